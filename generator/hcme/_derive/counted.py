"""The equations of a counted hub i, in the counts of its neighbours' states in each class c."""

import sympy

from .chapters import Chapter, Closure
from .compact import OTHER, around, jumps_of, node_rate, sigma
from .method import closed_rate
from .notation import Glyph, density, equation, evolution, rate, total

_HUB = sigma("i")
_NAMED = sigma("j")
_LEAF = Glyph(r"\sigma")
_COUNTS = Glyph(r"\mathbf{n}")


def counted_chapters(cavity: bool) -> list[Chapter]:
    return [_chapter(True, True), _chapter(True, False)] if cavity else [_chapter(False, True)]


def _chapter(cavity: bool, named: bool) -> Chapter:
    frozen = cavity and named
    known = [_NAMED] if named else []

    def joint(other: sympy.Expr = _NAMED, own: sympy.Expr = _HUB, counts: sympy.Expr = _COUNTS) -> sympy.Expr:
        if frozen:
            return density(r"\hat{p}", [own, counts], [other])
        return density(r"\hat{P}", [other, own, counts] if named else [own, counts], [])

    def true(source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
        return rate("r_{i}", source, target, [*known, _COUNTS])

    def counted(source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
        before = _COUNTS + Glyph(rf"\mathbf{{e}}_{{c,{source.name}}}") - Glyph(rf"\mathbf{{e}}_{{c,{_LEAF.name}}}")
        copies = Glyph(f"n_{{c,{source.name}}}") + int(source != _LEAF)
        return copies * rate("R_{c}", source, target, [_HUB]) * joint(counts=before)

    terms = [jumps_of(_HUB, lambda source, target: true(source, target) * joint(own=source))]
    if not cavity:
        terms.append(jumps_of(_NAMED, lambda source, target: rate("R_{j}", source, target, [_HUB]) * joint(source)))
    terms.append(total(rf"c, {_LEAF.name}", jumps_of(_LEAF, counted)))
    star = [sigma("k"), sigma(around("k", ["i"]))]
    donor = density("p", star, [_HUB]) if cavity else density("P", [_HUB, *star], [])
    members = r"k \in c \setminus j" if named else r"k \in c"
    pooled = closed_rate(lambda f: total(members, total(star[1].name, f * donor)), node_rate("k", star[0], OTHER))
    closures = [equation(rate("R_{c}", star[0], OTHER, [_HUB]), pooled)]
    if named:
        lent = closed_rate(lambda factor: total(_COUNTS.name, factor * joint()), true(_HUB, OTHER))
        closures.append(equation(rate("R_{i}", _HUB, OTHER, known), lent))
    return Chapter(frozen, [evolution(joint(), terms)], [Closure(closures)], None, {}, "counted")
