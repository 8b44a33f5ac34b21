"""The result objects, and their files."""

import pickle
import warnings

import h5io
import h5py
import mne
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import mne_fband as fb
from mne_fband._edges.method.edges import name_bands, plain_extents
from mne_fband.model import Background

from ..helpers import QUICK, TRUTH, resting, simulate, with_data


def test_draws_and_intervals(demo):
    raw, bands, _ = demo
    assert bands.edge_draws.shape == (30, 3)
    (low, high), narrow = bands.get_edge_intervals().T, bands.get_edge_intervals(0.5)
    assert np.all((low < raw.true_edges) & (raw.true_edges < high))
    assert np.all(np.diff(narrow)[:, 0] < high - low)
    assert bands.edge_stability[1:].min() > 0.8
    table = bands.to_data_frame()
    assert_array_equal(table[["edge", "ci_low"]].T, [bands.edges, low])
    assert table.label.tolist() == ["", "alpha, lower edge", "alpha, upper edge"]


@pytest.mark.parametrize("name", ["lower alpha", "alpha lower"])
def test_an_edge_has_one_spelling(demo, name):
    with pytest.raises(ValueError, match="alpha, lower edge"):
        demo[2].get_top_channels(name)


def test_arviz_reads_the_draws(demo):
    with warnings.catch_warnings(action="ignore"):
        import arviz

        summary = arviz.summary(demo[1].to_xarray(), kind="stats")
    assert_allclose(
        summary["mean"].astype(float), demo[1].edge_draws.mean(axis=0), atol=0.1
    )


def test_contribution_tables(demo):
    contributions = demo[2]
    table = contributions.to_data_frame().query("channel_a == 'Oz' == channel_b")
    dataset = contributions.to_xarray().sel(channel_a="Oz", channel_b="Oz")
    k = contributions.ch_names.index("Oz")
    assert_array_equal(table.effect_size, contributions.effect_size[:, k, k])
    assert_array_equal(dataset.effect_size, contributions.effect_size[:, k, k])


def test_bands_go_to_mne(demo):
    raw, bands, _ = demo
    limits = np.array(list(bands.to_dict().values()))
    assert_array_equal(limits[1:, 0], limits[:-1, 1])
    fig = raw.compute_psd().plot_topomap(bands=bands.to_dict(), show=False)
    assert any(ax.get_title().startswith("alpha") for ax in fig.axes)


def test_band_power_of_a_sine(raw, bands):
    amplitude = np.where(raw.times < 40, 2.0, 4.0)
    sine = with_data(
        raw, np.tile(amplitude * np.sin(2 * np.pi * 10 * raw.times), (4, 1))
    )
    power, times = bands.get_band_power(sine, return_times=True)
    assert power.shape == (79, 4, 3)
    assert_allclose(power[times <= 38, :, 1], 2, rtol=1e-3)
    assert power[times <= 38][..., [0, 2]].max() < 1e-3
    epochs = mne.make_fixed_length_epochs(sine, 2)
    table = bands.get_band_power(epochs, ["Oz"], as_data_frame=True).query(
        "band == 'alpha'"
    )
    assert_allclose(table.power, np.repeat([2, 8], 20), rtol=1e-3)
    assert table.epoch.tolist() == list(range(40))


@pytest.mark.parametrize("sfreq", [128, 500])
def test_null_sample_keeps_the_spectrum_and_loses_the_edges(sfreq):
    raw = simulate(sfreq=sfreq)
    drawn = fb.compute_bands(raw, **QUICK).null_model.sample(rng=1)
    assert (drawn.ch_names, drawn.n_times, drawn.info["sfreq"]) == (
        raw.ch_names,
        raw.n_times,
        sfreq,
    )
    spectra = [
        x.compute_psd(fmin=2, fmax=40, n_fft=sfreq).get_data() for x in (raw, drawn)
    ]
    assert np.abs(np.log(spectra[0] / spectra[1]).mean(axis=0)).max() < 0.4
    assert not len(fb.compute_bands(drawn, **QUICK).edges)


@pytest.mark.parametrize("method", ["relative", "meba"])
def test_null_sample_keeps_the_form_and_the_gain(raw, method):
    raw = with_data(raw, raw.get_data() * np.where(raw.times < 40, 1, 5))
    epochs = mne.make_fixed_length_epochs(raw, 4)
    drawn = fb.compute_bands(epochs, method, step=1, **QUICK).null_model.sample(0)
    spread = drawn.get_data().std(axis=(1, 2))
    assert (type(drawn), len(drawn)) == (mne.EpochsArray, 20)
    assert 3.5 < spread[-5:].mean() / spread[:5].mean() < 7


def test_an_empty_result_still_works(tmp_path):
    raw = Background().sample(40, sfreq=128, n_channels=3, rng=0)
    bands = fb.compute_bands(raw, n_bootstraps=39, rng=0)
    contributions = fb.compute_contributions(raw, bands)
    assert bands.get_band("alpha") is None
    assert bands.get_edge_intervals().shape == (0, 2)
    assert contributions.significant.shape == (0, 3, 3)
    for result, read in (
        (bands, fb.read_bands),
        (contributions, fb.read_contributions),
    ):
        assert "Edges: none" in repr(result)
        assert result.to_data_frame().empty
        assert result.to_xarray().sizes["edge"] == 0
        result.save(tmp_path / "x.h5", overwrite=True)
        assert read(tmp_path / "x.h5") == result
    assert "No edge" in bands.plot().axes[0].get_legend().texts[-1].get_text()
    assert "No edges" in contributions.plot_topomap().axes[0].texts[0].get_text()
    assert "No edge was found" in "".join(
        fb.make_report(raw, bands, contributions).html
    )


def test_round_trip_copy_and_equality(demo, tmp_path):
    _, bands, contributions = demo
    for result, read in (
        (bands, fb.read_bands),
        (contributions, fb.read_contributions),
    ):
        result.save(tmp_path / "ü x.h5", overwrite=True)
        loaded = read(tmp_path / "ü x.h5")
        assert loaded == result == result.copy() == pickle.loads(pickle.dumps(result))
        assert loaded.settings == result.settings
        assert loaded.info.get_montage() == result.info.get_montage()
        loaded.pvalues[0] /= 2
        assert loaded != result
    assert bands != contributions


def test_round_trip_of_meg_and_a_long_seed(shared_root, tmp_path):
    meg = mne.io.read_raw(
        shared_root / "data/other/vectorview_raw.fif", verbose="error"
    )
    bands = fb.compute_bands(
        meg, tmax=np.float32(9), **QUICK | dict(rng=2**100, verbose="error")
    )
    bands.save(tmp_path / "x.h5")
    loaded = fb.read_bands(tmp_path / "x.h5")
    assert (loaded == bands, loaded.seed) == (True, 2**100)
    assert_array_equal(
        *(x.null_model.sample(0, inst=meg).get_data() for x in (bands, loaded))
    )


def test_nothing_is_overwritten_unasked_or_by_a_failure(bands, tmp_path, monkeypatch):
    path = tmp_path / "x.h5"
    path.write_text("old")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        bands.save(path)

    def full_disk(*args, **kwargs):
        raise OSError("No space left on device")

    monkeypatch.setattr(h5io, "write_hdf5", full_disk)
    with pytest.raises(OSError, match="No space"):
        bands.save(path, overwrite=True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_unusable_files_are_named(bands, tmp_path):
    path = tmp_path / "x.h5"
    with pytest.raises(FileNotFoundError, match="x.h5"):
        fb.read_bands(path)
    bands.save(path)
    with pytest.raises(ValueError, match="x.h5 holds bands.*use read_bands"):
        fb.read_contributions(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match="x.h5 has format version 99.*upgrade"):
        fb.read_bands(path)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(ValueError, match="x.h5 is truncated"):
        fb.read_bands(path)
    h5io.write_hdf5(path, {"edges": [1]}, overwrite=True)
    with pytest.raises(ValueError, match="x.h5 was not written by mne-fband"):
        fb.read_bands(path)


def test_a_band_that_reaches_far_beyond_a_name_does_not_get_it():
    def names(*edges):
        return list(name_bands(np.array(edges), np.array([0, 3, 0]), plain_extents(2)))

    assert names(13, 25.8) == ["beta"]
    assert names(4.6, 25.8) == names(3, 9.8) == names(4, 14) == []


def test_only_brain_signals_and_arrays_get_names(raw):
    data = raw.get_data()
    blood = mne.io.RawArray(data, mne.create_info(raw.ch_names, 128, "hbo"))
    options = dict(fmin=1, fmax=45, window=4, widths=[1.5, 2.5], **QUICK)
    bands = fb.compute_bands(blood, **options)
    assert bands.get_band("alpha") is None
    assert bands.get_band((7, 14)) == pytest.approx(TRUTH, abs=0.4)
    assert "alpha" not in repr(bands).lower() + str(bands.to_dict())
    assert fb.compute_bands_array(data, 128, **options).get_band("alpha")


def test_a_result_without_a_band_says_what_to_try(bands):
    steady = fb.compute_bands(resting(40), **QUICK)
    assert not len(steady.edges)
    assert "fit_rhythms" in repr(steady)
    assert "fit_rhythms" in " ".join(fb.make_report(None, steady).get_contents()[2])
    assert "fit_rhythms" not in repr(bands)


def test_edges_can_be_asked_for_by_name(demo):
    _, bands, maps = demo
    low, high = bands.get_band("alpha")
    for name in ("alpha, upper edge", "Alpha, Upper Edge"):
        assert maps.get_top_channels(name, 16) == maps.get_top_channels(high, 16)
    mean = np.diag(maps.effect_size[1:].mean(axis=0))
    assert maps.get_top_channels("alpha", 1) == [maps.ch_names[mean.argmax()]]
    assert maps.get_top_channels(low + 0.9) == maps.get_top_channels(
        "alpha, lower edge"
    )
    with pytest.warns(RuntimeWarning, match=f"no edge near 30 Hz.*{high:.2f} Hz"):
        assert maps.get_top_channels(30) == maps.get_top_channels(high)
    with pytest.raises(ValueError, match="No beta band.*one of 'alpha'"):
        maps.get_top_channels("beta")
    with pytest.raises(ValueError, match="'' is unknown"):
        maps.get_top_channels("")


def test_arviz_names_the_edges(demo, tmp_path):
    bands = demo[1]
    dataset = pickle.loads(pickle.dumps(bands.to_xarray()))
    with warnings.catch_warnings(action="ignore"):
        import arviz

        rows = arviz.summary(dataset.swap_dims(edge="label"), kind="stats").index
    assert rows[2] == "edge_draws[alpha, upper edge]"
    assert dataset.sel(edge=1).frequency == bands.edges[1]
    dataset.to_netcdf(tmp_path / "draws.nc")
    assert xarray.load_dataset(tmp_path / "draws.nc").edge.values.tolist() == [0, 1, 2]
    assert bands.to_data_frame().label[2] == "alpha, upper edge"
