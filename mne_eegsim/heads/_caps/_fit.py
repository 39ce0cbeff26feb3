"""Fitting electrode positions to a scalp."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from mne.transforms import apply_trans, get_ras_to_neuromag_trans
from scipy.spatial import KDTree

from ..._utils.cache import cached_array, content_key
from ..._utils.types import Floats, Indices
from ._names import match_names, standard_sites

HEAD_RADIUS = 0.095
# Median distance from the standard sites, in m, up to which a cap is what its names
# say. Real caps stay under half of it; one turned or mirrored is several times off.
NAME_TOLERANCE = 0.025
_FIT_VERSION = 1


def head_frame(fiducials: Floats) -> Floats:
    """Return the transform to the head coordinates of LPA, nasion and RPA."""
    lpa, nasion, rpa = np.asarray(fiducials, dtype=float)
    return get_ras_to_neuromag_trans(nasion, lpa, rpa)


def fit_sphere(points: Floats) -> tuple[Floats, float] | None:
    """Return the centre and radius, or None if the points do not settle them."""
    if len(points) < 4:
        return None
    mean = points.mean(axis=0)
    offsets = points - mean
    spread = np.linalg.svd(offsets, compute_uv=False)
    if spread[2] <= 0.1 * spread[0]:
        return None
    centre = np.linalg.lstsq(2 * offsets, (offsets**2).sum(axis=1))[0]
    return mean + centre, float(np.linalg.norm(offsets - centre, axis=1).mean())


class Alignment(NamedTuple):
    """How a cap must move for its named sites to meet the standard ones."""

    rotation: Floats
    scale: Floats
    shift: Floats
    is_mirrored: bool

    def apply(self, points: Floats) -> Floats:
        """Return the points in fsaverage's head coordinates."""
        return self.scale * (points @ self.rotation.T) + self.shift


def align_by_names(names: list[str], points: Floats) -> Alignment | None:
    """Align a cap by its 10-05 names; None if they are too few or mean other sites."""
    sites, fiducials = standard_sites()
    matches = match_names(names, sites)
    # BioSemi's large caps hold a few names, such as C3, that only look standard.
    if len(matches) < max(4, len(names) / 3):
        return None
    own = points[[name in matches for name in names]]
    standard = apply_trans(head_frame(fiducials), [sites[n] for n in matches.values()])
    own_offsets, offsets = own - own.mean(axis=0), standard - standard.mean(axis=0)
    left, spread, right = np.linalg.svd(offsets.T @ own_offsets)
    if spread[2] <= 0.01 * spread[0]:
        return None
    rotation = left @ right
    turned = own_offsets @ rotation.T
    scale = (turned * offsets).sum(axis=0) / (turned**2).sum(axis=0)
    shift = standard.mean(axis=0) - scale * (rotation @ own.mean(axis=0))
    alignment = Alignment(rotation, scale, shift, bool(np.linalg.det(rotation) < 0))
    errors = np.linalg.norm(alignment.apply(own) - standard, axis=1)
    return alignment if np.median(errors) < NAME_TOLERANCE else None


def turn_angle(rotation: Floats) -> float:
    """Return the angle of a rotation, in degrees."""
    return float(np.degrees(np.arccos(np.clip((np.trace(rotation) - 1) / 2, -1, 1))))


class Scalp:
    """A triangulated scalp in head coordinates."""

    def __init__(self, rr: Floats, tris: Indices) -> None:
        corners = rr[np.asarray(tris)]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        areas = np.linalg.norm(normals, axis=1)
        self._corners = corners[areas > 0]
        self._normals = normals[areas > 0] / areas[areas > 0, None]
        self._tree = KDTree(self._corners.mean(axis=1))
        sphere = fit_sphere(rr[rr[:, 2] > 0])
        if sphere is None:
            raise ValueError(
                "The scalp does not rise above the fiducials. Give both in the same "
                "coordinates, in m, and the fiducials as LPA, nasion, RPA."
            )
        self.centre, self.radius = sphere

    def project(self, points: Floats) -> Floats:
        """Return the nearest point of the surface to each point."""
        _, near = self._tree.query(points, k=min(16, len(self._corners)))
        starts, normals = self._corners[near], self._normals[near][:, :, None]
        edges = np.roll(starts, -1, axis=2) - starts
        offsets = points[:, None, None] - starts
        along = np.clip(np.vecdot(offsets, edges) / np.vecdot(edges, edges), 0, 1)
        on_edges = starts + along[..., None] * edges
        on_plane = starts + offsets - np.vecdot(offsets, normals)[..., None] * normals
        inside = (np.vecdot(np.cross(edges, offsets), normals) >= 0).all(axis=2)
        found = np.where(inside[..., None, None], on_plane, on_edges)
        found = found.reshape(len(points), -1, 3)
        best = np.linalg.norm(found - points[:, None], axis=2).argmin(axis=1)
        return found[np.arange(len(points)), best]

    def heights(self, points: Floats) -> Floats:
        """Return each point's distance from the surface; negative inside."""
        feet = self.project(points)
        side = np.sign(np.vecdot(points - feet, feet - self.centre))
        return side * np.linalg.norm(points - feet, axis=1)

    def stretch(self, points: Floats, guide: Floats, *, is_anchored: bool) -> Floats:
        """Stretch and shift a cap, unturned, until ``guide`` lies on the scalp.

        A cap that is anchored by fiducials only slides forward or back, since
        idealised caps put the ears half way along the head, and real ears are not.
        """
        free = np.array([0.0, 1.0, 0.0]) if is_anchored else np.ones(3)

        def moved(cap: Floats, change: Floats) -> Floats:
            return cap * (1 + change[:3]) + change[3:] * free * self.radius

        def misfit(change: Floats) -> Floats:
            # The second part keeps a cap that covers little of the head in shape.
            heights = self.heights(moved(guide, change)) / self.radius
            return np.concatenate([heights, 0.5 * change])

        def fit() -> Floats:
            from scipy.optimize import least_squares

            return least_squares(
                misfit, np.zeros(6), loss="soft_l1", f_scale=0.05, max_nfev=20
            ).x

        # The fit would be a third of the time that a cached head takes.
        key = content_key(_FIT_VERSION, self._corners, guide, is_anchored)
        return moved(points, cached_array("cap", key, fit))
