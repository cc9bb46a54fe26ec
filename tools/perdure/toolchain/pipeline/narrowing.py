"""Find narrower ranges on which a formula that failed does build, for its author to paste.

Each trial loads the script again with those ranges, and takes the formula through every stage.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import mpmath as mp
import sympy as sp

from ...system.errors import PerdureError
from ...system.packages import open_folder
from ..calculus.further import FurtherFormula
from ..language.binders import Bracketed
from ..language.declarations import Parameter
from ..language.declare import Formula, with_narrower_domains
from ..language.domains import Domain, annotation_text
from ..language.scripts import derive, load_script
from ..reference import Reference
from ..reference.sampling import Axis, Point, Space, remoteness
from ..verify.code import MismatchError
from ..verify.coverage import POINTS
from ..verify.strength import NoValueError

_BUILDS, _ROUNDS = 6, 40
# After its first, no trial starts that may end later than this, in the formula's processor seconds.
_SECONDS = 24.0


def narrower_domain(
    folder: Path,
    formula: Formula,
    failure: MismatchError | NoValueError,
    build: Callable[[Formula], object],
    began: float,
) -> str:
    """A sentence with annotations that `build` passes, or one that says that none was found.

    `began` is the processor time at which the failed build started.
    """
    origin = formula
    while isinstance(origin, FurtherFormula):
        origin = origin.origin
    stated = {p.name: p.domain for p in origin.parameters}
    ranges: dict[str, Domain] = {}
    narrowed, builds, longest = formula, 0, 0.0
    is_inaccurate = isinstance(failure, MismatchError)
    bad = list(failure.points) if isinstance(failure, MismatchError) else _without_value(formula)
    bad = bad or list(failure.points)
    for round_number in range(_ROUNDS):
        if not (cuts := _cuts(narrowed, stated, bad, (1 + builds) * is_inaccurate)):
            break
        ranges |= cuts
        started = time.process_time()
        try:
            with with_narrower_domains(f"{origin.module}.{origin.name}", ranges):
                declared = load_script(open_folder(folder), formula.module)[1]
            narrowed = next(each for each in declared if each.name == formula.name)
            derive(narrowed)
            if builds == _BUILDS or (round_number and started + longest - began > _SECONDS):
                break
            # A life model's survival starts at age 0, whatever range the script gives the age.
            if unmoved := [p.name for p in narrowed.parameters if _exceeds(p, cuts)]:
                for name in unmoved:
                    del stated[name], ranges[name]
                continue
            if not is_inaccurate and (bad := _without_value(narrowed)):
                continue
            builds += 1
            build(narrowed)
        except MismatchError as error:
            bad, is_inaccurate = list(error.points), True
        except NoValueError as error:
            bad, is_inaccurate = list(error.points), False
        except PerdureError:
            break
        else:
            listed = ", ".join(
                f"{name}: {annotation_text(ranges[name])}" for name in stated if name in ranges
            )
            return f"It was built again, and passes, with `{listed}`"
        longest = max(longest, time.process_time() - started)
    return "No narrower range that passes was found"


def _exceeds(parameter: Parameter, ranges: Mapping[str, Domain]) -> bool:
    return parameter.domain & ranges.get(parameter.name, Domain()) != parameter.domain


def _without_value(formula: Formula) -> list[Point]:
    """The sampled points at which the result is not real or, if there are none, is mostly NaN."""
    reference = Reference(formula.derivation.outputs, formula.symbols)
    is_slow = any(output.has(sp.Integral, Bracketed) for output in reference.outputs)
    points = Space.of(formula).points(POINTS // 10 if is_slow else POINTS, 0)
    complex_at, undefined = [], []
    for point in points:
        try:
            undefined += [point] * all(map(mp.isnan, reference.at(point).values))
        except ArithmeticError:
            complex_at.append(point)
    return complex_at or (undefined if 2 * len(undefined) > len(points) else [])


def _cuts(
    formula: Formula, known: Mapping[str, Domain], bad: Sequence[Point], margin: int
) -> dict[str, Domain]:
    """Ranges that leave out every bad point and few others, or none if there are no such ranges.

    Each cut is the one that best trades bad points against good, moved `margin` round values on.
    """
    space, names = Space.of(formula), [p.name for p in formula.parameters]
    good = sorted(set(space.points(2 * POINTS, 0)).difference(bad))
    # Ordinary values are the ones that an author most wants to keep.
    worth = {point: 1 / (4 + remoteness(point)) ** 2 for point in good}
    stated = formula.stated_points
    axes = {n: axis for n, axis in enumerate(space.axes) if names[n] in known}
    chosen: dict[int, Domain] = {}
    while bad:
        options, whole = [], sum(worth[point] for point in good)
        for n, axis in axes.items():
            default = formula.parameters[n].default
            needed = [point[n] for point in stated] + ([] if default is None else [default])
            for domain in _narrowings(
                chosen.get(n, axis.domain), axis, [p[n] for p in bad], margin
            ):
                low, high = domain.least, domain.greatest
                kept = sum(worth[point] for point in good if low <= point[n] <= high)
                removed = sum(not low <= point[n] <= high for point in bad)
                if kept and low < high and all(value in domain for value in needed):
                    options.append((removed**2 * kept / (1.02 * whole - kept), n, domain))
        if not options:
            return {}
        _, n, chosen[n] = max(options, key=lambda option: option[0])
        good, bad = ([p for p in points if p[n] in chosen[n]] for points in (good, bad))
    return {names[n]: domain & known[names[n]] for n, domain in chosen.items()}


def _narrowings(domain: Domain, axis: Axis, bad: Sequence[float], margin: int) -> Iterator[Domain]:
    """The domain with one end moved to a round value beyond some of the bad values."""
    ends = _round_values(axis)
    for sign in (1, -1):
        ordered = ends[::sign]
        beyond = {
            next((n for n, end in enumerate(ordered) if sign * end > sign * x), None) for x in bad
        }
        for first in sorted(n for n in beyond if n is not None):
            end = ordered[min(first + margin, len(ordered) - 1)]
            yield domain & (Domain(low=end) if sign > 0 else Domain(high=end))


def _round_values(axis: Axis) -> list[float]:
    """Powers of ten, with more values near 1, across a finite range and beside its ends."""
    sizes = [f"1e{n}" for n in range(-100, 31)] + [f"{m}e{n}" for m in (2, 5) for n in range(-4, 4)]
    values = {0.0, *(sign * float(size) for size in sizes for sign in (1, -1))}
    low, high = axis.domain.low, axis.domain.high
    if math.isfinite(high - low) and high > low:
        digits = 1 - math.floor(math.log10(high - low))
        values.update(round(low + (high - low) * n / 20, digits) + 0.0 for n in range(1, 20))
        near = (
            (end, inward, n)
            for end, inward in ((low, 1), (high, -1))
            for n in range(digits, digits + 12)
        )
        values.update(round(end + inward * 10.0**-n, n) for end, inward, n in near if end)
    return sorted(x for x in values if axis.includes(x) and not 0 < abs(x) < axis.tiny)
