"""Generated modules, the ready-made ones, and what earlier releases stored."""

import ast
import importlib
import math
import shutil
import subprocess
import sys
from pathlib import Path

import hcme
import pytest
from hcme._cli.regenerate import regenerate

ROOT = Path(__file__).parent.parent
STORED = ROOT / "tests" / "stored"
ALONE = """
import sys
sys.modules.update(dict.fromkeys(["hcme", "sympy", "networkx", "Cython", "jinja2", "matplotlib"]))
import numpy, mine
system = mine.System(numpy.ones((4, 4)) - numpy.eye(4), beta=0.3)
print(system.solve(system.initial("S", {0: "I"}), [2])["I"][0])
"""


@pytest.mark.parametrize("name", ["mine.py", "mine.pyx"])
def test_a_generated_module_stands_alone(cli, name):
    assert cli(f"generate sis --level 2 -o {name}").status == 0
    alone = subprocess.run([sys.executable, "-c", ALONE], capture_output=True, text=True)
    setting = "--graph rrg:4,3 --set beta=0.3 --init S --init-node 0=I --times 2"
    assert alone.returncode == 0, alone.stderr
    assert float(alone.stdout) == pytest.approx(float(cli(f"run sis {setting}").rows[0]["I"]), abs=1e-9)
    assert float(alone.stdout) == pytest.approx(float(cli(f"run {name} {setting}").rows[0]["I"]), abs=1e-9)
    assert f"# Command: hcme generate sis --level 2 -o {name}\n" in Path(name).read_text()[:400]
    assert "generated with level = 2" in cli(f"run {name} {setting} --level 3").err


def test_only_generated_modules_are_run(cli):
    Path("other.py").write_text("open('touched', 'w')")
    assert "not a module written by hcme" in cli("run other.py --graph rrg:4,3 --init I").err
    assert not Path("touched").exists()


def test_the_ready_made_files_are_current(tmp_path):
    regenerate(tmp_path)
    kept = {path.name: path.read_bytes() for path in (ROOT / "generated").glob("[!_]*")}
    stale = [path.name for path in tmp_path.iterdir() if kept.pop(path.name, None) != path.read_bytes()]
    assert not stale and not kept, "run: python -m hcme._cli.regenerate generated"


def test_a_ready_made_module_imports_and_runs():
    system = importlib.import_module("hcme.generated.glauber_cme3_regular3").System(T=1.5)
    assert system.solve(system.initial("up"), [300])["magnetization"][0] == pytest.approx(0.8606027103, abs=1e-5)


@pytest.mark.parametrize("name", ["sis_cme2.py", "sis_cme2_regular3.py"])
def test_the_embedded_runtime_defines_no_name_twice(name):
    body = ast.parse((ROOT / "generated" / name).read_text()).body
    names = [node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    names += [ast.unparse(node.targets[0]) for node in body if isinstance(node, ast.Assign)]
    assert len(names) == len(set(names))


def test_the_public_names():
    assert all(callable(getattr(hcme, name)) for name in hcme.__all__)
    assert [path.name for path in Path(hcme.__file__).parent.iterdir() if path.name[0] != "_"] == ["py.typed"]


@pytest.mark.parametrize("name", ["model_1.toml", "module_1.py"])
def test_stored_models_and_modules_still_run(cli, name):
    """Both hold SIR, which level 2 solves exactly on one edge."""
    Path("g.txt").write_text("a b 2\n")
    done = cli("run --graph g.txt --init S --init-node a=I --set mu=0.2 --times 3", STORED / name)
    assert float(done.rows[0]["S"]) == pytest.approx((1 - 0.8 * (1 - math.exp(-3))) / 2, abs=1e-6)


def test_a_stored_sweep_still_opens(cli):
    shutil.copytree(STORED / "sweep_1", "old")
    before = {path: path.stat().st_mtime_ns for path in Path("old/points").iterdir()}
    done = cli("sweep sis --graph er:20,2 --samples 2 --vary mu=0.3,0.6 --init I --times 1,2 --folder old")
    assert done.out == (STORED / "sweep_1" / "means.csv").read_text()
    assert before == {path: path.stat().st_mtime_ns for path in before}
