"""An expression as a graph of steps, each classified once.

A build evaluates each part of an expression thousands of times. SymPy hashes and compares its nodes
in Python, which would take longer than the arithmetic.
"""

import functools
import weakref
from collections.abc import Iterator, Mapping

import mpmath as mp
import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import BooleanFunction

from ..language.binders import Bracketed
from ..language.markers import Marker
from .complements import complement

_KINDS = (
    (Marker | sp.Mod | sp.Piecewise, "choice"),
    (Relational, "comparison"),
    (BooleanFunction, "logic"),
    (sp.Sum, "series"),
    (sp.Integral | Bracketed, "solver"),
    (sp.Add, "sum"),
    (sp.Mul, "product"),
    (sp.Pow, "power"),
    (sp.floor | sp.ceiling | sp.sign | sp.Heaviside, "jump"),
    (sp.Min | sp.Max, "extreme"),
    (sp.Abs, "absolute"),
)
_DECIDING = ("comparison", "logic", "jump", "extreme")


class Step:
    """One subexpression. `step_of` gives equal ones the same step, so identity compares them.

    `decides` says that it holds a comparison, a step function, a Min or a Max at any depth.
    """

    def __init__(self, node: sp.Basic) -> None:
        self.node = node
        kinds = (name for types, name in _KINDS if isinstance(node, types))
        self.kind = "atom" if node.is_Atom else next(kinds, "call")
        self.parts: tuple[Step, ...] = tuple(map(step_of, _parts(node)))
        self.decides: bool = self.kind in _DECIDING or any(part.decides for part in self.parts)
        own = [node] if node.is_Symbol else []
        self.symbols: frozenset[sp.Symbol] = frozenset(own).union(*(p.symbols for p in self.parts))
        self.is_rational = bool(node.is_Rational)
        self.is_reciprocal = self.kind == "power" and node.exp == -1
        self.is_marker = isinstance(node, Marker | sp.Mod)

    @functools.cached_property
    def other_tail(self) -> "Step | None":
        """For a sum such as 1 - erf(x), the step that gives it without cancelling."""
        tail = complement(self.node) if self.kind == "sum" else None
        return None if tail is None else step_of(tail)

    @functools.cached_property
    def free(self) -> tuple["Step", ...]:
        """The symbols that no integral, sum or root inside it binds."""
        return tuple(map(step_of, self.node.free_symbols))


def _parts(node: sp.Basic) -> tuple[sp.Basic, ...]:
    """A remainder stands for its definition by `floor`, so that its jumps are near ties too."""
    if not isinstance(node, sp.Mod):
        return tuple(node.args)
    x, period = node.args
    periods = sp.Mul(-1, period, sp.floor(x / period, evaluate=False), evaluate=False)
    return (sp.Add(x, periods, evaluate=False),)


_in_use: weakref.WeakValueDictionary[sp.Basic, Step] = weakref.WeakValueDictionary()


@functools.lru_cache(maxsize=1 << 14)
def step_of(node: sp.Basic) -> Step:
    step = _in_use.get(node)
    if step is None:
        step = _in_use[node] = Step(node)
    return step


class ValuesByNode(Mapping[sp.Basic, mp.mpf]):
    """The values of steps, looked up by their SymPy nodes."""

    def __init__(self, values: Mapping[Step, mp.mpf]) -> None:
        self._values = values

    def __getitem__(self, node: sp.Basic) -> mp.mpf:
        return self._values[step_of(node)]

    def __iter__(self) -> Iterator[sp.Basic]:
        return (step.node for step in self._values)

    def __len__(self) -> int:
        return len(self._values)
