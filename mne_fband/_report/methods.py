"""The report's account of the methods, with references, which a paper can copy."""

import html
import re
from importlib.metadata import version
from importlib.resources import files

import numpy as np

from .._contrasts.result import SpectrumComparison
from .._edges.band_results import GroupBands
from .._edges.band_set import BandSet
from .._edges.map_results import Contributions, GroupContributions
from .._edges.meba import HALF_LOBE
from .._edges.method.prewhiten import count_pieces
from .._edges.methods import get_method
from .._group.comparison import N_PERMUTATIONS, Comparison
from .._group.regression import Regression
from .._group.result import GroupRhythms
from .._rhythms.result import Rhythms
from .._tracks.result import Tracks
from .._utils.text import hertz, hertz_range
from .section import bullets, is_placed, paragraph

_CONDITIONS = (
    "The conditions shared their rhythms, and each was measured in its own data. "
)
_POPULATION = (
    "People's rhythms were matched by frequency, or by name if they were declared. "
    "Population values come from a normal hierarchical model of the people's estimates "
    "and their errors. A person's visits were averaged, and any priors acted on the "
    "population's means. "
)
_COMPARISONS = dict(
    fits="Two fits were compared by the differences between their draws. ",
    paired="Paired differences were tested by Student's t, and whether people show a "
    "rhythm by McNemar's exact test. ",
    unpaired="Differences between people were tested by Welch's t, and whether they "
    "show a rhythm by Fisher's exact test. ",
)
_SPECTRA = (
    "Log spectra were compared in every range of frequencies by t-tests, pooled over "
    "the channels, and tested against the largest score of {} permutations (Nichols "
    "and Holmes 2002). A band's limits lie where its difference falls to half. "
)
_CLUSTERS = (
    "Topographies were compared by cluster permutation tests (Maris and Oostenveld "
    f"2007), with up to {N_PERMUTATIONS} permutations and a threshold of p = 0.05. "
)
_EVERYONE = (
    "Where a rhythm was not found, its height and power were measured with its shape "
    "in the other recordings, and its frequencies counted as missing. A rhythm that "
    "most people lacked was compared by its prevalence alone. P-values were "
    "corrected by the method of Holm (1979) over the rows of each table; the 95% "
    "intervals were not. "
)
_CORRECTIONS = {
    "maxstat": "maximum-statistic correction over all entries and edges",
    "bonferroni": "Bonferroni correction at each edge",
    "fdr": "Benjamini-Hochberg correction at each edge",
    "none": "no correction for multiple tests",
}
_MARKUP = re.compile(r"([\\`*_\[\]<>|~$&])")


def describe_methods(
    bands: BandSet | None,
    rhythms: Rhythms | GroupRhythms | None,
    contributions: Contributions | GroupContributions | None,
    lagged: Contributions | GroupContributions | None,
    comparisons: list[Comparison | SpectrumComparison],
    regression: Regression | None,
    tracks: Tracks | None,
) -> str:
    """Return the settings as prose, in HTML."""
    text = "" if bands is None else _edges(bands)
    if contributions is not None:
        test = contributions.settings
        text += (
            f"Channels and pairs were tested at level {test.alpha:g} with "
            f"{test.n_bootstraps} replicates (seed {test.seed}), and "
            f"{_CORRECTIONS[contributions.correction]}. "
        )
        if contributions._differences():
            text += (
                "The maps of a band's two edges were compared by flipping the signs of "
                "blocks of time. "
            )
    if any(x is not None and x.pairs == "lagged" for x in (lagged, contributions)):
        text += (
            "For lagged pairs, the imaginary coherency in each band was regressed on "
            "the band's log power, and tested by flipping the signs of blocks of time. "
        )
    if rhythms is not None:
        text += _rhythms(rhythms)
    if tracks is not None:
        text += describe_tracks(tracks)
    if spectra := [x for x in comparisons if isinstance(x, SpectrumComparison)]:
        text += _SPECTRA.format(spectra[0].settings.n_bootstraps)
    fits = [x for x in comparisons if isinstance(x, Comparison) and x._background]
    text += _effects(fits, regression)
    packages = dict(mne="MNE-Python", numpy="NumPy", scipy="SciPy", numba="Numba")
    versions = ", ".join(f"{name} {version(key)}" for key, name in packages.items())
    versions = versions.replace(",", " (Gramfort et al. 2013),", 1)
    return with_references(f"{text}Software: {versions}.")


def _effects(comparisons: list[Comparison], regression: Regression | None) -> str:
    designs = dict.fromkeys(
        x.design if x.design in _COMPARISONS else "fits" for x in comparisons
    )
    text = "".join(_COMPARISONS[design] for design in designs)
    if any(
        x.design in ("paired", "unpaired") and x.info and is_placed(x.info)
        for x in comparisons
    ):
        text += _CLUSTERS
    if regression is not None:
        text += f"Each quantity was regressed on {regression.formula}"
        if len(set(regression._people)) == len(regression._people):
            text += ", by least squares. "
        else:
            text += (
                ", in a linear mixed model with a random intercept for each person, "
                "fitted by restricted maximum likelihood. "
            )
        text += (
            "The errors were cluster-robust (Bell and McCaffrey 2002), with the "
            "degrees of freedom of Satterthwaite (1946). "
        )
    return text and text + _EVERYONE


def _edges(bands: BandSet) -> str:
    used = bands.settings
    wording = get_method(used.method).describe(used)
    if used.method == "relative" and np.isnan(bands._found.profiles).any():
        return (
            'Band edges were read from a file. They come from the method "relative" of '
            "mne-fband 0.3 or earlier, which the manual of that version describes. "
        )
    text = (
        f"Band edges were estimated with mne-fband {version('mne-fband')} (method "
        f'"{used.method}"), which uses {wording.summary}. The search '
        f"covered {hertz_range(used.fmin, used.fmax)} with {used.window:.4g} s "
        f"windows, a step of {used.step:.4g} s and widths of "
        f"{', '.join(map(hertz, used.widths))} Hz, at level {used.alpha:g} with "
        f"{used.n_bootstraps} null replicates (seed {used.seed}{wording.options}). "
    )
    resampled, members = "blocks of windows", getattr(bands, "subjects", [bands])
    longest = max(x.duration_used / x.settings.window for x in members)
    if used.method == "relative" and count_pieces(longest, used.n_bootstraps) > 1:
        text += (
            "For a long recording, a surrogate was cut into pieces, each "
            "of which gave one rescaled replicate. "
        )
    if isinstance(bands, GroupBands):
        resampled = "subjects"
        text += (
            f"The inverse hyperbolic sines of {len(bands._persons)} people's scores "
            "were summed without the largest, and tested against their "
            "replicates combined alike. This shows that an edge is present in the "
            "sample, not that it is typical of the population. "
        )
    if used.n_draws:
        text += f"Intervals come from {used.n_draws} bootstrap draws of {resampled}. "
    if used.n_draws and used.method == "meba" and not isinstance(bands, GroupBands):
        text += (
            f"Uniform noise of up to {hertz(HALF_LOBE / used.window)} Hz was added to "
            "each draw, as a window cannot place an edge more finely. "
        )
    return text


def describe_tracks(tracks: Tracks) -> str:
    """Return the sentences on how rhythms were tracked."""
    used, scale = tracks.settings, tracks.time_scale
    return (
        f"Rhythms were tracked with mne-fband {version('mne-fband')}, in the log "
        f"spectra of {used.window:.4g} s Hann windows over "
        f"{hertz_range(used.fmin, used.fmax)}. A hidden Markov model gave the "
        "probability that each rhythm was there. Its centre and height, and the "
        "background's exponent and offset, were smoothed as random walks, "
        + (
            f"over about {scale:g} s. "
            if scale
            else "with steps of the most likely size. "
        )
        + "The 95% intervals hold for each time by itself. Change over time was tested "
        "by likelihood ratios, with Bonferroni's correction for the number of tracks. "
    )


def _rhythms(rhythms: Rhythms | GroupRhythms) -> str:
    group = isinstance(rhythms, GroupRhythms)
    one = rhythms.subjects[0] if isinstance(rhythms, GroupRhythms) else rhythms
    used, priors = rhythms.settings, "; ".join(one._priors)
    if one._version:
        return (
            f"Rhythms were fitted with mne-fband {one._version}; see its manual for "
            "the method. "
        )
    source = f"the log spectra of {used.window:.4g} s Hann windows"
    errors = (
        "of a Bayesian bootstrap (Rubin 1981) over stretches of time, widened as "
        "Student's t requires"
    )
    if one._coverage.kind == "spectrum":
        source = f"given log spectra, at steps of {hertz(1 / used.window)} Hz"
        errors += ", or without epochs or segments from each spectrum's roughness"
    bends = [name for name in ("knee", "floor") if getattr(one._model, name)]
    return (
        f"Rhythms were found with mne-fband {version('mne-fband')}, as peaks on a "
        f"smooth background (as in Donoghue et al. 2020) in {source}, "
        f"over {hertz_range(used.fmin, used.fmax)}. A rhythm's centre is the centre of "
        "gravity of its squared rise in dB above a power law along each channel's "
        "lower quartile, under a window that starts from a prior and follows that "
        "centre. Its limits lie where it falls to half its height, and its power and "
        "bandwidth are those of the mean power above that power law. The exponent is "
        "that of a power law"
        + (f" with a {' and a '.join(bends)}" if bends else "")
        + f", fitted by robust regression over {hertz_range(*one.background_range)}. "
        f"Intervals come from {used.n_draws} draws {errors} (seed {used.seed}). "
        + (f"The declared priors (95% ranges) were: {priors}. " if priors else "")
        + (_CONDITIONS if rhythms.conditions else "")
        + (_POPULATION if group else "")
    )


def _cited(text: str) -> list[str]:
    """Return the BibTeX entries whose first author and year the text names together."""
    library = files(__package__).joinpath("references.bib").read_text("utf-8")
    return [
        entry
        for entry in library.strip().split("\n\n")
        for name, year in re.findall(r"^@\w+\{(\D+)(\d+),", entry)
        if re.search(rf"{name}[^().]*(al\.)? \(?{year}", text)
    ]


def _in_words(entry: str) -> str:
    pairs = re.findall(r"^  (\w+) = \{(.*)\},?$", entry, re.M)
    fields = {key: re.sub("[{}]", "", text).replace("--", "-") for key, text in pairs}
    *first, last = fields["author"].split(" and ")
    ending = " et al." if last == "others" else f" and {last}"
    authors = ", ".join(first) + ending if first else last
    return (
        f"{authors} ({fields['year']}). {fields['title']}. {fields['journal']} "
        f"{fields['volume']}, {fields['pages']}."
        + (f" doi:{fields['doi']}" if "doi" in fields else "")
    )


def with_references(text: str) -> str:
    """Return HTML with the text and its references, then their Markdown and BibTeX."""
    entries = _cited(text)
    references = list(map(_in_words, entries))
    body, *items = (_MARKUP.sub(r"\\\1", x) for x in (text, *references))
    listed = "\n".join(f"- {item}" for item in items)
    copies = dict(
        Markdown=f"## Methods\n\n{body}\n\n## References\n\n{listed}\n",
        BibTeX="\n\n".join(entries) + "\n",
    )
    # One click selects all of a box.
    style = "white-space: pre-wrap; user-select: all; -webkit-user-select: all"
    boxes = "".join(
        f'<details class="d-print-none"><summary>Copy as {name}</summary>'
        f'<pre class="border p-2" style="{style}">{html.escape(content)}</pre>'
        "</details>"
        for name, content in copies.items()
    )
    return paragraph(text) + bullets(references) + boxes
