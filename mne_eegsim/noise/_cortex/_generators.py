"""Patches of cortex that each carry one time course of the background."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial.distance import cdist

from ..._utils.checks import suggest
from ..._utils.streams import Stream
from ...heads import Head
from ...heads._eeg_twin import eeg_twin
from ...heads._head import model_of
from ...heads._labels import sources_in
from .._base import scalp_variance
from .._field import FieldDrawer
from ._coherence import Cortex, Floats

# The centre and half-widths of a box in the right hemisphere. The brain spans -1 to
# 1 to the right, the front and the top, so they need no labels and fit any size.
REGIONS = {
    "occipital": ((0.35, -0.82, -0.02), (0.3, 0.18, 0.42)),
    "parietal": ((0.45, -0.5, 0.6), (0.35, 0.2, 0.3)),
    "posterior": ((0.5, -0.65, 0.0), (0.45, 0.35, 0.7)),
    "sensorimotor": ((0.6, -0.05, 0.65), (0.25, 0.15, 0.25)),
    "frontal": ((0.35, 0.65, 0.25), (0.3, 0.3, 0.45)),
    "temporal": ((0.85, -0.05, -0.5), (0.15, 0.4, 0.3)),
    "cortex": ((0.5, 0.0, 0.0), (0.45, 0.9, 0.8)),
}
# Steps of a sequence that fills the unit cube evenly.
_EVEN_STEPS = 1.2207440846 ** -np.arange(1.0, 4.0)


@dataclass(frozen=True)
class Generators:
    """Gaussian patches in a region, alternately left and right.

    With ``by_moment`` their net moments have a mean square of 1. Otherwise each has
    the same RMS at the scalp, about 1. `RhythmNoise` describes the other fields.
    """

    where: str
    count: int
    radius: float
    symmetry: float
    layout: int
    by_moment: bool

    def topographies(self, head: Head) -> NDArray[np.float32]:
        """Return them unreferenced, of shape (n_channels, count)."""
        return model_of(head).remember_large(
            self, lambda: self._patches(head)[1].astype("f4")
        )

    def at_sources(
        self, head: Head, drawer: FieldDrawer, weights: sparse.csr_array
    ) -> FieldDrawer:
        """Turn the drawer of their EEG into one of weighted sums of their sources."""
        moments = self._patches(head)[0]
        factor = weights @ moments.reshape(len(moments), -1)
        factor = factor.reshape(-1, self.count).astype(np.float32)
        return replace(drawer, factors=[(drawer.factors[0][0], factor)])

    def _centres(
        self, head: Head, cortex: Cortex, generator: np.random.Generator
    ) -> NDArray[np.intp]:
        """Return the source of ``cortex`` at the centre of each patch."""
        if self.where not in REGIONS:
            known = [*head.labels, *model_of(head).geometry.regions]
            if self.where not in known:
                raise ValueError(
                    f"A rhythm's where={self.where!r} is neither a region nor a "
                    f"label. {suggest(self.where, [*REGIONS, *known])}"
                )
            inside = np.isin(cortex.sources, sources_in(head, self.where))
            if not inside.any():
                raise ValueError(
                    f"A rhythm's where={self.where!r} is not on the cortex, where "
                    "the background of this head lies."
                )
            return generator.choice(np.flatnonzero(inside), self.count)
        positions = model_of(head).geometry.positions.take(cortex.sources, axis=0)
        low, high = np.transpose([(axis.min(), axis.max()) for axis in positions.T])
        numbers = np.arange(self.count)
        in_cube = (generator.random(3) + numbers[:, None] * _EVEN_STEPS) % 1
        centre, half_widths = REGIONS[self.where]
        targets = centre + (2 * in_cube - 1) * half_widths
        targets[::2, 0] *= -1
        return cdist(low + (targets + 1) / 2 * (high - low), positions).argmin(axis=1)

    def _patches(self, head: Head) -> tuple[Floats, Floats]:
        """Return moments (n_sources, n_axes, count) and their topographies."""
        cortex = Cortex.of(head)
        generator = Stream(self.layout).generator("rhythm", self.where)
        centres = generator.permutation(self._centres(head, cortex, generator))
        squares = cdist(cortex.points, cortex.points[centres], "sqeuclidean")
        weights = np.exp(-np.minimum(squares / (2 * self.radius**2), 40.0))
        for side in cortex.sides:
            is_own = (side.start <= centres) & (centres < side.stop)
            weights[side] *= np.where(is_own, 1.0, self.symmetry)
        moments = weights[:, None, :]
        if cortex.n_axes == 3:
            moments = moments * generator.standard_normal((3, self.count))
        topographies = np.tensordot(cortex.gain, moments, 2)
        if self.by_moment:
            net = np.linalg.norm(np.tensordot(cortex.directions, moments, 2), axis=0)
            # Both banks of a sulcus cancel; such a patch must not grow without bound.
            sizes = np.maximum(net, np.median(net))
            sizes *= np.sqrt(np.mean((net / sizes) ** 2))
            return moments / sizes, topographies / sizes
        at_scalp = topographies
        if model_of(head).sensors.has_meg:
            at_scalp = np.tensordot(Cortex.of(eeg_twin(head)).gain, moments, 2)
        variances = np.array([scalp_variance(np.outer(t, t)) for t in at_scalp.T])
        # A few channels may see a patch almost alike; it must not grow without bound.
        sizes = np.sqrt(np.maximum(variances, 0.1 * np.mean(at_scalp**2, axis=0)))
        sizes *= np.sqrt(np.mean(variances / sizes**2))
        return moments / sizes, topographies / sizes
