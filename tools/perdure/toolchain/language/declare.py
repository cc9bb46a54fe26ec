"""A declared formula, and what a derivation can state about one."""

import functools
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanAtom, BooleanFunction

from ...system.errors import UsageError
from .declarations import (
    Call,
    Claim,
    Definition,
    Derivation,
    Parameter,
    Published,
    Relation,
    SourceLine,
)
from .domains import Domain, description_of, domain_of, typical_of
from .jumps import with_jumps_resolved
from .markers import expression_of
from .matrices import (
    entry_name,
    entry_names,
    entrywise,
    explicit,
    is_matrix,
    published_entries,
    shape_of,
)
from .totals import at_samples, is_data, observations_of
from .traversal import nodes, substitute


@dataclass
class _Statements:
    """What the body of one formula has stated so far."""

    relations: list[Relation] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    callee_conditions: set[sp.Basic] = field(default_factory=set)


_deriving: ContextVar[_Statements] = ContextVar("deriving")
_narrowed: ContextVar[tuple[str, Mapping[str, Domain]]] = ContextVar("narrowed", default=("", {}))


@contextmanager
def with_narrower_domains(key: str, domains: Mapping[str, Domain]) -> Iterator[None]:
    """Declare the function `module.name` as if its annotations also stated `domains`."""
    token = _narrowed.set((key, domains))
    try:
        yield
    finally:
        _narrowed.reset(token)


def _with_domains(signature: inspect.Signature, key: str) -> inspect.Signature:
    narrowed, domains = _narrowed.get()
    parameters = [
        p.replace(annotation=Annotated[p.annotation, domains[name]]) if name in domains else p
        for name, p in signature.parameters.items()
    ]
    return signature.replace(parameters=parameters) if key == narrowed else signature


class Formula:
    """A declared formula. Calling it gives its expression at the arguments given."""

    # The further formulas, each present only where `@formula` asked for it.
    gradient: "Formula"
    hessian: "Formula"
    sensitivity: "Formula"

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self.name = function.__name__
        self.module = function.__module__.rpartition(".")[2]
        self.doc = inspect.cleandoc(function.__doc__ or "")
        self.source = str(source)
        self.location = SourceLine.of_result(function)
        stated = inspect.signature(function, eval_str=True)
        self.signature = _with_domains(stated, f"{self.module}.{self.name}")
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

    @property
    def has_data(self) -> bool:
        return any(parameter.is_data for parameter in self.parameters)

    @property
    def stated_points(self) -> list[tuple[float, ...]]:
        """The points of its examples, and then of its published values."""
        return [*self.examples, *(value.point for value in self.published_values)]

    @functools.cached_property
    def derivation(self) -> Derivation:
        """The result of running the body, once, on symbols."""
        with self._collecting() as stated:
            result = self.function(**{p.name: p.symbol for p in self.parameters})
        fields = tuple(getattr(result, "_fields", ())) if isinstance(result, tuple) else ()
        values = result if fields else [result]
        shape: tuple[int, ...] = ()
        if is_matrix(result):
            values, shape = explicit(result), shape_of(result)
        written = [expression_of(value, f"the result of {self.name}") for value in values]
        outputs = tuple(map(with_jumps_resolved, written))
        if list(outputs) != written:  # No point of the domain need lie at a jump.
            added = set(nodes(*outputs)).difference(nodes(*written))
            stated.callee_conditions.update(node for node in added if node.is_Relational)
        return Derivation(
            outputs=outputs,
            fields=entry_names(self.name, shape) if shape else fields,
            result_type=type(result) if fields else None,
            relations=tuple(stated.relations),
            claims=tuple(stated.claims),
            callees=tuple(dict.fromkeys(call.callee for call in stated.calls)),
            calls=tuple(stated.calls),
            callee_conditions=frozenset(stated.callee_conditions),
            shape=shape,
            is_row=len(shape) == 1 and explicit(result).rows == 1,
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
        if self.has_data:
            by_symbol = {p.symbol: given[p.name] for p in self.parameters}
            outputs = at_samples(self.name, self.derivation.outputs, by_symbol)
        else:
            values = {p.symbol: expression_of(given[p.name], p.name) for p in self.parameters}
            outputs = [substitute(output, values) for output in self.derivation.outputs]
        if caller := _deriving.get(None):
            caller.calls.append(Call(self, tuple(given.values()), tuple(outputs)))
            caller.callee_conditions.update(n for n in nodes(*outputs) if isinstance(n, Relational))
        if shape := self.derivation.shape:
            matrix = sp.Matrix(shape[0], len(outputs) // shape[0], outputs)
            return matrix.T if self.derivation.is_row else matrix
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
        """The values in the order of the arguments, with a sample's observations in its place."""
        given = self._bind(**at)
        samples = observations_of({p.name: given[p.name] for p in self.parameters if p.is_data})
        point = []
        for parameter in self.parameters:
            for value in samples.get(parameter.name, [given[parameter.name]]):
                parameter.check(value)
                point.append(float(value))
        return tuple(point)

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
        location = SourceLine.of_result(function)
        self.definitions.append(Definition(function, tuple(names), ranges, residual, location))
        return function

    def published(
        self, value: Any, *, at: Mapping[str, Any], source: str = "", superseded: str | None = None
    ) -> None:
        """Require the formula to match a published value, to the digits given.

        A string keeps its trailing zeros, and an int is exact. For several results give a tuple,
        or a dict by field; for a matrix, its rows, or a dict by index. `superseded` says why the
        value no longer has to hold.
        """
        if superseded is not None and not (isinstance(superseded, str) and superseded.strip()):
            raise UsageError("superseded= takes the reason, as text")
        if isinstance(value, Mapping):
            by_field: dict[int | str, object] = {
                entry_name(self.name, key) if isinstance(key, tuple) else key: number
                for key, number in value.items()
            }
        else:
            by_field = published_entries(self.name, value)
        point, location = self._point(at), _caller()
        self.published_values += [
            Published.parse(number, output, point, str(source), superseded or "", location)
            for output, number in by_field.items()
            if number is not None
        ]

    def example(self, /, **at: float | Sequence[float]) -> None:
        """Add a point to those verified. The first also serves the generated docstring."""
        self.examples.append(self._point(at))

    def _repr_latex_(self) -> str:
        """How a notebook shows the formula."""
        from .typeset import formula_latex

        return rf"$\displaystyle {formula_latex(self)}$"

    def __repr__(self) -> str:
        return f"<formula {self.key}({', '.join(p.name for p in self.parameters)})>"


def require(condition: sp.Basic) -> None:
    """State, in a formula's body, a relation that its arguments must satisfy.

    Parameters
    ----------
    condition : condition
        Where it does not hold, the generated function raises `DomainError`.

    Examples
    --------
    >>> from perdure import Count, formula, require
    >>> @formula
    ... def successes(trials: Count, failures: Count):
    ...     require(failures <= trials)
    ...     return trials - failures
    """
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
    """State, in a formula's body, a fact that the build must prove or else check at points.

    Parameters
    ----------
    text : str
        The claim in words.
    statement : Eq or inequality
        What must hold on the domain.
    where : condition
        The part of the domain on which it holds.
    over : mapping, optional
        The domain of each symbol that is not an argument.

    Examples
    --------
    >>> import sympy as sp
    >>> from perdure import Positive, claim, formula
    >>> @formula
    ... def survival(rate: Positive, hours: Positive):
    ...     chance = sp.exp(-rate * hours)
    ...     claim("it falls with time", chance.diff(hours) < 0)
    ...     return chance
    """
    domains = {symbol: domain_of(stated, str(symbol)) for symbol, stated in (over or {}).items()}
    statement, where = _condition(statement, "claim"), _condition(where, "where")
    frame = sys._getframe(1)
    variables = {**frame.f_globals, **frame.f_locals}
    stated = Claim(str(text), statement, where, domains, _caller(), variables)
    _statements("claim").claims.append(stated)


def _condition(value: Any, what: str) -> sp.Basic:
    value = entrywise(value)
    if not isinstance(value, Relational | BooleanFunction | BooleanAtom):
        hint = "; write sp.Eq(a, b) for a == b" if isinstance(value, bool) else ""
        raise UsageError(f"{what} takes a SymPy condition, not {type(value).__name__}{hint}")
    return value


def _statements(what: str) -> _Statements:
    stated = _deriving.get(None)
    if stated is None:
        raise UsageError(f"{what}() belongs inside the body of a formula")
    return stated


def _caller() -> SourceLine:
    """The script line that called the function that calls this one."""
    frame = sys._getframe(2)
    return SourceLine(frame.f_code.co_filename, frame.f_lineno)


def _parameter(declared: inspect.Parameter) -> Parameter:
    if declared.kind is not declared.POSITIONAL_OR_KEYWORD:
        raise UsageError(f"{declared.name} is {declared.kind.description}; use plain arguments")
    domain = domain_of(declared.annotation, declared.name)
    parameter = Parameter(
        declared.name,
        domain,
        description=description_of(declared.annotation),
        typical=typical_of(declared.annotation, domain, declared.name),
        is_data=is_data(declared.annotation),
    )
    if declared.default is declared.empty:
        return parameter
    if parameter.is_data:
        raise UsageError(f"{declared.name} is a data argument, which cannot have a default")
    parameter.check(declared.default)
    return replace(parameter, default=float(declared.default))
