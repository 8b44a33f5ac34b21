"""Faulty stretches and foreign channels are left out, and the user is told."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mne_fband as fb
from mne_fband._recording.channels import is_other, site
from mne_fband._recording.recording import open_recording
from mne_fband._recording.source import Selection
from mne_fband._spectra.lines import Lines

from ..helpers import NAMES, QUICK, assert_edges, simulate, with_data

RATE = 128


def clean(inst, **options):
    return open_recording(inst, Selection(**options)).clean


def warnings_of(inst):
    return open_recording(inst, Selection()).warnings


def spans_of(inst, **options):
    chains = clean(inst, **options).chains
    return [(span.start / RATE, span.stop / RATE) for chain in chains for span in chain]


FILLERS = dict(
    zeros=lambda x: 0 * x,
    held=lambda x: x[:, :1] + 0 * x,
    line=lambda x: np.linspace(x[:, 0], x[:, -1], x.shape[1]).T,
    faint=lambda x: 3e-3 * x,
)
AFTERWARDS = dict(
    nothing=lambda raw: raw,
    fir=lambda raw: raw.filter(1, 40),
    iir=lambda raw: raw.filter(1, 40, method="iir"),
    notch=lambda raw: raw.notch_filter(50),
    resampled=lambda raw: raw.resample(200).resample(RATE),
)


@pytest.mark.parametrize("afterwards", AFTERWARDS)
@pytest.mark.parametrize("filler", FILLERS)
def test_a_dropout_is_left_out_however_it_was_filled(raw, filler, afterwards):
    data, gap = raw.get_data(), np.s_[:, 30 * RATE : 38 * RATE]
    data[gap] = FILLERS[filler](data[gap])
    spoilt = AFTERWARDS[afterwards](with_data(raw, data))
    (_, stop), (start, _) = spans_of(spoilt)
    assert 29 <= stop <= 30.25
    assert 37.75 <= start <= 39
    assert "left out" in warnings_of(spoilt)[0]


@pytest.mark.parametrize(
    "name",
    ["New Segment/", "DC Correction/", "Comment/BAD boundary", "Recording Paused"],
)
def test_marked_pauses(raw, name):
    raw.set_annotations(mne.Annotations(40, 0, name))
    assert spans_of(raw, reject_by_annotation=False) == [(0, 40), (40, 80)]


def test_unmarked_jumps_are_breaks(raw, bands):
    data = raw.get_data()
    data[:, 40 * RATE :] += 10 * data.std()
    with pytest.warns(RuntimeWarning, match="jumps .* breaks: 40.000 s"):
        assert_edges(fb.compute_bands(with_data(raw, data), **QUICK), bands)


def test_the_ringing_of_a_notch_is_left_out(raw):
    hum = 1e-4 * np.cos(2 * np.pi * 50 * raw.times)
    ((start, stop),) = spans_of(with_data(raw, raw.get_data() + hum).notch_filter(50))
    assert 1 <= start < 6
    assert 74 < stop <= 79
    assert spans_of(raw.notch_filter(50)) == [(0, 80)]


def test_a_channel_with_many_spikes_costs_no_time(raw):
    data = raw.get_data()
    data[1, 100 :: 3 * RATE] = 1
    found = clean(with_data(raw, data))
    assert "or flat stretches were left out: Oz" in warnings_of(with_data(raw, data))[0]
    assert found.outline.lengths.tolist() == [raw.n_times]


@pytest.mark.parametrize("epoched", [False, True])
def test_a_mark_on_one_channel_spares_the_others(raw, epoched):
    raw.set_annotations(mne.Annotations([40], [40], "BAD_lead", ch_names=[["Pz"]]))
    if epoched:
        raw = mne.make_fixed_length_epochs(raw, 8, reject_by_annotation=False)
    assert clean(raw, picks=["O1", "O2"]).outline.lengths.sum() == 80 * RATE
    assert clean(raw).outline.lengths.sum() == 40 * RATE
    assert list(raw.annotations.description) == ["BAD_lead"]


@given(st.integers(0, 99), st.sampled_from([0, 1, 2, 3.5]), st.booleans())
def test_epochs_in_any_order_give_each_sample_once(seed, overlap, baseline):
    raw = simulate(24, rng=seed)
    data = mne.make_fixed_length_epochs(raw, 4, overlap=overlap).get_data()
    data = np.random.default_rng(seed).permutation(data)
    data -= baseline * data.mean(axis=2, keepdims=True)
    series = clean(mne.EpochsArray(data, raw.info)).read(Lines())[0]
    if overlap:
        (span,) = series.spans
        assert_allclose(
            np.diff(span), np.diff(raw.get_data())[:, : span.shape[1] - 1], 0, 1e-15
        )
    assert series.data.shape[1] == RATE * (22 if overlap == 1 else 24)


@given(st.lists(st.tuples(st.integers(0, 2560), st.integers(1, 300)), max_size=4))
def test_raw_and_contiguous_epochs_use_the_unmarked_samples(marks):
    raw, used = simulate(24), np.ones(24 * RATE, bool)
    for start, length in marks:
        raw.annotations.append(start / RATE, length / RATE, "BAD")
        used[start : start + length] = False
    epochs = mne.make_fixed_length_epochs(raw, 4, reject_by_annotation=False)
    for inst in (raw, epochs, epochs.copy().load_data()):
        assert_array_equal(clean(inst).read(Lines())[0].data, raw.get_data()[:, used])


@pytest.mark.parametrize(
    "name",
    [
        "EEG EKG1-REF",
        "EMG chin",
        "Left Leg",
        "ROC-A1",
        "SpO2",
        "DC03",
        "POL $A1",
        "VEOG",
    ],
)
def test_names_of_other_signals(name):
    assert is_other(name)


@pytest.mark.parametrize(
    "name",
    ["EEG Fpz-Cz", "Fp1-LOC", "E12", "LAT3", "ACC1", "EEG 007", "A1", "T3", "CPz"],
)
def test_names_of_brain_signals(name):
    assert not is_other(name)


def test_spellings_of_one_electrode():
    assert site("EEG T3-REF") == site("T7..") != site("T3-T5")


def test_foreign_channels_are_left_out_unless_named(bands):
    raw = simulate()
    extra = simulate(names="abcd", rng=1).get_data()
    extra[1] *= 1e3
    extra[2, 5000:5500] = 0
    extra[3] += 1e-2 * np.sin(2 * np.pi * 9 * raw.times)
    names = ["ECG", "loud", "patchy", "humming"]
    raw.add_channels([mne.io.RawArray(extra, mne.create_info(names, RATE, "eeg"))])
    with pytest.warns(RuntimeWarning, match="list them by name in picks"):
        found = fb.compute_bands(raw, **QUICK)
    assert (found.ch_names, found.duration_used) == (NAMES, 80)
    assert_array_equal(found.scores, bands.scores)
    assert all(name in " ".join(found.warnings) for name in names)
    assert fb.compute_contributions(raw, found, n_bootstraps=19).ch_names == NAMES
    assert clean(raw, picks=["O1", "ECG", "loud"]).info.ch_names == [
        "O1",
        "ECG",
        "loud",
    ]


def test_names_that_are_also_types():
    kinds = ["eeg", "eeg", "mag", "ref_meg"]
    info = mne.create_info(["eeg", "data", "m", "r"], RATE, kinds)
    raw = mne.io.RawArray(simulate().get_data(), info)
    for picks, expected in [
        (None, ["eeg", "data", "m"]),
        ("eeg", ["eeg", "data"]),
        (["eeg"], ["eeg"]),
        (["meg"], ["m"]),
    ]:
        assert clean(raw, picks=picks).info.ch_names == expected
    raw.rename_channels(dict(data="d"))
    assert clean(raw, picks=["data"]).info.ch_names == ["eeg", "d", "m"]
    found = fb.compute_bands(raw, **QUICK)
    assert (
        fb.compute_contributions(raw, found, n_bootstraps=19).ch_names == found.ch_names
    )
