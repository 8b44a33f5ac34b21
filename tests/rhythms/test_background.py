"""The background's law, spectra in and out, and the choice between models."""

from functools import partial

import arviz as az
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.time_frequency import SpectrumArray
from numpy.testing import assert_allclose
from scipy import signal, stats

import mne_fband as fb
from mne_fband._rhythms.method.aperiodic import aperiodic_slopes
from mne_fband.model import Background, Band, Rhythm

from .. import shared
from ..helpers import ALPHA, GROUND, NAMES, in_turn, person, resting

INFO = resting(1).info
fit = partial(fb.fit_rhythms, rng=0)
BENT = dict(knee=Background(2.5, 1e-5, knee=10), floor=Background(2, 1e-6, floor=1e-7))


@given(st.floats(0.5, 4), st.floats(-90, 9), st.floats(1, 30), st.floats(-50, 0))
def test_the_law_and_its_slopes_match_the_formula(exponent, offset, knee, below):
    freqs = np.arange(1.0, 45)
    values = np.array([exponent, offset, knee, offset + below])

    def slow(x):
        return 10 * np.log10(
            10 ** (x[1] / 10) / (x[2] ** x[0] + freqs ** x[0]) + 10 ** (x[3] / 10)
        )

    curve, slopes = aperiodic_slopes(values, freqs)
    assert_allclose(curve, slow(values), atol=1e-9)
    expected = [(slow(values + h) - slow(values - h)) / 2e-5 for h in 1e-5 * np.eye(4)]
    assert_allclose(slopes, expected, atol=1e-5)


@pytest.mark.parametrize(
    "beside",
    [
        Rhythm("alpha", 10, 4, height=25),
        ALPHA + Rhythm("beta", 21, 10, height=5),
        ALPHA + Band(20, 64, 8e-8, coherence=0),
    ],
)
def test_the_exponent_is_unbiased(beside):
    raw = (Background(1.5, 1e-6) + beside).sample(200, INFO, rng=0)
    with mne.use_log_level("error"):
        found = fit(raw, n_draws=0)
    assert found.exponent == pytest.approx(1.5, abs=0.1)
    assert (found.background_range, found.knee, found.floor) == ((2, 45), None, None)


def test_a_gentle_low_pass_hardly_steepens_the_exponent():
    sos = signal.butter(2, 35, fs=200, output="sos")
    raws = (
        (Background(1.5, 1e-6) + ALPHA)
        .sample(120, sfreq=200, n_channels=8, rng=k)
        .apply_function(partial(signal.sosfiltfilt, sos))
        for k in range(12)
    )
    found = [fit(raw, n_draws=0, verbose="error").exponent for raw in raws]
    assert np.mean(found) == pytest.approx(1.5, abs=0.15)


def test_a_steep_low_pass_does_not_cost_the_upper_octaves(shared_root):
    raw = shared.read_rest(shared_root / "data/rest19/MDD01_closed.edf").crop(0, 120)
    whole, below = (fit(raw, fmax=x, n_draws=0, verbose="error") for x in (45, 30))
    assert whole.exponent == pytest.approx(below.exponent, abs=0.25)


def test_a_law_that_misses_gets_a_wider_interval():
    def deviation(beside):
        raw = (Background(1.5, 1e-6) + beside).sample(400, INFO, rng=0)
        return fit(raw, n_draws=200).get_draws("background")["exponent"].std()

    assert (
        2 < deviation(ALPHA + Band(20, 64, 6e-8, coherence=0)) / deviation(ALPHA) < 20
    )


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("name", BENT)
def test_a_bend_is_found_or_declared(name, declared, tmp_path):
    raw = (BENT[name] + ALPHA).sample(200, INFO, rng=0)
    ranges = dict(knee=(1, 40), floor=(0, 1e-6))
    found = fit(raw, Background(**{name: ranges[name]}) if declared else None)
    truth = dict(
        knee=dict(knee=10, bent_exponent=2.5), floor=dict(floor=-140, bent_exponent=2)
    )
    draws, row = (
        found.get_draws("background"),
        found.to_data_frame("background").iloc[0],
    )
    assert list(draws) == ["exponent", "offset", *truth[name]]
    for key, value in truth[name].items():
        assert getattr(found, key) == row[key] == pytest.approx(value, 0.08, 0)
        assert row[f"{key}_ci_low"] < row[key] < row[f"{key}_ci_high"]
    assert (found.exponent == found.bent_exponent) == declared
    assert found.heights == pytest.approx([10], abs=0.7 if declared else 1.5)
    found.save(tmp_path / "it.h5")
    assert fb.read_rhythms(tmp_path / "it.h5") == found
    assert name in "".join(fb.make_report(None, found).html)


def test_a_knee_is_fixed_bounded_or_a_prior():
    raw = BENT["knee"].sample(40, INFO, rng=0)
    free = fit(raw, Background(knee=(1, 40))).get_draws("background")["knee"]
    assert fit(raw, Background(2.5, knee=10)).offset == pytest.approx(-100, abs=0.25)
    prior = stats.norm(free.mean() + 2 * free.std(), free.std())
    moved = fit(raw, Background(knee=prior)).knee - free.mean()
    assert moved == pytest.approx(free.std(), rel=0.4)
    with pytest.warns(RuntimeWarning, match="prior on the background's knee"):
        assert fit(raw, Background(knee=(1, 5))).knee <= 5


def test_knees_are_compared():
    first, second = (
        fb.fit_group_rhythms(
            [
                (Background(3, knee=x) + ALPHA).sample(40, INFO, rng=x + k)
                for k in range(3)
            ],
            Background(knee=(1, 40)),
            n_draws=0,
            rng=0,
        )
        for x in (6, 16)
    )
    draws = fb.compare_rhythms(first, second, rng=0).get_draws("background")
    assert draws["knee"].mean() == pytest.approx(10, abs=1.5)


def test_offsets_of_two_units_are_not_averaged():
    raw = resting().set_channel_types(dict(O2="mag", Pz="mag"), on_unit_change="ignore")
    found = fit(raw.apply_function(lambda x: 1e-7 * x, picks="mag"))
    assert found.offset == pytest.approx(-120, abs=1)
    assert found.get_draws("background")["offset"].mean() == pytest.approx(found.offset)


def table(values, freqs):
    return SpectrumArray(
        values, mne.create_info(NAMES[: len(values)], 128, "eeg"), freqs
    )


@pytest.mark.filterwarnings("ignore:The spectrum has too few")
@pytest.mark.parametrize(
    "make",
    [
        lambda raw: raw.compute_psd(),
        lambda raw: raw.compute_psd(n_fft=512, average=False),
        lambda raw: mne.make_fixed_length_epochs(raw, 2).compute_psd(
            "welch", window="hann"
        ),
        lambda raw: table(
            *raw.compute_psd(n_fft=300, fmin=0.5).get_data(return_freqs=True)
        ),
    ],
)
def test_spectra_give_what_the_recording_does(make, tmp_path):
    own, found = fit(resting()), fit(make(resting()))
    for band, keys in (
        ("alpha", ["center", "height", "power"]),
        ("background", ["exponent", "offset"]),
    ):
        for key in keys:
            a, b = (x.get_draws(band)[key] for x in (own, found))
            assert b.mean() == pytest.approx(
                a.mean(), abs=3 * np.hypot(a.std(), b.std())
            )
            assert 0.5 < b.std() / a.std() < 3
    found.save(tmp_path / "it.h5")
    assert fb.read_rhythms(tmp_path / "it.h5") == found


def test_groups_and_conditions_of_spectra():
    raw = in_turn(open=person(height=5), closed=person(rng=1))
    events = mne.events_from_annotations(raw, dict(open=1, closed=2), chunk_duration=4)
    spectra = mne.Epochs(raw, *events, 0, 3.99, None).compute_psd("welch")
    group = fb.fit_group_rhythms([spectra] * 2, conditions=["open", "closed"], rng=0)
    heights = [group.get_condition(x).heights[0] for x in group.conditions]
    assert heights == pytest.approx([5, 10], abs=1)
    assert "given log spectra" in "".join(fb.make_report(group).html)
    with pytest.warns(RuntimeWarning, match="intervals rest on how rough"):
        assert "a spectrum" in "".join(
            fb.make_report(None, fit(spectra.average())).html
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x, f: (10 * np.log10(x), f), "negative values"),
        (lambda x, f: (10 * np.log10(x) + 150, f), "looks like log power"),
        (lambda x, f: (10 * np.log10(x) + 300, f), "looks like log power"),
        (lambda x, f: (np.log10(x) + 14.5, f), "looks like log power"),
        (lambda x, f: (x[:, ::8], f[::8]), "too coarse"),
        (lambda x, f: (0 * x, f), "zero, NaN"),
    ],
)
def test_spectra_that_are_no_power(change, message):
    values, freqs = resting().compute_psd(n_fft=512).get_data(return_freqs=True)
    with pytest.raises(ValueError, match=message):
        fit(table(*change(values, freqs)))


def test_a_complex_spectrum_is_refused():
    with pytest.raises(ValueError, match="is complex"):
        fit(resting(20).compute_psd("multitaper", output="complex"))


def test_spectra_come_out():
    found = fit(resting())
    flat, ground, model = (
        found.get_spectrum(x) for x in ("flattened", "background", "fit")
    )
    assert_allclose(ground.get_data(fmin=3) * ground.freqs[8:], 1e-12, rtol=0.2)
    assert_allclose(flat.get_data(fmin=10, fmax=10), 10, rtol=0.35)
    assert_allclose(model.get_data() / ground.get_data(), flat.get_data(), rtol=0.8)
    assert flat.plot(average=True, spatial_colors=False, show=False).axes


def test_arviz_gets_every_group(bands):
    model = Background((0.5, 2), (5e-7, 2e-6)) + Rhythm("alpha", (7, 14))
    tree = fit(resting(), model).to_datatree()
    assert (
        stats.kstest(tree["prior"]["peak"].values.ravel(), "uniform", (7, 7)).pvalue
        > 0.01
    )
    low, high = tree["posterior_predictive"]["spectrum"].quantile(
        [0.025, 0.975], ("chain", "draw")
    )
    seen = tree["observed_data"]["spectrum"]
    assert 0.9 < ((low < seen) & (seen < high)).mean() < 1
    assert tree["prior_predictive"]["spectrum"].std("draw").mean() > 2
    assert "center[alpha]" in az.summary(tree["posterior"].dataset, kind="stats").index
    for dataset in (bands.to_xarray(), *(x.dataset for x in tree.children.values())):
        assert all(x.dtype != object for x in dataset.variables.values())


@pytest.mark.parametrize("truth", ["plain", "knee", "two"])
def test_the_true_model_wins(truth):
    alpha = Rhythm("alpha", (7, 14))
    pair = Rhythm("a", (7, 10.5)) + Rhythm("b", (10, 14))
    models = dict(
        plain=Background() + alpha,
        knee=Background(knee=(1, 40)) + alpha,
        two=Background() + pair,
    )
    truths = dict(
        plain=GROUND + ALPHA,
        knee=Background(2, knee=5) + ALPHA,
        two=GROUND + Rhythm("a", 9, 1.8, height=8) + Rhythm("b", 11.5, 1.8, height=8),
    )
    found = fb.compare_models(truths[truth].sample(90, INFO, rng=0), models, rng=0)
    assert (found.index[0], *found[["difference", "se"]].iloc[0]) == (truth, 0, 0)
    assert found["difference"].iloc[-1] > 2 * found["se"].iloc[-1]


def test_a_knee_is_never_much_worse_than_the_line_that_it_contains(shared_root):
    raw = (
        fb.datasets.load_eegbci(1, path=shared_root / "data" / "eegmmidb")
        .crop(61)
        .pick(["O1", "O2"])
    )
    rhythms = Rhythm("alpha", (7, 14)) + Rhythm("beta", (15, 30))
    models = dict(line=Background() + rhythms, knee=Background(knee=(1, 40)) + rhythms)
    assert fb.compare_models(raw, models, rng=0).loc["knee", "difference"] < 40


@pytest.mark.parametrize("knee", [8, 14, 20])
def test_a_steep_knee_is_no_filter(knee):
    model = Background(4, 1e-5, knee=knee) + Rhythm("alpha", 10, 3, height=10)
    rhythms = fit(model.sample(60, sfreq=128, n_channels=4, rng=0))
    assert rhythms.knee == pytest.approx(knee, rel=0.15)
    assert rhythms.get_center("alpha") == pytest.approx(10, abs=0.3)


@pytest.mark.parametrize("declared", [False, True])
def test_a_floor_with_two_types_of_channel(declared):
    raw = BENT["floor"].sample(120, INFO, rng=0)
    mixed = raw.copy().set_channel_types(dict(Pz="mag"), on_unit_change="ignore")
    mixed.apply_function(lambda x: 1e-7 * x, picks="mag")
    models = dict(line=Background(), floor=Background(floor=(0, 1e-6)))
    plain, found = (fit(x, models["floor"] if declared else None) for x in (raw, mixed))
    assert_allclose([found.offset, found.floor], [plain.offset, plain.floor], atol=0.3)
    assert_allclose(
        found.channel_offsets - plain.channel_offsets, [0, 0, 0, -140], 0, 0.3
    )
    assert fb.compare_models(mixed, models, rng=0).index[0] == "floor"


def test_a_floor_that_the_data_contradict_is_named():
    raw = BENT["floor"].sample(120, INFO, rng=0)
    with pytest.warns(RuntimeWarning, match="prior on the background's floor"):
        assert fit(raw, Background(floor=(0, 3e-8))).floor < -150
    with pytest.raises(ValueError, match="floor .* above the whole spectrum"):
        fit(raw, Background(floor=(1e-3, 1)))
