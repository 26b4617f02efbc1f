"""One equation for each state of each set on the regular tree, with the model's rates put in.

With `reduced`, a variable is the total of an orbit, and there is one equation for each orbit.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import product

import numpy as np
import sympy

from .._sets.orbits import Orbits
from .._sets.regular import Donor, Placed, RegularTree, Walk, interchangeable, step
from .chapters import Chapter, Closure
from .dynamics import Dynamics, state_values
from .expressions import Scope, build, symbol
from .method import balance, closed_rate
from .notation import At, Density, Glyph, State, closed_letter, density, equation, evolution, name_tex, rate
from .rules import constants

States = Mapping[Walk, int]


class Expansion:
    def __init__(self, dynamics: Dynamics, tree: RegularTree, reduced: bool) -> None:
        self.dynamics = dynamics
        self.tree = tree
        self.reduced = reduced
        self.names = list(dynamics.model.states)
        self.numbers: dict[Walk, int] = {}
        self.orbits = [Orbits.of(placed.shape, dynamics.q) for placed in tree.sets]
        self.donors, self._true_rate, self._orbit = cache(tree.donors), cache(self._evaluate), cache(self._describe)
        for placed in tree.sets:
            for walk in placed.walks:
                self.number(walk)

    def number(self, walk: Walk) -> int:
        return self.numbers.setdefault(walk, len(self.numbers))

    def at(self, states: States, walk: Walk) -> sympy.Expr:
        return At(State(self.names[states[walk]]), self.number(walk))

    def assignments(self, walks: list[Walk]) -> Iterator[dict[Walk, int]]:
        return (dict(zip(walks, states)) for states in product(range(self.dynamics.q), repeat=len(walks)))

    def density(self, placed: Placed, states: States) -> sympy.Expr:
        """The probability of one joint state."""
        if self.reduced:
            variable, size = self._orbit(placed.index, tuple(states[walk] for walk in placed.walks))
            return variable / size
        frozen = placed.shape.frozen
        moving = [self.at(states, walk) for walk in sorted(placed.walks[frozen:], key=self.number)]
        return density("p" if frozen else "P", moving, [self.at(states, placed.walks[0])] if frozen else [])

    def _describe(self, index: int, states: tuple[int, ...]) -> tuple[sympy.Expr, int]:
        orbits = self.orbits[index]
        frozen = self.tree.sets[index].shape.frozen
        size = round(float(np.exp(orbits.log_size(np.array(states)[:, None])[0])))
        if not frozen and orbits.axis is not None:
            return density(r"\hat{P}", [Glyph(self._counted(orbits, states))], []), size
        ends = [Glyph(text) for group in orbits.groups for text in sorted(self._counted(b, states) for b in group)]
        if frozen:
            return density(r"\hat{p}", ends, [State(self.names[states[0]])]), size
        return density(r"\hat{P}", ends, []), size

    def _counted(self, orbits: Orbits, states: Mapping[int, int] | tuple[int, ...]) -> str:
        """A node's state, the count of each state among its leaves, and its other branches in brackets."""
        assert orbits.axis is not None
        text = name_tex(self.names[states[orbits.axis]], upright=True)
        branches = []
        for group in orbits.groups:
            if group[0].groups:
                branches += sorted(self._counted(branch, states) for branch in group)
            else:
                found = [states[leaf.axis] for leaf in group if leaf.axis is not None]
                text += f"({','.join(str(found.count(state)) for state in range(self.dynamics.q))})"
        return text + (f"[{', '.join(branches)}]" if branches else "")

    def true_rate(self, walk: Walk, states: States, target: int) -> sympy.Expr:
        around = [(step(walk, colour), states[step(walk, colour)]) for colour in range(self.tree.degree)]
        if self.reduced:
            return self._true_rate((), states[walk], target, tuple(sorted(((), state) for _, state in around)))
        return self._true_rate(walk, states[walk], target, tuple(around))

    def _evaluate(self, walk: Walk, source: int, target: int, around: tuple[tuple[Walk, int], ...]) -> sympy.Expr:
        model = self.dynamics.model
        scope = state_values(self.dynamics.model)
        values = list(scope.values())
        degree = sympy.Integer(self.tree.degree)

        def located(names: Mapping[str, float], *walks: Walk) -> Scope:
            return {} if self.reduced else {name: At(symbol(name), *sorted(map(self.number, walks))) for name in names}

        def neighbour(other: Walk, state: int) -> Scope:
            theirs = {name: symbol(name) for name in model.node} | {"degree": degree, **located(model.node, other)}
            return {"nb": values[state], **located(model.edge, walk, other), **{f"nb.{n}": theirs[n] for n in theirs}}

        def summation(body: Callable[[Scope], sympy.Expr]) -> sympy.Expr:
            return sympy.Add(*(body(neighbour(other, state)) for other, state in around))

        rule = model.rule(self.names[source], self.names[target])
        assert rule is not None
        own = {"s": values[source], "new": values[target], "degree": degree, **constants(model)}
        return build(rule, {**scope, **own, **located(model.node, walk)}, summation)

    def chapter(self, placed: Placed) -> Chapter:
        shape = placed.shape
        walks = placed.walks
        jumps = self.dynamics.jumps
        role = {axis: number for number, axes in enumerate(interchangeable(shape)) for axis in axes}
        first = {number: axis for axis, number in reversed(role.items())}
        closed: dict[int, dict[sympy.Expr, sympy.Expr]] = {number: {} for number in sorted(first)}

        def flux(axis: int, states: States, source: int, target: int) -> sympy.Expr:
            before = {**states, walks[axis]: source}
            if axis in shape.inner:
                return self.true_rate(walks[axis], before, target) * self.density(placed, before)
            name = self._closed_name(placed, axis, first[role[axis]], before, target)
            if name not in closed[role[axis]]:
                closed[role[axis]][name] = self._closed_value(placed, axis, before, target)
            value = closed[role[axis]][name]
            return (name if value.has(Density) else value) * self.density(placed, before)

        if self.reduced:
            cases = [dict(zip(walks, s)) for s in self.orbits[placed.index].representatives(len(walks)).T.tolist()]
        else:
            cases = list(self.assignments(list(walks)))
        equations = []
        for states in cases:
            share, variable = self.density(placed, states).as_coeff_Mul()
            change = sympy.Add(
                *(
                    balance(states[walks[axis]], jumps, lambda s, t, axis=axis, states=states: flux(axis, states, s, t))
                    for axis in shape.moving
                )
            )
            terms = list(sympy.ordered(sympy.Add.make_args(change / share)))
            leaving = sympy.Add(*(-term / variable for term in terms if variable in sympy.Mul.make_args(term)))
            gains = [term for term in terms if variable not in sympy.Mul.make_args(term)]
            equations.append(evolution(variable, [*gains, -variable * leaving] if leaving != 0 else gains))
        closures = []
        for number, rates in closed.items():
            if varying := [equation(name, value) for name, value in rates.items() if value.has(Density)]:
                closures.append(self._closure(placed, first[number], varying))
        return Chapter(shape.frozen, equations, closures, placed, self._labels(walks))

    def _labels(self, walks: tuple[Walk, ...]) -> dict[Walk, str]:
        return {walk: str(self.number(walk)) for walk in walks}

    def _closure(self, placed: Placed, axis: int, equations: list[sympy.Eq]) -> Closure:
        shown = [(donor, self._labels(placed.walks + donor.placed.walks)) for donor in self.donors(placed, axis)[:1]]
        return Closure(equations, axis, shown)

    def _closed_name(self, placed: Placed, axis: int, alike: int, states: States, target: int) -> sympy.Expr:
        """In the reduced equations, the rate goes by the first node `alike`, and by the orbit of the kept nodes."""
        walks = placed.walks
        shape = placed.shape
        kept = sorted({a for donor in self.donors(placed, axis) for a in donor.onto} or shape.neighbours[axis])
        if self.reduced:
            seen = Orbits.rooted(shape, self.dynamics.q, axis, dict.fromkeys(kept, "kept")).within(kept)
            given = [Glyph(self._counted(group[0], tuple(states[walk] for walk in walks))) for group in seen.groups]
        else:
            given = [self.at(states, walks[a]) for a in kept]
        letter = closed_letter(shape.frozen) + f"_{{{self.number(walks[alike if self.reduced else axis])}}}"
        return rate(letter, State(self.names[states[walks[axis]]]), State(self.names[target]), given)

    def _closed_value(self, placed: Placed, axis: int, states: States, target: int) -> sympy.Expr:
        donors = self.donors(placed, axis)
        if not donors:
            return self._independent_mean(placed, placed.walks[axis], states, target)
        return sympy.Add(*(self._donor_mean(donor, states, target) for donor in donors)) / len(donors)

    def _donor_mean(self, donor: Donor, states: States, target: int) -> sympy.Expr:
        walks = donor.placed.walks
        true = sympy.Dummy()
        rest = [walk for axis, walk in enumerate(walks) if axis != donor.axis and axis not in donor.kept]
        cases = [{**states, **others} for others in self.assignments(rest)]
        weights = [self.density(donor.placed, case) for case in cases]
        rates = [self.true_rate(walks[donor.axis], case, target) for case in cases]
        if len(set(rates)) == 1:
            return rates[0]
        # The kept nodes' own multiplicity is common to all weights, and cancels.
        common = sympy.gcd_list([term.as_coeff_Mul()[0] for term in sympy.Add.make_args(sympy.Add(*weights))])

        def total(factor: sympy.Expr) -> sympy.Expr:
            return sympy.Add(
                *((value if factor == true else 1) * weight / common for value, weight in zip(rates, weights))
            )

        return closed_rate(total, true)

    def _independent_mean(self, placed: Placed, walk: Walk, states: States, target: int) -> sympy.Expr:
        pair = self.tree.sets[0]
        outside = [other for colour in range(self.tree.degree) if (other := step(walk, colour)) not in placed.walks]

        def chance(other: Walk, state: int) -> sympy.Expr:
            edge = Placed(pair.index, pair.shape, (walk, other))
            joint = [self.density(edge, {walk: states[walk], other: s}) for s in range(self.dynamics.q)]
            return joint[state] if pair.shape.frozen else joint[state] / sympy.Add(*joint)

        cases = list(self.assignments(outside))
        rates = [self.true_rate(walk, {**states, **case}, target) for case in cases]
        if len(set(rates)) == 1:
            return rates[0]
        if self.dynamics.jumps.index((states[walk], target)) not in self.dynamics.nonlinear:
            # Each neighbour adds its own mean effect to the rate that holds with all of them in the first state.
            moved = [[item for item in case.items() if item[1]] for case in cases]
            effects = [sympy.expand_mul(r - rates[0]) * chance(*m[0]) for r, m in zip(rates, moved) if len(m) == 1]
            return rates[0] + sympy.Add(*effects)
        return sympy.Add(
            *(value * sympy.Mul(*(chance(*item) for item in case.items())) for value, case in zip(rates, cases))
        )
