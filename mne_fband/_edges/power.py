"""Plan a study: how often an analysis would find a model's edges."""

from collections import Counter
from dataclasses import dataclass

import mne
import numpy as np

from .._utils import Array, Seed, Verbose
from .._utils.checks import check_count, check_number, make_seed
from .._utils.docs import fill_doc
from .._utils.mne_api import make_runner
from .._utils.threads import SUBJECTS, serial_blas, spawn
from ..model._model import Model
from ..model._parts import Background, Band
from .bands import compute_bands


@dataclass(frozen=True, eq=False)
class PowerEstimate:
    """What :func:`estimate_power` measured.

    Attributes
    ----------
    power : float
        The share of runs that found every true edge; NaN if the model has none.
    false_edge_rate : float
        The share of runs with an edge that matches no true one.
    correct_rate : float
        The share of runs with every true edge and no other.
    true_edges : ndarray, shape (n_true,)
        The model's edges in Hz. If it draws them anew for each run, these are their
        medians, and each run is scored against its own.
    edge_power : ndarray, shape (n_true,)
        The share of runs that found each.
    edges : list of ndarray
        The edges of each run in Hz.
    """

    power: float
    false_edge_rate: float
    correct_rate: float
    true_edges: Array
    edge_power: Array
    edges: list[Array]

    def __repr__(self) -> str:
        return (
            f"<PowerEstimate | power {self.power:.2f}, false-edge rate "
            f"{self.false_edge_rate:.2f}, {len(self.edges)} runs>"
        )


@fill_doc
def estimate_power(
    model: Model | Band | Background,
    duration: float,
    info: mne.Info | None = None,
    *,
    tolerance: float | None = None,
    n_runs: int = 100,
    epoch_duration: float | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **settings: object,
) -> PowerEstimate:
    """Estimate the power and the false-edge rate of an analysis, by simulation.

    Parameters
    ----------
    model : Model | Band | Background
        What to sample.
    duration : float
        The length of each recording in seconds.
    info : mne.Info | None
        The channels and sampling rate; by default the model's own. Every channel is
        analysed unless ``picks`` is given.
    tolerance : float | None
        How near a true edge a found one must lie, in Hz; by default half of the
        narrowest width, which for EEG is 0.75 Hz.
    n_runs : int
        The number of recordings. A rate's standard error is at most
        ``0.5 / sqrt(n_runs)``.
    epoch_duration : float | None
        If given, analyse epochs of this many seconds.
    rng : int | numpy.random.Generator | None
        The source of randomness.
    %(threads)s
    %(verbose)s
    **settings : dict
        Arguments of :func:`compute_bands`; ``n_bootstraps`` defaults to 200 here.

    Returns
    -------
    estimate : PowerEstimate
        The rates, and each run's edges.

    See Also
    --------
    compute_bands, model.Model

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne import create_info
    >>> from mne_fband.model import Background, Band, blocks
    >>> model = Background() + Band(8, 12, 1.5, course=blocks(6, 0.1, 1))
    >>> info = create_info(["O1", "O2"], 100, "eeg")
    >>> fb.estimate_power(model, 60, info, n_runs=5, rng=0, verbose=False).power
    1.0
    """
    if not isinstance(model, Model | Band | Background):
        raise TypeError(f"model must be a model.Model, got {type(model).__name__}.")
    n_runs, seed = check_count("n_runs", n_runs, 1), make_seed(rng)
    if tolerance is not None:
        check_number("tolerance", tolerance, 0)
    options: dict = {"picks": "all", "n_bootstraps": 200, "n_draws": 0, **settings}
    form: dict = {}
    if epoch_duration is not None:
        form = dict(kind="epochs", epoch_duration=epoch_duration)

    def run(index: int) -> tuple[Array, Array, float]:
        generator = spawn(seed, SUBJECTS, index)
        inst = model.sample(duration, info, rng=generator, **form)
        bands = compute_bands(inst, rng=generator, **options)
        return inst.true_edges, bands.edges, tolerance or bands.widths[0] / 2

    with mne.use_log_level(verbose), serial_blas():
        runs = make_runner(n_jobs).map(run, n_runs, "Simulations")
        with mne.use_log_level("error"):
            truths, edges, tolerances = zip(*runs, strict=True)
    matches = list(map(_match, truths, edges, tolerances))
    false = np.array(
        [len(x) > sum(matched) for x, matched in zip(edges, matches, strict=True)]
    )
    complete = np.array([all(matched) for matched in matches])
    # Drawn bands can meet or part, and then the runs' edges cannot be lined up.
    usual = Counter(map(len, truths)).most_common(1)[0][0]
    alike = [k for k, truth in enumerate(truths) if len(truth) == usual]
    return PowerEstimate(
        power=float(complete.mean()) if usual else np.nan,
        false_edge_rate=float(false.mean()),
        correct_rate=float((complete & ~false).mean()),
        true_edges=np.median([truths[k] for k in alike], axis=0),
        edge_power=np.mean([matches[k] for k in alike], axis=0),
        edges=list(edges),
    )


def _match(truth: Array, edges: Array, tolerance: float) -> list[bool]:
    """Tell which true edges were found, using each found edge once."""
    found, left = [], list(edges)
    for true in truth:
        near = [edge for edge in left if abs(edge - true) <= tolerance * (1 + 1e-9)]
        found.append(bool(near))
        if near:
            left.remove(near[0])
    return found
