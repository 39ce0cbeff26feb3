"""The nodes' time courses, as an inverse solver estimates them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import mne
import numpy as np

from ..._utils.types import Estimate, Floats
from ...heads._head import Head, model_of
from ...metrics._spaces import check_stc, locate_estimate, locate_truth, resample
from .._solvers import Solver, call_solver


class Regions:
    """The sources of the solver's head that lie where the nodes truly are."""

    def __init__(
        self, head: Head, nodes: Sequence[Estimate], solver_head: Head
    ) -> None:
        self._head, self._groups = locate_truth(head, list(nodes))
        self._solver_head = solver_head
        self._weights: Floats | None = None

    def courses(self, estimate: Estimate) -> Floats:
        """Return each region's mean, with the signs flipped as MNE's "mean_flip"."""
        check_stc("The solver's result", estimate)
        space, rows = locate_estimate(self._head, estimate, self._solver_head)
        normals = self._solver_head.forward["source_nn"]
        if self._weights is None:
            self._weights = np.zeros((len(self._groups), len(normals)))
            ones = np.ones(len(model_of(self._head).geometry))
            for weights, group in zip(self._weights, self._groups, strict=True):
                own = resample(self._head, ones, group, space) > 0
                axis = np.linalg.svd(normals[own], full_matrices=False)[2][0]
                sides = normals[own] @ axis
                weights[own] = np.sign(sides * (sides.sum() or 1)) / own.sum()
        data = estimate.data
        if data.ndim == 3:
            data = np.einsum("sdt,sd->st", data, normals[rows])
        if np.iscomplexobj(data) or (data.any() and data.min() >= 0):
            raise ValueError(
                "The solver's result is complex, or is nowhere negative. Connectivity "
                "needs signed time courses, not magnitudes or power."
            )
        return self._weights[:, rows] @ data


class SolverInput:
    """What the solvers get at one SNR.

    Minutes of data on thousands of sources would fill the memory. So a solver gets
    their principal components in time, which have the same covariance, and its result
    is turned back. That is exact for any solver that ignores the order of samples.
    """

    def __init__(self, info: mne.Info, data: Floats, noise_powers: Floats) -> None:
        self._info, self._data = info, data
        self._good = mne.pick_types(info, meg=True, eeg=True, ref_meg=False)
        self._samples = data[:, self._good].swapaxes(0, 1).reshape(len(self._good), -1)
        self._cov = self._samples @ self._samples.T / self._samples.shape[1]
        self.data_cov = self._covariance(self._cov)
        # Without a baseline, a study knows little more than each kind's level.
        kinds, powers = (
            np.array(info.get_channel_types(self._good)),
            noise_powers[self._good],
        )
        self._sds = np.sqrt([[powers[kinds == kind].mean()] for kind in kinds])
        self._noise_cov = self._covariance(np.diagflat(self._sds**2))

    def _covariance(self, values: Floats) -> mne.Covariance:
        names = [self._info.ch_names[pick] for pick in self._good]
        n_free = self._samples.shape[1] - 1
        return mne.Covariance(values, names, [], self._info["projs"], n_free)

    @cached_property
    def epochs(self) -> mne.EpochsArray:
        """All the data, for a solver that asks for them."""
        return mne.EpochsArray(self._data, self._info)

    @cached_property
    def _components(self) -> tuple[mne.EvokedArray, Floats]:
        """Their patterns as an Evoked, and the courses that these multiply."""
        variances, axes = np.linalg.eigh(self._cov / (self._sds * self._sds.T))
        kept = variances > 1e-12 * variances[-1]
        sizes = np.sqrt(variances[kept] * kept.sum())
        patterns = np.zeros((self._data.shape[1], kept.sum()))
        patterns[self._good] = self._sds * axes[:, kept] * sizes
        courses = (axes[:, kept] / sizes / self._sds).T @ self._samples
        return mne.EvokedArray(patterns, self._info), courses

    def solve(self, solver: Solver, forward: mne.Forward, regions: Regions) -> Floats:
        """Return the nodes' courses, of shape (n_epochs, n_nodes, n_times)."""
        evoked, courses = self._components
        result = call_solver(solver, [evoked, forward, self._noise_cov], self)
        n_epochs, _, n_times = self._data.shape
        if not hasattr(result, "vertices") and np.iterable(result):
            nodes = np.array([regions.courses(estimate) for estimate in result])
            if nodes.shape[::2] == (n_epochs, n_times):
                return nodes
        elif (nodes := regions.courses(result)).shape[1] == len(courses):
            return (nodes @ courses).reshape(-1, n_epochs, n_times).swapaxes(0, 1)
        raise ValueError(
            "The solver must return a source estimate with the times of evoked, or one "
            "for each of the epochs."
        )
