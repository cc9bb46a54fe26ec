"""Each bundled function with inputs to time it on, and the peers to time beside it."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy import special as sc

import perdure_formulas
from perdure.system import bundled
from perdure.system.packages import open_folder
from perdure.toolchain.calculus.further import FurtherFormula
from perdure.toolchain.emit.c_printer import STRUCTURE
from perdure.toolchain.emit.examples import example
from perdure.toolchain.ir.evaluation import evaluate
from perdure.toolchain.ir.lowering import lower
from perdure.toolchain.ir.program import Program
from perdure.toolchain.language.declare import Formula
from perdure.toolchain.language.elementary import ELEMENTARY
from perdure.toolchain.language.markers import plain
from perdure.toolchain.language.operations import FUNCTIONS
from perdure.toolchain.language.scripts import load_script
from perdure.toolchain.language.traversal import rebuild
from perdure.toolchain.pipeline.build import script_names
from perdure.toolchain.reference import Reference
from perdure.toolchain.stabilise import stabilise
from perdure_formulas._runtime import special

# These are one number for a whole study, so they are passed as scalars. The rest are arrays.
SCALARS = ("count", "confidence", "significance")

# What a user of SciPy would write for each of our special functions.
SCIPY = {
    "beta_cdf": sc.betainc,
    "beta_sf": lambda a, b, x: sc.betainc(b, a, 1 - x),
    "beta_quantile": sc.betaincinv,
    "beta_isf": sc.betainccinv,
    "beta_pdf": lambda a, b, x: np.exp(
        sc.xlogy(a - 1, x) + sc.xlog1py(b - 1, -x) - sc.betaln(a, b)
    ),
    "log_beta": sc.betaln,
    "gamma_cdf": sc.gammainc,
    "gamma_sf": sc.gammaincc,
    "gamma_quantile": sc.gammaincinv,
    "gamma_isf": sc.gammainccinv,
    "uppergamma_scaled": lambda a, x: x ** (1 - a) * np.exp(x) * sc.gamma(a) * sc.gammaincc(a, x),
    "lowergamma_scaled": lambda a, x: sc.hyp1f1(1, a + 1, x),
    "student_cdf": sc.stdtr,
    "student_quantile": sc.stdtrit,
    "normal_cdf": sc.ndtr,
    "normal_logcdf": sc.log_ndtr,
    "normal_quantile": sc.ndtri,
    "erfcx": sc.erfcx,
}
# Where SciPy has no such function, the peer calls ours.
OURS = {name: getattr(special, name) for name in FUNCTIONS if hasattr(special, name)}
WHERE = sp.Function("where", real=True)
MATH = [{"where": lambda test, chosen, otherwise: chosen if test else otherwise}, "math"]
FORWARD = {
    "beta_quantile": "beta_cdf",
    "beta_isf": "beta_sf",
    "gamma_quantile": "gamma_cdf",
    "gamma_isf": "gamma_sf",
    "student_quantile": "student_cdf",
}


def _with_forward_check(inverse: Callable[..., Any], forward: Callable[..., Any]) -> Any:
    def checked(*arguments: Any) -> Any:
        point = inverse(*arguments)
        np.any(np.abs(forward(*arguments[:-1], point) - arguments[-1]) > 1e-13 * arguments[-1])
        return point

    return checked


CHECKED_SCIPY = SCIPY | {n: _with_forward_check(SCIPY[n], SCIPY[f]) for n, f in FORWARD.items()}


def _select(conditions: Sequence[Any], choices: Sequence[Any], default: float = np.nan) -> Any:
    """SymPy prints a condition that has branches as one that gives floats, which NumPy refuses."""
    return np.select([np.asarray(each, bool) for each in conditions], choices, default)


def _ordinary(node: sp.Basic) -> sp.Basic:
    """The stabiliser's branches as the Piecewise that `lambdify` knows."""
    if not isinstance(node, sp.Piecewise):
        return node
    # SymPy folds a Piecewise in a condition into a form that its NumPy printer gets wrong.
    if len(node.args) == 2 and node.args[0].cond.has(sp.Piecewise, WHERE):
        return WHERE(node.args[0].cond, node.args[0].expr, node.args[1].expr)
    return sp.Piecewise(*(pair.args for pair in node.args), evaluate=False)


@dataclass(frozen=True, eq=False)
class Case:
    """`outputs` are the expressions that Perdure computes, so a peer gets the same stable form."""

    formula: Formula
    outputs: tuple[sp.Expr, ...]
    point: Sequence[float]

    @property
    def function(self) -> Any:
        return self.function_in(perdure_formulas)

    def function_in(self, package: Any) -> Any:
        return getattr(getattr(package, self.formula.module), self.formula.name)

    @functools.cached_property
    def program(self) -> Program:
        return lower(self.outputs, self.formula.symbols)

    @property
    def operations(self) -> int:
        return sum(not node.is_leaf for node in self.program.nodes())

    @property
    def costs(self) -> list[int]:
        return [FUNCTIONS[name].cost for name in self.program.operations() if name in FUNCTIONS]

    @property
    def is_elementary(self) -> bool:
        return _is_elementary(self.program)

    @property
    def is_arithmetic(self) -> bool:
        return self.is_elementary and max(self.costs, default=0) <= FUNCTIONS["sqrt"].cost

    def inputs(self, size: int) -> list[Any]:
        """The formula's own example, with every element moved at random by up to a fifth."""
        rng, drawn = np.random.default_rng(0), min(size, 100_003)
        columns = []
        for parameter, value in zip(self.formula.parameters, self.point, strict=True):
            domain = parameter.domain
            reach = min(abs(value) or 1, domain.high - value or math.inf) / 5
            column = value + reach * rng.uniform(-1, 1, drawn) * (parameter.name not in SCALARS)
            column = np.round(column) if domain.whole else column
            columns.append(np.clip(column, domain.least, domain.greatest) + 0.0)
        valid = np.ones(drawn, dtype=bool)
        if conditions := [relation.condition for relation in self.formula.derivation.relations]:
            relations = lower(conditions, self.formula.symbols)
            valid = np.logical_and.reduce(evaluate(relations, np.transpose(columns)))
        arrays = [np.resize(column[valid], size) for column in columns]
        scalar = [parameter.name in SCALARS for parameter in self.formula.parameters]
        return [
            float(a[0]) if s and not all(scalar) else a for a, s in zip(arrays, scalar, strict=True)
        ]

    def lambdified(self, modules: Any) -> list[Callable[..., Any]]:
        """With `cse` and, unless that would repeat shared parts for minutes, without."""
        outputs = [rebuild(plain(output), _ordinary) for output in self.outputs]
        result = outputs if len(outputs) > 1 else outputs[0]
        choices = (True, False) if self.operations < 100 else (True,)
        return [sp.lambdify(self.formula.symbols, result, modules, cse=cse) for cse in choices]

    def peers(self, checked: bool) -> list[Callable[..., Any]]:
        """`lambdify` with and without `cse`: bare, or with checks of the domain and of inverses."""
        # NumPy goes first, since its log1p and expm1 are several times as fast as SciPy's.
        modules = [CHECKED_SCIPY if checked else SCIPY, {"select": _select}, "numpy", "scipy"]
        bare = self.lambdified([*modules, OURS])
        return [self._guarded(function) for function in bare] if checked else bare

    def _guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        domains = [parameter.domain for parameter in self.formula.parameters]
        conditions = [plain(relation.condition) for relation in self.formula.derivation.relations]
        relations = sp.lambdify(self.formula.symbols, conditions, "numpy")

        def guarded(*arguments: Any) -> Any:
            for domain, values in zip(domains, arguments, strict=True):
                inside = domain.least <= np.min(values) and np.max(values) <= domain.greatest
                if not inside or (domain.whole and np.any(np.floor(values) != values)):
                    raise ValueError("outside the domain")
            if not all(map(np.all, relations(*arguments))):
                raise ValueError("a relation fails")
            return function(*arguments)

        return guarded


def _is_elementary(program: Program) -> bool:
    return program.operations() <= STRUCTURE | ELEMENTARY.keys()


@functools.cache
def _formulas() -> list[Formula]:
    folder = bundled.folder("derivations")
    package = open_folder(folder)
    declared = (f for name in script_names(folder) for f in load_script(package, name)[1])
    # What is derived automatically would outweigh the rest, and much of it is one operation.
    return [f for f in declared if not (f.has_data or isinstance(f, FurtherFormula))]


@functools.cache
def _case(formula: Formula) -> Case | None:
    reference = Reference(formula.derivation.outputs, formula.symbols)
    stable = stabilise(formula, reference)
    found = example(formula, reference)
    return found and Case(formula, stable.outputs, found[0])


def cases() -> list[Case]:
    return list(filter(None, map(_case, _formulas())))


def elementary_cases(stride: int = 1) -> list[Case]:
    """Those with no special function and no solver, or every `stride`-th of them."""
    chosen = [f for f in _formulas() if _is_elementary(lower(f.derivation.outputs, f.symbols))]
    return [case for case in map(_case, chosen[::stride]) if case and case.is_elementary]
