"""Every analysis gets the same clean data, pass band and lines."""

import tracemalloc
from unittest.mock import patch

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import mne_fband as fb
from mne_fband.__main__ import main
from mne_fband._recording import files, recording
from mne_fband._recording.source import Selection
from mne_fband.model import Background, Band, Rhythm, blocks

from .. import shared
from ..helpers import NAMES, QUICK, assert_edges, with_data

RATE = 160
INFO = mne.create_info(NAMES, RATE, "eeg")
GROUND = Background(1.5, 3e-6)
TIMES = np.arange(120 * RATE) / RATE
SILENT = dict(verbose="error")


def resting(rng=0, course=1.0):
    alpha = Rhythm("alpha", 10, 2.5, asymmetry=0.5, height=10, course=course)
    return (GROUND + alpha).sample(120, INFO, rng=rng)


def plus(raw, extra):
    return with_data(raw, raw.get_data() + extra)


def fit(inst, **options):
    return fb.fit_rhythms(inst, n_draws=0, rng=0, **SILENT, **options)


def opened(inst):
    return recording.open_recording(inst, Selection())


def cut(raw, seconds=2):
    return mne.make_fixed_length_epochs(raw, seconds, preload=True)


def decibels(inst, **bands):
    table = fb.compute_band_power(inst, bands, **SILENT).query("measure == 'db'")
    return table.groupby("band", sort=False)["value"].mean().to_numpy()


def spectra(raw):
    return cut(raw).compute_psd("welch", window="hann")


FORMS = dict(raw=lambda raw: raw, epochs=cut, spectra=spectra)
SECOND = (TIMES >= 50.3) & (TIMES < 51.3)
ARTEFACTS = dict(
    noise=1e-3 * np.random.default_rng(0).standard_normal((4, len(TIMES))) * SECOND,
    sway=1e-3 * np.sin(2 * np.pi * (TIMES - 50.3)) * SECOND,
    one_channel=np.outer([0, 1e-3, 0, 0], np.sin(2 * np.pi * 20 * TIMES) * SECOND),
)


@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("artefact", ARTEFACTS)
@pytest.mark.parametrize("form", FORMS)
def test_a_huge_artefact_is_left_out(form, artefact, filtered):
    raws = [resting(), plus(resting(), ARTEFACTS[artefact])]
    clean, spoilt = (
        fit(FORMS[form](x.filter(1, None) if filtered else x)) for x in raws
    )
    bands = dict(delta=(2, 4), beta=(15, 30))
    assert_allclose(decibels(spoilt, **bands), decibels(clean, **bands), atol=0.3)
    assert any("uge artefacts were left out" in text for text in spoilt.warnings)
    assert spoilt.ch_names == NAMES


def test_a_channel_with_many_artefacts_costs_no_time():
    bursts = ARTEFACTS["noise"][0, SECOND][np.arange(len(TIMES)) % RATE]
    found = fit(plus(resting(), np.outer([1, 0, 0, 0], bursts * (TIMES % 8 < 1))))
    assert (found.ch_names, found._coverage.used) == (NAMES[1:], 120)


@pytest.mark.parametrize(
    ("precision", "dead"), [(np.float64, [0, 1, 3]), (np.float32, [0])]
)
@pytest.mark.parametrize("form", FORMS)
def test_channels_of_rounding_error_are_left_out(form, precision, dead):
    data = resting().get_data()
    data[dead] = 4e-3 * np.finfo(precision).eps * resting(1).get_data()[dead] / 1e-5
    found = fit(FORMS[form](with_data(resting(), data)))
    assert found.ch_names == list(np.delete(NAMES, dead))
    assert found.labels == ["alpha"]


@pytest.mark.filterwarnings("ignore:Zero value in spectrum")
@pytest.mark.parametrize("seconds", [15, 90])
@pytest.mark.parametrize("form", FORMS)
def test_stretches_of_rounding_error_are_left_out(form, seconds):
    raw = resting().apply_function(lambda x: x * (abs(TIMES - 60) > seconds / 2))
    found = fit(FORMS[form](raw.filter(1, None)))
    assert found.offset == pytest.approx(fit(resting()).offset, abs=1)


def test_nothing_but_rounding_error_is_refused():
    with pytest.raises(ValueError, match="Every picked channel is flat"):
        fit(with_data(resting(), np.full((4, len(TIMES)), 4e-3)).filter(1, None))


def events(shape, times):
    return sum(shape(TIMES - time) for time in times)


@pytest.mark.parametrize(
    "change",
    [
        # Spikes with their waves, of 500 and 200 microvolts
        lambda x: (
            x
            + events(
                lambda t: (
                    5e-4 * np.exp(-((t / 0.02) ** 2))
                    - 2e-4 * np.exp(-(((t - 0.2) / 0.1) ** 2))
                ),
                [20, 61, 97],
            )
        ),
        # K-complexes of 300 microvolts from peak to peak
        lambda x: (
            x + events(lambda t: 1.4e-3 * t * np.exp(-((t / 0.25) ** 2)), [9, 70])
        ),
        # Burst suppression, light and deep
        lambda x: x * np.interp(TIMES % 10, [0, 0.2, 8, 8.2], [0.2, 10, 10, 0.2]),
        lambda x: x * np.interp(TIMES % 10, [0, 0.2, 2, 2.2], [0.2, 10, 10, 0.2]),
    ],
)
def test_large_and_small_brain_signals_stay(change):
    raw = resting().apply_function(lambda x: change(1e-5 * x / x.std()))
    assert opened(raw).screening.warnings == []


def test_real_anaesthesia_and_theta_stay(shared_root):
    rat = np.load(shared_root / "data/other/rat_lfp.npy")[None] * 1e-6
    found = opened(mne.io.RawArray(rat, mne.create_info(1, 1000, "seeg")))
    assert (found.warnings, len(found.lines.within(1, 45))) == ([], 0)
    for path in sorted((shared_root / "data/surgery").glob("*.edf")):
        found = opened(raw := shared.read_rest(path))
        assert found.clean.outline.lengths.sum() > 0.95 * raw.n_times
        assert not any("Huge artefacts" in text for text in found.warnings)
        assert found.passband.high > 30


@pytest.mark.parametrize("order", [1, -1])
def test_joined_files_get_the_band_that_they_share(order, tmp_path):
    raws = [resting().filter(2, None), resting(1).filter(None, 20)][::order]
    paths = [tmp_path / f"{k}_raw.fif" for k in range(2)]
    for raw, path in zip(raws, paths, strict=True):
        raw.save(path)
    assert opened(files.read_recording(*paths)).passband.limits == (2, 20)
    # MNE keeps the first one's header, and so only the spectrum shows the other filter.
    found = fit(mne.concatenate_raws(raws))
    assert (found.labels, found.freqs[-1] < 24) == (["alpha"], True)
    assert found.exponent == pytest.approx(1.5, abs=0.15)


def butterworth(order):
    return dict(method="iir", iir_params=dict(order=order, ftype="butter"))


@pytest.mark.parametrize(
    ("band", "options"),
    [((2, 30), butterworth(2)), ((4, 30), butterworth(4)), ((8, 30), {})],
)
def test_no_number_comes_from_a_filters_slopes(band, options):
    raw = resting().filter(*band, **options)
    assert fit(raw).exponent == pytest.approx(1.5, abs=0.12)
    assert np.nanmean(fb.track_rhythms(raw).exponent) == pytest.approx(1.5, abs=0.2)
    bands = dict(alpha=(8, 13), high=(20, 30))
    change = decibels(raw, **bands) - decibels(resting(), **bands)
    assert_allclose(change, [0, np.nan if options else 0], atol=0.2)


def test_a_stated_filter_is_believed_unless_fmin_overrides_it():
    raw = with_data(resting().filter(10, None), resting().get_data())
    assert fb.compute_bands(raw, **QUICK).freqs[0] == 10
    with pytest.warns(RuntimeWarning, match="reaches outside the pass band"):
        assert fb.compute_bands(raw, fmin=1, **QUICK).freqs[0] == 1


@pytest.mark.parametrize("stated", [True, False])
def test_a_narrow_pass_band_has_power_but_no_fit(stated):
    raw = resting().filter(8, 13)
    raw = raw if stated else with_data(resting(), raw.get_data())
    for analysis in (fb.fit_rhythms, fb.track_rhythms):
        with pytest.raises(ValueError, match="pass band is too narrow"):
            analysis(raw)
    table = fb.compute_band_power(raw, dict(alpha=(8, 13)), **SILENT)
    values = table.groupby("measure")["value"].mean()
    assert values["db"] == pytest.approx(decibels(resting(), alpha=(8, 13)), abs=0.1)
    assert np.isnan(values["above_background"])


def tone(freq, size, on=1, period=1):
    wave = size * np.sin(2 * np.pi * freq * TIMES) * (TIMES % period < on)
    return np.outer([1, 0.8, 0.6, 0.5], wave)


@pytest.mark.parametrize(
    "line",
    [
        (12.1, 1e-5),
        (12.1, 1e-5, 5, 10),
        (7, 3e-5, 10, 60),
        (15, 2e-6, 6, 40),
        (50, 5e-5, 9, 20),
    ],
)
def test_a_line_is_no_rhythm_band_or_track_and_leaves_its_neighbour(line):
    clean = resting(course=blocks(6, 0.2, 1))
    raw = plus(clean, tone(*line))
    found = fit(raw)
    assert found._coverage.lines.freqs == pytest.approx([line[0]], abs=0.05)
    assert_allclose(found.bands, fit(clean).bands, atol=0.15)
    bands = fb.compute_bands(raw, **SILENT, **QUICK)
    assert_edges(bands, fb.compute_bands(clean, **QUICK))
    assert fb.compute_contributions(raw, bands, n_bootstraps=19).significant.any()
    assert fb.track_rhythms(raw, verbose="error").labels == ["alpha"]
    assert any("Narrow lines" in text for text in bands.warnings) == (line[0] != 50)


def test_a_tone_that_switches_is_no_alpha():
    raw = plus(GROUND.sample(120, INFO, rng=0), tone(10, 1e-5, 10, 20))
    assert fit(raw).labels == fb.track_rhythms(raw, verbose="error").labels == []
    assert not len(fb.compute_bands(raw, **SILENT, **QUICK).edges)


@pytest.mark.parametrize("line_freq", [50, None])
@pytest.mark.parametrize("seconds", [1, 2])
def test_mains_that_decimation_has_folded(seconds, line_freq):
    raw = resting().resample(256)
    raw = plus(raw, 1e-5 * np.sin(2 * np.pi * 50.02 * raw.times))
    raw.info["line_freq"] = line_freq
    epochs = cut(raw, seconds).decimate(4, **SILENT)
    epochs.drop(np.flatnonzero(np.random.default_rng(0).random(len(epochs)) < 0.3))
    found = fit(epochs)
    assert found.centers == pytest.approx([10], abs=0.2)
    assert found._coverage.lines.mains.tolist() == [bool(line_freq)]


@pytest.mark.parametrize("freq", [15, 15.1])
@pytest.mark.parametrize("step", [3e-8, 1e-30])
def test_a_noiseless_tone_has_power_and_nothing_else(step, freq):
    data = resting().get_data()
    data[0] = step * np.round(1e-4 * np.sin(2 * np.pi * freq * TIMES) / step)
    raw = with_data(resting(), data)
    found = fit(raw)
    assert (found.labels, found.ch_names) == (["alpha"], NAMES[1:])
    for picks in (None, "O1"):
        table = fb.compute_band_power(raw, dict(beta=(13, 30)), picks=picks, **SILENT)
        assert table["value"][0] == pytest.approx(5e-9, rel=0.01)
    for analysis in (fb.fit_rhythms, fb.track_rhythms, fb.compute_bands):
        with pytest.raises(ValueError, match="pure tones and no noise"):
            analysis(raw, picks="O1")


@pytest.mark.parametrize("limit", [1, 8])
def test_band_power_resolves_its_limits(limit):
    raw = (GROUND + Band(limit - 0.35, limit - 0.15, 3e-5)).sample(300, INFO, rng=0)
    freqs, density = signal.periodogram(raw.get_data(), RATE, ("tukey", 0.02))
    inside = (freqs >= limit) & (freqs < limit + 3)
    truth = 10 * np.log10(density[:, inside].sum(axis=1) * freqs[1]).mean()
    assert decibels(raw, band=(limit, limit + 3)) == pytest.approx([truth], abs=0.3)


def test_a_multitaper_spectrum_is_refused():
    with pytest.raises(ValueError, match=r"multitaper.*compute_psd\('welch'\)"):
        fit(cut(resting()).compute_psd())


def test_a_spectrum_may_cover_any_range_and_shows_its_filters_and_lines():
    model = Background() + Rhythm("gamma", 70, 10, height=8)
    raw = model.sample(60, sfreq=400, n_channels=2, rng=0)
    found = fit(raw.compute_psd(fmin=50, fmax=100, n_fft=800))
    assert found.centers == pytest.approx([70], abs=1)
    hidden = with_data(resting(), resting().filter(None, 25).get_data())
    found = fit(spectra(plus(hidden, tone(18, 5e-6))))
    assert (found.labels, found.freqs[-1] < 30) == (["alpha"], True)


def test_memory_follows_the_size_of_a_spectrum():
    freqs = np.arange(1, 180_000) / 3600
    power = 1e-11 / freqs * np.random.default_rng(0).gamma(7, 1 / 7, (1, len(freqs)))
    info = mne.create_info(1, 100, "eeg")
    fit(resting())  # so that no compiler runs
    tracemalloc.start()
    found = fit(mne.time_frequency.SpectrumArray(power, info, freqs))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.exponent == pytest.approx(1, abs=0.02)
    assert peak < 100 * power.nbytes


@pytest.mark.parametrize(
    "columns",
    [
        dict(value="BAD_move"),
        dict(trial_type="n/a", value="BAD_move"),
        dict(trial_type="BAD_move", value=1),
        dict(trial_type="task", value="BAD_move"),
    ],
)
def test_a_file_and_its_bids_folder_give_the_same_bad_events(columns, tmp_path):
    bids = pytest.importorskip("mne_bids")
    path = bids.BIDSPath(subject="01", task="rest", datatype="eeg", root=tmp_path)
    options = dict(allow_preload=True, format="BrainVision", **SILENT)
    path = bids.write_raw_bids(resting(), path, **options)
    table = pd.DataFrame(dict(onset=[10], duration=[10]) | columns)
    table.to_csv(path.directory / "sub-01_task-rest_events.tsv", sep="\t", index=False)
    used = [
        fb.fit_group_rhythms(x, n_draws=0, **SILENT)[0]._coverage.used
        for x in (fb.read_study(tmp_path), [path.fpath])
    ]
    assert used == [120 if "task" in columns.values() else 110] * 2


@pytest.mark.parametrize(("subject", "seconds"), [(7, (8.5, 12.5)), (19, (13.5, 16.5))])
def test_the_real_alpha_waves(shared_root, subject, seconds):
    raw = fb.datasets.load_alpha_waves(subject, path=shared_root / "data/alpha_waves")
    assert list(raw.annotations.description).count("eyes closed") == 5
    assert seconds[0] < np.median(raw.annotations.duration) < seconds[1]
    found = fit(raw, conditions=["eyes open", "eyes closed"])
    table = found.to_data_frame().query("rhythm == 'alpha'")
    assert np.diff(table["height"]) > 2
    top = found.topographies[found.labels.index("alpha")].argmax()
    assert found.ch_names[top][0] in "OP"


@pytest.mark.parametrize("n_files", [1, 2])
def test_the_command_screens_each_file_once(n_files, tmp_path):
    paths = [str(tmp_path / f"{k}_raw.fif") for k in range(n_files)]
    for k, path in enumerate(paths):
        resting(k, blocks(4, 0.1, 1)).crop(0, 60).save(path)
    flags = ["--replicates", "19", "--jobs", "1", "--track", "--quiet"]
    with (
        patch.object(recording, "screen", wraps=recording.screen) as screened,
        patch.object(recording, "examine", wraps=recording.examine) as examined,
        patch.object(files, "_attempt", wraps=files._attempt) as read,
    ):
        assert main([*paths, "--out", str(tmp_path / "out"), *flags]) == 0
    assert screened.call_count == examined.call_count == n_files
    # A cohort's maps need its edges first, and so read the samples again.
    assert read.call_count == (1 if n_files == 1 else 2 * n_files)
