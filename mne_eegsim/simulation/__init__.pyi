from ._events import make_events, read_events
from ._group import simulate_group
from ._injection import add_background, inject
from ._simulate import simulate_epochs, simulate_raw, simulate_stc
from ._truth import Truth

__all__ = [
    "Truth",
    "add_background",
    "inject",
    "make_events",
    "read_events",
    "simulate_epochs",
    "simulate_group",
    "simulate_raw",
    "simulate_stc",
]
