"""A forecast of failures in words, the same for every method that makes one."""

from ..methods.forecast import Forecast
from .wording import TextTable, Wording


def forecast_sentence(forecast: Forecast, confidence: float, words: Wording) -> str:
    """To follow the answer."""
    units = f"{forecast.units:,} unit{'s' * (forecast.units != 1)} in service"
    where = f"in the next {words.span('forecast', forecast.span)} among the {units}"
    if forecast.estimate is None:
        text = f"The failures {where} cannot be estimated, because {forecast.reason}"
    else:
        text = f"Expect {words.number(forecast.estimate)} failures {where}"
    if forecast.upper is not None:
        most = words.number(forecast.upper, "up")
        text += f"; with {words.percent(confidence)} confidence the spares to hold are {most}"
    return text + "."


def forecast_table(forecast: Forecast, confidence: float, words: Wording) -> TextTable:
    note = "extrapolated" if forecast.extrapolated else ""
    rows = [
        ("failures", *words.bounds(forecast, life=False), note),
        ("their expected number", *words.bounds(forecast.expected, life=False), note),
    ]
    title = f"Forecast for the next {words.span('forecast', forecast.span)}"
    return TextTable(title, ("", *words.bounds_header(confidence), ""), rows)
