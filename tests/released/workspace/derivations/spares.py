"""A stock of spares."""

from typing import NamedTuple

import mpmath as mp
import sympy as sp

from perdure import Count, Positive, Probability, formula, named, require, special, stable

from ._domains import Units


class Shares(NamedTuple):
    issued: sp.Expr
    left: sp.Expr


@formula
def shares(stock: Units, issued: Count) -> Shares:
    """The shares of the stock that are issued and left."""
    require(issued <= stock)
    share = named("share", issued / stock)
    return Shares(share, stable(1 - share, (stock - issued) / stock))


@formula(source="The exponential law")
def proving_hours(units: Units, rate: Positive, confidence: Probability = 0.9) -> sp.Expr:
    """How long units must run without failure to rule out `rate`."""
    return -special.log1p(-confidence) / (units * rate)


@proving_hours.residual
def _proving_hours(result, units, rate, confidence):
    return -mp.expm1(-units * rate * result) - confidence


proving_hours.published("230.26", at={"units": 10, "rate": 1e-3}, source="ln 10 / 0.01")
