"""The engine: adding up the parts of a simulation, a tile at a time."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from .._samples.activity import Activity, Mixer, Piece
from .._samples.timeline import Timeline
from .._utils.checks import check_memory
from .._utils.threads import count_threads, map_threads
from .._utils.types import Floats
from ..noise._base import FrameDrawer
from ..noise._faults import KINDS, Fault
from ..noise._frames import Framing
from ._layout import Layout
from ._parts import Part

Tiles = Iterator[tuple[int, int, Floats]]

# The name of a user's data among the parts.
RECORDING = "recording"
_HIGHEST_SFREQ = 200e3
# With several, a thread that is held up leaves its work to the others.
_SHARES_PER_THREAD = 6


def check_size(timeline: Timeline, n_channels: int, n_courses: int = 0) -> None:
    """Refuse data that would not fit into memory with their sources' courses."""
    check_memory(
        8.0 * timeline.n_flat * (n_channels + n_courses),
        f"Simulating {n_channels} channels of {timeline.n_flat:,} samples",
        "Check that times are in s; use fewer trials, a shorter duration or a lower "
        "sfreq, or stream continuous data to disk.",
    )
    if timeline.sfreq > _HIGHEST_SFREQ:
        raise ValueError(
            f"sfreq={timeline.sfreq:g} would be {timeline.sfreq / 1e3:,g} kHz, and the "
            f"limit is {_HIGHEST_SFREQ / 1e3:g} kHz. It is in Hz."
        )


@dataclass(frozen=True, eq=False)
class Mixture:
    """Everything in the data, by name. Any selection can be rendered again.

    Attributes
    ----------
    parts : dict
        Those that are held as topographies and time courses.
    drawers : dict
        Those that ``framing`` draws anew, at ``n_electrodes`` electrodes.
    arrays : dict
        Those that are held as data: a recording, or a background read from a file.
    drawn_gain : float
        A factor on what the drawers give.
    stream_names : dict
        The name that keys a drawer's random stream, if it is not the drawer's own.
    faults : dict
        Those that change the sum of all others. The part of each is its change.
    """

    timeline: Timeline
    layout: Layout
    framing: Framing
    parts: dict[str, Part]
    drawers: dict[str, FrameDrawer] = field(default_factory=dict)
    n_electrodes: int = 0
    arrays: dict[str, Floats] = field(default_factory=dict)
    n_jobs: int | None = None
    drawn_gain: float = 1.0
    stream_names: dict[str, str] = field(default_factory=dict)
    faults: dict[str, Fault] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The names of all that it holds."""
        return [*self.parts, *self.drawers, *self.arrays, *self.faults]

    def tiles(
        self,
        names: Collection[str],
        steps: range | None = None,
        out: Floats | None = None,
        add: bool = False,
    ) -> Tiles:
        """Yield each tile's flat start and stop, and the sum of the named parts.

        The tiles are views of ``out``, if it is given; ``add`` keeps what it holds.
        """
        if not self.faults.keys().isdisjoint(names):
            yield from self._tiles_with_faults(names, steps, out, add)
            return
        timeline, layout = self.timeline, self.layout
        # A fixed order rounds alike, however the parts were listed.
        names = sorted(names)
        activities = [self.parts[n].activity for n in names if n in self.parts]
        mixer = Mixer(activities, timeline.n_flat)
        drawers = {
            self.stream_names.get(name, name): self.drawers[name]
            for name in names
            if name in self.drawers
        }
        arrays = [self.arrays[name] for name in names if name in self.arrays]
        steps = range(self.framing.n_steps) if steps is None else steps
        for start, stop, noise in self.framing.tiles(drawers, self.n_electrodes, steps):
            if out is None:
                tile = np.empty((layout.n_channels, stop - start))
            else:
                tile = timeline.view(out, start, stop)
            (mixer.add if add else mixer.write)(tile, start, stop)
            if noise is not None:
                layout.add(
                    tile, noise if self.drawn_gain == 1 else noise * self.drawn_gain
                )
            for array in arrays:
                tile += timeline.view(array, start, stop)
            yield start, stop, tile

    def _tiles_with_faults(
        self, names: Collection[str], steps: range | None, out: Floats | None, add: bool
    ) -> Tiles:
        """Let the faults act on all else, and add the named ones' changes."""
        faults = sorted(
            self.faults.items(), key=lambda f: (KINDS.index(f[1].kind), f[0])
        )
        others = set(self.names) - set(self.faults)
        if set(self.names) <= set(names) and not add:
            # In place, a flat channel is exactly zero, and no sample beyond a limit.
            for start, stop, tile in self.tiles(others, steps, out):
                for _, fault in faults:
                    fault.apply(tile, start)
                yield start, stop, tile
            return
        own = self.tiles(others.intersection(names), steps, out, add)
        for (start, stop, tile), (*_, total) in zip(
            own, self.tiles(others, steps), strict=True
        ):
            for name, fault in faults:
                before = total.copy()
                fault.apply(total, start)
                if name in names:
                    tile += total - before
            yield start, stop, tile

    def held(self, name: str) -> Part:
        """Return one of the ``parts``, or a fault's change with a course a channel."""
        if name in self.parts:
            return self.parts[name]
        rows, pieces = np.sort(np.concatenate(self.faults[name].rows)), []
        for start, _, tile in self.tiles([name]):
            changed = tile[rows] != 0
            if len(columns := np.flatnonzero(changed.any(axis=1))):
                first, last = np.flatnonzero(changed.any(axis=0))[[0, -1]].tolist()
                courses = tile[rows[columns], first : last + 1]
                pieces.append(Piece(start + first, columns, courses))
        return Part(Activity(np.eye(self.layout.n_channels)[:, rows], pieces))

    def visit(
        self,
        names: Collection[str],
        measure: Callable[[int, int, Floats], Floats] | None = None,
        out: Floats | None = None,
        add: bool = False,
    ) -> list[Floats]:
        """Go through all `tiles` on several threads, and return their measures."""
        n_steps, size = (
            self.framing.n_steps,
            self.timeline.n_flat * self.layout.n_channels,
        )
        n_threads = min(count_threads(self.n_jobs, size), n_steps)
        n_shares = n_threads
        # A share of continuous data costs a frame more, for the fade at its start.
        if n_threads > 1 and not self.timeline.is_continuous:
            n_shares = min(_SHARES_PER_THREAD * n_threads, n_steps)
        edges = np.linspace(0, n_steps, n_shares + 1).round().astype(int).tolist()

        def run(steps: range) -> list[Floats]:
            tiles = self.tiles(names, steps, out, add)
            return [measure(*tile) if measure else np.zeros(0) for tile in tiles]

        runs = map_threads(run, [range(*pair) for pair in pairwise(edges)], n_threads)
        return [result for results in runs for result in results]

    def allocate(self) -> Floats:
        """Return an unfilled array for the data."""
        check_size(self.timeline, self.layout.n_channels)
        return np.empty(self.timeline.data_shape(self.layout.n_channels))

    def render(self, names: Collection[str]) -> Floats:
        """Return the sum of the named parts, shaped like MNE's data."""
        data = self.allocate()
        self.visit(names, out=data)
        return data
