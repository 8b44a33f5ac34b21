"""
Which model describes this spectrum?
====================================

We declare a model, look at what it expects, fit it, check it against the data, and
compare it with others. The recording is a minute with eyes closed, from the EEG Motor
Movement/Imagery data set (Schalk et al. 2004).
"""

# %%
import arviz as az
import matplotlib.pyplot as plt

import mne_fband as fb
from mne_fband.model import Background, Rhythm

raw = fb.datasets.load_eegbci(1, verbose=False).crop(61).pick(["O1", "Oz", "O2"])
alpha, beta = Rhythm("alpha", peak=(7, 14)), Rhythm("beta", peak=(15, 30))
model = Background(exponent=(0.5, 2.5), amplitude=(1e-5, 1e-4)) + alpha + beta

# %%
# Each sample draws its own values from the priors. The real spectrum should look like
# one of these, and none of them should look absurd.
fig, ax = plt.subplots(figsize=(6, 3.4), layout="constrained")
samples = [model.sample(60, raw.info, rng=seed) for seed in range(12)]
for each in [*samples, raw]:
    spectrum = each.compute_psd(fmin=1, fmax=45, n_fft=320, verbose=False)
    style = dict(c="k", label="The recording") if each is raw else dict(c="0.7", lw=0.8)
    ax.semilogy(spectrum.freqs, 1e12 * spectrum.get_data().mean(axis=0), **style)
ax.set(xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)", title="Draws from the prior")
legend = ax.legend()

# %%
# The fit's draws go to ArviZ. Before its version 1.0, that needs
# ``az.from_datatree(tree)`` to take the whole tree.
rhythms = fb.fit_rhythms(raw, model, rng=0, verbose="error")
tree = rhythms.to_datatree()
az.summary(
    tree["posterior"].to_dataset(),
    var_names=["center", "height", "exponent"],
    kind="stats",
)

# %%
# The grey band holds the spectra that the fit predicts. The model misses something
# wherever the data leave it over several neighbouring frequencies.
fig = rhythms.plot()

# %%
# Last, each model predicts stretches of time that it was not fitted to. One that falls
# short of the best by less than two standard errors is about as good.
models = {
    "alpha": Background() + alpha,
    "alpha and beta": Background() + alpha + beta,
    "the same, with a knee": Background(knee=(1, 40)) + alpha + beta,
}
fb.compare_models(raw, models, rng=0, verbose="error")
