"""Data-driven frequency bands for MNE-Python."""

from importlib.metadata import version as _version

from . import datasets, simulation
from ._compute import compute_bands, compute_bands_array, compute_contributions
from ._group import compute_group_bands, compute_group_contributions
from ._power import PowerEstimate, estimate_power
from ._report import make_report
from ._results.bands import FrequencyBands, read_bands
from ._results.contributions import (
    Contributions,
    GroupContributions,
    read_contributions,
    read_group_contributions,
)
from ._results.group import Failure, GroupBands, read_group_bands
from ._results.null_model import NullModel
from ._stats.settings import Settings

__version__ = _version("mne-fband")

__all__ = [
    "Contributions",
    "Failure",
    "FrequencyBands",
    "GroupBands",
    "GroupContributions",
    "NullModel",
    "PowerEstimate",
    "Settings",
    "compute_bands",
    "compute_bands_array",
    "compute_contributions",
    "compute_group_bands",
    "compute_group_contributions",
    "datasets",
    "estimate_power",
    "make_report",
    "read_bands",
    "read_contributions",
    "read_group_bands",
    "read_group_contributions",
    "simulation",
]
