"""The ODEs of an average with types and layers, written out."""

from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
import sympy

from .._names import GROUP_SIZE, NEIGHBOURS
from .._sets.ensemble import Ensemble
from .._sets.ensemble_groups import GroupTerms
from .._sets.ensemble_sizes import ensemble_odes
from .._sets.ensemble_stars import StarTerms
from .._sets.ensemble_terms import EnsembleTerms
from .._sets.method import Method
from .._sets.views import Member, Views
from .dynamics import SUMS, Dynamics
from .functions import Fold, GroupProduct
from .written_out import WrittenOut, check_size, exact


def written_out(dynamics: Dynamics, method: Method, guarded: bool) -> WrittenOut:
    """For any kind of average."""
    return (WrittenEnsemble if method.layered else WrittenOut)(dynamics, method, guarded)


def _put(value: sympy.Expr, known: Mapping[str, sympy.Expr]) -> sympy.Expr:
    return sympy.S(sympy.S(value).xreplace({sympy.Symbol(name): each for name, each in known.items()}))


class WrittenEnsemble(WrittenOut):
    """The ensemble's own values stand as numbers, and the model's other names as symbols."""

    terms: EnsembleTerms

    def _list_terms(self, method: Method) -> EnsembleTerms:
        dynamics = self.dynamics
        ensemble = method.layered
        assert isinstance(ensemble, Ensemble)
        if ensemble.names:
            raise ValueError(
                f"the ODEs are written out for numbers only; put a value in the place of {ensemble.names[0]}"
            )
        views = self._views = Views(ensemble, dynamics.model, {})
        if dynamics.model.uses("nb.degree") and np.ptp(views.degrees.sum(axis=1)):
            raise ValueError("the model uses nb.degree, which these ODEs do not know; use a graph")
        cavity = method.closure == "cavity"
        check_size(sum(ensemble_odes(views, dynamics.q, method.level, cavity)), 0)
        self._places = list(views.places)
        self._term = cache(self._term_of)
        self._shares = list(map(exact, views.shares))
        if method.level == 2:
            terms: EnsembleTerms = StarTerms(dynamics.q, views, cavity)
        else:
            terms = GroupTerms(dynamics.q, views, cavity, bool(dynamics.nonlinear), self._alike)
            check_size(terms.size, terms.rows if dynamics.nonlinear else 0)
        self._cases = {
            row: [(each.node, *zip(each.places.tolist(), each.states.tolist(), counts))]
            for each in terms.view_rates
            for row, counts in zip(each.rows.tolist(), each.counts.tolist())
        }
        return terms

    def _alike(self, places: np.ndarray) -> np.ndarray:
        numbers: dict[tuple[sympy.Expr, ...], int] = {}
        others = [len(self._views.views[view].others) for _, view in self._places]
        cases = [(place, joint) for place in places.tolist() for joint in range(self.dynamics.q ** others[place])]
        return np.array([[numbers.setdefault(self._term(*case), len(numbers))] for case in cases])

    def _at(self, node: int, value: sympy.Expr) -> sympy.Expr:
        views = self._views
        degrees = views.degrees[node]
        known = {name: exact(each) for name, each in views.kinds[views.kind[node]].values.items()}
        known["degree"] = known["nb.degree"] = sympy.Integer(degrees.sum())
        known[NEIGHBOURS] = sympy.Integer(degrees @ [layer.size - 1 for layer in views.ensemble.layers])
        return _put(value, known)

    def _of_member(self, layer: int, member: Member) -> dict[str, sympy.Expr]:
        """Its quantities, as a neighbour's."""
        model = self.dynamics.model
        values = self._views.kinds[member.kind].values | self._views.member_choices[layer][member.choice].values
        return {
            f"nb.{name}": exact(values[name]) if name in values else sympy.Symbol(name)
            for name in (*model.node, *model.member)
        }

    def _in_group(
        self, value: sympy.Expr, place: int, members: list[Member], states: list[int], heard: Member | None = None
    ) -> sympy.Expr:
        """At a place. A fold runs over these members in these states, and `heard` is the neighbour outside folds."""
        node, number = self._places[place]
        view = self._views.views[number]
        values = self._views.group_choices[view.layer][view.choice].values
        values = values | self._views.member_choices[view.layer][view.own.choice].values
        known = {name: exact(each) for name, each in values.items()} | {GROUP_SIZE: sympy.Integer(1 + len(view.others))}
        value = self._at(node, _put(value, known))

        def folded(fold: Fold) -> sympy.Expr:
            terms = (_put(fold.args[state], self._of_member(view.layer, each)) for each, state in zip(members, states))
            return (sympy.Mul if isinstance(fold, GroupProduct) else sympy.Add)(*terms)

        value = value.xreplace({fold: folded(fold) for fold in value.atoms(Fold)})
        return _put(value, self._of_member(view.layer, heard) if heard else {})

    def _digits(self, joint: int, count: int) -> list[int]:
        return [joint // self.dynamics.q**place % self.dynamics.q for place in range(count)]

    def _term_of(self, place: int, joint: int) -> tuple[sympy.Expr, ...]:
        """What a group adds to each sum."""
        others = list(self._views.views[self._places[place][1]].others)
        return tuple(
            self._in_group(term, place, others, self._digits(joint, len(others)))
            for term in self.dynamics.group_summands
        )

    def _sums(self, node: int, groups: tuple) -> tuple[dict[sympy.Expr, sympy.Expr], str]:
        """`groups` has rows of a place, a joint state and a count."""
        sums = range(len(self.dynamics.summands))
        values = {
            SUMS[a]: sympy.Add(*(count * self._term(place, joint)[a] for place, joint, count in groups if count))
            for a in sums
        }
        return values, f"{self.terms.class_word(node)}_case#"

    def _observable_terms(self, name: str, nodes: np.ndarray, pairs: np.ndarray) -> Iterator[sympy.Expr]:
        dynamics = self.dynamics
        views = self._views
        for node, share in enumerate(self._shares):
            for value, p in zip(dynamics.node_observables.get(name, ()), nodes[node]):
                yield share * self._at(node, value) * p
        for place, (node, number) in enumerate(self._places if name in dynamics.edge_observables else ()):
            view = views.views[number]
            members = [view.own, *view.others]
            groups = exact(views.shares[node] * views.degrees[node, view.layer] * views.chances[number])
            for joint, p in enumerate(pairs[slice(*self.terms.joint_starts[place : place + 2])]):
                own, *theirs = states = self._digits(joint, len(members))
                if name in dynamics.group_observables:
                    yield (
                        groups
                        / len(members)
                        * self._in_group(dynamics.group_observables[name], place, members, states)
                        * p
                    )
                    continue
                for other, state in zip(view.others, theirs):
                    value = dynamics.edge_observables[name][own * dynamics.q + state]
                    yield groups / 2 * self._in_group(value, place, [], [], other) * p
