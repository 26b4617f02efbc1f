"""Runs a program in NumPy: its value, its tangent or its transpose, term by term."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from ..integration.problem import NumpyVectors, run_stages
from ..program.program import CHANGE, STATE, STORE, Operation, Program
from ..program.terms import Temporary, Term, Vector, Window


class Formula(NamedTuple):
    """Both functions take a sequence of components for each operand.

    `value` gives the components of the result. `slopes` gives {(result, operand, component): partial derivative}.
    """

    value: Callable[..., list[np.ndarray]]
    slopes: Callable[..., dict[tuple[int, int, int], np.ndarray]]


Formulas = Mapping[str, Formula]


class _Components:
    """An operand's values, taken only if the formula uses them."""

    def __init__(self, windows: Sequence[Window | np.ndarray]) -> None:
        self.windows = windows
        self.taken: dict[int, np.ndarray] = {}

    def __getitem__(self, place: int) -> np.ndarray:
        if place not in self.taken:
            window = self.windows[place]
            self.taken[place] = window.take(window.vector.value) if isinstance(window, Window) else window
        return self.taken[place]


def _temporaries(term: Term) -> list[Temporary]:
    return [window.vector for window in term.results if isinstance(window.vector, Temporary)]


def _prepare(term: Term, duals: bool) -> None:
    """A temporary comes into being with the first term that adds to it."""
    for vector in _temporaries(term):
        if not hasattr(vector, "value"):
            vector.value = np.zeros(vector.shape).ravel()
            if duals:
                vector.dual = np.zeros(len(vector.value))


def _release(terms: Iterable[Term]) -> None:
    for term in terms:
        for vector in _temporaries(term):
            vars(vector).pop("value", None)
            vars(vector).pop("dual", None)


def add_value(formulas: Formulas, term: Term, duals: bool = False) -> None:
    """Add the term's value to its results."""
    _prepare(term, duals)
    values = formulas[term.formula].value(*map(_Components, term.operands))
    for window, value in zip(term.results, values):
        window.add(window.vector.value, value)


def _add_derivative(formulas: Formulas, term: Term, transposed: bool) -> None:
    """Carry the duals of the operands to the results, or, if `transposed`, those of the results to the operands."""
    for (result, operand, component), slope in formulas[term.formula].slopes(*map(_Components, term.operands)).items():
        source = term.operands[operand][component]
        target = term.results[result]
        if isinstance(source, Window):
            if transposed:
                source, target = target, source
            target.add(target.vector.dual, slope * source.take(source.vector.dual))


def add_tangent(formulas: Formulas, term: Term) -> None:
    """Add the term's value to its results, and its tangent to their duals."""
    add_value(formulas, term, duals=True)
    _add_derivative(formulas, term, transposed=False)


def transpose_terms(formulas: Formulas, terms: Sequence[Term]) -> None:
    """Carry cotangents back through the terms. Their temporaries are worked out again first."""
    for term in terms:
        if _temporaries(term):
            add_value(formulas, term, duals=True)
    for term in reversed(terms):
        _add_derivative(formulas, term, transposed=True)
    _release(terms)


class NumpyKernel(NumpyVectors):
    """A generated module supplies the `formulas`. `Kernel` describes the methods."""

    LANES = 0
    TOGETHER = 1
    formulas: ClassVar[Formulas]

    def __init__(self, program: Program, threads: int) -> None:
        self.program = program
        self.store = program.new_store()
        self.duals = np.zeros(len(self.store))
        self._vectors = Vector(), Vector(), Vector()
        self._vectors[STORE].value = self.store
        self._vectors[STORE].dual = self.duals
        self._steps = [[self._terms(operation) for operation in step] for step in program.steps]

    def _terms(self, operation: Operation) -> list[Term]:
        return list(operation.terms(self.program.sizes, self._vectors))

    def _clear(self, array: np.ndarray) -> None:
        for part in self.program.work:
            array[part] = 0

    def _forward(self, steps: list[list[list[Term]]], tangent: bool) -> None:
        # A trial step may wander where the quotients are undefined; the stepper then rejects it.
        with np.errstate(all="ignore"):
            for step in steps:
                for terms in step:
                    _release(terms)
                    for term in terms:
                        (add_tangent if tangent else add_value)(self.formulas, term)
                    _release(terms)

    def run(self, y: np.ndarray, out: np.ndarray | None, first: int = 0, last: int | None = None) -> None:
        self._vectors[STATE].value = y
        if out is not None:
            out[:] = 0
            self._vectors[CHANGE].value = out
        if not first:
            self._clear(self.store)
        self._forward(self._steps[first:last], tangent=False)

    def stages(self, tableau: np.ndarray, h: float, vectors: list[np.ndarray]) -> None:
        run_stages(self, lambda t, y, out: self.run(y, out), 0.0, tableau, h, vectors)

    def tangent(self, y: np.ndarray, direction: np.ndarray, out: np.ndarray | None) -> None:
        self._vectors[STATE].value = y
        self._vectors[STATE].dual = direction
        if out is not None:
            out[:] = 0
            self._vectors[CHANGE].value = np.zeros(len(out))
            self._vectors[CHANGE].dual = out
        self._clear(self.store)
        self._clear(self.duals)
        self._forward(self._steps, tangent=True)

    def transpose(self, y: np.ndarray, cotangent: np.ndarray | None, out: np.ndarray) -> None:
        self._vectors[STATE].value = y
        self._vectors[STATE].dual = out
        if cotangent is not None:
            out[:] = 0
            self._vectors[CHANGE].dual = cotangent
        with np.errstate(all="ignore"):
            for step in reversed(self._steps):
                for terms in step:
                    _release(terms)
                    transpose_terms(self.formulas, terms)
