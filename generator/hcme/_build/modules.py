"""Generated modules on disk, opened for `hcme run`."""

import re
from pathlib import Path
from types import ModuleType

from .._formats import MODULE_FORMAT
from .._text import read_text
from .cache import execute, extension

BACKEND_OF = {".py": "numpy", ".pyx": "cython"}


def load_module(path: Path) -> ModuleType:
    """This runs the file, as importing it would. Cython source is built for this machine, through the cache."""
    source = read_text(path)
    found = re.search(r"^FORMAT = (\d+)$", source, re.MULTILINE)
    if "--bare" in source[:2000] and not found:
        raise ValueError(f"{path} is a bare module, for a solver of your own; generate one without --bare to run it")
    if not found or "written by hcme" not in source[:300]:
        raise ValueError(f"{path} is not a module written by hcme generate")
    if int(found[1]) > MODULE_FORMAT:
        raise ValueError(f"{path} has module format {found[1]}, from a newer hcme; upgrade hcme")
    try:
        return extension(source) if path.suffix == ".pyx" else execute(source)
    except (SyntaxError, NameError) as error:
        raise ValueError(f"{path} is damaged ({error}); generate it again") from None
