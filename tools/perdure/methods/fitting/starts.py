"""Where to look for a life model's parameters, when nothing is known of them.

Any sensible model has parameters within a few powers of ten of 1 if its ages are near 1. A change
of the unit of time leaves Λ as it is, so that t·λ + Σ v·∂Λ/∂θ = 0, where v is how fast each
parameter θ moves with the logarithm of the unit. Solved for v, that carries such parameters to
the ages of the data.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...data.columns import Floats
from .distribution import Distribution

_AGES = np.geomspace(0.05, 20, 16)
_PROBES = 24
_USUAL_POWERS = [0, 0, -1, -1, 1, 1, -2, -3]


@dataclass(frozen=True)
class Guesses:
    """Many `values` for each parameter, and the typical `sizes` of those that may be negative.

    `breakpoints` are the parameters that are ages before which they have no effect.
    """

    values: Mapping[str, Floats]
    sizes: Mapping[str, float]
    breakpoints: tuple[str, ...]


@np.errstate(all="ignore")
def guess(
    model: Distribution,
    held: Mapping[str, float],
    limits: Mapping[str, tuple[float, float]],
    age: float,
    count: int,
) -> Guesses:
    """`count` guesses for data whose ages are near `age`. They are the same in every run."""
    generator, names = np.random.default_rng(0), model.names
    low, high = np.array([limits[name] for name in names]).T[..., None]
    least, greatest = np.array([model.domains[name] for name in names]).T[..., None]
    signed = least < 0
    normal = generator.standard_normal((len(names), count))
    drawn = np.where(signed, np.sinh(1.5 * normal), np.exp(1.7 * normal))
    shares = generator.random(drawn.shape)
    probes = _within(drawn, least, greatest, shares)

    rates, exact = _rates(model, probes[:, :_PROBES])
    powers = _median(rates / probes[:, :_PROBES])
    steady = _median(np.abs(rates / probes[:, :_PROBES] - powers)) < 1e-3
    unitless = steady & (np.abs(powers) < 1e-3)
    given = np.array([[held.get(name, np.nan)] for name in names])
    drawn = np.where(
        unitless, np.where(np.isnan(given), _within(drawn, low, high, shares), given), drawn
    )
    if not exact:  # The model has a unit of time built in.
        values = drawn * age ** generator.choice(_USUAL_POWERS, drawn.shape)
    elif steady.all():
        values = drawn * age ** powers.round(3)
    else:  # As in a·t^b, one parameter's power depends on another, or as in exp(a), it shifts.
        probes = np.where(unitless, drawn, probes)
        rates = _rates(model, probes)[0]
        scaled = drawn * age ** np.where(steady, powers.round(3), rates / probes)
        values = np.where(signed & ~steady, drawn + rates * np.log(age), scaled)
    values = _within(np.nan_to_num(values, nan=1.0), low, high, shares)

    own = {name: probes[k, :_PROBES] for k, name in enumerate(names)}
    breakpoints = []
    for k, name in enumerate(names):
        before, after = (
            model.call("cumulative_hazard_gradient", factor * own[name], own)[k]
            for factor in (0.99, 1.01)
        )
        if name not in held and (name == "onset" or np.mean((before == 0) & (after != 0)) > 0.5):
            breakpoints.append(name)
    sizes = np.where(steady & exact, age ** powers.round(3), 1.0)[:, 0]
    return Guesses(
        dict(zip(names, values, strict=True)),
        dict(zip(names, sizes.tolist(), strict=True)),
        tuple(breakpoints),
    )


def _within(values: Floats, low: Floats, high: Floats, shares: Floats) -> Floats:
    """The values, with those out of range spread over it, or near its one end."""
    spread = np.where(low > 0, low * (high / low) ** shares, low + (high - low) * shares)
    beyond = np.abs(values) + np.abs(np.where(np.isinf(high), low, high)) * shares
    near_end = np.where(np.isinf(high), low + beyond, high - beyond)
    moved = np.where(np.isfinite(high - low), spread, near_end)
    return np.where((values > low) & (values < high), values, moved)


def _rates(model: Distribution, probes: Floats) -> tuple[Floats, bool]:
    """v for each column of parameters, NaN where one has no effect; and whether v exists."""
    values = {name: row[:, None] for name, row in zip(model.names, probes, strict=True)}
    gradient = model.call("cumulative_hazard_gradient", _AGES, values)
    terms = np.concatenate([gradient * probes[..., None], [_AGES * model.hazard(_AGES, values)]])
    terms = terms / np.abs(terms).max(axis=0)
    terms = np.moveaxis(np.where(np.isfinite(terms).all(axis=0), terms, 0), 0, -1)
    design, target = terms[..., :-1], -terms[..., -1:]
    lengths = np.abs(design).max(axis=1, keepdims=True)
    design = design / np.maximum(lengths, 1e-300)
    solution = np.linalg.pinv(design, 1e-11) @ target
    exact = np.median(np.abs(design @ solution - target).max(axis=1)) < 1e-6
    powers = np.where(lengths[:, 0] > 1e-9, solution[..., 0] / lengths[:, 0], np.nan)
    return powers.T * probes, bool(exact)


def _median(rows: Floats) -> Floats:
    """Of each row's finite values, as a column."""
    kept = [row[np.isfinite(row)] for row in rows]
    return np.array([[np.median(row) if row.size else 0.0] for row in kept])
