"""What the papers' studies share: their heads and their levels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._utils.quantities import DECIBELS
from ..._utils.types import Floats, Indices
from ...heads._atlases import _WANG_AREAS
from ...heads._head import Head, model_of
from ...heads._labels import sources_in
from ...heads._people._population import make_population
from ...heads._template import make_template_head
from ...simulation._draw import draw
from ...simulation._render import render
from ...simulation._snr import SnrRequest, scale
from ...simulation._truth import Truth
from ...simulation._types import Sources
from .._setup import check_eeg_alone, check_heads

PAPER_CAP = "GSN-HydroCel-128"


def check_levels(name: str, value: object) -> list[float]:
    """Return one level in dB, or several, as a list without repeats."""
    levels = np.ravel(DECIBELS.of_size().check(name, value)).tolist()
    return list(dict.fromkeys(levels))


def visual_heads(
    heads: Head | Sequence[Head] | None, size: str, n_jobs: int | None
) -> list[Head]:
    """Return the given heads, or those of the size, with the Wang atlas."""
    if heads is None and size == "paper":
        heads = make_population(10, PAPER_CAP, rng=0, n_jobs=n_jobs)
    listed = check_heads(make_template_head() if heads is None else heads)
    for head in listed:
        check_eeg_alone(head)
    return [
        head if "V1d-lh" in head.labels else head.with_labels("wang") for head in listed
    ]


def wang_areas(head: Head) -> list[str]:
    """Return the areas that hold a source; the smallest miss a coarse mesh."""
    names = [f"{a}-{hemi}" for hemi in ("lh", "rh") for a in _WANG_AREAS.split()[1:]]
    return [n for n in names if n in head.labels and len(label_sources(head, n))]


def label_sources(head: Head, name: str) -> Indices:
    """Return the sources of a label of one hemisphere; there may be none."""
    label = head.labels[name]
    return model_of(head).geometry.index_of(int(label.hemi == "rh"), label.vertices)


def relative_areas(head: Head, names: Sequence[str]) -> Floats:
    """Return the labels' areas over the largest.

    EEGSourceSim gives every vertex the whole signal, so an area's moment grows
    with its size.
    """
    areas = np.array(
        [model_of(head).geometry.areas[sources_in(head, n)].sum() for n in names]
    )
    return np.asarray(areas / areas.max())


def good_rows(head: Head) -> NDArray[np.bool_]:
    """Mark the channels that are not bad."""
    return ~np.isin(head.info.ch_names, head.info["bads"])


def signal_and_noise(
    head: Head,
    sources: Sources,
    n_epochs: int,
    n_times: int,
    sfreq: float,
    snr_db: float | None = None,
    snr_band: tuple[float, float] | None = None,
    **options: Any,
) -> tuple[Floats, Floats, Truth]:
    """Simulate the two apart, on the good channels, to be mixed at several levels."""
    options |= {"tmin": 0.0, "tmax": (n_times - 1) / sfreq, "sfreq": sfreq}
    snr = SnrRequest.check(snr_db, snr_band)
    simulation = scale(draw(head, sources, n_epochs, **options), snr)
    signal, noise = (
        render(simulation, name)[:, simulation.layout.good]
        for name in ("signal", "noise")
    )
    return signal, noise, Truth(simulation)
