"""Samples, and totals over their observations."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias, TypeVar, get_args

import sympy as sp
from sympy.core.symbol import Str

from ...system.errors import UsageError
from .markers import Marker, Split, expression_of
from .printing import expression_text
from .traversal import nodes, rebuild, substitute


@dataclass(frozen=True)
class _IsData:
    """What `Data` adds to an annotation."""


_Domain = TypeVar("_Domain")
Data: TypeAlias = Annotated[_Domain, _IsData()]


def is_data(annotation: object) -> bool:
    return any(isinstance(part, _IsData) for part in get_args(annotation))


class Observation(sp.Symbol):
    """A data argument. Inside a total it stands for each of its observations in turn."""

    __slots__ = ()


# Every total counts this among its free symbols. SymPy would otherwise take a Sum up to total(1)
# for a constant.
SAMPLE = sp.Dummy("sample", real=True)


class Total(sp.Expr):
    """The sum of a term over the observations. A total inside the term is a sum of its own."""

    is_commutative = True
    is_number = False

    def __new__(cls, term: sp.Expr) -> sp.Expr:
        return sp.S.Zero if term is sp.S.Zero else super().__new__(cls, term)

    @property
    def term(self) -> sp.Expr:
        return self.args[0]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return {SAMPLE, *self.term.free_symbols}

    def has(self, *patterns: Any) -> bool:
        # SymPy asks this before it moves a Piecewise outwards, which would leave the total.
        return patterns != (sp.Piecewise,) and bool(super().has(*patterns))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        if isinstance(symbol, Observation):
            raise UsageError(
                f"a total cannot be differentiated by the data argument {symbol}. Differentiate "
                "the term first, and take its total afterwards"
            )
        return Total(self.term.diff(symbol))

    # The sample may be empty, so no total is known to differ from 0.
    def _eval_is_real(self) -> bool | None:
        return self.term.is_real or None

    def _eval_is_integer(self) -> bool | None:
        return self.term.is_integer or None

    def _eval_is_extended_nonnegative(self) -> bool | None:
        return self.term.is_extended_nonnegative or None

    def _eval_is_extended_nonpositive(self) -> bool | None:
        return self.term.is_extended_nonpositive or None

    def _sympystr(self, printer: Any) -> str:
        return f"total({printer._print(self.term)})"

    def _latex(self, printer: Any) -> str:
        return rf"\operatorname{{total}}\left({printer._print(self.term)}\right)"


class WrittenOut(Marker):
    """A total over a sample of known length, as the sum of its terms.

    SymPy is told nothing of its value, so that what surrounds it stays as the author wrote it. It
    would otherwise turn 1 / (total(1) - 1) into zoo for a single observation. The second argument
    names the term, so that two totals that are both 0 do not cancel in a quotient.
    """

    is_number = False
    is_kept = True

    def _unknown(self) -> None:
        return None

    _eval_is_integer = _eval_is_zero = _eval_is_finite = _unknown
    _eval_is_extended_positive = _eval_is_extended_negative = _unknown

    def _eval_evalf(self, prec: int) -> None:
        return None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return WrittenOut(self.value.diff(symbol), Str(f"d({self.args[1]})/d{symbol}"))

    def _sympystr(self, printer: Any) -> str:
        return f"total({self.args[1]})"


def total(term: sp.Expr | float) -> sp.Expr:
    """The sum of `term` over the observations of the formula's data arguments.

    `total(1)` is their number, and the total of an empty sample is 0.

    Parameters
    ----------
    term : Expr or float
        An expression in which each data argument stands for one observation.

    Examples
    --------
    >>> from perdure import Data, Positive, formula, total
    >>> @formula
    ... def failure_rate(lives: Data[Positive]):
    ...     return total(1) / total(lives)
    """
    return Total(expression_of(term, "the term of a total"))


def has_total(*expressions: sp.Basic) -> bool:
    return any(isinstance(node, Total) for node in nodes(*expressions))


def loose_observations(*expressions: sp.Basic) -> set[sp.Symbol]:
    """The data arguments that stand outside every total."""
    found: dict[sp.Basic, set[sp.Symbol]] = {}
    for node in nodes(*expressions):
        parts = () if isinstance(node, Total) else node.args
        own = {node} if isinstance(node, Observation) else set()
        found[node] = own.union(*(found[part] for part in parts))
    return set().union(*(found[expression] for expression in expressions))


def count_of_failures(condition: sp.Basic) -> sp.Expr:
    """The number of observations at which a condition does not hold."""
    return Total(Split((sp.S.Zero, condition), (sp.S.One, sp.true)))


def write_out(
    expression: sp.Basic,
    observations: Sequence[Mapping[sp.Symbol, sp.Expr]],
    weights: Sequence[sp.Expr | int],
) -> sp.Basic:
    """The expression with each total as a sum, in which each observation counts by its weight."""

    def written(node: sp.Basic) -> sp.Basic:
        if not isinstance(node, Total):
            return node
        pairs = zip(observations, weights, strict=True)
        terms = (weight * substitute(node.term, values) for values, weight in pairs)
        return WrittenOut(sp.Add(*terms), Str(expression_text(node.term)))

    return rebuild(expression, written)


def observations_of(samples: Mapping[str, object]) -> dict[str, list[Any]]:
    """The observations of each sample that a script lists."""
    found = {}
    for name, sample in samples.items():
        if isinstance(sample, str) or not isinstance(sample, Iterable):
            raise UsageError(f"{name} is a sample: give a list of observations, not {sample!r}")
        found[name] = list(sample)
    if len(set(map(len, found.values()))) > 1:
        lengths = ", ".join(f"{name} has {len(sample)}" for name, sample in found.items())
        raise UsageError(f"the samples differ in length: {lengths} observations")
    return found


def at_samples(
    name: str, outputs: Sequence[sp.Expr], given: Mapping[sp.Symbol, object]
) -> list[sp.Basic]:
    """The outputs of a formula with data, for a call of it.

    A data argument takes an expression in the caller's own data, or else all take lists.
    """
    data = [symbol for symbol in given if isinstance(symbol, Observation)]
    values = {s: expression_of(value, s.name) for s, value in given.items() if s not in data}
    if any(isinstance(given[symbol], Iterable) for symbol in data):
        listed = observations_of({symbol.name: given[symbol] for symbol in data})
        rows = [{s: sp.Dummy(**s.assumptions0) for s in data} for _ in listed[data[0].name]]
        for n, row in enumerate(rows):
            values |= {row[s]: expression_of(listed[s.name][n], s.name) for s in data}
        written = (
            substitute(write_out(output, rows, [1] * len(rows)), values) for output in outputs
        )
        return [rebuild(w, lambda n: n.value if isinstance(n, WrittenOut) else n) for w in written]
    in_totals = set().union(*(n.free_symbols for n in nodes(*outputs) if isinstance(n, Total)))
    for symbol, value in values.items():
        # Inside the callee's total, the caller's observation would be taken for each of them.
        if symbol in in_totals and (loose := loose_observations(value)):
            raise UsageError(
                f"{symbol} of {name} is one number for the whole sample, so it cannot be given the "
                f"data argument {min(loose, key=str)}. Give it a total, or declare it as Data[...]"
            )
    values |= {symbol: expression_of(given[symbol], symbol.name) for symbol in data}
    return [substitute(output, values) for output in outputs]


def check_totals(
    outputs: Iterable[sp.Basic], conditions: Iterable[sp.Basic], symbols: Collection[sp.Symbol]
) -> None:
    """Refuse a result that depends on a single observation, and a total with no sample."""
    results = list(outputs)
    everything = [*results, *conditions]
    if not any(isinstance(symbol, Observation) for symbol in symbols):
        if has_total(*everything):
            raise UsageError(
                "a total needs a sample to run over: annotate an argument as Data[...], such as "
                "time: Data[Positive]"
            )
        return
    for symbol in sorted(loose_observations(*results), key=str):
        raise UsageError(
            f"the data argument {symbol} stands outside every total. Put the terms that hold it "
            f"inside total(...), or declare {symbol} without Data[...]"
        )
    for node in nodes(*everything):
        bound = set(getattr(node, "bound_symbols", ()))
        totals = (part for part in nodes(node) if isinstance(part, Total)) if bound else ()
        if any(bound & part.free_symbols for part in totals) and loose_observations(node):
            raise UsageError(
                "an integral, a sum or a root that differs from one observation to the next "
                "cannot hold a total that depends on its variable"
            )
