"""What the benchmarks share: their heads, their levels and their report of failures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_type, list_names
from .._utils.quantities import DECIBELS
from ..heads import Head, perturb_head
from ..heads._head import derived_head, model_of
from ..simulation._types import Noises

if TYPE_CHECKING:
    import pandas as pd

# The default error of the head model. It is the same in every run, so that tables can
# be compared.
_SKULL_FACTOR, _SHIFT, _TILT = 1.5, 0.003, np.deg2rad(10)
_MOST_SOURCES = 4096


def check_heads(heads: Head | Sequence[Head]) -> list[Head]:
    """Return one head, or several, as a list."""
    listed = [heads] if isinstance(heads, Head) else heads
    check_type("heads", listed, list | tuple, "a Head or a list of them")
    if not listed:
        raise ValueError("heads is empty; give at least one.")
    for head in listed:
        check_type("Each of heads", head, Head, "a Head")
    return list(listed)


def check_eeg_alone(head: Head) -> None:
    """Refuse MEG in a study that adds up all channels."""
    if model_of(head).sensors.has_meg:
        raise ValueError("This study is of EEG alone. Give a head without MEG sensors.")


def check_background(noise: Noises) -> Noises:
    """Refuse a study across SNR that has no noise."""
    if noise is None or (isinstance(noise, list | tuple) and not noise):
        raise ValueError("snr_db needs a background, so noise must not be empty.")
    return noise


def check_snr_levels(snr_db: ArrayLike) -> list[float]:
    """Return the levels as a list, none of them twice."""
    levels = np.ravel(DECIBELS.of_size().check("snr_db", snr_db)).tolist()
    if len(set(levels)) < len(levels):
        raise ValueError(f"snr_db holds a level twice: {list_names(levels)}.")
    return list(levels)


def _perturbed(head: Head) -> Head:
    conductor, sensors = model_of(head).conductor, model_of(head).sensors
    shift = _SHIFT if len(sensors.eeg) else 0.0
    skull = None if conductor is None else _SKULL_FACTOR * conductor.conductivity[1]
    return perturb_head(
        head,
        skull_conductivity=skull,
        cap_shift=shift,
        electrode_shift=shift,
        head_shift=_SHIFT if sensors.has_meg else 0.0,
        source_tilt=_TILT if skull or model_of(head).lead_field.is_free else 0.0,
        rng=0,
    )


def _coarser(head: Head) -> Head:
    coarse = head.decimate(min(len(model_of(head).geometry) // 2, _MOST_SOURCES))
    if not mne.forward.is_fixed_orient(head.forward):
        return coarse
    model = model_of(coarse)
    return derived_head(coarse, replace(model, forward=model.lead_field.along_normals))


def choose_heads(
    head: Head, true_head: Head | Sequence[Head] | None, solver_head: Head | None
) -> tuple[list[Head], Head]:
    """Return the heads that make the data, and the one that the solvers get."""
    if solver_head is None:
        solver_head = _coarser(head)
    check_type("solver_head", solver_head, Head, "a Head, such as Head(forward)")
    if true_head is None:
        true_head = _perturbed(head)
    heads = list(true_head) if isinstance(true_head, Sequence) else [true_head]
    for given in list[object](heads) or [true_head]:
        check_type("true_head", given, Head, "a Head, or a list of one or more")
    for each in heads:
        if odd := set(each.info.ch_names) ^ set(solver_head.info.ch_names):
            raise ValueError(
                "true_head and solver_head must have the same channels, but only one "
                f"has {list_names(sorted(odd))}."
            )
    return heads, solver_head


def log_failures(table: pd.DataFrame, column: str) -> None:
    """Say how often each of the methods that a column names has failed."""
    for name, errors in table.dropna(subset="error").groupby(column)["error"]:
        mne.utils.logger.warning(
            f"{name} failed {len(errors)} time(s), first with {errors.iloc[0]} (see "
            'the column "error", or use on_error="raise" for a traceback).'
        )
