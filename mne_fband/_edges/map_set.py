"""What the contributions of one recording and of a group have in common."""

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from .._io.result import ChannelResult
from .._spectra.settings import CENTRES
from .._utils import Array, ColourLimits
from .._utils.checks import check_count, check_number, check_option, require
from .._utils.mne_api import warn
from .._utils.text import hertz
from .._viz import AxesLike, Colours, MapStyle, Sphere
from .method.edges import answers_to, bounded, describe_edge

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

    from .plot_maps import Maps

_NEAR = 2 / 3  # of the narrowest width, which is 1 Hz in EEG
_NOT_DRAWN = "significant", "leading", "direction"


class ChannelMaps(ChannelResult):
    """Channel-by-channel matrices, one for each edge."""

    edges: Array
    _labels: list[str]
    pairs: str
    direction: Array
    _in_decibels: bool

    def get_top_channels(self, edge: float | str, n: int = 5) -> list[str]:
        """Rank the channels by their effect size at one edge, or at those of a band.

        Parameters
        ----------
        edge : float | str
            A band's name such as ``"alpha"``, for the mean over its two edges; one
            edge's name, such as ``"alpha, lower edge"``; or a frequency in Hz, for the
            nearest edge. You are warned if that is far away.
        n : int
            How many to return.

        Returns
        -------
        names : list of str
            The strongest first, whether significant or not.

        Examples
        --------
        >>> import mne_fband as fb
        >>> raw = fb.simulation.eyes_open_closed(montage="biosemi16").sample(80, rng=0)
        >>> bands = fb.compute_bands(raw, n_draws=0, rng=0, verbose=False)
        >>> sorted(fb.compute_contributions(raw, bands).get_top_channels("alpha", 3))
        ['O1', 'O2', 'Oz']
        """
        effects = np.diag(self._mean_at(edge, self._matrices()["effect_size"]))
        order = np.argsort(-effects, kind="stable")[: check_count("n", n, 1)]
        return [self.ch_names[k] for k in order]

    def get_top_pairs(self, edge: float | str, n: int = 5) -> list[tuple[str, str]]:
        """Rank the pairs by their effect size at one edge, or at those of a band.

        Parameters
        ----------
        edge : float | str
            As in :meth:`get_top_channels`.
        n : int
            How many to return.

        Returns
        -------
        pairs : list of tuple of str
            The strongest first, whether significant or not. Of a lagged pair, the
            channel that leads comes first.

        Examples
        --------
        >>> import mne_fband as fb
        >>> from mne_fband.model import Background, Band, blocks
        >>> late = Band(8, 12, 2, course=blocks(6, 0.1, 1), lags=[0.02, 0])
        >>> raw = (Background() + late).sample(120, sfreq=100, n_channels=2, rng=0)
        >>> maps = fb.compute_contributions(raw, [8, 12], pairs="lagged", rng=0)
        >>> maps.get_top_pairs("alpha") == [(raw.ch_names[1], raw.ch_names[0])]
        True
        """
        a, b = np.triu_indices(self.info["nchan"], 1)
        effects = self._mean_at(edge, self._matrices()["effect_size"])[a, b]
        follows = self._mean_at(edge, self.direction)[a, b] < 0
        a, b, names = np.where(follows, b, a), np.where(follows, a, b), self.ch_names
        order = np.argsort(-effects, kind="stable")[: check_count("n", n, 1)]
        return [(names[a[k]], names[b[k]]) for k in order if np.isfinite(effects[k])]

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a table with a row for each edge and each channel or pair.

        Returns
        -------
        table : pandas.DataFrame
            Columns ``edge`` (Hz), ``channel_a``, ``channel_b`` (the same for a single
            channel), and one for each matrix. One recording's table also has
            ``pvalue_against_upper`` at a named band's lower edge, and
            ``pvalue_against_lower`` at its upper one. Both hold the p-value of a
            difference between the two edges' maps.
        """
        import pandas as pd

        a, b = np.triu_indices(self.info["nchan"])
        names, n_edges = np.array(self.ch_names, object), len(self.edges)
        columns = dict(
            edge=np.repeat(self.edges, len(a)),
            channel_a=np.tile(names[a], n_edges),
            channel_b=np.tile(names[b], n_edges),
        )
        values = {key: x[:, a, b].ravel() for key, x in self._matrices().items()}
        values |= {key: np.repeat(x, len(a)) for key, x in self._edge_columns().items()}
        return pd.DataFrame(columns | values)

    def to_xarray(self) -> "xarray.Dataset":
        """Return the matrices with named dimensions.

        Returns
        -------
        dataset : xarray.Dataset
            With dimensions (edge, channel_a, channel_b); ``edge`` is in Hz.
        """
        dims = ("edge", "channel_a", "channel_b")
        variables = {key: (dims, x.copy()) for key, x in self._matrices().items()}
        names = self.ch_names
        coords = dict(edge=self.edges, channel_a=names, channel_b=names)
        return require("xarray").Dataset(variables, coords)

    def plot_topomap(
        self,
        band: str | float | None = None,
        *,
        value: str | None = "effect_size",
        ch_type: str | None = None,
        n_pairs: int = 10,
        show_names: bool = False,
        vlim: ColourLimits = (None, None),
        cmap: Colours = None,
        sphere: Sphere = None,
        colorbar: bool = True,
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot a head for each edge, all on one colour scale.

        Colour shows single channels. Large dots mark those that lead, and small ones
        the others that are significant. Arcs join the strongest significant pairs
        that are not neighbours, with at most one at a channel. A note says whether a
        band's two maps differ by more than chance. For a group, significant means in
        at least a quarter of the subjects.

        Parameters
        ----------
        band : str | float | None
            A name such as ``"alpha"``, for its two edges, or one edge as in
            :meth:`get_top_channels`. By default, every edge.
        value : str | None
            The matrix to show, by its attribute's name. With None the heads stay
            blank, and show only the pairs.
        %(ch_type)s
        n_pairs : int
            How many pairs to draw.
        show_names : bool
            Whether to write the channels' names.
        %(vlim)s
        %(cmap)s
        %(sphere)s
        %(colorbar)s
        %(head_axes)s
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plot_maps import plot_topomaps

        style = MapStyle(ch_type, vlim, cmap, sphere, colorbar)
        maps = self._select(band, value or "effect_size", style)
        n_pairs = check_count("n_pairs", n_pairs, 0)
        return plot_topomaps(maps, value is not None, n_pairs, show_names, axes, show)

    def plot_matrix(
        self,
        band: str | float | None = None,
        *,
        value: str = "effect_size",
        vlim: ColourLimits = (None, None),
        cmap: Colours = None,
        colorbar: bool = True,
        axes: AxesLike = None,
        show: bool = True,
    ) -> "Figure":
        """Plot each edge's matrix, with the channels ordered by region and side.

        The regions run from the front of the head to the back, and each from left to
        right. Above the diagonal, entries that are not significant are grey. The
        colour scale follows the pairs, which single channels can far exceed.

        Parameters
        ----------
        band : str | float | None
            A name such as ``"alpha"``, for its two edges, or one edge as in
            :meth:`get_top_channels`. By default, every edge.
        value : str
            The matrix to show, by its attribute's name.
        %(vlim)s
        %(cmap)s
        %(colorbar)s
        axes : list of matplotlib.axes.Axes | None
            One for each edge.
        %(show)s

        Returns
        -------
        %(figure)s
        """
        from .plot_maps import plot_matrices

        style = MapStyle(vlim=vlim, cmap=cmap, colorbar=colorbar)
        return plot_matrices(self._select(band, value, style), axes, show)

    def _mean_at(self, edge: float | str, matrices: Array) -> Array:
        if not len(self.edges):
            raise ValueError("There are no edges, so no channels drive one.")
        return matrices[self._find(edge, "edge")].mean(axis=0)

    def _find(self, edge: object, argument: str) -> list[int]:
        """Return the edges that a name or a frequency means."""
        if not isinstance(edge, str):
            distances = np.abs(self.edges - check_number(argument, edge))
            k = int(distances.argmin())
            if distances[k] > _NEAR * self.settings.widths[0]:
                warn(
                    f"There is no edge near {edge:g} Hz, so the nearest one, at "
                    f"{hertz(self.edges[k])} Hz, is used. You can also ask by name, as "
                    "in 'alpha' or 'alpha, upper edge'."
                )
            return [k]
        if found := [k for k, x in enumerate(self._labels) if answers_to(x, edge)]:
            return found
        names = dict.fromkeys(name for x in self._labels for name, _ in bounded(x))
        wanted = edge.lower().partition(",")[0]
        absent = wanted in CENTRES and wanted not in names
        cause = f"No {wanted} band was found" if absent else f"{edge!r} is unknown"
        known = [*names, *filter(None, self._labels)]
        by_name = f"one of {', '.join(map(repr, known))}, or " if known else ""
        raise ValueError(
            f"{cause}; {argument} must be {by_name}the frequency of an edge "
            f"({', '.join(map(hertz, self.edges))} Hz)."
        )

    def _select(self, band: str | float | None, value: str, style: MapStyle) -> "Maps":
        from .plot_maps import Maps

        matrices = self._matrices()
        check_option("value", value, [x for x in matrices if x not in _NOT_DRAWN])
        chosen = list(range(len(self.edges)))
        if band is not None and chosen:
            chosen = self._find(band, "band")
        marked, meaning = self._marked()
        leading = matrices.get("leading", np.zeros_like(marked))
        return Maps(
            info=self.info,
            edges=self.edges[chosen],
            labels=[self._labels[k] for k in chosen],
            name=value,
            values=matrices[value][chosen],
            effects=matrices["effect_size"][chosen],
            direction=self.direction[chosen],
            marked=marked[chosen],
            meaning=meaning,
            leading=np.diagonal(leading[chosen], 0, 1, 2),
            confidence=1 - self.settings.alpha,
            pairs=self.pairs,
            in_decibels=self._in_decibels,
            verdicts=self._verdicts(chosen),
            style=style,
        )

    def _differences(self) -> list[tuple[str, Array, float]]:
        """List each named band with its two edges, and the p-value between them."""
        return []

    def _edge_columns(self) -> dict[str, Array]:
        """Return the table's columns that have one value for each edge."""
        return {}

    def _verdicts(self, chosen: list[int]) -> list[str]:
        """Say, for each band whose edges are both chosen, whether their maps differ."""
        verdicts = []
        for name, edges, p in self._differences():
            if np.isin(edges, chosen).all():
                maps = np.diagonal(self._matrices()["effect_size"][edges], 0, 1, 2)
                size = np.mean(np.abs(maps[1] - maps[0]))
                unit = " dB" if self._in_decibels else ""
                verdict = "beyond" if p <= self.settings.alpha else "within"
                verdicts.append(
                    f"The two {name} maps lie {size:.1f}{unit} apart, and their "
                    f"shapes differ {verdict} chance (p = {p:.2g})."
                )
        return verdicts

    def _edge_facts(self) -> dict[str, str]:
        facts = {
            describe_edge(edge, label): ", ".join(self.get_top_channels(edge, 3))
            for edge, label in zip(self.edges, self._labels, strict=True)
        }
        return {"Channels": str(self.info["nchan"]), "Pairs": self.pairs} | (
            facts or {"Edges": "none"}
        )

    @abstractmethod
    def _matrices(self) -> dict[str, Array]:
        """Return the public matrices by name; one is ``effect_size``."""

    @abstractmethod
    def _marked(self) -> tuple[Array, str]:
        """Return the entries that figures mark, and what the mark means."""
