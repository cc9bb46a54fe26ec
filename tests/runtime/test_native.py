"""The native extension: when it is used, and that it gives what the NumPy code gives."""

import itertools
import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest

import perdure_formulas
from perdure.runtime.native.build import build_extension
from perdure.runtime.native.compiler import find_compiler
from perdure.runtime.native.files import is_wanted
from perdure.system.packages import load_package
from perdure.toolchain.emit.model import Function, Module, Signature
from perdure.toolchain.ir.operations import NUMPY
from perdure.toolchain.ir.program import Node, Program
from perdure.toolchain.language.declarations import Parameter
from perdure.toolchain.language.domains import Domain
from perdure.toolchain.language.elementary import ELEMENTARY
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.rounding.bounds import LIBRARY_ULPS
from perdure.toolchain.targets import load_target
from perdure_formulas._runtime import routines
from perdure_formulas._runtime.native import extension

pytestmark = pytest.mark.skipif(
    not (find_compiler() and is_wanted()), reason="there is no C compiler, or it is turned off"
)
BUNDLED = Path(perdure_formulas.__file__).parent
LIFE = "economics.economic_life(np.full(5, 2e6), 1e4, 1.23, 1e5, 0.6)[4]"


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """The bundled package with one script, and nothing compiled."""
    folder = tmp_path_factory.mktemp("sources") / "small"
    shutil.copytree(BUNDLED / "_runtime", folder / "_runtime")
    (folder / "_native").mkdir()
    for pattern in ("economics.py", "_native/_*.[ch]", "_native/economics.[cj]*"):
        for path in BUNDLED.glob(pattern):
            if path.name.count(".") == 1:
                shutil.copy(path, folder / path.relative_to(BUNDLED))
    init = "from . import economics\nfrom ._runtime.native.extension import NATIVE\n"
    (folder / "__init__.py").write_text(init, encoding="utf-8")
    return folder


@pytest.fixture
def package(small, tmp_path):
    return Path(shutil.copytree(small, tmp_path / "small"))


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("compiled")


def in_child(package, program, **variables):
    """What a program prints, with the package's names imported."""
    command = [sys.executable, "-c", f"import numpy as np\nfrom small import *\n{program}"]
    done = subprocess.run(
        command, cwd=package.parent, env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def is_right(printed):
    return float(printed) == pytest.approx((4e6 / 72_300) ** 0.5, rel=1e-15)


def stored_points():
    for path in sorted((BUNDLED / "_native").glob("*.json")):
        for name, points in json.loads(path.read_bytes()).items():
            yield getattr(getattr(perdure_formulas, path.stem), name), np.array(points)


def test_the_bundled_package_is_compiled():
    assert perdure_formulas.NATIVE, "run `make`"


def test_a_result_has_the_same_bits_whatever_is_beside_it():
    rng = np.random.default_rng(0)
    for function, points in stored_points():
        alone = np.array([np.ravel(function(*point)) for point in points.tolist()])
        for length in (1, 2, 3, 5, 8, 1_027):
            index = rng.integers(len(points), size=length)
            for columns in (points[index].T, np.ascontiguousarray(points[index].T)):
                found = function(*columns)
                found = np.transpose(found) if isinstance(found, tuple) else found
                np.testing.assert_array_equal(found.reshape(length, -1), alone[index], function)


def test_a_missing_value_is_no_error_but_does_not_hide_one():
    life = perdure_formulas.economics.economic_life
    for length, position in itertools.product((3, 4, 2_001), (0, -1)):
        value, cost = np.full(length, 2e6), np.full(length, 1e4)
        value[position] = np.nan
        assert (np.isnan(life(value, cost, 1.23, 1e5, 0.6)) == np.isnan(value)).all()
        cost[position] = -1
        with pytest.raises(perdure_formulas.DomainError, match="repair_cost must be"):
            life(value, cost, 1.23, 1e5, 0.6)


@pytest.mark.slow
def test_each_function_is_within_four_ulp_and_agrees_at_zeros_and_infinities(tmp_path):
    x, y = (Node("argument", value=position) for position in range(2))
    binary = ("min", "max", "power", "hypot", "atan2", "fmod")
    inner = Node("divide", (x, y))  # It also gives the infinities and NaN, which no domain has.
    calls = tuple(Node(name, (inner, y)[: 1 + (name in binary)]) for name in ELEMENTARY)
    parameters = tuple(Parameter(name, Domain()) for name in "xy")
    fields = tuple(f"of_{name}" for name in ELEMENTARY)
    signature = Signature("calls", parameters, (), "Results", fields, "", "", ())
    module, target = Module("library", "", (signature,)), load_target()
    code = target.code(module, signature, Program(("x", "y"), calls))
    function = ScratchPackage(tmp_path, target).load(module, Function(signature, code))
    assert function.kernel.address
    edges = np.array([0.0, 5e-324, 1e-308, 1e-17, 0.5, 1, 2, 3, 709.7, 710, 745, 746, 1e308])
    grid = np.reshape(np.meshgrid(*[[*edges, *-edges]] * 2), (2, -1))
    rng = np.random.default_rng(0)
    drawn = rng.normal(size=(2, 100_000)) * 10 ** rng.uniform(-2, 2, (2, 100_000))
    x, y = np.concatenate([grid, drawn], axis=1)
    for name, found in zip(ELEMENTARY, function(x, y), strict=True):
        with np.errstate(all="ignore"):
            operands = (np.longdouble(x / y), np.longdouble(y))[: 1 + (name in binary)]
            truth = NUMPY[name](*operands)
            nearest = truth.astype(float)
            error = np.abs(found - truth) / np.spacing(np.abs(nearest))
        exact = ~np.isfinite(nearest) | (truth == 0)
        np.testing.assert_array_equal(found[exact], nearest[exact], name)
        if name not in ("min", "max"):
            assert (np.signbit(found) == np.signbit(truth))[truth == 0].all(), name
        assert error[~exact].max() <= LIBRARY_ULPS, name


def test_calls_leak_no_references():
    function, array, number = perdure_formulas.economics.economic_life_sensitivity, np.ones(9), 1.5
    before = sys.getrefcount(array), sys.getrefcount(number)
    for other in (array, number, array[:1], array[::-1], 10**400, -1.0, -array):
        results = function(array, number, 1, array, other, invalid="nan")
        references = sys.getrefcount(results[0])
        assert references == 2
    del other
    assert (sys.getrefcount(array), sys.getrefcount(number)) == before


@pytest.mark.slow
@pytest.mark.parametrize("upper", [False, True])
def test_the_beta_inverse_in_c_is_accurate_and_ignores_its_neighbours(upper):
    rng, size = np.random.default_rng(1), 150
    few = rng.integers(1, 22, size).astype(float)
    many = few + np.floor(10 ** rng.uniform(-1, 11, size))
    a, b = np.where(rng.random(size) < 0.5, [few, many], [many, few])
    tail = rng.choice([0.02, 0.5, 0.9, 1 - 1e-9, 1e-3, 1e-12, 1e-200], size) * rng.uniform(0.9, 1)
    found = np.empty(size)
    assert not extension.core.run(extension.core.beta_inverse, 4, (a, b, tail, 1.0 * upper, found))
    inverse = routines.beta_isf if upper else routines.beta_quantile
    np.testing.assert_array_equal(inverse(a, b, tail), found)

    def mass(a, b, x):
        """The tail as a finite binomial sum."""
        n, (m, p) = int(a + b - 1), ((a, x) if a <= b else (b, 1 - x))
        below = mp.fsum(mp.binomial(n, k) * p**k * (1 - p) ** (n - k) for k in range(int(m)))
        return below if upper == (a <= b) else 1 - below

    for *shapes, p, x in zip(a.tolist(), b.tolist(), tail.tolist(), found.tolist(), strict=True):
        assert inverse(*shapes, p) == x
        with mp.workdps(240):
            ends = [mass(*shapes, min(mp.mpf(x) * (1 + side * 1e-13), 1)) for side in (-1, 1)]
        assert min(ends) <= p <= max(ends), (shapes, p, x)


@pytest.mark.slow
def test_a_stale_or_unwanted_extension_is_not_loaded(package, cache):
    assert not load_package(package).NATIVE
    assert build_extension(package, cache) == ""
    assert load_package(package).NATIVE
    program = f"print(NATIVE, {LIFE})"
    native, life = in_child(package, program, PERDURE_NATIVE="0")
    assert (native, is_right(life)) == ("False", True)
    for name in ("economics.py", "_native/economics.c", "_native/_lanes.h", "_native/_core.c"):
        before = (package / name).read_bytes()
        (package / name).write_bytes(before + b"\n")
        assert not load_package(package).NATIVE, name
        (package / name).write_bytes(before)


@pytest.mark.slow
def test_a_processor_without_avx2_gets_numpy_or_a_build_of_its_own(package, cache):
    from numpy._core._multiarray_umath import __cpu_features__ as features

    if not features.get("AVX2"):
        pytest.skip("this processor is one")
    older = {"NPY_DISABLE_CPU_FEATURES": "X86_V3" if "X86_V3" in features else "AVX2"}
    assert build_extension(package, cache) == ""
    native, life = in_child(package, f"print(NATIVE, {LIFE})", **older)
    assert (native, is_right(life)) == ("False", True)
    command = [sys.executable, "-m", "small._runtime.native"]
    subprocess.run(command, cwd=package.parent, env=os.environ | older, check=True)
    native, life = in_child(package, f"print(NATIVE, {LIFE})", **older)
    assert (native, is_right(life)) == ("True", True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (None, "no C compiler was found"),
        ("-ffast-math", "did not compile"),
        ("-D__builtin_nan(x)=0.0", "failed its check"),
    ],
)
def test_a_missing_or_faulty_compiler_leaves_numpy(package, monkeypatch, flags, cause):
    monkeypatch.setenv("CC", shlex.join([*find_compiler(), flags]) if flags else "no-such-cc")
    assert cause in build_extension(package)
    assert not [path for path in (package / "_native").iterdir() if path.name.count(".") > 1]
    native, life = in_child(package, f"print(NATIVE, {LIFE})")
    assert (native, is_right(life)) == ("False", True)


@pytest.mark.slow
def test_a_loop_that_differs_from_numpy_is_not_installed(package, cache):
    source = package / "_native" / "economics.c"
    text = source.read_text(encoding="utf-8")
    source.write_text(text.replace("V(2.0)", "V(2.00000002)"), encoding="utf-8")
    assert "economics.economic_life gives" in build_extension(package, cache)
    assert not load_package(package).NATIVE


def test_a_build_compiles_verifies_and_says_once_if_it_cannot(project, monkeypatch):
    script = """
    @formula
    def λ(vec: Positive, i: Real, choose: Count):
        costly = sp.atan(i) * sp.log(vec)
        return sp.Piecewise((costly, choose > 2), (sp.ceiling(i) * sp.sign(i), True))
    """
    project.write("odd", script)
    with monkeypatch.context() as patch:
        patch.setenv("CC", "no-such-cc")
        status, _, err = project.run("build")
    assert (status, err.count("will run on NumPy")) == (0, 1), err
    assert not load_package(project.out).NATIVE
    package = project.build()
    assert package.NATIVE
    assert package.odd.λ.kernel.address
    assert project.run("build", "--check")[0] == 0


SANITISED = """
import itertools
from small._runtime.native import extension
assert NATIVE
for function in (economics.economic_life, economics.economic_life_sensitivity):
    for n, other in itertools.product((*range(10), 1025, 40_001), (1.0, -1.0, np.nan, 3, 10**400)):
        x = np.linspace(1, 2, n)
        for y in (x, x[::-1], x[:, None][:7], x.astype(int), 2.0):
            function(x, other, y, 1, x, invalid="nan", workers=1 + (n > 2000))
    function(1.0, 2, np.float64(3), np.int64(4), 5.0)
edges = [0.0, 5e-324, 1e-200, 0.01, 0.5, 1.0, 2.0, 21.0, 22.0, 1e12, np.inf, -1.0, np.nan]
a, b, p = np.ascontiguousarray(np.transpose(list(itertools.product(edges, repeat=3))))
for upper in (0.0, 1.0):
    extension.core.run(extension.core.beta_inverse, 4, (a, b, p, upper, np.empty(a.size)))
"""


@pytest.mark.slow
def test_the_c_is_clean_under_the_sanitisers(package):
    asking = [*find_compiler(), "-print-file-name=libasan.so"]
    runtime = subprocess.run(asking, capture_output=True, text=True).stdout.strip()
    if not os.path.isabs(runtime):
        pytest.skip("this compiler has no address sanitiser")
    sanitisers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    variables = {
        "CC": shlex.join([*find_compiler(), *sanitisers]),
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0",
        "PYTHONMALLOC": "malloc",
    }
    building = "from small._runtime.native.build import *; print(build_extension(Path('small')))"
    assert in_child(package, building, **variables) == []
    in_child(package, SANITISED, **variables)
