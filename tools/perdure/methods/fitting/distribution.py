"""A life model's functions and indicators, for many sets of parameters at once."""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...data.columns import Floats
from ..formula_set import LifeModel
from .iteration import iterations

# Each parameter's value, or arrays of them that broadcast.
Values = Mapping[str, ArrayLike]
# A figure that follows from the parameters, such as the mean life.
Quantity = Callable[[Values], ArrayLike]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# The short panels at the start take in a hazard that is infinite at age 0, and a long tail.
_PANELS = np.union1d(np.linspace(0, 1, 25), np.geomspace(1e-12, 1 / 24, 20))
_SHARES = (_PANELS[:-1, None] + np.diff(_PANELS)[:, None] * (_NODES + 1) / 2).ravel()
_SHARE_WEIGHTS = (np.diff(_PANELS)[:, None] * _WEIGHTS / 2).ravel()
_NEGLIGIBLE_SURVIVAL = 1e-20
_LOG_RATIOS = np.array([-640.0, -160, -40, -16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16, 40, 160, 640])


class Distribution:
    """Calls a life model's generated functions. Outside the model's domain they give NaN."""

    def __init__(self, model: LifeModel) -> None:
        self.name, self.names = model.name, model.parameters
        self.domains, self.held = model.domains, model.held
        self._function = functools.cache(model.function)

    def call(self, part: str, first: ArrayLike, values: Values) -> Floats:
        """The generated function `NAME_part`. A gradient has the parameters on its first axis."""
        return self._call(part, [first, *(values[name] for name in self.names)])

    @np.errstate(all="ignore")
    def _call(self, part: str, arguments: Sequence[ArrayLike]) -> Floats:
        rows = (len(self.names),) if part.endswith("gradient") else ()
        try:
            found = self._function(part)(*arguments, invalid="nan")
        except ArithmeticError:
            # A root or an integral failed at some extreme element. Halving finds which.
            whole = np.array(np.broadcast_arrays(*arguments), float)
            columns = whole.reshape(len(whole), -1)
            if columns.shape[1] == 1:
                return np.full(rows + whole.shape[1:], np.nan)
            halves = [self._call(part, list(half)) for half in np.array_split(columns, 2, axis=1)]
            return np.concatenate(halves, axis=-1).reshape(rows + whole.shape[1:])
        return np.asarray([getattr(found, name) for name in self.names] if rows else found, float)

    def hazard(self, age: ArrayLike, values: Values) -> Floats:
        return self.call("hazard", age, values)

    def cumulative_hazard(self, age: ArrayLike, values: Values) -> Floats:
        return self.call("cumulative_hazard", age, values)

    def mean_residual_life(self, age: float, values: Values) -> Floats:
        return self.call("mean_residual_life", age, values)

    @np.errstate(all="ignore")
    def added_hazard(self, age: ArrayLike, span: ArrayLike, values: Values) -> Floats:
        """The cumulative hazard that an item of `age` meets over a further `span`."""
        age, span = np.asarray(age, float), np.asarray(span, float)
        before = self.cumulative_hazard(age, values)
        added = self.cumulative_hazard(age + span, values) - before
        # Over a span that is short beside the age, the difference would lose its digits.
        if (short := (span < 1e-6 * age) & (added < 1e-3 * before)).any():
            added = np.where(short, span * self.hazard(age + span / 2, values), added)
        return added

    @np.errstate(all="ignore")
    def percent_residual_life(self, age: float, survival: float, values: Values) -> Floats:
        """The further life that a share `survival` of the items good at `age` outlasts."""
        if not age:
            return self.call("percent_life", survival, values)
        # The root is sought in the logarithm of the span, in which most laws are nearly straight.
        allowed, grid = -np.log(survival), np.clip(np.log(age) + _LOG_RATIOS, -700, 700)
        added = self.added_hazard(age, np.exp(grid), with_last_axis(values))
        reached = added >= allowed
        first, found = reached.argmax(axis=-1), reached.any(axis=-1)
        low, high = grid[np.maximum(first - 1, 0)], grid[first]
        ends = np.log(np.take_along_axis(added, np.stack([first - 1, first], -1), -1) / allowed)
        share = np.nan_to_num(ends[..., 0] / (ends[..., 0] - ends[..., 1]), nan=0.5)
        guess, last_step = low + (high - low) * share.clip(0.02, 0.98), 2 * (high - low)
        for _ in iterations(200, "a percent life"):
            span = np.exp(guess)
            met = self.added_hazard(age, span, values)
            low, high = np.where(met < allowed, guess, low), np.where(met < allowed, high, guess)
            step = np.log(allowed / met) * met / (span * self.hazard(age + span, values))
            inside = (guess + step > low) & (guess + step < high) & (np.abs(step) < 0.7 * last_step)
            step = np.where(inside | (np.abs(step) < 1e-9), step, (low + high) / 2 - guess)
            guess, last_step = guess + step, np.abs(step)
            # After one of Newton's steps the error is about its square.
            if (last_step < np.where(inside, 1e-6, 1e-9)).all():
                break
        never = np.where(np.isnan(added[..., 0]), np.nan, np.inf)
        return np.where(found, np.exp(guess), never)

    @np.errstate(all="ignore")
    def truncated_residual_life(self, age: float, span: float, values: Values) -> Floats:
        """The mean life left at `age`, counting no more than `span`."""
        each = with_last_axis(values)
        ends = span * np.append(np.geomspace(1e-200, 1e-13, 24), 0.5 ** np.arange(40, -1, -1))
        spent = self.added_hazard(age, ends, each) > -np.log(_NEGLIGIBLE_SURVIVAL)
        end = np.where(spent.any(axis=-1), ends[spent.argmax(axis=-1)], span)
        survival = np.exp(-self.added_hazard(age, end[..., None] * _SHARES, each))
        return np.asarray(np.minimum(end * (survival @ _SHARE_WEIGHTS), span))


def with_last_axis(values: Values) -> dict[str, Floats]:
    return {name: np.asarray(value, float)[..., None] for name, value in values.items()}
