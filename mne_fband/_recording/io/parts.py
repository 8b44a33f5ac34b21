"""Tell the files that are recordings from those that are only a part of one."""

import re
from pathlib import Path

import mne

from ..._base.mne_api import heard

# The file to open, for each kind of file that goes with it.
_COMPANIONS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".dat": ".vhdr", ".fdt": ".set"}
_LATER_SPLIT = (
    (re.compile(r"_split-(?!01)\d\d+(?=_)"), "_split-01"),
    (re.compile(r"-\d+(?=\.fif(\.gz)?$)"), ""),
)


def owner_of(path: Path, listed: set[Path]) -> Path | None:
    """Return the file among the resolved ``listed`` through which ``path`` is read."""
    if suffix := _COMPANIONS.get(path.suffix.lower()):
        owner = path.with_suffix(suffix)
        return owner if owner.resolve() in listed else None
    for pattern, first in _LATER_SPLIT:
        owner = path.with_name(pattern.sub(first, path.name) or path.name)
        if owner != path and owner.resolve() in listed and _continues(owner, path):
            return owner
    return None


def whole_recordings(paths: list[Path]) -> list[Path]:
    """Leave out the files that are read through another one in the list."""
    listed = {path.resolve() for path in paths}
    return [path for path in paths if owner_of(path, listed) is None]


def _continues(first: Path, later: Path) -> bool:
    """Check the content, since rest.fif and rest-1.fif may be two recordings."""
    with heard(), mne.use_log_level("warning"):
        try:
            names = mne.io.read_raw_fif(first).filenames
            return later.resolve() in [name.resolve() for name in names]
        except Exception:  # it may hold epochs
            pass
        try:
            whole, part = (mne.read_epochs(x, preload=False) for x in (first, later))
            return len(part) < len(whole) and bool(
                (whole.get_data(item=[-1]) == part.get_data(item=[-1])).all()
            )
        except Exception:  # whoever opens it reports the damage
            return False
