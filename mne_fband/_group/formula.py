"""Turn a formula and a table into a design, without running any of the user's code."""

import ast
import math
import re
import warnings
from typing import TYPE_CHECKING

import numpy as np

from .._spectra.spectrogram import CHUNK
from .._utils import Array
from .._utils.statistics import Design, Effect
from .._utils.text import some

if TYPE_CHECKING:
    import formulaic
    import pandas
    from formulaic.parser.types import ASTNode, Token

MOST_COEFFICIENTS = 500
_N_POINTS = 30  # of a curve
MOST_TERMS = 63  # all the interactions of six columns
_TOO_MANY = f"A formula may have at most {MOST_TERMS} terms; take some out."
_NUMPY = ("log", "log2", "log10", "exp", "sqrt")
_CODINGS = ("Treatment", "Sum", "Helmert")
TRANSFORMS = ("C", "I", "bs", "cr", "poly", "center", "scale", *_NUMPY, *_CODINGS)
_CALLS = {
    *TRANSFORMS,
    *(f"np.{name}" for name in _NUMPY),
    *(f"contr.{name.lower()}" for name in _CODINGS),
}
_ARITHMETIC = ast.Add | ast.Sub | ast.Mult | ast.Div | ast.Pow


class Formula:
    """A formula that names only columns and the listed transforms."""

    def __init__(self, text: str) -> None:
        self._parsed, self.text = parse(text), text
        self._named = [
            [name for factor in term.factors for name in columns_of(factor)]
            for term in self._parsed
        ]
        self.columns = list(dict.fromkeys(x for names in self._named for x in names))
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
        if self._count(table) > MOST_COEFFICIENTS:
            raise ValueError(
                f"A formula may have at most {MOST_COEFFICIENTS} coefficients, and "
                f"{self.text!r} has more. Take terms out, or merge categories."
            )
        found = self._apply(self._parsed, table)
        matrix, spec = np.asarray(found, float), found.model_spec
        terms = [
            str(term) for term, columns in spec.term_indices.items() for _ in columns
        ]
        if len(bad := np.argwhere(~np.isfinite(matrix))):
            raise ValueError(
                f"{terms[bad[0, 1]]} is not a number for "
                f"{some(dict.fromkeys(table.index[bad[:, 0]]))}; use another transform."
            )
        effects = [self._effect(spec, table, matrix, name) for name in self.columns]
        terms = ["Intercept" if term == "1" else term for term in terms]
        # Numbers are held as floats, also those that C() makes categories of.
        names = [re.sub(r"(?<=\d)\.0]", "]", name) for name in spec.column_names]
        return Design(matrix, names, terms, effects)

    def _count(self, table: "pandas.DataFrame") -> int:
        """Reckon the number of coefficients, without making their columns."""

        def width(factor: "formulaic.parser.types.Factor") -> int:
            used = table[columns_of(factor)]
            if not factor.expr.startswith("C("):
                used = used.select_dtypes("category")
            return most_columns(factor) * math.prod(int(x) - 1 for x in used.nunique())

        return sum(math.prod(map(width, term.factors)) for term in self._parsed)

    def _apply(
        self, spec: "formulaic.Formula | formulaic.ModelSpec", table: "pandas.DataFrame"
    ) -> "formulaic.ModelMatrix":
        from formulaic.errors import DataMismatchWarning, FormulaicError

        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore", DeprecationWarning)
                warnings.simplefilter("error", DataMismatchWarning)
                return spec.get_model_matrix(
                    table.reset_index(drop=True),
                    context=dict(sqrt=np.sqrt),
                    na_action="ignore",
                    output="numpy",
                )
        except (FormulaicError, ValueError, TypeError, DataMismatchWarning) as error:
            if isinstance(error, DataMismatchWarning):
                raise ValueError(
                    f"The formula {self.text!r} leaves out some levels, which would "
                    "count as the first. List them all, or leave those people out with "
                    "select(). For a reference, write C(group, Treatment('control'))."
                ) from None
            raise ValueError(
                f"The formula {self.text!r} does not suit its columns: "
                f"{str(error).splitlines()[0]}"
            ) from None

    def _effect(
        self,
        spec: "formulaic.ModelSpec",
        table: "pandas.DataFrame",
        matrix: Array,
        name: str,
    ) -> Effect:
        import pandas as pd

        column, n = table[name], len(table)
        partners = [
            x for names in self._named if name in names for x in names if x != name
        ]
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
        points = pd.DataFrame({name: levels or grid}).astype(column.dtype)
        if by is not None:
            first = pd.DataFrame({by: curves}).astype(table[by].dtype)
            points = first.merge(points, how="cross")
        contrasts = self._average(spec, table, matrix, points)
        return Effect(
            name=name,
            levels=levels,
            grid=grid,
            curves=[level and f"{by}: {level}" for level in curves],
            contrasts=contrasts.reshape(len(curves), len(grid), -1),
            places=places,
            members=np.zeros(n, int)
            if by is None
            else table[by].cat.codes.to_numpy(int),
        )

    def _average(
        self,
        spec: "formulaic.ModelSpec",
        table: "pandas.DataFrame",
        matrix: Array,
        points: "pandas.DataFrame",
    ) -> Array:
        """Return the mean row of the matrix, if everyone had each point's values."""
        terms = dict(zip(self._parsed, self._named, strict=True))
        moved = {x: names for x, names in terms.items() if set(names) & set(points)}
        # People differ in those terms only by the other columns that these name.
        others = list({x for names in moved.values() for x in names} - set(points))
        kinds = table.groupby(others or np.zeros(len(table)), observed=True).ngroup()
        _, rows, counts = np.unique(kinds, return_index=True, return_counts=True)
        people = table.iloc[rows].drop(columns=list(points))
        columns = [k for term in moved for k in spec.term_indices[term]]
        means = np.tile(matrix.mean(axis=0), (len(points), 1))
        step = max(CHUNK // (len(rows) * matrix.shape[1]), 1)
        for k in range(0, len(points), step):
            many = points[k : k + step].merge(people, how="cross")
            values = np.asarray(self._apply(spec, many), float)[:, columns]
            values = values.reshape(-1, len(rows), len(columns))
            means[k : k + step, columns] = counts @ values / len(table)
        return means


def check_rank(design: Design) -> None:
    """Raise if some terms can stand in for each other."""
    scaled = design.matrix / (np.linalg.norm(design.matrix, axis=0) + 1e-300)
    _, sizes, rows = np.linalg.svd(scaled, full_matrices=False)
    if (tied := np.abs(rows[sizes < 1e-8]).max(axis=0, initial=0) > 1e-6).any():
        names = dict.fromkeys(np.array(design.terms)[tied])
        spline = any("cr(" in name for name in names)
        raise ValueError(
            "These terms are collinear, so their effects cannot be told apart: "
            f"{', '.join(names)}. Take one out of the formula, or merge categories "
            "that nobody combines."
            + (" The spline cr needs constraints='center'." if spline else "")
        )


def parse(text: str) -> "formulaic.SimpleFormula":
    """Return the terms of a formula that does what it seems to say."""
    import formulaic

    if not isinstance(text, str):
        raise TypeError(f"formula must be text, as in 'age + sex'; got {text!r}.")
    try:
        tree = formulaic.parser.DefaultFormulaParser().get_ast(text)
        named = _check(tree)[1] if tree else set()
        parsed = formulaic.Formula(text)
    except (formulaic.errors.FormulaicError, SyntaxError, ValueError) as error:
        raise _unreadable(text, str(error).splitlines()[0]) from None
    except RecursionError:
        raise _unreadable(text, _TOO_MANY) from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise _unreadable(
            text, "Leave out any left side, as all quantities are fitted."
        )
    if "1" not in map(str, parsed):
        raise _unreadable(
            text,
            "Without an intercept, it would test whether a frequency is zero. Leave "
            "out '0 +' and '- 1'.",
        )
    if len(named) > len({x.expr for term in parsed for x in term.factors}):
        raise _unreadable(
            text, "A minus takes a term out. For a difference, write I(a - b)."
        )
    return parsed


def _check(node: "ASTNode | Token") -> tuple[int, set[str]]:
    """Return at most how many terms a part expands to, and the factors in it."""
    from formulaic.parser.types import Token

    if isinstance(node, Token):
        return int(node.token != "1"), {node.token}
    symbol = node.operator.symbol
    counts, names = zip(*map(_check, node.args), strict=True) if node.args else ([], [])
    count, factors = sum(counts), set[str]().union(*names)
    if symbol in ("^", "**"):
        power, factors = min(names[1]), names[0]
        if not power.isdecimal() or int(power) > counts[0] or counts[0] < 2:
            raise ValueError(
                f"{symbol} makes interactions, as in (a + b){symbol}2. For a power of "
                f"a number, write I({min(factors)}**{power})."
            )
        count = sum(math.comb(counts[0], k + 1) for k in range(int(power)))
    elif symbol in ("*", ":"):
        if names[0] == names[1] and len(factors) == 1:
            raise ValueError(f"For a square, write I({min(factors)}**2).")
        count = math.prod(counts) + (count if symbol == "*" else 0)
    if count > MOST_TERMS:
        raise ValueError(_TOO_MANY)
    return count, factors


def most_columns(factor: "formulaic.parser.types.Factor") -> int:
    """Return the degree or the degrees of freedom of a curve, or else 1."""
    found = re.search(r"\b(?:poly|bs|cr)\(.*?(?:df=|degree=|, ?)(\d+)", factor.expr)
    return int(found[1]) if found else 1


def _unreadable(text: str, reason: str) -> ValueError:
    if "|" in text:
        reason = "Each person already has an intercept of their own, so leave out '|'."
    return ValueError(f"The formula {text!r} cannot be read. {reason}")


def columns_of(factor: "formulaic.parser.types.Factor") -> list[str]:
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
            f"them, and use the transforms {', '.join(TRANSFORMS)}. A power is "
            "written as I(age**2)."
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
