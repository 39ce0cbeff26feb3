"""Making the examples from which a solver learns, as arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np

from .._utils.quantities import DECIBELS
from .._utils.streams import Stream, generators_at
from .._utils.types import Estimate, Floats, Indices
from ..heads._geometry import union_of
from ..heads._head import Head, model_of
from ..heads._lead_field import Pattern
from ..heads._meg._sensors import KINDS
from ..noise._frames import Framing, single_epochs
from ..noise._parts import name_parts
from ..simulation import Truth, simulate_epochs
from ..simulation._draw import draw
from ..simulation._types import Noises
from ..sources._growth import grow_together, share_moment
from ._cases import ONSET, SFREQ, TIMELINE, TMAX, TMIN, Case, Cases, Range, _check_range
from ._setup import check_background, check_heads

Simulate = Callable[[Head, int], tuple[mne.BaseEpochs, Truth]]

# So many examples of a head are made together, and at most so many in all wait.
_TOGETHER, _MOST_WAITING = 256, 1024


class Example(NamedTuple):
    """Data in V, T or T/m, and the moments in A·m of the sources that are active."""

    ch_names: list[str]
    times: Floats
    data: Floats
    sources: Indices
    moments: Floats
    parameters: dict[str, float]

    def check_like(self, ch_names: list[str], times: Floats) -> None:
        """Refuse it if its channels or times are not those of the others."""
        if self.ch_names != ch_names or not np.array_equal(self.times, times):
            raise ValueError("All examples must have the same channels and times.")


@dataclass(frozen=True)
class _RandomPatches:
    """The default example: one case of `benchmark_inverse`, in one epoch."""

    cases: Cases
    snr_db: Range
    noise: Noises

    def draw(self, head: Head, generator: np.random.Generator) -> tuple[Case, float]:
        """Return the case and its SNR, from a seed's stream "case"."""
        return self.cases.draw(head, generator), generator.uniform(*self.snr_db)

    def __call__(self, head: Head, rng: int) -> tuple[mne.BaseEpochs, Truth]:
        case, level = self.draw(head, Stream(rng).generator("case"))
        epochs, truth = simulate_epochs(
            head,
            case.sources(head),
            1,
            tmin=TMIN,
            tmax=TMAX,
            sfreq=SFREQ,
            noise=self.noise,
            snr_db=level,
            snr_window=(0.0, TMAX),
            rng=rng,
        )
        truth.trials = truth.trials[[]].assign(snr_db=level, **case.columns)
        return epochs, truth


def _columns_of(head: Head, stc: Estimate) -> Indices:
    """Return the head's number for each source of a truth."""
    spaces = range(min(len(head.src), len(stc.vertices)))
    found = np.concatenate(
        [model_of(head).geometry.index_of(n, stc.vertices[n]) for n in spaces]
    )
    if len(found) != len(stc.data):
        raise ValueError(
            "An example has sources that the head lacks. If they are deep ones, give "
            "head.with_deep_sources()."
        )
    return found


def _simulated(head: Head, simulate: Simulate, seed: int) -> Example:
    result = simulate(head, seed)
    kinds = mne.BaseEpochs, Truth
    if not isinstance(result, tuple) or [*map(isinstance, result, kinds)] != [True] * 2:
        raise TypeError(
            "simulate must return (epochs, truth), as simulate_epochs does."
        )
    epochs, truth = result
    if len(epochs) != len(truth.trials) or not np.array_equal(
        epochs.times, truth.times
    ):
        raise ValueError(
            "simulate has dropped, cropped or resampled epochs, so they no longer "
            "match their truth. Simulate the epochs and times that you need."
        )
    evoked = epochs.average([kind for kind in KINDS if kind in epochs])
    # The default keeps the sources' size and lowers the noise, like averaging.
    scale = truth.scale if isinstance(simulate, _RandomPatches) else 1.0
    sources, moments = np.empty(0, int), np.empty((0, len(evoked.times)))
    if truth.source_names:
        stc = truth.stc()
        sources, moments = _columns_of(head, stc), stc.data / scale
    means = dict(truth.trials.select_dtypes(["number", "bool"]).mean())
    data = evoked.data / scale
    return Example(evoked.ch_names, evoked.times, data, sources, moments, means)


def _side_by_side(patterns: list[Pattern]) -> tuple[Indices, Floats]:
    """Return the sources of some patterns, and a column of weights for each."""
    if len(patterns) == 1:
        return patterns[0].sources, patterns[0].weights[:, None]
    sources = union_of([pattern.sources for pattern in patterns])
    weights = np.zeros((len(sources), len(patterns)))
    for column, pattern in enumerate(patterns):
        weights[sources.searchsorted(pattern.sources), column] = pattern.weights
    return sources, weights


def _quickly(
    head: Head, patches: _RandomPatches, seeds: list[int]
) -> Iterator[Example]:
    """Yield what `_simulated` would, without descriptions, tables or MNE's objects.

    That holds for patches along the normals in a background alone, on good EEG
    channels. Anything else goes the usual way.
    """
    model, parts = model_of(head), name_parts(patches.noise)
    geometry, n_channels = model.geometry, len(head.info.ch_names)
    quiet = draw(
        head,
        [],
        1,
        tmin=TMIN,
        tmax=TMAX,
        sfreq=SFREQ,
        noise=patches.noise,
        rng=seeds[0],
    )
    # A drawer holds no random state, so these serve every seed.
    layout, drawers = quiet.layout, quiet.mixture.drawers
    is_plain = patches.cases.area is not None and model.lead_field.step == 1
    is_steady = len(drawers) == len(parts)
    if not (is_plain and is_steady and len(layout.good) == n_channels):
        yield from (_simulated(head, patches, seed) for seed in seeds)
        return

    streams = [Stream(seed) for seed in seeds]
    generators = generators_at((stream, ("case",)) for stream in streams)
    drawn = [patches.draw(head, generator) for generator in generators]
    centres = np.array([n for case, _ in drawn for n in case.centres])
    areas = np.array([case.columns["area"] for case, _ in drawn for _ in case.centres])
    patterns = [
        Pattern(sources, share_moment(geometry, sources, np.ones(len(sources))))
        for sources in grow_together(geometry, centres, areas)
    ]
    topographies, stop = layout.apply(model.lead_field.project(patterns)), 0
    framings = [Framing(TIMELINE, stream.child("noise")) for stream in streams]
    noises = map(layout.apply, single_epochs(framings, drawers, n_channels))
    times = TIMELINE.times
    for seed, (case, level), noise in zip(seeds, drawn, noises, strict=True):
        start, stop, courses = stop, stop + len(case.centres), case.courses
        # For a single patch, dot is three times as quick as @.
        data = topographies[:, start:stop].dot(courses)
        powers = [
            np.einsum("ct,ct->", x[:, ONSET:], x[:, ONSET:]) for x in (data, noise)
        ]
        if not all(powers):
            yield _simulated(head, patches, seed)  # It says what is missing.
            continue
        noise *= math.sqrt(powers[0] / powers[1] / 10 ** (level / 10))
        data += noise
        sources, weights = _side_by_side(patterns[start:stop])
        parameters = {"snr_db": level, **case.columns}
        yield Example(
            layout.info.ch_names, times, data, sources, weights.dot(courses), parameters
        )


def make_examples(
    heads: list[Head], simulate: Simulate, rng: int, numbers: range
) -> Iterator[Example]:
    """Yield the examples with these numbers; they take turns through the heads."""
    stream = Stream(rng)

    def on_head(own: range) -> Iterator[Example]:
        head = heads[own[0] % len(heads)]
        generators = generators_at((stream, ("example", n)) for n in own)
        seeds = [int(generator.integers(2**63)) for generator in generators]
        if isinstance(simulate, _RandomPatches):
            return _quickly(head, simulate, seeds)
        return (_simulated(head, simulate, seed) for seed in seeds)

    size = min(_TOGETHER * len(heads), _MOST_WAITING)
    for start in range(0, len(numbers), size):
        some = numbers[start : start + size]
        turns = [
            on_head(some[n :: len(heads)]) for n in range(min(len(heads), len(some)))
        ]
        for place, number in enumerate(some):
            example = next(turns[place % len(heads)])
            example.parameters["head"] = number % len(heads)
            yield example


def check_examples(
    heads: Head | Sequence[Head],
    simulate: Simulate | None,
    snr_db: float | Range,
    noise: Noises,
    *ranges: float | Range | None,
) -> tuple[list[Head], Simulate]:
    """Return the heads, and what simulates an example; ``ranges`` are of `Cases`."""
    listed = check_heads(heads)
    for head in listed:
        if head.info.ch_names != listed[0].info.ch_names or not np.array_equal(
            model_of(head).geometry.vertno, model_of(listed[0]).geometry.vertno
        ):
            raise ValueError("heads must all have the same channels and sources.")
    if simulate is None:
        cases = Cases.checked(*ranges)
        levels = _check_range("snr_db", snr_db, DECIBELS)
        simulate = _RandomPatches(cases, levels, check_background(noise))
    elif not callable(simulate):
        raise TypeError("simulate must be a function of (head, rng), or None.")
    return listed, simulate
