"""Inverse solvers, compared on the same simulated cases."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from .._utils.checks import check_count, check_option, check_type
from .._utils.files import PathLike
from .._utils.streams import Seed, Stream
from .._utils.types import Floats, Indices
from ..heads import Head
from ..heads._head import model_of
from ..metrics._extent import EXTENT_SCORES, ExtentScorer
from ..metrics._localization import HIGHER_IS_BETTER, Scorer
from ..metrics._spaces import check_stc, read_estimate
from ..signals._base import Signal
from ..simulation._draw import draw
from ..simulation._render import refuse_faults, render
from ..simulation._simulation import Simulation
from ..simulation._truth import mean_stc
from ..simulation._types import Noises
from ._cases import ONSET, SFREQ, TMAX, TMIN, Cases
from ._setup import check_snr_levels, choose_heads, log_failures
from ._solvers import Solver, call_solver, implementation_of, label_solvers
from ._sweeps._run import run_sweep
from ._waveforms import Waveforms, check_waveforms, with_waveforms

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_SAMPLES_PER_CHANNEL = 5


@mne.utils.verbose
def benchmark_inverse(
    head: Head,
    solvers: Iterable[str | Solver] | Mapping[str, str | Solver] | str | Solver,
    *,
    n_cases: int = 50,
    snr_db: ArrayLike = 0.0,
    n_patches: int | tuple[int, int] = (1, 3),
    area: float | tuple[float, float] | None = (2e-4, 10e-4),
    depth: tuple[float, float] | None = None,
    correlation: float | tuple[float, float] = (0.0, 0.9),
    min_distance: float = 0.04,
    waveforms: Waveforms | None = None,
    n_epochs: int = 50,
    noise: Noises = "eyes_open",
    true_head: Head | Sequence[Head] | None = None,
    solver_head: Head | None = None,
    sensors: str | Sequence[str] | None = None,
    use_mne: bool = False,
    on_error: str = "record",
    rng: Seed = None,
    n_jobs: int | None = None,
    client: Any = None,
    fname: PathLike | None = None,
    overwrite: bool = False,
    verbose: bool | str | int | None = None,
) -> pd.DataFrame:
    """Score inverse solvers on the same random cases of evoked activity.

    A case is a few cortical patches, active from 0 to 0.25 s in epochs that begin at
    -0.5 s. Each of its properties is a number, or a range ``(low, high)`` from which
    it is drawn uniformly.

    Parameters
    ----------
    head : Head
        The nominal head.
    solvers : list | dict
        Names that `make_solver` knows, such as ``"dSPM"``, or functions of
        ``(evoked, forward, noise_cov)`` that return a source estimate on the sources
        of ``forward``. A function also gets ``epochs`` or ``data_cov`` if it has a
        parameter of that name. The keys of a dict name the solvers in the table.
    n_cases : int
        The number of cases. A longer run with the same seed begins with the same.
    snr_db : float | list of float
        The single-trial SNR from 0 to 0.25 s. Each case is solved at each level,
        with the same noise. Averaging adds ``10 * log10(n_epochs)`` dB. It is
        measured on the EEG if there is any, as by `simulate_epochs`.
    n_patches : int | tuple of int
        The number of patches, both ends included; 10 at most.
    area : float | tuple of float | None
        The area of each, in m². None gives single dipoles, as a volume needs.
    depth : tuple of float | None
        How far their centres may be from the nearest electrode, in m. Within this
        range, every piece of cortex is as likely as any other.
    correlation : float | tuple of float
        Pearson's r between the time courses of each pair of patches, from 0 to 1.
    min_distance : float
        The least straight distance between their centres, in m.
    waveforms : signal | list of signal | array-like | None
        Your own time courses, in place of random peaks with a ``correlation``. The
        patches of a case take them in a random order, from 0 to 0.25 s; what varies
        in a signal is drawn once for the case. An array has rows of 51 samples.
    n_epochs : int
        The number of epochs that are averaged, and give the covariances.
    noise : str | list
        As for `simulate_epochs`.
    true_head : Head | list of Head | None
        The head that makes the data; the cases take turns through a list. None is
        ``head`` with 1.5 times its skull conductivity, the cap and each electrode
        3 mm off, and the normals tilted by 10°, as far as `perturb_head` can.
        In an MEG helmet, the head is 3 mm off too.
    solver_head : Head | None
        The head whose forward solution the solvers get. None is ``head`` with half
        its sources, and 4096 at most, in fixed orientations if it has them. To commit
        the inverse crime, give ``head`` as both ``true_head`` and ``solver_head``.
    sensors : str | list of str | None
        For a head with MEG: solve each case from each of these, among ``"eeg"``,
        ``"meg"``, ``"mag"``, ``"grad"`` and ``"all"``. The table gets the column
        ``sensors``. None uses all channels.
    use_mne : bool
        Whether the names "MNE", "dSPM", "sLORETA" and "eLORETA" run MNE's own code.
        By default they run faster copies, which give the same result.
    on_error : "record" | "raise"
        Whether a solver that fails gives a row without scores, or stops the run.
    rng : int | numpy.random.Generator | None
        The seed of the cases and their noise.
    n_jobs : int | None
        The number of processes; -1 is one for each core. It changes no result.
    client : distributed.Client | None
        A dask client, whose workers are used in place of ``n_jobs``.
    fname : path-like | None
        A file that gets each case as it finishes, and from which a run resumes;
        see `run_sweep`.
    overwrite : bool
        Whether to discard that file and start again.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    table : pandas.DataFrame
        A row for each ``case``, ``snr_db`` and ``solver``, with the case's
        ``n_patches``, ``area``, mean ``depth`` and ``correlation``, the scores of
        `mne_eegsim.metrics.score_localization`, and ``error``: the message of a
        solver that failed, and otherwise missing. ``implementation`` says whose code
        ran: ``"mne"``, ``"mne-eegsim"`` or ``"user"``. ``estimated_area`` is the mean
        area, in m², in which the estimate reaches half of its peak near a patch, and
        ``area_error`` the mean size of ``log2(estimated / true)``.

    See Also
    --------
    summarize_scores, plot_scores, make_solver

    Notes
    -----
    Epochs have 200 samples a second. By default, each patch plays a random sum of
    Gaussian peaks, which is the same in all epochs. With ``waveforms``, patches share
    one if there are too few, and the column ``correlation`` holds the mean over pairs
    of patches.

    A solver receives copies, which it may change:

    - ``evoked`` is the average from 0 to 0.25 s, with the average-reference projector.
    - ``forward`` is that of ``solver_head``.
    - ``noise_cov`` is the empirical covariance of the single trials' baselines.
    - ``data_cov`` is that of the single trials from 0 s on, and ``epochs`` are whole.

    The data are not baseline-corrected, so the noise has the same covariance before and
    after 0 s. The estimate may cover only some sources, and its times from 0 s on are
    scored. An estimate with NaN counts as a failure. The table names a function by its
    name, with ``-2`` or ``-3`` if that is taken.

    A head without a BEM keeps its conductivity in the default error. If its
    orientations are fixed, it keeps its normals too.

    For the areas, each point of the estimate belongs to the nearest patch.
    ``area_error`` is infinite if a patch gets nothing. It is blind to place, so read it
    beside ``matched_peak_error``.

    References
    ----------
    - Grova, Daunizeau, Lina, Bénar, Benali and Gotman (2006). Evaluation of EEG
      localization methods using realistic simulations of interictal spikes.
      *NeuroImage* 29, 734-753.
    - Barzegaran, Bosse, Kohler and Norcia (2019). EEGSourceSim: A framework for
      realistic simulation of EEG scalp data using MRI-based forward models and
      biologically plausible signals and noise. *J Neurosci Methods*.
      https://doi.org/10.1016/j.jneumeth.2019.108377

    Examples
    --------
    >>> import mne_eegsim as es
    >>> head = es.make_template_head("biosemi64")
    >>> table = es.benchmark_inverse(
    ...     head, ["MNE", "dSPM"], n_cases=2, snr_db=0, noise="lab", rng=0
    ... )
    >>> table[["case", "solver"]].values.tolist()
    [[0, 'MNE'], [0, 'dSPM'], [1, 'MNE'], [1, 'dSPM']]
    """
    check_type("head", head, Head, "a Head")
    check_option("on_error", on_error, ("record", "raise"))
    grid = {"case": range(check_count("n_cases", n_cases))}
    cases = Cases.checked(n_patches, area, depth, correlation, min_distance)
    labelled = label_solvers(solvers, use_mne)
    shared = {
        "solvers": labelled,
        "snr_db": check_snr_levels(snr_db),
        "cases": cases,
        "n_epochs": _check_n_epochs(n_epochs, head),
        "noise": noise,
        "on_error": on_error,
    }
    if sensors is not None:
        shared["sensors"] = _check_sensors(sensors, head)
    if waveforms is not None:
        shared["waveforms"] = check_waveforms(waveforms)
    cases.chances(head)
    shared["true_heads"], shared["solver_head"] = choose_heads(
        head, true_head, solver_head
    )
    table = run_sweep(
        _run_case,
        grid,
        shared=shared,
        paired=False,
        rng=rng,
        n_jobs=n_jobs,
        client=client,
        fname=fname,
        overwrite=overwrite,
    )
    log_failures(table, "solver")
    ran = {name: implementation_of(solver) for name, solver in labelled.items()}
    return table.drop(columns="repeat").assign(implementation=table["solver"].map(ran))


def _check_sensors(sensors: str | Sequence[str], head: Head) -> list[str]:
    own = model_of(head).sensors
    known = [*own.by_kind, *["meg"] * own.has_meg, "all"]
    names = list(dict.fromkeys(np.ravel(sensors).tolist()))
    for name in names or [""]:
        check_option("sensors", name, known)
    return names


def _check_n_epochs(n_epochs: int, head: Head) -> int:
    n_channels = len(head.info.ch_names)
    fewest = -(-_FEWEST_SAMPLES_PER_CHANNEL * n_channels // ONSET)
    if check_count("n_epochs", n_epochs) < fewest:
        raise ValueError(
            f"The baselines of {n_epochs} epoch(s) are too short for the covariance of "
            f"{n_channels} channels. Use n_epochs={fewest} or more."
        )
    return int(n_epochs)


def _covariance(data: Floats, info: mne.Info) -> mne.Covariance:
    """Return what `mne.compute_covariance` gives by default, in less time."""
    good = mne.pick_types(info, meg=True, eeg=True, ref_meg=False)
    samples = data.swapaxes(0, 1).reshape(data.shape[1], -1)
    n_free = samples.shape[1] - 1
    names = [info.ch_names[pick] for pick in good]
    products = (samples @ samples.T)[np.ix_(good, good)]
    return mne.Covariance(products / n_free, names, [], info["projs"], n_free)


class _Inputs:
    """What the solvers get at one SNR; the large parts are made only on demand."""

    def __init__(self, info: mne.Info, noise: Floats, signal: Floats) -> None:
        self._info, self._noise, self._signal = info, noise, signal
        mean = noise[..., ONSET:].mean(axis=0) + signal[:, ONSET:]
        self.evoked = mne.EvokedArray(mean, info, nave=len(noise))

    @cached_property
    def epochs(self) -> mne.EpochsArray:
        return mne.EpochsArray(self._noise + self._signal, self._info, tmin=TMIN)

    @cached_property
    def data_cov(self) -> mne.Covariance:
        return _covariance((self._noise + self._signal)[..., ONSET:], self._info)

    def solve(
        self, solver: Solver, forward: mne.Forward, noise_cov: mne.Covariance
    ) -> Any:
        """Return a solver's estimate, from 0 s on."""
        estimate = call_solver(solver, [self.evoked, forward, noise_cov], self)
        check_stc("The solver's result", estimate)
        if estimate.tmin < 0 <= estimate.times[-1]:
            estimate = estimate.copy().crop(0, None)
        return estimate


def _parts_at_0_db(simulation: Simulation) -> tuple[mne.Info, Floats, Floats]:
    """Return the channels, the signal that every epoch holds, and the noise."""
    mixture, names = simulation.mixture, simulation.groups["signal"]
    info = mixture.layout.info
    courses = np.array([simulation.time_course(name)[0] for name in names])
    signal = np.transpose([simulation.topography(name) for name in names]) @ courses
    noise = render(simulation, "background")
    good = mixture.layout.good
    active = noise[..., ONSET:]
    power = np.einsum("ect,ect->c", active, active)[good].mean() / active[:, 0].size
    if not power:
        raise ValueError(
            'snr_db needs a background, but noise holds none. Use noise="eyes_open", '
            "or a list with a part such as SensorNoise."
        )
    if artefacts := simulation.groups["artefacts"]:
        mixture.visit(artefacts, out=noise, add=True)
    return info, signal * np.sqrt(power / np.mean(signal[good, ONSET:] ** 2)), noise


def _run_case(
    case: int,
    *,
    true_heads: list[Head],
    solver_head: Head,
    solvers: dict[str, Solver],
    snr_db: list[float],
    cases: Cases,
    n_epochs: int,
    noise: Noises,
    on_error: str,
    rng: int,
    waveforms: Sequence[Signal] = (),
    sensors: list[str] | None = None,
) -> list[dict[str, Any]]:
    head = true_heads[case % len(true_heads)]
    drawn = cases.draw(head, Stream(rng).generator("case"))
    sources, columns = drawn.sources(head), dict(drawn.columns)
    if waveforms:
        generator = Stream(rng).generator("waveforms")
        sources, columns["correlation"] = with_waveforms(sources, waveforms, generator)
    simulation = draw(
        head,
        sources,
        n_epochs,
        tmin=TMIN,
        tmax=TMAX,
        sfreq=SFREQ,
        noise=noise,
        rng=rng,
    )
    refuse_faults(simulation, "benchmark_inverse")
    info, signal, rest = _parts_at_0_db(simulation)
    patches = [mean_stc(simulation, 0, n) for n in simulation.groups["signal"]]
    scorer, sizer = (
        Scorer(head, patches),
        ExtentScorer(head, patches, columns["area"] > 0),
    )

    rows = []
    for kind in sensors or ["all"]:
        own, picks, forward = _of_kind(kind, info, solver_head)
        noise_cov = _covariance(rest[:, picks, :ONSET], own)
        for level in snr_db:
            inputs = _Inputs(own, rest[:, picks], signal[picks] * 10 ** (level / 20))
            for name, solver in solvers.items():
                try:
                    estimate = inputs.solve(solver, forward, noise_cov)
                    found = read_estimate(scorer.head, estimate, solver_head)
                    scores, sizes = scorer.score(*found), sizer.score(*found)
                    message = None
                except Exception as error:
                    if on_error == "raise":
                        raise
                    scores = dict.fromkeys(HIGHER_IS_BETTER, np.nan)
                    sizes = dict.fromkeys(EXTENT_SCORES, np.nan)
                    message = f"{type(error).__name__}: {error}"
                keys = {"snr_db": level, "solver": name}
                keys |= {"sensors": kind} if sensors else {}
                rows.append(keys | columns | scores | {"error": message} | sizes)
    return rows


def _of_kind(
    kind: str, info: mne.Info, head: Head
) -> tuple[mne.Info, Indices | slice, mne.Forward]:
    """Return the info, the rows and the forward solution of one of ``sensors``."""
    if kind == "all":
        return info, slice(None), head.forward
    meg = {"eeg": False, "meg": True}.get(kind, kind)
    picks = mne.pick_types(info, meg=meg, eeg=not meg, ref_meg=bool(meg), exclude=())
    own = mne.pick_info(info, picks)
    forward = model_of(head).remember(
        ("forward of", kind),
        lambda: mne.pick_channels_forward(head.forward, own.ch_names, ordered=False),
    )
    return own, picks, forward
