"""Ready-made models to draw from, and the names of :mod:`mne_fband.model`."""

from ..model import Background, Band, Model, Rhythm, blocks, ramp, wave
from ._presets import eyes_open_closed, paper_scheme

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
