"""Which row holds the headers."""

import re
from collections import Counter
from collections.abc import Sequence

from ..cells import Cell, cell_text
from ..names import simplified, split_unit

HEADER_SEARCH_ROWS = 200


def best_header(rows: Sequence[Sequence[Cell]], wanted: Sequence[str]) -> tuple[int, int]:
    """Which of these rows is the header, and how many of the wanted names it has."""
    names = {simplified(name) for name in wanted} - {""}
    widths = [sum(cell != "" for cell in row) for row in rows]
    usual_width = max(Counter(widths).items(), key=lambda item: item[::-1], default=(0, 0))[0]

    def score(index: int) -> tuple[int, bool]:
        texts = [cell_text(cell) for cell in rows[index][:2000] if cell != ""]
        words = [text for text in texts if not re.fullmatch(r"[\d.,+\-]+", text)]
        forms = {simplified(form) for text in words for form in (text, split_unit(text)[0])}
        # A title such as "Hours, by quarter" fits a name too, but stands alone in its row.
        title = widths[index] == 1 < usual_width
        return 0 if title else len(names & forms), widths[index] >= usual_width

    if not rows:
        return 0, 0
    best = max(range(len(rows)), key=score)
    return best, score(best)[0]
