"""People with folds of their own."""

import pickle
from itertools import combinations

import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from scipy import linalg, ndimage

import mne_eegsim as es
from mne_eegsim._utils.cache import cache_folder
from mne_eegsim._utils.streams import Stream
from mne_eegsim.heads._conductor._bem import Conductor
from mne_eegsim.heads._forward import unit, vertex_normals
from mne_eegsim.heads._head import model_of
from mne_eegsim.heads._meshes import cortex_meshes
from mne_eegsim.heads._people._folds import Folding
from mne_eegsim.heads._people._population import Population
from mne_eegsim.noise._cortex import _coherence

FOLDS_ALONE = dict(size_sd=0, shape_sd=0, skull_sd=0, cap_shift=0, electrode_shift=0)
EPOCHS = dict(tmin=0, tmax=0.3, sfreq=100, rng=0)
ERP = es.ERP(0.15, 0.05, 50e-9)
POINT = (-0.04, -0.02, 0.055)


@pytest.fixture(scope="module")
def people(head):
    return es.make_population(3, head, folds=1.0, rng=0)


def in_mri(head):
    return apply_trans(head.trans, np.vstack([space["rr"] for space in head.src]))


def face_normals(rr, tris):
    corners = rr[tris]
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def likeness(head, cortices):
    """Return the quartiles of two people's map correlations, by size of patch."""
    tris = np.vstack([head.src[0]["tris"], head.src[1]["tris"] + head.src[0]["np"]])
    geometry = model_of(head).geometry
    used = geometry.vertno + geometry.space * head.src[0]["np"]
    gain = model_of(head).lead_field.free_gain @ head.trans["trans"][:3, :3].T
    gain -= gain.mean(axis=0)
    gains = [np.vecdot(gain, vertex_normals(rr, tris)[used]) for rr in cortices]
    results = []
    for seed in np.random.default_rng(0).choice(len(geometry), 500):
        distances = geometry.distances_from(seed, 0.03)
        maps = [
            unit(np.array([own[:, distances <= r].sum(1) for r in (0, 0.008, 0.025)]))
            for own in gains
        ]
        results += [np.vecdot(*pair) for pair in combinations(maps, 2)]
    return np.percentile(results, [25, 50, 75], axis=0)


def test_maps_differ_as_between_real_cortices(head, people, data_dir):
    with np.load(data_dir / "heads/two_cortices.npz") as real:
        expected = likeness(head, [real["ecog"], real["brainstorm"]])
    found = likeness(head, [in_mri(person) for person in people])
    misses = np.abs(found - expected)
    assert (misses[1] < [0.08, 0.04, 0.015]).all()
    assert (misses[[0, 2]] < [0.15, 0.07, 0.02]).all()


def test_surface_is_sound_and_agrees_with_normals_and_areas(head, people):
    for person in people:
        area, normals = 0, []
        for space, template in zip(person.src, head.src, strict=True):
            rr, tris = space["rr"], space["tris"]
            faces = face_normals(rr, tris)
            is_used = space["inuse"][tris].all(axis=1)
            area += np.linalg.norm(faces[is_used], axis=1).sum()
            normals.append(vertex_normals(rr, tris)[space["vertno"]])
            # No triangle is folded back onto its neighbour.
            edges = np.sort(np.stack([tris, np.roll(tris, 1, 1)], -1).reshape(-1, 2))
            pairs = (np.lexsort(edges.T) // 3).reshape(-1, 2)
            bends, before = (
                np.degrees(np.arccos(np.vecdot(*unit(own)[pairs.T]).clip(-1, 1)))
                for own in (faces, face_normals(template["rr"], tris))
            )
            assert bends[before < 130].max() < 150
        size = np.linalg.det(model_of(person).deep_grid.warp) ** (2 / 3)
        assert 0.15 < area / size < 0.19  # a real white surface has 0.17 m²
        assert model_of(person).geometry.areas.sum() == pytest.approx(area, rel=0.05)
        assert (
            np.median(
                np.vecdot(np.vstack(normals), model_of(person).lead_field.normals)
            )
            > 0.999
        )
        depths = (
            model_of(person)
            .conductor.boundary(0)
            .depths(model_of(person).positions.points)
        )
        assert depths.min() > 0.002
        shown = np.vstack([mesh.rr for mesh in cortex_meshes(person)])
        warp = model_of(person).deep_grid.warp
        np.testing.assert_allclose(apply_trans(warp, shown), in_mri(person), atol=1e-6)
        thicknesses = [
            cortex_meshes(own, "pial")[0].rr - cortex_meshes(own)[0].rr
            for own in (head, person)
        ]
        np.testing.assert_allclose(*thicknesses, atol=1e-6)


def test_gain_is_close_to_that_of_a_full_solution(people):
    person = people[1]
    where = model_of(person).positions
    full = Conductor.gain(
        model_of(person).conductor, where.electrodes, where.points[::20], person.trans
    )
    own = model_of(person).lead_field.free_gain[:, ::20]
    full, own = full - full.mean(axis=0), own - own.mean(axis=0)
    errors = np.linalg.norm(own - full, axis=(0, 2)) / np.linalg.norm(full, axis=(0, 2))
    assert np.median(errors) < 0.01 and np.quantile(errors, 0.95) < 0.025
    fixed = mne.convert_forward_solution(person.forward, force_fixed=True)
    np.testing.assert_allclose(
        model_of(person).lead_field.normal_gain, fixed["sol"]["data"], atol=1e-3
    )


def test_places_name_the_same_vertices(head, people):
    places = [
        es.Dipole(POINT),
        es.Patch(POINT, radius=1e-9),
        es.Patch("precentral-lh", radius=1e-9),
        es.Patch("cuneus-rh"),
    ]
    sources = [es.Source(p, ERP, name=f"s{n}") for n, p in enumerate(places)]
    truths = [
        es.simulate_epochs(own, sources, 1, noise=None, **EPOCHS)[1]
        for own in (head, people[0])
    ]
    for source in sources:
        stcs = [truth.stc(name=source.name) for truth in truths]
        for first, second in zip(stcs[0].vertices, stcs[1].vertices, strict=True):
            np.testing.assert_array_equal(first, second)
    assert truths[0].trials["s0.pos_x"][0] == truths[1].trials["s0.pos_x"][0]
    assert not np.allclose(*(truth.topography("s0") for truth in truths), rtol=0.1)


def test_errors_are_measured_on_the_template(head, coarse, people):
    person, none = people[0], np.array([], int)
    true_vertex, found = head.src[0]["vertno"][700], coarse.src[0]["vertno"][30]
    true, estimate = (
        mne.SourceEstimate(np.ones((1, 1)), [np.array([v]), none], 0, 1)
        for v in (true_vertex, found)
    )
    distance = linalg.norm(head.src[0]["rr"][true_vertex] - head.src[0]["rr"][found])
    for truth_on, src in [
        *((person, own) for own in (None, coarse, coarse.forward, person.forward)),
        (person, people[1]),
        (head, person),
    ]:
        scores = es.metrics.score_localization(truth_on, true, estimate, src=src)
        assert scores["peak_error"] == pytest.approx(distance, abs=1e-7)


def test_benchmark_takes_people_as_true_heads(head, coarse, people):
    def run(true_head):
        return es.benchmark_inverse(
            head,
            ["sLORETA"],
            n_cases=12,
            n_patches=1,
            snr_db=20,
            n_epochs=10,
            noise=[es.SensorNoise(1e-6)],
            true_head=true_head,
            solver_head=coarse,
            on_error="raise",
            rng=0,
        )["peak_error"]

    assert run(head).mean() < run(people).mean() < 0.03


def test_a_person_can_be_made_alone(head, people):
    population = Population(head, Stream(0), folds=1.0)
    assert model_of(population.person(2)).fingerprint == model_of(people[2]).fingerprint
    few = population.person(2, ["Pz", "Fp1"])
    rows = [head.info.ch_names.index(name) for name in few.info.ch_names]
    np.testing.assert_allclose(
        model_of(few).lead_field.normal_gain,
        model_of(people[2]).lead_field.normal_gain[rows],
        atol=0.01,
    )


def test_new_people_write_nothing_to_the_cache(head, people, tmp_path, monkeypatch):
    monkeypatch.setenv("MNE_EEGSIM_CACHE", str(tmp_path))
    (person,) = es.make_population(1, head, folds=1.0, rng=5)
    es.simulate_epochs(person, [], 1, noise="lab", **EPOCHS)
    assert cache_folder() == tmp_path and not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("decay, symmetry", [(1 / 0.015, 0.5), (1 / 0.003, 0.0)])
def test_background_is_close_to_the_full_sum(people, decay, symmetry):
    arguments = people[0], (decay,), symmetry
    (near,), (full,) = (
        _coherence._covariances(*arguments, exact=exact) for exact in (False, True)
    )
    assert np.trace(near[-3:, -3:]) == pytest.approx(np.trace(full[-3:, -3:]), rel=0.04)
    contrasts = linalg.null_space(np.ones((1, 64)))
    near, full = (contrasts.T @ each[:-3, :-3] @ contrasts for each in (near, full))
    assert 0 < linalg.norm(near - full) < 0.04 * linalg.norm(full)
    # The variance behind any spatial filter.
    assert (np.abs(np.log(linalg.eigvalsh(near, full))) < 0.35).all()


@pytest.mark.slow
def test_background_at_the_sources_adds_up_to_the_scalp(people):
    person = people[0].decimate(1500)
    noise = [es.PinkNoise(5e-6, coherence_length=0.015)]
    options = dict(noise=noise, reference="infinity", **EPOCHS)
    epochs, truth = es.simulate_epochs(person, [], 1, **options)
    (stc,) = truth.background_activity(None, mode=None)
    scalp = model_of(person).lead_field.normal_gain @ stc.data
    np.testing.assert_allclose(scalp, epochs.get_data()[0], atol=2e-8)


def test_derived_heads_keep_the_anatomy(head, people, tmp_path):
    person = pickle.loads(pickle.dumps(people[0])).decimate(300)
    kept = np.isin(
        *(
            model_of(own).geometry.vertno + 10**6 * model_of(own).geometry.space
            for own in (head, person)
        )
    )
    same = es.perturb_head(person)
    np.testing.assert_allclose(
        model_of(same).lead_field.normal_gain,
        model_of(people[0]).lead_field.normal_gain[:, kept],
        atol=0.02,
    )
    np.testing.assert_allclose(
        model_of(same).geometry.positions, model_of(head).geometry.positions[kept]
    )
    sources = [
        es.Source(es.Dipole((-0.01, -0.02, 0.005), ori=(0, 0, 1)), ERP, name="deep"),
        es.Source(es.Patch(POINT, area=8e-4), ERP, name="patch"),
    ]
    _, truth = es.simulate_epochs(same, sources, 1, noise=None, **EPOCHS)
    assert truth.trials["deep.pos_y"][0] == pytest.approx(-0.02)
    truth.save(tmp_path / "a-truth.h5")
    saved = es.read_truth(tmp_path / "a-truth.h5")
    np.testing.assert_array_equal(saved.stc().data, truth.stc().data)


def test_a_decimated_template_gives_the_same_person(coarse, people):
    (person,) = es.make_population(1, coarse, folds=1.0, rng=0)
    kept = np.concatenate(
        [
            model_of(people[0]).geometry.index_of(n, person.src[n]["vertno"])
            for n in range(2)
        ]
    )
    np.testing.assert_allclose(
        model_of(person).lead_field.normal_gain,
        model_of(people[0]).lead_field.normal_gain[:, kept],
        atol=0.02,
    )


def test_a_users_subject_with_patch_normals(anna):
    slight, whole = (
        es.make_population(1, anna, folds=folds, rng=0, **FOLDS_ALONE)[0]
        for folds in (1e-6, 1.0)
    )
    maps = [
        unit(model_of(own).lead_field.normal_gain.T) for own in (anna, slight, whole)
    ]
    assert np.median(np.vecdot(maps[0], maps[1])) > 0.995
    assert 0.8 < np.median(np.vecdot(maps[0], maps[2])) < 0.98
    np.testing.assert_allclose(
        model_of(whole).geometry.positions, model_of(anna).geometry.positions
    )


def test_a_scenarios_group_has_folds():
    def data(folds):
        scenario = es.Scenario(
            head="biosemi64",
            sources=[es.Source(es.Dipole(POINT), ERP)],
            events=1,
            tmin=0,
            tmax=0.3,
            sfreq=100,
            noise=None,
            seed=0,
            group={"n": 1, "folds": folds},
        )
        return next(scenario.run_group())[0].get_data()

    slight, whole = data(1e-6), data(1.0)
    assert linalg.norm(whole - slight) > 0.05 * linalg.norm(slight)


def test_refusals(head, people):
    with pytest.raises(ValueError, match="folds must be from 0 to 1.5"):
        es.make_population(1, head, folds=10)
    with pytest.raises(ValueError, match="already a person with folds"):
        es.make_population(1, people[0], folds=1.0)


def test_the_flow_is_interpolated_as_by_scipy():
    rng = np.random.default_rng(0)
    flow, origin = rng.normal(size=(3, 5, 6, 7)), np.array([-0.01, 0.02, 0.0])
    where = rng.random((3, 200)) * [[4], [5], [6]]
    where[:, :2] = [[0, 4], [0, 5], [0, 6]]
    folding = Folding(origin, 0.003, *[None] * 4)
    speeds = folding.speeds(flow, origin[:, None] + 0.003 * where)
    expected = [0.003 * ndimage.map_coordinates(part, where, order=1) for part in flow]
    np.testing.assert_allclose(speeds, expected, atol=1e-14)


def test_distances_run_along_a_persons_own_edges(people):
    space = people[0].src[1]
    ends = space["tris"][:, 0], space["tris"][:, 1]
    expected = np.linalg.norm(space["rr"][ends[0]] - space["rr"][ends[1]], axis=1)
    np.testing.assert_allclose(model_of(people[0]).geometry.edges(1)[ends], expected)
