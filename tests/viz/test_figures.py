"""Figures."""

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.patches import FancyArrowPatch
from numpy.testing import assert_allclose

import mne_fband as fb
from mne_fband._edges.plot_edges import spread, stagger
from mne_fband._recording.positions import arrange
from mne_fband._viz.drawing import find_layouts

from ..formats.samples import FOLDER
from ..helpers import QUICK, simulate


def upright(ax):
    return [
        x for x in ax.lines if len(x.get_xdata()) == 2 and not np.ptp(x.get_xdata())
    ]


def test_the_spectrum_is_mnes_and_carries_the_edges(demo):
    raw, bands, contributions = demo
    ax = bands.plot_spectrum(contributions).axes[0]
    size = round(2 * raw.info["sfreq"])
    welch = dict(n_fft=size, n_overlap=size // 2, window="hann")
    theirs = raw.compute_psd(fmin=1, fmax=45, **welch).get_data() * 1e12
    assert_allclose(ax.lines[0].get_ydata(), 10 * np.log10(theirs).mean(0), atol=0.2)
    swing, *heads, _ = ax.child_axes
    bars = np.array(swing.collections[0].get_segments())
    assert_allclose(bars[..., 0], bands.get_edge_intervals())
    assert_allclose(bars[:, 0, 1], np.interp(bands.edges, *swing.lines[0].get_data()))
    named = " ".join(text.get_text() for text in ax.texts)
    assert contributions.get_top_channels("alpha, upper edge", 1)[0] in named
    titles = [head.get_title() for head in heads]
    assert titles[1] == f"{bands.edges[1]:.2f} Hz\nalpha, lower edge"
    assert len(titles) == len(bands.edges)
    assert len(bands.plot_spectrum().axes[0].child_axes) == 1
    with pytest.raises(ValueError, match="ch_type"):
        bands.plot_spectrum(ch_type="mag")
    with pytest.raises(ValueError, match="other edges"):
        fb.compute_bands(simulate(), **QUICK).plot_spectrum(contributions)


def test_an_unstable_edge_is_dashed(demo):
    bands = demo[1].copy()
    bands.edge_stability[:] = 0.5, 1, 0.9
    styles = [line.get_linestyle() for line in upright(bands.plot_spectrum().axes[0])]
    assert styles == ["--", "-", "-"]
    answer = fb.make_report(None, bands).get_contents()[2][0]
    assert f"The edge at {bands.edges[0]:.2f} Hz is unstable" in answer


def test_old_and_shared_files_have_a_spectrum_if_they_can(bands, tmp_path):
    bands.save(tmp_path / "shared.h5", anonymize=True)
    lines = [
        each.plot_spectrum().axes[0].lines[0].get_ydata()
        for each in (bands, fb.read_bands(tmp_path / "shared.h5"))
    ]
    assert_allclose(*lines)
    old = fb.read_bands(FOLDER / "v1-decimated.h5")
    freqs, decibels = old.plot_spectrum().axes[0].lines[0].get_data()
    assert 8 < freqs[decibels.argmax()] < 12
    group = fb.read_group_bands(FOLDER / "v1-cohort.h5")
    with pytest.raises(ValueError, match="holds no spectrum"):
        group.plot_spectrum()
    assert "Edges of each subject" in "".join(fb.make_report(group).html)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8))
def test_heads_and_intervals_never_overlap(places):
    places = np.sort(places)
    centres = spread(places, 0.1, 0.9)
    assert (np.diff(np.r_[-0.05, centres, 0.95]) > 0.1 - 1e-9).all()
    rows = stagger(np.c_[places, places + 0.1], 0)
    for row in set(rows):
        assert (np.diff(places[rows == row]) > 0.1 - 1e-9).all()


def test_curves_show_the_data_and_the_edges(demo):
    bands = demo[1]
    ax = plt.subplots()[1]
    assert bands.plot(statistic="discrepancy", axes=ax) is ax.figure
    assert_allclose(ax.lines[1].get_ydata(), bands.discrepancy[1])
    assert_allclose([line.get_xdata()[0] for line in upright(ax)], bands.edges)
    assert_allclose(
        bands.plot().axes[0].lines[3].get_ydata(), np.fmax.reduce(bands.scores)
    )
    assert len(bands.plot_null().axes) == 7
    with pytest.raises(ValueError, match="needs 7 axes"):
        bands.plot_null(axes=ax)


def test_figures_over_time(demo):
    raw, bands, _ = demo
    top, ax, _ = bands.plot_spectrogram(raw, vlim=(-5, 20)).axes
    assert top.get_title("left") in ("O1", "Oz", "O2")
    assert (ax.images[0].get_clim(), top.get_ylabel()) == ((-5, 20), "Signal (µV)")
    assert [x.get_text() for x in top.get_legend().texts] == [
        "eyes closed",
        "eyes open",
    ]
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


def arcs_of(ax):
    return [x for x in ax.patches if isinstance(x, FancyArrowPatch)]


@pytest.mark.parametrize("sign", [1, -1])
def test_an_arrow_starts_at_the_leader(demo, sign):
    maps = demo[2].copy()
    front, back = map(maps.ch_names.index, ["Fp1", "O2"])
    maps.pairs, maps.direction = "lagged", np.zeros(maps.effect_size.shape)
    maps.pvalues[:] = 1
    maps.pvalues[:, [front, back], [back, front]] = 0
    maps.direction[:, [front, back], [back, front]] = sign, -sign
    ax = demo[1].plot_spectrum(maps).axes[0]
    (arc,) = arcs_of(ax.child_axes[1])
    assert np.sign(arc.get_path().vertices[0, 1]) == sign
    name = " \N{RIGHTWARDS ARROW} ".join(["Fp1", "O2"][::sign])
    assert name in [text.get_text() for text in ax.texts]


def test_topomaps(demo):
    contributions = demo[2]
    assert len(contributions.plot_topomap().axes) == 4
    lower, upper, _ = contributions.plot_topomap("alpha", n_pairs=2).axes
    assert "alpha, upper edge" in upper.get_title()
    assert lower.images[0].get_clim() == upper.images[0].get_clim()
    ends = np.array([arc.get_path().vertices[[0, -1]] for arc in arcs_of(upper)])
    assert ends.shape == (2, 2, 2)
    assert (ends[..., 1] < 0).all()
    with pytest.raises(ValueError, match="No beta band"):
        contributions.plot_topomap("beta")
    (alone,) = contributions.plot_topomap("alpha, upper edge", value=None).axes
    assert alone.get_title() == upper.get_title()


def test_the_matrix_is_ordered_by_region_and_side(demo):
    fig = demo[2].plot_matrix("alpha")
    names = [label.get_text() for label in fig.axes[0].get_yticklabels()]
    assert " ".join(names) == "Fp1 F3 Fz Fp2 F4 C3 Cz C4 T7 T8 P3 Pz P4 O1 Oz O2"
    a, b = map(demo[2].ch_names.index, ("O2", "Oz"))
    assert fig.axes[0].images[0].get_array()[-1, -2] == demo[2].effect_size[1, a, b]
    assert fig.get_figwidth() <= 7.2


def test_positions_give_about_the_regions_that_names_do():
    montage = mne.channels.make_standard_montage("biosemi64")
    named = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    numbered = named.copy()
    mne.rename_channels(numbered, {x: f"E{k}" for k, x in enumerate(named.ch_names)})
    by_name, by_place = (
        np.array(labels)[:, np.argsort(order)]
        for order, *labels in map(arrange, (named, numbered))
    )
    assert (by_name[1] == by_place[1]).all()
    assert (by_name[0] == by_place[0]).mean() > 0.8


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
