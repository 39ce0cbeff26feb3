"""The power of a planned study, over a grid of people and trials."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from ..._utils.checks import check_count
from ..._utils.files import PathLike
from ..._utils.quantities import Quantity
from ..._utils.streams import Seed, Stream
from ..._utils.types import Floats, Verbose
from ...heads import Head
from ...noise._parts import name_parts
from ...simulation._layout import Reference
from ...simulation._types import Events, Noises, Sources
from .._sweeps._run import run_sweep
from ._analysis import Span, plan_analysis
from ._checks import (
    as_list,
    check_contrast,
    check_grid,
    check_groups,
    check_heads,
    check_permutations,
    check_test,
    count_batches,
    side_of,
    tested_adjacency,
    try_one_person,
)
from ._pool import (
    BATCH_SIZE,
    Experiment,
    contrast_of,
    own_noise,
    simulate_batch,
)
from ._studies import (
    Test,
    Testing,
    along_effect,
    count_significant,
    effect_sizes,
    power_interval,
)

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

# The number of studies by default, and in one run of the sweep.
_STUDIES = {"t": (10_000, 2500), "own": (1000, 250), "cluster": (200, 25)}
_SHARE = Quantity(positive=True, high=0.5, varies=False)
_RATIO = Quantity(positive=True, high=100, varies=False)


@mne.utils.verbose
def estimate_power(
    head: Head | Sequence[Head],
    paradigm: tuple[Events, Sources] | Mapping[str, tuple[Events, Sources]],
    *,
    contrast: str | Sequence[str],
    n_people: int | Sequence[int],
    n_trials: int | Sequence[int],
    picks: str | Sequence[str],
    window: Span,
    reference: Reference = "average",
    noise: Noises = "lab",
    test: Test = "t",
    alpha: float = 0.05,
    lateral: bool = False,
    score: str = "mean",
    band: Span | None = None,
    baseline: tuple[float | None, float | None] | str | None = "auto",
    reject: float | None = None,
    trial_ratio: float = 1.0,
    tmin: float | None = None,
    tmax: float | None = None,
    sfreq: float | None = None,
    n_pool: int | None = None,
    n_studies: int | None = None,
    n_permutations: int = 200,
    rng: Seed = None,
    n_jobs: int | None = None,
    client: Client | None = None,
    fname: PathLike | None = None,
    overwrite: bool = False,
    verbose: Verbose = None,
) -> pd.DataFrame:
    """Estimate how often a study finds its effect, by its people and trials.

    A pool of people is simulated once, with different heads, backgrounds and
    `~mne_eegsim.PerSubject` values. Many studies are then drawn from it and tested.

    Parameters
    ----------
    head : Head | list of Head
        The template of the people's heads, as for `~mne_eegsim.make_population`
        with ``folds=1.0``. A list is used as it is, so ``[head]`` is one for all.
    paradigm : tuple | dict
        ``(events, sources)``. A dict of two, by name, compares independent groups:
        the first's effect minus the second's.
    contrast : tuple of str | str
        Two conditions, or tags as in MNE: the first minus the second. Groups can
        also be compared in one condition.
    n_people : int | list of int
        The numbers of people, in each group.
    n_trials : int | list of int
        The numbers of trials of each condition, before rejection. They may exceed
        the paradigm's, whose rows are then used again with new draws.
    picks : str | list of str
        The channels, which are averaged; or ``"all"``.
    window : tuple of float
        The times that are scored or tested, in s, with both ends.
    reference : str | list of str
        ``"average"``, ``"infinity"``, a channel, or channels whose mean it is.
    noise : str | list | callable | None
        As for `~mne_eegsim.simulate_group`, but a preset's name stands for a random
        person of it. Other parts, such as fitted noise, have one level for all.
    test : "t" | "cluster" | "spatio_temporal_cluster" | callable
        The two-sided t test of the scores; MNE's cluster permutation test over the
        window's times, or over its times and the channels; or a function such as
        `scipy.stats.wilcoxon`. That is given two arrays, the people's scores in
        the two conditions or groups, and returns a p value or a result with one.
    alpha : float
        The level of significance.
    lateral : bool
        Whether to compare contralateral with ipsilateral. ``contrast`` then names
        the left and the right condition, and ``picks`` holds pairs of channels.
    score : "mean" | "positive_latency" | "negative_latency" | "band_power"
        The mean amplitude in V; the time in s that halves the area above or below
        zero; or the trials' mean power in ``band``, in dB. Groups are compared in
        the latency of the difference wave, conditions in that of their own waves.
    band : tuple of float | None
        The frequencies of ``"band_power"``, in Hz.
    baseline : tuple | "auto" | None
        The times whose mean is subtracted, as in MNE. ``"auto"`` is all times before
        0 and before the window. Give it for epochs that count from a response.
    reject : float | None
        Drop trials in which any good EEG channel exceeds this, in V from peak to
        peak between ``tmin`` and ``tmax``.
    trial_ratio : float
        The second condition has this many times ``n_trials``, as in an oddball task.
    tmin, tmax : float | None
        The epoch, in s. By default it just holds the window and a baseline of 0.2 s.
    sfreq : float | None
        The sampling rate, in Hz. None is 200, or more if ``band`` needs it.
    n_pool : int | None
        The number of simulated people; four times as many halve the interval. None
        is 168, or four times the largest study.
    n_studies : int | None
        How many are drawn of each design. None is 10,000 for the t test, 1000 for a
        function and 200 for a cluster test.
    n_permutations : int
        The permutations of a cluster test.
    rng : int | numpy.random.Generator | None
        The seed. To repeat a table, also seed a paradigm whose events are random.
    n_jobs, client, fname, overwrite
        As for `run_sweep`. ``fname`` keeps the pool. Tests other than the t test keep
        their studies beside it, in a file whose name ends in ``-studies``.
    verbose : bool | str | int | None
        MNE's log level. The progress bar shows at ``"INFO"``, MNE's default.

    Returns
    -------
    table : pandas.DataFrame
        A row for each ``n_people`` and ``n_trials``, with these columns:

        - ``power``, and its 95-percent interval from ``low`` to ``high``, which counts
          that both the pool and the studies are samples;
        - ``effect``, the mean difference of the scores, and ``effect_size``, which
          is Cohen's dz or, between groups, d;
        - ``sme``, the standardized measurement error of a person's difference score,
          as the root mean square over people;
        - ``trials_kept``, the share that rejection leaves, and ``people_lost``, the
          share without a score, whom a study replaces.

    See Also
    --------
    plot_power, find_smallest_designs, describe_power

    Notes
    -----
    - The pool is simulated in independent batches of 12 people. A batch has one head
      with its own folds, and three random backgrounds. Each person has their own
      ``PerSubject`` values, which are spread evenly over their distribution within the
      batch. A list of heads is taken as the whole population.
    - Noise is simulated on the template head, because preparing it for each head would
      take seconds. ``PerTrial`` is refused.
    - Each person is measured in several sessions. One session deals the trials of the
      background to the conditions at random, and another swaps them, so that the noise
      favours no condition. Two groups are the same people under two paradigms.
    - Each study draws its people from the pool, no one twice.
    - The interval is a bootstrap over the batches and over the outcomes of the studies.
      A resample's effect size moves the power as it would for a t test. For other tests
      this is an approximation.

    The SME is the SD that one person's score would have over repeated sessions. It is
    bootstrapped from each person's trials. The effect size includes the measurement
    error.

    A ``Shared`` draw links a source with an artefact, but not with a
    ``BackgroundGain``.

    References
    ----------
    - Luck, Stewart, Simmons and Rhemtulla (2021). Standardized measurement error: A
      universal metric of data quality for averaged event-related potentials.
      *Psychophysiology* 58, e13793.
    - Kappenman, Farrens, Zhang, Stewart and Luck (2021). ERP CORE: An open resource for
      human event-related potential research. *NeuroImage* 225, 117465.

    Examples
    --------
    This is quick, but a real plan needs a larger pool, and people who differ:

    >>> import mne_eegsim as es
    >>> table = es.benchmark.estimate_power(
    ...     [es.make_template_head("erp_core")],
    ...     ({"target": 10, "standard": 10}, [es.templates.p3b(on="target")]),
    ...     contrast=("target", "standard"),
    ...     n_people=[3, 6],
    ...     n_trials=10,
    ...     picks="Pz",
    ...     window=(0.3, 0.5),
    ...     sfreq=50,
    ...     n_pool=48,
    ...     n_studies=200,
    ...     rng=0,
    ... )
    >>> bool(table.power[0] < table.power[1])
    True
    """
    heads = check_heads(head)
    groups = check_groups(paradigm)
    conditions = check_contrast(contrast, groups, lateral)
    people = check_grid("n_people", n_people, 2)
    trials = check_grid("n_trials", n_trials, 1)
    ratio = _RATIO.check("trial_ratio", trial_ratio)
    kind = check_test(test, score)
    analysis = plan_analysis(
        heads[0].info,
        picks=picks,
        lateral=lateral,
        is_sided=all(map(side_of, conditions)) and len(conditions) == 2,
        window=window,
        baseline=baseline,
        tmin=tmin,
        tmax=tmax,
        sfreq=sfreq,
        score=score,
        band=band,
        reject=reject,
        keeps_channels=test == "spatio_temporal_cluster",
    )
    testing = Testing(
        test,
        _SHARE.check("alpha", alpha),
        check_count("n_permutations", n_permutations),
        tested_adjacency(heads[0].info, analysis),
    )
    if kind == "cluster":
        check_permutations(testing, people[0], len(groups))
    n_studies = check_count(
        "n_studies", _STUDIES[kind][0] if n_studies is None else n_studies
    )
    n_batches = count_batches(n_pool, people[-1] * len(groups))
    name_parts(own_noise(noise, 0))
    experiment = Experiment(
        heads,
        isinstance(head, Head),
        list(groups.values()),
        conditions,
        np.array([[n, max(1, round(n * ratio))][: len(conditions)] for n in trials]),
        noise,
        reference,
        analysis,
        kind == "cluster",
    )
    try_one_person(experiment, is_epoch_given=tmax is not None)

    options: dict[str, Any] = dict(n_jobs=n_jobs, client=client, overwrite=overwrite)
    batches = run_sweep(
        simulate_batch,
        {"batch": range(n_batches)},
        shared={"experiment": experiment},
        paired=False,
        rng=rng,
        fname=fname,
        **options,
    )
    stream = Stream(batches.attrs["seed"])
    # Each has the axes: n_trials, people, groups and any others.
    pool = {
        key: np.moveaxis(np.concatenate(batches[key].tolist()), 2, 0)
        for key in ("scores", "error_variance", "kept", "waves")
        if key in batches
    }
    if kind == "t":
        options = dict(verbose=False)
    elif fname is not None:
        path = Path(fname)
        options["fname"] = path.with_stem(f"{path.stem}-studies")
    n_runs = math.ceil(n_studies / _STUDIES[kind][1])
    runs = run_sweep(
        _run_studies,
        {"n_people": people, "n_trials": trials, "part": range(n_runs)},
        shared={
            "pools": dict(zip(trials, pool.get("waves", pool["scores"]), strict=True)),
            "testing": testing,
            "sizes": [len(part) for part in np.array_split(range(n_studies), n_runs)],
        },
        paired=False,
        rng=stream.generator("studies"),
        **options,
    )
    table = _tabulate(runs, pool, trials, n_studies, testing.alpha, stream)
    table.attrs.update(
        seed=stream.seed,
        n_pool=n_batches * BATCH_SIZE,
        n_studies=n_studies,
        groups=list(groups) if len(groups) == 2 else None,
        contrast=conditions,
        trial_ratio=ratio,
        reference=reference,
        noise=[_noise_name(part) for part in as_list(noise)],
        test=test if isinstance(test, str) else getattr(test, "__name__", "custom"),
        alpha=testing.alpha,
        **vars(analysis),
    )
    return table


def _noise_name(part: object) -> str:
    if isinstance(part, str):
        return f"the preset '{part}'"
    return "a model of our own" if callable(part) else type(part).__name__


def _run_studies(
    pools: Mapping[int, Floats],
    testing: Testing,
    sizes: Sequence[int],
    n_people: int,
    n_trials: int,
    part: int,
    rng: int,
) -> dict[str, int]:
    pool, size = pools[n_trials], sizes[part]
    return {"n_significant": count_significant(pool, testing, n_people, size, rng)}


def _tabulate(
    runs: pd.DataFrame,
    pool: Mapping[str, Floats],
    trials: list[int],
    n_studies: int,
    alpha: float,
    stream: Stream,
) -> pd.DataFrame:
    import pandas as pd

    rows = []
    counts = runs.groupby(["n_people", "n_trials"])["n_significant"].sum()
    for (n_people, n_trials), count in counts.items():
        own = {key: array[trials.index(n_trials)] for key, array in pool.items()}
        values = contrast_of(own["scores"])
        tested = along_effect(own["waves"]) if "waves" in own else values
        low, high = power_interval(
            tested, count, n_studies, n_people, alpha, stream.generator("interval")
        )
        effect, size = effect_sizes(values, np.ones((1, len(values) // BATCH_SIZE)))
        rows.append(
            {
                "n_people": n_people,
                "n_trials": n_trials,
                "power": count / n_studies,
                "low": low,
                "high": high,
                "effect": effect[0],
                "effect_size": size[0],
                "sme": np.sqrt(np.nanmean(own["error_variance"])),
                "trials_kept": own["kept"].mean(),
                "people_lost": np.isnan(values).mean(),
            }
        )
    return pd.DataFrame(rows)
