"""Declare banded, locally stationary processes, and draw recordings from them."""

from ._courses import blocks, ramp, wave
from ._model import Model
from ._parts import Background, Band
from ._presets import eyes_open_closed, paper_scheme

__all__ = [
    "Background",
    "Band",
    "Model",
    "blocks",
    "eyes_open_closed",
    "paper_scheme",
    "ramp",
    "wave",
]
