"""Bring the content of an older file up to the current version of the format."""

from collections.abc import Callable
from typing import TypeAlias

from .codecs import Plain

Content: TypeAlias = dict[str, Plain]

# The first step takes version 1 to 2, and so on. Each is given the file's kind and
# its content, and returns the content as the next version would have written it. A
# new field gets its default here. A group's subjects need the steps for "bands".
STEPS: list[Callable[[str, Content], Content]] = []


def current_version() -> int:
    """Return the version that is written."""
    return len(STEPS) + 1


def migrate(kind: str, content: Content, version: int) -> Content:
    """Apply every step after ``version``."""
    for step in STEPS[version - 1 :]:
        content = step(kind, content)
    return content
