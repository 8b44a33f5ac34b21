"""Record what a program can rely on: ``python -m tests.releases.surface RELEASE``."""

import contextlib
import dataclasses
import inspect
import io
import json
import sys
import tempfile
from pathlib import Path

import mne
import pandas as pd

import mne_fband as fb
from mne_fband._cli import _make_parser, main
from mne_fband.model import Background

from ..helpers import QUICK, simulate

FOLDER = Path(__file__).parent


def parameters(function):
    """List each parameter's name, kind and default; a required one has None."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def names(module):
    """Map every public name to its parameters, or to None if it is no function."""
    found = {}
    for name in module.__all__:
        path, value = f"{module.__name__}.{name}", getattr(module, name)
        if inspect.ismodule(value):
            found |= names(value)
            continue
        own = parameters(value)
        private = any(p[0].startswith("_") for p in own)  # a result's constructor
        found[path] = None if private else own
        if inspect.isclass(value):
            fields = (
                dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            )
            for member in sorted({*dir(value), *(field.name for field in fields)}):
                if not member.startswith("_") and not hasattr(tuple, member):
                    method = getattr(value, member, None)
                    called = inspect.isfunction(method)
                    found[f"{path}.{member}"] = parameters(method) if called else None
    return found


def flags():
    return {
        flag: dict(
            kind=type(action).__name__,
            nargs=action.nargs,
            default=action.default,
            choices=list(action.choices or ()),
        )
        for action in _make_parser()._actions
        for flag in action.option_strings or [action.dest]
    }


def columns():
    """List the columns of every table, and the files that the command writes."""
    raws = [simulate(48, 40, rng=seed) for seed in (0, 1)]
    bands = fb.compute_bands(raws[0], **QUICK)
    group = fb.compute_group_bands(raws, **QUICK)
    results = [
        bands,
        group,
        fb.compute_contributions(raws[0], bands, n_bootstraps=19),
        fb.compute_group_contributions(raws, group, n_bootstraps=19),
    ]
    fits = fb.fit_group_rhythms(raws, n_draws=9, rng=0)
    results += [fits, fits[0], fb.compare_rhythms(fits[0], fits[1], rng=0)]
    three = fb.fit_group_rhythms([*raws, simulate(48, 40, rng=2)], n_draws=0, rng=0)
    ages = pd.DataFrame(dict(age=[20, 30, 50]), three.names)
    results += [
        fb.track_rhythms(raws[0]),
        fb.regress_rhythms(three, "age", ages, rng=0),
    ]
    found = {"get_band_power": list(bands.get_band_power(raws[0], as_data_frame=True))}
    found["GroupRhythms, population"] = list(fits.to_data_frame("population"))
    found["compute_band_power"] = list(fb.compute_band_power(fits))
    found["compare_models"] = list(fb.compare_models(raws[0], dict(line=Background())))
    for result in results:
        kind = type(result).__name__
        found[f"{kind}.to_data_frame"] = list(result.to_data_frame())
        found[f"{kind}.to_xarray"] = sorted(result.to_xarray().variables)
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, f"{k}_raw.fif")) for k in (0, 1)]
        for raw, path in zip(raws, paths, strict=True):
            raw.save(path)
        for name, files in dict(one=paths[:1], cohort=paths).items():
            out = Path(folder, name)
            options = ["--out", str(out), "--replicates", "19", "--jobs", "1"]
            with contextlib.redirect_stdout(io.StringIO()):
                assert main([*files, *options, "--seed", "0", "--quiet"]) == 0
            found[f"command, {name}"] = sorted(path.name for path in out.iterdir())
            for table in sorted(out.glob("*.tsv")):
                header = table.read_text(encoding="utf-8").splitlines()[0]
                found[f"command, {name}, {table.name}"] = header.split("\t")
    return found


if __name__ == "__main__":
    with mne.use_log_level("error"):
        surface = dict(names=names(fb), flags=flags(), columns=columns())
    parts = [
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(x)}" for k, x in entries.items())
        + "\n}"
        for part, entries in surface.items()
    ]
    with (FOLDER / f"{sys.argv[1]}.json").open("x") as stream:
        stream.write("{" + ",\n".join(parts) + "}\n")
