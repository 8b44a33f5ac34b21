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
# The upper curve shows how far each frequency rises and falls with the band. The edges
# lie where that has fallen to half, and they frame the alpha peak of the spectrum.
fig = bands.plot_spectrum()

# %%
# Each edge has a 95% interval. Its stability is the share of resampled data sets that
# show it again, and should be 0.9 or more.
bands.to_data_frame().round(3)

# %%
# This is the evidence. The score says how far a band around each frequency rises and
# falls against its flanks. Other places pass the threshold too, but their bands overlap
# alpha or swing by under 3 dB, and so are left out.
fig = bands.plot()

# %%
# The edges frame the rhythm that appears when the eyes close.
fig = bands.plot_spectrogram(raw, "Oz")

# %%
# Alpha power then rises steeply, and the other bands follow much less.
fig = bands.plot_band_power(raw, ["O1", "Oz", "O2"])
