"""The model language: add up a background, rhythms and bands, then sample or fit."""

from ._model import Model, blocks, ramp, wave
from ._parts import Background, Band, Rhythm

__all__ = ["Background", "Band", "Model", "Rhythm", "blocks", "ramp", "wave"]
