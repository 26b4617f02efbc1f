"""Run every study and redraw its figure: python docs/examples/run_all.py [FOLDER]"""

import runpy
import time
from pathlib import Path

for study in (
    "ferromagnet",
    "glass",
    "regular_average",
    "epidemic",
    "levels",
    "hubs",
    "degrees",
    "groups",
    "transitions",
    "layered",
    "choices",
    "school",
):
    start = time.perf_counter()
    runpy.run_path(str(Path(__file__).with_name(f"{study}.py")))
    print(f"\n{study}: {time.perf_counter() - start:.0f} s", flush=True)
