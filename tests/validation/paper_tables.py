"""Repeat the paper's Tables 1 to 4 with the published method."""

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
VARIANT_SCHEMES = ("L3B", "S3B", "M3B-2")
TRUTH = np.array([0.15, 0.35])

# From Sundararajan and Bruce's preprint. Keys are (p, T, N / W_min).
PAPER_COUNTS = {
    (10, 200, 8): (1, 2.24, 2.15, 2.09, 2.14),
    (10, 500, 8): (1, 2.94, 2.56, 2.47, 2.88),
    (10, 1000, 8): (1, 3.06, 2.96, 2.92, 3.09),
    (10, 1000, 10): (1, 3.64, 3.43, 3.13, 3.77),
    (10, 1000, 12): (1.07, 3.36, 4.52, 4.11, 4.26),
    (15, 200, 8): (1, 2.34, 2.18, 2.07, 2.25),
    (15, 500, 8): (1, 2.99, 2.61, 2.53, 2.92),
    (15, 1000, 8): (1, 3.05, 3.00, 2.98, 3.12),
    (15, 1000, 10): (1, 3.69, 3.50, 3.22, 3.87),
    (15, 1000, 12): (1.06, 3.44, 4.68, 4.32, 4.41),
}
# Keys are (p, T, 1 / zeta).
PAPER_RATES = {
    (10, 200, 16): (0.30, 0.15, 0.11, 0.17),
    (10, 500, 16): (0.88, 0.53, 0.45, 0.36),
    (10, 1000, 12): (0.94, 0.93, 0.90, 0.73),
    (10, 1000, 16): (0.94, 0.93, 0.90, 0.42),
    (10, 1000, 24): (0.94, 0.93, 0.90, 0.27),
    (15, 200, 16): (0.36, 0.18, 0.08, 0.20),
    (15, 500, 16): (0.91, 0.52, 0.51, 0.41),
    (15, 1000, 12): (0.95, 0.96, 0.96, 0.67),
    (15, 1000, 16): (0.95, 0.96, 0.96, 0.39),
    (15, 1000, 24): (0.95, 0.96, 0.96, 0.25),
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


def search_variant(curves, divisor):
    """Search with the choices in which the authors' program departs from the paper.

    Its widths stop short of N / 4, each side has one bin fewer, the end candidates
    stay, and a candidate that fails does not end the width.
    """
    discrepancy, pvalues = curves
    bins = np.arange(discrepancy.shape[1])
    size, edges = 2 * bins[-1], []
    least = size // divisor
    for width in least + (size // 4 - least + 1) // 3 * np.arange(3):
        row = width - 2
        inside = bins[(bins >= width) & (bins <= bins[-1] - width)]
        left = [c for c in inside if all(abs(c - edge) > width for edge in edges)]
        for c in sorted(left, key=lambda c: -discrepancy[row, c]):
            if pvalues[row, c] < 0.05 / len(left) and all(
                abs(c - e) > width for e in edges
            ):
                edges.append(c)
    return np.sort(edges) / size


def tabulate_variant(options, runs):
    rows = []
    for n_times, divisor in ((200, 8), (1000, 8), (1000, 10), (1000, 12)):
        rows.append([n_times, f"N/{divisor}"])
        for name in VARIANT_SCHEMES:
            counts = [
                1 + len(search_variant(run, divisor)) for run in runs[name, 10, n_times]
            ]
            theirs = PAPER_COUNTS[10, n_times, divisor][SCHEMES.index(name)]
            rows[-1].append(f"{np.mean(counts):.2f} ({theirs:.2f})")
    header = ["T", "Wmin", *VARIANT_SCHEMES]
    publish(options, "paper-variant", header, rows)


def simulate(options):
    return {
        (name, p, n_times): repeat(
            partial(bootstrap_curves, name, p, n_times, options.bootstraps),
            f"{name} {p} {n_times}",
            options.runs,
            options.seed,
            options.jobs,
        )
        for p, n_times in sorted({key[:2] for key in PAPER_COUNTS})
        for name in SCHEMES
    }


def tabulate(options, runs):
    rows = []
    for (p, n_times, divisor), printed in PAPER_COUNTS.items():
        rows.append([p, n_times, f"N/{divisor}"])
        for name, theirs in zip(SCHEMES, printed, strict=True):
            counts = [1 + len(search(run, divisor)) for run in runs[name, p, n_times]]
            rows[-1].append(
                f"{np.mean(counts):.2f} ±{np.std(counts):.2f} ({theirs:.2f})"
            )
    publish(options, "paper-counts", ["p", "T", "Wmin", *SCHEMES], rows)

    rows = []
    for (p, n_times, inverse), printed in PAPER_RATES.items():
        rows.append([p, n_times, f"1/{inverse}"])
        for name, theirs in zip(SCHEMES[1:], printed, strict=True):
            found = [search(run, 8) for run in runs[name, p, n_times]]
            ours = np.mean([is_correct(edges, TRUTH, 1 / inverse) for edges in found])
            rows[-1].append(f"{ours:.2f} ({theirs:.2f})")
    publish(options, "paper-rates", ["p", "T", "ζ", *SCHEMES[1:]], rows)


if __name__ == "__main__":
    arguments = parse_options(__doc__, runs=100, bootstraps=200)
    results = simulate(arguments)
    tabulate(arguments, results)
    tabulate_variant(arguments, results)
