"""Ongoing rhythms, each from several generators in a region of the cortex."""

from __future__ import annotations

from dataclasses import KW_ONLY

import numpy as np
from scipy import fft, sparse, special

from .._samples.spectra import Frame
from .._samples.timeline import Timeline
from .._utils.checks import check_count, check_type
from .._utils.description import description
from .._utils.quantities import (
    BAND,
    DISTANCE,
    FRACTION,
    FREQUENCY,
    LEVEL,
    MOMENT_LEVEL,
    Quantity,
)
from .._utils.streams import Stream
from ..heads import Head
from ..heads._head import model_of
from ._base import Noise, check_band, cortical_level, part_amplitudes
from ._cortex._coherence import Floats
from ._cortex._generators import Generators
from ._field import FLUCTUATION, Envelopes, FieldDrawer

_SHARED_FLUCTUATION = 0.5
# This many bandwidths above a peak, its power is down by 32 dB.
_REACH = 10.0


@description
class RhythmNoise(Noise):
    """An ongoing rhythm, such as mu, beta or frontal theta.

    It comes from several patches, alternately left and right. Each is a resonator
    of its own frequency, driven by its own noise.

    Parameters
    ----------
    rms : float | None
        The expected RMS over all channels against their average, in V. Every patch
        adds as much to it. Give None to use ``moment``.
    frequency : float
        The generators' median frequency, in Hz.
    moment : float | None
        Or the RMS of all patches' net dipole moment, in A·m. The level at the scalp
        then follows from the head, and is right on any cap.
    where : str
        ``"occipital"``, ``"parietal"``, ``"posterior"``, ``"sensorimotor"``,
        ``"frontal"``, ``"temporal"`` or ``"cortex"``, which any head has; or a
        label of the head, in which the patches are then centred.
    bandwidth : float
        The full width of a generator's peak at half power, in Hz.
    frequency_spread : float
        The SD of the generators' frequencies, in Hz.
    n_generators : int
        The number of patches.
    radius : float
        The SD of a patch's Gaussian profile, in m.
    symmetry : float
        The strength of each patch's mirror image in the other hemisphere, which
        has the same time course.
    fluctuation : float
        How much the drive waxes and wanes: the SD of its logarithm, half of whose
        variance the generators share. 0 is stationary Gaussian noise.
    bistable : bool
        Whether the generators instead switch together between a low and a high
        level, as a rhythm that comes and goes. Its level then has no extremes.
    band : tuple of float | None
        ``rms`` is the level within this (low, high) band in Hz, and what lies above
        Nyquist is left out, as an amplifier would. None is all frequencies up to
        Nyquist, which ``frequency`` must then lie below.
    layout : int
        Another number puts the patches elsewhere in the region. Their places do
        not depend on the simulation's ``rng``.
    name : str | None
        The part's name in the truth; by default ``"rhythm"``.

    Notes
    -----
    A generator with the frequency ``fk`` has the power spectrum::

        (1 + (sqrt(2) - 1) * ((f - fk ** 2 / f) / bandwidth) ** 2) ** -2

    The ``fk`` are the quantiles of a normal distribution. The level fluctuates as in
    :class:`PinkNoise`. With ``bistable=True``, the logarithm of the gain is
    proportional to ``tanh(3 * g(t))``, with the same SD. The alpha of ``"eyes_open"``
    is of this kind. It has no rare huge bursts, so one minute is much like the next.
    For a rhythm that responds to events, use a :class:`Source`.
    """

    rms: float | None
    frequency: float
    _: KW_ONLY
    moment: float | None = None
    where: str = "cortex"
    bandwidth: float = 2.0
    frequency_spread: float = 0.5
    n_generators: int = 8
    radius: float = 0.015
    symmetry: float = 0.0
    fluctuation: float = 0.0
    bistable: bool = False
    band: tuple[float, float] | None = None
    layout: int = 0
    name: str | None = None

    _default_name = "rhythm"
    _reach = "all"
    _may_be_none = ("rms",)
    _quantities = {
        "rms": LEVEL,
        "moment": MOMENT_LEVEL,
        "frequency": FREQUENCY.fixed,
        "bandwidth": Quantity("Hz", low=0.1, varies=False),
        "frequency_spread": Quantity("Hz", low=0, varies=False),
        "radius": DISTANCE.fixed,
        "symmetry": FRACTION.fixed,
        "fluctuation": FLUCTUATION,
        "band": BAND,
    }

    def _check(self) -> None:
        owner = type(self).__name__
        cortical_level(owner, self.rms, self.moment)
        check_band(f"{owner}: band", self.band)
        check_type(f"{owner}: where", self.where, str, "a region's or a label's name")
        check_type(f"{owner}: bistable", self.bistable, bool, "True or False")
        for name, least in (("n_generators", 1), ("layout", 0)):
            self._set(name, check_count(f"{owner}: {name}", getattr(self, name), least))
        if self._frequencies().min() <= 0:
            raise ValueError(
                f"{owner}: frequency_spread={self.frequency_spread:g} Hz about "
                f"frequency={self.frequency:g} Hz reaches below 0 Hz. Make it smaller."
            )

    def _frequencies(self) -> Floats:
        """Return the generators' frequencies: a normal distribution's quantiles."""
        scores = special.ndtri((np.arange(self.n_generators) + 0.5) / self.n_generators)
        return self.frequency + self.frequency_spread * scores

    def _density(self, freqs: Floats) -> Floats:
        peaks = self._frequencies()[:, None]
        detuning = (freqs - peaks**2 / freqs) / self.bandwidth
        return 1 / (1 + (np.sqrt(2) - 1) * detuning**2) ** 2

    @property
    def _generators(self) -> Generators:
        shape = self.where, self.n_generators, self.radius, self.symmetry
        return Generators(*shape, self.layout, self.moment is not None)

    def _drawer(self, head: Head, frame: Frame, stream: Stream) -> FieldDrawer:
        def prepare() -> FieldDrawer:
            if self.band is None:
                Timeline(frame.sfreq, 1).check_frequency(
                    f"{type(self).__name__}: frequency", self.frequency
                )
            level = cortical_level(type(self).__name__, self.rms, self.moment)
            amplitudes = part_amplitudes(self, frame, level)
            top = self._frequencies().max() + _REACH * self.bandwidth
            n_filled = fft.next_fast_len(frame.bins(0, top).stop + 1, real=True)
            n_filled = min(n_filled, frame.n_bins)
            shared = 1.0 if self.bistable else _SHARED_FLUCTUATION
            return FieldDrawer(
                np.repeat(amplitudes[:, :n_filled], 2, axis=1),
                [(slice(0, n_filled), self._generators.topographies(head))],
                Envelopes.over(
                    frame, n_filled, self.fluctuation, shared, self.bistable
                ),
            )

        return model_of(head).remember_large((self, frame), prepare)

    def _source_drawer(
        self, head: Head, frame: Frame, stream: Stream, weights: sparse.csr_array
    ) -> FieldDrawer:
        drawer = self._drawer(head, frame, stream)
        return self._generators.at_sources(head, drawer, weights)


@description
class AlphaNoise(RhythmNoise):
    """The alpha rhythm of visual cortex: a `RhythmNoise` with other defaults.

    Parameters
    ----------
    rms : float | None
        The expected RMS over all channels against their average, in V.
    frequency : float
        The generators' median frequency, in Hz.
    moment : float | None
        In place of ``rms``, the RMS of all patches' net dipole moment, in A·m.
    where : str
        A region or a label.
    bandwidth, frequency_spread : float
        The width of a generator's peak, and the SD of their frequencies, in Hz.
    n_generators : int
        The number of patches.
    radius : float
        The SD of a patch's Gaussian profile, in m.
    symmetry : float
        The strength of each patch's mirror image in the other hemisphere.
    fluctuation : float
        How much it waxes and wanes. 0 is stationary Gaussian noise.
    bistable : bool
        Whether it does so by switching between a low and a high level.
    band : tuple of float | None
        ``rms`` is the level within this (low, high) band in Hz.
    layout : int
        Another number puts the patches elsewhere in the region.
    name : str | None
        The part's name in the truth; by default ``"alpha"``.
    """

    rms: float | None = None
    frequency: float = 10.0
    _: KW_ONLY
    where: str = "occipital"

    _default_name = "alpha"
