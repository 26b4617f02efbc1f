"""Reading files, changing parameters, and sharing a machine."""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import hcme
from measuring import command, typical


def _formats(size, edges):
    def each(form):
        return "".join(form.format(a + 1, b + 1) for a, b in edges)

    def nodes(form):
        return "".join(form.format(node + 1) for node in range(size))

    around = [[] for _ in range(size)]
    for a, b in edges:
        around[a].append(b + 1)
        around[b].append(a + 1)
    lists = [" ".join(map(str, row)) for row in around]
    links = '<edge source="{}" target="{}"/>\n'
    yield "txt", each("{} {}\n")
    yield "csv", "source,target,weight\n" + each("{},{},1.5\n")
    yield "net", f"*Vertices {size}\n*Edges\n" + each("{} {} 1\n")
    yield "mtx", f"%%MatrixMarket matrix coordinate pattern symmetric\n{size} {size} {len(edges)}\n" + each("{} {}\n")
    yield "gml", "graph [\n" + nodes("node [ id {} ]\n") + each("edge [ source {} target {} ]\n") + "]"
    yield "graphml", "<graphml><graph>" + nodes('<node id="{}"/>\n') + each(links) + "</graph></graphml>"
    yield (
        "gexf",
        "<gexf><graph><nodes>" + nodes('<node id="{}"/>\n') + f"</nodes><edges>{each(links)}</edges></graph></gexf>",
    )
    yield "json", json.dumps({"links": [{"source": a, "target": b} for a, b in edges]})
    yield "adjlist", "".join(f"{node} {row}\n" for node, row in enumerate(lists, 1))
    yield "metis", f"{size} {len(edges)}\n" + "\n".join(lists)
    yield "col", f"p edge {size} {len(edges)}\n" + each("e {} {}\n")
    yield "cnf", f"p cnf {size} {len(edges)}\n" + each("{} -{} 0\n")


def reading():
    seconds = {}
    for size in (50_000, 200_000):
        graph = hcme.graph(f"rrg:{size},10")
        with tempfile.TemporaryDirectory() as folder:
            for suffix, text in _formats(size, list(zip(graph.sources.tolist(), graph.targets.tolist()))):
                (path := Path(folder, f"graph.{suffix}")).write_text(text)
                seconds.setdefault(suffix, []).extend(typical(lambda path=path: hcme.graph(path), rounds=3))
    growth = max(large / small for small, large in seconds.values())
    measured = ", ".join(f"`.{suffix}` {times[1]:.1f}" for suffix, times in seconds.items())
    measured += f" s; at most {growth:.1f} × the time for a quarter"
    yield "Reading a million edges", measured, "seconds; linear", max(map(max, seconds.values())) < 15 and growth < 8


def new_parameters():
    module, graph = hcme.generate("sis"), hcme.graph("er:5000,3", seed=1)
    system = module.System(graph)
    changed, new = typical(lambda: system.with_parameters(beta=0.9), lambda: module.System(graph, beta=0.9))
    measured = f"{changed * 1e3:.1f} ms against {new * 1e3:.0f} ms"
    yield "`with_parameters` against a new System, SIS on `er:5000,3`", measured, "much cheaper", 10 * changed < new


def sharing():
    line = "run sis --graph rrg:3000,3 --init I --times 0:400:20"

    def two(line):
        with ThreadPoolExecutor(2) as pool:
            return max(seconds for seconds, _ in pool.map(command, [line] * 2))

    alone = median(command(line)[0] for _ in range(5))
    usual, single = (median(two(line + option) for _ in range(5)) for option in ("", " --threads 1"))
    measured = f"{usual:.2f} s against {single:.2f} s: {usual / single:.2f} ×; alone {alone:.2f} s"
    yield f"Two copies of `hcme {line}`, against `--threads 1`", measured, "≤ 1.5 ×", usual <= 1.5 * single
