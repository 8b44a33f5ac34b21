"""One folder for each method, on plain arrays. Those that find edges are listed."""

from ..._base.checks import check_option
from . import meba, relative
from .interface import Method

METHODS: dict[str, Method] = {"relative": relative, "meba": meba}


def get_method(name: str) -> Method:
    """Look up a method by the name that users give."""
    check_option("method", name, METHODS)
    return METHODS[name]
