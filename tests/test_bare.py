"""The written-out ODEs: in SymPy, and as bare modules in three languages."""

import ctypes
import json
import re
import shutil
import subprocess
from pathlib import Path

import hcme
import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp

CASES = json.loads(Path(__file__).with_name("reference_cases.json").read_text())
SMALL = [case for case in CASES if "degree" in case and case["level"] <= 3 and len(case["states"]) + case["level"] < 6]
RICH = hcme.Model(
    "a */ b",
    ["S", "I", "R"],
    {"S -> I": "y * x * min(count(I), 2) + if(t % 2 != 0, β, 0)", "I -> R": "binomial(double, 1)", "R -> S": "sign(y)"},
    parameters={"y": 0.7, "double": 2, "β": 0.1},
    series={"x": {"times": [0, 1], "values": [1, 2]}},
    observables={
        "cases": {"cumulative": "S -> I"},
        "now": {"flux": "* -> S"},
        "mix": {"edge": "s * nb", "node": "degree"},
    },
)


def model_of(case):
    if "\n" not in case["model"]:
        return case["model"]
    Path("own.toml").write_text(case["model"])
    return "own.toml"


def method_of(case):
    return {key: case[key] for key in ("closure", "level", "shape", "local")} | {
        "ensemble": f"regular:{case['degree']}"
    }


class InC:
    def __init__(self, model, **method):
        self.python = hcme.generate(model, bare=True, output="ode.c", **method)
        flags = "-std=c99 -pedantic -Wall -Werror -shared -fPIC ode.c -o ode.so -lm"
        subprocess.run(["cc", *flags.split()], check=True)
        self.library = ctypes.CDLL(str(Path("ode.so").resolve()))

    def call(self, name, shape, t, y, parameters):
        arrays = np.array(y), np.array([*(self.python.PARAMETERS | parameters).values()]), np.empty(shape)
        getattr(self.library, name)(ctypes.c_double(t), *(array.ctypes for array in arrays))
        return arrays[2]


def in_octave(statements):
    if not shutil.which("octave"):
        pytest.skip("needs Octave")
    done = subprocess.run(["octave", "-q", "--eval", f"ode = mine(); {statements}"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return np.array(done.stdout.split(), dtype=float)


@pytest.mark.parametrize("ensemble", ["regular:3", "degrees:0=1,1=2,3=1"])
@pytest.mark.parametrize("closure", ["cavity", "conditional"])
@pytest.mark.parametrize(("model", "level"), [("glauber", 1), ("sis", 1), ("sis", 2), ("glauber", 3)])
@pytest.mark.slow
def test_sympy_and_the_bare_module_equal_the_kernel(model, level, closure, ensemble):
    method = {"closure": closure, "level": level, "ensemble": ensemble}
    ode, bare = hcme.derive(model, **method).ode, hcme.generate(model, bare=True, **method)
    system = hcme.generate(model, **method).System()
    y, start = np.random.default_rng(1).random(system.size), dict(zip(bare.STATES, (0.3, 0.7)))
    at = dict(zip(ode.variables, map(sympy.Float, y))) | {name: sympy.Float(v) for name, v in ode.parameters.items()}
    np.testing.assert_allclose(np.array(ode.rhs.xreplace(at), float).ravel(), system.rhs(0, y), atol=1e-9)
    np.testing.assert_allclose(bare.rhs(0, y - 0.1), system.rhs(0, y - 0.1), atol=1e-9)
    np.testing.assert_allclose(np.array(ode.start(start), float).ravel(), system.initial(start), atol=1e-12)
    assert list(system.labels) == bare.VARIABLES == list(map(str, ode.variables))
    result = system.solve(bare.initial(start), [1])
    assert bare.observe(1, result.state) == pytest.approx({name: result[name][0] for name in ode.observables})
    if level < 3:
        np.testing.assert_allclose(np.array(ode.jacobian.xreplace(at), float), bare.jacobian(0, y), atol=1e-8)


@pytest.mark.parametrize("case", SMALL, ids=lambda case: case["id"])
@pytest.mark.parametrize(
    "language", ["py", pytest.param("c", marks=pytest.mark.slow), pytest.param("m", marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_a_reference_average(case, language):
    model, given, states, times = model_of(case), case["parameters"], case["states"], case["times"]
    bare = hcme.generate(model, bare=True, output=f"mine.{language}", **method_of(case))
    y0 = bare.initial(dict(zip(states, case["init"])))
    if language == "m":
        settings = "".join(f"p.{name} = {value}; " for name, value in given.items())
        found = in_octave(
            f"p = ode.parameters; {settings} o = odeset('RelTol', 1e-8, 'AbsTol', 1e-10);"
            f"[t, y] = ode45(@(t, y) ode.rhs(t, y, p), [0 {times[-1]}], ode.initial({case['init']}), o);"
            "printf('%.12g ', y(end, :))"
        )
    else:
        own = InC(model, **method_of(case)) if language == "c" else None
        rhs = (lambda t, y: own.call("rhs", len(y), t, y, given)) if own else lambda t, y: bare.rhs(t, y, **given)
        found = solve_ivp(rhs, (0, times[-1]), y0, rtol=1e-8, atol=1e-10).y[:, -1]
    observed = bare.observe(times[-1], found, **given)
    np.testing.assert_allclose([observed[state] for state in states], case["marginals"][-1][0], rtol=0, atol=1e-6)


@pytest.mark.parametrize("level", [1, 2])
def test_the_three_languages_agree_on_a_rich_model_and_its_jacobian(level):
    method = {"level": level, "ensemble": "regular:3"}
    own, system = InC(RICH, **method), hcme.generate(RICH, backend="numpy", **method).System()
    bare, result = own.python, system.solve(system.initial({"S": 0.6, "I": 0.3, "R": 0.1}), [0.5])
    y, size = result.state, system.size
    differences = np.array(
        [(system.rhs(0.5, y + 1e-6 * e) - system.rhs(0.5, y - 1e-6 * e)) / 2e-6 for e in np.eye(size)]
    )
    wanted = [system.rhs(0.5, y), differences.T, np.array([result[name][0] for name in bare.observe(0.5, y)])]
    in_python = [bare.rhs(0.5, y), bare.jacobian(0.5, y), list(bare.observe(0.5, y).values())]
    for name, truth, found in zip(("rhs", "jacobian", "observe"), wanted, in_python):
        np.testing.assert_allclose(found, truth, atol=1e-6)
        np.testing.assert_allclose(own.call(name, truth.shape, 0.5, y, {}), truth, atol=1e-6)
    ode = hcme.derive(RICH, **method).ode
    rhs = sympy.lambdify([ode.t, ode.variables, list(ode.parameters)], ode.rhs)
    np.testing.assert_allclose(rhs(0.5, y, list(ode.parameters.values())).ravel(), wanted[0], atol=1e-8)
    hcme.generate(RICH, bare=True, output="mine.m", **method)
    calls = "ode.rhs(0.5, y), ode.jacobian(0.5, y)', cell2mat(struct2cell(ode.observe(0.5, y)))"
    found = in_octave(f"y = {y.tolist()}; printf('%.12g ', {calls})")
    np.testing.assert_allclose(found, np.concatenate([each.ravel() for each in wanted]), atol=1e-6)


@pytest.mark.slow
def test_jax_compiles_and_differentiates_it():
    jax = pytest.importorskip("jax")
    jax.config.update("jax_enable_x64", True)
    bare = hcme.generate("glauber", ensemble="regular:3", level=1, bare=True)
    y = bare.initial({"up": 0.8, "down": 0.2})
    np.testing.assert_allclose(jax.jit(jax.jacobian(bare.rhs, 1))(0.0, y), jax.jit(bare.jacobian)(0.0, y), atol=1e-9)
    slope = (bare.rhs(0, y, T=2 + 1e-6)[0] - bare.rhs(0, y, T=2 - 1e-6)[0]) / 2e-6
    assert jax.grad(lambda T: bare.rhs(0, y, T=T)[0])(2.0) == pytest.approx(slope, abs=1e-7)


def test_sizes_and_refusals(cli):
    assert cli("generate sis --ensemble regular:3 --bare -o small.py").status == 0
    assert len(Path("small.py").read_text().splitlines()) <= 600
    assert "ordinary module" in cli("generate sis --ensemble regular:3 --level 9 --bare").err
    assert "give an ensemble" in cli("generate sis --bare").err
    assert "would hide" in cli("generate sis --ensemble regular:3 --bare -o zeros.m").err
    assert "need --bare" in cli("generate sis -o sis.c").err
    assert "bare module" in cli("run small.py --init I").err


FUNCTIONS = [
    *(f"{name}(b * count(I) + 0.3)" for name in ("exp", "sqrt", "abs", "sign", "floor", "ceil", "heaviside")),
    *(f"{name}(b * count(I))" for name in ("sinh", "cosh", "tanh")),
    *("log(2 + b * count(I))", "2 + sin(b * t) * cos(b * count(I))", "(b * count(I)) % 1", "count(I) ** b", "b * x"),
    *("if(count(I) > b, sqrt(count(I) - b), 0.1)", "min(b, exp(900 * b * count(I)))", "sqrt(max(0, count(I) - b))"),
    *("binomial(count(I) + b, 2)", "binomial(3, b * count(I))", "1 / (1 + exp(900 * (count(I) - b)))", "x(b * t)"),
    "max(b, 0.1, if(t > b, log(t - b), min(1, 1 / abs(count(I) - b))))",
]


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("rate", FUNCTIONS)
@pytest.mark.slow
def test_every_function_under_jit_and_grad(rate):
    jax = pytest.importorskip("jax")
    jax.config.update("jax_enable_x64", True)
    series = {"x": {"times": [0, 2], "values": [1, 3]}}
    model = hcme.Model("m", ["S", "I"], {"S -> I": rate, "I -> S": 1}, parameters={"b": 1.3}, series=series)
    method = {"ensemble": "regular:2", "closure": "conditional", "level": 1}
    bare = hcme.generate(model, bare=True, **method)
    system = hcme.generate(model, backend="numpy", **method).System()
    y = bare.initial({"S": 0.6, "I": 0.4})
    low, here, high = (system.with_parameters(b=1.3 + step).rhs(0.5, y)[0] for step in (-1e-6, 0, 1e-6))
    value, slope = jax.jit(jax.value_and_grad(lambda b, t: bare.rhs(t, y, b=b)[0]))(1.3, 0.5)
    assert (value, slope, bare.rhs(0.5, y)[0]) == pytest.approx((here, (high - low) / 2e-6, here), abs=1e-6)


def words_of_the_targets():
    """Keywords, the compilers' own macros, and every word of the bare files."""
    words = "typeof template class new_ this xor alignas requires until endfor unwind_protect methods nogil lambda"
    for suffix in ("py", "c", "m"):
        hcme.generate(RICH, bare=True, output=f"rich.{suffix}", level=1, ensemble="regular:2")
        words += " " + Path(f"rich.{suffix}").read_text()
    macros = subprocess.run(["cc", "-D_GNU_SOURCE", "-dM", "-E", "rich.c"], capture_output=True, text=True).stdout
    words += " " + " ".join(re.findall(r"#define (\w+) ", macros))
    return sorted(
        set(re.findall(r"\b[A-Za-z]\w{0,40}\b", words, re.ASCII)) - {"s", "new", "nb", "t", "degree", "S", "I"}
    )


@pytest.mark.slow
def test_no_name_breaks_a_target():
    names = [name for name in words_of_the_targets() if name not in ("if", "else", "and", "or", "not", "in")]
    parts = {f"part_{n}": f"min(9, {' + '.join(names[n : n + 50])})" for n in range(0, len(names), 50)}
    rates = {"S -> I": f"min(9, exp(count(I))) * ({' + '.join(parts)})", "I -> S": "binomial(2, t)"}
    model = hcme.Model("m", ["S", "I"], rates, parameters=dict.fromkeys(names, 0.001), define=parts)
    method = {"level": 1, "ensemble": "regular:1"}
    system = hcme.generate(model, output="own.pyx", **method).System()
    y = system.initial([0.5, 0.5])
    wanted = system.rhs(1, y)
    own = InC(model, **method)
    for compiler in ("cc -std=gnu2x -D_GNU_SOURCE", "c++ -x c++ -std=gnu++20"):
        subprocess.run([*compiler.split(), "-fsyntax-only", "ode.c"], check=True)
    hcme.generate(model, bare=True, output="mine.m", **method)
    in_matlab = in_octave(f"printf('%.12g ', ode.rhs(1, {y.tolist()}))")
    np.testing.assert_allclose([own.python.rhs(1, y), own.call("rhs", len(y), 1, y, {}), in_matlab], [wanted] * 3)


@pytest.mark.slow
@pytest.mark.parametrize("stem", ["rhs", "initial", "observe", "defaults", "choice", "look_up", "ode", "y"])
def test_a_matlab_file_of_any_name(stem):
    bare = hcme.generate(RICH, bare=True, output=f"{stem}.m", level=1, ensemble="regular:2")
    Path("mine.m").write_text(f"function found = mine()\n    found = {stem}();\nend\n")
    found = in_octave("printf('%.12g ', ode.rhs(0.5, ode.initial([0.5 0.5 0])))")
    np.testing.assert_allclose(found, bare.rhs(0.5, bare.initial({"S": 0.5, "I": 0.5})), atol=1e-9)
