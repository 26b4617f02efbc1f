"""A process on a network: its states, quantities, jump rates and observables."""

import math
import numbers
import re
import tomllib
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import Any

from .._formats import MODEL_FORMAT
from .._names import unknown
from .definition import Definition, Flow, Formula
from .series import check_series
from .symbols import check_symbol
from .syntax import Vocabulary, is_name, parse

MAX_STATES = 32
_KEYS = (
    *("format", "name", "description", "states", "parameters", "node", "edge", "member", "rates", "observables"),
    *("define", "series", "symbols"),
)
_RESERVED = ("s", "new", "nb", "t", "degree")


class Model:
    """A process given by its jump rates. The arguments mirror the model file.

    Parameters
    ----------
    name, description
        For titles.
    states
        Their names, or {name: value}.
    rates
        {"FROM -> TO": rate}. A rate is a string, a number or a SymPy expression, where `sympy.Function("sum")` runs
        over the neighbours. {"rate": rate, "stages": n} makes the wait a gamma distribution of shape n.
    parameters
        {name: default}.
    node, edge, member
        {name: default} for the quantities of each node, of each edge or group, and of each member of a group.
    observables
        {name: {kind: formula}}, where the kind is "node", "edge", "group", "flux" or "cumulative".
    define
        {name: formula}, for use in the others.
    series
        {name: {"times": […], "values": […]}}, which a formula reads as name(t).
    symbols
        {name: LaTeX}, for the document.

    Examples
    --------
    >>> hcme.Model("sis", ["S", "I"], {"S -> I": "beta * count(I)", "I -> S": 1}, parameters={"beta": 0.4})
    <hcme.Model 'sis': S, I>
    """

    def __init__(
        self,
        name: str,
        states: Sequence[str] | Mapping[str, float],
        rates: Mapping[str, object] | Mapping[tuple[str, str], object],
        *,
        parameters: Mapping[str, float] | None = None,
        node: Mapping[str, float] | None = None,
        edge: Mapping[str, float] | None = None,
        observables: Mapping[str, Mapping[str, object]] | None = None,
        description: str = "",
        define: Mapping[str, object] | None = None,
        series: Mapping[str, Mapping[str, object]] | None = None,
        symbols: Mapping[str, str] | None = None,
        member: Mapping[str, float] | None = None,
    ) -> None:
        self.name = _line("name", name)
        self.description = _line("description", description)
        self.states = _states(states)
        self.parameters = _numbers("parameters", parameters)
        self.node = _numbers("node", node)
        self.edge = _numbers("edge", edge)
        self.member = _numbers("member", member)
        self._series = {_name("series", key): check_series(key, it) for key, it in _table("series", series).items()}
        self._defined = {_name("define", key): _text(key, it) for key, it in _table("define", define).items()}
        names = [*self.states, *self.parameters, *self.node, *self.edge, *self.member, *self._series, *self._defined]
        _check_distinct(names)
        defined = {key: self._definition_of(key) for key in self._defined}
        self._rules: dict[tuple[str, str], Formula] = {}
        self._waits: dict[tuple[str, str], int] = {}
        for key, rate in _table("rates", rates).items():
            self._add_rule(key, rate)
        if not self._rules:
            raise ValueError('the model has no rates; add a [rates] table with lines such as "S -> I" = "beta"')
        observed = {
            _name("observables", key): self._observable(key, parts)
            for key, parts in _table("observables", observables).items()
        }
        _check_distinct([*self.states, *observed], reserved=("t",))
        latex = {_name("symbols", key): check_symbol(key, it) for key, it in _table("symbols", symbols).items()}
        for key in latex.keys() - {*names, *observed}:
            raise ValueError(f"symbols: {unknown('name', key, [*names, *observed])}")
        self._definition = Definition(
            name=self.name,
            description=self.description,
            states=dict(self.states),
            parameters=dict(self.parameters),
            node=dict(self.node),
            edge=dict(self.edge),
            rules=self._rules,
            observables=observed,
            defined=defined,
            series=self._series,
            symbols=latex,
            member=dict(self.member),
            waits=self._waits,
        )
        if self._definition.q > MAX_STATES:
            raise ValueError(f"the stages make {self._definition.q} states, and {MAX_STATES} is the most")

    def _jump(self, field: str, key: object) -> tuple[str, str]:
        ends = key if isinstance(key, tuple) else re.split(r"-+>|→|⟶|=>", str(key))
        if len(ends) != 2:
            raise ValueError(f'{field}: {key!r} is not a jump; write it as "FROM -> TO"')
        source, target = (unicodedata.normalize("NFC", str(end).strip()) for end in ends)
        where = f'{field} "{source} -> {target}"'
        for end in (source, target):
            if end != "*" and end not in self.states:
                raise ValueError(f"{where}: {unknown('state', end, self.states)}")
        if source == target != "*":
            raise ValueError(f"{where}: a jump must change the state")
        return source, target

    def _add_rule(self, key: object, rate: object) -> None:
        jump = self._jump("rate", key)
        where = f'rate "{" -> ".join(jump)}"'
        if jump in self._rules:
            raise ValueError(f"{where} is given twice")
        if isinstance(rate, Mapping):
            self._add_stages(where, jump, rate)
            rate = rate["rate"]
        self._rules[jump] = self._formula(where, rate, [*self._of_node, "new"], self._in_sum)

    def _add_stages(self, where: str, jump: tuple[str, str], given: Mapping[str, object]) -> None:
        if "rate" not in given or not given.keys() <= {"rate", "stages"}:
            raise ValueError(f'{where}: write it as a formula, or as {{ rate = "…", stages = 4 }}')
        count = given.get("stages", 1)
        if (
            isinstance(count, bool)
            or not isinstance(count, int | numbers.Integral)
            or not 1 <= int(count) <= MAX_STATES
        ):
            raise ValueError(f"{where}: the stages are a whole number from 1 to {MAX_STATES}, not {count!r}")
        if count == 1:
            return
        if "*" in jump:
            raise ValueError(f"{where}: a jump with stages must name both of its states")
        if any(source == jump[0] for source, _ in self._waits):
            raise ValueError(f"{where}: only one jump out of {jump[0]} can have stages")
        self._waits[jump] = int(count)

    @property
    def _of_node(self) -> list[str]:
        return [*self.node, "s", "degree"]

    @property
    def _of_neighbour(self) -> list[str]:
        return ["nb", *(f"nb.{name}" for name in ["degree", *self.node])]

    @property
    def _in_sum(self) -> list[str]:
        return [*self._of_neighbour, *self.edge, *self.member]

    def _definition_of(self, name: str) -> Formula:
        """Where it is used decides what it may name, so here it may name all."""
        return self._formula("define", name, [*self._of_node, "new", *self._in_sum], [], [])

    def _observable(self, name: str, parts: object) -> dict[str, Formula] | Flow:
        where = f"observable {name!r}"
        if isinstance(parts, Mapping) and list(parts) in (["flux"], ["cumulative"]):
            ((kind, jump),) = parts.items()
            return Flow(kind, *self._jump(where, jump))
        reach = {
            "node": self._of_node,
            "edge": [*self._of_node, *self._of_neighbour, *self.edge],
            "group": [*self.edge],
        }
        if not isinstance(parts, Mapping) or not parts or not set(parts) <= set(reach) or {"edge", "group"} <= {*parts}:
            raise ValueError(
                f'{where}: write it as {{ node = "…" }}, {{ edge = "…" }} or both, with group in place of edge if need '
                'be; or as { flux = "A -> B" } or { cumulative = "A -> B" }'
            )
        in_fold = {"group": ["s", *self._of_neighbour, *self.member]}
        return {kind: self._formula(where, parts[kind], reach[kind], None, in_fold.get(kind)) for kind in sorted(parts)}

    def _formula(
        self, where: str, value: object, extra: list[str], in_sum: list[str] | None, in_fold: list[str] | None = None
    ) -> Formula:
        names = [*self.states, *self.parameters, "t", *extra]
        text = _text(where, value)
        try:
            words = Vocabulary(names, in_sum, self.states, self._series, self._defined, in_fold)
            return Formula(where, text, parse(text, words))
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None

    def to_toml(self) -> str:
        """The model as a model file."""
        return self._definition.to_toml()

    def __reduce__(self) -> tuple[Callable[[str, str], "Model"], tuple[str, str]]:
        return from_toml, (self.to_toml(), self.name)

    def __repr__(self) -> str:
        return f"<hcme.Model {self.name!r}: {', '.join(self.states)}>"


def from_toml(text: str, name: str, folder: Path = Path()) -> Model:
    try:
        fields = tomllib.loads(text)
    except RecursionError:
        raise ValueError("the file is nested too deeply to be a model") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f'not valid TOML: {error}. Jumps and expressions go in plain quotes: "S -> I" = "b"') from None
    if fields.pop("format", MODEL_FORMAT) != MODEL_FORMAT:
        raise ValueError(f"this hcme reads model format {MODEL_FORMAT} only; upgrade hcme")
    for key in fields:
        if key not in _KEYS:
            raise ValueError(unknown("key", key, _KEYS))
    if isinstance(fields.get("series"), dict):
        in_files = {key: own for key, own in fields["series"].items() if isinstance(own, dict) and "file" in own}
        if in_files:
            from .series_files import read_series

            fields["series"] |= read_series(in_files, folder)
    return Model(**{"name": name, "states": None, "rates": None, **fields})  # type: ignore[arg-type]


def _text(where: str, value: object) -> str:
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        return re.sub(r"\s", " ", unicodedata.normalize("NFC", str(value)))
    from .from_sympy import spell

    try:
        return spell(value)
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None


def _line(field: str, text: object) -> str:
    if not isinstance(text, str | int | float) or len(str(text)) > 1000:
        raise ValueError(f"{field} must be text of at most 1000 characters")
    return " ".join("".join(char if char.isprintable() else " " for char in str(text)).split())


def _table(field: str, table: object) -> Mapping[str, Any]:
    if table is not None and not isinstance(table, Mapping):
        raise ValueError(f"{field} must be a table of names and values")
    return table or {}


def _name(field: str, name: object) -> str:
    text = unicodedata.normalize("NFC", str(name))
    if not is_name(text):
        raise ValueError(f"{field}: {name!r} is not a name (up to 64 letters, digits and _, with no digit first)")
    return text


def _numbers(field: str, table: object) -> Mapping[str, float]:
    values = {}
    for key, value in _table(field, table).items():
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise ValueError(f"{field}: {key} must be a finite number, not {value!r}")
        values[_name(field, key)] = int(number) if isinstance(value, numbers.Integral) else number
    return MappingProxyType(values)


def _states(states: object) -> Mapping[str, float]:
    if isinstance(states, Sequence) and not isinstance(states, str):
        _check_distinct([_name("states", state) for state in states])
        states = {state: value for value, state in enumerate(states)}
    if not isinstance(states, Mapping) or not 2 <= len(states) <= MAX_STATES:
        raise ValueError(f"states must be a list of 2 to {MAX_STATES} names, or a table of their values")
    values = _numbers("states", states)
    if len(set(values.values())) < len(states):
        raise ValueError("states: two states have the same value, so an expression could not tell them apart")
    return values


def _check_distinct(names: list[str], reserved: tuple[str, ...] = _RESERVED) -> None:
    for place, name in enumerate(names):
        if name in reserved:
            raise ValueError(f"the name {name!r} has a meaning of its own in expressions; choose another")
        if name in names[:place]:
            raise ValueError(f"the name {name!r} is used twice")
