"""The rate of return of a group's contributions."""

import numpy as np
from scipy.interpolate import CubicSpline

from saga_core.support.arrays import Floats

# Present values at these rates add up over lives, and a group's rate of return lies between two.
TRIAL_RATES = np.expm1(np.linspace(-0.08, 0.16, 7))


def rate_of_return(paid_in: Floats, paid_out: Floats) -> Floats:
    """From present values at TRIAL_RATES along axis 0. NaN where it lies outside them."""
    with np.errstate(invalid="ignore", divide="ignore"):
        gaps = np.log(paid_out / paid_in)
    has_root = np.isfinite(gaps).all(axis=0) & (gaps[0] > 0) & (gaps[-1] < 0)
    forces = np.log1p(TRIAL_RATES)
    fine = np.linspace(forces[0], forces[-1], 241)
    curves = CubicSpline(forces, gaps[:, has_root])(fine).T if has_root.any() else []
    rates = np.full(has_root.shape, np.nan)
    rates[has_root] = [np.expm1(np.interp(0, -curve, fine)) for curve in curves]
    return rates
