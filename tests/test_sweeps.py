"""Sweeps on local processes and on a real Dask cluster."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import hcme
import numpy as np
import pytest

SWEEP = "sweep glauber --graph er:150,3 --weights pm1 --vary T=1:3:0.25 --samples 3 --init up --times 2,10 --workers 2"


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def stored(folder):
    return len(list(Path(folder).glob("points/*.json")))


@pytest.fixture
def launch():
    started = []

    def start(line, **environment):
        words = [sys.executable, "-m", *line.split()]
        with open(f"{words[2]}.log", "a") as log:
            pipes = {"stdout": subprocess.DEVNULL, "stderr": log}
            started.append(subprocess.Popen(words, env=os.environ | environment, start_new_session=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def test_the_grid_holds_closed_forms():
    done = hcme.sweep("sis", ensemble="regular:0", init="I", times=[1, 2], vary={"mu": [0.5, 1], "beta": range(8)})
    assert len(done.means["t"]) == 32
    np.testing.assert_allclose(done.means["I"], np.exp(-done.means["mu"] * done.means["t"]), atol=1e-6)
    done.plot("map.png")
    assert Path("map.png").stat().st_size > 10_000


def test_means_and_errors_are_over_the_samples(cli):
    done = hcme.sweep("sis", "er:30,2", init="I", times=[3], samples=4, simulate=True, runs=50, folder="s")
    values = done.samples["I"]
    assert len(set(values)) == 4
    assert (done.means["I"][0], done.means["I_se"][0]) == pytest.approx((values.mean(), values.std(ddof=1) / 2))


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_tables(cli, launch):
    whole = cli(f"{SWEEP} --folder whole --plot phase.png")
    process = launch(f"hcme {SWEEP} --folder halves")
    wait_for(lambda: stored("halves") >= 5)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert stored("halves") < 27
    Path("halves/points/0.json").write_text('{"curv')
    assert len(whole.rows) == 18 and cli(f"{SWEEP} --folder halves --workers 1").out == whole.out
    assert Path("halves/samples.csv").read_bytes() == Path("whole/samples.csv").read_bytes()
    other = cli(f"{SWEEP} --folder halves --seed 5")
    assert other.status == 2 and "different sweep (in: seed)" in other.err


def test_a_failed_point_does_not_stop_the_rest(cli):
    done = cli("sweep sis --ensemble regular:3 --vary mu=-1,0.5 --init I --times 1 --workers 1")
    assert done.status == 1 and "{'mu': -1.0}, sample 0, failed" in done.err
    assert [line.split(",")[0] for line in done.out.splitlines()] == ["mu", "0.5"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [("--vary mux=1,2", "did you mean 'mu'"), ("--samples 3", "all be the same"), ("--init X", "unknown state")]
    + [("--folder .", "neither empty nor")],
)
def test_bad_sweeps_leave_no_folder(cli, options, cause):
    Path("notes.txt").touch()
    done = cli(f"sweep sis --ensemble regular:3 --init I {options}")
    assert done.status == 2 and cause in done.err and os.listdir() == ["notes.txt"]


LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


def scheduler(launch):
    process = launch(f"dask scheduler {LOOPBACK} --port 0 --scheduler-file s.json")
    wait_for(lambda: Path("s.json").exists() and Path("s.json").read_text().endswith("}"))
    return process, json.loads(Path("s.json").read_text())["address"]


@pytest.mark.slow
def test_dask_gives_the_same_tables_though_a_worker_dies(cli, launch):
    expected, (_, address) = cli(f"{SWEEP} --folder local").out, scheduler(launch)
    line = f"dask worker {address} {LOOPBACK} --nthreads 2 --no-nanny"
    # The workers' cache is not the client's, so they have to build the module themselves.
    workers = [launch(line, HCME_CACHE=str(Path("remote").resolve())) for _ in range(2)]
    client = launch(f"hcme {SWEEP} --folder cluster --scheduler {address} -o means.csv")
    wait_for(lambda: stored("cluster") >= 2)
    os.killpg(workers[0].pid, signal.SIGKILL)
    assert client.wait(90) == 0 and Path("means.csv").read_text() == expected
    assert list(Path("remote").glob("*.so"))


@pytest.mark.slow
def test_a_long_sweep_waits_for_a_threaded_worker_and_outlives_its_scheduler(launch):
    process, address = scheduler(launch)
    line = "sweep sis --ensemble regular:3 --backend numpy --vary mu=1:100000:1 --init I --times 1e-5"
    client = launch(f"hcme {line} --folder long --scheduler {address}")
    said = Path("hcme.log").read_text
    wait_for(lambda: "has no worker" in said())
    launch(f"dask worker {address} {LOOPBACK} --nthreads 8 --no-nanny")
    wait_for(lambda: stored("long") >= 40)
    os.killpg(process.pid, signal.SIGKILL)
    assert client.wait(60) == 1 and "was lost; the finished points are stored" in said()
    assert "failed:" not in said() and "Traceback" not in said()


def test_a_worker_with_another_hcme_is_refused(cli, launch):
    _, address = scheduler(launch)
    Path("other.py").write_text("import hcme._build.cache as cache\ncache.generator_digest = lambda: 'other'\n")
    launch(f"dask worker {address} {LOOPBACK} --no-nanny --preload other.py")
    done = cli(f"sweep sis --ensemble regular:3 --init I --folder s --scheduler {address}")
    assert done.status == 1 and "has another hcme" in done.err and not stored("s")
