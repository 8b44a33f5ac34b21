"""Count false findings under unequal scatter or filters, and check intervals."""

from functools import partial

import mne
import numpy as np
import pandas as pd

import mne_fband as fb
from mne_fband._group.formula import Formula
from mne_fband._group.linear import fit_linear
from mne_fband.model import Background, Rhythm

from . import experiments
from .common import averager, parse_options, publish, repeat, span

# The formula, each group's size and scatter, and the number of visits.
DESIGNS = {
    "Two groups of 12, equal scatter": ("arm", [12, 12], [1, 1], 1),
    "20 people, and 5 with 4 times the scatter": ("arm", [20, 5], [1, 4], 1),
    "20 people, and 5 with a quarter of it": ("arm", [20, 5], [4, 1], 1),
    "30 and 10 with 3 times the scatter, beside age": (
        "age + arm",
        [30, 10],
        [1, 3],
        1,
    ),
    "The same with two visits, their interaction": ("visit * arm", [30, 10], [1, 3], 2),
    "Groups of 20, 10 and 6, the whole term": ("arm", [20, 10, 6], [1, 2, 3], 1),
    "Six groups of 5, the whole term": ("arm", [5] * 6, [1, 1, 1, 2, 2, 3], 1),
    "A spline of age in 40, the whole term": ("bs(age, df=4)", [20, 20], [1, 3], 1),
}
BUTTERWORTH = dict(method="iir", iir_params=dict(order=2, ftype="butter"))
TREATMENTS = {
    "Nothing": lambda raw: raw,
    "MNE's high-pass at 1 Hz": lambda raw: raw.filter(1, None),
    "MNE's high-pass at 3 Hz": lambda raw: raw.filter(3, None),
    "A gentle high-pass at 1 Hz": lambda raw: raw.filter(1, None, **BUTTERWORTH),
    "A gentle high-pass at 2 Hz": lambda raw: raw.filter(2, None, **BUTTERWORTH),
    "MNE's low-pass at 30 Hz": lambda raw: raw.filter(None, 30),
}
INFO = mne.create_info(4, 128, "eeg")


def is_false(formula, sizes, scatters, n_visits, rng):
    """Tell whether the formula's last term is significant, though it does nothing."""
    people = np.arange(sum(sizes)).repeat(n_visits)
    arms = np.arange(len(sizes)).repeat(sizes)[people]
    table = pd.DataFrame(
        dict(
            arm=pd.Categorical(arms.astype(str)),
            age=rng.uniform(20, 80, sum(sizes))[people],
            visit=np.arange(len(people)) % n_visits,
        )
    )
    noise = rng.normal(size=sum(sizes))[people] + rng.normal(size=len(people))
    design = Formula(formula).design(table)
    fit = fit_linear(design.matrix, noise * np.array(scatters)[arms], people)
    last = [k for k, term in enumerate(design.terms) if term == design.terms[-1]]
    return fit.test(last) <= 0.05


def person(treatment, rng):
    """Draw a recording whose header does not state its filters."""
    alpha = Rhythm("alpha", rng.normal(10, 0.7), 3, height=rng.uniform(6, 14))
    raw = (Background(rng.normal(1.3, 0.2), 2e-6) + alpha).sample(60, INFO, rng=rng)
    return mne.io.RawArray(treatment(raw).get_data(), INFO)


def treated(name, rng):
    """Compare two groups of 12 who differ only in how they were filtered."""
    with mne.use_log_level("error"):
        sides = [
            fb.fit_group_rhythms([person(x, rng) for _ in range(12)], n_draws=0, rng=0)
            for x in (TREATMENTS["Nothing"], TREATMENTS[name])
        ]
        found = fb.compare_rhythms(*sides, rng=0, verbose="error")
    table = found.to_data_frame().set_index("quantity")
    told = "Caution" in found._facts()
    return (table["pvalue"] <= 0.05).any(), table["difference"]["exponent"], told


def measure(options):
    mean, few = averager(options), options.cohorts
    runs = partial(repeat, seed=options.seed, jobs=options.jobs)
    false = [
        np.mean(runs(partial(is_false, *own), name, options.runs))
        for name, own in DESIGNS.items()
    ]
    yield f"A false term, in {len(false)} regressions with unequal scatter", span(false)
    filters = [x for x in TREATMENTS if x != "Nothing"]
    false, bias, _ = np.transpose([mean(treated, x, runs=few) for x in filters])
    yield f"Any finding, if one group has one of {len(filters)} filters", span(false)
    yield "The largest mean difference in the exponent there", np.abs(bias).max()
    cases = (0, 0), (0.5, 0), (0, 3)
    covered = [mean(experiments.contrast, *x, runs=100)[2:] for x in cases]
    yield "Two conditions of one fit: the interval holds the difference", span(covered)
    covered = mean(experiments.population_covered, runs=100)
    yield (
        "12 people: intervals hold the population's mean and spread",
        span(covered),
    )


def main():
    options = parse_options(__doc__, runs=1000, cohorts=40)
    publish(options, "confounds", ["Measure", "Figure"], measure(options))


if __name__ == "__main__":
    main()
