from . import datasets, model, simulation
from ._contrasts.compare import compare_spectra
from ._contrasts.result import SpectrumComparison, read_spectrum_comparison
from ._edges.band_results import (
    FrequencyBands,
    GroupBands,
    read_bands,
    read_group_bands,
)
from ._edges.bands import compute_bands, compute_bands_array
from ._edges.cohort import compute_group_bands, compute_group_contributions
from ._edges.contributions import compute_contributions
from ._edges.map_results import (
    Contributions,
    GroupContributions,
    read_contributions,
    read_group_contributions,
)
from ._edges.null_model import NullModel
from ._edges.power import PowerEstimate, estimate_power
from ._group.compare import compare_rhythms
from ._group.comparison import Comparison, read_comparison
from ._group.fit import fit_group_rhythms
from ._group.regression import Regression, read_regression, regress_rhythms
from ._group.result import GroupRhythms, read_group_rhythms
from ._power.band_change import compute_band_change
from ._power.band_power import compute_band_power
from ._recording.source import from_label_time_courses
from ._report import make_report
from ._rhythms.fit import compare_models, fit_rhythms
from ._rhythms.result import Rhythms, read_rhythms
from ._spectra.settings import Settings
from ._study.study import Study, read_study
from ._tracks.result import Tracks, read_tracks
from ._tracks.track import track_rhythms
from ._utils.people import Failure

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
