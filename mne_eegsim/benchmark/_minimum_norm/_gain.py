"""A forward solution's gain with its priors, kept from one solution to the next."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mne
import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._utils.types import Floats, Reals

# So many sources at a time stay in the processor's cache.
_BLOCK = 512


@dataclass(frozen=True, eq=False)
class WeightedGain:
    """The gain as (n_orientations, n_channels, n_sources), and its priors."""

    gain: Floats
    variances: Floats
    orientation_sd: Floats

    @cached_property
    def weighted(self) -> Floats:
        """The gain times the variances, in tiles."""
        return tiled(self.gain * self.variances[:, None], np.float64)

    @cached_property
    def oriented(self) -> Floats:
        """The gain times the orientations' prior alone, in tiles."""
        return tiled(self.gain * self.orientation_sd[:, None], np.float64)

    @cached_property
    def single_oriented(self) -> Reals:
        """The same in single precision."""
        return self.oriented.astype(np.float32)

    @cached_property
    def gram(self) -> Floats:
        """The covariance that the variances give at the sensors."""
        return _gram(self.gain, self.gain * self.variances[:, None])

    @cached_property
    def first_gram(self) -> Floats:
        """That with which eLORETA starts."""
        return _gram(*[self.gain * self.orientation_sd[:, None] ** 2] * 2)


def tiled(array: Floats, dtype: DTypeLike) -> NDArray[Any]:
    """Cut the sources into tiles, along a new first axis; zeros fill the last."""
    n_tiles = -(-array.shape[-1] // _BLOCK)
    padded = np.zeros((*array.shape[:-1], n_tiles * _BLOCK), dtype)
    padded[..., : array.shape[-1]] = array
    tiles = padded.reshape(*array.shape[:-1], n_tiles, _BLOCK)
    return np.ascontiguousarray(np.moveaxis(tiles, -2, 0))


# Those in use, each with the settings and the gain that it was made from.
_KEPT: list[tuple[Any, Floats, WeightedGain]] = []


def _gram(first: NDArray[Any], second: NDArray[Any]) -> Floats:
    return (first @ second.swapaxes(1, 2)).sum(axis=0)


def _make(
    info: mne.Info, forward: mne.Forward, names: list[str], loose: Any, depth: Any
) -> WeightedGain:
    inverse = mne.minimum_norm.make_inverse_operator(
        info, forward, mne.make_ad_hoc_cov(info), loose=loose, depth=depth
    )
    n_sources = forward["nsource"]
    variances = np.array(inverse["source_cov"]["data"], float).reshape(n_sources, -1).T
    is_fixed = len(variances) == 1
    if not mne.forward.is_fixed_orient(forward):
        forward = mne.convert_forward_solution(
            forward, surf_ori=True, force_fixed=is_fixed
        )
    rows = mne.pick_channels(forward["sol"]["row_names"], names, ordered=True)
    gain = forward["sol"]["data"][rows].reshape(len(rows), n_sources, -1)
    prior = np.ones(n_sources) if is_fixed else inverse["orient_prior"]["data"]
    return WeightedGain(
        np.ascontiguousarray(gain.transpose(2, 0, 1), float),
        variances,
        np.sqrt(prior).reshape(n_sources, -1).T,
    )


def weighted_gain(
    info: mne.Info, forward: mne.Forward, names: list[str], loose: Any, depth: Any
) -> WeightedGain:
    """Return the gain at some channels with MNE's priors, which are slow to get."""
    normals = [space["nn"][space["vertno"]].tobytes() for space in forward["src"]]
    settings = names, list(forward["sol"]["row_names"]), normals, repr(loose), depth
    for known, gain, model in _KEPT:
        if known == settings and np.array_equal(gain, forward["sol"]["data"]):
            return model
    model = _make(info, forward, names, loose, depth)
    _KEPT[:] = [(settings, forward["sol"]["data"].copy(), model), *_KEPT[:3]]
    return model
