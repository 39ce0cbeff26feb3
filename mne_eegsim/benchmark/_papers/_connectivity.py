"""EEGSourceSim's second study: imaginary coherence against WPLI, across SNR."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from ... import metrics
from ..._utils.cache import content_key
from ..._utils.checks import check_count, check_option
from ..._utils.files import PathLike
from ..._utils.quantities import Quantity
from ..._utils.streams import Seed, Stream
from ..._utils.types import Floats, Verbose
from ...heads._head import Head, model_of
from ...heads._labels import sources_in
from ...methods._linalg import principal_axes
from ...methods._minimum_norm import face_prior, gcv
from ...signals import MVAR, Link, Node
from ...simulation._types import Noises
from ...sources import Network, Patch
from .._setup import check_background
from .._sweeps._file import Rows
from .._sweeps._run import run_sweep
from ._heads import (
    check_levels,
    good_rows,
    relative_areas,
    signal_and_noise,
    visual_heads,
    wang_areas,
)

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

_SFREQ, _N_TIMES = 300.0, 600
_FREQUENCY, _SNR_BAND = 8.0, (5.0, 25.0)
_NODES = "V1d-lh", "V3d-lh", "TO1-lh"
_HEADS_POOLED = 5


def visual_network(head: Head) -> Network:
    """Return the paper's network: 8 Hz reaches TO1 through V3d, and 20 Hz directly.

    Noise and gains are scaled so that each node's moment goes with its area.
    """
    v1, v3, to1 = relative_areas(head, _NODES)
    nodes = [
        Node((8, 20), pole_radius=0.98, ratio=20 / 8, innovation_sd=v1),
        Node(innovation_sd=v3),
        Node(innovation_sd=to1),
    ]
    links = [
        Link(0, 1, v3 / v1, filter="lowpass", cutoff=13, order=24),
        Link(0, 2, 0.25 * to1 / v1, filter="highpass", cutoff=13, order=24),
        Link(1, 2, 2 * to1 / v3, delay=15 / _SFREQ),
    ]
    model = MVAR.from_network(nodes, links, 20e-9, sfreq=_SFREQ)
    return Network({name: Patch(name) for name in _NODES}, model, name="visual")


@dataclass(frozen=True)
class AreaInverse:
    """MN-FACE, averaged over each area, for any regularisation."""

    variances: Floats
    axes: Floats
    to_areas: Floats

    @classmethod
    def of(cls, head: Head, areas: list[str]) -> AreaInverse:
        """Decompose a head's gain, on its good channels."""
        gain = model_of(head).lead_field.normal_gain[good_rows(head)].astype(float)
        gain -= gain.mean(axis=0)
        weighted = face_prior(head, areas) @ gain.T
        variances, axes = principal_axes(gain @ weighted)
        means = np.array([weighted[sources_in(head, a)].mean(axis=0) for a in areas])
        return cls(variances, axes, means @ axes)

    def apply(self, data: Floats, lambda2: float | None) -> Floats:
        """Return the areas' courses; ``lambda2`` is relative, or None for GCV."""
        if lambda2 is None:
            # This small gain has the same G C G', which is all that GCV sees.
            added = gcv(self.axes * np.sqrt(self.variances), np.hstack(list(data)))
        else:
            added = lambda2 * self.variances.mean()
        return (self.to_areas / (self.variances + added)) @ self.axes.T @ data


def _mean_sine(data: Floats, freqs: list[float], sfreq: float) -> Floats:
    """Compute the original's ICoh, in which each epoch is normalised first."""
    values = data @ np.exp(-2j * np.pi * freqs[0] * np.arange(data.shape[2]) / sfreq)
    phases = np.exp(1j * np.angle(values))
    return np.abs((phases.conj().T @ phases).imag)[..., None] / len(data)


_MEASURES: dict[str, Any] = {
    "ICoh": metrics.imaginary_coherence,
    "WPLI": metrics.wpli,
    "mean sine": _mean_sine,
}


def _score(matrix: Floats, areas: list[str]) -> dict[str, float]:
    v1, v3, to1 = (areas.index(name) for name in _NODES)
    direct = np.zeros(matrix.shape, bool)
    direct[[v1, v3, v3, to1], [v3, v1, to1, v3]] = True
    coupled = direct.copy()
    coupled[[v1, to1], [to1, v1]] = True
    scores = metrics.score_connectivity(coupled, matrix, directed=False)
    return scores | {
        "aucpr_direct": metrics.score_connectivity(direct, matrix, directed=False)[
            "aucpr"
        ],
        "n_false": int(np.triu(~coupled & (matrix >= matrix[coupled].min()), 1).sum()),
    }


def _run(
    heads: list[Head],
    areas: list[str],
    snr_db: list[float],
    n_epochs: int,
    noise: Noises,
    lambda2: float | None,
    keep_matrices: bool,
    rng: int,
) -> Rows:
    stream = Stream(rng)
    order = stream.generator("heads").permutation(len(heads))
    courses: list[list[Floats]] = [[] for _ in snr_db]
    for turn, number in enumerate(np.resize(order, _HEADS_POOLED)):
        head = heads[number]
        signal, background, _ = signal_and_noise(
            head,
            [visual_network(head)],
            n_epochs,
            _N_TIMES,
            sfreq=_SFREQ,
            noise=noise,
            snr_db=0.0,
            snr_band=_SNR_BAND,
            rng=stream.generator("data", turn),
        )
        key = (
            "area inverse",
            tuple(head.info["bads"]),
            content_key([sources_in(head, name) for name in areas]),
        )
        inverse = model_of(head).remember(key, partial(AreaInverse.of, head, areas))
        for pooled, level in zip(courses, snr_db, strict=True):
            data = 10 ** (level / 20) * signal + background
            pooled.append(inverse.apply(data, lambda2))
    rows = []
    for pooled, level in zip(courses, snr_db, strict=True):
        for name, measure in _MEASURES.items():
            matrix = measure(np.concatenate(pooled), [_FREQUENCY], _SFREQ)[..., 0]
            row = {"snr_db": level, "measure": name, **_score(matrix, areas)}
            rows.append(row | {"matrix": matrix} if keep_matrices else row)
    return rows


@mne.utils.verbose
def study_connectivity(
    heads: Head | Sequence[Head] | None = None,
    *,
    size: str = "small",
    snr_db: ArrayLike = (-25, -20, -15, -10, -5, 0, 5, 10),
    n_repeats: int | None = None,
    n_epochs: int = 15,
    noise: Noises = "eegsourcesim",
    lambda2: float | None = None,
    keep_matrices: bool = False,
    rng: Seed = None,
    n_jobs: int | None = None,
    client: Client | None = None,
    fname: PathLike | None = None,
    overwrite: bool = False,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Compare imaginary coherence and WPLI on a visual network, across SNR.

    This is the second study of Barzegaran et al. (2019). In the left hemisphere,
    an 8 Hz rhythm passes from V1d through V3d to TO1. The course of each Wang
    area is estimated by MN-FACE, and all pairs of areas are ranked by their
    connectivity at 8 Hz.

    Parameters
    ----------
    heads : Head | list of Head | None
        They get the Wang atlas if they lack it. Each repeat pools the epochs of
        five, drawn at random; fewer are used in turn. None takes those of ``size``.
    size : "small" | "paper"
        The built-in head with 64 electrodes and 8 repeats, or a population of 10
        with 128 electrodes and 80 repeats.
    snr_db : float | list of float
        The SNR of single epochs from 5 to 25 Hz. All levels of a repeat share their
        signal and noise.
    n_repeats : int | None
        In place of the number of ``size``.
    n_epochs : int
        The epochs of 2 s from each of the five heads.
    noise : str | list
        The background, as for `simulate_epochs`.
    lambda2 : float | None
        The regularisation, relative to the mean eigenvalue of ``G C G'`` as in
        MNE. None chooses it by GCV on each head's data. The choice can decide which
        measure does better.
    keep_matrices : bool
        Whether to add the column ``matrix``, with the connectivity between the
        areas that ``table.attrs["areas"]`` lists.
    rng : int | numpy.random.Generator | None
        The seed.
    n_jobs, client, fname, overwrite, verbose : object
        The workers, the file to save to and resume from, and the log level, as for
        `run_sweep`.

    Returns
    -------
    table : pandas.DataFrame
        A row for each ``repeat``, ``snr_db`` and ``measure``: ``"ICoh"``,
        ``"WPLI"``, or ``"mean sine"`` of the phase lag, which is what the original
        computes as ICoh. ``aucpr``, ``auroc`` and ``chance_aucpr`` take all three
        pairs of nodes as true, ``aucpr_direct`` only the two links. ``n_false``
        counts the other pairs that are at least as strong as the weakest true one.

    Notes
    -----
    :doc:`/papers` has the results. Three things bear on whether WPLI beats ICoh.
    ``python benchmarks/papers.py 2-causes`` measures the first two on the built-in
    head, with 10 repeats.

    - The original code counts V1d-TO1 as true, which is coherent through V3d; the
      paper's caption does not. That pair has the highest ICoh (0.94 at -5 dB, against
      0.38 for V1d-V3d), whereas WPLI is 1.00 for all three pairs, and over 0.9 for 164.
      If only the two links count, WPLI is ahead on the ten heads with either inverse,
      clearly so from -15 dB up.
    - In the original, a high-pass filter overwrites the delay from V3d to TO1. With
      that defect, WPLI is far ahead even with GCV: 0.19 against 0.02 at -10 dB. We do
      not know whether the published run had it.
    - The original's ICoh, ``"mean sine"``, does not explain the disagreement. With GCV
      it too beats WPLI from -10 dB up.

    Unlike the original, we scale the signal once for all epochs, and use whole epochs.
    There are 49 areas, because the right IPS5 has no vertex on this mesh. A node's
    moment is proportional to its area.

    References
    ----------
    - Barzegaran, Bosse, Kohler and Norcia (2019). EEGSourceSim: A framework for
      realistic simulation of EEG scalp data using MRI-based forward models and
      biologically plausible signals and noise. *J Neurosci Methods*.
      https://doi.org/10.1016/j.jneumeth.2019.108377
    - Nolte, Bai, Wheaton, Mari, Vorbach and Hallett (2004). Identifying true brain
      interaction from EEG data using the imaginary part of coherency. *Clin
      Neurophysiol* 115, 2292-2307.
    - Vinck, Oostenveld, van Wingerden, Battaglia and Pennartz (2011). An improved index
      of phase-synchronization for electrophysiological data in the presence of
      volume-conduction, noise and sample-size bias. *NeuroImage* 55, 1548-1565.

    Examples
    --------
    This downloads the Wang atlas:

    >>> table = study_connectivity(snr_db=[-15, 0], rng=0)  # doctest: +SKIP
    >>> table.groupby(["snr_db", "measure"])["aucpr"].mean()  # doctest: +SKIP
    """
    check_option("size", size, ("small", "paper"))
    if lambda2 is not None:
        lambda2 = Quantity(low=0).fixed.check("lambda2", lambda2)
    shared = {
        "snr_db": check_levels("snr_db", snr_db),
        "n_epochs": check_count("n_epochs", n_epochs),
        "noise": check_background(noise),
        "lambda2": lambda2,
        "keep_matrices": bool(keep_matrices),
    }
    listed = visual_heads(heads, size, n_jobs)
    common = set.intersection(*(set(wang_areas(head)) for head in listed))
    areas = [name for name in wang_areas(listed[0]) if name in common]
    table = run_sweep(
        _run,
        n_repeats={"small": 8, "paper": 80}[size] if n_repeats is None else n_repeats,
        shared={"heads": listed, "areas": areas, **shared},
        rng=rng,
        n_jobs=n_jobs,
        client=client,
        fname=fname,
        overwrite=overwrite,
    )
    table.attrs["areas"] = areas
    return table
