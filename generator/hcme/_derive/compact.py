"""Equations with sums over neighbours, one for each set. Their cost follows the set's inner nodes, not its states.

Inner nodes, origins and centres have names. The other neighbours of an inner node are its fan, which is written as
a list of states or, for the regular average, as the count of each state.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import sympy

from .._sets.growth import Shape
from .._sets.regular import Donor, Placed, RegularTree, Walk, interchangeable
from .chapters import Chapter, Closure
from .method import balance, closed_rate
from .notation import At, Glyph, closed_letter, density, equation, evolution, rate, total

OTHER = Glyph(r"\sigma'")
OUTER = "k"
DONORS = Glyph("D_{k}")


def sigma(name: str) -> sympy.Expr:
    return Glyph(rf"\sigma_{{{name}}}")


def unit(state: sympy.Expr) -> sympy.Expr:
    return Glyph(rf"\mathbf{{e}}_{{{state.name}}}")


def around(name: str, but: Iterable[str] = ()) -> str:
    but = list(but)
    listed = but[0] if len(but) == 1 else rf"\{{{','.join(but)}\}}"
    return rf"\partial {name}" + (rf" \setminus {listed}" if but else "")


def node_rate(node: str, source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
    """The node's true rate, given the states of all its neighbours."""
    return rate(f"r_{{{node}}}", source, target, [sigma(around(node))])


def jumps_of(own: sympy.Expr, flux: Callable[[sympy.Expr, sympy.Expr], sympy.Expr]) -> sympy.Expr:
    """The balance of one node in the state `own`, summed over the other state."""
    return total(rf"\sigma' \neq {own.name}", balance(own, [(OTHER, own), (own, OTHER)], flux))


def name_nodes(shape: Shape) -> dict[int, str]:
    """The origin is j, and inner nodes are i or i_1, i_2, …, in order along the set where they form a path."""
    if not shape.inner:
        return dict(enumerate("ji" if shape.frozen else "ij"[: len(shape.parents)]))
    ends = [a for a in sorted(shape.inner) if len(shape.inner.intersection(shape.neighbours[a])) < 2]
    order = [1] if shape.frozen else ends[:1] if len(ends) == 2 else [0]
    for axis in order:
        order += [other for other in shape.neighbours[axis] if other in shape.inner and other not in order]
    names = {axis: f"i_{{{place}}}" if len(order) > 1 else "i" for place, axis in enumerate(order, 1)}
    return names | ({0: "j"} if shape.frozen else {})


@dataclass(frozen=True)
class Writer:
    """Writes one set, whose `names` are in the order that they are printed."""

    shape: Shape
    names: Mapping[int, str]
    counts: bool

    def named(self, axis: int) -> list[str]:
        return [name for other, name in self.names.items() if other in self.shape.neighbours[axis]]

    def leaves(self, axis: int) -> list[int]:
        return [other for other in self.shape.neighbours[axis] if other not in self.names]

    def fan(self, axis: int) -> sympy.Expr:
        name = self.names[axis]
        return Glyph(rf"\mathbf{{n}}_{{{name}}}") if self.counts else sigma(around(name, self.named(axis)))

    def variables(self, fans: Callable[[int], sympy.Expr] | None = None) -> dict[tuple[int, str], sympy.Expr]:
        found = {}
        for axis, name in self.names.items():
            found[axis, "own"] = sigma(name)
            if self.leaves(axis):
                found[axis, "fan"] = (fans or self.fan)(axis)
        return found

    def density(self, variables: Mapping[tuple[int, str], sympy.Expr]) -> sympy.Expr:
        letter = "p" if self.shape.frozen else "P"
        frozen = [(0, "own")] if self.shape.frozen else []
        moving = [value for key, value in variables.items() if key not in frozen]
        hatted = self.counts and len(variables) > len(self.names)
        return density(rf"\hat{{{letter}}}" if hatted else letter, moving, [variables[key] for key in frozen])

    def true_rate(self, axis: int, source: sympy.Expr, target: sympy.Expr, fan: sympy.Expr | None = None) -> sympy.Expr:
        if not self.counts:
            return node_rate(self.names[axis], source, target)
        fan = sympy.S.Zero if not self.leaves(axis) else self.fan(axis) if fan is None else fan
        return rate("r", source, target, [fan + sum(unit(sigma(name)) for name in self.named(axis))])

    def named_term(self, axis: int, rate_of: Callable[..., sympy.Expr]) -> sympy.Expr:
        def flux(source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
            return rate_of(source, target) * self.density(self.variables() | {(axis, "own"): source})

        return jumps_of(sigma(self.names[axis]), flux)

    def inner_term(self, axis: int) -> sympy.Expr:
        return self.named_term(axis, lambda source, target: self.true_rate(axis, source, target))


def marked(fan: sympy.Expr, state: sympy.Expr) -> sympy.Expr:
    """A list of states with the outer node's replaced by `state`."""
    return fan if state == sigma(OUTER) else Glyph(rf"{fan.name}^{{{OUTER} \to {state.name}}}")


def compact_chapter(tree: RegularTree, placed: Placed, counts: bool, any_degree: bool) -> Chapter:
    writer = Writer(placed.shape, name_nodes(placed.shape), counts)
    shape = placed.shape
    terms = []
    closures = []
    representatives = {axes[0] for axes in interchangeable(shape)}
    for axis in writer.names:
        if axis in shape.inner:
            terms.append(writer.inner_term(axis))
        elif axis in shape.moving:
            left, right = _product_closure(writer, axis, tree)
            terms.append(writer.named_term(axis, lambda s, t, left=left: rate(left.args[0].name, s, t, left.args[3])))
            if axis in representatives:
                closures.append(Closure([equation(left, right)]))
    for axis in writer.names:
        if leaves := writer.leaves(axis):
            borrowing = Borrowing(writer, placed, leaves[0], tree, any_degree)
            terms.append(borrowing.fan_term())
            if leaves[0] in representatives:
                closures.append(borrowing.closure())
    names = {placed.walks[axis]: name for axis, name in writer.names.items()}
    return Chapter(shape.frozen, [evolution(writer.density(writer.variables()), terms)], closures, placed, names)


def _product_closure(writer: Writer, axis: int, tree: RegularTree) -> tuple[sympy.Expr, sympy.Expr]:
    """Level 1: the neighbours outside the set are independent, given the node's state."""
    name = writer.names[axis]
    inside = writer.named(axis)
    own = sigma(name)
    outside = around(name, inside)
    other = Glyph("s") if writer.counts else sigma(OUTER)
    if tree.hierarchy.cavity:
        chance = density("p", [other], [own])
    else:
        chance = density("P", [own, other], []) / total(r"\tau", density("P", [own, Glyph(r"\tau")], []))
    left = rate("R" if writer.counts else f"R_{{{name}}}", own, OTHER, map(sigma, inside))
    if not writer.counts:
        chances = total(rf"{OUTER} \in {outside}", chance, "prod")
        return left, total(sigma(outside).name, writer.true_rate(axis, own, OTHER) * chances)
    counts = Glyph(r"\mathbf{n}")
    size = tree.degree - len(inside)
    true = rate("r", own, OTHER, [counts + sum(unit(sigma(each)) for each in inside)])
    ways = Glyph(rf"\binom{{{size}}}{{\mathbf{{n}}}}")
    return left, total(rf"|\mathbf{{n}}| = {size}", ways * true * total("s", chance ** Glyph("n_{s}"), "prod"))


class Borrowing:
    """The closure of the outer node k in one fan. Nodes that only a donor names are l, or l_1, l_2, …"""

    def __init__(self, writer: Writer, placed: Placed, leaf: int, tree: RegularTree, any_degree: bool) -> None:
        self.writer = writer
        self.placed = placed
        self.leaf = leaf
        self.degree = tree.degree
        self.any_degree = any_degree
        self.parent = placed.shape.neighbours[leaf][0]
        self.donors = tree.donors(placed, leaf)
        self.known = {placed.walks[axis]: name for axis, name in writer.names.items()} | {placed.walks[leaf]: OUTER}
        self.kept = {axis for donor in self.donors for axis in donor.onto}

    def others(self, axis: int) -> sympy.Expr:
        """The receiver's fan at `axis`, without k."""
        writer = self.writer
        if axis != self.parent:
            return writer.fan(axis)
        if writer.counts:
            return Glyph(r"\mathbf{m}")
        return sigma(around(writer.names[axis], [*writer.named(axis), OUTER]))

    def closed(self, source: sympy.Expr, target: sympy.Expr, rest: sympy.Expr | None = None) -> sympy.Expr:
        writer = self.writer
        given = []
        for axis, name in writer.names.items():
            if axis in self.kept:
                given.append(sigma(name))
            # On a graph of any degree, a fan that holds only k here may hold more.
            beside = [leaf for leaf in writer.leaves(axis) if leaf != self.leaf]
            wider = self.any_degree and axis == self.parent and len(self.kept) > 1
            if self.kept.intersection(beside) or wider:
                given.append(rest if rest is not None and axis == self.parent else self.others(axis))
        several = len(writer.shape.inner) > 1
        node = writer.names[self.parent] if writer.counts else OUTER
        letter = closed_letter(writer.shape.frozen) + (f"_{{{node}}}" if several or not writer.counts else "")
        return rate(letter, source, target, given)

    def fan_term(self) -> sympy.Expr:
        writer = self.writer
        fan = self.writer.fan(self.parent)
        own = Glyph(r"\sigma") if writer.counts else sigma(OUTER)

        def flux(source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
            before = fan + unit(source) - unit(own) if writer.counts else marked(fan, source)
            probability = writer.density(writer.variables() | {(self.parent, "fan"): before})
            if not writer.counts:
                return self.closed(source, target) * probability
            return (At(fan, source) + int(source != own)) * self.closed(source, target, fan - unit(own)) * probability

        nodes = rf"{OUTER} \in {around(writer.names[self.parent], writer.named(self.parent))}"
        return total(own.name if writer.counts else nodes, jumps_of(own, flux))

    def closure(self) -> Closure:
        examples: dict[sympy.Expr, tuple[Donor, dict[Walk, str], int]] = {}
        copies: Counter[sympy.Expr] = Counter()
        written: dict[object, tuple[sympy.Expr, int]] = {}
        for donor in self.donors:
            names = self._donor_names(donor)
            key = donor.placed.index, donor.kept, tuple(names.items())
            if key not in written:
                written[key] = self._quotient(donor, names)
            term, choices = written[key]
            examples.setdefault(term, (donor, {donor.placed.walks[a]: name for a, name in names.items()}, choices))
            copies[term] += 1
        if self.any_degree:
            mean = sympy.Add(*examples) / (DONORS if len(self.donors) > 1 else 1)
        else:
            shares = [sympy.Rational(copies[term], len(self.donors) * example[2]) for term, example in examples.items()]
            mean = sympy.Add(*(share * term for share, term in zip(shares, examples)))
        shown = [(donor, self.known | names) for donor, names, _ in examples.values()]
        return Closure([equation(self.closed(sigma(OUTER), OTHER), mean)], self.leaf, shown)

    def _donor_names(self, donor: Donor) -> dict[int, str]:
        """Outward from k, the receiver's side first, so that mirror images get the same names."""
        shape = donor.placed.shape
        walks = donor.placed.walks
        order = [donor.axis]
        for axis in order:
            onward = [a for a in shape.neighbours[axis] if a not in order and (a in shape.inner or a < shape.centres)]
            order += sorted(onward, key=lambda a: self.known.get(walks[a], "~"))
        free = [axis for axis in order if walks[axis] not in self.known]
        names = {axis: f"l_{{{place}}}" if len(free) > 1 else "l" for place, axis in enumerate(free, 1)}
        names |= {axis: self.known[walks[axis]] for axis in order if axis not in free}
        return dict(sorted(names.items(), key=lambda item: (len(item[1]) > 5, item[1])))

    def _quotient(self, donor: Donor, names: dict[int, str]) -> tuple[sympy.Expr, int]:
        """One kind of donor, summed over the choices of its free nodes; and how many choices that sum has."""
        own = self.writer
        counts = self.writer.counts
        lender = Writer(donor.placed.shape, names, counts)
        onto = dict(zip(donor.kept, donor.onto))
        if len(own.names) == len(names) == 1:
            return self._from_star(lender), 1

        def is_kept(axis: int, part: str) -> bool:
            return (axis if part == "own" else lender.leaves(axis)[0]) in (donor.axis, *donor.kept)

        def fan(axis: int) -> sympy.Expr:
            if not counts or not is_kept(axis, "fan"):
                return lender.fan(axis)
            mine = onto[axis]
            beside = self.others(mine) if len(own.leaves(mine)) > (mine == self.parent) else 0
            named = [*own.named(mine), OUTER] if mine == self.parent else own.named(mine)
            return beside + sum(unit(sigma(n)) for n in named) - sum(unit(sigma(n)) for n in lender.named(axis))

        variables = lender.variables(fan)
        summed = [value.name for key, value in variables.items() if not is_kept(*key)]
        stack = r" \\ ".join(", ".join(summed[start : start + 2]) for start in range(0, len(summed), 2))
        over = rf"\substack{{{stack}}}" if len(summed) > 2 else stack
        true = lender.true_rate(donor.axis, sigma(OUTER), OTHER)
        term = closed_rate(lambda factor: total(over, factor * lender.density(variables)), true)
        return self._over_free_nodes(term, donor, lender, onto)

    def _from_star(self, lender: Writer) -> sympy.Expr:
        """The donor is k's own star, where the kept node has no name but is one of the fan."""
        parent = self.writer.names[self.parent]
        fan = lender.fan(0)
        over = sigma(around(OUTER, [parent])).name
        copies = sympy.S.One
        if lender.counts:
            over = fan.name
            copies = At(fan, sigma(parent)) + 1
            fan = fan + unit(sigma(parent))
        donor = copies * lender.density(lender.variables(lambda axis: fan))
        return closed_rate(lambda factor: total(over, factor * donor), lender.true_rate(0, sigma(OUTER), OTHER, fan))

    def _over_free_nodes(
        self, term: sympy.Expr, donor: Donor, lender: Writer, onto: dict[int, int]
    ) -> tuple[sympy.Expr, int]:
        shape = donor.placed.shape
        walks = donor.placed.walks
        own = self.writer
        free = [axis for axis in lender.names if walks[axis] not in self.known]
        choices = 1
        for axis in reversed(free):
            earlier = [a for a in lender.names if a not in free[free.index(axis) :]]
            stem = next(a for a in shape.neighbours[axis] if a in earlier)
            taken = [lender.names[a] for a in shape.neighbours[stem] if a in earlier]
            mine = next((a for a in own.names if self.placed.walks[a] == walks[stem]), None)
            taken = sorted({*taken, *(own.named(mine) if mine is not None else ())})
            name = lender.names[axis]
            if not own.counts:
                term = total(rf"{name} \in {around(lender.names[stem], taken)}", term)
            elif axis in onto and mine is not None:
                picked = [sigma(lender.names[a]) for a in shape.neighbours[stem] if a in free and a in earlier]
                term = total(sigma(name).name, At(self.others(mine) - sum(map(unit, picked)), sigma(name)) * term)
            else:
                continue
            choices *= self.degree - len(taken)
        return term, choices
