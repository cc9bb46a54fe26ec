"""Break a long line of printed Python, which holds no string, at its outermost operators."""

import re
from collections.abc import Iterator

INDENT = "    "
_COLUMNS = 96  # A body is indented once more, in its function.
_STATEMENT = re.compile(r"( *)(return |if |elif |def |\S+ = |)(.*?)((?: -> \S+)?[:,]?)")
# Where an expression may be broken, the loosest first.
_OPERATORS = [
    re.compile(f" (?=(?:{signs}) )")
    for signs in ("or", "and", "[<>=!]=?", r"\|", "&", "[-+]", "[*/]")
]
_COMMA = re.compile(", ")


def wrapped(line: str) -> list[str]:
    """One statement, or one argument of a call, as lines that fit."""
    statement = _STATEMENT.fullmatch(line)
    if len(line) <= _COLUMNS or not statement:
        return [line]
    margin, start, expression, end = statement.groups()
    if start and len(_terms(expression)) > 1:
        inner = _broken(margin + INDENT, "", expression, "")
        return [f"{margin}{start}(", *inner, f"{margin}){end}"]
    return _broken(margin, start, expression, end)


def _broken(margin: str, start: str, expression: str, end: str) -> list[str]:
    """The lines of an expression. One with an operator outermost is inside brackets already."""
    if len(line := f"{margin}{start}{expression}{end}") <= _COLUMNS:
        return [line]
    first, *rest = _terms(expression)
    if rest:
        pairs = [(start, first), *((f"{t.partition(' ')[0]} ", t.partition(" ")[2]) for t in rest)]
        lines = [line for sign, term in pairs for line in _broken(margin, sign, term, "")]
        return [*lines[:-1], lines[-1] + end]
    function, bracket, inside = expression.partition("(")
    if not bracket or not inside.endswith(")"):
        return [line]
    inner = margin + INDENT
    *arguments, last = _split(inside[:-1], _COMMA)
    lines = []
    is_open = False  # Whether the last line holds only whole arguments, and so may take more.
    for argument in [*arguments, last]:
        more = _broken(inner, "", argument, "," if arguments else "")
        if is_open and len(joined := f"{lines[-1]} {argument},") <= _COLUMNS:
            lines[-1] = joined
        else:
            lines, is_open = lines + more, len(more) == 1
    return [f"{margin}{start}{function}(", *lines, f"{margin}){end}"]


def _terms(expression: str) -> list[str]:
    """The operands of the loosest operator outside all brackets, each after its sign."""
    splits = (list(_split(expression, operator)) for operator in _OPERATORS)
    return next((terms for terms in splits if len(terms) > 1), [expression])


def _split(text: str, separator: re.Pattern[str]) -> Iterator[str]:
    start = 0
    for found in separator.finditer(text):
        if text.count("(", 0, found.start()) == text.count(")", 0, found.start()):
            yield text[start : found.start()]
            start = found.end()
    yield text[start:]
