"""`@formula`, and what a derivation can state about one."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, overload

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from ...errors import UsageError
from .declarations import Claim, Definition, Derivation, Parameter, Place, Published, Relation
from .domains import domain_of
from .markers import expression_of
from .traversal import nodes, substitute


@dataclass
class _Statements:
    """What the body of one formula has stated so far."""

    relations: list[Relation] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    callees: list["Formula"] = field(default_factory=list)
    borrowed: set[sp.Basic] = field(default_factory=set)


_deriving: ContextVar[_Statements] = ContextVar("deriving")


class Formula:
    """A declared formula. Calling it gives its expression at the arguments given."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.name = function.__name__
        self.module = function.__module__.rpartition(".")[2]
        self.doc = inspect.cleandoc(function.__doc__ or "")
        self.source = str(source)
        self.place = Place.of_result(function)
        self.signature = inspect.signature(function, eval_str=True)
        self.parameters = tuple(map(_parameter, self.signature.parameters.values()))
        self.definitions: list[Definition] = []
        self.published_values: list[Published] = []
        self.examples: list[tuple[float, ...]] = []
        self._in_progress = False

    @property
    def key(self) -> str:
        """`module.name`, as in FINGERPRINTS."""
        return f"{self.module}.{self.name}"

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(parameter.symbol for parameter in self.parameters)

    @functools.cached_property
    def derivation(self) -> Derivation:
        """The outcome of running the body, once, on symbols."""
        with self._collecting() as stated:
            result = self.function(**{p.name: p.symbol for p in self.parameters})
        fields = tuple(getattr(result, "_fields", ())) if isinstance(result, tuple) else ()
        values = result if fields else [result]
        outputs = tuple(expression_of(value, f"the result of {self.name}") for value in values)
        return Derivation(
            outputs=outputs,
            fields=fields,
            result_type=type(result) if fields else None,
            relations=tuple(stated.relations),
            claims=tuple(stated.claims),
            callees=tuple(dict.fromkeys(stated.callees)),
            borrowed=frozenset(stated.borrowed),
        )

    @contextmanager
    def _collecting(self) -> Iterator[_Statements]:
        if self._in_progress:
            raise UsageError(f"{self.name} calls itself")
        self._in_progress = True
        token = _deriving.set(_Statements())
        try:
            yield _deriving.get()
        finally:
            _deriving.reset(token)
            self._in_progress = False

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        given = self._bind(*args, **kwargs)
        values = {p.symbol: expression_of(given[p.name], p.name) for p in self.parameters}
        outputs = [substitute(output, values) for output in self.derivation.outputs]
        if caller := _deriving.get(None):
            caller.callees.append(self)
            caller.borrowed.update(n for n in nodes(*outputs) if isinstance(n, Relational))
        result_type = self.derivation.result_type
        return result_type(*outputs) if result_type else outputs[0]

    def _bind(self, /, *args: Any, **kwargs: Any) -> dict[str, Any]:
        try:
            bound = self.signature.bind(*args, **kwargs)
        except TypeError as error:
            raise UsageError(f"{self.name}: {error}") from None
        bound.apply_defaults()
        return dict(bound.arguments)

    def _point(self, at: Mapping[str, Any]) -> tuple[float, ...]:
        given = self._bind(**at)
        for parameter in self.parameters:
            parameter.check(given[parameter.name])
        return tuple(float(given[parameter.name]) for parameter in self.parameters)

    def definition(
        self, function: Callable[..., Any] | None = None, *, within: Mapping[str, Any] | None = None
    ) -> Any:
        """Decorate the same quantity, computed from first principles in mpmath.

        It takes the arguments by name; one that it leaves out is held at its default. `within`
        narrows the range on which the two are compared.
        """
        return self._define(function, within, residual=False)

    def residual(
        self, function: Callable[..., Any] | None = None, *, within: Mapping[str, Any] | None = None
    ) -> Any:
        """Decorate a definition of an inverse: `f(result, ...)` changes sign at the true result."""
        return self._define(function, within, residual=True)

    def _define(
        self, function: Callable[..., Any] | None, within: Mapping[str, Any] | None, residual: bool
    ) -> Any:
        if function is None:
            return lambda function: self._define(function, within, residual)
        takes = list(inspect.signature(function).parameters.values())[residual:]
        known = [parameter.name for parameter in self.parameters]
        names = [p.name for p in takes if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        if unknown := [name for name in [*names, *(within or {})] if name not in known]:
            raise UsageError(f"the definition names {unknown[0]}, no argument of {self.name}")
        if any(p.kind is p.VAR_KEYWORD for p in takes):
            names = known
        ranges = {name: domain_of(stated, name) for name, stated in (within or {}).items()}
        place = Place.of_result(function)
        self.definitions.append(Definition(function, tuple(names), ranges, residual, place))
        return function

    def published(
        self, value: Any, *, at: Mapping[str, Any], source: str = "", superseded: str | None = None
    ) -> None:
        """Hold the formula to a value in print, to the digits given.

        A string keeps its trailing zeros, and an int is exact. For several results give a tuple,
        or a dict by field. `superseded` says why the value no longer has to hold.
        """
        if superseded is not None and not (isinstance(superseded, str) and superseded.strip()):
            raise UsageError("superseded= takes the reason, as text")
        if isinstance(value, Mapping):
            by_field = dict(value)
        else:
            by_field = dict(enumerate(value if isinstance(value, tuple | list) else [value]))
        point, place = self._point(at), _caller()
        self.published_values += [
            Published.parse(number, output, point, str(source), superseded or "", place)
            for output, number in by_field.items()
            if number is not None
        ]

    def example(self, /, **at: float) -> None:
        """Add a point to those verified. The first also serves the generated docstring."""
        self.examples.append(self._point(at))

    def _repr_latex_(self) -> str:
        """How a notebook shows the formula."""
        from .typeset import formula_latex

        return rf"$\displaystyle {formula_latex(self)}$"

    def __repr__(self) -> str:
        return f"<formula {self.key}({', '.join(p.name for p in self.parameters)})>"


@overload
def formula(function: Callable[..., Any], /) -> Formula: ...
@overload
def formula(*, source: str = "") -> Callable[[Callable[..., Any]], Formula]: ...
def formula(function: Callable[..., Any] | None = None, /, *, source: str = "") -> Any:
    """Declare a formula: a function of annotated arguments that returns a SymPy expression."""
    if function is None:
        return lambda function: Formula(function, source)
    if not inspect.isfunction(function):
        raise UsageError("@formula decorates a function; give its source as source=...")
    return Formula(function, source)


def require(condition: sp.Basic) -> None:
    """State a relation that the arguments must satisfy, such as `failures <= trials`."""
    condition = _condition(condition, "require")
    if condition is sp.false:
        raise UsageError("this relation holds nowhere in the domain")
    if condition is not sp.true:
        _statements("require").relations.append(Relation(condition, _caller()))


def claim(
    text: str,
    statement: sp.Basic,
    *,
    where: sp.Basic = sp.true,
    over: Mapping[sp.Symbol, Any] | None = None,
) -> None:
    """State an `Eq` or an inequality that must hold on the domain, or on the part `where` picks.

    `over` gives domains for symbols that are not arguments.
    """
    domains = {symbol: domain_of(stated, str(symbol)) for symbol, stated in (over or {}).items()}
    statement, where = _condition(statement, "claim"), _condition(where, "where")
    _statements("claim").claims.append(Claim(str(text), statement, where, domains, _caller()))


def _condition(value: Any, what: str) -> sp.Basic:
    if not isinstance(value, Relational | BooleanFunction | BooleanAtom):
        hint = "; write sp.Eq(a, b) for a == b" if isinstance(value, bool) else ""
        raise UsageError(f"{what} takes a SymPy condition, not {type(value).__name__}{hint}")
    return value


def _statements(what: str) -> _Statements:
    stated = _deriving.get(None)
    if stated is None:
        raise UsageError(f"{what}() belongs inside the body of a formula")
    return stated


def _caller() -> Place:
    frame = sys._getframe(2)
    return Place(frame.f_code.co_filename, frame.f_lineno)


def _parameter(declared: inspect.Parameter) -> Parameter:
    if declared.kind is not declared.POSITIONAL_OR_KEYWORD:
        raise UsageError(f"{declared.name} is {declared.kind.description}; use plain arguments")
    domain = domain_of(declared.annotation, declared.name)
    if declared.default is declared.empty:
        return Parameter(declared.name, domain, None)
    Parameter(declared.name, domain, None).check(declared.default)
    return Parameter(declared.name, domain, float(declared.default))
