"""Runs the statements that it is sent, one a line, and answers with their seconds and the peak of its memory."""

import re
import sys
import time
import warnings
from pathlib import Path


def peak():
    """In bytes. `ru_maxrss` would include that of the process which started this one."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


warnings.simplefilter("ignore")
names = {}
exec("import hcme, numpy as np", names)
for line in sys.stdin:
    least, statement = line.split(" ", 1)
    code = compile(statement, "<benchmark>", "exec")
    start, calls = time.perf_counter(), 0
    while not calls or time.perf_counter() - start < float(least):
        exec(code, names)
        calls += 1
    seconds = (time.perf_counter() - start) / calls
    print(seconds, peak(), flush=True)
