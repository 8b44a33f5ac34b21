"""
Which channels and pairs drive the alpha band?
==============================================

Given the edges, we test every channel and every pair of channels at each one.
"""

# %%
import mne_fband as fb

raw = fb.datasets.load_eegbci(3)
options = dict(n_bootstraps=200, n_jobs=-1)
bands = fb.compute_bands(raw, n_draws=0, rng=0, **options)
contributions = fb.compute_contributions(raw, bands, **options)

# %%
# Colour is each channel's effect size. Volume conduction carries a strong rhythm to
# most electrodes, so many are significant. Rings mark the channels that cannot be told
# from the strongest.
fig = contributions.plot_topomap("alpha")

# %%
low, high = bands.get_band("alpha")
print(f"Lower edge, {low:.2f} Hz:", *contributions.get_top_channels(low))
print(f"Upper edge, {high:.2f} Hz:", *contributions.get_top_channels(high))

# %%
# The matrix has every pair, with the front of the head at the top left. A pair responds
# to power that both channels share as well as to coherence, so it is no measure of
# connectivity.
fig = contributions.plot_matrix("alpha")
