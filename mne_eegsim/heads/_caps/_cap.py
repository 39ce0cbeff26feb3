"""Putting any cap on a scalp."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
from mne.transforms import apply_trans
from numpy.typing import ArrayLike

from ..._utils.checks import list_names, warn
from ..._utils.files import PathLike
from ..._utils.types import Floats
from .._geometry import Mesh
from ._fiducials import fiducial_fault
from ._fit import Scalp, align_by_names, fit_sphere, head_frame, turn_angle
from ._info import make_eeg_info
from ._names import (
    FIDUCIALS,
    find_cap,
    match_names,
    named_montage,
    sites_of,
    standard_montage,
    standard_sites,
)

#: Whatever ``montage=`` takes.
Montage: TypeAlias = PathLike | Sequence[str] | mne.channels.DigMontage | mne.Info

_FAR_OFF = 0.02
_MIDLINE = ("Fz", "FCz", "Cz", "CPz", "Pz")
_OFF_MIDLINE = 0.015
_ON_SCALP = 0.001
_SET_MONTAGE = (
    "Set a montage first, as in info.set_montage('fsaverage_1005'), or give the "
    "channel names as a list to use their standard positions."
)


def _montage_of_info(info: mne.Info) -> mne.channels.DigMontage:
    picks = mne.pick_types(info, eeg=True, exclude=())
    if not len(picks):
        raise ValueError(
            "The Info holds no EEG channel. Create it with ch_types='eeg', or use "
            "set_channel_types."
        )
    constants = mne.io.constants.FIFF
    cardinal = {
        int(point["ident"]): point["r"]
        for point in info["dig"] or ()
        if point["kind"] == constants.FIFFV_POINT_CARDINAL
    }
    return mne.channels.make_dig_montage(
        {info.ch_names[pick]: info["chs"][pick]["loc"][:3] for pick in picks},
        lpa=cardinal.get(constants.FIFFV_POINT_LPA),
        nasion=cardinal.get(constants.FIFFV_POINT_NASION),
        rpa=cardinal.get(constants.FIFFV_POINT_RPA),
        coord_frame="head",
    )


def _montage_of_names(montage: Iterable[object]) -> mne.channels.DigMontage:
    given = list(montage)
    if not given or not all(isinstance(name, str) for name in given):
        raise ValueError(
            "A list given as montage must hold channel names, such as ['Fz', 'Cz']. "
            "For positions, use mne.channels.make_dig_montage."
        )
    names = [str(name) for name in given]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"montage names {list_names(twice)} more than once.")
    return standard_montage(names)


def as_montage(montage: Montage) -> mne.channels.DigMontage:
    """Turn whatever ``montage=`` takes into a DigMontage, not yet fitted."""
    if isinstance(montage, mne.channels.DigMontage):
        return montage
    if isinstance(montage, mne.Info):
        return _montage_of_info(montage)
    if isinstance(montage, str):
        is_path = Path(montage).suffix[1:].isalpha() or os.path.exists(montage)
        if find_cap(montage) or not is_path:
            return named_montage(montage)
    if isinstance(montage, str | os.PathLike):
        from ._files._read import read_montage  # Most heads need none of the formats.

        return read_montage(montage)
    if isinstance(montage, Iterable) and not isinstance(montage, Mapping | set):
        return _montage_of_names(montage)
    raise TypeError(
        "montage must be a cap's name, a list of channel names, a DigMontage, an "
        f"Info (such as raw.info) or a file, got {type(montage).__name__}."
    )


def _positions(
    montage: mne.channels.DigMontage,
) -> tuple[list[str], Floats, Floats | None]:
    """Return the names, the positions and, if all three are there, the fiducials."""
    found = montage.get_positions()
    names = list(found["ch_pos"] or ())
    if not names:
        raise ValueError("The montage holds no electrode; give one with channels.")
    points = np.array(list(found["ch_pos"].values()), dtype=float)
    unplaced = ~np.isfinite(points).all(axis=1) | ~points.any(axis=1)
    if unplaced.any():
        missing = list_names(np.array(names)[unplaced])
        raise ValueError(f"No position is given for {missing}. {_SET_MONTAGE}")
    if len(names) > 1 and np.ptp(points, axis=0).max() < 1e-6:
        raise ValueError(
            f"{list_names(names)} all have the same position. {_SET_MONTAGE}"
        )
    if any(found[name] is None for name in FIDUCIALS):
        return names, points, None
    lpa, nasion, rpa = fiducials = np.array([found[n] for n in FIDUCIALS], dtype=float)
    is_triangle = np.linalg.norm(np.cross(rpa - lpa, nasion - lpa)) > 0
    return names, points, fiducials if is_triangle else None


def _size(fiducials: Floats) -> float:
    return float(np.linalg.norm(fiducials - fiducials.mean(axis=0)))


def _align(
    names: list[str], points: Floats, own: Floats | None, scalp: Scalp, size: float
) -> tuple[Floats, bool]:
    """Bring a cap near the scalp, and tell whether landmarks fixed its place.

    ``points`` are in the head coordinates of the cap's ``own`` fiducials, if it has
    any; ``size`` is that of the scalp's fiducials.
    """
    sphere = fit_sphere(points)
    # MNE makes up fiducials on the equator of a cap that has none; real ones lie lower.
    if own is not None and sphere is not None and abs(sphere[0][2]) < 0.1 * sphere[1]:
        own = None
    named = align_by_names(names, points)
    is_turned = named and (named.is_mirrored or turn_angle(named.rotation) > 45)
    fault = None
    if own is not None and not is_turned:
        fault = fiducial_fault(names, points, apply_trans(head_frame(own), own))
    if fault:
        warn(
            f"The fiducials do not fit the electrodes: {fault}. Check them"
            + (
                ". The cap was placed by its names."
                if named
                else ", and the cap's place."
            )
        )
        own = None if named else own
    if named is not None:
        if is_turned:
            warn(
                "By their names, the electrodes are "
                f"{'mirrored' if named.is_mirrored else 'turned'}, so they were "
                "placed by their names. Check the montage: +x is right, +y the nose "
                "and +z up. read_montage() finds the axes of a file."
            )
        if is_turned or own is None:
            return named.apply(points) * size / _size(standard_sites()[1]), True
    if own is not None:
        return points * size / _size(own), True
    radii = np.linalg.norm(points, axis=1)
    if sphere is None and len(points) > 1 and np.ptp(radii) < 0.01 * radii.max():
        sphere = np.zeros(3), float(radii.mean())
    if sphere is None:
        return points, True
    return scalp.centre + (points - sphere[0]) * scalp.radius / sphere[1], False


def _is_standard(names: list[str], points: Floats) -> bool:
    sites = standard_sites()[0]
    matches = sites_of(names)
    return len(matches) == len(names) and np.allclose(
        points, [sites[matches[name]] for name in names], rtol=0, atol=1e-6
    )


def _fit(
    montage: mne.channels.DigMontage, scalp: Scalp, size: float
) -> tuple[list[str], Floats, Floats]:
    """Return the names, the positions on the scalp, and how far off each one was."""
    names, points, own = _positions(montage)
    is_standard = _is_standard(names, points)
    if own is not None:
        points = apply_trans(head_frame(own), points)
    if is_standard and own is not None:
        # One fit serves all standard sites, so Cz is the same point in every cap.
        sites = _positions(named_montage("10-10"))[1]
        guide = apply_trans(head_frame(own), sites) * size / _size(own)
        points = scalp.stretch(points * size / _size(own), guide, is_anchored=True)
    else:
        aligned, is_anchored = _align(names, points, own, scalp, size)
        # A cap that was fitted to this scalp before must not move again.
        if np.abs(scalp.heights(points)).max() > _ON_SCALP:
            points = scalp.stretch(aligned, aligned, is_anchored=is_anchored)
    placed = scalp.project(points)
    return names, placed, np.linalg.norm(points - placed, axis=1)


def _check_midline(names: list[str], points: Floats) -> None:
    """Warn of a cap that its fiducials put to one side, though it fits the scalp."""
    rows = [names.index(name) for name in match_names(names, _MIDLINE)]
    if len(rows) > 1 and abs(side := np.median(points[rows, 0])) > _OFF_MIDLINE:
        warn(
            f"{list_names(np.array(names)[rows])} lie {abs(side) * 1e3:.0f} mm "
            f"{'right' if side > 0 else 'left'} of the midline. Check the fiducials, "
            "or give the channel names as a list to use their standard positions."
        )


def make_cap_info(
    montage: Montage, *, scalp: Mesh, fiducials: ArrayLike
) -> tuple[mne.Info, mne.Transform]:
    """Put a cap on a scalp.

    Parameters
    ----------
    montage : str | list of str | DigMontage | Info | path-like
        A name from `list_caps`, channel names, positions, or an electrode file.
    scalp : dict
        The vertices ``rr``, in MRI coordinates, in m, and the triangles ``tris``.
    fiducials : array-like, shape (3, 3)
        LPA, nasion and RPA, in MRI coordinates, in m.

    Returns
    -------
    info : mne.Info
        The EEG channels on the scalp, and the fiducials, in head coordinates.
    trans : mne.Transform
        From head to MRI coordinates.
    """
    fiducials = np.asarray(fiducials, dtype=float)
    to_head = head_frame(fiducials)
    surface = Scalp(apply_trans(to_head, scalp["rr"]), scalp["tris"])
    names, points, gaps = _fit(as_montage(montage), surface, _size(fiducials))
    is_named = isinstance(montage, list | tuple) or (
        isinstance(montage, str) and find_cap(montage)
    )
    if gaps.max() > _FAR_OFF and not is_named:
        warn(
            f"{list_names(np.array(names)[gaps > _FAR_OFF])} lay up to "
            f"{gaps.max() * 1e3:.0f} mm off the scalp after fitting, and were moved "
            "onto it. Check the positions and fiducials, and leave out channels "
            "that are not on the head."
        )
    _check_midline(names, points)
    info = make_eeg_info(
        dict(zip(names, points, strict=True)),
        dict(zip(FIDUCIALS, apply_trans(to_head, fiducials), strict=True)),
        montage["sfreq"] if isinstance(montage, mne.Info) else 1000.0,
    )
    if isinstance(montage, mne.Info):
        info["bads"] = [name for name in montage["bads"] if name in names]
    return info, mne.Transform("head", "mri", np.linalg.inv(to_head))
