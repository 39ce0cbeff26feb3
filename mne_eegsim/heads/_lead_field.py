"""How source patterns reach the sensors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import mne
import numpy as np
from mne.io.constants import FIFF

from .._utils.types import Floats, Indices, Reals
from ._forward import fixed_at, fixed_to_normals, is_plain_cortex
from ._geometry import Geometry, make_stc, union_of

# MNE warns about moments that look too large, so patterns go in at 1 nA·m.
_PROBE = 1e-9
_PATTERNS_PER_CALL = 512
# A source estimate of this many values takes MNE twice as long as its checks do.
_VALUES_PER_CALL = 2**20


@dataclass(frozen=True, eq=False)
class Pattern:
    """How a moment of 1 A·m is spread over the sources of a head.

    Attributes
    ----------
    sources : ndarray of int, shape (n,)
        Ascending.
    weights : ndarray, shape (n,)
        The share of each.
    ori : ndarray, shape (n, 3) | None
        Unit directions in head coordinates; None is the cortical normal.
    """

    sources: Indices
    weights: Floats
    ori: Floats | None = None


class LeadField:
    """The gain of a forward solution: V (unreferenced), T or T/m for each A·m."""

    def __init__(self, forward: mne.Forward, info: mne.Info, geometry: Geometry):
        self._forward, self._info, self._geometry = forward, info, geometry

    @property
    def is_free(self) -> bool:
        """Whether a source may point in any direction."""
        return bool(self._forward["_orig_source_ori"] == FIFF.FIFFV_MNE_FREE_ORI)

    @cached_property
    def along_normals(self) -> mne.Forward:
        """The forward solution, fixed; only turned to the normals if MNE refuses."""
        if mne.forward.is_fixed_orient(self._forward):
            return self._forward
        if is_plain_cortex(self._forward):
            return fixed_to_normals(self._forward)
        can_fix = all(space["type"] != "vol" for space in self._forward["src"])
        return mne.convert_forward_solution(
            self._forward, surf_ori=True, force_fixed=can_fix, verbose=False
        )

    @property
    def step(self) -> int:
        """How many columns a source has in `along_normals`."""
        return 1 if mne.forward.is_fixed_orient(self.along_normals) else 3

    @cached_property
    def normals(self) -> Floats:
        """Each source's normal in head coordinates; zero where it has none."""
        step = self.step
        normals = np.array(self.along_normals["source_nn"][step - 1 :: step], float)
        for number, space in enumerate(self._forward["src"]):
            own = self._geometry.space == number
            # MNE gives the points of a grid one arbitrary direction.
            is_grid = own.sum() > 1 and np.ptp(normals[own], axis=0).max() < 1e-6
            if self.is_free and space["type"] != "surf":
                normals[own] *= not (is_grid or space["type"] == "vol")
        return normals

    @property
    def normal_gain(self) -> Reals:
        """The gain along `normals`, of shape (n_channels, n_sources)."""
        return self.along_normals["sol"]["data"][:, self.step - 1 :: self.step]

    @cached_property
    def free_gain(self) -> Reals:
        """The gain along the head's axes, of shape (n_channels, n_sources, 3)."""
        self._check_free()
        forward = self._forward
        if forward["surf_ori"]:
            forward = mne.convert_forward_solution(forward, verbose=False)
        return forward["sol"]["data"].reshape(forward["nchan"], -1, 3)

    def _check_free(self) -> None:
        if not self.is_free:
            raise ValueError(
                "This head's forward solution holds only the gain along the "
                "cortical normals, so a source cannot have another orientation. "
                "Leave ori out, or use a free-orientation forward solution."
            )

    def project(self, patterns: Sequence[Pattern]) -> Floats:
        """Return the topographies, of shape (n_channels, n_patterns)."""
        topographies = np.empty((len(self._info.ch_names), len(patterns)))
        as_vector = np.array([p.ori is not None or self.step == 3 for p in patterns])
        for vector in (False, True):
            chosen = np.flatnonzero(as_vector == vector)
            for some in self._calls(patterns, chosen, vector):
                topographies[:, some] = self._simulate(
                    [patterns[number] for number in some], vector
                )
        return topographies

    def _calls(
        self, patterns: Sequence[Pattern], chosen: Indices, vector: bool
    ) -> list[Indices]:
        """Group neighbours, as a call costs its patterns times all their sources."""
        if not len(chosen):
            return []
        n_active = len(union_of([patterns[n].sources for n in chosen]))
        # For vectors, MNE copies the whole forward solution in each call.
        is_small = vector or len(chosen) * n_active <= _VALUES_PER_CALL
        if len(chosen) <= (_PATTERNS_PER_CALL if is_small else 1):
            return [chosen]
        points = self._geometry.head_positions[[patterns[n].sources[0] for n in chosen]]
        order = points[:, points.std(axis=0).argmax()].argsort(kind="stable")
        halves = np.array_split(chosen[order], 2)
        return [some for half in halves for some in self._calls(patterns, half, vector)]

    def _ori(self, pattern: Pattern) -> Floats:
        ori = self.normals[pattern.sources] if pattern.ori is None else pattern.ori
        return np.broadcast_to(ori, (len(pattern.sources), 3))

    def _simulate(self, patterns: list[Pattern], vector: bool) -> Floats:
        if vector:
            self._check_free()
        sources = np.concatenate([p.sources for p in patterns])
        active = union_of([sources])
        # The spare column of zeros keeps MNE from taking the data for magnitudes.
        data = np.zeros((len(active), *[3] * vector, len(patterns) + 1))
        moments = _PROBE * np.concatenate([p.weights for p in patterns])
        if vector:
            moments = moments[:, None] * np.vstack([self._ori(p) for p in patterns])
        columns = np.repeat(range(len(patterns)), [len(p.sources) for p in patterns])
        data[active.searchsorted(sources), ..., columns] = moments
        vertices = self._geometry.vertices_of(active)
        stc = make_stc(data, vertices, self._geometry.kind)
        # MNE takes as long to look the vertices up among all as to check the Info.
        forward = (
            self._forward if vector else fixed_at(self.along_normals, active, vertices)
        )
        evoked = mne.simulation.simulate_evoked(
            forward, stc, self._info, cov=None, verbose=False
        )
        return evoked.data[:, :-1] / _PROBE
