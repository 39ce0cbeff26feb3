"""The background's covariance from clusters of sources, for heads that are used once.

Sources in one small cube share their coherency with all others. Within the cube, each
keeps the variance that it does not share with its neighbours.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..._utils.types import Floats
from ...heads._geometry import distance_factors

_CUBE = 0.007
# Within a cluster, distances count as this share of their RMS. It is fitted to the
# full sum: the nearest pairs weigh most, as their normals agree.
_NEARNESS = 0.45
_BLOCK = 256
# Smaller coherencies would lead to denormal numbers, which are slow.
_LARGEST_EXPONENT = 30.0


def clustered_coherency(
    rows: Floats,
    points: Floats,
    n_left: int,
    decays: tuple[float, ...],
    symmetry: float,
) -> Floats:
    """Approximate `project_coherency`; ``rows`` has each source's gain in a row."""
    cubes = ((points - points.T.copy().min(axis=1)) / _CUBE).astype(np.int64)
    is_right = np.arange(len(points)) >= n_left
    keys = cubes @ [1, 2**12, 2**24] + 2**36 * is_right
    _, first, cluster, counts = np.unique(
        keys, return_index=True, return_inverse=True, return_counts=True
    )
    members = sparse.csr_array((np.ones(len(keys)), (cluster, np.arange(len(keys)))))
    centres, sums = members @ points / counts[:, None], members @ rows
    spreads = members @ np.sum((points - centres[cluster]) ** 2, axis=1) / counts
    within = _NEARNESS * np.sqrt(2 * spreads * counts / np.maximum(counts - 1, 1))

    n_first = int(np.sum(~is_right[first]))
    centres -= centres.mean(axis=0)
    left, right = (x.astype(np.float32) for x in distance_factors(centres, centres))
    upper = np.zeros((len(decays), rows.shape[1], rows.shape[1]))
    light, widest = sums.astype(np.float32), np.linalg.norm(np.ptp(centres, axis=0))
    for begin, end in ((0, n_first), (n_first, len(counts))):
        for start in range(begin, end, _BLOCK):
            block = slice(start, min(start + _BLOCK, end))
            others = slice(start, len(counts) if symmetry else end)
            # The block meets itself twice, and the other side less.
            shared = light[others].copy()
            shared[: block.stop - start] *= 0.5
            shared[end - start :] *= symmetry
            distances = left[block] @ right[:, others]
            np.fill_diagonal(distances, within[block] ** 2)
            np.sqrt(np.abs(distances, out=distances), out=distances)
            for total, decay in zip(upper, decays, strict=True):
                coherency = distances * np.float32(-decay)
                if decay * widest > _LARGEST_EXPONENT:
                    np.maximum(coherency, -_LARGEST_EXPONENT, out=coherency)
                np.exp(coherency, out=coherency)
                total += sums[block].T @ (coherency @ shared)
    covariances = upper + upper.transpose(0, 2, 1)
    single = rows.astype(np.float32)
    for total, decay in zip(covariances, decays, strict=True):
        unshared = np.sqrt(-np.expm1(-decay * within), dtype=np.float32)
        own = single * unshared[cluster, None]
        total += own.T @ own
    return covariances
