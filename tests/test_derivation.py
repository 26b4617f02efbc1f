"""What is printed is what runs, and it is what the paper means."""

import re
import shutil
import subprocess
from pathlib import Path

import hcme
import networkx as nx
import numpy as np
import pytest
import sympy
from hcme._derive.notation import At, Density, Rate
from hcme._emit.formulas import tex
from hcme._runtime.program.layout import interleave, joint_states
from oracles import weighted

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def variables_of(system, states):
    """A key for each entry of the state vector: the frozen vertex and state, and the moving ones."""
    plan, keys = system._engine.plan, []
    for batch in plan.densities_of:
        cases, frozen = joint_states(plan.q, len(batch.shape.parents)).T.tolist(), int(batch.shape.frozen)
        table = [
            [(v, states[s]) for v, s in zip(vertices, case)] for vertices in batch.vertices.tolist() for case in cases
        ]
        order = interleave(np.arange(len(table)).reshape(len(batch), -1), plan.sizes.lanes)
        keys += [(tuple(table[i][:frozen]), frozenset(table[i][frozen:])) for i in order]
    return keys


@pytest.mark.parametrize(
    ("model", "closure", "level"),
    [("glauber", "cavity", 1), ("glauber", "cavity", 2), ("sirs", "cavity", 2), ("sis", "cavity", 3)]
    + [("potts", "conditional", 1), ("metropolis", "conditional", 2)],
)
@pytest.mark.slow
def test_expanded_equations_equal_both_right_hand_sides(model, closure, level):
    graph, rng, loaded = weighted(nx.petersen_graph()), np.random.default_rng(0), hcme.model(model)
    fields = dict(enumerate(rng.normal(size=10)))
    derivation = hcme.derive(model, closure=closure, level=level, degree=3, expand=True)
    # Lay the drawn tree onto the graph.
    vertex = {(): 0}
    for walk in sorted(derivation._derived.numbers, key=len)[1:]:
        taken = {v for w, v in vertex.items() if w[:-1] == walk[:-1] and w or (len(walk) > 1 and w == walk[:-2])}
        vertex[walk] = min(set(graph[vertex[walk[:-1]]]) - taken)
    at = {number: vertex[walk] for walk, number in derivation._derived.numbers.items()}

    def key(density):
        moving, frozen = ([(at[item.args[1]], item.args[0].name) for item in part] for part in density.args[1:3])
        return tuple(frozen), frozenset(moving)

    for backend in ("numpy", "cython"):
        module = hcme.generate(model, closure=closure, level=level, backend=backend)
        system = module.System(graph, {"h": fields} if loaded.node else {})
        keys, totals = variables_of(system, module.STATES), {}
        y = rng.uniform(0.5, 1, system.size)
        for (frozen, moving), value in zip(keys, y):
            totals.setdefault((frozen, frozenset(v for v, _ in moving)), []).append(value)
        y /= [sum(totals[frozen, frozenset(v for v, _ in moving)]) for frozen, moving in keys]
        state, change = dict(zip(keys, y)), dict(zip(keys, system.rhs(0, y)))
        values = {sympy.Symbol(name): value for name, value in loaded.parameters.items()}
        for equation in derivation:
            values |= {density: state[key(density)] for density in equation.rhs.atoms(Density)}
            for quantity in equation.rhs.atoms(At):
                name, *nodes = quantity.args[0].name, *(at[n] for n in quantity.args[1:])
                if name in ("h", "weight"):
                    values[quantity] = fields[nodes[0]] if name == "h" else graph.edges[nodes]["weight"]
        values = {symbol: sympy.Float(value) for symbol, value in values.items()}
        values |= {closure.lhs: closure.rhs.xreplace(values) for closure in derivation.closures}
        printed = [float(equation.rhs.xreplace(values)) for equation in derivation.equations]
        np.testing.assert_allclose(printed, [change[key(each.lhs.expr)] for each in derivation.equations], atol=1e-9)


@pytest.mark.parametrize(("closure", "level"), [("cavity", 1), ("cavity", 3), ("conditional", 1), ("conditional", 4)])
def test_reduced_equations_equal_the_right_hand_side(closure, level, backend):
    method = {"closure": closure, "level": level, "ensemble": "regular:3"}
    derivation, system = (
        hcme.derive("sis", expand=True, **method),
        hcme.generate("sis", backend=backend, **method).System(),
    )
    y = system.initial({"S": 0.6, "I": 0.4})
    for _ in range(3):
        y += 0.2 * system.rhs(0, y)
    values = {equation.lhs.expr: sympy.Float(value) for equation, value in zip(derivation.equations, y, strict=True)}
    values |= {sympy.Symbol(name): sympy.Float(value) for name, value in (("beta", 0.4), ("mu", 0.4), ("weight", 1))}
    values |= {each.lhs: each.rhs.xreplace(values) for each in derivation.closures}
    printed = [float(equation.rhs.xreplace(values)) for equation in derivation.equations]
    np.testing.assert_allclose(printed, system.rhs(0, y), atol=1e-9)


@pytest.mark.parametrize("K", [3, 4])
def test_reduced_cme2_is_the_papers_with_its_misprints_corrected(K):
    """u counts the neighbours that disagree with the centre, and a density includes its binomial coefficient."""
    T = sympy.Symbol("T")

    def r(u):
        return (1 - sympy.tanh((K - 2 * u) / T)) / 2

    def p(u, s, frozen):
        return sympy.Symbol(f"p{u}_{s}_{frozen}") if 0 <= u <= K - (frozen != 0) else 0

    def mean(s, frozen):
        return sum(r(u + (s != frozen)) * p(u, s, frozen) for u in range(K)) / sum(p(u, s, frozen) for u in range(K))

    def paper(u, s, frozen):
        n, delta = K - (frozen != 0), int(s == -frozen)
        centre = r(K - u - delta) * p(n - u, -s, frozen) - r(u + delta) * p(u, s, frozen)
        agreeing = mean(s, s) * ((n - u + 1) * p(u - 1, s, frozen) - (n - u) * p(u, s, frozen))
        return centre + agreeing + mean(-s, s) * ((u + 1) * p(u + 1, s, frozen) - u * p(u, s, frozen))

    def indices(density):
        centre, downs, ups = re.fullmatch(r"{\\mathrm{(\w+)}}\((\d),(\d)\)", density.args[1][0].name).groups()
        frozen = [{"down": -1, "up": 1}[state.name] for state in density.args[2]] or [0]
        return (int(downs), 1, *frozen) if centre == "up" else (int(ups), -1, *frozen)

    derivation = hcme.derive("glauber", ensemble=f"regular:{K}", expand=True)
    names = {equation.lhs.expr: p(*indices(equation.lhs.expr)) for equation in derivation.equations}
    names |= {sympy.Symbol("h"): sympy.S.Zero, sympy.Symbol("weight"): sympy.S.One}
    closed = {closure.lhs: closure.rhs.xreplace(names) for closure in derivation.closures}
    assert len(derivation.equations) == 4 * K + 2 * (K + 1)
    for equation in derivation.equations:
        difference = equation.rhs.xreplace(names | closed) - paper(*indices(equation.lhs.expr))
        plain = difference.xreplace({tanh: sympy.Dummy() for tanh in difference.atoms(sympy.tanh)})
        assert sympy.expand(plain) == 0


def short(expression):
    text = tex(expression)
    for long, brief in {
        r"\sigma": "s",
        r"\partial ": "d",
        r" \setminus ": "-",
        r"\,\Vert\,": "||",
        r"\mid": "|",
        r"\to": ">",
    }.items():
        text = text.replace(long, brief)
    return re.sub(r"\\mathbf|\\,|\\left|\\right|[\\{}_ ]", "", text)


def test_the_general_level_two_equations():
    derivation = hcme.derive("glauber")
    assert short(derivation.equations[0].rhs) == (
        "sums'neqsi[ri(s'>si|sdi)p(s',sdi-j||sj)-ri(si>s'|sdi)p(si,sdi-j||sj)]"
        "+sumkindi-jsums'neqsk[Rk(s'>sk|si)p(si,sdi-j^k>s'||sj)-Rk(sk>s'|si)p(si,sdi-j||sj)]"
    )
    assert short(derivation.closures[0].rhs) == "fracsumsdk-irk(sk>s'|sdk)p(sk,sdk-i||si)sumsdk-ip(sk,sdk-i||si)"


def test_the_level_two_average_in_counts():
    derivation = hcme.derive("glauber", ensemble="regular:3")
    fan = "sumssums'neqs[((ni)s'+1)R(s'>s|si)hatp(si,ni+es'-es||sj)-(ni)sR(s>s'|si)hatp(si,ni||sj)]"
    assert short(derivation.equations[0].rhs).endswith(fan)
    assert short(derivation.closures[0].rhs) == "fracsumnkr(sk>s'|nk+esi)hatp(sk,nk||si)sumnkhatp(sk,nk||si)"


def test_an_unclosed_set_of_the_second_kind_needs_larger_densities():
    shape = nx.Graph([("j", "a"), ("a", "b")], origin="j")
    derivation = hcme.derive("sis", shape=shape, unclosed=True, degree=3)
    larger = {short(density) for density in derivation.equations[0].rhs.atoms(Density)}
    assert larger == {"p(sa,sb,sda-j,b||sj)", "p(s',sb,sda-j,b||sj)", "p(sa,sb,sdb-a||sj)", "p(sa,s',sdb-a||sj)"}
    assert not derivation.closures
    assert {rate.args[0].name[0] for rate in derivation.equations[0].atoms(Rate)} == {"r"}


def typeset(source):
    Path("page.tex").write_text(source)
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"], capture_output=True)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log[-1500:]
    return log


LONG = hcme.Model(
    "long", ["a", "b"], {"a -> b": f"tanh({' + '.join(f'{n} * exp(-{n} * count(b))' for n in range(1, 30))})"}
)


@needs_latex
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("glauber", {}),
        ("seir", {"level": 1}),
        ("voter", {"level": 1, "closure": "conditional", "ensemble": "regular:4"}),
        ("potts", {"level": 3, "local": "star"}),
        ("sis", {"level": 6, "closure": "conditional"}),
        ("sis", {"level": 4, "shape": "regular"}),
        ("sis", {"level": 12, "shape": "regular"}),
        ("sis", {"level": 4, "shape": "regular", "ensemble": "regular:3"}),
        ("sis", {"level": 3, "unclosed": True}),
        ("glauber", {"degree": 3, "expand": True}),
        ("metropolis", {"ensemble": "regular:4", "expand": True}),
        (LONG, {}),
    ],
)
@pytest.mark.slow
def test_documents_compile_and_fit_the_page(model, options):
    assert "Overfull \\hbox" not in typeset(hcme.derive(model, **options).latex())


@needs_latex
def test_a_fragment_needs_only_amsmath_and_a_pdf_is_written(cli):
    fragment = cli("derive sis --level 3 --fragment").out
    typeset(f"\\documentclass{{article}}\\usepackage{{amsmath}}\\begin{{document}}\n{fragment}\\end{{document}}")
    assert cli("derive sis -o sis.pdf").status == 0
    assert Path("sis.pdf").read_bytes().startswith(b"%PDF")


HOSTILE = hcme.Model(
    "</title><script>x</script> \\input{/x} $ % & 名",
    ["is", "José", "名"],
    {"* -> *": "β * lambda_ + _x + a_b_c * count(名)"},
    parameters={"β": 1e-30, "lambda_": 1, "_x": 2, "a_b_c": 3},
    description='"""\n\\end{document} <img src=x> #1 ^^M',
)


@needs_latex
def test_users_text_stays_text_in_latex():
    source = hcme.derive(HOSTILE).latex()
    assert source.count(r"\end{document}") == 1 and r"\input" not in source and source.isascii()
    typeset(source)


def test_the_html_is_self_contained_and_inert():
    page = hcme.derive(HOSTILE, level=3).html()
    assert not re.search(r"<script|<img|<link|https?:|url\(", page)
    assert "&lt;script&gt;" in page and "<svg" in page and "<mfrac>" in page
    assert not re.search(r"<m[io][^>]*>\\", page), "a LaTeX command was left unconverted"


@pytest.mark.parametrize("ensemble", [None, "regular:1", "regular:2", "regular:4", "er:2"])
@pytest.mark.parametrize("closure", ["cavity", "conditional"])
@pytest.mark.parametrize("level", [1, 2, 3])
def test_each_closure_sums_over_the_neighbours_outside(level, closure, ensemble):
    derived = hcme.derive("glauber", level=level, closure=closure, ensemble=ensemble)
    assert derived.latex().count(r"\label") >= 3 + len(list(derived))
    assert ensemble == "regular:1" or all("Over" in str(each.rhs) for each in derived.closures)
