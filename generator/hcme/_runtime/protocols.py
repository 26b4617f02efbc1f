"""What `hcme.generate` returns, for editors and type checkers."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np

from .system import BaseSystem


class Module(Protocol):
    FORMAT: int
    METHOD: dict[str, Any]
    MODEL: str
    STATES: tuple[str, ...]
    PARAMETERS: dict[str, float]
    OBSERVABLES: tuple[str, ...]
    System: Callable[..., BaseSystem]

    # A bare module has the states, the parameters and these.
    VARIABLES: list[str]
    initial: Callable[[str | Mapping[str, float]], np.ndarray]
    rhs: Callable[..., np.ndarray]
    jacobian: Callable[..., np.ndarray]
    observe: Callable[..., dict[str, np.ndarray]]
