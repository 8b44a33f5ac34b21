import gc
import os

import matplotlib.pyplot as plt
import mne
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import mne_fband as fb
from mne_fband._report import section
from mne_fband.simulation import eyes_open_closed

from . import shared
from .helpers import QUICK, simulate

plt.switch_backend("agg")
section._DPI = 50  # no test looks at a report's pixels
# Each worker has a core to itself, and Python's search for garbage would take a tenth.
threadpool_limits(1)
gc.set_threshold(100_000)
# Shared fixtures and child processes must not depend on the user's log level either.
os.environ["MNE_LOGGING_LEVEL"] = "warning"
mne.set_log_level("warning")
settings.register_profile("quick", max_examples=15, deadline=None, derandomize=True)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _tidy():
    with mne.use_log_level("warning"):
        yield
    plt.close("all")


@pytest.fixture(scope="session")
def shared_root():
    if not shared.ROOT.is_dir():
        reason = f"{shared.ROOT} is absent; set MNE_FBAND_SHARED to the shared material"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return shared.ROOT


@pytest.fixture
def raw():
    return simulate()


@pytest.fixture(scope="session")
def bands():
    """The result for the ``raw`` fixture, which its spoilt twins must match."""
    return fb.compute_bands(simulate(), **QUICK)


@pytest.fixture(scope="session")
def demo():
    """A recording with a montage, its bands and its contributions."""
    raw = eyes_open_closed(strength=1.5, montage="biosemi16").sample(80, rng=0)
    raw.set_annotations(mne.Annotations([0, 40], 13, ["eyes open", "eyes closed"]))
    found = fb.compute_bands(raw, n_bootstraps=59, n_draws=30, rng=0)
    return raw, found, fb.compute_contributions(raw, found, n_bootstraps=59)
