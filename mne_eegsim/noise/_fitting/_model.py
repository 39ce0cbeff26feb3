"""The background of one recording, as a description."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..._samples.spectra import Frame, FrameGenerators, draw_coefficients
from ..._utils.checks import check_array, list_names
from ..._utils.description import description
from ..._utils.files import PathLike, atomic_write, check_readable
from ..._utils.names import check_name
from ..._utils.quantities import DURATION, FREQUENCY, LEVEL, Quantity
from ..._utils.streams import Stream
from ..._utils.types import Indices
from ..._utils.units import shown_unit
from ...heads import Head
from ...heads._caps._names import match_names
from ...heads._meg._sensors import KINDS
from .._base import FrameDrawer, Noise
from ._texture import (
    RANGE_EDGES,
    SLOW_BANDWIDTH,
    Harmonics,
    draw_bursting,
    draw_log_gains,
    rotations,
)

CELLS_PER_BAND = 4

_FORMAT, _VERSION = "mne-eegsim fitted noise", 2
_SUMMARY_BANDS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 45))


@description
class FittedNoise(Noise):
    """The background of one recording. Make it with `fit_noise` or `read_noise`.

    It draws new noise at any sampling rate, on any head whose channels it has, and
    in the recording's reference until the simulation applies its own. Above the
    recording's Nyquist frequency, power falls on as ``1 / f ** 2``.

    Parameters
    ----------
    ch_names : tuple of str
        The channels.
    edges : ndarray, shape (4 * n_bands + 1,)
        The edges of the spectrum's cells, in Hz. Four cells make a band.
    patterns : ndarray, shape (n_bands, n_channels, n_components)
        The topographies of each band's independent components, in V/√Hz (or T, or T/m).
    shapes : ndarray, shape (n_components, 4 * n_bands)
        Each component's power density in each cell, relative to its band's.
    fluctuations : tuple of float
        The SDs of five slow log gains, by which it waxes and wanes: one on all
        frequencies bar drift, then those below 7 Hz, at 7-14 Hz, 14-30 Hz and above.
        Zeros switch off these, ``bursts`` and ``harmonics``, which makes the noise
        Gaussian and stationary, at the same level.
    scale : float
        A factor on the amplitude.
    duration : float | None
        The clean data that were fitted, in s.
    interpolated : tuple of str
        The bad channels, which were filled in.
    line_frequency : float | None
        The frequency of the mains interference that was left out, in Hz.
    line_rms : float
        Its RMS over all channels against their average, in V; 0 if there is MEG.
    bursts : tuple of float
        The SDs of five fast log gains, on the same frequencies as the slow ones.
    rhythms : ndarray, shape (n_rhythms, n_channels) | None
        The spatial filters of the strongest rhythms at 7-14 Hz.
    harmonics : ndarray, shape (n_bands, n_first, n_pairs, 2) | None
        The coherency, real and imaginary, of each band's first components with the
        product of each pair of ``rhythms``. It gives the alpha wave its shape.
    ch_types : tuple of str
        The channels' types in MNE; empty if all are EEG.
    name : str | None
        The part's name in the truth; by default ``"fitted"``.

    Notes
    -----
    - **Bands** are about 0.5 Hz wide below 2 Hz, 1 Hz wide up to 8 Hz, and 12% of their
      frequency above. Each has a covariance between channels, and each principal
      component of that has its own spectrum.
    - **Shrinkage** moves each band's correlations towards its neighbours', the more so
      the fewer data it has for each channel. Otherwise a short recording would leave
      directions without noise, and a spatial filter would find them.
    - **Slow gains** are log-normal, and are fitted to the kurtosis of the envelopes.
      They keep the level, and move a few percent of the power by about 0.2 Hz.
    - **Bursts** are fast gains of about 2 Hz. They are fitted to the part of that
      kurtosis which is gone after 0.5 s. One is shared, and each channel has its own,
      of twice the variance.
    - **The shape of the alpha wave** is kept through the coherency of each band's first
      16 components with the products of the six strongest alpha components. This gives
      about half of the skew of the slope, and less of the skew of the wave itself.

    Bursts and wave shape are put into white noise before it gets its spectrum, so they
    do not change that. ``reference="infinity"`` simulates in the recording's own
    reference.
    """

    ch_names: tuple[str, ...]
    edges: Annotated[NDArray[np.float64], FREQUENCY]
    patterns: NDArray[np.floating]
    shapes: NDArray[np.floating]
    _: KW_ONLY
    fluctuations: tuple[float, ...] = (0.0,) * 5
    scale: float = 1.0
    duration: float | None = None
    interpolated: tuple[str, ...] = ()
    line_frequency: float | None = None
    line_rms: float = 0.0
    bursts: tuple[float, ...] = (0.0,) * 5
    rhythms: NDArray[np.floating] | None = None
    harmonics: NDArray[np.floating] | None = None
    ch_types: tuple[str, ...] = ()
    name: str | None = None

    _default_name = "fitted"
    _reach = "all"
    _quantities = {
        "fluctuations": Quantity(low=0, high=1, varies=False, sizes=(5,)),
        "bursts": Quantity(low=0, high=1, varies=False, sizes=(5,)),
        "scale": Quantity(low=0, varies=False),
        "duration": DURATION.fixed,
        "line_frequency": FREQUENCY.fixed,
        "line_rms": LEVEL,
    }

    def _check(self) -> None:
        check_name("FittedNoise", self.name)
        for field in ("ch_names", "interpolated", "ch_types"):
            self._set(field, tuple(str(name) for name in getattr(self, field)))
        edges = check_array("FittedNoise: edges", self.edges, 1)
        patterns = check_array("FittedNoise: patterns", self.patterns, 3)
        shapes = check_array("FittedNoise: shapes", self.shapes, 2)
        n_bands, n_channels, rank = patterns.shape
        if (
            n_channels != len(self.ch_names)
            or len(self.ch_types) not in (0, n_channels)
            or shapes.shape != (rank, n_bands * CELLS_PER_BAND)
            or len(edges) != shapes.shape[1] + 1
            or (np.diff(edges) <= 0).any()
            or (shapes < 0).any()
        ):
            raise ValueError(
                "FittedNoise: ch_names, edges, patterns and shapes do not belong "
                "together. Make it with fit_noise() or read_noise()."
            )
        self._set("edges", edges)
        self._set("patterns", patterns.astype(np.float32))
        self._set("shapes", shapes.astype(np.float32))
        if self.harmonics is not None:
            harmonics = check_array("FittedNoise: harmonics", self.harmonics, 4)
            self._set("harmonics", harmonics.astype(np.float32))
        if self.rhythms is not None:
            rhythms = check_array("FittedNoise: rhythms", self.rhythms, 2)
            self._set("rhythms", rhythms.astype(np.float32))
        if self.harmonics is not None and (
            self.rhythms is None
            or rhythms.shape[1] != n_channels
            or harmonics.shape[1] > rank
            or np.delete(harmonics.shape, 1).tolist()
            != [n_bands, len(rhythms) * (len(rhythms) + 1) // 2, 2]
        ):
            raise ValueError(
                "FittedNoise: rhythms, harmonics and patterns do not belong together. "
                "Make it with fit_noise() or read_noise()."
            )

    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Save it as an HDF5 file, which `read_noise` reads.

        Parameters
        ----------
        fname : path-like
            The file; by custom it ends in ``-noise.h5``.
        overwrite : bool
            Whether to replace an existing file.
        """
        import h5py

        with atomic_write(fname, overwrite) as path, h5py.File(path, "w") as file:
            file.attrs.update(format=_FORMAT, version=_VERSION)
            for field, value in self._given().items():
                file[field] = list(value) if isinstance(value, tuple) else value

    def __repr__(self) -> str:
        levels = []
        for kind in self._kinds:
            unit, factor = shown_unit(kind)
            rms = np.sqrt(np.diag(self._covariance(1, 40, kind)).mean())
            levels.append(f"{rms * factor:.1f} {unit}")
        return (
            f"<FittedNoise | {len(self.ch_names)} channels, 0-{self.edges[-1]:g} Hz, "
            f"{', '.join(levels)} RMS at 1-40 Hz>"
        )

    def __str__(self) -> str:
        n_channels = len(self.ch_names)
        source = f" from {self.duration:.1f} s of clean data" if self.duration else ""
        rows = [
            f"Fitted noise: {n_channels} channel{'s' * (n_channels > 1)}, "
            f"0-{self.edges[-1]:g} Hz{source}",
            f"Bad channels filled in: {', '.join(self.interpolated) or 'none'}",
            "Line noise left out: "
            + (
                f"{self.line_frequency:g} Hz"
                + f", {self.line_rms * 1e6:.1f} µV RMS" * (not self.ch_types)
                if self.line_frequency
                else "none found"
            ),
        ]
        for kind in self._kinds:
            (unit, factor), own = shown_unit(kind), self._rows(kind)
            title = f"RMS ({unit})"
            rows.append(f"Band (Hz)  {title}  Components for 90%  Strongest at")
            for low, high in _SUMMARY_BANDS:
                covariance = self._covariance(low, high, kind)
                if (total := np.trace(covariance)) > 0:
                    shares = np.cumsum(np.linalg.eigvalsh(covariance)[::-1]) / total
                    rows.append(
                        f"{f'{low}-{high}':9}  "
                        f"{np.sqrt(total / len(own)) * factor:{len(title)}.1f}  "
                        f"{np.searchsorted(shares, 0.9) + 1:18}  "
                        f"{self.ch_names[own[np.diag(covariance).argmax()]]}"
                    )
        return "\n".join(rows)

    def _rows(self, kind: str) -> Indices:
        types = self.ch_types or ("eeg",) * len(self.ch_names)
        return np.flatnonzero(np.array(types) == kind)

    @property
    def _kinds(self) -> list[str]:
        """The kinds of channel that it fills."""
        if not self.ch_types:
            return ["eeg"]
        return [kind for kind in KINDS if self.patterns[:, self._rows(kind)].any()]

    def _covariance(
        self, low: float, high: float, kind: str = "eeg"
    ) -> NDArray[np.float64]:
        """Return a kind's covariance within a band; EEG is against its average."""
        power = self.shapes * np.diff(self.edges.clip(low, high))
        power = power.reshape(len(power), -1, CELLS_PER_BAND).sum(axis=2)
        factor = np.hstack(self.patterns * np.sqrt(power.T)[:, None]) * self.scale
        factor = factor[self._rows(kind)]
        factor -= factor.mean(axis=0) * (kind == "eeg" and len(factor) > 1)
        return factor @ factor.T

    def _density(self, freqs: NDArray[np.float64]) -> NDArray[np.float64]:
        cells = np.searchsorted(self.edges[1:-1], freqs)
        return self.shapes[:, cells] / np.maximum(freqs / self.edges[-1], 1) ** 2

    @cached_property
    def _rotations(self) -> NDArray[np.float32]:
        if not self.ch_types:
            return rotations(self.patterns)
        # Bursts are local to the channels, each of which must count whatever its unit.
        sizes = np.linalg.norm(self.patterns.astype(float), axis=(0, 2))
        even = self.patterns[:, sizes > 0] / sizes[sizes > 0, None]
        return rotations(even.astype(np.float32))

    def _drawer(self, head: Head, frame: Frame, stream: Stream) -> FrameDrawer:
        names = head.info.ch_names
        matches = match_names(names, self.ch_names)
        if missing := [name for name in names if name not in matches]:
            raise ValueError(
                f"The fitted noise lacks the head's channels {list_names(missing)}. "
                "Simulate on the head that it was fitted for, or on one with fewer "
                "of the same channels."
            )
        rows = [self.ch_names.index(matches[name]) for name in names]
        amplitudes = frame.amplitudes(self._density) * np.float32(self.scale)
        limits = [*self.edges[:-1:CELLS_PER_BAND], np.inf]
        slices = [frame.bins(*edges) for edges in pairwise(limits)]
        bands = [
            (bins, np.repeat(amplitudes[:, bins], 2, axis=1), pattern[rows])
            for bins, pattern in zip(slices, self.patterns, strict=True)
        ]
        is_steady, harmonics = not any(self.fluctuations), None
        if not is_steady and self.rhythms is not None and self.harmonics is not None:
            weights = self.rhythms @ self.patterns
            couplings = self.harmonics[..., 0] + 1j * self.harmonics[..., 1]
            harmonics = Harmonics.prepare(frame, slices, amplitudes, weights, couplings)
        turns = self._rotations if any(self.bursts) and not is_steady else None
        return _FittedDrawer(
            frame, bands, self.fluctuations, self.bursts, turns, harmonics
        )


@dataclass(frozen=True)
class _FittedDrawer(FrameDrawer):
    """Colours white noise, and then lets it wax and wane.

    In the other order the narrow bands would ring, and smooth the gains away.
    """

    frame: Frame
    # Each band's bins, amplitudes (for the real and imaginary parts) and patterns.
    bands: Sequence[tuple[slice, NDArray[np.float32], NDArray[np.float32]]]
    fluctuations: tuple[float, ...]
    bursts: tuple[float, ...]
    rotations: NDArray[np.float32] | None
    harmonics: Harmonics | None

    def _white(self, generator: np.random.Generator) -> NDArray[np.complex64]:
        rank = len(self.bands[0][1])
        if self.rotations is None:
            white = draw_coefficients(generator, rank, self.frame.n_bins)
        else:
            n_rows = self.rotations.shape[2]
            local = draw_bursting(generator, self.frame, n_rows, self.bursts)
            white = np.empty((rank, self.frame.n_bins), np.complex64)
            for (bins, *_), rotation in zip(self.bands, self.rotations, strict=True):
                pairs = rotation @ local[:, bins].view(np.float32)
                white[:, bins] = pairs.view(np.complex64)
        if self.harmonics is not None:
            self.harmonics.mix(white)
        return white

    def add_coefficients(
        self, out: NDArray[np.complex64], generators: FrameGenerators
    ) -> None:
        """Add to the coefficients, of shape (n_frames, n_channels, n_bins)."""
        for frame, generator in zip(out, generators, strict=True):
            self._add(frame, generator)

    def _add(self, out: NDArray[np.complex64], generator: np.random.Generator) -> None:
        white = self._white(generator)
        steady = np.empty_like(out)
        for bins, amplitudes, factor in self.bands:
            pairs = white[:, bins].view(np.float32) * amplitudes
            steady[:, bins] = (factor @ pairs).view(out.dtype)
        gains = draw_log_gains(generator, self.frame, SLOW_BANDWIDTH, self.fluctuations)
        for number, edges in enumerate(pairwise(RANGE_EDGES), 1):
            bins = self.frame.bins(*edges)
            variance = self.fluctuations[0] ** 2 + self.fluctuations[number] ** 2
            if variance and bins.start < bins.stop:
                _add_waxing(out, steady, bins, gains[0] + gains[number], variance)
                steady[:, bins] = 0
        out += steady


def _add_waxing(
    out: NDArray[np.complex64],
    steady: NDArray[np.complex64],
    bins: slice,
    log_gain: NDArray[np.complex64],
    variance: float,
) -> None:
    """Add some of ``steady`` times a gain, whose logarithm's coefficients are given."""
    # The gain spreads each frequency to both sides.
    margin = len(log_gain)
    first, last = max(bins.start - margin, 1), min(bins.stop + margin, out.shape[1])
    size = fft.next_fast_len(last - first + margin)
    moved = np.zeros((len(out), size), np.complex64)
    moved[:, bins.start - first : bins.stop - first] = steady[:, bins]
    # The analytic signal, moved down to 0 Hz.
    signal = fft.ifft(moved, overwrite_x=True)
    signal *= np.exp(fft.ifft(log_gain, size, norm="forward").real - variance)
    out[:, first:last] += fft.fft(signal, overwrite_x=True)[:, : last - first]


def read_noise(fname: PathLike) -> FittedNoise:
    """Read a background that `FittedNoise.save` wrote.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    noise : FittedNoise
        What ``noise=`` takes.
    """
    import h5py

    path = check_readable(fname)
    refusal = f"{path} is not a whole file of fitted noise, as FittedNoise.save writes"
    try:
        with h5py.File(path, "r") as file:
            if file.attrs.get("format") != _FORMAT:
                raise ValueError(f"{refusal}.")
            if (version := file.attrs["version"]) > _VERSION:
                raise ValueError(
                    f"{path} has format version {version}, but this mne-eegsim reads "
                    f"up to version {_VERSION}. Upgrade it: pip install -U mne-eegsim"
                )
            fields = {
                field: item.asstr()[()] if item.dtype.kind == "O" else item[()]
                for field, item in file.items()
            }
        return FittedNoise(**fields)
    except (OSError, KeyError, TypeError) as error:
        raise ValueError(f"{refusal} ({error}).") from None
