"""Check the posterior by simulation-based calibration."""

import numpy as np
from scipy import stats

from mne_fband.simulation import Background, Rhythm

from .common import parse_options, publish, repeat
from .rhythm_common import fit

MODEL = Background(stats.norm(1.4, 0.3)) + Rhythm(
    "alpha", stats.norm(10, 1), height=stats.norm(12, 2)
)
KEYS = ("peak", "low", "high", "height")
SFREQ = 100


def ranks(rng):
    """Return the share of the draws below each true value; uniform if all is well."""
    slope = MODEL.parts[0].exponent.rvs(random_state=rng)
    raw = (Background(slope) + MODEL.parts[1]).sample(
        60, sfreq=SFREQ, n_channels=4, rng=rng
    )
    rhythms, truth = fit(raw, MODEL, rng=rng), raw.true_rhythms["alpha"]
    draws = rhythms.get_draws("alpha")
    exponents = rhythms.get_draws("background")["exponent"]
    return [
        *(np.mean(draws[key] < truth[key]) for key in KEYS),
        np.mean(exponents < slope),
    ]


def main():
    options = parse_options(__doc__, runs=400)
    shares = np.array(repeat(ranks, "ranks", options.runs, options.seed, options.jobs))
    rows = [
        [
            name,
            *(np.histogram(x, 5, (0, 1))[0] / len(x)),
            np.mean(np.abs(x - 0.5) <= 0.475),
        ]
        for name, x in zip((*KEYS, "exponent"), shares.T, strict=True)
    ]
    header = ["Quantity", "1st", "2nd", "3rd", "4th", "5th", "In the 95% interval"]
    publish(options, "calibration", header, rows)


if __name__ == "__main__":
    main()
