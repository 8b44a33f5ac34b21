"""What many docstrings share. In one of those, ``%(key)s`` stands for an entry below.

[picks]
picks : str | array-like | slice | None
    The channels, as in MNE; by default the data channels that are not bad.

[tmin_tmax]
tmin, tmax : float | None
    The first and last time to use, in seconds, as in ``inst.times``.

[fmin_fmax]
fmin, fmax : float | None
    The range of frequencies to use, in Hz. The default is the pass band, within
    1-45 Hz for EEG, MEG and intracranial channels.

[exclude]
exclude : "bads" | list of str
    Channels to leave out when picking by type.

[proj]
proj : bool
    Whether to apply pending projectors.

[reject_by_annotation]
reject_by_annotation : bool
    Whether to leave out BAD spans. No window crosses a boundary in either case.

[method]
method : "relative" | "meba"
    ``"relative"`` tests against the recording's own stationary spectrum. ``"meba"`` is
    Sundararajan and Bruce's method as published; its null is white, so it finds edges
    in any coloured signal.

[standardize]
standardize : bool
    For ``"meba"``, whether to remove a line from each channel and scale it to unit
    variance. ``"relative"`` never depends on scale.

[alpha]
alpha : float
    The significance level of the whole search (for ``"meba"``, of each width).

[limits]
max_memory : float
    The most gigabytes to use for one recording, by our estimate. Fewer threads are used
    if need be, and a request that is too large for one is refused.
max_work : float
    Refuse a recording that is estimated to need more arithmetic operations than this.
    One core does about 1e11 a second.

[rng]
rng : int | numpy.random.Generator | None
    The source of randomness. The result records its seed.

[cache]
cache : path-like | None
    A folder for finished subjects. A repeated call computes only those whose data,
    settings or place in ``insts`` changed. With ``rng=None`` it keeps the seed too.

[threads]
n_jobs : int | None
    The number of threads; -1 uses every core. It never changes the result.

[workers]
n_jobs : int | None
    The number of joblib workers; None follows ``joblib.parallel_config``. Each reads
    its own files. Neither it nor the backend changes the result.

[verbose]
verbose : bool | str | int | None
    The log level, as in MNE.

[ch_type]
ch_type : str | None
    One channel type; by default each gets its own heads. The two gradiometers at a site
    are averaged.

[vlim]
vlim : tuple of float | None
    The limits of the colour scale, in the unit of the values.

[cmap]
cmap : str | matplotlib.colors.Colormap | None
    The colours.

[sphere]
sphere : float | array-like | str | None
    The head's outline, as in :func:`mne.viz.plot_topomap`.

[colorbar]
colorbar : bool
    Whether to draw the colour bar.

[axes]
axes : matplotlib.axes.Axes | None
    Where to draw.

[head_axes]
axes : list of matplotlib.axes.Axes | None
    One for each head, type by type.

[show]
show : bool
    Whether to show the figure.

[figure]
fig : matplotlib.figure.Figure
    The figure.

[paper]
Sundararajan, R. R. and Bruce, S. A. (2025). Frequency band analysis of nonstationary
multivariate time series. *Biometrics* 81(3), ujaf083.
"""

import re
import textwrap
from typing import TypeVar

T = TypeVar("T")
# With Python's -OO there are no docstrings, here or anywhere.
_ENTRIES = dict(re.findall(r"^\[(\w+)\]\n(.*?)\n$", __doc__ or "", re.M | re.S))


def fill_doc(function: T) -> T:
    """Put the shared entries into a docstring, as MNE's function of this name does."""

    def entry(match: re.Match[str]) -> str:
        return textwrap.indent(_ENTRIES[match[2]], match[1])

    if function.__doc__:
        function.__doc__ = re.sub(r"( *)%\((\w+)\)s", entry, function.__doc__)
    return function
