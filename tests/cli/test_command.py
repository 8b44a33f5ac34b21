import io

import mne
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_fband as fb
from mne_fband._cli import main
from mne_fband._cli.run import print_results
from mne_fband._recording.positions import place_channels

from ..helpers import TRUTH, simulate

FAST = ["--replicates", "19", "--seed", "0", "--jobs", "1"]


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulate(names=["O1..", "OZ", "EEG O2-Ref", "X"]).save("a_raw.fif")


def read_table():
    return pd.read_csv("fband-results/bands.tsv", sep="\t")


def test_demo(capsys, tmp_path):
    assert main(["demo", "--out", "here", *FAST]) == 0
    line = next(
        x for x in capsys.readouterr().out.splitlines() if "alpha, upper edge" in x
    )
    assert line.split()[1] == "11.90"
    assert float(line.split()[0]) == pytest.approx(11.9, abs=0.4)
    assert "Oz" in line
    assert "Leading channels" in (tmp_path / "here" / "report.html").read_text(
        encoding="utf-8"
    )


def test_only_significant_channels_are_printed(capsys):
    raw = mne.io.read_raw("a_raw.fif")
    bands = fb.compute_bands(raw, n_bootstraps=19, rng=0)
    maps = fb.compute_contributions(raw, bands, n_bootstraps=19)
    maps.pvalues[0] = 1
    maps.pvalues[1, 1:] = 1
    print_results(bands, maps)
    lower, upper = (x for x in capsys.readouterr().out.splitlines() if "alpha," in x)
    assert lower.endswith("none is significant")
    assert upper.endswith("edge  O1..")


def test_rhythms_are_fitted_too(capsys):
    assert main(["a_raw.fif", "--fmax", "30", *FAST]) == 0
    assert "alpha bands agree" in capsys.readouterr().out
    rhythms = fb.read_rhythms("fband-results/rhythms.h5")
    assert (rhythms.settings.fmax, rhythms.seed) == (30, 0)
    table = pd.read_csv("fband-results/rhythms.tsv", sep="\t")
    assert list(table) == list(rhythms.to_data_frame())
    assert list(table["rhythm"]) == ["alpha"]
    assert_allclose(table[["low", "high"]], [TRUTH], atol=0.3)


@pytest.mark.filterwarnings("ignore:No rhythms were fitted")
def test_settings_that_suit_only_edges_leave_no_old_rhythms(tmp_path):
    assert main(["a_raw.fif", *FAST]) == 0
    narrow = ["--fmin", "5", "--fmax", "13", "--window", "1"]
    assert main(["a_raw.fif", *narrow, "--overwrite", *FAST]) == 0
    assert fb.read_bands("fband-results/bands.h5").settings.window == 1
    assert not list(tmp_path.glob("fband-results/rhythms.*"))


def test_one_file_and_no_overwriting(capsys):
    assert main(["a_raw.fif", *FAST]) == 0
    assert "Matched 3 of 4 EEG channels" in capsys.readouterr().out
    bands = fb.read_bands("fband-results/bands.h5")
    assert bands.ch_names == ["O1", "Oz", "O2", "X"]
    alpha = read_table().query("band == 'alpha'")
    assert_allclose(alpha[["low", "high"]], [bands.get_band("alpha")], rtol=1e-5)
    again = [
        "a_raw.fif",
        "--picks",
        "OZ,O1",
        "--fmax",
        "20",
        "--montage",
        "none",
        *FAST,
    ]
    assert main(again) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert fb.read_bands("fband-results/bands.h5") == bands
    assert main([*again[:2], "OZ,X", *again[3:], "--overwrite"]) == 0
    assert fb.read_contributions("fband-results/contributions.h5").ch_names == [
        "OZ",
        "X",
    ]


def test_concatenation():
    assert (
        main(["a_raw.fif", "a_raw.fif", "--concatenate", "--picks", "OZ", *FAST]) == 0
    )
    assert fb.read_bands("fband-results/bands.h5").ch_names == ["Oz"]


def test_cohort_of_raw_and_epochs(capsys):
    mne.make_fixed_length_epochs(simulate(rng=1), 4).save("=A1-epo.fif")
    assert main(["a_raw.fif", "=A1-epo.fif", "absent.edf", *FAST]) == 0
    assert "warning: absent.edf was left out" in capsys.readouterr().err
    assert set(read_table().subject) == {"group", "a_raw.fif", "'=A1-epo.fif"}
    assert_allclose(
        fb.read_group_bands("fband-results/bands.h5").edges, TRUTH, atol=0.5
    )


def test_no_edge_still_gives_a_report(capsys, tmp_path):
    assert main(["a_raw.fif", "--fmin", "20", "--quiet", *FAST]) == 0
    assert "No edge was found" in capsys.readouterr().out
    assert (tmp_path / "fband-results" / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.edf"], "no file absent.edf"),
        (["junk.fif"], "cannot read junk.fif"),
        (["a_raw.fif", "--fmax", "500"], "Nyquist"),
        (["a_raw.fif", "--picks", "Cz"], "Cz"),
        (["a_raw.fif", "--montage", "hat"], "montage 'hat'"),
        (["a_raw.fif", "--montage", "biosemi128"], "0 of 4"),
        (["a_raw.fif", "--out", "junk.fif/x"], "Cannot write"),
        (["a_raw.fif", "a_raw.fif"], "twice"),
        (["a_raw.fif", "--max-memory", "0.01"], "max_memory=0.01"),
    ],
)
def test_user_errors_take_one_line(arguments, message, capsys, tmp_path):
    (tmp_path / "junk.fif").write_text("junk")
    assert main(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "fband-results").exists()


@pytest.mark.parametrize(
    ("flag", "status", "text"),
    [
        ("--help", 0, "--concatenate"),
        ("--version", 0, fb.__version__),
        ("--x", 2, "error"),
    ],
)
def test_flags_that_exit(flag, status, text, capsys):
    with pytest.raises(SystemExit) as stop:
        main([flag])
    assert stop.value.code == status
    assert text in "".join(capsys.readouterr())


def test_numbered_caps_and_bipolar_names_get_no_false_positions():
    for names in (["A1", "A2", "B1", "B2", "B3"], ["Fp1-F7", "F7-T7"]):
        raw = simulate(2, names=names)
        assert place_channels(raw, None) == {}
        assert raw.get_montage() is None


def test_wildcards_and_a_narrow_console(monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr("sys.stdout", console)
    assert main(["a*.fif", "--out", "\u03a9", "--quiet", *FAST]) == 0
    console.flush()
    assert rb"\u03a9" in console.buffer.getvalue()


@pytest.mark.parametrize("others", [[], ["a_raw.fif", "Rosenqvist-absent.edf"]])
def test_anonymous_results_name_nobody(others, tmp_path):
    raw = simulate()
    raw.info["subject_info"] = dict(last_name="Rosenqvist-Jane")
    raw.save("Rosenqvist-Jane.fif", verbose="error")
    assert main(["Rosenqvist-Jane.fif", *others, "--anonymize", *FAST]) == 0
    for path in (tmp_path / "fband-results").iterdir():
        assert b"Rosenqvist-" not in path.read_bytes(), path.name
