"""A special function has three parts, which are matched by name. None may be missing."""

import inspect

import sympy as sp

from perdure import special
from perdure.runtime import special as routines
from perdure.toolchain.language import special as declarations
from perdure.toolchain.language.operations import FUNCTIONS

TWINS = {name for name, operation in FUNCTIONS.items() if operation.is_special}
DECLARED = {
    name
    for name, kind in inspect.getmembers(declarations, inspect.isclass)
    if issubclass(kind, special.Special) and hasattr(kind, "latex_name")
}


def test_each_routine_has_an_mpmath_twin_and_each_twin_a_routine():
    assert {name for name, _ in inspect.getmembers(routines, inspect.isfunction)} == TWINS


def test_each_twin_is_declared_by_perdure_or_by_sympy():
    renamed = {"lambert_w0", "lambert_wm1", "rising_factorial"}
    from_sympy = {name.lower() for name in dir(sp)} | renamed
    assert TWINS - from_sympy == DECLARED


def test_each_declaration_is_public():
    assert set(special.__all__) >= DECLARED
