"""What a back end offers for one program."""

from typing import ClassVar, Protocol

import numpy as np

from ..integration.problem import Vectors
from ..program.program import Program
from .numpy_kernel import Formulas


class Kernel(Vectors, Protocol):
    """`store` has the program's numbers, and `duals` their tangents or cotangents. One thread uses it at a time.

    A program that only reads results has no flux, and takes None in the place of dy/dt.
    """

    LANES: ClassVar[int]
    TOGETHER: ClassVar[int]
    formulas: ClassVar[Formulas]
    store: np.ndarray

    def __init__(self, program: Program, threads: int) -> None: ...

    @property
    def duals(self) -> np.ndarray: ...

    def run(self, y: np.ndarray, out: np.ndarray | None, first: int = 0, last: int | None = None) -> None:
        """Run the steps from `first` to before `last`, as in a slice. A flux sets `out` to dy/dt."""

    def stages(self, tableau: np.ndarray, h: float, vectors: list[np.ndarray]) -> None:
        """`run_stages` with this program's right-hand side, in one call."""

    def tangent(self, y: np.ndarray, direction: np.ndarray, out: np.ndarray | None) -> None:
        """Run all steps with their tangents, along `direction` and along the duals of the true rates."""

    def transpose(self, y: np.ndarray, cotangent: np.ndarray | None, out: np.ndarray) -> None:
        """After `run` at y: carry `cotangent` and the duals back through the steps, adding to the earlier duals.

        With a flux, `out` is set to the cotangent of y. Without one, that is added to it.
        """
