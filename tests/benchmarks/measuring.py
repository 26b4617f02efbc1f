"""Clocks for the benchmarks."""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median
from unittest.mock import patch


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    value = function(*arguments, **keywords)
    return time.perf_counter() - start, value


def ordinary_steps():
    """Within this, no change of method is ever worth trying."""
    return patch("hcme._runtime.integration.switching.WORTHWHILE", float("inf"))


def typical(*functions, rounds=9, repeats=1):
    """Each function's median time. They take turns, so that a busy moment slows all of them alike."""
    times = [[] for _ in functions]
    for _ in range(rounds):
        for own, function in zip(times, functions):
            own += [timed(function)[0] for _ in range(repeats)]
    return [median(own) for own in times]


def process(*arguments, cold=False):
    """The seconds, the peak bytes and the output of a Python process; `cold` gives it an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | ({"HCME_CACHE": folder} if cold else {})
        # The system carries a parent's peak over to its child, so a small process in between does the measuring.
        watcher = (
            "import resource, subprocess, sys, time; start = time.perf_counter();"
            "subprocess.run(sys.argv[1:], check=True);"
            "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        )
        words = [sys.executable, "-c", watcher, sys.executable, *map(str, arguments)]
        done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    *output, last = done.stdout.splitlines()
    seconds, peak = map(float, last.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024), output


def command(line, cold=False):
    return process("-m", "hcme", *line.split(), cold=cold)[:2]
