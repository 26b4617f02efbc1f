"""An ensemble with types of nodes, layers of edges or groups, and drawn quantities, as it was described."""

import ast
import math
import operator
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

# A number, or a formula in names that are parameters, such as "1 - p".
Number = float | str
# er:C ends where the degrees above hold less than this share of the edges.
POISSON_TAIL = 1e-9
# A share that is a formula never counts as less, so that the same sets serve all of its values.
LEAST_SHARE = 1e-30

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}


def names_in(number: Number) -> list[str]:
    return _NAME.findall(number) if isinstance(number, str) else []


def value_of(number: Number, settings: Mapping[str, float]) -> float:
    """A formula may have numbers, names, brackets and + - * / **."""
    if not isinstance(number, str):
        return number

    def visit(node: ast.expr) -> float:
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            return float(str(node.value))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd):
            return visit(node.operand) * (-1 if isinstance(node.op, ast.USub) else 1)
        if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            return float(_ARITHMETIC[type(node.op)](visit(node.left), visit(node.right)))  # type: ignore[operator]
        raise SyntaxError

    try:
        found = visit(
            ast.parse(_NAME.sub(lambda name: f"({float(settings[name[0]])!r})", number).strip(), mode="eval").body
        )
    except (SyntaxError, RecursionError):
        raise ValueError(f"{number!r:.40} is neither a number nor a formula of names and + - * / **") from None
    except (ArithmeticError, ValueError):
        found = math.nan
    if not math.isfinite(found):
        raise ArithmeticError(f"{number!r:.40} is not a finite number at these values")
    return found


def shares_of(
    numbers: tuple[Number, ...], settings: Mapping[str, float], where: str, relative: bool = False
) -> np.ndarray:
    """They must add up to 1, unless they are only `relative`."""
    shares = np.array([value_of(number, settings) for number in numbers])
    if shares.min() < -1e-12 or not shares.sum() > 0 or (not relative and abs(shares.sum() - 1) > 2e-3):
        shown = ", ".join(f"{share:.4g}" for share in shares[:20])
        raise ValueError(
            f"{where}: the shares ({shown}) add up to {shares.sum():.4g}; they must make 1, and none be negative"
        )
    least = [LEAST_SHARE * isinstance(number, str) for number in numbers]
    return np.maximum(shares / shares.sum(), least)


@dataclass(frozen=True)
class Drawn:
    """Values with their shares. A quantity that is simply set has one."""

    values: tuple[Number, ...]
    shares: tuple[Number, ...] = (1.0,)


@dataclass(frozen=True)
class Poisson:
    mean: Number

    def shares(self, settings: Mapping[str, float], least: int = 0) -> np.ndarray:
        """For the degrees from 0 on, and at least so many."""
        mean = value_of(self.mean, settings)
        if not 0 <= mean <= 10_000:
            raise ValueError(f"er:C needs a mean degree from 0 to 10,000, not {mean:g}")
        if not mean and not isinstance(self.mean, str):
            return np.ones(1)
        mean = max(mean, 1e-9)
        degrees = range(max(int(mean + 10 * mean**0.5 + 30), least))
        shares = np.array([math.exp(k * math.log(mean) - mean - math.lgamma(k + 1)) for k in degrees])
        # At the end of an edge, degree k + 1 is as likely as degree k is at a node.
        count = 1 + max(1, int((np.cumsum(shares[::-1]) >= POISSON_TAIL).sum()))
        return shares[: max(count, least)]


@dataclass(frozen=True)
class NodeType:
    name: str
    share: Number = 1.0
    quantities: dict[str, Drawn] = field(default_factory=dict)


@dataclass(frozen=True)
class Layer:
    """Groups of one `size`, with `degrees` by type. `mixing[t][u]` is the share of t's edges that lead to u."""

    name: str
    degrees: tuple[Drawn | Poisson, ...]
    size: int = 2
    mixing: tuple[tuple[Number, ...], ...] = ()
    quantities: dict[str, Drawn] = field(default_factory=dict)


@dataclass(frozen=True)
class Ensemble:
    """An ensemble of random graphs, as `hcme.ensemble` gives it. `everywhere` has quantities of all types or layers.

    `text` describes it in full, and `title` in short.
    """

    types: tuple[NodeType, ...]
    layers: tuple[Layer, ...]
    everywhere: dict[str, Drawn] = field(default_factory=dict)
    text: str = field(default="", compare=False)
    title: str = field(default="", compare=False)

    @property
    def grouped(self) -> bool:
        return any(layer.size > 2 for layer in self.layers)

    def _numbers(self) -> Iterator[Number]:
        laws: list[Drawn | Poisson] = [*self.everywhere.values()]
        for each in self.types:
            yield each.share
            laws += each.quantities.values()
        for layer in self.layers:
            yield from (share for row in layer.mixing for share in row)
            laws += [*layer.degrees, *layer.quantities.values()]
        for law in laws:
            yield from [law.mean] if isinstance(law, Poisson) else [*law.values, *law.shares]

    @property
    def names(self) -> list[str]:
        """Those that stand for numbers."""
        return list(dict.fromkeys(name for number in self._numbers() for name in names_in(number)))
