"""Where a head's sources lie: positions, areas and distances along the cortex."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, TypeAlias, TypedDict

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from .._utils.types import Estimate, Floats, Indices, Reals

#: One of the dicts in an `mne.SourceSpaces`.
Space: TypeAlias = dict[str, Any]


class Mesh(TypedDict):
    """A triangulated surface, in m."""

    rr: Floats
    tris: Indices


SURFACE_CLASSES = (mne.SourceEstimate, mne.VectorSourceEstimate)
VOLUME_CLASSES = (mne.VolSourceEstimate, mne.VolVectorSourceEstimate)
MIXED_CLASSES = (mne.MixedSourceEstimate, mne.MixedVectorSourceEstimate)


def make_stc(
    data: Reals,
    vertices: list[Indices],
    kind: str,
    *,
    tmin: float = 0.0,
    tstep: float = 1.0,
    subject: str | None = None,
) -> Estimate:
    """Make the source estimate that suits a source space's kind and the data."""
    classes = {"surface": SURFACE_CLASSES, "mixed": MIXED_CLASSES}.get(
        kind, VOLUME_CLASSES
    )
    return classes[data.ndim == 3](data, vertices, tmin, tstep, subject=subject)


def union_of(groups: Sequence[Indices]) -> Indices:
    """Return the members of all groups, ascending; `np.unique` is ten times slower."""
    members = np.concatenate(groups)
    is_member = np.zeros(members.max() + 1, bool)
    is_member[members] = True
    return is_member.nonzero()[0]


def has_mesh(space: Space) -> bool:
    """Tell whether a source space is a surface with triangles."""
    return space["type"] == "surf" and np.size(space.get("tris", ())) >= 3


def triangle_vectors(rr: Floats, tris: Indices) -> Floats:
    """Return each triangle's normal, as long as twice its area."""
    first, second, third = (rr.take(corner, axis=0) for corner in np.transpose(tris))
    return np.cross(second - first, third - first)


def edge_lengths(rr: Floats, tris: Indices) -> sparse.csr_array:
    """Return the length of each edge of a mesh, as a symmetric matrix."""
    pairs = tris.ravel(), np.roll(tris, 1, axis=1).ravel()
    edges = sparse.coo_array((np.ones(tris.size), pairs), shape=(len(rr),) * 2)
    return _measured(sparse.csr_array(edges + edges.T), rr)


def _measured(edges: sparse.csr_array, rr: Floats) -> sparse.csr_array:
    """Return the same edges with the lengths that they have between these vertices."""
    sides = rr.repeat(np.diff(edges.indptr), axis=0) - rr.take(edges.indices, axis=0)
    lengths = np.sqrt(np.einsum("ex,ex->e", sides, sides))
    return sparse.csr_array((lengths, edges.indices, edges.indptr), edges.shape)


def distance_factors(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return two matrices whose product is the squared distances; `cdist` is slower."""
    own, other = (np.vecdot(points, points) for points in (first, second))
    left = np.column_stack([first, own, np.ones(len(own))])
    return left, np.vstack([-2 * second.T, np.ones(len(other)), other])


def nearest_along_mesh(
    edges: sparse.csr_array, used: Indices
) -> tuple[Floats, Indices]:
    """Return each vertex's distance to the nearest used one, and which that is.

    Cortex far from any source, such as the medial wall, is nobody's: -1.
    """
    distance, _, owner = dijkstra(
        edges, indices=used, min_only=True, return_predecessors=True
    )
    reached = owner >= 0
    reach = np.zeros(len(owner))
    np.maximum.at(reach, owner[reached], distance[reached])
    near = reached & (distance <= 2 * np.median(reach[used]))
    return distance, np.where(near, owner, -1)


def _cell_areas(space: Space, edges: sparse.csr_array) -> Floats:
    """Give each source the area of the mesh vertices that are nearest to it."""
    sides = triangle_vectors(space["rr"], space["tris"])
    thirds = np.repeat(np.sqrt(np.einsum("tx,tx->t", sides, sides)) / 6, 3)
    n_mesh, used = len(space["rr"]), space["vertno"]
    areas = np.bincount(space["tris"].ravel(), thirds, n_mesh)
    _, owner = nearest_along_mesh(edges, used)
    cells = np.bincount(owner[owner >= 0], areas[owner >= 0], n_mesh)
    return np.asarray(cells[used], float)


class Geometry:
    """The sources of a head, numbered like the columns of its forward solution.

    Attributes
    ----------
    head_positions, positions : ndarray, shape (n_sources, 3)
        In head and in MNI coordinates, in m.
    anatomical : ndarray, shape (n_sources, 3)
        The same as ``head_positions``, or if there is a ``template``, as its.
    is_mni : bool
        False if no transform to MNI is known; ``positions`` are then MRI ones.
    mni_to_head : ndarray, shape (3, 3)
        The rotation that takes a direction from MNI axes to head axes.
    space, vertno : ndarray of int, shape (n_sources,)
        Each source's source space, and its vertex number there.
    is_cortex : ndarray of bool, shape (n_sources,)
        Whether the source lies on a surface.
    regions : dict
        The sources of each named region that is not an `mne.Label`.
    template : Geometry | None
        For a cortex with folds of its own, the one that it was made from. A vertex
        keeps the MNI point that it has there, which is its anatomical place.
    """

    def __init__(
        self,
        src: mne.SourceSpaces,
        head_to_mni: Floats,
        *,
        is_mni: bool = True,
        template: Geometry | None = None,
        regions: dict[str, Indices] | None = None,
    ) -> None:
        self.src, self.template = src, template
        self.kind: str = src.kind
        self.is_mni = is_mni
        self.head_to_mni = head_to_mni
        counts = [len(space["vertno"]) for space in src]
        self.starts = np.cumsum([0, *counts])
        self.space = np.repeat(np.arange(len(src)), counts)
        self.vertno = np.concatenate([space["vertno"] for space in src])
        self.is_cortex = np.repeat([s["type"] == "surf" for s in src], counts)
        self.head_positions = np.vstack([s["rr"][s["vertno"]] for s in src])
        self.anatomical = np.vstack([s["rr"][s["vertno"]] for s in self.anatomy])
        self.positions = mne.transforms.apply_trans(
            self.anatomy_to_mni, self.anatomical
        )
        left, _, right = np.linalg.svd(head_to_mni[:3, :3])
        self.mni_to_head = (left @ right).T
        self.regions: dict[str, Indices] = regions or {
            space["seg_name"]: np.flatnonzero(self.space == number)
            for number, space in enumerate(src)
            if space.get("seg_name")
        }
        self._edges: dict[int, sparse.csr_array] = {}

    def __len__(self) -> int:
        return len(self.vertno)

    @property
    def anatomy_to_mni(self) -> Floats:
        """The transform from the coordinates of `anatomy` to MNI ones."""
        return (self if self.template is None else self.template).head_to_mni

    @cached_property
    def anatomy(self) -> mne.SourceSpaces:
        """The source spaces as the template has them, in its head coordinates."""
        return self.unfolded(self.src, self.head_to_mni)

    def unfolded(self, src: mne.SourceSpaces, to_mni: Floats) -> mne.SourceSpaces:
        """Return the places of other source spaces of this subject in `anatomy`."""
        if self.template is None:
            return src
        meshes = {
            (s["id"], len(s["rr"])): s["rr"] for s in self.template.src if has_mesh(s)
        }
        trans, spaces = np.linalg.solve(self.anatomy_to_mni, to_mni), []
        for space in src:
            rr = meshes.get((space["id"], len(space["rr"])))
            if rr is None:
                rr = mne.transforms.apply_trans(trans, space["rr"])
            spaces.append(space | dict(rr=rr))
        return mne.SourceSpaces(spaces)

    def on(
        self,
        src: mne.SourceSpaces,
        head_to_mni: Floats | None = None,
        template: Geometry | None = None,
    ) -> Geometry:
        """Return the geometry of more, fewer or moved sources, with these regions."""
        to_mni = self.head_to_mni if head_to_mni is None else head_to_mni
        template = self.template if template is None else template
        new = Geometry(src, to_mni, is_mni=self.is_mni, template=template)
        old_ids, new_ids = (g.space * 2**32 + g.vertno for g in (self, new))
        for name, sources in self.regions.items():
            kept = np.flatnonzero(np.isin(new_ids, old_ids[sources]))
            new.regions.pop(name, None)
            if len(kept):
                new.regions[name] = kept
        return new

    def edges(self, space: int) -> sparse.csr_array:
        """Return the edge lengths of a hemisphere's whole mesh, in m."""
        if space not in self._edges:
            mesh = self.src[space]
            template, rr = self.template, mesh["rr"]
            if template and np.array_equal(template.src[space]["tris"], mesh["tris"]):
                self._edges[space] = _measured(template.edges(space), rr)
            else:
                self._edges[space] = edge_lengths(rr, mesh["tris"])
        return self._edges[space]

    @cached_property
    def areas(self) -> Floats:
        """The cortical area that each source stands for, in m²; NaN off a mesh."""
        return np.concatenate(
            [
                _cell_areas(space, self.edges(number))
                if has_mesh(space) and len(space["vertno"])
                else np.full(len(space["vertno"]), np.nan)
                for number, space in enumerate(self.src)
            ]
        )

    @cached_property
    def tree(self) -> KDTree:
        """A search tree of `positions`."""
        return KDTree(self.positions)

    def nearest(
        self, point: ArrayLike, among: Indices | None = None
    ) -> tuple[int, float]:
        """Return the source nearest to an MNI point, and its distance in m."""
        if among is None:
            distance, index = self.tree.query(point)
            return int(index), float(distance)
        distances = np.linalg.norm(self.positions[among] - np.asarray(point), axis=1)
        return int(among[distances.argmin()]), float(distances.min())

    def distances_from(self, source: int, limit: float = np.inf) -> Floats:
        """Return the distance to every source, in m.

        It runs along the mesh's edges on the cortex, and straight elsewhere. It is
        infinite beyond ``limit`` and in other source spaces.
        """
        number = self.space[source]
        own = slice(self.starts[number], self.starts[number + 1])
        distances = np.full(len(self), np.inf)
        if has_mesh(self.src[number]):
            along = dijkstra(
                self.edges(number), indices=self.vertno[source], limit=limit
            )
            distances[own] = along[self.vertno[own]]
        else:
            offsets = self.head_positions[own] - self.head_positions[source]
            distances[own] = np.linalg.norm(offsets, axis=1)
            distances[distances > limit] = np.inf
        return distances

    def neighbourhoods(
        self, sources: Indices, limit: float
    ) -> Iterator[tuple[Indices, Floats]]:
        """Yield the finite part of `distances_from`, for sources on one mesh."""
        number = self.space[sources[0]]
        start, stop = self.starts[number : number + 2]
        edges = self.edges(number)
        source_at = np.full(edges.shape[0], -1)
        source_at[self.vertno[start:stop]] = np.arange(start, stop)
        is_source = source_at >= 0
        for along in dijkstra(edges, indices=self.vertno[sources], limit=limit):
            [vertices] = ((along <= limit) & is_source).nonzero()
            yield source_at[vertices], along[vertices]

    def index_of(self, space: int, vertices: ArrayLike) -> Indices:
        """Return the sources at those of the vertices that hold one."""
        own = self.vertno[self.starts[space] : self.starts[space + 1]]
        return np.flatnonzero(np.isin(own, vertices)) + self.starts[space]

    def vertices_of(self, sources: Indices) -> list[Indices]:
        """Return a source estimate's ``vertices`` for ascending sources."""
        return [
            self.vertno[sources[self.space[sources] == number]]
            for number in range(len(self.src))
        ]
