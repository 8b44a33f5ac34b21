"""
Where is alpha in a plain resting recording?
============================================

With the eyes closed throughout, alpha hardly comes and goes, so it has no reliable
edges. A fitted model finds it all the same. The recording is one minute from the EEG
Motor Movement/Imagery data set (Schalk et al. 2004).
"""

# %%
from scipy import stats

import mne_fband as fb
from mne_fband.model import Background, Rhythm

raw = fb.datasets.load_eegbci(3).crop(tmin=61)
rhythms = fb.fit_rhythms(raw, rng=0)
rhythms.to_data_frame().round(2)

# %%
# Always look at the fit. The darker shading is each rhythm's band, and the residuals
# should mostly stay within the grey.
fig = rhythms.plot()

# %%
# Each rhythm has a topography and a time course.
fig = rhythms.plot_topomap()

# %%
fig = rhythms.plot_time_courses()

# %%
# You can also declare what you expect. The model then reports only your rhythms.
model = Background() + Rhythm("alpha", peak=stats.norm(10, 1.5))
declared = fb.fit_rhythms(raw, model, rng=0)
declared

# %%
# A recording drawn from the posterior should have a spectrum like the real one.
fig = declared.sample(rng=0).compute_psd(fmin=1, fmax=45).plot(show=False)
