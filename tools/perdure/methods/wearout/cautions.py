"""The warnings that go with a result."""

from ...data.messages import Message, OptionName
from ..forecast import Forecast
from .dispersion import Pearson
from .observations import Checks, Record

_MANY_SPARES = 3  # times the estimate


def fit_tests(ages: Pearson, units: Pearson) -> dict[str, float | None]:
    tests = {"Pearson's test": ages.p_value}
    return tests | ({"Pearson's test between units": units.p_value} if units.freedom > 0 else {})


def poor_fit(ages: Pearson, units: Pearson, allowed_for: float | None) -> list[str]:
    """Warnings where Pearson's test rejects at 1%.

    `allowed_for` is the dispersion in the bounds of polynomial pieces, and None for a life model.
    """
    cause = "fall with age or need a higher degree" if allowed_for else "follow another model"
    findings = (
        (ages, "The model fits poorly", f"The rate may {cause}, or the units may differ."),
        (units, "The units differ in their rates", "The figures hold for an average unit."),
    )
    return [
        f"{finding} (chi-squared {test.statistic:.1f} on {test.freedom} degrees of freedom). {why} "
        + (
            f"The bounds allow for {allowed_for:.3g} times the model's variance."
            if allowed_for and allowed_for > 1
            else "The test and the bounds may then be too confident."
        )
        for test, finding, why in findings
        if test.p_value is not None and test.p_value < 0.01
    ]


def many_spares(forecast: Forecast) -> list[str]:
    """For polynomial pieces, whose late wear may be of almost any steepness."""
    expected = forecast.expected
    if not (forecast.extrapolated and expected.estimate and expected.upper):
        return []
    if expected.upper < _MANY_SPARES * max(expected.estimate, 1):
        return []
    return [
        Message(
            "The spares are far above the estimate, since the data cannot rule out steep wear at "
            "the greatest ages. If the rate is known to change smoothly, give ",
            OptionName("model"),
            " power-law.",
        )
    ]


def onset_location(record: Record, lower: float, open_ended: bool, reason: str | None) -> list[str]:
    """Warnings for an onset whose interval begins at `lower`. `reason` says why it is unlocated."""
    warnings = []
    if reason:
        warnings.append(
            f"Wear-out has begun, but its onset cannot be located: {reason}. The estimate is "
            "the earliest age that fits best, and the steepness is unknown."
        )
    elif open_ended:
        where = "after the third-last repair" if record.layout == "log" else "in the last interval"
        warnings.append(f"The onset may lie {where}, where it cannot be located.")
    if isinstance(record, Checks) and lower < record.time[0] > 0.25 * record.end:
        warnings.append("Wear-out may have begun before the first check.")
    return warnings
