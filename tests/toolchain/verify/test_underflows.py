"""A step may underflow while the result, once scaled, is a normal float."""

from typing import Annotated

import mpmath as mp
import pytest

from perdure import Positive, Range, Real, formula
from perdure.toolchain.pipeline.loading import ScratchPackage
from perdure.toolchain.pipeline.stages import run_stages
from perdure.toolchain.targets import load_target
from perdure_formulas import life_models


@pytest.mark.slow
def test_the_build_finds_the_layer_and_mends_it(tmp_path):
    @formula
    def shortened(first: Positive, life: Positive, shape: Annotated[Real, Range(0.1, 1)]):
        return first * (life / (first + life)) ** (1 / shape)

    built = run_stages(shortened, ScratchPackage(tmp_path, load_target("numpy"))).emitted.loaded
    truth = 1e30 * mp.mpf(1e-60) ** (1 / mp.mpf(0.185))
    assert built(1e30, 1e-30, 0.185) == pytest.approx(float(truth), rel=1e-11, abs=0)


def test_the_weibull_keeps_its_digits_there(forty_digits):
    point = (1e-30, 3e-24, 50)
    time, scale, shape = map(mp.mpf, point)
    reached = (time / scale) ** shape
    found = life_models.weibull_cumulative_hazard_gradient(*point).scale
    assert found == pytest.approx(float(-shape * reached / scale), rel=1e-12, abs=0)
    found = life_models.weibull_density(*point)
    assert found == pytest.approx(float(shape * reached / time), rel=1e-12, abs=0)
