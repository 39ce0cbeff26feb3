from ._dipole import Dipole
from ._patch import Patch
from ._pickers import (
    pick_all,
    pick_middle,
    pick_nearest,
    pick_random,
    pick_shifted,
    pick_spaced,
    pick_within,
)
from ._places import CustomPlace, RandomPlace
from ._source import Network, Source
from ._wave import TravelingWave

__all__ = [
    "CustomPlace",
    "Dipole",
    "Network",
    "Patch",
    "RandomPlace",
    "Source",
    "TravelingWave",
    "pick_all",
    "pick_middle",
    "pick_nearest",
    "pick_random",
    "pick_shifted",
    "pick_spaced",
    "pick_within",
]
