"""Match the arguments and results of two versions of a formula, so that one point serves both."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from ...system.errors import UsageError
from ..language.declarations import Parameter
from ..language.declare import Formula
from ..language.describe import relation_text
from ..language.domains import Domain, number_text
from ..language.markers import plain
from ..language.traversal import substitute
from ..reference.sampling import Axis, Point, Space


@dataclass(frozen=True)
class Slot:
    """An argument of either version or both, and the value at which it is held, if any."""

    old: Parameter | None
    new: Parameter | None
    held: float | None

    @property
    def name(self) -> str:
        return next(p.name for p in (self.new, self.old) if p)

    @property
    def domain(self) -> Domain:
        if self.held is not None:
            return Domain(self.held, self.held)
        domains = [p.domain for p in (self.old, self.new) if p]
        return domains[0] & domains[-1]

    @property
    def typical(self) -> Domain | None:
        """Where a varying argument is used. The new version's word comes first."""
        stated = [p.typical & self.domain for p in (self.new, self.old) if p and p.typical]
        return next((d for d in stated if self.held is None and d.least <= d.greatest), None)


@dataclass(frozen=True)
class Version:
    """One version, and the slot that feeds each of its arguments."""

    formula: Formula
    indices: tuple[int, ...]

    def own(self, point: Point) -> Point:
        return tuple(point[index] for index in self.indices)

    def shared(self, own: Point, others: Point) -> Point:
        """One of this version's points, with the slots that it lacks taken from `others`."""
        given = dict(zip(self.indices, own, strict=True))
        return tuple(given.get(index, value) for index, value in enumerate(others))

    def written_in(self, expression: sp.Basic, values: Sequence[sp.Expr]) -> sp.Basic:
        """One of this version's expressions, with a value for each slot."""
        own = [values[index] for index in self.indices]
        return substitute(plain(expression), dict(zip(self.formula.symbols, own, strict=True)))


class Pairing:
    """Two versions of a formula. `settings` hold arguments at given values.

    An argument that only one version has stays at its default. With `at_defaults`, so does one
    whose default moved, in each version at its own.
    """

    def __init__(
        self, old: Formula, new: Formula, settings: Mapping[str, float], at_defaults: bool = False
    ) -> None:
        self.settings, self.at_defaults = settings, at_defaults
        self.slots: list[Slot] = []
        for before, after in _matched(old.parameters, new.parameters):
            slot = self._slot(before, after)
            if at_defaults and _default_moved(slot):
                self.slots += [self._slot(None, after), self._slot(before, None)]
            else:
                self.slots.append(slot)
        olds, news = [slot.old for slot in self.slots], [slot.new for slot in self.slots]
        self.old = Version(old, tuple(map(olds.index, old.parameters)))
        self.new = Version(new, tuple(map(news.index, new.parameters)))
        self.versions = (self.old, self.new)
        self.results = _results(old.derivation.fields, new.derivation.fields)
        # Two slots can share a name. These assume no more than either version did.
        self.symbols = tuple(
            sp.Symbol(f"slot_{n}", real=True, **({"integer": True} if slot.domain.whole else {}))
            for n, slot in enumerate(self.slots)
        )

    def _slot(self, old: Parameter | None, new: Parameter | None) -> Slot:
        present = [parameter for parameter in (new, old) if parameter]
        value = self.settings.get(present[0].name)
        if value is None:
            return Slot(old, new, None if old and new else present[0].default)
        for parameter in present:
            if value not in parameter.domain:
                version = "" if parameter is new else " in the old version"
                raise UsageError(
                    f"--set: {parameter.name} must be {parameter.domain}{version}, "
                    f"not {number_text(value)}"
                )
        return Slot(old, new, value)

    @property
    def moves_a_default(self) -> bool:
        return any(map(_default_moved, self.slots))

    def filled(self, symbols: Sequence[sp.Symbol]) -> list[sp.Expr]:
        """A symbol for each slot that varies, and the exact value of each that is held."""
        pairs = zip(self.slots, symbols, strict=True)
        return [symbol if slot.held is None else sp.Rational(slot.held) for slot, symbol in pairs]

    def space(self, symbols: Sequence[sp.Symbol]) -> Space | None:
        """Where both versions are defined, or None if their ranges do not meet."""
        highs: dict[int, list[float]] = {}
        conditions: list[sp.Basic] = []
        for version in self.versions:
            own = Space.of(version.formula)
            conditions += [version.written_in(c, symbols) for c in own.conditions]
            for index, axis in zip(version.indices, own.axes, strict=True):
                highs.setdefault(index, []).append(axis.high)
        if any(slot.domain.least > slot.domain.greatest for slot in self.slots):
            return None
        axes = {
            # A count that bounds a sum is kept as short as either version's own sampling keeps it.
            symbol: Axis(slot.domain, min(highs[n]), slot.typical)
            for n, (slot, symbol) in enumerate(zip(self.slots, symbols, strict=True))
        }
        return Space(axes, [c for c in dict.fromkeys(conditions) if c is not sp.true])

    def named(self, point: Point) -> dict[str, float]:
        """A point by the new version's arguments, and any that only the old one has."""
        values: dict[str, float] = {}
        for slot, value in zip(self.slots, point, strict=True):
            values.setdefault(slot.name, value)
        return values

    def signature_changes(self) -> Iterator[tuple[str, bool]]:
        """Each change in words, and whether an existing call would notice it."""
        for slot in self.slots:
            old, new = slot.old, slot.new
            if old and new:
                if old.name != new.name:
                    yield f"{old.name} is renamed {new.name}", True
                if old.is_data != new.is_data:
                    yield f"{new.name} is {'now' if new.is_data else 'no longer'} a sample", True
                if old.default != new.default:
                    text = f"{new.name} has {_default(new)}, and had {_default(old)}"
                    yield text, old.default is not None
            elif new:
                text = f"{new.name} is new: {new.domain_text}, with {_default(new)}"
                yield text, new.default is None
            else:
                yield f"{slot.name} is removed", True
        kept = [index for index in self.old.indices if index in self.new.indices]
        if kept != list(self.new.indices[: len(kept)]):
            order = ", ".join(parameter.name for parameter in self.new.formula.parameters)
            yield f"the order is now ({order})", True
        before, after = (version.formula.derivation.fields for version in self.versions)
        if before != after:
            yield f"it returns {_returned(after)}, and returned {_returned(before)}", True

    def domain_changes(self) -> Iterator[tuple[str, bool]]:
        """Each change in words, and whether an existing call could notice it."""
        for slot in self.slots:
            if slot.old and slot.new and slot.old.domain != slot.new.domain:
                yield f"{slot.name} is {slot.new.domain}, and was {slot.old.domain}", True
        before, after = (self._relations(version) for version in self.versions)
        unset = [
            sp.Rational(slot.new.default)
            if slot.new and not slot.old and slot.new.default is not None
            else slot.domain.symbol(symbol.name)
            for slot, symbol in zip(self.slots, self.symbols, strict=True)
        ]
        for form, text in after.items():
            if form not in before:
                # A relation that a new argument's default satisfies leaves old calls alone.
                noticed = form.subs(dict(zip(self.symbols, unset, strict=True))) is not sp.true
                yield f"it now requires {text}", noticed
        for form, text in before.items():
            if form not in after:
                yield f"it no longer requires {text}", True

    def _relations(self, version: Version) -> dict[sp.Basic, str]:
        """Each part of each relation, in a form that ignores which way round it was written."""
        found = {}
        for relation in version.formula.derivation.relations:
            for part in sp.And.make_args(relation.condition):
                form = version.written_in(part, self.symbols)
                if form.is_Relational:
                    gap = sp.expand(form.lhs - form.rhs)
                    form = getattr(stated := form.func(gap, 0), "canonical", stated)
                found[form] = relation_text(type(relation)(part, relation.location))
        return found


def _matched(
    old: Sequence[Parameter], new: Sequence[Parameter]
) -> Iterator[tuple[Parameter | None, Parameter | None]]:
    """By name. A new name in the position of one that is gone is taken for a renaming."""
    left = {parameter.name: parameter for parameter in old}
    names = {parameter.name for parameter in new}
    for index, parameter in enumerate(new):
        name = parameter.name
        if name not in left and index < len(old) and old[index].name not in names:
            name = old[index].name if old[index].default == parameter.default else name
        yield left.pop(name, None), parameter
    yield from ((parameter, None) for parameter in left.values())


def _results(old: Sequence[str], new: Sequence[str]) -> list[tuple[str | None, int, int]]:
    """Each result that both have: its name, and its index in each. By name, or else by index."""
    if not (old and new):
        return [(next(iter([*new, *old]), None), 0, 0)]
    return [
        (name, old.index(name) if name in old else index, index)
        for index, name in enumerate(new)
        if name in old or (index < len(old) and old[index] not in new)
    ]


def _default_moved(slot: Slot) -> bool:
    defaults = {parameter.default for parameter in (slot.old, slot.new) if parameter}
    return slot.held is None and len(defaults) == 2 and None not in defaults


def _default(parameter: Parameter) -> str:
    return (
        "no default" if parameter.default is None else f"default {number_text(parameter.default)}"
    )


def _returned(fields: Sequence[str]) -> str:
    return f"({', '.join(fields)})" if fields else "one value"
