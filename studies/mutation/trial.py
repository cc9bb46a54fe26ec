"""Run the verifier's checks on each mutant of one formula."""

import dataclasses
import functools
import random
from collections.abc import Iterator
from typing import Any

import mpmath as mp

from perdure.system.errors import CheckError, PerdureError
from perdure.toolchain.ir.lowering import textbook_program
from perdure.toolchain.language.declarations import Definition
from perdure.toolchain.language.declare import Formula
from perdure.toolchain.language.scripts import derive
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import StageOptions, run_stages
from perdure.toolchain.reference import Reference
from perdure.toolchain.reference.sampling import Point, Space, remoteness
from perdure.toolchain.verify import coverage, definitions
from perdure.toolchain.verify.code import CodeCheck
from perdure.toolchain.verify.matrices import by_entry
from perdure.toolchain.verify.paths import GeneratedFunction

from .code_mutants import CodeMutant, Source
from .derivation_mutants import DerivationMutant, derivation_mutants
from .verdicts import Fate, MutantResult, Verdict
from .witnesses import Witnesses

Mutant = CodeMutant | DerivationMutant


class Trial:
    """A formula that has passed every stage of a build, and the mutants made from it.

    `fresh` is the number of further points at which to search for a survivor's error.
    """

    def __init__(self, formula: Formula, package: ScratchPackage, seed: int, fresh: int) -> None:
        self.formula, self.package, self.seed, self.fresh = formula, package, seed, fresh
        built = run_stages(formula, package, StageOptions(seed=seed))
        self.reference, self.program = built.derived.reference, built.stabilised.program
        points = coverage.choose_points(formula, self.program, coverage.POINTS, seed)
        self._code_check = CodeCheck(formula, self.reference, points, self.program)
        files = package.target.module_files(built.derived.module, [built.emitted.function])
        self.source = Source(files[f"{formula.module}.py"], package.package.__name__)

    def results(self, sample: int | None = None) -> Iterator[MutantResult]:
        """The fate of every mutant, or of `sample` of them."""
        mutants: list[Mutant] = [*self.source.mutants(), *derivation_mutants(self.formula)]
        if sample is not None and sample < len(mutants):
            mutants = random.Random(f"{self.formula.key} {self.seed}").sample(mutants, sample)
        for mutant in mutants:
            if isinstance(mutant, CodeMutant):
                verdict = self._try_code(mutant)
            else:
                verdict = self._try_derivation(mutant)
            change = "" if verdict.fate is Fate.CAUGHT else str(mutant)
            yield MutantResult(self.formula.key, mutant.part, mutant.kind, change, verdict)

    def _function(self, mutant: CodeMutant | None = None) -> GeneratedFunction:
        return by_entry(self.source.function(mutant), self.formula.derivation.shape)

    def _try_code(self, mutant: CodeMutant) -> Verdict:
        function, check = self._function(mutant), self._code_check
        try:
            if mutant.part == "guards":
                check.check_guards(function)
            if any(check.mismatches(function)) or any(check.cross_check_mismatches(function)):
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
                for point in definitions.definition_points(formula, space, self.seed):
                    definitions.compare(formula, definition, reference, point)
            program = textbook_program(formula)
        except PerdureError:
            return Verdict(Fate.CAUGHT)
        verdict = self._witnesses.of_expression(reference, program)
        if verdict.fate is Fate.MISSED:
            # A whole build seldom catches what those checks missed, and is slow, so it comes last.
            try:
                run_stages(formula, self.package, StageOptions(seed=self.seed))
            except PerdureError:
                return Verdict(Fate.CAUGHT)
        return verdict

    @functools.cached_property
    def _definitions(self) -> list[tuple[Definition, Space, list[Point]]]:
        """Each definition, which the unchanged formula passes, and the points of any mutant."""
        formula, found = self.formula, []
        for stated in formula.definitions:
            cached = _CachedDefinition(stated)
            definition = dataclasses.replace(stated, function=cached)
            space = definitions.working_range(formula, definition)
            for point in definitions.definition_points(formula, space, self.seed):
                definitions.compare(formula, definition, self.reference, point)
            cached.is_recording_digits = False
            points = space.points(definitions.POINTS, f"definition {self.seed}")
            found.append((definition, space, sorted(points, key=remoteness)))
        return found

    @functools.cached_property
    def _witnesses(self) -> Witnesses:
        formula, function = self.formula, self._function()
        programs = [self.program, textbook_program(formula)]
        return Witnesses(formula, self.reference, programs, function, self.fresh, self.seed)


class _CachedDefinition:
    """A definition whose values are cached.

    A mismatch is tried again with hundreds of digits, which takes seconds. So at a point where the
    unchanged formula passed, this keeps to the digits that were enough for that.
    """

    def __init__(self, definition: Definition) -> None:
        self.function, self.is_recording_digits = definition.function, True
        self._digits: dict[tuple[Any, ...], int] = {}
        self._values: dict[tuple[Any, ...], Any] = {}

    def __call__(self, *result: mp.mpf, **arguments: mp.mpf) -> Any:
        point = tuple(arguments.values())
        if self.is_recording_digits:
            self._digits[point] = mp.mp.dps
        digits = self._digits.get(point, mp.mp.dps)
        key = (result, point, digits)
        if key not in self._values:
            with mp.workdps(digits):
                self._values[key] = self.function(*result, **arguments)
        return self._values[key]
