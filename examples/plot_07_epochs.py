"""
How much power is in a person's own band, epoch by epoch?
=========================================================

Bands are plain limits in Hz, which MNE's spectra and filters accept. The recording is
from the EEG Motor Movement/Imagery data set (Schalk et al. 2004).
"""

# %%
import matplotlib.pyplot as plt
import mne

import mne_fband as fb

raw = fb.datasets.load_eegbci(11)
epochs = mne.Epochs(
    raw,
    *mne.events_from_annotations(raw, chunk_duration=4),
    tmin=0,
    tmax=4 - 1 / raw.info["sfreq"],
    baseline=None,
    preload=True,
)
bands = fb.compute_bands(epochs, fmax=16, n_draws=0, rng=0, n_jobs=-1)
bands.to_dict()

# %%
# MNE's spectrum topomaps take that dictionary.
fig = epochs["eyes closed"].compute_psd().plot_topomap(bands=bands.to_dict(), dB=True)

# %%
# Its filters take one band. Filter the continuous data, since epochs are short.
low, high = bands.get_band("alpha")
alpha = (
    raw.copy().pick("Oz").filter(low, high, l_trans_bandwidth=1, h_trans_bandwidth=1)
)
fig, ax = plt.subplots(figsize=(8, 2.5), layout="constrained")
ax.plot(alpha.times, alpha.get_data(units="uV")[0], color="k", lw=0.4)
ax.set(xlabel="Time (s)", ylabel="Oz (µV)", title=f"{low:.1f}-{high:.1f} Hz")
plt.show()

# %%
# The power of each epoch comes as a tidy table, ready for statistics.
table = bands.get_band_power(epochs, ["Oz"], as_data_frame=True)
states = {code: name for name, code in epochs.event_id.items()}
table["state"] = [states[code] for code in epochs.events[table.epoch, 2]]
table["µV²"] = table.power * 1e12
table.pivot_table("µV²", "band", "state", sort=False).round()
