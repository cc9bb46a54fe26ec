"""The stages that take a formula to verified code: derive, prove, stabilise, bound, emit, verify.

`run_stages` is the place to start reading the toolchain. It runs in the caller's process and uses
no cache; `worker` adds both.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from ...system.errors import CheckError
from ..calculus.further import FurtherFormula
from ..emit.model import Function, Module, Signature
from ..emit.signatures import signature_of
from ..emit.stored_points import stored_points
from ..ir.lowering import lower
from ..ir.program import SAMPLE_OPERATIONS, Program
from ..language.declare import Formula
from ..language.markers import as_computed
from ..language.scripts import derive
from ..prove import claims
from ..reference import Reference
from ..reference.sampling import Point, Space
from ..rounding.formulas import bound_rounding
from ..rounding.search import Analysis
from ..stabilise import stabilise
from ..targets import Target
from ..verify.checks import OpenStepError, verify_formula
from ..verify.code import MismatchError
from ..verify.coverage import POINTS
from ..verify.library import sampled_fault
from ..verify.numerical_lives import stabilising_points
from ..verify.paths import GeneratedFunction
from ..verify.reports import Report
from ..verify.samples import verify_samples
from .loading import ExistingPackage, ScratchPackage

_RETRIES = 3  # How often a formula is stabilised again, with the points at which it failed.


class UnsupportedError(CheckError):
    """The target has no code for some of a formula's operations."""


@dataclass(frozen=True)
class StageOptions:
    """How many random points to verify at, their seed, and whom to tell of progress.

    `on_stage` is told what is starting. `on_point` is called for each point that mpmath evaluates.
    """

    points: int = POINTS
    seed: int = 0
    on_stage: Callable[[str], None] = lambda description: None
    on_point: Callable[[], None] = lambda: None


@dataclass(frozen=True)
class Derived:
    """A formula whose body has run. `reference` gives its true values."""

    formula: Formula
    module: Module
    signature: Signature
    reference: Reference


@dataclass(frozen=True)
class Proved:
    """The text of each claim, with "proved" or "checked"."""

    claims: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class StableProgram:
    """The float64 operations to compute, and notes on how they differ from the derivation.

    `forms` are the expressions that the program was lowered from. `is_hopeless` says that no other
    form is worth trying if this one fails.
    """

    program: Program
    notes: tuple[str, ...]
    forms: tuple[sp.Expr, ...]
    is_hopeless: bool = False


@dataclass(frozen=True)
class Emitted:
    """The printed code, and the callable that is to be verified."""

    function: Function
    loaded: GeneratedFunction


@dataclass(frozen=True)
class Verified:
    """What the stages made of a formula that passed."""

    derived: Derived
    stabilised: StableProgram
    emitted: Emitted
    report: Report


def run_stages(
    formula: Formula,
    package: ScratchPackage | ExistingPackage,
    options: StageOptions | None = None,
    module: Module | None = None,
) -> Verified:
    """Take a formula through every stage, or raise the error of the first that fails.

    `package` sets the target, and whether new or existing code is verified. `module` is the one
    that will hold the code; by default the formula has one to itself.
    """
    options = options or StageOptions()
    derived = _derive(formula, module, package.target, options)
    proved = _prove(derived, options)
    finish = functools.partial(_from_stable, derived, proved, package, options)
    first = stabilised = _stabilise(derived, options)
    failures: list[MismatchError] = []
    while True:
        try:
            return finish(stabilised)
        except MismatchError as error:
            failures.append(error)
        is_new_code = isinstance(package, ScratchPackage)
        if not (is_new_code and (other := _another_form(derived, options, stabilised, failures))):
            break
        stabilised = other
    if not (isinstance(failures[0], OpenStepError) and isinstance(formula, FurtherFormula)):
        raise failures[0]
    # Its author cannot give a derivative or a life model's function a stable form.
    verified = finish(first, searches_open_steps=False)
    warning = f"At a step with no bound on its rounding, {failures[0]}."
    warnings = [*verified.report.warnings, warning]
    report = dataclasses.replace(verified.report, warnings=warnings, fails_at_open_step=True)
    return dataclasses.replace(verified, report=report)


def _another_form(
    derived: Derived, options: StageOptions, failed: StableProgram, failures: list[MismatchError]
) -> StableProgram | None:
    """The next form to verify, once the verifier has found faults that stabilising did not see.

    The last is the formula as written, so that no rewrite can fail a formula that passes without.
    """
    # Stabilising does not look at open steps, so it may have a form for them whatever else it met.
    at_open_step = len(failures) == 1 and isinstance(failures[0], OpenStepError)
    if failed.is_hopeless and not at_open_step:
        return None
    if len(failures) <= _RETRIES and not derived.formula.has_data:
        other = _stabilise(derived, options, [p for error in failures for p in error.points])
        if other.forms != failed.forms:
            return other if at_open_step or not other.is_hopeless else None
        if other.is_hopeless:
            return None
    forms = tuple(map(as_computed, derived.formula.derivation.outputs))
    written = StableProgram(lower(forms, derived.formula.symbols), (), forms, is_hopeless=True)
    return None if forms == failed.forms else written


def _from_stable(
    derived: Derived,
    proved: Proved,
    package: ScratchPackage | ExistingPackage,
    options: StageOptions,
    stabilised: StableProgram,
    searches_open_steps: bool = True,
) -> Verified:
    bounded = _bound(derived, stabilised, options)
    if not searches_open_steps:
        bounded = Analysis(bounded.bound)
    emitted = _emit(derived, stabilised, package)
    verified = _verify(derived, proved, stabilised, bounded, emitted, options)
    return _with_bound(verified, bounded, package)


def _derive(
    formula: Formula, module: Module | None, target: Target, options: StageOptions
) -> Derived:
    options.on_stage(f"{formula.location}: deriving {formula.name}")
    outputs = derive(formula).outputs
    module = module or Module(formula.module, "", (signature_of(formula),))
    signature = module.signature(formula.name)
    # A formula that the target will skip is not worth proving and stabilising.
    _check_supported(target, signature, lower(outputs, formula.symbols))
    reference = Reference(outputs, formula.symbols, options.on_point)
    return Derived(formula, module, signature, reference)


def _prove(derived: Derived, options: StageOptions) -> Proved:
    formula, settled = derived.formula, []
    for claim in formula.derivation.claims:
        options.on_stage(f"{claim.location}: proving a claim of {formula.name}")
        settled.append((claim.text, claims.settle(formula, claim, options.seed)))
    return Proved(tuple(settled))


def _stabilise(
    derived: Derived, options: StageOptions, failed_points: Sequence[Point] = ()
) -> StableProgram:
    formula = derived.formula
    options.on_stage(f"{formula.location}: stabilising {formula.name}")
    # The points and seed are not passed, so that the code does not depend on how it is verified.
    form = stabilise(formula, derived.reference, stabilising_points(formula), failed_points)
    program = lower(form.outputs, formula.symbols)
    return StableProgram(program, form.notes, form.outputs, form.is_hopeless)


def _bound(derived: Derived, stabilised: StableProgram, options: StageOptions) -> Analysis:
    formula = derived.formula
    options.on_stage(f"{formula.location}: bounding the rounding error of {formula.name}")
    return bound_rounding(formula, stabilised.program)


def _emit(
    derived: Derived, stabilised: StableProgram, package: ScratchPackage | ExistingPackage
) -> Emitted:
    module, signature, target = derived.module, derived.signature, package.target
    # Stabilising may have brought in a special function.
    _check_supported(target, signature, stabilised.program)
    code = target.code(module, signature, stabilised.program)
    if code.loop:
        code = dataclasses.replace(code, points=stored_points(derived.formula, stabilised.program))
    function = Function(signature, code)
    return Emitted(function, package.load(module, function))


def _verify(
    derived: Derived,
    proved: Proved,
    stabilised: StableProgram,
    bounded: Analysis,
    emitted: Emitted,
    options: StageOptions,
) -> Verified:
    formula = derived.formula

    def on_stage(description: str) -> None:
        options.on_stage(f"{formula.location}: {description}")

    common = (emitted.loaded, options.points, options.seed, on_stage)
    if formula.has_data:
        report = verify_samples(formula, stabilised.forms, *common, options.on_point)
    else:
        report = verify_formula(
            formula, derived.reference, stabilised.program, *common, bounded.open_steps
        )
    notes = [*stabilised.notes, *report.notes]
    report = dataclasses.replace(report, claims=proved.claims, notes=notes)
    return Verified(derived, stabilised, emitted, report)


def _with_bound(
    verified: Verified, bounded: Analysis, package: ScratchPackage | ExistingPackage
) -> Verified:
    """Report the bound, unless a measurement contradicts what it assumes."""
    if (bound := bounded.bound) is None:
        return verified
    report, operations = verified.report, verified.stabilised.program.operations()
    space = Space.of(verified.derived.formula)
    if fault := package.library.fault(operations) or sampled_fault(bound, report.accuracy, space):
        warning = f"No bound on the rounding error is given, since {fault}."
        report = dataclasses.replace(report, warnings=[*report.warnings, warning])
    else:
        report = dataclasses.replace(report, rounding=bound)
    return dataclasses.replace(verified, report=report)


def _check_supported(target: Target, signature: Signature, program: Program) -> None:
    operations = signature.operations_with(program)
    if any(parameter.is_data for parameter in signature.parameters):
        operations = operations.difference(SAMPLE_OPERATIONS) | {"data arguments"}
    if missing := sorted(target.unsupported(operations)):
        raise UnsupportedError(f"the {target.name} target has no {', '.join(missing)}")
