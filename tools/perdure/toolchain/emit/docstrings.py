"""The docstring of a generated function."""

import textwrap
from collections.abc import Mapping, Sequence

from ..language.declare import Formula
from ..language.describe import expression_text, point_text, relation_text, steps
from ..language.domains import number_text

_WIDTH = 92


def docstring(
    formula: Formula,
    options: Mapping[str, str],
    example: tuple[Sequence[float], Sequence[float]] | None,
) -> str:
    """The generated function's docstring, in NumPy's style."""
    derivation = formula.derivation
    parameters = []
    for parameter in formula.parameters:
        default = "" if parameter.default is None else f", default {number_text(parameter.default)}"
        domain = str(parameter.domain)
        parameters += [f"{parameter.name} : array_like{default}", f"    A{domain[1:]}."]
    parameters += [
        f"{', '.join(options.values())} : optional",
        '    Where to write, how many threads to use, and "nan" for NaN outside the domain.',
    ]
    returns = [f"{name} : float or ndarray" for name in derivation.fields] or ["float or ndarray"]
    unless = "".join(f", or unless {relation_text(r)}" for r in derivation.relations)
    raises = ["DomainError", *_wrapped(f"If an argument is outside its range{unless}.", "    ")]
    notes = ["::", ""]
    for name, value in steps(formula):
        notes += _wrapped(f"{name} = {expression_text(value)}", "    ", "        ")
    sections = {
        "Parameters": parameters,
        "Returns": returns,
        "Raises": raises,
        "Notes": notes,
        "References": _wrapped(formula.source, ""),
        "Examples": _example(formula, *example) if example else [],
    }
    parts = [formula.doc or f"The formula {formula.name}."]
    parts += ["\n".join([h, "-" * len(h), *lines]) for h, lines in sections.items() if lines]
    return "\n\n".join(parts)


def _example(formula: Formula, point: Sequence[float], values: Sequence[float]) -> list[str]:
    arguments = point_text(formula, point)
    call = [f">>> result = {formula.name}({arguments})"]
    if len(call[0]) > _WIDTH:
        call = [f">>> result = {formula.name}(", *_wrapped(arguments, "...     "), "... )"]
    shown = f"result.{formula.derivation.fields[0]}" if formula.derivation.fields else "result"
    return [*call, f'>>> print(f"{{{shown}:.6g}}")', f"{values[0]:.6g}"]


def _wrapped(text: str, first: str, later: str | None = None) -> list[str]:
    return textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=first if later is None else later,
        break_long_words=False,
        break_on_hyphens=False,
    )
