"""The generated formulas as one assessment sees them: bundled or revised, with a record of use."""

import fnmatch
import functools
import importlib
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..data.messages import InputError
from .released import RELEASED

BUNDLED = "perdure_formulas"

Function = Callable[..., Any]


@dataclass(frozen=True)
class LifeModel:
    """A generated life model. `function("hazard")` takes the age and then all the parameters.

    `held` has the parameters that a setting or a default fixes, which a fit leaves alone.
    """

    name: str
    module: str
    parameters: tuple[str, ...]
    domains: Mapping[str, tuple[float, float]]
    held: Mapping[str, float]
    function: Callable[[str], Function]

    def key(self, part: str = "hazard") -> str:
        return f"{self.module}.{self.name}_{part}"


class FormulaSet:
    """Calls a generated package's functions, as in `f.startup.posterior_lower(...)`.

    A method makes one for each assessment, and puts `used`, `settings` and `warnings` in its
    result.

    Parameters
    ----------
    formulas : module or FormulaSet, optional
        A generated package, by default the bundled one. Another set's settings carry over.
    settings : mapping, optional
        Values for arguments that a revision added, and for a life model's parameters.

    Examples
    --------
    >>> from perdure.methods import FormulaSet, shelf_life
    >>> lives = {"time": [4, 6, 7, 9, 10], "status": ["failed"] * 4 + ["suspended"]}
    >>> known_shape = FormulaSet(settings={"shape": 2})
    >>> result = shelf_life.assess(lives, model="weibull", formulas=known_shape)
    >>> print(f"{result.parameters['scale']:.2f}")
    8.40
    """

    def __init__(self, formulas: Any = None, settings: Mapping[str, float] | None = None) -> None:
        self.settings: dict[str, float] = dict(settings or {})
        # A method's copy shares this, so that its caller sees which settings a model took.
        self.model_parameters: set[str] = set()
        if isinstance(formulas, FormulaSet):
            self.model_parameters = formulas.model_parameters
            self.settings = formulas.settings | self.settings
            formulas = formulas.package
        self.package: Any = importlib.import_module(BUNDLED) if formulas is None else formulas
        self._offered: dict[str, Any] = {}
        self._used: dict[str, str] = {}
        self._warnings: list[str] = []
        self._accounted_for: set[str] = set()  # revised formulas that need no note

    @property
    def used(self) -> dict[str, str]:
        """The fingerprint of each formula used so far, by "module.function"."""
        return dict(sorted(self._used.items()))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was missing from the package, and the revisions that were not called."""
        if not (revised := self.revised("*")):
            return tuple(self._warnings)
        reached = {*self._used, *self._accounted_for}
        reached |= {callee for key in reached for callee in _callees(self.package, key)}
        # A formula that changed only through one of these was not revised in vain.
        followed = reached.intersection(revised)
        unused = [
            key
            for key in revised
            if key not in reached and not followed & _callees(self.package, key)
        ]
        if not unused:
            return tuple(self._warnings)
        note = f"This run had no use for the revised {', '.join(unused)}"
        if followed and not hasattr(self.package, "_CALLS"):  # A stored package does not say.
            note += ", except through any formula that calls " + ("them" if unused[1:] else "it")
        return (*self._warnings, f"{note}.")

    def record(self, key: str) -> None:
        """Count a formula as used, where a faster route stands in for it."""
        self._used[key] = self.fingerprint(key) or "unknown"

    def has(self, key: str) -> bool:
        """Whether the package itself has this formula."""
        return _find(self.package, key) is not None

    def fingerprint(self, key: str) -> str | None:
        """That of the formula which a call would reach. A route written for one pins this."""
        return _fingerprints(self.package).get(key) or _fingerprints(_bundled()).get(key)

    def revised(self, *keys: str) -> list[str]:
        """Those of these formulas that are neither as bundled nor as released.

        A key is "module.function", and may hold `*`. A formula of the user's own is no revision.
        """
        if self.package is _bundled():
            return []
        bundled = _fingerprints(_bundled())
        return [
            key
            for key, own in _fingerprints(self.package).items()
            if (key in bundled or key in RELEASED)
            and own not in (bundled.get(key), RELEASED.get(key))
            and any(fnmatch.fnmatchcase(key, pattern) for pattern in keys)
        ]

    def disagreement(
        self, source: str, *derived: str, agree: Callable[[], bool] | None = None
    ) -> str | None:
        """Why the formulas `derived` from `source` no longer state the same thing, or None.

        They must be revised together, and a setting that the source takes must reach them too.
        Fingerprints cannot show whether two separate edits match, or that an edit changed no
        value. So `agree`, if given, compares their values and decides wherever any is revised.
        """
        revised = self.revised(source, *derived)
        self._accounted_for.update(revised)
        if not revised or (agree and agree()):
            return None
        if source not in revised:
            return f"{', '.join(revised)} is revised, but {source}, from which it follows, is not"
        if stale := [key for key in derived if not self.revised(key)]:
            return f"{source} is revised, but {', '.join(stale)} does not follow it"
        return self.unreached(source, *derived) or (
            f"the revised {source} and {', '.join(derived)} do not agree" if agree else None
        )

    def unfollowed(self, source: str, *derived: str) -> str | None:
        """As `disagreement`, but the derived formulas may be revised by themselves."""
        return self.disagreement(source, *derived) if self.revised(source) else None

    def unreached(self, source: str, *derived: str, offers: bool = True) -> str | None:
        """Why a value for an argument that `source` added does not reach `derived`, or None."""
        if not (self.revised(source) and (function := _find(self.package, source))):
            return None
        parameters = inspect.signature(function).parameters
        given = self._offered | self.settings if offers else self.settings
        for name in sorted(_added(self.package, source) & given.keys()):
            if name in self.settings and self.settings[name] == parameters[name].default:
                continue
            for key in self.revised(*derived):
                if name not in _added(self.package, key):
                    return f"{source} has a new argument, {name}, which {key} does not take"
        return None

    def require_agreement(
        self, source: str, *derived: str, agree: Callable[[], bool] | None = None
    ) -> None:
        """As `disagreement`, where the life itself rests on the formulas: raises InputError."""
        refuse(self.disagreement(source, *derived, agree=agree))

    def life_model_names(self) -> list[str]:
        """The package's own life models, and the bundled ones."""
        return sorted(_life_models(_bundled()).keys() | _life_models(self.package).keys())

    def life_model(self, name: str, *, others: Sequence[str] = (), main: bool = True) -> LifeModel:
        """The package's model of this name, or else the bundled one.

        `others` are the caller's further choices, for the message about an unknown name. A model
        that is not the `main` one is fitted for comparison, and takes only the settings of
        arguments that a revision added.
        """
        package = self.package if name in _life_models(self.package) else _bundled()
        if name not in _life_models(package):
            raise InputError(
                f"there is no life model {name!r}; the choices are "
                f"{', '.join(dict.fromkeys([*others, *self.life_model_names()]))}. To add it, "
                f"write a function {name} under @life_model in a workspace's script, and give the "
                "workspace as --formulas",
                option="model",
            )
        module = _life_models(package)[name]

        def function(part: str) -> Function:
            key = f"{module}.{name}_{part}"
            if (found := _find(package, key)) is None:
                raise InputError(f"the life model {name} lacks {key}", option="formulas")
            self._used[key] = _fingerprints(package).get(key, "unknown")
            return found

        hazard = function("hazard")
        self._accounted_for.update(self.revised(f"{module}.{name}_*"))
        signature = inspect.signature(hazard).parameters
        parameters = tuple(_arguments(hazard))[1:]
        settings = self.settings
        if main:
            self.model_parameters.update(parameters)
        elif settings:
            added = self.added_arguments()
            settings = {each: value for each, value in settings.items() if each in added}
        declared = getattr(hazard, "domains", {})
        domains = {each: declared.get(each, (-math.inf, math.inf)) for each in parameters}
        values = {each: settings.get(each, signature[each].default) for each in parameters}
        held = {k: float(v) for k, v in values.items() if v is not inspect.Parameter.empty}
        for each, value in held.items():
            low, high = domains[each]
            if not low <= value <= high:
                cause = f"{each} of the model {name} lies from {low:g} to {high:g}, not {value:g}"
                raise InputError(cause, option="set")
        return LifeModel(name, module, parameters, domains, held, function)

    def offer(self, **values: Any) -> None:
        """From now on, pass these to any revised formula that has added arguments so named."""
        self._offered.update(values)

    def added_arguments(self) -> set[str]:
        """The arguments that this package has added to bundled formulas."""
        return {name for key in self.revised("*") for name in _added(self.package, key)}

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
            if key in RELEASED:  # A stored package rightly lacks the later ones.
                self._warnings.append(
                    f"The given formulas lack {key}, so the bundled one was used."
                )
        self._used[key] = _fingerprints(package).get(key, "unknown")
        if self.settings:
            for callee in sorted(_callees(package, key)):
                refuse(self.unreached(callee, key, offers=False))
        if bundled is None or function is bundled:
            return function
        return self._adapt(key, function, _compare(key, function, bundled))

    def _adapt(self, key: str, function: Function, change: "_SignatureChange") -> Function:
        if not change.added and change.same_order:
            return function

        def call(*values: Any, **named: Any) -> Any:
            named.update(zip(change.expected, values, strict=False))
            for name, required in change.added.items():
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

        return functools.update_wrapper(call, function)


def refuse(reason: str | None) -> None:
    """Raise InputError if there is a reason why a life cannot follow a revision."""
    if reason:
        raise InputError(
            f"{reason}, so the result would follow the revision only in part. Revise the formula "
            "or model from which the others are derived, and pass a new argument on to them",
            option="formulas",
        )


class _Module:
    def __init__(self, name: str, resolve: Callable[[str], Function]) -> None:
        self._name, self._resolve = name, resolve

    def __getattr__(self, name: str) -> Function:
        if name.startswith("_"):
            raise AttributeError(name)
        function = self.__dict__[name] = self._resolve(f"{self._name}.{name}")
        return function


@dataclass(frozen=True)
class _SignatureChange:
    expected: tuple[str, ...]  # the bundled formula's arguments, in order
    added: dict[str, bool]  # the revision's own, and whether each needs a value
    same_order: bool


@functools.cache
def _bundled() -> Any:
    try:
        return importlib.import_module(BUNDLED)
    except ImportError:  # another package can still serve while the bundled one is being rebuilt
        return None


def _fingerprints(package: object) -> Mapping[str, str]:
    return getattr(package, "FINGERPRINTS", {})


def _life_models(package: object) -> Mapping[str, str]:
    return getattr(package, "LIFE_MODELS", {})


def _callees(package: object, key: str) -> set[str]:
    """The formulas that one calls, directly or through others."""
    direct = getattr(package, "_CALLS", {}).get(key, ())
    return {each for callee in direct for each in (callee, *_callees(package, callee))}


def _added(package: object, key: str) -> set[str]:
    own, bundled = _find(package, key), _find(_bundled(), key)
    return _arguments(own).keys() - _arguments(bundled).keys() if own and bundled else set()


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
def _compare(key: str, function: Function, bundled: Function) -> _SignatureChange:
    own, expected = _arguments(function), _arguments(bundled)
    if lost := [name for name in expected if name not in own]:
        raise InputError(
            f"{key}({', '.join(own)}) does not fit: the method passes {', '.join(lost)}",
            option="formulas",
        )
    added = {name: required for name, required in own.items() if name not in expected}
    return _SignatureChange(tuple(expected), added, list(own) == list(expected))
