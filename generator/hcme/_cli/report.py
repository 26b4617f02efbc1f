"""Progress while a command runs, and its files when it ends."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import click

from .._graphs.random_graphs import is_random
from .._report import output, plots
from .._runtime.arguments import Progress
from .._runtime.result import Result
from .._stops import STOPS
from .._text import check_writable
from .options import Given

Found = TypeVar("Found")


def check_outputs(options: Given) -> None:
    """Before the work: each output can be written, and none would replace an input or another output."""
    given = [options.get(name) for name in ("model", "graph", "node_data", "shape", "among", "data")]
    given = [*given, str(options.get("ensemble")).removeprefix("degrees:")[:200]]
    inputs = [name for name in given if isinstance(name, str | Path)]
    taken = {Path(name).resolve() for name in inputs if not is_random(name) and Path(name).is_file()}
    for name in ("output", "nodes", "edges", "members", "plot"):
        path = options.get(name)
        if path is None or str(path) == "-":
            continue
        if path.resolve() in taken and not path.is_char_device():
            raise ValueError(f"cannot write {path}: this command already reads or writes that file")
        taken.add(path.resolve())
        (plots.check_figure_path if name == "plot" else check_writable)(path)


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with tqdm(total=1.0, bar_format="{percentage:3.0f}% |{bar}| {elapsed}<{remaining}", leave=False, miniters=0) as bar:
        yield lambda done: bar.update(min(done, 1.0) - bar.n)


def report_search(search: Callable[[Progress | None], Found], write: Callable[[Found], None], kept: str) -> Found:
    """Write what `search` finds. If it stops, write what it had reached, and say `kept`."""
    try:
        with progress_bar() as progress:
            found = search(progress)
    except STOPS as error:
        if (partial := getattr(error, "partial", None)) is not None:
            write(partial)
            click.echo(f"hcme: {kept}", err=True)
        raise
    write(found)
    return found


def report(compute: Callable[..., Result], title: str, options: Given) -> None:
    """Write what `compute` gives; if it is interrupted or fails, write the rows that it had reached."""
    try:
        with progress_bar() as progress:
            result = compute(nodes=bool(options["nodes"]), edges=bool(options["edges"]), progress=progress)
    except STOPS as error:
        partial = getattr(error, "partial", None)
        if partial is not None and len(partial.t) and (partial.t[-1] > 0 or isinstance(error, KeyboardInterrupt)):
            _write_tables(partial, options)
            click.echo(f"hcme: the rows up to t = {partial.t[-1]:g} are kept", err=True)
        raise
    _write_tables(result, options)
    if result.surviving is not None:
        click.echo(f"hcme: the means are over the {result.runs:,} surviving runs ({result.surviving:.1%})", err=True)
    if options["plot"]:
        surviving = f" ({result.runs:,} surviving runs)" if result.surviving is not None else ""
        plots.save(plots.result_figure(result, title + surviving), options["plot"])


def _write_tables(result: Result, options: Given) -> None:
    for name, field in (("nodes", "marginals"), ("edges", "pairs")):
        if options[name]:
            tables = [getattr(each, field) for each in (result, result.errors) if each is not None]
            output.write_lines(options[name], output.item_lines(result, name, {"t": result.t}, tables))
    output.write_lines(options["output"], output.summary_lines(result))
