"""The expression language: text in, a tree of `Term`s out. Nothing here evaluates anything."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from .._names import unknown

MAX_LENGTH = 4000
MAX_TOKENS = 1000
MAX_DEPTH = 40

ARITY: dict[str, int | None] = {
    **dict.fromkeys(["exp", "log", "sqrt", "abs", "sign", "floor", "sin", "cos", "sinh", "cosh", "tanh"], 1),
    **{"sum": 1, "count": 1, "if": 3, "min": None, "max": None},
}
COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
_SPELLINGS = {"^": "**", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!="}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"|(?P<sign>\*\*|[=!<>]=|[-+*/^(),<>−×·≤≥≠])|(?P<other>\S)"
)


@dataclass(frozen=True)
class Term:
    """A number, a name, or an operation on `operands`. `place` is its offset in the text."""

    operation: str
    place: int
    operands: tuple["Term", ...] = ()
    text: str = ""


def is_name(text: object) -> bool:
    return isinstance(text, str) and text.isidentifier() and bool(re.fullmatch(r"[^\W\d]\w{0,63}", text))


def located(text: str, place: int, cause: str) -> ValueError:
    """An error that shows the text around `place`, with a caret under it."""
    start = max(0, place - 50)
    shown = "".join(char if char.isprintable() else " " for char in text[start : place + 50])
    return ValueError(f"{cause} at column {place + 1}\n    {shown}\n    {' ' * (place - start)}^")


def parse(text: str, names: Collection[str], in_sum: Collection[str] | None) -> Term:
    """Read `text`, which may use `names`, and `in_sum` too inside a sum. With `in_sum` None there are no sums."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the expression has {len(text)} characters; the limit is {MAX_LENGTH}")
    parser = _Parser(text, names, in_sum)
    term = parser.expression()
    if parser.kind != "end":
        raise parser.error(f"syntax error: expected an operator, found {parser.word!r}")
    return term


class _Parser:
    """Recursive descent, one method for each level of precedence."""

    def __init__(self, text: str, names: Collection[str], in_sum: Collection[str] | None) -> None:
        self.text, self.names, self.in_sum = text, names, in_sum
        tokens = [(str(m.lastgroup), _SPELLINGS.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(text)]
        if len(tokens) > MAX_TOKENS:
            raise ValueError(f"the expression has {len(tokens)} names, numbers and signs; the limit is {MAX_TOKENS}")
        self.tokens = iter([*tokens, ("end", "", len(text))])
        self.kind, self.word, self.place = next(self.tokens)
        self.depth = 0
        self.summing = False

    def error(self, cause: str, place: int | None = None) -> ValueError:
        return located(self.text, self.place if place is None else place, cause)

    def take(self) -> str:
        word = self.word
        self.kind, self.word, self.place = next(self.tokens)
        return word

    def expect(self, word: str) -> None:
        if self.word != word:
            raise self.error(f"syntax error: expected {word!r}, found {self.word or 'the end'!r}")
        self.take()

    def descend(self) -> None:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"the expression is nested too deeply (the limit is {MAX_DEPTH} levels)")

    def expression(self) -> Term:
        self.descend()
        term = self.logic("or")
        if self.word == "if":
            self.take()
            condition = self.logic("or")
            self.expect("else")
            term = Term("if", term.place, (condition, term, self.expression()))
        self.depth -= 1
        return term

    def logic(self, word: str) -> Term:
        terms = []
        while True:
            terms.append(self.logic("and") if word == "or" else self.comparison())
            if self.word != word:
                return terms[0] if len(terms) == 1 else Term(word, terms[0].place, tuple(terms))
            self.take()

    def comparison(self) -> Term:
        place = self.place
        negated = self.word == "not" and "not" not in self.names
        if negated:
            self.take()
        left, links = self.series("+", "-"), []
        while self.word in COMPARISONS:
            operation, right = self.take(), self.series("+", "-")
            links.append(Term(operation, place, (left, right)))
            left = right
        term = Term("and", place, tuple(links)) if links else left
        return Term("not", place, (term,)) if negated else term

    def series(self, direct: str, inverse: str) -> Term:
        """A sum or a product, kept flat so that its length does not count as depth."""
        terms: list[Term] = []
        sign, place = direct, self.place
        while True:
            term = self.series("*", "/") if direct == "+" else self.power()
            terms.append(term if sign == direct else Term(inverse, place, (term,)))
            if self.word not in (direct, inverse):
                return terms[0] if len(terms) == 1 else Term(direct, terms[0].place, tuple(terms))
            place, sign = self.place, self.take()

    def power(self) -> Term:
        operands = [] if self.word in ("+", "-") else [self.atom()]
        if operands and self.word != "**":
            return operands[0]
        self.descend()
        place, operation = self.place, self.take()
        term = Term(operation, place, (*operands, self.power()))
        self.depth -= 1
        return term

    def atom(self) -> Term:
        kind, place = self.kind, self.place
        if kind not in ("number", "name") and self.word != "(":
            raise self.error(f"syntax error: expected a value, found {self.word or 'the end'!r}")
        word = self.take()
        if word == "(":
            term = self.expression()
            self.expect(")")
            return term
        if kind == "number":
            if len(word) > 40 or abs(int(word.lower().partition("e")[2] or 0)) > 300:
                raise self.error("a number may have 40 characters and an exponent up to 300", place)
            return Term("number", place, text=word)
        if self.word == "(":
            return self.call(word, place)
        if word in self.names or (self.summing and word in (self.in_sum or ())):
            return Term("name", place, text=word)
        if word in (self.in_sum or ()):
            raise self.error(f"{word!r} belongs to a neighbour or an edge, so it must be inside sum(…)", place)
        if word == "pi":
            return Term("pi", place)
        raise self.error(unknown("name", word, [*self.names, *(self.in_sum or ())]), place)

    def call(self, function: str, place: int) -> Term:
        if function not in ARITY:
            raise self.error(unknown("function", function, ARITY), place)
        sums = function in ("sum", "count")
        if sums and (self.summing or self.in_sum is None):
            raise self.error(f"{function}(…) cannot stand inside a sum or an observable", place)
        self.summing |= sums
        self.take()
        operands = [self.expression()]
        while self.word == ",":
            self.take()
            operands.append(self.expression())
        self.expect(")")
        self.summing &= not sums
        arity = ARITY[function]
        if len(operands) != (arity or max(len(operands), 2)):
            raise self.error(f"{function} takes {arity or 'two or more'} argument(s), not {len(operands)}", place)
        if function == "count":
            return Term("sum", place, (Term("==", place, (Term("name", place, text="nb"), operands[0])),))
        return Term(function, place, tuple(operands))
