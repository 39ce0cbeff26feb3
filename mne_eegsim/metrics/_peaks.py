"""Finding an estimate's peaks, and matching them to the true sources."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .._utils.streams import Stream
from .._utils.types import Floats, Indices
from ._spaces import Mask, Space

_TIE_BREAKS = 16


def _orders(values: Floats) -> Iterator[Indices]:
    """Yield the points from the largest value down; with a tie at the top, often."""
    order = np.argsort(-values)
    held = values[order[: np.count_nonzero(values)]]
    is_tied = held[1:] == held[:-1]
    if not is_tied.any():
        yield order
        return
    for draw in range(_TIE_BREAKS if is_tied[0] else 1):
        # Ties are broken at random, lest the numbering of the vertices decide.
        shuffled = Stream(0).generator(draw).permutation(len(values))
        yield shuffled[np.argsort(-values[shuffled], kind="stable")]


class PeakMatcher:
    """A peak is a point with no larger value within the radius.

    ``owner`` is the true source at each point, or -1, and ``places`` are the points of
    each. So that the truth itself is perfect, a true source holds one peak at most,
    and never hides another's.
    """

    def __init__(
        self, space: Space, owner: Indices, places: list[Floats], radius: float
    ) -> None:
        self._space, self._owner = space, owner
        self._places, self._radius = places, radius
        distances, nearest = space.neighbours
        points = np.arange(len(owner))[:, None]
        is_rival = self._may_hide(nearest, points) & (distances <= radius)
        self._rivals = np.where(is_rival, nearest, points).T.copy()

    def _may_hide(self, others: Indices, point: Indices) -> Mask:
        theirs, own = self._owner[others], self._owner[point]
        return (theirs == own) | (theirs < 0) | (own < 0)

    def _peaks(self, values: Floats, order: Indices) -> Iterator[int]:
        space, rank = self._space, np.empty(len(order), int)
        rank[order] = np.arange(len(order))
        # The nearest few points hide most, which spares the search around them.
        is_candidate = (values > 0) & (rank.take(self._rivals).min(axis=0) >= rank)
        served = set()
        for point in order[is_candidate[order]]:
            if (owner := self._owner[point]) in served:
                continue
            centre = space.positions[point]
            around = np.array(
                space.tree.query_ball_point(centre, self._radius), np.intp
            )
            if not self._may_hide(around[rank[around] < rank[point]], point).any():
                if owner >= 0:
                    served.add(owner)
                yield point

    def error(self, values: Floats) -> float:
        """Return the mean distance from each true source to a peak of its own."""
        errors, places = [], self._places
        for order in _orders(values):
            found = zip(places, self._peaks(values, order), strict=False)
            peaks = self._space.positions[[point for _, point in found]]
            distances = np.array([cdist(place, peaks).min(axis=0) for place in places])
            matched = distances.min(axis=1)
            sources, chosen = linear_sum_assignment(distances)
            matched[sources] = distances[sources, chosen]
            errors.append(matched.mean())
        return float(np.mean(errors))
