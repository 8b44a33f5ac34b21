"""Files of every release open whole, and damaged ones are refused."""

import json
import re
import shutil
import typing

import h5py
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mne_fband as fb
from mne_fband._io import migrations
from mne_fband._io.fields import fields_of
from mne_fband._io.result import Result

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
    found, expected = describe(reader_of(path)(path)), json.loads(values.read_text())
    if expected.get("null_model") and expected["method"] == "relative":
        # Its draws are random, and today's method makes them.
        deviation = expected["null_model"].pop()
        assert found["null_model"].pop() == pytest.approx(deviation, rel=0.1)
    if "spreads" in expected and path.name < "v4":
        found["spreads"] = describe(reader_of(path)(path).spreads[:, :4])
    assert_holds(found, expected)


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
        table = table.query(
            "rhythm != 'background' and quantity not in ('prevalence', 'band_power')"
        )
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


@pytest.mark.parametrize("name", ["v1-meba", "v2-cohort-rhythms", "v3-regression"])
@settings(max_examples=8)
@given(data=st.data())
def test_an_old_file_that_lacks_a_field_is_refused(tmp_path_factory, name, data):
    path = shutil.copy(SAMPLES / f"{name}.h5", tmp_path_factory.mktemp("x") / "a.h5")
    with h5py.File(path, "r+") as file:
        del file[data.draw(st.sampled_from(nodes_of(file)))]
    with pytest.raises(ValueError, match=re.escape(str(path))):
        reader_of(path)(path)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "a.h5"
    fb.read_rhythms(SAMPLES / "v3-conditions.h5").save(path)
    return path


@settings(max_examples=60)
@given(st.floats(0, 0.999), st.sampled_from(["zeros", "bit", "cut"]))
def test_any_damage_is_refused(saved, place, kind):
    whole = saved.read_bytes()
    content, k = bytearray(whole), int(place * len(whole))
    if kind == "zeros":
        content[k : k + 4096] = bytes(len(content[k : k + 4096]))
    elif kind == "bit":
        content[k] ^= 4
    else:
        del content[k:]
    assume(content != whole)
    (path := saved.with_name("damaged.h5")).write_bytes(content)
    with pytest.raises(ValueError, match="damaged.h5 (.*damaged|has format|holds)"):
        fb.read_rhythms(path)


def keys_of(hint):
    """List the keys that a type's annotations put into a file."""
    if fields := fields_of(hint) if isinstance(hint, type) else None:
        yield f"{hint.__name__}: {' '.join(name.lstrip('_') for name in fields)}"
    for inner in [*(fields or {}).values(), *typing.get_args(hint)]:
        yield from keys_of(inner)


def test_the_keys_are_those_of_the_format():
    """A difference needs a step in the migrations, and a line in doc/format.rst."""
    kinds = [getattr(fb, name) for name in dir(fb)]
    kinds = [x for x in kinds if isinstance(x, type) and issubclass(x, Result)]
    found = sorted({line for kind in kinds for line in keys_of(kind)})
    assert found == (SAMPLES / "keys.txt").read_text().splitlines()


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
        content["warnings"].append(dict(kind="other", text=kind, names=[], cause=""))

    monkeypatch.setattr(migrations, "STEPS", [*migrations.STEPS, step])
    bands = fb.read_bands(SAMPLES / "v1-epochs.h5")
    bands.save(tmp_path / "new.h5")
    assert bands.warnings == fb.read_bands(tmp_path / "new.h5").warnings == ["bands"]
