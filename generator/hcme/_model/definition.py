"""A checked model, as the frozen value that every later stage takes."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import permutations

from .._formats import MODEL_FORMAT
from .series import Series
from .stages import Stages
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
    """The jumps in `waits` take so many stages. A model that is `in_stages` has the user's own as its `origin`."""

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
    waits: Mapping[tuple[str, str], int] = field(default_factory=dict)
    origin: "Definition | None" = None

    @property
    def written(self) -> "Definition":
        """The model as the user wrote it."""
        return self.origin or self

    @cached_property
    def stages(self) -> Stages:
        if self.origin:
            return self.origin.stages
        counts = {source: count for (source, _), count in self.waits.items()}
        taken = {*self.states, *self.defaults, *self.defined, *self.series, *self.observables}
        names = []
        states = []
        for number, state in enumerate(self.states):
            for stage in range(1, counts.get(state, 1) + 1):
                name = f"{state}_{stage}" if stage > 1 else state
                while stage > 1 and name in taken:
                    name += "x"
                taken.add(name)
                names.append(name)
                states.append(number)
        return Stages(tuple(names), tuple(states))

    @property
    def q(self) -> int:
        """The states of a node in the equations, which count each stage."""
        return len(self.stages.names)

    @cached_property
    def in_stages(self) -> "Definition":
        """The same process with exponential waits: each stage is a state, with the value of the one it belongs to."""
        if not self.waits:
            return self
        written = list(self.states)
        stages: dict[str, list[str]] = {state: [] for state in written}
        for name, state in zip(self.stages.names, self.stages.states):
            stages[written[state]].append(name)
        rules: dict[tuple[str, str], Formula] = {}
        for source, target in permutations(written, 2):
            if (rule := self.rule(source, target)) is None:
                continue
            if (source, target) in self.waits:
                row = [*stages[source], target]
                rules |= dict.fromkeys(zip(row, row[1:]), _one_stage(rule, len(row) - 1, target))
            else:
                rules |= {(stage, target): rule for stage in stages[source]}
        values = {stage: self.states[state] for state in written for stage in stages[state]}
        return replace(self, states=values, rules=rules, waits={}, origin=self)

    def observed(self, kind: str) -> dict[str, Formula]:
        """The observables' parts of one kind, such as "node"."""
        return {name: own[kind] for name, own in self.observables.items() if not isinstance(own, Flow) and kind in own}

    @property
    def defaults(self) -> dict[str, float]:
        """Everything that a run may set."""
        return {**self.parameters, **self.node, **self.edge, **self.member}

    @property
    def jump_count(self) -> int:
        return sum(self.in_stages.rule(*jump) is not None for jump in permutations(self.stages.names, 2))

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
        if self.origin:
            return self.origin.to_toml()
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
            "rates": {" -> ".join(ends): _rate(rule, self.waits.get(ends)) for ends, rule in self.rules.items()},
            "observables": {name: _observable(parts) for name, parts in self.observables.items()},
            "symbols": {name: _quoted(latex) for name, latex in self.symbols.items()},
        }
        for title, table in tables.items():
            if table:
                lines += ["", f"[{title}]", *(f"{_key(key)} = {value}" for key, value in table.items())]
        return "\n".join(lines) + "\n"


def _one_stage(rule: Formula, count: int, target: str) -> Formula:
    """The rate of each of so many steps towards the `target`."""

    def aimed(term: Term) -> Term:
        if term.operation == "name" and term.text == "new":
            return replace(term, text=target)
        return replace(term, operands=tuple(map(aimed, term.operands)))

    return replace(rule, term=Term("*", 0, (Term("number", 0, text=str(count)), aimed(rule.term))))


def _rate(rule: Formula, stages: int | None) -> str:
    return f"{{ rate = {_quoted(rule.text)}, stages = {stages} }}" if stages else _quoted(rule.text)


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
