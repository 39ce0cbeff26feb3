"""The named solvers against MNE's own functions."""

from functools import partial

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.minimum_norm import apply_inverse, make_inverse_operator

from mne_eegsim.benchmark._minimum_norm._eloreta import inverse_sqrt
from mne_eegsim.benchmark._solvers import extras_of, label_solvers, make_solver

LINEAR = ["MNE", "dSPM", "sLORETA", "eLORETA"]


@pytest.fixture(scope="module")
def forward(head):
    vertices = [space["vertno"][space["vertno"] < 162] for space in head.src]
    stc = mne.SourceEstimate(np.ones((sum(map(len, vertices)), 1)), vertices, 0, 1)
    return mne.forward.restrict_forward_to_stc(head.forward, stc)


@pytest.fixture(scope="module")
def volume(head):
    sphere = mne.make_sphere_model((0, 0.01, 0.04), 0.095)
    src = mne.setup_volume_source_space(pos=25.0, sphere=sphere, exclude=10)
    return mne.make_forward_solution(head.info, None, src, sphere)


def make_data(head, forward, seed=0):
    """Source 30 in correlated noise, as the mean of 40 trials."""
    rng = np.random.default_rng(seed)
    mixing = 1e-6 * (np.eye(64) + 0.1 * rng.normal(size=(64, 64)))
    gain = mne.convert_forward_solution(forward, surf_ori=True)["sol"]["data"][:, 92]
    signal = np.outer(gain / gain.std(), 5e-7 * np.hanning(32))
    info = mne.create_info(head.info.ch_names, 200, "eeg")
    info.set_montage(head.info.get_montage())
    noise = mixing @ rng.normal(size=signal.shape) / 40**0.5
    evoked = mne.EvokedArray(signal + noise, info, nave=40)
    evoked.set_eeg_reference(projection=True)
    return evoked, mne.Covariance(mixing @ mixing.T, info.ch_names, [], [], 5000)


def assert_equals_mne(evoked, forward, cov, method, lambda2=1 / 9, **options):
    ours = make_solver(method, lambda2=lambda2, **options)(evoked, forward, cov)
    if mne.forward.is_fixed_orient(forward):
        options = {"fixed": True, "depth": None}
    inverse = make_inverse_operator(evoked.info, forward, cov, **options)
    theirs = apply_inverse(evoked, inverse, lambda2, method)
    assert type(ours) is type(theirs) and ours.subject == theirs.subject
    np.testing.assert_array_equal(np.hstack(ours.vertices), np.hstack(theirs.vertices))
    np.testing.assert_allclose(ours.times, theirs.times)
    share = 1e-4 if method == "eLORETA" else 1e-5
    np.testing.assert_allclose(ours.data, theirs.data, atol=share * theirs.data.max())


@pytest.mark.parametrize("method", LINEAR)
@pytest.mark.parametrize(
    "options",
    [{}, {"loose": 0.0, "lambda2": 1e-5}, {"loose": 1, "depth": None, "lambda2": 1e-3}],
)
def test_linear_solvers_equal_mne(head, forward, method, options):
    evoked, cov = make_data(head, forward)
    assert_equals_mne(evoked, forward, cov, method, **options)


@pytest.mark.parametrize("method", ["dSPM", "eLORETA"])
def test_other_forwards_and_bad_channels(head, forward, volume, method):
    evoked, cov = make_data(head, forward)
    evoked.info["bads"] = ["Cz", "O1"]
    evoked.del_proj().set_eeg_reference(projection=True)
    evoked.reorder_channels(evoked.ch_names[::-1])
    for each in (volume, mne.convert_forward_solution(forward, force_fixed=True)):
        assert_equals_mne(evoked, each, cov, method)


def test_nothing_stale_is_kept(head, forward):
    evoked, cov = make_data(head, forward)
    forward, solver = forward.copy(), make_solver("eLORETA")
    solver(evoked, forward, cov)
    cov["data"][3, 3] *= 5
    assert_equals_mne(evoked, forward, cov, "eLORETA")
    for space in forward["src"]:
        space["nn"] = np.roll(space["nn"], 1, axis=1)
    assert_equals_mne(evoked, forward, cov, "eLORETA")
    for gain in (forward["sol"]["data"], forward["_orig_sol"]):
        gain[5] *= 2
    assert_equals_mne(evoked, forward, cov, "eLORETA")


@pytest.mark.parametrize("name", ["LCMV", "MxNE", "irMxNE", "TF-MxNE", "gamma-MAP"])
def test_other_solvers_find_a_clear_source(head, forward, name):
    evoked, cov = make_data(head, forward)
    extras = {}
    if name == "LCMV":
        extras["data_cov"] = cov.copy()
        extras["data_cov"]["data"] += np.cov(evoked.data)
    stc = make_solver(name)(evoked, forward, cov, **extras)
    peak = np.hstack(stc.vertices)[np.linalg.norm(stc.data, axis=1).argmax()]
    assert peak == forward["src"][0]["vertno"][30]


def test_names_and_extras():
    def mine(evoked, forward, noise_cov, epochs, data_cov=None, alpha=1):
        raise NotImplementedError

    given = ["dspm", "LCMV", make_solver("MNE", depth=0), partial(mine, alpha=2)]
    solvers = label_solvers(given)
    assert {name: extras_of(solver) for name, solver in solvers.items()} == {
        "dSPM": [],
        "LCMV": ["data_cov"],
        "MNE (depth=0)": [],
        "mine": ["epochs", "data_cov"],
    }


@pytest.mark.parametrize(
    ("solvers", "error", "match"),
    [
        (["sLORETTA"], ValueError, "Did you mean 'sLORETA'"),
        ([], ValueError, "solvers is empty"),
        (["MNE", "mne"], ValueError, "Several solvers are called 'MNE'"),
        ([3], TypeError, "a name or a function"),
        ([lambda evoked: 0], TypeError, r"must take \(evoked, forward, noise_cov\)"),
    ],
)
def test_bad_solvers(solvers, error, match):
    with pytest.raises(error, match=match):
        label_solvers(solvers)


def test_bad_options(head, forward):
    with pytest.raises(TypeError, match="Did you mean 'lambda2'"):
        make_solver("dSPM", lambda_2=1)
    with pytest.raises(ValueError, match="lambda2 must be positive"):
        make_solver("dSPM", lambda2=0)
    evoked, cov = make_data(head, forward)
    with pytest.raises(ValueError, match="set_eeg_reference"):
        make_solver("dSPM")(evoked.del_proj(), forward, cov)


def test_unnamed_twins_are_numbered():
    def solve(evoked, forward, noise_cov, size=1):
        return size

    solvers = [lambda e, f, c: 1, lambda e, f, c: 2, solve, partial(solve, size=2)]
    assert list(label_solvers(solvers)) == [
        "<lambda>",
        "<lambda>-2",
        "solve",
        "solve-2",
    ]


@given(st.integers(0, 1000), st.floats(0, 4.5), st.booleans())
def test_inverse_roots_are_those_of_the_eigenvalues(seed, decades, has_twins):
    rng = np.random.default_rng(seed)
    axes = np.linalg.qr(rng.normal(size=(20, 3, 3)))[0]
    values = 10 ** rng.uniform(-decades, 0, (20, 3)) * 10 ** rng.uniform(-9, 9)
    if has_twins:
        values[:, 1] = values[:, 0]
    blocks, expected = (
        np.einsum("sik,sk,sjk->ijs", axes, values**power, axes) for power in (1, -0.5)
    )
    np.testing.assert_allclose(
        inverse_sqrt(blocks), expected, atol=1e-6 * expected.max()
    )
