"""A linear model's design, as a regression keeps it."""

from typing import NamedTuple

from ..._base.types import Array


class Effect(NamedTuple):
    """What the model predicts over one column, averaged over the others."""

    name: str
    levels: list[str]  # if it holds categories
    grid: Array  # (n_points,): its values, or the levels' indices
    curves: list[str]  # the levels of a category that it interacts with, or [""]
    contrasts: Array  # (n_curves, n_points, n_coefficients)
    places: Array  # (n_rows,): on the grid's scale
    members: Array  # (n_rows,): the curve to which each belongs


class Design(NamedTuple):
    """A model's matrix, and the names of its columns."""

    matrix: Array  # (n_rows, n_coefficients)
    coefficients: list[str]
    terms: list[str]  # to which each coefficient belongs; a spline has several
    effects: list[Effect]
