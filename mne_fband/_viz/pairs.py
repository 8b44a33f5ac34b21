"""Pairs of channels as arcs on the head, with an arrowhead where one leads."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke
from scipy.spatial.distance import pdist, squareform

from .._base.text import plain
from .._base.types import Array
from .common import COLOURS
from .maps import Maps
from .sensors import Layout

PAIR_COLOURS = COLOURS[0], COLOURS[2], "#5E3C99"  # which stand out from the map
_NEIGHBOURS = 1.6  # times the distance to the nearest site


def draw_pairs(
    ax: Axes,
    layout: Layout,
    maps: Maps,
    k: int,
    n_pairs: int,
    zoom: float = 1,
) -> list[str]:
    """Join the sites with one edge's most telling effects, and return their names."""
    effects = np.where(maps.marked[k], maps.effects[k], 0)
    channels = np.concatenate(layout.members)
    firsts = np.cumsum([0, *map(len, layout.members[:-1])])
    pooled = effects[np.ix_(channels, channels)]
    for axis in (0, 1):
        pooled = np.maximum.reduceat(pooled, firsts, axis)
    names = []
    for i, pair in enumerate(choose_pairs(pooled, layout.positions, n_pairs)):
        rows, columns = (layout.members[x] for x in pair)
        own = effects[np.ix_(rows, columns)]
        a, b = np.unravel_index(own.argmax(), own.shape)
        ends, lead = (
            np.array([rows[a], columns[b]]),
            maps.direction[k, rows[a], columns[b]],
        )
        order, directed = slice(None, None, -1 if lead < 0 else 1), abs(lead) > 0
        start, stop = layout.positions[pair[order]]
        # Bowed towards the middle of the head, arcs in one row of sites stay apart.
        side = np.sign(np.linalg.det([start, stop]))
        arc = FancyArrowPatch(
            tuple(start),
            tuple(stop),
            arrowstyle="-|>" if directed else "-",
            connectionstyle=f"arc3,rad={-0.3 * side}",
            mutation_scale=11 * zoom,
            shrinkA=0,
            shrinkB=0,
            color=PAIR_COLOURS[i % len(PAIR_COLOURS)],
            lw=1.5 * zoom,
            path_effects=[withStroke(linewidth=2.8 * zoom, foreground="w")],
            zorder=7,
        )
        ax.add_artist(arc)
        joint = " \N{RIGHTWARDS ARROW} " if directed else "\N{EN DASH}"
        names.append(joint.join(plain(maps.info.ch_names[x]) for x in ends[order]))
    return names


def pair_key(maps: Maps) -> Artist:
    """Explain the arcs."""
    if maps.pairs != "lagged":
        return Line2D([], [], c=COLOURS[0], label="Strong significant pair")
    leader = "" if np.isnan(maps.direction).all() else ", from its leader"
    return Line2D([], [], c=COLOURS[0], label=f"Lagged pair{leader}")


def choose_pairs(effects: Array, positions: Array, n_pairs: int) -> Array:
    """Return the strongest (n, 2) pairs that say more than the map under them.

    Neighbours share their sources, so they are taken only if there is no other pair.
    A site has one line, so that each line can be followed.
    """
    distances = squareform(pdist(positions))
    nearest = np.sort(distances, axis=1)[:, 1]
    near = _NEIGHBOURS * np.maximum.outer(nearest, nearest)
    far = effects * (distances > near.clip(distances.max() / 4))
    effects = np.triu(far if far.any() else effects, 1)
    pairs, counts = np.argwhere(effects > 0), np.zeros(len(positions), int)
    chosen: list[Array] = []
    for pair in pairs[np.argsort(-effects[*pairs.T], kind="stable")]:
        if len(chosen) < n_pairs and not counts[pair].any():
            chosen.append(pair)
            counts[pair] += 1
    return np.reshape(chosen, (-1, 2)).astype(int)
