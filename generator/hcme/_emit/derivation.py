"""What `hcme.derive` returns."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import sympy

from .._derive.dynamics import Dynamics
from .._derive.hierarchy import Equations
from .._derive.notation import styled
from .._derive.ode import ODE
from .._derive.written_ensemble import written_out
from .._text import check_writable, replacing, write_text
from . import markup
from .formulas import lines


class Derivation:
    """The equations of a model under a method, as lists of sympy.Eq. A notebook typesets them.

    Attributes
    ----------
    definitions
        The names that the model defines.
    rates
        The model's jump rates.
    equations
        The time derivative of each density.
    closures
        The closed rates that those use.
    ode
        For an ensemble: each ODE, ready for subs, solve and lambdify.

    Examples
    --------
    >>> derivation = hcme.derive("sis", level=2)
    >>> len(derivation.equations), "Closure" in derivation.latex()
    (2, True)
    """

    def __init__(self, derived: Equations, dynamics: Dynamics) -> None:
        self._derived = derived
        self._dynamics = dynamics
        self.definitions: list[sympy.Eq] = list(derived.definitions)
        self.rates: list[sympy.Eq] = list(derived.rates)
        self.equations: list[sympy.Eq] = [each for chapter in derived.chapters for each in chapter.equations]
        closures = [closure for chapter in derived.chapters for closure in chapter.closures]
        self.closures: list[sympy.Eq] = [each for closure in closures for each in closure.equations]

    @cached_property
    def ode(self) -> ODE:
        """For an ensemble: each ODE, ready for subs, solve and lambdify."""
        return ODE(written_out(self._dynamics, self._derived.method, guarded=False))

    def __iter__(self) -> Iterator[sympy.Eq]:
        return iter(self.equations + self.closures)

    def __repr__(self) -> str:
        return f"<Derivation of {self._derived.model.name!r}, {self._derived.method}: {len(self.equations)} equations>"

    def latex(self, fragment: bool = False) -> str:
        """The document as LaTeX.

        Parameters
        ----------
        fragment
            Only its text, without drawings, for a manuscript. That needs only amsmath.
        """
        return markup.latex(self._derived, fragment)

    def html(self, fragment: bool = False) -> str:
        """One page that needs neither LaTeX nor a network.

        Parameters
        ----------
        fragment
            Only its body.
        """
        return markup.html(self._derived, fragment)

    def write(self, path: str | os.PathLike[str], fragment: bool = False) -> None:
        """Write the document.

        Parameters
        ----------
        path
            It ends in .tex, .html or .pdf; the last needs pdflatex.
        fragment
            As for `latex` and `html`.
        """
        path = Path(path)
        kind = path.suffix.lower()
        if kind not in (".tex", ".html", ".pdf") or (fragment and kind == ".pdf"):
            raise ValueError(f"cannot write {path}: the name must end in .tex, .html or, for a whole document, .pdf")
        check_writable(path)
        if kind == ".pdf":
            _typeset(self.latex(), path)
        else:
            write_text(path, self.latex(fragment) if kind == ".tex" else self.html(fragment))

    def _repr_latex_(self) -> str:
        with styled(self._derived.style):
            rows = [r" \\ &\quad ".join(lines(equation)) for equation in [*self.definitions, *self.rates, *self]]
        return "\n\n".join(rf"$$\begin{{aligned}} & {row} \end{{aligned}}$$" for row in rows)


def _typeset(source: str, path: Path) -> None:
    if not shutil.which("pdflatex"):
        raise ValueError(f"cannot write {path}: pdflatex is not installed. A .html or .tex name needs none")
    with tempfile.TemporaryDirectory(prefix="hcme-") as folder:
        Path(folder, "equations.tex").write_text(source, encoding="utf-8")
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "equations.tex"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        if done.returncode:
            errors = [line for line in done.stdout.splitlines() if line.startswith("!")]
            raise RuntimeError(f"pdflatex failed (it needs amsmath, geometry and TikZ): {' '.join(errors)}")
        with replacing(path) as draft:
            draft.write_bytes(Path(folder, "equations.pdf").read_bytes())
