"""A formula that Perdure writes from one that a script declares."""

import dataclasses
import functools
import inspect
from collections.abc import Callable

import sympy as sp

from ..language.declarations import Call, Derivation
from ..language.declare import Formula, _deriving
from ..language.scripts import derive
from ..language.traversal import nodes


class Origin(Formula):
    """A formula that brings further ones. Each is an attribute of it, named by its suffix."""

    def __init__(self, function: Callable[..., object], source: str) -> None:
        super().__init__(function, source)
        self.emitted: list[Formula] = [self]

    def attach(self, suffix: str, further: Formula) -> None:
        setattr(self, suffix, further)
        self.emitted.append(further)


class FurtherFormula(Formula):
    """The formula `NAME_suffix`. Its script, line, listing and relations are those of `origin`."""

    def __init__(
        self,
        origin: Formula,
        suffix: str,
        doc: str,
        signature: inspect.Signature,
        body: Callable[..., object],
    ) -> None:
        @functools.wraps(origin.function)
        def function(**arguments: sp.Symbol) -> object:
            derive(origin)
            return body(**arguments)

        function.__name__, function.__doc__ = f"{origin.name}_{suffix}", doc
        function.__signature__ = signature  # type: ignore[attr-defined]
        super().__init__(function, origin.source)
        self.origin = origin

    def count_as_callee(self, expression: sp.Expr) -> None:
        """Record that the formula being derived uses an expression that this one stands for."""
        if caller := _deriving.get(None):
            # It is no value of this formula, so none is shown as a call.
            caller.calls.append(Call(self, (), (sp.S.Zero,)))
            caller.callee_conditions.update(n for n in nodes(expression) if n.is_Relational)

    @functools.cached_property
    def derivation(self) -> Derivation:
        own, stated = super().derivation, self.origin.derivation
        # One function of a life model is the model's body, and takes its place.
        is_origin = self.key == self.origin.key
        # It may accept age 0 where the body does not, and so have another symbol for the age.
        renamed = dict(zip(self.origin.symbols, self.symbols, strict=True))
        claims = [
            dataclasses.replace(
                claim,
                statement=claim.statement.xreplace(renamed),
                where=claim.where.xreplace(renamed),
            )
            for claim in (stated.claims if is_origin else ())
        ]
        sources = stated.callees if is_origin else [self.origin]
        return dataclasses.replace(
            own,
            relations=(*stated.relations, *own.relations),
            callees=tuple(dict.fromkeys([*sources, *own.callees])),
            claims=(*claims, *own.claims),
            # The author's branches are verified in the origin. The rest need not be reachable.
            callee_conditions=frozenset(n for n in nodes(*own.outputs) if n.is_Relational),
        )
