"""Finding the sources of a head that a label or region names."""

from __future__ import annotations

import re

import mne
import numpy as np
from scipy.spatial import KDTree

from .._utils.checks import suggest
from .._utils.types import Floats, Indices
from ._atlases import is_wall
from ._fsaverage5 import FSAVERAGE_SIZES
from ._head import Head, model_of

_SUBJECT_IN_COMMENT = re.compile(r"from subject (?!vox2ras)(\S+)")
_NEIGHBOURS = 6
# Distances that agree to this, in m, show the very surface, which needs no search.
_SAME_SURFACE = 1e-5


def sources_in(head: Head, where: str | mne.Label | mne.BiHemiLabel) -> Indices:
    """Return the sources of a label or region, in ascending order."""
    if isinstance(where, str):
        if where in model_of(head).geometry.regions:
            return model_of(head).geometry.regions[where]
        if where not in head.labels:
            known = [*head.labels, *head.regions]
            fix = suggest(where, known) if known else "Give it some with labels=."
            raise ValueError(f"This head has no label {where!r}. {fix}")
        name, label = where, head.labels[where]
    else:
        name, label = where.name, where
    if not model_of(head).geometry.is_cortex.any():
        raise ValueError(
            f"The label {name!r} lies on a cortical surface, which this head "
            "does not have. Give an MNI point instead."
        )
    sources = _label_sources(head, name, label)
    if not len(sources):
        raise ValueError(
            f"The label {name!r} is empty on this head: none of its "
            f"{len(label)} vertices is in the "
            "source space. Use a larger label, a finer source space or an MNI "
            "point."
        )
    return sources


def cortical_sources(head: Head) -> Indices:
    """Return the cortex without the medial wall; all sources if there is no cortex."""
    geometry = model_of(head).geometry
    has_cortex = geometry.is_cortex.any()
    is_kept = geometry.is_cortex | ~has_cortex
    everything = np.flatnonzero(is_kept)
    for name, label in head.labels.items():
        if has_cortex and is_wall(name):
            is_kept[_label_sources(head, name, label)] = False
    for name, sources in geometry.regions.items():
        if is_wall(name) and is_wall(
            name, on_surface=bool(model_of(head).lead_field.normals[sources].any())
        ):
            is_kept[sources] = False
    return np.flatnonzero(is_kept) if is_kept.any() else everything


def _label_sources(
    head: Head, name: str, label: mne.Label | mne.BiHemiLabel
) -> Indices:
    sources = []
    for half in [label.lh, label.rh] if label.hemi == "both" else [label]:
        if fault := _other_subject(head, half):
            raise ValueError(
                f"The label {name!r} {fault}. Read it with its subject=, and move it "
                "with label.morph() first."
            )
        sources.append(
            model_of(head).geometry.index_of(int(half.hemi == "rh"), half.vertices)
        )
    return np.concatenate(sources)


def _shares_mesh(head: Head, subject: str | None) -> bool:
    if subject is None or head.subject in (None, subject):
        return True
    highest = model_of(head).geometry.vertno[model_of(head).geometry.is_cortex].max()
    return head.subject in FSAVERAGE_SIZES and highest < FSAVERAGE_SIZES.get(subject, 0)


def _is_same_shape(own: Floats, on_head: Floats) -> bool | None:
    """Tell whether a label's neighbours are the head's; None if it cannot be told.

    This holds in any frame, and for the pial or inflated surface too.
    """
    if len(own) <= 3 * _NEIGHBOURS or not np.isfinite(own).all():
        return None
    if not np.ptp(own, axis=0).all():
        return None
    spans = [np.linalg.norm(points - points[0], axis=1) for points in (own, on_head)]
    if np.abs(spans[0] - spans[1]).max() < _SAME_SURFACE:
        return True
    some = np.arange(0, len(own), max(1, len(own) // 100))
    near = KDTree(own).query(own[some], _NEIGHBOURS + 1)[1]
    gaps = np.linalg.norm(on_head[near] - on_head[some, None], axis=2)
    least = KDTree(on_head).query(on_head[some], _NEIGHBOURS + 1)[0]
    return bool(gaps.mean() < 2 * least.mean())


def _other_subject(head: Head, label: mne.Label) -> str | None:
    """Say how a label shows that it is of another cortex; files name no subject."""

    def belongs(subject: str) -> str:
        return f"belongs to the subject {subject!r}, but the head to {head.subject!r}"

    if not _shares_mesh(head, label.subject):
        return belongs(label.subject)
    rr = head.src[int(label.hemi == "rh")]["rr"]
    size = len(rr)
    if size in FSAVERAGE_SIZES.values() and head.subject in (None, *FSAVERAGE_SIZES):
        size = FSAVERAGE_SIZES["fsaverage"]
    shared = label.vertices < len(rr)
    fits = bool((label.vertices < size).all()) and _is_same_shape(
        label.pos[shared], rr[label.vertices[shared]]
    )
    named = _SUBJECT_IN_COMMENT.search(label.comment or "")
    if named and not fits and not _shares_mesh(head, label.subject or named[1]):
        return belongs(named[1])
    if fits is False:
        return "is of another subject, for its vertices are not those of this head"
    return None
