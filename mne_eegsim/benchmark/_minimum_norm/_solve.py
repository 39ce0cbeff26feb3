"""From data and a noise covariance to a source estimate."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import mne
import numpy as np

from ..._utils.types import Floats, Reals
from ...heads._geometry import make_stc
from ...heads._meg._sensors import Sensors
from ...methods import _linalg
from ._eloreta import weigh
from ._gain import WeightedGain, weighted_gain

METHODS = ("MNE", "dSPM", "sLORETA", "eLORETA")


class _Operator:
    """An inverse operator, which a case's SNRs share, and all solvers but eLORETA."""

    def __init__(
        self, model: WeightedGain, white: bytes, lambda2: float, is_eloreta: bool
    ) -> None:
        _, n_channels, self._n_sources = model.gain.shape
        whitener = np.frombuffer(white).reshape(-1, n_channels)
        if is_eloreta:
            self._weighted, whitening, gram = weigh(model, whitener, lambda2)
        else:
            self._weighted, whitening = model.weighted, whitener
            gram = whitener @ model.gram @ whitener.T
        size = np.trace(gram) / len(gram)
        values, vectors = np.linalg.eigh(gram / size)
        self._filters = whitening.T @ (vectors / (size * (values + lambda2)))
        self._to_modes = vectors.T @ whitener
        self._weights = np.array([np.ones_like(values), 1 + values / lambda2])
        self._last: tuple[bytes, Floats] = b"", np.zeros(0)

    def _through(self, matrix: Floats) -> Iterator[Reals]:
        """Yield (n_orientations, n_sources, n_columns) for each tile."""
        matrix = matrix.astype(self._weighted.dtype)
        return (tile.swapaxes(1, 2) @ matrix for tile in self._weighted)

    @cached_property
    def noise_sd(self) -> dict[str, Floats]:
        """What dSPM and sLORETA divide by, for one trial."""
        variances = np.vstack(
            [_squares(own) @ self._weights.T for own in self._through(self._filters)]
        )
        sd = np.sqrt(variances[: self._n_sources].T)[..., None]
        return {"dSPM": sd[0], "sLORETA": sd[1]}

    def currents(self, data: Floats) -> Floats:
        """Return the currents, or their lengths if they are vectors."""
        key, currents = self._last
        if key != data.tobytes():
            pattern = self._filters @ self._to_modes @ data
            # Moments in A·m would be denormal numbers once squared.
            size = np.abs(pattern).max() * np.abs(self._weighted[0]).max() or 1.0
            tiles = [
                own[0] if len(own) == 1 else np.sqrt(_squares(own))
                for own in self._through(pattern / size)
            ]
            currents = np.concatenate(tiles, dtype=float)[: self._n_sources]
            currents *= size
            self._last = data.tobytes(), currents
        return currents


_operator = lru_cache(4)(_Operator)


@lru_cache(4)
def _whitener(cov: bytes, n_channels: int) -> Floats:
    return _linalg.whitener(np.frombuffer(cov).reshape(-1, n_channels))


def _squares(vectors: Reals) -> Reals:
    return np.einsum("ist,ist->st", vectors, vectors)


def solve_linear(
    evoked: mne.Evoked,
    forward: mne.Forward,
    noise_cov: mne.Covariance,
    *,
    method: str,
    lambda2: float,
    loose: Any,
    depth: float | None,
) -> Any:
    """Give what MNE's ``make_inverse_operator`` and ``apply_inverse`` would."""
    sensors, projs = Sensors(evoked.info), evoked.info["projs"]
    if len(sensors.eeg) and not any(p["desc"].startswith("Average EEG") for p in projs):
        raise ValueError(
            "Inverse solvers need the average reference as a projector. Call "
            "evoked.set_eeg_reference(projection=True) first."
        )
    usable = set(forward["sol"]["row_names"]) & set(noise_cov.ch_names)
    usable -= {*evoked.info["bads"], *noise_cov["bads"]}
    names = [name for name in evoked.ch_names if name in usable]
    model = weighted_gain(evoked.info, forward, names, loose, depth)
    if sensors.has_meg:
        # MNE whitens MEG and EEG apart, each at its own rank.
        whitener = mne.cov.compute_whitener(noise_cov, evoked.info, names, pca=True)[0]
    else:
        cov = _linalg.projected(noise_cov, names, [*projs, *noise_cov["projs"]])
        whitener = _whitener(cov.tobytes(), len(names))
    operator = _operator(model, whitener.tobytes(), lambda2, method == "eLORETA")
    rows = mne.pick_channels(evoked.ch_names, names, ordered=True)
    factor: Floats | float = 1.0
    if method in ("dSPM", "sLORETA"):
        factor = np.sqrt(evoked.nave) / operator.noise_sd[method]
    return make_stc(
        operator.currents(evoked.data[rows]) * factor,
        [space["vertno"].copy() for space in forward["src"]],
        forward["src"].kind,
        tmin=evoked.times[0],
        tstep=1 / evoked.info["sfreq"],
        subject=forward["src"][0].get("subject_his_id"),
    )
