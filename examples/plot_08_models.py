"""
How long must I record to find a band?
======================================

To plan a study, we simulate the rhythm that we expect, and count how often the analysis
finds it in recordings of several lengths.
"""

# %%
import matplotlib.pyplot as plt
import mne

import mne_fband as fb
from mne_fband.model import Background, Band, blocks

info = mne.create_info(["Fz", "Cz", "Pz", "Oz"], 128, "eeg")
model = Background(exponent=1, amplitude=6e-6) + Band(
    8.4, 11.7, 4e-6, course=blocks(4, 0.2, 1), pattern={"Pz": 0.7, "Oz": 1}
)
raw = model.sample(120, info, rng=0)
bands = fb.compute_bands(raw, rng=0)
print("True edges:", raw.true_edges)
bands.to_data_frame()

# %%
# Each grey line is an artificial recording in which nothing comes and goes. The real
# one looks like them everywhere but in the band.
fig = bands.plot_null()

# %%
# Such an artificial recording has the same spectrum, but no band.
fb.compute_bands(bands.null_model.sample(rng=1), rng=0)

# %%
# Repeating the analysis on fresh samples gives the chance of finding the band.
durations = [20, 40, 60, 120]
estimates = [
    fb.estimate_power(
        model, seconds, info, n_runs=20, n_bootstraps=59, rng=0, n_jobs=-1
    )
    for seconds in durations
]
fig, ax = plt.subplots(figsize=(5.5, 3.2), layout="constrained")
ax.plot(durations, [each.power for each in estimates], "o-", label="Both edges found")
wrong = [each.false_edge_rate for each in estimates]
ax.plot(durations, wrong, "s--", label="A false or misplaced edge")
ax.set(xlabel="Duration (s)", ylabel="Share of 20 runs", ylim=(-0.03, 1.03))
legend = ax.legend()
