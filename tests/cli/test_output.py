"""The folder of results changes all at once, or not at all."""

import itertools
import os
import signal
from pathlib import Path

import mne
import pandas as pd
import pytest

import mne_fband as fb
from mne_fband._cli import folder, main, run
from mne_fband._utils import mne_api

from ..helpers import person

OUT = Path("out")


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(text, stems):
    with folder.Folder(OUT, True) as own:
        for stem in stems:
            own.add_table(stem, pd.DataFrame(dict(subject=[text])))


def contents():
    return {x.name: x.read_bytes() if x.is_file() else None for x in OUT.iterdir()}


@pytest.mark.parametrize("killed", [False, True])
def test_a_failure_at_any_step_of_the_swap(monkeypatch, killed):
    write("old", ["bands", "power"])
    (OUT / "notes.txt").write_text("mine")
    (OUT / "bands.tsv").chmod(0o640)
    old, replace = contents(), os.replace
    for last in itertools.count():
        steps = itertools.count()

        def failing(*paths, steps=steps, last=last):
            if next(steps) == last:
                # A killed run tidies nothing.
                if killed:
                    patch.setattr(folder.Folder, "_restore", lambda self: None)
                raise OSError("No space left on device")
            replace(*paths)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", failing)
            try:
                write("new", ["bands", "rhythms"])
                break
            except OSError:
                pass
        if killed:
            with pytest.raises(FileExistsError):
                folder.Folder(OUT, False).__enter__()
        assert contents() == old
    assert last == 10
    assert set(contents()) == {
        "notes.txt",
        "bands.tsv",
        "bands.json",
        "rhythms.tsv",
        "rhythms.json",
    }
    assert (OUT / "bands.tsv").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_old_results(monkeypatch, number):
    write("old", ["rhythms"])
    old = contents()
    person().save("a_raw.fif")
    Path("study.csv").write_text("file,subject\na_raw.fif,1\n")

    def stop(*args, **options):
        # A shell starts its background jobs with SIGINT ignored.
        if number == signal.SIGINT:
            raise KeyboardInterrupt
        signal.raise_signal(number)

    monkeypatch.setattr(run, "make_report", stop)
    assert (
        main(["study.csv", "--out", "out", "--overwrite", "--jobs", "1"])
        == 128 + number
    )
    assert contents() == old


def test_an_input_is_never_replaced(capsys):
    OUT.mkdir()
    (OUT / "power.tsv").write_text("file\tsubject\n")
    assert main(["out/../out/power.tsv", "--out", "out", "--overwrite"]) == 1
    assert "is an input" in capsys.readouterr().err
    assert contents() == {"power.tsv": b"file\tsubject\n"}


def test_a_cache_that_cannot_be_written_costs_only_time():
    Path("cache").touch()
    cohort = [person(), person(11, 1)]
    found = fb.fit_group_rhythms(cohort, n_draws=0, rng=0, cache="cache/inner")
    assert found == fb.fit_group_rhythms(cohort, n_draws=0, rng=0)


def test_progress_in_a_log_is_a_few_plain_lines(monkeypatch, capsys):
    monkeypatch.setattr(mne_api, "_PATIENCE", -1)
    with mne.use_log_level("info"):
        assert len(list(mne_api.progress(range(100), 100, "Work"))) == 100
    assert capsys.readouterr().err == "".join(
        f"Work: {k} of 100\n" for k in (25, 50, 75, 100)
    )
