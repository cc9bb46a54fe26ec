"""Random expressions from the printer's whole grammar agree with mpmath on every path.

The code is emitted with no stabilising, so that lowering and printing alone are on trial. Each
function's arguments are therefore kept where it is well-conditioned.
"""

import itertools
from typing import NamedTuple

import mpmath as mp
import pytest
import sympy as sp
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sympy.codegen import cfunctions

from perdure import Count, Positive, Real, formula, named, special
from perdure.toolchain.emit.model import Function, Module
from perdure.toolchain.emit.signatures import signature_of
from perdure.toolchain.ir.lowering import lower
from perdure.toolchain.language.operations import FUNCTIONS
from perdure.toolchain.language.scripts import derive
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.reference import Reference
from perdure.toolchain.targets import load_target
from perdure.toolchain.verify.paths import every_path

HALF, THIRD = sp.Rational(1, 2), sp.Rational(1, 3)
CONSTANTS = [*map(sp.S, (1, -1, 2, -3, 0.1, -2.5)), HALF, -THIRD, sp.Rational(7, 5), sp.pi, sp.E]
POWERS = [*map(sp.S, (-1, -2, 7, 1.5, -0.3)), HALF, -HALF, 2 * THIRD, sp.Rational(5, 4), sp.pi]
# The first points make conditions tie.
POINTS = [(0.0, 1.0, 0.0), (1.0, 1.0, 1.0), (-0.5, 2.0, 2.0), (0.7, 0.3, 3.0), (-1.9, 1.3, 5.0)]
# Names that the generated code needs for itself, or cannot use as they are.
NAMES = ["growth", "x", "np", "math", "inf", "out", "total", "choice", "lambda", "a b", "special"]
RELATIONS = [sp.Lt, sp.Le, sp.Gt, sp.Ge, sp.Eq, sp.Ne]


def unit(value):
    """Any value, brought within 1/8 to 7/8."""
    return named("unit", sp.Rational(1, 8) + sp.Rational(3, 4) / (1 + named("free", value) ** 2))


def positive(value):
    return 4 * unit(value)


# The kind of each argument: Real, Positive, Unit, Signed unit, Above 1.
RANGES = {
    "R": lambda value: value,
    "P": positive,
    "U": unit,
    "S": lambda value: 2 * unit(value) - 1,
    "A": lambda value: 1 + positive(value),
}
SIGNATURES = {
    "R": "abs sign floor ceiling sin cos atan tanh asinh erf erfc normal_cdf normal_logcdf si",
    "S": "exp expm1 log1p tan asin acos atanh sinh cosh erfinv erfcx mills_moment",
    "P": "sqrt cbrt log gamma loggamma digamma polygamma lambert_w0 ei ci expint",
    "U": "erfcinv normal_quantile lambert_wm1",
    "A": "acosh",
    "RR": "min max",
    "RP": "hypot fmod",
    "PS": "power atan2",
    "PR": "student_cdf",
    "AU": "gamma_quantile gamma_isf student_quantile binomial",
    "PP": "beta log_beta lowergamma uppergamma uppergamma_scaled lowergamma_scaled gamma_cdf "
    "gamma_sf gamma_pdf gamma_logpdf gamma_logcdf gamma_logsf gamma_shape_slope "
    "gamma_log_excess gamma_mean_excess rising_factorial",
    "SP": "mills_difference",
    "PPU": "beta_pdf beta_cdf beta_sf beta_quantile beta_isf beta_logcdf beta_logsf",
}
KINDS = {name: kinds for kinds, names in SIGNATURES.items() for name in names.split()}
SPELLED = {
    "abs": sp.Abs,
    "min": sp.Min,
    "max": sp.Max,
    "power": sp.Pow,
    "atan2": lambda y, x: sp.atan2(y, x, evaluate=False),
    "hypot": cfunctions.hypot,
    "fmod": sp.Mod,
    "rising_factorial": sp.RisingFactorial,
    "expint": lambda x: sp.expint(2, x),
    **{name.lower(): getattr(sp, name) for name in ("Ei", "Si", "Ci")},
    "lambert_w0": sp.LambertW,
    "lambert_wm1": lambda u: sp.LambertW(-u / 3, -1),
    "mills_moment": lambda x: special.mills_moment(1, x),
    "mills_difference": lambda x, step: special.mills_difference(0, x, step),
    "polygamma": lambda x: sp.polygamma(2, x),
    "digamma": lambda x: sp.digamma(x, evaluate=False),
}
# SymPy recurses without end on a Mod in some conditions, so it is tried only as the last call.
ELEMENTARY = [name for name, f in FUNCTIONS.items() if not f.is_special and name != "fmod"]
COMPOSITE = {
    "U": [sp.cot, sp.sec, sp.csc, sp.coth, sp.sech, sp.csch, sp.asech, sp.acsch, sp.acot],
    "A": [sp.asec, sp.acsc, sp.acoth],
    "R": [sp.Heaviside],
}


class Pair(NamedTuple):
    first: sp.Expr
    second: sp.Expr


class Grammar:
    """Grows a list of expressions, each from earlier ones, so that parts are shared."""

    def __init__(self, rng, symbols, functions):
        self.rng, self.values, self.functions = rng, list(symbols), functions

    def value(self):
        return self.rng.choice(self.values + self.values[-2:] * 2)

    def operand(self):
        return self.rng.choice(CONSTANTS) if self.rng.random() < 0.25 else self.value()

    def call(self, name):
        function = SPELLED.get(name) or getattr(special, name, None) or getattr(sp, name)
        return function(*(RANGES[kind](self.real()) for kind in KINDS[name]))

    def real(self):
        """A value that SymPy neither takes apart nor suspects of being complex."""
        value = self.value()
        return value if value.is_extended_real else self.values[0]

    def condition(self, depth=2):
        shape = self.rng.choice(["relation", "relation", sp.And, sp.Or, sp.Not])
        if shape == "relation" or not depth:
            return self.rng.choice(RELATIONS)(self.real(), self.rng.choice([0, 1, self.real()]))
        return shape(*(self.condition(depth - 1) for _ in range(1 if shape is sp.Not else 2)))

    def branches(self, depth=1):
        def side():
            return self.branches(0) if depth and self.rng.random() < 0.3 else self.operand()

        pairs = [(side(), self.condition()) for _ in range(self.rng.randint(1, 2))]
        return sp.Piecewise(*pairs, (side(), True))

    def composite(self):
        kind = self.rng.choice(list(COMPOSITE))
        return self.rng.choice(COMPOSITE[kind])(RANGES[kind](self.real()))

    def grow(self):
        choice, value, operand = self.rng.choice, self.value, self.operand
        made = choice(
            [
                self.branches,
                self.branches,
                self.composite,
                lambda: self.call(choice(self.functions)),
                lambda: value() - operand(),
                lambda: operand() * value() + operand() * value() - operand(),
                lambda: -value() * (operand() - value()),
                lambda: operand() / (positive(value()) * positive(value())),
                lambda: named("base", value()) ** choice([2, 3]),
                lambda: positive(value()) ** choice(POWERS),
            ]
        )()
        # SymPy takes minutes to fold branches into the conditions of other branches.
        if made.has(sp.Piecewise) or self.rng.random() < 0.3:
            made = named(choice(NAMES), made)
        self.values.append(made)


def random_formula(rng, steps, functions, last=None):
    @formula
    def random(x: Real, y: Positive, n: Count):
        grammar = Grammar(rng, [x, y, n], functions)
        for _ in range(steps):
            grammar.grow()
        result = grammar.call(last) if last else grammar.values[-1] + grammar.value()
        return Pair(result, grammar.operand()) if rng.random() < 0.4 else result

    derive(random)
    return random


@pytest.fixture(scope="module")
def emit(tmp_path_factory):
    packages = {}

    def emit(declared, program, name):
        target, signature = load_target(name), signature_of(declared)
        if name not in packages:
            packages[name] = ScratchPackage(tmp_path_factory.mktemp(name), target)
        module = Module("case", "", (signature,))
        function = Function(signature, target.code(module, signature, program))
        text = target.module_files(module, [function])["case.py"]
        return packages[name].load(module, function), text

    return emit


def check(emit, declared, target="numpy"):
    """Hold every path to the reference, and return the operations that were printed."""
    outputs = declared.derivation.outputs
    program, reference = lower(outputs, declared.symbols), Reference(outputs, declared.symbols)
    function, text = emit(declared, program, target)
    truths = [reference.at(point) for point in POINTS]
    # A sum that cancels is still as exact as its largest term.
    sizes = [max(abs(v) for v in (1, *t.evaluation.values.values())) for t in truths]
    paths = set()
    for path, results in every_path(function, POINTS, program):
        paths.add(path)
        for index, found in results:
            truth = truths[index]
            options = itertools.chain([truth], reference.across_ties(POINTS[index], truth))
            assert any(
                all(
                    abs(f - v) <= 1e-11 * sizes[index] for f, v in zip(found, o.values, strict=True)
                )
                for o in options
            ), f"{path} at {POINTS[index]}: {found}, not {mp.nstr(truth.values, 17)}\n{text}"
    assert paths >= {"scalar", "small array", "blocked", "hoisted"}
    return program.operations()


def quickly(examples):
    return settings(max_examples=examples, suppress_health_check=[HealthCheck.too_slow])


RANDOM = st.randoms(use_true_random=True)


@pytest.mark.slow
@quickly(60)
@given(rng=RANDOM, steps=st.integers(1, 7))
def test_a_random_expression_agrees_with_mpmath(emit, rng, steps):
    check(emit, random_formula(rng, steps, ELEMENTARY))


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_agrees_within_a_random_expression(emit, name):
    printed = set()

    @quickly(2)
    @given(rng=RANDOM)
    def run(rng):
        printed.update(check(emit, random_formula(rng, 1, ELEMENTARY, name)))

    run()
    assert name in printed


@pytest.mark.slow
@quickly(3)
@given(rng=RANDOM)
def test_compiled_code_agrees_too(emit, rng):
    pytest.importorskip("numba")
    check(emit, random_formula(rng, 5, ELEMENTARY), "numba")
