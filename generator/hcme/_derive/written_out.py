"""An average's ODEs, written out from the terms that the kernel sums: a line for each rate and each derivative."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
import sympy

from .._names import NEIGHBOURS
from .._sets.average_terms import AverageTerms
from .._sets.census import census
from .._sets.counts import cell_count
from .._sets.degree_terms import DegreeTerms
from .._sets.degrees import class_odes
from .._sets.method import Method
from .._sets.regular import RegularTree
from .._sets.regular_terms import RegularTerms
from .._sets.sizes import in_words
from .._sets.sums import Part
from .dynamics import SUMS, Dynamics
from .functions import AtMost
from .method import balance, closed_rate, donor_weight, keeps_constants

MAX_ODES = 2000
# Of the true rates that a nonlinear rate is averaged over at level 1.
MAX_CASES = 2000


@dataclass(frozen=True)
class Line:
    """`kind` is "true", "donor" or "closed". `place` says where the document has a closed rate."""

    name: sympy.Symbol
    value: sympy.Expr
    kind: str
    place: tuple[int, int | None] | None = None


def exact(number: float) -> sympy.Expr:
    """A fraction that rounding has spoiled is a fraction again."""
    near = Fraction(number).limit_denominator(10_000)
    return sympy.Rational(near) if abs(near - number) <= 1e-13 * abs(number) else sympy.Float(number, 17)


def _by_target(parts: Sequence[Part]) -> dict[int, list[tuple]]:
    """For each number in the first column of the parts, the rows of their other columns."""
    found = defaultdict(list)
    for part in parts:
        for first, *rest in zip(*(column.ravel().tolist() for column in np.broadcast_arrays(*part))):
            found[first].append(tuple(rest))
    return found


def check_size(size: float, cases: int) -> None:
    if size > MAX_ODES or cases > MAX_CASES:
        raise ValueError(
            f"this average has {in_words(size)} ODEs{f' over {in_words(cases)} counts' if cases else ''}, and up to "
            f"{MAX_ODES:,} are written out; use the ordinary module (hcme generate without --bare)"
        )


def _average_terms(dynamics: Dynamics, method: Method) -> AverageTerms:
    q = dynamics.q
    cavity = method.closure == "cavity"
    if not method.average:
        raise ValueError("the ODEs are written out for an ensemble only, since a graph has its own; give an ensemble")
    degrees = method.degrees.degrees if method.degrees else (method.degree or 0,)
    if method.degrees:
        size = sum(class_odes(np.array(degrees), q, method.level, cavity))
    else:
        size = sum(each.orbits for each in census(method, degrees[0], q))
    cases = sum(cell_count(q, degree) for degree in degrees) if method.level == 1 and dynamics.nonlinear else 0
    check_size(size, cases)
    if method.degrees:
        return DegreeTerms(q, method.degrees, method.level, cavity)
    return RegularTerms(q, RegularTree(method.hierarchy(), degrees[0]).reduced(), degrees[0])


class WrittenOut:
    """`changes` are the derivatives of `variables`, in terms of the `lines`, each of which needs only earlier ones.

    If `guarded`, donors are clipped and never vanish, as in the kernel.
    """

    def __init__(self, dynamics: Dynamics, method: Method, guarded: bool) -> None:
        self.dynamics = dynamics
        self.guarded = guarded
        self.terms = terms = self._list_terms(method)
        self.states = tuple(dynamics.model.states)
        self.lines: list[Line] = []
        self._taken = {*dynamics.model.defaults, "t"}
        self._constants = _by_target(terms.constants)
        self._marginals = _by_target(terms.marginals)
        self._totals = _by_target(terms.totals)
        self._quotients = _by_target(terms.quotients)
        self._means = _by_target(terms.means)
        self._mixtures = {row: (each, n) for each in terms.mixtures for n, row in enumerate(each.rows.tolist())}
        self._captions = {row: (each, n) for each in terms.captions for n, row in enumerate(each.rows.ravel().tolist())}
        # For each variable: its state in a motion, that motion's row, and its variables and their copies.
        self._motions = _by_target(
            [
                (own, state, m.rows, *m.variables, *m.copies)
                for m in terms.motions
                for state, own in enumerate(m.variables)
            ]
        )
        self._named: dict[tuple[sympy.Expr, str], sympy.Symbol] = {}
        self._rate, self._weight, self._exact = cache(self._rate_of), cache(self._weight_of), cache(exact)
        self._balance = cache(self._balance_of)
        self.variables = [self._symbol(terms.label(variable, self.states)) for variable in range(terms.size)]
        self.changes = [self._change(variable) for variable in range(terms.size)]
        self.observed = self._observed()
        for name, (kind, jumps) in dynamics.flows.items():
            self.observed[name] = sympy.Add(*map(self._flux, jumps))
            if kind == "cumulative":
                self.variables.append(self._symbol(name))
                self.changes.append(self.observed[name])
                self.observed[name] = self.variables[-1]

    def _list_terms(self, method: Method) -> AverageTerms:
        """Also notes each node's share, and for each row of true rates its node and its counts."""
        terms = _average_terms(self.dynamics, method)
        terms.mix(bool(self.dynamics.nonlinear))
        self._shares = list(map(exact, method.degrees.shares)) if method.degrees else [sympy.S.One]
        self._cases = _by_target([(rows, node, *np.moveaxis(counts, -1, 0)) for rows, node, counts in terms.cases])
        return terms

    def start(self, chances: list[sympy.Expr]) -> list[sympy.Expr]:
        """The variables for independent nodes with these probabilities."""
        entered = dict(zip(self.dynamics.model.stages.first, chances))
        chances = [entered.get(stage, sympy.S.Zero) for stage in range(self.dynamics.q)]
        ways, counts = self.terms.census()
        sizes = [sympy.Integer(round(math.exp(w))) if w < 25 else sympy.Float(math.exp(w), 17) for w in ways]
        start = [sympy.Mul(size, *(p**n for p, n in zip(chances, row))) for size, row in zip(sizes, counts.tolist())]
        return start + [sympy.S.Zero] * (len(self.variables) - len(start))

    def needed(self, values: list[sympy.Expr]) -> list[Line]:
        wanted = set().union(*(value.free_symbols for value in values))
        lines = []
        for line in reversed(self.lines):
            if line.name in wanted:
                wanted |= line.value.free_symbols
                lines.append(line)
        return sorted(reversed(lines), key=lambda line: ("true", "donor", "closed").index(line.kind))

    def _symbol(self, name: str) -> sympy.Symbol:
        while name in self._taken:
            name += "x"
        self._taken.add(name)
        return sympy.Symbol(name)

    def _line(self, name: str, value: sympy.Expr, kind: str, place: tuple[int, int | None] | None = None) -> sympy.Expr:
        """What has a name already, or is too short to need one, gets no line."""
        if value.is_Atom:
            return value
        if (value, kind) not in self._named:
            self._named[value, kind] = self._symbol(name.replace("#", str(len(self.lines))))
            self.lines.append(Line(self._named[value, kind], value, kind, place))
        return self._named[value, kind]

    def _at(self, node: int, value: sympy.Expr) -> sympy.Expr:
        """The neighbours' quantities are the node's own, and a model that needs their degree has just one."""
        degrees = self.terms.degrees
        known = {"degree": sympy.Integer(degrees[node]), "nb.degree": sympy.Integer(degrees[-1])}
        known[NEIGHBOURS] = known["degree"]
        known |= {f"nb.{name}": sympy.Symbol(name) for name in self.dynamics.model.node}
        return sympy.S(value.xreplace({sympy.Symbol(name): each for name, each in known.items()}))

    def _rate_of(self, row: int, jump: int) -> sympy.Expr:
        word = "_to_".join(self.states[state] for state in self.dynamics.jumps[jump])
        if row in self._cases:
            return self._true_rate(word, jump, *self._cases[row][0])
        if row in self._constants:
            return exact(*self._constants[row][0])
        if row in self._mixtures:
            mixture, number = self._mixtures[row]
            sources = mixture.true_rows[number].tolist()
            average = self._mixture
        elif row in self._quotients:
            sources = [true_row for true_row, _, _ in self._quotients[row]]
            average = self._quotient
        else:
            sources = [source for _, source in self._means[row]]
            average = self._mean
        rates = [self._rate(source, jump) for source in sources]
        if len(set(rates)) == 1 and keeps_constants():
            return rates[0]
        value = average(row, jump, rates)
        if row not in self._captions:
            return self._line("chance#", value, "donor") if self.guarded else value
        caption, number = self._captions[row]
        return self._line(f"R_{word}_given_{caption.given(number, self.states)}", value, "closed", caption.place)

    def _sums(self, node: int, counts: tuple) -> tuple[dict[sympy.Expr, sympy.Expr], str]:
        """The sums over neighbours that have these counts of each state, and a word for the case."""
        sums = {
            SUMS[a]: sympy.Add(*(count * self._at(node, term) for count, term in zip(counts, terms) if count))
            for a, terms in enumerate(self.dynamics.summands)
        }
        return sums, "".join(f"{state}{count}" for state, count in zip(self.states, counts))

    def _true_rate(self, word: str, jump: int, node: int, *counts: object) -> sympy.Expr:
        sums, name = self._sums(node, counts)
        value = self._at(node, sympy.S(self.dynamics.rates[jump].xreplace(sums)))
        if value.has(sympy.zoo, sympy.nan, sympy.I):
            raise ValueError(f"the rate {word} is not a finite real number if the neighbours' counts are {counts}")
        return self._line(f"r_{word}_given_{name}", value, "true") if self.guarded else value

    def _marginal(self, entry: int) -> sympy.Expr:
        if parts := self._totals[entry]:
            return sympy.Add(*(self._marginal(part) for (part,) in parts))

        def clipped(variable: sympy.Symbol) -> sympy.Expr:
            return self._line(f"c_{variable}", AtMost(0, variable) * variable, "donor") if self.guarded else variable

        return sympy.Add(*(self._exact(w) * clipped(self.variables[v]) for w, v in self._marginals[entry]))

    def _weight_of(self, joint: int, fallback: int) -> sympy.Expr:
        if not self.guarded:
            return self._marginal(joint)
        marginal = self._line("marginal#", self._marginal(fallback), "donor")
        name = f"w_{self.variables[self._marginals[joint][0][1]]}" if self._marginals[joint] else "w#"
        return self._line(name, donor_weight(self._marginal(joint), marginal), "donor")

    def _quotient(self, row: int, jump: int, rates: list[sympy.Expr]) -> sympy.Expr:
        source = self.dynamics.jumps[jump][0]
        weights = [self._weight(joint + source, fallback) for _, joint, fallback in self._quotients[row]]
        true = sympy.Dummy()

        def total(summand: sympy.Expr) -> sympy.Expr:
            return sympy.Add(*(summand.xreplace({true: rate}) * weight for rate, weight in zip(rates, weights)))

        return closed_rate(total, true)

    def _mixture(self, row: int, jump: int, rates: list[sympy.Expr]) -> sympy.Expr:
        mixture, _ = self._mixtures[row]
        chances = [self._rate(chance, jump) for chance in mixture.chances.tolist()]
        products = [sympy.Mul(*(p**n for p, n in zip(chances, counts))) for counts in mixture.counts.tolist()]
        return sympy.Add(*(exact(math.exp(ways)) * r * p for ways, r, p in zip(mixture.log_ways, rates, products)))

    def _mean(self, row: int, jump: int, rates: list[sympy.Expr]) -> sympy.Expr:
        return sympy.Add(*(self._exact(share) * rate for (share, _), rate in zip(self._means[row], rates)))

    def _change(self, variable: int, only: int | None = None) -> sympy.Expr:
        """The variable's derivative, by all jumps or `only` one. Each variable in it stands once, after its rates."""
        q = self.dynamics.q
        by_source = defaultdict(list)
        for state, row, *columns in self._motions[variable]:
            for jump, factor in self._balance(state):
                source = self.dynamics.jumps[jump][0]
                if only in (None, jump):
                    by_source[columns[source]].append(factor * self._exact(columns[q + source]) * self._rate(row, jump))
        loss = sympy.Add(*(-term for term in by_source.pop(variable, ())))
        gains = (sympy.Add(*terms) * self.variables[source] for source, terms in by_source.items())
        return sympy.Add(*gains, -self.variables[variable] * loss)

    def _balance_of(self, state: int) -> list[tuple[int, sympy.Expr]]:
        """The jumps in the master equation of a state, and the factor of each one's flux."""
        jumps = self.dynamics.jumps
        fluxes = {jump: sympy.Dummy() for jump in jumps}
        change = balance(state, jumps, lambda source, target: fluxes[source, target])
        factors = [change.diff(flux) for flux in fluxes.values()]
        if sympy.expand(change - sympy.Add(*(f * flux for f, flux in zip(factors, fluxes.values())))) != 0:
            raise ValueError("a master equation must be linear in its fluxes")
        return [(jump, factor) for jump, factor in enumerate(factors) if factor != 0]

    def _results(self, value: Callable[[int], sympy.Expr], edges: bool) -> tuple[np.ndarray, np.ndarray]:
        """The probabilities [node, state] and [node, a neighbour's state, its own], from the variables' values."""
        results = self.terms.results(edges)
        found = np.full(max(results.count, results.pairs.max() + 1), sympy.S.Zero, dtype=object)
        for entry, terms in _by_target(results.sums).items():
            found[entry] = sympy.Add(*(self._exact(weight) * value(variable) for weight, variable in terms))
        for entry, terms in _by_target(results.products).items():
            found[entry] = sympy.Add(*(found[first] * found[second] for first, second in terms))
        return found[results.nodes], found[results.pairs]

    def _flux(self, jump: int) -> sympy.Expr:
        nodes, _ = self._results(cache(lambda variable: self._change(variable, jump)), edges=False)
        return sympy.expand_mul(sympy.Add(*(nodes[:, self.dynamics.jumps[jump][1]] * self._shares)))

    def _observable_terms(self, name: str, nodes: np.ndarray, pairs: np.ndarray) -> Iterator[sympy.Expr]:
        dynamics = self.dynamics
        for node, (share, degree) in enumerate(zip(self._shares, self.terms.degrees.tolist())):
            for value, p in zip(dynamics.node_observables.get(name, ()), nodes[node]):
                yield share * self._at(node, value) * p
            for value, p in zip(dynamics.edge_observables.get(name, ()) if degree else (), pairs[node].T.ravel()):
                yield share * degree / 2 * self._at(node, value) * p

    def _observed(self) -> dict[str, sympy.Expr]:
        dynamics = self.dynamics
        nodes, pairs = self._results(self.variables.__getitem__, edges=True)
        means = {
            name: sympy.Add(*(column * self._shares))
            for name, column in zip(dynamics.model.written.states, dynamics.model.stages.merged(nodes).T)
        }
        return means | {
            name: sympy.Add(*self._observable_terms(name, nodes, pairs)) for name in dynamics.model.observables
        }


def differential(value: sympy.Expr, changes: dict[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    """The chain rule, given the differentials of the symbols that vary. Only sums, products and powers hold those."""
    if value.is_Add:
        return sympy.Add(*(differential(term, changes) for term in value.args))
    if value.is_Mul:
        parts = ((place, differential(factor, changes)) for place, factor in enumerate(value.args))
        return sympy.Add(*(sympy.Mul(*value.args[:p], d, *value.args[p + 1 :]) for p, d in parts if d != 0))
    if value.is_Pow and (inner := differential(value.base, changes)) != 0:
        return value.exp * value.base ** (value.exp - 1) * inner
    return changes.get(value, sympy.S.Zero)
