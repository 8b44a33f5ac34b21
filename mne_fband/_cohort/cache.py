"""Keep a cohort's finished subjects, so that a run can resume."""

from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import version
from typing import NamedTuple, TypeVar

import joblib
import numpy as np

from .._base.checks import as_path, make_seed
from .._base.mne_api import logger
from .._base.types import PathLike
from .._methods.rhythms.model.declaration import Declaration
from .._pipeline.search import Samples
from .._pipeline.survey import Survey
from .._results.edges.bands import FrequencyBands
from .._results.rhythms.fit import Rhythms
from .._stats.edges.group_test import Summary
from .._storage import files, layout
from .._storage.codecs import Record
from .._storage.rhythm_layout import CACHED_FIT

T = TypeVar("T")


class Subject(NamedTuple):
    """What a worker returns: no samples, so it stays small."""

    bands: FrequencyBands
    summary: Summary


class _Seed(NamedTuple):
    value: int


class _Fit(NamedTuple):
    rhythms: Rhythms


class Cache:
    """Finished subjects, in files named by a hash of their data and settings."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = as_path(folder).resolve()

    def seed(self) -> int:
        """Return the folder's own seed, without which an unseeded run cannot resume."""
        return self._fetch(
            "seed", layout.CACHED_SEED, _Seed, lambda: _Seed(make_seed(None))
        ).value

    def subject(self, samples: Samples, compute: Callable[[], Subject]) -> Subject:
        """Return the stored result for these very samples, or compute and store it."""
        key = joblib.hash(
            [
                version("mne-fband"),
                samples.series.data,
                layout.SETTINGS.dump(samples.settings),
                layout.INFO.dump(samples.info),
                layout.TEXTS.dump(samples.warnings),
                layout.COVERAGE.dump(samples.coverage),
            ],
            "sha1",
        )
        return self._fetch(key, layout.CACHED_SUBJECT, Subject, compute)

    def fit(
        self, survey: Survey, declaration: Declaration, compute: Callable[[], Rhythms]
    ) -> Rhythms:
        """Return the stored fit of these very spectra, or compute and store it."""
        scores = np.linspace(-3, 3, 13)
        priors = [x for rhythm in declaration.rhythms for x in rhythm[1:]]
        priors += declaration[1:-1]
        shares = [("", survey.whole), *survey.conditions.items()]
        key = joblib.hash(
            [
                version("mne-fband"),
                survey.stretches.decibels,
                survey.stretches.squares,
                survey.stretches.coupling,
                [x.density for _, x in shares],
                layout.SETTINGS.dump(survey.settings),
                layout.INFO.dump(survey.info),
                layout.TEXTS.dump(survey.warnings),
                [(name, layout.COVERAGE.dump(x.coverage)) for name, x in shares],
                [rhythm.name for rhythm in declaration.rhythms],
                declaration.pooled,
                [prior and prior.at(scores) for prior in priors],
            ],
            "sha1",
        )
        return self._fetch(key, CACHED_FIT, _Fit, lambda: _Fit(compute())).rhythms

    def _fetch(
        self, key: str, record: Record, kind: type[T], compute: Callable[[], T]
    ) -> T:
        path = self.folder / f"{key}.h5"
        with suppress(OSError, ValueError):  # a damaged entry is replaced
            return files.read(path, record, kind, bands=FrequencyBands, rhythms=Rhythms)
        value = compute()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            files.write(path, record, value, overwrite=True)
        except (
            OSError,
            RuntimeError,
        ) as error:  # h5py raises the second on a full disk
            logger.warning(
                f"The cache cannot be written, which costs only time: {error}"
            )
        return value
