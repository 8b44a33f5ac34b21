"""Tables, figures, files, maps and reports of a fit."""

import re
import warnings

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest

import mne_fband as fb
from mne_fband.model import Band, Rhythm, blocks

from ..helpers import ALPHA, GROUND, QUICK, resting, with_data

AWKWARD = "_<b>$x^$"


@pytest.fixture(scope="module")
def fitted():
    """Alpha that comes and goes at the back of the head, and steady beta."""
    info = mne.create_info(["Fz", "C3", "C4", "O1", "O2"], 100, "eeg")
    info.set_montage("colin27_1020")
    where = dict(O1=1, O2=1)
    alpha = Rhythm("alpha", 10, 3, height=14, pattern=where, course=blocks(6, 0.2, 1))
    raw = (GROUND + alpha + Rhythm("beta", 24, 5, height=6)).sample(120, info, rng=0)
    return raw, fb.fit_rhythms(raw, Rhythm("alpha") + Rhythm(AWKWARD, (18, 30)), rng=0)


def page_of(report):
    return " ".join(report.get_contents()[2])


def test_the_table_and_the_draws_agree(fitted):
    rhythms = fitted[1]
    table = rhythms.to_data_frame().set_index("rhythm")
    np.testing.assert_array_equal(table[["low", "high"]], rhythms.bands)
    for label, row in table.iterrows():
        for key, draws in rhythms.get_draws(label).items():
            assert draws.mean() == pytest.approx(row[key])
            assert np.mean(draws < row[f"{key}_ci_low"]) == pytest.approx(
                0.025, abs=0.003
            )
    rhythms.bands[:] = 0
    assert rhythms.bands.all()


def test_arviz_names_the_rows(fitted):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        summary = arviz.summary(fitted[1].to_xarray(), kind="stats")
    assert summary.loc["peak[alpha]", "mean"] == pytest.approx(
        fitted[1].peaks[0], abs=1e-3
    )
    assert summary.loc["exponent", "mean"] == pytest.approx(1, abs=0.05)


def test_the_file_holds_no_samples(tmp_path):
    sizes = []
    for duration in (60, 1200):
        rhythms = fb.fit_rhythms(resting(duration), rng=0)
        rhythms.save(path := tmp_path / f"{duration}.h5")
        assert fb.read_rhythms(path) == rhythms == rhythms.copy()
        sizes.append(path.stat().st_size)
    assert sizes[1] < 1.2 * sizes[0]
    with pytest.raises(ValueError, match="use read_rhythms"):
        fb.read_bands(path)


@pytest.mark.parametrize("n_draws", [0, 5])
@pytest.mark.parametrize("model", [GROUND, GROUND + ALPHA])
def test_everything_works_without_rhythms_or_draws(model, n_draws, fitted, tmp_path):
    raw = model.sample(40, fitted[0].info, rng=0)
    rhythms, n = fb.fit_rhythms(raw, n_draws=n_draws), len(raw.true_rhythms)
    assert rhythms.bands.shape == (n, 2)
    assert len(rhythms.to_data_frame()) == n
    assert rhythms.to_xarray()["exponent"].shape == (1, n_draws)
    assert np.isfinite(rhythms.sample().get_data()).all()
    rhythms.save(tmp_path / "a.h5")
    assert fb.read_rhythms(tmp_path / "a.h5") == rhythms
    rhythms.plot_topomap()
    rhythms.plot_time_courses()
    assert ("No rhythm" in page_of(fb.make_report(raw, rhythms))) == (not n)


@pytest.mark.parametrize("picks", [None, "O1", ["Fz", "C3"]])
def test_the_predictive_band_holds_the_spectrum(fitted, picks):
    lower = fitted[1].plot(picks).axes[1]
    freqs, residuals = lower.lines[-1].get_data()
    outline = lower.collections[0].get_paths()[0]
    assert 0.9 <= outline.contains_points(np.c_[freqs, residuals][1:-1]).mean() < 1


def test_names_stay_text(fitted):
    raw, rhythms = fitted
    assert "&lt;b&gt;" in rhythms._repr_html_()
    assert "<b>$" not in page_of(fb.make_report(raw, rhythms))
    for plot in (rhythms.plot, rhythms.plot_time_courses):
        fig = plot()
        fig.canvas.draw()
        assert any(r"<b>\$x" in text.get_text() for text in fig.legends[0].get_texts())


def test_figures_use_the_given_axes(fitted):
    rhythms, (fig, axes) = fitted[1], plt.subplots(3)
    assert rhythms.plot(residuals=False, edges=[7.0], axes=axes[0]) is fig
    assert axes[0].lines[-1].get_xdata()[0] == 7
    rhythms.plot_topomap("alpha", value="peak", axes=axes[1])
    assert axes[1].get_title().startswith("alpha")
    rhythms.plot_time_courses((18, 30), axes=axes[2])
    np.testing.assert_array_equal(
        axes[2].lines[-1].get_ydata(), rhythms.time_courses[1]
    )
    with pytest.raises(ValueError, match="no rhythm 'theta'"):
        rhythms.plot_topomap("theta")


def test_contributions_at_the_limits(fitted, tmp_path):
    raw, rhythms = fitted
    with pytest.warns(
        RuntimeWarning, match="No channel or pair shows a change"
    ) as said:
        maps = fb.compute_contributions(raw, rhythms, n_bootstraps=99)
    assert "alpha" not in str(said[0].message)
    np.testing.assert_array_equal(maps.edges, rhythms.bands.ravel())
    for limit in rhythms.get_band("alpha"):
        assert set(maps.get_top_channels(limit, 2)) == {"O1", "O2"}
    fig = maps.plot_topomap(AWKWARD, colorbar=False)
    fig.canvas.draw()
    assert len(fig.axes) == 2
    maps.save(tmp_path / "maps.h5")
    assert fb.read_contributions(tmp_path / "maps.h5") == maps
    assert "shows a change over time" in page_of(fb.make_report(raw, rhythms, maps))


@pytest.mark.filterwarnings("ignore:No channel or pair")
def test_contributions_at_limits_near_the_ends_of_a_narrow_range():
    raw = resting(sfreq=500)
    rhythms = fb.fit_rhythms(raw, fmin=7, fmax=13, rng=0)
    maps = fb.compute_contributions(raw, rhythms, n_bootstraps=19)
    assert maps.effect_size.shape == (2, 4, 4)
    assert np.isfinite(maps.effect_size).all()


def test_other_data_are_refused(fitted, bands):
    raw, rhythms = fitted
    other = with_data(raw, raw.get_data()[::-1])
    for function in (fb.compute_contributions, fb.make_report):
        with pytest.raises(ValueError, match="samples differ"):
            function(other, rhythms)
    with pytest.raises(TypeError, match="fit_rhythms"):
        fb.make_report(None, bands, rhythms=bands)


@pytest.mark.parametrize(
    ("extra", "verdict"),
    [
        (Band(8, 12, 1.5e-6, course=blocks(6, 0.15, 1)), "alpha bands agree"),
        (ALPHA, "no edges bound an alpha band"),
        (
            Rhythm("a", 8, 1.5, height=20)
            + Band(10.5, 14, 1e-6, course=blocks(6, 0, 1)),
            "disagree.*Use the fitted band as",
        ),
    ],
)
def test_the_report_compares_the_two_alpha_bands(extra, verdict):
    raw = (GROUND + extra).sample(120, sfreq=100, n_channels=4, rng=0)
    bands, rhythms = fb.compute_bands(raw, **QUICK), fb.fit_rhythms(raw, rng=0)
    report = fb.make_report(None, bands, rhythms=rhythms)
    assert re.search(verdict, page_of(report))
    assert "Spectrum, rhythms and edges" in page_of(report)
