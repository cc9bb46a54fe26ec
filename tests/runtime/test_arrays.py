"""Generated functions act like ufuncs, on every route through the runtime."""

import itertools
import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sympy as sp
import xarray as xr

from perdure.toolchain.ir.lowering import lower
from perdure.toolchain.verify.paths import blocked_size
from perdure_formulas import startup
from perdure_formulas._runtime.native import extension

SCRIPT = """
class Split(NamedTuple):
    same: sp.Expr
    total: sp.Expr
    ratio: sp.Expr

@formula
def mixed(x: Real, scale: Positive, steps: Count):
    size = named("size", x * x + scale)
    inner = sp.Piecewise((sp.log(size) * x, steps > 2), (size - steps, True))
    return sp.Piecewise((-1, x < -1), (inner + sp.sqrt(scale), x < 1), (size / x, True))

@formula
def split(failed: Count, tried: Count) -> Split:
    require(failed <= tried)
    return Split(failed, failed + tried, failed / (tried + 1))

@formula
def tail(x: Real, level: Probability):
    return sp.Piecewise((sp.erfc(x) * special.normal_quantile(level), x > 0), (0, True))

@formula
def fading(span: NonNegative, scale: Positive):
    return sp.exp(-scale / span)

@formula
def floored(x: Real, floor: NonNegative):
    return sp.exp(-1 / sp.Max(x, floor))

@formula
def angle(y: Real):
    return sp.atan2(y, -1, evaluate=False)

@formula
def gap(low: NonNegative, high: Positive):
    require(high / low > 1)
    return high - low
"""
SIZES = [1, 7, 2_048, 2_049, 16_000, 16_001, 50_001]


@pytest.fixture(scope="module")
def package(target_project):
    target_project.write("shapes", SCRIPT)
    return target_project.build()


@pytest.fixture
def mixed(package):
    return package.shapes.mixed


def by_hand(x, scale, steps):
    x, scale, steps = (np.asarray(value, dtype=float) for value in (x, scale, steps))
    size = x * x + scale
    inner = np.where(steps > 2, np.log(size) * x, size - steps) + np.sqrt(scale)
    return np.where(x < -1, -1, np.where(x < 1, inner, size / np.where(x == 0, 1, x)))


def draw(*shapes):
    rng = np.random.default_rng(1)
    x, scale, steps = (shapes * 3)[:3]
    return rng.normal(0, 2, x), rng.uniform(0.1, 9, scale), rng.integers(0, 6, steps)


def assert_close(found, expected):
    assert found.dtype == np.float64
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-14)


@pytest.mark.parametrize(
    "scalars",
    [
        (0.5, 2.0, 3.0),
        (0.5, 2, 3),
        (np.float32(0.5), np.int8(2), np.array(3)),
        (Fraction(1, 2), np.float64(2), np.uint64(3)),
    ],
)
def test_scalars_give_a_float(mixed, scalars):
    for options in ({}, {"invalid": "nan"}, {"workers": 2}):
        result = mixed(*scalars, **options)
        assert type(result) is float
        assert result == pytest.approx(math.log(2.25) / 2 + math.sqrt(2), rel=1e-15)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    "shapes",
    [
        *([(size,)] for size in SIZES),
        [(50_001,), (), ()],
        [(), (), (50_001,)],
        [(300, 1), (200,), (1, 1)],
        [(9_000, 1), (9_000, 1), (7,)],
        [(3, 1, 1), (5_000, 1), (5_000, 2)],
        [(0, 4), (4,), ()],
        [(1, 1), (), (1,)],
    ],
    ids=str,
)
def test_arguments_broadcast(mixed, shapes, workers):
    arguments = draw(*shapes)
    assert_close(mixed(*arguments, workers=workers), by_hand(*arguments))


@pytest.mark.parametrize("rows", [4, 400])
@pytest.mark.parametrize(
    "form",
    [
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(np.longdouble),
        lambda a: np.asfortranarray(a, dtype=float),
        lambda a: a[::-2, ::3],
        lambda a: np.broadcast_to(a[0].astype(float), a.shape),
        lambda a: np.frombuffer(a.astype(float).tobytes()),
        lambda a: np.frombuffer(b"." + a.astype(float).tobytes(), offset=1),
        lambda a: a.tolist(),
    ],
)
def test_any_layout_gives_the_same_values(mixed, form, rows):
    arguments = [form(array) for array in draw((rows, 100))]
    assert_close(mixed(*arguments, workers=2), by_hand(*arguments))
    assert_close(mixed(*arguments), by_hand(*arguments))


@pytest.mark.parametrize("size", SIZES)
def test_negative_zero_is_the_zero_at_which_a_domain_begins(package, size):
    fading, zero = package.shapes.fading, -np.log(1.0)
    spans = np.resize([zero, 2.0, 0.0], size)
    expected = np.resize([0, math.exp(-0.5), 0], size)
    assert fading(zero, 1) == fading(float(zero), 1.0) == 0
    assert_close(fading(zero, np.ones(size)), np.zeros(size))
    assert_close(fading(spans, 1), expected)
    assert_close(fading(spans, np.ones((2, 1))), np.stack([expected] * 2))
    assert_close(fading(spans, 1, out=spans), expected)


@pytest.mark.parametrize("size", SIZES)
def test_negative_zero_is_zero_to_a_maximum_an_angle_and_to_a_relation(package, size):
    floored, gap, zeros = package.shapes.floored, package.shapes.gap, -np.zeros(size)
    assert (floored(-0.0, 0.0), package.shapes.angle(-0.0)) == (0, math.pi)
    assert_close(package.shapes.angle(zeros), np.full(size, math.pi))
    for floor in (0.0, -zeros, zeros):
        assert_close(floored(zeros, floor), np.zeros(size))
    for options in ({}, {"invalid": "nan"}, {"out": zeros}):
        assert_close(gap(zeros, 2, **options), np.full(size, 2.0))


@pytest.mark.parametrize("size", SIZES[1:])
def test_out_may_overlap_an_input(mixed, size):
    x, scale, _ = draw((size + 1,))
    for source, target in [
        (slice(None),) * 2,
        (slice(-1), slice(1, None)),
        (slice(None, None, -1), slice(None)),
    ]:
        data = x.copy()
        expected = by_hand(data[source], scale[source], 3)
        out = data[target]
        assert mixed(data[source], scale[source], 3, out=out, workers=2) is out
        assert_close(out, expected)


def test_several_results_may_overwrite_their_inputs(package):
    failed, tried, ratio = np.arange(9e3), np.arange(9e3) + 1, np.empty(9_000)
    result = package.shapes.split(failed, tried, out=(tried, failed, ratio))
    assert result.same is tried
    assert (tried[-1], failed[-1], ratio[-1]) == (8_999, 17_999, 8_999 / 9_001)


def test_a_result_is_never_the_callers_own_array(package):
    failed = np.array([1.0, 2.0])
    assert not np.shares_memory(package.shapes.split(failed, 5).same, failed)


def test_an_error_leaves_an_input_that_is_also_the_output_whole(package, mixed):
    scale = np.ones(50_000)
    scale[-1] = -1
    with pytest.raises(package.DomainError):
        mixed(3, scale, 1, out=scale)
    assert (scale[:-1] == 1).all()


@pytest.mark.parametrize("size", SIZES[1:])
def test_nan_and_invalid_elements_spoil_no_others(package, mixed, size):
    x, scale, steps = draw((size,))
    steps = steps.astype(float)
    expected = by_hand(x, scale, steps)
    x[0] = steps[-1] = expected[0] = expected[-1] = math.nan
    assert_close(mixed(x, scale, steps), expected)
    scale[3], steps[4], x[5], expected[3:6] = 0, 0.5, math.inf, math.nan
    assert_close(mixed(x, scale, steps, invalid="nan"), expected)
    assert np.isnan(mixed(x, -1, 2, invalid="nan")).all()
    assert math.isnan(mixed(1.0, -1.0, 2.0, invalid="nan"))
    assert np.isnan(package.shapes.split([1, 3], 2, invalid="nan").total).tolist() == [False, True]


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_names_the_argument_the_first_bad_element_and_the_range(package, mixed, workers):
    scale = np.asfortranarray(np.ones((300, 200)))
    scale[250, 1], scale[7, 199], scale[0, 0] = -5, 0, math.nan
    with pytest.raises(package.DomainError) as caught:
        mixed(1, scale, 1, workers=workers)
    assert isinstance(caught.value, ValueError)
    assert str(caught.value) == "mixed: scale must be a number in (0, inf), but scale[7, 199] is 0"


@pytest.mark.parametrize("odd", [math.inf, -math.inf, -1, -5e-324, 0.5, math.nan, -math.nan, -0.0])
def test_one_odd_element_is_seen_anywhere_in_a_long_array(mixed, odd):
    for argument, place in itertools.product(range(3), (0, 9_001, 70_000, 139_999)):
        point = [0.0, 1.0, 0.0]
        arrays = [np.full(140_000, value) for value in point]
        arrays[argument][place] = point[argument] = odd
        result = mixed(*arrays, invalid="nan")
        allowed = math.isfinite(odd) and [True, odd > 0, odd == 0][argument]
        assert np.flatnonzero(np.isnan(result)).tolist() == ([] if allowed else [place])


@pytest.mark.parametrize("huge", [10**400, [1, -(10**400)], Fraction(10**400)], ids=type)
def test_a_number_past_the_floats_is_refused_by_name(package, mixed, huge):
    for scale in (1, np.ones(2)):
        with pytest.raises(package.DomainError, match=r"x(\[1\])? is -?inf"):
            mixed(huge, scale, 1)


@pytest.mark.parametrize("share", [0.001, 0.1, 0.5, 0.9, 0.999])
def test_a_branch_gives_the_same_values_however_many_elements_take_it(mixed, share):
    x, scale, steps = draw((100_000,))
    x = np.where(np.random.default_rng(2).random(x.size) < share, np.tanh(x), x + 3 * np.sign(x))
    assert_close(mixed(x, scale, steps), by_hand(x, scale, steps))


def test_counts_are_whole_and_relations_hold(package, mixed):
    with pytest.raises(package.DomainError, match=r"steps must be a whole number .* steps is 1\.5"):
        mixed(1.0, 1.0, 1.5)
    with pytest.raises(
        package.DomainError, match=r"failed <= tried .* \[1\] failed is 3 and tried"
    ):
        package.shapes.split([1, 3], 2)


@pytest.mark.parametrize(
    "odd",
    [
        *("1", ["1"], 1j, np.array([1 + 0j]), None, [1, None]),
        *(np.timedelta64(1), [np.timedelta64(3, "h"), 1.5]),
    ],
)
def test_what_is_not_a_real_number_is_refused_by_name(mixed, odd):
    with pytest.raises(TypeError, match="mixed: scale must be real numbers"):
        mixed(1, odd, 1)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"invalid": "skip"}, ValueError, "invalid must be"),
        ({"workers": 0}, ValueError, "workers must be"),
        ({"out": np.empty(2)}, ValueError, "out has shape"),
        ({"out": np.empty(3, dtype=int)}, TypeError, "out must be float64"),
        ({"out": [0, 0, 0]}, TypeError, "out must be an array"),
        ({"steps": [1, 2]}, ValueError, r"do not broadcast: x \(3,\), steps \(2,\)"),
    ],
)
def test_a_bad_call_names_its_cause(mixed, options, error, cause):
    with pytest.raises(error, match=cause):
        mixed(**{"x": [1, 2, 3], "scale": 1, "steps": 1} | options)


def test_the_callers_error_state_does_not_matter(mixed):
    x = np.resize([0.0, 1e200, 1e-200], 50_000)
    with np.errstate(all="raise"):
        for part in (x[:3], x):
            assert mixed(part, 1, 0, workers=2)[0] == mixed(part, 1, 0)[0] == 2


def test_threads_may_call_at_once(mixed):
    calls = [draw((size,)) for size in SIZES * 4]
    with ThreadPoolExecutor(4) as pool:
        for arguments, result in zip(calls, pool.map(lambda a: mixed(*a), calls), strict=True):
            assert_close(result, by_hand(*arguments))


def test_a_branch_is_computed_where_it_applies_and_a_scalar_once_a_block(
    module_project, monkeypatch
):
    module_project.write("shapes", SCRIPT)
    package, counts = module_project.build(), {"erfc": 0, "normal_quantile": 0}
    assert package.shapes.tail(1.0, 0.5) == 0
    for name in counts:
        real = getattr(package._runtime.special, name)

        def counting(x, name=name, real=real):
            counts[name] += np.size(x)
            return real(x)

        monkeypatch.setattr(package._runtime.special, name, counting)
        vars(package._runtime.routines).pop(name, None)
    package.shapes.tail(np.resize([1.0, -1, -1, -1], 100_000), 0.9)
    blocks = math.ceil(100_000 / package.shapes.tail.kernel.block_length)
    assert counts == {"erfc": 25_000, "normal_quantile": blocks}
    short = package.shapes.tail(np.resize([1.0, -1, -1, -1], (10, 10)), 0.9)
    assert counts == {"erfc": 25_025, "normal_quantile": blocks + 1}
    assert_close(short, np.resize([math.erfc(1) * 1.2815515655446004, 0, 0, 0], (10, 10)))


@pytest.mark.parametrize("shapes", [[(10**6,)], [(2_000, 1), (500,), ()]], ids=str)
def test_scratch_does_not_grow_with_the_input(mixed, shapes):
    arguments = draw(*shapes)
    mixed(*arguments)
    tracemalloc.start()
    result = mixed(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - result.nbytes < 2e6


@pytest.mark.parametrize("size", [4_000, 8_000, 16_000])
@pytest.mark.parametrize("name", ["pooled_estimate", "pooling_margin"])
def test_scratch_stays_small_without_blocks(name, size):
    function, arrays = getattr(startup, name), [np.full(size, count) for count in (10, 1) * 2]
    function(*arrays)
    tracemalloc.start()
    function(*arrays)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


@pytest.mark.parametrize(
    ("function", "like", "others"),
    [(startup.point_estimate, sp.Abs, [1]), (startup.clopper_pearson_lower, sp.erfc, [1, 0.9])],
)
def test_the_verifier_asks_for_a_length_that_is_cut_into_blocks(
    monkeypatch, function, like, others
):
    x, jobs = sp.Symbol("x", real=True), []
    monkeypatch.setattr(function.kernel, "evaluate", lambda job, workers: jobs.append(job))
    with extension.turned_off():
        for size in (100, blocked := blocked_size(lower([like(x)], [x]))):
            function(np.full(size, 10.0), *others)
    assert [job.outs[0].size for job in jobs] == [blocked]


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("name", ["pooling_margin", "pooling_region"])
def test_scratch_stays_small_with_a_missing_value_and_in_place(name, in_place):
    function, pairs = getattr(startup, name), 2 if name == "pooling_margin" else 1
    arrays = [np.full(200_000, value) for value in (10.0, 1.0) * pairs]
    arrays[0][5::9_000] = math.nan
    outs = (arrays if in_place else [np.empty(200_000) for _ in arrays])[: 3 - pairs]
    function(*arrays)
    tracemalloc.start()
    function(*arrays, out=tuple(outs))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6
    assert np.array_equal(np.flatnonzero(np.isnan(outs[0])), np.arange(5, 200_000, 9_000))


def test_a_series_keeps_its_index_and_rows_meet_by_label(package, mixed):
    x = pd.Series([2.0, -3.0, 4.0], index=["a", "b", "c"], name="x")
    pd.testing.assert_series_equal(
        mixed(x, 2, [1, 1, 1]), pd.Series([3, -1, 4.5], x.index, name="x")
    )
    scale = pd.Series([4, None, 6, 1], index=["c", "b", "a", "d"], dtype="Int64")
    expected = pd.Series([5, math.nan, 5, math.nan], index=[*"abcd"])
    pd.testing.assert_series_equal(mixed(x, scale, 1), expected)
    frame = pd.DataFrame({"p": [1, 2], "q": [3, 4]}, index=[7, 9])
    pd.testing.assert_frame_equal(package.shapes.split(frame, 5).total, frame + 5.0)
    with pytest.raises(TypeError, match="scale must be real numbers, not text"):
        mixed(x, x.astype(str), 1)


def test_a_data_array_keeps_its_coordinates_and_broadcasts_by_name(package, mixed):
    x = xr.DataArray([2.0, 4.0], {"unit": ["a", "b"]}, "unit", attrs={"units": "h"})
    scale = xr.DataArray([1, 2, 4], {"year": ("year", [1, 2, 3], {"units": "y"})}, "year")
    for result in (mixed(x, scale, 0), mixed(x.chunk(1), scale, 0)):
        xr.testing.assert_allclose(result, (x * x + scale) / x)
        assert (result.attrs, result.year.attrs) == ({}, {"units": "y"})
    assert isinstance(result.data, da.Array)
    xr.testing.assert_allclose(package.shapes.split(scale, 5).total, scale + 5.0)


def test_a_masked_array_keeps_its_mask_and_what_it_hides_is_not_judged(mixed):
    scale = np.ma.masked_equal([2, -999, 4], -999)
    result = mixed(np.ma.array([[2.0], [4.0]], mask=[[0], [1]]), scale, 0)
    assert result.tolist() == [[3, None, 4], [None] * 3]
    out = np.ma.zeros(3)
    assert mixed(2, scale, 0, out=out) is out
    assert out.tolist() == [3, None, 4]


def test_a_dask_array_stays_lazy_and_is_computed_by_chunk(package, mixed):
    x, scale, steps = draw((40, 30), (30,), (40, 1))
    result = mixed(da.from_array(x, chunks=(10, 15)), da.from_array(scale, chunks=7), steps)
    assert isinstance(result, da.Array)
    assert_close(result.compute(), by_hand(x, scale, steps))
    assert package.shapes.split(da.arange(4, chunks=2), 5).total.compute().tolist() == [5, 6, 7, 8]
    later = mixed(1, da.from_array(-scale), 1)
    with pytest.raises(package.DomainError):
        later.compute()
    with pytest.raises(TypeError, match="scale must be real numbers"):
        mixed(1, da.from_array(scale * 1j), 1)


@pytest.mark.slow
def test_a_dask_cluster_computes_the_chunks():
    distributed = pytest.importorskip("distributed")
    trials = da.arange(1, 4_001, chunks=1_000)
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster, cluster.get_client():
        bounds = startup.clopper_pearson_lower(trials, 0, 0.9).compute()
    assert_close(bounds, 0.1 ** (1 / np.arange(1, 4_001)))
