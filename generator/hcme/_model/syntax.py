"""The expression language: text in, a tree of `Term`s out. Nothing here evaluates anything."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from .._names import unknown
from .._notices import notify
from .spellings import likely_function, likely_name, likely_sign

MAX_LENGTH = 4000
MAX_TOKENS = 1000
MAX_DEPTH = 40
# With every defined name written out.
MAX_EXPANDED_TOKENS = 10_000

# The fewest and the most arguments.
ARITY = {
    **dict.fromkeys(["exp", "log", "sqrt", "abs", "sign", "floor", "ceil", "heaviside"], (1, 1)),
    **dict.fromkeys(["sin", "cos", "sinh", "cosh", "tanh", "sum", "mean", "prod", "total"], (1, 1)),
    **{"count": (1, MAX_TOKENS), "binomial": (2, 2), "if": (3, 3), "min": (2, MAX_TOKENS), "max": (2, MAX_TOKENS)},
}
FOLDS = ("prod", "total")
COMPARISONS = ("==", "!=", "<=", ">=", "<", ">")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_SPELLINGS = {"^": "**", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!="}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>(?:nb\.)?[^\W\d]\w*)"
    r"|(?P<sign>\*\*|[=!<>]=|[-+*/%^(),<>−×·≤≥≠])|(?P<other>&&|\|\||\S)"
)


@dataclass(frozen=True)
class Term:
    """A number, a name, or an operation on `operands`. `place` is its offset in the text.

    A "defined" term has a name as its `text`, and as its operand what the text `source` says in this place.
    A sum runs over groups. If its body names a neighbour outside any fold, it is wrapped in "each" other member.
    """

    operation: str
    place: int
    operands: tuple["Term", ...] = ()
    text: str = ""
    source: str = ""


@dataclass(frozen=True)
class Vocabulary:
    """An expression may use `names`, and inside a sum `in_sum` too. With `in_sum` None there are no sums.

    The folds prod and total stand inside sums; with `in_fold`, they may also stand alone, and use those names.
    """

    names: Collection[str]
    in_sum: Collection[str] | None
    states: Collection[str] = ()
    series: Collection[str] = ()
    defined: Mapping[str, str] = field(default_factory=dict)
    in_fold: Collection[str] | None = None


def is_name(text: object) -> bool:
    return isinstance(text, str) and text.isidentifier() and bool(re.fullmatch(r"[^\W\d]\w{0,63}", text))


def located(text: str, place: int, cause: str) -> ValueError:
    """An error that shows the text around `place`, with a caret under it."""
    start = max(0, place - 50)
    shown = "".join(char if char.isprintable() else " " for char in text[start : place + 50])
    return ValueError(f"{cause} at column {place + 1}\n    {shown}\n    {' ' * (place - start)}^")


def parse(text: str, vocabulary: Vocabulary) -> Term:
    return _Parser(text, vocabulary).whole()


class _Parser:
    """Recursive descent, one method for each level of precedence. A defined name is read anew wherever it is used."""

    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        self.words = vocabulary
        self.names = vocabulary.names
        self.in_sum = vocabulary.in_sum
        self.depth = self.expanded = 0
        self.summing = self.folding = False
        self.defining: list[str] = []
        self.begin(text)

    def begin(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"the expression has {len(text)} characters; the limit is {MAX_LENGTH}")
        tokens = [(str(m.lastgroup), _SPELLINGS.get(m[0], m[0]), m.start()) for m in _TOKEN.finditer(text)]
        if len(tokens) > MAX_TOKENS:
            raise ValueError(f"the expression has {len(tokens)} names, numbers and signs; the limit is {MAX_TOKENS}")
        self.expanded += len(tokens)
        if self.expanded > MAX_EXPANDED_TOKENS:
            raise ValueError(f"with its defined names written out, it has over {MAX_EXPANDED_TOKENS:,} parts")
        self.text = text
        self.tokens = iter([*tokens, ("end", "", len(text))])
        self.kind, self.word, self.place = next(self.tokens)

    def whole(self) -> Term:
        term = self.expression()
        if self.kind != "end":
            raise self.unexpected("an operator")
        return term

    def unexpected(self, wanted: str) -> ValueError:
        hint = likely_sign(self.text[: self.place], self.word, self.kind)
        return self.error(f"syntax error: expected {wanted}, found {self.word or 'the end'!r}{hint}")

    def error(self, cause: str, place: int | None = None) -> ValueError:
        return located(self.text, self.place if place is None else place, cause)

    def take(self) -> str:
        word = self.word
        self.kind, self.word, self.place = next(self.tokens)
        return word

    def expect(self, word: str) -> None:
        if self.word != word:
            raise self.unexpected(repr(word))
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
        left = self.series("+", "-")
        links = []
        while self.word in COMPARISONS:
            operation = self.take()
            right = self.series("+", "-")
            links.append(Term(operation, place, (left, right)))
            left = right
        term = Term("and", place, tuple(links)) if links else left
        if not links and self.word in ("in", "not"):
            term = self.membership(left)
        return Term("not", place, (term,)) if negated else term

    def membership(self, value: Term) -> Term:
        negated = self.word == "not" and self.take()
        self.expect("in")
        if self.word not in _BRACKETS:
            raise self.unexpected("a list such as (A, B)")
        term = _one_of(value, self.listed(_BRACKETS[self.take()]))
        return Term("not", value.place, (term,)) if negated else term

    def listed(self, closing: str) -> list[Term]:
        operands = [self.expression()]
        while self.word == ",":
            self.take()
            operands.append(self.expression())
        self.expect(closing)
        return operands

    def series(self, direct: str, inverse: str) -> Term:
        """A sum or a product, kept flat so that its length does not count as depth."""
        terms: list[Term] = []
        sign = direct
        place = self.place
        while True:
            term = self.series("*", "/") if direct == "+" else self.power()
            if sign == "%":
                terms = [Term("%", place, (Term("*", place, tuple(terms)), term))]
            else:
                terms.append(term if sign == direct else Term(inverse, place, (term,)))
            if self.word not in ((direct, inverse) if direct == "+" else ("*", "/", "%")):
                if direct == "*" and len(terms) > 1:
                    self.note_states(terms)
                return terms[0] if len(terms) == 1 else Term(direct, terms[0].place, tuple(terms))
            place = self.place
            sign = self.take()

    def note_states(self, factors: list[Term]) -> None:
        names = [term.text for term in factors if term.operation == "name"]
        state = next((name for name in names if name in self.words.states), None)
        if state and self.in_sum is not None and not {"s", "new", "nb"} & set(names):
            notify(f"in {self.text!r:.80}, {state} is the value of that state; its neighbours are count({state})")

    def power(self) -> Term:
        operands = [] if self.word in ("+", "-") else [self.atom()]
        if operands and self.word != "**":
            return operands[0]
        self.descend()
        place = self.place
        operation = self.take()
        term = Term(operation, place, (*operands, self.power()))
        self.depth -= 1
        return term

    def atom(self) -> Term:
        kind = self.kind
        place = self.place
        if kind not in ("number", "name") and self.word != "(":
            raise self.unexpected("a value")
        word = self.take()
        if word == "(":
            term = self.expression()
            self.expect(")")
            return term
        if kind == "number":
            if len(word) > 40 or abs(int(word.lower().partition("e")[2] or 0)) > 300:
                raise self.error("a number may have 40 characters and an exponent up to 300", place)
            return Term("number", place, text=word)
        return self.call(word, place) if self.word == "(" else self.name(word, place)

    def name(self, word: str, place: int) -> Term:
        reach = (self.in_sum if self.summing else self.words.in_fold if self.folding else None) or ()
        if word in self.names or word in reach:
            return Term("name", place, text=word)
        if word in self.words.series:
            return Term("series", place, (Term("name", place, text="t"),), word)
        if word in self.words.defined:
            return self.definition(word, place)
        if word in (self.in_sum or ()):
            raise self.error(f"{word!r} belongs to a neighbour or an edge, so it must be inside sum(…)", place)
        if word in (self.words.in_fold or ()):
            raise self.error(f"{word!r} belongs to a member, so it must be inside prod(…) or total(…)", place)
        if word == "size":
            if not self.summing and self.words.in_fold is None:
                raise self.error("'size' belongs to a group, so it must be inside sum(…)", place)
            return Term("size", place)
        if word == "pi":
            return Term("pi", place)
        known = [*self.names, *(self.in_sum or ()), *self.words.series, *self.words.defined]
        hint = likely_name(word, self.text[self.place :], self.words.states)
        raise self.error(f"unknown name {word!r}{hint}" if hint else unknown("name", word, known), place)

    def definition(self, name: str, place: int) -> Term:
        if name in self.defining:
            raise self.error(f"the definitions go in a circle: {' → '.join([*self.defining, name])}", place)
        outer = self.text, self.tokens, self.kind, self.word, self.place
        self.defining.append(name)
        try:
            self.begin(self.words.defined[name])
            term = self.whole()
        except ValueError as error:
            raise ValueError(f"in {name}: {error}") from None
        self.defining.pop()
        self.text, self.tokens, self.kind, self.word, self.place = outer
        return Term("defined", place, (term,), name, self.words.defined[name])

    def call(self, function: str, place: int) -> Term:
        of_data = function in self.words.series
        if function not in ARITY and not of_data:
            hint = likely_function(function, function in self.names or function in self.words.defined)
            raise self.error(
                f"unknown function {function!r}{hint}" if hint else unknown("function", function, ARITY), place
            )
        sums = function in ("sum", "count", "mean") and not of_data
        folds = function in FOLDS and not of_data
        if sums and (self.summing or self.folding or self.in_sum is None):
            raise self.error(f"{function}(…) cannot stand inside a sum or an observable", place)
        if folds and (self.folding or not (self.summing or self.words.in_fold is not None)):
            where = "directly inside sum(…) or a group observable"
            raise self.error(f"{function}(…) runs over the members of a group, so it must stand {where}", place)
        self.summing |= sums
        self.folding |= folds
        self.take()
        operands = self.listed(")")
        self.summing &= not sums
        self.folding &= not folds
        fewest, most = (1, 1) if of_data else ARITY[function]
        if not fewest <= len(operands) <= most:
            wanted = fewest if fewest == most else "two or more"
            raise self.error(f"{function} takes {wanted} argument(s), not {len(operands)}", place)
        if of_data:
            return Term("series", place, tuple(operands), function)
        return self.summation(function, operands, place) if sums else Term(function, place, tuple(operands))

    def summation(self, function: str, operands: list[Term], place: int) -> Term:
        body = operands[0]
        if function == "count":
            if body.operation == "and":
                notify(f"in {self.text!r:.80}, count takes states; a condition is counted by sum(…)")
            body = _one_of(Term("name", place, text="nb"), operands)
        elif body.operation == "name" and body.text in self.words.states:
            notify(
                f"in {self.text!r:.80}, {body.text} is the value of that state; its neighbours are count({body.text})"
            )
        outer = [body]
        for term in outer:
            outer += () if term.operation in FOLDS else term.operands
        if any(term.operation == "name" and term.text.partition(".")[0] == "nb" for term in outer):
            if any(term.operation in FOLDS for term in outer):
                raise self.error("this sum has prod(…) or total(…), so each nb in it must be inside one of them", place)
            body = Term("each", place, (body,))
        return Term("mean" if function == "mean" else "sum", place, (body,))


def _one_of(value: Term, choices: list[Term]) -> Term:
    tests = tuple(Term("==", value.place, (value, choice)) for choice in choices)
    return tests[0] if len(tests) == 1 else Term("or", value.place, tests)
