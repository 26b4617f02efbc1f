"""The LaTeX that a model may give for a name: a subset in which nothing can do more than print a symbol."""

import re

_GREEK = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi rho varrho sigma "
    "tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_SIGNS = "ell infty star ast dagger prime pm uparrow downarrow langle rangle"
_ACCENTS = "mathrm mathbf mathcal mathit mathsf hat bar tilde dot vec"
_TOKEN = re.compile(r"\\[A-Za-z]+|\S")


def check_symbol(name: str, latex: object) -> str:
    refusal = ValueError(
        f"symbols: {name} = {latex!r:.80} is not a plain symbol. It may have up to 80 characters: letters, digits, "
        f"+-,() and braces, one _ and one ^ on each part, Greek letters, and \\{_ACCENTS.replace(' ', ', ')}"
    )
    if not isinstance(latex, str) or not 0 < len(latex.strip()) <= 80 or not latex.isprintable():
        raise refusal
    tokens = ["}", *reversed(_TOKEN.findall(latex))]

    def atom() -> None:
        token = tokens.pop()
        if token[0] == "\\" and token[1:] in _ACCENTS.split() and tokens[-1] == "{":
            atom()
        elif token == "{":
            group()
        elif not re.fullmatch(r"[A-Za-z0-9+\-,()*]", token) and token[1:] not in f"{_GREEK} {_SIGNS}".split():
            raise refusal

    def group() -> None:
        while tokens and tokens[-1] != "}":
            atom()
            scripts = {"_", "^"}
            while tokens and tokens[-1] in scripts:
                scripts.remove(tokens.pop())
                atom()
        if not tokens:
            raise refusal
        tokens.pop()

    group()
    if tokens:
        raise refusal
    return latex.strip()
