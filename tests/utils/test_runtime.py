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
import numpy as np
import pytest
from threadpoolctl import threadpool_info

import mne_fband as fb
from mne_fband._edges.contributions import contributions_of
from mne_fband._edges.methods import MAX_MEMORY, MAX_WORK, Limits
from mne_fband._utils import mne_api
from mne_fband._utils.mne_api import progress
from mne_fband._utils.threads import SERIAL
from mne_fband.model import Background, Band, blocks
from mne_fband.simulation import paper_scheme

from ..helpers import QUICK, simulate

ANALYSE = """
import numpy, mne_fband
data = numpy.random.default_rng(0).standard_normal((2, 200))
mne_fband.compute_bands_array(data, 1, "meba", n_bootstraps=19, verbose=False)
from mne_fband._edges.kernels import add_run
print(mne_fband.__file__, add_run.stats.cache_path, len(add_run.stats.cache_misses))
"""


FIT = """
import hashlib, mne_fband as fb
model = fb.model.Background() + fb.model.Rhythm("alpha", 10)
raw = model.sample(30, sfreq=100, n_channels=2, rng=0)
fit = fb.fit_rhythms(raw, rng=0, verbose=False)
print(hashlib.sha256(fit.get_draws("alpha")["peak"]).hexdigest())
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
    loaded = python("import sys; from mne_fband import *; print(*sys.modules)")
    assert not {"mne_fband._utils.jit", "matplotlib.pyplot"} & set(loaded)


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
    for path in {x.parent / "__pycache__" for x in package.rglob("*.py")}:
        path.touch()
    (tmp_path / "blocked").touch()
    blocked = str(tmp_path / "blocked" / "cache")
    env = os.environ | dict(XDG_CACHE_HOME=blocked, NUMBA_CACHE_DIR=blocked)
    file, cache, _, draws = python(ANALYSE + FIT, cwd=tmp_path, env=env)[-4:]
    assert (Path(file).parent, cache) == (package, "None")
    # Freshly compiled kernels round as the cached ones do, so workers agree.
    python(FIT)
    assert python(FIT)[-1] == draws


def test_a_change_to_any_kernel_file_renews_the_cache(tmp_path):
    package = shutil.copytree(Path(fb.__file__).parent, tmp_path / "mne_fband")
    code = """
import numpy
from mne_fband._spectra.kernels import sum_power
sum_power(numpy.ones((2, 2, 2, 16), "f4"), 2, numpy.ones((1, 2, 16), "f4"))
print(len(sum_power.stats.cache_misses))
"""
    python(code, cwd=tmp_path)
    assert python(code, cwd=tmp_path) == ["0"]
    with (package / "_utils" / "jit.py").open("a") as stream:
        stream.write("# changed\n")
    assert python(code, cwd=tmp_path) == ["1"]


def test_without_the_compiler_the_results_are_the_same():
    code = """
import mne, mne_fband as fb
mne.set_log_level("error")
data = fb.simulation.paper_scheme("S3B", 2).sample(200, kind="array", rng=0)
few = dict(n_bootstraps=7, alpha=0.4)
for method in ("relative", "meba"):
    bands = fb.compute_bands_array(data, 1, method, n_draws=0, rng=0, **few)
    for pairs in ("all", "lagged")[: 1 + (method == "relative")]:
        maps = fb.compute_contributions(data, bands, pairs=pairs, n_bootstraps=2)
        print(*bands.edges, bands.discrepancy[0, 10], *maps.statistic.ravel())
"""
    compiled = np.array(python(code), float)
    plain = python(code, env=os.environ | dict(NUMBA_DISABLE_JIT="1"))
    assert len(compiled) > 10
    np.testing.assert_allclose(np.array(plain, float), compiled, rtol=1e-3, atol=1e-6)


def test_threads_give_way_to_the_memory_limit(raw, bands, monkeypatch):
    counts = []

    def pool(n_threads):
        counts.append(n_threads)
        return ThreadPoolExecutor(n_threads)

    monkeypatch.setattr("mne_fband._utils.threads.ThreadPoolExecutor", pool)
    options = dict(n_jobs=4096, max_memory=0.3)
    assert fb.compute_bands(raw, **options, **QUICK) == bands
    assert 1 < max(counts) < 100
    counts.clear()
    fb.compute_contributions(raw, bands, n_bootstraps=19, **options)
    assert 1 < max(counts) < 100


def test_threads_that_share_a_recordings_pieces_change_nothing(monkeypatch):
    for name in ("_recording.source._CHUNK", "_spectra.spectrogram.CHUNK"):
        monkeypatch.setattr(f"mne_fband.{name}", 2**15)
    model = Background() + Band(8, 12, course=blocks(6, 0.2, 1))
    raw = model.sample(60, sfreq=400, n_channels=20, rng=0)
    raw[3, 9000] = 1e4
    raw[:, 15000:15400] = 0.0

    def analyse(n_jobs):
        # This leaves room for one replicate at a time, whose blocks are shared out.
        monkeypatch.setattr("mne_fband._edges.methods._FOR_THREADS", 0)
        with pytest.warns(RuntimeWarning, match="left out"):
            bands = fb.compute_bands(raw, n_bootstraps=39, rng=0, n_jobs=n_jobs)
        maps = fb.compute_contributions(raw, bands, n_bootstraps=39, n_jobs=n_jobs)
        return bands, maps, fb.fit_rhythms(raw, rng=0, n_jobs=n_jobs, verbose="error")

    bands, *_ = alone = analyse(1)
    assert len(bands.edges) == len(bands.warnings) == 2
    assert analyse(3) == alone


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work_and_its_threads(raw, n_jobs, monkeypatch, request):
    seen = []

    def interrupt_at_the_third(items, n, label):
        for item in items:
            seen.append(item)
            if len(seen) == 3:
                signal.raise_signal(signal.SIGINT)
            yield item

    monkeypatch.setattr("mne_fband._utils.mne_api.progress", interrupt_at_the_third)
    before = set(threading.enumerate())
    # A shell's background jobs ignore the signal.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    with pytest.raises(KeyboardInterrupt):
        fb.compute_bands(raw, n_bootstraps=10_000, n_jobs=n_jobs)
    assert len(seen) == 3
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("verbose", [True, False])
def test_progress_obeys_verbose(verbose, capsys, monkeypatch):
    monkeypatch.setattr(mne_api, "_PATIENCE", 0.5)
    with mne.use_log_level(verbose):
        assert len(list(progress(map(time.sleep, [0.4] * 3), 3, "Work"))) == 3
    assert ("Work" in capsys.readouterr().err) == verbose


def test_a_long_recording_ignores_threads_and_shares_its_tests():
    raw, few = simulate(420, 40), dict(fmax=17, window=1, n_bootstraps=100, rng=0)
    one, two = (fb.compute_bands(raw, n_draws=20, n_jobs=n, **few) for n in (1, 2))
    assert one == two
    assert len(one.edges) == 2
    kinds, limits = ["all", "lagged"], Limits(MAX_MEMORY, MAX_WORK)
    both = contributions_of(
        raw, one, kinds, "maxstat", None, None, None, limits, SERIAL
    )
    assert both == [
        fb.compute_contributions(raw, one, pairs=x, n_jobs=2) for x in kinds
    ]
