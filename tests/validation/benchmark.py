"""Measure speed and memory. Run it on an idle machine, on Linux or macOS."""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import mne
import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

import mne_fband as fb
from mne_fband.model import Background, Band, Rhythm, blocks
from mne_fband.simulation import paper_scheme

from .. import shared
from .common import parse_options, publish
from .contrasts import motor_epochs

EEG = (
    Background()
    + Band(0, 4, 2, course=blocks(6, 1, 0.2))
    + Band(8, 12, course=blocks(6, 0.2, 1))
    + Band(18, 24, 0.5, course=blocks(5, 0.2, 1))
)
COMMAND = """
from mne_fband.__main__ import main
assert not main()
from tests.validation.benchmark import peak_gigabytes
print(peak_gigabytes())
"""
FIRST_USE = """
import time
start = time.perf_counter()
import mne_fband as fb
fb.compute_bands
imported = time.perf_counter()
raw = fb.simulation.eyes_open_closed().sample(40, rng=0)
bands = fb.compute_bands(raw, n_bootstraps=19, n_draws=1, rng=0, verbose=False)
fb.compute_contributions(raw, bands, n_bootstraps=19, verbose=False)
print(imported - start, time.perf_counter() - imported)
"""


def best(function, repeats=5):
    return min(timeit.repeat(function, number=1, repeat=repeats))


def replicate_time(analyse, n, **options):
    """Time a replicate as a user meets it, less what an analysis costs only once."""
    few, many = (
        best(partial(analyse, n_bootstraps=count, n_draws=0, rng=0, **options), 3)
        for count in (19, 19 + n)
    )
    return (many - few) / n


def numpy_replicate(roots, rng, size=126, widths=(15, 23, 31)):
    """Compute a replicate's discrepancy by the Gram-matrix formula, in plain NumPy."""
    n_times, p = roots.shape[:2]
    x = np.einsum("tab,tb->ta", roots, rng.standard_normal((n_times, p)))
    starts = np.clip(np.arange(n_times) - size // 2 + 1, 0, n_times - size)
    frames = np.lib.stride_tricks.sliding_window_view(x, size, axis=0)[starts]
    line = np.linalg.qr(np.vander(np.arange(size), 2))[0]
    dft = fft.rfft(frames - frames @ line @ line.T) / np.sqrt(2 * np.pi * size)
    inner = dft.conj().transpose(0, 2, 1) @ dft
    by_bin = np.ascontiguousarray(dft.transpose(2, 1, 0))
    means = (by_bin @ by_bin.conj().transpose(0, 2, 1)).reshape(-1, p * p) / n_times
    gram = (inner.real**2 + inner.imag**2).mean(axis=0) - (means @ means.conj().T).real
    curves = []
    for width in widths:
        centres = np.arange(width, len(gram) - width)[:, None]
        k = np.arange(1, width + 1)
        i, j = centres - k, centres + k
        curves.append((gram[i, i] + gram[j, j] - 2 * gram[i, j]).mean(axis=1))
    return curves


def published_method():
    data = paper_scheme("L3B").sample(1000, kind="array", rng=0)
    analyse = partial(fb.compute_bands_array, data, 1, "meba")
    ours = replicate_time(analyse, 1000)
    rng = np.random.default_rng(0)
    plain = best(partial(numpy_replicate, rng.standard_normal((1000, 10, 10)), rng), 20)
    yield "meba, T = 1000, p = 10: a replicate", f"{ours * 1e3:.2f} ms"
    yield "The same in NumPy", f"{plain * 1e3:.0f} ms, {plain / ours:.0f} times as long"
    yield (
        "The same on two threads",
        f"{ours / replicate_time(analyse, 1000, n_jobs=2):.2f} times as fast",
    )


def default_method():
    raw = EEG.sample(120, sfreq=160, n_channels=64, rng=0)
    ours = replicate_time(partial(fb.compute_bands, raw), 100)
    spectrum, frames = np.ones((64, 9601), "c8"), np.ones((64, 121, 320), "f4")
    bare = best(lambda: (fft.irfft(spectrum), fft.rfft(frames)), 30)
    yield "relative, 64 channels, 2 min, 160 Hz: a replicate", f"{ours * 1e3:.1f} ms"
    yield (
        "Its bare transforms",
        f"{bare * 1e3:.1f} ms; we take {ours / bare:.2f} times that",
    )


def rhythms():
    model = Background() + Rhythm("alpha", 10) + Rhythm("beta", 21, height=5)
    for hours in (1, 8):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "long_raw.fif")
            model.sample(3600 * hours, sfreq=200, n_channels=8, rng=0).save(path)
            for analyse in (fb.fit_rhythms, fb.track_rhythms):
                job = partial(analyse_file, analyse, path)
                yield f"{analyse.__name__}, {hours} h", in_new_process(job)


def analyse_file(analyse, path):
    analyse(mne.io.read_raw(path))


def peak_gigabytes():
    if sys.platform == "linux":  # where ru_maxrss survives from the parent process
        status = Path("/proc/self/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def _measure(function):
    mne.set_log_level("error")
    return best(function, 1), peak_gigabytes()


def in_new_process(function):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, peak = pool.submit(_measure, function).result()
    return f"{seconds:.0f} s, {peak:.2f} GB"


def fooof_group(raw, seconds, **settings):
    from fooof import FOOOFGroup

    size = round(seconds * raw.info["sfreq"])
    spectrum = raw.compute_psd("welch", 1, 45, n_fft=size, n_overlap=size // 2)
    FOOOFGroup(verbose=False, **settings).fit(spectrum.freqs, spectrum.get_data())


def beside_fooof():
    raw = fb.datasets.load_eegbci(1, path=shared.EEGMMIDB)
    ours = best(partial(fb.fit_rhythms, raw, rng=0))
    yield "fit_rhythms, with 1000 draws", ours, "1.0"
    usual = dict(peak_width_limits=(1, 8), max_n_peaks=6)
    for name, seconds, more in (
        ("Welch (4 s) and FOOOFGroup", 4, {}),
        ("The same with 2 s, and min_peak_height=0.1", 2, dict(min_peak_height=0.1)),
    ):
        theirs = best(partial(fooof_group, raw, seconds, **usual, **more), 3)
        yield name, theirs, f"{theirs / ours:.1f}"


def beside_clusters():
    """Time whole comparisons, and MNE's cluster test of the same log spectra."""
    _, *trials = motor_epochs(3)
    fits = fb.fit_group_rhythms(
        [EEG.sample(20, trials[0].info, rng=k) for k in range(100)], n_draws=0, rng=0
    )
    groups = fits._keeping(list(range(50))), fits._keeping(list(range(50, 100)))
    neighbours = mne.channels.find_ch_adjacency(trials[0].info, "eeg")[0]

    def clusters(sides):
        mne.stats.spatio_temporal_cluster_test(
            [x.mT for x in sides()], n_permutations=1000, adjacency=neighbours
        )

    def of_trials():
        options = dict(fmin=1, fmax=45, n_fft=320, n_overlap=160)
        return [np.log(x.compute_psd("welch", **options).get_data()) for x in trials]

    def of_groups():
        return [
            np.array([x._spectrum.power[0, :, ::2] for x in y.subjects]) for y in groups
        ]

    for name, sides, spectra in (
        ("60 epochs of 64 channels", trials, of_trials),
        ("50 against 50 people, 64 channels", groups, of_groups),
    ):
        ours = best(partial(fb.compare_spectra, *sides), 3)
        yield name, ours, best(partial(clusters, spectra), 1)


def run_command(paths, n_jobs):
    """Return the seconds and gigabytes of a fresh process, from start to end."""
    with tempfile.TemporaryDirectory() as out:
        flags = ["--out", out, "--quiet", "--seed", "0", "--jobs", str(n_jobs)]
        start = time.perf_counter()
        said = subprocess.run(
            [sys.executable, "-c", COMMAND, *paths, *flags],
            check=True, capture_output=True, text=True,
        )  # fmt: skip
    return time.perf_counter() - start, float(said.stdout.split()[-1])


def commands():
    def real(subject):
        return fb.datasets.load_eegbci(subject, path=shared.EEGMMIDB)

    def simulated(seconds, sfreq, n_channels):
        yield EEG.sample(seconds, sfreq=sfreq, n_channels=n_channels, rng=0)

    for name, raws in {
        "2 min of 64 real channels": map(real, [1]),
        "6 min of 8 channels": simulated(360, 160, 8),
        "1 h of 8 channels": simulated(3600, 160, 8),
        "8 h of 8 channels": simulated(8 * 3600, 160, 8),
        "1 h of 128 channels at 500 Hz": simulated(3600, 500, 128),
        "10 people, each as in the first row": map(real, shared.list_subjects()[:10]),
    }.items():
        with tempfile.TemporaryDirectory() as folder:
            paths = [x.save(f"{folder}/{k}_raw.fif")[0] for k, x in enumerate(raws)]
            (one, small), (two, large) = (run_command(paths, n) for n in (1, 2))
        yield name, f"{one:.0f}", small, f"{two:.0f}", large if len(paths) == 1 else ""


def published_sizes():
    data = np.asarray(paper_scheme("S3B", 16).sample(4800, kind="array", rng=0))
    widths = np.linspace(31, 94, 7) / 378
    for label, step in (("every sample", None), ("a step of N/16", 378 // 16)):
        job = partial(fb.compute_bands_array, data, 1, "meba", widths=widths, step=step)
        yield f"T = 4800, p = 16, seven widths, {label}", in_new_process(job)


def start_up():
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | dict(NUMBA_CACHE_DIR=folder)
        for label in ("compiling", "from the cache"):
            output = subprocess.check_output([sys.executable, "-c", FIRST_USE], env=env)
            importing, working = map(float, output.split())
            yield f"A first small analysis, {label}", f"{working:.1f} s"
    yield "Importing the package, with MNE and SciPy", f"{importing:.1f} s"


def main():
    options = parse_options(__doc__)
    mne.set_log_level("error")
    plain, cores = ["Case", "Measured"], ["One core (s)", "GB", "Two cores (s)", "GB"]
    tables = {
        "start-up": (plain, start_up()),
        "relative": (plain, default_method()),
        "fooof": (["Fit", "Seconds", "Times as long"], beside_fooof()),
        "clusters": (["Comparison", "Ours (s)", "MNE's (s)"], beside_clusters()),
        "rhythms": (plain, rhythms()),
        "commands": (["Recording", *cores], commands()),
        "meba": (plain, published_method()),
        "large": (plain, published_sizes()),
    }
    with threadpool_limits(1):
        for name, (header, rows) in tables.items():
            publish(options, name, header, rows)


if __name__ == "__main__":
    main()
