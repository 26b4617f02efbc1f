"""Derives a method's equations in the form that was asked for."""

from dataclasses import dataclass

import sympy

from .._model.definition import Definition
from .._model.syntax import is_name
from .._sets.census import census
from .._sets.growth import Shape
from .._sets.method import Method
from .._sets.regular import Placed, RegularTree, Walk
from .._sets.sizes import in_words
from .._sets.trees import Tree
from .adjoint import Adjoint
from .chapters import Chapter
from .compact import compact_chapter, name_nodes
from .counted import counted_chapters
from .dynamics import Dynamics
from .expanded import Expansion
from .general import general_chapter, unclosed_chapter
from .layered import layered_chapters
from .notation import Glyph, Style, name_tex, styled
from .pooled import pooled_chapter
from .rules import counted_rate_equations, definition_equations, observable_equations, rate_equations
from .subsets import subset_chapter

# Sets of any degree are worked out, and drawn, at this one.
TYPICAL_DEGREE = 3
MAX_NAMED_NODES = 40
MAX_EXPANDED_STATES = 2**11
MAX_EXPANDED_EQUATIONS = 1500


@dataclass(frozen=True)
class Equations:
    """`degree` is None if they hold for any. `form` is "compact", "expanded" or "unclosed".

    `named` says whether the inner nodes have names of their own. `numbers` numbers the nodes of expanded equations.
    """

    model: Definition
    method: Method
    degree: int | None
    form: str
    named: bool
    style: Style
    definitions: list[sympy.Eq]
    rates: list[sympy.Eq]
    counted_rates: list[sympy.Eq]
    observables: list[sympy.Eq]
    chapters: list[Chapter]
    numbers: dict[Walk, int]
    adjoint: Adjoint | None = None


def derive_equations(
    dynamics: Dynamics, method: Method, degree: int | None, expand: bool, unclosed: bool, counted: bool = False
) -> Equations:
    if (method.loops or counted) and (expand or unclosed or (method.loops and degree is not None)):
        raise ValueError("the sets of --loops and of counted hubs depend on the graph, so they have one general form")
    if method.layered and (expand or unclosed):
        raise ValueError("an average with types or layers has one general form; for each ODE, use hcme generate --bare")
    model = dynamics.model
    reduced = method.degree is not None
    if degree is None:
        degree = method.degree if reduced or not isinstance(method.shape, Tree) else max(method.shape.degree, 3)
    if expand and method.degrees:
        raise ValueError("expanding needs one degree; for each ODE of this average, use hcme generate --bare")
    if expand and (degree is None or unclosed):
        raise ValueError("expanding needs closed equations and a fixed degree: give --degree K or --ensemble regular:K")
    form = "unclosed" if unclosed else "expanded" if expand else "compact"
    with styled(style := Style(model.symbols)):
        rules = [definition_equations(model), rate_equations(model)]
        size, letter = (Glyph("k"), "r_{k}") if method.degrees else (sympy.S(degree), "r")
        rules.append(
            counted_rate_equations(model, size, letter)
            if method.average and not method.layered and form == "compact"
            else []
        )
        rules.append(observable_equations(model))
        chapters, named, numbers = _chapters(dynamics, method, degree, form)
        chapters += counted_chapters(method.closure == "cavity") if counted else []
    return Equations(
        model, method, degree, form, named, style, rules[0], rules[1], rules[2], rules[3], chapters, numbers
    )


def _chapters(
    dynamics: Dynamics, method: Method, degree: int | None, form: str
) -> tuple[list[Chapter], bool, dict[Walk, int]]:
    if method.layered:
        return layered_chapters(method.level, method.closure == "cavity"), False, {}
    if method.loops:
        return [subset_chapter()], False, {}
    if form == "unclosed" and isinstance(method.shape, Tree):
        return _given_set(method.shape, degree or 0, method.closure == "cavity"), True, {}
    if form == "expanded":
        reduced = method.degree is not None
        _check_expandable(method, degree or 0, dynamics.q, reduced)
        expansion = Expansion(dynamics, RegularTree(method.hierarchy(), degree or 0), reduced)
        return [expansion.chapter(placed) for placed in expansion.tree.sets], True, expansion.numbers
    chapters, named = _by_neighbours(method, degree, form == "unclosed")
    if method.degrees and form == "compact":
        chapters = [pooled_chapter(chapter, method.level, method.closure == "cavity") for chapter in chapters]
    return chapters, named, {}


def _by_neighbours(method: Method, degree: int | None, unclosed: bool) -> tuple[list[Chapter], bool]:
    """The chapters, and whether they name the inner nodes."""
    hierarchy = method.hierarchy()
    typical = TYPICAL_DEGREE if degree is None else degree
    sets = census(method, typical, 1)
    inner = max(each.nodes for each in sets) / max(typical - 1, 1)
    copies = float(max(typical - 1, 1)) ** (method.level - 1) if method.shape != "regular" else 1
    if inner > MAX_NAMED_NODES or (copies > 20_000 and method.level > 2):
        return [general_chapter(each.family.frozen, hierarchy.cavity, unclosed, None, None) for each in sets], False
    tree = RegularTree(hierarchy, typical)
    if degree is None and method.shape == "regular" and method.level > 2:
        return [general_chapter(p.shape.frozen, hierarchy.cavity, unclosed, tree, p) for p in tree.sets], False
    if unclosed:
        return [unclosed_chapter(placed, name_nodes(placed.shape)) for placed in tree.sets], True
    return [compact_chapter(tree, placed, method.degree is not None, degree is None) for placed in tree.sets], True


def _check_expandable(method: Method, degree: int, q: int, reduced: bool) -> None:
    sets = census(method, degree, q)
    states = [float(q) ** min(each.nodes if method.level > 1 else degree + 1, 200) for each in sets]
    count = sum(each.orbits if reduced else float(q) ** min(each.nodes, 200) for each in sets)
    if count > MAX_EXPANDED_EQUATIONS or max(states) > MAX_EXPANDED_STATES:
        raise ValueError(
            f"expanding would give {in_words(count)} equations over {in_words(max(states))} joint states; the limits "
            f"are {MAX_EXPANDED_EQUATIONS:,} and {MAX_EXPANDED_STATES:,}. Leave out --expand, or lower the level"
        )


def _given_set(tree: Tree, degree: int, cavity: bool) -> list[Chapter]:
    """The user's tree as it is, of either kind, under its own labels where they can stand in a formula."""
    usable = all(is_name(label) or (label.isascii() and label.isdigit()) for label in tree.labels)
    names = {axis: name_tex(label) if usable else str(axis) for axis, label in enumerate(tree.labels)}
    walks = tuple((axis,) for axis in names)
    inner = frozenset(tree.inner(degree))
    shapes = [Shape(tree.parents, inner | {0} if len(tree.neighbours(0)) == degree else inner, 1, False)]
    if cavity:
        shapes.insert(0, Shape(tree.parents, inner, 1, True))
    return [unclosed_chapter(Placed(0, shape, walks), names) for shape in shapes]
