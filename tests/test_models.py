"""The model language: what it means, what it refuses, and that its text never becomes code."""

import math
import pickle
import time
from contextlib import suppress
from pathlib import Path

import hcme
import networkx as nx
import numpy as np
import pytest
import sympy
from hcme._derive import dynamics
from hcme._lower.formulas import lower_process
from hcme._model.files import define
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import run


def analyse(model):
    return dynamics.analyse(define(model))


def decay(rate, **parameters):
    return hcme.Model("decay", ["A", "B"], {"A -> B": rate}, parameters={"x": 3, "y": 0.5, **parameters})


def value_of(text):
    """The rate as the generated code computes it."""
    rates = lower_process(analyse(decay(f"({text}) + z", z=0)))["rates"]
    values = {"x": np.float64(3), "y": np.float64(0.5), "z": 0.0}
    with np.errstate(all="ignore"):
        return float(eval(rates.value[0], {"np": np, **{local: values[name] for name, local in rates.locals.items()}}))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1/2 + 2^3^2", 512.5),
        ("-x**2 + 2**-1", -8.5),
        ("x - y - 1", 1.5),
        ("x / y / 2 / (x * y)", 2),
        ("x - (y - 1) * -(x + 1)", 1),
        ("(x > 1) + (y > 0) - (x == 3) * 2 + (1 < x <= 3)", 1),
        ("if(x > 5, 1, 2) + (4 if y else 8)", 6),
        ("(x > 5 or y < 1) + (not x) + (x and y)", 2),
        ("min(x, y, 2) * max(x, 1) + abs(-x) + sqrt(x + 1) + floor(x * y)", 7.5),
        ("log(exp(y)) + cos(pi * x) + sign(-y) + 1e-1", -1.4),
        ("if(s > 0, 1 / s, 7) + new", 8),
        ("2 × x − 1", 5),
    ],
)
def test_meaning(text, value):
    assert value_of(text) == pytest.approx(value)


def combine(parts):
    binary = st.builds("({} {} {})".format, parts, st.sampled_from(["+", "-", "*", "/", "<", ">="]), parts)
    calls = st.builds("{}({})".format, st.sampled_from(["tanh", "abs", "-", "cos"]), parts)
    return binary | calls | st.builds("max({}, {})".format, parts, parts) | parts.map("({})**2".format)


@pytest.mark.filterwarnings("ignore:Generating overly large repr")
@settings(max_examples=150)
@given(st.recursive(st.sampled_from(["x", "y", "2", "0.25", "7"]), combine, max_leaves=8))
def test_expressions_mean_what_python_means(text):
    try:
        expected = eval(text, {"x": 3.0, "y": 0.5, "tanh": math.tanh, "cos": math.cos})
    except ZeroDivisionError:
        return
    assert value_of(text) == pytest.approx(float(expected), rel=1e-9, abs=1e-9)


WORDS = "x s nb t A 9 0 1e300 .5 ( ) ( ) , + - * / ** ^ < == "
WORDS += "sum( count( exp( log( sqrt( if( min( if else not ' \\ . __import__ [ ; é"


@settings(max_examples=500)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=12).map(" ".join) | st.text(max_size=20))
def test_any_text_is_a_rate_or_a_clear_refusal(text):
    with suppress(ValueError):
        rates = lower_process(analyse(decay(text)))["rates"]
        for code in rates.value:
            assert set(compile(code, "rate", "eval").co_names) <= {"np", "sums", *rates.locals.values(), *dir(np)}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x * * 2", "expected a value, found '\\*' at column 5"),
        ("(x", "expected '\\)'"),
        ("2 x", "expected an operator"),
        ("xx", "unknown name 'xx'; did you mean 'x'"),
        ("tahn(x)", "did you mean 'tanh'"),
        ("nb", "must be inside sum"),
        ("sum(count(A))", "cannot stand inside"),
        ("exp(1, 2)", "takes 1 argument"),
        ("__import__('os').system('x')", "unknown function"),
        ("x.real", "syntax error"),
        ("1/0", "not a finite real"),
        ("sqrt(-1)", "not a finite real"),
        ("9**9**9", "power is too large"),
        ("9**(9**(9 * new))", "power is too large"),
        ("((2*x)**999)**999", "power is too large"),
        ("exp(1e200 * log(9))", "power is too large"),
        ("exp(exp(exp(exp(9))))", "not a finite real"),
        ("1e999999999", "exponent up to 300"),
        ("(" * 100 + "x" + ")" * 100, "nested too deeply"),
        ("-" * 900 + "x", "nested too deeply"),
        ("x+" * 600 + "x", "limit is 1000"),
        (" " * 5000, "limit is 4000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_are_quick_and_name_the_cause(text, cause):
    start = time.process_time()
    with pytest.raises(ValueError, match=cause):
        analyse(decay(text))
    assert time.process_time() - start < 2


def test_no_name_collides_with_ours(cli):
    names = [
        "lambda",
        "is",
        "np",
        "double",
        "NULL",
        "beta_1",
        "β",
        "gamma",
        "N",
        "v",
        "sums",
        "self",
        "graph",
        "threads",
        "exp",
        "pi",
    ]
    rates = {"node -> E": " + ".join(names) + " + exp(0)"}
    model = hcme.Model(
        '"""\n\\', ["node", "E"], rates, parameters=dict.fromkeys(names, 0.125), description="\ncoding: rot13"
    )
    Path("odd.toml").write_text(model.to_toml(), encoding="utf-8")
    options = "odd.toml --graph rrg:4,3 --init node --times 0.5 --set threads=0.25 --set β=0 --nodes n.csv"
    for command, slack in (
        ("run --threads 1", 1e-6),
        ("run --backend numpy", 1e-6),
        ("exact", 1e-6),
        ("simulate", 0.03),
    ):
        assert float(cli(f"{command} {options}").rows[0]["node"]) == pytest.approx(math.exp(-1.5), abs=slack)
        assert Path("n.csv").read_text().startswith("t,node_,node,E")


def test_sympy_rates_equal_strings():
    beta, mu, nb, infected, t = sympy.symbols("beta mu nb I t")
    contacts = sympy.Function("sum")(sympy.Piecewise((1, sympy.Eq(nb, infected)), (0, True)))
    rates = {("S", "I"): beta * contacts, "I → S": sympy.Max(mu, sympy.Rational(1, 10))}
    model = hcme.Model("own", ["S", "I"], rates, parameters={"beta": 0.4, "mu": 0.4})
    results = [run(each, nx.path_graph(4), "I", [2]).marginals for each in (pickle.loads(pickle.dumps(model)), "sis")]
    assert_allclose(*results, atol=1e-12)
    with pytest.raises(ValueError, match="not a real number"):
        decay(sympy.I * t)


def test_the_more_specific_rule_holds():
    model = hcme.Model("three", ["a", "b", "c"], {"* -> *": 1, "a -> *": 2, "a -> c": 0})
    found = analyse(model)
    assert dict(zip(found.jumps, found.rates)) == {(0, 1): 2, (1, 0): 1, (1, 2): 1, (2, 0): 1, (2, 1): 1}


def test_linearity_is_found_in_the_rates():
    found = {name: analyse(name).nonlinear for name in ("sis", "voter", "glauber")}
    assert found == {"sis": (), "voter": (), "glauber": (0, 1)}
    assert analyse(decay("if(t < x, y, 1) * (count(B) / degree + 1)")).nonlinear == ()
    assert analyse(decay("count(A) * count(B)")).nonlinear == (0,)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_model_files_as_people_save_them(encoding):
    arrow = "->" if encoding == "cp1252" else "→"
    text = '# José\r\nstates = ["A", "B"]\r\n[parameters]\r\nk = "2"\r\n'
    text += f'[rates]\r\n"A {arrow} B" = "k^2"\r\n"B->A" = 0.5\r\n'
    Path("m.toml").write_bytes(text.encode(encoding))
    assert analyse("m.toml").rates == (sympy.Symbol("k") ** 2, sympy.Rational(1, 2))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('states = ["A", "B"]\n[rate]\n', "did you mean 'rates'"),
        ('states = ["A", "B"]\n', "no rates"),
        ('states = ["A"]\n', "2 to 32"),
        ('states = ["A", "A"]\n', "used twice"),
        ('states = ["A", "t"]\n', "meaning of its own"),
        ('states = ["A", "a b"]\n', "is not a name"),
        ("states = { A = 1, B = 1 }\n", "same value"),
        ('states = ["Sus", "Inf"]\n[rates]\n"Sus -> inf" = 1', "did you mean 'Inf'"),
        ('states = ["A", "B"]\n[rates]\nA -> B = 1', "line 3"),
        ('states = ["A", "B"]\n[parameters]\nk = nan', "finite number"),
        ("format = 2", "upgrade hcme"),
    ],
)
def test_bad_model_files(cli, text, cause):
    Path("m.toml").write_text(text)
    done = cli("derive m.toml")
    assert done.status == 2 and cause in done.err


def test_a_printed_model_is_a_starting_point(cli):
    listed = [line.split()[0] for line in cli("models").out.splitlines()]
    assert {"glauber", "metropolis", "potts", "seir", "sir", "sirs", "sis", "voter", "watts"} <= set(listed)
    Path("mine.toml").write_text(cli("models seir").out)
    assert hcme.model("mine.toml").to_toml() == hcme.model("seir").to_toml()
