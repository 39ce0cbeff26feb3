from ._artefacts import (
    BadChannels,
    Blinks,
    BridgedChannels,
    Clipping,
    ElectrodePops,
    FlatChannels,
    Heartbeat,
    LinearDrift,
    LineNoise,
    LooseElectrode,
    MuscleBursts,
    RoomNoise,
    Saccades,
    SweatDrift,
)
from ._electrode import ElectrodeNoise
from ._fitting._fit import fit_noise
from ._fitting._model import FittedNoise, read_noise
from ._gain import BackgroundGain
from ._others._cvep import CVEPNoise
from ._others._eegsourcesim import EEGSourceSimNoise
from ._others._uniform import UniformNoise
from ._pink import PinkNoise
from ._presets import resting_noise
from ._rhythm import AlphaNoise, RhythmNoise
from ._sensor import SensorNoise

__all__ = [
    "AlphaNoise",
    "BadChannels",
    "Blinks",
    "BridgedChannels",
    "Clipping",
    "FlatChannels",
    "LooseElectrode",
    "BackgroundGain",
    "CVEPNoise",
    "EEGSourceSimNoise",
    "ElectrodeNoise",
    "ElectrodePops",
    "FittedNoise",
    "Heartbeat",
    "LineNoise",
    "LinearDrift",
    "MuscleBursts",
    "PinkNoise",
    "RhythmNoise",
    "RoomNoise",
    "Saccades",
    "SensorNoise",
    "SweatDrift",
    "UniformNoise",
    "fit_noise",
    "read_noise",
    "resting_noise",
]
