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
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        words = [sys.executable, "-m", *line.split()]
        started.append(subprocess.Popen(words, env=os.environ | environment, start_new_session=True, **quiet))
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


def test_dask_gives_the_same_tables_though_a_worker_dies(cli, launch):
    expected = cli(f"{SWEEP} --folder local").out
    loopback = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
    launch(f"dask scheduler {loopback} --port 0 --scheduler-file s.json")
    wait_for(lambda: Path("s.json").exists() and Path("s.json").read_text().endswith("}"))
    address = json.loads(Path("s.json").read_text())["address"]
    line = f"dask worker {address} {loopback} --nthreads 1 --no-nanny"
    # The workers' cache is not the client's, so they have to build the module themselves.
    workers = [launch(line, HCME_CACHE=str(Path("remote").resolve())) for _ in range(2)]
    client = launch(f"hcme {SWEEP} --folder cluster --scheduler {address} -o means.csv")
    wait_for(lambda: stored("cluster") >= 4)
    os.killpg(workers[0].pid, signal.SIGKILL)
    assert stored("cluster") < 27
    assert client.wait(90) == 0 and Path("means.csv").read_text() == expected
    assert list(Path("remote").glob("*.so"))
