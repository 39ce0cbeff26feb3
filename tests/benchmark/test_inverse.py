import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

import mne_eegsim as es
from mne_eegsim.benchmark._cases import Cases

SCORES = ["peak_error", "aucpr", "emd"]


@pytest.fixture(scope="module")
def small(head):
    return head.decimate(600)


def run(head, solvers, **options):
    """Run on the head as it is, which is quick."""
    defaults = dict(true_head=head, solver_head=head, n_cases=2, n_epochs=10, rng=0)
    return es.benchmark_inverse(head, solvers, **defaults | options)


def spy(seen):
    def solver(evoked, forward, noise_cov, epochs, data_cov):
        seen.append((evoked, forward, noise_cov, epochs, data_cov))
        return es.benchmark.make_solver("MNE")(evoked, forward, noise_cov)

    return solver


@pytest.mark.slow
def test_defaults_localise_and_avoid_the_crime(head):
    seen = []
    table = es.benchmark_inverse(
        head, ["sLORETA", "LCMV", spy(seen)], n_cases=3, snr_db=60, n_patches=1, rng=0
    )
    assert list(table.columns[:3]) == ["case", "snr_db", "solver"]
    assert table["case"].tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert table["error"].isna().all()
    assert table.query("solver == 'sLORETA'")["peak_error"].max() < 0.02
    assert seen[0][1]["nsource"] == 4096
    run(head, spy(seen), n_cases=1, n_epochs=50, snr_db=60, n_patches=1)
    # The same case on the nominal head: alike, but far from equal.
    assert 0.8 < np.corrcoef([seen[i][0].data.ravel() for i in (0, 3)])[0, 1] < 0.999


def test_sloreta_is_exact_in_the_crime_and_lost_in_noise(small):
    fixed = es.benchmark.make_solver("sLORETA", loose=0)
    table = run(small, fixed, n_cases=6, snr_db=[-60, 60], n_patches=1, area=None)
    errors = table.groupby("snr_db")["peak_error"].mean()
    assert errors[60] < 1e-9 and errors[-60] > 0.04


def test_what_a_solver_gets(small):
    seen = []
    run(small, spy(seen), n_cases=1, snr_db=[-200, 6])
    (_, _, _, noise, _), (evoked, _, noise_cov, epochs, data_cov) = seen
    background = noise.copy().crop(0).get_data()
    signal = epochs.copy().crop(0).get_data() - background
    assert np.mean(signal**2) / np.mean(background**2) == pytest.approx(10**0.6, 1e-4)
    average = epochs.average().crop(0)
    assert evoked.nave == 10
    np.testing.assert_allclose(evoked.times, average.times)
    np.testing.assert_allclose(evoked.data, average.data, atol=1e-11)
    for ours, window in [(noise_cov, (None, -0.005)), (data_cov, (0, None))]:
        theirs = mne.compute_covariance(epochs, True, *window, verbose="error")
        np.testing.assert_allclose(ours.data, theirs.data, atol=1e-5 * ours.data.max())
        assert ours["nfree"] == theirs["nfree"]


def test_failures_are_rows_and_spoil_nothing(small, capsys):
    def vandal(evoked, forward, noise_cov, epochs, data_cov):
        for array in evoked.data, forward["sol"]["data"], noise_cov.data, data_cov.data:
            array[:30] = 0
        raise RuntimeError("no luck")

    solvers = {"bad": vandal, "none": lambda *_: None, "dSPM": "dSPM", "LCMV": "LCMV"}
    table = run(small, solvers)
    assert "bad failed 2 time(s)" in capsys.readouterr().out
    assert table["error"][0] == "RuntimeError: no luck"
    assert "must be an MNE source estimate, got NoneType" in table["error"][1]
    assert table[SCORES][:2].isna().all(axis=None)
    alone = run(small, ["dSPM", "LCMV"])
    np.testing.assert_array_equal(table[SCORES].dropna(), alone[SCORES])
    with pytest.raises(RuntimeError, match="no luck"):
        run(small, solvers, on_error="raise")


def test_baseline_of_an_estimate_is_not_scored(small):
    def whole(evoked, forward, noise_cov, epochs):
        return es.benchmark.make_solver("MNE")(epochs.average(), forward, noise_cov)

    scores = run(small, ["MNE", whole], n_cases=1)[SCORES].to_numpy()
    np.testing.assert_allclose(scores[0], scores[1], rtol=1e-5)


@pytest.mark.slow
def test_workers_files_and_more_cases_change_nothing(small, tmp_path):
    options = dict(solvers=["eLORETA"], fname=tmp_path / "run.jsonl", n_cases=3)
    table = run(small, **options, n_jobs=2)
    pd.testing.assert_frame_equal(table, run(small, **options), check_exact=True)
    pd.testing.assert_frame_equal(table[:2], run(small, ["eLORETA"]), check_exact=True)
    assert not table[:2].equals(run(small, ["eLORETA"], rng=1))
    with pytest.raises(ValueError, match="cases.* changed"):
        run(small, **options, n_patches=1)


def test_heads_of_a_user(head, small):
    fixed = es.Head(mne.convert_forward_solution(small.forward, force_fixed=True))
    fixed.info["bads"] = ["Cz"]
    sphere = mne.make_sphere_model((0, 0.01, 0.04), 0.095)
    src = mne.setup_volume_source_space(pos=15.0, sphere=sphere, exclude=10)
    volume = es.Head(mne.make_forward_solution(head.info, None, src, sphere))
    options = dict(n_cases=2, n_patches=1, snr_db=20, on_error="raise", rng=0)
    for own, area in [(fixed, 5e-4), (volume, None)]:
        table = es.benchmark_inverse(own, ["eLORETA", "LCMV"], area=area, **options)
        # These sources are about 2 cm apart; chance is about 7 cm.
        assert table.query("solver == 'eLORETA'")["peak_error"].max() < 0.03
    with pytest.raises(ValueError, match="area=None"):
        es.benchmark_inverse(volume, "MNE")


def test_cases_take_turns_through_true_heads(small):
    other = es.perturb_head(small, cap_shift=0.02, rng=0)
    both = run(small, "MNE", true_head=[small, other])["emd"]
    assert both[0] == run(small, "MNE")["emd"][0]
    assert both[1] == run(small, "MNE", true_head=other)["emd"][1]


@given(st.integers(2, 10), st.floats(0, 1), st.integers(0, 100))
def test_signals_have_the_correlation(small, n, correlation, seed):
    case = Cases.checked(n, None, None, correlation, 0).draw(
        small, np.random.default_rng(seed)
    )
    times = np.arange(-100, 51)[:, None] / 200
    courses = np.array(
        [
            np.exp2(-4 * ((times - erp.latency) / erp.fwhm) ** 2) @ erp.amplitude
            for erp in (source.signal for source in case.sources(small))
        ]
    )
    pairs = np.corrcoef(courses[:, 100:])[np.triu_indices(n, 1)]
    np.testing.assert_allclose(pairs, correlation, atol=1e-6)
    assert abs(courses[:, :100]).max() < 1e-5 * abs(courses).max()


def test_columns_describe_the_case(head):
    cases = Cases.checked((2, 4), (3e-4, 8e-4), (0.04, 0.05), 0.5, 0.06)
    electrodes = [ch["loc"][:3] for ch in head.info["chs"]]
    rng, counts = np.random.default_rng(0), set()
    for _ in range(12):
        case = cases.draw(head, rng)
        sources, columns = case.sources(head), case.columns
        places = [source.place for source in sources]
        centres = [head.src[p.hemi == "rh"]["rr"][p.where] for p in places]
        depths = cdist(centres, electrodes).min(axis=1)
        assert pdist(centres).min() >= 0.06
        assert depths.min() >= 0.04 and depths.max() <= 0.05
        assert columns["depth"] == pytest.approx(depths.mean())
        assert {place.area for place in places} == {columns["area"]}
        assert 3e-4 < columns["area"] < 8e-4 and columns["n_patches"] == len(places)
        counts.add(len(places))
    assert counts == {2, 3, 4}


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        (dict(area=(2, 10)), ValueError, "2 cm²"),
        (dict(depth=(20, 40)), ValueError, "20 mm"),
        (dict(depth=(0.2, 0.3)), ValueError, "No source lies at depth"),
        (dict(depth=0.03), ValueError, "depth must be 2 numbers"),
        (dict(n_patches=(3, 1)), ValueError, r"\(low, high\)"),
        (dict(n_patches=1.5), TypeError, "whole number"),
        (dict(n_patches=3, min_distance=0.2), ValueError, "no room for 3"),
        (dict(correlation=-0.5), ValueError, "between 0 and 1"),
        (dict(snr_db=[0, 0]), ValueError, "twice"),
        (dict(n_epochs=2), ValueError, "n_epochs=4 or more"),
        (dict(n_cases=0), ValueError, "n_cases must be at least 1"),
        (dict(true_head=[]), TypeError, "list of one or more"),
        (dict(noise=None), ValueError, "snr_db"),
    ],
)
def test_bad_input(small, options, error, match):
    with pytest.raises(error, match=match):
        run(small, "MNE", **options)


def test_a_fixed_forward_stays_fixed(small):
    fixed = mne.convert_forward_solution(small.forward, force_fixed=True)
    gains = []

    def solver(evoked, forward, noise_cov):
        gains.append(forward["sol"]["data"])
        return es.benchmark.make_solver("MNE")(evoked, forward, noise_cov)

    es.benchmark_inverse(es.Head(fixed), solver, n_cases=1, on_error="raise", rng=0)
    whole = fixed["sol"]["data"]
    assert gains[0].shape[1] == whole.shape[1] // 2
    assert cdist(gains[0].T, whole.T).min(axis=1).max() < 1e-4 * np.abs(whole).max()


def test_mne_itself_can_be_benchmarked(small, monkeypatch):
    calls, real = [], mne.minimum_norm.apply_inverse
    monkeypatch.setattr(
        mne.minimum_norm, "apply_inverse", lambda *a: calls.append(a[3]) or real(*a)
    )
    ours = run(small, ["dSPM", "LCMV", spy([])], n_cases=1)
    assert ours["implementation"].tolist() == ["mne-eegsim", "mne", "user"]
    assert not calls
    theirs = run(small, ["dSPM"], n_cases=1, use_mne=True)
    assert calls == ["dSPM"] and theirs["implementation"].tolist() == ["mne"]
    np.testing.assert_allclose(
        theirs.loc[0, SCORES].tolist(), ours.loc[0, SCORES].tolist(), rtol=1e-3
    )


def test_estimated_area_is_that_above_half_the_peak(head):
    from mne_eegsim.metrics._extent import ExtentScorer
    from mne_eegsim.metrics._spaces import read_estimate

    def flat(where, area, height):
        source = es.Source(es.Patch(where, area=area), es.ERP(0.1, 0.1, 1e-8))
        stc = es.simulate_stc(head, [source], 1, duration=0.5, sfreq=20)
        stc.data = np.full(stc.data.shape, height)
        return stc

    def both(first, second):
        vertices = [first.vertices[0], second.vertices[1]]
        return mne.SourceEstimate(np.vstack([first.data, second.data]), vertices, 0, 1)

    true = [flat("cuneus-lh", 5e-4, 1.0), flat("precentral-rh", 5e-4, 0.1)]

    def score(estimate):
        return ExtentScorer(head, true).score(*read_estimate(head, estimate, head))

    assert score(both(*true))["area_error"] == pytest.approx(0)
    wide = both(flat("cuneus-lh", 20e-4, 1.0), true[1])
    expected = {"estimated_area": 12.5e-4, "area_error": 1}
    assert score(wide) == pytest.approx(expected, rel=0.05)
    # A skirt below half of the peak does not count.
    is_true = np.isin(wide.vertices[0], true[0].vertices[0])
    wide.data[: len(is_true)][~is_true] = 0.49
    assert score(wide)["area_error"] == pytest.approx(0)
    assert score(true[0])["area_error"] == np.inf


def test_own_waveforms_reach_the_solvers(small):
    seen, times = [], np.arange(51) / 200
    waves = np.array([np.sin(40 * np.pi * times), np.cos(40 * np.pi * times)])
    options = dict(n_cases=1, snr_db=200, n_patches=2)
    table = run(small, spy(seen), waveforms=waves, **options)
    data = seen[0][0].data
    np.testing.assert_allclose(
        data @ np.linalg.pinv(waves) @ waves, data, atol=1e-6 * np.abs(data).max()
    )
    assert table["correlation"][0] == pytest.approx(np.corrcoef(waves)[0, 1], abs=1e-9)
    usual = run(small, "MNE", **options)
    assert table["depth"][0] == usual["depth"][0]
    assert usual["estimated_area"][0] > 0
    run(small, spy(seen), waveforms=es.ERP(0.12, 0.02, 1e-8), **options)
    assert seen[1][0].get_peak()[1] == pytest.approx(0.12)
    with pytest.raises(ValueError, match="is zero from 0 to 0.25 s"):
        run(small, "MNE", waveforms=es.ERP(0.6, 0.1, 1e-8))
    with pytest.raises(ValueError, match="rows of 51 samples"):
        run(small, "MNE", waveforms=np.ones(100))
