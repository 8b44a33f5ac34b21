"""A program written against any release keeps working."""

import gc
import json
from importlib.metadata import entry_points

import pytest

import mne_fband as fb

from .releases import surface

RELEASES = [json.loads(path.read_text()) for path in surface.FOLDER.glob("*.json")]
# A fixed 1000 replicates became as many as the test needs; any number is still taken.
# plot() shows the statistic that was tested, and still takes "discrepancy".
NEW_DEFAULTS = {
    ("n_bootstraps", "1000"): "None",
    ("paired", "False"): "None",
    ("statistic", "'discrepancy'"): "None",
}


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
        default = NEW_DEFAULTS.get((name, default), default)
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
    now = surface.names(fb)
    assert RELEASES
    for release in RELEASES:
        assert set(release["names"]) <= set(now)
        for name, old in release["names"].items():
            if old is not None:
                assert broken_calls(old, now[name] or []) == [], name


def test_flags():
    now = surface.flags()
    for release in RELEASES:
        for flag, old in release["flags"].items():
            assert set(old["choices"]) <= set(now[flag]["choices"]), flag
            if flag in ("--n-bootstraps", "--replicates"):
                old = old | dict(default=None)
            assert now[flag] | dict(choices=old["choices"]) == old, flag


def test_a_program_can_call_the_command_with_its_own_arguments(tmp_path, capsys):
    main = entry_points(group="console_scripts")["mne-fband"].load()
    before = gc.get_freeze_count()
    assert main([str(tmp_path / "absent.edf"), "--out", str(tmp_path / "out")]) == 1
    assert "absent.edf" in capsys.readouterr().err
    assert gc.get_freeze_count() == before


def test_columns_and_files():
    now = surface.columns()
    for release in RELEASES:
        for name, old in release["columns"].items():
            assert [each for each in now[name] if each in old] == old, name
