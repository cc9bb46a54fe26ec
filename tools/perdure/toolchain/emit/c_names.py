"""Names and comments in generated C, where an author's text must never become code."""

import re
import unicodedata
from collections.abc import Iterable

# The keywords of C and of C++, which may include a header, and the lower-case macros and types
# that the usual headers and compilers define.
_KEYWORDS = """
    alignas alignof and and_eq asm assert auto bitand bitor bool break case catch char char8_t
    char16_t char32_t class co_await co_return co_yield compl complex concept const const_cast
    consteval constexpr constinit continue decltype default delete do double double_t dynamic_cast
    else enum errno explicit export extern false far float float_t for friend goto i386 if imaginary
    inline int linux long math_errhandling mutable namespace near new noexcept noreturn not not_eq
    nullptr offsetof operator or or_eq private protected ptrdiff_t public register reinterpret_cast
    requires restrict return short signed signgam size_t sizeof small static static_assert
    static_cast stderr stdin stdout struct sun switch template this thread_local throw true try
    typedef typeid typename typeof typeof_unqual union unix unsigned using va_arg va_copy va_end
    va_list va_start virtual void volatile wchar_t while xor xor_eq
"""
# What generated code calls in <math.h>, its macros, and its names with an underscore, which a
# script's name and a formula's could spell together.
_LIBM = """
    acos acosh asin asinh atan atan2 atanh cbrt ceil cos cosh erf erfc exp expm1 fabs floor
    fmaximum_mag fmaximum_mag_num fmaximum_num fminimum_mag fminimum_mag_num fminimum_num fpclassify
    gamma_r hypot iscanonical iseqsig isfinite isgreater isgreaterequal isinf isless islessequal
    islessgreater isnan isnormal issignaling issubnormal isunordered iszero lgamma_r lgammaf_r
    lgammal_r log log1p pow signbit sin sinh sqrt tan tanh tgamma
"""
_RESERVED = frozenset((_KEYWORDS + _LIBM).split())
# A macro's name begins with two capitals or with M_. <complex.h> defines I.
_LIKE_A_MACRO = re.compile(r"(?:[A-Z]{2}|[A-Z]_|E2).*(?<!_)|I")


class CNames:
    """Hands out the identifiers of one scope: ASCII, distinct, and meaning nothing to C."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)

    def new(self, preferred: str) -> str:
        name = _in_ascii(preferred)
        while name in self._taken or name in _RESERVED or _LIKE_A_MACRO.fullmatch(name):
            name += "_"
        self._taken.add(name)
        return name

    def numbered(self, stem: str) -> str:
        number = 1
        while f"{stem}_{number}" in self._taken:
            number += 1
        return self.new(f"{stem}_{number}")


def _in_ascii(name: str) -> str:
    """Accents are dropped, a Greek letter is spelt out, and any other becomes its code point."""

    def spelt(character: str) -> str:
        if character.isascii() or not character.isalnum():
            return character if character.isalnum() else "_"
        words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
        if words[:1] == ["GREEK"] and words[-1].isalpha():
            return words[-1].capitalize() if character.isupper() else words[-1].lower()
        return f"u{ord(character):04x}"

    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    # A leading underscore belongs to the compiler.
    text = "".join(map(spelt, letters)).lstrip("_")
    return text if text[:1].isalpha() else f"value_{text}".rstrip("_")


def comment(text: str) -> str:
    """A comment that holds `text`, which can neither end it, nest another nor join two lines."""
    text = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    text = re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text)
    lines = [re.sub(r"\\$", r"\\.", line.rstrip()) for line in text.strip().split("\n")]
    if len(lines) == 1:
        return f"/* {lines[0]} */"
    return "\n".join([f"/* {lines[0]}", *(f" * {line}".rstrip() for line in lines[1:]), " */"])
