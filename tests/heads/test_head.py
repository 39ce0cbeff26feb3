import copy
import pickle

import mne
import numpy as np
import pytest
from head_checks import assert_mne_saves_and_inverts, difference, mne_gain, volts
from numpy.testing import assert_allclose, assert_array_equal

import mne_eegsim as es
from mne_eegsim.heads._conductor._bem import Conductor
from mne_eegsim.heads._head import model_of
from mne_eegsim.heads._labels import sources_in
from mne_eegsim.heads._lead_field import Pattern
from mne_eegsim.heads._meshes import cortex_meshes, scalp_mesh


def test_template_gain_is_mnes(head):
    some = slice(None, None, 200)
    expected = mne_gain(head, model_of(head).conductor.solution(), some)
    assert_allclose(model_of(head).lead_field.free_gain[:, some], expected, atol=1e-3)
    placement = model_of(head).positions
    anew = model_of(head).conductor.gain(
        placement.electrodes, placement.points[some], head.trans
    )
    assert_allclose(anew, expected, atol=1e-3)


def test_template_is_a_human_head(head):
    assert (
        100 < np.median(np.abs(model_of(head).lead_field.normal_gain).max(axis=0)) < 200
    )
    assert 0.10 < model_of(head).geometry.areas.sum() < 0.15
    for name in ("C3", "C4", "Oz", "Fz"):
        loc = head.info["chs"][head.info.ch_names.index(name)]["loc"][:3]
        electrode = mne.transforms.apply_trans(head.trans, loc)
        point = model_of(head).geometry.positions[
            model_of(head).geometry.nearest(electrode)[0]
        ]
        outward = (electrode - point) / np.linalg.norm(electrode - point)
        assert head.info.ch_names[volts(head, point, outward).argmax()] == name


def test_template_is_a_subject_to_mne(head):
    assert len(head.labels) == 68
    for label in mne.read_labels_from_annot(
        head.subject, subjects_dir=head.subjects_dir
    ):
        if not label.name.startswith("unknown"):
            assert_array_equal(head.labels[label.name].vertices, label.vertices)
            assert_allclose(head.labels[label.name].pos, label.pos, atol=1e-6)
    vertex = head.src[0]["vertno"][0]
    mni = mne.vertex_to_mni(vertex, 0, head.subject, head.subjects_dir)
    assert_allclose(model_of(head).geometry.positions[0], mni / 1e3, atol=1e-6)


def test_new_cap_reuses_the_bem_and_old_cap_its_gain(head, monkeypatch):
    model_of(head).conductor.solution()
    monkeypatch.setattr(mne, "make_bem_solution", None)
    assert model_of(head).conductor.transfer(
        model_of(head).positions.electrodes[:3]
    ).shape == (3, 1926)
    monkeypatch.delattr(Conductor, "gain")
    assert (
        model_of(es.make_template_head("biosemi64")).fingerprint
        == model_of(head).fingerprint
    )


def test_info_without_positions_is_refused():
    with pytest.raises(ValueError, match="'Fz', 'Cz'.*montage"):
        es.make_template_head(mne.create_info(["Fz", "Cz"], 100, "eeg"))


@pytest.mark.parametrize("options", [{}, {"surf_ori": True}, {"force_fixed": True}])
def test_users_forward_is_projected_as_by_mne_and_left_unchanged(
    users_forward, options
):
    forward = mne.convert_forward_solution(users_forward, **options)
    before = copy.deepcopy(forward)
    head = es.Head(forward)
    fixed = mne.convert_forward_solution(users_forward, force_fixed=True)
    pattern = Pattern(np.array([3, 300]), np.array([0.25, 0.75]))
    expected = fixed["sol"]["data"][:, [3, 300]] @ [0.25, 0.75]
    assert (
        difference(model_of(head).lead_field.project([pattern])[:, 0], expected) < 1e-5
    )
    head.decimate(50)
    es.perturb_head(head, source_tilt=0.1, rng=0)
    assert mne.utils.object_diff(dict(before), dict(forward)) == ""


def test_channels_go_by_name(coarse):
    info = mne.pick_info(coarse.info, np.arange(64)[::-1])
    info["bads"] = ["Cz"]
    turned = es.Head(coarse.forward, info=info)
    point = model_of(coarse).geometry.positions[7]
    assert_allclose(volts(turned, point)[::-1], volts(coarse, point))
    assert turned.info["bads"] == ["Cz"]


def test_bad_forwards_are_refused(coarse, subject):
    with pytest.raises(TypeError, match="mne.Forward"):
        es.Head("a-fwd.fif")
    with pytest.raises(ValueError, match="lacks the EEG channels 'E1'"):
        es.Head(coarse.forward, info=mne.create_info(["Cz", "E1"], 100, "eeg"))
    forward = coarse.forward.copy()
    forward["sol"]["data"][0, 0] = np.nan
    with pytest.raises(ValueError, match="NaN.*Fp1"):
        es.Head(forward)
    with pytest.raises(ValueError, match="three layers"):
        es.Head(coarse.forward, bem=mne.make_sphere_model(head_radius=None))
    with pytest.raises(ValueError, match="not the model"):
        es.Head(coarse.forward, bem=subject[1])


def test_volume_forward(head, subject, tmp_path):
    folder, bem = subject
    src = mne.setup_volume_source_space(
        "anna", 20.0, bem=bem, subjects_dir=folder.parent, mri="orig.mgz",
        add_interpolator=False,
    )  # fmt: skip
    forward = mne.make_forward_solution(head.info, head.trans, src, bem)
    volume = es.Head(forward, subjects_dir=folder.parent)
    assert volume.with_deep_sources() is volume and cortex_meshes(volume) == []
    expected = (
        1e-8 * forward["sol"]["data"][:, 30:33] @ model_of(volume).geometry.mni_to_head
    )
    found = volts(volume, model_of(volume).geometry.positions[10], [1, 0, 0])
    assert difference(found, expected[:, 0]) < 1e-5
    assert_mne_saves_and_inverts(volume.decimate(100), tmp_path)


def test_head_pickles(coarse):
    twin = pickle.loads(pickle.dumps(coarse))
    assert (
        model_of(twin).fingerprint == model_of(coarse).fingerprint
        and twin.regions == coarse.regions
    )


def test_decimated_head_is_an_even_part_of_the_whole(head, coarse, tmp_path):
    from scipy.spatial.distance import pdist

    kept = [
        model_of(head).geometry.nearest(point)[0]
        for point in model_of(coarse).geometry.positions
    ]
    assert (
        len(set(kept)) == 400
        and model_of(coarse).fingerprint != model_of(head).fingerprint
    )
    assert_allclose(
        model_of(coarse).lead_field.normal_gain,
        model_of(head).lead_field.normal_gain[:, kept],
        atol=1e-3,
    )
    farthest = (
        model_of(coarse).geometry.tree.query(model_of(head).geometry.positions)[0].max()
    )
    assert farthest < 2 * pdist(model_of(coarse).geometry.positions).min()
    assert_allclose(
        model_of(coarse).geometry.areas.sum(),
        model_of(head).geometry.areas.sum(),
        rtol=0.12,
    )
    assert_mne_saves_and_inverts(coarse, tmp_path)
    with pytest.raises(ValueError, match="more than the 400"):
        coarse.decimate(401)


def test_decimation_keeps_patch_normals(anna):
    fewer = anna.decimate(60)
    kept = [
        model_of(anna).geometry.nearest(point)[0]
        for point in model_of(fewer).geometry.positions
    ]
    assert_allclose(
        model_of(fewer).lead_field.normals,
        model_of(anna).lead_field.normals[kept],
        atol=1e-6,
    )


def test_deep_sources(coarse, tmp_path):
    deep = coarse.with_deep_sources()
    geometry = model_of(deep).geometry
    assert deep.src.kind == "mixed" and deep.regions == coarse.regions
    assert_array_equal(
        model_of(deep).lead_field.free_gain[:, :400],
        model_of(coarse).lead_field.free_gain,
    )
    some = slice(400, None, 300)
    expected = mne_gain(deep, model_of(coarse).conductor.solution(), some)
    assert difference(model_of(deep).lead_field.free_gain[:, some], expected) < 1e-5
    for name, mm in {
        "thalamus-lh": (-11, -19, 7),
        "hippocampus-rh": (27, -22, -14),
    }.items():
        centre = geometry.positions[sources_in(deep, name)].mean(axis=0)
        assert np.linalg.norm(1e3 * centre - mm) < 6
    assert geometry.nearest([0.021, -0.062, -0.033])[1] < 0.0044  # The cerebellum.
    assert_mne_saves_and_inverts(deep.decimate(500), tmp_path)


def test_deep_head_follows_bad_channels_and_needs_a_bem(anna):
    head = anna.with_labels([])
    head.with_deep_sources()
    head.info["bads"] = ["Cz"]
    assert head.with_deep_sources().info["bads"] == ["Cz"] and not anna.info["bads"]
    with pytest.raises(ValueError, match="bem="):
        es.Head(anna.forward).with_deep_sources()


def test_meshes_for_plots(head, coarse):
    for hemi, mesh in enumerate(cortex_meshes(coarse)):
        own = np.flatnonzero(model_of(coarse).geometry.space == hemi)
        vertno = coarse.src[hemi]["vertno"]
        assert_array_equal(mesh.sources[vertno], own)
        assert_allclose(mesh.rr[vertno], model_of(coarse).geometry.positions[own])
    left, right = cortex_meshes(head, "inflated")
    assert left.rr[:, 0].max() <= right.rr[:, 0].min() and left.sulc.std() > 0
    assert 500 < (left.sources < 0).sum() < 1100
    assert (
        scalp_mesh(head)[0][:, 2].max() > model_of(head).geometry.positions[:, 2].max()
    )
    assert scalp_mesh(es.Head(coarse.forward)) is None


def test_fine_mesh_is_thinned_for_plots(coarse, monkeypatch):
    monkeypatch.setattr("mne_eegsim.heads._meshes._MOST_VERTICES", 1000)
    mesh = cortex_meshes(coarse.with_labels([]))[1]
    assert len(mesh.rr) < 400 and len(mesh.tris) > 1.8 * len(mesh.rr)
    shown = mesh.sources >= 0
    assert_allclose(
        mesh.rr[shown], model_of(coarse).geometry.positions[mesh.sources[shown]]
    )


def test_the_gain_along_the_normals_is_that_of_mne(head):
    fixed = mne.convert_forward_solution(head.forward, surf_ori=True, force_fixed=True)
    own = model_of(head).lead_field.along_normals
    np.testing.assert_allclose(own["sol"]["data"], fixed["sol"]["data"], rtol=2e-7)
    np.testing.assert_array_equal(own["source_nn"], fixed["source_nn"])
