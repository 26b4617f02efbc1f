"""`hcme.sensitivity`: the derivatives of one outcome, and their figure."""

from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

import numpy as np

from .._model.files import ModelLike
from .._names import unknown
from .._report import plots
from .._runtime.arguments import Exceptions, Progress, Settings, Start
from .._runtime.gradient_result import Gradients
from .._runtime.system import ATOL, RTOL
from .._setup import Options, Setup, set_up

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The way there takes about this share of the time.
_FORWARD = 0.25
_BARS = 12


def sensitivity(
    model: ModelLike,
    graph: object = None,
    *,
    init: Start,
    at: float,
    of: str,
    exceptions: Exceptions | None = None,
    parameters: Settings | None = None,
    rtol: float = RTOL,
    atol: float = ATOL,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Gradients:
    """The derivatives of one outcome by every parameter, by each node's and edge's quantities, and by each start.

    Parameters
    ----------
    at
        The time of the outcome.
    of
        A state, for its mean probability, or an observable.
    model, graph, init, exceptions, parameters, rtol, atol, progress, **options
        As for `solve`.

    Examples
    --------
    >>> gradients = hcme.sensitivity("sis", "rrg:20,3", init="I", at=1, of="I", parameters={"beta": 0, "mu": 1})
    >>> round(gradients.value, 4), round(gradients["mu"], 4)
    (0.3679, -0.3679)
    """
    return differentiate(set_up(model, graph, init, exceptions, parameters, options), at, of, rtol, atol, progress)


def check_outcome(setup: Setup, name: str) -> None:
    known = [*setup.model.states, *setup.model.observables]
    if name not in known:
        raise ValueError(unknown("state or observable", name, known))


def differentiate(
    setup: Setup, at: float, of: str, rtol: float = RTOL, atol: float = ATOL, progress: Progress | None = None
) -> Gradients:
    """`sensitivity`, for a System that is set up."""
    check_outcome(setup, of)
    there = progress and (lambda done: progress(_FORWARD * done))
    back = progress and (lambda done: progress(_FORWARD + (1 - _FORWARD) * done))
    result, pull_back = setup.system.solve_with_adjoint(
        setup.init, [at], setup.exceptions, rtol=rtol, atol=atol, nodes=False, progress=there
    )
    return replace(pull_back({of: [1.0]}, progress=back), value=float(result[of][0]))


def gradient_figure(gradients: Gradients, title: str) -> "Figure":
    """Bars for the names, and for the nodes, the edges and the members with the largest derivatives."""
    bars = {"by name": (list(gradients.names), np.array(list(gradients.names.values())))}
    kinds = [("node", gradients.nodes, gradients.by_node), ("edge", gradients.edges, gradients.by_edge)]
    for kind, labels, columns in [*kinds, ("member", gradients.members, gradients.by_member)]:
        for name, values in columns.items():
            largest = np.argsort(-np.abs(values), kind="stable")[:_BARS]
            if len(labels) > 1 and np.abs(values).max() > 1e-6 * np.abs(bars["by name"][1]).max() / len(values):
                bars[f"{name}, by {kind}"] = [_in_words(labels[place]) for place in largest], values[largest]
    figure, axes = plots.panels([""] * len(bars), title, "derivative")
    for panel, (heading, (names, values)) in zip(axes, bars.items()):
        plots.bars(panel, heading, names, values)
    return figure


def _in_words(label: object) -> str:
    return " – ".join(map(str, label)) if isinstance(label, tuple) else str(label)
