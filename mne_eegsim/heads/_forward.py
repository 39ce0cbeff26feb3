"""Source spaces and forward solutions made from arrays.

MNE has no constructor for either, so their keys are written here and nowhere else.
"""

from __future__ import annotations

from collections.abc import Iterable

import mne
import numpy as np
from mne.io.constants import FIFF

from .._utils.types import Floats, Indices, Reals
from ._caps._info import make_eeg_info
from ._caps._names import FIDUCIALS
from ._geometry import (
    Space,
    edge_lengths,
    has_mesh,
    nearest_along_mesh,
    triangle_vectors,
)
from ._meg._info import meg_channels

HEMIS = ("lh", "rh")
_SURFACE_IDS = (FIFF.FIFFV_MNE_SURF_LEFT_HEMI, FIFF.FIFFV_MNE_SURF_RIGHT_HEMI)
_PATCH_KEYS = ("nearest", "nearest_dist", "pinfo", "patch_inds", "dist", "dist_limit")


def unit(vectors: Floats) -> Floats:
    """Scale each row to length 1; zero rows stay zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def vertex_normals(rr: Floats, tris: Indices) -> Floats:
    """Return the mean of the normals of each vertex's triangles, as MNE does."""
    faces = unit(triangle_vectors(rr, tris))
    sums = [np.bincount(np.ravel(tris), axis.repeat(3), len(rr)) for axis in faces.T]
    return unit(np.column_stack(sums).astype(rr.dtype, copy=False))


def _space(rr: Floats, nn: Floats, vertno: Indices, subject: str | None) -> Space:
    inuse = np.zeros(len(rr), int)
    inuse[vertno] = 1
    return dict(
        dict.fromkeys(_PATCH_KEYS),
        coord_frame=FIFF.FIFFV_COORD_MRI,
        subject_his_id=subject,
        np=len(rr),
        rr=np.array(rr, float),
        nn=np.array(nn, float),
        nuse=len(vertno),
        inuse=inuse,
        vertno=np.array(vertno, int),
    )


def surface_space(
    hemi: int,
    rr: Floats,
    tris: Indices,
    vertno: Indices,
    subject: str | None,
    *,
    nn: Floats | None = None,
    use_tris: Indices | None = None,
) -> Space:
    """Make a hemisphere (0 is left) in MRI coordinates, with sources at ``vertno``."""
    rr, tris = np.asarray(rr, float), np.array(tris, np.int32)
    space = _space(rr, vertex_normals(rr, tris) if nn is None else nn, vertno, subject)
    if use_tris is None:
        use_tris = coarse_triangles(rr, tris, space["vertno"])
    return space | dict(
        type="surf",
        id=_SURFACE_IDS[hemi],
        tris=tris,
        ntri=len(tris),
        use_tris=use_tris if len(use_tris) else None,
        nuse_tri=len(use_tris),
    )


def coarse_triangles(rr: Floats, tris: Indices, vertno: Indices) -> Indices:
    """Join sources whose cells meet on the mesh; MNE takes adjacency from these."""
    if not len(vertno):
        return np.empty((0, 3), np.int32)
    _, owner = nearest_along_mesh(edge_lengths(rr, tris), vertno)
    joined = owner[tris]
    in_order = np.sort(joined, axis=1)
    keep = np.flatnonzero((in_order[:, 0] >= 0) & np.diff(in_order).all(axis=1))
    _, first = np.unique(in_order[keep], axis=0, return_index=True)
    return joined[keep[np.sort(first)]].astype(np.int32)


def point_space(rr: Floats, nn: Floats | None, subject: str | None) -> Space:
    """Make a source space of loose points in MRI coordinates."""
    nn = np.tile([0.0, 0.0, 1.0], (len(rr), 1)) if nn is None else nn
    return _space(rr, nn, np.arange(len(rr)), subject) | dict(
        type="discrete",
        id=FIFF.FIFFV_MNE_SURF_UNKNOWN,
        tris=None,
        ntri=0,
        use_tris=None,
        nuse_tri=0,
    )


def moved_spaces(spaces: Iterable[Space], trans: mne.Transform) -> mne.SourceSpaces:
    """Return source spaces in the frame that ``trans`` leads to."""
    return mne.SourceSpaces(
        [
            space
            if space["coord_frame"] == trans["to"]
            else space
            | dict(
                rr=mne.transforms.apply_trans(trans, space["rr"]),
                nn=mne.transforms.apply_trans(trans, space["nn"], move=False),
                coord_frame=trans["to"],
            )
            for space in spaces
        ]
    )


def source_positions(spaces: Iterable[Space]) -> Floats:
    """Return the position of each source, in the order of the gain's columns."""
    return np.vstack([space["rr"][space["vertno"]] for space in spaces])


def make_info(
    names: Iterable[str], points: Floats, fiducials: Floats, sfreq: float = 1000.0
) -> mne.Info:
    """Make the Info of electrodes and LPA, nasion and RPA in head coordinates."""
    positions = dict(zip(names, points, strict=True))
    return make_eeg_info(positions, dict(zip(FIDUCIALS, fiducials, strict=True)), sfreq)


def electrode_positions(info: mne.Info, trans: mne.Transform) -> Floats:
    """Return the electrodes in the frame that ``trans`` leads to from the head's."""
    points = [ch["loc"][:3] for ch in info["chs"] if ch["kind"] == FIFF.FIFFV_EEG_CH]
    return mne.transforms.apply_trans(trans, np.reshape(points, (-1, 3)))


def with_normals(space: Space, normals: Floats) -> Space:
    """Return a space whose sources have these normals, whatever its patches say."""
    nn = np.array(space["nn"], float)
    nn[space["vertno"]] = normals
    return space | dict.fromkeys(_PATCH_KEYS[:4]) | dict(nn=nn)


def restricted_space(space: Space, vertno: Indices) -> Space:
    """Return a space, without patch statistics, with sources at ``vertno`` only."""
    inuse = np.zeros(space["np"], int)
    inuse[vertno] = 1
    space = space | dict(vertno=vertno, inuse=inuse, nuse=len(vertno))
    if has_mesh(space):
        used = coarse_triangles(space["rr"], space["tris"], vertno)
        space |= dict(use_tris=used if len(used) else None, nuse_tri=len(used))
    return space


def forward_from_gain(
    gain: Reals, info: mne.Info, trans: mne.Transform, spaces: Iterable[Space]
) -> mne.Forward:
    """Make a forward solution that MNE can convert, save and invert.

    ``gain`` is in V/(A·m): (n_channels, n_sources, 3) along the head's axes, or
    (n_channels, n_sources) along the normals. ``trans`` leads from head to MRI.
    """
    mri_head_t = mne.transforms.invert_transform(trans)
    src = moved_spaces(spaces, mri_head_t)
    is_free = gain.ndim == 3
    data = np.ascontiguousarray(gain, np.float32).reshape(len(gain), -1)
    ori = FIFF.FIFFV_MNE_FREE_ORI if is_free else FIFF.FIFFV_MNE_FIXED_ORI
    normals = np.vstack([space["nn"][space["vertno"]] for space in src])
    forward_info = mne.Info(
        chs=info.copy()["chs"],
        ch_names=list(info.ch_names),
        nchan=len(data),
        dig=info.copy()["dig"],
        bads=list(info["bads"]),
        comps=[],
        dev_head_t=info.copy()["dev_head_t"] if meg_channels(info) else None,
        meas_id=None,
        meas_file="",
        mri_file="",
        mri_id=None,
        mri_head_t=mri_head_t,
    )
    return mne.Forward(
        sol=dict(
            data=data,
            nrow=data.shape[0],
            ncol=data.shape[1],
            row_names=list(info.ch_names),
            col_names=[],
        ),
        sol_grad=None,
        _orig_sol=data.copy(),
        _orig_sol_grad=None,
        _orig_source_ori=ori,
        source_ori=ori,
        surf_ori=not is_free,
        coord_frame=FIFF.FIFFV_COORD_HEAD,
        mri_head_t=mri_head_t,
        src=src,
        nsource=gain.shape[1],
        nchan=len(data),
        source_rr=source_positions(src),
        source_nn=np.tile(np.eye(3), (len(normals), 1)) if is_free else normals,
        info=forward_info,
    )


def is_plain_cortex(forward: mne.Forward) -> bool:
    """Tell a free solution on surfaces without patch statistics or gradients."""
    return forward["sol_grad"] is None and all(
        space["type"] == "surf" and space.get("patch_inds") is None
        for space in forward["src"]
    )


def fixed_to_normals(forward: mne.Forward) -> mne.Forward:
    """Fix a solution that `is_plain_cortex` as MNE does, sharing what it would copy."""
    normals = np.vstack([space["nn"][space["vertno"]] for space in forward["src"]])
    data = np.empty((forward["nchan"], len(normals)), np.float32)
    x, y, z = normals.T.copy()
    for row, free in zip(data, forward["_orig_sol"], strict=True):
        row[:] = free[::3] * x + free[1::3] * y + free[2::3] * z
    return mne.Forward(
        forward,
        sol=forward["sol"] | dict(data=data, ncol=len(normals)),
        source_nn=normals,
        source_ori=FIFF.FIFFV_MNE_FIXED_ORI,
        surf_ori=True,
    )


def fixed_at(
    forward: mne.Forward, sources: Indices, vertices: list[Indices]
) -> mne.Forward:
    """Return some sources of a fixed solution, with just what projecting them needs."""
    data = forward["sol"]["data"][:, sources]
    pairs = zip(forward["src"], vertices, strict=True)
    return mne.Forward(
        forward,
        sol=forward["sol"] | dict(data=data, ncol=len(sources)),
        src=mne.SourceSpaces([s | dict(vertno=v, nuse=len(v)) for s, v in pairs]),
        nsource=len(sources),
    )
