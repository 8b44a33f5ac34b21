"""
When does alpha come and go?
============================

We follow the rhythms through a minute with eyes open and a minute with eyes closed,
from the EEG Motor Movement/Imagery data set (Schalk et al. 2004). The analysis is not
told which is which.
"""

# %%
import mne_fband as fb

raw = fb.datasets.load_eegbci(1, verbose=False)
tracks = fb.track_rhythms(raw, verbose=False)
tracks

# %%
# The two minutes were recorded apart, so the tracks have a gap where they were joined.
fig = tracks.plot()

# %%
# The stretches with a rhythm become annotations, which MNE can plot, or cut epochs by.
raw.set_annotations(tracks.to_annotations(raw=raw))
raw.annotations.to_data_frame(time_format=None)[["onset", "duration", "description"]]
