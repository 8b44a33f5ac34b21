"""
From a study to the effect of age
=================================

We write a small simulated study to disk, read it from its table, and ask how alpha
depends on age and on diagnosis. In this cohort, alpha slows by 0.03 Hz a year, and is
0.8 Hz slower in patients.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mne_fband as fb
from mne_fband.model import Background, Rhythm

rng = np.random.default_rng(0)
folder = tempfile.TemporaryDirectory()
table = pd.DataFrame(
    dict(
        file=[f"{k}_raw.fif" for k in range(30)],
        subject=range(30),
        group=["control", "patient"] * 15,
        age=rng.integers(20, 80, 30),
    )
)
for row in table.itertuples():
    peak = rng.normal(11.7 - 0.03 * row.age - 0.8 * (row.group == "patient"), 0.35)
    model = Background(1, 1e-6) + Rhythm("alpha", peak, 3, height=(6, 12))
    raw = model.sample(60, sfreq=100, n_channels=4, rng=rng)
    raw.save(Path(folder.name, row.file), verbose="error")
table.to_csv(Path(folder.name, "study.csv"), index=False)

# %%
# The table's own columns are the covariates, so the formula can name them.

study = fb.read_study(Path(folder.name, "study.csv"))
group = fb.fit_group_rhythms(study, rng=0, verbose="error")
folder.cleanup()
fit = fb.regress_rhythms(group, "age + group", rng=0)
rows = fit.to_data_frame().query("rhythm == 'alpha' and quantity == 'center'")
rows[["term", "estimate", "ci_low", "ci_high", "pvalue", "n_people"]]

# %%
# Each panel shows one effect, with the people's values adjusted for the other.

fig = fit.plot("alpha", quantities=["center"])
