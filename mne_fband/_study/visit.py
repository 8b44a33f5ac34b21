"""Read and join the files of one person's visit."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from .._base.checks import require
from .._base.mne_api import Instance, heard, warn
from .._base.notices import Notice, reader_said
from .._base.text import some
from .._recording.channels.montage import keep_channels, place_channels
from .._recording.channels.names import rows_of_channels
from .._recording.conditions import FILE_TAG, has_tags
from .._recording.io.files import check_exists, read_recording
from .._recording.io.join import join
from .._recording.io.marks import read_marks, rules_out

# mne-bids reads these; a folder without an extension is BTi's.
_BY_BIDS = (
    "", ".edf", ".bdf", ".vhdr", ".set", ".fif", ".ds", ".con", ".sqd", ".pdf", ".mefd",
    ".nwb", ".snirf",
)  # fmt: skip
# These concern what the analysis does not use.
_HARMLESS = re.compile(
    r"Unable to map the following column|Did not find any events.tsv|HED annotations"
    r"|participants.tsv file not found"
)
# A recording is read from its files later, so these must last as long as the process.
_MIRRORS: list[tempfile.TemporaryDirectory] = []


@dataclass(frozen=True)
class Visit:
    """One person's files from one session. Calling it reads and joins them."""

    files: tuple[tuple[Path, str], ...]  # each with its condition
    root: Path | None  # of their BIDS data set
    montage: str | None
    events: tuple[str, ...]
    event_duration: float | None
    picks: tuple[str, ...]  # the command's

    def __call__(self) -> Instance:
        parts = []
        for path, condition in self.files:
            part = (
                read_recording(path)
                if self.root is None
                else _read_bids(path, self.root)
            )
            parts.append(
                _tag(part, condition) if condition and not self.events else part
            )
        _share_channels(parts)
        inst = join(parts, [path.name for path, _ in self.files])
        if self.event_duration is not None:
            lengthen(inst, self.events, self.event_duration)
        return keep_channels(inst, self.picks, place_channels(inst, self.montage))


def lengthen(inst: Instance, events: Sequence[str], duration: float) -> None:
    """Give a duration to the annotations of some events."""
    if isinstance(inst, mne.io.BaseRaw):
        for k, name in enumerate(inst.annotations.description):
            if any(has_tags(name, event) for event in events):
                inst.annotations.duration[k] = duration


def _tag(inst: Instance, condition: str) -> Instance:
    if isinstance(inst, mne.BaseEpochs):
        inst.events[:, 2], inst.event_id = 1, {FILE_TAG + condition: 1}
    else:
        inst.annotations.append(inst.first_time, inst.duration, FILE_TAG + condition)
    return inst


def _share_channels(parts: list[Instance]) -> None:
    """Keep the electrodes that all the files have, under the first one's names."""
    first = np.array(parts[0].ch_names)
    rows = np.array([rows_of_channels(x.ch_names, first.tolist()) for x in parts])
    if not (shared := (rows >= 0).all(axis=0)).any():
        return
    names: dict[str, None] = {}
    for part, own in zip(parts, rows[:, shared], strict=True):
        kept = dict(
            zip((part.ch_names[k] for k in own), first[shared].tolist(), strict=True)
        )
        if dropped := [name for name in part.ch_names if name not in kept]:
            loaded = part.load_data() if isinstance(part, mne.BaseEpochs) else part
            loaded.drop_channels(dropped)
            names |= dict.fromkeys(dropped)
        if renamed := {old: new for old, new in kept.items() if old != new}:
            part.rename_channels(renamed)
    if names:
        text = f"Only some files of this visit have {some(names)}"
        warn(Notice("channels", f"{text}; the shared channels are used."))


def _read_bids(path: Path, root: Path) -> Instance:
    check_exists(path)
    if path.suffix.lower() not in _BY_BIDS:
        return read_recording(path)
    with heard() as said:
        try:
            inst = _through_bids(path, root)
        except (
            Exception
        ):  # it raises every kind on tables that the analysis does not need
            if (mirror := _mirror(path, root)) is None:
                raise
            try:
                inst = _through_bids(mirror / path.relative_to(root), mirror)
            except Exception as error:
                cause = str(error).replace(str(mirror), str(root))
                raise ValueError(f"mne-bids cannot read {path.name}: {cause}") from None
    for message in dict.fromkeys(said):
        if not _HARMLESS.match(message):
            warn(reader_said(path.name, message))
    if isinstance(inst, mne.io.BaseRaw):
        _plain_annotations(inst)
        _restore_marks(inst, path)
    return inst


def _through_bids(path: Path, root: Path) -> Instance:
    bids = require("mne_bids")
    named = bids.get_bids_path_from_fname(
        path.with_suffix(path.suffix or ".pdf"), check=False
    )
    named.update(root=root)
    options = dict(on_ch_mismatch="reorder", verbose="warning")
    try:
        return bids.read_raw_bids(named, **options)
    except RuntimeError as error:
        if "read_epochs_bids" not in str(error):
            raise
    return bids.read_epochs_bids(named, **options)


def _mirror(path: Path, root: Path) -> Path | None:
    """Link to a recording's part of a data set, without participants and scans."""
    _MIRRORS.append(tempfile.TemporaryDirectory(prefix="mne-fband-"))
    source, target = root, Path(_MIRRORS[-1].name)
    try:
        for name in [*path.parent.relative_to(root).parts, ""]:
            target.mkdir(exist_ok=True)
            for each in source.iterdir():
                if each.name != name and not each.name.endswith(
                    ("participants.tsv", "_scans.tsv")
                ):
                    (target / each.name).symlink_to(each, each.is_dir())
            source, target = source / name, target / name
    except OSError:  # Windows may forbid links
        return None
    return Path(_MIRRORS[-1].name)


def _plain_annotations(raw: mne.io.BaseRaw) -> None:
    """Name the events that have only HED tags by those, with slashes between them."""
    found = raw.annotations
    tags = getattr(found, "hed_string", None) or [x.get("HED") for x in found.extras]
    if not any(tags):
        return
    names = [
        "/".join(re.findall(r"[^,()\s][^,()]*", own)) if own and name == "n/a" else name
        for name, own in zip(found.description, tags, strict=True)
    ]
    onsets = np.asarray(found.onset) - raw.first_time
    marks = mne.Annotations(onsets, found.duration, names, ch_names=found.ch_names)
    raw.set_annotations(marks, emit_warning=False)


def _restore_marks(raw: mne.io.BaseRaw, path: Path) -> None:
    """Put back the file's own breaks and bad stretches, which events.tsv replaces."""
    if path.suffix in ("", ".pdf"):
        return
    try:
        with heard():
            marks = read_marks(read_recording(path))[0]
    except ValueError:  # mne-bids passes its readers options that the file needs
        return
    kept = {(round(x.onset, 2), x.description) for x in read_marks(raw)[0]}
    for onset, duration, name, channels in marks:
        if rules_out(name) and (round(onset, 2), name) not in kept:
            raw.annotations.append(raw.first_time + onset, duration, name, [channels])
