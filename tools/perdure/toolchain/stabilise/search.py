"""A best-first search over rewrites, bounded by counts so that every machine gets one result."""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import mpmath as mp
import sympy as sp

from ...system.errors import UsageError
from ..language.markers import Named, Split
from ..reference import Reference
from ..reference.sampling import Point
from ..reference.tolerance import ABSOLUTE
from .bounds import Bounds
from .error_sources import ErrorSource, error_sources
from .forms import Rewrite, parts, replace, step_count, steps
from .rewrites import rewrites
from .scoring import Inaccuracy, Score, Scorer

_POINTS_EXAMINED = 3
_SAMPLE = 12
_SITES = 3
_STALLS = 2  # This many rewrites in a row may gain nothing.
_SAME_VALUE = 4e-15
_OFFER_WORK = 300  # Building one step of a form takes as long as evaluating this many.


@dataclass(frozen=True)
class Budget:
    """How many candidates may be expanded, and how much scoring be done, counted in additions."""

    expansions: int
    work: int


@dataclass(frozen=True)
class Candidate:
    """Outputs, the rewrites that led to them, and their score."""

    outputs: tuple[sp.Expr, ...]
    changes: tuple[tuple[sp.Expr, Rewrite], ...]
    score: Score


class RewriteSearch:
    """Looks for a better form than `start`.

    With `polish`, error that the conditioning explains counts too.
    """

    def __init__(
        self, scorer: Scorer, bounds: Bounds, start: Candidate, polish: bool = False
    ) -> None:
        self.scorer, self.bounds, self.start, self.polish = scorer, bounds, start, polish
        self._inaccurate = {(entry.point, entry.output) for entry in start.score.inaccuracies}
        self._seen = {start.outputs}

    def loss(self, score: Score) -> int:
        return score.lost_bits + (len(score.inaccuracies) if self.polish else 0)

    def _rank(self, form: Candidate) -> tuple[float, ...]:
        """Accuracy first, then cost, which is raised for each result that was made inaccurate."""
        score = form.score
        worsened = sum(
            (entry.point, entry.output) not in self._inaccurate for entry in score.inaccuracies
        )
        return self.loss(score), bool(score.inaccuracies), score.cost * (1 + worsened / 4)

    def run(self, budget: Budget) -> Candidate:
        best, count, limit = self.start, itertools.count(), self.scorer.work + budget.work
        queue = [((0.0, 0.0), next(count), 0, best)]
        for _ in range(budget.expansions):
            if not queue or not self.loss(best.score) or self.scorer.work > limit:
                break
            *_, stalls, parent = heapq.heappop(queue)
            for child in self._children(parent, limit):
                # A step that gains nothing may open the way to one that does, so it is queued.
                weight = self.loss(child.score) * (1 + child.score.cost / 2000)
                weight *= 1.1 ** len(child.changes)
                # One that keeps the old form as a branch is preferred: later steps can use it.
                step, rewrite = child.changes[-1]
                weight *= 0.8 if step in parts(rewrite.form) else 1
                gained = self.loss(child.score) < 0.95 * self.loss(parent.score)
                stalled = 0 if gained else stalls + 1
                if stalled <= _STALLS:
                    heapq.heappush(queue, ((weight, child.score.cost), next(count), stalled, child))
                if self._rank(child) < self._rank(best):
                    best = child
                if not best.score.inaccuracies:
                    break
        return self._pruned(best)

    def _children(self, parent: Candidate, limit: int) -> Iterator[Candidate]:
        """The promising candidates one rewrite away, until the scorer's work reaches `limit`."""
        inaccuracies = [
            entry
            for entry in parent.score.inaccuracies
            if self.polish or entry.lost_bits or entry.fails
        ]
        sample = _spread(inaccuracies, _SAMPLE)
        before = self.loss(Score(tuple(sample), 0))
        sites = self._sites(parent, inaccuracies)
        cutoff = self.loss(parent.score) * 1.5 + 100
        # A series is long, and slow to derive, so it is tried only if no identity gains much.
        for series in (False, True):
            offers = [
                (step, rewrite)
                for step, source in sites
                for rewrite in rewrites(source, step, self.bounds, series)
            ]
            # Each offer is first scored on a small sample, and only the best on all the points.
            screened = []
            self.scorer.work += _OFFER_WORK * sum(
                step_count(rewrite.form) + 10 for _, rewrite in offers
            )
            for step, rewrite in offers:
                outputs = tuple(replace(out, {step: rewrite.form}) for out in parent.outputs)
                if outputs in self._seen:
                    continue
                self._seen.add(outputs)
                try:
                    program = self.scorer.program(outputs)
                except UsageError:
                    continue  # A constant in it has no real value.
                first = self.scorer.score(program, dict.fromkeys(entry.point for entry in sample))
                screened.append(
                    (self.loss(first.on(sample)), first.cost, outputs, step, rewrite, program)
                )
            screened.sort(key=lambda entry: entry[:2])
            is_accurate, without_gain, least = False, 0, self.loss(parent.score)
            for loss, _, outputs, step, rewrite, program in screened:
                without_gain += loss >= before
                if without_gain > 4 or self.scorer.work > limit or (is_accurate and loss):
                    break
                score = self.scorer.score(program, cutoff=cutoff)
                if score.lost_bits <= cutoff and self._is_same(outputs, sample[:4]):
                    least = min(least, self.loss(score))
                    is_accurate |= not self.loss(score)
                    cutoff = 0 if is_accurate else cutoff
                    yield Candidate(outputs, (*parent.changes, (step, rewrite)), score)
            if least <= 0.75 * self.loss(parent.score):
                return

    def _sites(
        self, form: Candidate, inaccuracies: Sequence[Inaccuracy]
    ) -> list[tuple[sp.Expr, ErrorSource]]:
        """The steps to rewrite: the worst error sources at a few points, and their products."""
        found: dict[sp.Expr, ErrorSource] = {}
        worst = [entry for entry in inaccuracies if entry.fails] or inaccuracies
        for entry in _spread(worst, _POINTS_EXAMINED):
            output = form.outputs[entry.output]
            inputs = self.scorer.inputs(entry.point)
            for source in error_sources(output, self.scorer.symbols, inputs)[:2]:
                found.setdefault(source.step, source)
        sites = dict(itertools.islice(found.items(), _SITES))
        for step, source in list(sites.items()):
            if source.out_of_range:
                sites.setdefault(_enclosing_product(form.outputs, step), source)
        return list(sites.items())

    def _is_same(self, outputs: Sequence[sp.Expr], inaccuracies: Sequence[Inaccuracy]) -> bool:
        return is_same(self.scorer, outputs, [entry.point for entry in inaccuracies])

    def _pruned(self, form: Candidate) -> Candidate:
        """The form without the steps, and the branches, that turned out not to matter."""
        done = len(self.start.changes)
        for index in reversed(range(done, len(form.changes))) if form.changes[done + 1 :] else ():
            if index >= len(form.changes):
                continue
            step, (phrase, whole) = form.changes[index]
            halves = parts(whole) if isinstance(whole, Split) else ()
            for others in ([], *([(step, Rewrite(phrase, h))] for h in halves if h != step)):
                changes = [*form.changes[done:index], *others, *form.changes[index + 1 :]]
                if simpler := self._reapplied(changes, form):
                    form = simpler
                    break
        return form

    def _reapplied(
        self, changes: Sequence[tuple[sp.Expr, Rewrite]], rival: Candidate
    ) -> Candidate | None:
        """The form that some changes give, if it is as good as `rival`."""
        outputs, kept = self.start.outputs, list(self.start.changes)
        for step, rewrite in changes:
            before, outputs = outputs, tuple(replace(o, {step: rewrite.form}) for o in outputs)
            kept += [(step, rewrite)] * (outputs != before)
        allowed = self.loss(rival.score) * 1.05
        score = self.scorer.score(self.scorer.program(outputs), cutoff=allowed)
        if self.loss(score) > allowed or score.failures > rival.score.failures:
            return None
        no_worse = len(score.inaccuracies) <= 1.05 * len(rival.score.inaccuracies)
        return Candidate(outputs, tuple(kept), score) if no_worse else None


def is_same(scorer: Scorer, outputs: Sequence[sp.Expr], points: Sequence[Point]) -> bool:
    """Whether a form, computed without rounding, has the formula's values at the points."""
    reference = Reference(outputs, scorer.symbols)
    for point in points:
        try:
            with mp.workprec(256):
                values = reference.at(scorer.inputs(point)).values
        except ArithmeticError:
            return False
        for value, true in zip(values, scorer.reference.at(point).values, strict=True):
            equal = repr(float(value)) == repr(float(true))
            if not (equal or abs(value - true) <= _SAME_VALUE * abs(true) + ABSOLUTE):
                return False
    return True


def _spread(inaccuracies: Sequence[Inaccuracy], count: int) -> list[Inaccuracy]:
    """The worst inaccuracy, and others evenly spaced among the rest."""
    ordered = sorted(inaccuracies, key=lambda entry: -entry.lost_bits)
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
