"""The way of a recording that is fitted: survey it, infer, and wrap up."""

from dataclasses import replace

import joblib
import numpy as np

from .._base.mne_api import Instance, Spectra
from .._methods.rhythms import doubts
from .._methods.rhythms.inference import Sensors, infer
from .._methods.rhythms.model.declaration import Declaration
from .._planning.settings import Request
from .._recording.channels.kinds import is_neural
from .._recording.channels.regions import find_regions
from .._recording.io.source import Selection, open_instance
from .._recording.screening.conditions import ConditionRule, locate
from .._results.rhythms.fit import Rhythms
from .._storage.rhythm_layout import Condition
from .given_spectra import survey_spectra
from .survey import Survey, survey


def survey_of(
    inst: Instance | Spectra,
    selection: Selection,
    request: Request,
    design: ConditionRule | None,
    said: list[str],
    lenient: bool = False,
) -> Survey:
    """Read a recording, of which its reader has ``said`` some warnings."""
    if isinstance(inst, Spectra):
        return survey_spectra(inst, selection, request, design, lenient)
    source, regions, notes = open_instance(inst, selection), None, list[str]()
    if design is not None:
        regions, notes = locate(source.origin, design, lenient)
    source = replace(source, warnings=said + source.warnings + notes)
    return survey(source, request, regions, lenient)


def find_rhythms(data: Survey, declaration: Declaration) -> Rhythms:
    """Fit a recording that has been read."""
    info, settings, neural = data.info, data.settings, is_neural(data.info)
    kinds = info.get_channel_types()
    units = [int(channel["unit"]) for channel in info["chs"]]
    channels = Sensors(neural, info["line_freq"], find_regions(info), kinds, units)
    fits, warnings = infer(
        data.stretches, data.spectra, settings, declaration, channels
    )
    (posterior, spectrum), order = fits[0], np.argsort(data.whole.times, kind="stable")
    warnings += doubts.of_switching(data.lines, posterior)
    if data.whole.coverage.kind != "spectrum":
        seconds = [x.coverage.used for x in data.conditions.values() or [data.whole]]
        warnings += doubts.of_length(data.stretches, seconds, settings.window, neural)
    conditions = [
        Condition(name, share.times, *fit, share.coverage)
        for (name, share), fit in zip(data.conditions.items(), fits[1:], strict=True)
    ]
    return Rhythms(
        info,
        settings,
        data.warnings + warnings,
        data.whole.times[order],
        posterior.in_order(order),
        spectrum,
        data.whole.coverage,
        [str(prior.name) for prior in declaration.rhythms],
        declaration.describe(),
        declaration._replace(pooled=False),
        conditions,
        None,
        joblib.hash([posterior.estimates, spectrum.observed], "sha1"),
    )
