"""Weighted least squares (Aitken's estimate) by QR, for one model or a stack of one size."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...data.columns import Floats
from ...data.messages import InputError

# A unit column this close to the span of the others adds nothing but rounding. NIST's Filip
# polynomial, which must still be solved, comes to 5e-8.
_DEPENDENT = 1e-11


@dataclass(frozen=True)
class Fit:
    """Weighted least squares. Every field has the leading axes of the stack that was fitted.

    `root` times its transpose is the coefficients' covariance when the weights are exact, and
    `root @ basis.T` takes the weighted observations to the coefficients. Where the terms are not
    `independent`, the other fields mean nothing.
    """

    coefficients: Floats
    residuals: Floats
    leverages: Floats
    root: Floats
    basis: Floats
    independent: NDArray[np.bool_]


def weighted_least_squares(design: ArrayLike, observed: ArrayLike, weights: ArrayLike) -> Fit:
    """Minimise the sum of `weights` × (`observed` − `design` @ coefficients)².

    Examples
    --------
    >>> from perdure.methods.gmdh import aitken
    >>> aitken([[1], [1]], [2, 6], weights=[3, 1]).coefficients.round(6)
    array([3.])
    """
    design, observed = np.asarray(design, float), np.asarray(observed, float)
    if design.shape[-2] < design.shape[-1]:
        raise InputError(f"{design.shape[-1]} terms need at least as many rows")
    root_weights = np.sqrt(np.asarray(weights, float), out=np.empty(observed.shape))
    weighted = design * root_weights[:, None]
    lengths = np.sqrt(np.einsum("...ij,...ij->...j", weighted, weighted))
    lengths[lengths == 0] = 1
    basis, triangle = np.linalg.qr(weighted / lengths[..., None, :])
    independent = np.abs(np.diagonal(triangle, 0, -2, -1)).min(axis=-1) > _DEPENDENT
    if not independent.all():
        triangle = np.where(independent[..., None, None], triangle, np.eye(design.shape[-1]))

    target = observed * root_weights
    projection = target @ basis
    root = np.linalg.inv(triangle) / lengths[..., None]
    return Fit(
        coefficients=np.linalg.solve(triangle, projection[..., None])[..., 0] / lengths,
        # From the basis, since large coefficients of opposite sign would cancel.
        residuals=(target - (basis @ projection[..., None])[..., 0]) / root_weights,
        leverages=np.einsum("...ij,...ij->...i", basis, basis),
        root=root,
        basis=basis,
        independent=np.asarray(independent),
    )
