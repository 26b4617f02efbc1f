"""The equation of a subset A of the nodes, and the three cases of its closure."""

import sympy

from .chapters import Chapter, Closure
from .compact import OTHER, jumps_of, node_rate, sigma
from .functions import Equal
from .method import closed_rate
from .notation import Glyph, density, equation, evolution, rate, total


def subset_chapter() -> Chapter:
    own = sigma("o")
    whole = sigma("A")
    beyond = sigma(r"D \setminus A").name

    def closed(source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
        return rate("R_{o}", source, target, [sigma(r"A \setminus o")])

    def flux(source: sympy.Expr, target: sympy.Expr) -> sympy.Expr:
        before = whole if source == own else Glyph(rf"{whole.name}^{{o \to {source.name}}}")
        return closed(source, target) * density("P", [before], [])

    def borrowed(value: sympy.Expr, needed: str) -> sympy.Expr:
        quotient = closed_rate(lambda factor: total(beyond, factor * density("P", [sigma("D")], [])), value)
        return total(rf"D \in \mathcal{{B}}_{{{needed}}}", quotient) / Glyph(rf"|\mathcal{{B}}_{{{needed}}}|")

    left = closed(own, OTHER)
    true = node_rate("o", own, OTHER)
    lacking = Glyph(r"\tau_{g}")
    chance = density("Q_{g}", [lacking], [])
    chances = total(r"g \ni o", chance, "prod")
    independent = total(r"\tau", rate("r_{o}", own, OTHER, [whole, Glyph(r"\tau")]) * chances)
    cases = [
        [equation(left, true)],
        [equation(left, borrowed(true, "o"))],
        [equation(left, independent), equation(chance, borrowed(Equal(sigma(r"g \setminus A"), lacking), "g"))],
    ]
    master = evolution(density("P", [whole], []), [total(r"o \in A", jumps_of(own, flux))])
    return Chapter(False, [master], list(map(Closure, cases)), None, {}, "subsets")
