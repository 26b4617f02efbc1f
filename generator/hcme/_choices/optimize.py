"""`hcme.optimize`: the equations propose choices, and the simulation judges the finalists."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple, Unpack

import numpy as np

from .._graphs.load import graph as load_graph
from .._graphs.objects import by_label
from .._model.files import ModelLike, define
from .._notices import notify, unheard
from .._report.output import ours
from .._report.structure import clustering
from .._runtime.arguments import Exceptions, Progress, Settings, Start
from .._sets.groups import GroupList
from .._sets.network import EdgeList
from .._setup import Options, Setup, set_up
from .._stops import keeping
from .._truth.simulate import simulate
from .candidates import Candidates
from .results import Choice, Finalist
from .rules import rules_of_thumb
from .search import EXCHANGE_ROUNDS, GRADIENT_STEPS, Chosen, Search
from .sensitivity import check_outcome

# How many optimised choices the simulation judges, and by default about how many nodes it simulates for each.
OPTIMISED = 5
SIMULATED_NODES = 3e7
_SEARCHING = 0.7
# Below this clustering, loops cost a search far more than they change its choice.
WORTH_LOOPS = 0.3


class Verdict(NamedTuple):
    """The simulation's mean outcome, and its standard error."""

    mean: float
    error: float


def optimize(
    model: ModelLike,
    graph: object,
    *,
    init: Start,
    at: float,
    choose: str | tuple[str, float],
    budget: int,
    minimize: str | None = None,
    maximize: str | None = None,
    among: Iterable[Hashable] | None = None,
    runs: int | None = None,
    exceptions: Exceptions | None = None,
    parameters: Settings | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Choice:
    """Choose the nodes or edges that make an outcome as low, or as high, as can be found.

    If the search is interrupted, the exception's `partial` has the best choice so far.

    Parameters
    ----------
    at
        The time of the outcome.
    choose
        A state that a chosen node starts in; or a node or edge quantity and its value, as "weight=0" or ("weight", 0).
    budget
        How many to choose.
    minimize, maximize
        One of them names the outcome: a state, for its mean probability, or an observable.
    among
        The candidates: nodes, or edges as pairs. By default all, but never a node in `exceptions`.
    runs
        How many simulations judge each finalist. By default it suits the graph's size; 0 leaves them out.
    model, graph, init, exceptions, parameters, progress, **options
        As for `solve`. Without a closure, a level or `loops`, a cheap method is picked to suit the graph.

    Examples
    --------
    >>> import networkx
    >>> star = networkx.star_graph(6)
    >>> hcme.optimize("sir", star, init="S", at=5, maximize="R", choose="I", budget=1, runs=0).chosen
    [0]
    """
    if graph is None:
        raise ValueError("a choice of nodes or edges needs a graph")
    loaded = load_graph(graph, model=define(model), seed=options.get("seed", 0))
    setup = set_up(model, loaded, init, exceptions, parameters, options | cheap_method(loaded, options))
    candidates = Candidates(setup, choose, among, by_label(exceptions) or ())
    return Optimisation(setup, candidates, budget, at, minimize, maximize).run(runs, options.get("seed", 0), progress)


def cheap_method(graph: EdgeList | GroupList, given: Options) -> Options:
    """Level 1, with loops where the graph is clustered; or nothing, if a method is given. A notice says which."""
    if any(given.get(name) for name in ("closure", "level", "loops", "shape", "local")):
        return Options()
    clustered = isinstance(graph, EdgeList) and clustering(graph) > WORTH_LOOPS
    reason = "the graph is clustered, so " if clustered else ""
    notify(f"{reason}the search uses --level 1 {'--loops' if clustered else '--closure conditional'}")
    return Options(closure="conditional", level=1, loops=clustered)


class Optimisation:
    """One search, and the contest of its finalists."""

    def __init__(
        self, setup: Setup, candidates: Candidates, budget: int, at: float, minimize: str | None, maximize: str | None
    ) -> None:
        if (minimize is None) == (maximize is None):
            raise ValueError("name the outcome with either --minimize or --maximize")
        self.outcome = str(maximize if minimize is None else minimize)
        check_outcome(setup, self.outcome)
        if not 1 <= budget <= len(candidates.places) or budget != int(budget):
            raise ValueError(
                f"the budget must be a whole number from 1 to the {len(candidates.places):,} candidates, not {budget}"
            )
        self.setup = setup
        self.candidates = candidates
        self.sign = -1 if minimize is None else 1
        self.search = Search(setup, candidates, int(budget), at, self.outcome, self.sign, self._stepped)
        self.rules: dict[str, Chosen] = {}
        self._judged: dict[Chosen, Verdict] = {}
        self._steps = 0
        self._progress: Progress | None = None

    def _stepped(self) -> None:
        self._steps += 1
        if self._progress:
            self._progress(_SEARCHING * self._steps / (GRADIENT_STEPS + EXCHANGE_ROUNDS))

    def run(self, runs: int | None, seed: int, progress: Progress | None) -> Choice:
        nodes = len(self.setup.system.nodes)
        runs = int(np.clip(SIMULATED_NODES / nodes, 50, 20_000)) if runs is None else runs
        if runs < 0 or runs == 1:
            raise ValueError(f"the number of runs must be 0, or 2 or more, not {runs}")
        search = self.search
        self._progress = progress
        with keeping(lambda: self._choice() if self.rules else None):
            with unheard() as notices:
                search.cost(())
                for name, numbers in rules_of_thumb(self.candidates, search.budget).items():
                    search.cost(numbers)
                    self.rules[name] = tuple(sorted(numbers.tolist()))
                search.descend()
                search.exchange()
            for notice in dict.fromkeys(notices):
                if f" {self.candidates.name}" in notice and self.candidates.value is not None:
                    notify(notice)
            finalists = list(dict.fromkeys(self._finalists().values())) if runs else []
            for done, chosen in enumerate(finalists, 1):
                self._judged[chosen] = self._simulated(chosen, runs, seed)
                if progress:
                    progress(_SEARCHING + (1 - _SEARCHING) * done / len(finalists))
        return self._choice()

    def _finalists(self) -> dict[str, Chosen]:
        """The equations' best; then others of theirs that differ from it, since they may have exploited an error."""
        ranked = self.search.best()
        picked = ranked[:1]
        for chosen in ranked[1:]:
            differences = min(len(set(chosen) - set(other)) for other in picked)
            if len(picked) < OPTIMISED and differences >= self.search.budget / 10 and chosen not in self.rules.values():
                picked.append(chosen)
        return {f"optimised {number}": chosen for number, chosen in enumerate(picked, 1)} | self.rules | {"none": ()}

    def _simulated(self, chosen: Iterable[int], runs: int, seed: int) -> Verdict:
        setup = self.setup
        scenario = self.candidates.scenario(self.search.shares_of(chosen))
        with unheard():
            result = simulate(
                setup.model,
                setup.graph,
                init=scenario.start,
                times=[self.search.at],
                parameters={**setup.parameters, **scenario.parameters},
                runs=runs,
                seed=seed,
                threads=setup.system._options["threads"],
                nodes=False,
            )
        assert result.errors is not None
        return Verdict(float(result[self.outcome][0]), float(result.errors[self.outcome][0]))

    def _choice(self) -> Choice:
        """With the verdict of the simulation, as far as it has come."""
        candidates = self.candidates
        finalists = {}
        costs = {}
        for name, chosen in self._finalists().items():
            labels = [candidates.labels[place] for place in candidates.places[list(chosen)]]
            finalists[name] = Finalist(labels, self.sign * self.search.costs[chosen])
            if chosen in self._judged:
                simulated, error = self._judged[chosen]
                finalists[name] = replace(finalists[name], simulated=simulated, error=error)
            if chosen and (chosen in self._judged or not self._judged):
                costs[name] = self.sign * self._judged[chosen].mean if self._judged else self.search.costs[chosen]
        winner = min(costs, key=costs.__getitem__)
        title = f"{self.outcome} at t = {self.search.at:g}, {self.setup.title}"
        return Choice(title, winner, finalists, self._columns(list(finalists[winner].chosen)))

    def _columns(self, labels: list) -> dict[str, list[object]]:
        candidates = self.candidates
        taken = [*self.setup.model.states, *self.setup.model.node] if not candidates.on_edges else [candidates.name]
        if not candidates.on_edges:
            ends = {"node": labels}
        elif candidates.rates.graph.grouped:
            ends = {"group": labels}
        else:
            ends = {"source": [source for source, _ in labels], "target": [target for _, target in labels]}
        columns = {ours(name, taken): column for name, column in ends.items()}
        if candidates.value is not None:
            return columns | {candidates.name: [candidates.value] * len(labels)}
        if "state" in taken:
            return columns | {candidates.name: [1.0] * len(labels)}
        return columns | {"state": [candidates.name] * len(labels)}
