"""Points on local processes. An executor yields (point, record) as points finish, in any order."""

import queue
import signal
import threading
from collections.abc import Generator

from .point import Point, Record, Study, evaluate

Finished = Generator[tuple[Point, Record], None, None]
# Workers leave after this many idle seconds, so none outlives a killed sweep for long.
_IDLE = 5


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def on_processes(study: Study, points: list[Point], workers: int) -> Finished:
    """Each worker has a pool of its own, so one that dies takes only its current point with it."""
    from loky import ProcessPoolExecutor

    todo = points[::-1]
    pools: dict[int, ProcessPoolExecutor] = {}
    done: queue.Queue[tuple[Point, Record]] = queue.Queue()

    def serve(worker: int) -> None:
        while True:
            try:
                point = todo.pop()
            except IndexError:
                return
            try:
                if worker not in pools:
                    pools[worker] = ProcessPoolExecutor(1, timeout=_IDLE, initializer=_ignore_interrupts)
                done.put((point, pools[worker].submit(evaluate, study, point).result()))
            except Exception as error:  # whatever became of the worker, the other points go on
                pools.pop(worker, None)
                done.put((point, {"error": f"the worker failed: {error!r:.300}"}))

    for worker in range(min(workers, len(points))):
        threading.Thread(target=serve, args=(worker,), daemon=True).start()
    try:
        for _ in points:
            yield done.get()
    finally:
        todo.clear()
        for pool in list(pools.values()):
            pool.shutdown(kill_workers=True)
