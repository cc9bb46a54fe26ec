"""Choose the form in which a formula is computed.

The formula runs in simulated float64 beside its true values. Where it loses digits, `blame` finds
the step, `rewrites` offers other forms of that step, and `search` keeps what measures better.
"""

from .choose import Stabilised, stabilise
from .diagnosis import diagnose

__all__ = ["Stabilised", "diagnose", "stabilise"]
