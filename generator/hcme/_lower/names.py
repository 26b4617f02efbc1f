"""Users' names as identifiers that are safe in Python, Cython, C and MATLAB alike."""

import keyword
import re
from collections.abc import Iterable

_TAKEN = """
    abs acos asm auto binomial case catch cdef ceil char choice cimport classdef const cos cosh cpdef ctypedef default
    do double elseif end endfor endif endfunction endswitch endwhile enum exp extern eye fabs float floor function
    gammaln goto greatest include inline int interp1 least len lgamma linux log long look_up max min mod modulo np
    otherwise parameters parfor persistent pow print register restrict short sign signed sin sinh sizeof spmd sqrt
    static struct sum sums switch tanh typedef union unix unsigned until v void volatile xp y dy out column donor
    chances given ode
    power rhs jacobian observe initial tangent along fmod rint struct nargin zeros numel
"""


def identifiers(names: Iterable[str], reserved: bool = True) -> dict[str, str]:
    """A name stays as it is where it can. Ours never end in _. The field of a structure avoids no `reserved` words."""
    spelled: dict[str, str] = {}
    used, taken = set(), {*_TAKEN.split(), *keyword.kwlist} if reserved else {"end", "if", "for", "case", "while"}
    for place, name in enumerate(names):
        plain = name.replace(".", "_").replace(" ", "_")
        if not re.fullmatch(r"[A-Za-z]\w{0,60}", plain, re.ASCII) or plain.endswith("_") or plain in used:
            plain = f"name{place}__"
        # Capitals may be macros.
        elif plain in taken or (reserved and re.fullmatch("IF|(?!P_)[A-Z][A-Z0-9_]{2,}", plain)):
            plain += "_"
        spelled.setdefault(name, plain)
        used.add(plain)
    return spelled
