"""Declare backgrounds, bands and rhythms, and draw recordings from them."""

from ._courses import blocks, ramp, wave
from ._model import Model
from ._parts import Background, Band
from ._presets import eyes_open_closed, paper_scheme
from ._rhythm import Rhythm

__all__ = [
    "Background",
    "Band",
    "Model",
    "Rhythm",
    "blocks",
    "eyes_open_closed",
    "paper_scheme",
    "ramp",
    "wave",
]
