"""Conditions share their rhythms, and each has its own values."""

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mne_fband as fb
from mne_fband._recording.conditions import within
from mne_fband._recording.source import Span
from mne_fband.model import Rhythm

from .. import shared
from ..helpers import GROUND, in_turn, person
from ..validation.experiments import covered


@pytest.fixture(scope="module")
def two():
    raw = in_turn(open=person(10, 0, 5, 60), closed=person(10.8, 1, 12, 60))
    raw.set_montage("colin27_1020")
    return raw, fb.fit_rhythms(raw, conditions=["open", "closed"], rng=0)


def test_each_condition_has_its_own_peak_and_height(two):
    fit = two[1]
    assert (fit.labels, fit.conditions) == (["alpha"], ["open", "closed"])
    table = fit.to_data_frame()
    assert list(table["condition"]) == ["open", "closed"]
    assert_allclose(table["center"], [10, 10.8], atol=0.2)
    assert all(
        (table["peak_ci_low"] < [10, 10.8]) & (table["peak_ci_high"] > [10, 10.8])
    )
    assert_allclose(table["height"], [5, 12], atol=1)
    assert_allclose(fit.get_condition("closed").topographies, 12, atol=1.5)
    assert fit.to_xarray()["condition_peak"].shape == (1, 1000, 2, 1)
    assert fit.plot_conditions().axes


def test_the_contrast_is_second_minus_first(two):
    change = fb.compare_rhythms(*map(two[1].get_condition, ("open", "closed")), rng=0)
    assert (change.sides, change.design) == (["open", "closed"], "conditions")
    draws = change.get_draws("alpha")
    assert draws["center"].mean() == pytest.approx(0.8, abs=0.2)
    assert draws["height"].mean() == pytest.approx(7, abs=1.2)
    assert change.get_draws("theta") is None
    assert change.plot().axes
    assert change.plot_topomap().axes


def test_events_and_metadata_name_the_same_epochs(two):
    events = mne.make_fixed_length_events(two[0], duration=4)
    events[15:, 2] = 2
    table = pd.DataFrame(dict(eyes=np.repeat(["open", "closed"], 15)))
    epochs = mne.Epochs(
        two[0], events, {"eyes/open": 1, "eyes/closed": 2}, 0, 3.99, None,
        metadata=table, reject_by_annotation=False, preload=True,
    )  # fmt: skip
    fits = [
        fb.fit_rhythms(epochs, conditions=conditions, n_draws=0, rng=0)
        for conditions in ("eyes", ["closed", "open"])
    ]
    for fit in fits:
        assert fit.conditions == ["closed", "open"]
        assert fit.get_condition("closed").peaks == pytest.approx([10.8], abs=0.3)
    assert_allclose(*(fit.get_condition("open").heights for fit in fits))


def test_data_outside_the_conditions_are_left_out():
    raw = in_turn(a=person(9), other=person(12, 1, 20), b=person(9, 2))
    fit = fb.fit_rhythms(raw, conditions=dict(both=["a", "b"]), n_draws=0, rng=0)
    assert fit.peaks == pytest.approx([9], abs=0.2)


def test_a_rhythm_that_only_the_contrast_reveals():
    info = mne.create_info(4, 100, "eeg")
    models = GROUND, GROUND + Rhythm("beta", 20, 5, height=3)
    rest, task = (x.sample(60, info, rng=k) for k, x in enumerate(models))
    fit = fb.fit_rhythms(
        in_turn(rest=rest, task=task), conditions=["rest", "task"], rng=0
    )
    assert fit.peaks == pytest.approx([20], abs=1.5)
    assert_allclose(fit.to_data_frame()["height"], [0, 3], atol=1)


def test_a_central_rhythm_is_mu_and_still_answers_to_alpha():
    names = ["C3", "C4", "Cz", "CP3", "O1", "O2", "Pz", "Fz"]
    info = mne.create_info(names, 100, "eeg").set_montage("colin27_1020")
    for pattern, label in ([1] * 4 + [0] * 4, "mu"), ([0] * 4 + [1, 1, 1, 0], "alpha"):
        model = GROUND + Rhythm("it", 11, 3, height=10, pattern=pattern)
        fit = fb.fit_rhythms(model.sample(60, info, rng=0), n_draws=0, rng=0)
        assert fit.labels == list(dict.fromkeys(["alpha", label]))
        assert fit.get_peak("alpha") == pytest.approx(11, abs=0.3)
        assert (fit.get_peak("mu") is None) == (label == "alpha")
    model = GROUND + Rhythm("it", 11, 3, height=10)
    fit = fb.fit_rhythms(model.sample(60, info, rng=0), picks=names[:4], rng=0)
    assert fit.get_peak("mu") == fit.get_peak("alpha") == fit.peaks[0]


def test_motor_desynchronisation_lies_in_a_rhythm(shared_root):
    assert shared.EEGMMIDB.is_dir()
    hits = [hit for subject in (1, 3, 7) for _, hit, _ in covered(subject, motor=True)]
    assert hits
    assert all(hits)


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        (["open", "shut"], "called 'shut'.*'closed'"),
        (["open", "open"], "each condition once"),
        (["open", "tick"], "have no duration"),
        (["open", "brief"], "too few clean data in 'brief'"),
        ([1, 2], "list of annotation"),
    ],
)
def test_bad_conditions(two, conditions, message):
    raw = two[0].copy()
    raw.annotations.append([70, 80], [0, 1], ["tick", "brief"])
    with pytest.raises((ValueError, TypeError), match=message):
        fb.fit_rhythms(raw, conditions=conditions)


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(1, 6)), max_size=5))
def test_overlapping_trials_count_each_sample_once(trials):
    regions = [Span(0, 3 * start, 3 * (start + n)) for start, n in trials]
    pieces = within([Span(0, 5, 30), Span(0, 40, 70)], regions)
    wanted = {k for span in regions for k in range(*span[1:])}
    expected = sorted(wanted & {*range(5, 30), *range(40, 70)})
    assert [k for span in pieces for k in range(*span[1:])] == expected


def test_label_time_courses_get_the_defaults_of_eeg(capsys):
    raw, names = person(duration=60), ["a-lh", "a-rh", "b-lh", "b-rh"]
    labels = fb.from_label_time_courses(raw.get_data() * 1e-4, names, 100)
    fit = fb.fit_rhythms(labels, rng=0, verbose="info")
    assert "Defaults: those for brain signals" in capsys.readouterr().out
    assert (fit.ch_names, fit.labels) == (names, ["alpha"])
    assert fit.settings == fb.fit_rhythms(raw, rng=0).settings
    quick = dict(n_bootstraps=19, n_draws=0, rng=0)
    assert (
        fb.compute_bands(labels, **quick).settings
        == fb.compute_bands(raw, **quick).settings
    )
    with pytest.raises(ValueError, match="one name for each row"):
        fb.from_label_time_courses(raw.get_data(), names[:2], 100)


@pytest.mark.parametrize(("subject", "fmax"), [(9, 30), (25, 30), (25, 45), (67, 30)])
def test_weak_real_rhythms_keep_sane_shapes(shared_root, subject, fmax):
    raw = fb.datasets.load_eegbci(subject, path=shared_root / "data" / "eegmmidb")
    raw.pick(mne.channels.make_standard_montage("biosemi16").ch_names)
    states = ["eyes open", "eyes closed"]
    fit = fb.fit_rhythms(raw, fmax=fmax, conditions=states, rng=0, verbose="error")
    assert np.all(np.diff(fit.peaks[fit._posterior.wholes < 0]) > 1)
    assert 0 < fit.bands.min() < fit.bands.max() < 1.1 * fmax
    for own in map(fit.get_condition, states):
        assert np.abs(own.heights).max() < 15
        assert not np.any(
            (own.centers < own.bands[:, 0]) | (own.centers > own.bands[:, 1])
        )
        assert own.heights.min() >= 0


def test_a_condition_has_its_own_alpha_and_no_frequencies_for_an_absent_rhythm(
    tmp_path,
):
    info = mne.create_info(["O1", "O2", "Cz", "Fz"], 100, "eeg")
    models = dict(
        awake=GROUND + Rhythm("alpha", 9.5, 2, height=10),
        drowsy=GROUND + Rhythm("theta", 5.8, 1.6, height=14),
        asleep=GROUND + Rhythm("spindles", 13, 1.6, height=14),
    )
    raws = {x: models[x].sample(90, info, rng=k) for k, x in enumerate(models)}
    raw = in_turn(**raws).set_montage("colin27_1020")
    fit = fb.fit_rhythms(raw, conditions=list(models), rng=0)
    awake, drowsy = map(fit.get_condition, ("awake", "drowsy"))
    alone = fb.fit_rhythms(raws["awake"], rng=0)
    assert awake.get_center("alpha") == pytest.approx(alone.centers[0], abs=0.02)
    assert drowsy.get_center("theta") == pytest.approx(5.8, abs=0.3)
    assert np.isnan([drowsy.get_center("alpha"), *awake.get_band("theta")]).all()
    assert 0 <= drowsy.get_draws("alpha")["height"].mean() < 1
    assert [x.split()[0] for x in drowsy.to_dict()] == ["theta"]
    assert "nan" not in repr(drowsy) + "".join(
        x.get_text() for x in drowsy.plot().legends[0].texts
    )
    assert drowsy.plot_topomap(value="center").axes
    assert np.isfinite(drowsy.sample(5, rng=0).get_data()).all()
    assert np.isfinite(drowsy.get_spectrum("fit").get_data()).all()
    assert drowsy.to_datatree()["posterior_predictive"]["spectrum"].notnull().all()
    assert fb.compute_band_power(fit, verbose="error")["value"].notna().any()
    assert fb.make_report(None, fit).html
    change = fb.compare_rhythms(drowsy, awake, rng=0).get_draws("alpha")
    assert change["height"].mean() == pytest.approx(10, abs=1.5)
    group = fb.fit_group_rhythms([raw] * 2, conditions=list(models), rng=0)
    assert group.get_condition("drowsy").labels == ["theta"]
    (ax,) = group.get_condition("drowsy").plot().axes
    assert ax.get_legend().texts[-1].get_text() == "Centre, 95% interval"
    assert fb.make_report(group).html
    fit.save(tmp_path / "it.h5")
    assert fb.read_rhythms(tmp_path / "it.h5") == fit
