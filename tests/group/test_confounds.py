"""A study reports no difference that comes from how its data were recorded or typed."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mne_fband as fb
from mne_fband._group.formula import Formula
from mne_fband._group.population import match_rhythms
from mne_fband._study.frame import plain_numbers
from mne_fband._utils.tables import read_table
from mne_fband.model import Rhythm

from ..helpers import ALPHA, GROUND, person, with_data

QUIET = dict(rng=0, verbose="error")
AGES = np.array([20, 70, 30, 60, 40, 80])


def fit(raws, **options):
    return fb.fit_group_rhythms(raws, n_draws=0, **QUIET, **options)


def rows(first, second, **options):
    found = fb.compare_rhythms(first, second, **QUIET, **options)
    return found, found.to_data_frame().set_index(["rhythm", "quantity"])


@pytest.fixture(scope="module")
def raws():
    return [person(12 - age / 25, k) for k, age in enumerate(AGES)]


@pytest.fixture(scope="module")
def six(raws):
    return fit(dict(enumerate(raws, 1)))


def test_a_rare_rhythm_is_compared_by_its_prevalence_alone(six):
    beta = GROUND + ALPHA + Rhythm("beta", 27, 4, height=8)
    info = six.subjects[0].info
    raws = [
        (beta if k < 2 else GROUND + ALPHA).sample(40, info, rng=k) for k in range(6)
    ]
    found, table = rows(six, other := fit(raws))
    assert list(table.loc["beta"].index) == ["prevalence"]
    assert np.isnan(found.get_cluster_pvalues("beta")).all()
    assert "beta" in found.plot(quantities=["prevalence"]).axes[2].get_ylabel()
    ages = pd.DataFrame(dict(age=AGES), other.names)
    assert fb.regress_rhythms(other, "age", ages, **QUIET).labels == ["alpha"]


def test_band_power_is_the_plain_one(six, raws):
    louder = fit({k: with_data(x, 1.5 * x.get_data()) for k, x in enumerate(raws, 1)})
    table = rows(six, louder)[1].loc["alpha"]
    low, high = table["first"][["low", "high"]]
    spectra = [x.compute_psd(n_fft=2000, fmin=low, fmax=high) for x in raws]
    plain = np.mean([10 * np.log10(x.get_data().sum(axis=1) / 20) for x in spectra])
    assert table["first"]["band_power"] == pytest.approx(plain, abs=0.4)
    assert table["difference"]["band_power"] == pytest.approx(3.52, abs=0.01)


@given(st.lists(st.floats(3, 45), min_size=2, max_size=12))
def test_a_population_spans_less_than_an_octave(peaks):
    found = match_rhythms([np.array([x]) for x in peaks], [np.ones(1)] * len(peaks))
    assert (np.sum(np.array(found) >= 0, axis=0) == 1).all()
    assert all(np.ptp(np.log2(peaks)[own >= 0]) < 0.85 for own in found)


def test_a_high_pass_that_only_the_spectra_show(six, raws):
    options = dict(method="iir", iir_params=dict(order=2, ftype="butter"))
    data = [x.copy().filter(2, None, **options).get_data() for x in raws]
    filtered = fit({k + 1: with_data(raws[k], x) for k, x in enumerate(data)})
    found, table = rows(six, filtered)
    assert abs(table["difference"]["background", "exponent"]) < 0.05
    assert abs(table["difference"]["alpha", "height"]) < 0.3
    assert repr(found).startswith("<Comparison | Caution: The filters go with")
    page = fb.make_report(six, comparisons=[found]).get_contents()[2][0]
    assert page.index("The filters go with") < page.index("the fit finds")


def test_other_windows_leave_only_the_centre(six, raws):
    found, table = rows(six, fit(dict(enumerate(raws, 1)), window=1))
    assert list(table.index) == [("alpha", "center")]
    assert abs(table["difference"].item()) < 0.1
    assert "windows" in found.warnings[0]
    assert fb.make_report(six, comparisons=[found]).html


def test_a_wrong_unit_is_named_and_moves_no_mean(six, raws):
    wrong = with_data(raws[2], 1e3 * raws[2].get_data())
    group = fit(dict(enumerate(raws, 1)) | {3: wrong})
    assert "amplitude of 3 is about 1000 times" in group.warnings[0]
    assert group.powers == pytest.approx(six.powers, abs=0.5)
    offsets = [x.get_draws("background")["offset"] for x in (group, six)]
    assert_allclose(*offsets, atol=0.5)
    counts = rows(six, group)[1].loc["alpha", "n_first"]
    assert (counts["power"], counts["band_power"], counts["height"]) == (5, 5, 6)


@pytest.mark.parametrize("subjects", [range(1, 7), [f"sub-0{k}" for k in range(1, 7)]])
def test_a_column_of_subjects_beats_the_default_index(six, subjects):
    table = pd.DataFrame(dict(subject=subjects, age=AGES))
    found = fb.regress_rhythms(six, "age", table, **QUIET).get_draws("alpha", "age")
    assert found["center"].mean() == pytest.approx(-0.04, abs=0.005)
    with pytest.raises(ValueError, match="only counts its rows"):
        fb.regress_rhythms(six, "age", table[["age"]])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("age^2", r"I\(age\*\*2\)"),
        ("age + age**3", r"I\(age\*\*3\)"),
        ("age * age", r"I\(age\*\*2\)"),
        ("I(age^2)", r"I\(age\*\*2\)"),
        ("age - arm", r"I\(a - b\)"),
        ("0 + arm", "intercept"),
        ("arm - 1", "intercept"),
        ("C(arm, levels=['a', 'b'])", "leaves out some levels"),
        ("(a + b + c + d + e + f + g) ** 7", "at most 63 terms"),
        ("*".join("abcdefghijklmnopqrstuvwxyz"), "at most 63 terms"),
        ("poly(age, 1000000)", "at most 500 coefficients"),
    ],
)
def test_formulas_that_would_do_something_else(six, formula, message):
    table = pd.DataFrame(dict(age=AGES, arm=[*"abc"] * 2), six.names)
    with pytest.raises(ValueError, match=message):
        fb.regress_rhythms(six, formula, table)


def test_effects_are_the_mean_prediction():
    rng = np.random.default_rng(0)
    arms, sexes = (pd.Categorical(rng.choice([*x], 40)) for x in ("abc", "fm"))
    table = pd.DataFrame(dict(arm=arms, sex=sexes, age=rng.integers(20, 30, 40) * 1.0))
    formula = Formula("arm * age + arm:sex + log(age)")
    spec = formula._apply(formula._parsed, table).model_spec
    effect = formula.design(table).effects[0]
    for (i, k), _ in np.ndenumerate(effect.contrasts[..., 0]):
        everyone = table.assign(sex="fm"[i], arm="abc"[k]).astype(table.dtypes)
        slow = np.mean(np.asarray(formula._apply(spec, everyone)), axis=0)
        assert_allclose(effect.contrasts[i, k], slow)


def write_study(folder, raws, header, cells, separator=","):
    lines = [separator.join(["file", *header])]
    for k, (raw, own) in enumerate(zip(raws, cells, strict=False)):
        raw.save(folder / f"{k}_raw.fif")
        lines.append(separator.join([f"{k}_raw.fif", *map(str, own)]))
    (folder / "study.csv").write_text("\n".join(lines))
    return folder / "study.csv"


def test_a_covariate_of_each_condition(raws, tmp_path):
    cells = [(k // 2, "ab"[k % 2], age) for k, age in enumerate(AGES)]
    header = ["subject", "condition", "dose"]
    group = fit(fb.read_study(write_study(tmp_path, raws, header, cells)))
    assert group.names == ["0", "1", "2"]
    given = pd.DataFrame(cells[::-1], columns=["subject", "condition", "other"])
    for name, table in ("dose", None), ("other", given):
        found = fb.regress_rhythms(group, name, table, **QUIET).get_draws("alpha", name)
        assert np.median(found["center"]) == pytest.approx(-0.04, abs=0.005)


def test_files_that_a_column_tells_apart(raws, tmp_path):
    cells = [(k // 2, ["on", "off"][k % 2]) for k in range(4)]
    with pytest.warns(RuntimeWarning, match="'drug', so its values are kept apart"):
        study = fb.read_study(write_study(tmp_path, raws, ["subject", "drug"], cells))
    assert list(study) == ["0 on", "0 off", "1 on", "1 off"]


def test_categories_that_bids_declares(raws, tmp_path):
    bids = pytest.importorskip("mne_bids")
    for k, raw in enumerate(raws):
        path = bids.BIDSPath(str(k), task="rest", datatype="eeg", root=tmp_path)
        bids.write_raw_bids(
            raw, path, format="EDF", allow_preload=True, verbose="error"
        )
    people = dict(participant_id=[f"sub-{k}" for k in range(6)], age=AGES)
    table = pd.DataFrame(people | dict(Site=[1, 2, 3] * 2))
    table.to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    levels = dict(Site=dict.fromkeys("123", "a town"), age={"89+": "older"})
    sidecar = {key: dict(Levels=own) for key, own in levels.items()}
    (tmp_path / "participants.json").write_text(json.dumps(sidecar))
    found = fb.regress_rhythms(fit(fb.read_study(tmp_path)), "age + site", **QUIET)
    assert found.terms == ["Intercept", "age", "site[T.2]", "site[T.3]"]


@pytest.mark.parametrize(
    ("separator", "age", "cells", "numbers"),
    [
        (";", "20", ["0,125", "1,250"], [0.125, 1.25]),
        (";", "20,5", ["950", "1.200"], [950, 1200]),
        (";", "20.5", ["950", "1.200"], [950, 1.2]),
        (";", "20", ["1.200,5", "2 400"], [1200.5, 2400]),
        (",", "20", ['"1,200"', "950"], [1200, 950]),
        (",", "20", ["1.200", "\N{MINUS SIGN}3"], [1.2, -3]),
        ("\t", "20", ["10%", "12,5 %"], [10, 12.5]),
        (";", "20", ["950", "1.200"], None),
        ("\t", "20", ["950", "1,200"], None),
    ],
)
def test_numbers_as_people_write_them(raws, tmp_path, separator, age, cells, numbers):
    cells = [(k, age, cell) for k, cell in enumerate(cells)]
    path = write_study(tmp_path, raws, ["subject", "age", "dose"], cells, separator)
    if numbers is None:
        with pytest.raises(ValueError, match="'dose', it is unclear"):
            fb.read_study(path)
    else:
        details = fb.read_study(path).details.values()
        assert [float(x["dose"]) for x in details] == numbers


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1), st.sampled_from([",.", ".,"])
)
def test_any_number_with_marks_is_itself(cents, marks):
    cells = [f"{x / 100:,.2f}".translate(str.maketrans(",.", marks)) for x in cents]
    found = plain_numbers(pd.Series(cells), "x", "")
    assert list(found.astype(float)) == [x / 100 for x in cents]


def test_a_workbook_counts_its_cells(tmp_path):
    book = openpyxl.Workbook()
    for row in [("file", "subject"), ("a.edf", 1)]:
        book.active.append(row)
    book.active["XFD80"].number_format = "0.0"
    book.save(path := tmp_path / "study.xlsx")
    assert read_table(path, ["file"])["subject"].tolist() == ["1"]
    for k in range(3, 400):
        book.active[f"XFD{k}"] = 1
    book.save(path)
    with pytest.raises(ValueError, match="5,000,000 cells"):
        read_table(path, ["file"])
