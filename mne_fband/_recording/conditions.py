"""Find the samples that belong to each condition of an experiment."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import mne
import numpy as np

from .._utils.mne_api import Instance
from .source import Span, read_marks

Conditions: TypeAlias = str | Sequence[str] | Mapping[str, str | Sequence[str]] | None
Gaps: TypeAlias = dict[int, list[tuple[int, int]]]  # samples, for each segment
FILE_TAG = "condition: "  # before a file's condition, so that it is no event's name
_MOST = 50


class ConditionRule(NamedTuple):
    """Conditions as the user gave them, checked."""

    members: dict[str, list[str]]  # the annotation or event names of each
    column: str | None  # a lone name, which may be a column of the metadata

    @classmethod
    def of(cls, conditions: Conditions) -> "ConditionRule | None":
        """Accept a name, a list of names, or a dictionary that groups names."""
        if conditions is None:
            return None
        if isinstance(conditions, str):
            return cls({conditions: [conditions]}, conditions)
        if not np.iterable(conditions):
            raise _wrong(conditions)
        if isinstance(conditions, Mapping):
            pairs = list(conditions.items())
        else:
            pairs = [(name, name) for name in conditions]
        members = {}
        for name, given in pairs:
            lone = isinstance(given, str) or not np.iterable(given)
            listed = [given] if lone else [*given]
            if not all(isinstance(each, str) for each in [name, *listed]):
                raise _wrong({name: given})
            members[str(name)] = [str(each) for each in listed]
        if not members or len(members) < len(pairs):
            raise ValueError("conditions must name each condition once, or be None.")
        return cls(members, None)


def _wrong(value: object) -> TypeError:
    return TypeError(
        "conditions must be a list of annotation or event names, a dictionary that "
        f"gives each condition such a list, or a metadata column; got {value!r}."
    )


def locate(
    inst: Instance, design: ConditionRule, lenient: bool = False
) -> tuple[dict[str, list[Span]], list[str]]:
    """Return the spans of each condition, and any warnings.

    With ``lenient``, a condition that this recording lacks is left out.
    """
    n_times = 0 if isinstance(inst, mne.io.BaseRaw) else len(inst.times)
    return _locate(inst, n_times, _marked_spans(inst), design, lenient)


def locate_epochs(
    spectra: mne.time_frequency.EpochsSpectrum, design: ConditionRule, lenient: bool
) -> tuple[dict[str, list[int]], list[str]]:
    """Return the epochs of each condition, and any warnings."""
    found, warnings = _locate(spectra, 2, {}, design, lenient)
    return {
        name: sorted({x.segment for x in spans}) for name, spans in found.items()
    }, warnings


def _locate(
    inst: Instance | mne.time_frequency.EpochsSpectrum,
    n_times: int,
    marks: dict[str, list[Span]],
    design: ConditionRule,
    lenient: bool,
) -> tuple[dict[str, list[Span]], list[str]]:
    table = getattr(inst, "metadata", None)
    if table is not None and design.column in table:
        return _by_column(n_times, table[design.column]), []
    events = dict[str, list[Span]]()
    for name, code in (getattr(inst, "event_id", None) or {}).items():
        if chosen := np.flatnonzero(inst.events[:, 2] == code).tolist():
            events[name] = [Span(k, 0, n_times) for k in chosen]
    known = marks | events
    found, lacking = {}, []
    for name, members in design.members.items():
        # Epochs may also carry the annotations that their events came from.
        matches = [_match(events, x) or _match(marks, x) for x in members]
        lacking += [
            x for x, matched in zip(members, matches, strict=True) if not matched
        ]
        keys = [key for matched in matches for key in matched]
        if spans := [span for key in keys for span in known[key]]:
            if all(span.stop - span.start < 2 for span in spans):
                raise ValueError(
                    f"The annotations of {name!r} mark instants and have no duration. "
                    "Give them one with raw.annotations.set_durations (on the command "
                    "line, --event-duration), or cut Epochs around them."
                )
            found[name] = spans
    if not lacking:
        return found, []
    problem = f"No annotation or event is called {', '.join(map(repr, lacking))}"
    if lenient and found:
        absent = [name for name in design.members if name not in found]
        if len(lacking) == sum(len(design.members[name]) for name in absent):
            problem = f"There are no data for {', '.join(map(repr, absent))}"
        return found, [f"{problem}, so the fit goes without."]
    names = ", ".join(map(repr, sorted(known)[:30])) or "none"
    columns = "" if table is None else f" Its metadata have {list(table)}."
    raise ValueError(f"{problem}. The recording has these names: {names}.{columns}")


def _by_column(n_times: int, column: Sequence) -> dict[str, list[Span]]:
    found: dict[str, list[Span]] = {}
    for k, (value, missing) in enumerate(zip(column, column.isna(), strict=True)):  # type: ignore[attr-defined]
        if not missing:
            # Pandas turns whole numbers into floats when some are missing.
            whole = isinstance(value, float) and value.is_integer()
            name = str(int(value) if whole else value)
            found.setdefault(name, []).append(Span(k, 0, n_times))
    if not 0 < len(found) <= _MOST:
        raise ValueError(
            f"That metadata column has {len(found)} different values; conditions "
            f"needs 1 to {_MOST}. Add a column that sorts the epochs into a few groups."
        )
    # The order of the trials differs between people, and that of conditions must not.
    return dict(sorted(found.items()))


def _marked_spans(inst: Instance) -> dict[str, list[Span]]:
    sfreq, known = inst.info["sfreq"], dict[str, list[Span]]()
    first_time = 0.0 if isinstance(inst, mne.io.BaseRaw) else inst.tmin
    for segment, marks in enumerate(read_marks(inst)):
        for onset, duration, name, _ in marks:
            ends = (np.array([onset, onset + duration]) - first_time) * sfreq
            known.setdefault(name, []).append(Span(segment, *map(round, ends.tolist())))
    return known


def has_tags(name: str, wanted: str) -> bool:
    """Tell whether a name holds all of another's tags, as Epochs are selected."""
    if wanted.startswith(FILE_TAG):
        return name == wanted
    return set(wanted.split("/")) <= set(name.split("/"))


def _match(known: Mapping[str, object], wanted: str) -> list[str]:
    return [name for name in known if has_tags(name, wanted)]


def within(spans: list[Span], regions: list[Span]) -> list[Span]:
    """Return the parts of ``spans`` that lie in ``regions``, which may overlap."""
    merged: Gaps = {}
    for segment, start, stop in sorted(regions):
        ranges = merged.setdefault(segment, [])
        # Onsets and durations are rounded, so neighbours can miss by a sample.
        if ranges and start <= ranges[-1][1] + 1:
            ranges[-1] = ranges[-1][0], max(ranges[-1][1], stop)
        else:
            ranges.append((start, stop))
    pieces = (
        Span(span.segment, max(span.start, start), min(span.stop, stop))
        for span in spans
        for start, stop in merged.get(span.segment, ())
    )
    return [piece for piece in pieces if piece.stop > piece.start]
