"""Measure false rhythms, the intervals' coverage, and what is told apart."""

from functools import partial

import numpy as np

from . import rhythm_signals as signals
from .common import parse_options, publish, repeat
from .rhythm_common import fit, specparam_fit

SIZES = {"8 channels, 120 s": (8, 120), "4 channels": (4, 120), "30 s": (8, 30)}
SIZES["1 channel, 30 s"] = (1, 30)
LENGTHS = {"30 s": 30, "2 min": 120, "10 min": 600}
KEYS = ("center", "peak", "low", "high", "height", "power", "bandwidth")
HEADS = ("Centre", "Peak", "Low", "High", "Height", "Power", "Bandwidth")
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


def harmonic(locked, seconds, rng):
    return any(fit(signals.doubled(rng, seconds, locked), n_draws=0).harmonic_of)


def pulled(centre, decibels, seconds, rng):
    """Return the error of a faint rhythm's centre, or NaN if it is not found."""
    own = signals.bump("Gaussian in power", centre, 1.2, decibels)
    data = signals.noise(rng, (4, seconds), lambda f: signals.pink(f) + own(f))
    found = fit(signals.as_raw(data), n_draws=0).get_center((6, 15))
    return (found or np.nan) - signals.truth_of(own, signals.pink)["center"]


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


def main():
    options = parse_options(__doc__, runs=100, intervals=300, nulls=300)

    def mean(function, *args, runs=options.runs, **kwargs):
        task = partial(function, *args, **kwargs)
        return np.nanmean(repeat(task, str(args), runs, options.seed, options.jobs), 0)

    rows = (
        [name, length, *mean(covered, name, (4, seconds), runs=runs)]
        for name, runs in (
            (OWN, options.intervals),
            ("Gaussian in power", options.intervals),
            ("Lorentzian", options.runs),
            ("Flat band", options.runs),
        )
        for length, seconds in LENGTHS.items()
    )
    publish(options, "coverage", ["Rhythm", "Length", *HEADS, "Width (Hz)"], rows)

    rows = (
        [name, length, *shares]
        for name in (OWN, "Lorentzian", "Flat band")
        for length, shares in zip(
            LENGTHS, mean(covers_the_long_run, name, runs=50), strict=True
        )
    )
    publish(options, "long-run", ["Rhythm", "Length", *HEADS], rows)

    rows = (
        [
            name,
            *(mean(any_rhythm, name, x, runs=options.nulls) for x in SIZES.values()),
            mean(any_rhythm, name, (8, 120), peer=True),
        ]
        for name in signals.NO_RHYTHM
    )
    publish(options, "false", ["Signal", *SIZES, "specparam"], rows)

    variants = {
        "16 channels, 120 s": {},
        "4 channels": dict(picks=["C3", "C4", "O1", "O2"]),
        "30 s": dict(seconds=30),
        "specparam": dict(peer=True),
    }
    rows = (
        [name, *(mean(parted, name, **variant) for variant in variants.values())]
        for name in signals.PROFILES
    )
    publish(options, "mu", ["Rhythms", *variants], rows)

    rows = (
        [name, *(mean(harmonic, locked, seconds) for seconds in LENGTHS.values())]
        for name, locked in (("A harmonic", True), ("An independent rhythm", False))
    )
    publish(options, "harmonics", ["The faster wave is", *LENGTHS], rows)

    places = (8, 13)
    rows = (
        [f"{decibels} dB, {length}"]
        + [f"{mean(pulled, x, decibels, LENGTHS[length]):+z.2f}" for x in places]
        for decibels in (3, 6)
        for length in ("30 s", "2 min")
    )
    publish(options, "faint", ["Rhythm", *(f"At {x} Hz" for x in places)], rows)

    rows = (
        [f"{decibels} dB at {place} Hz", *mean(beside_a_line, decibels, place, runs=50)]
        for decibels in (2, 4, 20)
        for place in (11.6, 16.1)
    )
    publish(options, "lines", ["Line", "Named", "Alpha's centre moves (Hz)"], rows)


if __name__ == "__main__":
    main()
