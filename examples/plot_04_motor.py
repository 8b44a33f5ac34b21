"""
Which rhythms weaken when a hand moves?
=======================================

Moving a hand suppresses the mu and beta rhythms over the motor cortex. We find this
person's own mu and beta, and follow them through a trial. The recording is four minutes
from the EEG Motor Movement/Imagery data set (Schalk et al. 2004).
"""

# %%
import matplotlib.pyplot as plt
import mne

import mne_fband as fb

raw = fb.datasets.load_eegbci_motor(11).set_eeg_reference()
central = ["FC3", "FC4", "C5", "C3", "C1", "C2", "C4", "C6", "CP3", "CP4"]
conditions = {"rest": "rest", "move": ["left fist", "right fist"]}
rhythms = fb.fit_rhythms(raw, picks=central, conditions=conditions, rng=0)
fig = rhythms.plot_conditions()

# %%
# The conditions share their rhythms, so we can compare each one's height. Mu is
# labelled "alpha" here, because central channels alone cannot tell the two apart.
change = fb.compare_rhythms(*map(rhythms.get_condition, conditions), rng=0)
change.to_data_frame().query("quantity == 'height'").round(2)

# %%
# Now we follow the power in those two bands, as a change from the rest before a trial.
epochs = mne.Epochs(raw, event_id=conditions["move"], tmin=-2, tmax=4, baseline=None)
fig, axes = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
for ax, name in zip(axes, ("mu", "beta"), strict=True):
    band = rhythms.get_band(name)
    evoked = fb.compute_band_change(epochs, band, ["C3", "C4"], baseline=(-1.5, -0.25))
    ax.plot(evoked.times, evoked.data.T, label=evoked.ch_names)
    ax.axhline(0, color="0.6", lw=0.8)
    ax.set(
        xlabel="Time from the cue (s)", title=f"{name}, {band[0]:.1f}-{band[1]:.1f} Hz"
    )
axes[0].set_ylabel("Change in power (%)")
legend = axes[0].legend(frameon=False)
