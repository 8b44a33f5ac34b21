"""Files give what they hold, whether they are loaded or not."""

from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import mne_fband as fb
from mne_fband._recording.files import read_recording, whole_recordings
from mne_fband._spectra.lines import Lines
from mne_fband._utils.tables import read_table

from ..helpers import NAMES, QUICK, TRUTH, assert_edges, simulate
from .test_faults import RATE, clean, spans_of


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_edf(*others, names=NAMES, seconds=80, filters="", **options):
    """Each of ``others`` is a label, a rate, a unit and the text of its filters."""
    rng = np.random.default_rng(0)
    signals = [
        (x * 1e6, RATE, name, "uV", filters)
        for name, x in zip(names, simulate(seconds).get_data(), strict=True)
    ]
    signals += [
        (rng.normal(size=seconds * r), r, name, u, f) for name, r, u, f in others
    ]
    edfio.Edf(
        [
            edfio.EdfSignal(
                x, rate, label=name, physical_dimension=unit, prefiltering=text
            )
            for x, rate, name, unit, text in signals
        ],
        **options,
    ).write("a.edf")
    return "a.edf"


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([128, 200, 512]),
    st.floats(0, 3),
    st.lists(st.floats(4, 15), max_size=3),
)
def test_lazy_and_loaded_give_the_same_samples(rate, start, onsets):
    name = write_edf(("ECG", rate, "uV", ""), seconds=20)
    results = []
    for preload in (False, True):
        raw = mne.io.read_raw(name, preload=preload)
        raw.set_annotations(mne.Annotations(onsets, 0.4, "BAD")).crop(start)
        results.append(clean(raw).read(Lines())[0].data)
        assert raw.preload == preload
    assert_allclose(*results, rtol=0, atol=1e-15)


def test_lazy_epochs_of_mixed_rates_are_refused():
    raw = mne.io.read_raw(write_edf(("ECG", 512, "uV", "")))
    with pytest.raises(ValueError, match="preload=True"):
        fb.compute_bands(mne.make_fixed_length_epochs(raw, 4))


def test_other_signals_set_neither_the_channels_nor_the_range():
    others = [("a", 128, "%", "HP:10Hz LP:70Hz"), ("b", 32, "uV", "HP:0.1Hz LP:15Hz")]
    name = write_edf(*others, filters="HP:2Hz LP:40Hz")
    raw = mne.io.read_raw(name, verbose="error")
    with pytest.warns(
        RuntimeWarning, match=r"a \(by its unit, %\), b \(by its rate of 32"
    ):
        found = fb.compute_bands(raw, **QUICK)
    assert (found.ch_names, found.freqs[0], found.freqs[-1]) == (NAMES, 2, 40)
    assert_edges(found, TRUTH, 0.4)


def test_the_pauses_of_a_discontinuous_edf():
    path = Path(write_edf(seconds=9, annotations=[edfio.EdfAnnotation(8, 0.5, "BAD")]))
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    # The last four records move one second later, so the note falls in the eighth.
    for second in (8, 7, 6, 5):
        content = content.replace(
            b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 1)
        )
    path.write_bytes(content)
    with pytest.warns(RuntimeWarning, match="paused 1 time"):
        assert spans_of(read_recording(path)) == [(0, 5), (5, 7), (7.5, 9)]


@pytest.mark.parametrize("verbose", ["error", "warning"])
def test_the_readers_warnings_are_kept(verbose, recwarn):
    path = Path(write_edf())
    path.write_bytes(path.read_bytes()[:-5000])
    group = fb.compute_group_bands([path], verbose=verbose, **QUICK)
    assert "When reading a.edf: Number of records" in group.subjects[0].warnings[0]
    assert len(recwarn) == (verbose == "warning")


def test_sidecars(raw):
    raw.save("sub-1_task-a_eeg.fif")
    rows = "name\ttype\tstatus\nO1\tEEG\tbad\nOz\tVEOG\tgood\nO2\tEEG\tn/a\n"
    Path("sub-1_channels.tsv").write_text(rows)
    Path("sub-10_task-a_channels.tsv").write_text("name\tstatus\nO2\tbad\n")
    rows = "onset\tduration\ttrial_type\n10\t5\tBAD_move\n30\tn/a\tgo\n"
    Path("sub-1_task-a_events.tsv").write_text(rows)
    read = read_recording("sub-1_task-a_eeg.fif")
    assert clean(read).info.ch_names == ["O2", "Pz"]
    assert spans_of(read) == [(0, 10), (15, 80)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", "\t,;")
def test_tables_as_spreadsheets_save_them(encoding, separator):
    text = "My study||\r\n\r\n File |Subject|\r\né.edf|n/a|\r\n||\r\n"
    Path("a.csv").write_bytes(text.replace("|", separator).encode(encoding))
    (row,) = read_table(Path("a.csv"), ["file"]).to_dict("records")
    assert (row["file"], row["subject"]) == ("é.edf", "n/a")


@pytest.mark.parametrize("naming", ["bids", "neuromag"])
@pytest.mark.parametrize("epoched", [False, True])
def test_the_parts_of_a_split_file_are_one_recording(naming, epoched):
    inst = simulate(sfreq=2000)
    inst = mne.make_fixed_length_epochs(inst, 4, preload=True) if epoched else inst
    inst.save(
        f"sub-1_{'epo' if epoched else 'meg'}.fif",
        split_size="2MB",
        split_naming=naming,
    )
    paths = sorted(Path().glob("*.fif"))
    assert len(paths) > 1
    assert clean(read_recording(*paths)).outline.lengths.sum() == 80 * 2000
    with pytest.warns(RuntimeWarning, match="It is a part of"):
        assert len(fb.compute_group_bands(paths, **QUICK).subjects) == 1


def test_similar_names_are_not_parts(raw):
    paths = [Path("a_raw.fif"), Path("a_raw-1.fif")]
    for path in paths:
        raw.save(path, verbose="error")
    assert whole_recordings(paths) == paths
    assert whole_recordings([Path("a.eeg"), Path("a.vhdr")]) == [Path("a.vhdr")]


def test_runs_with_other_calibrations_and_orders_join(raw):
    raw.save("a_raw.fif", fmt="double")
    other = raw.copy().reorder_channels(NAMES[::-1])
    for channel in other.info["chs"]:
        channel["cal"] = 0.5
    other = mne.io.RawArray(other.get_data(), other.info, first_samp=500)
    other.set_annotations(mne.Annotations(10, 5, "BAD")).save("b_raw.fif", fmt="double")
    joined = read_recording("a_raw.fif", "b_raw.fif")
    assert_allclose(joined.get_data(), np.tile(raw.get_data(), 2))
    assert spans_of(joined) == [(0, 80), (80, 90), (95, 160)]


def test_joined_epochs_keep_their_marks_and_bad_channels():
    for k, name in enumerate("ab"):
        epochs = mne.make_fixed_length_epochs(simulate(40, rng=k), 4, preload=True)
        epochs.info["bads"] = [NAMES[k]]
        epochs.set_annotations(mne.Annotations(8, 15, "BAD")).save(f"{name}-epo.fif")
    found = clean(read_recording("a-epo.fif", "b-epo.fif"))
    assert (found.info.ch_names, found.outline.lengths.sum()) == (NAMES[2:], 50 * RATE)


def test_a_fieldtrip_file(raw):
    trials = np.empty(2, object)
    trials[:] = [x for x in np.split(raw.get_data(), 2, axis=1)]  # noqa: C416
    times = np.empty(2, object)
    times[:] = [raw.times[: 40 * RATE]] * 2
    labels = np.array([*NAMES[:3], "ECG"], object)
    savemat(
        "a.mat", dict(rest=dict(label=labels, trial=trials, time=times, fsample=128.0))
    )
    with pytest.warns(RuntimeWarning, match="When reading a.mat"):
        found = fb.compute_bands(read_recording("a.mat"), **QUICK)
    assert found.ch_names == NAMES[:3]
    assert_edges(found, TRUTH, 0.4)


def test_a_reader_that_crashes_costs_one_subject(raw):
    values = np.arange(50) + 0.5
    savemat("a.mat", dict(data=values))
    damaged = bytearray(Path("a.mat").read_bytes())
    damaged[damaged.index(values.tobytes()) - 8] = 0  # SciPy has no such type of value
    Path("a.mat").write_bytes(damaged)
    with pytest.warns(RuntimeWarning, match="a.mat was left out: .* reader crashes"):
        assert len(fb.compute_group_bands(["a.mat", raw], **QUICK).subjects) == 1


def test_old_and_new_names_are_one_channel():
    cohort = [simulate(names=["T3", "O1."]), simulate(names=["O1", "T7"], rng=1)]
    group = fb.compute_group_bands(cohort, **QUICK)
    maps = fb.compute_group_contributions(cohort, group, n_bootstraps=19)
    assert maps.ch_names == ["T7", "O1."]
    assert (maps.n_subjects == 2).all()
