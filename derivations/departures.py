"""Two ways in which readings leave a straight line: a bend, and a wandering path.

The level is written so that it rises to its limit, and time counts from the last reading.
"""

import mpmath as mp
import sympy as sp

from perdure import NonNegative, Positive, Real, claim, formula, named, plain, require

h = sp.Symbol("h", positive=True)


@formula
def bent_time(time: Real, bend: NonNegative) -> sp.Expr:
    """The time in which an accelerating level is a line. It runs away at `time` = 1 / `bend`."""
    require(bend * time < 1)
    bent = time / (1 - bend * time)
    claim("with no bend it is the time itself", sp.Eq(bent.subs(bend, 0), time))
    claim("its rate grows as a square", sp.Eq(bent.diff(time), (1 + bend * bent) ** 2))
    return bent


@bent_time.residual
def _bent_time(result: mp.mpf, time: mp.mpf, bend: mp.mpf) -> mp.mpf:
    return result - time - bend * time * result


@formula
def unbent_time(bent: Real, bend: NonNegative) -> sp.Expr:
    """The time at which `bent_time` is `bent`."""
    require(bend * bent > -1)
    time = sp.Symbol("time", real=True)
    found = sp.solve(plain(bent_time(time, bend)) - bent, time)[0]
    claim("it undoes bent_time", sp.Eq(bent_time(found, bend), bent))
    return found


@unbent_time.residual
def _unbent_time(result: mp.mpf, bent: mp.mpf, bend: mp.mpf) -> mp.mpf:
    return result * (1 + bend * bent) - bent


@formula
def walk_variance(ahead: NonNegative, length: Positive) -> sp.Expr:
    """The variance of a random walk's forecast, over that of a step of unit time.

    The drift is estimated from a record of this `length`, so its variance is 1 / `length`.
    """
    return ahead + ahead**2 / length


@walk_variance.definition
def _walk_variance(ahead: mp.mpf, length: mp.mpf) -> mp.mpf:
    """The error is W(length + ahead) - W(length) (1 + ahead / length), for a Wiener process W."""
    with mp.workdps(500):
        times, weights = (length, length + ahead), (-1 - ahead / length, 1)
        terms = list(zip(times, weights, strict=True))
        return mp.fsum(a * b * min(s, t) for s, a in terms for t, b in terms)


def crossings(
    margin: sp.Expr, drift: sp.Expr, scale: sp.Expr, length: sp.Expr
) -> tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]:
    """Either edge of the walk's band is at the limit where a h^2 - b h + c = 0.

    Returns a, b, c, and the discriminant over scale^2.
    """
    squared = (margin - drift * h) ** 2 - scale**2 * plain(walk_variance(h, length))
    a, b, c = (sp.expand(squared).coeff(h, power) for power in (2, 1, 0))
    return a, -b, c, sp.expand((b**2 - 4 * a * c) / scale**2)


@formula
def walk_life_lower(margin: Positive, drift: Real, scale: Positive, length: Positive) -> sp.Expr:
    """How soon the worse edge of a random walk's band rises by `margin`.

    The edge is drift h + scale sqrt(walk_variance(h, length)), and `scale` is Student's quantile
    times the standard deviation of a step of unit time.
    """
    a, b, c, reduced = crossings(margin, drift, scale, length)
    discriminant = named("discriminant", reduced)
    gap, middle = scale * sp.sqrt(discriminant), named("middle", b)
    # Each form of the smaller root adds two terms of one sign.
    return sp.Piecewise(
        (2 * c / (middle + gap), (middle > 0) & (discriminant >= 0)),
        ((middle - gap) / (2 * a), a < 0),
        (sp.oo, True),
    )


@formula
def walk_life_upper(margin: Positive, drift: Real, scale: Positive, length: Positive) -> sp.Expr:
    """How soon the better edge of that band rises by `margin`. It needs a significant drift."""
    a, b, _, reduced = crossings(margin, drift, scale, length)
    larger_root = (b + scale * sp.sqrt(reduced)) / (2 * a)
    return sp.Piecewise((larger_root, (drift > 0) & (a > 0)), (sp.oo, True))


def first_reach(margin: mp.mpf, drift: mp.mpf, scale: mp.mpf, length: mp.mpf) -> mp.mpf:
    """Bisection for the first time at which drift h + scale sqrt(h + h^2 / length) is `margin`."""

    def edge(log_ahead: mp.mpf) -> mp.mpf:
        ahead = mp.exp(log_ahead)
        return drift * ahead + scale * mp.sqrt(ahead + ahead**2 / length)

    with mp.workdps(120):
        low, high = mp.mpf(-3000), mp.mpf(3000)
        if scale > 0 and drift + scale / mp.sqrt(length) < 0:  # The edge has a peak.
            ratio = -drift * mp.sqrt(length) / scale
            root = mp.sqrt(ratio**2 - 1)
            high = mp.log(length / (2 * root * (ratio + root)))
        if edge(high) < margin:
            return mp.inf
        for _ in range(130):
            middle = (low + high) / 2
            low, high = (middle, high) if edge(middle) < margin else (low, middle)
        return mp.exp(high)


@walk_life_lower.definition
def _walk_life_lower(margin: mp.mpf, drift: mp.mpf, scale: mp.mpf, length: mp.mpf) -> mp.mpf:
    return first_reach(margin, drift, scale, length)


@walk_life_upper.definition
def _walk_life_upper(margin: mp.mpf, drift: mp.mpf, scale: mp.mpf, length: mp.mpf) -> mp.mpf:
    return first_reach(margin, drift, -scale, length)
