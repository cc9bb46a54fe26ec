"""Choose the form in which a formula is computed.

The formula runs in ideal float64 beside its true values (`scoring`). Where it loses digits,
`error_sources` finds the step, `rewrites` offers other forms of that step, and `search` keeps those
that measure better. `choose` decides how long to search, and whether the result is worth its cost.
"""

from .choose import Stabilised, stabilise
from .diagnosis import diagnose

__all__ = ["Stabilised", "diagnose", "stabilise"]
