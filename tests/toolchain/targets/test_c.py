"""The C target, used as a C programmer would: through its header, under strict flags."""

import math
import subprocess

import pytest

from perdure.runtime.native.compiler import find_compiler
from perdure.system.errors import UsageError
from perdure.toolchain.emit.c_names import CNames
from perdure.toolchain.emit.model import Package
from perdure.toolchain.targets import load_target

pytestmark = pytest.mark.skipif(not find_compiler(), reason="there is no C compiler")

SCRIPT = r'''
class Pair(NamedTuple):
    int: sp.Expr
    λ: sp.Expr

@formula
def awkward(double: Positive, exp: NonNegative, λ: Real, NAN: Real, result: Real, час: Real):
    r"""Ends */ int early; /* nests ??/
    a trigraph, and splices *\
    / two lines.
    """
    require(exp <= double)
    sqrt = named("sqrt", sp.sqrt(double))
    return Pair(sqrt * sp.exp(-exp), sp.Max(λ, NAN, result, час))

@formula
def risk(exposure: NonNegative, count: Count):
    return sp.Piecewise((1 / exposure, count < 1), (1 - sp.exp(-exposure * count), True))

@formula
def square(x: Real, y: Real):
    return sp.Matrix([[x, 2 * x], [y, sp.sign(y)]])

@formula
def bound(p: Probability):
    return special.beta_quantile(2, 3, p)
'''

PROGRAM = r"""
#include <complex.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include "built/pump.h"

int main(void)
{
    struct pump_awkward_result pair = pump_awkward(4, 1, -3, 2, 1, 0);
    struct pump_awkward_result refused = pump_awkward(4, 5, 0, 0, 0, 0);
    printf("%.17g %.17g ", pair.int_, pair.lambda);
    printf("%.17g %g ", pump_risk(1e-20, 3), pump_risk(-0.0, 0));
    printf("%g %g ", pump_square(3, -5).entry[0][1], pump_square(3, -5).entry[1][1]);
    printf("%d %d ", !!isnan(refused.int_), !!isnan(refused.lambda));
    printf("%d %d ", !!isnan(pump_risk(-1, 3)), !!isnan(pump_risk(1, 2.5)));
    printf("%d %d", !!isnan(pump_risk(INFINITY, 3)), !!isnan(pump_risk(NAN, 3)));
    return 0;
}
"""


@pytest.fixture(scope="module")
def built(module_project):
    module_project.target = "c"
    module_project.write("pump", SCRIPT)
    status, out, err = module_project.run("build")
    assert status == 0, err
    module_project.printed = out + err
    return module_project


def test_a_c_program_gets_the_values_and_nan_outside_the_domain(built):
    (built.top / "main.c").write_text(PROGRAM, encoding="utf-8")
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    command = [*find_compiler(), *flags, "main.c", "built/pump.c", "-lm", "-o", "main"]
    subprocess.run(command, cwd=built.top, check=True)
    printed = subprocess.run([built.top / "main"], capture_output=True, check=True).stdout
    expected = [2 / math.e, 2, 3e-20, math.inf, 6, -1, *[1] * 6]
    assert list(map(float, printed.split())) == pytest.approx(expected, rel=1e-15, abs=0)


def test_a_formula_that_libm_cannot_serve_is_skipped_by_name(built):
    assert "pump.bound: skipped, since the c target has no beta_quantile" in built.printed
    assert {path.name for path in built.files()} == {"pump.c", "pump.h", "_manifest.json"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("expm1(", "exp(", "differs from"), ("&& floor(count) == count", "", "must give NaN")],
)
def test_verify_finds_an_edit(built, old, new, message):
    path = built.out / "pump.c"
    before = path.read_bytes()
    built.edit(path, old, new)
    status, _, err = built.run("verify", "--points", "20")
    path.write_bytes(before)
    assert (status, message in err, "awkward" in err) == (1, True, False), err


def test_names_that_become_alike_stay_apart():
    names = CNames()
    given = ["λ", "lambda", "é", "e", "_Bool", "I", "M_PI", "T", "Δt", "new"]
    wanted = ["lambda", "lambda_", "e", "e_", "Bool", "I_", "M_PI_", "T", "Deltat", "new_"]
    assert list(map(names.new, given)) == wanted


def test_two_scripts_may_not_export_one_name():
    package = Package(("a", "a_b"), "1", {"a.b_c": "", "a_b.c": ""}, {}, {})
    with pytest.raises(UsageError, match="would both be a_b_c in C"):
        load_target("c").package_files(package)
