from . import datasets, model, simulation
from ._base.people import Failure
from ._contrasts.compare import compare_spectra
from ._contrasts.result import SpectrumComparison, read_spectrum_comparison
from ._edges.bands import compute_bands, compute_bands_array
from ._edges.cohort.bands import compute_group_bands
from ._edges.cohort.contributions import compute_group_contributions
from ._edges.contributions import compute_contributions
from ._edges.planning import PowerEstimate, estimate_power
from ._edges.results.bands import FrequencyBands, read_bands
from ._edges.results.contributions import (
    Contributions,
    GroupContributions,
    read_contributions,
    read_group_contributions,
)
from ._edges.results.group_bands import GroupBands, read_group_bands
from ._edges.results.null_model import NullModel
from ._group.compare import compare_rhythms
from ._group.fit import fit_group_rhythms
from ._group.regress import regress_rhythms
from ._group.results.comparison import Comparison, read_comparison
from ._group.results.group_rhythms import GroupRhythms, read_group_rhythms
from ._group.results.regression import Regression, read_regression
from ._planning.settings import Settings
from ._power.band_change import compute_band_change
from ._power.band_power import compute_band_power
from ._recording.io.source_space import from_label_time_courses
from ._report import make_report
from ._rhythms.fit import fit_rhythms
from ._rhythms.models import compare_models
from ._rhythms.result.rhythms import Rhythms, read_rhythms
from ._study.study import Study, read_study
from ._tracks.result import Tracks, read_tracks
from ._tracks.track import track_rhythms

__version__: str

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
    "SpectrumComparison",
    "Study",
    "Tracks",
    "compare_models",
    "compare_rhythms",
    "compare_spectra",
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
    "read_spectrum_comparison",
    "read_study",
    "read_tracks",
    "regress_rhythms",
    "simulation",
    "track_rhythms",
]
