"""`@formula`, and the further formulas that `gradient=`, `hessian=` and `sensitivity=` ask for."""

import inspect
from collections import namedtuple
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, overload

import mpmath as mp
import sympy as sp

from ...system.errors import UsageError
from ..language.binders import Root
from ..language.declarations import Estimate, Parameter
from ..language.declare import Formula
from ..language.markers import Abs, Named, Stable, as_computed, plain
from .differences import Differences
from .differentiation import Differentiation, cases, is_in_language, is_zero, times
from .further import FurtherFormula, Origin
from .jumps import DifferentiationWithJumps

Arguments: TypeAlias = bool | str | Sequence[str]


@overload
def formula(function: Callable[..., Any], /) -> Formula: ...
@overload
def formula(
    *,
    source: str = "",
    gradient: Arguments = False,
    hessian: Arguments = False,
    sensitivity: Arguments = False,
) -> Callable[[Callable[..., Any]], Formula]: ...
def formula(
    function: Callable[..., Any] | None = None,
    /,
    *,
    source: str = "",
    gradient: Arguments = False,
    hessian: Arguments = False,
    sensitivity: Arguments = False,
) -> Any:
    """Declare a formula: a function of annotated arguments that returns a SymPy expression.

    The body runs once, on symbols. It may also return a named tuple of expressions, or a matrix.

    Parameters
    ----------
    function : callable
        The decorated function. Each argument is annotated with its domain.
    source : str
        Where the formula comes from, for its docstring and its record.
    gradient, hessian, sensitivity : bool, str or sequence of str
        Each emits a further formula. They take the names of some arguments, or True for every
        real-valued one that is not data.

    Returns
    -------
    Formula
        Calling it gives its expression, so one formula may use another.

    Examples
    --------
    >>> import sympy as sp
    >>> from perdure import NonNegative, Positive, formula
    >>> @formula(gradient="rate")
    ... def survival(rate: Positive, hours: NonNegative):
    ...     return sp.exp(-rate * hours)
    >>> survival(sp.Rational(1, 100), 50)
    exp(-1/2)
    """

    def declare(function: Callable[..., Any]) -> Formula:
        if not inspect.isfunction(function):
            raise UsageError("@formula decorates a function; give its source as source=...")
        declared = Origin(function, source)
        for option, names, derive in (
            ("gradient", gradient, gradient_of),
            ("hessian", hessian, hessian_of),
            ("sensitivity", sensitivity, sensitivity_of),
        ):
            if names is not False:
                declared.attach(option, derive(declared, _chosen(declared, option, names)))
        return declared

    return declare if function is None else declare(function)


def _chosen(of: Formula, option: str, names: Arguments) -> list[Parameter]:
    """The arguments that an option names."""
    known = {p.name: p for p in of.parameters}
    real = [p.name for p in of.parameters if not p.domain.whole and not p.is_data]
    names = real if names is True else [names] if isinstance(names, str) else names
    if not isinstance(names, tuple | list) or not all(isinstance(name, str) for name in names):
        raise UsageError(f"{option}= takes a tuple of the arguments' names, or True")
    for name in names:
        if name not in known:
            raise UsageError(f"{option}= names {name}, no argument of {of.name}")
        if name not in real:
            kind = "data" if known[name].is_data else "a whole number"
            raise UsageError(f"{option}= names {name}, which is {kind} and has no derivative")
        if names.count(name) > 1:
            raise UsageError(f"{option}= names {name} twice")
    if not names:
        raise UsageError(
            f"{option}= finds no real-valued argument of {of.name} to differentiate in"
        )
    return [known[name] for name in names]


def gradient_of(of: Formula, parameters: Sequence[Parameter]) -> Formula:
    """The formula `NAME_gradient`."""
    names = [p.name for p in parameters]
    doc = f"Derivatives of `{of.name}` in {', '.join(names)}."
    gradient = _with_a_field_each(of, "gradient", doc, parameters, lambda by, y: by.slope(y))

    @gradient.definition
    def by_numerical_differentiation(**point: mp.mpf) -> list[Estimate]:
        near = Differences(of, point)
        return [near.derivative(n, output=y) for y in range(len(near.outputs)) for n in names]

    return gradient


def sensitivity_of(of: Formula, parameters: Sequence[Parameter]) -> Formula:
    """The formula `NAME_sensitivity`."""
    names = [p.name for p in parameters]
    doc = (
        f"Sensitivity indices of `{of.name}`: its percent change for one percent in an argument."
        "\n\nWhere the result is 0, an index is infinite if the argument moves it and otherwise "
        "NaN.\nIt is NaN where the result is infinite."
    )
    sensitivity = _with_a_field_each(of, "sensitivity", doc, parameters, _index)

    @sensitivity.definition
    def by_numerical_differentiation(**point: mp.mpf) -> list[Estimate]:
        near = Differences(of, point)
        return [near.index(n, output=y) for y in range(len(near.outputs)) for n in names]

    return sensitivity


def hessian_of(of: Formula, parameters: Sequence[Parameter]) -> Formula:
    """The formula `NAME_hessian`."""
    names = [p.name for p in parameters]

    def body() -> sp.Array:
        if len(of.derivation.outputs) > 1:
            raise UsageError("hessian= needs a formula with one result: give each its own formula")
        rules = [DifferentiationWithJumps(p.symbol) for p in parameters]
        slopes = [rule.slope(of.derivation.outputs[0]) for rule in rules]
        order = range(len(rules))
        return sp.Array([[rules[max(i, j)].slope(slopes[min(i, j)]) for j in order] for i in order])

    doc = f"Second derivatives of `{of.name}`. The last two axes run over {', '.join(names)}."
    hessian = _further(of, "hessian", doc, body)

    @hessian.definition
    def by_numerical_differentiation(**point: mp.mpf) -> list[Estimate]:
        near = Differences(of, point)
        return [near.derivative(*sorted((row, column))) for row in names for column in names]

    return hessian


def _with_a_field_each(
    of: Formula,
    suffix: str,
    doc: str,
    parameters: Sequence[Parameter],
    rule: Callable[[Differentiation, sp.Expr], sp.Expr],
) -> Formula:
    """A formula with a field for each argument or, of several results, for each pair."""

    def body() -> tuple[sp.Expr, ...]:
        derivation = of.derivation
        if derivation.shape:
            raise UsageError(f"{suffix}= takes no matrix: return its entries as a named tuple")
        prefixes = [f"{field}_by_" for field in derivation.fields] or [""]
        fields = [prefix + p.name for prefix in prefixes for p in parameters]
        rules = [DifferentiationWithJumps(p.symbol) for p in parameters]
        title = "".join(word[:1].upper() + word[1:] for word in f"{of.name}_{suffix}".split("_"))
        result_type = namedtuple(title, fields)  # type: ignore[misc]
        return result_type(*(rule(each, y) for y in derivation.outputs for each in rules))

    return _further(of, suffix, doc, body)


def _further(of: Formula, suffix: str, doc: str, body: Callable[[], object]) -> Formula:
    """A formula with the arguments, relations and examples of another."""
    further = FurtherFormula(of, suffix, doc, of.signature, lambda **_: body())
    further.examples = of.examples
    return further


def _magnitude(value: sp.Expr) -> sp.Expr:
    """The absolute value. SymPy's `Abs` turns to complex parts where a power may not be real."""
    if not value.has(sp.Min, sp.Max, sp.Piecewise, sp.DiracDelta):
        forms = {value, plain(value), plain(as_computed(value))}
        if all(is_in_language(sp.Abs(form)) for form in forms):
            return sp.Abs(value)
    return cases((-value, sp.Lt(value, 0, evaluate=False)), (value, True))


def _index(rule: Differentiation, result: sp.Expr) -> sp.Expr:
    """|dy/dk k/y|, case by case."""
    if isinstance(result, Named) and not result.value.is_Add:
        return _index(rule, result.value)
    if isinstance(result, Stable):
        return Stable(_index(rule, result.value), _index(rule, result.form))
    if isinstance(result, sp.Piecewise) and not rule.has_isolated_case(result):
        return cases(*((_index(rule, value), when) for value, when in result.args))
    if result.is_zero or result in (sp.nan, sp.oo, -sp.oo):
        return sp.nan
    argument, zero = rule.symbol, is_zero(result)
    # Term by term, so that the argument cancels against the 1/k of a power.
    terms = sp.Add.make_args(rule.relative_slope(result))
    signed = sp.Add(*(times(argument, term) for term in terms))
    if result.has(Root, sp.Integral):
        # No condition holds the solver, since finding its edges would solve it thousands of times.
        # Division gives the same infinity and NaN where the result is 0.
        return Abs(signed)
    index = _magnitude(signed)
    stays_zero = zero & (is_zero(argument) | is_zero(rule.slope(result)))
    return cases((sp.nan, stays_zero), (sp.oo, zero), (0, is_zero(argument)), (index, True))
