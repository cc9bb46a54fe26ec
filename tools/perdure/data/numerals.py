"""Numbers as they are typed: decimal commas, thousands separators and percentages."""

import math
import re
import unicodedata

POINT, COMMA = ".", ","

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)


def _pattern(mark: str, separator: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}([{separator} '])\d{{3}}(?:\1\d{{3}})*"
    if separator == COMMA:
        whole += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs: 12,34,567
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)", re.ASCII)


_FORMS = {POINT: _pattern(POINT, COMMA), COMMA: _pattern(COMMA, POINT)}
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "’": "'", "\u200e": None, "\u200f": None, "\u200b": None}
)


def number_readings(text: str) -> tuple[float | None, float | None]:
    """The value of `text` with a decimal point, and with a decimal comma. None: not a number."""
    if len(text) > 100:
        return None, None
    if text.isascii():
        if text.isdigit():
            return float(text), float(text)
        if POINT in text and text[-4:-3] != POINT and _PLAIN.fullmatch(text):
            return _finite(text), None
    elif any(unicodedata.category(c) == "No" for c in text):
        return None, None  # Normalising would turn 10² into 102
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS).strip().removeprefix("'")
    shift = -2 if text.endswith("%") else 0
    digits, has_exponent, exponent = text.removesuffix("%").rstrip().lower().partition("e")
    if has_exponent and not re.fullmatch(r"[+-]?[0-9]{1,4}", exponent):
        return None, None

    def read(mark: str) -> float | None:
        if not _FORMS[mark].fullmatch(digits):
            return None
        bare = re.sub(rf"[^\d+\-{mark}]", "", digits)
        if has_exponent and bare != digits:
            return None
        # The percent sign moves the exponent, so that 94.8% is exactly the float 0.948.
        return _finite(f"{bare.replace(mark, POINT)}e{int(exponent or 0) + shift}")

    return read(POINT), read(COMMA)


def is_number(text: str) -> bool:
    return number_readings(text) != (None, None)


def _finite(text: str) -> float | None:
    value = float(text)
    return value if math.isfinite(value) else None
