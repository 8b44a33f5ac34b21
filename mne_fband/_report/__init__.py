"""Gather results, figures and methods in an MNE report."""

from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files

import mne

from .._edges.band_results import FrequencyBands, GroupBands
from .._edges.map_results import Contributions, GroupContributions
from .._edges.map_set import ChannelMaps
from .._group.ground import cautions
from .._group.regression import Regression
from .._group.result import GroupRhythms
from .._io.result import Result
from .._recording.prepare import reload
from .._rhythms.result import Rhythms
from .._study.runner import SEE_SUBJECTS
from .._tracks.result import Tracks
from .._utils import Verbose
from .._utils.docs import fill_doc
from .._utils.mne_api import Data
from .._utils.text import html_table
from .edges import (
    add_contributions,
    add_edges,
    add_spectrum,
    add_time_courses,
    has_spectrum,
    tell_edges,
)
from .effects import Compared, add_comparisons, add_regression, tell_effects
from .methods import describe_methods
from .rhythms import (
    add_fit,
    add_means,
    add_population,
    add_rhythms,
    add_tracks,
    compare_alpha,
    describe_people,
    tell_rhythms,
    tell_tracks,
)
from .section import Section, bullets, paragraph

Analysis = FrequencyBands | GroupBands | Rhythms | GroupRhythms


@fill_doc
def make_report(
    inst: Data | GroupBands | GroupRhythms | None,
    bands: Analysis | Tracks | None = None,
    contributions: Contributions | GroupContributions | None = None,
    *,
    lagged: Contributions | GroupContributions | None = None,
    rhythms: Rhythms | GroupRhythms | None = None,
    tracks: Tracks | None = None,
    comparisons: Sequence[Compared] | Mapping[str, Compared | list[Compared]] = (),
    regression: Regression | None = None,
    report: "mne.Report | None" = None,
    title: str = "Frequency bands",
    verbose: Verbose = None,
) -> "mne.Report":
    """Describe an analysis in a self-contained report.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | ndarray | None
        The analysed data, for the figures over time; None leaves those out. A group
        needs none, and may be passed here in its place.
    bands : FrequencyBands | GroupBands | Rhythms | GroupRhythms | Tracks
        The edges, the rhythms or the tracks, of one recording or of a group.
    contributions : Contributions | GroupContributions | None
        The channels that drive them.
    lagged : Contributions | GroupContributions | None
        A second test at the same edges, made with ``pairs="lagged"``, to show beside
        ``contributions``.
    rhythms : Rhythms | GroupRhythms | None
        A fit of the same recordings, to show beside their edges. For one recording,
        the report draws both on one spectrum, and compares the two alpha bands.
    tracks : Tracks | None
        A result of :func:`track_rhythms`, to show beside the edges or the rhythms.
    comparisons : list | dict
        Results of :func:`compare_spectra` or :func:`compare_rhythms`. The keys of a
        dictionary are their titles, and a value may list one of each.
    regression : Regression | None
        A result of :func:`regress_rhythms`.
    report : mne.Report | None
        Your own report, to which ours is appended; by default a new one.
    title : str
        The title of a new report. In your own, it starts the title of each section.
    %(verbose)s

    Returns
    -------
    report : mne.Report
        Write it with its ``save`` method.

    See Also
    --------
    compute_bands, compute_contributions, fit_rhythms, compare_rhythms

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> import mne_fband as fb
    >>> raw = fb.simulation.eyes_open_closed(montage="biosemi16").sample(80, rng=0)
    >>> bands = fb.compute_bands(raw, n_draws=50, rng=0, verbose=False)
    >>> report = fb.make_report(raw, bands, verbose=False)
    >>> path = report.save("report.html", open_browser=False, verbose=False)
    """
    if isinstance(inst, GroupBands | GroupRhythms):
        inst, bands, contributions = None, inst, contributions or bands  # type: ignore[assignment]
    main = _check(inst, bands, contributions, report)
    tracks = main if isinstance(main, Tracks) else tracks
    if not isinstance(tracks, Tracks | None):
        raise TypeError("tracks must be the result of track_rhythms, or None.")
    if lagged is not None:
        _check(None, bands, lagged, report)
        if lagged.pairs != "lagged" or contributions is None:
            raise ValueError(
                "lagged must be computed with pairs='lagged', and goes beside "
                "contributions. To show it alone, pass it as contributions."
            )
    if not isinstance(regression, Regression | None):
        raise TypeError("regression must be the result of regress_rhythms, or None.")
    edged, fitted = _pair_up(inst, main, rhythms)
    titled = _titled(comparisons)
    compared = [x for group in titled.values() for x in group]
    prefix = "" if report is None else f"{title}: "
    # A report is passed on as readily as a file, and so holds no more.
    edged, fitted = edged and edged._shared(), fitted and fitted._shared()
    contributions = contributions and contributions._shared()
    tracks = tracks and tracks._shared()
    regression = regression and regression._shared()
    results = [
        x for x in (edged, fitted, contributions, tracks, *compared, regression) if x
    ]
    with mne.use_log_level(verbose):
        if report is None:
            report = mne.Report(title=title)
            report.add_custom_css(files(__name__).joinpath("style.css").read_text())

        def section(name: str) -> Section:
            return Section(report, prefix + name)

        told = [tell_tracks(tracks)] if tracks else []
        told += tell_effects(titled, regression)
        _add_summary(section("Summary"), edged, fitted, contributions, told, results)
        if edged is not None:
            add_edges(section("Edges"), edged)
        if contributions is not None and len(contributions.edges):
            shown = edged is not None and has_spectrum(edged)
            add_contributions(section("Channels"), contributions, lagged, shown)
        if isinstance(edged, FrequencyBands) and inst is not None:
            add_time_courses(section("Over time"), inst, edged, contributions)
        if isinstance(fitted, GroupRhythms):
            add_population(section("Rhythms"), fitted)
        elif fitted is not None:
            assert not isinstance(edged, GroupBands)
            add_rhythms(section("Rhythms"), fitted, edged)
        if tracks is not None:
            add_tracks(section("Tracks"), tracks)
        add_comparisons(section("Comparisons"), titled)
        if regression is not None:
            add_regression(section("Regression"), regression)
        last = section("Data and methods")
        if isinstance(main, FrequencyBands | Rhythms):
            last.text("Data", _data(main))
        elif messages := _warnings_of_people(results):
            last.text("Warnings about single recordings", bullets(messages))
        tests = compared, regression, tracks
        last.text(
            "Methods", describe_methods(edged, fitted, contributions, lagged, *tests)
        )
    return report


def _add_summary(
    section: Section,
    bands: FrequencyBands | GroupBands | None,
    fit: Rhythms | GroupRhythms | None,
    maps: ChannelMaps | None,
    effects: list[str],
    results: Sequence[Result],
) -> None:
    """Add the answer, the warnings, a cohort's people, and the first figure."""
    distinct = list(dict.fromkeys(text for each in results for text in each.warnings))
    first = cautions(distinct).get("Caution", "")
    texts = [first, bands and tell_edges(bands, maps), fit and tell_rhythms(fit)]
    if isinstance(bands, FrequencyBands) and isinstance(fit, Rhythms):
        texts.append(compare_alpha(bands, fit))
    texts += effects
    section.text("Result", "".join(paragraph(text) for text in texts if text))
    messages: list[str] = [
        x for x in distinct if x not in first and SEE_SUBJECTS not in x
    ]
    if any(SEE_SUBJECTS in x for x in distinct):
        messages.append("Some recordings gave warnings, which are listed at the end.")
    group = bands if isinstance(bands, GroupBands) else None
    fits = fit if isinstance(fit, GroupRhythms) else None
    if bands is not None and has_spectrum(bands):
        add_spectrum(section, bands, maps)
    elif bands is None and isinstance(fit, Rhythms):
        add_fit(section, fit, None)
    if fits:
        add_means(section, fits, group is not None)
    if messages:
        section.text(
            "Warnings", f'<div class="alert alert-warning">{bullets(messages)}</div>'
        )
    if group or fits:
        section.text("Subjects", describe_people(group, fits))


def _check(
    inst: Data | None, bands: object, contributions: object, report: object
) -> Analysis | Tracks:
    if not isinstance(bands, Analysis | Tracks):
        raise TypeError(
            "bands must be the result of compute_bands, compute_group_bands, "
            f"fit_rhythms or track_rhythms, got {type(bands).__name__}."
        )
    kind = GroupContributions if isinstance(bands, GroupBands) else Contributions
    if contributions is not None and not isinstance(contributions, kind):
        raise TypeError(f"contributions must be {kind.__name__} or None.")
    if report is not None and not isinstance(report, mne.Report):
        raise TypeError(f"report must be an mne.Report, got {type(report).__name__}.")
    if isinstance(bands, FrequencyBands | Rhythms):
        edges = bands._limits()[0] if isinstance(bands, Rhythms) else bands.edges
        if contributions is not None and list(contributions.edges) != list(edges):
            raise ValueError(
                "contributions has other edges than bands; compute it again."
            )
        if inst is not None:
            reload(inst, bands.info, bands._coverage, bands.settings)
    return bands


def _titled(comparisons: object) -> dict[str, list[Compared]]:
    """Return what may be shown of each comparison, under its title."""
    given = [comparisons] if isinstance(comparisons, Compared) else comparisons
    listed = given.values() if isinstance(given, Mapping) else given
    listed = listed if isinstance(listed, Iterable) else [listed]
    groups: list[list] = [x if isinstance(x, list) else [x] for x in listed]
    if not all(isinstance(x, Compared) for group in groups for x in group):
        raise TypeError(
            "comparisons must be a list or dictionary from compare_rhythms or "
            "compare_spectra."
        )
    groups = [[x._shared() for x in group] for group in groups]
    if isinstance(given, Mapping):
        return dict(zip(map(str, given), groups, strict=True))
    titled: dict[str, list[Compared]] = {}
    for k, group in enumerate(groups, 1):
        title = f"{group[0].sides[1]} minus {group[0].sides[0]}"
        again = any(type(x) is type(group[0]) for x in titled.get(title, ()))
        titled.setdefault(f"{title} ({k})" if again else title, []).extend(group)
    return titled


def _pair_up(
    inst: Data | None, main: Analysis | Tracks, rhythms: object
) -> tuple[FrequencyBands | GroupBands | None, Rhythms | GroupRhythms | None]:
    """Return the edges and the rhythms to show."""
    if isinstance(main, Tracks):
        if not isinstance(rhythms, Rhythms | None):
            raise TypeError("Beside tracks, rhythms must be the result of fit_rhythms.")
        return None, rhythms
    if rhythms is None:
        if isinstance(main, Rhythms | GroupRhythms):
            return None, main
        return main, None
    if isinstance(rhythms, GroupRhythms) and isinstance(main, GroupBands):
        return main, rhythms
    if not isinstance(rhythms, Rhythms) or not isinstance(main, FrequencyBands):
        raise TypeError(
            "rhythms must be the result of fit_rhythms, and goes beside one "
            "recording's FrequencyBands. To report rhythms alone, pass them as bands."
        )
    if inst is not None:
        reload(inst, rhythms.info, rhythms._coverage, rhythms.settings)
    return main, rhythms


def _data(bands: FrequencyBands | Rhythms) -> str:
    coverage, names = bands._coverage, bands.ch_names
    flat = [name for name in coverage.selection.names if name not in names]
    left_out = f"{coverage.duration - coverage.used:.1f} s"
    used = coverage.amount
    if coverage.kind != "spectrum":
        used += f" in {len(coverage.lengths)} clean span(s)"
    return html_table(
        [
            ("Used", used),
            (
                "Left out",
                f"{left_out}: BAD, faulty, repeated, or too short for a window",
            ),
            ("Sampling rate", f"{bands.info['sfreq']:g} Hz"),
            (f"Channels used ({len(names)})", ", ".join(names)),
            ("Channels not picked", ", ".join(coverage.unpicked) or "none"),
            ("Channels left out", ", ".join(flat) or "none"),
        ]
    )


def _warnings_of_people(results: Sequence[Result]) -> list[str]:
    groups = (x for x in results if isinstance(x, GroupBands | GroupRhythms))
    texts = (text for x in groups for text in x._all_warnings()[len(x.warnings) :])
    return list(dict.fromkeys(texts))
