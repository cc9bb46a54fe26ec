"""A formula in words and plain-text mathematics, for its docstring."""

import textwrap
from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.core.symbol import Str

from .declarations import Relation
from .declare import Formula
from .domains import number_text
from .markers import Named, as_derived, plain
from .traversal import nodes, rebuild

_WIDTH = 92


def steps(formula: Formula) -> list[tuple[str, sp.Expr]]:
    """The named values in the order of their use, then the results, all as derived."""
    derivation = formula.derivation
    names: dict[tuple[str, sp.Expr], str] = {}

    def tell_apart(node: sp.Basic) -> sp.Basic:
        """A callee that is called twice brings its names twice, for different values."""
        if not isinstance(node, Named):
            return node
        earlier = sum(name == node.name for name, _ in names)
        name = f"{node.name}_{earlier + 1}" if earlier else node.name
        return Named(node.value, Str(names.setdefault((node.name, node.value), name)))

    outputs = [rebuild(as_derived(output), tell_apart) for output in derivation.outputs]
    results = list(zip(derivation.fields or [formula.name], outputs, strict=True))
    named = [(node.name, node.value) for node in nodes(*outputs) if isinstance(node, Named)]
    return named + [(name, value) for name, value in results if name != str(value)]


def expression_text(expression: sp.Basic) -> str:
    return sp.sstr(expression, full_prec=False)


def relation_text(relation: Relation) -> str:
    return expression_text(plain(relation.condition))


def point_text(formula: Formula, point: Sequence[float]) -> str:
    """A point as the keyword arguments of a call."""
    pairs = zip(formula.parameters, point, strict=True)
    return ", ".join(f"{parameter.name}={number_text(value)}" for parameter, value in pairs)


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
