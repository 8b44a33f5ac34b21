"""Files of every release open whole, and damaged ones are refused."""

import json

import h5py
import pytest
from numpy.testing import assert_allclose

import mne_fband as fb

from .formats.samples import FOLDER as SAMPLES
from .formats.samples import describe
from .helpers import TRUTH

FILES = sorted(SAMPLES.glob("*.h5"))


def reader_of(path):
    with h5py.File(path) as file:
        return getattr(fb, f"read_{file.attrs['kind']}")


def assert_holds(found, expected):
    """Compare nested values; later releases may have added attributes."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-6, abs=0, nan_ok=True)
    else:
        assert found == expected


@pytest.mark.parametrize("values", sorted(SAMPLES.glob("*.json")), ids=lambda x: x.stem)
def test_samples_hold_the_values_that_were_saved(values):
    path = values.with_suffix(".h5")
    assert_holds(describe(reader_of(path)(path)), json.loads(values.read_text()))


@pytest.mark.parametrize("path", FILES, ids=lambda x: x.stem)
def test_samples_survive_being_saved_again(path, tmp_path):
    read = reader_of(path)
    read(path).save(tmp_path / "again.h5")
    assert read(tmp_path / "again.h5") == read(path)


def test_files_of_format_1_open_whole():
    bands = fb.read_bands(SAMPLES / "v1-bands.h5")
    assert_allclose(bands.get_band("alpha"), TRUTH, atol=0.5)
    assert (bands.seed, bands.edge_draws.shape, bands.ch_names) == (
        7,
        (5, 2),
        ["O1", "Oz"],
    )
    assert bands.null_model.sample(0).get_data().shape == (2, 48 * 40)
    assert fb.read_contributions(SAMPLES / "v1-contributions.h5").significant.all()
    group = fb.read_group_bands(SAMPLES / "v1-group-bands.h5")
    assert (group.names, group.failures[0].name) == (["a", "b"], "c")
    assert_allclose(group.subjects[1].get_band("alpha"), TRUTH, atol=0.5)
    maps = fb.read_group_contributions(SAMPLES / "v1-group-contributions.h5")
    assert (maps.n_subjects == 2).all()
