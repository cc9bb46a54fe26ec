"""A best-first search over rewrites, bounded by counts so that it ends alike on every machine."""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import mpmath as mp
import sympy as sp

from ...errors import UsageError
from ..language.markers import Named, Split
from ..reference import Reference
from ..sampling import Point
from ..tolerance import ABSOLUTE
from .blame import Culprit, culprits
from .bounds import Bounds
from .forms import Rewrite, parts, replace, size, steps
from .rewrites import rewrites
from .trial import Flaw, Score, Trial

_WITNESSES = 3
_SAMPLE = 12
_SITES = 3
_STALLS = 2
_SAME = 4e-15
_OFFER_WORK = 300  # Building one step of a form takes as long as simulating this many.


@dataclass(frozen=True)
class Budget:
    """How many forms may be taken apart, and how many simulated additions spent on scoring."""

    expansions: int
    work: int


@dataclass(frozen=True)
class Form:
    """Outputs, the rewrites that led to them, and how they did."""

    outputs: tuple[sp.Expr, ...]
    changes: tuple[tuple[sp.Expr, Rewrite], ...]
    score: Score


class Search:
    """Looks for a better form than `start`.

    With `polish`, error that the conditioning excuses counts too.
    """

    def __init__(self, trial: Trial, bounds: Bounds, start: Form, polish: bool = False) -> None:
        self.trial, self.bounds, self.start, self.polish = trial, bounds, start, polish
        self._flawed = {(flaw.point, flaw.output) for flaw in start.score.flaws}
        self._seen = {start.outputs}

    def loss(self, score: Score) -> int:
        return score.excess + (len(score.flaws) if self.polish else 0)

    def _rank(self, form: Form) -> tuple[float, ...]:
        """Accuracy first. Among forms that only conditioning troubles, none that does harm."""
        score = form.score
        harmed = sum((flaw.point, flaw.output) not in self._flawed for flaw in score.flaws)
        return self.loss(score), bool(score.flaws), score.cost * (1 + harmed / 4)

    def run(self, budget: Budget) -> Form:
        best, count, limit = self.start, itertools.count(), self.trial.work + budget.work
        queue = [((0.0, 0.0), next(count), 0, best)]
        for _ in range(budget.expansions):
            if not queue or not self.loss(best.score) or self.trial.work > limit:
                break
            *_, stalls, parent = heapq.heappop(queue)
            for child in self._children(parent, limit):
                # A step that gains nothing may open the way to one that does, but waits its turn.
                weight = self.loss(child.score) * (1 + child.score.cost / 2000)
                weight *= 1.1 ** len(child.changes)
                # One that keeps the old form where it serves spoils nothing for later steps.
                step, rewrite = child.changes[-1]
                weight *= 0.8 if step in parts(rewrite.form) else 1
                stalled = (
                    0 if self.loss(child.score) < 0.95 * self.loss(parent.score) else stalls + 1
                )
                if stalled <= _STALLS:
                    heapq.heappush(queue, ((weight, child.score.cost), next(count), stalled, child))
                if self._rank(child) < self._rank(best):
                    best = child
                if not best.score.flaws:
                    break
        return self._pruned(best)

    def _children(self, parent: Form, limit: int) -> Iterator[Form]:
        flaws = [flaw for flaw in parent.score.flaws if self.polish or flaw.excess or flaw.missed]
        sample = _spread(flaws, _SAMPLE)
        before = self.loss(Score(tuple(sample), 0))
        sites = self._sites(parent, flaws)
        ceiling = self.loss(parent.score) * 1.5 + 100
        # A series is long, and slow to derive, so it is asked for only if no identity does much.
        for series in (False, True):
            offers = [
                (step, rewrite)
                for step, culprit in sites
                for rewrite in rewrites(culprit, step, self.bounds, series)
            ]
            trials = []
            self.trial.work += _OFFER_WORK * sum(size(rewrite.form) + 10 for _, rewrite in offers)
            for step, rewrite in offers:
                outputs = tuple(replace(out, {step: rewrite.form}) for out in parent.outputs)
                if outputs in self._seen:
                    continue
                self._seen.add(outputs)
                try:
                    program = self.trial.program(outputs)
                except UsageError:
                    continue  # A constant in it has no real value.
                first = self.trial.score(program, dict.fromkeys(flaw.point for flaw in sample))
                trials.append(
                    (self.loss(first.on(sample)), first.cost, outputs, step, rewrite, program)
                )
            trials.sort(key=lambda entry: entry[:2])
            enough, idle, least = False, 0, self.loss(parent.score)
            for loss, _, outputs, step, rewrite, program in trials:
                idle += loss >= before
                if idle > 4 or self.trial.work > limit or (enough and loss):
                    break
                score = self.trial.score(program, ceiling=ceiling)
                if score.excess <= ceiling and self._is_same(outputs, sample[:4]):
                    least = min(least, self.loss(score))
                    enough |= not self.loss(score)
                    ceiling = 0 if enough else ceiling
                    yield Form(outputs, (*parent.changes, (step, rewrite)), score)
            if least <= 0.75 * self.loss(parent.score):
                return

    def _sites(self, form: Form, flaws: Sequence[Flaw]) -> list[tuple[sp.Expr, Culprit]]:
        """The steps to rewrite: the worst culprits at a few failing points, and their products."""
        found: dict[sp.Expr, Culprit] = {}
        worst = [flaw for flaw in flaws if flaw.missed] or flaws
        for flaw in _spread(worst, _WITNESSES):
            output = form.outputs[flaw.output]
            for culprit in culprits(output, self.trial.symbols, self.trial.inputs(flaw.point))[:2]:
                found.setdefault(culprit.step, culprit)
        sites = dict(itertools.islice(found.items(), _SITES))
        for step, culprit in list(sites.items()):
            if culprit.out_of_range:
                sites.setdefault(_enclosing_product(form.outputs, step), culprit)
        return list(sites.items())

    def _is_same(self, outputs: Sequence[sp.Expr], flaws: Sequence[Flaw]) -> bool:
        return is_same(self.trial, outputs, [flaw.point for flaw in flaws])

    def _pruned(self, form: Form) -> Form:
        """The form without the steps, and the branches, that turned out not to matter."""
        done = len(self.start.changes)
        for place in reversed(range(done, len(form.changes))) if form.changes[done + 1 :] else ():
            if place >= len(form.changes):
                continue
            step, (phrase, whole) = form.changes[place]
            halves = parts(whole) if isinstance(whole, Split) else ()
            for others in ([], *([(step, Rewrite(phrase, h))] for h in halves if h != step)):
                changes = [*form.changes[done:place], *others, *form.changes[place + 1 :]]
                if simpler := self._replayed(changes, form):
                    form = simpler
                    break
        return form

    def _replayed(self, changes: Sequence[tuple[sp.Expr, Rewrite]], rival: Form) -> Form | None:
        """The form that some changes give, if it is as good as its rival."""
        outputs, kept = self.start.outputs, list(self.start.changes)
        for step, rewrite in changes:
            before, outputs = outputs, tuple(replace(o, {step: rewrite.form}) for o in outputs)
            kept += [(step, rewrite)] * (outputs != before)
        allowed = self.loss(rival.score) * 1.05
        score = self.trial.score(self.trial.program(outputs), ceiling=allowed)
        if self.loss(score) > allowed or score.misses > rival.score.misses:
            return None
        no_worse = len(score.flaws) <= 1.05 * len(rival.score.flaws)
        return Form(outputs, tuple(kept), score) if no_worse else None


def is_same(trial: Trial, outputs: Sequence[sp.Expr], points: Sequence[Point]) -> bool:
    """Whether a form, computed without rounding, has the formula's values at the points."""
    reference = Reference(outputs, trial.symbols)
    for point in points:
        try:
            with mp.workprec(256):
                values = reference.at(trial.inputs(point)).values
        except ArithmeticError:
            return False
        for value, true in zip(values, trial.reference.at(point).values, strict=True):
            equal = repr(float(value)) == repr(float(true))
            if not (equal or abs(value - true) <= _SAME * abs(true) + ABSOLUTE):
                return False
    return True


def _spread(flaws: Sequence[Flaw], count: int) -> list[Flaw]:
    """The worst flaw, and others evenly spaced among the rest."""
    ordered = sorted(flaws, key=lambda flaw: -flaw.excess)
    return ordered[:: max(1, -(-len(ordered) // count))]


def _enclosing_product(outputs: Sequence[sp.Expr], step: sp.Expr) -> sp.Expr:
    """The largest product that has the step as a factor, or else the step."""
    factor = step
    for node in steps(*outputs):
        if factor in parts(node) and (
            node.is_Mul or isinstance(node, Named) or _is_base(node, factor)
        ):
            factor = node
            step = step if isinstance(node, Named) else node
    return step


def _is_base(node: sp.Expr, factor: sp.Expr) -> bool:
    return bool(node.is_Pow and node.base == factor)
