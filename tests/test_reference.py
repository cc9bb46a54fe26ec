"""The pages that are written from docstrings are current, and the docstrings are whole."""

import doctest
import importlib
import inspect

import pytest

from docs.write_reference import entries, pages, sections, special_row
from perdure import special
from perdure.assess.adapter import METHODS
from perdure.toolchain.language.declare import Formula

MODULES = ["perdure", "perdure.methods"]
MODULES += [f"perdure.methods.{method.replace('-', '_')}" for method in METHODS]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
}
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)]


def test_the_pages_are_current():
    stale = [path.name for path, text in pages().items() if path.read_text("utf-8") != text]
    assert not stale, "run `make`, and commit the pages"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_has_an_example_that_stands_alone(name):
    """`test_docs.py` runs them too, but as one page, in which they share their imports."""
    examples = sections(PUBLIC[name])["Examples"]
    test = doctest.DocTestParser().get_doctest(examples, {"__name__": "__main__"}, name, None, 0)
    outcome = doctest.DocTestRunner().run(test, clear_globs=False)
    assert outcome.attempted and not outcome.failed
    for each in test.globs.values():
        if isinstance(each, Formula):  # Its body does not run until it is derived.
            assert each.derivation.outputs


@pytest.mark.parametrize("name", [n for n in PUBLIC if "Parameters" in sections(PUBLIC[n])])
def test_the_parameters_described_are_those_of_the_signature(name):
    described = entries(sections(PUBLIC[name])["Parameters"])
    names = {each for listed, _, _ in described for each in listed.split(", ")}
    assert names == set(inspect.signature(PUBLIC[name]).parameters)


def test_a_special_function_is_listed_with_as_many_arguments_as_it_takes():
    for name, kind in inspect.getmembers(special, inspect.isclass):
        if name in special.__all__:
            assert special_row(name)[0].count(",") + 1 in kind.nargs, name
