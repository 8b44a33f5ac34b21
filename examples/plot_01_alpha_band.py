"""
What is this person's alpha band?
=================================

We join a minute with eyes open to a minute with eyes closed, from the EEG Motor
Movement/Imagery data set (Schalk et al. 2004). The analysis is not told which is which.
"""

# %%
import mne_fband as fb

raw = fb.datasets.load_eegbci(1)
bands = fb.compute_bands(raw, rng=0, n_jobs=-1)
bands.get_band("alpha")

# %%
# The band covers the alpha peak of the spectrum. Its edges are the frequencies at which
# the power starts and stops rising and falling together.
fig = bands.plot_spectrum()

# %%
# Each edge has a 95% interval. Its stability is the share of resampled data sets that
# show it again, and should be 0.9 or more.
bands.to_data_frame().round(3)

# %%
# This is the evidence. The score says how differently the two sides of a frequency
# behave over time. It peaks at both ends of the band, and falls back inside it. The
# lower peaks in the beta range pass the threshold, but are too gradual to be edges.
fig = bands.plot()

# %%
# The edges frame the rhythm that appears when the eyes close.
fig = bands.plot_spectrogram(raw, "Oz")

# %%
# Alpha power then rises steeply, and the other bands follow much less.
fig = bands.plot_band_power(raw, ["O1", "Oz", "O2"])
