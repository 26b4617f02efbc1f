"""Points on a Dask cluster."""

import logging
import queue
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, TypeVar

from .._build.cache import generator_digest
from .._notices import notify
from .executors import Finished
from .point import Point, Record, Study, evaluate

if TYPE_CHECKING:
    from distributed import Client, Future

Reply = TypeVar("Reply")
# Points in flight for each thread of the cluster, and the seconds between looks at its workers.
_BACKLOG, _PATIENCE = 4, 2.0
_KEPT = "the finished points are stored, and the same command resumes"


def on_dask(study: Study, points: list[Point], address: str) -> Finished:
    try:
        from distributed import Client
    except ImportError:
        raise RuntimeError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, set_as_default=False, timeout=15)
    except OSError as error:
        raise RuntimeError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    # Dask would log a lost connection with its traceback, beside our message.
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))}
    for log in levels:
        log.setLevel(logging.CRITICAL)
    try:
        yield from _run_points(client, study, points)
    except ConnectionError:
        raise RuntimeError(f"the Dask scheduler at {address} was lost; {_KEPT}") from None
    finally:
        with suppress(Exception):
            client.close(timeout=2)
        for log, level in levels.items():
            log.setLevel(level)


def _run_points(client: "Client", study: Study, points: list[Point]) -> Finished:
    todo = iter(points)
    looked = -_PATIENCE
    idle = False
    flying: dict[Future, Point] = {}
    checked: set[str] = set()
    done: queue.Queue[Future] = queue.Queue()
    shared = None
    room = 0
    left = len(points)
    while left:
        if client.status != "running":
            raise ConnectionError
        if time.monotonic() > looked + _PATIENCE:
            room = _BACKLOG * _check_workers(client, checked)
            looked = time.monotonic()
            if not room and not idle:
                notify("the Dask scheduler has no worker; waiting for one")
            idle = not room
        for point in islice(todo, max(room - len(flying), 0)):
            # A task rather than scattered data, so that the scheduler can make it again if its worker dies.
            shared = shared or _call(client.submit, _same, study, pure=False)
            future = _call(client.submit, _evaluate_on, generator_digest(), shared, point, pure=False)
            flying[future] = point
            future.add_done_callback(done.put)
        try:
            future = done.get(timeout=_PATIENCE)
        except queue.Empty:
            continue
        try:
            record = future.result()
        except Exception as error:  # whatever became of the worker, the other points go on
            if future.cancelled() or client.status != "running":
                raise ConnectionError from None
            if isinstance(error, OSError):
                # The point's own error, unless the scheduler no longer answers.
                _call(client.nthreads)
            record = {"error": f"the worker failed: {error!r:.300}"}
        if record is None:
            raise RuntimeError(
                f"a Dask worker has another hcme than this one; install the same on all. Meanwhile {_KEPT}"
            )
        left -= 1
        yield flying.pop(future), record


def _call(function: Callable[..., Reply], *arguments: object, **keywords: object) -> Reply:
    """A client without its scheduler fails in many ways."""
    try:
        return function(*arguments, **keywords)
    except Exception as error:
        raise ConnectionError from error


def _check_workers(client: "Client", checked: set[str]) -> int:
    """How many threads there are. Each new worker must have the same hcme as we do."""
    threads = _call(client.nthreads)
    if new := sorted(set(threads) - checked):
        for worker, theirs in _call(client.run, generator_digest, workers=new, on_error="return").items():
            if theirs != generator_digest() and not isinstance(theirs, OSError):
                raise RuntimeError(
                    f"the Dask worker {worker} has another hcme than this one, or none; install the same"
                )
        checked.update(new)
    return sum(threads.values())


def _same(study: Study) -> Study:
    return study


def _evaluate_on(client_digest: str, study: Study, point: Point) -> Record | None:
    """A worker may join between two looks."""
    return evaluate(study, point) if client_digest == generator_digest() else None
