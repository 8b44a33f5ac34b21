"""
Which channels and pairs drive the alpha band?
==============================================

Alpha should come from the back of the head. To check that, we test every channel and
every pair of channels at each edge. The recording has a minute with eyes open and one
with eyes closed, from the EEG Motor Movement/Imagery data set (Schalk et al. 2004).
"""

# %%
import mne_fband as fb

raw = fb.datasets.load_eegbci(3)
bands = fb.compute_bands(raw, rng=0, n_jobs=-1)
contributions = fb.compute_contributions(raw, bands, n_jobs=-1)

# %%
# Colour is how far each channel's power swings, in dB. A strong rhythm spreads to
# most electrodes, so many are significant. Large dots mark those that cannot be told
# from the strongest, and they are all at the back.
fig = bands.plot_spectrum(contributions)

# %%
contributions.get_top_channels("alpha")

# %%
# The matrix has every pair, ordered from the front of the head to the back. A pair
# responds to any source that both channels see, so it is no measure of connectivity.
fig = contributions.plot_matrix("alpha")

# %%
# The swing is how far each channel's alpha power varies over time. It repeats better
# in a second recording than the map of one edge does.
fig = contributions.plot_map("alpha")

# %%
# A small p-value says that one source cannot explain both of alpha's edges.
contributions.compare_edges("alpha")
