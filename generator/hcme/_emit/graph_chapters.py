"""The chapters on sets that only a graph has: subsets, and the sets of counted hubs."""

from collections.abc import Iterator

from .._derive.chapters import Chapter
from .._derive.hierarchy import Equations
from .blocks import Block, displayed, paragraph
from .drawings import example

_LEVELS = (
    "",
    " To these comes the star of each node that is not a hub.",
    " To these comes, for each edge, the union of the stars of its ends, where a hub brings only itself.",
)
_CASES = (
    "If $A$ holds the star of $o$, the node jumps at its true rate.",
    r"Otherwise, if some set holds that star, $\mathcal{B}_o$ are the best of those, and $o$ jumps at the mean of "
    "their quotients.",
    r"Otherwise the groups of $o$ are independent, given the state of $A$. The members of a group $g$ that $A$ lacks "
    r"are in the states $\tau_g$ with the probability $Q_g$, taken from the best sets $\mathcal{B}_g$ that hold $g$. A "
    "node that is missing from two groups counts as two.",
)
# For each case: the groups, the receiver and the donors.
_ON_EDGES = (
    ({"c": (0, 0.6), "a": (1.3, 1.2), "b": (1.3, 0), "o": (2.6, 0.6)}, "oa ob ab ac", "oab", ""),
    (
        {"c": (0, 1.2), "a": (1.3, 1.2), "b": (1.3, 0), "o": (2.6, 0.6), "x": (3.9, 0.6)},
        "oa ob ab ac ox",
        "oabc",
        "oabx",
    ),
    (
        {"a": (0, 1.4), "b": (0.3, 0), "o": (1.4, 1), "x": (1.9, 0), "y": (2.8, 0.9), "z": (2.5, 1.8)},
        *("oa ob ab ox bx oy oz", "oab", "obx oy oz"),
    ),
)
_TRIPLES = {"c": (0, 1.2), "d": (0, 0), "a": (1.4, 0.6), "b": (2.4, 0), "o": (2.8, 1.2)}
_ON_GROUPS = (
    (_TRIPLES, "oab acd", "oab", ""),
    (_TRIPLES | {"x": (4.2, 1.6), "y": (4.2, 0.4)}, "oab acd oxy", "oabcd", "oabxy"),
    (
        {"a": (0, 1.6), "b": (0, 0.4), "o": (1.5, 1), "x": (2.6, 2.2), "y": (3.2, 1.4), "u": (3.2, 0.6), "v": (2.4, 0)},
        *("oab oxy ouv", "oab", "oxy ouv"),
    ),
)


def subset_blocks(derived: Equations, chapter: Chapter) -> Iterator[Block]:
    yield Block("heading", "Sets")
    yield paragraph(
        "A group is two or more nodes that interact, such as the ends of an edge, and a node's star is the node with "
        "all that share a group with it. A set $A$ is a subset of the nodes, so it keeps their loops. The sets are "
        f"each node, each group and each triangle of edges.{_LEVELS[derived.method.level - 1]} Any set that lies "
        "within another is dropped."
    )
    yield Block("heading", chapter.title)
    yield paragraph(
        r"$P(\sigma_A)$ is the joint probability of the set at time $t$, and $\sigma_A^{o \to \sigma'}$ has the state "
        r"of $o$ replaced by $\sigma'$. Each node $o$ jumps at a closed rate $R_o$:"
    )
    yield from displayed(chapter.equations)
    yield Block("heading", "Closure")
    yield paragraph(
        "Of the sets $D$ that hold some nodes, the best are those that share the most nodes with $A$. All shared nodes "
        "are kept in the state that they have in $A$. There are three cases."
    )
    grouped = derived.model.for_groups
    for text, (places, groups, receiver, donors), closure in zip(
        _CASES, _ON_GROUPS if grouped else _ON_EDGES, chapter.closures
    ):
        key = "The set has solid lines" + (", donors are shaded, and kept nodes are ringed" if donors else "")
        key += "; a small square joins a group." if grouped else "."
        yield paragraph(text)
        yield Block("drawing", (example(places, groups.split(), receiver, donors.split()), key))
        yield from displayed(closure.equations)


def counted_blocks(derived: Equations, chapter: Chapter) -> Iterator[Block]:
    yield Block("heading", chapter.title)
    if chapter.frozen or derived.method.closure != "cavity":
        yield paragraph(
            r"A hub $i$ has too many neighbours for a density over all their states. Its edges with one direction and "
            r"equal quantities form a class $c$. For each neighbour $j$, a density holds $j$, $i$, and the counts "
            r"$\mathbf{n}$: of the other neighbours in the class $c$, $n_{c,\sigma}$ are in the state $\sigma$, and "
            r"$\mathbf{e}_{c,\sigma}$ counts one such.",
            "" if chapter.frozen else " The node $j$ jumps at its closed rate, like any outer node.",
        )
    else:
        yield paragraph("The hub's own probabilities come from a density that counts all its neighbours.")
    yield from displayed(chapter.equations)
    (closure,) = chapter.closures
    yield paragraph(
        "A counted neighbour has no name, so the donors of its class are pooled. Where $k$ is a counted hub too, its "
        "counts take the place of its neighbours.",
        " The hub lends its own rate to the sets of its neighbours." if len(closure.equations) > 1 else "",
    )
    yield from displayed(closure.equations)
