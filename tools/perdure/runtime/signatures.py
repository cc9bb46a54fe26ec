"""Read a printed function's annotations, and make the function that its callers see."""

import functools
import inspect
from collections.abc import Callable, Collection
from types import CodeType, FunctionType
from typing import Any, Literal, TypeAlias

from numpy.typing import ArrayLike

from .domain import Domain

# A float for scalars and a float64 array otherwise. A union would burden every caller with casts.
Values: TypeAlias = Any
Invalid: TypeAlias = Literal["raise", "nan"]

_OPTIONS = {"out": (Values, None), "workers": (int, 1), "invalid": (Invalid, "raise")}


def option_names(arguments: Collection[str]) -> dict[str, str]:
    """The name of each keyword. It takes underscores if the formula has such an argument."""
    names = {}
    for option in _OPTIONS:
        names[option] = option
        while names[option] in arguments:
            names[option] += "_"
    return names


def domains_of(code: Callable[..., Any]) -> dict[str, Domain]:
    """By argument, the domain in its annotation `Annotated[Values, Domain(...)]`."""
    annotations = code.__annotations__.items()
    return {name: hint.__metadata__[0] for name, hint in annotations if name != "return"}


def result_type_of(code: Callable[..., Any]) -> Any:
    """The named tuple or the `Matrix` in the annotation of the result, or None for a number."""
    hint = code.__annotations__["return"]
    return None if hint is Values else getattr(hint, "__metadata__", [hint])[0]


def public_function(code: Callable[..., Any], kernel: Any) -> Any:
    """A function like `code`, with the three keywords, whose calls go to `kernel.apply`."""
    domains = domains_of(code)
    options = dict(zip(option_names(domains).values(), _OPTIONS.values(), strict=True))
    forward = _forwarding_code(len(domains)).replace(
        co_varnames=(*domains, *options), co_name=code.__name__
    )
    public: Any = FunctionType(forward, {"kernel": kernel}, argdefs=code.__defaults__)
    public.__kwdefaults__ = {name: default for name, (_, default) in options.items()}
    functools.update_wrapper(public, code)
    result = code.__annotations__["return"]
    public.__annotations__ = {
        **dict.fromkeys(domains, ArrayLike),
        **{name: hint for name, (hint, _) in options.items()},
        "return": result if isinstance(result, type) else Values,
    }
    # `inspect` should show the printed source, but not its signature, which lacks the keywords.
    public.__signature__ = inspect.signature(public, follow_wrapped=False)
    public.domains = {name: domain.bounds for name, domain in domains.items()}
    public.kernel = kernel
    return public


@functools.cache
def _forwarding_code(arity: int) -> CodeType:
    """With real parameters, Python itself binds the arguments, and words the errors."""
    listed = "".join(f"x{position}, " for position in range(arity))
    options = ", ".join(_OPTIONS)
    forward: FunctionType = eval(
        f"lambda {listed}*, {options}: kernel.apply(({listed}), {options})"
    )
    return forward.__code__
