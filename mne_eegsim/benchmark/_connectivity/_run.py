"""Methods of connectivity, compared on the same simulated networks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias, cast

import mne
import numpy as np
from numpy.typing import ArrayLike

from ..._utils.checks import check_count, check_option, check_type
from ..._utils.files import PathLike
from ..._utils.names import assign_names
from ..._utils.quantities import Quantity
from ..._utils.streams import Seed, Stream
from ..._utils.types import Verbose
from ...heads._head import Head, derived_head, model_of
from ...simulation._draw import draw
from ...simulation._render import refuse_faults, render
from ...simulation._snr import SnrRequest, scale
from ...simulation._truth import mean_stc
from ...simulation._types import Noises
from ...sources import Network
from .._cases import SFREQ, Cases, Range, _check_range, place_at
from .._setup import check_eeg_alone, check_snr_levels, choose_heads, log_failures
from .._solvers import Solver, label_solvers
from .._sweeps._run import run_sweep
from ._courses import Regions, SolverInput
from ._measures import Measure, check_measure
from ._networks import Graphs
from ._scores import JUDGED, by_case, describe_pairs, judge_pairs

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

GivenMethod: TypeAlias = str | Measure | tuple[str | Solver | None, str | Measure]

_N_TIMES, _MOST_NODES = 400, 20
_TRUTH = "truth"
_BAND = Quantity("Hz", low=2.5, high=80, varies=False, sizes=(2,))
_NARROWEST_BAND = 2.0


class _Method(NamedTuple):
    """A measure, and the solver whose courses it gets; None is the true ones."""

    solver_name: str
    solver: Solver | None
    measure_name: str
    measure: Measure


@mne.utils.verbose
def benchmark_connectivity(
    head: Head,
    methods: GivenMethod | Iterable[GivenMethod] | Mapping[str, GivenMethod],
    *,
    n_cases: int = 100,
    snr_db: ArrayLike = 0.0,
    solver: str | Solver | None = "eLORETA",
    per: str = "case",
    n_nodes: int = 4,
    n_links: int = 2,
    n_controls: int = 4,
    strength: float | tuple[float, float] = (0.4, 0.9),
    delay: float | tuple[float, float] = (0.01, 0.04),
    band: tuple[float, float] = (8.0, 12.0),
    area: float | tuple[float, float] | None = (2e-4, 10e-4),
    depth: tuple[float, float] | None = None,
    min_distance: float = 0.02,
    n_epochs: int = 60,
    alpha: float = 0.05,
    noise: Noises = "lab",
    true_head: Head | Sequence[Head] | None = None,
    solver_head: Head | None = None,
    on_error: str = "record",
    rng: Seed = None,
    n_jobs: int | None = None,
    client: Client | None = None,
    fname: PathLike | None = None,
    overwrite: bool = False,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Score methods of source connectivity on the same random networks.

    A case is a network of cortical patches with a few directed links, and uncoupled
    patches as controls. All have the same moment and spectrum. A solver estimates
    their time courses, and a measure is taken of every pair. A pair counts as found
    if it exceeds what the measure gives for courses from different epochs.

    Parameters
    ----------
    head : Head
        The nominal head. Its sources must have normals.
    methods : list | dict
        Each is a measure, or a tuple ``(solver, measure)``. The keys of a dict name
        them in the table. A measure is a function of ``(courses, sfreq, band)`` that
        gets (n_epochs, n_nodes, n_times) and returns a matrix ``[target, source]``.
        With the extra ``connectivity`` it may be a name: ``"coh"``, ``"cohy"``,
        ``"imcoh"``, ``"plv"``, ``"ciplv"``, ``"ppc"``, ``"pli"``,
        ``"pli2_unbiased"``, ``"dpli"``, ``"wpli"``, ``"wpli2_debiased"``, ``"mic"``,
        ``"mim"``, ``"cacoh"``, ``"gc"``, ``"gc_tr"``, ``"psi"``, ``"aec"`` or
        ``"aec_orth"``.
    n_cases : int
        The number of cases. A longer run with the same seed begins with the same.
    snr_db : float | list of float
        The power of all patches over that of the background, within ``band``. Each
        case is solved at each level, with the same noise.
    solver : str | callable | None
        For the methods that name none; as for `benchmark_inverse`, but with a
        forward solution of fixed orientations. None takes the true time courses,
        which shows the best that a measure can do.
    per : "case" | "pair"
        What a row of the table is. One ``fname`` serves both.
    n_nodes, n_links : int
        The network's patches, and the links between them. A patch receives one link
        at most and there is no loop, so ``n_links`` is below ``n_nodes``.
    n_controls : int
        The number of further patches, which are never coupled.
    strength : float | tuple of float
        A link's coherence (the magnitude of coherency), or the range to draw it from.
    delay : float | tuple of float
        Its delay in s, or a range; in whole samples of 5 ms. It may be 0.
    band : tuple of float
        (low, high) of the patches' rhythm at half its power, and of the measures,
        in Hz.
    area, depth, min_distance : object
        The patches' sizes and places, as for `benchmark_inverse`.
    n_epochs : int
        The number of epochs, each 2 s at 200 Hz.
    alpha : float
        The share of pairs with shuffled epochs that count as found.
    noise : str | list
        As for `simulate_epochs`.
    true_head, solver_head : Head | None
        As for `benchmark_inverse`; by default they differ.
    on_error : "record" | "raise"
        Whether a method that fails gives rows without scores, or stops the run.
    rng : int | numpy.random.Generator | None
        The seed of the cases and their noise.
    n_jobs, client, fname, overwrite, verbose : object
        The workers, the file to save to and resume from, and the log level, as for
        `run_sweep`.

    Returns
    -------
    table : pandas.DataFrame
        A row for each ``case``, ``snr_db`` and ``method``, with its ``solver`` and
        ``measure``, the links' mean ``distance``, ``strength`` and ``delay``, any
        ``error``, and these scores:

        ``detection_rate``, ``false_link_rate``, ``indirect_rate``
            The share that was found of the links, of the pairs that nothing joins,
            and of those that are joined only through other nodes.
        ``direction_accuracy``
            The share of the links with a delay that a directed measure points the
            right way, whether or not it found them. Chance is 0.5.
        ``auroc``, ``aucpr``, ``chance_aucpr``
            How well the links outrank the pairs that nothing joins.

        With ``per="pair"`` there is a row for each ``pair`` of patches too, with its
        ``link`` (``"direct"``, ``"indirect"`` or ``"none"``), ``distance``, ``value``
        and ``threshold``. A rate is then 0 or 1, or missing for another kind of pair.

    See Also
    --------
    summarize_scores, plot_scores, benchmark_inverse

    Notes
    -----
    The named measures are computed as follows.

    - ``coh``, ``cohy``, ``imcoh``, ``plv``, ``ciplv``, ``ppc``, ``pli``,
      ``pli2_unbiased``, ``wpli``, ``wpli2_debiased``, ``mic``, ``mim`` and ``cacoh``
      come from ``spectral_connectivity_epochs`` with one Hann taper, and are averaged
      over the band.
    - So do the directed ``dpli``, ``gc`` and ``gc_tr``. Granger's model has 20 lags,
      and is some 20 times slower. ``gc_tr`` reverses time, so it points backwards.
    - The directed ``psi`` comes from ``phase_slope_index``.
    - ``aec`` and ``aec_orth`` come from ``envelope_correlation`` over all epochs,
      without and with orthogonalisation.

    A pair's value is the larger magnitude of its two entries, and the larger entry
    gives its direction. A symmetric or triangular matrix has no direction.

    Solvers get a forward solution with fixed orientations. There is no baseline, so the
    noise covariance is diagonal. A patch's time course is the mean over the sources
    where it truly lies, with signs flipped as in MNE's ``"mean_flip"``. To save memory,
    ``evoked`` holds the data's principal components in time, and the result is
    transformed back. That is exact for a solver that ignores the order of samples, as
    all named ones but TF-MxNE do. Any other solver must declare ``epochs``, and return
    a source estimate for each.

    References
    ----------
    - Haufe and Ewald (2016). A simulation framework for benchmarking EEG-based brain
      connectivity estimation methodologies. *Brain Topogr*.
    - Nolte, Bai, Wheaton, Mari, Vorbach and Hallett (2004). Identifying true brain
      interaction from EEG data using the imaginary part of coherency. *Clin
      Neurophysiol* 115, 2292-2307.
    - Vinck, Oostenveld, van Wingerden, Battaglia and Pennartz (2011). An improved index
      of phase-synchronization for electrophysiological data in the presence of
      volume-conduction, noise and sample-size bias. *NeuroImage* 55, 1548-1565.

    Examples
    --------
    >>> import numpy as np
    >>> import mne_eegsim as es
    >>> def correlation(courses, sfreq, band):
    ...     return np.corrcoef(np.hstack(list(courses)))
    >>> head = es.make_template_head("biosemi64")
    >>> table = es.benchmark.benchmark_connectivity(
    ...     head, [correlation], solver=None, n_cases=1, snr_db=0, rng=0
    ... )
    >>> table["method"].tolist()
    ['correlation']
    """
    check_type("head", head, Head, "a Head")
    check_eeg_alone(head)
    check_option("on_error", on_error, ("record", "raise"))
    check_option("per", per, ("case", "pair"))
    grid = {"case": range(check_count("n_cases", n_cases))}
    graphs = _check_graphs(n_nodes, n_controls, n_links, strength, delay)
    places = Cases.checked(1, area, depth, 0.0, min_distance)
    shared = {
        "methods": _check_methods(methods, solver),
        "snr_db": check_snr_levels(snr_db),
        "graphs": graphs,
        "places": places,
        "band": _check_band(band),
        "n_epochs": check_count("n_epochs", n_epochs, max(10, n_nodes + n_controls)),
        "alpha": Quantity(low=0.001, high=0.5).fixed.check("alpha", alpha),
        "noise": noise,
        "on_error": on_error,
    }
    places.chances(head)
    shared["true_heads"], solver_head = choose_heads(head, true_head, solver_head)
    shared["solver_head"] = _along_normals(solver_head)
    pairs = run_sweep(
        _run_case,
        grid,
        shared=shared,
        paired=False,
        rng=rng,
        n_jobs=n_jobs,
        client=client,
        fname=fname,
        overwrite=overwrite,
    ).drop(columns="repeat")
    cases = by_case(pairs)
    cases.attrs = pairs.attrs
    log_failures(cases, "method")
    return cases if per == "case" else pairs


def _check_graphs(
    n_nodes: int,
    n_controls: int,
    n_links: int,
    strength: float | Range,
    delay: float | Range,
) -> Graphs:
    graphs = Graphs(
        check_count("n_nodes", n_nodes, 2),
        check_count("n_controls", n_controls, 0),
        check_count("n_links", n_links, 0),
        _check_range("strength", strength, Quantity(positive=True, high=1)),
        _check_range("delay", delay, Quantity("s", low=0, slip=0.2)),
    )
    if n_links >= n_nodes:
        raise ValueError(
            f"{n_nodes} nodes take at most n_links={n_nodes - 1}, as each receives one "
            "link at most and there is no loop. Raise n_nodes."
        )
    if n_nodes + n_controls > _MOST_NODES:
        raise ValueError(f"n_nodes and n_controls may add up to {_MOST_NODES} at most.")
    if graphs.delay[1] and not round(graphs.delay[1] * SFREQ):
        raise ValueError(
            f"delay is in steps of {1 / SFREQ:g} s; give that or more, or 0."
        )
    return graphs


def _check_band(band: Range) -> Range:
    low, high = _BAND.check("band", band)
    if high - low < _NARROWEST_BAND:
        raise ValueError(
            f"band must be (low, high), at least {_NARROWEST_BAND:g} Hz wide."
        )
    return low, high


def _check_methods(
    methods: GivenMethod | Iterable[GivenMethod] | Mapping[str, GivenMethod],
    usual: str | Solver | None,
) -> dict[str, _Method]:
    """Return each method under the name that the table shows."""
    given: list[GivenMethod]
    if isinstance(methods, Mapping):
        given = list(methods.values())
    elif isinstance(methods, str) or not isinstance(methods, Iterable):
        given = [methods]
    else:
        given = list(cast("Iterable[GivenMethod]", methods))
    if not given:
        raise ValueError('methods is empty; give measures such as ["coh", "wpli"].')
    solvers: dict[object, tuple[str, Solver | None]] = {None: (_TRUTH, None)}
    checked, stems = [], []
    for method in given:
        pair = method if isinstance(method, tuple | list) else (usual, method)
        if len(pair) != 2:
            raise ValueError("A method is a measure, or a tuple (solver, measure).")
        solver, measure = pair
        key = solver if isinstance(solver, str | None) else id(solver)
        if solver is not None and key not in solvers:
            [solvers[key]] = label_solvers([solver]).items()
        own = _Method(*solvers[key], *check_measure(measure))
        if own.solver_name.startswith("TF-MxNE"):
            raise ValueError(
                "TF-MxNE depends on the order of samples. Give a solver that takes "
                "epochs, and returns an estimate for each."
            )
        checked.append(own)
        stems.append(f"{own.solver_name} + " * (pair is method) + own.measure_name)
    if isinstance(methods, Mapping):
        return dict(zip(map(str, methods), checked, strict=True))
    return dict(zip(assign_names([None] * len(stems), stems), checked, strict=True))


def _along_normals(head: Head) -> Head:
    """Fix the orientations, so that solvers return signed time courses."""
    model = model_of(head)
    if not model.lead_field.normals.any(axis=1).all():
        raise ValueError(
            "The solvers' head has sources without a normal, as in a volume, whose "
            "time courses would have no sign. Give a head with a cortical surface."
        )
    return derived_head(head, replace(model, forward=model.lead_field.along_normals))


def _run_case(
    case: int,
    *,
    true_heads: list[Head],
    solver_head: Head,
    methods: dict[str, _Method],
    snr_db: list[float],
    graphs: Graphs,
    places: Cases,
    band: Range,
    n_epochs: int,
    alpha: float,
    noise: Noises,
    on_error: str,
    rng: int,
) -> list[dict[str, object]]:
    head, generator = true_heads[case % len(true_heads)], Stream(rng).generator("case")
    graph = graphs.draw(generator)
    centres = places.centres(head, len(graph.lags), generator)
    smallest, largest = places.area or (0.0, 0.0)
    areas = generator.uniform(smallest, largest, len(centres))
    nodes = {str(n): place_at(head, centres[n], areas[n]) for n in range(len(centres))}
    simulation = draw(
        head,
        [Network(nodes, graph.model(band), name="network")],
        n_epochs,
        tmin=0,
        tmax=(_N_TIMES - 1) / SFREQ,
        sfreq=SFREQ,
        noise=noise,
        rng=rng,
    )
    refuse_faults(simulation, "benchmark_connectivity")
    rest = simulation.mixture.allocate()
    simulation = scale(simulation, SnrRequest.check(0.0, band, None, None), rest)
    info, signal = simulation.layout.info, render(simulation, "signal")
    powers = np.mean(rest**2, axis=(0, 2))
    if artefacts := simulation.groups["artefacts"]:
        simulation.mixture.visit(artefacts, out=rest, add=True)
    patches = [mean_stc(simulation, 0, name) for name in simulation.groups["network"]]
    regions = Regions(head, patches, solver_head)
    true = simulation.time_course("network").swapaxes(0, 1)
    facts = describe_pairs(graph, model_of(head).geometry.anatomical[centres])

    rows = []
    for level in snr_db:
        recording = SolverInput(info, rest + signal * 10 ** (level / 20), powers)
        courses = {id(None): true}
        for name, (solver_name, solver, measure_name, measure) in methods.items():
            try:
                if solver is not None and id(solver) not in courses:
                    forward = solver_head.forward
                    courses[id(solver)] = recording.solve(solver, forward, regions)
                own = courses[id(solver)]
                judged, message = (
                    judge_pairs(measure, own, graph, band, alpha, rng),
                    None,
                )
            except Exception as error:
                if on_error == "raise":
                    raise
                judged = dict.fromkeys(JUDGED, np.nan * facts["pair"])
                message = f"{type(error).__name__}: {error}"
            keys = {"snr_db": level, "method": name}
            keys |= {"solver": solver_name, "measure": measure_name}
            rows += [
                keys
                | {key: values[pair].item() for key, values in (facts | judged).items()}
                | {"error": message}
                for pair in facts["pair"]
            ]
    return rows
