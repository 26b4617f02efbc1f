"""The operations' formulas as statements of C and as functions of NumPy, and the records as structs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy

from .._derive.operations import LEAST_EXPONENT, Clipped, Formula, VanishingExp
from .._runtime.program.records import Columns, Field, fields_of
from .printers import Code, CPrinter, NumpyPrinter


class _VectorPrinter(CPrinter):
    """C for vectors of `lanes` numbers. `places` has the text of each operand, with # for the component."""

    def __init__(self, lanes: int, places: Mapping[str, str]) -> None:
        super().__init__()
        self.places = places
        self.functions = {"clipped": f"clipped{lanes}", "vanishingexp": f"vanishing_exp{lanes}"}

    def _print(self, expression: sympy.Basic, **settings: object) -> str:
        if isinstance(expression, sympy.Indexed):
            return self.places[expression.base.label.name].replace("#", str(expression.indices[0]))
        return super()._print(expression, **settings)

    def is_last(self, factor: sympy.Expr) -> bool:
        """What changes fastest comes last, so that the compiler can keep the product of the others."""
        return isinstance(factor, sympy.Indexed) and factor.base.label.name in ("p", "dual")

    def _print_Pow(self, expression: sympy.Pow, rational: bool = False) -> str:
        if not expression.exp.is_Integer:
            return super()._print_Pow(expression)
        product = " * ".join([f"({self._print(expression.base)})"] * abs(expression.exp))
        return f"({product})" if expression.exp > 0 else f"(1.0 / ({product}))"


@dataclass(frozen=True)
class Statements:
    """Prints the formulas where a template of the kernel asks for them."""

    formulas: Mapping[str, Formula]

    def __call__(
        self,
        mode: str,
        name: str,
        lanes: int,
        result: str,
        *operands: str,
        assign: bool = False,
        with_value: bool = True,
    ) -> str:
        """Statements that add a formula to `result`, or `assign` it.

        The result and the operands are C, with # for the number of a component. An @ marks a name whose dual is named
        d_…. The mode "tangent" also adds the tangent to the result's dual, and `with_value` says whether the value is
        wanted too. The mode "transpose" adds the result's dual back to those of the operands.
        """
        formula = self.formulas[name]
        spell = _VectorPrinter(lanes, {key: text.replace("@", "") for key, text in zip(formula.operands, operands)})
        sign = "=" if assign else "+="
        zero = f"(v{lanes}){{0}}"
        lines = []
        if mode == "value" or (mode == "tangent" and with_value):
            for number, value in enumerate(formula.results):
                lines.append(f"{_place(result, number, '')} {sign} {spell(value) if value != 0 else zero};")
        if mode == "value":
            return "\n".join(lines)

        sums: dict[str, list[str]] = {_place(result, n, "d_"): [] for n in range(len(formula.results)) if assign}
        for (number, operand, component), slope in formula.slopes.items():
            target = _place(result, number, "d_")
            source = _place(operands[operand], component, "d_")
            if mode == "transpose":
                target, source = source, target
            sums.setdefault(target, []).append(source if slope == 1 else f"({spell(slope)}) * {source}")
        lines += [f"{target} {sign} {' + '.join(terms) or zero};" for target, terms in sums.items()]
        return "\n".join(lines)


def _place(text: str, component: int, prefix: str) -> str:
    return text.replace("#", str(component)).replace("@", prefix)


class _FormulaPrinter(NumpyPrinter):
    def _print(self, expression: sympy.Basic, **settings: object) -> str:
        if isinstance(expression, Clipped | VanishingExp):
            inside = self._print(expression.args[0])
            if isinstance(expression, Clipped):
                return f"np.maximum({inside}, 0)"
            return f"np.exp({inside}) * ({inside} > {LEAST_EXPONENT})"
        return super()._print(expression, **settings)


@dataclass(frozen=True)
class NumpyFormula:
    """The arguments of both functions, and what each returns."""

    about: str
    arguments: str
    value: list[Code]
    slopes: dict[tuple[int, int, int], Code]


def in_numpy(formula: Formula) -> NumpyFormula:
    spell = _FormulaPrinter()
    slopes = {key: spell(slope) for key, slope in formula.slopes.items()}
    return NumpyFormula(formula.about, ", ".join(formula.operands), list(map(spell, formula.results)), slopes)


def structs(records: Iterable[type]) -> str:
    """The C declarations of these records, each after those that it holds."""
    declared: dict[type, str] = {}

    def declare(record: type) -> None:
        if record in declared:
            return
        if issubclass(record, Columns):
            members = [f"int32_t {field.name};" for field in fields_of(record)]
        else:
            for field in fields_of(record):
                if isinstance(field.of, type):
                    declare(field.of)
            members = [_member(field) for field in fields_of(record)]
        declared[record] = "typedef struct {\n    " + "\n    ".join(members) + f"\n}} {record.__name__};"

    for record in records:
        declare(record)
    return "\n".join(declared.values())


def _member(field: Field) -> str:
    name = field.of.__name__ if isinstance(field.of, type) else field.of
    if field.kind == "address":
        return f"void *{field.name};"
    if field.kind in ("integer", "struct"):
        return f"{name} {field.name};"
    return f"const {name} *{field.name}; int64_t {field.name}_count;"
