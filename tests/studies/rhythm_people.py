"""Score how well fitted alpha bands repeat on real people, and how valid they are."""

import joblib
import mne
import numpy as np

from .. import shared
from . import real_alpha
from .common import parse_options, publish
from .rhythm_common import fit, fooof_alpha, icc, our_alpha, overlap

POSTERIOR = ["O1", "O2", "P3", "P4", "Pz", "P7", "P8"]
FOUR = ["F3", "F4", "O1", "O2"]


def estimates(raw, posterior):
    """Return each estimator's (low, high, peak) of alpha."""
    return {
        "fit_rhythms": our_alpha(raw),
        "The same, 4 channels": our_alpha(raw.copy().pick(FOUR)),
        "The same, 30 s": our_alpha(raw.copy().crop(0, 30)),
        "FOOOF 1.1": fooof_alpha(raw, posterior),
        "Fixed 8-12 Hz": (8, 12, 10),
    }


def halves(path):
    raw = shared.read_rest(path)
    return [raw.copy().crop(t, t + 120, include_tmax=False) for t in (0, 120 - 1 / 128)]


def agreement(first, second):
    """Tell, for both limits and the peak, whether zero is a credible difference."""
    draws = [
        fit(raw, rng=k).get_draws("alpha") for k, raw in enumerate((first, second))
    ]
    if None in draws:
        return [np.nan] * 3
    ends = [
        np.quantile(draws[1][key] - draws[0][key], [0.025, 0.975])
        for key in ("low", "high", "peak")
    ]
    return [low <= 0 <= high for low, high in ends]


def retest(path):
    with mne.use_log_level("error"):
        pair = halves(path)
        variants = {
            "All channels, 120 s": pair,
            "4 channels": [raw.copy().pick(FOUR) for raw in pair],
            "30 s": [raw.copy().crop(0, 30) for raw in pair],
        }
        agreed = {name: agreement(*raws) for name, raws in variants.items()}
        lines = any(
            "Narrow lines" in text for raw in pair for text in fit(raw).warnings
        )
        return [estimates(raw, POSTERIOR) for raw in pair], agreed, lines


def validity(subject):
    with mne.use_log_level("error"):
        raw = real_alpha.read(subject)
        if (truth := real_alpha.yardstick(raw)) is None:
            return None
        onset = raw.annotations.onset[real_alpha.labels(raw) == "eyes closed"][0]
        found = estimates(raw.crop(onset, onset + 59.9), real_alpha.POSTERIOR)
    return {name: real_alpha.score(band, *truth) for name, band in found.items()}


def retest_row(name, pairs):
    both = np.array([pair for pair in pairs if None not in pair], float)
    overlaps = [overlap(*pair) for pair in pairs]
    varied = both.std(axis=0).min() > 0
    iccs = ", ".join(f"{icc(both[..., k]):.2f}" for k in range(3)) if varied else "none"
    count = f"{len(both)} of {len(pairs)}"
    return [name, count, np.mean(overlaps), np.sum(overlaps) / len(both), iccs]


def main():
    options = parse_options(__doc__)
    run = joblib.Parallel(options.jobs)
    found, agreed, lines = zip(
        *run(map(joblib.delayed(retest), shared.list_rest())), strict=True
    )
    rows = [
        retest_row(name, [(a[name], b[name]) for a, b in found]) for name in found[0][0]
    ]
    clean = [
        [x["fit_rhythms"] for x in found[k]] for k in np.flatnonzero(~np.array(lines))
    ]
    rows.insert(1, retest_row("The same, people without lines", clean))
    header = [
        "Band",
        "Both found",
        "Overlap",
        "Where both found",
        "ICC: low, high, peak",
    ]
    publish(options, "rhythm_validation.rst", "repeat", header, rows)

    rows = [
        [name, *np.nanmean([a[name] for a in agreed], axis=0)] for name in agreed[0]
    ]
    header = ["Data", "Lower limit", "Upper limit", "Peak"]
    publish(options, "rhythm_validation.rst", "agree", header, rows)

    subjects = [subject for subject in shared.list_subjects() if subject % 2]
    kept = [scores for scores in run(map(joblib.delayed(validity), subjects)) if scores]
    rows = []
    for name in kept[0]:
        overlaps, inside = np.array([scores[name] for scores in kept], float).T
        count = f"{inside.mean():.2f} ({inside.sum():.0f} of {len(kept)})"
        rows.append([name, overlaps.mean(), count])
    header = ["Band", "Overlap", "Peak inside"]
    publish(options, "rhythm_validation.rst", "valid", header, rows)


if __name__ == "__main__":
    main()
