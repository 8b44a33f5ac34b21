"""Figures and reports."""

import os
import shutil
import subprocess

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from matplotlib.collections import LineCollection
from numpy.testing import assert_allclose

import mne_fband as fb
from mne_fband._viz.sensors import find_layouts

from .helpers import QUICK, simulate

HOSTILE = ["<b>Oz</b>", r"$\q$", "=A1", "_a&b"]


def test_curves_show_the_data_and_the_edges(demo):
    bands = demo[1]
    ax = plt.subplots()[1]
    assert bands.plot(axes=ax) is ax.figure
    assert_allclose(ax.lines[1].get_ydata(), bands.discrepancy[1])
    dashed = [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == "--"]
    assert_allclose(dashed, bands.edges)
    assert_allclose(
        bands.plot(statistic="score").axes[0].lines[1].get_ydata(), bands.scores[0]
    )
    assert len(bands.plot_null().axes) == 3
    with pytest.raises(ValueError, match="needs 3 axes"):
        bands.plot_null(axes=ax)


def test_figures_over_time(demo):
    raw, bands, _ = demo
    top, ax, _ = bands.plot_spectrogram(raw, vlim=(-5, 20)).axes
    assert top.get_title("left") in ("O1", "Oz", "O2")
    assert (ax.images[0].get_clim(), top.get_ylabel()) == ((-5, 20), "Signal (µV)")
    gapped = raw.copy().set_annotations(mne.Annotations(40, 8, "bad"))
    image = bands.plot_spectrogram(gapped, "Pz").axes[1].images[0].get_array()
    assert image.mask.mean() == pytest.approx(0.1, abs=0.01)
    legend = bands.plot_band_power(raw).axes[0].get_legend()
    assert {"eyes open", *bands.to_dict()} < {text.get_text() for text in legend.texts}
    epochs = mne.make_fixed_length_epochs(raw, 2)
    assert bands.plot_band_power(epochs).axes[0].get_xlabel() == "Epoch"
    assert bands.plot_spectrogram(epochs).axes[1].get_xlim() == (0, 80)


@pytest.mark.parametrize("sphere", [None, 0.12, (0, 0.01, 0.02, 0.09)])
def test_positions_are_those_of_mnes_own_topomap(demo, sphere):
    info = demo[0].info
    (layout,) = find_layouts(info, None, sphere)
    values, axes = np.arange(info["nchan"]), plt.subplots(2)[1]
    theirs = mne.viz.plot_topomap(
        values, info, sphere=sphere, axes=axes[0], show=False
    )[0]
    ours = mne.viz.plot_topomap(
        values, layout.positions, sphere=layout.sphere, axes=axes[1], show=False
    )[0]
    assert_allclose(ours.get_extent(), theirs.get_extent(), atol=1e-4)
    assert_allclose(ours.get_array(), theirs.get_array(), atol=0.05)


def test_topomaps(demo):
    contributions = demo[2]
    assert len(contributions.plot_topomap().axes) == 4
    lower, upper, _ = contributions.plot_topomap("alpha", n_pairs=2).axes
    assert "upper alpha" in upper.get_title()
    assert lower.images[0].get_clim() == upper.images[0].get_clim()
    (lines,) = (c for c in upper.collections if isinstance(c, LineCollection))
    assert np.shape(lines.get_segments()) == (2, 2, 2)
    assert (np.array(lines.get_segments())[..., 1] < 0).all()
    with pytest.raises(ValueError, match="No beta band"):
        contributions.plot_topomap("beta")


def test_matrix_runs_front_to_back(demo):
    ax = demo[2].plot_matrix("alpha").axes[0]
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert (names[0][:2], names[-1]) == ("Fp", "Oz")
    k = demo[2].ch_names.index("Oz")
    assert ax.images[0].get_array()[-1, -1] == demo[2].effect_size[1, k, k]


def test_meg_topomaps_merge_gradiometers(shared_root):
    meg = mne.io.read_raw(
        shared_root / "data/other/vectorview_raw.fif", verbose="error"
    )
    meg.pick("meg").info["dev_head_t"] = mne.Transform("meg", "head")
    raw = mne.io.RawArray(simulate(30, 90, meg.ch_names).get_data(), meg.info)
    bands = fb.compute_bands(raw, fmax=20, **QUICK)
    contributions = fb.compute_contributions(raw, bands, n_bootstraps=19)
    heads = contributions.plot_topomap("alpha").axes[:-1]
    assert {ax.get_title().split(",")[0] for ax in heads} == {"mag", "grad"}
    assert len(contributions.plot_topomap("alpha", ch_type="grad").axes) == 3
    assert [len(x.positions) for x in find_layouts(raw.info, None, None)] == [102, 102]


def test_without_a_montage_the_matrix_is_offered(raw, bands):
    contributions = fb.compute_contributions(raw, bands, n_bootstraps=19)
    with pytest.raises(ValueError, match="set_montage.*plot_matrix"):
        contributions.plot_topomap()
    assert "plot_matrix" in "".join(fb.make_report(raw, bands, contributions).html)


def test_report_joins_the_users_own(demo):
    raw, bands, contributions = demo
    report = mne.Report()
    report.add_html("<p>mine</p>", "Mine")
    assert fb.make_report(raw, bands, contributions, report=report) is report
    page = "".join(report.html)
    for text in ("mine", f"{bands.edges[1]:.2f}", "Topomaps", "seed 0", "ujaf083"):
        assert text in page
    assert not plt.get_fignums()
    with pytest.raises(ValueError, match="do not match"):
        fb.make_report(raw.copy().crop(5), bands)


@pytest.fixture(scope="module")
def hostile_page(tmp_path_factory):
    raw = simulate().set_montage("colin27_1020")
    raw.rename_channels(dict(zip(raw.ch_names, HOSTILE, strict=True)))
    raw.set_annotations(mne.Annotations(range(4), 1, HOSTILE))
    bands = fb.compute_bands(raw, **QUICK)
    contributions = fb.compute_contributions(raw, bands, n_bootstraps=19)
    group = fb.compute_group_bands(dict.fromkeys(HOSTILE[:2], raw), **QUICK)
    # Drawing fails if Matplotlib takes a name for mathematics.
    contributions.plot_topomap(show_names=True).canvas.draw()
    bands.plot_spectrogram(raw, HOSTILE[1]).canvas.draw()
    assert "<b>" not in contributions._repr_html_()
    report = fb.make_report(raw, bands, contributions, title='"<b>Oz</b>')
    path = tmp_path_factory.mktemp("page") / "report.html"
    fb.make_report(group, report=report).save(path, open_browser=False, verbose=False)
    return path


def test_names_stay_text(hostile_page):
    page = hostile_page.read_text(encoding="utf-8")
    assert "<b>Oz" not in page
    assert "&lt;b&gt;Oz&lt;/b&gt;" in page
    assert "&amp;lt;b" not in page


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_names_stay_text_in_a_browser(hostile_page, tmp_path):
    flags = "headless disable-gpu disable-quic no-first-run disable-sync dump-dom"
    flags += " disable-background-networking disable-component-update"
    flags += " no-sandbox" * (getattr(os, "geteuid", lambda: 1)() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={tmp_path}", hostile_page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert "<b>Oz</b></" not in dom
    assert "<td>&lt;b&gt;Oz&lt;/b&gt;</td>" in dom
    assert dom.count('src="data:image/png') >= 8
    assert 'src="http' not in dom
