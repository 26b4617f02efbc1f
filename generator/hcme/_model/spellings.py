"""What a first draft most likely meant. Each hint is the end of an error's message, or empty."""

import re
from collections.abc import Collection

_SIGNS = {
    **{"&&": "and", "&": "and", "||": "or", "|": "or", "!": "not", "~": "not", "=": "=="},
    **{"?": "if(condition, a, b)", "[": "(", "{": "(", "²": "**2", "for": "sum(…), with nb for each neighbour"},
}
_NAMES = {"k": "degree", "deg": "degree", "time": "t", "e": "exp(…)", "True": "1", "False": "0", "state": "s"}
_FUNCTIONS = {
    **{"ln": "log(x)", "pow": "x**y", "mod": "x % y", "theta": "heaviside(x)", "step": "heaviside(x)"},
    **{"comb": "binomial(n, k)", "choose": "binomial(n, k)", "where": "if(…)", "ifelse": "if(…)", "n": "count(…)"},
    **{"fraction": "mean(nb == STATE)", "sigmoid": "1 / (1 + exp(-x))", "round": "floor(x + 0.5)"},
}


def _write(spelling: str | None) -> str:
    return f"; write {spelling}" if spelling else ""


def likely_sign(before: str, word: str, kind: str) -> str:
    operand = re.search(r"([\w.]+|\))\s*$", before)
    if operand and word not in _SIGNS and (kind in ("name", "number") or word == "("):
        return _write(f"{operand[1]} * {word}")
    return _write(_SIGNS.get(word))


def likely_name(word: str, after: str, states: Collection[str]) -> str:
    if word in ("np", "numpy", "math", "sp", "sympy") and (member := re.match(r"\.(\w+)", after)):
        return _write(member[1])
    counted = re.fullmatch(r"(?:n|m|k|num|count)_?(\w+)", word)
    return _write(f"count({counted[1]})" if counted and counted[1] in states else _NAMES.get(word))


def likely_function(word: str, is_value: bool) -> str:
    return _write(f"{word} * (…)" if is_value else _FUNCTIONS.get(word.lower()))
