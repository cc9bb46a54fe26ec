"""Formulas with data: what they compute, what they refuse, and what the verifier catches."""

import contextlib
import json
import math
import tracemalloc
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

from perdure import Count, Data, Positive, Real, claim, formula, require, total
from perdure.cli import main
from perdure.system.errors import CheckError, UsageError
from perdure.toolchain.compare.formulas import compare
from perdure.toolchain.language.fingerprints import fingerprint
from perdure.toolchain.language.scripts import derive
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import run_stages
from perdure.toolchain.prove.claims import settle
from perdure.toolchain.targets import load_target
from perdure.toolchain.verify.samples import verify_samples

SCRIPT = """
    @formula
    def sum_of_squares(x: Data[Real]):
        claim("deviations cancel", sp.Eq(total(x - total(x) / total(1)), 0))
        return total((x - total(x) / total(1)) ** 2)

    @sum_of_squares.definition
    def by_pairs(x):
        return mp.fsum((a - b) ** 2 for a in x for b in x) / (2 * len(x)) if x else 0

    sum_of_squares.published("5.0", at={"x": [1, 2, 3, 4]})

    @formula
    def log_variance(time: Data[Positive]):
        require(total(1) >= 2)
        return named("squares", sum_of_squares(sp.log(time))) / (total(1) - 1)

    @formula
    def mean(x: Data[Real]):
        return total(x) / total(1)

    @formula
    def harmonic(x: Data[Real]):
        require(total(1) <= 50)
        k = sp.Symbol("k", integer=True, positive=True)
        return sp.Sum(1 / k, (k, 1, total(1)))

    @formula
    def risk(exposure: NonNegative):
        return 1 - sp.exp(-exposure)

    @formula
    def expected_failures(rate: Positive, entry: Data[NonNegative], end: Data[Positive]):
        require(entry < end)
        return total(risk(rate * (end - entry)))

    expected_failures.example(rate=0.5, entry=[0, 1], end=[2, 5])

    @formula
    def of_two(first: Positive, second: Positive):
        return expected_failures(1, [0, 0], [first, second])

    @formula
    def halfway(share: Annotated[Real, Range(0.2, 0.8)], x: Data[Annotated[Real, Range(1, 10)]]):
        require(total(1) >= 1)
        k = sp.Symbol("k", positive=True)
        return root(total(k / (k + x)) - share * total(1), k, 0.01, 100)

    @formula
    def above(limit: Positive, x: Data[Positive]):
        count = total(sp.Piecewise((1, x > limit), (0, True)))
        return sp.Matrix([count, sp.Piecewise((total(x) / count, count > 0), (0, True))])
"""


@pytest.fixture(scope="module")
def built(module_project):
    module_project.write("sample", SCRIPT)
    return module_project.build()


@pytest.fixture
def sample(built):
    return built.sample


@pytest.fixture
def entry_and_end():
    rng = np.random.default_rng(0)
    entry = rng.random((4, 40_001))
    return entry, entry + rng.random(entry.shape)


def by_fsum(rate, entry, end):
    return math.fsum(-np.expm1(-rate * (end - entry)))


@pytest.mark.slow
class TestGeneratedFunctions:
    def test_totals_nest_and_formulas_call_each_other(self, sample):
        assert sample.sum_of_squares([1e9 + 1, 1e9 + 2, 1e9 + 6]) == 14
        assert type(sample.sum_of_squares((1, 2))) is float
        assert sample.log_variance([1, 2, 9]) == pytest.approx(np.log([1, 2, 9]).var(ddof=1), 1e-14)
        assert sample.harmonic([7, 7, 7, 7]) == pytest.approx(25 / 12, 1e-15)
        assert sample.of_two(1e-20, 2e-20) == pytest.approx(3e-20, 1e-15, 0)
        assert sample.above(2, [[1, 3, 4], [1, 1, 1]]).tolist() == [[2, 4], [0, 0]]

    def test_a_root_around_a_total_has_a_sample_for_each_element(self, sample):
        # With two observations the root at a half is their geometric mean.
        assert sample.halfway(0.5, [[1, 4], [4, 9], [2, 8]]) == pytest.approx([2, 6, 4], 1e-14)
        # With one it is x * share / (1 - share).
        assert sample.halfway([0.25, 0.75], [3]) == pytest.approx([1, 9], 1e-14)

    def test_an_empty_sample_has_a_total_of_zero(self, sample):
        assert sample.sum_of_squares([]) == 0
        assert math.isnan(sample.mean([]))
        assert sample.expected_failures([1, 2], [], []).tolist() == [0, 0]
        assert sample.expected_failures([], [1], [2]).shape == (0,)

    @pytest.mark.parametrize("length", [1, 7, 40_001])
    def test_the_other_axes_broadcast(self, sample, entry_and_end, length):
        entry, end = (array[:, :length] for array in entry_and_end)
        rates = np.array([[1e-12], [0.5], [3]])
        found = sample.expected_failures(rates, entry, np.asfortranarray(end))
        pairs = list(zip(entry, end, strict=True))
        wanted = [[by_fsum(rate, *pair) for pair in pairs] for (rate,) in rates]
        np.testing.assert_allclose(found, wanted, rtol=1e-15)
        assert found[1, 2] == sample.expected_failures(0.5, entry[2], end[2])
        assert (found == sample.expected_failures(rates, entry, end, workers=2)).all()

    def test_a_grid_of_several_blocks(self, sample):
        rates, end = np.linspace(0.1, 2, 5_000).reshape(50, 1, 100), np.array([[[1, 2]], [[3, 5]]])
        found = sample.expected_failures(rates, [0, 0.5], end, workers=2)
        wanted = -np.expm1(-rates[..., None] * (end - [0, 0.5])).sum(axis=-1)
        np.testing.assert_allclose(found, wanted, rtol=1e-15)

    def test_a_long_sum_keeps_its_digits_in_little_memory(self, sample):
        entry, end = (np.broadcast_to(value, 10_000_000) for value in (np.int8(0), 0.1))
        tracemalloc.start()
        found = sample.expected_failures([1.0, 2.0], entry, end, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        np.testing.assert_allclose(found, -1e7 * np.expm1([-0.1, -0.2]), rtol=1e-15)
        assert peak < 4e6

    def test_bad_shapes_are_named(self, sample):
        for entry in ([0], [0, 0], []):
            with pytest.raises(ValueError, match=f"entry has {len(entry)}, end has 3"):
                sample.expected_failures(1, entry, [1, 2, 3])
        with pytest.raises(ValueError, match="entry is a sample"):
            sample.expected_failures(1, 0, [1, 2, 3])
        with pytest.raises(ValueError, match=r"rate \(3,\), end \(2,\)"):
            sample.expected_failures([1, 2, 3], [0], [[1], [2]])
        with pytest.raises(TypeError, match="end must be real numbers"):
            sample.expected_failures(1, [0], ["1"])

    def test_observations_are_held_to_the_domain(self, built, sample, entry_and_end):
        entry, end = entry_and_end
        end[2, 40_000] = -1
        with pytest.raises(built.DomainError, match=r"end\[2, 40000\] is -1") as caught:
            sample.expected_failures(1, entry, end)
        assert (caught.value.argument, caught.value.index) == ("end", (2, 40_000))
        entry[0, 5], entry[3, 9] = np.nan, 7
        found = sample.expected_failures(1, entry, end, invalid="nan")
        assert np.isnan(found).tolist() == [True, False, True, True]
        assert found[1] == pytest.approx(by_fsum(1, entry[1], end[1]), 1e-15)
        with pytest.raises(built.DomainError, match=r"entry < end must hold, but at \[1\]"):
            sample.expected_failures([1, 2, 3], [0, 3], [1, 2])
        with pytest.raises(built.DomainError, match="rate must be"):
            sample.expected_failures(-1, [], [])
        with pytest.raises(built.DomainError, match=r"total\(1\) >= 2 .* with 1 observation$"):
            sample.log_variance([1])
        assert math.isnan(sample.log_variance([1], invalid="nan"))
        assert math.isnan(sample.sum_of_squares(np.ma.array([1, -999], mask=[0, 1])))

    def test_out_may_overlap_the_sample_and_an_error_leaves_it_whole(self, built, sample):
        x = np.array([[1.0, 3.0], [2.0, 8.0]])
        out = x[0]
        assert sample.sum_of_squares(x, out=out) is out
        assert out.tolist() == [2, 18]
        with pytest.raises(built.DomainError):
            sample.log_variance([[1, 2], [1, 0]], out=out)
        assert out.tolist() == [2, 18]
        with pytest.raises(ValueError, match="out has shape"):
            sample.sum_of_squares(x, out=np.empty(3))

    def test_pandas_objects_meet_by_label(self, built, sample):
        pd = pytest.importorskip("pandas")
        entry, end = pd.Series({"a": 0, "b": 3}), pd.Series({"b": 4, "a": 2}, dtype="Int64")
        wanted = sample.expected_failures([1, 2], [0, 3], [2, 4])
        assert sample.expected_failures(1, entry, end) == wanted[0]
        by_rate = sample.expected_failures(pd.Series({"low": 1, "high": 2}), entry, end)
        assert by_rate.to_dict() == {"low": wanted[0], "high": wanted[1]}
        rows = pd.DataFrame([[1, 3], [2, 8]], index=["p", "q"])
        assert sample.sum_of_squares(rows).to_dict() == {"p": 2, "q": 18}
        with pytest.raises(ValueError, match="entry and end have different labels"):
            sample.expected_failures(1, entry, end.rename({"a": "c"}))
        with pytest.raises(ValueError, match="differ in length"):
            sample.expected_failures(1, entry, end[:1])
        with pytest.raises(built.DomainError, match=r"end\[1\] is -2 \(label 'a'\)"):
            sample.expected_failures(1, entry, end * [1, -1])

    def test_explain_and_the_handbook_show_the_sample(self, sample, module_project, capsys):
        folder = ["--derivations", str(module_project.derivations)]
        assert main(["explain", "sum_of_squares", *folder]) == 0
        text = " ".join(capsys.readouterr().out.split())
        assert "x: a sample, each observation a number in (-inf, inf)" in text
        assert "proved: deviations cancel" in text
        assert "5.0 (computed: 5.0) at x=[1, 2, 3, 4]" in text
        assert "in samples of 0, 1, 3, 4 and 39015" in text
        page = module_project.top / "handbook.html"
        assert main(["handbook", *folder, "--out", str(page)]) == 0
        assert "a sample, each observation" in page.read_text(encoding="utf-8")
        assert (
            "expected_failures(rate=0.5, entry=[0, 1], end=[2, 5])"
            in sample.expected_failures.__doc__
        )


@pytest.mark.slow
def test_a_weibull_likelihood_with_its_gradient_and_hessian(project):
    project.write(
        "life",
        '''
    Shape = Annotated[Real, Range(0.1, 50)]

    @formula(gradient=("shape", "scale"), hessian=("shape", "scale"))
    def log_likelihood(shape: Shape, scale: Positive, time: Data[Positive], failed: Data[Count]):
        """Of a Weibull life, from failures and suspensions."""
        hazard = (time / scale) ** shape
        return total(failed * sp.log(hazard.diff(time)) - hazard)
        ''',
    )
    life = project.build().life
    time, failed = [3, 8, 12.5, 20, 31], [1, 1, 0, 1, 0]

    def true(k, c):
        survival = [mp.exp(-((t / c) ** k)) for t in time]
        hazards = [(k / c * (t / c) ** (k - 1)) ** f for t, f in zip(time, failed, strict=True)]
        return mp.log(mp.fprod(survival + hazards))

    shapes, scales = np.array([0.5, 2.0]), np.array([10.0, 25.0, 40.0])
    arguments = (shapes[:, None], scales, time, failed)
    gradient, hessian = (
        life.log_likelihood_gradient(*arguments),
        life.log_likelihood_hessian(*arguments),
    )
    assert hessian.shape == (2, 3, 2, 2)
    for order, found in {
        (0, 0): life.log_likelihood(*arguments),
        (1, 0): gradient.shape,
        (0, 1): gradient.scale,
        (2, 0): hessian[..., 0, 0],
        (1, 1): hessian[..., 1, 0],
        (0, 2): hessian[..., 1, 1],
    }.items():
        with mp.workdps(40):
            grid = [[(mp.mpf(k), mp.mpf(c)) for c in scales] for k in shapes]
            wanted = [[float(mp.diff(true, point, order)) for point in row] for row in grid]
        np.testing.assert_allclose(found, wanted, rtol=1e-12)


def test_a_data_argument_outside_every_total_is_refused_at_its_line(project):
    project.write(
        "loose",
        """
        @formula
        def share(x: Data[Positive]):
            return x / total(x)
        """,
    )
    status, _, errors = project.run("build")
    assert status == 2
    assert "loose.py:4: share: the data argument x stands outside every total" in errors
    assert "inside total(...)" in errors


def test_the_numba_target_skips_it_by_name(project):
    pytest.importorskip("numba")
    project.target = "numba"
    project.write("sums", "\n@formula\ndef mass(x: Data[Positive]):\n    return total(x)\n")
    status, printed, errors = project.run("build")
    assert status == 0
    assert "sums.mass: skipped, since the numba target has no data arguments" in printed + errors


@formula
def mass(scale: Positive, x: Data[Positive]):
    return total(x / scale)


def test_what_has_no_meaning_is_refused():
    def no_sample(x: Positive):
        return total(x)

    def one_for_all(x: Data[Positive]):
        return total(mass(x, x))

    def by_the_data(x: Data[Positive]):
        return total(total(x).diff(x))

    def with_default(x: Data[Positive] = 1):
        return total(x)

    for function, message in [
        (no_sample, "a total needs a sample"),
        (one_for_all, "scale of mass is one number for the whole sample"),
        (by_the_data, "cannot be differentiated by the data argument x"),
        (with_default, "cannot have a default"),
    ]:
        with pytest.raises(UsageError, match=message):
            derive(formula(function))
    for sample, message in [(2, "give a list"), ([1, -1], "x must be")]:
        with pytest.raises(UsageError, match=message):
            mass.example(scale=1, x=sample)


def test_sympy_differentiates_through_a_total_and_leaves_branches_inside():
    scale, x = mass.symbols
    assert (mass(scale, x) ** 2).diff(scale) == 2 * total(x / scale) * total(-x / scale**2)
    count = total(sp.Piecewise((1, x > scale), (0, True)))
    assert sp.piecewise_fold(2 * count) == 2 * count


def test_declaring_data_changes_the_fingerprint():
    def first(x: Data[Real], y: Real):
        return total(1)

    def second(x: Data[Real], y: Data[Real]):
        return total(1)

    assert fingerprint(formula(first)) != fingerprint(formula(second))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("statement", "outcome"),
    [
        (lambda x: sp.Eq(total((x + 1) ** 2), total(x**2) + 2 * total(x) + total(1)), "proved"),
        (lambda x: total(x**2 + 1) >= total(2 * x), "proved"),
        (lambda x: total(x) ** 2 <= total(1) * total(x**2), "checked"),
        (lambda x: sp.Eq(total(x) ** 2, total(x**2)), "is false"),
        (lambda x: total(x) > 0, "is false at an empty sample"),
        (lambda x: x < total(x), "is false"),
        (lambda x: x <= total(x), "checked"),
        (lambda x: total(1) <= 3, "is false"),
    ],
)
def test_a_claim_is_proved_only_for_every_length(statement, outcome):
    @formula
    def claiming(x: Data[Positive]):
        claim("it", statement(x))
        return total(x)

    try:
        found = settle(claiming, claiming.derivation.claims[0], 0)
    except CheckError as error:
        found = str(error)
    assert outcome in found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda x, right: right if x.shape[-1] else right + 1, r"x=\[\]"),
        (lambda x, right: right * (1 + 1e-9 * (x.shape[-1] == 1)), r"x=\[[^,]*\] the code"),
        (lambda x, right: right * (1 + 1e-9 * (x.shape[-1] > 16_384)), r"\* 17011"),
        (lambda x, right: right * (1 + 1e-9 * (x.ndim > 1)), "small array path"),
        (lambda x, right: right, "must give a DomainError"),
    ],
)
def test_the_verifier_catches_a_fault_at_any_length(fault, message):
    class DomainError(ValueError):
        pass

    def code(scale, x):
        if "DomainError" not in message:
            for values in map(np.asarray, (scale, x)):
                if ((values <= 0) | np.isinf(values)).any():
                    raise DomainError
        with np.errstate(all="ignore"):
            result = fault(x, x.sum(axis=-1) / scale)
        return result if np.ndim(result) else float(result)

    with pytest.raises(CheckError, match=message):
        verify_samples(mass, mass.derivation.outputs, code, 20, 0, print, lambda: None)


@pytest.mark.parametrize("faulty_path", ["native", "NumPy"])
@pytest.mark.parametrize("lengths", [range(3, 4), range(1000, 10**9)])
def test_the_verifier_catches_a_fault_on_either_back_end(faulty_path, lengths):
    class DomainError(ValueError):
        pass

    paths = ["native"]

    @contextlib.contextmanager
    def turned_off():
        paths.append("NumPy")
        try:
            yield
        finally:
            paths.pop()

    def code(scale, x):
        if any(((values <= 0) | np.isinf(values)).any() for values in map(np.asarray, (scale, x))):
            raise DomainError
        is_faulty = paths[-1] == faulty_path and x.shape[-1] in lengths
        with np.errstate(all="ignore"):
            result = x.sum(axis=-1) / scale * (1.001 if is_faulty else 1)
        return result if np.ndim(result) else float(result)

    code.native = SimpleNamespace(serves=lambda *_: True, turned_off=turned_off)
    with pytest.raises(CheckError, match="the code differs") as caught:
        verify_samples(mass, mass.derivation.outputs, code, 20, 0, print, lambda: None)
    assert ("native" in str(caught.value)) == (faulty_path == "native")


@pytest.mark.slow
def test_totals_that_cancel_each_other_are_not_excused(tmp_path):
    @formula
    def one_pass(x: Data[Real]):
        require(total(1) >= 1)
        return total(x**2) - total(x) ** 2 / total(1)

    with pytest.raises(CheckError, match="the code differs from the expression"):
        run_stages(one_pass, ScratchPackage(tmp_path, load_target("numpy")))


@pytest.mark.slow
def test_diff_compares_at_several_lengths():
    def outside(scale: Positive, x: Data[Positive]):
        return total(x) / scale

    def capped(scale: Positive, x: Data[Positive]):
        return total(x / scale) * sp.Min(1, 1000 / (total(1) + 1))

    def doubled(scale: Positive, x: Data[Positive]):
        require(total(1) >= 1)
        return total(2 * x / scale)

    def scalar(scale: Positive, x: Positive):
        return x / scale

    def counted(scale: Positive, x: Data[Positive], copies: Data[Count]):
        return total(copies * x / scale)

    same = compare(mass, formula(outside), {})
    assert (same.change, same.equivalence) == ("equivalent", "checked")
    long_only = compare(mass, formula(capped), {})
    assert long_only.change == "changed"
    assert "samples of 39015" in long_only.notes[0]
    twice = compare(mass, formula(doubled), {})
    assert (twice.values.median, twice.domain) == (1, ["it now requires total(1) >= 1"])
    assert "x[2]" in json.dumps(twice.strict())
    assert compare(formula(scalar), mass, {}).signature == ["x is now a sample"]
    assert compare(mass, formula(counted), {"copies": 1}).equivalence == "checked"
