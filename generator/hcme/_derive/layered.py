"""The average with types, layers and drawn values, for any such ensemble: pooled equations in classes and views.

A node has the class c. One of its groups has the view v, and the others in it have the states y.
"""

from collections.abc import Callable

import sympy

from .chapters import Chapter, Closure
from .compact import OTHER, jumps_of, sigma
from .method import closed_rate
from .notation import Glyph, density, equation, evolution, rate, total

_OWN = Glyph(r"\sigma")
_COUNTS = Glyph(r"\mathbf{n}")
_OTHERS = Glyph("y")
_ONE = Glyph(r"\mathbf{e}_{v,y}")


def layered_chapters(level: int, cavity: bool) -> list[Chapter]:
    """The cavity densities, if there are any, and the local ones."""
    build = _stars if level == 2 else _cavities if cavity else _groups
    chapters = []
    for frozen in (True, False) if cavity else (False,):
        master, closures = build(frozen, cavity)
        chapters.append(Chapter(frozen, [master], [Closure(closures)] * bool(closures), None, {}, "layered"))
    return chapters


def _true(counts: sympy.Expr, source: sympy.Expr = _OWN, target: sympy.Expr = OTHER) -> sympy.Expr:
    return rate("r_{c}", source, target, [counts])


def _stars(frozen: bool, cavity: bool) -> tuple[sympy.Eq, list[sympy.Eq]]:
    def star(own: sympy.Expr, counts: sympy.Expr, origin: str = "") -> sympy.Expr:
        if origin:
            return density(rf"\hat{{p}}_{{c,V,{origin[0]}}}", [own, counts], [Glyph(origin[1])])
        return density(r"\hat{P}_{c,V}", [own, counts], [])

    origin = "wx" * frozen
    heard = _COUNTS + Glyph(r"\mathbf{e}_{w,x}") * int(frozen)
    centre = jumps_of(_OWN, lambda source, target: _true(heard, source, target) * star(source, _COUNTS, origin))

    def flux(source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
        before = "y" if source != OTHER else r"y^{k \to \sigma'}"
        counts = _COUNTS + Glyph(rf"\mathbf{{e}}_{{v,{before}}}") - _ONE
        copies = Glyph(f"n_{{v,{before}}}") + int(source == OTHER)
        return copies * rate("R_{v_k}", source, target, [_OWN, Glyph(r"y_{\setminus k}")]) * star(_OWN, counts, origin)

    master = evolution(star(_OWN, _COUNTS, origin), [centre, total("v, y, k", jumps_of(Glyph("y_{k}"), flux))])
    donor = (
        Glyph("V_{v}") * star(_OWN, _COUNTS, "vy") if cavity else (Glyph("n_{v,y}") + 1) * star(_OWN, _COUNTS + _ONE)
    )
    pooled = closed_rate(
        lambda factor: total(r"c, V, \mathbf{n}", Glyph(r"\pi_{c,V}") * factor * donor), _true(_COUNTS + _ONE)
    )
    return master, [equation(rate("R_{v}", _OWN, OTHER, [_OTHERS]), pooled)] * (frozen or not cavity)


def _independent(known: bool, chance: sympy.Expr) -> list[sympy.Eq]:
    """The mean over the counts of the other groups; and the chance of each."""
    left = rate("R_{c,v}" if known else "R_{c}", _OWN, OTHER, [_OTHERS] * known)
    each = density("Q_{c}", [Glyph("w"), Glyph("x")], [_OWN])
    ways = Glyph(r"M(\mathbf{n})")
    mean = total(
        r"\mathbf{n}", ways * _true(_COUNTS + _ONE * int(known)) * total("w, x", each ** Glyph("n_{w,x}"), "prod")
    )
    return [equation(left, mean), *[equation(each, chance)] * known]


def _jumping(
    own: sympy.Expr, letter: str, given: list[sympy.Expr], at: Callable[[sympy.Expr], sympy.Expr]
) -> sympy.Expr:
    return jumps_of(own, lambda source, target: rate(letter, source, target, given) * at(source))


def _cavities(frozen: bool, cavity: bool) -> tuple[sympy.Eq, list[sympy.Eq]]:
    def own(state: sympy.Expr) -> sympy.Expr:
        return density("p_{c,v}", [state], [_OTHERS]) if frozen else density("P_{c}", [state], [])

    theirs = density(r"p_{c',\bar{w}}", [Glyph("x")], [_OWN])
    chance = Glyph(r"\pi_{w}") * total("c'", Glyph("q_{c'}") * theirs)
    term = _jumping(_OWN, "R_{c,v}" if frozen else "R_{c}", [_OTHERS] * frozen, own)
    return evolution(own(_OWN), [term]), _independent(frozen, chance)


def _groups(frozen: bool, cavity: bool) -> tuple[sympy.Eq, list[sympy.Eq]]:
    def group(state: sympy.Expr) -> sympy.Expr:
        return density(
            r"P_{v,\mathbf{c}}", [Glyph(r"\sigma_{g}^{k \to \sigma'}") if state == OTHER else sigma("g")], []
        )

    seen = density(r"P_{w,c,\mathbf{c}'}", [_OWN, Glyph("x")], [])
    mixed = total(r"\mathbf{c}'", Glyph(r"\pi_{w}") * Glyph(r"q_{\mathbf{c}'}") * seen)
    term = total(r"k \in g", _jumping(sigma("k"), "R_{c_k,v_k}", [sigma(r"g \setminus k")], group))
    return evolution(group(sigma("k")), [term]), _independent(True, mixed / total("w, x", mixed))
