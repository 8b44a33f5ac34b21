"""
What is this person's alpha band?
=================================

We join a minute with eyes open to a minute with eyes closed, from the EEG Motor
Movement/Imagery data set (Schalk et al. 2004). The analysis is not told which is which.
"""

# %%
import mne_fband as fb

raw = fb.datasets.load_eegbci(1)
bands = fb.compute_bands(raw, n_bootstraps=200, n_draws=100, rng=0, n_jobs=-1)
bands

# %%
# The discrepancy rises above its null at both ends of the alpha band, and falls back
# inside it, where all frequencies wax and wane together.
fig = bands.plot()

# %%
# Each edge has an interval. Those of alpha are tight; those of beta are not.
bands.to_data_frame()

# %%
# The edges frame the rhythm that appears when the eyes close.
fig = bands.plot_spectrogram(raw, "Oz")

# %%
fig = bands.plot_band_power(raw, ["O1", "Oz", "O2"])
