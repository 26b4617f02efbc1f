"""The derived document as headings, paragraphs, equations and drawings, for either template."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy

from .._derive.adjoint import Adjoint
from .._derive.chapters import Chapter
from .._derive.compact import DONORS
from .._derive.functions import Comparison
from .._derive.hierarchy import TYPICAL_DEGREE, Equations
from .._derive.method import EPSILON
from .._derive.notation import name_tex, styled
from .._sets.trees import Tree
from .blocks import Block, Verbatim, displayed, paragraph
from .drawings import drawing
from .ensemble_chapters import ensemble_blocks, layered_blocks
from .formulas import tex
from .graph_chapters import counted_blocks, subset_blocks

_JUMPING = r"A node jumps at a rate that depends on its neighbours' states $\sigma_{\partial i}$:"
_FROZEN = r"In a cavity density $p(\ldots \,\Vert\, \sigma_j)$ the origin $j$ is frozen in the state $\sigma_j$. "


def _values(values: Mapping[str, float], upright: bool = False) -> str:
    return ", ".join(
        f"${name_tex(name, upright)} = {tex(sympy.Float(v, 15) if v != int(v) else sympy.Integer(int(v)))}$"
        for name, v in values.items()
    )


def blocks(derived: Equations) -> list[Block]:
    with styled(derived.style):
        found = list(_model(derived))
        if derived.method.layered:
            found += ensemble_blocks(derived.method.layered)
        elif not derived.method.loops:
            found += _notation(derived)
        writers = {"trees": _chapter, "subsets": subset_blocks, "counted": counted_blocks, "layered": layered_blocks}
        for chapter in derived.chapters:
            found += writers[chapter.kind](derived, chapter)
        if derived.form != "unclosed":
            found += _use(derived)
        if derived.adjoint:
            found += _adjoint(derived.adjoint, derived.method.level == 1 and not derived.method.loops)
    # The model and the method are in each label, so that the fragments of one manuscript do not clash.
    method = derived.method
    number = 0
    kind = "loops" if method.loops else method.closure
    stem = re.sub("[^A-Za-z0-9]+", "-", f"{derived.model.name:.30} {kind}{method.level} {derived.form}")
    for place, block in enumerate(found):
        if block.kind == "equation":
            found[place] = replace(block, label=f"eq:{stem}-{(number := number + 1)}")
    return found


def equation_numbers(derived: Equations) -> dict[sympy.Eq, int]:
    printed = [*derived.definitions, *derived.rates, *derived.counted_rates, *derived.observables]
    for chapter in derived.chapters:
        printed += [*chapter.equations, *(each for closure in chapter.closures for each in closure.equations)]
    return {each: number for number, each in reversed(list(enumerate(printed, 1)))}


def _model(derived: Equations) -> Iterator[Block]:
    model = derived.model
    yield Block("heading", "Model")
    yield paragraph(
        Verbatim(model.description.rstrip(".") + ". " if model.description else ""),
        rf"Node $i$ is in a state $\sigma_i$, with the values {_values(model.states, True)}, and has the "
        r"neighbours $\partial i$. ",
        r"It is in $d_i$ groups $g$, and an edge is a group of two. " if model.for_groups else "",
        "The model defines" if derived.definitions else _JUMPING,
    )
    if derived.definitions:
        yield from [*displayed(derived.definitions), paragraph(_JUMPING)]
    yield from displayed(derived.rates)
    for (source, _), count in model.written.waits.items():
        yield paragraph(
            f"The state ${name_tex(source, True)}$ has {count} stages, so that its wait is gamma distributed. Nodes "
            f"enter and start in the first, which keeps its name. In a formula, and in the results, "
            f"${name_tex(source, True)}$ stands for all of them."
        )
    kinds = ("parameters", model.parameters), ("node quantities", model.node), ("member quantities", model.member)
    tables = [*kinds, (f"{'group' if model.for_groups else 'edge'} quantities", model.edge)]
    defaults = " ".join(f"The {kind} default to {_values(values)}." for kind, values in tables if values)
    remarks = {
        "Other jumps have rate zero. ": ("*", "*") not in model.rules,
        "Where two lines cover a jump, the more specific one holds. ": len(derived.rates) > 1
        and any("*" in ends for ends in model.rules),
        "A comparison in square brackets is 1 if it holds, and 0 if not. ": any(
            equation.rhs.has(Comparison) for equation in derived.definitions + derived.rates + derived.observables
        ),
    }
    yield paragraph(*(remark for remark, applies in remarks.items() if applies), defaults)
    for name, series in model.series.items():
        yield paragraph(
            f"${name_tex(name)}(t)$ follows {len(series.times):,} given points, "
            + ("in steps." if series.between == "steps" else "joined by straight lines.")
        )
    if derived.counted_rates:
        yield paragraph(r"In the average, a rate depends on the counts $\mathbf{n}$ of the neighbours in each state:")
        yield from displayed(derived.counted_rates)
    if derived.observables:
        others = "the groups $g$" if model.observed("group") else "the edges $(i,k)$"
        yield paragraph(f"The observables are the expectations of these sums over the $N$ nodes $i$ or {others}:")
        yield from displayed(derived.observables)


def _notation(derived: Equations) -> Iterator[Block]:
    method = derived.method
    average = derived.method.degree is not None and derived.form != "unclosed"
    yield Block("heading", "Notation")
    yield paragraph(
        "A set is a connected piece of the graph, unrolled into a tree. A node is inner if the set holds all its "
        r"neighbours, and outer if not. A local density $P(\ldots)$ is the joint probability of a set at time $t$. ",
        _FROZEN if method.closure == "cavity" else "",
        r"An inner node jumps at its true rate $r$",
        "; an outer node's true rate needs a larger density."
        if derived.form == "unclosed"
        else r", and an outer node at a closed rate: $R$ in a cavity density and $\bar{R}$ in a local one."
        if method.closure == "cavity" and (method.level > 1 or derived.form == "expanded")
        else ", and an outer node at a closed rate, the mean of its true rate over its neighbours outside the set.",
    )
    if derived.form == "expanded" and average:
        yield paragraph(
            r"A hat marks the total probability of all joint states that differ only by a symmetry of the set. "
            "Each node's state is followed by how many of its leaves are in each state, in the order "
            f"{', '.join(f'${name_tex(name, True)}$' for name in derived.model.states)}, and by its other branches "
            "in square brackets. A closed rate has the number of a typical outer node, and lists the kept nodes "
            "outward from that node's neighbour."
        )
    elif derived.form == "expanded":
        yield paragraph(
            r"Subscripts number the nodes as they are drawn. Every other set of the graph has the same equations."
        )
    elif method.degrees and derived.form == "compact":
        yield paragraph(
            r"A share $P_k$ of the nodes has degree $k$, and the end of an edge has it with the probability "
            r"$q_k = k P_k / \langle k \rangle$. Subscripts $k$, $m$ and $l$ are the degrees of the named nodes, and "
            r"there is a density for each choice of them. The vectors $\mathbf{n}$ and $\mathbf{m}$ count a node's "
            r"unnamed neighbours in each state, and $\mathbf{e}_{\sigma}$ counts one in the state $\sigma$. A hat "
            r"marks the total probability of all joint states with these counts. Means weigh nodes by $P_k$ and edges "
            r"by $q_k q_m$, and a node of degree 0 has a density of its own."
        )
    elif not derived.named:
        yield paragraph(
            r"The set is $\mathcal{A}$, with the inner nodes $\mathcal{I}$ and the outer nodes $\mathcal{O}$. "
            r"The list $\sigma_{\mathcal{A}}^{k \to \sigma'}$ has the state of $k$ replaced by $\sigma'$. A donor "
            r"$\mathcal{D}$ keeps the nodes $\mathcal{K}$; if it is a cavity density, its origin is $l$."
        )
    elif average:
        yield paragraph(
            r"All sets of one shape are alike, so an inner node's outer neighbours enter only through their counts: "
            r"the vector $\mathbf{n}_i$ says how many of those of $i$ are in each state, and $\mathbf{e}_{\sigma}$ "
            r"counts one in the state $\sigma$. A hat marks the total probability of all joint states with these "
            r"counts, so it includes their multiplicity. In a closure, $\mathbf{m}$ counts the outer neighbours "
            r"that stand beside the jumping node $k$. Where inner branches are alike, exchanging them leaves the "
            "density unchanged, and the code keeps one variable for all their orders."
        )
    else:
        yield paragraph(
            r"The list $\sigma_{\partial i \setminus j}$ holds the states of the neighbours of $i$ other than $j$, "
            r"and a superscript $k \to \sigma'$ replaces the state of $k$ in it by $\sigma'$."
        )
    if isinstance(method.shape, Tree):
        numbered = ", ".join(f"{number}: {label}" for number, label in enumerate(method.shape.labels))
        shown = derived.form == "unclosed" and derived.chapters[0].names[0,] == "0"
        yield paragraph(
            Verbatim(
                method.shape.classify(derived.degree or 0) + (f" Its nodes are numbered {numbered}." if shown else "")
            )
        )


def _chapter(derived: Equations, chapter: Chapter) -> Iterator[Block]:
    method = derived.method
    placed = chapter.placed
    yield Block("heading", chapter.title)
    if not derived.named and not isinstance(method.shape, Tree):
        yield paragraph(_general_set(method.level, method.shape == "regular", chapter.frozen))
    picture = placed and drawing(placed, chapter.names)
    if picture:
        degree = f", drawn at degree {TYPICAL_DEGREE}" if derived.degree is None else ""
        origin = ", and the frozen origin is a square" if chapter.frozen else ""
        yield Block("drawing", (picture, f"Inner nodes are black, outer nodes white{origin}{degree}."))
    yield from displayed(chapter.equations)
    if not chapter.closures:
        return
    yield Block("heading", "Closure of the " + ("cavity" if chapter.frozen else "local") + " equation")
    yield paragraph(_closure_rule(derived, chapter))
    for closure in chapter.closures:
        for donor, names in closure.donors[:2]:
            if placed and (picture := drawing(placed, names, donor)):
                key = "The receiver has solid edges, the donor is shaded, and the kept nodes are ringed."
                yield Block("drawing", (picture, key))
        yield from displayed(closure.equations)


def _general_set(level: int, regular: bool, frozen: bool) -> str:
    if not regular:
        return f"The inner nodes form a path of {level - 1} nodes{', which leads away from $j$' if frozen else ''}."
    if frozen:
        return f"For each edge from $j$, the set holds all nodes on its far side within distance {level} of $j$."
    return (
        f"The set holds all nodes within distance {level // 2} of {'either end of an edge' if level % 2 else 'a node'}."
    )


def _closure_rule(derived: Equations, chapter: Chapter) -> str:
    method = derived.method
    if method.level == 1:
        return "The neighbours outside the set are taken as independent, given the state of the jumping node."
    if method.degrees:
        return (
            "An outer node borrows its neighbours from a density in which it is inner. Its degree $l$ is unknown, so "
            "these donors are pooled with the weights $q_l$ before the quotient is taken."
        )
    if method.closure == "conditional":
        eligible = "a local density in which it is inner"
    elif chapter.frozen or method.local == "star":
        root = "origin" if chapter.frozen else "centre"
        eligible = f"a cavity density in which it is inner, with its origin on the way to it from the set's {root}"
    else:
        eligible = "a cavity density in which it is inner, with its origin at any other node of the set"
    text = (
        f"An outer node borrows its neighbours from a donor: {eligible}. The kept nodes are those in both sets within "
        f"distance {method.level - 1} of the outer node, and the donors that keep the most have equal weights. "
    )
    if any(equation.rhs.has(DONORS) for closure in chapter.closures for equation in closure.equations):
        text += "$D_k$ is the number of these donors. "
    if derived.degree is None and derived.named and method.level > 3 and not chapter.frozen:
        text += "Those listed are the ones chosen where the degrees in the set are equal. "
    if derived.degree is None and derived.named and method.level > 2:
        text += "A set is shorter where the graph ends. "
    if derived.named and method.level > 2 and (not chapter.frozen or method.shape != "chain"):
        text += "Outer nodes that mirror those below follow by symmetry."
    return text


def _use(derived: Equations) -> Iterator[Block]:
    yield Block("heading", "Start and results")
    read = "local sets centred on it or, failing those, next to it"
    if derived.method.layered:
        read = "sets that hold it, weighed by their shares"
    if derived.method.loops:
        read = "sets that hold it and the most of its star, or of its members' stars"
    yield paragraph(
        "At time zero each density is the product of the initial probabilities of its moving nodes. The "
        "probabilities of a node, or of an edge, are the mean of its marginals in the "
        f"{read}. To keep every quotient defined, the code clips the donor at zero and adds "
        f"$10^{{{sympy.log(EPSILON, 10)}}}$ times its marginal over the nodes that are not kept."
    )
    yield paragraph(
        "The method is that of D. Machado and R. Mulet, “From random point processes to hierarchical Cavity Master "
        "Equations for stochastic dynamics of disordered systems in Random Graphs: Ising models and epidemics”."
    )


def _adjoint(adjoint: Adjoint, independent: bool) -> Iterator[Block]:
    yield Block("heading", "Adjoint equations")
    yield paragraph(
        r"Let $\mathcal{L}$ be a result at the time $T$. Each density $P$ of a set $\mathcal{A}$, local or cavity, "
        r"has a cotangent $\lambda = \partial \mathcal{L} / \partial P$, which is known at $T$ and is integrated "
        r"backwards. Each moving node $k$ jumps at a rate $R_k$, true or closed, that depends on the kept nodes "
        r"$\mathcal{K}$ and has the cotangent $\rho_k$. The sum over $R$ runs over the closed rates that borrow from "
        "this set."
    )
    yield from displayed(adjoint.backwards)
    yield paragraph(
        r"A closed rate is a mean over neighbours $l$ and $m$ outside the set, in the states $\sigma_l$ with the "
        r"probabilities $Q_l$ that the closure takes from the densities. So"
        if independent
        else r"Each donor $\mathcal{D}$ enters with its share of a closed rate $R$, whose quotient has the derivatives"
    )
    yield from displayed(adjoint.closure)
    yield paragraph(
        r"At $t = 0$, $\lambda$ gives the derivatives by the start. A parameter or a quantity $\theta$ acts through "
        r"the true rates $r$, and also through the start and the formula of $\mathcal{L}$ if it stands there:"
    )
    yield from displayed([adjoint.gradient])
    if adjoint.slopes:
        yield paragraph("In this model the rates depend on the neighbours through sums $S$, and have the slopes")
        yield from displayed(adjoint.slopes)
