"""Save small samples of the current file format, with the values that they hold.

Run ``python -m tests.formats.samples`` once for each new version of the format. It
never replaces a file, since a sample must stay as its release wrote it.
"""

import dataclasses
import json
from pathlib import Path
from unittest.mock import patch

import h5py
import mne
import numpy as np

import mne_fband as fb
from mne_fband._group import compare as comparisons
from mne_fband._group import regression
from mne_fband.model import Background, Rhythm
from mne_fband.simulation import paper_scheme

from ..helpers import in_turn, simulate

FOLDER = Path(__file__).parent
SMALL = dict(fmin=4, fmax=17, n_bootstraps=19, n_draws=4, rng=3)
PAIR = ["O1", "Oz"]


def make_results():
    def short(**options):
        return simulate(**dict(duration=48, sfreq=40, names=PAIR) | options)

    raw = short()
    meba = fb.compute_bands(raw, "meba", window=2, step=0.25, widths=[2], **SMALL)
    yield "meba", meba
    yield "meba-contributions", fb.compute_contributions(raw, meba, n_bootstraps=19)

    bands = fb.compute_bands(raw, **SMALL)
    yield (
        "lagged",
        fb.compute_contributions(raw, bands, pairs="lagged", n_bootstraps=19),
    )

    yield "spectra", fb.compare_spectra(raw, short(rng=1, pattern=0), rng=3)

    epochs = mne.make_fixed_length_epochs(short(rng=1), 2, preload=True)
    yield "epochs", fb.compute_bands(epochs.drop([3]), **SMALL)

    fast = short(sfreq=500, names=[*PAIR, "Pz", "Fz"]).set_montage("colin27_1020")
    fast.set_annotations(mne.Annotations([20], [1.5], ["BAD_cough"]))
    fast.info["bads"] = ["Fz"]
    fast.apply_function(lambda x: 0 * x, picks="Pz")
    yield "decimated", fb.compute_bands(fast, tmin=1, **SMALL)

    data = paper_scheme("S3B", 2).sample(500, kind="array", rng=0)
    options = dict(ch_names=["a", "ü $b$"], n_bootstraps=19, n_draws=0, rng=2**70)
    yield "simulated", fb.compute_bands_array(data, 1, **options)

    noise = Background().sample(20, sfreq=40, n_channels=1, rng=0)
    empty = fb.compute_bands(noise, **SMALL)
    yield "empty", empty
    yield "empty-contributions", fb.compute_contributions(noise, empty)

    yield "empty-rhythms", fb.fit_rhythms(noise, n_draws=0, rng=3)
    model = Background(1) + Rhythm("ü $b$", (8, 13)) + Rhythm("theta")
    yield "rhythms", fb.fit_rhythms(raw, model, n_draws=4, rng=3)

    yield "tracks", fb.track_rhythms(raw, fmin=4, fmax=17)

    cohort = {"a": raw, "short": short(duration=1), "b": short(rng=2, limits=(9, 13))}
    group = fb.compute_group_bands(cohort, **SMALL)
    yield "cohort", group
    own = dict(individual="alpha", n_bootstraps=19)
    yield "cohort-individual", fb.compute_group_contributions(cohort, group, **own)

    people = {
        name: in_turn(rest=short(rng=k), task=short(rng=k + 2, limits=(9, 13)))
        for k, name in enumerate("ab")
    }
    options = dict(fmin=4, fmax=17, n_draws=4, rng=3)
    fits = fb.fit_group_rhythms(
        people | dict(c="none.fif"), conditions=["rest", "task"], **options
    )
    yield "cohort-rhythms", fits
    yield "conditions", fits["a"]
    sides = map(fits["a"].get_condition, fits.conditions)
    yield "comparison", fb.compare_rhythms(*sides, rng=3)
    sides = map(fits.get_condition, fits.conditions)
    with (
        patch.object(comparisons, "_N_DRAWS", 8),
        patch.object(regression, "_N_DRAWS", 8),
    ):
        yield "paired", fb.compare_rhythms(*sides, paired=True, rng=3)
        yield "regression", fb.regress_rhythms(fits, "condition", rng=3)


def describe(value):
    """Reduce whatever users can read of a result to JSON."""
    if isinstance(value, mne.Info):
        places = np.array([channel["loc"][:3] for channel in value["chs"]])
        kinds = value.get_channel_types()
        return describe([value.ch_names, kinds, value["sfreq"], places])
    if isinstance(value, fb.NullModel):
        if not value._samples.size:  # as in every file since format 4
            return None
        drawn = value.sample(0)
        data = drawn if isinstance(drawn, np.ndarray) else drawn.get_data()
        return [type(drawn).__name__, list(data.shape), float(data.std())]
    if isinstance(value, np.ndarray):
        # The weights make the sum depend on the order of the values too.
        finite = np.isfinite(value.ravel())
        total = value.ravel()[finite] @ np.sqrt(1 + np.flatnonzero(finite))
        return [str(value.shape), int(finite.sum()), float(total)]
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    if dataclasses.is_dataclass(value):
        names = [name for name in dir(value) if not name.startswith("_")]
        values = {name: getattr(value, name) for name in names}
        if hasattr(value, "to_dict"):
            values["tiling"] = list(value.to_dict().items())
        return {name: describe(x) for name, x in values.items() if not callable(x)}
    return value


def main():
    for name, result in make_results():
        draft = FOLDER / "draft.h5"
        result.save(draft)
        with h5py.File(draft) as file:
            path = FOLDER / f"v{file.attrs['format_version']}-{name}.h5"
            read = getattr(fb, f"read_{file.attrs['kind']}")
        if path.exists():
            draft.unlink()
        else:
            draft.rename(path)
            saved = read(path)  # without the samples and the names of folders
            assert saved == result
            path.with_suffix(".json").write_text(json.dumps(describe(saved)) + "\n")


if __name__ == "__main__":
    with mne.use_log_level("error"):
        main()
