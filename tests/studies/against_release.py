"""Time the default analysis beside the last release, and a fit beside FOOOF.

Run it from a git clone, on an idle Linux or macOS machine.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from pathlib import Path

import mne
from threadpoolctl import threadpool_limits

import mne_fband as fb

from .. import shared
from .benchmark import EEG, best
from .common import parse_options, publish

RELEASE = "f66bc43"
ROOT = Path(__file__).parents[2]
# The small analysis compiles the kernels, so that the timed one does not.
JOB = """
import sys, time, mne, mne_fband as fb
mne.set_log_level("error")
raw, n_jobs = mne.io.read_raw(sys.argv[1], preload=True), int(sys.argv[2])
few, small = dict(n_bootstraps=39, rng=0), raw.copy().crop(0, 100)
fb.compute_contributions(small, fb.compute_bands(small, n_draws=2, **few), **few)
for _ in range(int(sys.argv[3])):
    start = time.perf_counter()
    bands = fb.compute_bands(raw, rng=0, n_jobs=n_jobs)
    middle = time.perf_counter()
    fb.compute_contributions(raw, bands, n_jobs=n_jobs)
    print(middle - start, time.perf_counter() - middle)
"""


def unpack_release(folder):
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def run_job(code, path, n_jobs=1, repeats=3):
    """Return the seconds of the search and of the contributions, in the best run."""
    command = [sys.executable, "-c", JOB, path, str(n_jobs), str(repeats)]
    lines = subprocess.check_output(command, cwd=code, text=True).splitlines()
    return min(([float(x) for x in line.split()] for line in lines), key=sum)


def run_demo(code, folder):
    with tempfile.TemporaryDirectory(dir=folder) as empty:
        command = [sys.executable, "-m", "mne_fband", "demo", "--quiet", "--out", empty]
        env = os.environ | dict(NUMBA_CACHE_DIR=empty)
        start = time.perf_counter()
        subprocess.run(command, cwd=code, env=env, check=True, capture_output=True)
        return time.perf_counter() - start


def saved(folder, raw):
    path = folder / f"{raw.info['nchan']}-{raw.n_times}_raw.fif"
    raw.save(path, overwrite=True)
    return path


def simulated(folder, seconds, n_channels):
    return saved(folder, EEG.sample(seconds, sfreq=160, n_channels=n_channels, rng=0))


def beside_release(folder, real):
    old = unpack_release(folder / "release")
    cases = {
        "64 channels, 2 min, real": saved(folder, real),
        "64 channels, 2 min, simulated": simulated(folder, 120, 64),
        "8 channels, 1 h, simulated": simulated(folder, 3600, 8),
    }
    for name, path in cases.items():
        before = sum(run_job(old, path, repeats=1))
        one, two = (sum(run_job(ROOT, path, n_jobs)) for n_jobs in (1, 2))
        yield name, f"{before:.1f}", f"{one:.1f}", f"{before / one:.1f}", one / two
    before, now = (run_demo(code, folder) for code in (old, ROOT))
    times = (f"{x:.1f}" for x in (before, now, before / now))
    yield "The demo, with compiling", *times, "in use"


def scaling(folder):
    def times(*size):
        search, maps = run_job(ROOT, simulated(folder, *size), repeats=2)
        return search, search + maps

    sizes = [(120, 16), (120, 64), (120, 256), (1200, 64)]
    few, usual, many, long = (times(*size) for size in sizes)
    for name, small, large in (
        ("64 channels, from 2 to 20 min", usual, long),
        ("2 min, from 16 to 64 channels", few, usual),
        ("2 min, from 64 to 256 channels", usual, many),
    ):
        yield name, *(f"{b / a:.1f}" for a, b in zip(small, large, strict=True))


def fooof_group(raw, seconds, **settings):
    from fooof import FOOOFGroup

    size = round(seconds * raw.info["sfreq"])
    spectrum = raw.compute_psd("welch", 1, 45, n_fft=size, n_overlap=size // 2)
    FOOOFGroup(verbose=False, **settings).fit(spectrum.freqs, spectrum.get_data())


def beside_fooof(raw):
    ours = best(partial(fb.fit_rhythms, raw, rng=0))
    yield "fit_rhythms, with 1000 draws", ours, "1.0"
    usual = dict(peak_width_limits=(1, 8), max_n_peaks=6)
    for name, seconds, more in (
        ("Welch (4 s) and FOOOFGroup", 4, {}),
        ("The same with 2 s, and min_peak_height=0.1", 2, dict(min_peak_height=0.1)),
    ):
        theirs = best(partial(fooof_group, raw, seconds, **usual, **more), 3)
        yield name, theirs, f"{theirs / ours:.1f}"


def main():
    options = parse_options(__doc__)
    mne.set_log_level("error")
    show = partial(publish, options, "performance.rst")
    real = fb.datasets.load_eegbci(1, path=shared.EEGMMIDB)
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        header = ["Case", "0.1.0 (s)", "Now (s)", "Times as fast", "Second thread"]
        show("release", header, list(beside_release(Path(folder), real)))
        header = ["Change", "The search", "With contributions"]
        show("scaling", header, list(scaling(Path(folder))))
        show("fooof", ["Fit", "Seconds", "Times as long"], list(beside_fooof(real)))


if __name__ == "__main__":
    main()
