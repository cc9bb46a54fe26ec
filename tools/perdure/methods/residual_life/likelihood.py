"""Which route fits a line through counts, and the test of its slope.

`fitting.count_lines` is the fast route for the three lines of `derivations/trends.py` as they are
bundled, which `is_bundled` tells by their fingerprints. `revised_trend` takes any other.
"""

import math

from scipy.special import ndtr

from ..formula_set import FormulaSet
from .result import Check

_FINGERPRINTS = {"mtbf": "fc019f5d0d1a0365", "log": "d480abf1a11d29ac", "rate": "351df65865185719"}


def line_key(trend: str) -> str:
    return f"trends.{trend}_line"


def is_bundled(trend: str, formulas: FormulaSet) -> bool:
    """Whether the formula of this trend is the one for which this module is written."""
    return formulas.fingerprint(line_key(trend)) == _FINGERPRINTS[trend]


def slope_test(gain: float, direction: float, level: float) -> Check:
    """The test of a trend whose log-likelihood exceeds that of a constant rate by `gain`."""
    root = math.sqrt(2 * max(0.0, gain))
    p_value = float(ndtr(-root))
    return Check(math.copysign(root, direction), p_value, p_value < level)
