"""The names of fiducials, and whether fiducials fit their electrodes."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from ..._utils.types import Floats
from ._fit import align_by_names, fit_sphere, head_frame, turn_angle


def _ear(side: str, site: str) -> tuple[str, ...]:
    s, part = side[0], "(ear|tragus|pa|(pre|peri)?auric(ular)?)"
    return (
        f"{s}pa|fid{site}",
        f"{s}hj|{s}pap|pa{s}|({side}|{s}){part}|{part}{side}",
        f"{side}|{s}|{'og' if s == 'l' else 'od'}",
    )


# For LPA, nasion and RPA, the best names first. The last ones may be electrodes too.
_NAMES = (
    _ear("left", "t9"),
    ("nasion|nas", "fidnz|nasn", "nz|na|n|nose"),
    _ear("right", "t10"),
)
_WHAT = ("LPA", "nasion", "RPA")
# From the centre of the cap's sphere, in its radii. Real fiducials have 0.7 to 1.3.
_REACH_OF_WHOLE, _REACH = (0.68, 1.35), (0.58, 1.55)
_MOST_TURN = 30
_MOST_TILT = 45
# How far the cap's plane of symmetry may be from the fiducials': degrees, and radii.
_PLANE_TURN, _PLANE_SHIFT = 12, 0.15


def _rank(name: str, patterns: Sequence[str]) -> int | None:
    key = re.sub(r"[\W_]|point$|fiducial", "", name.lower())
    ranks = (
        rank
        for rank, pattern in enumerate(patterns)
        if re.fullmatch(f"(fid|spm)?({pattern})", key)
    )
    return next(ranks, None)


def is_fiducial(name: str) -> bool:
    """Tell a name that only a fiducial has; Nz or Left may be an electrode."""
    return any(_rank(name, patterns[:-1]) is not None for patterns in _NAMES)


def fiducial_rows(names: Sequence[str]) -> list[list[int]] | None:
    """Return the rows of LPA, nasion and RPA, which may be measured repeatedly."""
    rows = []
    for patterns in _NAMES:
        ranks = [_rank(name, patterns) for name in names]
        found = [(rank, row) for row, rank in enumerate(ranks) if rank is not None]
        if not found:
            return None
        best = names[min(found)[1]].lower()
        rows.append([row for row, name in enumerate(names) if name.lower() == best])
    return rows


def _plane_of_symmetry(points: Floats) -> tuple[float, float] | None:
    """Return the turn and shift of a plane that mirrors far better than x = 0."""
    from scipy.optimize import least_squares

    tree, some = KDTree(points), points[:: max(1, len(points) // 200)]

    def gaps(plane: Floats) -> Floats:
        normal = np.array([1, *plane[:2]]) / np.hypot(1, np.hypot(*plane[:2]))
        images = some - 2 * (some @ normal - plane[2])[:, None] * normal
        return tree.query(images)[0]

    own = gaps(np.zeros(3)).mean()
    if own < 0.04:
        return None
    slopes = np.linspace(-1, 1, 13)
    centre = points.mean(axis=0)
    starts = [
        np.array([y, z, centre @ [1, y, z] / np.hypot(1, np.hypot(y, z))])
        for y in slopes
        for z in slopes
    ]
    start = min(starts, key=lambda plane: gaps(plane).mean())
    best = least_squares(gaps, start, max_nfev=20).x
    if gaps(best).mean() > min(0.6 * own, 0.07):
        return None
    return float(np.degrees(np.arctan(np.hypot(*best[:2])))), abs(float(best[2]))


def _fault_of_shape(points: Floats, fiducials: Floats, is_whole: bool) -> str | None:
    """Judge by a cap that goes round the head; both are in head coordinates."""
    sphere = fit_sphere(points)
    if sphere is None or len(points) < 10:
        return None
    centre, radius = sphere
    axis = (points - centre).mean(axis=0) / radius
    if np.linalg.norm(axis) > 0.65:
        return None
    reaches = np.linalg.norm(fiducials - centre, axis=1) / radius
    least, most = _REACH_OF_WHOLE if is_whole else _REACH
    for what, reach in zip(_WHAT, reaches, strict=True):
        if not least < reach < most:
            side = "inside" if reach < 1 else "outside"
            return f"the {what} lies {abs(reach - 1) * radius * 1e3:.0f} mm {side} them"
    left, front, right = np.abs(fiducials[[0, 1, 2], [0, 1, 0]]) / radius
    if min(left, front, right) < 0.5 or abs(left - right) > 0.4:
        return "the nasion is not ahead of the middle between the ears"
    if np.mean(points[:, 2] < 0) > 0.75:
        return "the cap lies below them, as it does if the ears are swapped"
    # A cap that covers a whole sphere has no top.
    if is_whole and np.linalg.norm(axis) > 0.2:
        tilt = np.degrees(np.arccos(axis[2] / np.linalg.norm(axis)))
        if tilt > _MOST_TILT:
            return f"the top of the cap is {tilt:.0f}° from upright"
    plane = _plane_of_symmetry(points / radius) if len(points) >= 16 else None
    if plane and (plane[0] > _PLANE_TURN or plane[1] > _PLANE_SHIFT):
        return (
            f"the cap's midline is turned by {plane[0]:.0f}° and shifted by "
            f"{plane[1] * radius * 1e3:.0f} mm"
        )
    return None


def fiducial_fault(
    names: list[str], points: Floats, fiducials: Floats, *, is_whole: bool = False
) -> str | None:
    """Say why LPA, nasion and RPA cannot be those of these electrodes, if so.

    All are in m, in any right-handed frame. Errors of 2 cm or less mostly pass.
    ``is_whole`` says that the cap covers the head evenly, which allows closer limits.
    """
    lpa, nasion, rpa = fiducials
    if not np.linalg.norm(np.cross(rpa - lpa, nasion - lpa)) > 0:
        return "they lie on a line"
    to_head = head_frame(fiducials)
    points = apply_trans(to_head, points)
    if named := align_by_names(names, points):
        if named.is_mirrored:
            return "by the electrodes' names, left and right are swapped"
        if (angle := turn_angle(named.rotation)) > _MOST_TURN:
            return f"by the electrodes' names, they are turned by {angle:.0f}°"
    return _fault_of_shape(points, apply_trans(to_head, fiducials), is_whole)
