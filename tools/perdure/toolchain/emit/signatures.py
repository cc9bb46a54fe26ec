"""Turn a derived formula into the signature that a target prints."""

import sympy as sp

from ..ir.lowering import lower
from ..language.declarations import Relation
from ..language.declare import Formula
from ..language.describe import relation_text, steps
from ..language.printing import expression_text
from ..language.totals import count_of_failures, has_total, loose_observations
from ..reference.sampling import sum_limits
from .model import Requirement, Signature


def signature_of(formula: Formula) -> Signature:
    derivation = formula.derivation
    return Signature(
        name=formula.name,
        parameters=formula.parameters,
        requirements=tuple(_requirement(formula, relation) for relation in derivation.relations),
        result_class=derivation.result_type.__name__ if derivation.result_type else "",
        fields=derivation.fields,
        doc=formula.doc,
        source=formula.source,
        steps=tuple((name, expression_text(value)) for name, value in steps(formula)),
        shape=derivation.shape,
        sum_limits=sum_limits(formula),
    )


def _requirement(formula: Formula, relation: Relation) -> Requirement:
    if has_total(condition := relation.condition):
        if loose_observations(condition):
            condition = sp.Eq(count_of_failures(condition), 0, evaluate=False)
        return Requirement(relation_text(relation), lower([condition], formula.symbols))
    symbols = [symbol for symbol in formula.symbols if symbol in relation.condition.free_symbols]
    return Requirement(relation_text(relation), lower([relation.condition], symbols))
