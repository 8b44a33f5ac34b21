"""
Can a steady spectrum give false edges?
=======================================

The published method and our default both find the bands in the paper's simulations.
They differ on a spectrum that falls with frequency, as that of all EEG does.
"""

# %%
import matplotlib.pyplot as plt

import mne_fband as fb
from mne_fband.model import Background
from mne_fband.simulation import paper_scheme


def compare(data):
    """Plot both methods' results for one array."""
    _, axes = plt.subplots(2, figsize=(8, 5.5), sharex=True, layout="constrained")
    for ax, method in zip(axes, ("meba", "relative"), strict=True):
        bands = fb.compute_bands_array(data, 1, method, n_draws=50, rng=0)
        bands.plot(axes=ax, show=False)
        ax.set_title(method, loc="left")
        print(f"{method}: {bands.edges.round(3)}; the truth is {data.true_edges}")


# %%
# In scheme S3B, three bands follow different sinusoids.
compare(paper_scheme("S3B").sample(1000, kind="array", rng=0))

# %%
# In M3B-2, only a fifth of the channels have the edge at 0.15.
compare(paper_scheme("M3B-2").sample(1000, kind="array", rng=0))

# %%
# Stationary 1/f noise has no edge. But the published discrepancy grows with power while
# its null is white, so it reports one. The default's null keeps the spectrum.
compare(Background().sample(1000, sfreq=1, n_channels=10, kind="array", rng=0))
