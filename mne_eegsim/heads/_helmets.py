"""Putting a head into MEG sensors."""

from __future__ import annotations

import os
from contextlib import suppress
from typing import TypeAlias

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy.spatial.transform import Rotation

from .._utils.checks import check_type, list_names, suggest, warn
from .._utils.files import PathLike, check_readable
from .._utils.types import Floats
from ._caps._cap import Montage, make_cap_info
from ._caps._fit import fit_sphere, head_frame
from ._caps._names import FIDUCIALS, HELMETS
from ._conductor._boundary import Boundary
from ._forward import electrode_positions, unit
from ._geometry import Mesh
from ._meg._info import (
    channels_of,
    check_compensation,
    check_placed,
    meg_channels,
    plain_info,
    tell_of_meg,
    with_electrodes,
)
from ._meg._sensors import Sensors

#: Whatever ``meg=`` takes.
Meg: TypeAlias = bool | PathLike | mne.Info
# From the scalp to a sensor's centre, in m: the wall of a dewar, the housing of an
# OPM, and the least and the most (for the nearest sensor) that can be meant.
_WALL, _HOUSING, _LEAST_GAP, _MOST_GAP = 0.02, 0.0065, 0.001, 0.08
# People lean back in a helmet: by 8, 10, 16 and 26° in the files of four makers.
_LEAN = np.deg2rad(12)
_OPM_SITES = "biosemi128"


def is_helmet(montage: object) -> bool:
    """Tell the name of a helmet from whatever else ``montage=`` takes."""
    return isinstance(montage, str) and montage.lower() in HELMETS


def split_sensors(
    montage: Montage, meg: Meg
) -> tuple[Montage | None, str | mne.Info | None]:
    """Return the cap and the MEG sensors that ``montage=`` and ``meg=`` ask for."""
    expected = "True, False, a helmet's name, an Info or a FIF file"
    check_type("meg", meg, bool | np.bool_ | str | os.PathLike | mne.Info, expected)
    if not isinstance(meg, bool | np.bool_):
        if is_helmet(montage):
            raise ValueError("Give the helmet as montage or as meg, not as both.")
        return montage, _meg_sensors(meg)
    found = None
    if is_helmet(montage) or meg:
        found = _meg_sensors(montage)
        has_eeg = isinstance(found, mne.Info) and channels_of(found, FIFF.FIFFV_EEG_CH)
        return found if has_eeg else None, found
    if isinstance(montage, mne.Info):
        tell_of_meg(montage, "The Info")
    elif _is_fif(montage):
        # A file of digitised points alone holds no Info.
        with suppress(OSError, ValueError):
            found = mne.io.read_info(montage, verbose="error")
        if isinstance(found, mne.Info):
            tell_of_meg(found, "The file")
    return montage, None


def _is_fif(given: object) -> bool:
    is_path = isinstance(given, str | os.PathLike)
    return is_path and str(given).lower().endswith((".fif", ".fif.gz"))


def _meg_sensors(given: object) -> str | mne.Info:
    if is_helmet(given):
        return str(given).lower()
    if _is_fif(given):
        given = mne.io.read_info(check_readable(str(given)), verbose=False)
    if not (isinstance(given, mne.Info) and meg_channels(given)):
        raise ValueError(
            "MEG needs an Info or a FIF file with MEG channels, or the name of a "
            f"helmet. {suggest(given if isinstance(given, str) else '', HELMETS)} For "
            'a cap in a helmet, write ("biosemi64", meg="neuromag").'
        )
    check_placed(meg_channels(given))
    check_compensation(given)
    return given


def place_sensors(
    montage: Montage, meg: Meg, *, scalp: Mesh, fiducials: Floats
) -> tuple[mne.Info, mne.Transform]:
    """Do what `make_cap_info` does, and put the head into any MEG sensors."""
    cap, helmet = split_sensors(montage, meg)
    eeg, to_head = None, head_frame(fiducials)
    trans = mne.Transform("head", "mri", np.linalg.inv(to_head))
    if cap is not None:
        eeg, trans = make_cap_info(cap, scalp=scalp, fiducials=fiducials)
    if helmet is None:
        return eeg, trans
    own = Mesh(rr=apply_trans(to_head, scalp["rr"]), tris=scalp["tris"])
    if isinstance(helmet, mne.Info):
        info = helmet
    elif helmet == "opm":
        sites = make_cap_info(_OPM_SITES, scalp=scalp, fiducials=fiducials)[0]
        info = _opm_array(electrode_positions(sites, np.eye(4)), Boundary(**own))
    else:
        info = mne.channels.read_meg_canonical_info(helmet, verbose=False)
        info["dev_head_t"] = None
    dig = head_shape(own, apply_trans(to_head, fiducials), eeg)
    sensors = Sensors(with_electrodes(info, meg_channels(info), eeg, dig=dig))
    if info["dev_head_t"] is None:
        mne.utils.logger.info("Putting the head into a usual position in the helmet.")
        sensors = sensors.at(_usual_position(sensors.centres, own))
    return fitted(sensors, own), trans


def head_shape(scalp: Mesh, fiducials: Floats, eeg: mne.Info | None) -> list[object]:
    """Return digitised points, to which Maxwell filtering and plots fit a sphere."""
    above = scalp["rr"][scalp["rr"][:, 2] > 0.02]
    points = mne.channels.make_dig_montage(
        hsp=above[:: max(1, len(above) // 100)],
        coord_frame="head",
        **dict(zip(FIDUCIALS, fiducials, strict=True)),
    ).dig
    return points + [
        p for p in (eeg["dig"] if eeg else ()) if p["kind"] == FIFF.FIFFV_POINT_EEG
    ]


def _opm_array(sites: Floats, scalp: Boundary) -> mne.Info:
    """Return magnetometers that measure along the scalp's normal."""
    sphere = fit_sphere(sites)
    assert sphere is not None
    far = sites + _WALL * unit(sites - sphere[0])
    feet = scalp.project(far)
    normals = unit(far - feet)
    across = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    locs = [feet + _HOUSING * normals, across, np.cross(normals, across), normals]
    info = mne.create_info([f"OPM {n + 1:03}" for n in range(len(sites))], 1e3, "mag")
    for channel, loc in zip(info["chs"], np.hstack(locs), strict=True):
        channel.update(loc=loc, coil_type=FIFF.FIFFV_COIL_QUSPIN_ZFOPM_MAG2)
    info["dev_head_t"] = mne.Transform("meg", "head")
    return info


def gaps(points: Floats, scalp: Boundary) -> Floats:
    """Return how far outside the scalp each point is, in m."""
    distances = np.linalg.norm(points - scalp.project(points), axis=1)
    return -np.sign(scalp.depths(points)) * distances


def _usual_position(centres: Floats, scalp: Mesh) -> Floats:
    """Return the transform of a head that leans back, with its crown at the wall."""
    position = np.eye(4)
    position[:3, :3] = Rotation.from_rotvec([-_LEAN, 0, 0]).as_matrix()
    turned, crown = apply_trans(position, centres), scalp["rr"][scalp["rr"][:, 2] > 0]
    position[:2, 3] = (crown.min(0) + crown.max(0) - turned.min(0) - turned.max(0))[
        :2
    ] / 2
    position[2, 3] = crown[:, 2].max() + _WALL - turned[:, 2].max()
    return seated(centres, position, Boundary(**scalp), _WALL)


def seated(centres: Floats, position: Floats, scalp: Boundary, gap: float) -> Floats:
    """Shift a head as little as makes it clear the sensors by ``gap``, if it can."""
    from scipy.optimize import least_squares

    points, position = apply_trans(position, centres), position.copy()

    def misfit(millimetres: Floats) -> Floats:
        lacking = np.maximum(gap - gaps(points + millimetres / 1e3, scalp), 0)
        return np.append(1e3 * lacking, 0.3 * millimetres)

    shift = least_squares(
        misfit, np.zeros(3), method="dogbox", x_scale=10, max_nfev=10
    ).x
    # Whole millimetres are the same on every computer.
    position[:3, 3] += np.round(shift) / 1e3
    return position


def fitted(sensors: Sensors, scalp: Mesh) -> mne.Info:
    """Refuse a scalp, in head coordinates, that does not fit inside the sensors."""
    info, surface = sensors.info, Boundary(**scalp)
    points = apply_trans(info["dev_head_t"], sensors.centres)
    room = gaps(points, surface)
    inside = np.flatnonzero(room < _LEAST_GAP)
    names = np.array(list(channels_of(info, FIFF.FIFFV_MEG_CH)))[inside]
    fix = 'Check info["dev_head_t"], or set it to None for a usual position.'
    if room.min() > _MOST_GAP:
        raise ValueError(
            f"The head is not in the helmet: the nearest sensor is {room.min():.2g} m "
            f"away. Positions are in m. {fix}"
        )
    if not len(inside):
        mne.utils.logger.info(
            f"The MEG sensors are {room.min() * 1e3:.0f} to {room.max() * 1e3:.0f} mm "
            "from the scalp."
        )
        return info
    fact = (
        f"{list_names(names)} lie up to {abs(room.min()) * 1e3:.0f} mm inside the scalp"
    )
    if not sensors.is_worn or room.min() < -_WALL:
        raise ValueError(f"The head does not fit inside the helmet: {fact}. {fix}")
    warn(f"{fact}, and were moved to {_HOUSING * 1e3:g} mm above it.")
    feet = surface.project(points[inside])
    far = feet + _WALL * unit(feet - scalp["rr"].mean(axis=0))
    points[inside] = feet + _HOUSING * unit(far - surface.project(far))
    return with_centres(info, points)


def with_centres(info: mne.Info, points: Floats) -> mne.Info:
    """Return the Info with its MEG sensors at other points, in head coordinates."""
    info = plain_info(info)
    centres = apply_trans(np.linalg.inv(info["dev_head_t"]["trans"]), points)
    for channel, centre in zip(
        channels_of(info, FIFF.FIFFV_MEG_CH).values(), centres, strict=True
    ):
        channel["loc"][:3] = centre
    return info


def on_person(
    sensors: Sensors, scalp: Mesh, warp: Floats, to_head: Floats, shift: Floats
) -> mne.Info:
    """Return the MEG sensors of a person whose head is the template's, warped.

    ``scalp`` and ``warp`` are in the template's head coordinates, and ``to_head``
    leads from there to the person's. A helmet is rigid, and OPMs follow the scalp.
    """
    position, old = sensors.info["dev_head_t"]["trans"].copy(), Boundary(**scalp)
    points = apply_trans(position, sensors.centres)
    if sensors.is_worn:
        feet = old.project(points)
        points = apply_trans(to_head, apply_trans(warp, feet) + points - feet)
        return with_centres(sensors.at(to_head @ position).info, points)
    crown = scalp["rr"][(scalp["rr"] @ position[:3, 2]).argmax()]
    position[:3, 3] += apply_trans(warp, crown) - crown - shift
    new = Mesh(rr=apply_trans(to_head @ warp, scalp["rr"]), tris=scalp["tris"])
    gap = np.clip(gaps(points, old).min(), _WALL / 2, _WALL)
    position = seated(sensors.centres, to_head @ position, Boundary(**new), gap)
    with mne.use_log_level("warning"):
        return fitted(sensors.at(position), new)
