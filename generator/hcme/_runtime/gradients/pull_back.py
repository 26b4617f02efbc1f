"""The function that `solve_with_adjoint` hands back, and the start that it needs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._names import unknown
from ..._notices import notify
from ..._sets.sizes import in_words, require_memory
from ..arguments import Progress
from ..gradient_result import Gradients, gradients_of, note_steps
from ..rates.process import finite
from .adjoint import Backward, Cotangents
from .chain import ChainRule
from .products import Products
from .trail import Trail, kept_states

# At a definite start a closed rate is 0/0. So much of the uniform distribution is mixed in, or less on a large graph,
# where all of it together must stay far below one seed. The entries that it makes need an absolute tolerance to match.
CORNER = 1e-7
ALL_CORNERS = 1e-3
LEAST_CORNER = 1e-9
CORNER_ATOL = 1e-12


def off_the_corner(probabilities: np.ndarray) -> np.ndarray:
    """The probabilities [node, state] themselves, unless one of them is nearly 0."""
    share = np.clip(ALL_CORNERS / len(probabilities), LEAST_CORNER, CORNER)
    uniform = share / probabilities.shape[1]
    return probabilities if probabilities.min() >= uniform else (1 - share) * probabilities + uniform


def check_gradient_fits(odes: int, store: int, items: bool) -> None:
    """The trail and its checkpoints, a stepper forwards, and one backwards that also holds the tables of rates."""
    tables = odes if items else 0
    numbers = (1.5 * kept_states(odes) + 12) * odes + 9 * (odes + tables) + 3 * (store + tables)
    require_memory(8 * numbers, f"the gradient of {in_words(odes)} ODEs", lambda: "lower the level or --max-degree")


@dataclass(frozen=True, repr=False)
class PullBack:
    """Turns the cotangents of a result into `Gradients`. It can be called more than once."""

    _products: Products
    _trail: Trail
    _times: np.ndarray
    _start: np.ndarray
    _mixed: np.ndarray
    _start_slopes: Mapping[str, np.ndarray]
    _by: str
    _rtol: float

    def __call__(
        self,
        curves: Mapping[str, ArrayLike] | None = None,
        *,
        marginals: ArrayLike | None = None,
        pairs: ArrayLike | None = None,
        progress: Progress | None = None,
    ) -> Gradients:
        """The gradients of a loss, from its derivatives by the result's `curves`, `marginals` and `pairs`."""
        products = self._products
        rates = products.rates
        given = self._checked(curves or {}, marginals, pairs)
        table = products.engine.plan.table
        chain = None if self._by == "start" else ChainRule(rates, table, self._by == "items")
        backward = Backward(products, chain, len(self._trail.first_state), self._rtol)
        by_names, by_state = backward.run(self._trail, self._times, given, progress)
        by_chance = products.engine.start_back(self._mixed, by_state)
        start = by_chance - (by_chance * self._start).sum(axis=1, keepdims=True)
        if chain:
            for name, slopes in self._start_slopes.items():
                by_names[:, chain.parts[name].start] += (start * slopes).sum()
        gradients = gradients_of(rates, chain, by_names, start[:, rates.stages.first], self._by == "items")

        note_steps([name for name in rates.process.slopes.in_steps if name in gradients.names])
        of_neighbours = {name.removeprefix("nb.") for name in rates.process.of_neighbours}
        tied = sorted((rates.data_in_sums - set(rates.process.node) | of_neighbours) & gradients.names.keys())
        if tied and any(block.ties for block in table.blocks):
            notify(
                f"a hub's edges that are alike have no derivatives of their own by {', '.join(tied)}; each gets an "
                "equal share of theirs"
            )
        tables = [*given.curves.values(), given.marginals, given.pairs]
        self._note_corner(start, sum(float(np.abs(table).sum()) for table in tables if table is not None))
        return gradients

    def _note_corner(self, start: np.ndarray, scale: float) -> None:
        """Say so if it mattered how the start's zeros were raised. `scale` is the sum of the cotangents."""
        graph = self._products.rates.graph
        raised = self._mixed - self._start
        shift = float((start * raised).sum())
        steepest = np.abs(start * (raised > 0)).max(axis=1)
        on_graph = not np.ndim(graph.node_shares) and graph.node_shares < 1
        if abs(shift) > 1e-3 * scale:
            notify(
                f"this start is unstable: raising its zeros to {self._mixed.min():.0e} moves the outcome by about "
                f"{shift:.1g}, so the derivatives hold only for seeds of about that size"
            )
        elif on_graph and steepest.max() > 10 * scale:
            # The process itself is linear in one node's start, and so cannot be this steep.
            notify(
                f"the derivative by the start of node {graph.labels[int(steepest.argmax())]!r} is far beyond what one "
                "node can do: the equations are unstable at this definite start, or have no derivative there. Give "
                "the start small probabilities in place of its zeros"
            )

    def _checked(
        self, curves: Mapping[str, ArrayLike], marginals: ArrayLike | None, pairs: ArrayLike | None
    ) -> Cotangents:
        rates = self._products.rates
        q = len(rates.process.states)
        known = [*rates.process.states, *rates.process.observables]

        def shaped(name: str, values: ArrayLike, *shape: int) -> np.ndarray:
            array = finite(f"the cotangent of {name}", values)
            if array.shape != (len(self._times), *shape):
                raise ValueError(
                    f"the cotangent of {name} has the shape {array.shape}, not {(len(self._times), *shape)}"
                )
            return array

        for name in curves:
            if name not in known:
                raise ValueError(unknown("state or observable", name, known))
        return Cotangents(
            {name: shaped(name, values) for name, values in curves.items()},
            None if marginals is None else shaped("marginals", marginals, len(rates.graph.labels), q),
            None if pairs is None else shaped("pairs", pairs, rates.graph.edge_count, q, q),
        )
