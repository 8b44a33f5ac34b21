"""The rhythms of one recording."""

from collections.abc import Iterator
from functools import partial

import mne
import numpy as np
from scipy import fft

from .._base.checks import make_seed
from .._base.mne_api import Instance, logger, make_runner, warn
from .._base.threads import serial_blas
from .._base.types import Array, Exclude, Picks, Seed, Verbose
from .._methods.rhythms import defaults
from .._methods.rhythms.inference import infer
from .._methods.rhythms.moments import accumulate
from .._methods.rhythms.priors import Declaration
from .._methods.rhythms.spectra import Blocks, log_spectra
from .._planning.settings import Grid, Request
from .._recording.clean import Clean, clean_source
from .._recording.coverage import Probes, cover
from .._recording.source import Selection, Source, open_instance
from .._results.rhythms import Rhythms
from ..simulation._model import Model, Part
from ..simulation._rhythm import declare
from .pipeline import citing, keep_to_passband

_EXCERPT = 60  # windows' lengths from which an unstated filter is judged


def fit_rhythms(
    inst: Instance,
    model: Model | Part | None = None,
    fmin: float | None = None,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    picks: Picks = None,
    *,
    exclude: Exclude = "bads",
    proj: bool = False,
    reject_by_annotation: bool = True,
    window: float | None = None,
    n_draws: int = 1000,
    rng: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Rhythms:
    """Find the peaks that stand above a recording's background, with their limits.

    Unlike :func:`compute_bands`, this needs nothing to change over time, so it suits
    a plain resting recording.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording. It need not be loaded, and is not changed.
    model : simulation.Model | None
        A :class:`~mne_fband.simulation.Background` plus the
        :class:`~mne_fband.simulation.Rhythm` parts to look for, with their priors.
        If it declares no rhythm, every rhythm that the data show is reported.
    fmin, fmax : float | None
        The range of frequencies to use, in Hz. The default is the pass band, within
        1-45 Hz for EEG, MEG and intracranial channels. Leave room on both sides of a
        rhythm, so that the background can be seen.
    tmin, tmax : float | None
        The first and last time to use, in seconds, as in ``inst.times``.
    picks : str | array-like | slice | None
        The channels, as in MNE; by default the data channels.
    exclude : "bads" | list of str
        Channels to leave out when picking by type.
    proj : bool
        Whether to apply pending projectors.
    reject_by_annotation : bool
        Whether to leave out BAD spans. No window crosses a boundary in either case.
    window : float | None
        The length of a window in seconds. The default is that of
        :func:`compute_bands`, shortened if the range would hold over 400 bins.
    n_draws : int
        The number of posterior draws to keep.
    rng : int | numpy.random.Generator | None
        The source of randomness, which only the draws use. The result records its
        seed.
    n_jobs : int | None
        The number of threads for the Fourier transforms; -1 uses every core. It never
        changes the result.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    rhythms : Rhythms
        Each rhythm's peak, limits, height, topography and time course, with draws.

    See Also
    --------
    compute_bands, compute_contributions, read_rhythms

    Examples
    --------
    >>> import mne_fband as fb
    >>> from mne_fband.simulation import Background, Rhythm
    >>> model = Background() + Rhythm("alpha", peak=10, width=3, height=10)
    >>> raw = model.sample(120, sfreq=100, n_channels=8, rng=0)
    >>> round(fb.fit_rhythms(raw, rng=0, verbose=False).get_peak("alpha"))
    10
    """
    declaration = declare(model)
    request = defaults.request(fmin, fmax, window, n_draws, make_seed(rng))
    selection = Selection(picks, exclude, tmin, tmax, proj, reject_by_annotation)
    n_threads = make_runner(n_jobs).n_threads
    with mne.use_log_level(verbose), serial_blas(), fft.set_workers(n_threads):
        rhythms = find_rhythms(open_instance(inst, selection), request, declaration)
        for message in rhythms.warnings:
            warn(message)
        logger.info(f"Rhythms: {rhythms._facts()['Rhythms']}")
    return rhythms


def find_rhythms(source: Source, request: Request, declaration: Declaration) -> Rhythms:
    """Screen a source, and fit it without ever holding it whole."""
    clean = clean_source(source)
    outline = clean.outline
    with citing(clean.warnings):
        plan = defaults.plan(request, outline)
    size = Grid.of(plan.settings).size
    clean = clean.holding(size, plan.factor)
    excerpt = clean.excerpt(plan.factor, _EXCERPT * size)
    narrow = partial(defaults.plan, request, outline)
    plan, notes = keep_to_passband(plan, outline, excerpt, narrow, "a rhythm")
    settings, grid = plan.settings, Grid.of(plan.settings)
    lengths = clean.outline.decimated(plan.factor).lengths
    blocks, probes = (
        Blocks.of(lengths, grid),
        Probes(len(clean.channels), lengths.sum()),
    )

    def spans() -> Iterator[Iterator[Array]]:
        return (clean.stream(chain, plan.factor) for chain in clean.chains)

    first_pass = log_spectra(map(probes.watch, spans()), blocks, grid, settings.sfreq)
    moments = accumulate(first_pass, blocks, (len(clean.channels), grid.n_bins))
    coverage = cover(clean, probes.fingerprint, plan)
    posterior, spectrum, warnings = infer(
        moments,
        lambda: log_spectra(spans(), blocks, grid, settings.sfreq),
        settings,
        declaration,
        outline.neural,
        source.info["line_freq"],
    )
    return Rhythms(
        clean.info,
        settings,
        clean.warnings + notes + warnings,
        _onsets(clean)[blocks.spans] + blocks.centres / settings.sfreq,
        posterior,
        spectrum,
        coverage,
        [str(prior.name) for prior in declaration.rhythms],
        declaration.describe(),
    )


def _onsets(clean: Clean) -> Array:
    """Return when each stretch starts, in seconds, with epochs laid end to end."""
    source, firsts = clean.source, np.array([chain[0] for chain in clean.chains])
    _, start, stop = source.whole[0]
    if source.kind == "raw":
        return firsts[:, 1] / source.sfreq
    return (firsts[:, 0] * (stop - start) + firsts[:, 1] - start) / source.sfreq
