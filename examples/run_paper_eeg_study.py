"""
How do I repeat the paper's EEG study?
======================================

This applies the published method and settings to the 14 recordings of Sundararajan and
Bruce (EEG Alpha Waves; Cattan, Rodrigues and Congedo 2018). It needs their download, so
it is shown but not executed, and has not been run on the real files.

Read its edges with the :ref:`limits of the published method <meba-limits>` in mind.
"""

# %%
from functools import partial

import mne
import numpy as np
from scipy import signal

import mne_fband as fb

FILES = (1, 3, 4, 5, 6, 8, 11, 12, 13, 14, 15, 16, 17, 18)


def load_like_the_paper(number):
    """Keep five blocks, thin them to 64 Hz, standardise and high-pass."""
    raw = fb.datasets.load_alpha_waves(number)
    closed, opened = (
        raw.annotations.onset[raw.annotations.description == state]
        for state in ("eyes closed", "eyes open")
    )
    # The paper takes every eighth sample, with no filter against aliasing.
    data = signal.detrend(raw.crop(closed[0] + 1, opened[2] + 1).get_data()[:, ::8])
    data /= data.std(axis=1, ddof=1, keepdims=True)
    data = signal.sosfilt(signal.butter(4, 1, "highpass", fs=64, output="sos"), data)
    info = mne.create_info(raw.ch_names, 64, "eeg")
    return mne.io.RawArray(data, info).set_montage(raw.get_montage())


cohort = {
    f"Participant {k}": partial(load_like_the_paper, number)
    for k, number in enumerate(FILES, start=1)
}

# %%
# The paper uses seven widths from N/12 to N/4. The last is a little narrower here, so
# that it rounds to a width that fits every participant's window.
widths = np.linspace(64 / 12, 64 / 4 - 0.1, 7)
group = fb.compute_group_bands(
    cohort, "meba", widths=widths, standardize=False, rng=0, n_jobs=-1
)
fig = group.plot()

# %%
# Bonferroni correction over 136 channels and pairs needs at least 2719 replicates.
contributions = fb.compute_group_contributions(
    cohort,
    group,
    individual="alpha",
    correction="bonferroni",
    n_bootstraps=3000,
    n_jobs=-1,
)
fig = contributions.plot_matrix(value="mean_pvalue")
