"""Cutting the background of epochs or continuous data from frames."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .._samples.spectra import EpochSlots, Frame, FrameGenerators
from .._samples.timeline import Timeline
from .._utils.checks import check_memory
from .._utils.streams import Stream, generators_at
from ._base import FrameDrawer

_BLOCK_SECONDS = 16.0
_FADE_SECONDS = 2.0
# A frame lasts seconds however brief the data are, so its size follows the rate.
_HIGHEST_SFREQ = 50e3
# Small frames are drawn so many samples at a time, which stay in the processor's cache.
_SAMPLES_AT_ONCE = 2**20


class Framing:
    """Splits a timeline into tiles, and the work on them into steps.

    A tile is an epoch or a block of continuous data; a step is the tiles of one
    frame. Each frame has its own random stream, so steps can be done in any order
    and on any thread. Successive blocks are cross-faded at constant power.

    Attributes
    ----------
    gains : dict
        For some drawers by name, a factor at each flat sample.
    """

    def __init__(self, timeline: Timeline, stream: Stream) -> None:
        self.timeline, self._stream = timeline, stream
        self._slots = None
        self.gains: dict[str, NDArray[np.float32]] = {}
        self._block = max(1, round(_BLOCK_SECONDS * timeline.sfreq))
        self._fade = max(1, round(_FADE_SECONDS * timeline.sfreq))
        if timeline.is_continuous:
            self.frame = Frame.holding(timeline.sfreq, self._block + self._fade)
            self.n_steps = math.ceil(timeline.n_times / self._block)
        else:
            self._slots = EpochSlots.draw(timeline, stream.generator("slots"))
            self.frame, self.n_steps = self._slots.frame, self._slots.n_frames

    def check_size(self, n_rows: int) -> None:
        """Refuse a background whose frames would be absurdly large, or not fit."""
        sfreq = self.timeline.sfreq
        if sfreq > _HIGHEST_SFREQ:
            raise ValueError(
                f"A background is drawn at up to {_HIGHEST_SFREQ:g} Hz, got "
                f"sfreq={sfreq:g}. Simulate at a lower sfreq and resample, or use "
                "noise=None."
            )
        check_memory(
            16.0 * n_rows * self.frame.n_times,
            f"The background of {n_rows} channels at sfreq={sfreq:g} Hz",
            "Use a lower sfreq, or fewer channels.",
        )

    def spans(self, step: int) -> list[tuple[int, int]]:
        """Return the flat start and stop of a step's tiles."""
        n_times = self.timeline.n_times
        if self._slots is None:
            return [(step * self._block, min((step + 1) * self._block, n_times))]
        size = self._slots.per_frame
        epochs = self._slots.epochs[step * size : (step + 1) * size].tolist()
        return [(epoch * n_times, (epoch + 1) * n_times) for epoch in epochs]

    def tiles(
        self, drawers: Mapping[str, FrameDrawer], n_rows: int, steps: range
    ) -> Iterator[tuple[int, int, NDArray[np.float32] | None]]:
        """Yield each tile's start, stop and the sum of the drawers, if any."""
        if not drawers:
            yield from ((*span, None) for step in steps for span in self.spans(step))
            return
        # Parts with the same gain share a transform.
        groups: dict[int, dict[str, FrameDrawer]] = {}
        for name in sorted(drawers):
            groups.setdefault(id(self.gains.get(name)), {})[name] = drawers[name]
        gains = [self.gains.get(next(iter(group))) for group in groups.values()]
        sums = (self._sums(group, n_rows, steps) for group in groups.values())
        for tiles in zip(*sums, strict=True):
            start, stop, _ = tiles[0]
            scaled = [
                tile if gain is None else tile * gain[start:stop]
                for gain, (_, _, tile) in zip(gains, tiles, strict=True)
            ]
            yield start, stop, sum(scaled[1:], scaled[0])

    def _sums(
        self, drawers: Mapping[str, FrameDrawer], n_rows: int, steps: range
    ) -> Iterator[tuple[int, int, NDArray[np.float32]]]:
        if self._slots is None:
            yield from self._blocks(drawers, n_rows, steps)
        else:
            size = self._frames_at_once(n_rows)
            for start in range(0, len(steps), size):
                some = steps[start : start + size]
                frames = self._draw(drawers, n_rows, some)
                for step, samples in zip(some, frames, strict=True):
                    yield from self._epochs(drawers, samples, step)

    def _frames_at_once(self, n_rows: int) -> int:
        return max(1, _SAMPLES_AT_ONCE // (n_rows * self.frame.n_times))

    def _epochs(
        self,
        drawers: Mapping[str, FrameDrawer],
        samples: NDArray[np.float32],
        step: int,
    ) -> Iterator[tuple[int, int, NDArray[np.float32]]]:
        assert self._slots is not None
        n_times, size = self.timeline.n_times, self._slots.per_frame
        self._add_samples(drawers, samples, step)
        for slot, (start, stop) in enumerate(self.spans(step)):
            tile = samples[:, slot * n_times : (slot + 1) * n_times]
            if self._slots.signs[step * size + slot] < 0:
                np.negative(tile, out=tile)
            yield start, stop, tile

    def gather(
        self, drawers: Mapping[str, FrameDrawer], n_rows: int
    ) -> NDArray[np.float32]:
        """Return the sum of the drawers whole, of shape (n_rows, n_flat)."""
        flat = np.empty((n_rows, self.timeline.n_flat), np.float32)
        for start, stop, tile in self.tiles(drawers, n_rows, range(self.n_steps)):
            flat[:, start:stop] = 0.0 if tile is None else tile
        return flat

    def _draw(
        self, drawers: Mapping[str, FrameDrawer], n_rows: int, steps: Sequence[int]
    ) -> NDArray[np.float32]:
        generators = _generators([(self._stream, step) for step in steps], drawers)
        return _draw_frames(self.frame, drawers, generators, (len(steps), n_rows))

    def _add_samples(
        self, drawers: Mapping[str, FrameDrawer], out: NDArray[np.float32], step: int
    ) -> None:
        for name in sorted(drawers):
            # Most parts add none, and a generator takes a while to make.
            if type(drawers[name]).add_samples is not FrameDrawer.add_samples:
                generator = self._stream.generator("part", name, "samples", step)
                drawers[name].add_samples(out, generator)

    def _blocks(
        self, drawers: Mapping[str, FrameDrawer], n_rows: int, steps: range
    ) -> Iterator[tuple[int, int, NDArray[np.float32]]]:
        ramp = np.sin(np.pi / 2 * (np.arange(self._fade) + 0.5) / self._fade) ** 2
        rise = np.sin(np.pi / 2 * ramp).astype(np.float32)
        tail = None
        for step in range(max(steps.start - 1, 0), steps.stop):
            [samples] = self._draw(drawers, n_rows, [step])
            if tail is not None:
                samples[:, : self._fade] *= rise
                samples[:, : self._fade] += tail
            tail = samples[:, self._block : self._block + self._fade] * rise[::-1]
            if step in steps:
                self._add_samples(drawers, samples[:, : self._block], step)
                [(start, stop)] = self.spans(step)
                yield start, stop, samples[:, : stop - start]


def _generators(
    frames: Sequence[tuple[Stream, int]], names: Collection[str]
) -> dict[str, FrameGenerators]:
    """Return each part's generator for each frame, which is a step of some noise."""
    generators = generators_at(
        (stream, ("part", name, "frame", step))
        for stream, step in frames
        for name in names
    )
    return {name: generators[n :: len(names)] for n, name in enumerate(names)}


def _draw_frames(
    frame: Frame,
    drawers: Mapping[str, FrameDrawer],
    generators: Mapping[str, FrameGenerators],
    shape: tuple[int, int],
) -> NDArray[np.float32]:
    """Return the drawers' sum; ``shape`` is (n_frames, n_rows)."""
    coefficients = np.zeros((*shape, frame.n_bins), np.complex64)
    # Sums in a fixed order round alike however the parts were listed.
    for name in sorted(drawers):
        drawers[name].add_coefficients(coefficients, generators[name])
    return frame.to_samples(coefficients)


def single_epochs(
    framings: Sequence[Framing], drawers: Mapping[str, FrameDrawer], n_rows: int
) -> Iterator[NDArray[np.float32]]:
    """Yield what each would `gather`, for like timelines of one epoch and no gains.

    Several are drawn at once, as a call costs as much as the numbers of a small frame.
    """
    frame = framings[0].frame
    generators = _generators([(each._stream, 0) for each in framings], drawers)
    size = framings[0]._frames_at_once(n_rows)
    for start in range(0, len(framings), size):
        some = framings[start : start + size]
        own = {name: each[start : start + size] for name, each in generators.items()}
        frames = _draw_frames(frame, drawers, own, (len(some), n_rows))
        # Copies let the frames go, as a caller may keep many of these waiting.
        epochs = [
            epoch.copy()
            for framing, samples in zip(some, frames, strict=True)
            for _, _, epoch in framing._epochs(drawers, samples, 0)
        ]
        del frames
        yield from epochs
