"""The built-in head."""

from __future__ import annotations

import mne

from .._utils.types import Verbose
from . import _fsaverage5
from ._atlases import Atlas, read_atlas
from ._caps._cap import Montage
from ._head import Head, head_of
from ._helmets import Meg, place_sensors
from ._meg._sensors import Sensors
from ._model import HeadModel


@mne.utils.verbose
def make_template_head(
    montage: Montage = "biosemi64",
    *,
    atlas: Atlas = "aparc",
    meg: Meg = False,
    verbose: Verbose = None,
) -> Head:
    """Make the built-in head: the fsaverage5 cortex in a three-layer BEM.

    It needs no download. The first call with a cap computes its gain and keeps
    it in the cache; later calls load it.

    Parameters
    ----------
    montage : str | list of str | mne.channels.DigMontage | mne.Info | path-like
        The cap: its name, its channel names, its positions or an electrode file.
        Or a helmet: ``"neuromag"``, ``"ctf275"``, ``"ctf151"`` or ``"opm"``.
    atlas : str | path-like | list
        The labels that places can name; see :meth:`Head.with_labels`.
    meg : bool | str | mne.Info | path-like
        True takes the MEG sensors and the head's position from the Info or FIF file
        that is ``montage``, and its EEG channels if it has any. A helmet's name, an
        Info or a FIF file adds those MEG sensors to the cap; see :doc:`/meg`.
    verbose : bool | str | int | None
        The logging level; see :func:`mne.verbose`.

    Returns
    -------
    head : Head
        With a source of free orientation on each vertex of the white surface,
        bar the medial wall.

    References
    ----------
    - Fischl, Sereno, Tootell and Dale (1999). High-resolution intersubject averaging
      and a coordinate system for the cortical surface. *Hum Brain Mapp* 8, 272-284.
    - Gramfort et al. (2014). MNE software for processing MEG and EEG data. *NeuroImage*
      86, 446-460.

    Examples
    --------
    >>> import mne_eegsim as es
    >>> head = es.make_template_head("biosemi64")
    >>> len(head.info.ch_names), head.forward["nsource"]
    (64, 18426)
    >>> "precentral-lh" in head.labels
    True
    """
    scalp = _fsaverage5.scalp()
    info, trans = place_sensors(
        montage, meg, scalp=scalp, fiducials=_fsaverage5.shipped("fiducials").copy()
    )
    conductor = _fsaverage5.conductor()
    forward = conductor.forward(info, trans, _fsaverage5.cortex())
    model = HeadModel.of(
        forward,
        info,
        _fsaverage5.subjects_dir(),
        conductor,
        scalp,
        meg=Sensors(info).has_meg,
        copy=False,
    )
    return head_of(model, read_atlas(atlas, model))
