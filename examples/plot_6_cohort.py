"""
Which bands does a cohort share?
================================

Each subject is analysed alone, and the group is tested from their summaries. An entry
can be a path; here it is a function, which the worker calls to load the recording.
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
group.to_data_frame().query("role.str.contains('alpha')")

# %%
# Channels can be tested at the group's edges or, as here, at each person's own.
contributions = fb.compute_group_contributions(
    cohort, group, individual="alpha", **options
)
fig = contributions.plot_topomap()

# %%
# One report holds all of it.
report = fb.make_report(None, group, contributions)
path = report.save(Path(mkdtemp()) / "cohort.html", open_browser=False, verbose=False)
