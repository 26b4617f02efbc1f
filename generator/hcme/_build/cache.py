"""The user's cache of generated source and compiled kernels.

An entry appears whole, by a rename, and ends with a digest of itself, so a killed build leaves nothing and a damaged
entry is made again.
"""

import atexit
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import ModuleType

from .._notices import notify
from .._text import check_writable, replacing
from .compiler import SUFFIX, compile_extension, machine

_SEAL = 32


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def generator_digest() -> str:
    """Changes with hcme's own source, so that an upgrade never meets an old entry."""
    import hcme.templates

    files = [*Path(__file__).parent.parent.rglob("*.py"), *Path(hcme.templates.__file__).parent.glob("*.j2")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()


def folder() -> Path:
    import platformdirs

    return Path(os.environ.get("HCME_CACHE") or platformdirs.user_cache_dir("hcme"))


@cache
def _stand_in(unusable: Path) -> Path:
    notify(f"cannot write to the cache {unusable}, so this build is not kept; set HCME_CACHE")
    path = tempfile.mkdtemp(prefix="hcme-")
    atexit.register(shutil.rmtree, path, ignore_errors=True)
    return Path(path)


def _is_whole(path: Path) -> bool:
    try:
        data = path.read_bytes()
    except OSError:
        return False
    return hashlib.sha256(data[:-_SEAL]).digest() == data[-_SEAL:]


def entry(name: str, make: Callable[[], bytes]) -> Path:
    path = folder() / name
    if _is_whole(path):
        return path
    import filelock

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        check_writable(path)
    except (OSError, ValueError):
        path = _stand_in(path.parent) / name
    with ExitStack() as stack:
        # The lock only saves work: without it, several processes would each build a right entry.
        with suppress(OSError, NotImplementedError):
            stack.enter_context(filelock.FileLock(path.with_name(f"{name}.lock"), timeout=120))
        if not _is_whole(path):
            data = make()
            with replacing(path) as draft:
                draft.write_bytes(data + hashlib.sha256(data).digest())
    return path


def cached_text(kind: str, key: object, make: Callable[[], str]) -> str:
    path = entry(f"{kind}-{digest(generator_digest(), key)}", lambda: make().encode())
    return path.read_bytes()[:-_SEAL].decode()


def extension(source: str) -> ModuleType:
    """The compiled module for Cython source."""
    name = f"hcme_{digest(source, machine())}"
    if name not in sys.modules:
        path = entry(name + SUFFIX, lambda: compile_extension(source, name))
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec and spec.loader
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules[name] = module
    return sys.modules[name]


def execute(source: str, **preset: object) -> ModuleType:
    """The module for Python source, with some names defined beforehand."""
    name = f"hcme_{digest(source, preset)}"
    if name not in sys.modules:
        import linecache

        module, origin = ModuleType(name), f"<{name}>"
        vars(module).update(preset)
        linecache.cache[origin] = len(source), None, source.splitlines(keepends=True), origin
        sys.modules[name] = module
        try:
            exec(compile(source, origin, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
