"""Array tools that the metrics share."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from .._utils.checks import check_array
from .._utils.quantities import FREQUENCY
from .._utils.types import Floats, Indices
from ..heads._geometry import distance_factors

# Up to this many pairs of points are quicker to compare than to search in a tree.
_MOST_PAIRS = 2**21


def check_pair(
    true: ArrayLike, estimate: ArrayLike, ndim: int | tuple[int, ...]
) -> tuple[Floats, Floats]:
    """Return the truth and the estimate as finite arrays of one shape."""
    first = check_array("The truth", true, ndim)
    second = check_array("The estimate", estimate, ndim)
    if first.shape != second.shape:
        raise ValueError(
            f"The truth has shape {first.shape} but the estimate {second.shape}; "
            "they must be the same."
        )
    if not first.size:
        raise ValueError(f"There is nothing to score: the shape is {first.shape}.")
    return first, second


def check_freqs(freqs: ArrayLike, sfreq: float) -> Floats:
    """Return frequencies from 0 to half the sampling rate, in cycles per sample."""
    sfreq = FREQUENCY.fixed.check("sfreq", sfreq)
    hertz = np.atleast_1d(check_array("freqs", freqs, (0, 1)))
    if not hertz.size:
        raise ValueError("freqs is empty; give at least one frequency in Hz.")
    if hertz.min() < 0 or hertz.max() > sfreq / 2 * (1 + 1e-12):
        raise ValueError(
            f"freqs must lie between 0 and sfreq / 2 = {sfreq / 2:g} Hz, got "
            f"{hertz.min():g} to {hertz.max():g} Hz."
        )
    return hertz / sfreq


def divide(top: NDArray, bottom: NDArray | float) -> NDArray:
    """Divide, giving 0 where the divisor is 0."""
    return np.where(bottom != 0, top, 0) / np.where(bottom != 0, bottom, 1)


def nearest_of(known: Floats, points: Floats) -> tuple[Floats, Indices]:
    """Return each point's distance to the nearest known one, and which that is."""
    if len(known) * len(points) > _MOST_PAIRS:
        return KDTree(known).query(points)
    nearest = np.matmul(*distance_factors(points, known)).argmin(axis=1)
    return np.linalg.norm(points - known[nearest], axis=1), nearest


def unit_length(values: Floats, axis: int = -1) -> Floats:
    """Scale vectors to length 1; those of length 0 stay so."""
    return divide(values, np.linalg.norm(values, axis=axis, keepdims=True))


def standardize(values: Floats, axis: int = -1) -> Floats:
    """Remove the mean and scale to length 1; constant vectors become 0."""
    varies = np.ptp(values, axis=axis, keepdims=True) > 0
    return unit_length((values - values.mean(axis, keepdims=True)) * varies, axis)


def pearson(first: Floats, second: Floats) -> Floats:
    """Correlate along the last axis; anything correlates 0 with a constant."""
    return np.clip((standardize(first) * standardize(second)).sum(-1), -1, 1)
