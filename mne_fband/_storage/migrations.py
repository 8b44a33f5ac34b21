"""Bring the content of an older file up to the current version of the format."""

import json
from collections.abc import Callable
from typing import TypeAlias

from .codecs import Plain

Content: TypeAlias = dict[str, Plain]


def _add_pairs_and_leading(kind: str, content: Content) -> Content:
    """Version 1 tested all pairs, and kept nothing from which to find the leaders."""
    if kind in ("contributions", "group_contributions"):
        content = content | {"pairs": json.dumps("all")}
    return content | {"leading": None} if kind == "contributions" else content


# The first step takes version 1 to 2, and so on. Each is given the file's kind and
# its content, and returns the content as the next version would have written it. A
# new field gets its default here. A group's subjects need the steps for "bands".
STEPS: list[Callable[[str, Content], Content]] = [_add_pairs_and_leading]


def current_version() -> int:
    """Return the version that is written."""
    return len(STEPS) + 1


def migrate(kind: str, content: Content, version: int) -> Content:
    """Apply every step after ``version``."""
    for step in STEPS[version - 1 :]:
        content = step(kind, content)
    return content
