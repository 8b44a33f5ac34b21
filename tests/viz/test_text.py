"""No figure has text that is cut off, or that lies on other text."""

from itertools import combinations

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import mne_fband as fb
from mne_fband._edges.plot_edges import plot_spectrum
from mne_fband._viz import MapStyle

QUIET = dict(rng=0, verbose="error")
CONDITIONS = ["eyes open", "eyes closed"]


@pytest.fixture(scope="module")
def made():
    """Make one result of each kind."""
    model = fb.simulation.eyes_open_closed(montage="biosemi32")
    marks = mne.Annotations([0, 40], 40, CONDITIONS)
    raws = {
        f"sub-{k:02}": model.sample(80, rng=k).set_annotations(marks) for k in range(4)
    }
    raw, search = raws["sub-00"], dict(n_bootstraps=39, **QUIET)
    bands = fb.compute_bands(raw, n_draws=40, **search)
    cohort = fb.compute_group_bands(raws, n_draws=40, **search)
    group = fb.fit_group_rhythms(raws, conditions=CONDITIONS, n_draws=100, **QUIET)
    sides = [group.get_condition(name) for name in CONDITIONS]
    ages = pd.DataFrame(dict(age=[20, 60, 30, 45]), group.names)
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    return dict(
        raw=raw,
        bands=bands,
        maps=fb.compute_contributions(raw, bands, **search),
        lagged=fb.compute_contributions(raw, bands, pairs="lagged", **search),
        cohort=cohort,
        pooled=fb.compute_group_contributions(raws, cohort, **search),
        fit=group[0],
        group=group,
        change=fb.compare_rhythms(*sides, **QUIET),
        spectra=fb.compare_spectra(epochs[:20], epochs[20:], **QUIET),
        regression=fb.regress_rhythms(group, "age + condition", ages, **QUIET),
        tracks=fb.track_rhythms(raw, verbose="error"),
    )


def faults_of(fig):
    """List the texts that reach beyond a figure, and the pairs that overlap."""
    drawn, draw = [], Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn.append((text.get_text(), Text.get_window_extent(text, renderer)))

    fig.canvas.draw()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        fig.canvas.draw()
    page = fig.bbox.padded(1)
    cut = [x for x, box in drawn if not all(page.contains(*y) for y in box.corners())]
    return cut + [
        (a[0], b[0])
        for a, b in combinations(drawn, 2)
        if a[1].padded(-1).overlaps(b[1].padded(-1))
    ]


def test_the_check_sees_both_faults():
    fig = plt.figure()
    for x, text in (0.5, "one"), (0.51, "two"), (0.99, "three"):
        fig.text(x, 0.5, text)
    assert faults_of(fig) == ["three", ("one", "two")]


RESULTS = "bands maps lagged cohort pooled fit group change spectra regression tracks"


@pytest.mark.parametrize("name", RESULTS.split())
def test_every_plot_of_every_result(made, name):
    result, faults = made[name], {}
    arguments = dict(
        plot_spectrum=[made["pooled" if name == "cohort" else "maps"]],
        plot_spectrogram=[made["raw"]],
        plot_band_power=[made["raw"]],
    )
    for method in (x for x in dir(result) if x.startswith("plot")):
        fig = getattr(result, method)(*arguments.get(method, ()), show=False)
        faults[method] = faults_of(fig)
        plt.close(fig)
    assert faults
    assert {method: own for method, own in faults.items() if own} == {}


@pytest.mark.parametrize("n_edges", [1, 3, 5, 7])
def test_the_main_figure_with_many_heads(made, n_edges):
    bands, edges = made["bands"], np.linspace(6, 24, n_edges)
    maps = fb.compute_contributions(made["raw"], edges, n_bootstraps=19, **QUIET)
    rows = np.arange(n_edges) % len(bands.edges)
    found = bands._found._replace(
        edges=edges,
        draws=edges + np.c_[[-0.3, 0.3]],
        stability=np.ones(n_edges),
        profiles=bands._found.profiles[rows],
    )
    shown = maps._select(None, "effect_size", MapStyle())
    fig = plot_spectrum(bands._spectra("eeg"), found, {}, shown, None, False)
    assert faults_of(fig) == []
