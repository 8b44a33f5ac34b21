"""Data-driven frequency bands for MNE-Python."""

from importlib.metadata import version as _version

import lazy_loader as _lazy

# The public names stand in __init__.pyi. As in MNE, each is imported on first use.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
__version__ = _version("mne-fband")
