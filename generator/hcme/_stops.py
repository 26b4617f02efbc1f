"""Work that is interrupted, or that fails, hands over what it had reached as the exception's `partial`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

STOPS = KeyboardInterrupt, RuntimeError, ValueError


@contextmanager
def keeping(reached: Callable[[], object]) -> Iterator[None]:
    """If the block stops, `reached` gives the result so far, or None."""
    try:
        yield
    except STOPS as error:
        vars(error)["partial"] = reached()
        raise
