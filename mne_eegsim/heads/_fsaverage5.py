"""The anatomy that ships with the package, and its FreeSurfer folder."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import NDArray

from .._utils.cache import cached_folder, content_key
from ._conductor._bem import LAYERS, Conductor, bem_surface
from ._forward import HEMIS, surface_space
from ._geometry import Mesh, Space

SUBJECT = "fsaverage5"
# Each of these meshes begins with the vertices of the coarser ones.
FSAVERAGE_SIZES = {
    "fsaverage3": 642,
    "fsaverage4": 2562,
    "fsaverage5": 10242,
    "fsaverage6": 40962,
    "fsaverage": 163842,
}
_FILE = Path(__file__).parent / "data" / "fsaverage5.npz"
_FOLDER_VERSION = 1
_IDENTITY_XFM = (
    "MNI Transform File\n\nTransform_Type = Linear;\nLinear_Transform =\n"
    "1 0 0 0\n0 1 0 0\n0 0 1 0;\n"
)
_CONFORMED_AFFINE = [[-1, 0, 0, 128], [0, 0, 1, -128], [0, -1, 0, 128], [0, 0, 0, 1]]


@cache
def shipped(name: str) -> NDArray[Any]:
    """Return an array that ``tools/make_template_data.py`` made."""
    with np.load(_FILE) as arrays:
        array = arrays[name]
    if array.dtype == np.int16:
        array = array.astype(np.int32)
    array.flags.writeable = False
    return array


def conductor() -> Conductor:
    """Return the three-layer model."""
    return Conductor(
        tuple(shipped(f"bem.{layer}") for layer in LAYERS), (shipped("bem.tris"),) * 3
    )


def scalp() -> Mesh:
    """Return the whole scalp, with face and neck."""
    return dict(rr=shipped("scalp.rr").astype(float), tris=shipped("scalp.tris").copy())


def cortex() -> list[Space]:
    """Return both white surfaces, with a source on all but the medial wall."""
    spaces = []
    for number, hemi in enumerate(HEMIS):
        tris, is_source = shipped(f"{hemi}.tris"), shipped(f"{hemi}.aparc") > 0
        rr = shipped(f"{hemi}.white").astype(float) / 1e3
        used = tris[is_source[tris].all(axis=1)]
        spaces.append(
            surface_space(
                number, rr, tris, np.flatnonzero(is_source), SUBJECT, use_tris=used
            )
        )
    return spaces


def subjects_dir() -> Path:
    """Return a folder that holds the subject, for MNE's functions that need one."""
    return cached_folder("subjects", _key(), lambda folder: _write(folder / SUBJECT))


def is_built_in(folder: Path | None) -> bool:
    """Tell whether a folder is that of `subjects_dir`."""
    return folder is not None and folder.name == f"subjects-{_key()}"


@cache
def _key() -> str:
    return content_key(_FOLDER_VERSION, _FILE.read_bytes())


def _write(folder: Path) -> None:
    import nibabel as nib

    for part in ("surf", "label", "bem", "mri/transforms"):
        (folder / part).mkdir(parents=True)
    colors = np.pad(shipped("aparc.colors").astype(int), ((0, 0), (0, 1)))
    for hemi in HEMIS:
        for name in ("white", "pial", "inflated", "sphere", "sphere.reg"):
            rr = shipped(f"{hemi}.{name.removesuffix('.reg')}")
            mne.write_surface(
                folder / f"surf/{hemi}.{name}", rr, shipped(f"{hemi}.tris")
            )
        for name in ("curv", "sulc"):
            nib.freesurfer.write_morph_data(
                folder / f"surf/{hemi}.{name}", shipped(f"{hemi}.{name}")
            )
        nib.freesurfer.write_annot(
            folder / f"label/{hemi}.aparc.annot",
            shipped(f"{hemi}.aparc").astype(int),
            colors,
            shipped("aparc.names").tolist(),
        )
    for layer in LAYERS:
        rr = 1e3 * shipped(f"bem.{layer}")
        mne.write_surface(folder / f"bem/{layer}.surf", rr, shipped("bem.tris"))
    mne.write_bem_surfaces(
        folder / f"bem/{SUBJECT}-head.fif", bem_surface(**scalp(), layer=2)
    )
    points = [
        dict(kind=FIFF.FIFFV_POINT_CARDINAL, ident=number, r=point)
        for number, point in enumerate(shipped("fiducials"), start=1)
    ]
    mne.io.write_fiducials(
        folder / f"bem/{SUBJECT}-fiducials.fif", points, "mri", verbose=False
    )
    # mne.vertex_to_mni and the like read the transform and this image's header.
    (folder / "mri/transforms/talairach.xfm").write_text(_IDENTITY_XFM)
    blank = nib.MGHImage(np.zeros((256,) * 3, np.uint8), np.array(_CONFORMED_AFFINE))
    nib.save(blank, folder / "mri/orig.mgz")
