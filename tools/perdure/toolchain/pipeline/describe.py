"""Make the record of a derived formula."""

import inspect
import math
import textwrap
from collections.abc import Callable
from typing import Any

import mpmath as mp
import sympy as sp

from ..language.declarations import Claim, Published
from ..language.declare import Formula
from ..language.describe import point_text, steps
from ..language.markers import plain
from ..language.printing import expression_text
from ..language.statements import claim_source, claim_statement, statement
from ..language.traversal import nodes
from ..language.typeset import latex, step_lines
from ..reference import Reference
from ..reference.lengths import at_stated_point
from ..verify.definitions import published_result
from .records import (
    Argument,
    FormulaRecord,
    Mathematics,
    PublishedValue,
    StatedClaim,
    StatedDefinition,
    Step,
)

# A claim is often an unsimplified derivative. Past this many terms the script reads better.
_LONG_CLAIM = 250
_LONGEST_CLAIM = 3_000


def describe(formula: Formula, fingerprint: str) -> FormulaRecord:
    derivation = formula.derivation
    reference = Reference(derivation.outputs, formula.symbols)
    return FormulaRecord(
        module=formula.module,
        name=formula.name,
        doc=formula.doc,
        source=formula.source,
        fingerprint=fingerprint,
        line=inspect.unwrap(formula.function).__code__.co_firstlineno,
        listing=_source_code(formula.function),
        arguments=[
            Argument(
                p.name,
                p.domain_text,
                p.domain.low,
                p.domain.high,
                p.default,
                p.description,
                p.typical.span if p.typical else "",
                p.is_data,
            )
            for p in formula.parameters
        ],
        requires=[_text_and_latex(plain(relation.condition)) for relation in derivation.relations],
        results=derivation.fields or [formula.name],
        steps=[_step(name, value) for name, value in steps(formula)],
        statement=[_step(name, value) for name, value in statement(formula)],
        calls=[callee.key for callee in derivation.callees],
        claims=[_claim(claim) for claim in derivation.claims],
        definitions=[
            StatedDefinition(
                _source_code(d.function), d.residual, {n: str(part) for n, part in d.within.items()}
            )
            for d in formula.definitions
        ],
        published=[
            _published_value(formula, reference, value) for value in formula.published_values
        ],
    )


def _text_and_latex(expression: sp.Basic) -> Mathematics:
    return Mathematics(expression_text(expression), latex(expression))


def _step(name: str, value: sp.Expr) -> Step:
    both = _text_and_latex(value)
    return Step(name, both.text, both.latex, step_lines(name, value))


def _claim(claim: Claim) -> StatedClaim:
    stated, where = claim_statement(claim), plain(claim.where)
    size = math.inf if stated is None else _size(stated)
    return StatedClaim(
        text=claim.text,
        statement=_text_and_latex(stated) if size <= _LONGEST_CLAIM else None,
        where=_text_and_latex(where) if 1 < _size(where) <= _LONGEST_CLAIM else None,
        listing=claim_source(claim),
        is_long=size > _LONG_CLAIM,
    )


def _size(expression: sp.Basic) -> int:
    """The number of terms when it is written out."""
    sizes: dict[sp.Basic, int] = {}
    for node in nodes(expression):
        sizes[node] = 1 + sum(sizes[part] for part in node.args)
    return sizes[expression]


def _source_code(function: Callable[..., Any]) -> str:
    try:
        return textwrap.dedent(inspect.getsource(function)).rstrip()
    except (OSError, TypeError):  # It was made by exec, or is no plain function.
        return ""


def _published_value(
    formula: Formula, reference: Reference, published: Published
) -> PublishedValue:
    fields, output = formula.derivation.fields, published.output
    own = at_stated_point(formula, reference, published.point)
    computed = mp.nstr(published_result(*own, published), 15)
    return PublishedValue(
        value=published.text,
        result=output if isinstance(output, str) else fields[output] if fields else "",
        at=point_text(formula, published.point),
        computed=computed,
        source=published.source,
        superseded=published.superseded,
    )
