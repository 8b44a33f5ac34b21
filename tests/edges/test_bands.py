"""Known answers and errors of the analyses of one recording."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_fband as fb
from mne_fband.model import Background, Band, blocks, wave
from mne_fband.simulation import paper_scheme

from .. import shared
from ..helpers import QUICK, TRUTH, assert_edges, simulate


def test_finds_the_band(bands):
    assert_edges(bands, TRUTH, 0.4)
    assert bands.get_band("alpha") == bands.get_band((9, 11)) == tuple(bands.edges)
    assert bands.get_band("beta") is None
    assert_array_equal(bands.pvalues, 1 / 40)
    assert bands.discrepancy.shape == (7, len(bands.freqs))
    assert (bands.freqs[0], bands.freqs[-1], bands.settings.window) == (1, 45, 2)


def test_meba_finds_the_papers_bands():
    data = paper_scheme("L3B").sample(1000, kind="array", rng=0)
    bands = fb.compute_bands_array(data, 1, "meba", n_bootstraps=200, n_draws=20, rng=0)
    assert_edges(bands, [0.15, 0.35], 1 / 24)
    assert_allclose(bands.widths * 126, [15, 23, 31])
    assert bands.width == bands.widths[0]
    assert bands.edge_stability.min() > 0.8
    assert fb.compute_contributions(data, bands, n_bootstraps=39).significant.all()


@pytest.mark.parametrize("method", ["relative", "meba"])
def test_same_seed_same_result_on_any_threads(method):
    data = paper_scheme("S3B", 9).sample(600, kind="array", rng=0)
    options = dict(n_bootstraps=39, n_draws=10)
    one = fb.compute_bands_array(data, 1, method, **options)
    many = fb.compute_bands_array(data, 1, method, rng=one.seed, n_jobs=3, **options)
    assert len(one.edges)
    assert one == many
    assert one != fb.compute_bands_array(data, 1, method, rng=one.seed + 1, **options)
    first, second = (
        fb.compute_contributions(data, one, n_bootstraps=39, n_jobs=n, verbose="error")
        for n in (1, -1)
    )
    assert first == second


def test_contributions_name_the_carriers_under_each_correction():
    raw = simulate(pattern=[1, 1, 0, 0])
    bands = fb.compute_bands(raw, **QUICK)
    results = {
        name: fb.compute_contributions(raw, bands, correction=name, n_bootstraps=199)
        for name in ("maxstat", "bonferroni", "fdr", "none")
    }
    expected = np.outer([1, 1, 0, 0], [1, 1, 0, 0]).astype(bool)
    assert (results["maxstat"].significant == expected).all()
    assert set(results["maxstat"].get_top_channels(12, 2)) == {"O1", "Oz"}
    raw_p = results["none"].pvalues
    assert_allclose(results["bonferroni"].pvalues, np.minimum(10 * raw_p, 1))
    assert (raw_p <= results["fdr"].pvalues + 1e-12).all()
    assert (results["fdr"].pvalues <= results["bonferroni"].pvalues + 1e-12).all()
    for matrix in (results["fdr"].statistic, results["fdr"].effect_size, raw_p):
        assert_array_equal(matrix, matrix.transpose(0, 2, 1))


def test_too_few_replicates_are_named(raw, bands):
    with pytest.warns(RuntimeWarning, match="Bonferroni.*n_bootstraps=199"):
        fb.compute_contributions(raw, bands, correction="bonferroni", n_bootstraps=50)
    with pytest.warns(RuntimeWarning, match="nothing can be significant"):
        assert not len(fb.compute_bands(raw, n_bootstraps=5).edges)


def test_theta_over_a_narrow_range():
    bands = fb.compute_bands(simulate(limits=(4.2, 7.5)), fmin=3, fmax=13, **QUICK)
    assert_edges(bands, [4.2, 7.5], 0.4)
    assert bands.get_band("theta") == tuple(bands.edges)
    assert bands.get_band("alpha") is None


@pytest.mark.parametrize(
    ("second", "course", "expected"),
    [
        ((10, 12), blocks(6, 1, 0.2), [7, 10, 12]),
        ((12, 15), wave(2.5, 0.2), [7, 10, 12, 15]),
    ],
)
def test_two_close_rhythms(second, course, expected):
    model = (
        Background()
        + Band(7, 10, course=blocks(6, 0.2, 1))
        + Band(*second, course=course)
    )
    raw = model.sample(120, sfreq=128, n_channels=8, rng=0)
    assert_edges(fb.compute_bands(raw, **QUICK), expected, 0.5)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        (dict(method="eba"), ValueError, "'relative', 'meba'"),
        (dict(fmin=20, fmax=10), ValueError, "below fmax"),
        (dict(fmin=-1), ValueError, "0 Hz or more"),
        (dict(fmax=100), ValueError, "Nyquist.*64"),
        (dict(fmax="45"), TypeError, "fmax must be a number"),
        (dict(fmin=np.nan), ValueError, "finite"),
        (dict(fmin=10, fmax=11), ValueError, "at least 3 Hz apart"),
        (dict(widths=[30]), ValueError, "at least 60 Hz apart"),
        (dict(widths=[0.01]), ValueError, "one frequency bin"),
        (dict(widths=[]), ValueError, "empty"),
        (dict(tmax=5), ValueError, "too short.*at least 8 s"),
        (dict(window=60), ValueError, "too short.*at least 120 s"),
        (dict(step=500), ValueError, "leaves one window"),
        (dict(window=0.01), ValueError, "needs 16 samples"),
        (dict(tmin=50, tmax=10), ValueError, "before tmax"),
        (dict(tmax=1000), ValueError, "within the data"),
        (dict(picks="meg"), ValueError, "no usable channels.*eeg"),
        (dict(n_bootstraps=10.5), TypeError, "integer"),
        (dict(alpha=5), ValueError, "below 1"),
        (dict(rng="one"), TypeError, "rng"),
        (dict(n_jobs=0), ValueError, "n_jobs"),
        (dict(proj="yes"), TypeError, "True or False"),
        (dict(max_work=1e6), ValueError, "max_work"),
        (dict(max_memory=1e-3), ValueError, "max_memory"),
    ],
)
def test_bad_arguments(raw, options, error, message):
    with pytest.raises(error, match=message):
        fb.compute_bands(raw, **options)


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        ("file.fif", TypeError, "array"),
        (np.zeros((2, 500), complex), TypeError, "real"),
        (np.zeros((2, 2, 2, 500)), ValueError, "shape"),
        (np.zeros((0, 500)), ValueError, "empty"),
        ([np.ones((2, 500)), np.ones((3, 400))], ValueError, "same channels"),
        (np.ones((5000, 3)), ValueError, "transpose"),
        (np.ones((2, 500)), ValueError, "flat"),
    ],
)
def test_bad_arrays(data, error, message):
    with pytest.raises(error, match=message):
        fb.compute_bands_array(data, 100)


def test_wrong_objects(raw, bands):
    with pytest.raises(TypeError, match="compute_bands_array"):
        fb.compute_bands(raw.get_data())
    with pytest.raises(TypeError, match="compute_bands for a Raw"):
        fb.compute_bands_array(raw, 128)
    with pytest.raises(TypeError, match="result of compute_bands"):
        fb.compute_contributions(raw, "alpha")
    with pytest.raises(ValueError, match="'maxstat'"):
        fb.compute_contributions(raw, bands, correction="holm")
    with pytest.raises(ValueError, match="'alpha'"):
        bands.get_band("mu")


def test_a_huge_request_is_refused_unread_with_a_remedy():
    data = np.broadcast_to(np.nan, (4, 3_600_000))
    with pytest.raises(ValueError, match="It would fit with step=") as refusal:
        fb.compute_bands_array(data, 1000, "meba")
    remedy = str(refusal.value).split("fit with ")[1].split(", or")[0]
    settings = {k: float(v) for k, v in (x.split("=") for x in remedy.split(", "))}
    with pytest.raises(ValueError, match="non-finite"):
        fb.compute_bands_array(data, 1000, "meba", **settings)


@pytest.mark.parametrize(("subject", "peak"), [(1, 10.0), (3, 10.25)])
def test_real_alpha(shared_root, subject, peak):
    raw = mne.concatenate_raws(
        [mne.io.read_raw(p) for p in shared.baseline_paths(subject)]
    )
    with pytest.warns(RuntimeWarning, match="Flat stretches.*60.* s for 0.8"):
        bands = fb.compute_bands(raw, n_bootstraps=99, n_draws=0, rng=0)
    low, high = bands.get_band("alpha")
    assert peak - 2 < low < peak < high < peak + 2
    contributions = fb.compute_contributions(raw, bands, n_bootstraps=39)
    assert all(name[0] in "OPI" for name in contributions.get_top_channels(high))


def test_real_epochs(shared_root):
    raw = mne.io.read_raw(shared.EEGMMIDB / "S001R03.edf")
    epochs = mne.Epochs(raw, tmin=0, tmax=4, baseline=None)
    bands = fb.compute_bands(epochs, **QUICK)
    assert bands.duration_used == pytest.approx(120)
    contributions = fb.compute_contributions(epochs, bands, n_bootstraps=19)
    assert contributions.pvalues.shape == (len(bands.edges), 64, 64)


def test_rat_theta(shared_root):
    data = np.load(shared_root / "data" / "other" / "rat_lfp.npy")
    few = dict(n_bootstraps=200, n_draws=0, rng=0)
    bands = fb.compute_bands_array(data, 1000, fmax=45, widths=[1.5, 2.5, 4], **few)
    # Theta's frequency wanders around 6.6 Hz, so its halves vary against each other.
    assert np.abs(bands.edges - 6.6).min() < 0.4


def test_fmri_and_meg(shared_root):
    table = pd.read_csv(shared_root / "data" / "other" / "fmri_rois.csv").iloc[:, 3:]
    bands = fb.compute_bands_array(
        table.values.T, 1 / 1.89, ch_names=list(table), **QUICK
    )
    assert bands.ch_names == list(table)
    assert bands.settings.window == pytest.approx(48 * 1.89)
    assert np.isfinite(bands.discrepancy[:, 5:-5]).all()

    meg = mne.io.read_raw(
        shared_root / "data/other/vectorview_raw.fif", verbose="error"
    )
    with pytest.warns(RuntimeWarning, match="Narrow lines at 40.4"):
        bands = fb.compute_bands(meg, **QUICK)
    assert (len(bands.ch_names), bands.settings.window) == (306, 2)
    assert np.isfinite(bands.discrepancy[0, 3:-3]).all()
