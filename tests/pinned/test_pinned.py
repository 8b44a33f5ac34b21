"""Seeded results, and the command's files, are what they were."""

import json

import pytest

from .results import PARTS, PATH, compute


@pytest.mark.parametrize("part", PARTS)
def test_nothing_has_moved(part):
    expected, found = json.loads(PATH.read_text())[part], compute(part)
    assert list(found) == list(expected)
    for name, table in expected.items():
        assert found[name].keys() == table.keys(), name
        for column, value in table.items():
            if isinstance(value, float):
                value = pytest.approx(value, rel=5e-3, abs=0, nan_ok=True)
            assert found[name][column] == value, (name, column)
