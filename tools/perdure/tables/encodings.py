"""From bytes to text: Unicode in its forms, and the Windows code pages."""

import codecs
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Sequence

from ..errors import UsageError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The alphabets that each page is used for, in order of preference. General detectors need running
# text, and a table has a few words among its digits.
_PAGES = {
    "cp1252": "äöüß àâçèéêëîïôùûœ áéíñóúü àáâãçéêíóôõú àèéìòù åäöé åæøé",
    "cp1251": "абвгдежзийклмнопрстуфхцчшщьюяґєії абвгдеёжзийклмнопрстуфхцчшщъыьэюяў",
    "cp1250": "ąćęłńóśźż áäčďéěíĺľňóôřšťúůýž áéíóöőúüű ăâîşţ čćđšž",
    "cp1254": "çğıöşüâ",
    "cp1257": "ąčęėįšųūž āčēģīķļņšūž äöõüšž",
    "cp1253": "αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώ",
}
_NAMED_ONLY = ("cp1255", "cp1256", "cp1258", "cp874", "cp932", "gbk", "cp949", "cp950", "cp866")
_SIGNS = "\xa0°µ№€£§±²³×·«»–—‘’“”„…‰"
_SAMPLE = 10_000


def decode(
    content: bytes, name: str, encoding: str | None, expected: Sequence[str]
) -> tuple[str, str | None]:
    """The text, and a note if its code page was inferred. `expected` are words it should hold."""
    encoding = encoding or _unicode_form(content)
    if encoding:
        try:
            return content.decode(encoding), None
        except LookupError:
            raise UsageError(f"--encoding: {encoding!r} is not a text encoding") from None
        except UnicodeError as error:
            raise UsageError(
                f"{name} is not valid {encoding} ({error}). Give its --encoding, or save it again"
            ) from None
    try:
        return content.decode("utf-8"), None
    except UnicodeDecodeError:
        pass
    lines = (line for line in io.BytesIO(content) if not line.isascii())
    sample = b"".join(itertools.islice(lines, 1000))[:_SAMPLE]
    words = [word.casefold() for word in expected if not word.isascii()]

    def merit(page: str) -> tuple[int, float]:
        text = sample.decode(page, "replace")
        scores = (_plausibility(text, alphabet) for alphabet in _PAGES.get(page, "").split())
        return sum(map(text.casefold().__contains__, words)), max(scores, default=-math.inf)

    page = max((*_PAGES, *_NAMED_ONLY), key=merit)
    try:
        return content.decode(page), f"The text was read as {page}; --encoding names another."
    except UnicodeDecodeError:
        raise UsageError(f"{name} is not text in a known encoding. Give its --encoding") from None


def _unicode_form(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of every digit and separator.
    even, odd = content[0:4000:2].count(0), content[1:4000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(content[:4000]) / 20):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _plausibility(text: str, letters: str) -> float:
    """Higher where the words look like words: of one script and case, and not all accents."""
    latin = unicodedata.name(letters[0]).startswith("LATIN")
    score = -3.0 * sum(not (c.isascii() or c.isalpha() or c in _SIGNS) for c in text)
    for word in re.findall(r"[^\W\d_]+", text):
        foreign = [c for c in word.lower() if not c.isascii() and c not in "µ²³"]
        if foreign and any(c.isascii() for c in word) == latin:
            score += sum(1 if c in letters else -1 for c in foreign)
            score -= not (word.isupper() or word[1:] == word[1:].lower())
        else:
            score -= len(foreign)
    return score
