"""Checking a request for power, before anything long is run."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np

from ..._utils.checks import check_count, check_option, check_type, list_names, warn
from ..._utils.streams import Stream
from ...heads import Head
from ...heads._head import model_of
from ...signals._trials import Subject, match_conditions
from ...simulation._draw import check_head
from ...simulation._events import as_event_table
from ...simulation._naming import name_sources
from .._setup import check_eeg_alone
from ._analysis import Analysis
from ._pool import (
    BATCH_SIZE,
    Experiment,
    Paradigm,
)
from ._studies import (
    CLUSTER_TESTS,
    TESTS,
    Test,
    Testing,
)

_POOL = 168
_FEWEST_BATCHES = 4
_LATE = 1.0


def as_list(value: object) -> list[Any]:
    parts = value if isinstance(value, list | tuple) else [value]
    return [part for part in parts if part is not None]


def check_heads(head: Head | Sequence[Head]) -> list[Head]:
    heads: list[Any] = list(head) if isinstance(head, list | tuple) and head else [head]
    for one in heads:
        check_head(one)
        check_eeg_alone(one)
        if one.info.ch_names != heads[0].info.ch_names:
            raise ValueError("All heads must have the same channels, in one order.")
    if isinstance(head, Head) and model_of(head).conductor is None:
        raise ValueError(
            "This head has no BEM, so other people's cannot be made from it. Give a "
            "list of heads; with [head], all people have this one."
        )
    return heads


def check_groups(paradigm: Any) -> dict[str, Paradigm]:
    given = paradigm if isinstance(paradigm, Mapping) else {"": paradigm}
    if isinstance(paradigm, Mapping) and len(given) != 2:
        raise ValueError(
            f"A dict of paradigms must hold two groups, got {list_names(given)}."
        )
    groups = {}
    for name, pair in given.items():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise TypeError(
                "paradigm must be (events, sources), as es.paradigms.erp_core returns "
                f"it, or a dict of two such groups; got {type(pair).__name__}."
            )
        events = as_event_table(pair[0], stream=Stream(0), sfreq=1.0)
        groups[str(name)] = Paradigm(events, list(name_sources(pair[1]).values()))
    return groups


def side_of(condition: str) -> str | None:
    sides = [side for side in ("left", "right") if side in condition.lower()]
    return sides[0] if len(sides) == 1 else None


def check_contrast(
    contrast: str | Sequence[str], groups: Mapping[str, Paradigm], lateral: bool
) -> tuple[str, ...]:
    check_type("lateral", lateral, bool | np.bool_, "True or False")
    names = tuple(map(str, as_list(contrast)))
    if len(names) != 2 and (len(names) != 1 or len(groups) == 1 or lateral):
        raise ValueError(
            "contrast must name two conditions, the first minus the second, such as "
            f"('target', 'standard'); got {contrast!r}."
        )
    for group in groups.values():
        known = group.events["condition"].tolist()
        if (sum(match_conditions(known, name) for name in names) > np.array(1)).any():
            raise ValueError(
                f"The conditions {list_names(names)} select some of the same trials. "
                "Name two that have none in common."
            )
    is_reversed = lateral and tuple(map(side_of, names)) == ("right", "left")
    return names[::-1] if is_reversed else names


def check_grid(name: str, values: int | Sequence[int], minimum: int) -> list[int]:
    listed = list(values) if np.iterable(values) else [values]  # type: ignore[arg-type]
    if not listed:
        raise ValueError(f"{name} is empty; give at least one number.")
    return sorted({check_count(name, value, minimum) for value in listed})


def check_test(test: Test, score: str) -> str:
    if callable(test):
        return "own"
    check_option("test", test, TESTS)
    if test in CLUSTER_TESTS and score != "mean":
        raise ValueError(
            f"A cluster test compares waves, so it cannot test score={score!r}. "
            'Use test="t", or leave score out.'
        )
    return "cluster" if test in CLUSTER_TESTS else "t"


def check_permutations(testing: Testing, n_people: int, n_groups: int) -> None:
    if testing.n_permutations * testing.alpha < 1:
        raise ValueError(
            f"With n_permutations={testing.n_permutations}, no p can reach alpha="
            f"{testing.alpha:g}. Use {math.ceil(10 / testing.alpha)} or more."
        )
    orders = 2**n_people if n_groups == 1 else math.comb(2 * n_people, n_people)
    if 2 / orders > testing.alpha:
        warn(
            f"{n_people} people have too few permutations for a p of "
            f"{testing.alpha:g}, whatever their effect."
        )


def count_batches(n_pool: int | None, largest: int) -> int:
    if n_pool is None:
        n_pool = max(_POOL, 4 * largest)
    fewest = max(_FEWEST_BATCHES * BATCH_SIZE, 2 * largest)
    return math.ceil(check_count("n_pool", n_pool, fewest) / BATCH_SIZE)


def tested_adjacency(info: mne.Info, analysis: Analysis) -> Any:
    """Return which of the tested channels are neighbours, for a test over them."""
    if not analysis.keeps_channels:
        return None
    if len(analysis.channels[0]) < 2:
        raise ValueError(
            "A test over times and channels needs several channels, such as "
            'picks="all". For one, use test="cluster".'
        )
    with mne.use_log_level("error"):
        adjacency, names = mne.channels.find_ch_adjacency(info, "eeg")
    rows = [names.index(name) for name in analysis.channels[0]]
    return adjacency[rows][:, rows]


def try_one_person(experiment: Experiment, is_epoch_given: bool) -> None:
    """Let mistakes in the sources, the reference and the window show at once."""
    analysis, subject = experiment.analysis, Subject(0, BATCH_SIZE, Stream(0))
    names, reference = sum(analysis.channels, ()), experiment.reference
    for group in experiment.groups:
        try:
            with mne.use_log_level("warning"):
                epochs = experiment.simulate(experiment.heads[0], group, subject)
        except ValueError as error:
            if "PerTrial has" not in str(error):
                raise
            raise ValueError(
                "PerTrial fixes the number of trials or people, which a power analysis "
                "varies. Use a Covariate of the events, or a distribution."
            ) from error
        size = np.abs(epochs.get_data(copy=False)).max(axis=(0, 1))
        is_over = size[analysis.during(analysis.window)].max() < 1e-3 * size.max()
        if is_over and analysis.window[0] >= _LATE and not is_epoch_given:
            raise ValueError(
                f"The window {analysis.window} lies outside the paradigm's epoch: its "
                "responses are over by then. Times are in s. To test it anyway, give "
                "tmax."
            )
    weights = [n.lower() for n in as_list(reference)]
    if not analysis.keeps_channels:
        good = len(epochs.ch_names) - len(epochs.info["bads"])
        is_all = weights == ["average"] and len(names) == good and analysis.band is None
        if len(analysis.channels) == 1 and (
            is_all or {n.lower() for n in names} == set(weights)
        ):
            raise ValueError(
                f"The mean of {list_names(names, 4)} is the reference, so it is zero. "
                "Pick other channels, or choose another reference."
            )
