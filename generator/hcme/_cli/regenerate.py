"""Writes the ready-made modules and their equations: python -m hcme._cli.regenerate generated"""

import sys
from pathlib import Path

from .._driver import choose_method, command_line, derive, generate, write_module
from .._model.files import define

METHODS = [(1, None), (2, None), (1, "regular:3"), (2, "regular:3"), (3, "regular:3")]
BARE = [("sis", ".py"), ("glauber", ".py"), ("sis", ".c"), ("sis", ".m")]


def regenerate(folder: Path) -> None:
    for model in ("glauber", "sis"):
        for level, ensemble in METHODS:
            method = choose_method(level=level, ensemble=ensemble)
            path = folder / f"{model}_cme{level}{'_regular3' if ensemble else ''}.py"
            write_module(
                define(model), method, command_line(model, method, "chain", path, "--linked"), None, path, True
            )
            derive(model, level=level, ensemble=ensemble).write(path.with_suffix(".tex"))
    for model, suffix in BARE:
        generate(model, ensemble="regular:3", bare=True, output=folder / f"{model}_cme2_regular3_bare{suffix}")


if __name__ == "__main__":
    regenerate(Path(sys.argv[1]))
