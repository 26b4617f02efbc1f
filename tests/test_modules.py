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
from hcme._emit import embedding

ROOT = Path(__file__).parent.parent
STORED = ROOT / "tests" / "stored"
ALONE = """
import sys
sys.modules.update(dict.fromkeys(["hcme", "sympy", "networkx", "Cython", "jinja2", "matplotlib"]))
import numpy, mine
system = mine.System(numpy.ones((4, 4)) - numpy.eye(4), beta=0.3)
print(system.solve(system.initial("S", {0: "I"}), [2])["I"][0])
"""


@pytest.mark.parametrize("name", ["mine.py", pytest.param("mine.pyx", marks=pytest.mark.slow)])
def test_a_generated_module_stands_alone(cli, name):
    assert cli(f"generate sis --level 2 -o {name}").status == 0
    alone = subprocess.run([sys.executable, "-c", ALONE], capture_output=True, text=True)
    setting = "--graph rrg:4,3 --set beta=0.3 --init S --init-node 0=I --times 2"
    assert alone.returncode == 0, alone.stderr
    assert float(alone.stdout) == pytest.approx(float(cli(f"run sis {setting}").rows[0]["I"]), abs=1e-9)
    assert float(alone.stdout) == pytest.approx(float(cli(f"run {name} {setting}").rows[0]["I"]), abs=1e-9)
    assert f"# Command: hcme generate sis --level 2 -o {name}\n" in Path(name).read_text()[:400]
    assert "generated with level = 2" in cli(f"run {name} {setting} --level 3").err


@pytest.mark.parametrize("name", ["mine.py", pytest.param("mine.pyx", marks=pytest.mark.slow)])
def test_a_linked_module_is_short_and_runs(cli, name):
    assert cli(f"generate sis --linked -o {name}").status == 0
    assert name.endswith("x") or len(Path(name).read_text().splitlines()) <= 400
    setting = "--graph er:20,2 --set beta=0.9 --init I --times 2"
    assert float(cli(f"run {name} {setting}").rows[0]["I"]) == pytest.approx(
        float(cli(f"run sis {setting}").rows[0]["I"])
    )
    assert "cannot be linked" in cli("generate sis --linked --bare --ensemble regular:3").err


def test_a_linked_module_of_an_earlier_format_is_derived_again(monkeypatch):
    hcme.generate("sis", level=1, linked=True, output="mine.py")
    source = Path("mine.py").read_text().replace("hcme._runtime.", "hcme._gone.")
    monkeypatch.setattr("hcme._linking.MODULE_FORMAT", 99)
    module = {"__name__": "mine"}
    exec(source, module)
    system = module["System"]("rrg:10,3", beta=0, mu=1)
    assert "level 1" in system.method
    assert system.solve(system.initial("I"), [1])["I"][0] == pytest.approx(math.exp(-1), abs=1e-6)


@pytest.mark.parametrize(
    ("method", "absent", "present"),
    [
        ({"closure": "cavity"}, ["SubsetPlan", "AveragePlan", "CompiledProgram"], "TreePlan"),
        ({"loops": True}, ["TreePlan", "CountedHubs", "AveragePlan"], "SubsetPlan"),
        ({"ensemble": "er:2"}, ["TreePlan", "SubsetPlan", "Orbits", "MaskFlux"], "DegreeTerms"),
    ],
)
def test_a_module_carries_only_what_its_method_can_use(method, absent, present):
    hcme.generate("sis", output="own.py", **method)
    classes = {node.name for node in ast.parse(Path("own.py").read_text()).body if isinstance(node, ast.ClassDef)}
    assert present in classes and not classes & set(absent)


def test_names_of_two_files_do_not_collide(tmp_path, monkeypatch):
    (tmp_path / "a.py").write_text('"""A."""\nSIZE = 1\n\n\ndef size():\n    return SIZE\n')
    (tmp_path / "b.py").write_text(
        '"""B."""\nfrom .a import size as other\n\nSIZE = 20\n\n\ndef size(SIZE):\n    return SIZE\n\n\n'
        "def total():\n    return other() + size(SIZE=300) + SIZE\n\n\ndef unused():\n    pass\n"
    )
    monkeypatch.setattr(embedding, "_PACKAGE", tmp_path)
    _, parts = embedding.embed({"b": {"total"}}, ["SIZE"])
    names = {"SIZE": "the module's own"}
    exec("\n".join(part.body for part in parts), names)
    assert names["total"]() == 321 and names["SIZE"] == "the module's own" and "unused" not in names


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


@pytest.mark.parametrize("ensemble", [None, "regular:3", "er:2"])
def test_a_module_opens_with_its_equations_and_defines_no_name_twice(ensemble):
    hcme.generate("sis", ensemble=ensemble, output="own.py")
    text = Path("own.py").read_text()
    assert text.index("# Its closure") < text.index("def _rates") < min(8000, text.index("class "))
    body = ast.parse(text).body
    names = [node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    names += [ast.unparse(node.targets[0]) for node in body if isinstance(node, ast.Assign)]
    assert len(names) == len(set(names))


def test_each_stage_imports_only_earlier_ones():
    shared = ["_formats", "_machine", "_names", "_notices", "_stops", "_text"]
    stages = [*shared, "_tables", "_model", "_sets", "_graphs", "_runtime", "_derive", "_lower", "_emit", "_build"]
    stages += [
        "_report",
        "_starts",
        "_driver",
        "_linking",
        "_setup",
        "_truth",
        "_choices",
        "_fit",
        "_steady",
        "_sweep",
        "_cli",
        "__main__",
        "__init__",
    ]
    package = Path(hcme.__file__).parent
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                assert stages.index(node.module.split(".")[0]) <= stages.index(parts[0]), (path, node.module)


def test_labels_name_the_entries(backend):
    system = hcme.generate("sis", backend=backend).System(hcme.graph("er:30,2", seed=1))
    y, labels = system.initial("S", {0: "I"}), system.labels
    for entry in range(0, len(labels), 7):
        moving = dict(part.split("=") for part in labels[entry][2:-1].split(" || ")[0].split(", "))
        assert y[entry] == all((state == "I") == (node == "0") for node, state in moving.items())
    assert len(labels) == system.size


def test_the_public_names():
    assert all(callable(getattr(hcme, name)) for name in hcme.__all__)
    assert [path.name for path in Path(hcme.__file__).parent.iterdir() if path.name[0] != "_"] == ["py.typed"]


@pytest.mark.parametrize("name", ["model_1.toml", "module_1.py", "module_2.py", "linked_3.py"])
def test_stored_models_and_modules_still_run(cli, name):
    """All hold SIR, which level 2 solves exactly on one edge."""
    Path("g.txt").write_text("a b 2\n")
    done = cli("run --graph g.txt --init S --init-node a=I --set mu=0.2 --times 3", STORED / name)
    assert float(done.rows[0]["S"]) == pytest.approx((1 - 0.8 * (1 - math.exp(-3))) / 2, abs=1e-6)


def test_a_stored_sweep_still_opens(cli):
    shutil.copytree(STORED / "sweep_1", "old")
    before = {path: path.stat().st_mtime_ns for path in Path("old/points").iterdir()}
    done = cli("sweep sis --graph er:20,2 --samples 2 --vary mu=0.3,0.6 --init I --times 1,2 --folder old")
    assert done.out == (STORED / "sweep_1" / "means.csv").read_text()
    assert before == {path: path.stat().st_mtime_ns for path in before}
