"""A column `layer` in an edge list sets the edge quantities that a model names after its layers."""

from collections.abc import Collection, Sequence

import numpy as np

from .._notices import notify
from .._tables.headers import column_of


def layer_quantities(
    ends: np.ndarray, layers: Sequence[str], names: Collection[str], directed: bool
) -> dict[str, np.ndarray]:
    """For rows with the `ends[row, 2]`: 1 wherever the pair meets in that layer, on any row, and else NaN.

    There are none if the model has a quantity `layer` of its own, or names none after a layer.
    """
    known = list(names)
    matched = {layer: known[place] for layer in set(layers) if (place := column_of(known, layer)) is not None}
    if "layer" in known or not matched:
        return {}
    if others := sorted(set(layers) - matched.keys() - {""}):
        notify(
            f"the model has no edge quantity for the layer(s) {', '.join(map(repr, others[:5]))}; their edges count too"
        )
    ends = ends.astype(np.int64) if directed else np.sort(ends, axis=1).astype(np.int64)
    _, pair = np.unique(ends[:, 0] * (ends.max() + 1) + ends[:, 1], return_inverse=True)
    own = np.array([matched.get(layer, "") for layer in layers])
    return {
        name: np.where(np.bincount(pair, own == name)[pair] > 0, 1.0, np.nan) for name in sorted(set(matched.values()))
    }
