"""Writes the ready-made modules and their equations: python -m hcme._cli.regenerate generated"""

import sys
from pathlib import Path

from .._driver import derive, generate

METHODS = [(1, None), (2, None), (1, "regular:3"), (2, "regular:3"), (3, "regular:3")]


def regenerate(folder: Path) -> None:
    for model in ("glauber", "sis"):
        for level, ensemble in METHODS:
            name = f"{model}_cme{level}" + ("_regular3" if ensemble else "")
            generate(model, level=level, ensemble=ensemble, output=folder / f"{name}.py")
            derive(model, level=level, ensemble=ensemble).write(folder / f"{name}.tex")


if __name__ == "__main__":
    regenerate(Path(sys.argv[1]))
