"""A cohort runs alike on every backend, and one subject cannot end it."""

import os
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import joblib
import mne
import pytest
import threadpoolctl

import mne_fband as fb
from mne_fband._utils.mne_api import logger
from mne_fband._utils.threads import serial_blas

from ..helpers import QUICK, simulate


def die():
    os._exit(1)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "loky"])
def test_backends_agree_and_keep_warnings(backend, tmp_path):
    mne.make_fixed_length_epochs(simulate(40), 4).save(tmp_path / "a-epo.fif")
    simulate(40, rng=1).save(tmp_path / "odd name.fif", verbose="error")
    lazy = mne.read_epochs(tmp_path / "a-epo.fif", preload=False)
    cohort, level = [lazy, tmp_path / "odd name.fif", simulate(40, rng=2)], logger.level
    with pytest.warns(RuntimeWarning, match="1 of 3 subjects gave warnings"):
        expected = fb.compute_group_bands(cohort, **QUICK)
    with (
        joblib.parallel_config(backend, n_jobs=2),
        pytest.warns(RuntimeWarning, match="1 of 3 subjects gave warnings"),
    ):
        assert fb.compute_group_bands(cohort, **QUICK) == expected
    assert (lazy.preload, logger.level) == (False, level)


def test_a_dead_worker_costs_one_subject():
    cohort = dict(a=simulate(40), b=die, c=simulate(40, rng=1))
    with pytest.warns(RuntimeWarning, match="b was left out: .* worker died"):
        assert fb.compute_group_bands(cohort, n_jobs=2, **QUICK).names == ["a", "c"]


def test_the_cache_tells_lengths_apart(tmp_path):
    longer = simulate(50).set_annotations(mne.Annotations(40, 10, "BAD"))
    shorter = longer.copy().crop(0, 40, include_tmax=False).set_annotations(None)
    for raw in (longer, shorter):
        group = fb.compute_group_bands([raw], cache=tmp_path, **QUICK)
        fb.compute_group_contributions([raw], group, n_bootstraps=19)


def test_the_memory_estimate_counts_a_groups_replicates():
    options = dict(window=16, n_bootstraps=300, n_draws=0, rng=0)
    raw = simulate(64, names=["O1"])
    tracemalloc.start()
    fb.compute_group_bands([raw], **options)
    used = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    with pytest.raises(ValueError, match="needs about"):
        fb.compute_group_bands([raw], max_memory=used, **options)


def test_blas_is_held_in_every_thread_and_given_back():
    def count():
        pools = threadpoolctl.ThreadpoolController().select(user_api="blas")
        return {pool["num_threads"] for pool in pools.info()}

    before, counted = count(), serial_blas()(count)
    with ThreadPoolExecutor(1) as pool:
        assert [counted(), pool.submit(counted).result()] == [{1}, {1}]
        assert count() == before
