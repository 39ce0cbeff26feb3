"""The quick way to training examples, and their endless stream."""

import itertools
import pickle
import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mne_eegsim as es
from mne_eegsim.benchmark import _examples, stream_examples, write_training_set
from mne_eegsim.benchmark._cases import _Lottery
from mne_eegsim.heads._head import model_of
from mne_eegsim.heads._lead_field import Pattern
from mne_eegsim.noise._presets import PRESETS
from mne_eegsim.sources._growth import grow_to_area, grow_together

NOISE = [es.SensorNoise(1e-6)]


@pytest.fixture(scope="module")
def small(head):
    return head.decimate(500)


def assert_close(first, second):
    assert_allclose(first, second, rtol=0, atol=1e-5 * np.abs(second).max())


@pytest.mark.parametrize("noise", [*PRESETS, ["eyes_open", es.Blinks(rate=2)]])
def test_quick_examples_are_those_of_simulate_epochs(small, noise, monkeypatch):
    ranges = (1, 3), (2e-4, 10e-4), None, (0, 0.9), 0.04
    _, patches = _examples.check_examples(small, None, (0, 20), noise, *ranges)
    usual = [_examples._simulated(small, patches, seed) for seed in (1, 2, 3)]
    if noise in ("eyes_open", "lab"):
        monkeypatch.delattr(_examples, "_simulated")
    for one, other in zip(
        _examples._quickly(small, patches, [1, 2, 3]), usual, strict=True
    ):
        assert_close(one.data, other.data)
        assert_close(one.moments, other.moments)
        assert_array_equal(one.sources, other.sources)
        assert_array_equal(one.times, other.times)
        assert one.parameters == pytest.approx(other.parameters, nan_ok=True)


@given(st.integers(1, 1000), st.integers(0, 1000))
def test_centres_are_drawn_as_numpy_draws_them(n, seed):
    chances = np.random.default_rng(seed).normal(size=n).clip(0)
    chances[seed % n] = 1.0
    expected = np.random.default_rng(seed).choice(n, p=chances / chances.sum())
    assert _Lottery.of(chances).draw(np.random.default_rng(seed)) == expected


def test_the_stream_holds_the_examples_of_a_training_set(small, tmp_path):
    heads = [small, es.perturb_head(small, source_tilt=0.5, rng=0)]
    written = list(write_training_set(tmp_path, heads, 6, noise=NOISE, rng=4))
    data, moments = map(np.array, zip(*written, strict=True))
    stream = stream_examples(heads, 3, target="moments", noise=NOISE, rng=4)
    batches = list(itertools.islice(stream, 2))
    assert_close(np.concatenate([batch[0] for batch in batches]), data)
    assert_close(np.concatenate([batch[1] for batch in batches]), moments)
    stream = pickle.loads(pickle.dumps(stream_examples(heads, 2, noise=NOISE, rng=4)))
    assert_close(stream[2][0], data[4:])
    assert_close(stream[2][1], np.sqrt(np.mean(moments[4:].astype(float) ** 2, axis=2)))
    assert stream[2][0].dtype == stream[2][1].dtype == np.float32


def test_workers_take_turns(small, monkeypatch):
    stream = stream_examples(small, 1, noise=NOISE)
    torch = SimpleNamespace(
        get_worker_info=lambda: SimpleNamespace(id=1, num_workers=3)
    )
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "torch.utils.data", torch)
        batches = list(itertools.islice(stream, 2))
    assert_array_equal([b[0] for b in batches], [stream[1][0], stream[4][0]])


LOADER = """
import itertools, sys, numpy as np, mne_eegsim as es
head = es.make_template_head()
stream = es.benchmark.stream_examples(head, 2, noise=es.SensorNoise(1e-6))
assert "torch" not in sys.modules
from torch.utils.data import DataLoader
loader = DataLoader(stream, batch_size=None, num_workers=2)
data = np.array([batch[0].numpy() for batch in itertools.islice(loader, 6)])
assert np.array_equal(data, [stream[n][0] for n in range(6)])
assert len(np.unique(data[..., 0, 0])) == 12
"""


@pytest.mark.slow
def test_with_pytorchs_own_workers():
    pytest.importorskip("torch")
    subprocess.run([sys.executable, "-c", LOADER], check=True)


def test_memory_stays_flat(small):
    stream = stream_examples(small, 50, noise=NOISE, rng=0)
    held = []
    tracemalloc.start()
    for number in range(6):
        stream[number]
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[1] < 200 * 500


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"batch_size": 0}, "batch_size"),
        ({"target": "peak"}, "target"),
        ({"noise": "labb"}, "no noise preset"),
        ({"noise": es.SensorNoise(0.0)}, "no background"),
        ({"batch_size": 10**9}, "smaller batch_size"),
    ],
)
def test_bad_input_is_refused_at_once(small, options, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        stream_examples(small, **{"noise": NOISE} | options)


@given(st.integers(0, 1000), st.booleans())
def test_patches_grow_together_as_they_do_alone(head, small, seed, is_coarse):
    geometry = model_of(small if is_coarse else head).geometry
    rng = np.random.default_rng(seed)
    seeds = rng.integers(len(geometry), size=8)
    areas = 10 ** rng.uniform(-5.5, -2.5, size=8)
    grown = grow_together(geometry, seeds, areas)
    for sources, centre, area in zip(grown, seeds, areas, strict=True):
        assert_array_equal(
            sources, grow_to_area(geometry, centre, area, None, False)[0]
        )


def test_many_patches_are_projected_as_each_would_be(head):
    lead_field, rng = model_of(head).lead_field, np.random.default_rng(0)
    patterns = [
        Pattern(np.sort(rng.choice(18_000, 40, replace=False)), rng.random(40))
        for _ in range(600)
    ]
    expected = [lead_field.normal_gain[:, p.sources] @ p.weights for p in patterns]
    assert_allclose(lead_field.project(patterns).T, expected, atol=1e-9)


@pytest.mark.parametrize("noise", ["eyes_open", "lab", "eegsourcesim"])
def test_an_example_is_the_same_in_any_batch(small, noise):
    whole = stream_examples(small, 60, noise=noise, rng=1)[0][0]
    assert_array_equal(
        stream_examples(small, 3, noise=noise, rng=1)[10][0], whole[30:33]
    )
