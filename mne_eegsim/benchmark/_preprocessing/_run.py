"""Pipelines of preprocessing, compared on the same simulated recordings."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import mne
import numpy as np

from ..._utils.checks import check_count, check_option, check_type, list_names, suggest
from ..._utils.files import PathLike
from ..._utils.names import check_names
from ..._utils.quantities import BAND, FREQUENCY, LATENCY
from ..._utils.streams import Seed, Stream
from ..._utils.types import Verbose
from ...heads import Head
from ...heads._caps._names import match_names
from ...noise import (
    BadChannels,
    Blinks,
    FlatChannels,
    LineNoise,
    LooseElectrode,
    MuscleBursts,
    Saccades,
    SweatDrift,
)
from ...noise._artefacts._base import Artefact
from ...noise._parts import flatten_noise
from ...paradigms._erp_core import make_sources
from ...signals import Normal
from ...simulation import make_events
from ...simulation._draw import check_head, draw
from ...simulation._events import as_counts, duration_of, is_counts
from ...simulation._layout import Reference
from ...simulation._naming import name_sources
from ...simulation._simulation import Simulation
from ...simulation._types import Events, Names, Noises, Sources
from .._planning._pool import own_noise
from .._setup import check_eeg_alone, log_failures
from .._sweeps._run import run_sweep
from ._erp import Measure
from ._scores import SEGMENT_SECONDS, CleaningCase

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

Pipeline: TypeAlias = Callable[[mne.io.BaseRaw], mne.io.BaseRaw]

_COUNTS = {"target": 30, "standard": 70}
_INTERVAL = (1.1, 1.3)
_MAINS = 50.0
_FEWEST_CHANNELS = 3
# A pipeline that keeps less of the brain than this has a small residual for no merit.
_LEAST_BRAIN = 0.5


def _usual_artefacts(condition: str, sfreq: float) -> list[Artefact]:
    latency = Normal(0.45, 0.1)
    return [
        Blinks(rate=0.15, on=condition, latency=latency, probability=0.5, eog=True),
        Saccades(40e-6, rate=0.3, eog=True),
        MuscleBursts(),
        *[LineNoise(frequency=_MAINS)] * (sfreq > 2 * _MAINS),
        SweatDrift(10e-6),
        BadChannels(rms=60e-6),
        LooseElectrode(rate=0.02),
    ]


@mne.utils.verbose
def benchmark_preprocessing(
    head: Head,
    pipelines: Mapping[str, Pipeline],
    *,
    artefacts: Noises = None,
    n_cases: int = 20,
    noise: Noises | Callable[[int], Noises] = "lab",
    paradigm: tuple[Events, Sources] | None = None,
    contrast: Names = ("target", "standard"),
    picks: Names | None = None,
    window: tuple[float, float] | None = None,
    band: tuple[float, float] = (1.0, 40.0),
    sfreq: float = 250.0,
    reference: Reference = "average",
    on_error: str = "record",
    rng: Seed = None,
    n_jobs: int | None = None,
    client: Client | None = None,
    fname: PathLike | None = None,
    overwrite: bool = False,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Score pipelines of preprocessing on the same random recordings.

    Each gets its own copy of a continuous recording, with the events as annotations
    and no artefact marked. Its result is compared with the same recording without
    artefacts. :doc:`/preprocessing` explains the scores, and how they stay fair.

    Parameters
    ----------
    head : Head
        It needs at least three good EEG channels.
    pipelines : dict
        By name, functions that take a Raw and return a Raw. They may filter, set a
        reference, resample, crop, drop or interpolate channels, and mark channels in
        ``info["bads"]`` and spans with BAD annotations.
    artefacts : artefact | list | None
        None is blinks, some of which follow the first condition of ``contrast``,
        saccades, muscle bursts, mains at 50 Hz, sweat, a bad channel and a loose
        electrode, with the EOG channels ``VEOG`` and ``HEOG``. With ``[]`` only the
        harm to clean data is scored.
    n_cases : int
        The number of recordings. A longer run with the same seed begins with the same.
    noise : str | list | callable
        The background. A preset's name gives each case a random person of it, and a
        function is given a seed for each.
    paradigm : tuple | None
        ``(events, sources)``, with the events as a table with onsets, or as counts.
        None is two minutes of ERP CORE's P3, with 30 targets and 70 standards.
    contrast : str | tuple of str
        The ERP that is scored: one condition, or the first of two minus the second.
    picks : str | list of str | None
        The channels whose mean gives its amplitude and latency. None is the one where
        the sources' ERP is largest.
    window : tuple of float | None
        Their (start, stop) in s. None is where the sources' ERP reaches half its peak,
        between 0 and 0.8 s.
    band : tuple of float
        The (low, high) frequencies of interest in Hz, for the scores that ignore what
        a filter does outside them.
    sfreq : float
        The sampling rate, in Hz.
    reference : str | list of str
        That of the recordings. The scores are against the average, whatever it is.
    on_error : "record" | "raise"
        Whether a pipeline that fails gives a row without scores, or stops the run.
    rng : int | numpy.random.Generator | None
        The seed of the cases.
    n_jobs : int | None
        The number of processes; -1 is one for each core.
    client : distributed.Client | None
        A dask client, whose workers are used in place of ``n_jobs``.
    fname : path-like | None
        A file that gets each case as it finishes, and from which a run resumes;
        see `run_sweep`.
    overwrite : bool
        Whether to discard that file and start again.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    table : pandas.DataFrame
        A row for each ``case`` and ``pipeline``, with the scores, and ``error``: the
        message of a pipeline that failed. ``residual`` is the RMS of the cleaned data
        less the data without artefacts, over the RMS of the artefacts: 1 for doing
        nothing, and 0 for perfect cleaning. To rank pipelines use ``fair_residual``,
        which is taken within ``band`` after any overall factor is undone.

    See Also
    --------
    summarize_scores, plot_scores

    References
    ----------
    - Bigdely-Shamlo, Mullen, Kothe, Su and Robbins (2015). The PREP pipeline:
      standardized preprocessing for large-scale EEG analysis. *Front Neuroinform* 9,
      16.
    - Jas, Engemann, Bekhti, Raimondo and Gramfort (2017). Autoreject: Automated
      artifact rejection for MEG and EEG data. *NeuroImage* 159, 417-429.

    Examples
    --------
    Doing nothing leaves all of the artefacts:

    >>> import mne_eegsim as es
    >>> table = es.benchmark.benchmark_preprocessing(
    ...     es.make_template_head("erp_core"),
    ...     {"nothing": lambda raw: raw},
    ...     artefacts=[es.Blinks()],
    ...     n_cases=1,
    ...     rng=0,
    ... )
    >>> table["residual"].round(2).tolist()
    [1.0]
    """
    check_head(head)
    check_eeg_alone(head)
    check_option("on_error", on_error, ("record", "raise"))
    grid = {"case": range(check_count("n_cases", n_cases))}
    sfreq = FREQUENCY.fixed.check("sfreq", sfreq)
    measure = _check_measure(head, contrast, picks, window)
    if artefacts is None:
        artefacts = _usual_artefacts(measure.contrast[0], sfreq)
    events, sources = _check_paradigm(paradigm)
    table = run_sweep(
        _run_case,
        grid,
        shared={
            "head": head,
            "pipelines": _check_pipelines(pipelines),
            "events": events,
            "sources": sources,
            "noise": noise,
            "artefacts": _check_artefacts(artefacts),
            "measure": measure,
            "band": _check_band(band, sfreq),
            "sfreq": sfreq,
            "reference": reference,
            "on_error": on_error,
        },
        paired=False,
        rng=rng,
        n_jobs=n_jobs,
        client=client,
        fname=fname,
        overwrite=overwrite,
    )
    _report_trouble(table)
    return table.drop(columns="repeat")


def _check_pipelines(pipelines: Mapping[str, Pipeline]) -> dict[str, Pipeline]:
    check_type("pipelines", pipelines, Mapping, "a dict {name: function}")
    for name, pipeline in pipelines.items():
        if not callable(pipeline):
            raise TypeError(
                f"pipelines[{name!r}] must be a function from Raw to Raw, got "
                f"{type(pipeline).__name__}. To do nothing, use lambda raw: raw."
            )
    named = {str(name): pipeline for name, pipeline in pipelines.items()}
    if not named or len(named) < len(pipelines):
        raise ValueError("pipelines must hold one or more, each under its own name.")
    return named


def _check_artefacts(artefacts: Noises) -> list[Artefact]:
    parts = list(flatten_noise(artefacts))
    for part in parts:
        expected = "an artefact such as Blinks(); a background belongs in noise="
        check_type("Each of artefacts", part, Artefact, expected)
    return parts


def _check_paradigm(paradigm: tuple[Events, Sources] | None) -> tuple[Events, Sources]:
    if paradigm is None:
        return _COUNTS, make_sources("P3", variation=0.0)
    is_pair = isinstance(paradigm, Sequence) and len(paradigm) == 2
    if not is_pair or not (
        is_counts(paradigm[0]) or "onset" in getattr(paradigm[0], "columns", ())
    ):
        raise TypeError(
            "paradigm must be (events, sources), as es.paradigms give them, with the "
            'events as {condition: count} or as a table with a column "onset".'
        )
    return paradigm[0], list(name_sources(paradigm[1]).values())


def _check_measure(
    head: Head, contrast: Names, picks: Names | None, window: tuple[float, float] | None
) -> Measure:
    good = [head.info.ch_names[n] for n in mne.pick_types(head.info, eeg=True)]
    if len(good) < _FEWEST_CHANNELS:
        raise ValueError(
            f"The head has {len(good)} good EEG channel(s). Pipelines are compared "
            f"against their average, which takes at least {_FEWEST_CHANNELS}."
        )
    conditions = check_names("contrast", contrast)
    if len(conditions) > 2:
        raise ValueError(f"contrast must be one condition or two, got {contrast!r}.")
    channels = None
    if picks is not None:
        matches = match_names(wanted := check_names("picks", picks), good)
        if missing := [name for name in wanted if name not in matches]:
            raise ValueError(
                f"picks: the head has no good EEG channel {list_names(missing)}. "
                + suggest(missing[0], good)
            )
        channels = tuple(matches.values())
    if window is not None:
        window = LATENCY.fixed.of_size(2).check("window", window)
        if window[1] - window[0] < 0.01:
            raise ValueError(
                f"window must be (start, stop), at least 0.01 s apart, got {window}."
            )
    return Measure(conditions, channels, window)


def _check_band(band: tuple[float, float], sfreq: float) -> tuple[float, float]:
    low, high = BAND.check("band", band)
    if not low + 2 / SEGMENT_SECONDS <= high < sfreq / 2:
        raise ValueError(
            f"band must ascend by at least {2 / SEGMENT_SECONDS:g} Hz, and end below "
            f"the Nyquist frequency of {sfreq / 2:g} Hz, got {band}."
        )
    return low, high


def _report_trouble(table: pd.DataFrame) -> None:
    log_failures(table, "pipeline")
    for name, kept in table.groupby("pipeline", sort=False)["brain_kept"]:
        if len(low := kept[kept.astype(float) < _LEAST_BRAIN]):
            mne.utils.logger.warning(
                f"{name} keeps less than half of the brain's activity in {len(low)} "
                f"case(s), down to {low.min():.0%}. A small residual is then no merit: "
                'see the columns "brain_kept" and "fair_residual".'
            )


def draw_case(
    head: Head,
    events: Events,
    sources: Sources,
    noise: Noises | Callable[[int], Noises],
    artefacts: list[Artefact],
    sfreq: float,
    reference: Reference,
    rng: int,
) -> Simulation:
    """Draw one person's recording, in which no bad channel is marked."""
    order, person = Stream(rng).generator("case").integers(2**62, size=2).tolist()
    if is_counts(events):
        events = make_events(
            as_counts(events), interval=_INTERVAL, duration=0.0, rng=order
        )
    parts = [
        part.replace(mark=False)
        if isinstance(part, BadChannels | FlatChannels)
        else part
        for part in flatten_noise([own_noise(noise, person), artefacts])
    ]
    return draw(
        head,
        sources,
        events,
        duration=duration_of(events),
        sfreq=sfreq,
        noise=parts,
        reference=reference,
        rng=rng,
        n_jobs=1,
    )


def _run_case(
    case: int,
    *,
    head: Head,
    pipelines: dict[str, Pipeline],
    events: Events,
    sources: Sources,
    noise: Noises | Callable[[int], Noises],
    artefacts: list[Artefact],
    measure: Measure,
    band: tuple[float, float],
    sfreq: float,
    reference: Reference,
    on_error: str,
    rng: int,
) -> list[dict[str, object]]:
    drawn = draw_case(head, events, sources, noise, artefacts, sfreq, reference, rng)
    recording, rows = CleaningCase(drawn, measure, band), []
    for name, pipeline in pipelines.items():
        row: dict[str, object] = {"pipeline": name}
        row |= dict.fromkeys(recording.columns, np.nan) | {"error": None}
        try:
            with mne.use_log_level("warning"):
                output = recording.read(pipeline(recording.raw()))
        except Exception as error:
            if on_error == "raise":
                raise
            row["error"] = f"{type(error).__name__}: {error}"
        else:
            row |= recording.score(output)
        rows.append(row)
    return rows
