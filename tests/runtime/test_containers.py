"""Quantities are refused, and labelled arrays meet as in their libraries' own arithmetic."""

import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr

from perdure_formulas.startup import point_estimate


class AstropyLike(np.ndarray):
    """An array with a unit, as astropy's Quantity is."""

    unit = "d"

    def to(self, unit):
        raise NotImplementedError


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [lambda q: q, lambda q: q[0], lambda q: [q], xr.DataArray])
def test_a_pint_quantity_is_refused(wrap):
    with pytest.raises(TypeError, match="trials must be real numbers, not a quantity in 'day'"):
        point_estimate(wrap(pint.Quantity(np.array([10.0, 20.0]), "day")), 1.0)


def test_an_array_subclass_with_a_unit_is_refused():
    with pytest.raises(TypeError, match="not a quantity in 'd'"):
        point_estimate(np.array([10.0, 20.0]).view(AstropyLike), 1.0)


def test_repeated_labels_meet_one_value_a_label():
    repeated, single = pd.Series([1, 2, 3], [*"bab"]), pd.Series([10, 20, 30], [*"abc"])
    pd.testing.assert_series_equal(
        point_estimate(single, repeated), (single - repeated) / single.align(repeated)[0]
    )
    pd.testing.assert_series_equal(
        point_estimate(repeated * 40, single), 1 - single / (repeated * 40)
    )


def test_a_series_beside_a_data_array_is_a_plain_array():
    trials, failures = xr.DataArray([10, 20], {"unit": ["a", "b"]}), pd.Series([1, 5])
    xr.testing.assert_allclose(point_estimate(trials, failures), (trials - failures) / trials)
