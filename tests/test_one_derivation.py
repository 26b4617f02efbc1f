"""A change to the method's formulas, and to nothing else, reaches every kind of set and every output."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

SCRIPT = """
import json, sys, warnings
from hcme._derive import method

balance, closed_rate = method.balance, method.closed_rate
if sys.argv[1] == "balance":
    method.balance = lambda *arguments: 2 * balance(*arguments)
if sys.argv[1] == "closure":
    method.closed_rate = lambda total, rate: closed_rate(total, rate) / 3

import hcme, networkx, numpy

warnings.simplefilter("ignore")
rates = {"a -> b": "0.3 + count(b)**2", "b -> a": "0.5 + count(a)"}
model = hcme.Model("m", ["a", "b"], rates)
graph = networkx.barabasi_albert_graph(12, 2, seed=1)
kinds = {
    "trees": ({}, graph, {}),
    "level 1": ({"level": 1}, graph, {}),
    "capped": ({}, graph, {"max_degree": 3, "hubs": "independent"}),
    "counted": ({}, graph, {"max_degree": 3, "hubs": "counted"}),
    "loops": ({"loops": True}, graph, {"max_degree": 3}),
    "groups": ({}, hcme.graph("hyper-rrg:12,3,2"), {}),
    "regular": ({"ensemble": "regular:3"}, None, {}),
    "degrees": ({"ensemble": "degrees:1=1,3=1"}, None, {}),
}
found = {}
for kind, (options, on, limits) in kinds.items():
    for backend in ("numpy", "cython"):
        system = hcme.generate(model, backend=backend, **options).System(*[on] * (on is not None), **limits)
        found[f"{kind} {backend}"] = system.marginals(system.rhs(0, system.initial([0.3, 0.7]))).ravel().tolist()
        found[f"{kind} {backend}"].append(float(numpy.linalg.norm(system.rhs(0, system.initial([0.3, 0.7])))))
bare = hcme.generate(model, ensemble="regular:3", bare=True)
found["bare"] = [float(numpy.linalg.norm(bare.rhs(0, bare.initial({"a": 0.3, "b": 0.7}))))]
document = hcme.derive(model, adjoint=True)
found["equations"] = str(document.equations)
found["closures"] = str(document.closures)
print(json.dumps(found))
"""


def outputs(change, folder):
    environment = os.environ | {"HCME_CACHE": str(folder / change)}
    done = subprocess.run([sys.executable, "-c", SCRIPT, change], env=environment, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_every_output_follows_the_derivation(tmp_path):
    plain, doubled, closed = (outputs(change, tmp_path) for change in ("none", "balance", "closure"))
    assert doubled.pop("equations") != plain["equations"] == closed["equations"]
    assert doubled.pop("closures") == plain["closures"] != closed["closures"]
    for name in doubled:
        np.testing.assert_allclose(doubled[name], 2 * np.array(plain[name]), atol=1e-12, err_msg=name)
        assert abs(closed[name][-1] / plain[name][-1] - 1) > 0.01, name
        np.testing.assert_allclose(closed[name], closed[name.replace("cython", "numpy")], atol=1e-12, err_msg=name)
    assert closed["bare"][0] == pytest.approx(closed["regular numpy"][-1])
