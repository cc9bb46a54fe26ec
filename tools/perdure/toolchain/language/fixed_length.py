"""A formula with data, as an ordinary formula of a few observations."""

import dataclasses
import functools
import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import sympy as sp

from .declarations import Definition, Derivation, Parameter, Relation
from .declare import Formula
from .domains import number_text
from .totals import WrittenOut, loose_observations, write_out
from .traversal import nodes, substitute

_Value = TypeVar("_Value")


def length_at(formula: Formula, point: Sequence[float]) -> int:
    """The length of the samples of a stated point, which lists each in its argument's place."""
    samples = sum(parameter.is_data for parameter in formula.parameters)
    return (len(point) - len(formula.parameters)) // samples + 1 if samples else 0


class FixedLength(Formula):
    """A formula with a plain argument for each observation, and every total written out.

    The sample holds `counts[i]` copies of observation `i`, so a long one costs mpmath no more than
    a short one. Whatever checks an ordinary formula can check this one.
    """

    def __init__(self, original: Formula, counts: Sequence[int]) -> None:
        derivation = original.derivation
        vars(self).update(vars(original))
        self.original, self.counts = original, tuple(counts)
        self.groups = {p.name: self._parameters_for(p) for p in original.parameters}
        self.parameters = tuple(itertools.chain.from_iterable(self.groups.values()))
        self.observations = [
            {p.symbol: self.groups[p.name][n].symbol for p in original.parameters if p.is_data}
            for n in range(len(counts))
        ]
        self.derivation = self._written_out(derivation)
        self.definitions = [self._definition(definition) for definition in original.definitions]
        self.examples = [point for point in original.examples if self._fits(point)]
        self.published_values = [v for v in original.published_values if self._fits(v.point)]

    @classmethod
    def at(cls, formula: Formula, point: Sequence[float]) -> "FixedLength":
        """The formula for the samples of a stated point."""
        return cls(formula, (1,) * length_at(formula, point))

    @property
    def length(self) -> int:
        return sum(self.counts)

    @property
    def length_text(self) -> str:
        if self.length > len(self.counts):
            return f"a sample of {self.length} ({' + '.join(map(str, self.counts))} copies)"
        return f"a sample of {self.length}" if self.length else "an empty sample"

    def written(self, expression: sp.Basic) -> sp.Basic:
        """An expression of the original. Outside a total, data is the first observation."""
        return (self.for_each_observation(expression) or [expression])[0]

    def for_each_observation(self, expression: sp.Basic) -> list[sp.Basic]:
        """An expression of the original: once, or for each observation if it depends on one."""
        written = write_out(expression, self.observations, self.counts)
        if not loose_observations(expression):
            return [written]
        return [substitute(written, observation) for observation in self.observations]

    def by_argument(self, point: Sequence[_Value]) -> dict[str, list[_Value]]:
        """A point's values for each argument of the original."""
        values = iter(point)
        return {name: [next(values) for _ in group] for name, group in self.groups.items()}

    def as_stated(self, point: Sequence[float]) -> tuple[float, ...]:
        """A point as the original would state it, with every copy of each observation."""
        stated: list[float] = []
        groups = self.by_argument(point).values()
        for parameter, values in zip(self.original.parameters, groups, strict=True):
            copies = self.counts if parameter.is_data else (1,)
            stated += [v for v, count in zip(values, copies, strict=True) for _ in range(count)]
        return tuple(stated)

    def for_each_name(self, by_name: Mapping[str, _Value]) -> dict[str, _Value]:
        """What is stated of the original's arguments, for each of this formula's."""
        return {p.name: value for n, value in by_name.items() for p in self.groups.get(n, ())}

    def arguments_text(self, point: Sequence[float]) -> str:
        """A point as the keyword arguments of a call of the original."""
        texts = []
        for parameter, values in zip(
            self.original.parameters, self.by_argument(point).values(), strict=True
        ):
            text = ", ".join(map(number_text, values))
            if parameter.is_data and self.length == len(values):
                text = f"[{text}]"
            elif parameter.is_data:
                pairs = zip(values, self.counts, strict=True)
                text = " + ".join(f"[{number_text(value)}] * {count}" for value, count in pairs)
            texts.append(f"{parameter.name}={text}")
        return ", ".join(texts)

    def _parameters_for(self, parameter: Parameter) -> list[Parameter]:
        if not parameter.is_data:
            return [parameter]
        names = (f"{parameter.name}[{n}]" for n in range(len(self.counts)))
        return [dataclasses.replace(parameter, name=name, is_data=False) for name in names]

    def _fits(self, point: Sequence[float]) -> bool:
        return self.counts == (1,) * length_at(self.original, point)

    def _written_out(self, derivation: Derivation) -> Derivation:
        outputs = tuple(map(self.written, derivation.outputs))
        comparisons = {node for node in nodes(*outputs) if node.is_Relational}
        # A branch on a total may be out of reach at this length, and so may those inside it.
        if not any(comparison.has(WrittenOut) for comparison in comparisons):
            later = {symbol for values in self.observations[1:] for symbol in values.values()}
            comparisons = {c for c in comparisons if c.free_symbols & later}
        inherited = map(self.for_each_observation, derivation.callee_conditions)
        return dataclasses.replace(
            derivation,
            outputs=outputs,
            relations=tuple(
                Relation(condition, relation.location)
                for relation in derivation.relations
                for condition in self.for_each_observation(relation.condition)
            ),
            claims=(),
            callee_conditions=frozenset(comparisons.union(*inherited)),
        )

    def _definition(self, definition: Definition) -> Definition:
        def function(*result: Any, **values: Any) -> Any:
            arguments = {}
            for parameter in self.original.parameters:
                if parameter.name in definition.takes and parameter.is_data:
                    pairs = zip(self.groups[parameter.name], self.counts, strict=True)
                    arguments[parameter.name] = [values[p.name] for p, n in pairs for _ in range(n)]
                elif parameter.name in definition.takes:
                    arguments[parameter.name] = values[parameter.name]
            return definition.function(*result, **arguments)

        return dataclasses.replace(
            definition,
            function=function,
            takes=tuple(self.for_each_name(dict.fromkeys(definition.takes))),
            within=self.for_each_name(definition.within),
        )


def with_observations(
    formula: Formula, arguments: Mapping[str, Any]
) -> tuple[Formula, Mapping[str, Any]]:
    """The ordinary formula and its arguments, for arguments in which each sample is a list."""
    data = [parameter.name for parameter in formula.parameters if parameter.is_data]
    if not data:
        return formula, arguments
    rows = Counter(zip(*(arguments[name] for name in data), strict=True))
    fixed = _fixed_length(formula, tuple(rows.values()))
    values = {name: value for name, value in arguments.items() if name not in data}
    for n, row in enumerate(rows):
        values |= {fixed.groups[name][n].name: x for name, x in zip(data, row, strict=True)}
    return fixed, values


_fixed_length = functools.lru_cache(maxsize=8)(FixedLength)
