"""Users' names as identifiers that are safe in Python, Cython, C and MATLAB alike."""

import keyword
import re
from collections.abc import Collection, Iterable

_TAKEN = """
    abs acos asm auto binomial case catch cdef ceil char choice cimport classdef const cos cosh cpdef ctypedef default
    do double elseif end endfor endif endfunction endswitch endwhile enum exp extern eye fabs float floor function
    gammaln goto greatest include inline int interp1 least len lgamma linux log long look_up max min mod modulo np
    otherwise parameters parfor persistent pow print register restrict short sign signed sin sinh sizeof spmd sqrt
    static struct sum sums switch tanh typedef union unix unsigned until v void volatile xp y dy out column donor
    chances given ode
"""


def identifiers(names: Iterable[str], ours: Collection[str] = ()) -> dict[str, str]:
    """A name stays as it is where it can. Capitals may be macros, and ours never end in _."""
    spelled: dict[str, str] = {}
    for place, name in enumerate(names):
        plain = name.replace(".", "_").replace(" ", "_")
        if not re.fullmatch(r"[A-Za-z]\w{0,40}", plain, re.ASCII) or plain.endswith("_") or plain in spelled.values():
            plain = f"name{place}__"
        elif (
            keyword.iskeyword(plain)
            or plain in _TAKEN.split()
            or plain in ours
            or (plain.isupper() and len(plain) > 2)
            or plain == "IF"
        ):
            plain += "_"
        spelled[name] = plain
    return spelled
