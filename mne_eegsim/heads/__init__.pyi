from ._caps._files._read import read_montage
from ._caps._names import list_caps
from ._fetch import fetch_fsaverage_head, fetch_infant_head
from ._freesurfer import make_freesurfer_head
from ._head import Head
from ._people._perturb import perturb_head
from ._people._population import make_population
from ._readers._arrays import make_head_from_gain
from ._readers._matlab import (
    read_brainstorm_head,
    read_fieldtrip_head,
    read_hartmut_head,
)
from ._readers._new_york import fetch_new_york_head
from ._readers._pediatric import read_pediatric_head
from ._template import make_template_head

__all__ = [
    "Head",
    "fetch_fsaverage_head",
    "fetch_infant_head",
    "fetch_new_york_head",
    "list_caps",
    "make_freesurfer_head",
    "make_head_from_gain",
    "make_population",
    "make_template_head",
    "perturb_head",
    "read_brainstorm_head",
    "read_fieldtrip_head",
    "read_hartmut_head",
    "read_montage",
    "read_pediatric_head",
]
