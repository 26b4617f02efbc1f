"""This checkout beside a released commit. The two take turns, so that a busy moment slows both alike."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

RELEASE = "ee5948f"
HERE = Path(__file__).resolve().parent
THREADS = int(os.environ.get("THREADS", 2))


@cache
def _released_folder():
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parent.parent, capture_output=True, check=True)
    subprocess.run(["tar", "x", "-C", folder.name], input=archive.stdout, check=True)
    shutil.move(Path(folder.name, "templates"), Path(folder.name, "generator", "hcme"))
    return folder


def released_environment():
    """In which Python imports the released hcme."""
    return os.environ | {"PYTHONPATH": str(Path(_released_folder().name, "generator"))}


def beside_release(set_up, statement, rounds=25):
    """The statement's least seconds in the release and here, and the peak bytes of each process."""
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    words = [sys.executable, HERE / "worker.py"]
    with (
        subprocess.Popen(words, env=released_environment(), **options) as theirs,
        subprocess.Popen(words, **options) as ours,
    ):

        def ask(worker, least, line):
            print(least, line, file=worker.stdin)
            return tuple(map(float, worker.stdout.readline().split()))

        for worker in (theirs, ours):
            ask(worker, 0, set_up)
        answers = [[ask(worker, 0.03, statement) for worker in (theirs, ours)] for _ in range(rounds)]
    return [min(own[side][0] for own in answers) for side in (0, 1)], [peak for _, peak in answers[-1]]


LEVEL_1 = {"level": 1}
CONDITIONAL = {"closure": "conditional"}
# A model, its method, its graph, and how many times as fast as the release it is to be.
RIGHT_HAND_SIDES = [
    ("glauber", {}, "er:5000,3", 1),
    ("glauber", {"loops": True}, "ws:5000,6,0.1", 1.5),
    ("sir", {"loops": True}, "ws:10000,4,0.1", 1),
    ("sis", LEVEL_1, "rrg:20000,3", 3),
    ("sis", LEVEL_1 | CONDITIONAL, "rrg:20000,3", 3),
    ("glauber", LEVEL_1, "rrg:1000,3", 3),
    ("glauber", LEVEL_1 | CONDITIONAL, "rrg:1000,3", 3),
    ("glauber", {}, "rrg:1000,3", 1),
    ("glauber", {"level": 3}, "rrg:1000,3", 1),
    ("sirs", LEVEL_1, "rrg:1000,3", 1),
    ("sirs", {}, "rrg:1000,3", 1),
    ("sirs", {"level": 3}, "rrg:1000,3", 1),
    ("glauber", {}, "rrg:40000,3", 1),
    ("sis", LEVEL_1 | CONDITIONAL, "ba:20000,2", 1),
    ("sis", CONDITIONAL, "ba:20000,2", 1),
    ("glauber", {}, "ba:2000,5", 1),
    ("glauber", CONDITIONAL, "ba:2000,5", 1),
    ("ksat", {}, "ksat:5000,3,3", 1),
    ("sis", CONDITIONAL | {"ensemble": "powerlaw:2.5,2,20"}, None, 1),
    ("sis", CONDITIONAL | {"ensemble": "powerlaw:2.5,2,300"}, None, 1),
    ("sis", LEVEL_1 | CONDITIONAL | {"ensemble": "powerlaw:2.5,2,300"}, None, 1),
    ("glauber", LEVEL_1 | {"ensemble": "powerlaw:2.5,2,100"}, None, 1),
    ("glauber", {"level": 6, "ensemble": "regular:3"}, None, 1),
]


def _system(model, method, graph):
    given = f"hcme.graph({graph!r}, model={model!r}, seed=1), " if graph else ""
    return (
        f"module = hcme.generate({model!r}, **{method!r}); system = module.System({given}threads={THREADS}); "
        "shares = np.arange(1, len(module.STATES) + 1); y = system.initial(shares / shares.sum()); out = y.copy()"
    )


def _row(what, seconds, peaks, wanted):
    ratio = seconds[0] / seconds[1]
    measured = f"{seconds[1] * 1e3:.3g} ms against {seconds[0] * 1e3:.3g}: {ratio:.2f} ×; "
    measured += f"{peaks[1] / 1e6:.0f} MB against {peaks[0] / 1e6:.0f}"
    return (
        f"{what}, beside `{RELEASE}`",
        measured,
        f"≥ {wanted} ×, no more memory",
        ratio >= wanted and peaks[1] <= peaks[0],
    )


def right_hand_sides(cases=RIGHT_HAND_SIDES):
    for model, method, graph, wanted in cases:
        # Compiling is left out of the memory.
        beside_release(f"hcme.generate({model!r}, **{method!r})", "pass", rounds=1)
        words = ", ".join([model, *(f"{key} {value}" for key, value in method.items()), *[f"`{graph}`"] * bool(graph)])
        measured = beside_release(_system(model, method, graph), "system.rhs(0, y, out)")
        yield _row(f"One right-hand side, {words}", *measured, wanted)


def small_solve():
    set_up = _system("sis", CONDITIONAL | {"ensemble": "powerlaw:2.5,2,20"}, None) + "; times = np.arange(21.0)"
    beside_release(set_up, "pass", rounds=1)
    measured = beside_release(set_up, "system.solve(y, times)")
    yield _row("A whole solve of SIS, conditional level 2, `powerlaw:2.5,2,20`, to t = 20", *measured, 2)


def branch():
    line = "steady sis --graph er:2000,3 --closure conditional --init I --set mu=1"
    seconds = []
    for environment in (released_environment(), os.environ):
        for words in (line.replace("2000", "20"), f"{line} --vary beta=1:0.6"):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "hcme", *words.split()], env=environment, capture_output=True, check=True
            )
        seconds.append(time.perf_counter() - start)
    measured = f"{seconds[1]:.1f} s against {seconds[0]:.1f}: {seconds[0] / seconds[1]:.2f} ×"
    yield (
        f"The endemic branch of SIS on `er:2000,3`, beside `{RELEASE}`",
        measured,
        "≥ 3 ×",
        seconds[0] >= 3 * seconds[1],
    )
