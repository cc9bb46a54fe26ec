"""Settle a claim: proved by SymPy, only checked at points, or false."""

import dataclasses
from collections.abc import Callable
from functools import partial

import mpmath as mp
import sympy as sp
from sympy.core.relational import Relational

from ...system.errors import CheckError, UsageError
from ..language.declarations import Claim
from ..language.declare import Formula
from ..language.domains import domain_assumed, number_text
from ..language.fixed_length import FixedLength
from ..language.markers import plain
from ..language.namesakes import symbol_text
from ..language.totals import check_totals, loose_observations
from ..language.traversal import rebuild
from ..language.vocabulary import check_expressions
from ..reference import Reference
from ..reference.lengths import LONG, short_lengths
from ..reference.precision import NEGLIGIBLE, START_BITS
from ..reference.sampling import Axis, Point, Space
from .algebra import prove
from .search import suspects, witnesses
from .totals import prove_for_any_sample

POINTS = 60
# SymPy's proofs are sometimes wrong, so a proved claim is tried at a few points too, and
# wherever float64 suspects it.
POINTS_AFTER_PROOF = 4


class FalseClaimError(CheckError):
    """A claim failed. It is reported at the claim's own line."""

    def __init__(self, claim: Claim, cause: str) -> None:
        super().__init__(f"the claim {claim.text!r} {cause}")
        self.location = claim.location


def settle(formula: Formula, claim: Claim, seed: int) -> str:
    """Give "proved" or "checked", or raise FalseClaimError."""
    statement, where = (_evaluated(plain(part)) for part in (claim.statement, claim.where))
    if where is sp.false:
        raise FalseClaimError(claim, "applies nowhere")
    _check_assumptions(claim, {*formula.symbols, *statement.free_symbols, *where.free_symbols})
    if statement is sp.false:
        raise FalseClaimError(claim, "is false")
    space = _space(formula, claim, statement, where)
    check_totals([], [statement, where], formula.symbols)
    if obstacle := _obstacle(where, space):
        raise FalseClaimError(claim, f"cannot be shown to apply anywhere: {obstacle}")
    obstacle = _obstacle(statement, space)
    cases = _cases(formula, claim, sp.true if obstacle else statement, where, seed)
    if statement is sp.true:
        return "proved"
    valued = 0
    for stated, within, sample, known in [] if obstacle else cases:
        points = known + suspects(stated, within, known, seed)
        valued += _check(claim, stated, within, points, sample)
    is_proved = (prove_for_any_sample if formula.has_data else prove)(statement, space)
    # An equation in `where` may hold only between two floats, and then there is no point to try.
    if is_proved and (valued or obstacle or not any(known for *_, known in cases)):
        return "proved"
    if obstacle:
        raise FalseClaimError(claim, f"could not be proved, nor checked at points: {obstacle}")
    enough = []
    for stated, within, sample, known in cases:
        points = within.corners(seed, POINTS // 4) + within.sample(POINTS, f"claim {seed}")
        points = list(dict.fromkeys(points + known))
        count = _check(claim, stated, within, points, sample)
        valued += count
        enough.append(count >= max(len(points) // 2, 1))
    if is_proved:
        # SymPy proves what holds in complex numbers, and passes over a missing branch.
        if not valued:
            raise FalseClaimError(claim, "applies nowhere: it has a real value at no point tried")
        return "proved"
    if not any(enough):
        raise FalseClaimError(claim, "could not be proved, and has a value at too few points")
    return "checked"


def _obstacle(condition: sp.Basic, space: Space) -> str:
    """Why a condition has no value at a point, if it has none."""
    try:
        check_expressions([condition], space.symbols)
    except UsageError as error:
        return str(error)
    return ""


def _cases(
    formula: Formula, claim: Claim, statement: sp.Basic, where: sp.Basic, seed: int
) -> list[tuple[sp.Basic, Space, str, list[Point]]]:
    """The claim for each length of sample at which it applies, with a few points where it does.

    One that applies nowhere is refused, since it would hold whatever it said.
    """
    space = _space(formula, claim, statement, where)
    stated = [(statement, space, "")]
    if formula.has_data:
        lengths = [*short_lengths(formula), FixedLength(formula, LONG)]
        lengths = [fixed for fixed in lengths if fixed.length or not loose_observations(statement)]
        stated = [_at_length(fixed, claim, statement, where) for fixed in lengths]
    cases = [
        (*case, known) for case in stated if (known := _some_points(case[1], seed)) is not None
    ]
    if not cases:
        conditions = " and ".join(map(str, space.conditions))
        raise FalseClaimError(claim, f"applies nowhere: no point was found where {conditions}")
    return cases


def _some_points(space: Space, seed: int) -> list[Point] | None:
    if sp.false in space.conditions:
        return None
    return space.sample(POINTS_AFTER_PROOF, f"claim {seed}") or witnesses(space, seed)


def _at_length(
    fixed: FixedLength, claim: Claim, statement: sp.Basic, where: sp.Basic
) -> tuple[sp.Basic, Space, str]:
    """A claim about samples of one length, where it must hold, and that length in words.

    A claim about an observation is made of the first, and then so is `where`. Otherwise `where`
    speaks of them all.
    """
    wheres = fixed.for_each_observation(where)[: 1 if loose_observations(statement) else None]
    over = dict(claim.over)
    for observation in fixed.observations:
        over |= {observation[s]: domain for s, domain in claim.over.items() if s in observation}
    written = fixed.written(statement)
    space = _space(fixed, dataclasses.replace(claim, over=over), written, sp.And(*wheres))
    return written, space, fixed.length_text


def _evaluated(statement: sp.Basic) -> sp.Basic:
    """Carry out the derivatives and limits, which have no value at a point as they stand."""
    pending = (sp.Derivative, sp.Limit, sp.Subs)
    return rebuild(statement, lambda node: node.doit() if isinstance(node, pending) else node)


def _check_assumptions(claim: Claim, in_use: set[sp.Symbol]) -> None:
    """SymPy simplifies by a symbol's assumptions, so they must hold on all of its stated range."""
    for symbol, domain in claim.over.items():
        namesakes = [other for other in in_use if other.name == symbol.name]
        if symbol not in in_use and (held := claim.statement.free_symbols.intersection(namesakes)):
            raise FalseClaimError(
                claim,
                f"has a range for {symbol_text(symbol)}, but is about another symbol of that "
                f"name, {symbol_text(held.pop())}",
            )
        implied = domain.symbol(symbol.name).assumptions0
        if any(implied.get(fact) != holds for fact, holds in symbol.assumptions0.items()):
            raise FalseClaimError(
                claim,
                f"is stated for {symbol.name} as {domain}, which the assumptions of "
                f"{symbol_text(symbol)} do not cover. Assume less, or narrow the range",
            )


def _space(formula: Formula, claim: Claim, statement: sp.Basic, where: sp.Basic) -> Space:
    own = Space.of(formula)
    axes = dict(zip(own.symbols, own.axes, strict=True))
    for symbol in sorted((statement.free_symbols | where.free_symbols) - set(axes), key=str):
        axes[symbol] = Axis(domain_assumed(symbol))
    for symbol, domain in claim.over.items():
        if symbol in axes:
            common = axes[symbol].domain & domain
            if common.least > common.greatest:
                raise FalseClaimError(claim, f"applies nowhere: {symbol.name} is never {domain}")
            # The claim must hold on all that is stated, even beyond an argument's own domain.
            axes[symbol] = Axis(domain)
    return Space(axes, [*own.conditions, *([] if where is sp.true else [where])])


def _check(
    claim: Claim, statement: sp.Basic, space: Space, points: list[Point], sample: str = ""
) -> int:
    """Try the statement at points, and count those at which it has a value."""
    parts = statement.args if isinstance(statement, sp.And) else [statement]
    tried = set(points)
    for part in parts:
        is_comparison = isinstance(part, Relational)
        # Term by term, since a sum that is truly 0 would raise the precision to 1,000 bits.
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
                continue
            lefts, rights = terms[: len(sides[0])], terms[len(sides[0]) :]
            if cause := _refutation(part, lefts, rights, partial(_gap_sign, part, space, point)):
                pairs = zip(space.symbols, point, strict=True)
                at = ", ".join(f"{symbol.name}={number_text(value)}" for symbol, value in pairs)
                at = " with ".join(filter(None, (at, sample)))
                raise FalseClaimError(claim, f"is false at {at}: {cause}")
    return len(tried)


def _gap_sign(part: Relational, space: Space, point: Point) -> int | None:
    """The sign of the difference of the sides, or None if it is too small to tell from 0."""
    gap = sp.Add(part.lhs, -part.rhs, evaluate=False)
    try:
        truth = Reference([gap], space.symbols).at(point)
    except ArithmeticError:
        return None
    (value,), evaluation = truth.values, truth.evaluation
    if evaluation.all_exact or abs(value) > mp.ldexp(NEGLIGIBLE, 80):
        return None if mp.isnan(value) else int(mp.sign(value))
    # An inexact 0 is a tie if it needed no more digits, and no step left even mpmath's range.
    steps = [evaluation.known[step] for step in evaluation.inexact if step.kind != "sum"]
    is_tie = not value and evaluation.bits == START_BITS and all(0 < abs(v) < mp.inf for v in steps)
    return 0 if is_tie else None


def _refutation(
    part: sp.Basic,
    lefts: tuple[mp.mpf, ...],
    rights: tuple[mp.mpf, ...],
    gap_sign: Callable[[], int | None],
) -> str:
    if not isinstance(part, Relational):
        return "" if lefts[0] else "it does not hold there"
    with mp.workdps(60):
        left, right = mp.fsum(lefts), mp.fsum(rights)
        size = max(abs(term) for term in (*lefts, *rights))
        # A decimal constant is rounded to binary, and SymPy rounds again as it folds constants.
        slack = size * (1e-14 if part.has(sp.Float) else 1e-22) + mp.ldexp(1, -1090)
        if left == right or (mp.isfinite(size) and abs(left - right) <= slack):
            # The sides are too close to call, so their difference decides an inequality.
            sign = None if isinstance(part, sp.Eq) else gap_sign()
            holds = sign is None or bool(part.func(sign, 0)) or bool(sign and part.has(sp.Float))
        else:
            holds = bool(part.func(int(mp.sign(left - right)), 0))
    return "" if holds else f"the left side is {mp.nstr(left, 17)}, the right {mp.nstr(right, 17)}"
