import shutil

import mne
import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mne_eegsim as es
from mne_eegsim.heads._head import model_of
from mne_eegsim.heads._labels import sources_in


def centre(head, name):
    return 1e3 * model_of(head).geometry.positions[sources_in(head, name)].mean(axis=0)


@pytest.mark.parametrize(
    ("atlas", "count"),
    [("wang", 49), ("Glasser", 358), ("schaefer100", 100), ("schaefer400", 400)],
)
def test_named_atlases(head, data_dir, atlas, count):
    more = head.with_labels(atlas)
    assert len(more.labels) == 68 + count and len(head.labels) == 68
    for name in more.labels:
        assert (centre(more, name)[0] > 0) == name.endswith("-rh")


def test_atlases_agree_on_visual_cortex(data_dir):
    head = es.make_template_head(atlas=["wang", "glasser"])
    assert "cuneus-lh" not in head.labels
    for hemi in ("lh", "rh"):
        dorsal, ventral = (sources_in(head, f"V1{half}-{hemi}") for half in "dv")
        assert (
            np.isin([*dorsal, *ventral], sources_in(head, f"V1-{hemi}")).mean() > 0.85
        )
        assert centre(head, f"V1d-{hemi}")[2] > centre(head, f"V1v-{hemi}")[2]
        assert (
            np.linalg.norm(centre(head, f"TO1-{hemi}") - centre(head, f"MT-{hemi}"))
            < 10
        )


def test_annotation_file_brings_its_other_half(head, tmp_path):
    for hemi in ("lh", "rh"):
        own = head.subjects_dir / f"fsaverage5/label/{hemi}.aparc.annot"
        shutil.copy(own, tmp_path / f"my_{hemi.upper()}.annot")
    labels = es.Head(head.forward).with_labels(tmp_path / "my_RH.annot").labels
    assert labels.keys() == head.labels.keys()
    assert_array_equal(labels["cuneus-lh"].vertices, head.labels["cuneus-lh"].vertices)


def test_fsaverage_labels_restrict_by_vertex_number(head, tmp_path):
    own = head.labels["cuneus-rh"].vertices
    fine = mne.Label([*own, 20000, 160000], hemi="rh", name="a-rh", subject="fsaverage")
    fine.save(tmp_path / "b-rh.label")
    numbers = np.isin(np.arange(163842), fine.vertices).astype(int)
    colors = np.array([[1, 1, 1, 0], [9, 9, 9, 0]])
    nib.freesurfer.write_annot(
        tmp_path / "rh.c.annot", numbers, colors, ["unknown", "c"]
    )
    more = head.with_labels([fine, tmp_path / "b-rh.label", tmp_path / "rh.c.annot"])
    for name in ("a-rh", "b-rh", "c-rh"):
        assert_array_equal(sources_in(more, name), sources_in(head, "cuneus-rh"))


def test_atlas_follows_a_subjects_registration(head, anna, tmp_path):
    """On a subject whose vertices are numbered backwards."""
    folder = tmp_path / "anna/surf"
    folder.mkdir(parents=True)
    for hemi in ("lh", "rh"):
        rr, tris = mne.read_surface(anna.subjects_dir / f"anna/surf/{hemi}.sphere")
        mne.write_surface(folder / f"{hemi}.sphere.reg", rr[::-1], len(rr) - 1 - tris)
    other = es.Head(anna.forward, subjects_dir=tmp_path).with_labels("aparc")
    expected = np.sort(10241 - head.labels["precentral-lh"].vertices)
    assert_array_equal(other.labels["precentral-lh"].vertices, expected)
    with pytest.raises(ValueError, match="sphere.reg"):
        es.Head(anna.forward).with_labels("aparc")


def test_bad_atlases_and_labels(head, tmp_path):
    with pytest.raises(ValueError, match="Did you mean 'schaefer"):
        head.with_labels("shaefer100")
    with pytest.raises(ValueError, match="Did you mean 'thalamus-lh'"):
        sources_in(head, "thalamus-l")
    with pytest.raises(ValueError, match="morph"):
        sources_in(head, mne.Label([1], hemi="lh", name="a", subject="bob"))
    with pytest.raises(ValueError, match="name of its own"):
        head.with_labels([head.labels["cuneus-lh"]] * 2)
    for name, message in {
        "lh.a.annot": "not a FreeSurfer",
        "a.annot": "lh or rh",
    }.items():
        (tmp_path / name).write_text("text")
        with pytest.raises(ValueError, match=message):
            head.with_labels(tmp_path / name)


def test_the_labels_are_those_of_the_subjects_files(head):
    annot = head.subjects_dir / head.subject / "label/lh.aparc.annot"
    read = es.make_template_head(atlas=annot).labels
    assert list(read) == list(head.labels)
    for name, label in head.labels.items():
        np.testing.assert_array_equal(label.vertices, read[name].vertices)
        assert label.color == read[name].color
