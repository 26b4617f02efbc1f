"""The Jinja environment."""

from functools import cache

import jinja2

from .._lower.printers import Code
from .literals import literal


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hcme.templates", ""),
        autoescape=lambda name: name is not None and ".html" in name,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["literal"] = literal
    environment.filters["code"] = Code
    environment.filters["suffixed"] = lambda text, suffix: text + suffix
    # Nothing in a user's text may close a C comment, or join the next line to it.
    environment.filters["c_comment"] = lambda text: text.replace("*/", "* /").replace("/*", "/ *").replace("??", "? ?")
    return environment


def render(template: str, /, **context: object) -> str:
    return _environment().get_template(template).render(context)
