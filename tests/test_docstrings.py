"""The public docstrings are complete, and their examples run."""

import doctest
import inspect
import re

import pytest

import mne_fband as fb


def public_objects():
    for module in (fb, fb.model, fb.simulation, fb.datasets):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                yield name, value
            if inspect.isclass(value):
                for key, member in inspect.getmembers(value, inspect.isfunction):
                    if key[0] != "_" and member.__module__.startswith("mne_fband"):
                        yield member.__qualname__, member


PUBLIC = dict(public_objects())
ANALYSES = [
    x for x in PUBLIC if re.match("(compute|fit|compare|regress|estimate|make)_", x)
]


def documented_types(text):
    """Map each documented parameter to its type."""
    section = re.search(r"Parameters\n-+\n(.*?)(\n\n\S|\Z)", text, re.S)
    lines = re.findall(r"^\S.*", section[1], re.M) if section else []
    entries = (line.partition(" : ") for line in lines)
    return {x.strip("* "): kind for names, _, kind in entries for x in names.split(",")}


def test_every_shared_entry_is_filled_in():
    assert not [name for name, value in PUBLIC.items() if "%(" in inspect.getdoc(value)]


def test_every_parameter_has_a_type():
    missing = [
        f"{name}({parameter})"
        for name, value in PUBLIC.items()
        if inspect.isfunction(value)
        for parameter in inspect.signature(value).parameters
        if parameter != "self"
        and not documented_types(inspect.getdoc(value)).get(parameter)
    ]
    assert not missing


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_has_every_section(name):
    sections = re.findall(r"^(.+)\n-+$", inspect.getdoc(PUBLIC[name]), re.M)
    assert {"Returns", "See Also", "References", "Examples"} <= set(sections)


@pytest.mark.parametrize("name", [x for x in PUBLIC if ">>>" in PUBLIC[x].__doc__])
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    outcome = doctest.DocTestRunner(verbose=False).run(example)
    assert outcome.attempted
    assert not outcome.failed
