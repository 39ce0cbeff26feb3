"""Labels from atlases, annotation files and lists."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

import mne
import numpy as np
from scipy.spatial import KDTree

from .._utils.checks import check_type, suggest
from .._utils.download import fetch_file
from .._utils.files import PathLike, check_readable
from .._utils.types import Floats, Indices
from ._deep import read_mgz
from ._forward import HEMIS, unit
from ._fsaverage5 import FSAVERAGE_SIZES, is_built_in, shipped
from ._model import HeadModel

Labels: TypeAlias = Iterable[mne.Label] | Mapping[str, mne.Label]
#: Whatever ``atlas=`` takes.
Atlas: TypeAlias = PathLike | mne.Label | Iterable[PathLike | mne.Label] | Labels
_NEUROPYTHY = (
    "https://raw.githubusercontent.com/noahbenson/neuropythy/"
    "44400c69434cc946feb0d789f7488b36deb3660e/neuropythy/lib/data/fsaverage/surf/"
)
_ENIGMA = (
    "https://raw.githubusercontent.com/MICA-MNI/ENIGMA/d66a7ef320a913f9441bf1089b44f1"
    "dad11e5724/enigmatoolbox/permutation_testing/annot/"
)
# The folder, the file's name, and the SHA-256 of the left and of the right one.
_DOWNLOADS = {
    "wang": (
        _NEUROPYTHY,
        "{}.wang15_mplbl.v1_0.mgz",
        "20f95e93e7f450198277ad7e8e8206ccc5cb8938bc8892819e2f967db0e7c8bd",
        "dfebccf830437bda5edd09b0f73cae9a6890ccbc922f4910ef7f2d061f9cfcb6",
    ),
    "glasser": (
        _ENIGMA,
        "fsa5_{}_glasser_360.annot",
        "ed3fabf9775e85ddcd7cac1d74db8e6d52fb07255e25b8571f71a328976eb93c",
        "b1d7e318529c5561cdadff6017134b8a71c8f918b224077181de5bcc801f0326",
    ),
    "schaefer100": (
        _ENIGMA,
        "fsa5_{}_schaefer_100.annot",
        "b19c45830f473c802db40171d6af745950edccd614d58f1cf5a25d1b2aa6adce",
        "49f7fa5960baca9b291557499a125eb242f3dd17001cc41e5d345d69d3f30c86",
    ),
    "schaefer400": (
        _ENIGMA,
        "fsa5_{}_schaefer_400.annot",
        "48dcdc0c63df9feddb34eb631ef3571dfbd73360709a3aa799e05e1bc7d9e2b5",
        "1c24e9c5e2e35df05ddb8b82c60ea4ebbbbe48986bc11aa24a58ede47742f5aa",
    ),
}
_WANG_AREAS = (
    "unknown V1v V1d V2v V2d V3v V3d hV4 VO1 VO2 PHC1 PHC2 TO2 TO1 LO2 LO1 V3B V3A "
    "IPS0 IPS1 IPS2 IPS3 IPS4 IPS5 SPL1 FEF"
)
# FreeSurfer's own names for vertices that belong to no parcel.
_NO_PARCEL = re.compile(r"unknown|medial_?wall|corpuscallosum|\?\?\?", re.IGNORECASE)
_WALL = re.compile(r"med(ial)?wall|corpuscallosum|no[nt]cort(ex|ical)")
_UNNAMED = re.compile(
    r"(ctx)?([lr]h?|left|right)?"
    r"(unknown|subcortical|subcortex|background|unlabell?ed|unassigned|none|\?+)"
    r"([lr]h?|left|right)*"
)
_HEMI_IN_NAME = re.compile(r"(?<![a-z])[lr]h(?![a-z])", re.IGNORECASE)


class _Parcels(NamedTuple):
    """A hemisphere's parcel number at each vertex, and each number's name and RGB."""

    numbers: Indices
    names: list[str]
    colors: Floats | None
    is_fsaverage: bool = False


def is_wall(name: str, *, on_surface: bool = True) -> bool:
    """Tell a name that atlases give to the medial wall, which is not cortex.

    In a volume, "subcortical" and "unknown" are brain like any other.
    """
    key = re.sub(r"[^a-z?]", "", name.lower())
    return bool(_WALL.search(key) or (on_surface and _UNNAMED.fullmatch(key)))


def read_atlas(atlas: Atlas, head: HeadModel) -> dict[str, mne.Label]:
    """Return the labels of whatever ``atlas=`` takes, on a head's mesh."""
    if isinstance(atlas, str | os.PathLike):
        if Path(atlas).suffix == ".label":
            return labels_by_name([mne.read_label(check_readable(atlas))])
        return {
            label.name: label
            for hemi, parcels in _find_parcels(atlas, head).items()
            for label in _labels(parcels, hemi, head, str(atlas))
        }
    if isinstance(atlas, Mapping):
        return labels_by_name(atlas)
    if isinstance(atlas, mne.Label | mne.BiHemiLabel):
        return labels_by_name([atlas])
    check_type("atlas", atlas, Iterable, "a name, a file or a list of labels")
    items = list(atlas)
    labels: dict[str, mne.Label] = {}
    for item in items:
        if isinstance(item, str | os.PathLike):
            labels |= read_atlas(item, head)
    return labels | labels_by_name(
        item for item in items if not isinstance(item, str | os.PathLike)
    )


def labels_by_name(labels: Labels) -> dict[str, mne.Label]:
    """Check labels, and key them by their names."""
    if isinstance(labels, str | mne.Label | mne.BiHemiLabel):
        raise TypeError("labels must be a list or dict of mne.Label objects.")
    pairs = (
        list(labels.items())
        if isinstance(labels, Mapping)
        else [(getattr(label, "name", None), label) for label in labels]
    )
    named: dict[str, mne.Label] = {}
    for name, label in pairs:
        check_type("Each label", label, mne.Label | mne.BiHemiLabel, "an mne.Label")
        if not name or name in named:
            raise ValueError(
                f"Each label needs a name of its own, but {name!r} is empty or given "
                "twice. Set label.name, or give a dict of labels."
            )
        named[name] = label
    return named


def own_labels(head: HeadModel) -> list[mne.Label]:
    """Return the subject's ``aparc``, if its folder has one."""
    if head.subjects_dir is None or head.subject is None:
        return []
    if not (head.subjects_dir / head.subject / "label/lh.aparc.annot").exists():
        return []
    labels = mne.read_labels_from_annot(
        head.subject, subjects_dir=head.subjects_dir, verbose=False
    )
    return [label for label in labels if not label.name.startswith("unknown")]


def _subject_file(head: HeadModel, name: str) -> Path | None:
    if head.subjects_dir is None or head.subject is None:
        return None
    path = head.subjects_dir / head.subject / name
    return path if path.exists() else None


def _find_parcels(
    atlas: str | os.PathLike[str], head: HeadModel
) -> dict[str, _Parcels]:
    if not isinstance(atlas, str) or atlas.endswith(".annot"):
        return {h: _read_parcels(f) for h, f in _both(check_readable(atlas)).items()}
    # The built-in subject's file was written from the shipped arrays.
    is_shipped = atlas == "aparc" and is_built_in(head.subjects_dir)
    if not is_shipped and (own := _subject_file(head, f"label/lh.{atlas}.annot")):
        return _find_parcels(own, head)
    name = atlas.lower()
    if name == "aparc":
        names, colors = shipped("aparc.names").tolist(), shipped("aparc.colors") / 255
        return {h: _Parcels(shipped(f"{h}.aparc"), names, colors, True) for h in HEMIS}
    if name not in _DOWNLOADS:
        folder = _subject_file(head, "label")
        own_names = [p.stem[3:] for p in folder.glob("lh.*.annot")] if folder else []
        raise ValueError(
            f"There is no atlas {atlas!r}. "
            + suggest(atlas, ["aparc", *_DOWNLOADS, *own_names])
        )
    url, pattern, *hashes = _DOWNLOADS[name]
    files = {hemi: pattern.format(hemi) for hemi in HEMIS}
    return {
        hemi: _read_parcels(
            fetch_file("atlases", file, url=url + file, known_hash=sha)
        )._replace(is_fsaverage=True)
        for (hemi, file), sha in zip(files.items(), hashes, strict=True)
    }


def _both(path: Path) -> dict[str, Path]:
    """Return an annotation file, and the other hemisphere's if it lies beside it."""
    found = _HEMI_IN_NAME.search(path.name)
    if found is None:
        raise ValueError(
            f"The name of {path.name} does not say which hemisphere it is of. Put lh "
            "or rh in it, as in lh.name.annot."
        )
    before, after = path.name[: found.start()], path.name[found.end() :]
    case = str.upper if found[0].isupper() else str.lower
    files = {hemi: path.with_name(before + case(hemi) + after) for hemi in HEMIS}
    files[found[0].lower()] = path
    return {hemi: file for hemi, file in files.items() if file.exists()}


def _read_parcels(path: Path) -> _Parcels:
    import nibabel as nib

    if "wang15_mplbl" in path.name and path.suffix == ".mgz":
        numbers = read_mgz(path)[0].ravel().astype(int)
        return _Parcels(numbers, _WANG_AREAS.split(), None)
    try:
        numbers, table, names = nib.freesurfer.read_annot(path)
    except Exception as error:  # nibabel raises bare Exceptions too
        raise ValueError(f"{path} is not a FreeSurfer annotation ({error}).") from None
    return _Parcels(numbers, [name.decode() for name in names], table[:, :3] / 255)


def _on_mesh(parcels: _Parcels, hemi: str, head: HeadModel, atlas: str) -> Indices:
    """Carry parcel numbers from an fsaverage mesh to the head's own."""
    space = head.geometry.src[HEMIS.index(hemi)]
    numbers, is_fsaverage = parcels.numbers, head.subject in FSAVERAGE_SIZES
    if len(numbers) == space["np"] and (is_fsaverage or not parcels.is_fsaverage):
        return numbers
    if len(numbers) in FSAVERAGE_SIZES.values():
        if is_fsaverage and len(numbers) > space["np"]:
            return numbers[: space["np"]]
        sphere = None
        if own := _subject_file(head, f"surf/{hemi}.sphere.reg"):
            sphere = mne.read_surface(own, verbose=False)[0]
        elif head.subject == "fsaverage5":
            sphere = shipped(f"{hemi}.sphere")
        if sphere is not None:
            template = unit(shipped(f"{hemi}.sphere")[: len(numbers)])
            return numbers[KDTree(template).query(unit(sphere))[1]]
        if is_fsaverage and space["vertno"].max() < len(numbers):
            return numbers
    raise ValueError(
        f"The atlas {atlas!r} is of a mesh with {len(numbers)} vertices, not "
        f"of this head's, which has {space['np']}. An atlas of fsaverage can be "
        f"carried over if the head has a subjects_dir with surf/{hemi}.sphere.reg; "
        "otherwise give labels of the head's own subject."
    )


def _labels(
    parcels: _Parcels, hemi: str, head: HeadModel, atlas: str
) -> list[mne.Label]:
    """Return the parcels that hold a source, by name."""
    if [space["type"] for space in head.geometry.src[:2]] != ["surf", "surf"]:
        raise ValueError(
            f"The atlas {atlas!r} lies on the cortical surface, which this head does "
            "not have. Give places as MNI points instead."
        )
    space = head.geometry.src[HEMIS.index(hemi)]
    numbers = _on_mesh(parcels, hemi, head, atlas)
    rr = mne.transforms.apply_trans(head.trans, space["rr"])
    labels = []
    for number in np.unique(numbers[space["vertno"]]):
        if number < 0 or _NO_PARCEL.search(parcels.names[number]):
            continue
        vertices = np.flatnonzero(numbers == number)
        name = f"{parcels.names[number]}-{hemi}"
        labels.append(
            mne.Label(
                vertices, rr[vertices], hemi=hemi, name=name, subject=head.subject
            )
        )
        if parcels.colors is not None:
            # Given to the constructor, a colour would load Matplotlib.
            labels[-1].color = (*map(float, parcels.colors[number][:3]), 1.0)
    return sorted(labels, key=lambda label: label.name)
