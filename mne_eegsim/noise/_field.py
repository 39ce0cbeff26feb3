"""Drawing activity whose level waxes and wanes, without changing its spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from .._samples.spectra import Frame, FrameGenerators, draw_frames
from .._utils.quantities import Quantity
from .._utils.streams import Stream
from .._utils.types import Indices, Singles
from ._base import FrameDrawer

FLUCTUATION = Quantity(low=0, high=1.5, varies=False)
# The log of an envelope forgets itself in this time, in s, and is smooth above
# the highest frequency, in Hz.
_MEMORY = 0.8
_HIGHEST_FREQUENCY = 4.0
# How sharply a bistable envelope switches, and its levels at equally likely times.
_SHARPNESS = 3.0
_STATES = np.tanh(_SHARPNESS * special.ndtri((np.arange(1000) + 0.5) / 1000))
# Up to this many terms of a Fourier series are quicker to sum than to transform.
_MOST_SUMMED = 48


@lru_cache(32)
def _waves(n_terms: int, n_points: int) -> Singles:
    """Return the samples that each real and imaginary part of a coefficient gives."""
    units = np.eye(2 * n_terms).view(complex)
    return fft.irfft(units, n_points, norm="forward").astype(np.float32)


@dataclass(frozen=True, eq=False)
class Envelopes:
    """Log-normal or bistable envelopes of unit mean square, over one frame.

    Attributes
    ----------
    n_points : int
        Their samples, which is also the number of coefficients that they act on.
    fluctuation : float
        The SD of their logarithm.
    shared : float
        The part of its variance that all rows have in common.
    amplitudes : ndarray
        Of the logarithm's Fourier coefficients.
    bistable : bool
        Whether the logarithm saturates at a low and a high level.
    """

    n_points: int
    fluctuation: float
    shared: float
    amplitudes: Singles
    bistable: bool

    @classmethod
    def over(
        cls,
        frame: Frame,
        n_bins: int,
        fluctuation: float,
        shared: float,
        bistable: bool = False,
    ) -> Envelopes | None:
        """Return envelopes for about the lowest ``n_bins``, or None if flat."""
        if not fluctuation:
            return None
        n_points = fft.prev_fast_len(n_bins, real=True)
        step = frame.sfreq / frame.n_times
        n_used = min(int(_HIGHEST_FREQUENCY / step) + 1, (n_points + 1) // 2)
        edges = (np.arange(n_used + 1) - 0.5).clip(0) * step
        power = np.diff(np.arctan(2 * np.pi * _MEMORY * edges))
        amplitudes = fluctuation * np.sqrt(power / power.sum())
        amplitudes[1:] /= 2
        return cls(
            n_points, fluctuation, shared, amplitudes.astype(np.float32), bistable
        )

    def draw(self, generators: FrameGenerators, n_rows: int) -> Singles:
        """Return for each frame a row for each of ``n_rows``, or one for all."""
        n_drawn = n_rows * (self.shared < 1) + (self.shared > 0)
        drawn = draw_frames(generators, n_drawn, len(self.amplitudes))
        if 0 < self.shared < 1:
            common, own = drawn[:, :1], drawn[:, 1:]
            drawn = (1 - self.shared) ** 0.5 * own + self.shared**0.5 * common
        drawn *= self.amplitudes
        if self.bistable:
            normal = self._series(drawn) / self.fluctuation
            size, rms = self._switching
            return np.asarray(np.exp(size * np.tanh(_SHARPNESS * normal)) / rms)
        drawn[..., 0] -= self.fluctuation**2
        logs = self._series(drawn)
        return np.exp(logs, out=logs)

    def _series(self, coefficients: NDArray[np.complex64]) -> Singles:
        if len(self.amplitudes) > _MOST_SUMMED:
            return fft.irfft(coefficients, self.n_points, norm="forward")
        waves = _waves(len(self.amplitudes), self.n_points)
        return coefficients.view(np.float32) @ waves

    @cached_property
    def _switching(self) -> tuple[float, float]:
        """The logarithm's high level, and the RMS that the envelope then has."""
        size = self.fluctuation / float(_STATES.std())
        return size, float(np.sqrt(np.mean(np.exp(2 * size * _STATES))))


@dataclass(frozen=True, eq=False)
class FieldDrawer(FrameDrawer):
    """Draws white rows, gives them envelopes, then a spectrum, and mixes them.

    White noise times an envelope is still white, so the spectrum is exact. The
    envelope acts at the low rate of the band that it covers, which costs little.

    Attributes
    ----------
    amplitudes : ndarray, shape (2 * n_filled,) or (n_rows, 2 * n_filled)
        From `Frame.amplitudes`, each twice: for the real and imaginary part.
    factors : sequence of (slice, ndarray)
        For each band of coefficients, the mixing matrix (n_out, n_rows); a vector
        stands for a diagonal one.
    envelopes : Envelopes | None
    residuals : sequence of (slice, ndarray)
        Mix further rows, under the same envelope: what the rows that made the EEG
        leave open about its sources.
    residual_key : str
        Names their stream, so that those of different sources are not the same.
    """

    amplitudes: Singles
    factors: Sequence[tuple[slice, Singles]]
    envelopes: Envelopes | None = None
    residuals: Sequence[tuple[slice, Singles]] = ()
    residual_key: str = ""

    def add_coefficients(
        self, out: NDArray[np.complex64], generators: FrameGenerators
    ) -> None:
        """Add to the coefficients, of shape (n_frames, n_channels, n_bins)."""
        envelopes = None
        if self.envelopes is not None:
            envelopes = self.envelopes.draw(generators, self.factors[0][1].shape[-1])
        self._add(out, self.factors, generators, envelopes)
        if self.residuals:
            own = [Stream.from_rng(g).generator(self.residual_key) for g in generators]
            self._add(out, self.residuals, own, envelopes)

    def _add(
        self,
        out: NDArray[np.complex64],
        factors: Sequence[tuple[slice, Singles]],
        generators: FrameGenerators,
        envelopes: Singles | None,
    ) -> None:
        n_rows = max(factor.shape[-1] for _, factor in factors)
        drawn = draw_frames(generators, n_rows, self.amplitudes.shape[-1] // 2)
        if envelopes is not None:
            # White coefficients are as well the samples of an analytic signal.
            low = drawn[..., : envelopes.shape[-1]]
            low[...] = fft.fft(low * envelopes, norm="ortho", overwrite_x=True)
        # As pairs of reals, products take half the work of complex ones.
        pairs = drawn.view(np.float32)
        pairs *= self.amplitudes
        target = out.view(np.float32)[..., : pairs.shape[-1]]
        for bins, factor in factors:
            columns = slice(2 * bins.start, 2 * bins.stop)
            rows = pairs[:, : factor.shape[-1], columns]
            if factor.ndim == 1:
                target[..., columns] += np.multiply(rows, factor[:, None], out=rows)
            else:
                target[..., columns] += factor @ rows


@dataclass(frozen=True, eq=False)
class RowDrawer(FrameDrawer):
    """Lets each of some drawers fill its own rows, one after the other."""

    drawers: Sequence[tuple[Indices, FrameDrawer]]

    def add_coefficients(
        self, out: NDArray[np.complex64], generators: FrameGenerators
    ) -> None:
        """Add to the coefficients, of shape (n_frames, n_channels, n_bins)."""
        self._add("add_coefficients", out, generators)

    def add_samples(
        self, out: NDArray[np.float32], generator: np.random.Generator
    ) -> None:
        """Add to the samples, of shape (n_channels, n_times)."""
        self._add("add_samples", out, generator)

    def _add(self, method: str, out: NDArray[Any], random: object) -> None:
        for rows, drawer in self.drawers:
            if rows[-1] - rows[0] + 1 == len(rows):
                getattr(drawer, method)(out[..., rows[0] : rows[-1] + 1, :], random)
            elif getattr(type(drawer), method) is not getattr(FrameDrawer, method):
                own = out.take(rows, axis=-2)
                getattr(drawer, method)(own, random)
                out[..., rows, :] = own
