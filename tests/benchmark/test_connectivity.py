import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

import mne_eegsim as es
from mne_eegsim.benchmark import benchmark_connectivity, plot_scores, summarize_scores
from mne_eegsim.benchmark._connectivity._measures import _NAMED, apply_measure
from mne_eegsim.benchmark._connectivity._networks import Graph, Graphs

BAND = 8.0, 12.0


@pytest.fixture(scope="module")
def small(head):
    return head.decimate(600)


def run(head, methods, **options):
    """Run on the head as it is, which is quick."""
    defaults = dict(true_head=head, solver_head=head, n_cases=2, n_epochs=20, rng=0)
    defaults |= dict(noise=es.SensorNoise(1e-6), solver="MNE", on_error="raise")
    return benchmark_connectivity(head, methods, **defaults | options)


def coherency(courses, band):
    spectrum = es.metrics.cross_spectrum(courses, np.arange(band[0], band[1] + 1), 200)
    spectrum = spectrum.sum(axis=-1)
    return spectrum / np.sqrt(np.outer(*[spectrum.diagonal().real] * 2))


def coherence(courses, sfreq, band):
    return np.abs(coherency(courses, band))


def imaginary(courses, sfreq, band):
    # Positive at [target, source] for a lag below half a cycle.
    return -coherency(courses, band).imag.T


@pytest.mark.parametrize("delay", [(0.01, 0.04), (0, 0)])
def test_nodes_share_a_spectrum_and_links_are_as_drawn(delay):
    graph = Graphs(4, 2, 3, (0.4, 0.9), delay).draw(np.random.default_rng(0))
    freqs = np.array([3.0, 8, 10, 12, 40])
    csd = graph.model(BAND).spectrum(freqs)
    power = np.einsum("iif->if", csd).real
    np.testing.assert_allclose(power, power[[0] * 6], rtol=1e-6)
    np.testing.assert_allclose(power[0, [1, 3]] / power[0, 2], 0.5, atol=0.13)
    assert np.count_nonzero(graph.strengths) == 3
    for target, source in np.argwhere(graph.strengths):
        turn = np.exp(-2j * np.pi * freqs * graph.lags[target, source] / 200)
        expected = graph.strengths[target, source] * turn
        np.testing.assert_allclose(csd[source, target] / power[0], expected, rtol=1e-6)
    assert np.abs(csd[~graph.is_joined] / power[0]).max() < 1e-9


@pytest.fixture(scope="module")
def linked():
    """Node 0 drives node 2, and node 1 is alone."""
    strengths = np.zeros((3, 3))
    strengths[2, 0] = 0.9
    model = Graph(strengths, 4 * (strengths > 0)).model(BAND)
    return model.sample(tmin=0, tmax=1.995, sfreq=200, n_trials=40, rng=0).swapaxes(
        0, 1
    )


@pytest.mark.parametrize("name", _NAMED)
def test_each_named_measure_finds_the_link(linked, name):
    pytest.importorskip("mne_connectivity")
    matrix = apply_measure(_NAMED[name], linked, BAND)
    values = np.maximum(np.abs(matrix), np.abs(matrix.T))
    assert values[2, 0] > 1.5 * values[1].max()
    if name in ("gc", "psi", "dpli"):
        assert matrix[2, 0] > matrix[0, 2]
        flipped = apply_measure(_NAMED[name], linked[:, ::-1], BAND)
        assert flipped[0, 2] > flipped[2, 0]
    elif name == "gc_tr":
        assert matrix[0, 2] > matrix[2, 0]
    else:
        np.testing.assert_allclose(matrix, matrix.T)


def test_true_courses_give_alpha_and_the_links(small):
    options = dict(n_cases=20, solver=None, strength=0.8, delay=0.025, alpha=0.1)
    pairs = run(small, [coherence, imaginary], per="pair", **options)
    means = pairs.groupby("method").mean(numeric_only=True)
    assert (means["detection_rate"] == 1).all()
    np.testing.assert_allclose(means["false_link_rate"], 0.1, atol=0.04)
    assert means["direction_accuracy"]["imaginary"] == 1
    assert np.isnan(means["direction_accuracy"]["coherence"])
    values = pairs.query("method == 'coherence'").groupby("link")["value"].mean()
    np.testing.assert_allclose(values[["direct", "indirect"]], [0.8, 0.64], atol=0.05)


def test_leakage_fools_coherence_most_at_short_distances(small):
    pairs = run(small, [coherence, imaginary], n_cases=8, n_links=0, per="pair")
    near = pairs["distance"] < pairs["distance"].quantile(0.3)
    rates = pairs.groupby(["method", near])["false_link_rate"].mean()
    assert rates["coherence", True] > 3 * max(0.05, rates["coherence", False])
    assert rates["imaginary"].max() < 0.15
    (ax,) = plot_scores(pairs, "false_link_rate", x="distance", show=False).axes
    assert [t.get_text() for t in ax.get_legend().get_texts()] == list(
        rates.index.levels[0]
    )
    assert len(summarize_scores(pairs, "false_link_rate", versus="coherence")) == 1


def test_courses_are_those_of_mne_on_the_epochs(small):
    seen, inputs = [], []

    def by_epoch(evoked, forward, noise_cov, epochs):
        inputs.append(epochs.get_data())
        inverse = mne.minimum_norm.make_inverse_operator(
            epochs.info, forward, noise_cov, loose=0, depth=None
        )
        return mne.minimum_norm.apply_inverse_epochs(epochs, inverse, 1 / 9, "MNE")

    def spy(courses, sfreq, band):
        seen.append(courses)
        return coherence(courses, sfreq, band)

    table = run(small, [("MNE", spy), (by_epoch, spy)], n_cases=1, snr_db=[-200, 6])
    assert table["method"].tolist()[:2] == ["MNE + spy", "by_epoch + spy"]
    ours, theirs = seen[0], seen[len(seen) // 4]
    np.testing.assert_allclose(ours, theirs, atol=1e-4 * np.abs(ours).max())
    freqs, power = signal.periodogram([inputs[0], inputs[1] - inputs[0]], 200)
    noise, brain = power[..., (freqs >= 8) & (freqs <= 12)].sum(axis=(1, 2, 3))
    assert 10 * np.log10(brain / noise) == pytest.approx(6, abs=0.01)


@pytest.mark.slow
def test_defaults_follow_the_snr_and_avoid_the_crime(head):
    sizes = []

    def solver(evoked, forward, noise_cov):
        sizes.append(forward["nsource"])
        return es.benchmark.make_solver("eLORETA")(evoked, forward, noise_cov)

    table = benchmark_connectivity(
        head, imaginary, solver=solver, n_cases=4, snr_db=[-40, 10], rng=0
    )
    assert list(table.columns[:3]) == ["case", "snr_db", "method"]
    assert table["error"].isna().all() and set(sizes) == {4096}
    means = summarize_scores(table, "auroc").set_index("snr_db")["mean"]
    assert means[10] > max(0.8, means[-40] + 0.15)


def test_a_run_resumes_and_serves_both_tables(small, tmp_path):
    options = dict(fname=tmp_path / "run.jsonl", n_epochs=10)
    whole = run(small, imaginary, n_cases=3, **options)
    lines = options["fname"].read_text().splitlines(keepends=True)
    options["fname"].write_text("".join(lines[:-1]))
    pd.testing.assert_frame_equal(run(small, imaginary, n_cases=3, **options), whole)
    pairs = run(small, imaginary, n_cases=3, per="pair", **options)
    rates = pairs.groupby("case")["false_link_rate"].mean()
    np.testing.assert_allclose(rates, whole["false_link_rate"])


@pytest.mark.slow
def test_dask_gives_the_same(small, dask_client):
    pytest.importorskip("mne_connectivity")
    with dask_client() as client:
        table = run(small, "wpli", n_epochs=10, client=client)
    pd.testing.assert_frame_equal(table, run(small, "wpli", n_epochs=10))


def test_failures_are_recorded(small):
    def magnitudes(evoked, forward, noise_cov):
        return abs(es.benchmark.make_solver("MNE")(evoked, forward, noise_cov))

    methods = {"a": (magnitudes, coherence), "b": lambda *_: np.ones(3), "c": coherence}
    table = run(small, methods, n_cases=1, on_error="record").set_index("method")
    assert "signed time courses" in table["error"]["a"]
    assert "shape (8, 8)" in table["error"]["b"]
    assert table["auroc"].isna().tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(methods="wlpi"), "Did you mean 'wpli'"),
        (dict(n_links=4), "at most n_links=3"),
        (dict(delay=20), "Did you mean 20 ms"),
        (dict(band=(12, 8)), "band must be"),
        (dict(solver="TF-MxNE"), "order of samples"),
        (dict(noise=None), "background"),
    ],
)
def test_bad_input(small, options, message):
    with pytest.raises(ValueError, match=message):
        run(small, **dict(methods=coherence) | options)
