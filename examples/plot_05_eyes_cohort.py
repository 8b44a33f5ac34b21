"""
How does closing the eyes change alpha in a cohort?
===================================================

We fit twelve people with their eyes open and closed, and compare the two conditions.
The recordings are from the EEG Motor Movement/Imagery data set (Schalk et al. 2004).
For your own BIDS folder, ``fb.read_study(folder)`` takes the place of ``cohort``.
"""

# %%
from functools import partial

import mne_fband as fb

cohort = {f"S{k:03d}": partial(fb.datasets.load_eegbci, k) for k in range(1, 24, 2)}
group = fb.fit_group_rhythms(
    cohort, fmax=30, conditions=["eyes open", "eyes closed"], rng=0, verbose="error"
)
fig = group.plot()

# %%
# People are the units of the comparison, and each is compared with themselves.
change = fb.compare_rhythms(*map(group.get_condition, group.conditions), paired=True)
fig = change.plot("alpha", quantities=["center", "height"])

# %%
fig = change.plot_topomap("alpha")

# %%
change.to_data_frame().query("rhythm == 'alpha'").round(2)

# %%
# The power in each person's own alpha band comes as a long table, for your statistics.
power = fb.compute_band_power(group, ["alpha"], picks="Oz")
above = power.query("measure == 'above_background_db'")
above.pivot(index="subject", columns="condition", values="value").round(1)
