"""Where the rows of a source estimate lie, and how two source spaces relate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeAlias
from weakref import ref

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from .._utils.cache import content_key
from .._utils.checks import check_type, warn
from .._utils.memo import HUGE
from .._utils.types import Estimate, Floats, Indices
from ..heads._fsaverage5 import FSAVERAGE_SIZES
from ..heads._geometry import (
    MIXED_CLASSES,
    SURFACE_CLASSES,
    VOLUME_CLASSES,
    Geometry,
    has_mesh,
)
from ..heads._head import Head, model_of

Mask = NDArray[np.bool_]
#: Where an estimate lies; None infers it.
Spaces: TypeAlias = Head | mne.Forward | mne.SourceSpaces | None

# No source space in use leaves wider gaps than this, in m.
_WIDEST_GAP = 0.02
_FEWEST_POINTS = 50
_GIVE_SRC = "Give the source space that it was computed on as src=."


@dataclass(frozen=True, eq=False)
class Space:
    """The points at which an estimate has, or could have had, a value.

    Attributes
    ----------
    positions : ndarray, shape (n_points, 3)
        In the coordinates of the head that holds the truth, in m.
    vertices : list of ndarray
        The vertex numbers of the points, for each source space.
    is_cortex : list of bool
        Whether each source space is a surface.
    """

    positions: Floats
    vertices: list[Indices]
    is_cortex: list[bool]

    @cached_property
    def tree(self) -> KDTree:
        """The points, for searches by distance."""
        return KDTree(self.positions)

    @cached_property
    def neighbours(self) -> tuple[Floats, Indices]:
        """The distances to the points nearest to each, and their numbers."""
        ranks = range(1, min(len(self.positions), 13) + 1)
        return self.tree.query(self.positions, list(ranks))

    @cached_property
    def spacing(self) -> float:
        """The usual distance between neighbours, in m."""
        distances = self.neighbours[0]
        return float(np.median(distances[:, min(2, distances.shape[1] - 1)]))

    @cached_property
    def on_cortex(self) -> Mask:
        """Whether each point lies on a surface."""
        return np.repeat(self.is_cortex, [len(own) for own in self.vertices])

    def rows_of(self, stc: Estimate) -> Indices | None:
        """Return the point of each row of an estimate; None if any has no point."""
        given = _vertices_by_kind(stc)
        starts = np.cumsum([0, *map(len, self.vertices)])
        rows = [np.empty(0, np.intp)]
        for cortex in (True, False):
            own = [n for n, kind in enumerate(self.is_cortex) if kind == cortex]
            for order, vertices in enumerate(given[cortex]):
                if not len(vertices):
                    continue
                if order >= len(own):
                    return None
                known = self.vertices[own[order]]
                places = np.searchsorted(known, vertices)
                if places.max() == len(known) or (known[places] != vertices).any():
                    return None
                rows.append(starts[own[order]] + places)
        return np.concatenate(rows)


def _vertices_by_kind(stc: Estimate) -> dict[bool, list[Indices]]:
    n_surfaces = 0 if isinstance(stc, VOLUME_CLASSES) else 2
    return {True: stc.vertices[:n_surfaces], False: stc.vertices[n_surfaces:]}


def check_stc(name: str, stc: Estimate) -> None:
    """Refuse what is not a source estimate with finite values."""
    check_type(
        name,
        stc,
        SURFACE_CLASSES + VOLUME_CLASSES + MIXED_CLASSES,
        "an MNE source estimate",
    )
    if not np.isfinite(stc.data).all():
        raise ValueError(f"{name} holds NaN or infinity; every value must be finite.")


def magnitudes(stc: Estimate) -> Floats:
    """Return each row's root mean square over time, of the length of its vector."""
    data = stc.data
    data = np.asarray(np.abs(data) if np.iscomplexobj(data) else data, float)
    squares = np.einsum("...t,...t->...", data, data).sum(
        tuple(range(1, data.ndim - 1))
    )
    return np.sqrt(squares / max(data.shape[-1], 1))


def _same_brain(first: str | None, second: str | None) -> bool:
    subjects = {first, second}
    return first == second or None in subjects or subjects <= set(FSAVERAGE_SIZES)


def _check_same_brain(name: str, subject: str | None, own: str | None) -> None:
    if not _same_brain(subject, own):
        raise ValueError(
            f"{name} belongs to the subject {subject!r}, not to {own!r}. Morph it "
            "first, or give the Head that the estimate was computed on as src=."
        )


def _space(src: mne.SourceSpaces, transform: Floats) -> Space:
    positions = np.vstack([space["rr"][space["vertno"]] for space in src])
    return Space(
        mne.transforms.apply_trans(transform, positions),
        [space["vertno"] for space in src],
        [space["type"] == "surf" for space in src],
    )


def _kept(head: Head, space: Space) -> Space:
    """Return the equal space of an earlier call, with its search trees."""
    key = content_key(space.positions, space.vertices, space.is_cortex)
    return model_of(head).memo.keep(key, lambda: space, HUGE)


def own_space(head: Head) -> Space:
    """Return the sources of the head; for own folds, where the template has them."""
    anatomy = model_of(head).geometry.anatomy
    return model_of(head).remember("metrics space", lambda: _space(anatomy, np.eye(4)))


def locate_truth(head: Head, stcs: list[Estimate]) -> tuple[Head, list[Indices]]:
    """Return the head that holds the truth, and the source of each of its rows."""
    check_type("head", head, Head, "a Head")
    for stc in stcs:
        check_stc("true_stc", stc)
        _check_same_brain("true_stc", stc.subject, head.subject)
    is_deep = any(len(own) for stc in stcs for own in _vertices_by_kind(stc)[False])
    if is_deep and model_of(head).deep_grid is not None:
        head = head.with_deep_sources()
    rows = [own_space(head).rows_of(stc) for stc in stcs]
    found = [each for each in rows if each is not None]
    if len(found) < len(rows):
        raise ValueError(
            "true_stc has vertices that are no sources of this head. Give the head "
            "that the data were simulated on, and the truth before the estimate."
        )
    return head, found


def _given_space(head: Head, src: Any) -> tuple[Space, str | None]:
    mri_to_head = np.linalg.inv(head.trans["trans"]).astype(float)
    if isinstance(src, Head):
        # The warped heads of a population share a subject, but not its coordinates.
        if model_of(src).geometry.is_mni and model_of(head).geometry.is_mni:
            via_mni = np.linalg.solve(
                model_of(head).geometry.anatomy_to_mni,
                model_of(src).geometry.anatomy_to_mni,
            )
            return _space(
                model_of(src).geometry.anatomy, via_mni.astype(float)
            ), src.subject
        if not _same_brain(src.subject, head.subject):
            raise ValueError(
                "head and src are of different subjects, and one has no transform "
                "to MNI coordinates. Make both with subjects_dir=."
            )
        src = src.forward
    own_to_head = np.eye(4)
    if isinstance(src, mne.Forward | mne.minimum_norm.InverseOperator):
        trans = src["mri_head_t"]
        to_mri = trans["trans"]
        if trans["from"] != FIFF.FIFFV_COORD_HEAD:
            to_mri = np.linalg.inv(to_mri)
        own_to_head, src = mri_to_head @ to_mri, src["src"]
    expected = "a Head, mne.Forward, InverseOperator or mne.SourceSpaces"
    check_type("src", src, mne.SourceSpaces, expected)
    subject = src[0].get("subject_his_id")
    _check_same_brain("src", subject, head.subject)
    in_mri = src[0]["coord_frame"] == FIFF.FIFFV_COORD_MRI
    to_head, geometry = mri_to_head if in_mri else own_to_head, model_of(head).geometry
    if geometry.template is None:
        return _space(src, to_head), subject
    # What is not in this person's own frame is in the MRI frame of their template.
    is_own = np.allclose(to_head, np.eye(4), atol=1e-6)
    to_mni = geometry.head_to_mni if is_own else model_of(head).subject_to_mni @ to_head
    return _space(geometry.unfolded(src, to_mni), np.eye(4)), subject


def _kept_space(head: Head, src: Spaces) -> tuple[Space, str | None]:
    def find() -> tuple[Space, str | None]:
        space, subject = _given_space(head, src)
        return _kept(head, space), subject

    if not isinstance(src, Head):
        return find()
    # Unlike MNE's objects, a head's geometry does not change.
    return model_of(head).memo.keep(ref(model_of(src).geometry), find, HUGE)


def _space_on_mesh(head: Head, stc: Estimate) -> Space | None:
    """Return the vertices of a surface estimate as a space, if the mesh has them."""
    if not isinstance(stc, SURFACE_CLASSES) or own_space(head).is_cortex[:2] != [
        True,
        True,
    ]:
        return None
    pairs = list(zip(model_of(head).geometry.anatomy[:2], stc.vertices, strict=True))
    if any(own.max(initial=-1) >= len(space["rr"]) for space, own in pairs):
        return None
    positions = np.vstack([space["rr"][own] for space, own in pairs])
    return Space(positions, [own.copy() for own in stc.vertices], [True, True])


@lru_cache(HUGE)
def _covers(own: Space, space: Space) -> bool:
    """Tell a source space, even and without holes, from a sparse estimate."""
    gaps = space.tree.query(own.positions[own.on_cortex])[0]
    return bool(np.quantile(gaps, 0.99) <= min(2 * space.spacing, _WIDEST_GAP))


def _is_coarser(own: Space, space: Space) -> bool:
    """Tell whether points lie evenly, but further apart than those of the head."""
    if len(space.positions) <= _FEWEST_POINTS:
        return False
    close, usual, far = np.quantile(space.neighbours[0][:, 2], [0.1, 0.5, 0.9])
    return bool(usual > 1.2 * own.spacing and far < 1.8 * close)


@lru_cache(HUGE)
def _nearest_sources(own: Space, space: Space) -> tuple[Floats, Indices]:
    return own.tree.query(space.positions)


def _inferred_space(head: Head, stc: Estimate) -> Space:
    own = own_space(head)
    if isinstance(stc, VOLUME_CLASSES) and any(own.is_cortex):
        raise ValueError(f"The estimate lies on a volume grid. {_GIVE_SRC}")
    if isinstance(stc, MIXED_CLASSES) and model_of(head).deep_grid is not None:
        own = own_space(head.with_deep_sources())
    on_mesh = _space_on_mesh(head, stc)
    if on_mesh is None or not len(on_mesh.positions):
        return own
    if len(on_mesh.positions) > _FEWEST_POINTS and _covers(
        own, kept := _kept(head, on_mesh)
    ):
        return kept
    is_own = own.rows_of(stc) is not None
    if not is_own or _is_coarser(own, on_mesh):
        warn(
            "The estimate seems to hold part of another source space than the head's. "
            "The head's other sources count as zeros, which lowers aucpr and auroc. "
            + _GIVE_SRC
        )
    if is_own:
        return own
    vertices = [np.union1d(own.vertices[n], stc.vertices[n]) for n in range(2)]
    anatomy = model_of(head).geometry.anatomy
    positions = np.vstack([anatomy[n]["rr"][vertices[n]] for n in range(2)])
    return Space(positions, vertices, [True, True])


def locate_estimate(head: Head, stc: Estimate, src: Spaces) -> tuple[Space, Indices]:
    """Return the space of an estimate, and the point of each of its rows."""
    check_stc("estimate", stc)
    if src is None:
        _check_same_brain("estimate", stc.subject, head.subject)
        space = _inferred_space(head, stc)
    else:
        space, subject = _kept_space(head, src)
        _check_same_brain("estimate", stc.subject, subject)
    rows = space.rows_of(stc)
    if rows is None:
        holder = "the head" if src is None else "src"
        raise ValueError(f"The estimate has vertices that {holder} lacks. {_GIVE_SRC}")
    return space, rows


def read_estimate(head: Head, stc: Estimate, src: Spaces) -> tuple[Space, Floats]:
    """Return the space of an estimate, and the magnitude at each of its points."""
    space, rows = locate_estimate(head, stc, src)
    values = np.zeros(len(space.positions))
    values[rows] = magnitudes(stc)
    return space, values


def _touching(geometry: Geometry, number: int) -> tuple[Indices, Indices]:
    """Return the pairs of neighbours among the sources of one source space."""
    space = geometry.src[number]
    if has_mesh(space):
        edges = geometry.edges(number)
        owner = dijkstra(
            edges, indices=space["vertno"], min_only=True, return_predecessors=True
        )[2]
        ends = owner[np.array(edges.nonzero())]
        first, second = np.searchsorted(space["vertno"], ends[:, (ends >= 0).all(0)])
        return first, second
    grid = Space(space["rr"][space["vertno"]], [space["vertno"]], [False])
    distances, nearest = grid.neighbours
    first, rank = np.nonzero(distances <= min(1.8 * grid.spacing, _WIDEST_GAP))
    return first, nearest[first, rank]


def adjacency(head: Head) -> sparse.csr_array:
    """Return which sources of the head touch each other."""

    def build() -> sparse.csr_array:
        geometry = model_of(head).geometry
        rows, columns = np.hstack(
            [
                np.array(_touching(geometry, number)) + geometry.starts[number]
                for number, space in enumerate(geometry.src)
                if len(space["vertno"])
            ]
        )
        shape = (len(geometry),) * 2
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)

    return model_of(head).remember("metrics adjacency", build)


def resample(head: Head, values: Floats, group: Indices, space: Space) -> Floats:
    """Carry the values of a group of the head's sources over to a space.

    A point takes the value of the source at its place. A point of a volume grid,
    which seldom lies at one, also takes that of the sources it is nearest to, as
    does the nearest point of any kind if the group would else be lost.
    """
    own = own_space(head)
    distances, nearest = _nearest_sources(own, space)
    taken = np.isin(nearest, group) & (distances <= own.spacing)
    result = np.where(taken, values[nearest], 0.0)
    gaps, points = space.tree.query(own.positions[group])
    given = ~space.on_cortex[points]
    if not (taken.any() or given.any()):
        given[gaps.argmin()] = True
    np.maximum.at(result, points[given], values[group[given]])
    return result
