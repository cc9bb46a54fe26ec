"""The assessment under any life model, whose hazard is the failure rate."""

import functools
import math
from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from .. import doubts
from ..fitting.distribution import Distribution
from ..fitting.likelihood import Likelihood
from ..fitting.maximum import LifeFit, fit_life_model
from ..fitting.region import Region
from ..formula_set import FormulaSet
from ..results import Bounds, Envelope
from . import cautions
from .dispersion import by_age, by_unit
from .extension import Goal, Mission, likelihood_drops, spanning
from .forecast import Period
from .model_significance import model_onset_test
from .no_onset import ONSET, held_without_onset
from .observations import Hazard, Record, RepairLog
from .onset import NO_ONSET, located_onset, reaches_latest, why_too_few_data
from .plot_data import fitted_curves
from .result import Curves, Extension, Onset, Wearout


class ModelAssessment:
    """Completes `base`, which holds what the record gives without a fit."""

    def __init__(
        self,
        base: Wearout,
        record: Record,
        f: FormulaSet,
        model: Distribution,
        mission: Mission | None,
        period: Period | None,
    ) -> None:
        self.base, self.record, self.f, self.model, self.mission = base, record, f, model, mission
        self.period, self.goals = period, [goal for goal in (mission, period) if goal]
        self.likelihood = Likelihood(f, record.terms())
        self.drop = float(chdtri(1, 1 - base.confidence)) / 2  # of a two-sided interval
        self._regions: dict[tuple[int, float], Region] = {}

    def result(self, seed: int) -> Wearout:
        model, record = self.model, self.record
        if ONSET in model.names and ONSET not in model.held:
            return self._with_unknown_onset(seed)
        if (given := model.held.get(ONSET)) is None:
            onset = Onset(reason=f"the model {model.name} has no parameter called {ONSET}")
        else:
            onset = Onset(given, given, given, reason="it is held at this age", located=True)
        fit = fit_life_model(model, self.likelihood)
        unknown = None if record.failures.any() else "no failure was seen"
        return self._report(fit, onset, self._lives(fit, unknown), unknown)

    def _with_unknown_onset(self, seed: int) -> Wearout:
        model, record = self.model, self.record
        worn = fit_life_model(model, self.likelihood, limits={ONSET: (0, record.latest_onset)})
        held = held_without_onset(model, record, worn.values)
        too_few = why_too_few_data(record, len(set(model.names) - {ONSET, *model.held}))
        if held is None:
            if too_few:
                return self._report(
                    worn, Onset(reason=too_few), self._lives(worn, too_few), too_few
                )
            result = self._with_onset(worn, ())
            note = f"The model {model.name} cannot do without an onset, so none was tested for."
            return replace(result, warnings=(note, *result.warnings))

        normal, test = fit_life_model(model, self.likelihood, held), None
        if not too_few:
            test = model_onset_test(
                record, self.f, model, normal.values, normal.free, self.base.confidence, seed
            )
            # A log is tested in bins, which can show wear where the log itself has none to fit.
            if test.significant and worn.log_likelihood > normal.log_likelihood + 1e-6:
                return replace(self._with_onset(worn, tuple(held)), test=test)

        assumed = self._lives(normal, too_few)
        lives = [
            spanning(life, self._bounds(worn, goal))
            for goal, life in zip(self.goals, assumed, strict=True)
        ]
        without_onset = self.mission.extension(assumed[0]) if self.mission else None
        onset = Onset(reason=too_few) if too_few else NO_ONSET
        result = self._report(normal, onset, lives, too_few)
        if too_few:
            warnings = (f"No onset could be sought: {too_few}.",)
            return replace(result, extension_without_onset=without_onset, warnings=warnings)
        result = _without(result, tuple(held), "no onset was found")
        return self._with_profile(
            replace(result, extension_without_onset=without_onset, test=test), worn
        )

    def _with_onset(self, fit: LifeFit, of_wear: tuple[str, ...]) -> Wearout:
        """`of_wear` are the parameters that act only after the onset."""
        record, values = self.record, fit.values
        interval = self._region(fit, self.drop).parameter_range(ONSET)
        # Of onsets that fit alike, the earliest is the safest.
        tied = Region(fit, 1e-5).parameter_range(ONSET)[0] if ONSET in fit.flat else values[ONSET]
        onset, warnings = located_onset(
            record, tied, interval, lambda ages: self.model.cumulative_hazard(ages, values)
        )
        unknown = None if onset.located else "the wear-out's steepness is unknown"
        lives = self._lives(fit, unknown)
        if lives and not isinstance(record, RepairLog):
            drop = likelihood_drops(record, self.base.confidence)[0]
            if reaches_latest(record, self._region(fit, drop).parameter_range(ONSET)[1]):
                # As the onset nears the last age, the wear after it becomes infinitely steep.
                lives = [
                    spanning(life, (goal.life_past_record, None))
                    for goal, life in zip(self.goals, lives, strict=True)
                ]

        result = self._report(fit, onset, lives, None)
        steepness = tuple(name for name in of_wear if name != ONSET)
        assert result.parameters is not None
        assert result.parameter_bounds is not None
        bounds = {ONSET: Bounds(onset.estimate, onset.lower, onset.upper, onset.reason)}
        if onset.upper == record.end:
            reason = "the onset may be later than the data can locate"
            bounds |= {name: Bounds(result.parameters[name], reason=reason) for name in steepness}
        result = replace(
            result,
            parameters={**result.parameters, ONSET: onset.estimate},
            parameter_bounds={**result.parameter_bounds, **bounds},
            warnings=(*warnings, *(() if unknown else result.warnings)),
        )
        if unknown:
            curves = self._curves(fit, result.extension, until=onset.estimate)
            result = _without(replace(result, curves=curves, doubts=()), steepness, unknown)
        return self._with_profile(result, fit)

    def _report(
        self, fit: LifeFit, onset: Onset, lives: list[Envelope], unknown: str | None
    ) -> Wearout:
        """The figures of one fit. Where they are `unknown`, for that reason, only the `lives`."""
        hazard: Hazard = functools.partial(self.model.added_hazard, values=fit.values)
        result = replace(self.base, onset=onset)
        if self.mission:
            result = replace(result, extension=self.mission.extension(lives[0]))
        if self.period:
            forecast = self.period.forecast(lives[-1], hazard, result.confidence)
            result = replace(result, forecast=forecast)
        if unknown:
            return replace(result, warnings=(f"No parameter can be estimated: {unknown}.",))
        ages, units = by_age(self.record, hazard, len(fit.free)), by_unit(self.record, hazard)
        fit_tests = cautions.fit_tests(ages, units)
        return replace(
            result,
            parameters=fit.parameters,
            parameter_bounds=self._region(fit, self.drop).parameter_bounds(),
            log_likelihood=fit.log_likelihood,
            curves=self._curves(fit, result.extension),
            fit_tests=fit_tests,
            doubts=tuple(doubts.fit("the fitted rate", fit_tests)),
            warnings=(*fit.warnings, *cautions.poor_fit(ages, units, None)),
        )

    def _region(self, fit: LifeFit, drop: float) -> Region:
        if (key := (id(fit), drop)) not in self._regions:
            self._regions[key] = Region(fit, drop)
        return self._regions[key]

    def _bounds(self, fit: LifeFit, goal: Goal) -> tuple[float | None, float | None]:
        life = functools.partial(goal.model_life, self.model)
        lower_drop, upper_drop = likelihood_drops(self.record, self.base.confidence)
        lower, upper = self._region(fit, lower_drop).least(life), math.inf
        if math.isfinite(upper_drop):
            upper = self._region(fit, upper_drop).greatest(life)
        return (None if math.isnan(lower) else lower), (None if math.isnan(upper) else upper)

    def _lives(self, fit: LifeFit, unknown: str | None) -> list[Envelope]:
        """One for each of the `goals`."""
        return [self._life(fit, goal, unknown) for goal in self.goals]

    def _life(self, fit: LifeFit, goal: Goal, unknown: str | None) -> Envelope:
        estimate = None if unknown else fit.estimate(functools.partial(goal.model_life, self.model))
        lower, upper = self._bounds(fit, goal)
        if lower is None:
            unknown = unknown or "the model cannot be computed at that age"
        elif estimate is None:
            unknown = unknown or "equally good fits differ on it"
        life = Envelope(estimate, lower, upper, unknown)
        return life if lower is None else spanning(life, (estimate, estimate))

    def _curves(
        self, fit: LifeFit, extension: Extension | None, until: float | None = None
    ) -> Curves:
        return fitted_curves(
            self.base.curves,
            self.record,
            lambda ages: self.model.hazard(ages, fit.values),
            lambda ages: self.model.cumulative_hazard(ages, fit.values),
            extension,
            until,
        )

    def _with_profile(self, result: Wearout, fit: LifeFit) -> Wearout:
        """With the profile likelihood of the onset, for the plot."""
        if ONSET not in fit.free:
            return result
        grid = np.append(np.linspace(0, self.record.latest_onset, 80), fit.values[ONSET])
        onsets = np.unique(grid.clip(*self.model.domains[ONSET]))
        fall = fit.log_likelihood - fit.profile(ONSET, onsets)
        curves = replace(result.curves, onsets=onsets, fall=fall, drop=self.drop)
        return replace(result, curves=curves)


def _without(result: Wearout, names: tuple[str, ...], reason: str) -> Wearout:
    """The result with no figure for these parameters."""
    return replace(
        result,
        parameters={**(result.parameters or {}), **dict.fromkeys(names)},
        parameter_bounds={
            **(result.parameter_bounds or {}),
            **dict.fromkeys(names, Bounds(reason=reason)),
        },
    )
