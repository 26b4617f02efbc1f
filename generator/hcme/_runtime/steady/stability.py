"""How fast small physical perturbations of a steady state grow."""

from dataclasses import dataclass

import numpy as np

from ..._notices import notify
from ..rates.process import Rates
from .autonomous import Autonomous
from .linearised import Linearised
from .spectrum import rightmost
from .vanishing import NEUTRAL, Mode, can_leave, fastest_seed, split, spreading, stirred


@dataclass(frozen=True)
class Stability:
    """A steady state `y`, with exact zeros where it vanishes, and its fastest perturbation.

    sign      that of the growth, or 0 if it is neutral
    mode      what the perturbation does to the probabilities [node, state]
    frozen    whether no node can jump
    isolated  false for one of a continuum of steady states
    inner     the fastest perturbation of the positive entries, if they can move
    seed      that of the vanishing entries, if any can spread
    """

    y: np.ndarray
    growth: float
    frequency: float
    sign: int
    mode: np.ndarray
    frozen: bool
    isolated: bool
    inner: Mode | None
    seed: Mode | None


def stability(field: Autonomous, y: np.ndarray, precision: float = 1e-6, near: Stability | None = None) -> Stability:
    """The growth is good to the relative `precision`. The modes of a state `near` this one speed up the search."""
    state = split(field, y)
    y, live, vanishing = state
    moving = can_leave(field, state)
    frozen = not (moving & ~vanishing).any()
    active = vanishing & moving | spreading(field, state, vanishing & ~moving)
    inner = None if frozen else _by_jacobian(field, y, live & ~vanishing, precision, near.inner if near else None)
    seed = fastest_seed(field, state, active, precision, near.seed if near else None) if active.any() else None

    nodes = field.marginals(y)
    none = Mode(0.0, np.zeros_like(nodes), y)
    fastest = max((mode for mode in (inner, seed) if mode), key=lambda mode: mode.rate.real, default=none)
    growth = float(fastest.rate.real)
    frequency = float(abs(fastest.rate.imag))
    definite = bool((nodes.max(axis=1) > 1 - 1e-9).all())
    return Stability(
        y=y,
        growth=growth,
        frequency=frequency if frequency > 1e-6 * field.rate else 0.0,
        sign=int(np.sign(growth)) if abs(growth) > 2 * NEUTRAL * field.rate else 0,
        mode=field.shown(fastest.nodes),
        frozen=frozen,
        isolated=bool(abs(inner.rate) > NEUTRAL * field.rate) if inner else definite,
        inner=inner,
        seed=seed,
    )


def _by_jacobian(field: Autonomous, y: np.ndarray, free: np.ndarray, precision: float, guess: Mode | None) -> Mode:
    linear = Linearised(field, y, np.flatnonzero(free))
    start = np.empty(0)
    if not linear.small:
        start = linear.scaled(y * (field.normalised(stirred(field, y, 0.3) + y) - y))
        start /= np.linalg.norm(start)
        if guess:
            known = linear.scaled(guess.vector)
            start = 0.1 * start + known / (np.linalg.norm(known) or 1)
    rate, own = rightmost(linear, start, precision, guess.rate if guess else None)
    decay = field.rate
    while abs(rate + decay) < 1e-3 * decay:
        # That may be the direction that changes the sums of densities, which must make way for the physical ones.
        decay *= 4
        rate, own = rightmost(Linearised(field, y, linear.free, decay), start, precision, None)
    vector = np.zeros(len(y))
    vector[free] = (own / own[np.abs(own).argmax()]).real * linear.scale
    nodes = field.marginals(vector)
    return Mode(rate, nodes * np.sign(nodes[np.abs(nodes[:, -1]).argmax(), -1] or 1), vector)


def note_alternation(rates: Rates) -> None:
    """Give a notice if, in an average, a node shuns the state of its neighbours."""
    graph = rates.graph
    if not graph.average or graph.grouped or not rates.process.sum_count:
        return
    arcs = graph.edge_arc
    if graph.label_of is not None:
        # Types can alternate by themselves.
        arcs = arcs[graph.label_of[graph.sources] == graph.label_of[graph.targets]]
    nodes = rates.network.tail[arcs]
    # The rates [arc, state, jump] when all of a node's neighbours are like that one, and in that state.
    table = rates.evaluate(nodes, rates.contributions(arcs, 0.0) * graph.degrees[nodes, None, None], 0.0)
    jumps = rates.process.jumps
    for jump, (source, target) in enumerate(jumps):
        if (target, source) in jumps and (table[:, target, jump] < table[:, source, jump] * (1 - 1e-9)).any():
            notify(
                "nodes tend to differ from their neighbours here, but an average sees only perturbations that are "
                "alike on all nodes of a kind. So its growth can miss the order of an antiferromagnet or a spin "
                "glass; try a graph, or two types"
            )
            return
