"""Ensembles with types and layers: from a file, from a mapping like it, or from a short form."""

import json
import numbers
import re
import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from .._formats import ENSEMBLE_FORMAT
from .._names import unknown
from .._sets.degrees import MAX_CLASS_DEGREE, Degrees
from .._sets.ensemble import Drawn, Ensemble, Layer, NodeType, Number, Poisson, names_in, shares_of, value_of
from .._sets.views import reciprocal
from .._text import read_text
from .contact_matrices import contact_matrix

# Reads any plain ensemble, with files in this folder.
ReadDegrees = Callable[[object, Path], int | Degrees]
MAX_GROUP_SIZE = 24


def number_of(given: object, where: str) -> Number:
    """A number; or a formula, which is checked only for its form."""
    if isinstance(given, bool) or not isinstance(given, numbers.Real | str):
        raise ValueError(f"{where}: {given!r:.40} is not a number")
    text = given.strip().replace("−", "-") if isinstance(given, str) else repr(float(given))
    if text.lstrip("+-").lower() in ("nan", "inf", "infinity") or len(text) > 200:
        raise ValueError(f"{where}: {given!r:.40} is not a finite number")
    try:
        value = value_of(text, dict.fromkeys(names_in(text), 0.3))
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
    except ArithmeticError as error:
        if not names_in(text):
            raise ValueError(f"{where}: {error}") from None
    return text if names_in(text) else value


def drawn_of(given: object, where: str) -> Drawn:
    """From a value, a list of them, {value: share}, {values = […], shares = […]}, or text such as "1:0.8,-1:0.2"."""
    values: Sequence[object] = [given]
    shares: object = None
    if isinstance(given, str):
        values, colons, listed = zip(*(item.partition(":") for item in given.split(",")))
        if any(colons) and not all(colons):
            raise ValueError(f"{where}: give a share for every value or for none, as in 1:0.8,-1:0.2")
        shares = listed if any(colons) else None
    elif isinstance(given, Mapping) and not any(isinstance(key, numbers.Real) for key in given):
        _check_keys(given, ("values", "shares"), where, "values")
        values = _list(given["values"], f"{where}.values")
        shares = given.get("shares")
    elif isinstance(given, Mapping):
        values = list(given)
        shares = list(given.values())
    elif isinstance(given, list | tuple | np.ndarray):
        values = _list(given, where)
    weights = [1 / len(values)] * len(values) if shares is None else _list(shares, f"{where}.shares")
    if len(weights) != len(values):
        raise ValueError(f"{where}: there are {len(values)} values, but {len(weights)} shares")
    return Drawn(tuple(number_of(value, where) for value in values), _shares(weights, where))


def _shares(given: Sequence[object], where: str) -> tuple[Number, ...]:
    """Those that are plain numbers are checked at once."""
    shares = tuple(number_of(share, where) for share in given)
    if not any(map(names_in, shares)):
        shares_of(shares, {}, where)
    return shares


def _list(given: object, where: str) -> list[object]:
    if not isinstance(given, list | tuple | np.ndarray) or not len(given):
        raise ValueError(f"{where} must be a list of one or more numbers")
    return list(given)


def _table(given: object, where: str) -> dict[str, object]:
    if not isinstance(given, Mapping):
        raise ValueError(f"{where} must be a table")
    return {str(key): value for key, value in given.items()}


def _check_keys(table: Collection[object], known: Sequence[str], where: str, *needed: str, kind: str = "key") -> None:
    for key in table:
        if key not in known:
            raise ValueError(f"{where}: {unknown(kind, key, known)}")
    for key in needed:
        if key not in table:
            raise ValueError(f"{where}: the {kind} {key!r} is missing")


def _quantities(table: Mapping[str, object], where: str) -> dict[str, Drawn]:
    return {name: drawn_of(law, f"{where}.{name}") for name, law in _table(table.get("set", {}), where).items()}


def short_form(text: str) -> dict[str, object] | None:
    """The description that text such as "ksat:3,4" stands for, if it is a form for groups."""
    kind, _, rest = text.partition(":")
    forms = {"hyper-regular": "hyper-regular:n,K", "hyper-er": "hyper-er:n,c", "ksat": "ksat:K,alpha"}
    if kind not in forms:
        return None
    size, _, number = (part.strip() for part in rest.partition(","))
    if not size.isdecimal() or not number or "," in number:
        raise ValueError(f"this ensemble is written {forms[kind]}, not {text!r}")
    degree = {"hyper-regular": f"regular:{number}", "hyper-er": f"er:{number}", "ksat": f"er:{size} * ({number})"}[kind]
    signs = {"set": {"sign": {"values": [-1, 1]}}} if kind == "ksat" else {}
    return {"layers": {"groups": {"size": int(size), "degree": degree, **signs}}}


class Reader:
    """Files that a description names lie in `folder`."""

    def __init__(self, read_degrees: ReadDegrees, folder: Path = Path()) -> None:
        self.read_degrees = read_degrees
        self.folder = folder

    def file(self, path: Path) -> Ensemble:
        try:
            return Reader(self.read_degrees, path.parent).ensemble(tomllib.loads(read_text(path)), path.name)
        except tomllib.TOMLDecodeError as error:
            raise ValueError(f"{path}: not valid TOML: {error}") from None
        except (ValueError, RecursionError) as error:
            raise ValueError(str(error) if str(path) in str(error) else f"{path}: {error}") from None

    def ensemble(self, given: Mapping[str, object], title: str) -> Ensemble:
        if given.get("format", ENSEMBLE_FORMAT) != ENSEMBLE_FORMAT:
            raise ValueError(
                f"this hcme reads ensemble format {ENSEMBLE_FORMAT} only, not {given['format']!r}; upgrade hcme"
            )
        _check_keys(given, ("format", "types", "layers", "set"), "the ensemble", "layers")
        types = self._types(_table(given.get("types", {"all": {"share": 1}}), "types"))
        layers = [self._layer(name, layer, types) for name, layer in _table(given["layers"], "layers").items()]
        if not layers:
            raise ValueError("layers: the ensemble needs one, such as [layers.contacts] with a degree")
        return described(types, tuple(layers), _quantities(given, "set"), title)

    def _types(self, table: dict[str, object]) -> tuple[NodeType, ...]:
        if not table:
            raise ValueError("types: name one or more, or leave the table out")
        rows = {name: own if isinstance(own, Mapping) else {"share": own} for name, own in table.items()}
        for name, own in rows.items():
            _check_keys(own, ("share", "set"), f"types.{name}", "share")
        shares = _shares([own["share"] for own in rows.values()], "types")
        if 0 in shares:
            raise ValueError(f"types.{list(rows)[shares.index(0)]}: its share is 0; leave the type out")
        return tuple(
            NodeType(name, share, _quantities(own, f"types.{name}.set"))
            for (name, own), share in zip(rows.items(), shares)
        )

    def _layer(self, name: str, given: object, types: tuple[NodeType, ...]) -> Layer:
        where = f"layers.{name}"
        table = _table(given, where)
        names = [each.name for each in types]
        _check_keys(table, ("size", "degree", "mixing", "contacts", "set"), where)
        size = table.get("size", 2)
        if not isinstance(size, int) or not 2 <= size <= MAX_GROUP_SIZE:
            raise ValueError(
                f"{where}.size: a group has a whole number of members from 2 to {MAX_GROUP_SIZE}, not {size!r}"
            )
        if size > 2 and table.keys() & {"mixing", "contacts"}:
            raise ValueError(f"{where}: mixing and contacts are for pairs only, and its size is {size}")
        quantities = _quantities(table, f"{where}.set")
        if "contacts" in table:
            if table.keys() & {"degree", "mixing"}:
                raise ValueError(f"{where}: contacts stands for degree and mixing; give one or the other")
            return self._from_contacts(name, table["contacts"], types, quantities)
        if "degree" not in table:
            raise ValueError(f'{where}: give it a degree, such as "er:3", or contacts')

        degree = table["degree"]
        by_type = isinstance(degree, Mapping) and not all(str(key).isdecimal() and key not in names for key in degree)
        laws = _table(degree, where) if by_type else dict.fromkeys(names, degree)
        _check_keys(laws, names, f"{where}.degree", *names, kind="type")
        degrees = tuple(self.degree_law(laws[each], f"{where}.degree") for each in names)
        mixing = []
        rows = _table(table.get("mixing", {}), f"{where}.mixing")
        _check_keys(rows, names, f"{where}.mixing", kind="type")
        for each, law in zip(names, degrees) if rows else ():
            row = _table(rows.get(each, {}), f"{where}.mixing.{each}")
            _check_keys(row, names, f"{where}.mixing.{each}", kind="type")
            shares = [row.get(other, 0) for other in names]
            unlinked = law in (Drawn((0.0,)), Poisson(0.0))
            mixing.append((0.0,) * len(names) if unlinked else _shares(shares, f"{where}.mixing.{each}"))
        return Layer(name, degrees, size, tuple(mixing), quantities)

    def _from_contacts(
        self, name: str, given: object, types: tuple[NodeType, ...], quantities: dict[str, Drawn]
    ) -> Layer:
        where = f"layers.{name}.contacts"
        if any(names_in(each.share) for each in types):
            raise ValueError(f"{where}: a contact matrix needs the types' shares as numbers")
        shares = np.array([each.share for each in types], dtype=float)[:, None]
        try:
            matrix = contact_matrix(
                self.folder / given if isinstance(given, str | Path) else given, [each.name for each in types]
            )
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
        contacts = reciprocal(shares * matrix, where) / shares
        means = contacts.sum(axis=1)
        mixing = contacts / np.maximum(means, 1e-300)[:, None]
        return Layer(name, tuple(map(Poisson, means.tolist())), 2, tuple(map(tuple, mixing.tolist())), quantities)

    def degree_law(self, given: object, where: str) -> Drawn | Poisson:
        """From a whole number, or from what --ensemble takes for degrees; in text, names may stand for real numbers."""
        text = (
            f"regular:{given}"
            if isinstance(given, numbers.Integral)
            else given.strip()
            if isinstance(given, str)
            else ""
        )
        kind, _, rest = text.partition(":")
        parts = rest.split(",")
        if kind == "er" and len(parts) == 1:
            law = Poisson(number_of(rest, where))
            if not isinstance(law.mean, str) and not 0 <= law.mean <= 10_000:
                raise ValueError(f"{where}: er:C needs a mean degree from 0 to 10,000, not {law.mean:g}")
            return law
        if kind == "powerlaw" and len(parts) == 3 and names_in(exponent := number_of(parts[0], where)):
            plain = self.degree_law(f"powerlaw:0,{parts[1]},{parts[2]}", where)
            assert isinstance(plain, Drawn)
            return Drawn(plain.values, tuple(f"({k} / {plain.values[0]}) ** -({exponent})" for k in plain.values))
        if kind == "degrees" and all(re.fullmatch(r"\s*\d{1,7}\s*=.+", part) for part in parts):
            degrees, shares = zip(*(part.split("=", 1) for part in parts))
            if len(set(map(int, degrees))) < len(degrees) or max(map(int, degrees)) > MAX_CLASS_DEGREE:
                raise ValueError(f"{where}: a degree is listed twice, or is above {MAX_CLASS_DEGREE:,}")
            return Drawn(tuple(map(float, degrees)), tuple(number_of(share, where) for share in shares))
        try:
            found = self.read_degrees(text or given, self.folder)
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
        return (
            Drawn((float(found),)) if isinstance(found, int) else Drawn(tuple(map(float, found.degrees)), found.shares)
        )


def described(
    types: tuple[NodeType, ...], layers: tuple[Layer, ...], everywhere: dict[str, Drawn], title: str
) -> Ensemble:
    """With its `text`: JSON in the form of a file, which needs no other file."""
    names = [each.name for each in types]

    def laws(quantities: Mapping[str, Drawn]) -> dict[str, object]:
        return (
            {"set": {name: {"values": law.values, "shares": law.shares} for name, law in quantities.items()}}
            if quantities
            else {}
        )

    def degree(law: Drawn | Poisson) -> str:
        if isinstance(law, Poisson):
            return f"er:{law.mean}"
        return "degrees:" + ",".join(f"{int(k)}={share}" for k, share in zip(law.values, law.shares))

    def layer(own: Layer) -> dict[str, object]:
        mixing = {"mixing": {name: dict(zip(names, row)) for name, row in zip(names, own.mixing)}} if own.mixing else {}
        return {
            "size": own.size,
            "degree": dict(zip(names, map(degree, own.degrees))),
            **mixing,
            **laws(own.quantities),
        }

    content = {
        "format": ENSEMBLE_FORMAT,
        "types": {each.name: {"share": each.share, **laws(each.quantities)} for each in types},
        "layers": {each.name: layer(each) for each in layers},
        **laws(everywhere),
    }
    return Ensemble(types, layers, everywhere, json.dumps(content), title)
