import mne
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance, wasserstein_distance_nd

from mne_eegsim import make_population, metrics
from mne_eegsim.heads._head import model_of
from mne_eegsim.heads._labels import sources_in
from mne_eegsim.metrics._arrays import nearest_of

DISTANCES = ["peak_error", "matched_peak_error", "spatial_dispersion", "emd"]
PERFECT = dict.fromkeys([*DISTANCES, "focalization_error"], 0.0) | dict.fromkeys(
    ["aucpr", "auroc", "auroc_near", "relative_energy"], 1.0
)


def positions_of(src):
    return np.vstack([space["rr"][space["vertno"]] for space in src])


def make(head, values, keep=None):
    """Make a surface estimate from a value at each source of the head."""
    values = np.asarray(values, float)
    keep = np.arange(len(values)) if keep is None else np.flatnonzero(keep)
    vertices = model_of(head).geometry.vertices_of(keep)
    kind = mne.VectorSourceEstimate if values.ndim == 3 else mne.SourceEstimate
    return kind(values[keep], vertices, 0, 1, subject=head.subject)


def patch(head, label, radius=0.012):
    sources = sources_in(head, label)
    points = positions_of(head.src)[sources]
    centre = sources[np.linalg.norm(points - points.mean(0), axis=1).argmin()]
    return np.isfinite(model_of(head).geometry.distances_from(centre, radius)) * 1.0


@pytest.fixture(scope="module")
def points(head):
    return positions_of(head.src)


@pytest.fixture(scope="module")
def two(head):
    """Two patches, uneven within, and one five times the other."""
    weights = patch(head, "precentral-lh", 0.025) + 0.2 * patch(head, "cuneus-rh")
    return (
        1e-9
        * weights
        * model_of(head).geometry.areas
        / model_of(head).geometry.areas.mean()
    )


@pytest.fixture(scope="module")
def one(head):
    return patch(head, "superiorparietal-lh")


@pytest.fixture(scope="module")
def grid(head):
    sphere = (0.0, -0.02, 0.01, 0.09)
    return mne.setup_volume_source_space(pos=10.0, sphere=sphere, mindist=0)


def test_perfect_estimate_in_every_form(head, two):
    true = make(head, two, two > 0)
    vector = two[:, None, None] * np.array([[0.6, 0], [0, 1], [0.8, 0]])
    course = two[:, None] * [1, -3, 0]
    for estimate in (
        true,
        make(head, -7 * two),
        make(head, vector),
        make(head, course),
    ):
        scores = metrics.score_localization(head, true, estimate)
        assert scores == pytest.approx(PERFECT, abs=1e-9)
    assert metrics.score_localization(head, make(head, vector), true) == pytest.approx(
        PERFECT, abs=1e-9
    )


def test_constant_estimate_is_chance(head, one, points):
    scores = metrics.score_localization(head, make(head, one), make(head, 0 * one + 2))
    distances = cdist(points, points[one > 0]).min(axis=1)
    assert scores["peak_error"] == pytest.approx(distances.mean())
    assert scores["matched_peak_error"] == pytest.approx(distances.mean(), rel=0.25)
    assert scores["spatial_dispersion"] == pytest.approx(np.mean(distances**2) ** 0.5)
    assert distances.mean() < scores["emd"] < distances.mean() + 0.012
    assert scores["aucpr"] == scores["relative_energy"] == pytest.approx(one.mean())
    assert scores["auroc"] == scores["auroc_near"] == 0.5
    assert scores["focalization_error"] == 0


def test_random_estimates_score_like_a_constant(head, one):
    true, rng = make(head, one), np.random.default_rng(0)
    chance = metrics.score_localization(head, true, make(head, 0 * one + 1))
    draws = [
        metrics.score_localization(head, true, make(head, rng.normal(size=len(one))))
        for _ in range(20)
    ]
    for name in [*DISTANCES, "auroc", "auroc_near", "relative_energy", "aucpr"]:
        mean = np.mean([draw[name] for draw in draws])
        assert mean == pytest.approx(chance[name], rel=0.5 if name == "aucpr" else 0.2)
    assert 0.5 < np.mean([draw["focalization_error"] for draw in draws]) < 0.8


@pytest.mark.parametrize("empty", [False, True])
def test_estimate_of_zeros(head, one, empty):
    estimate = make(head, 0 * one[:, None], np.full(len(one), not empty))
    scores = metrics.score_localization(head, make(head, one), estimate)
    assert scores == pytest.approx(
        dict.fromkeys(DISTANCES, np.inf)
        | dict(aucpr=one.mean(), auroc=0.5, auroc_near=0.5)
        | dict(relative_energy=0, focalization_error=1)
    )


def test_ghost_does_not_move_an_exact_peak(head, points):
    true, estimate = np.zeros((2, len(points)))
    true[100], estimate[[100, 15000]] = 1, [1, 0.9]
    gap = np.linalg.norm(points[100] - points[15000])
    true, estimate = make(head, true, true), make(head, estimate, estimate)
    scores = metrics.score_localization(head, true, estimate)
    assert scores["peak_error"] == scores["matched_peak_error"] == 0
    assert scores["emd"] == pytest.approx(gap * 0.9 / 1.9)
    assert scores["spatial_dispersion"] == pytest.approx(gap * (0.81 / 1.81) ** 0.5)
    assert scores["relative_energy"] == pytest.approx(1 / 1.9)


def test_peaks_are_matched_one_to_one(head, points):
    first, second = 100, 15000
    true = make(head, np.isin(np.arange(len(points)), [first, second]))
    distances = cdist(points[[first, second]], points)
    beside = np.abs(distances[1] - 0.01).argmin()

    def blob(centre):
        return np.exp(-((cdist(points[[centre]], points)[0] / 0.015) ** 2))

    both = make(head, blob(first) + 0.1 * blob(beside))
    scores = metrics.score_localization(head, true, both)
    assert scores["matched_peak_error"] == pytest.approx(distances[1, beside] / 2)
    scores = metrics.score_localization(head, true, make(head, distances[0] == 0))
    assert scores["peak_error"] == 0
    assert scores["matched_peak_error"] == pytest.approx(distances[0, second] / 2)


def test_close_sources_are_perfect_too(head, points):
    values = np.zeros(len(points))
    values[[100, np.abs(cdist(points[[100]], points)[0] - 0.012).argmin()]] = 1, 0.5
    true = make(head, values, values)
    assert metrics.score_localization(head, true, true) == pytest.approx(PERFECT)


def test_list_says_what_one_source_is(head, two, points):
    left = np.arange(len(two)) < len(head.src[0]["vertno"])
    estimate = make(head, np.arange(len(two)) == two.argmax())
    halves = [make(head, two * left), make(head, two * ~left)]
    gap = cdist(points[[two.argmax()]], points[(two > 0) & ~left]).min()
    for true, error in [(halves, gap / 2), (make(head, two), gap / 2)]:
        scores = metrics.score_localization(head, true, estimate)
        assert scores["matched_peak_error"] == pytest.approx(error)
    as_one = metrics.score_localization(head, [make(head, two)], estimate)
    assert as_one["matched_peak_error"] == 0


def test_threshold_drops_the_skirt_of_the_truth(head, one):
    wide = one + 0.05 * patch(head, "superiorparietal-lh", 0.03)
    true, estimate = make(head, wide), make(head, one)
    assert metrics.score_localization(head, true, estimate)["aucpr"] < 0.5
    scores = metrics.score_localization(head, true, estimate, threshold=0.1)
    assert scores == pytest.approx(PERFECT, abs=1e-9)


@pytest.mark.parametrize("n_kept", [2562, 642])
def test_coarser_mesh_is_not_taken_for_a_sparse_estimate(head, two, points, n_kept):
    coarse = model_of(head).geometry.vertno < n_kept
    true = make(head, two, two > 0)
    scores = metrics.score_localization(head, true, make(head, two, coarse))
    assert (scores["aucpr"], scores["relative_energy"]) == pytest.approx((1, 1))
    assert scores["matched_peak_error"] == 0
    assert 0 < scores["emd"] < 0.015
    # With zeros at the other vertices, it misses most of the truth.
    assert (
        metrics.score_localization(head, true, make(head, two * coarse))["aucpr"] < 0.4
    )


def test_dipole_between_the_points_of_a_coarser_mesh(head, points):
    coarse = model_of(head).geometry.vertno < 642
    distances = np.where(coarse, cdist(points[[5000]], points)[0], np.inf)
    true = make(head, np.arange(len(points)) == 5000)
    estimate = make(head, distances == distances.min(), coarse)
    scores = metrics.score_localization(head, true, estimate)
    assert scores["peak_error"] == pytest.approx(distances.min())
    assert scores["aucpr"] == 1


@pytest.mark.parametrize("vector", [False, True])
def test_volume_estimate_in_mri_coordinates(head, one, points, grid, vector):
    in_mri = mne.transforms.apply_trans(head.trans, points[one > 0])
    distances = cdist(in_mri, positions_of(grid))
    values = np.bincount(distances.argmin(axis=1), minlength=grid[0]["nuse"]) * 1.0
    data = values[:, None, None] * np.ones((3, 1)) if vector else values[:, None]
    kind = mne.VolVectorSourceEstimate if vector else mne.VolSourceEstimate
    estimate = kind(data, [grid[0]["vertno"]], 0, 1)
    scores = metrics.score_localization(head, make(head, one), estimate, src=grid)
    nearest = distances.min(axis=0)[values == values.max()].mean()
    assert scores["peak_error"] == pytest.approx(nearest, abs=1e-7)
    assert scores["emd"] == pytest.approx(distances.min(axis=1).mean(), abs=1e-7)
    assert (scores["aucpr"], scores["relative_energy"]) == pytest.approx((1, 1))
    with pytest.raises(ValueError, match="volume grid.*src="):
        metrics.score_localization(head, make(head, one), estimate)


def test_mixed_estimate(head, one, points, grid):
    src = head.src.copy()
    for space in src:
        mne.transform_surface_to(space, "mri", head.trans)
    src += grid
    deep = np.linalg.norm(positions_of(grid) - [0, -0.02, 0.01], axis=1).argmin()
    values = np.r_[one, 2 * (np.arange(grid[0]["nuse"]) == deep)][:, None]
    estimate = mne.MixedSourceEstimate(values, [s["vertno"] for s in src], 0, 1)
    scores = metrics.score_localization(head, make(head, one), estimate, src=src)
    in_mri = mne.transforms.apply_trans(head.trans, points[one > 0])
    gap = cdist(in_mri, positions_of(grid)[[deep]]).min()
    assert scores["peak_error"] == pytest.approx(gap, abs=1e-7)
    assert scores["relative_energy"] == pytest.approx(one.sum() / (one.sum() + 2))


def test_warped_head_is_compared_in_mni_space(head, one):
    (warped,) = make_population(1, head, rng=0)
    true = make(warped, one)
    scores = metrics.score_localization(warped, true, make(head, one), src=head)
    assert scores == pytest.approx(PERFECT, abs=1e-6)


def test_bad_input(head, one):
    true = make(head, one)
    other = true.copy()
    other.subject = "sample"
    beyond = mne.SourceEstimate(np.ones((1, 1)), [np.array([150000]), []], 0, 1)
    for first, second, error, match in [
        (true, one, TypeError, "estimate must be an MNE source estimate"),
        (true * 0, true, ValueError, "zero everywhere.*stc_rms"),
        (true, true * np.nan, ValueError, "NaN"),
        (true, other, ValueError, "subject 'sample'"),
        (true, beyond, ValueError, "the head lacks.*src="),
        (beyond, true, ValueError, "no sources of this head"),
    ]:
        with pytest.raises(error, match=match):
            metrics.score_localization(head, first, second)
    with pytest.raises(ValueError, match="20 mm"):
        metrics.score_localization(head, true, true, peak_radius=20)


def test_emd_equals_scipys():
    rng = np.random.default_rng(0)
    first, second = rng.normal(0, 0.03, (7, 3)), rng.normal(0, 0.03, (20, 3))
    weights = rng.random(7), rng.random(20)
    ours = metrics.earth_movers_distance(first, weights[0], second, -weights[1])
    assert ours == pytest.approx(wasserstein_distance_nd(first, second, *weights))
    with pytest.raises(ValueError, match="not mm"):
        metrics.earth_movers_distance(first * 1e3, weights[0], second, weights[1])


def test_merged_emd_is_close_to_the_exact_one(one, points):
    rng = np.random.default_rng(0)
    line = rng.normal(0, [[0.005], [0.03]], (2, 3000))
    on_line = line[..., None] * [0.6, 0.8, 0]
    ones = np.ones(3000)
    merged = metrics.earth_movers_distance(on_line[0], ones, on_line[1], ones)
    assert merged == pytest.approx(wasserstein_distance(*line), abs=1e-3)
    distances = cdist(points[::4], points[one > 0]).min(axis=1)
    for width in (0.005, 0.03):
        pair = points, one, points[::4], np.exp(-distances / width)
        exact = metrics.earth_movers_distance(*pair, exact=True)
        assert metrics.earth_movers_distance(*pair) == pytest.approx(exact, abs=1e-3)


LABELS = ["precentral-lh", "postcentral-lh", "cuneus-rh"]


def test_cross_talk_of_a_kernel_equals_that_of_mnes_solver(head):
    info = mne.EvokedArray(np.zeros((64, 1)), head.info)
    info = info.set_eeg_reference(projection=True).info
    inverse = mne.minimum_norm.make_inverse_operator(
        info, head.forward, mne.make_ad_hoc_cov(info), fixed=True, depth=None
    )

    def solve(evoked):
        return mne.minimum_norm.apply_inverse(evoked, inverse, method="MNE")

    kernel = solve(mne.EvokedArray(np.eye(64), info)).data
    table = metrics.cross_talk(head, LABELS, solve)
    np.testing.assert_allclose(table, metrics.cross_talk(head, LABELS, kernel), 1e-6)
    assert list(table.index) == list(table.columns) == LABELS
    gain = mne.convert_forward_solution(head.forward, force_fixed=True)["sol"]["data"]
    estimate = kernel @ gain[:, sources_in(head, LABELS[0])].sum(axis=1)
    leak = estimate[sources_in(head, LABELS[1])].mean() / abs(estimate).max()
    assert table.loc[LABELS[0], LABELS[1]] == pytest.approx(leak, rel=1e-4)


def test_cross_talk_at_best_and_by_chance(head, points):
    def table(estimates):
        solved = (make(head, each) for each in estimates)
        return metrics.cross_talk(head, LABELS, lambda evoked: next(solved))

    masks = [np.isin(range(len(points)), sources_in(head, name)) for name in LABELS]
    noise = np.random.default_rng(0).normal(size=(3, len(points)))
    np.testing.assert_array_equal(table(masks), np.eye(3))
    np.testing.assert_array_equal(table(0 * noise + 3), 1)
    np.testing.assert_array_equal(table(0 * noise), 0)
    np.testing.assert_allclose(table(noise), 0, atol=0.08)
    with pytest.raises(ValueError, match="kernel must have shape"):
        metrics.cross_talk(head, LABELS, np.ones((64, len(points))))


def test_part_of_a_coarser_space_asks_for_src(head, one):
    coarse = head.decimate(2000)
    left = model_of(coarse).geometry.space == 0
    estimate = make(coarse, np.ones(len(left)), left)
    with pytest.warns(RuntimeWarning, match="src="):
        metrics.score_localization(head, make(head, one), estimate)
    # Parts of the head's own space, whole or scattered, pass without a word.
    scattered = np.random.default_rng(0).random(len(one)) < 0.05
    for keep in (model_of(head).geometry.space == 0, scattered):
        metrics.score_localization(head, make(head, one), make(head, one + 1, keep))


@pytest.mark.parametrize("n_known", [1, 40, 1500])
def test_the_nearest_of_few_points_and_of_many(n_known):
    known, points = np.random.default_rng(0).normal(0, 0.05, (2, 1500, 3))
    known, points[0] = known[:n_known], known[0]
    distances, nearest = nearest_of(known, points)
    np.testing.assert_array_equal(nearest, cdist(points, known).argmin(axis=1))
    np.testing.assert_allclose(distances, cdist(points, known).min(axis=1), atol=0)
