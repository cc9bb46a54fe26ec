"""`@life_model`: one of a law's functions as the author writes it, and all the others from it."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Annotated, Any, get_args, overload

import mpmath as mp
import sympy as sp

from ...system.errors import CheckError, UsageError
from ..language.binders import Root
from ..language.declarations import SourceLine
from ..language.declare import Formula, claim
from ..language.describe import point_text
from ..language.domains import Domain, Probability, Typical
from ..language.markers import expression_of, named, plain
from ..language.scripts import derive
from ..language.special import expm1
from ..language.traversal import nodes, substitute
from ..prove.algebra import attempt
from ..reference import Reference
from ..reference.sampling import Space, remoteness
from .derivatives import gradient_of
from .differentiation import Differentiation
from .further import FurtherFormula
from .life_definitions import define
from .life_law import LifeLaw

# What goes wrong with each function that a body may give, where its hazard is negative.
_FAULTS = {
    "hazard": "the hazard goes negative",
    "cumulative_hazard": "the cumulative hazard falls",
    "cdf": "the cdf falls",
}
_SIGN_POINTS = 600


class LifeFunction(FurtherFormula):
    """One of a life model's seven functions."""


def is_numerical(formula: Formula) -> bool:
    """Whether it is a life model's root or integral, which stands in for a closed form."""
    parts = nodes(*formula.derivation.outputs) if isinstance(formula, LifeFunction) else ()
    return any(isinstance(part, Root | sp.Integral) for part in parts)


class LifeModel(Formula):
    """A declared life model. Calling it gives what its body gives.

    Its functions are attributes, such as `model.hazard`. They are emitted in its place.
    """

    def __init__(self, function: Callable[..., Any], source: str, gives: str) -> None:
        self.gives = gives  # The base class reads `key`, which needs this.
        super().__init__(function, source)
        self._closed_forms: dict[str, Callable[..., sp.Expr]] = {}
        self._check_arguments()
        age, *parameters = self.signature.parameters.values()
        own = self.parameters[0]
        domain = Domain(0.0, own.domain.high, open_high=own.domain.open_high)
        notes = [part for part in get_args(age.annotation) if isinstance(part, str | Typical)]
        from_zero = age.replace(annotation=Annotated[sp.Expr, domain, *notes])
        name = "survival" if "survival" not in self.signature.parameters else "surviving_share"
        share = age.replace(name=name, annotation=Probability, default=age.empty)

        def function_of(
            first: inspect.Parameter, suffix: str, doc: str, body: Callable[[sp.Symbol], sp.Expr]
        ) -> FurtherFormula:
            doc = f"{doc} under the life model `{self.name}`.\n\n{self.doc}".strip()
            signature = inspect.Signature([first, *parameters])
            return LifeFunction(self, suffix, doc, signature, lambda **at: body(at[first.name]))

        self.hazard = function_of(age, "hazard", "The hazard", self._hazard)
        self.cumulative_hazard = function_of(
            from_zero,
            "cumulative_hazard",
            "The cumulative hazard",
            lambda age: self._law.cumulative_hazard(age),
        )
        self.survival = function_of(
            from_zero,
            "survival",
            "The share that survives",
            lambda age: sp.exp(-self._reached(age)),
        )
        self.cdf = function_of(
            from_zero, "cdf", "The share that has failed", lambda age: -expm1(-self._reached(age))
        )
        self.density = function_of(
            age, "density", "The density of the life", lambda age: self._law.density(age)
        )
        self.percent_life = function_of(
            share,
            "percent_life",
            f"The age that a share `{name}` outlasts",
            functools.partial(self._life, "percent_life"),
        )
        self.mean_residual_life = function_of(
            from_zero,
            "mean_residual_life",
            "The mean life left to a unit that is still good,",
            functools.partial(self._life, "mean_residual_life"),
        )
        real = [p for p in self.parameters[1:] if not p.domain.whole]
        self.hazard_gradient = gradient_of(self.hazard, real)
        self.cumulative_hazard_gradient = gradient_of(self.cumulative_hazard, real)
        define(self)

    @property
    def key(self) -> str:
        """The key of the function that the body gives, since the model itself is not emitted."""
        return f"{self.module}.{self.name}_{self.gives}"

    @functools.cached_property
    def emitted(self) -> list[Formula]:
        """The model's functions. One that is no law of life is refused here, once for them all."""
        self._check_start(self._law)
        self._check_sign()
        functions = [value for value in vars(self).values() if isinstance(value, FurtherFormula)]
        # What the script states of the model itself is about the function that its body gives.
        given = getattr(self, self.gives)
        given.definitions += self.definitions
        given.published_values += self.published_values
        given.examples += self.examples
        return [*functions]

    def closed_form(self, of: str) -> Callable[[Callable[..., sp.Expr]], Callable[..., sp.Expr]]:
        """Decorate a closed form of "percent_life" or "mean_residual_life".

        It takes that function's arguments in order, and the build holds it to the model.
        """
        if of not in ("percent_life", "mean_residual_life"):
            raise UsageError('closed_form() takes "percent_life" or "mean_residual_life"')

        def declare(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
            self._closed_forms[of] = function
            life = getattr(self, of)
            life.location = SourceLine.of_result(function)
            return function

        return declare

    def _life(self, name: str, first: sp.Symbol) -> sp.Expr:
        if name in self._closed_forms:
            return self._closed_forms[name](first, *self.symbols[1:])
        return getattr(self._law, name)(first)

    def added_hazard(
        self, age: sp.Expr, span: sp.Expr, /, *args: sp.Expr, **kwargs: sp.Expr
    ) -> sp.Expr:
        """The hazard that a unit of some age meets over a further span, for use in a formula."""
        start, length = (sp.Dummy(name, nonnegative=True) for name in ("age", "span"))
        given = self._bind(start, *args, **kwargs)
        values = {p.symbol: expression_of(given[p.name], p.name) for p in self.parameters[1:]}
        values |= {start: expression_of(age, "age"), length: expression_of(span, "span")}
        added = substitute(self._law.added_hazard(start, length), values)
        self.cumulative_hazard.count_as_callee(added)
        return added

    def _check_arguments(self) -> None:
        if any(p.is_data for p in self.parameters):
            raise UsageError("a life model takes no data: its arguments are an age and parameters")
        if all(p.domain.whole for p in self.parameters[1:]):
            raise UsageError(
                "a life model takes the age, and then at least one real-valued parameter"
            )
        age = self.parameters[0]
        if age.domain.whole or age.domain.low < 0:
            raise UsageError(
                f"the first argument of a life model is the age: annotate {age.name} as Positive "
                "or NonNegative"
            )

    @functools.cached_property
    def _law(self) -> LifeLaw:
        derivation = derive(self)
        if derivation.fields:
            raise UsageError(f"a life model returns one expression: its {self.gives}")
        if any(relation.condition.has(self.symbols[0]) for relation in derivation.relations):
            raise UsageError(
                "a life model holds at every age, so require(...) may tie only its parameters. "
                "Use a Piecewise where the law changes with age"
            )
        time = sp.Dummy(self.parameters[0].name, positive=True)
        given = substitute(derivation.outputs[0], {self.symbols[0]: time})
        return LifeLaw(time, self.gives, given)

    def thresholds(self, point: Mapping[str, mp.mpf]) -> list[mp.mpf]:
        """The ages at which the law changes its branch, at some values of the parameters."""
        parameters = self.parameters[1:]
        reference = Reference(self._law.thresholds, [p.symbol for p in parameters])
        return sorted(reference.at([point[p.name] for p in parameters]).values)

    def _reached(self, age: sp.Symbol) -> sp.Expr:
        return named("cumulative_hazard", self._law.cumulative_hazard(age))

    def _hazard(self, age: sp.Symbol) -> sp.Expr:
        hazard = self._law.hazard(age)
        if hazard.is_nonnegative:
            claim("the hazard is not negative", hazard >= 0)
        return hazard

    def _check_start(self, law: LifeLaw) -> None:
        if self.gives == "hazard":
            return
        given, time = plain(law.given), law.time
        points = sorted(Space.of(self).points(20, "start"), key=remoteness)

        def at_zero(expression: sp.Expr) -> Iterator[mp.mpf]:
            reference = Reference([expression], [time, *self.symbols[1:]])
            return (reference.at((0.0, *point[1:])).values[0] for point in points)

        values: Iterable[mp.mpf] = [mp.nan]
        if not (start := given.subs(time, 0)).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            values = at_zero(start)
        else:
            # A limit can take seconds, so only an indeterminate form gets one. The reference gives
            # NaN for those, but 1 for 1 to an infinite power.
            if not any(n.is_Pow and n.base.has(time) and n.exp.has(time) for n in nodes(given)):
                with contextlib.suppress(ArithmeticError):
                    values = list(at_zero(given))
            if any(map(mp.isnan, values)):
                start = attempt(lambda: sp.limit(given, time, 0))
                if start is not None and start.is_number and start.is_comparable:
                    values = at_zero(start)
        for value in values:
            if abs(value) > 1e-300:
                raise CheckError(
                    f"the {self.gives.replace('_', ' ')} must be 0 at age 0, but is "
                    f"{mp.nstr(value, 6)} there. Subtract its value at age 0"
                )

    def _check_sign(self) -> None:
        """Look for an age at which the hazard is negative, or a cdf is above 1."""
        given, age = self.derivation.outputs[0], self.symbols[0]
        rate = given if self.gives == "hazard" else Differentiation(age).slope(given)
        tests = [(rate, _FAULTS[self.gives], "it is" if self.gives == "hazard" else "its slope is")]
        if self.gives == "cdf":
            tests.append((1 - given, "the cdf exceeds 1", "the share that survives is"))
        if not (tests := [test for test in tests if not test[0].is_nonnegative]):
            return
        points = [*self.examples, *Space.of(self).points(_SIGN_POINTS, "sign")]
        for expression, fault, what in tests:
            reference = Reference([expression], self.symbols)
            for point in sorted(points, key=remoteness):
                try:
                    value = reference.at(point).values[0]
                except ArithmeticError:
                    continue
                if value < -1e-300:
                    raise CheckError(
                        f"{fault}: at {point_text(self, point)} {what} {mp.nstr(value, 6)}. "
                        "Narrow the parameters' domains, tie them together with require(...), or "
                        "change the model"
                    )


@overload
def life_model(function: Callable[..., Any], /) -> LifeModel: ...
@overload
def life_model(
    *, gives: str = "hazard", source: str = ""
) -> Callable[[Callable[..., Any]], LifeModel]: ...
def life_model(
    function: Callable[..., Any] | None = None, /, *, gives: str = "hazard", source: str = ""
) -> Any:
    """Declare a law of life: a function of the age, and then of the parameters.

    Parameters
    ----------
    function : callable
        The decorated function. Each argument is annotated with its domain.
    gives : {"hazard", "cumulative_hazard", "cdf"}
        What the function returns.
    source : str
        Where the model comes from.

    Returns
    -------
    LifeModel
        Each derived formula is an attribute, such as `survival` or `percent_life`.

    Examples
    --------
    >>> from perdure import Positive, life_model, plain
    >>> @life_model
    ... def rayleigh(time: Positive, scale: Positive):
    ...     return time / scale**2
    >>> plain(rayleigh.survival(2, 1))
    exp(-2)
    """
    if gives not in _FAULTS:
        raise UsageError(f'gives= takes "hazard", "cumulative_hazard" or "cdf", not {gives!r}')

    def declare(function: Callable[..., Any]) -> LifeModel:
        if not inspect.isfunction(function):
            raise UsageError("@life_model decorates a function; give its options by name")
        return LifeModel(function, source, gives)

    return declare if function is None else declare(function)
