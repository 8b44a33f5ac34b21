"""The work for one subject of a cohort."""

from functools import partial

from .._base.threads import SERIAL
from .._methods.rhythms.model.declaration import Declaration
from .._pipeline.fit import find_rhythms, survey_of
from .._pipeline.limits import Limits
from .._pipeline.search import find_bands, read_samples
from .._planning.settings import Request
from .._recording.io.source import Selection
from .._recording.screening.conditions import ConditionRule
from .._results.rhythms.fit import Rhythms
from .cache import Cache, Subject
from .entries import Entry, open_entry, open_source


def search_subject(
    selection: Selection,
    limits: Limits,
    cache: Cache | None,
    entry: Entry,
    request: Request,
) -> Subject:
    recording = read_samples(open_source(entry, selection), request, limits)

    def compute() -> Subject:
        bands, summary = find_bands(recording, SERIAL, for_group=True)
        assert summary is not None
        return Subject(bands, summary)

    return compute() if cache is None else cache.subject(recording, compute)


def fit_subject(
    selection: Selection,
    design: ConditionRule | None,
    declaration: Declaration,
    cache: Cache | None,
    entry: Entry,
    request: Request,
) -> Rhythms:
    inst, said = open_entry(entry)
    survey = survey_of(inst, selection, request, design, said, lenient=True)
    compute = partial(find_rhythms, survey, declaration)
    return compute() if cache is None else cache.fit(survey, declaration, compute)
