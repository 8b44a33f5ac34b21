"""Files of every release open whole, and damaged ones are refused."""

import json
import re
import shutil

import h5io
import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mne_fband as fb
from mne_fband._storage import migrations

from ..formats.samples import FOLDER as SAMPLES
from ..formats.samples import describe
from ..helpers import TRUTH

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


def test_rhythms_of_format_2_work_without_the_newer_quantities():
    group = fb.read_group_rhythms(SAMPLES / "v2-cohort-rhythms.h5")
    with pytest.warns(RuntimeWarning, match="Fit the recordings again"):
        assert np.isnan(
            [group.get_center("alpha"), group["a"].get_center("alpha")]
        ).all()
    assert np.isfinite(
        group.to_data_frame().query("rhythm == 'alpha'")["peak_shrunk"]
    ).all()
    change = fb.compare_rhythms(
        *map(group.get_condition, group.conditions), paired=True
    )
    for result in (change, fb.read_comparison(SAMPLES / "v2-comparison.h5")):
        table = result.to_data_frame()
        table = table.query("rhythm != 'background' and quantity != 'prevalence'")
        assert set(table["quantity"]) == {"peak", "low", "high", "height"}
        assert np.isfinite(table["ci_low"]).all()
    for report in (
        fb.make_report(group, comparisons=[change]),
        fb.make_report(None, group["a"]),
    ):
        assert not re.search(
            r"\bnan\b", re.sub(r'src="[^"]*"', "", "".join(report.html))
        )
    assert np.isfinite(group["a"].sample(rng=0).get_data()).all()


def nodes_of(file):
    names = []
    file["result"].visit(names.append)
    return [f"result/{name}" for name in names]


def replace_node(file, name, value):
    del file[name]
    h5io.write_hdf5(file, value, title="spare", overwrite="update")
    file.move("spare", name)


def spoilt(value):
    """List values of another type or shape; None is left out, since it can be valid."""
    others = ["junk", '"junk"', 1.5, 7, [1], {"a": 1}, np.zeros((2, 1, 3, 1))]
    others = [other for other in others if type(other) is not type(value)]
    if isinstance(value, np.ndarray):
        kind = int if value.dtype.kind == "f" else float
        others += [
            np.nan_to_num(value).astype(kind),
            value[None],
            value.astype(complex),
        ]
        for axis, n in enumerate(value.shape):
            others.append(np.insert(value, n, 1, axis))
            others += [np.delete(value, 0, axis)] if n else []
    elif isinstance(value, str):
        others += ["junk", "[]", "null"]
        if isinstance(entries := json.loads(value), dict) and "chs" not in entries:
            for key in entries:
                others.append(json.dumps(entries | {key: {}}))
                others.append(
                    json.dumps({k: x for k, x in entries.items() if k != key})
                )
    return others


@pytest.fixture(scope="module")
def saved_again(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for path in FILES:
        reader_of(path)(path).save(folder / path.name)
    return folder


# Each is saved again in the current format, so the newest samples add no kind.
@pytest.mark.parametrize("name", [x.name for x in FILES if x.name < "v3"])
@settings(max_examples=8)
@given(data=st.data())
def test_a_spoilt_field_is_an_error_that_names_the_file(saved_again, name, data):
    read, path = reader_of(saved_again / name), saved_again / "spoilt.h5"
    shutil.copy(saved_again / name, path)
    with h5py.File(path, "r+") as file:
        node = data.draw(st.sampled_from(nodes_of(file)))
        others = spoilt(h5io.read_hdf5(file, title=node))
        if node.endswith("unmarked"):  # any number of rows is valid there
            others = [x for x in others if np.shape(x)[1:] != (3,) or x.dtype != int]
        choice = data.draw(st.integers(-1, len(others) - 1))
        if choice < 0:
            del file[node]
        else:
            replace_node(file, node, others[choice])
    with pytest.raises(ValueError, match=re.escape(str(path))):
        read(path)


@pytest.mark.parametrize("key", ["format", "format_version", "kind"])
@pytest.mark.parametrize("value", [None, 0, 1.5, "x", [1, 2]])
def test_a_spoilt_header_is_an_error_that_names_the_file(key, value, tmp_path):
    path = shutil.copy(SAMPLES / "v1-meba.h5", tmp_path / "spoilt.h5")
    with h5py.File(path, "r+") as file:
        del file.attrs[key]
        if value is not None:
            file.attrs[key] = value
    with pytest.raises(ValueError, match="spoilt.h5"):
        fb.read_bands(path)


def test_a_migration_runs_on_older_files_only(monkeypatch, tmp_path):
    def step(kind, content):
        return content | {"warnings": [*content["warnings"], json.dumps(kind)]}

    monkeypatch.setattr(migrations, "STEPS", [*migrations.STEPS, step])
    bands = fb.read_bands(SAMPLES / "v1-epochs.h5")
    bands.save(tmp_path / "new.h5")
    assert bands.warnings == fb.read_bands(tmp_path / "new.h5").warnings == ["bands"]
