"""Decide whether a formula needs another form, and how much may be spent on finding one."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import mpmath as mp
import sympy as sp

from ..language.declare import Formula
from ..language.markers import Named, as_computed
from ..language.traversal import nodes
from ..reference import Reference
from ..reference.sampling import Point, Space
from .bounds import Bounds
from .edge_points import edge_points, is_costly
from .forms import SOLVER_TYPES, parts, step_count, steps
from .safe_rewrites import safe_rewrites
from .scaled_sums import with_scaled_sums
from .scoring import Score, Scorer
from .search import Budget, Candidate, RewriteSearch, is_same
from .solver_bodies import body_bounds, body_points, unpacked, with_body
from .spoiled_points import lost_values, with_fallback
from .sum_complements import with_complements
from .tails import search_with_tails
from .totals import stabilise_totals

# The budgets for a formula that fails the verifier, for one that passes with avoidable error, and
# for a small one whose only error comes from its conditioning.
_FAILING = Budget(expansions=24, work=6_000_000)
_PASSING = Budget(expansions=6, work=1_000_000)
_POLISH = Budget(expansions=2, work=200_000)
_POINTS = 200
_ROUNDS = 4
# A formula that passes the verifier as written may become this much slower for its last digits.
_SLOWDOWN = 3
_SMALL_FORMULA = 16


@dataclass(frozen=True)
class Stabilised:
    """The expressions to compute, and a phrase for each thing that was done to them.

    `is_hopeless` says that the best form found would fail the verifier.
    """

    outputs: tuple[sp.Expr, ...]
    notes: tuple[str, ...]
    is_hopeless: bool = False


def stabilise(
    formula: Formula,
    reference: Reference,
    points: Sequence[Point] | None = None,
    further: Sequence[Point] = (),
) -> Stabilised:
    """The form of a formula that keeps its digits at `points`, and at others that it finds.

    A build leaves the points at their default, so that its code does not depend on any setting.
    `further` points are added to them.
    """
    scores: list[Score] = []
    with mp.workprec(53):
        if formula.has_data:
            outputs, phrases = stabilise_totals(formula, _stabilised)
        else:
            space = Space.of(formula)
            points = space.points(_POINTS, 0) if points is None else points
            ranges = {p.symbol: (p.domain.least, p.domain.greatest) for p in formula.parameters}
            stated = formula.stated_points
            bounds = Bounds(ranges, space.conditions)
            points = [*points, *stated, *further]
            outputs, phrases = _stabilised(reference, bounds, points, space, scores)
    notes = [f"stabilised by {', '.join(dict.fromkeys(phrases))}"] if phrases else []
    is_hopeless = any(score.failures for score in scores)
    return Stabilised(tuple(map(as_computed, outputs)), tuple(notes), is_hopeless)


def _stabilised(
    reference: Reference,
    bounds: Bounds,
    points: Sequence[Point],
    space: Space | None,
    scores: list[Score] | None = None,
) -> tuple[tuple[sp.Expr, ...], list[str]]:
    """The outputs in their best form. More points may be drawn from `space`, if there is one.

    The form's score is added to `scores`.
    """
    reference, phrases = _with_sums_rewritten(reference, bounds, points)
    solvers = [node for node in steps(*reference.outputs) if isinstance(node, SOLVER_TYPES)]
    solved = {sp.Symbol(f"_solved{n}", real=True): node for n, node in enumerate(solvers)}
    symbol_of = {node: symbol for symbol, node in solved.items()}
    rewritten = [safe_rewrites(_substituted(output, symbol_of)) for output in reference.outputs]
    outputs = tuple(output for output, _ in rewritten)
    phrases += [phrase for _, each in rewritten for phrase in each]
    if _can_be_measured(outputs):
        scorer = Scorer(reference, solved)
        scorer.add(points)
        form = _best_form(scorer, bounds, outputs, None if solved else space)
        outputs = form.outputs
        if scores is not None:
            scores.append(form.score)
        phrases += [rewrite.phrase for _, rewrite in form.changes]
    finished = {}
    for symbol, solver in solved.items():
        body, variable, _, _ = unpacked(solver)
        inner = Reference([body], [*reference.symbols, variable])
        inside = body_points(solver, reference.symbols, points)
        (body,), done = _stabilised(inner, body_bounds(solver, bounds), inside, None)
        finished[symbol] = with_body(solver, body)
        phrases += done
    return tuple(_substituted(output, finished) for output in outputs), phrases


def _with_sums_rewritten(
    reference: Reference, bounds: Bounds, points: Sequence[Point]
) -> tuple[Reference, list[str]]:
    """The search takes a sum's value as given, so the rewrites that reach into one come first."""
    phrases = []
    if (outputs := with_complements(reference, bounds, points)) != reference.outputs:
        reference = Reference(outputs, reference.symbols)
        phrases.append("the other terms of a sum")
    if (outputs := with_scaled_sums(reference, points)) != reference.outputs:
        reference = Reference(outputs, reference.symbols)
        phrases.append("factors taken into a sum")
    return reference, phrases


def _substituted(output: sp.Expr, forms: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    return output.xreplace(forms) if forms else output


def _can_be_measured(outputs: Sequence[sp.Expr]) -> bool:
    """Whether there is a step to rewrite, and no solver that the reference has no value for."""
    if all(not parts(step) or isinstance(step, Named | sp.Piecewise) for step in steps(*outputs)):
        return False
    return not any(isinstance(node, SOLVER_TYPES) for node in nodes(*map(as_computed, outputs)))


def _best_form(
    scorer: Scorer, bounds: Bounds, outputs: tuple[sp.Expr, ...], space: Space | None
) -> Candidate:
    program = scorer.program(outputs)
    if space:
        scorer.add(edge_points(program, space, list(scorer.true_values), edges=6, each=1))
    written = form = Candidate(outputs, (), scorer.score(program))
    small = step_count(sp.Tuple(*outputs)) <= _SMALL_FORMULA and not is_costly(program)
    for round_number in range(_ROUNDS):
        start = form
        if form.score.lost_bits:
            budget = _FAILING if form.score.failures else _PASSING
            # Later rounds fix details, and must not multiply the time that a hopeless case takes.
            share = Budget(budget.expansions // 2, budget.work // 4) if round_number else budget
            search = functools.partial(_searched, scorer, bounds, share)
            form = search(form) if round_number else search_with_tails(scorer, bounds, form, search)
        if form.score.inaccuracies and not form.score.lost_bits and small and not round_number:
            polished = RewriteSearch(scorer, bounds, form, polish=True).run(_POLISH)
            form = form if polished.score.inaccuracies else polished
        if form.outputs == start.outputs or not space:
            break
        # A new form has weak spots of its own, above all beside the edges of its branches.
        program = scorer.program(form.outputs)
        scorer.add(lost_values(scorer.program(outputs), program, space))
        scorer.add(space.sample(60 if is_costly(program) else 200, f"stabilise {round_number}"))
        scorer.add(edge_points(program, space, list(scorer.true_values)[::-1], edges=20, each=2))
        form = Candidate(form.outputs, form.changes, scorer.score(program))
    if form.outputs == outputs:
        return form
    written = Candidate(outputs, (), scorer.score(scorer.program(outputs)))
    form = with_fallback(scorer, form, written)
    spread = list(scorer.true_values)[:: len(scorer.true_values) // 24 + 1]
    is_better = _is_worthwhile(form, written) and is_same(scorer, form.outputs, spread)
    return form if is_better else written


def _searched(scorer: Scorer, bounds: Bounds, budget: Budget, start: Candidate) -> Candidate:
    return RewriteSearch(scorer, bounds, start).run(budget)


def _is_worthwhile(form: Candidate, written: Candidate) -> bool:
    new, old = form.score, written.score
    if new.failures or old.failures:
        return new.failures < old.failures
    gain = 2 * new.lost_bits < old.lost_bits or 8 * len(new.inaccuracies) < len(old.inaccuracies)
    return gain and new.cost <= _SLOWDOWN * old.cost + 8
