"""
Which rhythms weaken when a hand moves?
=======================================

Moving a hand suppresses the mu and beta rhythms over the motor cortex. We let the data
say which frequencies fall in this person, and follow them through a trial. The
recording is four minutes from the EEG Motor Movement/Imagery data set (Schalk et al.
2004).
"""

# %%
import matplotlib.pyplot as plt
import mne

import mne_fband as fb

raw = fb.datasets.load_eegbci_motor(1).set_eeg_reference()
fists = ["left fist", "right fist"]
epochs = mne.Epochs(raw, tmin=0.5, tmax=4, baseline=None)
change = fb.compare_spectra(
    epochs["rest"], epochs[fists], sides=["rest", "move"], rng=0
)
fig = change.plot()

# %%
# All 64 channels and all frequencies were searched, and the p-values allow for that.
# Each limit has a 95% interval.
change.to_data_frame().round(3)

# %%
# Now we follow the power in two of those bands, as a change from the rest before a
# trial. They were chosen in these same trials, so this shows when the power falls, and
# is no further test.
bands = dict(mu=change.get_band((8, 14)), beta=change.get_band((15, 30)))
epochs = mne.Epochs(raw, event_id=fists, tmin=-2, tmax=4, baseline=None)
fig, axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
for ax, (name, band) in zip(axes, bands.items(), strict=True):
    evoked = fb.compute_band_change(epochs, band, ["C3", "C4"], baseline=(-1.5, -0.25))
    ax.plot(evoked.times, evoked.data.T, label=evoked.ch_names)
    ax.axhline(0, color="0.6", lw=0.8)
    ax.set(
        xlabel="Time from the cue (s)", title=f"{name}, {band[0]:.1f}-{band[1]:.1f} Hz"
    )
axes[0].set_ylabel("Change in power (%)")
legend = axes[0].legend(frameon=False)
