"""From a BIDS folder, or a table of files, to tables and comparisons."""

import json
import shutil
from pathlib import Path

import mne
import mne_bids
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_fband as fb
from mne_fband._cli import main

from ..helpers import NAMES, person

PEAKS = {"01": 8.9, "02": 9.1, "03": 11.4, "04": 11.6}
HEIGHTS = dict(open=6, closed=12)
FAST = ["--seed", "0", "--jobs", "1", "--quiet"]


def table(name):
    return pd.read_csv(f"fband-results/{name}.tsv", sep="\t")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(root, raw, **entities):
    path = mne_bids.BIDSPath(root=root, datatype="eeg", **entities)
    mne_bids.write_raw_bids(
        raw, path, format="BrainVision", allow_preload=True, verbose="error"
    )


@pytest.fixture(scope="module")
def bids(tmp_path_factory):
    root, seeds = tmp_path_factory.mktemp("bids"), iter(range(99))
    for subject, peak in PEAKS.items():
        for task, height in HEIGHTS.items():
            for run in (1, 2):
                raw = person(peak, next(seeds), height, 24, [*NAMES, "Fz", "Cz"])
                raw.set_channel_types(dict(Fz="eog")).info["bads"] = ["Cz"]
                raw.set_annotations(mne.Annotations([0, 12], 12, ["early", "late"]))
                write(root, raw, subject=subject, task=task, run=run)
    people = pd.read_csv(root / "participants.tsv", sep="\t")
    people["Age group"] = ["old", "old", "young", "young"]
    people.to_csv(root / "participants.tsv", sep="\t", index=False, na_rep="n/a")
    return root


def test_one_command_analyses_a_bids_folder(bids):
    assert main([str(bids), "--compare", "age group", *FAST]) == 0
    rhythms = table("rhythms").query("rhythm == 'alpha'")
    assert list(rhythms["subject"]) == [f"sub-{x}" for x in PEAKS for _ in HEIGHTS]
    assert_allclose(rhythms["peak"][::2], list(PEAKS.values()), atol=0.35)
    heights = rhythms.groupby("condition")["height"].mean().to_dict()
    assert heights == pytest.approx(HEIGHTS, abs=1.5)
    assert set(table("power")["channel"]) == set(NAMES)
    changes = table("comparisons").set_index(["comparison", "rhythm", "quantity"])
    paired = changes.loc["open minus closed", "alpha", "height"]
    assert (paired["design"], paired["ci_high"] < 0) == ("paired", True)
    between = changes.loc["young minus old, in closed", "alpha", "peak"]
    assert between["difference"] == pytest.approx(2.5, abs=0.3)
    for name in ("rhythms", "power", "population", "comparisons"):
        sidecar = json.loads(Path(f"fband-results/{name}.json").read_text())
        assert list(sidecar) == list(table(name))
    assert "young minus old" in Path("fband-results/report.html").read_text("utf-8")
    fit = fb.read_group_rhythms("fband-results/rhythms.h5")["sub-01"]
    assert "96.0 s" in repr(fit)


def test_selecting_subjects_tasks_and_events(bids):
    flags = "--subjects 1,sub-03 --tasks closed --events early late"
    assert main([str(bids), *flags.split(), *FAST]) == 0
    rhythms = table("rhythms").query("rhythm == 'alpha'")
    assert list(rhythms["subject"]) == ["sub-01"] * 2 + ["sub-03"] * 2
    assert list(rhythms["condition"]) == ["early", "late"] * 2
    assert_allclose(rhythms["height"], 12, atol=2)


def test_visits_stay_apart_and_a_person_counts_once(tmp_path):
    for k, subject in enumerate("ab"):
        for j, session in enumerate(("1", "2")):
            raw = person(9 + k / 2 + j, 2 * k + j)
            write(tmp_path / "bids", raw, subject=subject, session=session, task="rest")
    assert main(["bids", *FAST]) == 0
    rhythms = table("rhythms")
    assert list(rhythms["session"]) == ["ses-1", "ses-2"] * 2
    assert_allclose(rhythms["peak"], [9, 10, 9.5, 10.5], atol=0.3)
    assert set(table("population")["n_people"]) == {2}
    assert table("comparisons")["difference"][0] == pytest.approx(1, abs=0.3)


def test_a_broken_file_costs_one_subject(bids, capsys):
    root = shutil.copytree(bids, Path("copy"))
    next(root.glob("sub-02/eeg/*closed_run-1_eeg.vhdr")).write_text("nothing")
    assert main(["copy", "--tasks", "closed", "--anonymize", *FAST]) == 0
    assert "sub-02 was left out" in capsys.readouterr().err
    assert table("rhythms")["subject"].nunique() == 3
    assert "sub-0" not in Path("fband-results/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--subjects 9", "no subject '9'. The study has: sub-01"),
        ("--compare height", "has 0 value(s)"),
        ("--compare arm", "no column 'arm'"),
        ("--events tone", "called 'tone'"),
    ],
)
def test_bad_flags(bids, capsys, flags, message):
    assert main([str(bids), *flags.split(), *FAST]) == 1
    assert message in capsys.readouterr().err


ROWS = [
    ["file", "subject", "condition", "group"],
    ["a_raw.fif", "Zoë", "open", "x"],
    ["b_raw.fif", "Zoë", "closed", "x"],
    ["c_raw.fif", "007", "open", "y"],
]


@pytest.fixture
def files():
    for k, row in enumerate(ROWS[1:]):
        person(rng=k, height=HEIGHTS[row[2]]).save(row[0])


def text(rows=ROWS, separator=",", end="\n"):
    return end.join(map(separator.join, rows)) + end


@pytest.mark.parametrize(
    "content",
    [
        text().encode(),
        text(separator=";", end="\r\n").encode("cp1252"),
        text().replace("Zoë,closed", "ZOE\u0308,closed").encode(),
        text(separator="\t").encode("utf-16"),
        text([["Our study"], [], *ROWS[:2], ["", "", ""], *ROWS[2:]]).encode(
            "utf-8-sig"
        ),
        text([["File Name", " SUBJECT", "Task", "Group "], *ROWS[1:]]).encode(),
    ],
)
def test_tables_as_spreadsheets_save_them(files, content):
    Path("study.csv").write_bytes(content)
    study = fb.read_study("study.csv")
    assert (list(study), study.conditions) == (["Zoë", "007"], ["open", "closed"])
    assert (study.details["007"]["group"], study["Zoë"]().duration) == ("y", 80)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([row[:1] for row in ROWS], "no column called 'subject'"),
        ([*ROWS, ["a_raw.fif", "b", "open", "y"]], "lists a_raw.fif twice"),
        ([*ROWS, ["d_raw.fif", "b", "open", "y"]], "does not exist"),
        ([*ROWS[:3], ["c_raw.fif", "", "open", "y"]], "has no subject"),
        ([*ROWS[:3], ["c_raw.fif", "Zoë", "open", "y"]], "groups x and y"),
    ],
)
def test_tables_that_cannot_be_read(files, rows, message):
    Path("study.csv").write_text(text(rows), "utf-8")
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        fb.read_study("study.csv")


def test_the_command_takes_a_table(files, capsys):
    Path("study.csv").write_text(text(), "utf-8")
    assert main(["study.csv", "--ratios", "theta/beta", "--fallback", *FAST]) == 0
    assert "007: There are no data for 'closed'" in capsys.readouterr().err
    assert_allclose(table("rhythms")["height"], [6, 12, 6], atol=1.5)
    assert table("power").query("measure == 'ratio'")["value"].notna().sum() == 12
