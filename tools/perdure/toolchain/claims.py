"""Settle a claim: proved by SymPy, only checked at points, or false."""

import mpmath as mp
import sympy as sp
from sympy.core.relational import Relational

from ..errors import CheckError, UsageError
from .language.declarations import Claim
from .language.declare import Formula
from .language.domains import domain_assumed, number_text
from .language.markers import plain
from .language.traversal import rebuild
from .language.vocabulary import check_expressions
from .prove import prove
from .reference import Reference
from .sampling import Axis, Point, Space

POINTS = 60
# SymPy's proofs are sometimes wrong, so a proved claim is tried at a few points too.
POINTS_AFTER_PROOF = 4


class FalseClaimError(CheckError):
    """A claim failed. It is reported at the claim's own line."""

    def __init__(self, claim: Claim, cause: str) -> None:
        super().__init__(f"the claim {claim.text!r} {cause}")
        self.place = claim.place


def settle(formula: Formula, claim: Claim, seed: int) -> str:
    """Give "proved" or "checked", or raise FalseClaimError."""
    statement, where = (_evaluated(plain(part)) for part in (claim.statement, claim.where))
    if where is sp.false:
        raise FalseClaimError(claim, "applies nowhere")
    if statement is sp.true:
        return "proved"
    if statement is sp.false:
        raise FalseClaimError(claim, "is false")
    space = _space(formula, claim, statement, where)
    try:
        check_expressions([statement, where], space.symbols)
        obstacle = None
    except UsageError as error:
        obstacle = str(error)
    if not obstacle:
        _check(claim, statement, space, space.some(POINTS_AFTER_PROOF, f"claim {seed}"))
    if prove(statement, space):
        return "proved"
    if obstacle:
        raise FalseClaimError(claim, f"could not be proved, nor checked at points: {obstacle}")
    points = space.corners(seed, POINTS // 4) + space.some(POINTS, f"claim {seed}")
    if _check(claim, statement, space, points) < max(len(points) // 2, 1):
        raise FalseClaimError(claim, "could not be proved, and has a value at too few points")
    return "checked"


def _evaluated(statement: sp.Basic) -> sp.Basic:
    """Carry out the derivatives and limits, which have no value at a point as they stand."""
    pending = (sp.Derivative, sp.Limit, sp.Subs)
    return rebuild(statement, lambda node: node.doit() if isinstance(node, pending) else node)


def _space(formula: Formula, claim: Claim, statement: sp.Basic, where: sp.Basic) -> Space:
    own = Space.of(formula)
    axes = dict(zip(own.symbols, own.axes, strict=True))
    for symbol in sorted((statement.free_symbols | where.free_symbols) - set(axes), key=str):
        axes[symbol] = Axis(domain_assumed(symbol))
    for symbol, domain in claim.over.items():
        if symbol in axes:
            axes[symbol] = Axis(axes[symbol].domain & domain)
    return Space(axes, [*own.conditions, *([] if where is sp.true else [where])])


def _check(claim: Claim, statement: sp.Basic, space: Space, points: list[Point]) -> int:
    """Try the statement at points, and count those at which it has a value."""
    parts = statement.args if isinstance(statement, sp.And) else [statement]
    tried = set(points)
    for part in parts:
        is_comparison = isinstance(part, Relational)
        # Term by term, since a sum that is truly 0 would be chased to a thousand bits.
        sides = [sp.Add.make_args(side) for side in part.args] if is_comparison else [[part]]
        exact = is_comparison and not isinstance(part, sp.Eq)
        sides = [[side] for side in part.args] if exact else sides
        reference = Reference([term for side in sides for term in side], space.symbols)
        for point in points:
            try:
                terms = reference.at(point).values
            except ArithmeticError:
                terms = (mp.nan,)
            if any(map(mp.isnan, terms)):
                tried.discard(point)
            elif cause := _refutation(part, terms[: len(sides[0])], terms[len(sides[0]) :]):
                pairs = zip(space.symbols, point, strict=True)
                at = ", ".join(f"{symbol.name}={number_text(value)}" for symbol, value in pairs)
                raise FalseClaimError(claim, f"is false at {at}: {cause}")
    return len(tried)


def _refutation(part: sp.Basic, lefts: tuple[mp.mpf, ...], rights: tuple[mp.mpf, ...]) -> str:
    if not isinstance(part, Relational):
        return "" if lefts[0] else "it does not hold there"
    with mp.workdps(60):
        left, right = mp.fsum(lefts), mp.fsum(rights)
        size = max(abs(term) for term in (*lefts, *rights))
        # A decimal constant is rounded to binary, and SymPy rounds again as it folds constants.
        slack = size * (1e-14 if part.has(sp.Float) else 1e-22) + mp.ldexp(1, -1090)
        if left == right or (mp.isfinite(size) and abs(left - right) <= slack):
            # Too close to call. A strict inequality fails only on a plain tie.
            holds = part.rel_op in ("==", "<=", ">=") or not (left == right and mp.isint(left))
        else:
            holds = bool(part.func(int(mp.sign(left - right)), 0))
    return "" if holds else f"the left side is {mp.nstr(left, 17)}, the right {mp.nstr(right, 17)}"
