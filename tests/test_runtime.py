"""Threads, forks, interrupts and the compiler's cache."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import pytest
from threadpoolctl import threadpool_info

import mne_fband as fb
from mne_fband._base.mne_api import progress
from mne_fband.simulation import paper_scheme

from .helpers import QUICK

ANALYSE = """
import numpy, mne_fband
data = numpy.random.default_rng(0).standard_normal((2, 200))
mne_fband.compute_bands_array(data, 1, "meba", n_bootstraps=19, verbose=False)
from mne_fband._kernels.meba import add_run
print(mne_fband.__file__, add_run.stats.cache_path, len(add_run.stats.cache_misses))
"""


def python(code, **options):
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, **options
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


def analyse(method):
    data = paper_scheme("S3B", 3).sample(500, kind="array", rng=0)
    return fb.compute_bands_array(data, 1, method, n_jobs=2, **QUICK)


def test_concurrent_callers():
    methods = ["relative", "meba"] * 2
    expected, before = list(map(analyse, methods)), threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(analyse, methods)) == expected
    assert threadpool_info() == before


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_after_a_fork():
    methods = ["relative", "meba"]
    expected = list(map(analyse, methods))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map_async(analyse, methods).get(120) == expected


def test_import_loads_neither_kernels_nor_pyplot():
    loaded = python("import sys, mne_fband; print(*sys.modules)")
    assert not {"mne_fband._kernels.jit", "matplotlib.pyplot"} & set(loaded)


def test_a_second_process_compiles_nothing():
    analyse("meba")
    assert python(ANALYSE)[-1] == "0"


@pytest.mark.skipif(sys.platform != "linux", reason="blocks Linux's cache folders")
def test_install_without_a_writable_cache(tmp_path):
    package = tmp_path / "mne_fband"
    shutil.copytree(
        Path(fb.__file__).parent, package, ignore=shutil.ignore_patterns("__py*")
    )
    # Files in the folders' places stop even root, whom permissions do not.
    for path in (package / "_kernels" / "__pycache__", tmp_path / "blocked"):
        path.touch()
    blocked = str(tmp_path / "blocked" / "cache")
    env = os.environ | dict(XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR=blocked)
    file, cache, _ = python(ANALYSE, cwd=tmp_path, env=env)[-3:]
    assert (Path(file).parent, cache) == (package, "None")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work_and_its_threads(raw, n_jobs, monkeypatch):
    seen = []

    def interrupt_at_the_third(items, n, label):
        for item in items:
            seen.append(item)
            if len(seen) == 3:
                signal.raise_signal(signal.SIGINT)
            yield item

    monkeypatch.setattr("mne_fband._base.mne_api.progress", interrupt_at_the_third)
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        fb.compute_bands(raw, n_bootstraps=10_000, n_jobs=n_jobs)
    assert len(seen) == 3
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("verbose", [True, False])
def test_progress_obeys_verbose(verbose, capsys):
    with mne.use_log_level(verbose):
        assert len(list(progress(map(time.sleep, [0.4] * 3), 3, "Work"))) == 3
    assert ("Work" in capsys.readouterr().err) == verbose
