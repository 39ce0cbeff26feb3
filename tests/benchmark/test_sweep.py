import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from mne_eegsim.benchmark import read_sweep, run_sweep
from mne_eegsim.benchmark._sweeps._file import sole_writer

GRID = {"scale": [1, 2.5], "kind": ["a", "β"]}


def make_draw():
    """Return a local function, which workers get by value as from a notebook."""

    def draw(scale, kind, rng, offset=0.0):
        return {"value": offset + scale * np.random.default_rng(rng).normal()}

    return draw


draw = make_draw()


def make_parcel(log):
    """Return an argument that notes each process that unpacks it."""

    def unpack():
        with open(log, "a") as file:
            file.write(f"{os.getpid()}\n")
        return 0.0

    class Parcel:
        def __reduce__(self):
            return unpack, ()

    return Parcel()


def test_table_is_tidy_and_repeats_are_paired():
    table = run_sweep(draw, GRID, n_repeats=3, rng=0)
    assert list(table) == ["scale", "kind", "repeat", "value"]
    assert table["scale"].tolist() == [1] * 6 + [2.5] * 6
    assert table["repeat"].tolist() == [0, 1, 2] * 4
    draws = (table["value"] / table["scale"]).to_numpy().reshape(4, 3)
    np.testing.assert_allclose(draws, np.tile(draws[0], (4, 1)))
    assert len(set(draws[0])) == 3


def test_unpaired_runs_keep_their_seeds_when_the_grid_grows():
    sweep = partial(run_sweep, draw, paired=False, rng=0)
    large = sweep(GRID, n_repeats=3)
    assert (large["value"] / large["scale"]).round(9).nunique() == 12
    small = sweep({"scale": [2.5], "kind": ["β"]}, n_repeats=2)
    assert small["value"].tolist() == large["value"].tolist()[9:11]


def test_drawn_seed_repeats_the_sweep():
    table = run_sweep(draw, GRID)
    assert_frame_equal(run_sweep(draw, GRID, rng=table.attrs["seed"]), table)
    assert not run_sweep(draw, GRID).equals(table)


@pytest.mark.slow
def test_joblib_gives_the_same_and_ships_shared_arguments_once(tmp_path):
    from joblib.externals.loky import get_reusable_executor

    shared = {"offset": make_parcel(tmp_path / "log")}
    table = run_sweep(draw, GRID, n_repeats=5, shared=shared, rng=1, n_jobs=2)
    get_reusable_executor().shutdown()
    expected = run_sweep(draw, GRID, n_repeats=5, rng=1)
    assert_frame_equal(table, expected, check_exact=True)
    pids = (tmp_path / "log").read_text().split()
    assert 1 <= len(pids) == len(set(pids)) <= 2
    assert str(os.getpid()) not in pids


@pytest.mark.slow
def test_dask_gives_the_same_and_ships_shared_arguments_once(dask_client, tmp_path):
    shared = {"offset": make_parcel(tmp_path / "log")}
    fname = tmp_path / "sweep.jsonl"
    with dask_client(n_workers=2, processes=True) as client:
        table = run_sweep(
            draw, GRID, n_repeats=5, shared=shared, rng=1, client=client, fname=fname
        )
        workers = client.run(os.getpid).values()
        with pytest.raises(ZeroDivisionError):
            run_sweep(lambda x, rng: {"y": 1 / x}, {"x": [1, 0]}, client=client)
        held = client.run(
            lambda: len(sys.modules["mne_eegsim.benchmark._sweeps._workers"]._JOBS)
        )
    expected = run_sweep(draw, GRID, n_repeats=5, rng=1)
    assert_frame_equal(table, expected, check_exact=True)
    assert_frame_equal(read_sweep(fname), expected, check_exact=True)
    assert sorted(map(int, (tmp_path / "log").read_text().split())) == sorted(workers)
    assert list(held.values()) == [0, 0]


@pytest.mark.slow
def test_a_dask_worker_that_dies_costs_no_finished_run(dask_client, tmp_path):
    log, fname = tmp_path / "log", tmp_path / "sweep.jsonl"
    log.touch()

    def trial(x, rng, folder):
        n_done = len(Path(folder, "log").read_text().split())
        if n_done == 3 and not os.path.exists(f"{folder}/died"):
            # The head line and three results have then reached the file.
            while Path(folder, "sweep.jsonl").read_bytes().count(b"\n") < 4:
                time.sleep(0.05)
            Path(folder, "died").touch()
            time.sleep(0.5)
            os._exit(9)
        with open(f"{folder}/log", "a") as file:
            file.write(f"{x} ")
        return {"seed": rng}

    grid, options = {"x": range(8)}, dict(shared={"folder": str(tmp_path)}, rng=1)
    with dask_client() as client:
        table = run_sweep(trial, grid, client=client, fname=fname, **options)
    assert (tmp_path / "died").exists()
    assert sorted(map(int, log.read_text().split())) == list(range(8))
    assert_frame_equal(table, run_sweep(trial, grid, **options), check_exact=True)


KILLED = """
import os, sys
from mne_eegsim.benchmark import run_sweep

def trial(x, options, rng):
    if os.path.getsize("calls") == 4 and os.path.exists("die"):
        os._exit(9)
    with open("calls", "a") as file:
        file.write(".")
    return {"seed": rng}

run_sweep(trial, {"x": [1, 2, 3]}, n_repeats=2, fname="sweep.jsonl",
          shared={"options": {"names": {"a", "b", "c"}, "function": lambda x: x + 1}})
"""


@pytest.mark.slow
def test_killed_sweep_resumes_without_loss_or_repeats(tmp_path):
    run = partial(
        subprocess.run,
        [sys.executable, "-c", KILLED],
        cwd=tmp_path,
        capture_output=True,
    )
    (tmp_path / "calls").touch()
    (tmp_path / "die").touch()
    assert run().returncode == 9
    with (tmp_path / "sweep.jsonl").open("a") as file:
        file.write('{"run": 3, "rows": [{"se')
    with pytest.warns(RuntimeWarning, match="Only 4 of the 6"):
        assert len(read_sweep(tmp_path / "sweep.jsonl")) == 4
    (tmp_path / "die").unlink()
    resumed = run()
    assert resumed.returncode == 0, resumed.stderr
    assert b"6/6" in resumed.stderr
    assert (tmp_path / "calls").read_text() == "." * 6
    table = read_sweep(tmp_path / "sweep.jsonl")
    expected = run_sweep(
        lambda x, rng: {"seed": rng},
        {"x": [1, 2, 3]},
        n_repeats=2,
        rng=table.attrs["seed"],
    )
    assert_frame_equal(table, expected)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"grid": {**GRID, "scale": [1, 3]}}, "scale"),
        ({"grid": dict(reversed(GRID.items()))}, "grid"),
        ({"shared": {"offset": np.array([0.0, 2.0])}}, "offset"),
        ({"n_repeats": 2}, "n_repeats"),
        ({"rng": 1}, "rng"),
        ({"paired": False}, "paired"),
        ({"function": partial(draw, offset=1)}, "the function"),
    ],
)
def test_changed_parameters_are_refused(tmp_path, change, named):
    fname = tmp_path / "sweep.jsonl"
    options = dict(function=draw, grid=GRID, shared={"offset": np.zeros(2)}, rng=0)
    run_sweep(**options, fname=fname)
    before = fname.read_bytes()
    with pytest.raises(ValueError, match=f"other parameters: '{named}' changed"):
        run_sweep(**options | change, fname=fname)
    assert fname.read_bytes() == before
    table = run_sweep(**options | change, fname=fname, overwrite=True)
    assert_frame_equal(read_sweep(fname), table)


def test_captured_setting_is_refused_and_new_code_is_reported(tmp_path):
    def make(level):
        return lambda rng: {"y": level}

    run_sweep(make(1), fname=tmp_path / "a")
    with pytest.raises(ValueError, match="the function"):
        run_sweep(make(2), fname=tmp_path / "a")
    run_sweep(lambda rng: {"y": 1}, fname=tmp_path / "b")
    with pytest.warns(RuntimeWarning, match="code.*has changed"):
        assert run_sweep(lambda rng: {"y": 2}, fname=tmp_path / "b")["y"][0] == 1


def test_errors_name_the_run_or_become_rows():
    def invert(x, rng):
        return pd.DataFrame({"y": [1 / x, 2 / x]})

    with pytest.raises(ZeroDivisionError, match="sweep at {'x': 0}, repeat 0"):
        run_sweep(invert, {"x": [1, 0]})
    table = run_sweep(invert, {"x": [1, 0]}, on_error="record")
    np.testing.assert_array_equal(table["y"], [1, 2, np.nan])
    assert table["error"][2].startswith("ZeroDivisionError")


def test_kept_file_opens_whole():
    table = read_sweep(Path(__file__).parents[1] / "formats" / "sweep-v1.jsonl")
    assert table["head"].tolist() == ["small", "large"]
    np.testing.assert_array_equal(table["score"], [0.1, np.nan])
    np.testing.assert_array_equal(table["matrix"][1], [[2 + 1j, 0], [0, 2 + 1j]])
    assert table["note"].tolist() == ["µV\n", "µV\n"]
    assert table.attrs == {"seed": 7, "n_runs": 2, "n_finished": 2}


def test_other_files_are_refused_and_left_alone(tmp_path):
    fname = tmp_path / "sweep.jsonl"
    run_sweep(draw, GRID, fname=fname)
    header, first, *rest = fname.read_text().splitlines(keepends=True)
    for text, message in [
        (json.dumps(json.loads(header) | {"version": 2}) + "\n", "Upgrade"),
        (header + first[:9] + "\n" + "".join(rest), "Line 2 .* is damaged"),
        ("a,b\n1,2", "not the file of a sweep"),
    ]:
        fname.write_text(text)
        with pytest.raises(ValueError, match=message):
            run_sweep(draw, GRID, fname=fname)
        assert fname.read_text() == text
    with sole_writer(fname), pytest.raises(RuntimeError, match="Another sweep"):
        run_sweep(draw, GRID, fname=fname, overwrite=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {**GRID, "scale": 1}}, "belongs in shared"),
        ({"grid": {**GRID, "scale": []}}, "is empty"),
        ({"grid": {**GRID, "scale": [1, 1.0]}}, "could not tell apart"),
        ({"grid": {**GRID, "scale": [object()]}}, "no lasting name"),
        ({"grid": {"scael": [1], "kind": [1]}}, "cannot be called"),
        ({"shared": {"scale": 1}}, "one place only"),
        ({"function": lambda scale, kind, rng: 1.0}, "must return a dict"),
        ({"function": lambda scale, kind, rng: {"kind": 1}}, "as columns already"),
        ({"function": lambda scale, kind, rng: {"x": object()}}, "cannot store"),
        ({"client": "cluster"}, "must be a dask"),
        ({"n_jobs": 0}, "must not be 0"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run_sweep(**{"function": draw, "grid": GRID} | options)
