"""The model language: add up a background, rhythms and bands, then sample or fit."""

from ._courses import blocks, ramp, wave
from ._model import Model
from ._parts import Background, Band
from ._rhythm import Rhythm

__all__ = ["Background", "Band", "Model", "Rhythm", "blocks", "ramp", "wave"]
