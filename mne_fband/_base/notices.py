"""The warnings that a result keeps."""

from collections.abc import Iterable
from typing import Self

from .text import some

WITHHELD = "The details are withheld, as they may be personal."
_NOBODY = "(name withheld)"
_MOST_NAMES = 20  # in a sentence


class Notice(str):
    """A warning, which reads as its sentence but keeps apart what may be personal.

    The ``text`` is ours. In it, ``{names}`` stands for the ``names`` of people or
    files, and ``{cause}`` for the ``cause``, which quotes an error or a reader.
    """

    kind: str
    text: str
    names: tuple[str, ...]
    cause: str

    def __new__(
        cls, kind: str, text: str, names: Iterable[str] = (), cause: str = ""
    ) -> Self:
        names = tuple(map(str, names))
        # A name may itself hold braces, so each field is filled in only once.
        parts = (x.split("{names}") for x in text.split("{cause}"))
        listed = some(names, _MOST_NAMES) or _NOBODY
        notice = super().__new__(cls, (cause or WITHHELD).join(map(listed.join, parts)))
        notice.kind, notice.text, notice.names, notice.cause = kind, text, names, cause
        return notice

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), (self.kind, self.text, self.names, self.cause)


def notices(kind: str, texts: Iterable[str]) -> list[Notice]:
    """Give a kind to the sentences that have none. They must name no person or file."""
    return [x if isinstance(x, Notice) else Notice(kind, x) for x in texts]


def left_out(name: str, cause: str) -> Notice:
    """Say why an analysis went without a recording."""
    return Notice("left out", "{names} was left out: {cause}", [name], cause)


def reader_said(name: str, message: str) -> Notice:
    """Quote a reader, unless the warning is one of our own."""
    kind = "file" if isinstance(message, Notice) else "reader"
    return Notice(kind, "When reading {names}: {cause}", [name], str(message))
