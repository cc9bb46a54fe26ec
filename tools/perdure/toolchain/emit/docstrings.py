"""The docstring of a generated Python function."""

import textwrap
from collections.abc import Iterable

from .model import Example, Function, Signature

_WIDTH = 92


def docstring(function: Function, options: Iterable[str]) -> str:
    """A docstring in NumPy's style. `options` are the names of the keyword-only arguments."""
    signature, example = function.signature, function.example
    parameters = []
    for parameter in signature.parameters:
        default = "" if parameter.default is None else f", default {parameter.default_text}"
        domain = parameter.domain_text
        typical = f", typically {parameter.typical.span}" if parameter.typical else ""
        parameters += [
            f"{parameter.name} : array_like{default}",
            *_wrapped(_as_sentence(parameter.description), "    "),
            f"    A{domain[1:]}{typical}.",
            *["    The last axis runs over the observations."] * parameter.is_data,
        ]
    parameters += [
        f"{', '.join(options)} : optional",
        '    Where to write, how many threads to use, and "nan" for NaN outside the domain.',
    ]
    returns = [f"{name} : float or ndarray" for name in signature.fields] or ["float or ndarray"]
    if signature.shape:
        axes = ", ".join(map(str, signature.shape))
        returns = ["ndarray", f"    Of shape (..., {axes}), where ... is the arguments' own shape."]
    unless = "".join(f", or unless {requirement.text}" for requirement in signature.requirements)
    raises = ["DomainError", *_wrapped(f"If an argument is outside its range{unless}.", "    ")]
    notes = ["::", ""]
    for name, expression in signature.steps:
        notes += _wrapped(f"{name} = {expression}", "    ", "        ")
    if function.rounding:
        notes += ["", *_wrapped(function.rounding.sentences(), "")]
    sections = {
        "Parameters": parameters,
        "Returns": returns,
        "Raises": raises,
        "Warnings": _wrapped(" ".join(function.warnings), ""),
        "Notes": notes,
        "References": _wrapped(signature.source, ""),
        "Examples": _doctest(signature, example) if example else [],
    }
    parts = [signature.doc or f"The formula {signature.name}."]
    parts += ["\n".join([h, "-" * len(h), *lines]) for h, lines in sections.items() if lines]
    return "\n\n".join(parts)


def _doctest(signature: Signature, example: Example) -> list[str]:
    start = f">>> result = {signature.name}("
    call = [f"{start}{example.arguments})"]
    if len(call[0]) > _WIDTH:
        call = [start, *_wrapped(example.arguments, "...     "), "... )"]
    shown = f"result.{signature.fields[0]}" if signature.fields else "result"
    if signature.shape:
        shown = f"result{[0] * len(signature.shape)}"
    return [*call, f'>>> print(f"{{{shown}:.6g}}")', f"{example.value:.6g}"]


def _as_sentence(text: str) -> str:
    return text if not text or text.endswith((".", "?", "!")) else f"{text}."


def _wrapped(text: str, first_indent: str, later_indent: str | None = None) -> list[str]:
    return textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=first_indent,
        subsequent_indent=first_indent if later_indent is None else later_indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
