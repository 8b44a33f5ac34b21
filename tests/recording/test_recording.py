"""An ordinary recording gives its clean twin's edges, or says what is wrong."""

import re

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mne_fband as fb
from mne_fband._recording import source
from mne_fband._recording.recording import decimate
from mne_fband.model import Background

from .. import shared
from ..helpers import NAMES, QUICK, TRUTH, assert_edges, simulate, with_data

LIKE_EEG = dict(fmin=1, fmax=45, window=4, widths=[1.5, 2.5, 4], **QUICK)


def spans_of(bands):
    return bands._coverage.spans[:, 1:].tolist()


@pytest.mark.parametrize(
    "change",
    [
        lambda x, t: x * 1e6,
        lambda x, t: x * 1e-9,
        lambda x, t: x * np.array([[1], [1e-9], [1e3], [1]]),
        lambda x, t: np.rint(x * 1e9).astype(np.int16),
        lambda x, t: x + 0.1,
        lambda x, t: x + 1e-3 * t,
    ],
)
@pytest.mark.parametrize("method", ["relative", "meba"])
def test_units_offset_and_drift(raw, method, change):
    options = LIKE_EEG | dict(method=method, step=1)
    clean = fb.compute_bands_array(raw.get_data(), 128, **options)
    twin = fb.compute_bands_array(change(raw.get_data(), raw.times), 128, **options)
    assert len(clean.edges)
    assert_edges(twin, clean, 0.01)


def test_curved_drift(raw, bands):
    drift = 2e-3 * np.sin(2 * np.pi * raw.times / 150)
    assert_edges(
        fb.compute_bands(with_data(raw, raw.get_data() + drift), **QUICK), bands
    )


@pytest.mark.parametrize("sfreq", [160, 250, 600.615, 5000])
def test_sampling_rate(raw, bands, sfreq):
    assert_edges(fb.compute_bands(raw.resample(sfreq), **QUICK), bands)


@given(st.integers(2, 9), st.lists(st.integers(1, 200), max_size=4))
def test_decimation_in_pieces(factor, sizes):
    times = np.arange(2000) / factor
    slow, fast = np.sin(2 * np.pi * 0.3 * times), np.sin(2 * np.pi * 0.7 * times)
    pieces = np.split((slow + fast)[None], 200 + np.cumsum([0, *sizes]), axis=1)
    out = np.hstack(list(decimate(iter(pieces), factor)))[0]
    assert_allclose(out[13:-13], slow[::factor][13:-13], atol=1e-3)


def test_reading_in_chunks_changes_nothing(monkeypatch, tmp_path):
    raw = simulate(sfreq=500)
    data = raw.get_data()
    data[:, 4950:5100] = 0
    with_data(raw, data).save(tmp_path / "a_raw.fif", fmt="double")
    unloaded = mne.io.read_raw(tmp_path / "a_raw.fif")
    results = []
    for size in (2**22, 20_000):
        monkeypatch.setattr(source, "_CHUNK", size)
        with pytest.warns(RuntimeWarning, match="9.900 s for 0.30 s"):
            results.append(fb.compute_bands(unloaded, **QUICK))
    assert not unloaded.preload
    assert_allclose(results[0].discrepancy, results[1].discrepancy, rtol=1e-4)


@pytest.mark.parametrize("name", ["BAD_blink", "bad", "Bad move"])
@pytest.mark.parametrize("filler", [np.nan, np.inf, 1.0])
def test_bad_spans_are_never_read(raw, name, filler, caplog):
    data = raw.get_data()
    data[:, 20 * 128 : 22 * 128] = data[:, 24 * 128 : 25 * 128] = filler
    spoilt = with_data(raw, data, first_samp=777)
    marks = mne.Annotations([20, 24], [2, 1], name)
    mne.utils.logger.addHandler(caplog.handler)
    found = fb.compute_bands(spoilt.set_annotations(marks), verbose=True, **QUICK)
    mne.utils.logger.removeHandler(caplog.handler)
    assert "Using 77.0 of 80.0 s" in caplog.text
    assert spans_of(found) == [[0, 2560], [2816, 3072], [3200, 10240]]
    clean = fb.compute_bands(raw.set_annotations(marks), **QUICK)
    assert_array_equal(found.scores, clean.scores)
    assert_edges(found, TRUTH, 0.4)


def test_cropping_and_keeping_bad_spans(raw):
    raw.set_meas_date(0).set_annotations(mne.Annotations(30, 2, "bad")).crop(10)
    assert spans_of(fb.compute_bands(raw, tmin=5, **QUICK)) == [
        [640, 2560],
        [2816, 8960],
    ]
    assert spans_of(fb.compute_bands(raw, reject_by_annotation=False, **QUICK)) == [
        [0, 8960]
    ]


@pytest.mark.parametrize(
    ("name", "onset", "duration"),
    [
        ("EDGE boundary", 40, 0),
        ("BAD boundary", 40, 0),
        ("boundary", 40 - 0.5 / 128, 9),
    ],
)
def test_no_window_crosses_a_boundary(raw, bands, name, onset, duration):
    data = raw.get_data()
    data[:, 40 * 128 :] += 1e-2
    joined = with_data(raw, data).set_annotations(
        mne.Annotations(onset, duration, name)
    )
    found = fb.compute_bands(joined, reject_by_annotation=False, **QUICK)
    assert spans_of(found) == [[0, 5120], [5120, 10240]]
    assert_edges(found, bands)


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_non_finite_sample_is_located(raw, value):
    data = raw.get_data()
    data[2, 1600] = value
    with pytest.raises(ValueError, match="Channel O2 .* at 12.500 s. Cover it"):
        fb.compute_bands(with_data(raw, data))
    epochs = mne.make_fixed_length_epochs(with_data(raw, data), 4)
    with pytest.raises(ValueError, match="Channel O2 .* at 0.500 s of epoch 3"):
        fb.compute_bands(epochs)


def test_flat_channels_and_stretches(raw, bands):
    data = raw.get_data()
    data[1], data[:, -128:], data[0, 2560:2624] = 3e-6, 0, 1e-5
    with pytest.warns(RuntimeWarning, match="Flat") as caught:
        found = fb.compute_bands(with_data(raw, data), **QUICK)
    assert [str(each.message) for each in caught] == found.warnings
    assert "left out: Oz." in found.warnings[0]
    assert "20.000 s for 0.50 s (O1), 79.000 s for 1.00 s" in found.warnings[1]
    assert found.ch_names == ["O1", "O2", "Pz"]
    assert spans_of(found) == [[0, 2560], [2624, 79 * 128]]
    assert_edges(found, bands)
    again = fb.compute_contributions(with_data(raw, data), found, n_bootstraps=19)
    assert again.ch_names == found.ch_names


def test_spikes_make_and_hide_no_edge(raw, bands):
    data = raw.get_data()
    data[1, 1280], data[:, 6400] = 0.5, -0.01
    with pytest.warns(RuntimeWarning, match=r"spikes.*10.000 s \(Oz\), 50.000 s"):
        assert_edges(fb.compute_bands(with_data(raw, data), **QUICK), bands)


def test_real_spikes(shared_root):
    bands = fb.compute_bands(shared.read_eye_state(), verbose="error", **QUICK)
    assert re.search("7.016 s.*81.141 s.*89.914 s.*102.961 s", bands.warnings[0])


@pytest.mark.parametrize("method", ["relative", "meba"])
@pytest.mark.parametrize(
    "mixing", [np.eye(4) - 0.25, np.eye(4)[[0, 0, 1, 1] * 5], np.eye(4)[:1]]
)
def test_any_rank(method, mixing):
    data = mixing @ simulate(pattern=[1, -1, 1, -0.5]).get_data()
    found = fb.compute_bands_array(data, 128, method, step=1, **LIKE_EEG)
    if method == "relative":
        assert_edges(found, TRUTH, 0.4)
    maps = fb.compute_contributions(data, found, n_bootstraps=19)
    assert len(found.edges)
    assert np.isfinite(maps.effect_size).all()


def test_more_channels_than_windows():
    raw = simulate(40, names=[f"E{k}" for k in range(70)])
    assert_edges(fb.compute_bands(raw, **QUICK), TRUTH, 0.4)


def test_filters_and_hum(raw, bands):
    data = raw.get_data() + 1e-4 * np.sin(2 * np.pi * 50 * raw.times)
    assert_edges(fb.compute_bands(with_data(raw, data), **QUICK), bands)
    assert_edges(fb.compute_bands(raw.copy().notch_filter(30), **QUICK), bands)

    filtered = raw.copy().filter(2, 30)
    found = fb.compute_bands(filtered, **QUICK)
    assert (found.freqs[0], found.freqs[-1]) == (2, 30)
    assert_edges(found, bands)
    with pytest.warns(RuntimeWarning, match="narrowed to 2.00-30.00 Hz"):
        assert fb.compute_bands(filtered, fmax=45, **QUICK).freqs[-1] == 30
    with pytest.warns(RuntimeWarning, match="look filtered.*Only that pass band"):
        found = fb.compute_bands(with_data(raw, filtered.get_data()), **QUICK)
    assert 30 <= found.freqs[-1] < 37
    assert_edges(found, bands)


def test_picks_follow_mne_for_raw_and_epochs():
    kinds = ["eeg", "eeg", "mag", "grad", "seeg", "ecog", "stim", "eog", "ref_meg"]
    info = mne.create_info(list("abcdefghi"), 128, kinds)
    info["bads"] = ["b"]
    raw = mne.io.RawArray(simulate(names="abcdefghi").get_data(), info)
    for inst in (raw, mne.make_fixed_length_epochs(raw, 8)):
        found = fb.compute_bands(inst, **QUICK)
        assert found.ch_names == list("acdef")
        assert_edges(found, TRUTH, 0.4)
        assert fb.compute_bands(inst, picks="meg", **QUICK).ch_names == ["c", "d"]
        assert fb.compute_bands(inst, picks=["b", "h"], **QUICK).ch_names == ["b", "h"]
        assert fb.compute_bands(inst, picks="eeg", exclude=(), **QUICK).ch_names == [
            "a",
            "b",
        ]


def test_fnirs_defaults_follow_the_record():
    raw = Background().sample(300, mne.create_info(["S1_D1 hbo"], 5, "hbo"), rng=0)
    assert fb.compute_bands(raw, **QUICK).settings.window == pytest.approx(168 / 5)


def test_pending_projectors():
    raw = simulate(pattern=[4, 0, 0, 0]).set_eeg_reference(projection=True)
    options = dict(picks=["O2", "Pz"], **QUICK)
    assert not len(fb.compute_bands(raw, **options).edges)
    found = fb.compute_bands(raw, proj=True, **options)
    assert not raw.proj
    assert_allclose(
        found.discrepancy,
        fb.compute_bands(raw.apply_proj(), **options).discrepancy,
        rtol=1e-3,
    )
    assert len(found.edges) == 2


def test_unloaded_epochs_stay_untouched(raw):
    data = raw.get_data()
    data[0, 300] = 3e-4
    events = mne.make_fixed_length_events(raw, duration=4)
    epochs = mne.Epochs(
        with_data(raw, data), events, None, 0, 4 - 1 / 128, None, reject=dict(eeg=2e-4)
    )
    found = fb.compute_bands(epochs, **QUICK)
    fb.compute_contributions(epochs, found, n_bootstraps=19)
    assert (len(epochs.events), epochs.preload, any(epochs.drop_log)) == (
        20,
        False,
        False,
    )
    assert found.duration_used == 76
    assert_edges(found, TRUTH, 0.4)


def test_annotations_inside_epochs(raw):
    raw.set_annotations(mne.Annotations(9, 1, "bad"))
    epochs = mne.make_fixed_length_epochs(raw, 8, reject_by_annotation=False)
    assert fb.compute_bands(epochs, **QUICK)._coverage.spans[1].tolist() == [
        1,
        256,
        1024,
    ]


@pytest.mark.parametrize("duration", [1, 2])
def test_short_epochs(raw, duration):
    found = fb.compute_bands(mne.make_fixed_length_epochs(raw, duration), **QUICK)
    assert found.settings.window == duration
    assert_edges(found, TRUTH, 0.75)


def test_overlapping_epochs_count_each_sample_once(raw, bands):
    epochs = mne.make_fixed_length_epochs(raw, 4, overlap=3, preload=True)
    epochs.apply_baseline((None, None))
    for inst in (epochs, mne.EpochsArray(epochs.get_data(), raw.info)):
        assert_allclose(fb.compute_bands(inst, **QUICK).scores, bands.scores, atol=0.05)
    assert fb.compute_bands(epochs.resample(100), **QUICK).duration_used <= 80


def test_overlap_of_very_short_epochs(raw):
    epochs = mne.make_fixed_length_epochs(raw, 0.5, overlap=0.25)
    assert fb.compute_bands(epochs, **QUICK).duration_used == 80


def test_a_clock_column_is_left_out(raw):
    with pytest.warns(RuntimeWarning, match="Flat channels were left out: 4"):
        fb.compute_bands_array(np.vstack([raw.get_data(), raw.times]), 128, **LIKE_EEG)


def test_hum_is_not_mistaken_for_overlap(raw):
    data = raw.get_data() + 1e-3 * np.sin(2 * np.pi * 50 * raw.times)
    epochs = mne.make_fixed_length_epochs(with_data(raw, data), 4)
    assert len(spans_of(fb.compute_bands(epochs, **QUICK))) == 20


def test_segments_of_unequal_length(raw):
    segments = np.split(raw.get_data(), [3000, 3100, 7000], axis=1)
    found = fb.compute_bands_array(segments, 128, **LIKE_EEG)
    assert found._coverage.lengths.tolist() == [3000, 3900, 3240]
    assert_edges(found, TRUTH, 0.4)
    assert fb.compute_contributions(segments, found, n_bootstraps=19).significant.all()


def test_inputs_are_not_changed(raw):
    before, data = raw.copy(), raw.get_data()
    data.flags.writeable = False
    for method in ("relative", "meba"):
        fb.compute_bands_array(data, 128, method, step=1, **LIKE_EEG)
        fb.compute_bands(raw, method, step=1, **QUICK).info["bads"].append("Oz")
    assert_array_equal(raw.get_data(), before.get_data())
    assert (raw.ch_names, raw.info["bads"]) == (NAMES, [])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda raw: raw.drop_channels("Oz"), r"lack the channels \['Oz'\]"),
        (lambda raw: raw.resample(100), "100 Hz, not 128 Hz"),
        (lambda raw: raw.crop(10), "70 s, not 80 s"),
        (lambda raw: raw.set_annotations(mne.Annotations(5, 1, "bad")), "annotations"),
        (lambda raw: raw.filter(None, 20), "samples differ in 4"),
        (lambda raw: simulate(rng=1), "samples differ"),
    ],
)
def test_contributions_name_what_differs(raw, bands, change, message):
    with pytest.raises(ValueError, match=message):
        fb.compute_contributions(change(raw), bands)
