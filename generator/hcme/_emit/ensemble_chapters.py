"""The parts of a document on an average with types and layers."""

from collections.abc import Iterator, Mapping

from .._derive.chapters import Chapter
from .._derive.hierarchy import Equations
from .._sets.ensemble import Drawn, Ensemble, Number, Poisson
from .blocks import Block, Verbatim, displayed, paragraph


def _number(number: Number) -> str:
    return number if isinstance(number, str) else f"{number:.4g}"


def _law(law: Drawn | Poisson) -> str:
    if isinstance(law, Poisson):
        return f"Poisson with the mean {_number(law.mean)}"
    if len(law.values) > 8:
        return f"one of {len(law.values)} values from {_number(law.values[0])} to {_number(law.values[-1])}"
    shares = [f" (share {_number(share)})" * (len(law.values) > 1) for share in law.shares]
    return " or ".join(_number(value) + share for value, share in zip(law.values, shares))


def _set(quantities: Mapping[str, Drawn]) -> str:
    return "".join(f"; {name} is {_law(law)}" for name, law in quantities.items())


def ensemble_in_words(ensemble: Ensemble) -> list[str]:
    """A line for each type and each layer."""
    lines = [f"Type {each.name}: the share {_number(each.share)}{_set(each.quantities)}." for each in ensemble.types]
    for layer in ensemble.layers:
        laws = [_law(law) for law in layer.degrees]
        by_type = [f"{law} for {each.name}" for law, each in zip(laws, ensemble.types)]
        degree = laws[0] if len(set(laws)) == 1 else ", ".join(by_type) if len(laws) < 5 else "given for each type"
        members = (
            f"groups of {layer.size}" if layer.size > 2 else "pairs, with given mixing" if layer.mixing else "pairs"
        )
        lines.append(f"Layer {layer.name}: {members}; the degree is {degree}{_set(layer.quantities)}.")
    return lines + [f"Everywhere, {_set(ensemble.everywhere)[2:]}."] * bool(ensemble.everywhere)


def ensemble_blocks(ensemble: Ensemble) -> Iterator[Block]:
    yield Block("heading", "Ensemble and notation")
    yield from (paragraph(Verbatim(line)) for line in ensemble_in_words(ensemble))
    yield paragraph(
        "A node's class $c$ is its type, its drawn values and its degree in each layer. A view $v$ is a group as one "
        "member sees it: the layer, the drawn values of the group and of that member, and the type and drawn values "
        r"of each other member $k$, whose own view is $v_k$. Those others are in the states $y$. The vector "
        r"$\mathbf{n}$ counts a node's groups by view and state, and $\mathbf{e}_{v,y}$ counts one. A density knows "
        "the classes of its inner nodes and the types of its outer ones. What it does not know is pooled."
    )


def layered_blocks(derived: Equations, chapter: Chapter) -> Iterator[Block]:
    yield Block("heading", chapter.title)
    if derived.method.level == 2:
        text = (
            r"There is a star for each class and each multiset $V$ of views, which has the view $v$ $V_v$ times. A "
            r"share $\pi_{c,V}$ of the nodes has that star. A hat marks a total over joint states."
        )
        text += " The other member of one view $w$ is frozen in the state $x$, and is not counted." * chapter.frozen
        closure = "An outer node borrows from all stars that have its view, pooled before the quotient is taken."
    else:
        text = (
            "There is a density for each class and view, whose other member is frozen."
            if chapter.frozen
            else "There is a density for each class."
            if derived.method.closure == "cavity"
            else r"There is a density for each kind of group $g$, and each choice $\mathbf{c}$ of its members' classes."
        )
        closure = (
            r"A node's other groups are independent, given its state; $M(\mathbf{n})$ is the multinomial coefficient "
            r"in each layer. There a view $w$ has the share $\pi_w$, and its other members have their classes with "
            r"the probability $q$."
        )
        closure += r" The other member's view is $\bar{w}$." * chapter.frozen
    yield paragraph(text)
    yield from displayed(chapter.equations)
    for each in chapter.closures:
        yield paragraph(closure)
        yield from displayed(each.equations)
