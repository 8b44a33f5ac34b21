"""A program that follows the last release's manual works, less the upgrade steps."""

import gc
import json
from importlib.metadata import entry_points

import pytest

import mne_fband as fb

from .releases import surface

RELEASE = json.loads((surface.FOLDER / "0.3.0.json").read_text())

# Each of these is a step in doc/upgrading.rst.
MOVED_TO_MODEL = ("Background", "Band", "Model", "Rhythm", "blocks", "ramp", "wave")
CHANGED_ARGUMENTS = {
    "mne_fband.compare_rhythms": ["paired"],
    "mne_fband.track_rhythms": ["n_draws", "rng"],
}
REMOVED_COLUMNS = {"role"}


def broken_calls(old, new):
    """List the parameters through which a call that worked could now go wrong."""
    now = {name: (k, kind, default) for k, (name, kind, default) in enumerate(new)}
    broken = []
    for position, (name, kind, default) in enumerate(old):
        if name not in now:
            broken.append(name)
            continue
        new_position, new_kind, new_default = now.pop(name)
        if kind == "KEYWORD_ONLY":
            reachable = new_kind in (kind, "POSITIONAL_OR_KEYWORD")
        else:
            reachable = new_kind == kind and ("VAR" in kind or new_position == position)
        if not reachable or default not in (None, new_default):
            broken.append(name)
    return broken + [
        name
        for name, (_, kind, default) in now.items()
        if default is None and "VAR" not in kind
    ]


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (lambda a=0, b=1, c=2, d=3, **more: None, []),
        (lambda a, b=1: None, ["c"]),
        (lambda b, a, *, c=2: None, ["a", "b"]),
        (lambda a, *, b=1, c=3: None, ["b", "c"]),
        (lambda a, b=1, *, c=2, d: None, ["d"]),
    ],
)
def test_breaks_are_recognised(new, expected):
    old = surface.parameters(lambda a, b=1, *, c=2: None)
    assert broken_calls(old, surface.parameters(new)) == expected


def test_names_and_arguments():
    now, broken = surface.names(fb), {}
    for name, old in RELEASE["names"].items():
        if name.split(".")[-1] == "sample" and old[-1][0] == "kwargs":
            old = RELEASE["names"]["mne_fband.model.Model.sample"]  # which took those
        for moved in MOVED_TO_MODEL:
            name = name.replace(f"simulation.{moved}", f"model.{moved}")
        assert name in now
        if old is not None and (arguments := broken_calls(old, now[name] or [])):
            broken[name] = arguments
    assert broken == CHANGED_ARGUMENTS


def test_each_break_has_its_upgrade_step():
    steps = (surface.FOLDER.parents[1] / "doc" / "upgrading.rst").read_text("utf-8")
    arguments = [x for own in CHANGED_ARGUMENTS.values() for x in own]
    for name in (*MOVED_TO_MODEL, *arguments, *REMOVED_COLUMNS):
        assert f"``{name}" in steps


def test_flags():
    now = surface.flags()
    for flag, old in RELEASE["flags"].items():
        assert set(old["choices"]) <= set(now[flag]["choices"]), flag
        assert now[flag] | dict(choices=old["choices"]) == old, flag


def test_a_program_can_call_the_command_with_its_own_arguments(tmp_path, capsys):
    main = entry_points(group="console_scripts")["mne-fband"].load()
    before = gc.get_freeze_count()
    assert main([str(tmp_path / "absent.edf"), "--out", str(tmp_path / "out")]) == 1
    assert "absent.edf" in capsys.readouterr().err
    assert gc.get_freeze_count() == before


def test_columns_and_files():
    now = surface.columns()
    for name, old in RELEASE["columns"].items():
        assert set(old) - REMOVED_COLUMNS <= set(now[name]), name
