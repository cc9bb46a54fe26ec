"""The exact one-sided limits of a Poisson mean, as drops of the log-likelihood from its maximum.

A profile bound at such a drop is exact where it rests on the total count alone. With many events
both drops tend to the usual z²/2, which is too small for a few.
"""

import math

from scipy.special import gammainccinv, gammaincinv, kl_div


def drop_at_upper_limit(events: float, confidence: float) -> float:
    """With no event this is -ln(1 - confidence)."""
    return float(kl_div(events, gammaincinv(events + 1, confidence)))


def drop_at_lower_limit(events: float, confidence: float) -> float:
    """With no event no mean is too small, and the drop is infinite."""
    return float(kl_div(events, gammainccinv(events, confidence))) if events else math.inf
