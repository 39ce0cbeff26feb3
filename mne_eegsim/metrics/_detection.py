"""How well scores tell the truly active items from the rest."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._utils.checks import check_array
from .._utils.types import Floats, Indices
from ._arrays import check_pair


def check_active(
    active: ArrayLike, estimate: ArrayLike
) -> tuple[NDArray[np.bool_], Floats]:
    """Return a mask with at least one true item, and a score for each item."""
    mask, values = check_pair(active, estimate, 1)
    if not ((mask == 0) | (mask == 1)).all():
        raise ValueError(
            "active must be a mask of True and False, one for each item. Give the "
            "truth first, and threshold it if it is graded."
        )
    if not mask.any():
        raise ValueError("Nothing is truly active, so there is nothing to detect.")
    return mask.astype(bool), values


def _count_at_least(values: Floats, thresholds: Floats) -> Indices:
    return len(values) - np.searchsorted(np.sort(values), thresholds)


def count_detections(
    active: ArrayLike, estimate: ArrayLike, thresholds: ArrayLike
) -> tuple[Indices, Indices]:
    """Count the true and the false positives at each threshold.

    Parameters
    ----------
    active : array-like of bool, shape (n_items,)
        Which items, such as vertices or links, are truly there.
    estimate : array-like, shape (n_items,)
        An item is detected if its value is at least the threshold.
    thresholds : array-like, shape (n_thresholds,)
        In the unit of ``estimate``.

    Returns
    -------
    true_positives, false_positives : ndarray of int, shape (n_thresholds,)
        The detected items that are active, and those that are not.
    """
    mask, values = check_active(active, estimate)
    levels = np.atleast_1d(check_array("thresholds", thresholds, (0, 1)))
    return _count_at_least(values[mask], levels), _count_at_least(values[~mask], levels)


def aucpr(active: ArrayLike, estimate: ArrayLike) -> float:
    """Compute the area under the precision-recall curve, as average precision.

    Parameters
    ----------
    active : array-like of bool, shape (n_items,)
        Which items, such as vertices or links, are truly there.
    estimate : array-like, shape (n_items,)
        Higher means more likely there; give magnitudes if the sign means nothing.

    Returns
    -------
    area : float
        Best 1. Chance is the share of active items, which any constant scores.

    Notes
    -----
    Chance differs between truths of different sizes, so compare methods on the
    same truth. Only the order of the values counts.

    Examples
    --------
    >>> aucpr([True, False, True, False], [0.9, 0.8, 0.7, 0.1])
    0.8333333333333333
    """
    mask, values = check_active(active, estimate)
    hits = values[mask]
    return float(np.mean(_count_at_least(hits, hits) / _count_at_least(values, hits)))


def auroc(active: ArrayLike, estimate: ArrayLike) -> float:
    """Compute the area under the receiver operating characteristic.

    Parameters
    ----------
    active : array-like of bool, shape (n_items,)
        Which items, such as vertices or links, are truly there.
    estimate : array-like, shape (n_items,)
        Higher means more likely there; give magnitudes if the sign means nothing.

    Returns
    -------
    area : float
        The chance that an active item outscores an inactive one; a tie counts
        half. Best 1, chance 0.5. NaN if every item is active.

    Notes
    -----
    Where few items are active, the many easy negatives bring even a poor
    estimate close to 1. `aucpr` is the stricter score there.
    """
    mask, values = check_active(active, estimate)
    if mask.all():
        return np.nan
    others = np.sort(values[~mask])
    below = np.searchsorted(others, values[mask], "left")
    not_above = np.searchsorted(others, values[mask], "right")
    return float(np.mean(below + not_above) / (2 * len(others)))
