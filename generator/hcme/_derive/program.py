"""An average's ODEs, written out from the ledger that the kernel sums: a line for each rate and each derivative."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import sympy

from .._names import NEIGHBOURS
from .._sets.census import census
from .._sets.counts import cell_count
from .._sets.degree_ledger import DegreeLedger
from .._sets.degrees import class_odes
from .._sets.ledger import Ledger
from .._sets.method import Method
from .._sets.regular import RegularTree
from .._sets.regular_ledger import RegularLedger
from .._sets.sizes import in_words
from .dynamics import SUMS, Dynamics, closed_rate, donor_weight
from .functions import AtMost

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


def _entries(parts: list[tuple[Any, ...]]) -> dict[int, list[tuple[Any, ...]]]:
    found = defaultdict(list)
    for part in parts:
        for first, *rest in zip(*(column.ravel().tolist() for column in np.broadcast_arrays(*part))):
            found[first].append(tuple(rest))
    return found


def _ledger(dynamics: Dynamics, method: Method) -> Ledger:
    q, cavity = dynamics.q, method.closure == "cavity"
    if not method.average:
        raise ValueError("the ODEs are written out for an ensemble only, since a graph has its own; give an ensemble")
    degrees = method.degrees.degrees if method.degrees else (method.degree or 0,)
    if method.degrees:
        size = sum(class_odes(np.array(degrees), q, method.level, cavity))
    else:
        size = sum(each.orbits for each in census(method, degrees[0], q))
    cases = sum(cell_count(q, degree) for degree in degrees) if method.level == 1 and dynamics.nonlinear else 0
    if size > MAX_ODES or cases > MAX_CASES:
        raise ValueError(
            f"this average has {in_words(size)} ODEs{f' over {in_words(cases)} counts' if cases else ''}, and up to "
            f"{MAX_ODES:,} are written out; use the ordinary module (hcme generate without --bare)"
        )
    if method.degrees:
        return DegreeLedger(q, dynamics.jumps, method.degrees, method.level, cavity)
    return RegularLedger(q, dynamics.jumps, RegularTree(method.hierarchy(), degrees[0]).reduced(), degrees[0])


class Program:
    """`changes` are the derivatives of `variables`, in terms of the `lines`, each of which needs only earlier ones.

    If `guarded`, donors are clipped and never vanish, as in the kernel.
    """

    def __init__(self, dynamics: Dynamics, method: Method, guarded: bool) -> None:
        self.dynamics, self.guarded, self.ledger = dynamics, guarded, (ledger := _ledger(dynamics, method))
        ledger.mix(dynamics.nonlinear)
        self.states, self.lines = tuple(dynamics.model.states), list[Line]()
        self._taken = {*dynamics.model.defaults, "t"}
        self._shares = list(map(exact, method.degrees.shares)) if method.degrees else [sympy.S.One]
        self._cases = _entries([(rows, node, *np.moveaxis(counts, -1, 0)) for rows, node, counts in ledger.cases])
        self._terms = {kind: _entries(getattr(ledger, kind)) for kind in _LISTS}
        self._captions = {row: (c, n) for c in ledger.captions for n, row in enumerate(c.rows.ravel().tolist())}
        self._powers = np.vstack(ledger.powers).tolist() if ledger.powers else []
        self._named: dict[tuple[sympy.Expr, str], sympy.Symbol] = {}
        self._rate, self._weight, self._exact = cache(self._rate_of), cache(self._weight_of), cache(exact)
        self.variables = [self._symbol(ledger.label(variable, self.states)) for variable in range(ledger.size)]
        self.changes = [self._change(variable) for variable in range(ledger.size)]
        self.observed = self._observed()
        for name, (kind, jumps) in dynamics.flows.items():
            self.observed[name] = sympy.Add(*map(self._flux, jumps))
            if kind == "cumulative":
                self.variables.append(self._symbol(name))
                self.changes.append(self.observed[name])
                self.observed[name] = self.variables[-1]

    def start(self, chances: list[sympy.Expr]) -> list[sympy.Expr]:
        """The variables for independent nodes with these probabilities."""
        ways, counts = self.ledger.census()
        sizes = [sympy.Integer(round(math.exp(w))) if w < 25 else sympy.Float(math.exp(w), 17) for w in ways]
        start = [sympy.Mul(size, *(p**n for p, n in zip(chances, row))) for size, row in zip(sizes, counts.tolist())]
        return start + [sympy.S.Zero] * (len(self.variables) - len(start))

    def needed(self, values: list[sympy.Expr]) -> list[Line]:
        wanted, lines = set().union(*(value.free_symbols for value in values)), []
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

    def _line(self, name: str, value: sympy.Expr, kind: str, place: Any = None) -> sympy.Expr:
        """What has a name already, or is too short to need one, gets no line."""
        if value.is_Atom:
            return value
        if (value, kind) not in self._named:
            self._named[value, kind] = self._symbol(name.replace("#", str(len(self.lines))))
            self.lines.append(Line(self._named[value, kind], value, kind, place))
        return self._named[value, kind]

    def _at(self, node: int, value: sympy.Expr) -> sympy.Expr:
        """The neighbours' quantities are the node's own, and a model that needs their degree has just one."""
        degrees = self.ledger.degrees
        known = {"degree": sympy.Integer(degrees[node]), "nb.degree": sympy.Integer(degrees[-1])}
        known[NEIGHBOURS] = known["degree"]
        known |= {f"nb.{name}": sympy.Symbol(name) for name in self.dynamics.model.node}
        return sympy.S(value.xreplace({sympy.Symbol(name): each for name, each in known.items()}))

    def _rate_of(self, entry: int) -> sympy.Expr:
        row, jump = divmod(entry, len(self.dynamics.jumps))
        word = "_to_".join(self.states[state] for state in self.dynamics.jumps[jump])
        if row in self._cases:
            return self._true_rate(word, jump, *self._cases[row][0])
        caption, number = self._captions[row]
        if mixed := self._terms["mixtures"].get(entry):
            rates, value = [self._rate(true) for _, true, _, _ in mixed], self._mixture
        elif divided := self._terms["quotients"].get(entry):
            rates, value = [self._rate(true) for true, _, _ in divided], self._quotient
        else:
            rates, value = (
                [self._rate(lent * len(self.dynamics.jumps) + jump) for _, lent in self._terms["means"][row]],
                self._mean,
            )
        if len(set(rates)) == 1:
            return rates[0]
        name = f"R_{word}_given_{caption.given(number, self.states)}"
        return self._line(name, value(rates, mixed or divided or self._terms["means"][row]), "closed", caption.place)

    def _true_rate(self, word: str, jump: int, node: int, *counts: int) -> sympy.Expr:
        sums = {
            SUMS[a]: sympy.Add(*(count * self._at(node, term) for count, term in zip(counts, terms) if count))
            for a, terms in enumerate(self.dynamics.summands)
        }
        value = self._at(node, sympy.S(self.dynamics.rates[jump].xreplace(sums)))
        if value.has(sympy.zoo, sympy.nan, sympy.I):
            raise ValueError(f"the rate {word} is not a finite real number if the neighbours' counts are {counts}")
        name = "".join(f"{state}{count}" for state, count in zip(self.states, counts))
        return self._line(f"r_{word}_given_{name}", value, "true") if self.guarded else value

    def _marginal(self, entry: int) -> sympy.Expr:
        if parts := self._terms["totals"][entry]:
            return sympy.Add(*(self._marginal(part) for (part,) in parts))

        def clipped(variable: sympy.Symbol) -> sympy.Expr:
            return self._line(f"c_{variable}", AtMost(0, variable) * variable, "donor") if self.guarded else variable

        return sympy.Add(*(self._exact(w) * clipped(self.variables[v]) for w, v in self._terms["marginals"][entry]))

    def _weight_of(self, joint: int, fallback: int) -> sympy.Expr:
        if not self.guarded:
            return self._marginal(joint)
        marginal = self._line("marginal#", self._marginal(fallback), "donor")
        return self._line(
            f"w_{self.variables[self._terms['marginals'][joint][0][1]]}",
            donor_weight(self._marginal(joint), marginal),
            "donor",
        )

    def _quotient(self, rates: list[sympy.Expr], terms: list[tuple[Any, ...]]) -> sympy.Expr:
        weights, true = [self._weight(*term[1:]) for term in terms], sympy.Dummy()
        return closed_rate(lambda f: sympy.Add(*((r if f == true else 1) * w for r, w in zip(rates, weights))), true)

    def _mixture(self, rates: list[sympy.Expr], terms: list[tuple[Any, ...]]) -> sympy.Expr:
        q, joint = self.dynamics.q, terms[0][-1]
        weights = [self._weight(joint + v, joint - joint % (q * q + q) + q * q + v) for v in range(q)]
        chances = [weight / sympy.Add(*weights) for weight in weights]
        chances = [self._line("chance#", chance, "donor") for chance in chances] if self.guarded else chances
        products = (sympy.Mul(*(p**n for p, n in zip(chances, self._powers[term[2]]))) for term in terms)
        return sympy.Add(*(exact(math.exp(term[0])) * r * p for term, r, p in zip(terms, rates, products)))

    def _mean(self, rates: list[sympy.Expr], terms: list[tuple[Any, ...]]) -> sympy.Expr:
        return sympy.Add(*(self._exact(share) * rate for (share, _), rate in zip(terms, rates)))

    def _change(self, variable: int, only: int | None = None) -> sympy.Expr:
        by_source = defaultdict(list)
        for copies, entry, source in self._terms["fluxes"][variable]:
            if only in (None, entry % len(self.dynamics.jumps)):
                by_source[source].append((self._exact(copies), self._rate(entry)))
        loss = sympy.Add(*(-copies * rate for copies, rate in by_source.pop(variable, ())))
        gains = (sympy.Add(*(c * r for c, r in terms)) * self.variables[v] for v, terms in by_source.items())
        return sympy.Add(*gains, -self.variables[variable] * loss)

    def _results(self, value: Callable[[int], sympy.Expr]) -> tuple[np.ndarray, np.ndarray]:
        def totals(kind: str, count: int) -> np.ndarray:
            terms = (self._terms[kind][entry] for entry in range(count * len(self._shares)))
            return np.array([sympy.Add(*(self._exact(w) * value(v) for w, v in own)) for own in terms], dtype=object)

        return self.ledger.results(totals("singles", self.dynamics.q), totals("doubles", self.dynamics.q**2))

    def _flux(self, jump: int) -> sympy.Expr:
        nodes = self._results(cache(lambda variable: self._change(variable, jump)))[0]
        return sympy.expand_mul(sympy.Add(*(nodes[:, self.dynamics.jumps[jump][1]] * self._shares)))

    def _observed(self) -> dict[str, sympy.Expr]:
        dynamics, (nodes, pairs) = self.dynamics, self._results(self.variables.__getitem__)

        def terms(name: str) -> Iterator[sympy.Expr]:
            for node, (share, degree) in enumerate(zip(self._shares, self.ledger.degrees.tolist())):
                for value, p in zip(dynamics.node_observables.get(name, ()), nodes[node]):
                    yield share * self._at(node, value) * p
                for value, p in zip(dynamics.edge_observables.get(name, ()) if degree else (), pairs[node].T.ravel()):
                    yield share * degree / 2 * self._at(node, value) * p

        means = {name: sympy.Add(*(column * self._shares)) for name, column in zip(self.states, nodes.T)}
        return means | {name: sympy.Add(*terms(name)) for name in dynamics.model.observables}


_LISTS = ("marginals", "totals", "quotients", "mixtures", "means", "fluxes", "singles", "doubles")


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
