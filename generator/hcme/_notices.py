"""Notices are warnings that point at the user's own line."""

import sys
import warnings
from typing import Any


def notify(message: str) -> None:
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and (frame.f_globals is globals() or frame.f_globals.get("__name__", "").startswith("hcme.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
