"""The earth mover's distance between two distributions of activity."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from .._utils.checks import check_array, check_memory
from .._utils.types import Floats, Indices
from ._arrays import nearest_of

#: Points, and their shares of the activity.
Mass = tuple[Floats, Floats]

_MOST_EXACT_PAIRS = 50_000
_MOST_TRUE_CELLS = 48
_SMALLEST_CELL = 0.004


def _check_mass(name: str, positions: ArrayLike, weights: ArrayLike) -> Mass:
    points = check_array(f"{name}positions", positions, 2)
    mass = np.abs(check_array(f"{name}weights", weights, 1))
    if points.shape != (len(mass), 3):
        raise ValueError(
            f"{name}positions must have shape ({len(mass)}, 3), a row for each "
            f"weight, got {points.shape}."
        )
    if np.abs(points).max(initial=0) > 1:
        raise ValueError(f"{name}positions reach beyond 1 m; give them in m, not mm.")
    return as_mass(points, mass)


def as_mass(points: Floats, magnitudes: Floats) -> Mass:
    """Return the points that hold any activity, and their shares of it."""
    held = magnitudes > 0
    return points[held], magnitudes[held] / magnitudes.sum()


def _cells(points: Floats, size: float, level: Indices | int = 0) -> Indices:
    """Return the cube that holds each point; each level doubles the size."""
    level = np.broadcast_to(level, len(points))
    corners = np.floor(points / (size * 2.0**level)[:, None]).astype(np.int64)
    keys = (corners + 2**11) @ (2 ** np.array([8, 20, 32], np.int64)) + level
    return np.unique(keys, return_inverse=True)[1]


def _merge(points: Floats, mass: Floats, cells: Indices) -> Mass:
    totals = np.bincount(cells, mass)
    sums = np.transpose([np.bincount(cells, mass * axis) for axis in points.T])
    held = totals > 0
    return sums[held] / totals[held, None], totals[held].astype(float)


class Transport:
    """Moves activity at some points to the truth.

    Given each point's distance from the truth, large problems are made smaller: mass
    is gathered in cubes that grow with that distance.
    """

    def __init__(self, true: Mass, points: Floats, distances: Floats | None) -> None:
        self._true, self._points, self._distances = true, points, distances

    @cached_property
    def _coarse(self) -> tuple[Mass, Indices]:
        """The gathered truth, and the cube of each point."""
        assert self._distances is not None
        size = _SMALLEST_CELL
        while (cells := _cells(self._true[0], size)).max() >= _MOST_TRUE_CELLS:
            size *= 1.25
        levels = np.log2(np.maximum(self._distances / (1.5 * size), 1)).astype(np.intp)
        return _merge(*self._true, cells), _cells(self._points, size, levels)

    def cost(self, magnitudes: Floats) -> float:
        """Return the least mean distance, in m."""
        import ot

        n_pairs = len(self._true[1]) * np.count_nonzero(magnitudes)
        if self._distances is None or n_pairs <= _MOST_EXACT_PAIRS:
            true, found = self._true, as_mass(self._points, magnitudes)
        else:
            true, cells = self._coarse
            found = _merge(self._points, magnitudes / magnitudes.sum(), cells)
        size = 50 * len(true[1]) * len(found[1])
        check_memory(size, "The exact distance", "Use exact=False.")
        # The solver is quicker with the larger set first.
        costs = cdist(found[0], true[0])
        return float(
            ot.emd2(found[1], true[1], costs, numItermax=2**31 - 1, center_dual=False)
        )


def earth_movers_distance(
    true_positions: ArrayLike,
    true_weights: ArrayLike,
    positions: ArrayLike,
    weights: ArrayLike,
    *,
    exact: bool = False,
) -> float:
    """Compute how far an estimate's activity must move, on average, to be true.

    Parameters
    ----------
    true_positions : array-like, shape (n_true, 3)
        In m.
    true_weights : array-like, shape (n_true,)
        The activity there. Its magnitudes are scaled to a sum of 1.
    positions : array-like, shape (n_points, 3)
        The points of the estimate, in the same coordinates.
    weights : array-like, shape (n_points,)
        The estimate there, scaled in the same way.
    exact : bool
        Whether to solve large problems as they are, which can take seconds. By
        default, above 50,000 pairs of points, neighbours are merged first.

    Returns
    -------
    distance : float
        In m, along straight lines. Best 0; infinite for an estimate of zeros.

    Notes
    -----
    Weak activity over the whole brain outweighs a strong, exact peak, so sparse
    solvers are favoured, and thresholding an estimate changes the result.

    The tests hold the merged result to 1 mm of the exact one.
    """
    true = _check_mass("true_", true_positions, true_weights)
    found = _check_mass("", positions, weights)
    if not len(true[1]):
        raise ValueError("true_weights are all zero; there is nothing to score.")
    if not len(found[1]):
        return np.inf
    distances = None if exact else nearest_of(true[0], found[0])[0]
    return Transport(true, found[0], distances).cost(found[1])
