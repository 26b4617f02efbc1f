"""Other people's machines: their compilers, their limits, and their ways to install."""

import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import hcme
import hcme.templates
import pytest
from hcme import _machine
from hcme._build import cache, compiler
from hcme._sweep import point


def test_the_kernel_builds_with_this_compiler(cli):
    assert cli("run sis --graph rrg:100,3 --init I --times 1").err == ""


def test_a_compiler_at_a_relative_path(monkeypatch):
    Path("bin").mkdir()
    Path("bin/cc").symlink_to(compiler.compiler()[0])
    monkeypatch.setenv("CC", "./bin/cc")
    assert cache.extension("ANSWER = 42").ANSWER == 42


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/\n", {"memory.max": "5000", "cpu.max": "250000 100000"}),
        (
            "0::/slurm/job_7/step_0\n",
            {"slurm/job_7/memory.max": "5000", "slurm/memory.max": "9000", "slurm/job_7/step_0/memory.max": "max"}
            | {"slurm/cpu.max": "250000 100000", "slurm/job_7/cpu.max": "max 100000", "other/memory.max": "1"},
        ),
        (
            "5:memory:/job\n3:cpu,cpuacct:/job/task\n",
            {"memory/job/memory.limit_in_bytes": "5000", "cpu,cpuacct/cpu.cfs_quota_us": "-1"}
            | {"cpu,cpuacct/job/cpu.cfs_quota_us": "300", "cpu,cpuacct/job/cpu.cfs_period_us": "100"},
        ),
    ],
)
def test_the_limits_of_a_control_group_and_its_parents(monkeypatch, own, files):
    for name, text in (files | {"own": own}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    monkeypatch.setattr(_machine, "CGROUP_ROOT", Path.cwd())
    monkeypatch.setattr(_machine, "OWN_CGROUPS", Path("own"))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert (_machine.machine_memory(), _machine.thread_count(None)) == (5000, 3)
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert (_machine.thread_count(None), _machine.thread_count(5)) == (2, 5)


def test_the_memory_is_known_without_the_resource_module(monkeypatch):
    monkeypatch.setattr(_machine, "CGROUP_ROOT", Path.cwd())
    monkeypatch.setitem(sys.modules, "resource", None)
    assert _machine.machine_memory() == os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def test_a_wheel_and_a_checkout_are_the_same_hcme():
    shutil.copytree(Path(hcme.__file__).parent, "site/hcme", ignore=shutil.ignore_patterns("templates", "generated"))
    shutil.copytree(Path(hcme.templates.__file__).parent, "site/hcme/templates")
    shutil.copytree(Path(__file__).parent.parent / "generated", "site/hcme/generated")
    code = "import hcme._build.cache as c; assert 'site/hcme' in c.__file__; print(c.generator_digest())"
    done = subprocess.run([sys.executable, "-c", code], cwd="site", capture_output=True, text=True)
    assert done.stdout.strip() == cache.generator_digest()


def test_an_os_error_fails_only_its_point(monkeypatch):
    monkeypatch.setattr(point, "_run", lambda *_: Path("no such file").read_text())
    assert "no such file" in point.evaluate(None, None)["error"]


def test_threads_take_turns_at_lsoda():
    system = hcme.generate("sis", ensemble="regular:3").System()
    order = []

    def solve(_):
        def progress(done):
            order.append(threading.get_ident())
            threading.Event().wait(1e-4)

        return system.solve(system.initial("I"), [5], method="LSODA", progress=progress)["I"][0]

    with pytest.raises(ZeroDivisionError) as kept:
        system.solve(system.initial("I"), [5], method="LSODA", progress=lambda done: 1 / 0)
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(solve, range(2))
    assert kept and first == second and sum(a != b for a, b in zip(order, order[1:])) <= 1
