"""
Which bands does a cohort share?
================================

Each subject is analysed alone, and the group is tested from their summaries. An entry
can be a path; here it is a function that loads the recording. The six people are from
the EEG Motor Movement/Imagery data set (Schalk et al. 2004).
"""

# %%
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

import mne_fband as fb

cohort = {
    f"S{subject:03d}": partial(fb.datasets.load_eegbci, subject)
    for subject in (1, 3, 11, 17, 55, 95)
}
options = dict(n_bootstraps=99, n_jobs=-1)
group = fb.compute_group_bands(cohort, fmax=30, n_draws=40, rng=0, **options)
fig = group.plot()

# %%
# Everyone has their own alpha band, and it is seldom 8-12 Hz.
{name: group[name].get_band("alpha") for name in group.names}

# %%
# The heads show the median swing at each of the group's edges. Trust an edge only if it
# is stable and has a clear map. Six people are too few for that, so these are dashed.
contributions = fb.compute_group_contributions(cohort, group, **options)
fig = group.plot_spectrum(contributions)

# %%
# One report holds all of it.
report = fb.make_report(None, group, contributions)
path = report.save(Path(mkdtemp()) / "cohort.html", open_browser=False, verbose=False)
