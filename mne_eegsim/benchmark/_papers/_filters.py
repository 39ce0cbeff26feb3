"""supFunSim's study: spatial filters for the time courses and links of sources."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from numpy.typing import ArrayLike

from ... import metrics
from ..._utils.checks import check_array, check_count, check_option, check_type
from ..._utils.files import PathLike
from ..._utils.streams import Seed, Stream
from ..._utils.types import Floats, Indices, Verbose
from ...heads._head import Head, model_of
from ...heads._people._perturb import perturb_head
from ...heads._template import make_template_head
from ...methods._filter_names import FILTERS, make_filter, needs_interference
from .._setup import check_eeg_alone
from .._sweeps._file import Rows
from .._sweeps._run import run_sweep
from ._heads import PAPER_CAP, check_levels, label_sources
from ._supfunsim import GROUPS, PARTS, Model, fit_mvar, mix

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

Filter = str | Callable[[Floats, Floats, Floats], Any]

_FREQS = np.linspace(0, 0.5, 51)
_CONTROLS = "truth", "unrelated"
_SIZES: dict[str, dict[str, Any]] = {
    "small": dict(
        n_repeats=10,
        sinr_db=5,
        sbnr_db=10,
        smnr_db=15,
        n_cortical=(7, 5, 12),
        n_deep=(2, 1, 6),
        n_labels=8,
        n_erps=5,
        perturbed=("signal", "interference"),
    ),
    "paper": dict(
        n_repeats=1000,
        sinr_db=(0, 5, 10),
        sbnr_db=0,
        smnr_db=10,
        n_cortical=(13, 27, 7),
        n_deep=(0, 0, 20),
        n_labels=10,
        n_erps=0,
        perturbed=("signal",),
    ),
}


def _run(
    heads: list[Head],
    pools: tuple[list[Indices], Indices],
    model: Model,
    filters: dict[str, Filter],
    intervals: tuple[tuple[str, ...], tuple[str, ...]],
    perturbed: tuple[str, ...],
    interference_rank: int | None,
    eigenspace_rank: int | None,
    sinr_db: float,
    sbnr_db: float,
    smnr_db: float,
    rng: int,
) -> Rows:
    stream = Stream(rng)
    gains = model.draw_gains(heads, *pools, stream)
    coefs, courses = model.draw_courses(stream)
    parts = {name: h @ q for name, h, q in zip(GROUPS, gains[0], courses, strict=True)}
    white = stream.generator("measurement").standard_normal(parts["signal"].shape)
    parts["measurement"] = white - white.mean(axis=-2, keepdims=True)
    levels = dict(zip(PARTS[1:], (sinr_db, sbnr_db, smnr_db), strict=True))
    pre, post = mix(parts, levels, intervals)
    noise_cov, cov = (np.cov(np.hstack(list(each))) for each in (pre, post))
    gain, other = (gains[-1 if GROUPS[n] in perturbed else 0][n] for n in (0, 1))

    unrelated, true = courses[0]
    estimates = {}
    for label, each in filters.items():
        if callable(each):
            weights = each(gain.copy(), cov.copy(), noise_cov.copy())
            weights = check_array(f"The filter {label!r}", weights, 2)
            if weights.shape != gain.T.shape:
                raise ValueError(
                    f"The filter {label!r} must have the shape (n_sources, "
                    f"n_channels) = {gain.T.shape}, got {weights.shape}."
                )
        else:
            weights = make_filter(
                each,
                gain,
                cov,
                noise_cov,
                interference_gain=other,
                interference_rank=interference_rank,
                eigenspace_rank=eigenspace_rank,
                rng=rng,
            )
        estimates[label] = weights @ post
    estimates |= dict(zip(_CONTROLS, (true, unrelated), strict=True))
    return [
        {"filter": label, "rank": np.linalg.matrix_rank(np.hstack(list(estimate)))}
        | metrics.score_time_courses(true, estimate)
        | metrics.score_mvar(coefs, fit_mvar(estimate, model.order), _FREQS, 1.0)
        for label, estimate in estimates.items()
    ]


def _check_counts(name: str, counts: Any) -> tuple[int, ...]:
    if np.shape(counts) != (3,):
        raise ValueError(
            f"{name} must be three numbers: the sources of interest, of interference "
            f"and of background; got {counts!r}."
        )
    return tuple(check_count(name, count, 0) for count in counts)


def _check_names(name: str, given: Any, allowed: Sequence[str]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys([given] if isinstance(given, str) else given))
    for each in names:
        check_option(f"Each of {name}", each, allowed)
    return names


def _check_filters(filters: Any, has_interference: bool) -> dict[str, Filter]:
    if filters is None:
        filters = [f for f in FILTERS if has_interference or not needs_interference(f)]
    if isinstance(filters, str) or callable(filters):
        filters = [filters]
    pairs = (
        list(filters.items())
        if isinstance(filters, Mapping)
        else [(getattr(each, "__name__", str(each)), each) for each in filters]
    )
    labels = [*_CONTROLS, *(label for label, _ in pairs)]
    for label, each in pairs:
        if labels.count(label) > 1:
            raise ValueError(f"The name {label!r} is taken; give {{name: filter}}.")
        if not callable(each):
            check_option("Each of filters", each, FILTERS)
            if needs_interference(each) and not has_interference:
                raise ValueError(f"The filter {each!r} needs interfering sources.")
    return dict(pairs)


def _check_model(model: Model, n_channels: int) -> None:
    n_sources = model.count(0)
    if not n_sources or model.n_erps > n_sources:
        raise ValueError(
            f"There are {n_sources} sources of interest, but at least one is needed, "
            f"and one for each of the n_erps={model.n_erps}."
        )
    n_samples = model.n_epochs * (model.n_times - model.order)
    fewest = max(n_channels, n_sources * model.order + 1)
    if n_samples <= fewest:
        raise ValueError(
            f"The covariances and the fitted model need more than {fewest} samples, "
            f"but there are {n_samples}. Raise n_times or n_epochs."
        )


def _pools(head: Head, model: Model) -> tuple[list[Indices], Indices]:
    """Return the labels that have room for their sources, and the deep places."""
    geometry = model_of(head).geometry
    most = sum(-(-count // model.n_labels) for count in model.n_cortical)
    areas = [
        label_sources(head, name)
        for name, label in head.labels.items()
        if label.hemi != "both"
    ]
    areas = [sources for sources in areas if len(sources) >= most]
    if len(areas) < model.n_labels:
        raise ValueError(
            f"n_labels={model.n_labels}, but the head has {len(areas)} labels with "
            f"{most} or more sources. Add some with head.with_labels()."
        )
    thalami = [s for name, s in geometry.regions.items() if "thalamus" in name.lower()]
    deep = np.concatenate(thalami) if thalami else np.flatnonzero(~geometry.is_cortex)
    return areas, deep


@mne.utils.verbose
def study_spatial_filters(
    head: Head | None = None,
    filters: Sequence[Filter] | Mapping[str, Filter] | None = None,
    *,
    size: str = "small",
    n_repeats: int | None = None,
    sinr_db: ArrayLike | None = None,
    sbnr_db: ArrayLike | None = None,
    smnr_db: ArrayLike | None = None,
    n_cortical: Sequence[int] | None = None,
    n_deep: Sequence[int] | None = None,
    n_labels: int | None = None,
    n_erps: int | None = None,
    perturbed: Sequence[str] | None = None,
    source_shift: float = 0.01,
    source_tilt: float = 0.04,
    n_epochs: int = 1,
    n_times: int = 500,
    order: int = 6,
    pre: Sequence[str] = ("background", "measurement"),
    post: Sequence[str] = PARTS,
    interference_rank: int | None = None,
    eigenspace_rank: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    client: Client | None = None,
    fname: PathLike | None = None,
    overwrite: bool = False,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Score spatial filters on the time courses and links that they recover.

    This is the simulation of supFunSim (Rykaczewski et al., 2021). The sources of
    interest follow a random autoregressive model, the interference is noisy,
    negated copies of them, and the background follows a model of its own. All are
    dipoles, placed anew in each repeat. The data have an average reference.

    Parameters
    ----------
    head : Head | None
        None is the built-in head, with 64 electrodes, or 128 for the paper's size.
    filters : list | dict | None
        Names from `mne_eegsim.methods.FILTERS`, or functions of ``(gain, cov,
        noise_cov)`` that return weights of shape (n_sources, n_channels). A dict
        labels them. None is all that are built in.
    size : "small" | "paper"
        Sets the next nine arguments where they are None: to supFunSim's base
        settings with 10 repeats, or to those of its study script with 1000.
    n_repeats : int | None
        The simulations at each combination of levels; all share them.
    sinr_db, sbnr_db, smnr_db : float | list of float | None
        The signal's power at the electrodes over that of the interference, the
        background and the measurement noise, in each epoch and interval. Small: 5,
        10, 15. Paper: (0, 5, 10), 0, 10.
    n_cortical, n_deep : tuple of int | None
        The numbers of sources of interest, of interference and of background. Deep
        ones lie in the thalamus, where the head knows it, and point anywhere.
        Small: (7, 5, 12) and (2, 1, 6). Paper: (13, 27, 7) and (0, 0, 20).
    n_labels : int | None
        The cortical sources are dealt out over this many random labels. Small: 8.
        Paper: 10.
    n_erps : int | None
        This many sources of interest get an ERP after the stimulus. Small: 5.
        Paper: 0.
    perturbed : list of str | None
        The groups of which the filters get wrong topographies: ``"signal"`` (both
        sizes) and ``"interference"`` (small). An empty list gives them true ones.
    source_shift, source_tilt : float
        The size of that error, in m and radians; see `mne_eegsim.perturb_head`.
    n_epochs, n_times : int
        The trials, and the samples in each of their two intervals.
    order : int
        The number of lags of the true and the fitted models.
    pre, post : list of str
        What the intervals hold, of ``"signal"``, ``"interference"``,
        ``"background"`` and ``"measurement"``. The first gives ``noise_cov``, the
        second ``cov`` and the data.
    interference_rank : int | None
        The directions that nulling blocks. None is 0.3 for each interfering source.
    eigenspace_rank : int | None
        The components that the eigenspace filters keep. None is one for each
        source of interest.
    rng : int | numpy.random.Generator | None
        The seed.
    n_jobs, client, fname, overwrite, verbose : object
        The workers, the file to save to and resume from, and the log level, as for
        `run_sweep`.

    Returns
    -------
    table : pandas.DataFrame
        A row for each combination of levels, ``repeat`` and ``filter``, with the
        ``rank`` of the estimate and the scores of
        `~mne_eegsim.metrics.score_time_courses` and
        `~mne_eegsim.metrics.score_mvar`. Two more rows are controls: ``"truth"``,
        the sources themselves, and ``"unrelated"``, another run of their model
        without ERPs. That is chance for the time courses, and for the model the
        best that so few samples allow.

    Notes
    -----
    An estimate of reduced rank does not determine its model. The fit with the
    smallest coefficients is taken. One of nearly reduced rank, as from the
    eigenspace filters, can have huge coefficients: compare ``coef_error`` by medians.

    :doc:`/papers` has the results. The simulation differs from supFunSim's in these
    ways:

    - The head is fsaverage and not Colin27, and all cortical dipoles follow the
      normals. They are spread evenly over the labels, and not by a table.
    - A model is drawn once, and rescaled to a largest pole of 0.95 to 0.98. The
      original draws until one is stable.
    - The defaults of ``source_shift`` and ``source_tilt`` are the RMS of the original's
      uniform draws.
    - The two intervals and the groups of sources have independent random streams.
    - All sources of interest are scored, including the deep ones.

    The tests check what follows from the formulas. LCMV and nulling pass each source
    with unit gain, and nulling blocks what it is given. With exact covariances, both
    LCMV filters agree, MMSE has the least error, and no plain MV-PURE filter has more
    than LCMV. At full rank, the MV-PURE and eigenspace filters equal LCMV. LCMV cancels
    a source that is correlated with interference, and exact nulling does not.

    References
    ----------
    - Rykaczewski, Nikadon, Duch and Piotrowski (2021). supFunSim: Spatial filtering
      toolbox for EEG. *Neuroinformatics*.
    - Piotrowski, Nikadon and Gutiérrez (2019). MV-PURE spatial filters with application
      to EEG/MEG source reconstruction. *IEEE Trans Signal Process* 67, 553-567.

    Examples
    --------
    >>> import mne_eegsim as es
    >>> head = es.make_template_head("biosemi64")
    >>> table = es.benchmark.study_spatial_filters(
    ...     head, ["lcmv_n"], n_repeats=1, sinr_db=0, n_deep=(0, 0, 0), perturbed=()
    ... )
    >>> table["filter"].tolist()
    ['lcmv_n', 'truth', 'unrelated']
    """
    check_option("size", size, _SIZES)

    def setting(name: str, value: Any) -> Any:
        return _SIZES[size][name] if value is None else value

    levels = {"sinr_db": sinr_db, "sbnr_db": sbnr_db, "smnr_db": smnr_db}
    grid = {name: check_levels(name, setting(name, v)) for name, v in levels.items()}
    model = Model(
        _check_counts("n_cortical", setting("n_cortical", n_cortical)),
        _check_counts("n_deep", setting("n_deep", n_deep)),
        check_count("n_labels", setting("n_labels", n_labels)),
        check_count("n_erps", setting("n_erps", n_erps), 0),
        check_count("n_epochs", n_epochs),
        check_count("n_times", n_times),
        check_count("order", order),
    )
    intervals = _check_names("pre", pre, PARTS), _check_names("post", post, PARTS)
    if not all(intervals):
        raise ValueError("pre and post must each name at least one part.")
    if interference_rank is None:
        interference_rank = max(1, int(0.3 * model.count(1) + 0.5))
    shared = {
        "model": model,
        "filters": _check_filters(filters, model.count(1) > 0),
        "intervals": intervals,
        "perturbed": _check_names(
            "perturbed", setting("perturbed", perturbed), GROUPS[:2]
        ),
        "interference_rank": interference_rank,
        "eigenspace_rank": eigenspace_rank,
    }
    if head is None:
        head = make_template_head(PAPER_CAP if size == "paper" else "biosemi64")
    check_type("head", head, Head, "a Head")
    check_eeg_alone(head)
    _check_model(model, len(head.info.ch_names))
    heads = [head.with_deep_sources() if any(model.n_deep) else head]
    if shared["perturbed"]:
        # One such head serves all repeats: each of its sources errs on its own, and
        # each repeat picks other sources.
        errors = {"source_shift": source_shift, "source_tilt": source_tilt}
        heads.append(perturb_head(heads[0], **errors, rng=0))
    return run_sweep(
        _run,
        grid,
        n_repeats=setting("n_repeats", n_repeats),
        shared={"heads": heads, "pools": _pools(heads[0], model), **shared},
        rng=rng,
        n_jobs=n_jobs,
        client=client,
        fname=fname,
        overwrite=overwrite,
    )
