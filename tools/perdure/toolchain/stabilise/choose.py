"""Decide whether a formula needs another form, and how much may be spent on finding one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import mpmath as mp
import sympy as sp

from ..language.declare import Formula
from ..language.markers import Named, as_computed
from ..language.traversal import nodes
from ..reference import Reference
from ..sampling import Point, Space
from .bodies import body_points, body_range, unpacked, with_body
from .bounds import Bounds
from .forms import SOLVED, parts, size, steps
from .probes import is_costly, probes
from .search import Budget, Form, Search, is_same
from .trial import Trial
from .unmeasured import plain_rewrites

_FAILING = Budget(expansions=24, work=6_000_000)
_PASSING = Budget(expansions=6, work=1_000_000)
_POLISH = Budget(expansions=2, work=200_000)
_ROUNDS = 4
# A formula that passes the verifier as written may become this much slower for its last digits.
_SLOWDOWN = 3
_SMALL_FORMULA = 16


@dataclass(frozen=True)
class Stabilised:
    """The expressions to compute, and a phrase for each thing that was done to them."""

    outputs: tuple[sp.Expr, ...]
    notes: tuple[str, ...]


def stabilise(formula: Formula, reference: Reference, points: Sequence[Point]) -> Stabilised:
    """The form of a formula that keeps its digits at `points`, and at others that it finds."""
    space = Space.of(formula)
    ranges = {p.symbol: (p.domain.least, p.domain.greatest) for p in formula.parameters}
    stated = [*formula.examples, *(value.point for value in formula.published_values)]
    with mp.workprec(53):
        bounds = Bounds(ranges, space.conditions)
        outputs, phrases = _stabilised(reference, bounds, [*points, *stated], space)
    notes = [f"stabilised by {', '.join(dict.fromkeys(phrases))}"] if phrases else []
    return Stabilised(tuple(map(as_computed, outputs)), tuple(notes))


def _stabilised(
    reference: Reference, bounds: Bounds, points: Sequence[Point], space: Space | None
) -> tuple[tuple[sp.Expr, ...], list[str]]:
    """The outputs in their best form. More points may be drawn from `space`, if there is one."""
    solvers = [node for node in steps(*reference.outputs) if isinstance(node, SOLVED)]
    solved = {sp.Symbol(f"_solved{n}", real=True): node for n, node in enumerate(solvers)}
    standing_in = {node: symbol for symbol, node in solved.items()}
    rewritten = [plain_rewrites(_swapped(output, standing_in)) for output in reference.outputs]
    outputs = tuple(output for output, _ in rewritten)
    phrases = [phrase for _, each in rewritten for phrase in each]
    if _can_be_measured(outputs):
        trial = Trial(reference, solved)
        trial.add(points)
        form = _best_form(trial, bounds, outputs, None if solved else space)
        outputs = form.outputs
        phrases += [rewrite.phrase for _, rewrite in form.changes]
    finished = {}
    for symbol, solver in solved.items():
        body, variable, _, _ = unpacked(solver)
        inner = Reference([body], [*reference.symbols, variable])
        ranges = bounds.ranges | {variable: body_range(solver, bounds)}
        inside = body_points(solver, reference.symbols, points)
        (body,), done = _stabilised(inner, Bounds(ranges, bounds.relations), inside, None)
        finished[symbol] = with_body(solver, body)
        phrases += done
    return tuple(_swapped(output, finished) for output in outputs), phrases


def _swapped(output: sp.Expr, forms: Mapping[sp.Expr, sp.Expr]) -> sp.Expr:
    return output.xreplace(forms) if forms else output


def _can_be_measured(outputs: Sequence[sp.Expr]) -> bool:
    """Whether there is a step to rewrite, and no solver that the reference has no value for."""
    if all(not parts(step) or isinstance(step, Named | sp.Piecewise) for step in steps(*outputs)):
        return False
    return not any(isinstance(node, SOLVED) for node in nodes(*map(as_computed, outputs)))


def _best_form(
    trial: Trial, bounds: Bounds, outputs: tuple[sp.Expr, ...], space: Space | None
) -> Form:
    program = trial.program(outputs)
    if space:
        trial.add(probes(program, space, list(trial.truths), places=6, each=1))
    written = form = Form(outputs, (), trial.score(program))
    small = size(sp.Tuple(*outputs)) <= _SMALL_FORMULA and not is_costly(program)
    for turn in range(_ROUNDS):
        start = form
        if form.score.excess:
            budget = _FAILING if form.score.misses else _PASSING
            # Later rounds mend details, and must not multiply the time that a hopeless case takes.
            share = Budget(budget.expansions // 2, budget.work // 4) if turn else budget
            form = Search(trial, bounds, form).run(share)
        if form.score.flaws and not form.score.excess and small and not turn:
            polished = Search(trial, bounds, form, polish=True).run(_POLISH)
            form = form if polished.score.flaws else polished
        if form.outputs == start.outputs or not space:
            break
        # A new form has weak places of its own, above all beside the edges of its branches.
        program = trial.program(form.outputs)
        trial.add(space.some(60 if is_costly(program) else 200, f"stabilise {turn}"))
        trial.add(probes(program, space, list(trial.truths)[::-1], places=20, each=2))
        form = Form(form.outputs, form.changes, trial.score(program))
    if form.outputs == outputs:
        return form
    written = Form(outputs, (), trial.score(trial.program(outputs)))
    spread = list(trial.truths)[:: len(trial.truths) // 24 + 1]
    return (
        form if _is_worthwhile(form, written) and is_same(trial, form.outputs, spread) else written
    )


def _is_worthwhile(form: Form, written: Form) -> bool:
    new, old = form.score, written.score
    if new.misses or old.misses:
        return new.misses < old.misses
    gain = 2 * new.excess < old.excess or 8 * len(new.flaws) < len(old.flaws)
    return gain and new.cost <= _SLOWDOWN * old.cost + 8
