"""Data-driven frequency bands for MNE-Python."""

from importlib.metadata import version as _version

from . import datasets, simulation
from ._analyses.bands import compute_bands, compute_bands_array
from ._analyses.contributions import compute_contributions
from ._analyses.group_bands import compute_group_bands
from ._analyses.group_contributions import compute_group_contributions
from ._analyses.rhythms import fit_rhythms
from ._analyses.study_power import PowerEstimate, estimate_power
from ._planning.settings import Settings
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
from ._results.rhythms import Rhythms, read_rhythms

__version__ = _version("mne-fband")

__all__ = [
    "Contributions",
    "Failure",
    "FrequencyBands",
    "GroupBands",
    "GroupContributions",
    "NullModel",
    "PowerEstimate",
    "Rhythms",
    "Settings",
    "compute_bands",
    "compute_bands_array",
    "compute_contributions",
    "compute_group_bands",
    "compute_group_contributions",
    "datasets",
    "estimate_power",
    "fit_rhythms",
    "make_report",
    "read_bands",
    "read_contributions",
    "read_group_bands",
    "read_group_contributions",
    "read_rhythms",
    "simulation",
]
