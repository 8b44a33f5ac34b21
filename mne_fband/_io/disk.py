"""Replace a file so that a failure harms nothing."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def flush(draft: Path, path: Path) -> None:
    """Bring a draft to the disk, with the permissions of the file it replaces."""
    with draft.open("rb+") as stream:
        os.fsync(stream.fileno())
    if path.exists():
        if hasattr(os, "chown"):
            with suppress(OSError):
                os.chown(draft, -1, path.stat().st_gid)
        with suppress(OSError):  # some network drives have no permissions
            shutil.copymode(path, draft)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a name to write to; the file then takes the place of ``path``.

    The draft lies beside its target, since on Windows a file keeps the access rules of
    the folder in which it was made.
    """
    path = path.resolve()
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        flush(draft, path)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
