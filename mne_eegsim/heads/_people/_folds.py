"""Another person's cortex: the template's, carried along a smooth random flow.

The flow fills the skull, so the two banks of a sulcus move together and the surface
does not pass through itself. It is free of divergence, so gyri keep their volume.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, sparse
from scipy.spatial import KDTree

from ..._utils.types import Floats, Indices
from .._forward import unit, vertex_normals, with_normals
from .._geometry import Space, edge_lengths, nearest_along_mesh, union_of

# The flow's parts: a wavelength in m, and the RMS shift along each axis in m. They are
# fitted to two real cortices; benchmarks/folds.py compares the result with them.
_WAVES = ((0.017, 0.0041), (0.08, 0.0015))
# The SD of the logarithm of the wavelength within each part.
_BANDWIDTH = 0.25
_SPACING = 0.003
_STEPS = 6
_CORNERS = tuple(np.indices((2, 2, 2)).reshape(3, -1))
# The lengths here are an adult's, whose inner skull fits in a box of this volume in m³.
_ADULT_BOX = 0.0042
# Towards the inner skull, the flow first turns along it and then stops. Depths in m.
_TURNS_BETWEEN = (0.005, 0.011)
_STOPS_BETWEEN = (0.002, 0.005)
_SLIDE, _IRONING = 0.8, 0.6
# Triangles that meet at a cosine below the first are smoothed. After the gentle rounds
# only those below the second are, but longer and with rings of their neighbours.
_CREASES = (-0.5, -0.75)
_GENTLE_IRONINGS, _MOST_IRONINGS = 3, 20
_HARSH_RINGS, _HARSH_PASSES = 2, 6


def _ramp(depths: Floats, low: float, high: float) -> Floats:
    share = np.clip((depths - low) / (high - low), 0, 1)
    return share**2 * (3 - 2 * share)


@dataclass(frozen=True, eq=False)
class Folding:
    """Random flows inside one inner skull, on a grid in its coordinates.

    Attributes
    ----------
    origin : ndarray, shape (3,)
    spacing : float
    band : ndarray of bool
        Which of the grid's Fourier coefficients the flow has.
    waves : ndarray, shape (n_coefficients, 3)
        The direction of each, times its size in grid steps.
    freedom : ndarray, shape (nx, ny, nz)
        1 deep in the skull, and 0 next to it.
    barred : ndarray, shape (3, nx, ny, nz)
        The skull's normal, scaled by the root of the share of flow that it bars.
    """

    origin: Floats
    spacing: float
    band: NDArray[np.bool_]
    waves: Floats
    freedom: Floats
    barred: Floats

    @classmethod
    def inside(cls, rr: Floats, tris: Indices) -> Folding:
        """Prepare the flows for an inner skull."""
        extent = np.ptp(rr, axis=0)
        spacing = _SPACING * float(np.prod(extent) / _ADULT_BOX) ** (1 / 3)
        shape = [2 * fft.next_fast_len(int(n / 2) + 2) for n in extent / spacing]
        origin = rr.min(axis=0) - spacing
        grid = origin + spacing * np.moveaxis(np.indices(shape), 0, -1)
        normals = vertex_normals(rr, tris)
        normals *= np.sign(np.vecdot(normals, rr - rr.mean(axis=0)).sum())
        nearest = KDTree(rr).query(grid)[1]
        depths = np.vecdot(rr[nearest] - grid, normals[nearest])
        depths = ndimage.gaussian_filter(depths, 1.0, mode="nearest")
        inward = unit(np.moveaxis(np.array(np.gradient(depths)), 0, -1))
        barred = np.moveaxis(inward, -1, 0) * np.sqrt(
            1 - _ramp(depths, *_TURNS_BETWEEN)
        )
        freedom = _ramp(depths, *_STOPS_BETWEEN)
        return cls(origin, spacing, *_spectrum(shape), freedom, barred.copy())

    def velocity(self, generator: np.random.Generator) -> Floats:
        """Draw a flow, of shape (3, nx, ny, nz), in grid steps."""
        draws = generator.standard_normal((len(self.waves), 6)).view(complex)
        spectrum = np.zeros((3, *self.band.shape), complex)
        spectrum[:, self.band] = np.cross(self.waves, draws).T
        flow = fft.irfftn(spectrum, axes=(1, 2, 3), norm="forward")
        flow -= self.barred * np.einsum("x...,x...->...", flow, self.barred)
        return flow * self.freedom

    def speeds(self, flow: Floats, points: Floats) -> Floats:
        """Return the flow, in m, at points of shape (3, n), between grid nodes."""
        # Unlike ndimage.map_coordinates, this finds the nodes once for all three axes.
        shape = np.array(flow.shape[1:])[:, None]
        where = ((points - self.origin[:, None]) / self.spacing).clip(0, shape - 1)
        low = np.minimum(where.astype(np.intp), shape - 2)
        first = np.ravel_multi_index(tuple(low), flow.shape[1:])
        nodes = first + np.ravel_multi_index(_CORNERS, flow.shape[1:])[:, None]
        x, y, z = (np.array([1 - share, share]) for share in where - low)
        shares = (x[:, None, None] * y[:, None] * z).reshape(nodes.shape)
        speeds = [np.einsum("cn,cn->n", part.take(nodes), shares) for part in flow]
        return self.spacing * np.array(speeds)


def _spectrum(shape: list[int]) -> tuple[NDArray[np.bool_], Floats]:
    axes = [fft.fftfreq(n, _SPACING) for n in shape[:2]]
    axes.append(fft.rfftfreq(shape[2], _SPACING))
    vectors = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    lengths = np.linalg.norm(vectors, axis=-1)
    shortest = min(_WAVES)[0] * np.exp(-2 * _BANDWIDTH)
    band = (lengths > 0) & (lengths < 1 / shortest)
    lengths, power = lengths[band], 0.0
    # The transform counts a coefficient twice, or else takes only its real part.
    counts = np.where(vectors[band][:, 2] > 0, 4.0, 1.0)
    for wavelength, shift in _WAVES:
        part = np.exp(-0.5 * (np.log(lengths * wavelength) / _BANDWIDTH) ** 2)
        part /= lengths**3
        power += (shift / _SPACING) ** 2 * part / (2 / 3 * counts @ part)
    return band, unit(vectors[band]) * np.sqrt(power)[:, None]


class Sheet:
    """A hemisphere of the template, with what its folded copies share.

    Points and normals have the shape (3, n) here, which is several times as quick.
    """

    def __init__(self, space: Space) -> None:
        self._space, tris = space, np.asarray(space["tris"], np.intp)
        self._rr, self._tris = space["rr"].T.copy(), tris.T.copy()
        owners = np.repeat(np.arange(len(tris)), 3)
        self._corners = sparse.csr_array(
            (np.ones(tris.size), (tris.ravel(), owners)), (len(space["rr"]), len(tris))
        )
        edges = edge_lengths(space["rr"], tris)
        self._mean_around = sparse.csr_array(
            (edges > 0) / np.maximum(np.diff(edges.indptr), 1)[:, None]
        )
        shared = sparse.triu(self._corners.T @ self._corners, 1).tocoo()
        self._pairs = np.array([shared.row, shared.col], np.intp)[:, shared.data == 2]
        faces = _face_normals(self._rr, self._tris)
        # The template's own creases are no fault of the flow.
        self._own_bends = _bends(faces, self._pairs) - 0.05
        # A source that stands for many vertices may have the mean of their normals.
        vertno, normals = space["vertno"], self._normals(faces).T
        is_own = np.median(np.vecdot(normals, space["nn"])[vertno]) > 0.9999
        self._owner = None if is_own else nearest_along_mesh(edges, vertno)[1]

    def folded(self, speeds: Callable[[Floats], Floats]) -> Space:
        """Return the source space after a flow with these speeds."""
        rr = self._rr
        for _ in range(_STEPS):
            rr = rr + speeds(rr) / _STEPS
            # Vertices slide along the surface, lest triangles shear into slivers.
            normals = self._normals(_face_normals(rr, self._tris))
            shifts = rr - self._rr
            pull = _times(self._mean_around, shifts) - shifts
            rr += _SLIDE * (pull - normals * (pull * normals).sum(axis=0))
        own = normals = self._normals(self._iron(rr)).T.copy()
        if self._owner is not None:
            own, is_owned = np.zeros_like(normals), self._owner >= 0
            np.add.at(own, self._owner[is_owned], normals[is_owned])
        space = self._space | dict(rr=rr.T.copy(), nn=normals)
        return with_normals(space, unit(own[self._space["vertno"]]))

    def _normals(self, faces: Floats) -> Floats:
        return _unit_columns(_times(self._corners, faces))

    def _iron(self, rr: Floats) -> Floats:
        """Smooth creases away in place, and return the triangles' normals."""
        faces, suspects = _face_normals(rr, self._tris), np.arange(self._pairs.shape[1])
        for attempt in range(_MOST_IRONINGS):
            is_gentle = attempt < _GENTLE_IRONINGS
            least = np.minimum(self._own_bends[suspects], _CREASES[not is_gentle])
            pairs = self._pairs[:, suspects]
            is_creased = _bends(faces, pairs) < least
            if not is_creased.any():
                break
            moved = union_of([self._tris[:, pairs[:, is_creased]].ravel()])
            for _ in range(0 if is_gentle else _HARSH_RINGS):
                moved = union_of([self._mean_around[moved].indices])
            mean_around = self._mean_around[moved]
            for _ in range(1 if is_gentle else _HARSH_PASSES):
                rr[:, moved] += _IRONING * (_times(mean_around, rr) - rr[:, moved])
            is_changed = np.zeros(faces.shape[1], bool)
            is_changed[self._corners[moved].indices] = True
            faces[:, is_changed] = _face_normals(rr, self._tris[:, is_changed])
            suspects = np.flatnonzero(np.logical_or(*is_changed[self._pairs]))
        return faces


def _times(matrix: sparse.csr_array, vectors: Floats) -> Floats:
    return np.array([matrix @ axis for axis in vectors])


def _unit_columns(vectors: Floats) -> Floats:
    return vectors / np.sqrt(np.einsum("xn,xn->n", vectors, vectors) + 1e-300)


def _face_normals(rr: Floats, tris: Indices) -> Floats:
    first = rr.take(tris[0], axis=1)
    (x, y, z), (u, v, w) = (rr.take(corner, axis=1) - first for corner in tris[1:])
    return _unit_columns(np.array([y * w - z * v, z * u - x * w, x * v - y * u]))


def _bends(faces: Floats, pairs: Indices) -> Floats:
    """Return the cosine between the normals of each pair of triangles."""
    return np.einsum("xn,xn->n", *(faces.take(side, axis=1) for side in pairs))
