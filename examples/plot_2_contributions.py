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
# Colour is each channel's effect size, of which 1 is chance. A strong rhythm spreads to
# most electrodes, so many are significant. Rings mark the channels that cannot be told
# from the strongest, and they are all at the back.
fig = bands.plot_spectrum(contributions)

# %%
contributions.get_top_channels("alpha")

# %%
# The matrix has every pair, ordered from the front of the head to the back. A pair
# responds to any source that both channels see, so it is no measure of connectivity.
fig = contributions.plot_matrix("alpha")

# %%
# A lagged pair counts only activity that reaches one channel later than the other,
# which one source cannot cause by spreading through the head.
lagged = fb.compute_contributions(raw, bands, pairs="lagged", n_jobs=-1)
fig = lagged.plot_topomap("alpha", value=None)
