"""A module that holds only an average's ODEs."""

import re

from .._derive.dynamics import Dynamics
from .._derive.hierarchy import derive_equations
from .._derive.written_ensemble import written_out
from .._formats import VERSION
from .._lower.bare import lower_bare
from .._lower.names import hides_matlab_word, identifiers
from .._sets.method import Method
from .document import equation_numbers
from .literals import one_line
from .templates import render

# The functions of the model language that some target lacks.
_HELPERS = ("binomial", "choice", "look_up", "least", "greatest", "modulo", "sign", "exp")


def bare_source(dynamics: Dynamics, method: Method, suffix: str, stem: str, command: str) -> str:
    if suffix == ".m" and hides_matlab_word(stem):
        raise ValueError(f"a MATLAB file named {stem}.m would hide MATLAB's own {stem}; choose another name")
    model = dynamics.model
    program = written_out(dynamics, method, guarded=True)
    derived = derive_equations(dynamics, method, None, False, False)
    numbers = equation_numbers(derived)

    def cite(index: int, *axis: int | None) -> str:
        chapter = derived.chapters[index]
        closures = [each for each in chapter.closures if (each.axis,) == axis and each.equations] or chapter.closures
        equations = [each for closure in closures for each in closure.equations] if axis else chapter.equations
        return f"({', '.join(str(numbers[each]) for each in equations)})"

    lowered = lower_bare(program, suffix, stem, cite)
    text = repr(lowered)
    return render(
        f"bare{suffix}.j2",
        **lowered,
        helpers={name for name in _HELPERS if re.search(rf"\b{name}_?\(", text)},
        version=VERSION,
        name=model.name,
        stem=stem,
        local=lambda name: name + "_" * (name == stem),
        timed=dynamics.timed,
        method=str(method),
        command=one_line(command),
        model_lines=[f"{line:.116}" for line in model.to_toml().splitlines()],
        states=tuple(model.written.states),
        defaults={name: float(value) for name, value in model.defaults.items()},
        fields=identifiers([*model.defaults, *program.observed], fields=True),
        series=list(model.series.values()),
    )
