"""The user's cache of generated source and compiled kernels.

An entry appears whole, by a rename, and ends with a digest of itself, so a killed build leaves nothing and a damaged
entry is made again.
"""

import hashlib
import importlib.util
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from types import ModuleType

from .._notices import notify
from .._text import replacing
from .compiler import SUFFIX, NoCompiler, compile_extension, machine

_SEAL = 32
# No thread may see a module that another is half way through, and neither may a forked process.
_loading = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release)


def digest(*parts: object) -> str:
    return hashlib.sha256("\0".join(map(str, parts)).encode()).hexdigest()[:24]


@cache
def generator_digest() -> str:
    """Changes with hcme's own source, so that an upgrade never meets an old entry; but not with how it is installed."""
    package = Path(__file__).parent.parent
    templates = Path(str(importlib.import_module("hcme.templates").__file__)).parent
    # A wheel holds the ready-made modules and the templates inside the package, and a checkout beside it.
    files = {
        path.relative_to(package).as_posix(): path for path in [*package.glob("_*.py"), *package.glob("_*/**/*.py")]
    }
    files |= {path.relative_to(templates).as_posix(): path for path in templates.rglob("*.j2")}
    return hashlib.sha256(b"".join(files[name].read_bytes() for name in sorted(files))).hexdigest()


def folder() -> Path:
    import platformdirs

    return Path(os.environ.get("HCME_CACHE") or platformdirs.user_cache_dir("hcme"))


def _sealed(path: Path) -> bytes | None:
    """The entry's contents, if it is there and whole."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    return data[:-_SEAL] if hashlib.sha256(data[:-_SEAL]).digest() == data[-_SEAL:] else None


def entry(name: str, make: Callable[[], bytes]) -> bytes:
    """The cache may be deleted at any moment, so nothing here counts on a file to stay."""
    path = folder() / name
    if (data := _sealed(path)) is not None:
        return data
    import filelock

    with ExitStack() as stack:
        # The lock only saves work: without it, several processes would each build a right entry.
        with suppress(OSError, NotImplementedError):
            stack.enter_context(filelock.FileLock(path.with_name(f"{name}.lock"), timeout=120))
        if (data := _sealed(path)) is None:
            data = make()
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(path) as draft:
                    draft.write_bytes(data + hashlib.sha256(data).digest())
            except OSError:
                notify(f"cannot write to the cache {path.parent}, so this build is not kept; set HCME_CACHE")
    return data


def cached_text(kind: str, key: object, make: Callable[[], str]) -> str:
    return entry(f"{kind}-{digest(generator_digest(), key)}", lambda: make().encode()).decode()


def extension(source: str) -> ModuleType:
    """The compiled module for Cython source."""
    name = f"hcme_{digest(source, machine())}"
    with _loading:
        if name not in sys.modules:
            binary = entry(name + SUFFIX, lambda: compile_extension(source, name))
            try:
                sys.modules[name] = _import(name, folder() / (name + SUFFIX))
            except ImportError:
                sys.modules[name] = _import_copy(name, binary)
        return sys.modules[name]


def _import(name: str, path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _import_copy(name: str, binary: bytes) -> ModuleType:
    """For a cache that has gone, or that lies on a disk from which nothing may run."""
    with tempfile.TemporaryDirectory(prefix="hcme-") as spare:
        path = Path(spare, name + SUFFIX)
        path.write_bytes(binary)
        try:
            return _import(name, path)
        except ImportError as error:
            raise NoCompiler(f"the compiled kernel cannot be loaded ({error})") from None


def execute(source: str, **preset: object) -> ModuleType:
    """The module for Python source, with some names defined beforehand."""
    name = f"hcme_{digest(source, preset)}"
    with _loading:
        if name not in sys.modules:
            import linecache

            module = ModuleType(name)
            origin = f"<{name}>"
            vars(module).update(preset)
            linecache.cache[origin] = len(source), None, source.splitlines(keepends=True), origin
            # Dataclasses look their module up while it is still being run.
            sys.modules[name] = module
            try:
                exec(compile(source, origin, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]
