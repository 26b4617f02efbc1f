"""The manual's commands and snippets run, page by page.

Blocks marked sh and python are run. A block that follows a line ending in `name`: is saved under that name.
Blocks marked console (installing, clusters, benchmarks) are left to .ci/run and to their own commands.
"""

import re
import shlex
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW = ("tutorial.md", "steady.md", "gradients.md", "fitting.md")
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    "page", [pytest.param(page, id=page.name, marks=pytest.mark.slow if page.name in SLOW else ()) for page in PAGES]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_page(cli, page, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    skipped = False
    for target in re.findall(r"\]\(([^)#]+)[^)]*\)", text):
        assert (page.parent / target).exists(), target
    for name, language, body in BLOCK.findall(text):
        if language == "python":
            if "import jax" in body and not find_spec("jax"):
                skipped = True
            else:
                exec(body, names)
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                program, *words = shlex.split(line, comments=True)
                done = cli("", *words)
                assert (program, done.status) == ("hcme", 0), f"{line}\n{done.err}"
        elif name:
            Path(name).write_text(body, encoding="utf-8")
    if skipped:
        pytest.skip("the rest of the page ran, but an example needs JAX")
