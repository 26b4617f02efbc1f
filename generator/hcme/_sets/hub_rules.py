"""The two ways to treat a hub."""

from .._names import unknown

HUB_RULES = ("counted", "independent")


def check_hubs(hubs: str | None, level: int, other_sets: bool) -> None:
    if hubs not in (None, *HUB_RULES):
        raise ValueError(unknown("rule for hubs", hubs, HUB_RULES))
    if hubs == "counted" and (level == 1 or other_sets):
        raise ValueError(
            "counted hubs need a graph, at level 2 or above, without --loops or groups; leave out --hubs counted"
        )
