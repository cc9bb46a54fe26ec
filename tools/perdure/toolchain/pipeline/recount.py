"""Write the account of a derived formula."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any

import mpmath as mp
import sympy as sp

from ..definitions import published_result
from ..language.declarations import Published
from ..language.declare import Formula
from ..language.describe import expression_text, point_text, steps
from ..language.markers import plain
from ..language.traversal import nodes
from ..language.typeset import latex, step_lines
from ..reference import Reference
from .accounts import (
    Account,
    Argument,
    Mathematics,
    PrintedValue,
    StatedClaim,
    StatedDefinition,
    Step,
)

# A claim is often an unsimplified derivative. Past this many terms the script reads better.
_LONGEST_CLAIM = 60


def recount(formula: Formula, fingerprint: str) -> Account:
    derivation = formula.derivation
    reference = Reference(derivation.outputs, formula.symbols)
    return Account(
        module=formula.module,
        name=formula.name,
        doc=formula.doc,
        source=formula.source,
        fingerprint=fingerprint,
        line=inspect.unwrap(formula.function).__code__.co_firstlineno,
        listing=_listing(formula.function),
        arguments=[
            Argument(p.name, str(p.domain), p.domain.low, p.domain.high, p.default)
            for p in formula.parameters
        ],
        requires=[_written(plain(relation.condition)) for relation in derivation.relations],
        results=derivation.fields or [formula.name],
        steps=[_step(name, value) for name, value in steps(formula)],
        calls=[callee.key for callee in derivation.callees],
        claims=[
            StatedClaim(claim.text, _if_readable(claim.statement), _if_readable(claim.where))
            for claim in derivation.claims
        ],
        definitions=[
            StatedDefinition(
                _listing(d.function), d.residual, {n: str(part) for n, part in d.within.items()}
            )
            for d in formula.definitions
        ],
        published=[_printed(formula, reference, value) for value in formula.published_values],
    )


def _written(expression: sp.Basic) -> Mathematics:
    return Mathematics(expression_text(expression), latex(expression))


def _step(name: str, value: sp.Expr) -> Step:
    written = _written(value)
    return Step(name, written.text, written.latex, step_lines(name, value))


def _if_readable(condition: sp.Basic) -> Mathematics | None:
    sizes: dict[sp.Basic, int] = {}
    for node in nodes(condition := plain(condition)):
        sizes[node] = 1 + sum(sizes[part] for part in node.args)
    return _written(condition) if 1 < sizes[condition] <= _LONGEST_CLAIM else None


def _listing(function: Callable[..., Any]) -> str:
    try:
        return textwrap.dedent(inspect.getsource(function)).rstrip()
    except (OSError, TypeError):  # It was made by exec, or is no plain function.
        return ""


def _printed(formula: Formula, reference: Reference, published: Published) -> PrintedValue:
    fields, output = formula.derivation.fields, published.output
    computed = mp.nstr(published_result(formula, reference, published), 15)
    return PrintedValue(
        value=published.text,
        result=output if isinstance(output, str) else fields[output] if fields else "",
        at=point_text(formula, published.point),
        computed=computed,
        source=published.source,
        superseded=published.superseded,
    )
