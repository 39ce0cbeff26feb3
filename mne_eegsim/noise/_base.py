"""What the engine asks of a noise part."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._samples.activity import Activity
from .._samples.spectra import Density, Frame, FrameGenerators, band_power, draw_frames
from .._samples.timeline import Timeline
from .._utils.checks import check_array
from .._utils.description import Description
from .._utils.streams import Stream
from ..heads import Head
from ..signals._trials import Trials
from ._faults import Fault

# Where a part shows on a head with MEG:
#   electrodes: it is drawn on the head's `eeg_twin`, and the MEG rows stay empty.
#   body: the same, and ``_magnetic_maps`` gives the MEG rows.
#   all: it is given the whole head, and fills each row in that row's unit.
#   meg: the same, and it needs MEG.
#   eeg model: it would show on MEG, but does not say how, and so refuses it.
Reach = Literal["electrodes", "body", "all", "meg", "eeg model"]


class FrameDrawer:
    """Draws a background part, frame by frame, at the head's sensors.

    Frames are independent and unreferenced. The engine sums all parts' Fourier
    coefficients, transforms them once, and then lets parts add samples. Both
    methods run on several threads at once, so neither may change the drawer.
    """

    def add_coefficients(
        self, out: NDArray[np.complex64], generators: FrameGenerators
    ) -> None:
        """Add to the coefficients, of shape (n_frames, n_channels, n_bins)."""

    def add_samples(
        self, out: NDArray[np.float32], generator: np.random.Generator
    ) -> None:
        """Add white noise to the samples (n_channels, n_times); it is not faded."""


class GaussianBand(NamedTuple):
    """Stationary Gaussian noise with one spatial structure.

    Attributes
    ----------
    bins : slice
        The coefficients that it fills.
    amplitudes : ndarray, shape (n_filled_bins,) or (rank, n_filled_bins)
        From `Frame.amplitudes`.
    factor : ndarray, shape (n_channels, rank) | None
        Its covariance is ``factor @ factor.T``; None is independent channels.
    """

    bins: slice
    amplitudes: NDArray[np.float32]
    factor: NDArray[np.float32] | None = None


@dataclass(frozen=True)
class GaussianDrawer(FrameDrawer):
    """Draws independent Gaussian bands, which may overlap."""

    bands: Sequence[GaussianBand]

    def add_coefficients(
        self, out: NDArray[np.complex64], generators: FrameGenerators
    ) -> None:
        """Add to the coefficients, of shape (n_frames, n_channels, n_bins)."""
        for bins, amplitudes, factor in self.bands:
            rank = out.shape[1] if factor is None else factor.shape[1]
            drawn = draw_frames(generators, rank, amplitudes.shape[-1])
            # As pairs of reals, products take half the work of complex ones.
            pairs = drawn.view(np.float32)
            pairs *= np.repeat(amplitudes, 2, axis=-1)
            mixed = pairs if factor is None else factor @ pairs
            out[..., bins] += mixed.view(out.dtype)


class Occurrence(NamedTuple):
    """One event of an artefact, such as a blink.

    Attributes
    ----------
    start, length : float
        In flat samples. In epochs it lies within one epoch.
    description : str
        The text of its annotation.
    size : float
        In V, as the artefact's amplitude or rms measures it; NaN if it has none.
    trial : int
        The row of the event that caused it, or -1.
    """

    start: float
    length: float
    description: str
    size: float = math.nan
    trial: int = -1


@dataclass(frozen=True, eq=False)
class DrawnNoise:
    """A noise part that is drawn whole.

    Attributes
    ----------
    activity : Activity
        Unreferenced, in V, with a row for each of the head's channels.
    occurrences : list of Occurrence
    channels : dict
        Channels that it adds to the data or shows on, by name: their MNE type, and
        their row of the topographies. Parts that name the same channel add up.
    bads : tuple of str
        Channels to be marked in ``info["bads"]``.
    spoilt, unsteady : tuple of str
        Channels that it spoils all of the time, marked or not, and now and then.
    fault : Fault | None
        What it does to the sum of all other parts, in place of an activity.
    columns : dict
        A value for each trial, by parameter. Those in ``levels`` follow any scaling.
    """

    activity: Activity
    occurrences: list[Occurrence] = field(default_factory=list)
    channels: dict[str, tuple[str, NDArray[np.float64]]] = field(default_factory=dict)
    bads: tuple[str, ...] = ()
    spoilt: tuple[str, ...] = ()
    unsteady: tuple[str, ...] = ()
    fault: Fault | None = None
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    levels: tuple[str, ...] = ()


class Noise(Description):
    """A part of the noise. It defines ``_drawer``, ``_draw`` or ``_draw_for``.

    Subclasses end in a keyword-only field ``name``, which defaults to None.
    """

    _default_name: ClassVar[str] = "noise"
    # Artefacts are kept in a saved truth, and do not count towards snr_db.
    _is_artefact: ClassVar[bool] = False
    # Whether a part of the background holds any activity of the brain.
    _is_cortical: ClassVar[bool] = True
    _reach: ClassVar[Reach] = "electrodes"

    @property
    def _follows_events(self) -> bool:
        """Whether it depends on the trials, so that theirs cannot be exchanged."""
        return False

    def _drawer(self, head: Head, frame: Frame, stream: Stream) -> FrameDrawer | None:
        """Prepare to draw frames; keep costly steps with ``remember_large``."""
        return None

    def _source_drawer(
        self, head: Head, frame: Frame, stream: Stream, weights: Any
    ) -> FrameDrawer | None:
        """Prepare to draw weighted sums of the `Cortex` sources behind the frames.

        It must use a frame's generator as ``_drawer`` does. None: it has no such model.
        """
        return None

    def _draw(self, head: Head, timeline: Timeline, stream: Stream) -> DrawnNoise:
        """Draw the whole part at once."""
        raise NotImplementedError(f"{type(self).__name__} must define _draw.")

    def _draw_for(self, head: Head, timeline: Timeline, trials: Trials) -> DrawnNoise:
        """Draw the whole part, knowing all events; there may be none."""
        return self._draw(head, timeline, trials.stream)

    def _magnetic_maps(self, head: Head, stream: Stream) -> NDArray[np.float64]:
        """Return the MEG rows of its topographies, if it reaches the "body"."""
        raise NotImplementedError


def time_steps(trials: Trials, timeline: Timeline) -> Trials:
    """Return a trial for each epoch or second, for data that have no events."""
    import pandas as pd

    count = timeline.n_epochs or math.ceil(timeline.n_times / timeline.sfreq)
    onsets = np.arange(count, dtype=float)
    table = pd.DataFrame({"condition": "continuous", "onset": onsets, "duration": 1.0})
    return replace(trials, table=table, rows=np.arange(count))


def draw_custom(
    part: Any, head: Head, timeline: Timeline, stream: Stream
) -> DrawnNoise:
    """Draw a user's part, which has ``draw(head, n_times, sfreq, rng)``."""
    label = f"What {type(part).__name__}.draw returns"
    shape = (len(head.info.ch_names), timeline.n_times)
    stretches = []
    for epoch in range(timeline.n_epochs or 1):
        drawn = part.draw(head, shape[1], timeline.sfreq, stream.generator(epoch))
        stretches.append(check_array(label, drawn))
        if stretches[-1].shape != shape:
            raise ValueError(
                f"{label} must have the shape (n_channels, n_times) = {shape}, "
                f"got {stretches[-1].shape}."
            )
    return DrawnNoise(Activity.throughout(np.eye(shape[0]), np.hstack(stretches)))


def check_band(name: str, band: tuple[float, float] | None) -> None:
    """Refuse a band whose edges do not ascend."""
    if band is not None and band[0] >= band[1]:
        raise ValueError(f"{name} must be (low, high) with low < high, got {band}.")


def cortical_level(owner: str, rms: float | None, moment: float | None) -> float:
    """Return the one that is given, of a level at the scalp and one in the cortex."""
    if (rms is None) == (moment is None):
        raise ValueError(
            f"{owner} needs either rms (V at the scalp) or moment (A·m in the "
            "cortex). To change from one to the other, set the old one to None."
        )
    return rms or moment or 0.0


def level_amplitudes(
    frame: Frame, density: Density, rms: float, band: tuple[float, float] | None
) -> NDArray[np.float32]:
    """Return the amplitudes of a density whose rows sum to this RMS in the band."""
    power = np.sum(band_power(density, *(band or (0.0, frame.sfreq / 2))))
    if not power > 0:
        raise ValueError(
            f"The noise has no power within band={band}, so its rms cannot be set "
            "there. Choose a band that holds its frequencies."
        )
    return frame.amplitudes(lambda freqs: density(freqs) * (rms**2 / power))


@lru_cache(32)
def part_amplitudes(part: Any, frame: Frame, rms: float) -> NDArray[np.float32]:
    """Return the `level_amplitudes` of a part's own spectrum, which all heads share."""
    amplitudes = level_amplitudes(frame, part._density, rms, part.band)
    amplitudes.flags.writeable = False
    return amplitudes


def scalp_variance(covariance: NDArray[Any]) -> float:
    """Return the channels' mean variance against their average.

    A single channel has no average to be measured against.
    """
    common = covariance.mean() if len(covariance) > 1 else 0.0
    return float(np.diag(covariance).mean() - common)


def matrix_root(covariance: NDArray[Any]) -> NDArray[np.float32]:
    """Return the symmetric root, which no eigenvector's sign can change."""
    values, vectors = np.linalg.eigh(covariance)
    return ((vectors * np.sqrt(values.clip(0))) @ vectors.T).astype(np.float32)
