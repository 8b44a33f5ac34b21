"""Repeat the paper's simulations of ten channels with the published method."""

from functools import partial

import numpy as np

from mne_fband._edges.meba import draw_curves, plan, search_as_published
from mne_fband._edges.meba.statistic import Meba
from mne_fband._spectra.settings import Outline, Request
from mne_fband._spectra.spectrogram import Series
from mne_fband._utils.threads import SERIAL
from mne_fband.simulation import paper_scheme

from .common import is_correct, parse_options, publish, repeat

SCHEMES = ("WN1B", "L3B", "S3B", "M3B-1", "M3B-2")
TRUTH = np.array([0.15, 0.35])

# From Sundararajan and Bruce's preprint, for ten channels. Keys are (T, N / W_min).
PAPER_COUNTS = {
    (200, 8): (1, 2.24, 2.15, 2.09, 2.14),
    (500, 8): (1, 2.94, 2.56, 2.47, 2.88),
    (1000, 8): (1, 3.06, 2.96, 2.92, 3.09),
    (1000, 10): (1, 3.64, 3.43, 3.13, 3.77),
    (1000, 12): (1.07, 3.36, 4.52, 4.11, 4.26),
}
# Keys are (T, 1 / zeta).
PAPER_RATES = {
    (200, 16): (0.30, 0.15, 0.11, 0.17),
    (500, 16): (0.88, 0.53, 0.45, 0.36),
    (1000, 12): (0.94, 0.93, 0.90, 0.73),
    (1000, 16): (0.94, 0.93, 0.90, 0.42),
    (1000, 24): (0.94, 0.93, 0.90, 0.27),
}


def bootstrap_curves(name, p, n_times, n_bootstraps, rng):
    """Return the discrepancy and p-values at every width, in rows counted from 1."""
    data = np.asarray(paper_scheme(name, p).sample(n_times, kind="array", rng=rng))
    outline = Outline(1.0, p, np.array([n_times]), (0, 0.5), False, False)
    size = outline.paper_window
    request = Request(
        "meba", None, None, None, None, np.arange(1, size // 4 + 1) / size,
        False, n_bootstraps, 0, 0.05, int(rng.integers(2**32)),
    )  # fmt: skip
    settings = plan(request, outline)
    meba = Meba(Series(data, outline.lengths), settings)
    curves = draw_curves(meba, settings, SERIAL)
    return curves[0], np.mean(curves[1:] > curves[0], axis=0)


def search(curves, divisor):
    """Search with three widths from N / divisor to N / 4; one bootstrap serves all."""
    discrepancy, pvalues = curves
    size = 2 * (discrepancy.shape[1] - 1)
    widths = np.linspace(size / divisor, size / 4, 3).astype(int)
    edges = search_as_published(
        discrepancy[widths - 1], pvalues[widths - 1], widths, 0.05
    )
    return np.array([edge.bin for edge in edges]) / size


def compare_with_the_paper(options):
    curves = {
        (name, n_times): repeat(
            partial(bootstrap_curves, name, 10, n_times, options.bootstraps),
            f"{name} 10 {n_times}",
            options.runs,
            options.seed,
            options.jobs,
        )
        for n_times in (200, 500, 1000)
        for name in SCHEMES
    }
    for (n_times, divisor), printed in PAPER_COUNTS.items():
        cells = []
        for name, theirs in zip(SCHEMES, printed, strict=True):
            counts = [1 + len(search(run, divisor)) for run in curves[name, n_times]]
            cells.append(f"{np.mean(counts):.2f} ({theirs:.2f})")
        yield f"Bands, from N/{divisor}", n_times, *cells
    for (n_times, inverse), printed in PAPER_RATES.items():
        cells = []
        for name, theirs in zip(SCHEMES[1:], printed, strict=True):
            found = [search(run, 8) for run in curves[name, n_times]]
            ours = np.mean([is_correct(edges, TRUTH, 1 / inverse) for edges in found])
            cells.append(f"{ours:.2f} ({theirs:.2f})")
        yield f"Right to 1/{inverse}", n_times, "", *cells


def main():
    options = parse_options(__doc__, runs=100, bootstraps=200)
    header = ["Measure", "T", *SCHEMES]
    publish(options, "paper", header, compare_with_the_paper(options))


if __name__ == "__main__":
    main()
