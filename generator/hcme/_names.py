"""Names of our own that no model can have, and messages about names that were not recognised."""

import difflib
from collections.abc import Iterable

GROUP_SIZE = "group size"
# The degree, unless groups are larger than two.
NEIGHBOURS = "neighbour count"
# In derivatives: 1 for the one member of a group whose term varies; and ±1 for the side to take at a kink.
AT_MEMBER = "at member"
KINK_SIDE = "kink side"


def unknown(kind: str, name: object, known: Iterable[object]) -> str:
    """Say that `name` is not among `known`, and offer the nearest one."""
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in choices[:20_000]}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    message = f"unknown {kind} {name!r}"
    if near:
        message += f"; did you mean {folded[near[0]]!r}?"
    if 0 < len(choices) <= 16:
        message += f" (known: {', '.join(choices)})"
    return message
