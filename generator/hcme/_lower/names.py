"""Users' names as identifiers that are safe in Python, Cython, C, C++ and MATLAB alike."""

import keyword
import re
from collections.abc import Iterable

# The keywords of C23, of C++26 and of GNU's dialects, and the macros in lower case that compilers define.
_C = """
    alignas alignof and_eq asm auto bitand bitor bool case catch char char8_t char16_t char32_t co_await co_return
    co_yield compl concept const const_cast consteval constexpr constinit contract_assert decltype default delete do
    double dynamic_cast enum explicit export extern false float friend goto inline int long mutable namespace new
    noexcept not_eq nullptr operator or_eq private protected public register reinterpret_cast requires restrict short
    signed sizeof static static_assert static_cast struct switch template this thread_local throw true typedef typeid
    typename typeof typeof_unqual union unsigned using virtual void volatile wchar_t xor xor_eq
    linux unix i386 sun sparc mips powerpc vector pixel errno math_errhandling complex imaginary stdin stdout stderr
"""
_CYTHON = "cdef cimport cpdef ctypedef exec include print nogil"
# Those of MATLAB and Octave. Each word that begins with "end" counts too.
_MATLAB_KEYWORDS = """
    break case catch classdef continue do else elseif for function global if otherwise parfor persistent return spmd
    switch try until unwind_protect unwind_protect_cleanup while arguments enumeration events methods properties
"""
# The functions that a MATLAB file calls, which neither a variable nor the file's own name may hide.
_MATLAB_FUNCTIONS = """
    abs ceil cos cosh error exp eye floor gammaln interp1 isfield isstruct log max min mod nargin numel power sign sin
    sinh sqrt struct sum tanh zeros
"""
# What the templates and the printers define or call.
_OURS = """
    along binomial chances choice dy fabs given greatest least len look_up modulo np ode out parameters pow sums v xp y
    rhs jacobian observe initial tangent defaults
"""
_TAKEN = {*keyword.kwlist, *f"{_C} {_CYTHON} {_MATLAB_KEYWORDS} {_MATLAB_FUNCTIONS} {_OURS}".split()}
_MACRO = re.compile(r"IF|(?!P_)[A-Z][A-Z0-9_]{2}\w*|M_\w+")


def is_matlab_keyword(name: str) -> bool:
    return name in _MATLAB_KEYWORDS.split() or bool(re.fullmatch(r"end(_try_catch|_unwind_protect|[a-z]*)", name))


def hides_matlab_word(name: str) -> bool:
    """Whether a file of this name would hide a keyword, or a function that it calls."""
    return is_matlab_keyword(name) or name in _MATLAB_FUNCTIONS.split()


def identifiers(names: Iterable[str], fields: bool = False) -> dict[str, str]:
    """Each name's spelling. It stays as it is where it can, and ours never end in _.

    The `fields` of a MATLAB structure need avoid only its keywords.
    """
    spelled: dict[str, str] = {}
    used: set[str] = set()
    for place, name in enumerate(names):
        plain = name.replace(".", "_").replace(" ", "_")
        reserved = is_matlab_keyword(plain) or (not fields and (plain in _TAKEN or _MACRO.fullmatch(plain)))
        if not re.fullmatch(r"[A-Za-z]\w{0,60}", plain, re.ASCII) or plain.endswith("_") or plain in used:
            spelled.setdefault(name, f"name{place}__")
        else:
            spelled.setdefault(name, plain + "_" if reserved else plain)
        used.add(plain)
    return spelled
