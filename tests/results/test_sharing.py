"""Saved files run nothing, keep their permissions, and can be made fit to share."""

import datetime

import h5py
import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import mne_fband as fb

from ..helpers import QUICK


def test_an_anonymous_file_has_the_estimates_and_nothing_personal(raw, tmp_path):
    raw.info["subject_info"] = dict(last_name="Roe", birthday=datetime.date(1961, 2, 3))
    raw.info["description"] = raw.info["experimenter"] = "Roe"
    raw.set_meas_date(1e9).set_montage("colin27_1020")
    bands = fb.compute_bands(raw, **QUICK)
    maps = fb.compute_contributions(raw, bands, n_bootstraps=19)
    results = dict(bands=bands, contributions=maps, rhythms=fb.fit_rhythms(raw))
    for kind, result in results.items():
        result.save(tmp_path / kind, anonymize=True)
        info = getattr(fb, f"read_{kind}")(tmp_path / kind).info
        assert (info["subject_info"], info["meas_date"]) == (None, None)
        assert b'"Roe' not in (tmp_path / kind).read_bytes()
        assert result.info["subject_info"]["last_name"] == "Roe"
    shared = fb.read_bands(tmp_path / "bands")
    assert shared.null_model is None
    assert bands.null_model is not None
    assert np.isnan(shared._coverage.fingerprint).all()
    assert_array_equal(shared.edges, bands.edges)
    again = fb.compute_contributions(raw, shared, n_bootstraps=19)
    assert_array_equal(again.effect_size, maps.effect_size)
    again.plot_topomap("alpha", show=False)


def test_overwriting_keeps_permissions(bands, tmp_path):
    bands.save(tmp_path / "a.h5")
    (tmp_path / "a.h5").chmod(0o600)
    before = (tmp_path / "a.h5").stat().st_mode
    bands.save(tmp_path / "a.h5", overwrite=True)
    assert (tmp_path / "a.h5").stat().st_mode == before


@pytest.mark.parametrize("kind", ["timezone", "class"])
def test_opening_a_file_runs_nothing_in_it(kind, bands, tmp_path, monkeypatch):
    witness = tmp_path / "ran"
    code = f"open({str(witness)!r}, 'w')"
    (tmp_path / "planted.py").write_text(f"{code}.close()\nclass Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    text = code if kind == "timezone" else "planted.Thing"
    bands.save(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["result/key_extra"] = np.frombuffer(text.encode(), np.uint8)
        file["result/key_extra"].attrs["TITLE"] = kind
    with pytest.raises(ValueError, match="damaged"):
        fb.read_bands(tmp_path / "a.h5")
    assert not witness.exists()


def test_maxfilters_sparse_matrix_is_saved(bands, tmp_path):
    step = dict(max_info=dict(sss_ctc=dict(decoupler=None, ch_names=bands.ch_names)))
    bands = bands.copy()
    bands.info = mne.Info.from_json_dict(
        bands.info.to_json_dict() | dict(proc_history=[step])
    )
    matrix = sparse.csc_array(np.triu(np.arange(16.0).reshape(4, 4)))
    bands.info["proc_history"][0]["max_info"]["sss_ctc"]["decoupler"] = matrix
    bands.save(tmp_path / "a.h5")
    (step,) = fb.read_bands(tmp_path / "a.h5").info["proc_history"]
    assert_array_equal(
        step["max_info"]["sss_ctc"]["decoupler"].toarray(), matrix.toarray()
    )
