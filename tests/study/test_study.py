"""BIDS folders and typed tables give one model of a study, in which nobody vanishes."""

from pathlib import Path

import mne
import mne_bids
import numpy as np
import openpyxl
import pandas as pd
import pytest

import mne_fband as fb
from mne_fband._cli import main
from mne_fband._study.design import describe, plan
from mne_fband._utils import tables

from ..helpers import NAMES, person

FAST = ["--seed", "0", "--jobs", "1", "--quiet"]
PLAIN = (
    "file,subject,condition,group\na,1,open,x\nb,1,closed,x\nc,2,open,y\nd,2,closed,y\n"
)


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "abcd":
        Path(name).touch()


def read(text, **options):
    Path("study.csv").write_text(text, "utf-8")
    return fb.read_study("study.csv", **options)


def labels(study):
    table = study.to_data_frame()[["file", "subject", "condition", "group"]]
    return table.assign(file=[Path(x).name for x in table["file"]]).to_csv(
        index=False, lineterminator="\n"
    )


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(
            "c,2,open,y\nd,2,closed,y",
            "Batch 2\nSubject,Path,Task,Group,Notes\n2,c,open,y,\n2,d,closed,y,late",
        ),
        PLAIN.replace("b,1,", 'b,"1,'),
        PLAIN.replace("b,1,", 'b,"1,').replace("d,2,", 'd,2",'),
        PLAIN.replace("open", "\u201copen\u201d").replace("closed", "'closed'"),
        "".join(f'"{line}"\n' for line in PLAIN.split()),
        PLAIN.replace("b,1,closed,x", "b,,closed,").replace(
            "d,2,closed,y", "d,,closed,"
        ),
        PLAIN.replace("b,1,closed,x", "b,1.0,closed,"),
        PLAIN.replace("subject", "Patient ID"),
        PLAIN.replace("group", "group,notes").replace(
            "a,1,open,x", 'a,1,open,x,"one,\ntwo"'
        ),
    ],
)
def test_tables_as_people_type_them(text):
    assert labels(read(text)) == PLAIN


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for line in PLAIN.split():
        sheet.append([int(x) if x.isdecimal() else x for x in line.split(",")])
    sheet.merge_cells("B2:B3")
    book.save("study.xlsx")
    assert labels(fb.read_study("study.xlsx")) == PLAIN
    book.copy_worksheet(sheet)
    book.save("study.xlsx")
    with pytest.raises(ValueError, match="each hold such a table"):
        fb.read_study("study.xlsx")


@pytest.mark.parametrize(
    "title", ["Timepoint", "time point", "Visit No.", "wave", "ses"]
)
def test_other_words_for_a_visit(title):
    study = read(PLAIN.replace("condition", title))
    assert [x["session"] for x in study.details.values()] == ["open", "closed"] * 2


@pytest.mark.parametrize("word", ["NA", "n/a", "NaN", "#N/A", "-", "?", "NULL"])
def test_missing_values(word):
    assert read(PLAIN.replace(",y", f",{word}")).details["2"]["group"] == ""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("condition", "drug"), "row 2, row 3.*differ in 'drug'"),
        (
            "file,subject,group\na,1,x\nb,2,\nc,3,y\nd,4,\n",
            "group is blank in row 3, row 5",
        ),
        ("file,subject\na,1\nb,\nc,3\n", "subject is blank in row 3"),
    ],
)
def test_guesses_are_named(text, message):
    with pytest.warns(RuntimeWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("d,02,closed,y", r"2 \(row 4\) and 02 \(row 5\)"),
        ("d,3,,y", "row 5 has no condition"),
        ("d,3,closed,y,z", "row 5 has more cells"),
        ("e,3,closed,y", "lists e in row 5"),
    ],
)
def test_a_bad_row_stops_only_a_study_that_selects_it(row, message):
    text = PLAIN.replace("d,2,closed,y", row)
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        read(text)
    assert list(read(text, subjects="1")) == ["1"]


def test_the_limits(monkeypatch):
    monkeypatch.setattr(tables, "MOST_ROWS", 3)
    with pytest.raises(ValueError, match="at most 3 rows"):
        read(PLAIN)


def test_pairing_follows_from_who_is_on_both_sides():
    visits = [
        dict(subject=who, session=session, group=arm)
        for who, arms in dict(a="y", b="xy", c="yx", d="xy").items()
        for session, arm in zip("12"[-len(arms) :], arms, strict=True)
    ]
    text = describe(visits, plan(visits, [[]] * 7, []))
    assert text.splitlines()[1:] == [
        "  2 minus 1: paired, n = 3",
        "  y minus x: paired, n = 3",
    ]
    apart = [dict(subject=who) for who in "abcd"]
    (contrast,) = plan(apart, [["on"], ["on"], ["off"], ["off"]], ["on", "off"])
    assert (contrast.paired, contrast.counts) == (False, (2, 2))


def test_a_crossover_with_a_formula_and_anonymous_dates(capsys):
    lines = ["file,subject,session,treatment,age"]
    for k in range(4):
        for j, arm in enumerate(["drug", "placebo"][:: (-1) ** k]):
            person(9 + k / 2 + (arm == "drug"), 2 * k + j).save(f"Roe{k}{j}_raw.fif")
            lines.append(
                f"Roe{k}{j}_raw.fif,Roe{k},2031-0{j + 1}-01,{arm},{20 + 10 * k}"
            )
    lines.insert(1, "a,RoeLost,2031-02-01,drug,")
    Path("study.csv").write_text("\n".join(lines))
    flags = [
        "study.csv",
        "--compare",
        "treatment",
        "--formula",
        "age + session + treatment",
        *FAST,
    ]
    assert (
        main([*flags, "--out", "plain"])
        == main([*flags, "--out", "hidden", "--anonymize"])
        == 0
    )
    out, err = capsys.readouterr()
    assert out.startswith("Design: 5 people")
    assert "1 is 2031-01-01, 2 is 2031-02-01" in err
    found = {}
    for path in Path("plain").glob("*.tsv"):
        plain, found[path.stem] = (
            pd.read_csv(x, sep="\t") for x in (path, Path("hidden", path.name))
        )
        assert plain.select_dtypes(float).equals(found[path.stem].select_dtypes(float))
    for path in Path("hidden").iterdir():
        text = path.read_bytes().split(b"<body")[-1]
        assert b"2031-0" not in text, path
        assert b"RoeL" not in text, path
    row = found["comparisons"].query("quantity == 'center'").iloc[1]
    assert (row["comparison"], row["design"], round(row["difference"])) == (
        "placebo minus drug",
        "paired",
        -1,
    )
    effects = (
        found["regression"].query("quantity == 'center'").set_index("term")["estimate"]
    )
    assert effects["age"] == pytest.approx(0.05, abs=0.01)
    assert list(found["recordings_used"]["status"]) == ["left out"] + ["analysed"] * 8


def write(subject, task="rest", raw=None):
    path = mne_bids.BIDSPath(subject, task=task, root="bids", datatype="eeg")
    options = dict(format="EDF", allow_preload=True, verbose="error")
    return mne_bids.write_raw_bids(raw or person(), path, **options).fpath


def test_everything_that_looks_like_a_recording_is_accounted_for():
    paths = [write(x) for x in "1234"]
    write("1", "noise", person(names=[*NAMES, "Cz"]))
    paths[1].unlink()
    paths[1].symlink_to("gone.edf")
    paths[2].unlink()
    paths[3].rename(paths[3].with_name("sub-4_task-rest_eeg (1).edf"))
    Path("bids/sub-5").symlink_to("gone")
    (meg := Path("bids/sub-1/meg")).mkdir()
    for name in (
        "task-rest_meg.kdf",
        "task-rest_meg.chn",
        "task-noise_meg.fif",
        "acq-crosstalk_meg.fif",
    ):
        (meg / f"sub-1_{name}").touch()
    Path("bids/participants.tsv").write_text(
        "participant_id\tid\tage\nsub-1\t7\tNaN\nsub-6\t8\t30\n"
    )
    assert main(["bids", *FAST]) == 0
    table = pd.read_csv(
        "fband-results/recordings_used.tsv", sep="\t", keep_default_na=False
    )
    expected = [
        ("sub-1", "n/a"), ("sub-1", "n/a"), ("sub-1", "only eeg"), ("sub-2", "link"),
        ("sub-3", "missing"), ("sub-4", "missing"), ("sub-4", "name"),
        ("sub-5", "link"),
        ("sub-6", "no recording"),
    ]  # fmt: skip
    page = Path("fband-results/report.html").read_text("utf-8")
    for row, (subject, word) in zip(table.itertuples(), expected, strict=True):
        assert (row.subject, word in row.reason, subject in page) == (
            subject,
            True,
            True,
        )
    study = fb.read_study("bids", subjects="1", tasks="noise")
    assert study["sub-1"]().get_data().shape == (5, 4000)


def test_events_with_only_hed_tags_and_visits_with_their_own_columns():
    path = write("1")
    events = "onset\tduration\tHED\n0\t20\tRest, (Eyes, Closed)\n20\t20\tWalk\n"
    path.with_name("sub-1_task-rest_events.tsv").write_text(events)
    group = fb.fit_group_rhythms(
        fb.read_study("bids", events=["Closed", "Walk"]), n_draws=0
    )
    assert group.conditions == ["Closed", "Walk"]
    Path("bids/participants.tsv").write_text(
        "participant_id\tarm\nsub-1\tx\nsub-1\ty\n"
    )
    with pytest.raises(ValueError, match="lists sub-1 more than once"):
        fb.read_study("bids")


def test_tags_select_as_in_mne():
    names = ["move", "move/left", "rest", "left/move"]
    raw = person(duration=80).set_annotations(
        mne.Annotations(np.arange(4) * 20, 20, names)
    )
    events, event_id = mne.events_from_annotations(raw)
    epochs = mne.Epochs(raw, events, event_id, 0, 19.99, None, preload=True)
    for inst in (raw, epochs):
        fit = fb.fit_rhythms(inst, conditions=["move", "rest"], n_draws=0)
        assert (
            fit.get_condition("move").sample().duration
            == 20 * len(epochs["move"])
            == 60
        )


def test_magnitudes_of_sources_get_a_warning():
    raw = fb.from_label_time_courses(np.abs(person().get_data()), NAMES, 100)
    with pytest.warns(RuntimeWarning, match="never negative"):
        fb.fit_rhythms(raw, n_draws=0)
