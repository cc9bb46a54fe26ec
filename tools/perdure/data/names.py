"""Which column a name means, in a file or a DataFrame, and the unit that its header gives."""

import functools
import re
import unicodedata
from collections.abc import Sequence

from .units import TimeUnit, time_unit

_LONGEST_HEADER = 300
_NO_UNIT = re.compile(r".*[ _/](?:min|a)|failed[ _]starts", re.IGNORECASE)


@functools.lru_cache(4096)
def simplified(text: str) -> str:
    """Without case, spacing or invisible marks, so that "At risk" is at_risk."""
    text = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\s_\-.:*\u200b-\u200f\ufeff]+", "", text)


@functools.lru_cache(4096)
def split_unit(header: str) -> tuple[str, str]:
    """The name and the unit of "MTBF (h)", "Age, years" or "time_years"."""
    header = " ".join(unicodedata.normalize("NFKC", header[:_LONGEST_HEADER]).split())
    if match := re.fullmatch(r"(.+?)[(\[{](.*)[)\]}]", header) or re.fullmatch(
        r"(.+),(.+)", header
    ):
        return match[1].strip(" ,"), match[2].strip()
    match = re.fullmatch(r"(.+?)(?: in |[ _/]+)([^ _/]+)", header)
    # In mtbf_min, mtbf_a and failed_starts the ending is no unit, though elsewhere it is.
    if match and (match[2] == "%" or time_unit(match[2])) and not _NO_UNIT.fullmatch(header):
        return match[1], match[2]
    return header, ""


def header_time_unit(header: str) -> TimeUnit | None:
    """The unit in a header, which may be the whole of it, as in "month"."""
    name, unit = split_unit(header)
    return time_unit(unit) if unit else time_unit(name) if len(name) > 1 else None


def is_percent_header(header: str) -> bool:
    return split_unit(header)[1] == "%"


def matching(headers: Sequence[str], name: str) -> list[int]:
    """The columns that `name` fits best: as written, else simplified, else without a unit."""
    simple = simplified(name)
    if not simple:
        return []
    return (
        [i for i, header in enumerate(headers) if header == name]
        or [i for i, header in enumerate(headers) if simplified(header) == simple]
        or [i for i, header in enumerate(headers) if simplified(split_unit(header)[0]) == simple]
    )
