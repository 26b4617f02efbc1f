"""The runtime's source for a module that must stand alone: the definitions that it can reach, and no others."""

import ast
import builtins
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

_PACKAGE = Path(__file__).parent.parent


@dataclass(frozen=True)
class Part:
    """What one file contributes: its docstring, and some of its definitions."""

    title: str
    body: str


class _Origin(NamedTuple):
    """A top-level name of a file."""

    path: Path
    name: str


class _File:
    """`statements[name]` define a name here. `relative` and `outside` have the names that are imported."""

    def __init__(self, path: Path) -> None:
        source = path.read_text(encoding="utf-8")
        self.lines = source.split("\n")
        self.tree = ast.parse(source)
        self.statements: dict[str, list[ast.stmt]] = {}
        self.relative: dict[str, _Origin] = {}
        self.outside: dict[str, tuple[str, str]] = {}
        for statement in self.tree.body:
            if isinstance(statement, ast.ImportFrom) and statement.level:
                home = path.parents[statement.level - 1].joinpath(*str(statement.module).split(".")).with_suffix(".py")
                self.relative |= {each.asname or each.name: _Origin(home, each.name) for each in statement.names}
            elif isinstance(statement, ast.Import | ast.ImportFrom):
                module = getattr(statement, "module", "")
                self.outside |= {each.asname or each.name: (module, ast.unparse(each)) for each in statement.names}
            else:
                for name in _defined_by(statement):
                    self.statements.setdefault(name, []).append(statement)


_read = cache(_File)


def _defined_by(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    return [node.id for node in ast.walk(statement) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]


def _global_names(node: ast.AST, local: frozenset[str] = frozenset()) -> Iterator[ast.Name]:
    """Each mention of a name that is not a function's own, nor a class's attribute."""
    if isinstance(node, ast.Name) and node.id not in local:
        yield node
    if isinstance(node, ast.FunctionDef | ast.Lambda):
        inside = list(ast.walk(node))
        local |= {each.arg for each in inside if isinstance(each, ast.arg)}
        local |= {each.id for each in inside if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)}
    for child in ast.iter_child_nodes(node):
        for name in _global_names(child, local):
            if not (isinstance(node, ast.ClassDef) and isinstance(name.ctx, ast.Store)):
                yield name


def _home(path: Path, name: str) -> _Origin:
    """Where a file's name is defined."""
    imported = _read(path).relative.get(name)
    return _home(*imported) if imported else _Origin(path, name)


def _reached(roots: list[_Origin]) -> dict[_Origin, None]:
    """The roots, and all that their definitions name."""
    reached = dict.fromkeys(roots)
    pending = list(roots)
    for path, name in pending:
        for statement in _read(path).statements.get(name, ()):
            for used in _global_names(statement):
                origin = _home(path, used.id)
                if origin not in reached:
                    reached[origin] = None
                    pending.append(origin)
    return reached


def _in_import_order(paths: Iterable[Path]) -> list[Path]:
    """These files and those that they import, each after what it needs."""
    ordered: dict[Path, None] = {}

    def visit(path: Path) -> None:
        if path not in ordered:
            for origin in _read(path).relative.values():
                visit(origin.path)
            ordered[path] = None

    for path in paths:
        visit(path)
    return list(ordered)


def _text(path: Path, statement: ast.stmt, spelling: Mapping[_Origin, str]) -> str:
    """A statement with the comments above it, and each name as the one file spells it."""
    lines = list(_read(path).lines)
    mentions = [(name.lineno, name.col_offset, name.id) for name in _global_names(statement)]
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        mentions.append((statement.lineno, lines[statement.lineno - 1].index(" ") + 1, statement.name))
    for number, column, name in sorted(mentions, reverse=True):
        # Columns count bytes.
        line = lines[number - 1].encode()
        new = spelling.get(_home(path, name), name)
        lines[number - 1] = (line[:column] + new.encode() + line[column + len(name) :]).decode()
    first = min(node.lineno for node in [statement, *getattr(statement, "decorator_list", ())]) - 1
    while lines[first - 1].startswith("#"):
        first -= 1
    text = "\n".join(lines[first : statement.end_lineno])
    return f"\n\n{text}\n\n" if isinstance(statement, ast.FunctionDef | ast.ClassDef) else text


def _imports(outside: set[tuple[str, str]]) -> str:
    lines = sorted(f"import {name}" for module, name in outside if not module)
    for home in sorted({module for module, _ in outside if module}):
        lines.append(f"from {home} import {', '.join(sorted(name for module, name in outside if module == home))}")
    standard = [line for line in lines if line.split()[1].split(".")[0] in sys.stdlib_module_names]
    return "\n".join([*standard, "", *(line for line in lines if line not in standard)])


def embed(needs: Mapping[str, set[str]], reserved: Iterable[str]) -> tuple[str, list[Part]]:
    """The imports and the parts that define the names `needs[module]`, which keep their spelling.

    Any other name that is taken, by another file or among the `reserved` ones, gets its file's name added.
    """
    roots = [
        _home(_PACKAGE.joinpath(*module.split(".")).with_suffix(".py"), name)
        for module, names in needs.items()
        for name in sorted(names)
    ]
    reached = _reached(roots)
    imported = [(path, name) for path, name in reached if name in _read(path).outside]
    taken = {*reserved, *vars(builtins), *(name for _, name in imported)}
    spelling = {}
    for origin in reached:
        if origin.name in _read(origin.path).statements:
            name = origin.name
            while name in taken:
                name += f"_of_{origin.path.stem}"
            spelling[origin] = name
            taken.add(name)

    parts = []
    for path in _in_import_order(root.path for root in roots):
        file = _read(path)
        kept = [each for each in file.tree.body if any((path, name) in spelling for name in _defined_by(each))]
        if kept:
            body = "\n".join(_text(path, statement, spelling) for statement in kept)
            parts.append(Part(ast.get_docstring(file.tree) or "", body.replace("\n" * 5, "\n" * 3).strip()))
    return _imports({_read(path).outside[name] for path, name in imported}), parts


def import_lines(needs: Mapping[str, set[str]]) -> str:
    """The statements that import the names `needs[module]` from hcme."""
    lines = [f"from hcme.{module} import {', '.join(sorted(names))}" for module, names in needs.items() if names]
    return "\n".join(sorted(lines))


def banner(text: str) -> str:
    rule = "# " + "-" * 118
    lines = [wrapped for line in text.split("\n") for wrapped in textwrap.wrap(line, 118) or [""]]
    return "\n".join([rule, *(f"# {line}".rstrip() for line in lines), rule])
