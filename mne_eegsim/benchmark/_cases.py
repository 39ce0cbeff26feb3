"""The cases of the inverse benchmark: where the sources are and what they do."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from .._samples.timeline import Timeline
from .._utils.checks import check_count
from .._utils.quantities import AREA, DISTANCE, FRACTION, Quantity
from .._utils.types import Floats
from ..heads._eeg_twin import eeg_twin
from ..heads._forward import HEMIS
from ..heads._geometry import distance_factors
from ..heads._head import Head, model_of
from ..signals import ERP
from ..sources import Dipole, Patch, Source

SFREQ = 200.0
#: The epoch, in s. The sources are active from 0 to its end.
TMIN, TMAX = -0.5, 0.25
ONSET = round(-TMIN * SFREQ)
TIMELINE = Timeline(SFREQ, ONSET + round(TMAX * SFREQ) + 1, 1, -ONSET)
# The waveforms are sums of Gaussian peaks in this span, which leaves the baseline free.
_FIRST_PEAK, _LAST_PEAK = 0.07, 0.2
_FEWEST_PEAKS, _MOST_PATCHES = 6, 10
_MOMENT = 20e-9
_MOST_TRIES = 100
_BLOCK = 256
# Sources nearer than this, in m, are one place.
_SAME_PLACE = 1e-7

Range = tuple[float, float]


def _check_range(name: str, value: Any, quantity: Quantity) -> Range:
    low, high = np.broadcast_to(quantity.fixed.of_size(0, 2).check(name, value), 2)
    if low > high:
        raise ValueError(f"{name} must be (low, high), got ({low:g}, {high:g}).")
    return float(low), float(high)


def source_depths(head: Head) -> Floats:
    """Return each source's distance to the nearest electrode, in m."""
    model = model_of(head)

    def measure() -> Floats:
        electrodes = np.array([ch["loc"][:3] for ch in eeg_twin(head).info["chs"]])
        return cdist(model.geometry.head_positions, electrodes).min(axis=1)

    return model.remember("source depths", measure)


@cache
def _peaks(n_sources: int) -> tuple[Floats, float, Floats]:
    """Return the peaks' latencies and width, and their shapes over a whole epoch."""
    n_peaks = max(_FEWEST_PEAKS, n_sources + 1)
    latencies, spacing = np.linspace(_FIRST_PEAK, _LAST_PEAK, n_peaks, retstep=True)
    fwhm = 1.2 * float(spacing)
    shapes = 0.5 ** ((2 * (TIMELINE.times - latencies[:, None]) / fwhm) ** 2)
    return latencies, fwhm, shapes


@cache
def _peak_covariance(n_sources: int) -> Floats:
    return np.cov(_peaks(n_sources)[2][:, ONSET:])


def _draw_amplitudes(n: int, correlation: float, rng: np.random.Generator) -> Floats:
    """Draw responses of equal variance, each pair with exactly this correlation."""
    covariance = _peak_covariance(n)
    mixtures = rng.normal(size=(len(covariance), n + 1))
    factor = np.linalg.cholesky(mixtures.T @ covariance @ mixtures)
    white = np.linalg.solve(factor, mixtures.T)
    return _MOMENT * (
        correlation**0.5 * white[0] + (1 - correlation) ** 0.5 * white[1:]
    )


class _Lottery:
    """Draws as ``rng.choice`` does, without summing up every chance on the way."""

    def __init__(self, chances: Floats) -> None:
        self.chances = chances
        self._totals = chances.reshape(-1, _BLOCK).dot(np.ones(_BLOCK)).cumsum()

    @classmethod
    def of(cls, chances: Floats) -> _Lottery:
        return cls(np.pad(chances, (0, -len(chances) % _BLOCK)))

    def __bool__(self) -> bool:
        return bool(self._totals[-1])

    def draw(self, rng: np.random.Generator) -> int:
        wanted = rng.random() * self._totals[-1]
        block = int(self._totals.searchsorted(wanted, "right"))
        own = self.chances[block * _BLOCK : (block + 1) * _BLOCK].cumsum()
        left = wanted - (self._totals[block - 1] if block else 0.0)
        return block * _BLOCK + int(
            own.searchsorted(min(left, math.nextafter(own[-1], 0)), "right")
        )

    def without(self, is_out: NDArray[np.bool_]) -> _Lottery:
        chances = self.chances.copy()
        chances[is_out.nonzero()] = 0.0
        return _Lottery(chances)


def place_at(head: Head, centre: int, area: float) -> Patch | Dipole:
    """Return the patch around a source; without an area, that source alone."""
    geometry = model_of(head).geometry
    if geometry.is_cortex[centre]:
        size: dict[str, Any] = {"area": area} if area else {"radius": 1e-9}
        return Patch(
            geometry.vertno[centre], hemi=HEMIS[geometry.space[centre]], **size
        )
    ori = None if model_of(head).lead_field.normals[centre].any() else "random"
    return Dipole(geometry.positions[centre], ori, deep=True)


@dataclass(frozen=True, eq=False)
class Case:
    """The numbers of one case.

    Attributes
    ----------
    centres : list of int
        The source in the middle of each patch.
    amplitudes : ndarray, shape (n_patches, n_peaks)
    columns : dict
        Its row of the table; an ``area`` of 0 stands for single dipoles.
    """

    centres: list[int]
    amplitudes: Floats
    columns: dict[str, float]

    def sources(self, head: Head) -> list[Source]:
        """Describe it for the engine."""
        latencies, fwhm, _ = _peaks(len(self.centres))
        return [
            Source(
                place_at(head, centre, self.columns["area"]),
                ERP(latencies, fwhm, self.amplitudes[number]),
                name=f"patch{number}",
            )
            for number, centre in enumerate(self.centres)
        ]

    @property
    def courses(self) -> Floats:
        """The moments of its `sources`, of shape (n_patches, n_times)."""
        return self.amplitudes @ _peaks(len(self.centres))[2]


@dataclass(frozen=True)
class Cases:
    """The ranges from which cases are drawn; see `benchmark_inverse`."""

    n_patches: tuple[int, int]
    area: Range | None
    depth: Range
    correlation: Range
    min_distance: float

    @classmethod
    def checked(
        cls, n_patches: Any, area: Any, depth: Any, correlation: Any, min_distance: Any
    ) -> Cases:
        """Make them from a user's arguments, each a number or a range."""
        counts = Quantity(low=1, high=_MOST_PATCHES)
        low, high = map(int, _check_range("n_patches", n_patches, counts))
        for count in np.ravel(n_patches).tolist():
            check_count("n_patches", count)
        length = Quantity("m", low=0, slip=DISTANCE.slip)
        if depth is not None:
            length.fixed.of_size(2).check("depth", depth)
        return cls(
            (low, high),
            None if area is None else _check_range("area", area, AREA),
            (0.0, np.inf) if depth is None else _check_range("depth", depth, length),
            _check_range("correlation", correlation, FRACTION),
            length.fixed.check("min_distance", min_distance),
        )

    def chances(self, head: Head) -> Floats:
        """Return how likely each source is to be a centre, up to a factor."""
        areas, depths = model_of(head).geometry.areas, source_depths(head)
        if self.area is None:
            weights = np.ones(len(areas)) if np.isnan(areas).any() else areas
        elif np.isnan(areas).all():
            raise ValueError(
                "This head has no cortical mesh on which to grow patches. Give "
                "area=None, for single dipoles."
            )
        else:
            weights = np.nan_to_num(areas)
        inside = (self.depth[0] <= depths) & (depths <= self.depth[1])
        if not weights[inside].any():
            own = depths[weights > 0]
            raise ValueError(
                f"No source lies at depth={self.depth}. This head's are "
                f"{own.min():.3f} to {own.max():.3f} m from the nearest electrode."
            )
        return weights * inside

    def centres(self, head: Head, n: int, rng: np.random.Generator) -> list[int]:
        model = model_of(head)

        def prepare() -> tuple[_Lottery, Floats, Floats]:
            points = model.geometry.anatomical
            left, right = distance_factors(points, points)
            return _Lottery.of(self.chances(head)), left, np.ascontiguousarray(right)

        key = "case centres", self.area is None, self.depth
        everywhere, left, right = model.remember(key, prepare)
        least = max(self.min_distance, _SAME_PLACE) ** 2
        for _ in range(_MOST_TRIES):
            free, centres = everywhere, []
            while free:
                centres.append(free.draw(rng))
                if len(centres) == n:
                    return centres
                free = free.without(left[centres[-1]] @ right < least)
        raise ValueError(
            f"Found no room for {n} sources that are {self.min_distance:g} m apart. "
            "Lower n_patches or min_distance, or widen depth."
        )

    def draw(self, head: Head, rng: np.random.Generator) -> Case:
        """Draw one case."""
        n = int(rng.integers(*self.n_patches, endpoint=True))
        correlation, size = rng.uniform(*self.correlation), rng.random()
        centres = self.centres(head, n, rng)
        least, most = self.area or (0.0, 0.0)
        columns = {
            "n_patches": n,
            "area": least + size * (most - least),
            "depth": float(source_depths(head)[centres].sum()) / n,
            "correlation": correlation if n > 1 else np.nan,
        }
        return Case(centres, _draw_amplitudes(n, correlation, rng), columns)
