"""Refuse a formula that would run code, take for ever, or mean something else."""

import ast
import math
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import formulaic
    from formulaic.parser.types import ASTNode, Token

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
