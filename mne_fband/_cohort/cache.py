"""Keep a cohort's finished subjects, so that a run can resume."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from typing import NamedTuple, TypeVar

import joblib
import mne
import numpy as np

from .._base.checks import as_path, make_seed
from .._base.mne_api import logger
from .._base.notices import Notice
from .._base.types import PathLike
from .._edges.pipeline.search import Samples
from .._edges.results.bands import FrequencyBands
from .._edges.stats.cohort import Summary
from .._io import files
from .._io.fields import dump
from .._io.result import Result
from .._rhythms.result.rhythms import Rhythms
from .._rhythms.survey import Survey
from .._stats.priors.model import Priors

T = TypeVar("T", "Subject", "_Seed", "_Fit")
R = TypeVar("R", FrequencyBands, Rhythms)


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
        return self._fetch("seed", _Seed, lambda: _Seed(make_seed(None))).value

    def subject(self, samples: Samples, compute: Callable[[], Subject]) -> Subject:
        """Return the stored result for these very samples, or compute and store it."""
        inputs = samples.settings, samples.info, samples.warnings, samples.coverage
        key = _hash(samples.series.data, dump(inputs))
        bands, summary = self._fetch(key, Subject, compute)
        return Subject(_restored(bands, samples.info, samples.warnings), summary)

    def fit(
        self, survey: Survey, declaration: Priors, compute: Callable[[], Rhythms]
    ) -> Rhythms:
        """Return the stored fit of these very spectra, or compute and store it."""
        scores = np.linspace(-3, 3, 13)
        priors = [x for rhythm in declaration.rhythms for x in rhythm[1:]]
        priors += declaration[1:-1]
        shares = [("", survey.whole), *survey.conditions.items()]
        spectra = survey.stretches
        key = _hash(
            spectra.decibels,
            spectra.squares,
            spectra.coupling,
            dump((survey.settings, survey.info, survey.warnings, shares)),
            [rhythm.name for rhythm in declaration.rhythms],
            declaration.pooled,
            [prior and prior.at(scores) for prior in priors],
        )
        (fit,) = self._fetch(key, _Fit, lambda: _Fit(compute()))
        return _restored(fit, survey.info, survey.warnings)

    def _fetch(self, key: str, kind: type[T], compute: Callable[[], T]) -> T:
        path = self.folder / f"{key}.h5"
        with suppress(OSError, ValueError):  # a damaged entry is replaced
            return files.read(path, "cache", kind)
        value = compute()
        parts = (x._shared() if isinstance(x, Result) else x for x in value)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            files.write(path, "cache", kind._make(parts), overwrite=True)
        except OSError as error:
            logger.warning(f"The cache cannot be written, which costs time: {error}")
        return value


def _hash(*inputs: object) -> str:
    # Hashed as text and bytes, since a pickle depends on which equal strings are one.
    def as_text(value: object) -> str:
        return joblib.hash(np.ascontiguousarray(value), "sha1")

    text = json.dumps([version("mne-fband"), *inputs], default=as_text, sort_keys=True)
    return joblib.hash(text, "sha1")


def _restored(result: R, info: mne.Info, warnings: list[Notice]) -> R:
    """Give back to a stored result what only its recording may hold."""
    return replace(
        result, info=info, warnings=warnings + result.warnings[len(warnings) :]
    )
