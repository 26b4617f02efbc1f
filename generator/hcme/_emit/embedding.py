"""The runtime's source, gathered for a module that must stand alone."""

import ast
import sys
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


@dataclass(frozen=True)
class Part:
    title: str
    body: str


def embed(modules: Iterable[str]) -> tuple[str, list[Part]]:
    """The imports and the bodies of these runtime modules and of all that they import, each after what it needs."""
    parts: dict[Path, Part] = {}
    plain: set[str] = set()
    named: dict[str, set[str]] = {}

    def visit(path: Path) -> None:
        if path in parts:
            return
        source = path.read_text(encoding="utf-8")
        tree = ast.parse(source)
        imports = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
        for node in imports:
            if isinstance(node, ast.Import):
                plain.add(ast.unparse(node))
            elif node.level:
                visit(path.parents[node.level - 1].joinpath(*str(node.module).split(".")).with_suffix(".py"))
            else:
                named.setdefault(str(node.module), set()).update(alias.name for alias in node.names)
        body = "\n".join(source.split("\n")[imports[-1].end_lineno :]).strip()
        parts[path] = Part(ast.get_docstring(tree) or "", body)

    for module in modules:
        visit(_PACKAGE.joinpath(*module.split(".")).with_suffix(".py"))
    lines = sorted(plain) + [f"from {name} import {', '.join(sorted(named[name]))}" for name in sorted(named)]
    standard = [line for line in lines if line.split()[1].split(".")[0] in sys.stdlib_module_names]
    return "\n".join([*standard, "", *(line for line in lines if line not in standard)]), list(parts.values())


def import_lines(needs: Mapping[str, set[str]], numpy: bool) -> str:
    lines = [f"from hcme.{module} import {', '.join(sorted(names))}" for module, names in sorted(needs.items())]
    return "\n".join(["import numpy as np", *lines] if numpy else lines)


def banner(text: str) -> str:
    rule = "# " + "-" * 118
    lines = [wrapped for line in text.split("\n") for wrapped in textwrap.wrap(line, 118) or [""]]
    return "\n".join([rule, *(f"# {line}".rstrip() for line in lines), rule])
