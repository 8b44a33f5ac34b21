"""Saved files hold nothing personal, run nothing, and keep their permissions."""

import datetime
import json
import re
import shutil
import subprocess
import sys

import h5io
import h5py
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fband as fb
from mne_fband.__main__ import main
from mne_fband._cli.folder import Folder
from mne_fband._io.sharing import file_names, without_folders
from mne_fband._utils.text import Notice

from ..formats.samples import FOLDER as SAMPLES
from ..helpers import QUICK, person

SILENT = dict(verbose="error")
FIT = dict(n_draws=20, rng=0, **SILENT)


def named(raw):
    birthday = datetime.date(1961, 2, 3)
    raw.info["subject_info"] = dict(
        last_name="Rosenqvist", his_id="Rosenqvist77", birthday=birthday
    )
    raw.info["description"] = raw.info["experimenter"] = "Rosenqvist"
    raw.set_meas_date(1e9).annotations.append(3, 2, "Rosenqvist coughs")
    places = mne.channels.make_standard_montage("colin27_1020").get_positions()
    del places["coord_frame"]
    places["hsp"] = np.full((9, 3), 0.0543)
    raw.set_montage(mne.channels.make_dig_montage(**places))
    vector = dict(
        nrow=1, ncol=4, row_names=None, col_names=raw.ch_names, data=np.eye(1, 4)
    )
    return raw.add_proj(mne.Projection(data=vector, desc="From Rosenqvist's file"))


def leaks(path, *words):
    """List the words that a file holds; pictures, as text, could hold any."""
    assert min(map(len, words)) > 5, "a short word occurs among numbers by chance"
    content = re.sub(rb'base64,[^"]*', b"", path.read_bytes())
    return [word for word in words if word.encode() in content]


@pytest.mark.parametrize("anonymize", [False, True])
def test_a_file_has_the_estimates_and_nothing_personal(raw, anonymize, tmp_path):
    bands = fb.compute_bands(named(raw), **QUICK)
    maps = fb.compute_contributions(raw, bands, n_bootstraps=19)
    fit = fb.fit_rhythms(raw, **FIT)
    results = dict(bands=bands, contributions=maps, rhythms=fit)
    results |= dict(
        tracks=fb.track_rhythms(raw), comparison=fb.compare_rhythms(fit, fit)
    )
    for kind, result in results.items():
        result.save(path := tmp_path / kind, anonymize=anonymize)
        saved = getattr(fb, f"read_{kind}")(path)
        assert not leaks(path, "Rosenqvist", "1961-02-03")
        assert (saved.info["meas_date"] is None) == anonymize
        assert {int(point["kind"]) for point in saved.info["dig"]} == {1, 3}
        assert saved.to_data_frame().equals(result.to_data_frame())
        assert result.info["subject_info"]["last_name"] == "Rosenqvist"
    assert (tmp_path / "bands").stat().st_size < 4 * raw.get_data().size + 50_000
    shared = fb.read_bands(tmp_path / "bands")
    assert shared._samples is None or not shared._samples.size
    again = fb.compute_contributions(raw, shared, n_bootstraps=19)
    assert_array_equal(again.effect_size, maps.effect_size)
    again.plot_topomap("alpha", show=False)


def test_a_saved_null_model_asks_for_the_recording(raw, bands, tmp_path):
    bands.save(tmp_path / "a.h5")
    model = fb.read_bands(tmp_path / "a.h5").null_model
    with pytest.raises(ValueError, match=r"sample\(inst=raw\)"):
        model.sample(0)
    found, expected = model.sample(0, inst=raw), bands.null_model.sample(0)
    assert_array_equal(found.get_data(), expected.get_data())
    with pytest.raises(ValueError, match="samples differ"):
        model.sample(0, inst=raw.filter(None, 20))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Five people with two visits each, of whom one has a damaged file."""
    (folder := tmp_path_factory.mktemp("study") / "Donnelly, Janette").mkdir()
    rows = []
    for k in range(10):
        path = folder / f"Smithson{k}_raw.fif"
        named(person(9 + k / 5, k, duration=30)).save(path)
        visit = f"2021-03-0{k % 2 + 1}"
        rows.append((path, f"Kimura{k // 2}", visit, "Elm Street", 20 + k // 2 * 7))
    path.write_bytes(b"junk")
    table = pd.DataFrame(rows, columns=["file", "subject", "session", "address", "age"])
    table.to_csv(folder.parent / "study.csv", index=False)
    return folder.parent / "study.csv"


PRIVATE, NAMES = (
    ("Rosenqvist", "Donnelly", "Janette", "Elm Street"),
    ("Kimura", "Smithson", "2021-03"),
)


@pytest.mark.parametrize("anonymize", [False, True])
def test_the_command_writes_only_what_is_needed(study, anonymize, tmp_path):
    flags = ["--formula", "age + session", "--edges", "--track", "--replicates", "19"]
    flags += ["--jobs", "1", "--quiet", *(["--anonymize"] if anonymize else [])]
    assert main([str(study), "--out", str(tmp_path), *flags]) == 0
    found = {x.name: leaks(x, *PRIVATE, *NAMES) for x in tmp_path.iterdir()}
    assert set().union(*found.values()) == set(() if anonymize else NAMES), found
    group = fb.read_group_rhythms(tmp_path / "rhythms.h5")
    assert ("age" in group._details[0]) != anonymize
    with pytest.raises(ValueError, match="columns that nothing had used"):
        fb.regress_rhythms(group, "address")
    for path in tmp_path.glob("*.json"):
        for entry in json.loads(path.read_text()).values():
            assert {"Description"} <= set(entry) <= {"Description", "Units", "Levels"}


def test_python_hides_as_much_as_the_command(study, tmp_path):
    group = fb.fit_group_rhythms(fb.read_study(study), cache=tmp_path / "cache", **FIT)
    days = "2021-03-01", "2021-03-02"
    sides = (group.select(session=day) for day in days)
    results = [
        group,
        fb.compare_rhythms(*sides, paired=True, sides=days, **SILENT),
        fb.regress_rhythms(group, "age + session", **SILENT),
    ]
    for result in results:
        result.save(tmp_path / "a.h5", overwrite=True)
        assert not leaks(tmp_path / "a.h5", *PRIVATE)
        result.save(tmp_path / "a.h5", overwrite=True, anonymize=True)
        assert not leaks(tmp_path / "a.h5", *PRIVATE, *NAMES)
    assert not any(leaks(x, *PRIVATE) for x in (tmp_path / "cache").iterdir())
    again = fb.fit_group_rhythms(fb.read_study(study), cache=tmp_path / "cache", **FIT)
    assert again[0].info["subject_info"] == group[0].info["subject_info"] is not None
    group.select(age="20").save(tmp_path / "b.h5")
    assert fb.read_group_rhythms(tmp_path / "b.h5")._details[0]["age"] == "20"


def test_a_cohort_of_paths_loses_its_folders(study, tmp_path):
    paths = sorted(study.parent.glob("*/*.fif"))[-3:]
    group = fb.fit_group_rhythms(paths, **FIT)
    assert group.names == [str(path) for path in paths[:2]]
    group.save(tmp_path / "a.h5")
    fb.make_report(group).save(tmp_path / "a.html", open_browser=False)
    assert not leaks(tmp_path / "a.h5", *PRIVATE) + leaks(tmp_path / "a.html", *PRIVATE)
    saved = fb.read_group_rhythms(tmp_path / "a.h5")
    assert (saved.names, saved == group) == ([path.name for path in paths[:2]], True)
    assert "cannot read Smithson9_raw.fif" in saved.failures[0].cause


def test_only_paths_lose_their_folders():
    names = [
        "/a/rest.edf",
        r"C:\b\rest.edf",
        "x/1.edf + x/2.edf",
        "ctrl/01",
        "b/sub-01",
    ]
    expected = ["rest.edf (1)", "rest.edf (2)", "1.edf + 2.edf", "ctrl/01", "sub-01"]
    assert list(file_names(names).values()) == expected
    message = "Cannot read /home/Donnelly, Janette/a.edf as Raw: theta/beta is n/a / 3"
    assert without_folders(message) == "Cannot read a.edf as Raw: theta/beta is n/a / 3"


def test_warnings_are_records_that_read_as_sentences(raw, tmp_path):
    raw.apply_function(lambda x: 0 * x, picks="Oz")

    def read():
        mne.utils.warn("Invalid patient information Rosenqvist")
        return raw

    group = fb.fit_group_rhythms({"Kimura {cause}": read, "Lee": "none.fif"}, **FIT)
    reader, flat = group[0].warnings[:2]
    assert (flat, flat.kind) == ("Flat channels were left out: Oz.", "screening")
    assert reader == "When reading the data: Invalid patient information Rosenqvist"
    assert (group.warnings[0].kind, group.warnings[0].names) == ("left out", ("Lee",))
    for anonymize in (False, True):
        group.save(tmp_path / "a.h5", overwrite=True, anonymize=anonymize)
        saved = fb.read_group_rhythms(tmp_path / "a.h5")
        assert saved[0].warnings[1] == flat
        assert saved.warnings[0].names == (() if anonymize else ("Lee",))
        assert not leaks(tmp_path / "a.h5", "Rosenqvist")
    assert Notice("x", "{names}: {cause}", ["{cause}"], "{names}") == "{cause}: {names}"


def test_an_old_file_opens_with_its_samples_and_is_saved_without(tmp_path):
    old = fb.read_bands(SAMPLES / "v1-bands.h5")
    old.save(tmp_path / "a.h5")
    new = fb.read_bands(tmp_path / "a.h5")
    assert (old._samples.size > 0, new._samples.size) == (True, 0)
    assert_allclose(new._spectrum, old._spectrum)


def test_a_full_disk_is_one_line(raw, tmp_path):
    pytest.importorskip("resource")
    raw.save(tmp_path / "a_raw.fif")
    fb.compute_bands(raw, **QUICK)  # so that the compiler's cache is written
    code = (
        "import resource as r, runpy; r.setrlimit(r.RLIMIT_FSIZE, (9000, 9000));"
        "runpy.run_module('mne_fband', run_name='__main__')"
    )
    arguments = [
        sys.executable,
        "-c",
        code,
        "a_raw.fif",
        "--replicates",
        "19",
        "--quiet",
    ]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.count("\n") == done.stderr.count("free some space") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["a_raw.fif"]


def test_a_folder_that_is_in_use_is_refused(bands, tmp_path, capsys):
    with Folder(tmp_path, True) as first:
        first.add("bands", bands)
        assert main(["demo", "--out", str(tmp_path), "--overwrite"]) == 1
        assert "Another run is writing" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["bands.h5"]
    assert fb.read_bands(tmp_path / "bands.h5") == bands


def test_overwriting_keeps_permissions(bands, tmp_path):
    bands.save(tmp_path / "a.h5")
    (tmp_path / "a.h5").chmod(0o600)
    before = (tmp_path / "a.h5").stat().st_mode
    bands.save(tmp_path / "a.h5", overwrite=True)
    assert (tmp_path / "a.h5").stat().st_mode == before


@pytest.mark.parametrize("kind", ["timezone", "class"])
def test_opening_a_file_runs_nothing_in_it(kind, tmp_path, monkeypatch):
    witness = tmp_path / "ran"
    code = f"open({str(witness)!r}, 'w')"
    (tmp_path / "planted.py").write_text(f"{code}.close()\nclass Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    text = code if kind == "timezone" else "planted.Thing"
    shutil.copy(SAMPLES / "v3-meba.h5", tmp_path / "a.h5")  # which has no checksum
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["result/key_extra"] = np.frombuffer(text.encode(), np.uint8)
        file["result/key_extra"].attrs["TITLE"] = kind
    with pytest.raises(ValueError, match="damaged"):
        fb.read_bands(tmp_path / "a.h5")
    assert not witness.exists()


def test_maxfilters_sparse_matrix_in_an_old_file(tmp_path):
    path = shutil.copy(SAMPLES / "v3-meba.h5", tmp_path / "a.h5")
    matrix = dict(data=[1.0, 2.0], indices=[0, 1], indptr=[0, 1, 2], shape=[2, 2])
    step = dict(max_info=dict(sss_ctc=dict(decoupler=matrix, ch_names=["O1", "Oz"])))
    with h5py.File(path, "r+") as file:
        info = json.loads(h5io.read_hdf5(file, "result/key_info"))
        del file["result/key_info"]
        text = json.dumps(info | dict(proc_history=[step]))
        h5io.write_hdf5(file, text, title="spare", overwrite="update")
        file.move("spare", "result/key_info")
    (step,) = fb.read_bands(path).info["proc_history"]
    decoupler = step["max_info"]["sss_ctc"]["decoupler"]
    assert_array_equal(decoupler.toarray(), np.diag([1, 2]))
