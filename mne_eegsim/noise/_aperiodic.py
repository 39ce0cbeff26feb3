"""The spectrum that the aperiodic parts have in common."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY

import numpy as np
from numpy.typing import NDArray

from .._samples.spectra import Frame
from .._utils.description import description
from .._utils.quantities import BAND, DISTANCE, FREQUENCY, LEVEL, Quantity
from .._utils.types import Reals
from ._base import Noise, check_band, part_amplitudes
from ._field import FLUCTUATION, Envelopes, FieldDrawer

# Envelopes act below this frequency, in Hz, so alike at any rate from 100 Hz.
_FLUCTUATION_LIMIT = 48.0


@description
class AperiodicNoise(Noise):
    """The base of `PinkNoise` and `ElectrodeNoise`, which describe its fields."""

    rms: float | None
    _: KW_ONLY
    exponent: float = 1.0
    knee: float = 0.0
    highpass: float = 0.1
    lowpass: float | None = None
    fluctuation: float = 0.0
    coherence_length: float | None = None
    band: tuple[float, float] | None = None

    _quantities = {
        "rms": LEVEL,
        "exponent": Quantity(low=0, high=4, varies=False),
        "knee": Quantity("Hz", low=0, varies=False),
        "highpass": Quantity("Hz", low=1e-3, varies=False),
        "lowpass": FREQUENCY.fixed,
        "fluctuation": FLUCTUATION,
        "coherence_length": DISTANCE.fixed,
        "band": BAND,
    }

    def _check(self) -> None:
        owner = type(self).__name__
        check_band(f"{owner}: band", self.band)
        if self.lowpass is not None and self.lowpass <= self.highpass:
            raise ValueError(
                f"{owner}: lowpass={self.lowpass:g} Hz must lie above "
                f"highpass={self.highpass:g} Hz."
            )

    def _density(self, freqs: NDArray[np.float64]) -> NDArray[np.float64]:
        density = 1 / (self.knee**self.exponent + freqs**self.exponent)
        density /= 1 + (self.highpass / freqs) ** 4
        if self.lowpass is not None:
            octaves = np.log2(freqs / self.lowpass).clip(0, 1)
            density *= (1 + np.cos(np.pi * octaves)) / 2
        return density

    @property
    def _level(self) -> float:
        return self.rms or 0.0

    def _field(
        self, frame: Frame, factors: Sequence[tuple[slice, Reals]], shared: float
    ) -> FieldDrawer:
        """Return the drawer for mixing matrices of unit variance."""
        amplitudes = part_amplitudes(self, frame, self._level)
        n_filled = max(1, len(np.trim_zeros(amplitudes, "b")))
        n_waxing = min(n_filled, frame.bins(0, _FLUCTUATION_LIMIT).stop)
        return FieldDrawer(
            np.repeat(amplitudes[:n_filled], 2),
            [(bins, factor.astype(np.float32)) for bins, factor in factors],
            Envelopes.over(frame, n_waxing, self.fluctuation, shared),
        )
