"""Compare two versions of a formula by their derived expressions. No generated code is involved."""

import dataclasses
import math
import statistics
import sys
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import mpmath as mp
import sympy as sp

from ...system.errors import UsageError
from ..language.declarations import Published
from ..language.declare import Formula
from ..language.domains import number_text
from ..language.fingerprints import fingerprint
from ..language.fixed_length import FixedLength, length_at
from ..language.markers import plain
from ..language.traversal import nodes
from ..prove.algebra import prove
from ..reference import NotRealError, Reference
from ..reference.lengths import LONG, is_allowed, short_lengths
from ..reference.sampling import Point, Space, remoteness
from ..reference.tolerance import ABSOLUTE
from ..verify.definitions import agrees
from .differences import Difference, MovedValue, Movement, Shift
from .pairing import Pairing, Version
from .points import TargetedPoints, spread_points

# The reference is good to 24 digits.
SAME = 1e-20


def compare(old: Formula, new: Formula, settings: Mapping[str, float]) -> Difference:
    """What became of a formula whose fingerprint changed."""
    pairing = Pairing(old, new, settings)
    signature, domain = dict(pairing.signature_changes()), dict(pairing.domain_changes())
    kind = _SampleComparison if old.has_data or new.has_data else _Comparison
    comparison = kind(pairing)
    equivalence, values = comparison.settle()
    at_defaults = None
    if pairing.moves_a_default:
        at_defaults = kind(Pairing(old, new, settings, True)).settle()[1]
    published = comparison.published()
    before = {callee.key: fingerprint(callee) for callee in old.derivation.callees}
    noticed = any([*signature.values(), *domain.values()])
    return Difference(
        formula=new.key,
        change="equivalent" if equivalence and not noticed else "changed",
        arguments=[parameter.name for parameter in new.parameters],
        equivalence=equivalence,
        values=values,
        at_defaults=at_defaults,
        signature=list(signature),
        domain=list(domain),
        new_arguments=[slot.name for slot in pairing.slots if not slot.old],
        held={slot.name: slot.held for slot in pairing.slots if slot.held is not None},
        published=published,
        through=[
            callee.key
            for callee in new.derivation.callees
            if before.get(callee.key) not in (None, fingerprint(callee))
        ],
        notes=[*_notes_on_held_arguments(pairing), *comparison.notes],
        typical=comparison.typical,
        typical_ranges={slot.name: slot.typical.span for slot in pairing.slots if slot.typical},
    )


def _notes_on_held_arguments(pairing: Pairing) -> Iterator[str]:
    for slot in pairing.slots:
        if slot.name in pairing.settings:
            yield f"{slot.name} is set to {number_text(pairing.settings[slot.name])}"
        elif slot.held is not None:
            text = f"{slot.name} stays at its default, {number_text(slot.held)}"
            yield f"{text}; --set {slot.name}=VALUE shows what it moves" if slot.new else text
        elif not (slot.old and slot.new):
            yield f"{slot.name} has no default, so it varies; --set {slot.name}=VALUE holds it"


class _Comparison:
    def __init__(self, pairing: Pairing) -> None:
        self.pairing = pairing
        self.notes: list[str] = []
        self.typical: Movement | None = None
        formulas = [version.formula for version in pairing.versions]
        self.references = [Reference(f.derivation.outputs, f.symbols) for f in formulas]
        self.rounded = list(_with_decimals_perturbed(formulas))

    def settle(self, try_proof: bool = True) -> tuple[str | None, Movement | None]:
        """Whether equal values are "proved" or "checked", and what was found at points."""
        pairing = self.pairing
        space = pairing.space(pairing.symbols)
        spread = spread_points(space) if space else []
        if space and not spread and any(slot.name in pairing.settings for slot in pairing.slots):
            raise UsageError("--set: no point that was tried satisfies the stated relations")
        if not (space and spread and pairing.results):
            self.notes.append("the two versions have no point or no result in common")
            return None, None
        if all(old == new for old, new in self.paired_outputs()):
            return "proved", None
        targeted = TargetedPoints(pairing, space)
        points = list(dict.fromkeys(spread + targeted.points(spread)))
        if any(axis.typical for axis in space.axes):
            pairs = zip(space.symbols, space.axes, strict=True)
            narrowed = Space({s: axis.typical or axis for s, axis in pairs}, space.conditions)
            points = list(dict.fromkeys(points + spread_points(narrowed)))
            self.typical = self._movement(narrowed, [p for p in points if p in narrowed])
        movement = self._movement(space, points)
        if movement is None:
            self.notes.append("mpmath could evaluate both versions at no point")
        if movement is None or movement.moved:
            return None, movement
        if try_proof and self._proved():
            return "proved", movement
        self.notes += [f"no point reached the branch where {b}" for b in targeted.unreached(points)]
        return "checked", movement

    def paired_outputs(self, values: Sequence[sp.Expr] = ()) -> list[tuple[sp.Basic, sp.Basic]]:
        values = values or self.pairing.symbols
        old, new = (
            [version.written_in(output, values) for output in version.formula.derivation.outputs]
            for version in self.pairing.versions
        )
        return [(old[before], new[after]) for _, before, after in self.pairing.results]

    def _proved(self) -> bool:
        pairing = self.pairing
        slots = zip(pairing.slots, pairing.symbols, strict=True)
        symbols = [slot.domain.symbol(symbol.name) for slot, symbol in slots]
        try:
            space, pairs = pairing.space(symbols), self.paired_outputs(pairing.filled(symbols))
        except (TypeError, ValueError):  # A branch that is not taken is 0/0 at a held value.
            return False
        equations = [equation for pair in pairs for equation in _equations(*pair)]
        return space is not None and all(prove(equation, space) for equation in equations)

    def _movement(self, space: Space, points: Sequence[Point]) -> Movement | None:
        changes: list[float] = []
        moved: list[tuple[Point, Shift]] = []
        for point in points:
            try:
                shifts = [self._shift(point, result) for result in self.pairing.results]
            except ArithmeticError:
                continue
            shift = max(shifts, key=lambda shift: shift.relative)
            changes.append(shift.relative)
            moved += [(point, shift)] if shift.relative else []
        if not changes:
            return None
        moved.sort(key=lambda pair: remoteness(pair[0]))
        shifts = [shift for _, shift in moved]
        slots = zip(self.pairing.slots, space.axes, strict=True)
        return Movement(
            points=len(changes),
            moved=len(moved),
            skipped=len(points) - len(changes),
            median=statistics.median_low(changes),
            median_of_moved=statistics.median_low(s.relative for s in shifts) if shifts else None,
            # Of points that tie but for rounding, the one nearest to 1 is shown.
            largest=max(shifts, key=lambda shift: float(f"{shift.relative:.10e}"), default=None),
            nearest=next(iter(shifts), None),
            ranges={slot.name: str(axis) for slot, axis in slots if slot.held is None},
        )

    def _shift(self, point: Point, result: tuple[str | None, int, int]) -> Shift:
        name, *indices = result
        own_points = [version.own(point) for version in self.pairing.versions]
        old, new = map(_value, self.references, own_points, indices)
        relative = _relative_change(old, new)
        for side, reference in self.rounded if relative else ():
            value, other = (new, old) if side else (old, new)
            perturbed = _value(reference, own_points[side], indices[side])
            tolerance = 2 * abs(perturbed - value)
            if not _relative_change(other, perturbed) or abs(new - old) <= tolerance < mp.inf:
                relative = 0.0
                break
        return Shift(self.pairing.named(point), name, float(old), float(new), relative)

    def published(self) -> list[MovedValue]:
        """The published values, of either version, at whose points the result has moved."""
        found: dict[tuple[object, ...], MovedValue] = {}
        # The new version comes last, so that it decides what is superseded.
        for side, version in enumerate(self.pairing.versions):
            for value in version.formula.published_values:
                point = self._published_point(version, value)
                fields = version.formula.derivation.fields
                index = fields.index(value.output) if value.output in fields else value.output
                result = next((r for r in self.pairing.results if r[1 + side] == index), None)
                if point is None or result is None:
                    continue
                if moved := self._moved_value(value, point, result):
                    found[value.text, result, point] = moved
        return list(found.values())

    def _published_point(self, version: Version, value: Published) -> Point | None:
        """Where a value was published, if both versions can be evaluated there."""
        stated = version.shared(value.point, (math.nan,) * len(self.pairing.slots))
        point = []
        for slot, number in zip(self.pairing.slots, stated, strict=True):
            if not (slot.old and slot.new):
                only = slot.old or slot.new
                if only and only.default not in (None, number) and not math.isnan(number):
                    return None  # It is a value of something that the other version cannot give.
                number = number if slot.held is None else slot.held
            point.append(number)
        return None if any(map(math.isnan, point)) else tuple(point)

    def _moved_value(
        self, value: Published, point: Point, result: tuple[str | None, int, int]
    ) -> MovedValue | None:
        old, new = self.pairing.versions
        if old.own(point) not in Space.of(old.formula):
            return None
        try:
            shift = self._shift(point, result)
        except ArithmeticError:
            self.notes.append(f"mpmath could not evaluate the published value {value.text}")
            return None
        moved = MovedValue(
            published=value.text,
            result=shift.result,
            at=shift.at,
            old=shift.old,
            new=shift.new,
            still_agrees=agrees(value, mp.mpf(shift.new)),
            source=value.source,
            superseded=value.superseded or None,
        )
        if new.own(point) not in Space.of(new.formula):
            return dataclasses.replace(moved, new=None, still_agrees=False)
        return moved if shift.relative else None


class _SampleComparison:
    """Compares formulas with data at several lengths, and reports the first that differs."""

    def __init__(self, pairing: Pairing) -> None:
        self.pairing = pairing
        self.formulas = [version.formula for version in pairing.versions]
        self.notes: list[str] = []
        self.typical: Movement | None = None
        both = [(slot.old, slot.new) for slot in pairing.slots if slot.old and slot.new]
        self.is_possible = all(old.is_data == new.is_data for old, new in both)

    def _at(self, counts: Sequence[int]) -> _Comparison:
        old, new = (FixedLength(formula, counts) for formula in self.formulas)
        stated = self.pairing.settings
        settings = old.for_each_name(stated) | new.for_each_name(stated)
        return _Comparison(Pairing(old, new, settings, self.pairing.at_defaults))

    def settle(self) -> tuple[str | None, Movement | None]:
        if not self.is_possible:
            self.notes.append("a sample and a plain argument have no values in common")
            return None, None
        if all(old == new for old, new in _Comparison(self.pairing).paired_outputs()):
            return "proved", None
        short = [f.counts for each in self.formulas if each.has_data for f in short_lengths(each)]
        lengths, found = [], None
        for counts in dict.fromkeys([*sorted(short, key=len, reverse=True), LONG]):
            comparison = self._at(counts)
            if not all(is_allowed(version.formula) for version in comparison.pairing.versions):
                continue
            equivalence, movement = comparison.settle(try_proof=False)
            lengths.append(str(sum(counts)))
            if not (found and equivalence):
                found, self.typical = (equivalence, movement), comparison.typical
            if not equivalence:
                copies = f", as {' + '.join(map(str, counts))} copies" * (sum(counts) > len(counts))
                self.notes += [f"the values are for samples of {lengths[-1]}{copies}"]
                self.notes += comparison.notes
                return None, movement
        if not found:
            self.notes.append("the two versions have no length of sample in common")
            return None, None
        self.notes.append(f"they were compared on samples of {', '.join(lengths)}")
        # What holds at some lengths is not proved for all.
        return "checked", found[1]

    def published(self) -> list[MovedValue]:
        stated = [(f, value) for f in self.formulas if f.has_data for value in f.published_values]
        lengths = sorted({length_at(formula, value.point) for formula, value in stated})
        return [v for n in lengths if self.is_possible for v in self._at((1,) * n).published()]


def _value(reference: Reference, point: Point, index: int) -> mp.mpf:
    try:
        return reference.at(point).values[index]
    except NotRealError:
        return mp.nan


def _with_decimals_perturbed(formulas: Sequence[Formula]) -> Iterator[tuple[int, Reference]]:
    """Each version with the inexact decimals that only it has moved by a few last bits, both ways.

    0.1 is rounded to binary where Rational(1, 10) is not, and SymPy rounds again as it folds
    constants. A difference no larger than these perturbations cause is not a change.
    """
    outputs = [[plain(output) for output in f.derivation.outputs] for f in formulas]
    decimals = [[node for node in nodes(*side) if node.is_Float] for side in outputs]
    for side, formula in enumerate(formulas):
        own = [
            decimal
            for decimal in decimals[side]
            if decimal not in decimals[1 - side]
            and math.isfinite(number := float(decimal))
            and Fraction(repr(number)) != number
        ]
        for sign in (1, -1) if own else ():
            # By unequal amounts, so that two perturbations do not cancel.
            moved = {
                decimal: sp.Float(decimal, 40) * (1 + sp.Rational(sign * (4 + 3 * (n % 5)), 2**53))
                for n, decimal in enumerate(own)
            }
            yield side, Reference([o.xreplace(moved) for o in outputs[side]], formula.symbols)


def _relative_change(old: mp.mpf, new: mp.mpf) -> float:
    """|new - old| / |old|: 0 beyond the range of floats, and inf where there is no such ratio."""
    before, after = float(old), float(new)
    if repr(before) == repr(after) and not math.isfinite(before):
        return 0.0
    if not (mp.isfinite(old) and mp.isfinite(new)):
        return math.inf
    gap = abs(new - old)
    if gap <= ABSOLUTE or gap <= SAME * abs(old):
        return 0.0
    return min(float(gap / abs(old)), sys.float_info.max) if old else math.inf


def _equations(old: sp.Basic, new: sp.Basic) -> Iterator[sp.Basic]:
    """What must be proved for two expressions to be equal: branch by branch, where those match."""
    if old == new:
        return
    conditions = [[part.cond for part in e.args] if e.is_Piecewise else None for e in (old, new)]
    if conditions[0] and conditions[0] == conditions[1]:
        for before, after in zip(old.args, new.args, strict=True):
            yield from _equations(before.expr, after.expr)
    else:
        yield sp.Eq(old, new, evaluate=False)
