"""Runs the statements that it is sent, one a line, and answers with their seconds and the peak of its memory."""

import resource
import sys
import time
import warnings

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
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024, flush=True)
