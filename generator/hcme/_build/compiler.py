"""Cython and the C compiler, run as commands so that neither is imported."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import suppress
from pathlib import Path

SUFFIX = str(sysconfig.get_config_var("EXT_SUFFIX"))
CPU_INFO = Path("/proc/cpuinfo")
# Tried in order: a compiler may not know this processor, or lack the OpenMP that modules of format 1 can use.
_FLAGS: tuple[list[str], ...] = (["-march=native", "-fopenmp"], ["-fopenmp"], ["-march=native"], [])
_LOAD = sys.executable, "-S", "-c", "import ctypes; ctypes.PyDLL('./built.so')"


class NoCompiler(RuntimeError):
    """There is no working C compiler, no Python headers for it, or what it builds cannot be loaded."""


def compiler() -> list[str]:
    given = os.environ.get("CC")
    for candidate in [given] if given else [sysconfig.get_config_var("CC") or "cc", "cc", "gcc", "clang"]:
        words = shlex.split(candidate)
        if words and (program := shutil.which(words[0])):
            # The build runs in a folder of its own, where a relative path would lead nowhere.
            return [os.path.abspath(program), *words[1:]]
    raise NoCompiler("no C compiler was found")


def machine() -> str:
    """What a binary depends on, so that a cache shared between processors never serves the wrong one."""
    processor = [platform.node()]
    with suppress(OSError):
        fields = ("flags", "Features", "model name", "CPU part", "isa")
        processor = sorted({line for line in CPU_INFO.read_text().splitlines() if line.startswith(fields)}) or processor
    return repr([SUFFIX, sys.version, platform.machine(), platform.libc_ver(), processor, os.environ.get("CC")])


def compile_extension(source: str, name: str) -> bytes:
    """The extension module `name`, built from Cython source."""
    command = [*compiler(), "-shared", "-fPIC", "-w", "-O3", "-fno-math-errno", "-fwrapv", "-pthread"]
    command += [
        "-I",
        sysconfig.get_paths()["include"],
    ]
    if sys.platform == "darwin":
        command += ["-undefined", "dynamic_lookup"]
    with tempfile.TemporaryDirectory(prefix="hcme-") as folder:

        def run(*words: str) -> str | None:
            done = subprocess.run(words, cwd=folder, capture_output=True, text=True, errors="replace")
            return (done.stderr.strip() or "no message") if done.returncode else None

        Path(folder, "probe.c").write_text("#include <Python.h>\nint probe(void) { return 0; }\n")
        if failure := run(*command, "probe.c", "-o", "probe.so"):
            raise NoCompiler(f"the C compiler cannot build Python extensions ({failure.splitlines()[0]})")
        Path(folder, "source.pyx").write_text(source, encoding="utf-8")
        failure = run(sys.executable, "-m", "cython", "-3", "--module-name", name, "source.pyx")
        for flags in () if failure else _FLAGS:
            if "-fopenmp" in flags and "omp.h" not in source:
                continue
            failure = run(*command, *flags, "source.c", "-o", "built.so", "-lm") or run(*_LOAD)
            if not failure:
                return Path(folder, "built.so").read_bytes()
        raise NoCompiler(f"the kernel cannot be built or loaded ({failure!s:.600})")
