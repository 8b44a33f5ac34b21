"""The published null: white noise with the recording's local covariance."""

import numpy as np
from scipy import signal

from ...._base.types import Array
from ...._planning.settings import Settings
from ...._spectra.series import Series


def draw_null(series: Series, settings: Settings, rng: np.random.Generator) -> Array:
    """Draw white noise with the recording's local covariance."""
    data, scales = rescale(series, settings.standardize)
    draws = rng.standard_normal(data.shape)
    return scales * np.einsum("abt,bt->at", local_roots(data), draws)


def rescale(series: Series, standardize: bool) -> tuple[Array, Array]:
    """Centre each span and rescale: fourth powers of volts underflow in replicates."""
    kind = "linear" if standardize else "constant"
    spans = [signal.detrend(span.astype(float), type=kind) for span in series.spans]
    data = np.ascontiguousarray(np.hstack(spans))
    scales = data.std(axis=1, ddof=1, keepdims=True)
    if not standardize:
        scales[:] = scales.max()
    return data / scales, scales


def local_roots(data: Array) -> Array:
    """Return the square root of centred data's local covariance, (p, p, n_times)."""
    p, n_times = data.shape
    reach = n_times**-0.3 * (n_times - 1)
    kernel = 1 - np.abs(np.arange(-int(reach), int(reach) + 1)) / reach
    mass = signal.fftconvolve(np.ones(n_times), kernel, "same")
    out = np.empty((p, p, n_times))
    for a in range(p):
        products = data[a] * data[: a + 1]
        out[a, : a + 1] = signal.fftconvolve(products, kernel[None], "same", 1) / mass
        out[:a, a] = out[a, :a]
    n = max(2**20 // p**2, 1)
    for first in range(0, n_times, n):
        matrices = out[..., first : first + n].transpose(2, 0, 1)
        values, vectors = np.linalg.eigh(matrices)
        scaled = vectors * np.sqrt(values.clip(0))[:, None]
        matrices[:] = scaled @ vectors.transpose(0, 2, 1)
    return out
