"""An ensemble with its numbers put in: the classes of its nodes, and the views that they have of their groups.

A kind is a type with one choice of its drawn values. A class is a kind with a degree in each layer. A view is a group
as one member sees it: the layer, the group's drawn values, the member's own, and the kind and values of each other.
"""

import math
from collections import Counter
from collections.abc import Collection, Mapping
from itertools import combinations_with_replacement, product
from typing import NamedTuple, Protocol

import numpy as np

from .._names import unknown
from .._notices import notify
from .ensemble import LEAST_SHARE, Drawn, Ensemble, Layer, Poisson, shares_of, value_of
from .sizes import in_words, require_memory

# Mixing that is further than this from being reciprocal gets a notice.
RECIPROCAL = 0.01
_MOST_VIEWS = 200_000


class Quantities(Protocol):
    """A model's names for the quantities of nodes, of edges or groups, and of members."""

    @property
    def node(self) -> Collection[str]: ...
    @property
    def edge(self) -> Collection[str]: ...
    @property
    def member(self) -> Collection[str]: ...


class Choice(NamedTuple):
    """One outcome of some independent draws."""

    values: dict[str, float]
    share: float


class Kind(NamedTuple):
    type: int
    values: dict[str, float]
    share: float


class Member(NamedTuple):
    """`choice` numbers its drawn values in the layer."""

    kind: int
    choice: int


class View(NamedTuple):
    """`choice` numbers the group's drawn values. The `others` are in order."""

    layer: int
    choice: int
    own: Member
    others: tuple[Member, ...]


def orders(items: Collection[object]) -> int:
    """In how many ways the items can stand in a row."""
    return math.factorial(len(items)) // math.prod(map(math.factorial, Counter(items).values()))


def reciprocal(edges: np.ndarray, where: str) -> np.ndarray:
    """The mean of the edges [t, u] and [u, t], which surveys never quite make equal."""
    mean = (edges + edges.T) / 2
    gap = float(np.max(np.abs(edges - edges.T) / np.maximum(mean, 1e-300)))
    if gap > RECIPROCAL:
        notify(f"{where}: contacts between two types differ by up to {gap:.0%} in the two ways; their mean is used")
    return mean


class Views:
    """Class c is of the kind `kind[c]`, has the `degrees[c, layer]`, and is the share `shares[c]` of the nodes.

    ends       [layer, class]: its share among its kind's members of groups
    partners   [layer, kind, kind]: the chance that another member of one's group is of that kind
    chances    for each of `views`: its share among its kind's groups in that layer
    places     the number of each (class, view) that occurs, in the order of the classes
    cutoffs    how many degrees each Poisson law has; another Views can be given them, to have the same classes
    """

    def __init__(
        self,
        ensemble: Ensemble,
        model: Quantities,
        settings: Mapping[str, float],
        cutoffs: Mapping[tuple[int, int], int] | None = None,
    ) -> None:
        self.ensemble = ensemble
        self.settings = {name: float(settings[name]) for name in ensemble.names}
        self.cutoffs = dict(cutoffs or {})
        try:
            self._draw_quantities(model)
            laws = [self._degree_laws(number, layer) for number, layer in enumerate(ensemble.layers)]
            self._list_classes(laws)
            self.partners = np.array([self._partners(number, layer) for number, layer in enumerate(ensemble.layers)])
        except ArithmeticError as error:
            raise ValueError(f"in the ensemble, {error}") from None
        self._list_views()

    def _choices(self, quantities: Mapping[str, Drawn], names: Collection[str], where: str) -> list[Choice]:
        """Every combination of values for those of the quantities that have these names."""
        own = {name: law for name, law in {**self.ensemble.everywhere, **quantities}.items() if name in names}
        if math.prod(len(law.values) for law in own.values()) > _MOST_VIEWS:
            raise MemoryError(f"{where}: the drawn values have too many combinations")
        outcomes = []
        for name, law in own.items():
            shares = shares_of(law.shares, self.settings, f"{where}.{name}")
            outcomes.append(
                [(value_of(value, self.settings), share) for value, share in zip(law.values, shares) if share]
            )
        return [
            Choice(dict(zip(own, (value for value, _ in outcome))), math.prod(share for _, share in outcome))
            for outcome in product(*outcomes)
        ]

    def _draw_quantities(self, model: Quantities) -> None:
        ensemble = self.ensemble
        of_groups = [*model.edge, *model.member]
        _check_names(ensemble.everywhere, [*model.node, *of_groups], "a drawn value", "quantity")
        self.type_shares = shares_of(tuple(each.share for each in ensemble.types), self.settings, "types")
        self.kinds: list[Kind] = []
        for number, each in enumerate(ensemble.types):
            where = f"types.{each.name}.set"
            _check_names(each.quantities, model.node, where, "node quantity")
            for values, share in self._choices(each.quantities, model.node, where):
                self.kinds.append(Kind(number, values, share * self.type_shares[number]))
        self.group_choices = []
        self.member_choices = []
        for layer in ensemble.layers:
            where = f"layers.{layer.name}.set"
            _check_names(layer.quantities, of_groups, where, "edge or member quantity")
            quantities = {layer.name: Drawn((1.0,)), **layer.quantities}
            self.group_choices.append(self._choices(quantities, model.edge, where))
            self.member_choices.append(self._choices(layer.quantities, model.member, where))

    def _degree_laws(self, number: int, layer: Layer) -> list[dict[int, float]]:
        """For each type, {degree: share}."""
        laws = []
        for place, law in enumerate(layer.degrees):
            if isinstance(law, Poisson):
                shares = law.shares(self.settings, self.cutoffs.get((number, place), 0))
                self.cutoffs[number, place] = len(shares)
                laws.append(dict(enumerate(np.maximum(shares / shares.sum(), LEAST_SHARE).tolist())))
            else:
                shares = shares_of(law.shares, self.settings, f"layers.{layer.name}.degree", relative=True)
                laws.append({int(degree): share for degree, share in zip(law.values, shares.tolist()) if share})
        if not any(degree for law in laws for degree in law):
            raise ValueError(f"layers.{layer.name}.degree: no node has any groups in this layer")
        return laws

    def _list_classes(self, laws: list[list[dict[int, float]]]) -> None:
        count = sum(math.prod(len(layer[kind.type]) for layer in laws) for kind in self.kinds)
        require_memory(2e4 * count, f"an ensemble of {in_words(count)} classes", lambda: "use fewer layers or degrees")
        rows = []
        shares = []
        for number, kind in enumerate(self.kinds):
            for outcome in product(*(layer[kind.type].items() for layer in laws)):
                rows.append([number, *(degree for degree, _ in outcome)])
                shares.append(kind.share * math.prod(share for _, share in outcome))
        self.kind = np.array(rows)[:, 0]
        self.degrees = np.array(rows)[:, 1:]
        self.shares = np.array(shares)
        self.type = np.array([kind.type for kind in self.kinds])[self.kind]
        members = self.shares * self.degrees.T
        # [layer, kind]: the places in groups, for each node of the whole.
        self.stubs = np.array([np.bincount(self.kind, own) for own in members])
        self.ends = members / np.maximum(self.stubs[:, self.kind], 1e-300)

    def _partners(self, number: int, layer: Layer) -> np.ndarray:
        stubs = self.stubs[number]
        if not layer.mixing:
            return np.tile(stubs / stubs.sum(), (len(stubs), 1))
        where = f"layers.{layer.name}.mixing"
        types = np.array([kind.type for kind in self.kinds])
        of_types = np.bincount(types, stubs)
        rows = [
            total * shares_of(row, self.settings, f"{where}.{each.name}") if total else np.zeros(len(row))
            for each, row, total in zip(self.ensemble.types, layer.mixing, of_types)
        ]
        edges = _with_row_sums(reciprocal(np.array(rows), where), of_types, where)
        mixing = edges / np.maximum(edges.sum(axis=1, keepdims=True), 1e-300)
        return mixing[types][:, types] * stubs / np.maximum(of_types[types], 1e-300)

    def _list_views(self) -> None:
        self.views: list[View] = []
        self.chances: list[float] = []
        # [kind][layer]: the numbers of its views.
        self.seen: list[list[list[int]]] = [[[] for _ in self.ensemble.layers] for _ in self.kinds]
        for (number, layer), kind in product(enumerate(self.ensemble.layers), range(len(self.kinds))):
            if not self.stubs[number, kind]:
                continue
            groups = self.group_choices[number]
            members = self.member_choices[number]
            partners = self.partners[number, kind]
            possible = list(map(Member._make, product(np.flatnonzero(partners).tolist(), range(len(members)))))
            count = len(groups) * len(members) * math.comb(len(possible) + layer.size - 2, layer.size - 1)
            if len(self.views) + count > _MOST_VIEWS:
                raise MemoryError(f"layers.{layer.name}: there are too many kinds of group; use fewer types or values")
            for others in combinations_with_replacement(possible, layer.size - 1):
                chance = orders(others) * math.prod(partners[each.kind] * members[each.choice].share for each in others)
                for group, own in product(range(len(groups)), range(len(members))):
                    self.seen[kind][number].append(len(self.views))
                    self.views.append(View(number, group, Member(kind, own), others))
                    self.chances.append(chance * groups[group].share * members[own].share)
        self.number_of = {view: number for number, view in enumerate(self.views)}
        count = int((self.view_counts * (self.degrees > 0)).sum())
        require_memory(2e3 * count, f"{in_words(count)} views of classes", lambda: "use fewer types, layers or degrees")
        pairs = [
            (node, view)
            for node in range(len(self.kind))
            for layer in self.layers_of(node)
            for view in self.of(node, layer)
        ]
        self.places = {pair: place for place, pair in enumerate(pairs)}

    @property
    def view_counts(self) -> np.ndarray:
        """[class, layer]"""
        return np.array([list(map(len, own)) for own in self.seen])[self.kind]

    def layers_of(self, node: int) -> list[int]:
        """Those in which a class has groups."""
        return np.flatnonzero(self.degrees[node]).tolist()

    def of(self, node: int, layer: int) -> list[int]:
        """The views that a class can have in a layer."""
        return self.seen[self.kind[node]][layer]

    def turned(self, number: int, position: int) -> tuple[int, list[int]]:
        """The same group as one of a view's others sees it; and who its others are, as positions or -1 for the own."""
        view = self.views[number]
        members = [(view.own, -1), *((each, place) for place, each in enumerate(view.others) if place != position)]
        others, positions = zip(*sorted(members))
        return self.number_of[view._replace(own=view.others[position], others=others)], list(positions)


def _check_names(quantities: Collection[str], known: Collection[str], where: str, kind: str) -> None:
    for name in quantities:
        if name not in known:
            raise ValueError(
                f"{where}: the model has an {unknown(kind, name, known)}".replace("has an unknown", "has no")
            )


def _with_row_sums(edges: np.ndarray, stubs: np.ndarray, where: str) -> np.ndarray:
    """Scaled, and still symmetric, so that each type has as many edges as its degrees say."""
    for _ in range(2000):
        ratios = stubs / np.maximum(edges.sum(axis=1), 1e-300)
        gap = np.abs(ratios[stubs > 0] - 1).max()
        if gap < 1e-13:
            break
        edges = edges * np.sqrt(np.outer(ratios, ratios))
    if not gap < RECIPROCAL:
        raise ValueError(
            f"{where}: no graph has this mixing, since some types have more edges towards each other than they get "
            "back; change the mixing, the degrees or the types' shares"
        )
    return edges
