"""Which bands an edge bounds.

A *role*, such as ``"upper theta, lower alpha"``, is the form that files and code use.
People get a *label*, because "lower alpha" is the name of a sub-band in this field.
"""

import re

from ..._base.text import hertz


def bounded(role: str) -> list[tuple[str, str]]:
    """Split a role into the side and the name of each band."""
    parts = re.split(r"(?:^|, )(lower|upper) ", role)
    return list(zip(parts[1::2], parts[2::2], strict=True))


def roles_of(names: dict[str, tuple[int, int]], n_edges: int) -> list[str]:
    """Say which bands each edge bounds, given the indices of each band's edges."""
    roles: list[list[str]] = [[] for _ in range(n_edges)]
    for name, (low, high) in sorted(names.items(), key=lambda x: x[1]):
        roles[low].append(f"lower {name}")
        roles[high].append(f"upper {name}")
    return [", ".join(role) for role in roles]


def named_pairs(roles: list[str]) -> dict[str, tuple[int, int]]:
    """Return the indices of each band's edges, given the edges' roles."""
    sides = {pair: k for k, role in enumerate(roles) for pair in bounded(role)}
    return {
        name: (k, sides["upper", name])
        for (side, name), k in sides.items()
        if side == "lower" and ("upper", name) in sides
    }


def label_of(role: str, separator: str = "; ") -> str:
    """Write a role as in ``"alpha, lower edge"``."""
    return separator.join(f"{name}, {side} edge" for side, name in bounded(role))


def describe_edge(frequency: float, role: str) -> str:
    """Write an edge as in ``"8.70 Hz (alpha, lower edge)"``."""
    return f"{hertz(frequency)} Hz" + (f" ({label_of(role)})" if role else "")


def answers_to(role: str, asked: str) -> bool:
    """Tell whether an edge is meant by a band's name, a label or a role."""
    known = [role, label_of(role)]
    for side, name in bounded(role):
        known += [name, f"{side} {name}", f"{name} {side}", f"{name} {side} edge"]
    return bool(role) and words(asked) in map(words, known)


def words(text: str) -> list[str]:
    """Drop the letter case and the punctuation between words."""
    return re.findall(r"[^\s,;]+", text.lower())
