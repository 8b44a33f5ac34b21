"""Whether the group test finds weak shared bands, and what the shared subjects give."""

from functools import partial

import numpy as np

import mne_fband as fb
from mne_fband.model import Background, Band, blocks

from .. import shared
from . import partial_nulls, rhythm_signals
from .common import (
    DOC,
    averager,
    is_correct,
    parse_options,
    publish,
)
from .false_edges import CASES

N_SUBJECTS = 14
WEAK = 0.22  # amplitude; the background's is 0.32 at 10 Hz


def simulate(amplitude, varying, rng, n_subjects=N_SUBJECTS):
    """Return a cohort's result and its true edges."""
    limits = rng.uniform(7.5, 9), rng.uniform(11.5, 13)
    raws = []
    for _ in range(n_subjects):
        course = blocks(int(rng.integers(2, 7)), 0, 1) if varying else 1.0
        model = Background() + Band(*limits, amplitude, course=course)
        raws.append(model.sample(rng.uniform(50, 70), sfreq=128, n_channels=4, rng=rng))
    group = fb.compute_group_bands(raws, n_bootstraps=99, n_draws=0, rng=rng)
    return group, raws[0].true_edges


def weak_outcome(rng):
    group, truth = simulate(WEAK, True, rng)
    alone = np.mean([len(subject.edges) >= 2 for subject in group.subjects])
    return is_correct(group.edges, truth, 0.5), alone


def stationary_outcome(rng, n_subjects=N_SUBJECTS):
    return len(simulate(1.0, False, rng, n_subjects)[0].edges) > 0


def nulls():
    """Return each kind of null: its signals, with the edges that they may have."""
    smooth = rhythm_signals.changing_slope, rhythm_signals.muscle
    cases = (6.5, 3, False), (10.5, -2, False), (10.5, 2, True), (20, 5, True)

    def beside(case, rng):
        return partial_nulls.recording(*case, rng, 60)

    return {
        "The signals without an edge": [
            lambda rng, make=make: (make(rng), []) for make in CASES.values()
        ],
        "A changing slope, or muscle": [
            lambda rng, make=make: (make(rng, (4, 60)), []) for make in 3 * smooth
        ],
        "A steady rhythm beside a changing one": [partial(beside, x) for x in cases],
    }


def false_outcome(kind, k, n_subjects, rng):
    raws, truths = zip(*(nulls()[kind][k](rng) for _ in range(n_subjects)), strict=True)
    group = fb.compute_group_bands(list(raws), n_bootstraps=39, n_draws=0, rng=rng)
    distances = np.abs(group.edges[:, None] - np.mean(truths, axis=0))
    return np.any(distances.min(axis=1, initial=np.inf) > partial_nulls.TOLERANCE)


def simulations(options):
    mean = averager(options)
    for n_subjects, runs in ((10, 5), (50, 1)):
        shares = [
            mean(false_outcome, kind, k, n_subjects, runs=runs)
            for kind, signals in nulls().items()
            for k in range(len(signals))
        ]
        count = f"{round(runs * sum(shares))} of {runs * len(shares)}"
        yield f"Cohorts of {n_subjects} with a false edge", count
    correct, alone = mean(weak_outcome)
    yield f"Cohorts of {N_SUBJECTS} that show both edges of a weak band", correct
    yield "Their people who show two edges alone", alone


def draw_the_real_cohort(options):
    cohort = {
        f"S{subject:03d}": partial(
            fb.datasets.load_eegbci, subject, path=shared.EEGMMIDB
        )
        for subject in shared.list_subjects()
    }
    group = fb.compute_group_bands(cohort, rng=options.seed, n_jobs=options.jobs)
    contributions = fb.compute_group_contributions(cohort, group, n_jobs=options.jobs)
    fig = group.plot_spectrum(contributions, show=False)
    fig.savefig(DOC / "_static" / "cohort_spectrum.png", dpi=130)


def main():
    options = parse_options(__doc__, runs=30)
    publish(options, "cohorts", ["Measure", "Figure"], simulations(options))
    if options.write:
        draw_the_real_cohort(options)


if __name__ == "__main__":
    main()
