"""Turn a formula and a table into a design, without running any of the user's code."""

import ast
import re
import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._base.text import some
from ..._base.types import Array

if TYPE_CHECKING:
    import formulaic
    import pandas

_NUMPY = ("log", "log2", "log10", "exp", "sqrt")
_CODINGS = ("Treatment", "Sum", "Helmert")
TRANSFORMS = ("C", "I", "bs", "cr", "poly", "center", "scale", *_NUMPY, *_CODINGS)
_CALLS = {
    *TRANSFORMS,
    *(f"np.{name}" for name in _NUMPY),
    *(f"contr.{name.lower()}" for name in _CODINGS),
}
_ARITHMETIC = ast.Add | ast.Sub | ast.Mult | ast.Div | ast.Pow
_N_POINTS = 30  # of a curve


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


class Formula:
    """A formula that names only columns and the listed transforms."""

    def __init__(self, text: str) -> None:
        import formulaic

        if not isinstance(text, str):
            raise TypeError(f"formula must be text, as in 'age + sex'; got {text!r}.")
        try:
            parsed = formulaic.Formula(text)
        except (formulaic.errors.FormulaicError, SyntaxError, ValueError) as error:
            raise _unreadable(text, str(error).splitlines()[0]) from None
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise _unreadable(
                text, "Leave out any left side, as all quantities are fitted."
            )
        self._parsed, self.text = parsed, text
        self._named = [
            [name for factor in term.factors for name in _names(factor)]
            for term in parsed
        ]
        self.columns = list(dict.fromkeys(x for own in self._named for x in own))
        if not self.columns:
            raise ValueError(f"The formula {text!r} names no column; try 'age + sex'.")

    def design(self, table: "pandas.DataFrame") -> Design:
        """Apply it to numbers and categories, whose index names the rows."""
        for name in self.columns:
            if table[name].nunique() < 2:
                raise ValueError(
                    f"{name!r} has the same value in every row; take it out of the "
                    "formula."
                )
        found = self._apply(self._parsed, table)
        matrix, spec = np.asarray(found, float), found.model_spec
        terms = [str(term) for term, own in spec.term_indices.items() for _ in own]
        if len(bad := np.argwhere(~np.isfinite(matrix))):
            raise ValueError(
                f"{terms[bad[0, 1]]} is not a number for "
                f"{some(dict.fromkeys(table.index[bad[:, 0]]))}; use another transform."
            )
        effects = [self._effect(spec, table, name) for name in self.columns]
        terms = ["Intercept" if term == "1" else term for term in terms]
        # Numbers are held as floats, also those that C() makes categories of.
        names = [re.sub(r"(?<=\d)\.0]", "]", name) for name in spec.column_names]
        return Design(matrix, names, terms, effects)

    def _apply(
        self, spec: "formulaic.Formula | formulaic.ModelSpec", table: "pandas.DataFrame"
    ) -> "formulaic.ModelMatrix":
        from formulaic.errors import FormulaicError

        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore", DeprecationWarning)
                return spec.get_model_matrix(
                    table.reset_index(drop=True),
                    context=dict(sqrt=np.sqrt),
                    na_action="ignore",
                    output="numpy",
                )
        except (FormulaicError, ValueError, TypeError) as error:
            raise ValueError(
                f"The formula {self.text!r} does not suit its columns: "
                f"{str(error).splitlines()[0]}"
            ) from None

    def _effect(
        self, spec: "formulaic.ModelSpec", table: "pandas.DataFrame", name: str
    ) -> Effect:
        import pandas as pd

        column, n = table[name], len(table)
        partners = [x for own in self._named if name in own for x in own if x != name]
        by = next((x for x in partners if table[x].dtype == "category"), None)
        if column.dtype == "category":
            levels = list(column.cat.categories)
            places = column.cat.codes.to_numpy(float)
            grid = np.arange(len(levels), dtype=float)
        else:
            levels, places = [], column.to_numpy(float)
            # Only values that occur are sure to suit every transform.
            grid = np.unique(places)
            grid = np.unique(
                np.quantile(grid, np.linspace(0, 1, _N_POINTS), method="nearest")
            )
        curves = [""] if by is None else list(table[by].cat.categories)
        many = table.iloc[np.tile(np.arange(n), len(curves) * len(grid))].copy()
        values = np.tile(np.repeat(levels or grid, n), len(curves))
        many[name] = pd.Series(values).astype(column.dtype).array
        if by is not None:
            many[by] = pd.Categorical(np.repeat(curves, n * len(grid)), curves)
        rows = np.asarray(self._apply(spec, many), float)
        return Effect(
            name,
            levels,
            grid,
            [level and f"{by}: {level}" for level in curves],
            rows.reshape(len(curves), len(grid), n, -1).mean(axis=2),
            places,
            np.zeros(n, int) if by is None else table[by].cat.codes.to_numpy(int),
        )


def check_rank(design: Design) -> None:
    """Raise if some terms can stand in for each other."""
    scaled = design.matrix / (np.linalg.norm(design.matrix, axis=0) + 1e-300)
    _, sizes, rows = np.linalg.svd(scaled, full_matrices=False)
    if (tied := np.abs(rows[sizes < 1e-8]).max(axis=0, initial=0) > 1e-6).any():
        names = dict.fromkeys(np.array(design.terms)[tied])
        raise ValueError(
            "These terms are collinear, so their effects cannot be told apart: "
            f"{', '.join(names)}. Take one out of the formula, or merge categories "
            "that nobody combines."
            + " The spline cr needs constraints='center'."
            * ("cr(" in "".join(names))
        )


def _unreadable(text: str, reason: str) -> ValueError:
    if "|" in text:
        reason = "Each person already has an intercept of their own, so leave out '|'."
    return ValueError(f"The formula {text!r} cannot be read. {reason}")


def _names(factor: "formulaic.parser.types.Factor") -> list[str]:
    """Return the columns that a factor uses, or raise if it would do anything else."""
    kind, code = factor.eval_method.value, factor.expr
    if kind != "python":
        return [code] if kind == "lookup" else []
    # Quoted names are parsed here as they will be run only if nothing else is quoted.
    quoted = re.findall(r"`([^`]*)`", code)
    try:
        if "`" in code and re.search(r"['\"\\#]", code):
            raise SyntaxError
        tree = ast.parse(re.sub(r"`[^`]*`", "_quoted", code), mode="eval")
        return [x for x in _walk(tree.body) if x != "_quoted"] + quoted
    except SyntaxError:
        raise ValueError(
            f"A formula cannot hold {code!r}. It may name columns, do arithmetic on "
            f"them, and use the transforms {', '.join(TRANSFORMS)}."
        ) from None


def _walk(node: ast.expr) -> list[str]:
    match node:
        case ast.Name(name):
            return [] if name in _CODINGS else [name]
        case ast.Constant():
            return []
        case ast.UnaryOp(ast.USub(), operand):
            return _walk(operand)
        case ast.List(items) | ast.Tuple(items):
            return [name for item in items for name in _walk(item)]
        case ast.BinOp(left, op, right) if isinstance(op, _ARITHMETIC):
            # A power of bare numbers could take for ever.
            if (names := _walk(left) + _walk(right)) or not isinstance(op, ast.Pow):
                return names
        case ast.Call(function, args, keywords) if ast.unparse(function) in _CALLS:
            if all(keyword.arg and keyword.arg[0] != "_" for keyword in keywords):
                values = [*args, *(keyword.value for keyword in keywords)]
                return [name for value in values for name in _walk(value)]
        case ast.Attribute() if ast.unparse(node) in _CALLS:
            return []
    raise SyntaxError
