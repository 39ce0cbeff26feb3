"""EEGSourceSim's third study: PCA, SSD and RCA on two steady-state sources."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import mne
import numpy as np
from numpy.typing import ArrayLike

from ... import metrics
from ..._utils.checks import check_count, check_option
from ..._utils.files import PathLike
from ..._utils.streams import Seed, Stream
from ..._utils.types import Floats, Verbose
from ...heads._head import Head
from ...methods._components import harmonic_pca, harmonic_ssd, rca
from ...signals import SSEP, Uniform
from ...simulation._types import Noises
from ...sources import Patch, Source
from .._setup import check_background
from .._sweeps._file import Rows
from .._sweeps._run import run_sweep
from ._heads import (
    check_levels,
    good_rows,
    relative_areas,
    signal_and_noise,
    visual_heads,
)

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

_SFREQ, _N_TIMES = 100.0, 200
_AREAS = "V2d-rh", "LO1-lh"
_HARMONICS = 2.0, 4.0, 6.0, 8.0
_DRIVEN_BINS = np.array([4, 12])
_METHODS = {"PCA": harmonic_pca, "SSD": harmonic_ssd, "RCA": rca}


def two_sources(head: Head) -> list[Source]:
    """Return a steady source, and a weaker one in quadrature that varies by trial."""
    first, second = 10e-9 * relative_areas(head, _AREAS)
    signals = [
        SSEP(2.0, [2 * first, 0, 1.5 * first]),
        SSEP(2.0, [second, 0, second], phases=np.pi / 2, gain=Uniform(0, 1)),
    ]
    return [
        Source(Patch(area), signal, name=area)
        for area, signal in zip(_AREAS, signals, strict=True)
    ]


def harmonic_snr(signal: Floats, noise: Floats) -> float:
    """Return the signal's power in the driven bins over the noise's beside them."""
    beside = np.r_[_DRIVEN_BINS - 1, _DRIVEN_BINS + 1]
    power = np.mean(np.abs(np.fft.rfft(signal)[..., _DRIVEN_BINS]) ** 2)
    return float(power / np.mean(np.abs(np.fft.rfft(noise)[..., beside]) ** 2))


def _folded(courses: Floats) -> Floats:
    """Average the two halves of each epoch, as the paper does."""
    return np.asarray(np.mean(np.split(courses, 2, axis=-1), axis=0))


def _run(
    head: int,
    heads: list[Head],
    snr_db: list[float],
    n_epochs: int,
    noise: Noises,
    rng: int,
) -> Rows:
    own, good = heads[head], good_rows(heads[head])
    signal, background, truth = signal_and_noise(
        own,
        two_sources(own),
        2 * n_epochs,
        _N_TIMES,
        sfreq=_SFREQ,
        noise=noise,
        rng=Stream(rng).generator("head", head),
    )
    signal /= np.sqrt(harmonic_snr(signal, background))
    topographies = np.column_stack([truth.topography(name)[good] for name in _AREAS])
    waves = np.stack([truth.time_course(name)[:n_epochs] for name in _AREAS], axis=1)
    rows = []
    for level in snr_db:
        data = 10 ** (level / 20) * signal + background
        for method, fit in _METHODS.items():
            filters, patterns, _ = fit(data[:n_epochs], _HARMONICS, _SFREQ)
            fitted, held_out = np.split(filters[:2] @ data, 2)
            scores = {
                "angular_error": metrics.angular_error(topographies, patterns[:, :2]),
                "residual": metrics.residual(_folded(waves), _folded(fitted)),
                "output_snr_db": metrics.output_snr(fitted, _HARMONICS, _SFREQ),
                "held_out_snr_db": metrics.output_snr(held_out, _HARMONICS, _SFREQ),
            }
            rows += [
                {"snr_db": level, "method": method, "component": n + 1}
                | {name: each[(n,) * each.ndim] for name, each in scores.items()}
                for n in range(len(filters[:2]))
            ]
    return rows


@mne.utils.verbose
def study_ssvep_components(
    heads: Head | Sequence[Head] | None = None,
    *,
    size: str = "small",
    snr_db: ArrayLike = (-20, -15, -10, -5, 0, 5, 10),
    n_repeats: int | None = None,
    n_epochs: int = 20,
    noise: Noises = "eegsourcesim",
    rng: Seed = None,
    n_jobs: int | None = None,
    client: Client | None = None,
    fname: PathLike | None = None,
    overwrite: bool = False,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Compare PCA, SSD and RCA on two steady-state sources, across SNR.

    This is the third study of Barzegaran et al. (2019). The right V2d responds at
    2 and 6 Hz, the same in each epoch of 2 s. The left LO1 responds in quadrature,
    more weakly, and with an amplitude that varies by epoch.

    Parameters
    ----------
    heads : Head | list of Head | None
        They get the Wang atlas if they lack it. None takes those of ``size``.
    size : "small" | "paper"
        The built-in head with 64 electrodes and 8 repeats, or a population of 10
        with 128 electrodes and 40 repeats on each.
    snr_db : float | list of float
        The signal's power at 2 and 6 Hz over the noise's in the bins beside them,
        in single epochs. All levels of a repeat share their signal and noise.
    n_repeats : int | None
        The simulations on each head, in place of the number of ``size``.
    n_epochs : int
        The epochs that the filters are fitted to.
    noise : str | list
        The background, as for `simulate_epochs`.
    rng : int | numpy.random.Generator | None
        The seed.
    n_jobs, client, fname, overwrite, verbose : object
        The workers, the file to save to and resume from, and the log level, as for
        `run_sweep`.

    Returns
    -------
    table : pandas.DataFrame
        A row for each ``head``, ``repeat``, ``snr_db``, ``method`` and
        ``component``. Component 1 is scored against V2d and 2 against LO1, by
        ``angular_error`` (radians), ``residual`` and ``output_snr_db``; see
        `mne_eegsim.metrics`. ``held_out_snr_db`` is the last on new epochs.

    Notes
    -----
    :doc:`/papers` has the angular errors. The same run gives these results. The paper
    judges by eye whether a map shows a source, and we ask for an error under 45°.

    - In the paper, component 1 is found always (RCA), from -15 dB (SSD) and from -5 dB
      (PCA). We find it from -15, -10 and -5 dB, and with 200 trials from -20, -20 and
      -5 dB.
    - In the paper, component 2 is found from -10 dB (SSD), from -5 dB (RCA) and above 5
      dB (PCA). We find it from 0, 0 and 10 dB, and with 200 trials from -5, -15 and 10
      dB. Its phase does not vary, which suits RCA.
    - The paper's maps are averaged over subjects and trials, so they are cleaner than
      one fit to 20 trials. ``python benchmarks/papers.py 3-causes`` fits the 200
      trials, on the built-in head.
    - The residuals are ordered as in the paper. At 0 dB those of RCA, SSD and PCA are
      0.18, 0.18 and 0.47 for component 1, and 0.82, 0.87 and 0.93 for component 2.
      Where nothing is found, all are over 0.9.
    - RCA's output SNR rises by about 1 dB per dB from -10 dB up, as in the paper. SSD's
      is 8 to 12 dB above PCA's (about 15 in the paper), and is biased: at -20 dB it is
      9.4 dB, but 0.6 dB on new trials.
    - For component 2, RCA's output passes 0 dB at an input of -5 dB, and PCA's is 0.4
      to 1.3 dB up to an input of 5 dB. We cannot compare this with the paper. The
      original uses only the real part of the spectrum, which misses the second source.
      We use the whole power, on which pure noise scores 0.6 dB.

    References
    ----------
    - Barzegaran, Bosse, Kohler and Norcia (2019). EEGSourceSim: A framework for
      realistic simulation of EEG scalp data using MRI-based forward models and
      biologically plausible signals and noise. *J Neurosci Methods*.
      https://doi.org/10.1016/j.jneumeth.2019.108377
    - Dmochowski, Greaves and Norcia (2015). Maximally reliable spatial filtering of
      steady state visual evoked potentials. *NeuroImage* 109, 63-72.
    - Nikulin, Nolte and Curio (2011). A novel method for reliable and fast extraction
      of neuronal EEG/MEG oscillations on the basis of spatio-spectral decomposition.
      *NeuroImage* 55, 1528-1535.

    Examples
    --------
    This downloads the Wang atlas:

    >>> table = study_ssvep_components(snr_db=[-10, 0], rng=0)  # doctest: +SKIP
    >>> table.groupby(["component", "method"])["angular_error"].mean()  # doctest: +SKIP
    """
    check_option("size", size, ("small", "paper"))
    shared = {
        "snr_db": check_levels("snr_db", snr_db),
        "n_epochs": check_count("n_epochs", n_epochs, 2),
        "noise": check_background(noise),
    }
    listed = visual_heads(heads, size, n_jobs)
    return run_sweep(
        _run,
        {"head": range(len(listed))},
        n_repeats={"small": 8, "paper": 40}[size] if n_repeats is None else n_repeats,
        shared={"heads": listed, **shared},
        rng=rng,
        n_jobs=n_jobs,
        client=client,
        fname=fname,
        overwrite=overwrite,
    )
