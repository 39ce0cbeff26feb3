"""Putting simulated samples into MNE's objects."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import mne
import numpy as np
from numpy.typing import NDArray

from .._samples.timeline import Timeline
from .._utils.checks import list_names, warn
from .._utils.types import Data, Floats
from ..noise._base import DrawnNoise

if TYPE_CHECKING:
    import pandas as pd

_LARGEST_CODE = 2**31 - 1
_SKIPPED = ("bad", "edge")
_SKIPPED_BY_INTENT = ("BAD", "EDGE")


@dataclass(frozen=True, eq=False)
class Container:
    """What a Raw or Epochs holds beside its info and samples.

    Attributes
    ----------
    events, event_id
        Those of epochs.
    annotations : mne.Annotations | None
        Those of continuous data, with onsets from its first sample.
    selection : ndarray of int | None
        That of a user's epochs, of which some may have been dropped.
    """

    events: NDArray[np.int64] | None = None
    event_id: dict[str, int] = field(default_factory=dict)
    annotations: mne.Annotations | None = None
    first_samp: int = 0
    selection: NDArray[np.int64] | None = None

    @classmethod
    def of_epochs(
        cls, table: pd.DataFrame, timeline: Timeline, counted: Iterable[str] = ()
    ) -> Container:
        """Give the conditions codes, and lay the epochs end to end.

        A condition that is ``counted`` takes up its code even if it has no trial.
        """
        conditions = table["condition"].tolist()
        present = set(conditions)
        names = sorted(present.union(counted))
        codes = [int(n) if n.isascii() and n.isdecimal() else 0 for n in names]
        if (
            len(set(codes)) < len(codes)
            or not 0 < min(codes) <= max(codes) <= _LARGEST_CODE
        ):
            codes = list(range(1, len(names) + 1))
        event_id = {n: c for n, c in zip(names, codes, strict=True) if n in present}
        events = np.zeros((len(table), 3), np.int64)
        events[:, 0] = np.arange(len(table)) * timeline.n_times - min(timeline.first, 0)
        events[:, 2] = [event_id[name] for name in conditions]
        return cls(events, event_id)

    @classmethod
    def of_raw(cls, table: pd.DataFrame) -> Container:
        """Annotate the events."""
        return cls(annotations=event_annotations(table))

    def wrap(
        self, data: Floats, info: mne.Info, timeline: Timeline, trials: pd.DataFrame
    ) -> Data:
        """Return a Raw or Epochs that holds ``data`` itself, and a copy of the rest."""
        if timeline.is_continuous:
            from ._raw import SimulatedRaw  # Its docstring loads MNE's plots.

            lasts = self.annotations is not None and self.annotations.duration.any()
            kind = SimulatedRaw if lasts else mne.io.RawArray
            raw = kind(data, info, self.first_samp, "info", verbose="error")
            return raw.set_annotations(self.annotations, emit_warning=False)
        assert self.events is not None
        # A user's epochs may repeat an event, or lie between the samples after
        # decimation; MNE's constructor allows neither.
        distinct = self.events.copy()
        distinct[:, 0] = np.arange(len(distinct))
        epochs = mne.EpochsArray(
            data,
            info,
            distinct,
            timeline.tmin,
            dict(self.event_id),
            proj=False,
            on_missing="ignore",
            metadata=trials.copy(),
            selection=self.selection,
            verbose="error",
        )
        epochs.events = self.events.copy()
        if timeline.first % 1:
            epochs.shift_time(timeline.tmin, relative=False)
        return epochs


def event_annotations(table: pd.DataFrame) -> mne.Annotations:
    """Return a table's events, with onsets from the first sample."""
    onsets, durations = (table[name].to_numpy(float) for name in ("onset", "duration"))
    conditions = table["condition"].tolist()
    if mistaken := [
        name
        for name in sorted(set(conditions))
        if name.lower().startswith(_SKIPPED) and not name.startswith(_SKIPPED_BY_INTENT)
    ]:
        warn(
            f"MNE takes the annotations {list_names(mistaken)} for spans to skip, as "
            'they begin with "bad" or "edge". Rename these conditions to epoch by them.'
        )
    return mne.Annotations(onsets, durations, conditions)


def artefact_annotations(
    drawn: Iterable[DrawnNoise], timeline: Timeline, container: Container
) -> mne.Annotations:
    """Return when the artefacts occur, on the clock of the data's events."""
    occurrences = [item for part in drawn for item in part.occurrences]
    starts, lengths = (
        np.array([item[:2] for item in occurrences], float).reshape(-1, 2).T
    )
    if container.events is not None:
        epochs, offsets = np.divmod(starts, timeline.n_times)
        starts = container.events[epochs.astype(int), 0] + timeline.first + offsets
    descriptions = [item.description for item in occurrences]
    return mne.Annotations(
        starts / timeline.sfreq, lengths / timeline.sfreq, descriptions
    )
