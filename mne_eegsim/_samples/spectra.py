"""Drawing stationary Gaussian noise in the frequency domain."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .timeline import Timeline

# A one-sided power spectral density, as a function of frequencies above 0 Hz.
Density = Callable[[NDArray[np.float64]], NDArray[Any]]
# One for each of several frames.
FrameGenerators = Sequence[np.random.Generator]

_EPOCH_FRAME_SECONDS = 8.0
_SHORT_FRAME_SECONDS = 2.0
_LOOKUP_CHUNK = 2**16


@cache
def _normal_points() -> NDArray[np.complex64]:
    """Return the quantiles of a complex normal's size, set out as in a sunflower."""
    numbers = np.arange(2**16) + 0.5
    sizes = np.sqrt(-np.log(numbers / 2**16))
    points = sizes * np.exp(1j * np.pi * (3 - math.sqrt(5)) * numbers)
    points -= points.mean()
    return (points * math.sqrt(2) / points.std()).astype(np.complex64)


def draw_frames(
    generators: FrameGenerators, n_rows: int, n_bins: int
) -> NDArray[np.complex64]:
    """Draw Fourier coefficients whose two parts are standard normal.

    Each generator fills a frame of the result, (n_frames, n_rows, n_bins). A
    coefficient is one of 65,536 equally likely points, which is ten times faster than
    an exact draw. A sample sums many of them, so its tails are not cut.
    """
    drawn = np.empty((len(generators), n_rows * n_bins), np.complex64)
    points = _normal_points()
    for frame, generator in zip(drawn, generators, strict=True):
        for start in range(0, len(frame), _LOOKUP_CHUNK):
            chunk = frame[start : start + _LOOKUP_CHUNK]
            bits = generator.bit_generator.random_raw(-(-len(chunk) // 4))
            points.take(bits.view(np.uint16)[: len(chunk)], out=chunk, mode="wrap")
    return drawn.reshape(len(generators), n_rows, n_bins)


def draw_coefficients(
    generator: np.random.Generator, n_rows: int, n_bins: int
) -> NDArray[np.complex64]:
    """Draw one of `draw_frames`."""
    return draw_frames([generator], n_rows, n_bins)[0]


def band_power(density: Density, low: float, high: float) -> Any:
    """Integrate a density, whatever the sampling rate."""
    edges = np.geomspace(max(low, 1e-5), high, 20001)
    return density((edges[1:] + edges[:-1]) / 2) @ np.diff(edges)


@dataclass(frozen=True)
class Frame:
    """A stretch of ``n_times`` samples that is drawn as one Fourier series."""

    sfreq: float
    n_times: int

    @classmethod
    def holding(cls, sfreq: float, n_times: int) -> Frame:
        """Return the shortest frame of at least that length with a quick FFT."""
        return cls(sfreq, 2 * fft.next_fast_len(math.ceil(n_times / 2), real=True))

    @property
    def n_bins(self) -> int:
        """The number of Fourier coefficients."""
        return self.n_times // 2 + 1

    @property
    def freqs(self) -> NDArray[np.float64]:
        """The frequency of each coefficient, in Hz."""
        return np.arange(self.n_bins, dtype=np.float64) * (self.sfreq / self.n_times)

    def bins(self, low: float, high: float) -> slice:
        """Return the coefficients with ``low <= frequency < high``."""
        start, stop = np.searchsorted(self.freqs, [low, high])
        return slice(int(start), int(stop))

    def amplitudes(self, density: Density) -> NDArray[np.float32]:
        """Return what turns `draw_coefficients` into noise of this density.

        Each coefficient gets the power of its whole bin, so the variance does not
        depend on the frame's length. Frequency is the density's last axis.
        """
        step, freqs = self.sfreq / self.n_times, self.freqs
        n_points = 2 * math.ceil(min(step / 0.02, 8))
        power = sum(
            density(self.sfreq / 2 - np.abs(self.sfreq / 2 - np.abs(freqs + offset)))
            for offset in ((np.arange(n_points) + 0.5) / n_points - 0.5) * step
        ) * (step / n_points)
        # The outer bins are half as wide, real, and not doubled by the transform.
        scale = np.full(self.n_bins, 0.25)
        scale[[0, -1]] = 0.5
        return np.sqrt(power * scale).astype(np.float32)

    def to_samples(self, coefficients: NDArray[Any]) -> NDArray[Any]:
        """Sum the Fourier series along the last axis, which may be cut short."""
        return fft.irfft(coefficients, self.n_times, norm="forward", overwrite_x=True)


@dataclass(frozen=True)
class EpochSlots:
    """Where each epoch is cut from a row of frames.

    A frame holds at least two epochs, so no epoch's end wraps round to its start.
    Epochs take their slots in random order and with a random sign, so that those
    cut from one frame are uncorrelated, and unrelated to the order of trials.

    Attributes
    ----------
    epochs, signs : ndarray, shape (n_epochs,)
        The epoch in each slot, and its sign.
    """

    frame: Frame
    per_frame: int
    epochs: NDArray[np.intp]
    signs: NDArray[np.float32]

    @classmethod
    def draw(cls, timeline: Timeline, generator: np.random.Generator) -> EpochSlots:
        """Share out the slots among the timeline's epochs."""
        n_epochs = timeline.n_epochs or 1
        per_second = timeline.sfreq / timeline.n_times
        per_frame = max(2, round(_EPOCH_FRAME_SECONDS * per_second))
        # A few brief epochs need not pay for a whole frame.
        in_short_frame = max(4, round(_SHORT_FRAME_SECONDS * per_second))
        if n_epochs <= in_short_frame:
            per_frame = min(per_frame, in_short_frame)
        frame = Frame.holding(timeline.sfreq, per_frame * timeline.n_times)
        signs = np.where(generator.random(n_epochs) < 0.5, -1, 1).astype(np.float32)
        return cls(frame, per_frame, generator.permutation(n_epochs), signs)

    @property
    def n_frames(self) -> int:
        """The number of frames that the epochs need."""
        return math.ceil(len(self.epochs) / self.per_frame)
