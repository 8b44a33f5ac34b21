"""Tell which recordings belong to one person, within a cohort."""

from collections import Counter

import mne

from .._base.mne_api import logger
from .._base.notices import Notice
from .._base.people import PERSON
from .._base.text import some
from .entries import Entry, Recordings
from .study import Study


def list_people(
    insts: Recordings, recordings: list[tuple[str, Entry]]
) -> tuple[list[dict[str, str]], list[Notice]]:
    """Return each entry's ``subject`` with any other details, and any warnings."""
    if isinstance(insts, Study):
        return list(insts._covariates().values()), insts._notes()
    names = Counter(name for name, _ in recordings)
    # A path that is listed twice is not one person's two visits.
    details = [
        {"subject": name if names[name] == 1 else f"subject {k + 1}"}
        for k, (name, _) in enumerate(recordings)
    ]
    found = [PERSON.match(_source(k, *each)) for k, each in enumerate(recordings)]
    owners = Counter(match.groups() for match in found if match)
    folders = Counter(label for _, label in owners)
    for own, match in zip(details, found, strict=True):
        if match and owners[match.groups()] > 1:
            person = match[2] if folders[match[2]] == 1 else match[0]
            own.update(subject=person, session=own["subject"])
    if repeated := [label for (_, label), n in owners.items() if n > 1]:
        logger.info(
            f"These people have several files, and count once: {some(repeated)}"
        )
    if not (doubtful := [label for label, n in folders.items() if n > 1]):
        return details, []
    text = (
        "Files of {names} lie in different folders, and count as different people. If "
        "they are runs or visits of the same person, use read_study."
    )
    return details, [Notice("people", text, doubtful)]


def _source(k: int, name: str, entry: Entry) -> str:
    """Return an entry's name, or the file behind one that has none."""
    if name == f"subject {k + 1}" and isinstance(entry, mne.io.BaseRaw):
        return str(entry.filenames[0])
    if name == f"subject {k + 1}" and isinstance(entry, mne.BaseEpochs):
        return str(entry.filename)
    return name
