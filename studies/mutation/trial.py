"""Put one formula's mutants before the verifier's own checks."""

import dataclasses
import functools
import importlib
import random
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import mpmath as mp

from perdure.errors import CheckError, PerdureError
from perdure.toolchain import definitions, verify
from perdure.toolchain.emit.writer import Emitted, ModuleWriter
from perdure.toolchain.language.declarations import Definition
from perdure.toolchain.language.declare import Formula
from perdure.toolchain.language.scripts import derive
from perdure.toolchain.lower import lower
from perdure.toolchain.reference import Reference
from perdure.toolchain.sampling import Point, Space, remoteness
from perdure.toolchain.stabilise import stabilise

from .code_mutants import CodeMutant, Source
from .derivation_mutants import DerivationMutant, derivation_mutants
from .verdicts import Fate, Outcome, Verdict
from .witnesses import Witnesses

Mutant = CodeMutant | DerivationMutant


class Trial:
    """A formula as a build makes it, in a package that holds the runtime."""

    def __init__(self, formula: Formula, package: ModuleType, seed: int, fresh: int) -> None:
        self.formula, self.package, self.seed, self.fresh = formula, package, seed, fresh
        self.runtime = importlib.import_module(f"{package.__name__}._runtime")
        self.reference = Reference(derive(formula).outputs, formula.symbols)
        stable = stabilise(formula, self.reference, Space.of(formula).points(verify.POINTS, 0))
        self.program = lower(stable.outputs, formula.symbols)
        writer = ModuleWriter(formula.module, "", [formula])
        text = writer.text([Emitted(formula, writer.code(formula, self.program), None)])
        self.source = Source(text, package.__name__)

    def outcomes(self, sample: int | None = None) -> Iterator[Outcome]:
        """The fate of every mutant, or of `sample` of them."""
        mutants: list[Mutant] = [*self.source.mutants(), *derivation_mutants(self.formula)]
        if sample is not None and sample < len(mutants):
            mutants = random.Random(f"{self.formula.key} {self.seed}").sample(mutants, sample)
        for mutant in mutants:
            is_code = isinstance(mutant, CodeMutant)
            verdict = (self._try_code if is_code else self._try_derivation)(mutant)  # type: ignore[arg-type]
            change = "" if verdict.fate is Fate.CAUGHT else str(mutant)
            yield Outcome(self.formula.key, mutant.part, mutant.kind, change, verdict)

    def _try_code(self, mutant: CodeMutant) -> Verdict:
        function, check = self.source.function(mutant), self._code_check
        try:
            if mutant.part == "guards":
                check.check_guards(function)
            if next(check.misses(function), None) or next(check.screened_misses(function), None):
                return Verdict(Fate.CAUGHT)
        except CheckError:
            return Verdict(Fate.CAUGHT)
        return self._witnesses.of_code(function, mutant.part)

    def _try_derivation(self, mutant: DerivationMutant) -> Verdict:
        known = self._definitions
        try:
            formula = mutant.applied_to(self.formula)
        except (TypeError, ValueError):
            return Verdict(Fate.CAUGHT)  # SymPy refuses it, as it would in the script.
        try:
            reference = Reference(derive(formula).outputs, formula.symbols)
            definitions.verify_published(formula, reference)
            for definition, _, points in known:
                for point in points:
                    definitions.compare(formula, definition, reference, point)
            # A build seeks out the branches that the mutant has, not those that it should have.
            for definition, space, _ in known:
                for point in definitions.definition_points(formula, space, self.runtime, self.seed):
                    definitions.compare(formula, definition, reference, point)
            program = verify.textbook_program(formula)
        except PerdureError:
            return Verdict(Fate.CAUGHT)
        verdict = self._witnesses.of_expression(reference, program)
        if verdict.fate is Fate.MISSED:
            # A build goes on to make and check the code. That seldom objects, and takes long.
            try:
                _ = Trial(formula, self.package, self.seed, self.fresh)._code_check
            except PerdureError:
                return Verdict(Fate.CAUGHT)
        return verdict

    @functools.cached_property
    def _code_check(self) -> verify.CodeCheck:
        formula, program = self.formula, self.program
        coverage = verify.cover(formula, program, self.runtime, verify.POINTS, self.seed)
        check = verify.CodeCheck(formula, self.reference, coverage, program)
        function = self.source.function()
        for point, text in [*check.misses(function), *check.screened_misses(function)]:
            raise CheckError(f"the unchanged code fails: at {point} {text}")
        check.check_guards(function)
        return check

    @functools.cached_property
    def _definitions(self) -> list[tuple[Definition, Space, list[Point]]]:
        """Each definition, which the unchanged formula passes, and the points of any mutant."""
        formula, found = self.formula, []
        definitions.verify_published(formula, self.reference)
        for stated in formula.definitions:
            memory = _Memory(stated)
            definition = dataclasses.replace(stated, function=memory)
            space = definitions.working_range(formula, definition)
            for point in definitions.definition_points(formula, space, self.runtime, self.seed):
                definitions.compare(formula, definition, self.reference, point)
            memory.learning = False
            points = space.points(definitions.POINTS, f"definition {self.seed}")
            found.append((definition, space, sorted(points, key=remoteness)))
        return found

    @functools.cached_property
    def _witnesses(self) -> Witnesses:
        formula, function = self.formula, self.source.function()
        programs = [self.program, verify.textbook_program(formula)]
        return Witnesses(
            formula, self.reference, programs, function, self.runtime, self.fresh, self.seed
        )


class _Memory:
    """A definition that computes nothing twice.

    A mismatch is tried again with hundreds of digits, which takes seconds. So at a point where the
    unchanged formula passed, this keeps to the digits that were enough for that.
    """

    def __init__(self, definition: Definition) -> None:
        self.function, self.learning = definition.function, True
        self._digits: dict[tuple[Any, ...], int] = {}
        self._values: dict[tuple[Any, ...], Any] = {}

    def __call__(self, *result: mp.mpf, **arguments: mp.mpf) -> Any:
        point = tuple(arguments.values())
        if self.learning:
            self._digits[point] = mp.mp.dps
        digits = self._digits.get(point, mp.mp.dps)
        key = (result, point, digits)
        if key not in self._values:
            with mp.workdps(digits):
                self._values[key] = self.function(*result, **arguments)
        return self._values[key]
