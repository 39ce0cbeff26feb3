"""What a head is made of, for the package's own use."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from .._utils.cache import content_key
from .._utils.checks import list_names
from .._utils.memo import LARGE, Memo
from .._utils.memory import reuse_freed_memory
from .._utils.types import Floats, Reals
from ._caps._info import electrode_info
from ._conductor._bem import Conductor
from ._conductor._positions import Positions
from ._deep import DeepGrid
from ._forward import (
    electrode_positions,
    forward_from_gain,
    source_positions,
    with_normals,
)
from ._fsaverage5 import FSAVERAGE_SIZES
from ._geometry import Geometry, Mesh, Space
from ._lead_field import LeadField
from ._meg._info import sensor_info
from ._meg._sensors import Sensors

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class HeadModel:
    """The parts of a `Head`; ``model_of(head)`` returns them.

    Attributes
    ----------
    info : mne.Info
        The sensors, in the order of the gain's rows.
    forward : mne.Forward
        The source spaces and the gain.
    geometry : Geometry
        Where the sources lie in the anatomy.
    scalp : dict | None
        In MRI coordinates. It and what follows are known for some heads only.
    hidden : Positions | None
        Those behind the gain of a perturbed head, which shows others.
    """

    info: mne.Info
    forward: mne.Forward
    geometry: Geometry
    subjects_dir: Path | None = None
    scalp: Mesh | None = None
    conductor: Conductor | None = None
    deep_grid: DeepGrid | None = None
    hidden: Positions | None = None
    memo: Memo = field(default_factory=Memo, init=False)

    @classmethod
    def of(
        cls,
        forward: mne.Forward,
        info: mne.Info | None,
        subjects_dir: Path | None = None,
        conductor: Conductor | None = None,
        scalp: Mesh | None = None,
        *,
        meg: bool = False,
        copy: bool = True,
    ) -> HeadModel:
        """Take a forward solution, or a copy, at the channels of ``info``."""
        reuse_freed_memory()
        info = (sensor_info if meg else electrode_info)(forward, info)
        names = [name for name in info.ch_names if name in forward.ch_names]
        if copy or names != forward.ch_names:
            forward = mne.pick_channels_forward(
                forward, names, ordered=True, copy=True, verbose=False
            )
        broken = ~np.isfinite(forward["sol"]["data"]).all(axis=1)
        if broken.any():
            raise ValueError(
                "The forward solution holds NaN or infinity for the channels "
                f"{list_names(np.array(names)[broken])}. Check their "
                "positions, and that no source lies on a boundary or at the centre "
                "of a sphere model."
            )
        to_mni, is_mni = _head_to_mni(forward, subjects_dir)
        geometry, grid = Geometry(forward["src"], to_mni, is_mni=is_mni), None
        if conductor is not None:
            scalp = scalp or dict(rr=conductor.rr[2], tris=conductor.tris[2])
            grid = DeepGrid.of_subject(conductor, _subject(forward), subjects_dir)
        model = cls(info, forward, geometry, subjects_dir, scalp, conductor, grid)
        return model if names == info.ch_names else model._with_references()

    def _with_references(self) -> HeadModel:
        """Add the gain at the reference sensors, which MNE's solutions lack."""
        sensors, lead_field = self.sensors, self.lead_field
        if self.conductor is None:
            points = self.geometry.head_positions
            meg: Reals = sensors.coils.dipoles_in_sphere(points, self.centre)
        else:
            points = self.positions.points
            meg = self.conductor.magnetic_gain(sensors.coils, points, self.trans)
        gain = sensors.stack(None, meg)
        known = np.isin(self.info.ch_names, self.forward.ch_names)
        if lead_field.is_free:
            gain[known] = lead_field.free_gain
        else:
            gain = np.vecdot(gain, lead_field.normals)
            gain[known] = lead_field.normal_gain
        model = self.with_gain(gain, self.spaces, None)
        if not (lead_field.is_free and self.forward["surf_ori"]):
            return model
        is_fixed = mne.forward.is_fixed_orient(self.forward)
        forward = mne.convert_forward_solution(
            model.forward, True, is_fixed, verbose=False
        )
        return replace(model, forward=forward)

    def __getstate__(self) -> dict[str, object]:
        return {name: part for name, part in vars(self).items() if name != "lead_field"}

    def remember(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """Keep what depends on this head and the key alone."""
        return self.memo.keep(key, make)

    def remember_large(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """Keep what is large, and what a sweep may make for frame after frame."""
        return self.memo.keep(key, make, LARGE)

    @property
    def subject(self) -> str | None:
        """The name of the FreeSurfer subject."""
        return _subject(self.forward)

    @property
    def trans(self) -> mne.Transform:
        """The transform from head to MRI coordinates."""
        return _trans(self.forward)

    @property
    def subject_to_mni(self) -> Floats:
        """From head to MNI coordinates by the subject's files, whatever its warp."""
        return _head_to_mni(self.forward, self.subjects_dir)[0]

    @cached_property
    def sensors(self) -> Sensors:
        """The kinds of the channels, and the MEG coils where they really are."""
        return self.hidden.sensors if self.hidden else Sensors(self.info)

    @property
    def centre(self) -> Floats:
        """The centre of a sphere around the sources, in head coordinates."""
        points = self.geometry.head_positions
        # The brain is flat below, so its top and its width give the height.
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        centre[2] = min(
            centre[2], points[:, 2].max() - np.ptp(points[:, :2], axis=0).mean() / 2
        )
        return centre

    @property
    def plain_forward(self) -> mne.Forward:
        """The forward solution as MNE makes one: without reference sensors."""
        names = [self.info.ch_names[row] for row in self.sensors.references]
        if not names:
            return self.forward
        own = dict(sol=dict(self.forward["sol"]), info=self.forward["info"].copy())
        return mne.pick_channels_forward(
            mne.Forward(self.forward, **own),
            exclude=names,
            ordered=False,
            copy=False,
            verbose=False,
        )

    @cached_property
    def lead_field(self) -> LeadField:
        """The gain."""
        return LeadField(self.forward, self.info, self.geometry)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the channel names, the sources and the gain."""
        return content_key(
            self.info.ch_names,
            self.geometry.vertno.astype(np.int64),
            self.geometry.head_positions.astype(np.float32),
            self.forward["sol"]["data"].astype(np.float32, copy=False),
        )

    @property
    def spaces(self) -> list[Space]:
        """The source spaces, with the normals that the gain is taken along."""
        normals = np.split(self.lead_field.normals, self.geometry.starts[1:-1])
        return [
            with_normals(space, own) if space["type"] == "surf" else space
            for space, own in zip(self.forward["src"], normals, strict=True)
        ]

    @property
    def positions(self) -> Positions:
        """Where the gain takes sensors and sources to be."""
        return self.hidden or Positions(
            electrode_positions(self.info, self.trans),
            apply_trans(self.trans, self.geometry.head_positions),
            np.tile(np.eye(3), (len(self.geometry), 1, 1)),
            self.sensors,
        )

    @property
    def deep_regions(self) -> tuple[str, ...]:
        """The names of the regions that `with_deep_sources` would add."""
        if self.deep_grid is None or not self.geometry.is_cortex.all():
            return ()
        return self.deep_grid.names

    def with_gain(
        self, gain: Reals, spaces: list[Space], hidden: Positions | None
    ) -> HeadModel:
        """Return the same sensors and anatomy with other sources or another gain."""
        forward = forward_from_gain(gain, self.info, self.trans, spaces)
        geometry = self.geometry.on(forward["src"])
        return replace(self, forward=forward, geometry=geometry, hidden=hidden)

    def with_deep_sources(self) -> HeadModel:
        """Return the model with its grid after its cortex."""
        if self.deep_grid is None or self.conductor is None:
            raise ValueError(
                "This head has cortical sources only, and no conductor model with "
                "which to add others. Make it with bem=, or from a forward solution "
                "on a volume or mixed source space."
            )
        spaces, cortex = self.deep_grid.spaces(self.subject), self.positions
        both = cortex.with_points(source_positions(spaces))
        deep = both.of_sources(np.arange(len(cortex.points), len(both.points)))
        gains = [
            self.lead_field.free_gain
            if self.lead_field.is_free
            else cortex.gain(self.conductor, self.trans),
            deep.gain(self.conductor, self.trans),
        ]
        gain = np.concatenate(gains, axis=1)
        return self.with_gain(gain, self.spaces + spaces, self.hidden and both)


def _subject(forward: mne.Forward) -> str | None:
    return forward["src"][0].get("subject_his_id")


def _trans(forward: mne.Forward) -> mne.Transform:
    trans = forward["mri_head_t"]
    if trans["from"] == FIFF.FIFFV_COORD_HEAD:
        return trans
    return mne.transforms.invert_transform(trans)


def _head_to_mni(forward: mne.Forward, folder: Path | None) -> tuple[Floats, bool]:
    """Return the transform, and False if it only leads to MRI coordinates."""
    head_to_mri, subject = np.array(_trans(forward)["trans"], float), _subject(forward)
    if subject is None or subject in FSAVERAGE_SIZES:
        return head_to_mri, True
    if folder is not None:
        with suppress(OSError):
            to_mni = mne.read_talxfm(subject, folder, verbose=False)
            return to_mni["trans"] @ head_to_mri, True
    return head_to_mri, False
