"""The registry of methods."""

from .estimator import Estimator
from .meba import Meba
from .relative import Relative
from .settings import check_option

METHODS: dict[str, type[Estimator]] = {"relative": Relative, "meba": Meba}


def get_method(name: str) -> type[Estimator]:
    """Look up a method by the name that users give."""
    check_option("method", name, METHODS)
    return METHODS[name]
