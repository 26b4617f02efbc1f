"""Series, degrees and groups as agencies and programs write them."""

import json
import math
import tomllib
from contextlib import suppress
from pathlib import Path

import hcme
import numpy as np
import pytest
from hcme._graphs.ensembles import read_ensemble
from hcme._tables.sheet import read_sheet
from hypothesis import given
from hypothesis import strategies as st

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
POINTS = [0, 2, 7], [0.1, 0.4, 0.2]
GROUPS = [["1", "2", "3"], ["3", "4"], ["4", "5", "6", "7"]]


def write_model(keys="", more=""):
    series = f'x = {{ file = "x.csv"{keys and ", " + keys} }}\n{more}'
    Path("m.toml").write_text(f'states = ["S", "I"]\n[series]\n{series}\n[rates]\n"S -> I" = "x"\n')


def series(text, keys=""):
    Path("x.csv").write_text(text)
    write_model(keys)
    found = tomllib.loads(hcme.model("m.toml").to_toml())["series"]["x"]
    return found["times"], found["values"]


def dated(first, second, third):
    return f'date,x\n"{first}",0.1\n"{second}",0.4\n"{third}",0.2\n'


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("0,0.1\n2,0.4\n7,0.2\n", ""),
        ("# t x\n0 0.1\n2 0.4\n7 0.2\n", ""),
        ("x,day\n0.1,0\n0.4,2\n0.2,7\n", ""),
        ("Contacts, 2020\nby day\n\nt;x\ndays;per day\n0;0,1\n2;0,4\n7;0,2\nTotal;0,7\nSource: a survey\n", ""),
        ("t,x\n0,0.1\n1,\n2,0.4\n3,NA\n4,#N/A\n5,nan\n6,-\n7,0.2\n", ""),
        (",a,b\n0,0,0.1\n1,2,0.4\n2,7,0.2\n", ""),
        ('"a" "b"\n"1" 0 0.1\n"2" 2 0.4\n"3" 7 0.2\n', ""),
        ("t,x\n7,20%\n2,40%\n2,40%\n0,10%\n", ""),
        ("region,t,shops,Work\nnorth,0,9,0.1\nnorth,2,8,0.4\nnorth,7,7,0.2\n", 'column = "work"'),
        (dated("2020-03-29", "2020-03-31", "2020-04-05"), ""),
        (dated("2020-03-29T01:00:00+01:00", "2020-03-31T00:00:00Z", "2020-04-05 00:00:00.000"), ""),
        (dated("29/03/2020", "31/03/2020", "05/04/2020"), ""),
        (dated("3/29/20 12:00 AM", "3/31/20", "4/5/20"), ""),
        (dated("01.03.2020", "03.03.2020", "08.03.2020"), ""),
        (dated("03/01/2020", "03/03/2020", "03/08/2020"), 'dates = "month-first"'),
        (dated("29-Mar-2020", "March 31, 2020", "Sun, 5 Apr 2020"), ""),
        (dated("20200329", "20200331", "20200405"), ""),
        (dated("2020-W13-7", "2020-W14-2", "2020-W14-7"), ""),
        (",x\n2020-04-05,0.2\n2020-03-31,0.4\n2020-03-29,0.1\n", ""),
        ("date x\n2020-03-29 06:00 0.1\n2020-03-31 06:00 0.4\n2020-04-05 06:00 0.2\n", ""),
    ],
)
def test_the_spellings_of_a_series(text, keys):
    np.testing.assert_allclose(series(text, keys), POINTS, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "keys", "values"),
    [
        ('t,x\n0,"1,200"\n1,"1,500,000"\n', "", [1200, 1500000]),
        ('t,x\n0.5,"1,200"\n1,950\n', "", [1200, 950]),
        ('t,x\n0,"1,200"\n1,950\n', 'decimal = "."', [1200, 950]),
        ('t,x\n0,"1,200"\n1,950\n', 'decimal = ","', [1.2, 950]),
        ("t;x\n0;1.200,5\n1;1.300\n", "", [1200.5, 1300]),
        ("t;x\n0;1 200\n1;1'300\n", "", [1200, 1300]),
    ],
)
def test_thousands(text, keys, values):
    assert series(text, keys)[1] == values


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ('t,x\n0,"1,200"\n7,"1,500"\n', "", "line 2.*'1,200' may mark decimals or thousands.*decimal ="),
        ("t,x\n0,0.1\n#DIV/0!,0.4\n7,0.2\n", "", "line 3: #DIV/0!"),
        ("t,x\n0,0.1\n2,#REF!\n7,0.2\n", "", "line 3.*#REF!"),
        ("t,x\n0,oops\n2,0.4\n7,0.2\n", "", "line 2.*oops"),
        ("t,x\n0,0.1\n2,0.4\n7,oops\n", "", "line 4.*oops"),
        ("t,x\n0,0.1\n,0.4\n7,0.2\n", "", "line 3: a value has no time"),
        ("t,x\n0,0.1\n0,0.4\n", "", "line 3: this time has another value on line 2"),
        ("t,a,b\n0,1,2\n1,2,3\n", "", "several columns.*column ="),
        ("t,work,b\n0,1,2\n1,2,3\n", 'column = "wrok"', "did you mean 'work'"),
        (dated("01/02/2021", "01/03/2021", "01/04/2021"), "", "day or the month first.*dates ="),
        (dated("29/03/2021", "03/30/2021", "01/04/2021"), "", "line 3.*not a date"),
        (dated("2021-02-28", "2021-02-29", "2021-03-01"), "", "line 3.*not a date"),
    ],
)
def test_a_doubtful_series_is_refused(text, keys, cause):
    with pytest.raises(ValueError, match=cause):
        series(text, keys)


def test_dated_series_share_an_origin_which_the_model_keeps():
    assert series(dated("2020-03-29", "2020-03-31", "2020-04-05 12:00"), "origin = 2020-03-28")[0] == [1, 3, 8.5]
    Path("y.csv").write_text("date,y\n2020-03-19,1\n")
    write_model(more='y = { file = "y.csv" }')
    Path("again.toml").write_text(text := hcme.model("m.toml").to_toml())
    assert "times = [10.0, 12.0, 17.5]" in text and "origin = 2020-03-19" in text
    assert hcme.model("again.toml").to_toml() == text


@pytest.mark.parametrize("command", ["run --backend numpy", "exact", "simulate --runs 2"])
@pytest.mark.slow
def test_a_series_gets_its_line_and_a_run_outside_it_a_notice(cli, command):
    series("t,x\n43891,0.1\n43893,0.4\n")
    said = cli(f"{command} m.toml --graph rrg:4,3 --init S --times 1").err
    assert "read x.csv: 'x' over 't', 2 rows" in said and "has data from t = 43891" in said
    series("t,x\n0.5,0.1\n7,0.4\n")
    assert "has data" not in cli(f"{command} m.toml --graph rrg:4,3 --init S --times 1").err


@given(
    st.lists(st.integers(0, 10**8), min_size=1, max_size=6),
    st.sampled_from(
        [(",", ".", ""), (",", ".", ","), (";", ",", "."), (";", ",", " "), ("\t", ",", ""), (" ", ".", "")]
    ),
    st.sampled_from(["", "A title\n", "Cases in 2020\n\n"]),
    st.sampled_from(["{}", "2021-01-1{}", "2{}/01/2021"]),
    st.booleans(),
)
def test_any_dialect_gives_the_same_points(cents, marks, title, when, newest_first):
    delimiter, decimal, thousands = marks
    cells = [f"{value / 100:,.2f}".translate({ord(","): thousands, ord("."): decimal}) for value in cents]
    rows = [f'{when.format(day)}{delimiter}"{cell}"' for day, cell in enumerate(cells)]
    times, values = series(f"{title}t{delimiter}x\n" + "\n".join(rows[:: -1 if newest_first else 1]))
    assert times == list(range(len(cents))) and values == pytest.approx([value / 100 for value in cents])


@given(st.lists(st.sampled_from([*'0123,;\t \n\n"#.-/:%[]', "NA", "x", "k", "group,node", "2020-01-01", "1e999"])))
def test_noise_is_read_or_refused_with_a_message(pieces):
    text = "".join(pieces)
    with suppress(ValueError):
        assert all(map(math.isfinite, sum(series(text), [])))
    with suppress(ValueError):
        assert sum(read_ensemble("degrees:x.csv").shares) == pytest.approx(1)
    with suppress(ValueError):
        found = hcme.graph("x.csv", groups=True)
        assert found.sizes.sum() == len(found.members)


@pytest.mark.slow
def test_a_million_rows():
    minutes = np.datetime64("2020-01-01T00:00") + np.arange(10**6)
    Path("x.csv").write_text("date;x\n" + "".join(f"{when};{n},5\n" for n, when in enumerate(minutes.astype(str))))
    sheet = read_sheet(Path("x.csv"))
    assert sheet.numbers(1)[-1] == 999_999.5 and np.ptp(sheet.days(0, None, "")) == pytest.approx(999_999 / 1440)


@pytest.mark.parametrize(
    "text",
    [
        '"","Var1","Freq"\n"1","1",4\n"2","2",3\n"3","3",2\n"4","5",1\n',
        "deg\n1 2 3 5\n4 3 2 1\n",
        "A survey\ncontacts;respondents\n1;40%\n2;30%\n3;20%\n5;10%\nTotal;100%\n",
        "degree,cumulative,nodes\n1,0.4,40\n2,0.7,30\n3,0.9,20\n5,1.0,10\n",
        "k,cdf\n1,40\n2,70\n3,90\n5,100\n",
        "1,0.4\n2,0.7\n3,0.9\n5,1\n",
        "degree,ccdf\n5,0.1\n3,0.3\n2,0.6\n1,1.0\n",
        "degree,P(K>k)\n1,0.6\n2,0.3\n3,0.1\n5,0\n",
        "1\n1\n1\n1\n2\n2\n2\n3\n3\n5\n",
        "contacts\n1\n1\n1\n1\n2\n2\n2\n3\n3\n5\n",
        "1 1 1 1 2 2 2 3 3 5\n",
        "[1, 1, 1, 1, 2, 2, 2, 3, 3, 5]\n",
        ",x\n" + "".join(f"{n},{k}\n" for n, k in enumerate([1, 1, 1, 1, 2, 2, 2, 3, 3, 5], 1)),
    ],
)
def test_the_spellings_of_degrees(text):
    Path("d.csv").write_text(text)
    found = read_ensemble("degrees:d.csv")
    assert found.degrees == (1, 2, 3, 5) and found.shares == pytest.approx([0.4, 0.3, 0.2, 0.1])


def groups(name, text, **options):
    Path(name).write_text(text)
    found = hcme.graph(name, groups=True, **options)
    members = [[found.labels[place] for place in own] for own in np.split(found.members, np.cumsum(found.sizes)[:-1])]
    return members, list(found.group_data.get("weight", []))


@pytest.mark.parametrize(
    ("name", "text", "weights"),
    [
        ("g.hgr", "% a circuit\n3 7\n1 2 3\n3 4\n4 5 6 7\n", []),
        ("g.txt", "3 7\n1 2 3\n3 4\n4 5 6 7\n", []),
        ("g.hgr", "3 7 11\n2 1 2 3\n3 3 4\n4 4 5 6 7\n" + "1\n" * 7, [2, 3, 4]),
        ("g.csv", "Teams\nV1,V2,V3,V4\n1,2,3,NA\n3,4,NA,NA\n4,5,6,7\n", []),
        ("g.csv", ",0,1,2,3\n0,1,2,3.0,\n1,3,4,,\n2,4,5,6.0,7.0\n", []),
        ("g.txt", "1 2 3 -1\n3 4 -1 -1\n4 5 6 7\n", []),
        ("g.csv", "node,household,weight\n1,a,2\n2,a,2\n3,a,\n3,b,3\n4,b,3\n4,c,4\n5,c,4\n6,c,4\n7,c,4\n", [2, 3, 4]),
        ("g.csv", "A report\nof,teams\ngroup,node\na,1\na,2\na,3\nb,3\nb,4\nc,4\nc,5\nc,6\nc,7\n", []),
        ("g.csv", 'group,members,weight\na,"1,2,3",2\nb,"[3, 4]",3\nc,4 5 6 7,4\n', [2, 3, 4]),
        ("g.txt", "[1, 2, 3]\n('3', '4')\nfrozenset({4, 5, 6, np.int64(7)})\n", []),
        ("g.txt", "{1, 2, 3}: 2\n{3, 4}: 3\n{4, 5, 6, 7}: 4.5\n", [2, 3, 4.5]),
        ("g.json", "[[1, 2, 3],\n [3, 4], [4, 5, 6, 7]]", []),
        ("g.txt", "1 2 3\t2\n3 4\t3.5\n4 5 6 7\t4\n", [2, 3.5, 4]),
        ("g.txt", "1 2 3 2.0\n3 4 3.0\n4 5 6 7 4.0\n", [2, 3, 4]),
        ("g.json", json.dumps({"node-data": {}, "edge-dict": dict(enumerate(GROUPS))}), []),
    ],
)
def test_the_spellings_of_groups(name, text, weights):
    assert groups(name, text) == (GROUPS, weights)


def test_words_among_the_members_stay():
    assert groups("g.csv", "NA,ZA,BW\nZA,NA\nann1,ann2\n")[0] == [["NA", "ZA", "BW"], ["ZA", "NA"], ["ann1", "ann2"]]
    rows = "".join(f"{node} g{number}\n" for number, group in enumerate(GROUPS) for node in group)
    assert groups("g.txt", rows, columns="node,group")[0] == GROUPS


def hif(members, **more):
    incidences = [{"edge": edge, "node": node} for edge, group in enumerate(members) for node in group]
    return json.dumps({"incidences": incidences, **more})


def test_hif_by_its_schema():
    edges = [{"edge": 0, "weight": 2}, {"edge": 0, "attrs": {"name": "first"}}]
    assert groups("g.json", hif([[1, 2, 3]], edges=edges))[1] == [2]
    assert groups("g.json", hif([[1, "1", 2]]))[0] == [["1", "1 (2)", "2"]]
    faces = groups("g.json", hif(["abc", "ba", "cd"], **{"network-type": "asc"}))[0]
    assert sorted(map("".join, faces)) == ["abc", "ac", "ba", "bc", "cd"]
    with pytest.warns(UserWarning, match="weights of members are not used"):
        groups("g.json", json.dumps({"incidences": [{"edge": 0, "node": n, "weight": n} for n in (1, 2)]}))


def test_long_comments_hide_no_format():
    assert groups("g.txt", "c a long remark\n" * 5000 + "p cnf 3 1\n1 -2 3 0\n")[0] == [["1", "2", "3"]]
    Path("g.txt").write_text("% a long remark\n" * 5000 + "*Vertices 3\n*Edges\n1 2\n")
    assert len(hcme.graph("g.txt").labels) == 3


@pytest.mark.parametrize("head", ["% sym posweighted\n", ""])
def test_tabs_and_spaces_both_part_numbers(head):
    Path("out.g").write_text(head + "1 2 0.5\t140\n2\t3 2\t150\n3 4\t1.5 160\n")
    found = hcme.graph("out.g")
    assert list(found.labels) == list("1234") and list(found.edge_data["weight"]) == [0.5, 2, 1.5]
