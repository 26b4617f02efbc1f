"""The command line's tables and refusals."""

import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

RUN = "run sis --graph rrg:10,3 --init I"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run sys --graph rrg:10,3 --init I", "did you mean 'sis'"),
        ("run none.toml --graph rrg:10,3 --init I", "cannot read none.toml"),
        (f"{RUN} --set betta=1", "did you mean 'beta'"),
        (f"{RUN} --set beta", "NAME=VALUE"),
        (f"{RUN} --set beta=nan", "not a finite number"),
        (f"{RUN} --set beta=-1", '"S -> I" is -'),
        (f"{RUN} --set beta=-1 --level 1", '"S -> I" is -'),
        (f"{RUN} --init i", "did you mean 'I'"),
        (f"{RUN} --init S=0.5,I=0.6", "must sum to 1"),
        (f"{RUN} --init S=1.5,I=-0.5", "none may be negative"),
        (f"{RUN} --init-node 77=S", "unknown node '77'"),
        (f"{RUN} --times 2,1", "increasing"),
        (f"{RUN} --times 0:1:0", "START:STOP:STEP"),
        (f"{RUN} --times 0:1e9:1e-9", "up to 1,000,000"),
        (f"{RUN} --level 0", "from 1 to"),
        (f"{RUN} --shape chian", "did you mean 'chain'"),
        (f"{RUN} --closure conditional --local star", "cavity closure"),
        (f"{RUN} --threads 0", "threads"),
        (f"{RUN} --rtol 0", "rtol"),
        (f"{RUN} --seed -1", "seed"),
        (f"{RUN} --max-degree -1", "maximum degree"),
        (f"{RUN} --ensemble regular:3", "either a graph"),
        (f"{RUN} -o nowhere/out.csv", "there is no folder nowhere"),
        (f"{RUN} -o .", "it is a folder"),
        (f"{RUN} -o a.csv --nodes a.csv", "already reads or writes"),
        (f"{RUN} --plot m.docx", "figure's name"),
        (f"{RUN} --wrong", "No such option"),
        ("run sis --graph rrg:10,3", "--init"),
        ("run sis --graph rrg:9,3 --init I", "even"),
        ("run sis --graph er:10 --init I", "er:N,c"),
        ("run sis --graph er:999999999999,3 --init I", "memory"),
        ("run sis --graph rrg:100,60 --max-degree 60 --init I", "up to 60 neighbours"),
        ("run sis --ensemble regular:3 --init S --init-node 0=I", "breaks the symmetry"),
        ("run sis --ensemble regular:3 --node-data n.csv", "breaks the symmetry"),
        ("simulate sis --ensemble regular:3 --init I --weights count", "breaks the symmetry"),
        ("run sis --ensemble regular:3 --level 12 --shape regular --init I", "largest level that fits is"),
        ("info sis --graph rrg:1000,3 --level 12 --shape regular", "largest level that fits is"),
        ("info sis --ensemble regular:1000 --level 40 --shape regular", "largest level that fits is 2"),
        ("derive sis --expand", "--degree K"),
        ("derive sis --degree 30 --expand", "the limits"),
        ("derive sis -o sis.docx", ".tex, .html"),
        ("generate sis -o sis.c", ".py"),
        ("compare sis --graph rrg:10,3 --init I --methods cme2", "CLOSURE:LEVEL"),
    ],
)
def test_bad_input_gets_status_two_and_its_cause(cli, line, cause):
    done = cli(line)
    assert (done.status, done.out) == (2, "") and cause in done.err
    assert not os.listdir()


@pytest.mark.parametrize(
    ("times", "expected"),
    [("0:0.3:0.1", "0.0 0.1 0.2 0.3"), ("1,2,5", "1.0 2.0 5.0"), ("0:1:0.4", "0.0 0.4 0.8 1.0"), ("2:2:1", "2.0")],
)
def test_times(cli, times, expected):
    assert [row["t"] for row in cli(f"{RUN} --times {times}").rows] == expected.split()


def test_the_process_starts_at_zero_whatever_is_reported(cli):
    assert cli(f"{RUN} --times 3").rows == cli(f"{RUN} --times 0,1,3").rows[-1:]


def test_edges_keep_their_direction_as_written(cli):
    Path("g.txt").write_text("b a\n")
    cli("run sis --graph g.txt --init S --init-node b=I --times 0 --edges e.csv --plot m.png")
    assert Path("e.csv").read_text() == "t,source,target,S-S,S-I,I-S,I-I\n0.0,b,a,0.0,0.0,1.0,0.0\n"
    assert Path("m.png").read_bytes().startswith(b"\x89PNG")


def test_an_input_is_never_overwritten(cli):
    Path("g.txt").write_text("a b\n")
    assert cli("run sis --graph g.txt --init I -o ./g.txt").status == 2
    assert Path("g.txt").read_text() == "a b\n"


def test_info_counts_the_odes(cli):
    assert "ODEs    640\n" in cli("info sis --graph rrg:10,3").out
    assert "with 48 ODEs" in cli("info glauber --ensemble regular:3 --level 3").out


def test_help_names_the_rivals(cli):
    assert all(word in cli(line).out for line in ("--help", "run --help") for word in ("PQMF", "DINA"))


def imports_of(line):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hcme", *line.split()], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}


def test_start_up_stays_light(cli):
    cli(f"{RUN} --graph er:50,3")
    warm = imports_of(f"{RUN} --graph er:50,3")
    assert "numpy" in warm and not warm & {"sympy", "Cython", "jinja2", "matplotlib", "networkx", "scipy"}
    assert "numpy" not in imports_of("--help")


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    environment = os.environ | {"TQDM_NCOLS": "60", "TQDM_NROWS": "20"}
    subprocess.run(
        [sys.executable, "-m", "hcme", *RUN.split()], stdout=subprocess.DEVNULL, stderr=theirs, env=environment
    )
    os.set_blocking(ours, False)
    assert b"% |" in os.read(ours, 4096)


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("sir --graph er:60,3 --init S --init-node 0=I", True),
        ("seir --graph er:60,3 --init S=0.98,E=0.02", True),
        ("rumor --graph rrg:60,3 --init ignorant --init-node 0=spreader", True),
        ("sis --graph hyper-rrg:30,3,2 --init S --init-node 0=I", True),
        ("sir --graph ba:60,1 --init S --init-node 0=I", False),
        ("sir --graph er:60,3 --init S=0.7,I=0.3", False),
        ("sir --graph er:60,3 --init S --init-node 0=R", False),
        ("sir --graph er:60,3 --init S --init-node 0=I --set mu=0", False),
        ("watts --graph er:60,3 --init off --init-node 0=on", False),
        ("glauber --graph er:60,3 --init up --init-node 0=down", False),
        ("sir --ensemble regular:3 --init S=0.999,I=0.001", False),
    ],
)
def test_few_seeds_that_may_die_out_get_a_notice(cli, setting, said):
    done = cli(f"run {setting} --level 1 --times 1 --backend numpy")
    assert done.status == 0 and ("may die out" in done.err) == said
    if setting.startswith("sir") and said:
        assert "cavity:1" in cli(done.err.partition("error: hcme ")[2]).out
