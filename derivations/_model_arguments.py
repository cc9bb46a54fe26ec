"""Lets a formula that is written from a life model take on the parameters that a revision adds."""

import inspect
from collections.abc import Callable
from typing import TypeVar

import sympy as sp

Body = TypeVar("Body", bound=Callable[..., object])


def with_parameters_of(hazard: Callable[..., object]) -> Callable[[Body], Body]:
    """Replace a body's `**` argument with those parameters of `hazard` that it does not name.

    They come last, so the formula's own arguments keep their places. Put this below `@formula`.
    """

    def decorate(body: Body) -> Body:
        signature = inspect.signature(body)
        own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        _age, *parameters = inspect.signature(hazard).parameters.values()
        added = [each for each in parameters if each.name not in signature.parameters]
        ordered = sorted(own + added, key=lambda each: each.default is not each.empty)
        body.__signature__ = signature.replace(parameters=ordered)  # type: ignore[attr-defined]
        return body

    return decorate


def at(part: Callable[..., sp.Expr], age: sp.Expr, *own: sp.Symbol, **added: sp.Expr) -> sp.Expr:
    """One of a model's functions at an age, given a formula's `own` arguments and the `added` ones.

    They are matched by name, since a revision may have reordered or dropped parameters.
    """
    values = {symbol.name: symbol for symbol in own} | added
    _age, *names = inspect.signature(part).parameters
    return part(age, **{name: values[name] for name in names})
