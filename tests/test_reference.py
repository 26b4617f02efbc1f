"""Node probabilities from an independent implementation of the method, through the command line."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

CASES = json.loads(Path(__file__).with_name("reference_cases.json").read_text())
# NumPy is slow on the many small batches of these; they still cover it at level 3 with two states.
TOO_SLOW_IN_NUMPY = ("sirs-cavity3", "custom-cavity3", "sirs-conditional3", "binary-cavity3", "glass-c")


def is_slow(case, backend):
    """In NumPy the quick tests keep one case of each kind of set."""
    quick = ("sis-tree-cavity2", "hubs-zero-over-zero", "loops-grid-3-cap9", "groups-ring-of-three")
    quick += ("ensemble-sis-K4-cavity2", "degrees-glauber-cavity2", "ensembles-ages-cavity2")
    return backend == "numpy" and case["id"] not in quick


def write(name, rows):
    with open(name, "w", newline="") as file:
        csv.writer(file).writerows(rows)
    return name


def write_groups(case):
    content = {"nodes": [{"node": node} for node in case["nodes"]], "edges": [], "incidences": []}
    for edge, (members, weight, signs) in enumerate(case["groups"]):
        content["edges"].append({"edge": edge, "weight": weight})
        content["incidences"] += [{"edge": edge, "node": n, "attrs": {"sign": s}} for n, s in zip(members, signs)]
    Path("graph.hif.json").write_text(json.dumps(content))
    return "graph.hif.json"


@pytest.mark.parametrize(
    ("case", "backend"),
    [
        pytest.param(
            case, backend, id=f"{case['id']}-{backend}", marks=pytest.mark.slow if is_slow(case, backend) else ()
        )
        for case in CASES
        for backend in ("cython", "numpy")
        if backend == "cython" or not case["id"].startswith(TOO_SLOW_IN_NUMPY)
    ],
)
def test_case(cli, case, backend):
    model, states = case["model"], case["states"]
    if "\n" in model:
        Path("own.toml").write_text(model)
        model = "own.toml"
    words = [f"--{key}={case[key]}" for key in ("closure", "level", "shape", "local")]
    words += [f"--set={name}={value}" for name, value in case["parameters"].items()]
    words += case.get("options", [])
    if "degree" in case or "shares" in case:
        shares = ",".join(map("{}={}".format, case.get("nodes", ()), case.get("shares", ())))
        words += [
            "--ensemble",
            f"degrees:{shares}" if shares else f"regular:{case['degree']}",
            "--init",
            ",".join(map("{}={}".format, states, case["init"])),
        ]
    else:
        extra = case.get("node_data", {})
        rows = [[node, *start, *more] for node, start, *more in zip(case["nodes"], case["init"], *extra.values())]
        edges = [["source", "target", "weight"], *case.get("edges", ())]
        if "ensemble" in case:
            Path("ensemble.toml").write_text(case["ensemble"])
            words += ["--ensemble", "ensemble.toml"]
        else:
            words += ["--graph", write_groups(case) if "groups" in case else write("graph.csv", edges)]
        words += ["--node-data", write("start.csv", [["node", *states, *extra], *rows])]
    times = ",".join(map(str, case["times"]))
    done = cli(f"run {model} --backend {backend} --rtol 1e-9 --atol 1e-12 --times {times} --nodes out.csv", *words)
    assert done.status == 0, done.err
    with open("out.csv") as file:
        found = {(float(row["t"]), row["node"]): [float(row[s]) for s in states] for row in csv.DictReader(file)}
    table = [[found[t, str(node)] for node in case.get("nodes", ["average"])] for t in case["times"]]
    np.testing.assert_allclose(table, case["marginals"], rtol=0, atol=1e-7)
