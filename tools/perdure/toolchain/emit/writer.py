"""Fill the templates with a formula's printed code."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import UsageError
from ..ir import SOLVERS, Program
from ..language.declarations import Parameter
from ..language.declare import Formula
from ..language.describe import relation_text
from ..lower import lower
from ..naming import Spelling
from ..operations import FUNCTIONS
from ..printer import array_lines, compiled_lines, inline, number, scalar_lines
from .docstrings import docstring
from .rendering import render

OPTIONS = ("out", "workers", "invalid")


@dataclass(frozen=True)
class Code:
    """A formula's bodies, for Python floats and for its kernel, and the names that they import."""

    scalar: Sequence[str]
    array: Sequence[str]
    uses: Sequence[str]


@dataclass(frozen=True)
class Emitted:
    """What a module's template needs of one formula."""

    formula: Formula
    code: Code
    example: tuple[Sequence[float], Sequence[float]] | None


class ModuleWriter:
    """Writes the module of one script, whose formulas share its imports and result classes."""

    def __init__(
        self, name: str, doc: str, formulas: Sequence[Formula], target: str = "numpy"
    ) -> None:
        self.name, self.doc, self.target = name, doc, target
        self.authors = {n for f in formulas for n in (f.name, *(p.name for p in f.parameters))}
        self._result_types: dict[tuple[str, tuple[str, ...]], str] = {}

    def result_type(self, formula: Formula) -> str:
        """The name of the class that a formula returns, or nothing for a single value."""
        derivation = formula.derivation
        if derivation.result_type is None:
            return ""
        key = (derivation.result_type.__name__, derivation.fields)
        if key not in self._result_types:
            ours = Spelling(self.authors).aliases.values()
            taken = Spelling([*self.authors, *ours, *self._result_types.values()])
            self._result_types[key] = taken.beside(key[0])
        return self._result_types[key]

    def context(self, formula: Formula) -> list[str]:
        """All that a formula's code depends on in the rest of its module."""
        spelling = Spelling(self.authors)
        kernel = spelling.beside(f"_{formula.name}")
        return [kernel, self.result_type(formula), *spelling.aliases.values()]

    def lacks(self, formula: Formula, program: Program) -> list[str]:
        """The operations of a formula that the target has no code for."""
        if self.target != "numba":
            return []
        relations = lower([r.condition for r in formula.derivation.relations], formula.symbols)
        used = sorted(program.operations() | relations.operations())
        special = [name for name, f in FUNCTIONS.items() if f.array.startswith("special.")]
        return [name for name in used if name in (*special, *SOLVERS)]

    def code(self, formula: Formula, program: Program) -> Code:
        spelling = Spelling(self.authors)
        taken = [*self.context(formula), *_options(formula).values()]
        result_type = self.result_type(formula)
        if self.target == "numba":
            lines = compiled_lines(program, spelling, taken, result_type)
            return Code([], lines, sorted(spelling.used))
        # A solver works on arrays even for one element, so floats would gain nothing.
        on_floats = program.operations().isdisjoint(SOLVERS)
        scalar = scalar_lines(program, spelling, taken, result_type) if on_floats else []
        return Code(scalar, array_lines(program, spelling, taken), sorted(spelling.used))

    def text(self, functions: Sequence[Emitted]) -> str:
        spelling = Spelling(self.authors)
        definitions = [self._function(function, spelling) for function in functions]
        returned = {self.result_type(function.formula) for function in functions}
        classes = [
            render("numpy/result.py.jinja", name=name, fields=fields, spell=spelling)
            for (_, fields), name in self._result_types.items()
            if name in returned
        ]
        return render(
            "numpy/module.py.jinja",
            script=self.name,
            doc=self.doc or f"The formulas of {self.name}.py.",
            imports=spelling.imports(),
            exports=sorted({function.formula.name for function in functions} | returned - {""}),
            definitions=classes + definitions,
        )

    def _function(self, function: Emitted, spelling: Spelling) -> str:
        formula, code = function.formula, function.code
        spelling.used.update(code.uses)
        relations = []
        for relation in formula.derivation.relations:
            symbols = [s for s in formula.symbols if s in relation.condition.free_symbols]
            program = lower([relation.condition], symbols)
            if not program.operations().isdisjoint(SOLVERS):
                raise UsageError("a relation cannot contain an integral, a sum or a root")
            relations.append(
                {
                    "text": relation_text(relation),
                    "names": program.arguments,
                    "array": inline(program, spelling, scalar=False),
                    "scalar": inline(program, spelling, scalar=True) if code.scalar else "",
                }
            )
        options = _options(formula)
        return render(
            f"{self.target}/function.py.jinja",
            name=formula.name,
            kernel=spelling.beside(f"_{formula.name}"),
            arguments=[_argument(parameter, spelling) for parameter in formula.parameters],
            options=options,
            relations=relations,
            result_type=self.result_type(formula),
            doc=docstring(formula, options, function.example),
            code=code,
            spell=spelling,
        )


def _options(formula: Formula) -> dict[str, str]:
    """The keywords' names, which give way to an argument called `workers` or the like."""
    arguments = Spelling(parameter.name for parameter in formula.parameters)
    return {option: arguments.beside(option) for option in OPTIONS}


def _argument(parameter: Parameter, spelling: Spelling) -> dict[str, object]:
    domain, name = parameter.domain, parameter.name
    low, high = (number(end, spelling).code for end in (domain.low, domain.high))
    open_low = domain.open_low or math.isinf(domain.low)
    open_high = domain.open_high or math.isinf(domain.high)
    test = f"{low} {'<' if open_low else '<='} {name} {'<' if open_high else '<='} {high}"
    return {
        "name": name,
        "default": "" if parameter.default is None else f" = {parameter.default!r}",
        "low": low,
        "high": high,
        "ends": ("(" if open_low else "[") + (")" if open_high else "]"),
        "whole": domain.whole,
        "test": f"{test} and {name}.is_integer()" if domain.whole else test,
    }
