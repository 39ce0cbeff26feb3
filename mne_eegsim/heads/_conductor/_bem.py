"""A three-layer boundary-element model, and the cached gains that it gives."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from numpy.typing import NDArray

from ..._utils.cache import cached_array, cached_folder, content_key
from ..._utils.files import PathLike, check_readable
from ..._utils.types import Floats, Indices, Reals, Singles
from .._forward import electrode_positions, forward_from_gain, source_positions
from .._geometry import Space, distance_factors, triangle_vectors
from .._meg._coils import MU, Coils
from .._meg._sensors import Sensors
from ._boundary import Boundary
from ._collocation import layer_coupling, solve_rows

# Brain, skull and scalp in S/m: MNE's defaults.
CONDUCTIVITY = (0.3, 0.006, 0.3)
LAYERS = ("inner_skull", "outer_skull", "outer_skin")
_LAYER_IDS = (
    FIFF.FIFFV_BEM_SURF_ID_BRAIN,
    FIFF.FIFFV_BEM_SURF_ID_SKULL,
    FIFF.FIFFV_BEM_SURF_ID_HEAD,
)
_SOURCES_PER_STEP = 256


def bem_surface(
    rr: Floats, tris: Indices, layer: int, sigma: float = 1.0
) -> dict[str, Any]:
    """Return a mesh in MRI coordinates as MNE's BEM functions take it."""
    surface = dict(
        id=_LAYER_IDS[layer],
        sigma=sigma,
        coord_frame=FIFF.FIFFV_COORD_MRI,
        rr=np.array(rr, float),
        tris=np.array(tris, int),
        np=len(rr),
        ntri=len(tris),
    )
    return mne.surface.complete_surface_info(surface, copy=False, verbose=False)


@dataclass(frozen=True, eq=False)
class Conductor:
    """Inner skull, outer skull and scalp, and the conductivity inside each.

    Attributes
    ----------
    rr, tris : tuple of ndarray
        The three meshes, in MRI coordinates and m.
    conductivity : tuple of float
        In S/m.
    solved : pathlib.Path | mne.bem.ConductorModel | None
        A solution of this very model, which saves computing one.
    is_shared : bool
        Whether other caps are likely to use the model. If so the cache keeps its
        whole solution, and if not only the rows that a cap needs.
    """

    rr: tuple[Floats, ...]
    tris: tuple[Indices, ...]
    conductivity: tuple[float, ...] = CONDUCTIVITY
    solved: Path | mne.bem.ConductorModel | None = None
    is_shared: bool = True

    @classmethod
    def from_bem(cls, bem: mne.bem.ConductorModel | PathLike) -> Conductor:
        """Take the model of a BEM solution, or of a file with one or its surfaces."""
        if isinstance(bem, mne.bem.ConductorModel):
            surfaces, solved = bem.get("surfs", []), bem
        else:
            path = check_readable(bem).resolve()
            surfaces = mne.read_bem_surfaces(path, verbose=False)
            solved = path if "-sol.fif" in path.name else None
        return replace(cls.from_surfaces(surfaces), solved=solved)

    @classmethod
    def from_surfaces(cls, surfaces: Iterable[dict[str, Any]]) -> Conductor:
        """Take the model that ``mne.make_bem_model`` returns."""
        by_id = {surface["id"]: surface for surface in surfaces}
        if set(by_id) != set(_LAYER_IDS):
            raise ValueError(
                "bem must have three layers (inner skull, outer skull and scalp), "
                f"but has {len(by_id)}. Make it with mne.make_bem_model and three "
                "conductivities."
            )
        layers = [by_id[number] for number in _LAYER_IDS]
        return cls(
            tuple(np.array(layer["rr"], float) for layer in layers),
            tuple(np.array(layer["tris"]) for layer in layers),
            tuple(round(float(layer["sigma"]), 7) for layer in layers),
        )

    @property
    def key(self) -> str:
        """A hash of the model."""
        return content_key(self.rr, self.tris, self.conductivity)

    def boundary(self, layer: int) -> Boundary:
        """Return the inner skull (0), the outer skull (1) or the scalp (2)."""
        return Boundary(self.rr[layer], self.tris[layer])

    def with_conductivity(self, conductivity: Iterable[float]) -> Conductor:
        """Return the same boundaries with other conductivities."""
        conductivity = tuple(float(value) for value in conductivity)
        if conductivity == self.conductivity:
            return self
        return replace(self, conductivity=conductivity, solved=None)

    def surfaces(self) -> list[dict[str, Any]]:
        """Return the boundaries, from the scalp inwards."""
        return [
            bem_surface(self.rr[i], self.tris[i], i, self.conductivity[i])
            for i in (2, 1, 0)
        ]

    def solution(self) -> mne.bem.ConductorModel:
        """Return the BEM solution, which serves every cap and every source."""
        if isinstance(self.solved, mne.bem.ConductorModel):
            return self.solved
        if self.solved is not None and self.solved.exists():
            return mne.read_bem_solution(self.solved, verbose=False)

        def build(folder: Path) -> None:
            mne.utils.logger.info("Solving the boundary-element model (only once) ...")
            bem = mne.make_bem_solution(self.surfaces(), verbose=False)
            mne.write_bem_solution(folder / "bem-sol.fif", bem, verbose=False)

        folder = cached_folder("bem", self.key, build)
        return mne.read_bem_solution(folder / "bem-sol.fif", verbose=False)

    def gain(self, electrodes: Floats, points: Floats, trans: mne.Transform) -> Singles:
        """Return the gain, (n_electrodes, n_points, 3) in head axes, of MRI points.

        It equals that of ``mne.make_forward_solution``, which takes many times as
        long.
        """
        nodes = np.vstack(self.rr[::-1])
        return gain_through(self.transfer(electrodes), nodes, points, trans)

    def gain_at(
        self, sensors: Sensors, electrodes: Floats, points: Floats, trans: mne.Transform
    ) -> Singles:
        """Return the gain at all channels, whose electrodes are at these MRI points."""
        if not sensors.has_meg:
            return self.gain(electrodes, points, trans)
        eeg = self.gain(electrodes, points, trans) if len(electrodes) else None
        return sensors.stack(eeg, self.magnetic_gain(sensors.coils, points, trans))

    def transfer(self, electrodes: Floats) -> Floats:
        """Return what takes unbounded potentials at the nodes to the electrodes."""
        corners, shares = self.boundary(2).interpolation(electrodes)
        if self.is_shared:
            rows = np.einsum("ec,ecn->en", shares, self._matrix()[corners])
            return rows / self.node_scales
        rows = np.zeros((len(corners), len(self.node_scales)))
        np.put_along_axis(rows, corners, shares, axis=1)
        return self._solved(rows, _rounded(electrodes))

    def magnetic_gain(
        self, coils: Coils, points: Floats, trans: mne.Transform
    ) -> Singles:
        """Return the gain at MEG channels, like `gain`.

        The currents that flow back act like dipoles on each boundary, along its
        normal, of the potential there times the step in conductivity.
        """
        to_head = np.linalg.inv(trans["trans"])
        nodes, inside = np.vstack(self.rr[::-1]), self.conductivity[::-1]
        moments = [
            step * _node_areas(apply_trans(to_head, rr), tris)
            for rr, tris, step in zip(
                self.rr[::-1], self.tris[::-1], np.diff([0, *inside]), strict=True
            )
        ]
        fields = coils.current_dipoles(apply_trans(to_head, nodes))
        rows = -np.vecdot(fields, np.vstack(moments))
        key = _rounded(coils.points), _rounded(to_head), _rounded(rows / MU / 1e3)
        gain = gain_through(self._solved(rows, key), nodes, points, trans)
        gain += coils.current_dipoles(apply_trans(to_head, points))
        return gain

    def _matrix(self) -> Reals:
        bem = self.solution()
        if bem.get("solver", "mne") != "mne":
            raise ValueError(
                "bem was solved by OpenMEEG. Give one that "
                "mne.make_bem_solution solved with solver='mne'."
            )
        return bem["solution"]

    def _solved(self, rows: Floats, key: object) -> Floats:
        """Return what takes unbounded potentials to these sums of the true ones."""
        if self.is_shared:
            return rows @ self._matrix() / self.node_scales

        def solve() -> Floats:
            coupling = layer_coupling(self.rr[::-1], self.tris[::-1])
            counts, inside = [len(rr) for rr in self.rr[::-1]], self.conductivity[::-1]
            return solve_rows(rows, coupling, counts, inside)

        solved = cached_array("bem-rows", content_key(self.key, key), solve)
        return solved / self.node_scales

    @property
    def node_scales(self) -> Floats:
        """2π times the two conductivities at each node, from the scalp inwards."""
        inside = self.conductivity[::-1]
        across = np.add(inside, (0, *inside[:-1]))
        return np.repeat(2 * np.pi * across, [len(rr) for rr in self.rr[::-1]])

    def forward(
        self, info: mne.Info, trans: mne.Transform, spaces: Iterable[Space]
    ) -> mne.Forward:
        """Return the forward solution of source spaces in MRI coordinates, cached."""
        spaces = list(spaces)
        electrodes, points = electrode_positions(info, trans), source_positions(spaces)

        sensors = Sensors(info)

        def compute() -> Singles:
            n_outside = (self.boundary(0).depths(points) <= 0).sum()
            if n_outside:
                raise ValueError(
                    f"{n_outside} sources lie outside the inner skull. Check that "
                    "the source space and the BEM surfaces belong to the same subject."
                )
            mne.utils.logger.info(
                f"Computing the gain of {len(points)} sources at {info['nchan']} "
                f"{'channels' if sensors.has_meg else 'electrodes'} (only once) ..."
            )
            return self.gain_at(sensors, electrodes, points, trans)

        places = [_rounded(array) for array in (electrodes, points, trans["trans"])]
        if sensors.has_meg:
            coils = sensors.coils
            uniform = coils.read(np.hstack([coils.normals, coils.points]))
            places += [
                sensors.meg,
                *map(_rounded, (coils.points, coils.normals, uniform)),
            ]
        gain = cached_array("gain", content_key(self.key, places), compute)
        return forward_from_gain(gain, info, trans, spaces)


def gain_through(
    transfer: Reals, nodes: Floats, points: Floats, trans: mne.Transform
) -> Singles:
    """Return the gain in head axes, computed in the precision of ``transfer``.

    The potential of a dipole in an unbounded medium, p·(r - r₀)/|r - r₀|³, is split
    so that one matrix product serves all three directions.
    """
    to_head, dtype = mne.transforms.invert_transform(trans), transfer.dtype
    nodes = apply_trans(to_head, nodes)
    points = apply_trans(to_head, points)
    weights = np.vstack([transfer, *(transfer * x for x in nodes.T.astype(dtype))])
    left, right = distance_factors(nodes, points)
    gain = np.empty((len(transfer), len(points), 3), np.float32)
    for start in range(0, len(points), _SOURCES_PER_STEP):
        some = slice(start, start + _SOURCES_PER_STEP)
        squares = (left @ right[:, some]).astype(dtype, copy=False)
        squares *= np.sqrt(squares)
        np.reciprocal(squares, out=squares)
        sums = (weights @ squares).reshape(4, len(transfer), -1)
        for axis, x in enumerate(points[some].T.astype(dtype)):
            gain[:, some, axis] = sums[1 + axis] - x * sums[0]
    return gain


def _node_areas(rr: Floats, tris: Indices) -> Floats:
    """Return each node's share of the surface, as an outward vector, in m²."""
    areas = np.zeros_like(rr)
    np.add.at(areas, tris, triangle_vectors(rr, tris)[:, None] / 6)
    return areas


def _rounded(array: Floats) -> NDArray[np.int64]:
    """Keep the last bits of a fit from making a new cache entry."""
    return np.round(array * 1e7).astype(np.int64)
