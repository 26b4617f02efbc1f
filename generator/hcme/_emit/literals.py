"""Values as formatted Python source."""

import dataclasses
import json
import textwrap

from .._lower.printers import Code

WIDTH = 119


def literal(value: object, column: int = 0, indent: int = 0) -> str:
    """`value` on one line from `column` if it fits, else one item a line under a statement at `indent`."""
    if isinstance(value, Code):
        return str(value)
    if isinstance(value, str):
        quoted = json.dumps(value, ensure_ascii=False)
        return f"'{quoted[1:-1]}'".replace('\\"', '"') if '"' in value and "'" not in value else quoted
    if dataclasses.is_dataclass(value):
        fields = [field for field in dataclasses.fields(value) if getattr(value, field.name) != field.default]
        fields = [field for field in fields if field.compare]
        opening = f"{type(value).__name__}("
        closing = ")"
        items = [(f"{field.name}=", getattr(value, field.name)) for field in fields]
    elif isinstance(value, dict):
        opening = "{"
        closing = "}"
        items = [(f"{literal(key)}: ", item) for key, item in value.items()]
    elif isinstance(value, frozenset):
        return f"frozenset({literal(sorted(value), column + 10, indent) if value else ''})"
    elif isinstance(value, list | tuple):
        opening, closing = ("[", "]") if isinstance(value, list) else ("(", ")")
        items = [("", item) for item in value]
    else:
        return repr(value)
    parts = [key + literal(item, indent + 4 + len(key), indent + 4) for key, item in items]
    line = opening + ", ".join(parts) + ("," if isinstance(value, tuple) and len(parts) == 1 else "") + closing
    if "\n" not in line and column + len(line) <= WIDTH:
        return line
    if len(parts) > 30 and all(isinstance(item, int | float) and not key for key, item in items):
        parts = [row.rstrip(",") for row in textwrap.wrap(", ".join(parts), WIDTH - indent - 5, break_on_hyphens=False)]
    return opening + "\n" + "".join(f"{' ' * (indent + 4)}{part},\n" for part in parts) + " " * indent + closing


def classes_in(value: object) -> dict[str, set[str]]:
    """The classes that the literal of `value` names, by their module within hcme."""
    found: dict[str, set[str]] = {}
    pending = [value]
    for item in pending:
        if dataclasses.is_dataclass(item):
            found.setdefault(type(item).__module__.removeprefix("hcme."), set()).add(type(item).__name__)
            pending += [getattr(item, field.name) for field in dataclasses.fields(item)]
        elif isinstance(item, dict | list | tuple):
            pending += item.values() if isinstance(item, dict) else item
    return found


def one_line(text: str) -> str:
    """For a comment, which nothing in the text may end."""
    return "".join(char if char.isprintable() else "?" for char in text)
