"""Measure false rhythms, and how often a rhythm's intervals hold their target."""

import numpy as np

from . import rhythm_signals as signals
from .common import averager, parse_options, publish
from .rhythm_common import fit, specparam_fit

SIZES = {"8 channels, 120 s": (8, 120), "4 channels": (4, 120), "30 s": (8, 30)}
SIZES["1 channel, 30 s"] = (1, 30)
LENGTHS = {"30 s": 30, "2 min": 120, "10 min": 600}
KEYS = ("center", "peak", "low", "high", "height", "power", "bandwidth")
OWN = "The model's family"


def any_rhythm(name, shape, rng, peer=False):
    raw = signals.NO_RHYTHM[name](rng, (max(shape[0], 4), shape[1])).pick(
        range(shape[0])
    )
    return len(specparam_fit(raw)[0] if peer else fit(raw, n_draws=0).labels) > 0


def covered(name, shape, rng):
    """Tell whether each interval holds the truth; a miss holds none. Last, a width."""
    raw, truth = signals.known_rhythm(rng, shape, name)
    draws = fit(raw, n_draws=400, rng=rng).get_draws((truth["low"], truth["high"]))
    if draws is None:
        return [False] * len(KEYS) + [np.nan]
    low, high = np.quantile([draws[key] for key in KEYS], [0.025, 0.975], axis=1)
    truths = np.array([truth[key] for key in KEYS])
    return [*((low <= truths) & (truths <= high)), high[0] - low[0]]


def covers_the_long_run(name, rng):
    """Tell at each length whether the intervals hold what two hours would give."""
    seed, tables = rng.integers(2**32), []
    for seconds in (7200, *LENGTHS.values()):
        raw, truth = signals.known_rhythm(
            np.random.default_rng(seed), (4, seconds), name
        )
        draws = fit(raw, n_draws=400, rng=rng).get_draws((truth["low"], truth["high"]))
        tables.append([draws[key] if draws else np.full(400, np.nan) for key in KEYS])
    low, high = np.quantile(tables[1:], [0.025, 0.975], axis=2)
    target = np.mean(tables[0], axis=1)
    return (low <= target) & (target <= high)


def parted(profile, rng, seconds=120, picks=None, peer=False):
    raw, centres = signals.mu_and_alpha(rng, seconds, profile)
    if peer:
        found = specparam_fit(raw)[0][:, 0]
    else:
        found = fit(raw, picks=picks, n_draws=0).to_data_frame()
        found = found.loc[found["rhythm"] != "alpha", "center"]
    return len(found) == 2 and np.abs(np.sort(found) - centres).max() <= 0.4


def beside_a_line(decibels, place, rng):
    """Tell whether a line is named, and how far it moves an alpha at 10 Hz."""
    own = signals.bump("Gaussian in power", 10, 1, 8)
    data = signals.noise(rng, (8, 120), lambda f: signals.pink(f) + own(f))
    # A 4 s Hann window spreads a tone over 0.375 Hz.
    power = (signals.pink(place) + own(place)) * (10 ** (decibels / 10) - 1) * 0.375
    phases = (
        2
        * np.pi
        * (place * np.arange(data.shape[1]) / signals.SFREQ + rng.random((8, 1)))
    )
    tone = np.sqrt(4 * power / signals.SFREQ) * np.sin(phases)
    plain, lined = (fit(signals.as_raw(x), n_draws=0) for x in (data, data + tone))
    named = any("Narrow lines" in text for text in lined.warnings)
    return named, abs(lined.get_center("alpha") - plain.get_center("alpha"))


def coverage(options):
    """Give the centre's share, and in brackets the mean of all seven quantities."""
    mean = averager(options)

    def cell(shares):
        return f"{shares[0]:.2f} ({np.mean(shares[: len(KEYS)]):.2f})"

    for name in ("Gaussian in power", "Lorentzian", "Flat band"):
        shares = (mean(covered, name, (4, x)) for x in LENGTHS.values())
        yield name, "The truth", *map(cell, shares)
        shares = mean(covers_the_long_run, name, runs=options.runs // 2)
        yield name, "Two hours", *map(cell, shares)


def false_rhythms(options):
    mean = averager(options)
    for name in signals.NO_RHYTHM:
        peer = mean(any_rhythm, name, (8, 120), peer=True, runs=options.runs // 2)
        yield name, *(mean(any_rhythm, name, x) for x in SIZES.values()), peer


def main():
    options = parse_options(__doc__, runs=100)
    publish(options, "coverage", ["Rhythm", "Target", *LENGTHS], coverage(options))
    publish(options, "false", ["Signal", *SIZES, "specparam"], false_rhythms(options))


if __name__ == "__main__":
    main()
