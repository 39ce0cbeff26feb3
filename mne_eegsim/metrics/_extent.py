"""The score of how large an estimate takes the patches to be."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from .._utils.types import Floats, Indices
from ..heads._head import Head, model_of
from ._arrays import nearest_of
from ._spaces import Space, locate_truth, own_space

if TYPE_CHECKING:
    from .._utils.types import Estimate

EXTENT_SCORES = ("estimated_area", "area_error")


@lru_cache(4)
def _nearest_points(own: Space, space: Space) -> Indices:
    return space.tree.query(own.positions)[1]


class ExtentScorer:
    """True patches, ready for many estimates.

    Each point of an estimate belongs to the nearest patch, and stands for the
    cortex that is nearest to it. A patch's estimated area is that of its points
    which reach half of their largest value.
    """

    def __init__(
        self, head: Head, patches: Sequence[Estimate], have_area: bool = True
    ) -> None:
        self._head, self._groups = locate_truth(head, list(patches))
        self._areas = np.nan_to_num(model_of(self._head).geometry.areas) * have_area
        self._cells: dict[Space, tuple[Indices, Floats]] = {}

    def _cells_of(self, space: Space) -> tuple[Indices, Floats]:
        """Return each point's patch and area."""
        if space not in self._cells:
            own = own_space(self._head)
            sizes = [len(group) for group in self._groups]
            true = own.positions[np.concatenate(self._groups)]
            patch = np.repeat(range(len(sizes)), sizes)
            patch = patch[nearest_of(true, space.positions)[1]]
            nearest = _nearest_points(own, space)
            areas = np.bincount(nearest, self._areas, len(patch))
            self._cells[space] = patch, np.asarray(areas, float)
        return self._cells[space]

    def score(self, space: Space, values: Floats) -> dict[str, float]:
        """Return the mean estimated area in m², and its mean error in doublings."""
        true = np.array([self._areas[group].sum() for group in self._groups])
        if not true.all():
            return dict.fromkeys(EXTENT_SCORES, np.nan)
        patch, areas = self._cells_of(space)
        peaks = np.zeros(len(true))
        np.maximum.at(peaks, patch, values)
        is_in = (values > 0) & (values >= peaks[patch] / 2)
        found = np.bincount(patch, areas * is_in, len(true))
        with np.errstate(divide="ignore"):
            errors = np.abs(np.log2(found / true))
        return {"estimated_area": found.mean(), "area_error": errors.mean()}
