"""Every public name explains its parameters, and has an example that runs."""

import doctest
import inspect
import re

import hcme
import numpy as np
import pytest


def documented(name):
    """The public object, and its public methods."""
    public = getattr(hcme, name)
    members = vars(public).items() if inspect.isclass(public) else ()
    return [public, *(member for key, member in members if inspect.isfunction(member) and key[0] != "_")]


@pytest.mark.parametrize("name", hcme.__all__)
def test_each_parameter_is_explained(name):
    assert ">>>" in inspect.getdoc(getattr(hcme, name))
    for each in documented(name):
        heads = " ".join(re.findall(r"^\S.*(?=\n    \S)", inspect.getdoc(each), re.MULTILINE))
        # A Derivation is only ever made by `derive`.
        names = {key for key in inspect.signature(each).parameters if key[0] != "_"} - {"self", "derived", "dynamics"}
        assert names <= set(re.findall(r"\w+", heads)), each


@pytest.mark.parametrize("name", hcme.__all__)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_examples_run(name):
    for each in documented(name):
        examples = doctest.DocTestParser().get_doctest(inspect.getdoc(each), {"hcme": hcme, "np": np}, name, None, 0)
        assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed
