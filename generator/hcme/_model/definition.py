"""A checked model, as the frozen value that every later stage takes."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations

from .._formats import MODEL_FORMAT
from .series import Series
from .syntax import Term


@dataclass(frozen=True)
class Formula:
    """An expression as written, as parsed, and where in the model it stands."""

    where: str
    text: str
    term: Term


@dataclass(frozen=True)
class Flow:
    """An observable that counts jumps: their "flux", or its "cumulative" integral. An end may be *."""

    kind: str
    source: str
    target: str


@dataclass(frozen=True)
class Definition:
    name: str
    description: str
    states: Mapping[str, float]
    parameters: Mapping[str, float]
    node: Mapping[str, float]
    edge: Mapping[str, float]
    rules: Mapping[tuple[str, str], Formula]
    observables: Mapping[str, Mapping[str, Formula] | Flow]
    defined: Mapping[str, Formula]
    series: Mapping[str, Series]
    symbols: Mapping[str, str]
    member: Mapping[str, float]

    def observed(self, kind: str) -> dict[str, Formula]:
        """The observables' parts of one kind, such as "node"."""
        return {name: own[kind] for name, own in self.observables.items() if not isinstance(own, Flow) and kind in own}

    @property
    def defaults(self) -> dict[str, float]:
        """Everything that a run may set."""
        return {**self.parameters, **self.node, **self.edge, **self.member}

    @property
    def jump_count(self) -> int:
        return sum(self.rule(*jump) is not None for jump in permutations(self.states, 2))

    @property
    def for_groups(self) -> bool:
        return bool(self.member or self.observed("group")) or self.uses("prod()", "total()", "size()")

    def uses(self, *words: str) -> bool:
        """Whether a rate or an observable has one of these names or operations."""
        parts = [part for own in self.observables.values() if not isinstance(own, Flow) for part in own.values()]
        terms = [formula.term for formula in (*self.rules.values(), *parts)]
        for term in terms:
            terms += term.operands
        return any((term.text if term.operation == "name" else f"{term.operation}()") in words for term in terms)

    def rule(self, source: str, target: str) -> Formula | None:
        """The rule that governs a jump: the one that names more of its ends."""
        if (source, target) in self.rules:
            return self.rules[source, target]
        halves = [self.rules[key] for key in ((source, "*"), ("*", target)) if key in self.rules]
        if len(halves) == 2:
            raise ValueError(f'{halves[0].where} and {halves[1].where} overlap; give "{source} -> {target}" a rate')
        return halves[0] if halves else self.rules.get(("*", "*"))

    def to_toml(self) -> str:
        """The model as a model file."""
        lines = [f"format = {MODEL_FORMAT}", f"name = {_quoted(self.name)}"]
        if self.description:
            lines.append(f"description = {_quoted(self.description)}")
        lines.append(f"states = {{ {', '.join(f'{_key(name)} = {value!r}' for name, value in self.states.items())} }}")
        tables = {
            "parameters": {name: repr(value) for name, value in self.parameters.items()},
            "node": {name: repr(value) for name, value in self.node.items()},
            "edge": {name: repr(value) for name, value in self.edge.items()},
            "member": {name: repr(value) for name, value in self.member.items()},
            "series": {name: _series(series) for name, series in self.series.items()},
            "define": {name: _quoted(formula.term.source) for name, formula in self.defined.items()},
            "rates": {" -> ".join(ends): _quoted(rule.text) for ends, rule in self.rules.items()},
            "observables": {name: _observable(parts) for name, parts in self.observables.items()},
            "symbols": {name: _quoted(latex) for name, latex in self.symbols.items()},
        }
        for title, table in tables.items():
            if table:
                lines += ["", f"[{title}]", *(f"{_key(key)} = {value}" for key, value in table.items())]
        return "\n".join(lines) + "\n"


def _series(series: Series) -> str:
    origin = f", origin = {series.origin}" if series.origin else ""
    points = f"times = {list(series.times)}, values = {list(series.values)}"
    return f"{{ {points}, between = {_quoted(series.between)}{origin} }}"


def _observable(parts: Mapping[str, Formula] | Flow) -> str:
    if isinstance(parts, Flow):
        return f"{{ {parts.kind} = {_quoted(f'{parts.source} -> {parts.target}')} }}"
    return f"{{ {', '.join(f'{kind} = {_quoted(part.text)}' for kind, part in parts.items())} }}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _key(text: str) -> str:
    return text if re.fullmatch(r"[A-Za-z0-9_]+", text) else _quoted(text)
