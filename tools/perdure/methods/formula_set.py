"""The generated formulas as one assessment sees them: bundled or revised, with a record of use."""

import functools
import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .inputs import InputError

BUNDLED = "perdure_formulas"

Function = Callable[..., Any]


class FormulaSet:
    """Calls a generated package's functions, as in `f.startup.posterior_lower(...)`.

    `formulas` is a generated package, None for the bundled one, or another FormulaSet, whose
    package and settings carry over. `settings` are values for arguments that a revision added.
    A method makes one for each assessment and puts `used` and `warnings` in its result.
    """

    def __init__(self, formulas: Any = None, settings: Mapping[str, float] | None = None) -> None:
        self.settings: dict[str, float] = dict(settings or {})
        if isinstance(formulas, FormulaSet):
            self.settings = formulas.settings | self.settings
            formulas = formulas.package
        self.package: Any = importlib.import_module(BUNDLED) if formulas is None else formulas
        self._offered: dict[str, Any] = {}
        self._used: dict[str, str] = {}
        self._warnings: list[str] = []

    @property
    def used(self) -> dict[str, str]:
        """The fingerprint of each formula used so far, by "module.function"."""
        return dict(sorted(self._used.items()))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._warnings)

    def offer(self, **values: Any) -> None:
        """From now on, pass these to any revised formula that has added arguments so named."""
        self._offered.update(values)

    def added_arguments(self) -> set[str]:
        """The arguments that this package has added to bundled formulas."""
        added: set[str] = set()
        for key in getattr(self.package, "FINGERPRINTS", {}):
            own, bundled = _find(self.package, key), _find(_bundled(), key)
            if own and bundled:
                added |= _arguments(own).keys() - _arguments(bundled).keys()
        return added

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        module = self.__dict__[name] = _Module(name, self._resolve)
        return module

    def _resolve(self, key: str) -> Function:
        package, function = self.package, _find(self.package, key)
        bundled = function if package is _bundled() else _find(_bundled(), key)
        if function is None:
            if bundled is None:
                raise AttributeError(f"there is no formula {key}")
            package, function = _bundled(), bundled
            self._warnings.append(f"The given formulas lack {key}, so the bundled one was used.")
        self._used[key] = getattr(package, "FINGERPRINTS", {}).get(key, "unknown")
        if bundled is None or function is bundled:
            return function
        return self._adapt(key, function, _compare(key, function, bundled))

    def _adapt(self, key: str, function: Function, fit: "_Fit") -> Function:
        if not fit.added and fit.same_order:
            return function

        def call(*values: Any, **named: Any) -> Any:
            named.update(zip(fit.expected, values, strict=False))
            for name, required in fit.added.items():
                if name in self.settings:
                    named[name] = self.settings[name]
                elif name in self._offered:
                    named[name] = self._offered[name]
                elif required and name not in named:
                    raise InputError(
                        f"{key} has a new argument, {name}, with no default: "
                        f"give it a value with --set {name}=VALUE",
                        option="formulas",
                    )
            return function(**named)

        return call


class _Module:
    def __init__(self, name: str, resolve: Callable[[str], Function]) -> None:
        self._name, self._resolve = name, resolve

    def __getattr__(self, name: str) -> Function:
        if name.startswith("_"):
            raise AttributeError(name)
        function = self.__dict__[name] = self._resolve(f"{self._name}.{name}")
        return function


@dataclass(frozen=True)
class _Fit:
    expected: tuple[str, ...]  # the bundled formula's arguments, in order
    added: dict[str, bool]  # the revision's own, and whether each needs a value
    same_order: bool


@functools.cache
def _bundled() -> Any:
    try:
        return importlib.import_module(BUNDLED)
    except ImportError:  # another package can still serve while the bundled one is being rebuilt
        return None


def _find(package: Any, key: str) -> Function | None:
    module_name, _, name = key.partition(".")
    module = getattr(package, module_name, None)
    if module is None and hasattr(package, "__path__"):
        full_name = f"{package.__name__}.{module_name}"
        try:
            module = importlib.import_module(full_name)
        except ModuleNotFoundError as error:
            if error.name != full_name:
                raise
    return getattr(module, name, None)


def _arguments(function: Function) -> dict[str, bool]:
    """Each argument of a formula, and whether it needs a value."""
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default is p.empty for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD}


@functools.lru_cache(maxsize=1024)
def _compare(key: str, function: Function, bundled: Function) -> _Fit:
    own, expected = _arguments(function), _arguments(bundled)
    if lost := [name for name in expected if name not in own]:
        raise InputError(
            f"{key}({', '.join(own)}) does not fit: the method passes {', '.join(lost)}",
            option="formulas",
        )
    added = {name: required for name, required in own.items() if name not in expected}
    return _Fit(tuple(expected), added, list(own) == list(expected))
