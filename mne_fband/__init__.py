"""Data-driven frequency bands for MNE-Python."""

from importlib.metadata import version as _version

from . import datasets, model, simulation
from ._analyses.band_change import compute_band_change
from ._analyses.band_power import compute_band_power
from ._analyses.bands import compute_bands, compute_bands_array
from ._analyses.comparisons import compare_rhythms
from ._analyses.contributions import compute_contributions
from ._analyses.group_bands import compute_group_bands
from ._analyses.group_contributions import compute_group_contributions
from ._analyses.group_rhythms import fit_group_rhythms
from ._analyses.models import compare_models
from ._analyses.regression import regress_rhythms
from ._analyses.rhythms import fit_rhythms
from ._analyses.study_power import PowerEstimate, estimate_power
from ._analyses.tracks import track_rhythms
from ._planning.settings import Settings
from ._recording.source_space import from_label_time_courses
from ._report import make_report
from ._results.bands import FrequencyBands, read_bands
from ._results.comparison import Comparison, read_comparison
from ._results.contributions import (
    Contributions,
    GroupContributions,
    read_contributions,
    read_group_contributions,
)
from ._results.group import GroupBands, read_group_bands
from ._results.group_rhythms import GroupRhythms, read_group_rhythms
from ._results.members import Failure
from ._results.null_model import NullModel
from ._results.regression import Regression, read_regression
from ._results.rhythms import Rhythms, read_rhythms
from ._results.tracks import Tracks, read_tracks
from ._study.study import Study, read_study

__version__ = _version("mne-fband")

__all__ = [
    "Comparison",
    "Contributions",
    "Failure",
    "FrequencyBands",
    "GroupBands",
    "GroupContributions",
    "GroupRhythms",
    "NullModel",
    "PowerEstimate",
    "Regression",
    "Rhythms",
    "Settings",
    "Study",
    "Tracks",
    "compare_models",
    "compare_rhythms",
    "compute_band_change",
    "compute_band_power",
    "compute_bands",
    "compute_bands_array",
    "compute_contributions",
    "compute_group_bands",
    "compute_group_contributions",
    "datasets",
    "estimate_power",
    "fit_group_rhythms",
    "fit_rhythms",
    "from_label_time_courses",
    "make_report",
    "model",
    "read_bands",
    "read_comparison",
    "read_contributions",
    "read_group_bands",
    "read_group_contributions",
    "read_group_rhythms",
    "read_regression",
    "read_rhythms",
    "read_study",
    "read_tracks",
    "regress_rhythms",
    "simulation",
    "track_rhythms",
]
