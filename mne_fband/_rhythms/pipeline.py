"""The way of a recording that is fitted: survey it, infer, and wrap up."""

import joblib
import mne
import numpy as np

from .._base.mne_api import Instance, Spectra
from .._base.notices import notices
from .._planning.settings import Request
from .._recording.channels.kinds import is_neural
from .._recording.channels.regions import find_regions
from .._recording.conditions import ConditionRule, locate
from .._recording.io.source import Selection
from .._recording.recording import Recording, open_recording
from .._stats.priors.model import Priors
from .method import messages
from .method.axis import Axis
from .method.defaults import check_width, is_wide_enough
from .method.inference import infer
from .method.naming import Sensors
from .result.figures import Condition
from .result.rhythms import Rhythms
from .survey import Survey, survey, survey_spectra


def survey_of(
    inst: Instance | Spectra | Recording,
    selection: Selection,
    request: Request,
    design: ConditionRule | None,
    lenient: bool = False,
    tones: bool = False,
) -> Survey:
    """Read a recording, or a spectrum in its place."""
    if isinstance(inst, Spectra):
        return survey_spectra(inst, selection, request, design, lenient)
    recording, regions, notes = open_recording(inst, selection), None, list[str]()
    if design is not None:
        regions, notes = locate(recording.source.origin, design, lenient)
    data = survey(recording, request, regions, lenient, tones)
    return data._replace(warnings=notices("conditions", notes) + data.warnings)


def sensors_of(info: mne.Info) -> Sensors:
    """Describe the channels, for a method that takes plain arrays."""
    units = [int(channel["unit"]) for channel in info["chs"]]
    return Sensors(find_regions(info), info.get_channel_types(), units)


def find_rhythms(data: Survey, model_priors: Priors, narrow: bool = False) -> Rhythms:
    """Fit a recording that has been read.

    With ``narrow``, only its spectrum is wanted, and so any range will do.
    """
    info, settings, neural = data.info, data.settings, is_neural(data.info)
    coverage, flat = data.whole.coverage, data.whole.coverage.passband.flat
    if narrow and not is_wide_enough(settings, flat, neural):
        flat = 0.0, np.inf
    else:
        check_width(settings, flat, neural)
    axis = Axis.of(data.freqs, coverage.lines.mask(data.freqs), neural, flat)
    fits, warnings = infer(
        data.stretches, data.spectra, axis, sensors_of(info), model_priors, settings
    )
    (posterior, spectrum), order = fits[0], np.argsort(data.whole.times, kind="stable")
    if coverage.kind != "spectrum":
        seconds = [x.coverage.used for x in data.conditions.values() or [data.whole]]
        warnings += messages.of_length(data.stretches, seconds, settings.window, neural)
    conditions = [
        Condition(name, share.times, *fit, share.density, share.coverage)
        for (name, share), fit in zip(data.conditions.items(), fits[1:], strict=True)
    ]
    return Rhythms(
        info,
        settings,
        data.warnings + notices("fit", warnings),
        data.whole.times[order],
        posterior.in_order(order),
        spectrum,
        data.whole.density,
        coverage,
        [str(prior.name) for prior in model_priors.rhythms],
        model_priors.describe(),
        model_priors._replace(pooled=False),
        conditions,
        None,
        joblib.hash([posterior.estimates, spectrum.observed, settings.seed], "sha1"),
    )
