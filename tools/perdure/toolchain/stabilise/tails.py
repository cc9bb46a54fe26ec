"""Offer a whole result in scaled tails, since its densities cancel across many steps."""

from collections.abc import Callable

import sympy as sp

from ...system.errors import UsageError
from ..calculus.scaled_tails import has_special_tail, in_scaled_tails
from ..language.markers import Named
from .bounds import Bounds
from .forms import Rewrite, parts, steps, with_names, with_parts
from .scoring import Scorer
from .search import Candidate

_PHRASE = "scaled tails"


def search_with_tails(
    scorer: Scorer, bounds: Bounds, written: Candidate, search: Callable[[Candidate], Candidate]
) -> Candidate:
    """The result of a search that starts from the scaled tails, if they help a form that fails.

    Where the only tails are exponential, a search from the written form gives shorter code, and so
    it comes first.
    """
    if not written.score.failures:
        return search(written)
    searched = None if any(map(has_special_tail, written.outputs)) else search(written)
    if searched and not searched.score.failures:
        return searched
    scaled = _scaled(scorer, bounds, written)
    if scaled is None or 2 * scaled.score.lost_bits > written.score.lost_bits:
        return searched or search(written)
    scaled = search(scaled)
    if not scaled.score.failures:
        return scaled
    return min(searched or search(written), scaled, key=lambda form: form.score.lost_bits)


def _scaled(scorer: Scorer, bounds: Bounds, written: Candidate) -> Candidate | None:
    inaccurate = {entry.output for entry in written.score.inaccuracies if entry.loss}
    outputs, changes = list(written.outputs), []
    for index in sorted(inaccurate):
        bare, names = _without_any_names(outputs[index])
        form = in_scaled_tails(bare, bounds.nonnegative)
        if form is not None and form != bare:
            changes.append((outputs[index], Rewrite(_PHRASE, with_names(form, names))))
            outputs[index] = changes[-1][1].form
    try:
        score = scorer.score(scorer.program(outputs)) if changes else None
    except UsageError:
        return None  # A constant in it has no real value.
    return Candidate(tuple(outputs), (*written.changes, *changes), score) if score else None


def _without_any_names(output: sp.Expr) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr]]:
    """The output with no names, even inside its branches, and the named values to put back."""
    bare: dict[sp.Expr, sp.Expr] = {}
    for node in steps(output):
        inner = tuple(bare[part] for part in parts(node))
        bare[node] = inner[0] if isinstance(node, Named) else with_parts(node, inner)
    names = {new: old for old, new in bare.items() if isinstance(old, Named) and not new.is_Atom}
    return bare[output], names
