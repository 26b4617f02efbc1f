"""Interrupts, and builds that go wrong."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from hcme._build import cache, compiler
from hcme._report.output import write_lines

RUN = "run sis --graph rrg:100,3 --init I --times 2"


def start(line, **environment):
    words = [sys.executable, "-m", "hcme", *line.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(words, env=os.environ | environment, text=True, start_new_session=True, **pipes)


def script(name, body):
    Path(name).write_text(f"#!/bin/sh\n{body}\n")
    Path(name).chmod(0o755)
    return str(Path(name).resolve())


@pytest.mark.parametrize(
    ("line", "kept"),
    [
        ("run sis --graph er:3000,3 --times 0:20000:0.5", "rows up to t ="),
        ("simulate sis --graph er:300,3 --times 0,5 --runs 1000000000", "which are kept"),
        ("simulate sis --graph er:3000,3 --times 1e9 --runs 2", None),
    ],
)
@pytest.mark.slow
def test_ctrl_c_stops_soon_and_keeps_what_there_is(cli, line, kept):
    cli(f"{line.split()[0]} sis --graph rrg:10,3 --init I --times 1")
    process = start(f"{line} --init I --threads 1 -o out.csv")
    ticks = os.sysconf("SC_CLK_TCK")
    while int(Path(f"/proc/{process.pid}/stat").read_text().split()[13]) < 2 * ticks:
        assert process.poll() is None, process.communicate()
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    _, said = process.communicate(timeout=4)
    assert process.returncode == 130 and "Traceback" not in said
    if kept:
        assert kept in said and len(Path("out.csv").read_text().splitlines()) > 2
    else:
        assert not os.listdir()


def test_a_failed_write_leaves_the_old_file():
    def lines():
        yield "new"
        raise OSError("the disk is full")

    Path("out.csv").write_text("old")
    with pytest.raises(OSError, match="full"):
        write_lines(Path("out.csv"), lines())
    assert os.listdir() == ["out.csv"] and Path("out.csv").read_text() == "old"


@pytest.mark.slow
def test_a_killed_build_then_many_at_once(cli):
    expected, real = cli(RUN).out, shutil.which(compiler.compiler()[0])
    cc = script("cc", f'case "$*" in *source.c*) echo >> {os.getcwd()}/builds;; esac\nexec {real} "$@"')
    environment = {"HCME_CACHE": "cache", "CC": cc, "TMPDIR": os.getcwd()}
    doomed = start(RUN, **environment)
    while not Path("builds").exists():
        assert doomed.poll() is None, doomed.communicate()
        time.sleep(0.05)
    os.killpg(doomed.pid, signal.SIGKILL)
    doomed.communicate()
    assert [process.communicate() for process in [start(RUN, **environment) for _ in range(3)]] == [(expected, "")] * 3
    assert Path("builds").read_text() == "\n\n"


@pytest.mark.slow
def test_damaged_entries_are_made_again(cli):
    expected = cli(RUN).out
    shutil.copytree(cache.folder(), "cache", ignore=shutil.ignore_patterns(".*", "*.lock"))
    for path in Path("cache").iterdir():
        path.write_bytes(path.read_bytes()[:-900] + b"\0" * 900)
    assert start(RUN, HCME_CACHE="cache").communicate() == (expected, "")


def test_a_cache_that_cannot_be_written(cli, monkeypatch):
    expected = cli(f"{RUN} --backend numpy").out
    Path("file").touch()
    monkeypatch.setenv("HCME_CACHE", "file/cache")
    done = cli(f"{RUN} --backend numpy")
    assert done.out == expected and "cannot write to the cache" in done.err


@pytest.mark.parametrize("cc", ["no-such-compiler", "false"])
def test_without_a_compiler_numpy_runs_with_one_notice(cli, monkeypatch, cc):
    expected = cli(f"{RUN} --backend numpy").out
    monkeypatch.setenv("CC", cc)
    done = cli(RUN)
    assert done.out == expected and done.err.count("NumPy back end") == 1
    assert "install gcc" in cli("simulate sis --graph rrg:10,3 --init I").err


def test_another_processor_gets_its_own_binary(monkeypatch):
    names = []
    monkeypatch.setattr(cache, "entry", lambda name, make: names.append(name) or sys.exit())
    for flags in ("avx2", "avx2 avx512f"):
        Path("cpuinfo").write_text(f"processor : 0\nflags : {flags}\n")
        monkeypatch.setattr(compiler, "CPU_INFO", Path("cpuinfo"))
        with pytest.raises(SystemExit):
            cache.extension("pass")
    assert len(set(names)) == 2


@pytest.mark.slow
def test_the_cache_may_be_deleted_during_a_build(cli):
    real = shutil.which(compiler.compiler()[0])
    cc = script("cc", f'rm -rf {os.getcwd()}/cache\nexec {real} -O0 "$@" -O0')
    out, said = start(RUN, HCME_CACHE="cache", CC=cc).communicate()
    assert not said and float(out.split(",")[-2]) == pytest.approx(float(cli(RUN).rows[0]["I"]), abs=1e-12)


def test_a_kernel_that_cannot_be_loaded_gives_way_to_numpy(cli, monkeypatch):
    expected = cli(f"{RUN} --backend numpy").out
    monkeypatch.setenv("CC", script("cc", "echo broken > built.so"))
    done = cli(RUN)
    assert done.out == expected and "cannot be built or loaded" in done.err
