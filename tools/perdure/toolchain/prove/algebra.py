"""Try to prove an equation or an inequality with SymPy. Failing to is no refutation."""

import contextlib
import ctypes
import inspect
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from types import FrameType
from typing import TypeVar

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p
from sympy.core.relational import Relational

from ..language.markers import plain
from ..language.special import Special
from ..language.traversal import rebuild
from ..reference.sampling import Space

# Processor time and not the clock's, so that a busy machine proves as much as an idle one.
SECONDS = 10
# Of Python functions. SymPy makes this many in a few seconds.
CALLS = 5_000_000

_SIMPLIFIERS: Sequence[Callable[[sp.Expr], sp.Expr]] = (
    lambda e: e,
    lambda e: sp.expand(sp.numer(sp.together(e))) / sp.denom(sp.together(e)),
    sp.factor,
    lambda e: sp.simplify(e, doit=False),
    lambda e: sp.simplify(sp.gammasimp(sp.expand_func(e.rewrite(sp.gamma).doit()))),
    lambda e: sp.simplify(sp.powdenest(sp.expand(e).rewrite(sp.exp))),
)

_Result = TypeVar("_Result")


class _OutOfTime(BaseException):
    """Not an Exception, which SymPy would catch and carry on."""


def prove(statement: sp.Basic, space: Space) -> bool:
    """Whether SymPy shows that `statement` holds throughout `space`."""
    with contextlib.suppress(_OutOfTime), _time_limit(SECONDS):
        given = [c for whole in space.conditions for c in sp.And.make_args(plain(whole))]
        statement = plain(statement).xreplace(_settled_by(given))
        return all(_proves(part, given, space) for part in sp.And.make_args(statement))
    return False


def attempt(work: Callable[[], _Result]) -> _Result | None:
    """What `work` gives, or None if SymPy gives up or takes too long.

    The outcome shapes generated code, so the limit is a count, which a slow machine shares.
    """
    with contextlib.suppress(_OutOfTime, Exception), _call_limit(CALLS):
        return work()
    return None


def _settled_by(given: Sequence[sp.Basic]) -> dict[sp.Basic, sp.Basic]:
    comparisons = [
        c for g in given if isinstance(g, Relational) for c in (g, g.reversed, g.canonical)
    ]
    return dict.fromkeys(comparisons, sp.true) | {c.negated: sp.false for c in comparisons}


def _proves(statement: sp.Basic, given: Sequence[sp.Basic], space: Space) -> bool:
    if not isinstance(statement, Relational):
        return statement is sp.true
    gap = rebuild((statement.lhs - statement.rhs).doit(integrals=False), _unfolded)
    cases = [gap]
    if gap.has(sp.Piecewise):
        folded = sp.piecewise_fold(gap)
        cases = [value for value, _ in folded.args] if folded.is_Piecewise else [folded]
    return all(_has_sign(case, statement.func, given, space) for case in cases)


def _has_sign(gap: sp.Expr, relation: type, given: Sequence[sp.Basic], space: Space) -> bool:
    forms = list(dict.fromkeys([gap, _with_signs_known(gap, given, space)]))
    for simplify in _SIMPLIFIERS:
        for form in forms:
            try:
                simpler = simplify(form)
                if (simpler == 0) if relation is sp.Eq else relation(simpler, 0) is sp.true:
                    return True
            except Exception:  # SymPy gives up in many ways; the next simplifier may not.
                continue
    return False


def _unfolded(node: sp.Basic) -> sp.Basic:
    if isinstance(node, Special) and (simpler := node.unfolded()) != node:
        return rebuild(simpler, _unfolded)
    if isinstance(node, expm1 | log1p):
        return sp.exp(node.args[0]) - 1 if isinstance(node, expm1) else sp.log(1 + node.args[0])
    return node


def _with_signs_known(gap: sp.Expr, given: Sequence[sp.Basic], space: Space) -> sp.Expr:
    """`gap` in new symbols whose signs carry the conditions and bounds, which SymPy cannot assume.

    Each substitution covers at least the stated region, so what holds after it holds before.
    """
    pending = [c for c in given if isinstance(c, Relational) and not isinstance(c, sp.Ne)]
    while pending:
        condition = pending.pop()
        if isinstance(condition, sp.Eq):
            excess, slack = condition.lhs - condition.rhs, sp.S.Zero
        elif isinstance(condition, Relational):
            excess = condition.gts - condition.lts
            sign = "positive" if condition.rel_op in ("<", ">") else "nonnegative"
            slack = sp.Dummy(integer=excess.is_integer or None, **{sign: True})
        else:
            continue
        for symbol in sorted(excess.free_symbols, key=str):
            slope = excess.diff(symbol)
            if not slope.has(symbol) and (
                slope.is_positive
                or (
                    slope.is_negative
                    and not any(excess.diff(other).is_positive for other in excess.free_symbols)
                )
            ):
                value = sp.expand(symbol + (slack - excess) / slope)
                if not value.has(symbol):
                    gap = gap.subs(symbol, value)
                    pending = [other.subs(symbol, value) for other in pending]
                    break
    for symbol, axis in zip(space.symbols, space.axes, strict=True):
        domain, positive = axis.domain, sp.Dummy(positive=True)
        if domain.whole and domain.least > 1:
            above = sp.Dummy(integer=True, nonnegative=True)
            gap = gap.subs(symbol, int(domain.least) + above)
        elif domain.least > 0 and domain.greatest < 1:
            gap = gap.subs(symbol, positive / (1 + positive))
        elif not domain.whole and domain.least >= 1:
            gap = gap.subs(
                symbol, 1 + (positive if domain.least > 1 else sp.Dummy(nonnegative=True))
            )
    return gap


@contextlib.contextmanager
def _call_limit(calls: int) -> Iterator[None]:
    """Raise _OutOfTime in this thread after so many calls."""

    def count(frame: FrameType, event: str, argument: object) -> None:
        nonlocal calls
        calls -= 1
        # An exception in a generator that is being closed would be ignored.
        if calls < 0 and not frame.f_code.co_flags & inspect.CO_GENERATOR:
            raise _OutOfTime

    tracer = sys.gettrace()
    sys.settrace(count)
    try:
        yield
    finally:
        sys.settrace(tracer)


@contextlib.contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Raise _OutOfTime in this thread after some processor time. Signals would need POSIX."""
    deadline, thread = time.process_time() + seconds, ctypes.c_ulong(threading.get_ident())
    done = threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            if time.process_time() > deadline:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_OutOfTime))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
