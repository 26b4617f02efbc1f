"""The average over a degree distribution, for any P_k: equations in neighbour counts, with pooled closures.

The sets and donors are drawn as on a regular graph. Each named node has its degree as a subscript.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import sympy

from .chapters import Chapter, Closure
from .compact import OTHER, jumps_of, sigma, unit
from .method import closed_rate
from .notation import At, Glyph, closed_letter, density, equation, evolution, rate, total

LEAF = Glyph(r"\sigma")
REST = Glyph(r"\mathbf{m}")
BEYOND = Glyph(r"\mathbf{n}")
RateOf = Callable[..., sympy.Expr]


@dataclass(frozen=True)
class End:
    """A named node: its degree, its state, and the counts of its fan if the set holds that."""

    degree: str
    state: sympy.Expr
    fan: Any = None


def joint(ends: list[End], origin: list[sympy.Expr]) -> sympy.Expr:
    letter = "p" if origin else "P"
    letter = letter if ends[0].fan is None else rf"\hat{{{letter}}}"
    variables = [part for end in ends for part in (end.state, end.fan) if part is not None]
    return density(f"{letter}_{{{','.join(end.degree for end in ends)}}}", variables, origin)


def node_term(ends: list[End], origin: list[sympy.Expr], place: int, rate_of: RateOf) -> sympy.Expr:
    def flux(source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
        before = [*ends[:place], replace(ends[place], state=source), *ends[place + 1 :]]
        return rate_of(source, target) * joint(before, origin)

    return jumps_of(ends[place].state, flux)


def fan_term(ends: list[End], origin: list[sympy.Expr], place: int, rate_of: RateOf) -> sympy.Expr:
    """`rate_of` also takes the counts of the others in the fan."""
    fan = ends[place].fan

    def flux(source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
        before = [*ends[:place], replace(ends[place], fan=fan + unit(source) - unit(LEAF)), *ends[place + 1 :]]
        copies = At(fan, source) + int(source != LEAF)
        return copies * rate_of(source, target, fan - unit(LEAF)) * joint(before, origin)

    return total(LEAF.name, jumps_of(LEAF, flux))


def true_rate(degree: str, counts: sympy.Expr) -> RateOf:
    return lambda source, target: rate(f"r_{{{degree}}}", source, target, [counts])


def _pooled(donor: sympy.Expr, parent: sympy.Expr) -> sympy.Expr:
    """The donor has the outer node's degree l, its state, and the counts of its other neighbours."""

    def summed(factor: sympy.Expr) -> sympy.Expr:
        return total("l", Glyph("q_{l}") * total(rf"|{BEYOND.name}| = l - 1", factor * donor))

    return closed_rate(summed, true_rate("l", BEYOND + unit(parent))(LEAF, OTHER))


def _level_one(frozen: bool, cavity: bool) -> tuple[sympy.Eq, sympy.Eq]:
    own = End("k", sigma("i"))
    other = End("m", sigma("j"))
    state = Glyph("s")
    ends = [own] if cavity else [own, other]
    origin = [other.state] if frozen else []
    known = [other.state] if frozen or not cavity else []
    terms = [node_term(ends, origin, 0, lambda s, t: rate("R_{k}", s, t, known))]
    if cavity:
        chance = total("l", Glyph("q_{l}") * joint([End("l", state)], [own.state]))
    else:
        terms.append(node_term(ends, origin, 1, lambda s, t: rate("R_{m}", s, t, [own.state])))
        pairs = [Glyph("q_{l}") * joint([own, End("l", each)], []) for each in (state, Glyph(r"\tau"))]
        chance = total("l", pairs[0]) / total(r"l, \tau", pairs[1])
    size = "k - 1" if known else "k"
    true = true_rate("k", BEYOND + sum(map(unit, known)))(own.state, OTHER)
    ways = Glyph(rf"\binom{{{size}}}{{{BEYOND.name}}}")
    chances = total("s", chance ** Glyph("n_{s}"), "prod")
    mean = total(rf"|{BEYOND.name}| = {size}", ways * true * chances)
    return evolution(joint(ends, origin), terms), equation(rate("R_{k}", own.state, OTHER, known), mean)


def _higher_level(level: int, frozen: bool, cavity: bool) -> tuple[sympy.Eq, sympy.Eq]:
    names = {"k": "i"} if level == 2 else {"k": "i_{1}", "m": "i_{2}"}
    ends = [End(degree, sigma(name), Glyph(rf"\mathbf{{n}}_{{{name}}}")) for degree, name in names.items()]
    origin = [sigma("j")] if frozen else []
    letter = closed_letter(frozen)
    first = ends[0]

    def named(place: int) -> list[sympy.Expr]:
        """The named neighbours, the one towards the origin first."""
        return [*(origin if place == 0 else []), *(end.state for end in ends if end is not ends[place])]

    def closed(place: int, source: sympy.Expr, target: sympy.Expr, rest: sympy.Expr) -> sympy.Expr:
        end = ends[place]
        behind = named(place)[:1] if frozen else []
        if level == 2:
            return rate(letter, source, target, [end.state])
        beside = rest + sum(map(unit, named(place)[len(behind) :]))
        return rate(f"{letter}_{{{end.degree}}}", source, target, [*behind, end.state, beside])

    terms = [
        node_term(ends, origin, p, true_rate(e.degree, e.fan + sum(map(unit, named(p))))) for p, e in enumerate(ends)
    ]
    terms += [fan_term(ends, origin, p, lambda *jump, p=p: closed(p, *jump)) for p in range(len(ends))]
    outer = End("l", LEAF, BEYOND)
    kept = replace(first, fan=REST)
    left = closed(0, LEAF, OTHER, REST - sum(unit(end.state) for end in ends[1:]))
    if level == 2 and cavity:
        right = _pooled(joint([outer], [first.state]), first.state)
    elif level == 2:
        star = joint([replace(outer, fan=BEYOND + unit(first.state))], [])
        right = _pooled((At(BEYOND, first.state) + 1) / Glyph("l") * star, first.state)
    elif frozen or not cavity:
        right = _pooled(joint([kept, outer], origin), first.state)
    else:
        state = sigma("j")
        lent = rate("R_{k}", LEAF, OTHER, [state, first.state, REST - unit(state)])
        right = total(state.name, At(REST, state) / (Glyph("k") - 1) * lent)
    return evolution(joint(ends, origin), terms), equation(left, right)


def pooled_chapter(drawn: Chapter, level: int, cavity: bool) -> Chapter:
    master, closure = _level_one(drawn.frozen, cavity) if level == 1 else _higher_level(level, drawn.frozen, cavity)
    donors = [(donor, names) for each in drawn.closures[:1] for donor, names in each.donors[:1]]
    donors = [(donor, {walk: name for walk, name in names.items() if name[0] in "ij"}) for donor, names in donors]
    return replace(drawn, equations=[master], closures=[Closure([closure], None, donors)])
