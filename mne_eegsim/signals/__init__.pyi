from ._chirp import Chirp
from ._colored import ColoredNoise
from ._custom import CustomSignal
from ._cveps._codes import gold_codes, m_sequence
from ._cveps._regression import measure_flash_response
from ._cveps._responses import GammaResponse, MeasuredResponse, SigResponse
from ._cveps._signal import CVEP
from ._envelopes import Burst, Decay, Gate, Modulation, Suppression
from ._erp import ERP
from ._networks._coupling import EnvelopeCorrelation, PhaseCoupling
from ._networks._cross_frequency import Intermodulation, PhaseAmplitudeCoupling
from ._networks._mvar import MVAR
from ._networks._network import Link, Node
from ._oscillations import ERSP, SSEP
from ._peaks import ScaledToPeak
from ._rhythm import RandomBursts, Rhythm
from ._spontaneous import AtRandomTimes
from ._variations._generators import make_random_erps, make_random_ersps, vary
from ._variations._linked import ByCondition, Covariate, PerSubject, Shared
from ._variations._variation import Choice, Normal, PerTrial, Trend, Uniform, Variation
from ._waveform import Waveform

__all__ = [
    "CVEP",
    "ERP",
    "ERSP",
    "MVAR",
    "SSEP",
    "AtRandomTimes",
    "Burst",
    "Chirp",
    "Decay",
    "ByCondition",
    "Choice",
    "ColoredNoise",
    "Covariate",
    "CustomSignal",
    "EnvelopeCorrelation",
    "GammaResponse",
    "Gate",
    "Intermodulation",
    "Link",
    "MeasuredResponse",
    "Modulation",
    "Node",
    "Normal",
    "PerSubject",
    "PerTrial",
    "PhaseAmplitudeCoupling",
    "PhaseCoupling",
    "RandomBursts",
    "Rhythm",
    "ScaledToPeak",
    "Shared",
    "SigResponse",
    "Suppression",
    "Trend",
    "Uniform",
    "Variation",
    "Waveform",
    "gold_codes",
    "m_sequence",
    "make_random_erps",
    "make_random_ersps",
    "measure_flash_response",
    "vary",
]
