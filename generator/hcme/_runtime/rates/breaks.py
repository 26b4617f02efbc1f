"""The times that no step may cross: each switch of a rate, and enough others that no pulse fits within a step."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from ..._sets.sums import distinct_rows
from .process import Rates, Value, Values
from .spans import ROUGH, Span, as_span
from .tables import Cases

MAX_BREAKS = 1_000_000
_BATCH = 100_000
# Gives the spans of some expressions for the cases with these numbers, in these windows.
Probe = Callable[[np.ndarray, Span], Sequence[Value | Span]]


def find_breaks(rates: Rates, tables: Iterable[Cases], start: float, end: float) -> np.ndarray:
    """Halve each window until interval arithmetic shows every rate in it to be smooth and slow."""
    found = np.empty(0)
    with np.errstate(all="ignore"):
        for count, probe in _probes(rates, tables) if rates.process.timed and end > start else ():
            pending = [(np.arange(count), np.full(count, float(start)), np.full(count, float(end)))]
            while pending:
                cases, low, high = pending.pop()
                if len(cases) > _BATCH:
                    pending += zip(*(np.array_split(part, 2) for part in (cases, low, high)))
                    continue
                doubts = np.zeros(len(cases), dtype=int)
                for value in probe(cases, Span(low, high)):
                    doubts |= as_span(value).doubts
                middle = (low + high) / 2
                whole = (middle <= low) | (middle >= high) | (high - low < 1e-18 * end)
                if len(new := np.append(high[whole & (doubts > 0)], middle[doubts & ROUGH > 0])):
                    found = np.union1d(found, new)
                if len(found) > MAX_BREAKS:
                    raise ValueError(
                        f"a rate switches or turns more than {MAX_BREAKS:,} times by t = {end:g}, or its switches near "
                        f"t = {new[0]:g} cannot be told apart; shorten the run, or write the condition more simply"
                    )
                if (open_ := ~whole & (doubts > 0)).any():
                    halves = np.append(low[open_], middle[open_]), np.append(middle[open_], high[open_])
                    pending.append((np.tile(cases[open_], 2), *halves))
    found = found[(found > start) & (found < end)]
    return found[np.diff(found, append=end) > 8 * np.spacing(found)]


def _probes(rates: Rates, tables: Iterable[Cases]) -> Iterator[tuple[int, Probe]]:
    process = rates.process
    yield _distinct(rates, rates.at_nodes(np.arange(rates.network.size), 0), process.drives)
    if process.timed_sums:
        yield from (_distinct(rates, values, terms) for values, terms in rates.timed_terms())
    whole = [table for table in tables if table.part in ("rates", "nonlinear")]
    for table in whole if process.entangled else ():
        if process.timed_sums:
            yield 1, lambda cases, when, table=table: _with_timed_sums(rates, table, when)  # type: ignore[misc]
            continue
        sums = table.sums(rates, 0)
        values = rates.at_nodes(table.nodes.repeat(table.cases), 0)
        values["all sums"] = sums.reshape(len(table.nodes) * table.cases, -1)
        yield _distinct(rates, values, lambda v: process.rates(v, v["all sums"].T))


def _distinct(rates: Rates, values: Values, function: Callable[[Values], list[Value]]) -> tuple[int, Probe]:
    """Cases that agree in all that can matter are one."""
    wanted = {"all sums", *rates.process.timed_names}
    varying = {name: column for name, column in values.items() if np.ndim(column) and name in wanted}
    first = distinct_rows(np.column_stack(list(varying.values())))[0] if varying else np.zeros(1, dtype=int)
    fixed = {name: np.ravel(value)[0] if np.size(value) else np.nan for name, value in values.items()}

    def probe(cases: np.ndarray, when: Span) -> Sequence[Value | Span]:
        return function(fixed | {name: column[first[cases]] for name, column in varying.items()} | {"t": when})

    return len(first), probe


def _with_timed_sums(rates: Rates, table: Cases, when: Span) -> list[Span]:
    """One window at a time: a sum's bounds are the sums of its terms' bounds."""
    doubts = []
    for window in map(Span, when.low, when.high):
        low, high = (np.moveaxis(table.sums(rates, (window, side)), -1, 0) for side in ("low", "high"))
        values = rates.process.rates(rates.at_nodes(table.nodes[:, None], window), list(map(Span, low, high)))
        doubts.append(np.bitwise_or.reduce([np.bitwise_or.reduce(as_span(v).doubts, axis=None) for v in values]))
    return [Span(when.low, when.high, np.array(doubts))]
