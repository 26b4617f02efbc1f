"""The memory and the cores that this process may use, within the limits of its container, job or service."""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")


def machine_memory() -> float:
    """Bytes of memory, or the lowest limit on this process if that is less."""
    limits = [2.0**40, _physical_memory()]
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for folder in _cgroup_folders("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((folder / name).read_text()))
    return min(limit for limit in limits if limit > 0)


def core_count() -> int:
    """The cores that this process may run on, or its quota of them if that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for folder in _cgroup_folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):
                quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                if quota > 0:
                    cores = min(cores, math.ceil(quota / period))
    return cores


def thread_count(threads: int | None) -> int:
    """The number asked for; by default OMP_NUM_THREADS, or all the cores."""
    if threads is None:
        wanted = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
        return min(int(wanted), core_count()) if wanted.isdecimal() and int(wanted) else core_count()
    if not 1 <= threads <= 1024 or threads != int(threads):
        raise ValueError(f"the number of threads must be a whole number from 1 to 1024, not {threads!r}")
    return int(threads)


def _physical_memory() -> float:
    """Bytes, or 0 if the system does not say."""
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return 1024.0 * kilobytes.value
    with suppress(AttributeError, OSError, ValueError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return 0


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """The process's own control group and each of its parents: SLURM and systemd may set a limit on any of them."""
    # Version 2 has one tree for all controllers, and version 1 a tree for each.
    own = {"": "/", controller: "/"}
    with suppress(OSError, ValueError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own[controllers] = own[controller if controllers else ""] = path
    for tree, path in own.items():
        group = Path(path.lstrip("/"))
        for each in (group, *group.parents):
            yield CGROUP_ROOT / tree / each
