"""Notices are warnings that point at the user's own line."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

# The warnings module's own catching is one for all threads, so a sweep's point gathers its notices here.
GATHERED: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notify(message: str) -> None:
    if (gathered := GATHERED.get()) is not None:
        gathered.append(message)
        return
    frame: FrameType = sys._getframe()
    level = 1
    while frame.f_back and (frame.f_globals is globals() or frame.f_globals.get("__name__", "").startswith("hcme.")):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, stacklevel=level)


@contextmanager
def unheard() -> Iterator[list[str]]:
    """Gather the notices of a block in a list, in place of giving them."""
    notices: list[str] = []
    token = GATHERED.set(notices)
    try:
        yield notices
    finally:
        GATHERED.reset(token)
