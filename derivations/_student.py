"""Student's distribution from its integral, for the definitions that need it."""

import mpmath as mp

from perdure import Range

# mpmath's incomplete beta function is slow where both shapes are large.
FEW_DEGREES = Range(1, 200)


def student_tail(freedom: mp.mpf, point: mp.mpf) -> mp.mpf:
    """The probability of exceeding `point`, which is not negative."""
    with mp.workdps(mp.mp.dps + 20):
        return mp.betainc(freedom / 2, 0.5, 0, freedom / (freedom + point**2), regularized=True) / 2


def student_point(freedom: mp.mpf, confidence: mp.mpf) -> mp.mpf:
    """The quantile at `confidence`, which is at least a half."""
    if confidence == 0.5:
        return mp.mpf(0)

    def log_odds(tail: mp.mpf) -> mp.mpf:
        return mp.log((1 - 2 * tail) / tail)

    def excess(log_point: mp.mpf) -> mp.mpf:
        return log_odds(student_tail(freedom, mp.exp(log_point))) - log_odds(1 - confidence)

    with mp.workdps(60):
        # Every Student quantile lies between the normal and the Cauchy quantile.
        normal = mp.sqrt(2) * mp.erfinv(2 * confidence - 1)
        cauchy = mp.tan(mp.pi * (confidence - 0.5))
        bracket = mp.log(normal), mp.log(2 * cauchy)
        return mp.exp(mp.findroot(excess, bracket, solver="anderson", tol=1e-32, maxsteps=200))
