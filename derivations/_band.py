"""Where the edge of a band about a line meets a limit.

At time T the band's edges are

    intercept + slope T -/+ scale sqrt(level_variance + slope_variance (T - mean_time)^2).

Squaring "edge = limit" gives one quadratic for both edges, A x^2 + 2 B x + C = 0, in the time x
from some origin. It is positive where the whole band is on one side of the limit. So the lower
edge comes down to the limit at the root where the quadratic falls, and the upper edge at the root
where it rises.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import mpmath as mp
import sympy as sp

from perdure import NonNegative, Real, claim, named, plain

x = sp.Symbol("x", real=True)
A, B, C = sp.symbols("A B C", real=True)
R = sp.Symbol("R", nonnegative=True)  # the square root of the discriminant, B^2 - A C

QUADRATIC = A * x**2 + 2 * B * x + C
ROOTS = [root.subs(B**2 - A * C, R**2) for root in sp.solve(QUADRATIC, x)]
FALLING, RISING = sorted(ROOTS, key=lambda root: sp.expand(A * root + B) / R)

# Each root has a second form, since the two multiply to C / A. Of the two forms, one adds B and R
# with like signs, and so does not cancel. The second also holds at A = 0.
FALLING_CONJUGATE, RISING_CONJUGATE = C / A / RISING, C / A / FALLING

# At the origin, d from the mean time, the line is m above the limit and the half-width is w. The
# line has the slope b, and far from the data the band widens at the rate k.
m, w, b, k, d = sp.symbols("m w b k d", real=True)
SQUARED = sp.expand((m + b * x) ** 2 - (w**2 + k**2 * ((x + d) ** 2 - d**2)))
LEADING, MIDDLE = sp.factor(SQUARED.coeff(x, 2)), SQUARED.coeff(x, 1) / 2
CONSTANT = sp.factor(SQUARED.coeff(x, 0))


class Quadratic(NamedTuple):
    """A, B and C about an origin, with its margin, half-width and offset from the mean time."""

    leading: sp.Expr
    middle: sp.Expr
    constant: sp.Expr
    margin: sp.Expr
    width: sp.Expr
    offset: sp.Expr

    def value_of(self, form: sp.Expr, radical: sp.Expr) -> sp.Expr:
        """An expression in A, B, C and R, for this quadratic."""
        return form.xreplace({A: self.leading, B: self.middle, C: self.constant, R: radical})


@dataclass(frozen=True)
class Band:
    intercept: sp.Expr
    slope: sp.Expr
    limit: sp.Expr
    mean_time: sp.Expr
    level_variance: sp.Expr
    slope_variance: sp.Expr
    scale: sp.Expr

    def margin(self, time: sp.Expr) -> sp.Expr:
        """How far the line is above the limit."""
        return named("headroom", self.intercept - self.limit) + self.slope * time

    def width(self, offset: sp.Expr) -> sp.Expr:
        """The band's half-width at `offset` from the mean time."""
        return self.scale * sp.sqrt(self.level_variance + self.slope_variance * offset**2)

    @property
    def flare(self) -> sp.Expr:
        """The rate at which the band widens far from the data."""
        return named("flare", self.scale * sp.sqrt(self.slope_variance))

    @property
    def steep(self) -> sp.Basic:
        """Whether the line falls much faster than the band widens.

        This decides the origin of the quadratic. For a steep line it is now, since the mean time
        may be far off. For any other it is the mean time, because far from there an edge that is
        nearly level is a small difference of large terms.
        """
        return self.slope < -2 * self.flare

    @property
    def centred(self) -> Quadratic:
        return self.quadratic(self.mean_time, "centre_")

    def quadratic(self, origin: sp.Expr, prefix: str = "") -> Quadratic:
        """The squared equation in the time from `origin`. `prefix` goes before its names."""
        offset = named(f"{prefix}offset", origin - self.mean_time)
        margin = named(f"{prefix}margin", self.margin(origin))
        width = named(f"{prefix}width", self.width(offset))
        values = {m: margin, w: width, b: self.slope, k: self.flare, d: offset}
        return Quadratic(
            named("leading", LEADING.xreplace(values)),
            named(f"{prefix}middle", MIDDLE.xreplace(values)),
            named(f"{prefix}constant", CONSTANT.xreplace(values)),
            margin,
            width,
            offset,
        )

    @property
    def radicand(self) -> sp.Expr:
        """(B^2 - A C) / scale^2, which is the same about any origin.

        Its largest terms are cancelled here. B^2 - A C as it stands would lose half the digits of
        the root as the scatter goes to zero.
        """
        centred = self.centred
        terms = self.slope_variance * centred.margin**2 + self.level_variance * centred.leading
        return named("radicand", terms)

    @property
    def radical(self) -> sp.Expr:
        """R. Where an edge just touches the limit, rounding could make its square negative."""
        return named("radical", self.scale * sp.sqrt(sp.Max(self.radicand, 0, evaluate=False)))

    def lower_contact(self) -> sp.Expr:
        """When the lower edge comes down to the limit, measured from the mean time."""
        return named("contact_offset", self.falling_root(self.centred))

    def falling_root(self, about: Quadratic) -> sp.Expr:
        return sp.Piecewise(
            (about.value_of(FALLING_CONJUGATE, self.radical), about.middle < 0),
            (about.value_of(FALLING, self.radical), True),
        )

    def rising_root(self, about: Quadratic) -> sp.Expr:
        return sp.Piecewise(
            (about.value_of(RISING_CONJUGATE, self.radical), about.middle > 0),
            (about.value_of(RISING, self.radical), True),
        )

    def spent(self, now: sp.Expr) -> sp.Basic:
        """Whether the lower edge is at the limit or under it."""
        about = self.quadratic(now)
        # The second case implies the first, but rounding can hide that long before the data.
        level_under = sp.Eq(self.slope, -self.flare) & (self.centred.margin <= 0)
        return (about.margin <= about.width) | level_under

    def lower_life(self, now: sp.Expr) -> sp.Expr:
        """The time to the lower edge's contact, where it is above the limit and will come down."""
        about = self.quadratic(now)
        # On a steep line A > 0 and C > 0, so both roots lie ahead and B < 0.
        return sp.Piecewise(
            (about.value_of(FALLING_CONJUGATE, self.radical), self.steep),
            (sp.Max(self.lower_contact() - about.offset, 0, evaluate=False), True),
        )

    def claim_roots(self, origin: sp.Expr, *forms: sp.Expr, rising: bool) -> None:
        """State that the quadratic is the band's, and that each of `forms` is the right root."""
        about = self.quadratic(origin)
        squared = self.margin(origin + x) ** 2 - self.width(origin + x - self.mean_time) ** 2
        claim(
            "the quadratic is the squared equation of the band",
            sp.Eq(plain(about.value_of(QUADRATIC, 0)), plain(squared)),
            over={x: Real},
        )
        claim(
            "the discriminant is scale^2 times the radicand",
            sp.Eq(plain(about.value_of(B**2 - A * C, 0)), plain(self.scale**2 * self.radicand)),
        )
        for name, form in zip(("the root", "its conjugate form"), forms, strict=True):
            root = form.subs(C, (B**2 - R**2) / A)
            over = {A: Real, B: Real, R: NonNegative}
            where = (A**2 > 0) & ((B**2 - R**2) ** 2 > 0)
            value = QUADRATIC.subs({x: root, C: (B**2 - R**2) / A})
            claim(f"{name} solves the quadratic", sp.Eq(value, 0), where=where, over=over)
            claim(
                f"the quadratic {'rises' if rising else 'falls'} through {name}",
                sp.Eq(QUADRATIC.diff(x).subs(x, root), 2 * R if rising else -2 * R),
                where=where,
                over=over,
            )


def contact_by_search(band: Band, now: mp.mpf, side: int) -> mp.mpf:
    """When the lower (side -1) or upper (+1) edge first reaches the limit, by bisection.

    The band holds mpmath numbers here. Nothing is squared, so there is no false root to discard.
    """

    def spread(offset: mp.mpf) -> mp.mpf:
        return mp.sqrt(band.level_variance + band.slope_variance * offset**2)

    def reached(life: mp.mpf, slack: float = 0) -> bool:
        width = band.scale * spread(now + life - band.mean_time) * (1 - mp.mpf(slack))
        return bool(band.intercept + band.slope * (now + life) + side * width <= band.limit)

    def widens_faster_than_slope(offset: mp.mpf) -> bool:
        return bool(band.scale * band.slope_variance * offset > abs(band.slope) * spread(offset))

    with mp.workdps(450):
        if reached(mp.mpf(0)):
            return mp.mpf(0)
        last = mp.mpf("1e200")
        # The lower edge is concave, so once down it stays down. The upper one is convex, and may
        # fall to the limit and rise again, so the search stops at its minimum.
        if side > 0 and widens_faster_than_slope(last):
            last = (
                band.mean_time
                - mp.sign(band.slope) * least_satisfying(widens_faster_than_slope, last)
                - now
            )
            # That point has 25 digits, so an edge that only touches the limit is 1e-50 short of it.
            if last > 0 and not reached(last) and reached(last, slack=1e-49):
                return last
        return least_satisfying(reached, last) if last > 0 and reached(last) else mp.inf


def least_satisfying(holds: Callable[[mp.mpf], bool], high: mp.mpf) -> mp.mpf:
    """The least positive number at which `holds`, to 25 digits."""
    low = mp.mpf("1e-300")
    for _ in range(95):
        middle = mp.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
