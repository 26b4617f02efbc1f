"""How many threads to use."""

import math
import os
from contextlib import suppress
from pathlib import Path

CGROUP = Path("/sys/fs/cgroup")


def thread_count(threads: int | None) -> int:
    if threads is None:
        wanted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
        return min(int(wanted), core_count()) if wanted.isdecimal() and int(wanted) else core_count()
    if not 1 <= threads <= 1024 or threads != int(threads):
        raise ValueError(f"the number of threads must be a whole number from 1 to 1024, not {threads!r}")
    return int(threads)


def core_count() -> int:
    """The cores that this process may run on, or its container's quota of them if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = (int(word) for name in names for word in (CGROUP / name).read_text().split())
            if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores
