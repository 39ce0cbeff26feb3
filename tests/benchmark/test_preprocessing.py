"""The benchmark of preprocessing, with pipelines whose effect is known."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_eegsim as es
from mne_eegsim.benchmark import benchmark_preprocessing, plot_scores, summarize_scores
from mne_eegsim.benchmark._preprocessing import _run

CAP = ["Fp1", "Fp2", "F7", "F8", "Fz", "C3", "Cz", "C4", "P3", "Pz", "P4", "Oz"]
P3 = es.Source(es.Patch("superiorparietal-lh"), es.ERP(0.4, 0.2, 2e-7), on="target")
EVENTS = es.make_events({"target": 10, "standard": 10}, interval=1.5, duration=0, rng=0)
ARTEFACTS = [
    es.Blinks(rate=0, on="target", latency=0.35, probability=0.6, eog=True),
    es.LineNoise(),
    es.BadChannels("C3", rms=30e-6),
]
OPTIONS = {
    "artefacts": ARTEFACTS,
    "noise": es.PinkNoise(8e-6, band=(1, 40)),
    "paradigm": (EVENTS, [P3]),
    "sfreq": 200,
    "n_cases": 1,
    "rng": 0,
    "verbose": "error",
}


@pytest.fixture(scope="module")
def small():
    return es.make_template_head(CAP)


@pytest.fixture
def run(small, monkeypatch):
    """Run one case, and let pipelines look at its truth, as ``run.truth``."""

    def draw_case(*arguments, draw=_run.draw_case):
        simulation = draw(*arguments)
        run.truth = es.Truth(simulation)
        return simulation

    def run(pipelines, **options):
        options = OPTIONS | {"on_error": "raise"} | options
        return benchmark_preprocessing(small, pipelines, **options).set_index(
            "pipeline"
        )

    monkeypatch.setattr(_run, "draw_case", draw_case)
    return run


def nothing(raw):
    return raw


def scaled(factor):
    return lambda raw: raw.apply_function(lambda x: factor * x)


def changed(raw, change):
    return raw.apply_function(lambda x: x + change, "all", channel_wise=False)


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_the_residual_is_its_definition(run):
    def without(name, share=1.0):
        return lambda raw: changed(raw, -share * run.truth.part(name).get_data())

    table = run(
        {
            "zeros": scaled(0),
            "nothing": nothing,
            "perfect": without("artefacts"),
            "most": without("artefacts", 0.75),
            "blinks": without("blinks"),
            "brain too": lambda raw: without("signal", 0.5)(without("artefacts")(raw)),
        },
        picks="Pz",
        window=(0.3, 0.5),
    )
    parts = ("signal", "background", "artefacts", "blinks")
    signal, rest, artefacts, blinks = (run.truth.part(n).get_data("eeg") for n in parts)
    errors = [
        signal + rest,
        artefacts,
        0,
        artefacts / 4,
        artefacts - blinks,
        signal / 2,
    ]
    expected = [rms(error) / rms(artefacts) for error in errors]
    assert_allclose(table["residual"], expected, atol=1e-9)
    remaining = table.filter(like="remaining_")
    assert list(remaining) == [
        f"remaining_{n}" for n in ("blinks", "line", "bad_channels")
    ]
    assert_allclose(
        remaining[1:5], [[1] * 3, [0] * 3, [0.25] * 3, [0, 1, 1]], atol=1e-6
    )
    harm = ["fair_residual", "spectrum_error", "erp_error", "latency_error"]
    assert_allclose(table.loc["perfect", harm].astype(float), 0, atol=1e-6)

    def amplitude(name):
        part = run.truth.part(name)
        epochs = mne.Epochs(part, tmin=-0.2, tmax=0.8, baseline=(None, -0.001))
        waves = [epochs[c].average("Pz").crop(0.3, 0.5) for c in ("target", "standard")]
        return waves[0].data.mean() - waves[1].data.mean()

    bias = table.loc[["nothing", "brain too"], "amplitude_bias"]
    assert_allclose(bias, [amplitude("artefacts"), -amplitude("signal") / 2], rtol=1e-6)


def test_no_pipeline_gains_by_its_form(run):
    def marked(raw):
        raw.info["bads"] = ["Fp1", "Fp2"]
        raw.annotations.append(0, 20, "BAD_all")
        return raw

    exact = {
        "in place": scaled(0.6),
        "nothing": nothing,
        "reference": lambda raw: raw.set_eeg_reference(["Cz"]),
        "crop": lambda raw: raw.crop(11.005, 20),
        "drop": lambda raw: raw.drop_channels(["Fp1", "Fp2", "C3"]),
        "reorder": lambda raw: raw.reorder_channels(raw.ch_names[::-1]),
        "mark": marked,
    }
    near = {
        "filter": lambda raw: raw.filter(1, 40),
        "down": lambda raw: raw.resample(128),
        "up": lambda raw: raw.resample(333),
        "crop, down": lambda raw: raw.crop(3.335, None).resample(128),
    }
    table = run(exact | near | {"zeros": scaled(0), "flipped": scaled(-1)})
    assert_allclose(table.loc[[*exact][1:], "residual"], 1, atol=1e-9)
    assert_allclose(table.loc[[*exact], "fair_residual"], 1, atol=1e-9)
    assert_allclose(table.loc[[*near], "fair_residual"], 1, atol=0.01)
    assert_allclose(table.loc[[*near], "brain_kept"], 1, atol=0.01)
    assert_allclose(table.loc[["down", "up"], "remaining_line"], 1, atol=0.03)
    assert abs(table.loc["filter", "remaining_line"]) < 0.02
    odd = table.loc[["in place", "zeros", "flipped"]]
    assert_allclose(odd["brain_kept"], [0.6, 0, -1], atol=1e-9)
    assert np.isinf(odd[1:][["fair_residual", "residual_kept", "erp_error"]]).all(
        axis=None
    )
    assert_allclose(table.loc[[*exact][:3], "erp_error"], table["erp_error"]["nothing"])


def test_a_delay_is_a_latency_error(run):
    def late(raw):
        return raw.apply_function(lambda x: np.roll(x, 4))

    table = run({"late": late}, artefacts=[], noise=None, window=(0, 0.8))
    assert table["latency_error"].item() == pytest.approx(0.02, abs=0.001)
    assert np.isnan(table["residual"].item())


def test_a_pipeline_that_halves_the_amplitude_is_6_db_off(run):
    table = run({"half": scaled(0.5)}, artefacts=[])
    assert table["spectrum_error"].item() == pytest.approx(20 * np.log10(2))


def test_marks_are_scored_against_the_true_ones(run):
    def bad(*names):
        def mark(raw):
            assert not raw.info["bads"]
            assert set(raw.annotations.description) == {"target", "standard"}
            raw.info["bads"] = list(names)
            return raw

        return mark

    def spans(raw):
        found = run.truth.occurrences("blinks")
        raw.annotations.append(found["onset"], found["duration"], "BAD_blink")
        return raw

    table = run(
        {
            "right": bad("C3", "Oz", "F8"),
            "half": bad("C3", "Cz"),
            "mended": lambda raw: bad("C3", "Oz")(raw).copy().interpolate_bads(),
            "spans": spans,
        },
        artefacts=[*ARTEFACTS, es.FlatChannels("Oz"), es.Clipping(1e-2, picks="F8")],
    )
    assert_allclose(table["bad_channels_found"], [1, 0.5, 1, 0])
    assert_allclose(table["good_channels_marked"], [0, 1 / 9, 0, 0])
    assert_allclose(table["channels_kept"], [9 / 12, 10 / 12, 1, 1])
    assert_allclose(table[["bad_time_found", "good_time_marked"]][2:], [[0, 0], [1, 0]])
    assert table["remaining_blinks"]["spans"] == pytest.approx(0, abs=1e-6)
    assert table["remaining_bad_channels"]["half"] < 1e-6
    hit = run.truth.trials["blinks.present"].mean()
    assert table["trials_kept"]["spans"] == pytest.approx(1 - hit)


def test_a_projector_counts_as_applied(run):
    def project(raw):
        data = run.truth.topography("blinks")[None, :12]
        vector = {"data": data / np.linalg.norm(data), "col_names": CAP}
        vector |= {"nrow": 1, "ncol": 12, "row_names": None}
        return raw.add_proj([mne.Projection(data=vector, desc="blink")])

    table = run({"ssp": project}, paradigm=(EVENTS, []))
    assert abs(table["remaining_blinks"].item()) < 0.05


def test_failures_are_recorded_and_named(run):
    def joined(raw):
        return mne.concatenate_raws([raw.copy().crop(0, 5), raw.crop(9, 20)])

    pipelines = {
        "return raw": lambda raw: None,
        "NaN": scaled(np.nan),
        "joined pieces": joined,
        "fewer than two": lambda raw: raw.pick("Cz"),
        "less than 4 s": lambda raw: raw.crop(0, 1),
    }
    table = run(pipelines, on_error="record")
    assert all(name in error for name, error in table["error"].items())
    assert table["residual"].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pipelines": [nothing]}, "a dict"),
        ({"pipelines": {"a": None}}, "lambda raw: raw"),
        ({"artefacts": "lab"}, "belongs in noise="),
        ({"paradigm": [P3]}, r"must be \(events, sources\)"),
        ({"contrast": "rare"}, "No event has the condition 'rare'"),
        ({"picks": "Pzz"}, "'Pz'"),
        ({"window": (300, 500)}, "ms"),
        ({"band": (1, 100)}, "Nyquist"),
    ],
)
def test_mistakes_are_named(small, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        benchmark_preprocessing(
            small, **OPTIONS | {"pipelines": {"a": nothing}} | options
        )


def regress(raw):
    return mne.preprocessing.EOGRegression().fit(raw).apply(raw)


@pytest.mark.slow
def test_the_defaults_resume_and_are_summarized(small, tmp_path):
    pipelines = {"nothing": nothing, "regression": regress}
    options = {"n_cases": 2, "sfreq": 125, "fname": tmp_path / "a.jsonl", "rng": 0}
    table = benchmark_preprocessing(small, pipelines, **options)
    assert table[["case", "pipeline"]].values.tolist() == [
        [case, name] for case in (0, 1) for name in pipelines
    ]
    lines = options["fname"].read_text().splitlines(True)
    options["fname"].write_text("".join(lines[:-1]))
    again = benchmark_preprocessing(small, pipelines, **options)
    pd.testing.assert_frame_equal(again, table)
    summary = summarize_scores(table, versus="nothing").set_index("score")
    assert summary["mean"]["residual"] < -0.1 and summary["mean"]["erp_error"] < 0
    assert plot_scores(table, show=False).axes[0].get_ylabel() == "Fair residual"


@pytest.mark.slow
def test_dask_gives_the_same_table(small, dask_client):
    pipelines, options = {"half": scaled(0.6)}, OPTIONS | {"n_cases": 2}
    with dask_client(processes=False, protocol="tcp://") as client:
        table = benchmark_preprocessing(small, pipelines, client=client, **options)
    expected = benchmark_preprocessing(small, pipelines, **options)
    pd.testing.assert_frame_equal(table, expected)
