"""Equations that name no single node: for sets whose inner nodes multiply with the degree, and for unclosed ones."""

import sympy

from .._sets.regular import Placed, RegularTree, Walk, interchangeable
from .chapters import Chapter, Closure
from .compact import DONORS, OTHER, OUTER, Writer, around, jumps_of, marked, node_rate, sigma
from .method import closed_rate
from .notation import Glyph, closed_letter, density, equation, evolution, rate, total

_ALL = sigma(r"\mathcal{A}")
_KEPT = sigma(rf"\mathcal{{K}} \setminus {OUTER}")


def general_chapter(
    frozen: bool, cavity: bool, unclosed: bool, tree: RegularTree | None, placed: Placed | None
) -> Chapter:
    """The set is A, with inner nodes I and outer nodes O; a donor is D, and its kept nodes are K."""
    closed = closed_letter(frozen) + f"_{{{OUTER}}}"
    beyond = sigma(around(OUTER, [r"\mathcal{A}"]))

    def probability(*moving: sympy.Expr) -> sympy.Expr:
        return density("p" if frozen else "P", moving, [sigma("j")] if frozen else [])

    def inner(source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
        states = _ALL if source != OTHER else Glyph(rf"{_ALL.name}^{{i \to {source.name}}}")
        return node_rate("i", source, target) * probability(states)

    def outer(source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
        if unclosed:
            return node_rate(OUTER, source, target) * probability(marked(_ALL, source), beyond)
        return rate(closed, source, target, [_KEPT]) * probability(marked(_ALL, source))

    terms = [
        total(r"i \in \mathcal{I}", jumps_of(sigma("i"), inner)),
        total(rf"{OUTER} \in \mathcal{{O}}", total(beyond.name if unclosed else "", jumps_of(sigma(OUTER), outer))),
    ]
    donor = density("p" if cavity else "P", [sigma(r"\mathcal{D}")], [sigma("l")] if cavity else [])
    rest = sigma(r"\mathcal{D} \setminus \mathcal{K}").name
    quotient = closed_rate(lambda factor: total(rest, factor * donor), node_rate(OUTER, sigma(OUTER), OTHER))
    mean = total(r"\mathcal{D}", quotient) / DONORS
    closures = [] if unclosed else [Closure([equation(rate(closed, sigma(OUTER), OTHER, [_KEPT]), mean)])]
    names: dict[Walk, str] = {(): "j"} if frozen else {}
    if tree and placed and not unclosed:
        for axis, *_ in interchangeable(placed.shape):
            if axis not in placed.shape.inner:
                example = tree.donors(placed, axis)[0]
                labels = names | ({example.placed.walks[0]: "l"} if cavity else {}) | {placed.walks[axis]: OUTER}
                closures.append(Closure([], axis, [(example, labels)]))
    return Chapter(frozen, [evolution(probability(_ALL), terms)], closures, placed, names)


def unclosed_chapter(placed: Placed, names: dict[int, str]) -> Chapter:
    """The exact equation: an outer node's jumps need a density that holds all its neighbours too."""
    shape = placed.shape
    writer = Writer(placed.shape, names, False)

    def outer_term(node: str, inside: list[str], key: tuple[int, str]) -> sympy.Expr:
        beyond = sigma(around(node, inside))
        variables = writer.variables()

        def flux(source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
            changed = source if key[1] == "own" else marked(variables[key], source)
            return node_rate(node, source, target) * writer.density(variables | {key: changed, (-1, "fan"): beyond})

        return total(beyond.name, jumps_of(sigma(node), flux))

    terms = [writer.inner_term(axis) for axis in names if axis in shape.inner]
    for axis, name in names.items():
        if axis in shape.moving and axis not in shape.inner:
            terms.append(outer_term(name, writer.named(axis), (axis, "own")))
        if writer.leaves(axis):
            fan = rf"{OUTER} \in {around(name, writer.named(axis))}"
            terms.append(total(fan, outer_term(OUTER, [name], (axis, "fan"))))
    labels = {placed.walks[axis]: name for axis, name in names.items()}
    return Chapter(shape.frozen, [evolution(writer.density(writer.variables()), terms)], [], placed, labels)
