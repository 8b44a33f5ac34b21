"""Check the posterior by simulation-based calibration, and against emcee."""

import numpy as np
from scipy import signal, special, stats

from mne_fband._methods.rhythms.priors import SHAPE_DEVIATION, SHAPE_MEAN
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
    exponents = rhythms.to_xarray()["exponent"].values
    return [
        *(np.mean(draws[key] < truth[key]) for key in KEYS),
        np.mean(exponents < slope),
    ]


def whittle_posterior(raw, n_steps, seed):
    """Sample the exact model of a stationary recording, under the same priors."""
    import emcee

    freqs, power = signal.periodogram(raw.get_data(), SFREQ)
    kept = (freqs >= 1) & (freqs <= 45)
    freqs, power = freqs[kept], power[:, kept].mean(axis=0)

    def quantities(values):
        peak, width, share = (
            values[0],
            np.exp(values[1]) * values[0],
            special.expit(values[2]),
        )
        return peak, peak - width * (1 - share), peak + width * share, values[4]

    def log_posterior(values):
        peak, low, high, height = quantities(values)
        distance = np.where(
            freqs < peak, (peak - freqs) / (peak - low), (freqs - peak) / (high - peak)
        )
        decibels = height * 0.5 ** np.minimum(distance ** np.exp(values[3]), 60)
        density = 10 ** ((decibels + values[6]) / 10) * freqs ** -values[5]
        scores = (values[:6] - means[:6]) / deviations
        return (
            -len(raw.ch_names) * np.sum(np.log(density) + power / density)
            - scores @ scores / 2
        )

    means = np.r_[10, SHAPE_MEAN[1:], 12, 1.4, 0]
    deviations = np.r_[1, SHAPE_DEVIATION, 2, 0.3]
    sampler = emcee.EnsembleSampler(32, len(means), log_posterior)
    sampler.random_state = np.random.RandomState(seed).get_state()
    start = means + 0.02 * np.random.default_rng(seed).standard_normal((32, len(means)))
    sampler.run_mcmc(start, n_steps)
    chain = sampler.get_chain(discard=n_steps // 4, flat=True)
    return dict(zip(KEYS, quantities(chain.T), strict=True))


def main():
    options = parse_options(__doc__, runs=400, steps=8000)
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
    publish(options, "rhythm_validation.rst", "calibration", header, rows)

    raw = MODEL.sample(60, sfreq=SFREQ, n_channels=2, rng=options.seed)
    both = (
        fit(raw, MODEL).get_draws("alpha"),
        whittle_posterior(raw, options.steps, options.seed),
    )
    rows = [
        [
            key,
            raw.true_rhythms["alpha"][key],
            *(f"{x[key].mean():.2f} ± {x[key].std():.2f}" for x in both),
        ]
        for key in KEYS
    ]
    header = ["Quantity", "Truth", "fit_rhythms", "emcee"]
    publish(options, "rhythm_validation.rst", "sampler", header, rows)


if __name__ == "__main__":
    main()
