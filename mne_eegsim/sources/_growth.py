"""Growing a patch along the cortex, and sharing a moment within it."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.distance import cdist

from .._utils.types import Floats, Indices
from ..heads._geometry import Geometry, has_mesh

_BLOCK = 1024
# Patches grow together while their distances to all vertices are this many values.
_DISTANCES_AT_ONCE = 2**18


def medoid(points: Floats) -> int:
    """Return the point whose straight distances to the others have the least sum."""
    totals = [
        cdist(points[start : start + _BLOCK], points).sum(axis=1)
        for start in range(0, len(points), _BLOCK)
    ]
    return int(np.concatenate(totals).argmin())


def gaussian_profile(distances: Floats, radius: float) -> Floats:
    """Return weights that fall from 1 at the centre to exp(-2) at the radius."""
    return np.exp(-2 * (distances / radius) ** 2) if radius else np.ones_like(distances)


def grow_to_area(
    geometry: Geometry, seed: int, area: float, label: Indices | None, stay: bool
) -> tuple[Indices, Floats]:
    """Return the sources nearest to a seed that cover an area, and their distances.

    Those of ``label`` are taken first; if ``stay``, no others are.
    """
    areas = geometry.areas
    if np.isnan(areas[seed]):
        raise ValueError(
            "A patch's area needs a cortical mesh, and these sources have none. Give "
            "it a radius instead."
        )
    allowed = np.zeros(len(geometry), bool)
    allowed[slice(None) if label is None else label] = True
    if stay and areas[allowed].sum() < area:
        raise ValueError(
            f"The label covers {areas[allowed].sum():.3g} m², less than the patch's "
            f"area={area:g}. Use a smaller area, or grow_outside=True."
        )
    for reach in (2 * math.sqrt(area / math.pi) + 0.005, math.inf):
        distances = geometry.distances_from(seed, reach)
        reached = np.flatnonzero(np.isfinite(distances))
        if areas[reached[allowed[reached]]].sum() >= area:
            break
    order = reached[np.lexsort((distances[reached], ~allowed[reached]))]
    covered = np.cumsum(areas[order])
    if area > covered[-1]:
        raise ValueError(
            f"The patch's area={area:g} m² is more than the {covered[-1]:.3g} m² of "
            "its hemisphere. Use a smaller area; 1 cm² is 1e-4."
        )
    sources = _covering(order, covered, area)
    return sources, distances[sources]


def _covering(order: Indices, covered: Floats, area: float) -> Indices:
    """Return as many of the first sources as come nearest to the area, ascending."""
    return np.sort(order[: np.abs(covered - area).argmin() + 1])


def grow_together(geometry: Geometry, seeds: Indices, areas: Floats) -> list[Indices]:
    """Return the sources that `grow_to_area` gives each seed, without a label."""
    grown: dict[int, Indices] = {}
    for space, mesh in enumerate(geometry.src):
        [own] = np.nonzero((geometry.space[seeds] == space) & has_mesh(mesh))
        own, size = own[areas[own].argsort()], _DISTANCES_AT_ONCE // len(mesh["rr"]) + 1
        for start in range(0, len(own), size):
            some = own[start : start + size]
            # This is enough for nearly all, and the search grows with its square.
            reach = 1.2 * math.sqrt(areas[some[-1]] / math.pi) + 0.002
            near = geometry.neighbourhoods(seeds[some], reach)
            for number, (reached, distances) in zip(some.tolist(), near, strict=True):
                order = reached[distances.argsort(kind="stable")]
                covered = geometry.areas[order].cumsum()
                if covered[-1] >= areas[number]:
                    grown[number] = _covering(order, covered, areas[number])
    return [
        grown[n] if n in grown else grow_to_area(geometry, *pair, None, False)[0]
        for n, pair in enumerate(zip(seeds.tolist(), areas.tolist(), strict=True))
    ]


def share_moment(geometry: Geometry, sources: Indices, profile: Floats) -> Floats:
    """Return weights that sum to 1: by profile and area, or without a mesh evenly."""
    weights = profile * geometry.areas[sources]
    total = weights.sum()
    return profile / profile.sum() if math.isnan(total) else weights / total
