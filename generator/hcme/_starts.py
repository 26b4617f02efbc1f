"""Starts that depend on parameters, such as {"S": "1 - rho", "I": "rho"}."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import ModuleType

import numpy as np

from ._build.cache import cached_text, execute
from ._graphs.objects import by_label
from ._model.definition import Definition
from ._model.syntax import ARITY
from ._names import KINK_SIDE, unknown
from ._runtime.arguments import Start

# A name that only the start uses has this default, from which a fit sets out.
FIRST_GUESS = 0.01
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*(?!\w|\s*\()")


@dataclass(frozen=True)
class StartFormulas:
    """A ParametricStart: `texts[state]` is that state's probability, in the model's `parameters`."""

    texts: Mapping[str, str]
    parameters: tuple[str, ...]

    @cached_property
    def _module(self) -> ModuleType:
        def emit() -> str:
            from ._emit.code import start_source

            return start_source(self.texts, self.parameters)

        return execute(cached_text("start", self, emit))

    def probabilities(self, values: Mapping[str, float]) -> dict[str, float]:
        with np.errstate(all="ignore"):
            return dict(self._module.probabilities(values))

    def slopes(self, values: Mapping[str, float]) -> dict[str, dict[str, float]]:
        with np.errstate(all="ignore"):
            return dict(self._module.slopes({**values, KINK_SIDE: 1.0}))

    def __reduce__(self) -> tuple[object, ...]:
        return StartFormulas, (self.texts, self.parameters)


def with_start(model: Definition, init: Start, given: Collection[str]) -> tuple[Definition, Start]:
    """The model and the start, ready to run. Names that only the start uses become parameters, and must be `given`."""
    init = by_label(init)
    if not isinstance(init, Mapping) or not all(key in model.states for key in init):
        return model, init
    if not any(isinstance(chance, str) and chance not in model.states for chance in init.values()):
        return model, init
    texts = {str(state): str(chance) for state, chance in init.items()}
    names = dict.fromkeys(name for text in texts.values() for name in _NAME.findall(text))
    own = [name for name in names if name not in model.parameters and name not in ("pi", "and", "or", "not")]
    for name in own:
        if name in (*model.defaults, *model.states, *model.defined, *model.series, "t", "s", "new", "nb", "degree"):
            raise ValueError(f"a start can use parameters only, and {name} is not one")
        if name not in given or name in ARITY:
            raise ValueError(f"the start uses an {unknown('parameter', name, model.parameters)}; give it a value")
    if own:
        model = replace(model, parameters={**model.parameters, **dict.fromkeys(own, FIRST_GUESS)})
    return model, StartFormulas(texts, tuple(model.parameters))
