"""The null that was fitted to a recording, from which users can draw recordings."""

from dataclasses import dataclass

import mne
import numpy as np
from scipy import signal

from .._recording.prepare import Coverage, reload
from .._spectra.settings import Settings
from .._spectra.spectrogram import Series, centred
from .._utils import Array, Seed
from .._utils.checks import make_seed
from .._utils.mne_api import Data
from ..model._model import as_array, as_epochs, as_raw
from .methods import get_method


@dataclass(eq=False, repr=False)
class NullModel:
    """The model of "no edges" that was fitted to a recording.

    For ``"relative"`` it is the recording's stationary cross-spectrum times its
    broadband gain; for ``"meba"``, white noise with its local covariance. Get one
    from :attr:`FrequencyBands.null_model`.
    """

    _samples: Array
    _settings: Settings
    _info: mne.Info
    _coverage: Coverage

    def __repr__(self) -> str:
        return f"<NullModel | {self._settings.method}, {len(self._samples)} channels>"

    def sample(self, rng: Seed = None, *, inst: Data | None = None) -> Data:
        """Draw a recording from the model.

        Parameters
        ----------
        rng : int | numpy.random.Generator | None
            The source of randomness.
        inst : mne.io.Raw | mne.Epochs | ndarray | None
            The recording that the bands came from. It is needed only if they were read
            from a file, which holds no samples.

        Returns
        -------
        inst : mne.io.Raw | mne.Epochs | ndarray | list of ndarray
            The analysed channels and clean spans, in the input's form, units and
            sampling rate, with boundaries marked. Epochs that were split or joined
            come back as a Raw. If the analysis decimated, the draw holds nothing
            above half of ``settings.sfreq``.
        """
        factor, lengths = self._coverage.factor, self._coverage.lengths
        if inst is not None:
            series = centred(
                reload(inst, self._info, self._coverage, self._settings)[0]
            )
        elif self._samples.size:
            series = Series(self._samples, -(-lengths // factor))
        else:
            raise ValueError(
                "A saved result holds no samples, and the null model needs them. Pass "
                "the recording that the bands came from, as in "
                "null_model.sample(inst=raw)."
            )
        method = get_method(self._settings.method)
        generator = np.random.default_rng(make_seed(rng))
        drawn = Series(
            method.draw_null(series, self._settings, generator), series.lengths
        )
        spans = [
            signal.resample_poly(span, factor, 1, axis=1, padtype="line")[:, :length]
            for span, length in zip(drawn.spans, lengths, strict=True)
        ]
        kind, none = self._coverage.kind, np.empty(0)
        even = len(set(lengths)) == 1
        if kind == "array":
            if not even:
                return [as_array(span, none) for span in spans]
            return as_array(np.array(spans) if len(spans) > 1 else spans[0], none)
        if kind == "epochs" and even and len(spans) > 1:
            return as_epochs(np.array(spans), self._info, none)
        raw = as_raw(np.hstack(spans), self._info, none)
        joins = np.cumsum(lengths)[:-1] / raw.info["sfreq"]
        for name in ("BAD boundary", "EDGE boundary"):
            raw.annotations.append(joins, 0 * joins, [name] * len(joins))
        return raw
