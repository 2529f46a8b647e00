"""The value of a formula's expressions on a table. Names come from the table alone."""

import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Mask
from vitalrates.errors import FitError, FormulaError, listing, nearest
from vitalrates.formula.syntax import CONSTANTS, Node

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
}
COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in ("log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "sin", "cos")
}
_AS_FACTOR = ("factor", "as.factor", "C")
_CALLS = (*_FUNCTIONS, *_AS_FACTOR, "I", "scale", "poly")


def check_expression(expression: Node) -> None:
    """Refuse an expression that could not be evaluated on any table."""
    if not expression.names:
        raise FormulaError(f"{expression} holds no variable. Remove it from the formula.")
    for node in expression.walk():
        if node.kind == "call":
            if node.word not in _CALLS:
                raise FormulaError(
                    f"{node.word}() is not a function that formulas know. "
                    + nearest(node.word, _CALLS)
                )
            degree = node.parts[-1]
            if node.word == "poly":
                whole = degree.kind == "number" and degree.word.isdecimal()
                if len(node.parts) != 2 or not whole or not 1 <= int(degree.word) <= 10:
                    raise FormulaError(f"Write {node} as poly(x, 2), with a degree from 1 to 10.")
            elif len(node.parts) != 1:
                raise FormulaError(f"{node}: {node.word}() takes one argument.")
        elif node.kind in ("~", "|", "||", "&", "&&", "%in%", "not", ":", "keyword"):
            raise FormulaError(f"{node} cannot stand inside {expression}.")


class Evaluator:
    """Evaluates expressions, remembering what it learned from the first table it saw.

    Factor levels, and the centres of ``scale()`` and ``poly()``, come from the rows that were
    fitted, so that new rows are coded alike.
    """

    def __init__(self) -> None:
        self._learned: dict[tuple[str, Node], Any] = {}

    def value(self, node: Node, table: pd.DataFrame) -> Any:
        """Floats for a numeric expression, a `pandas.Categorical` for any other."""
        raw = self._raw(node, table)
        return self._coded(node, raw) if isinstance(raw, pd.Series) else raw

    def factor(self, node: Node, table: pd.DataFrame) -> pd.Categorical:
        """An expression as a factor, whatever its type."""
        return self._coded(node, self._labels(node, table))

    def numbers(self, node: Node, table: pd.DataFrame, term: object) -> Floats:
        """An expression as one column of floats."""
        raw = self._raw(node, table)
        if isinstance(raw, pd.Series) or np.ndim(raw) > 1:
            shown = f" (it holds {listing(raw.dropna().unique(), 3)})" if raw.ndim == 1 else ""
            raise FormulaError(f"{term} needs {node} to be a column of numbers{shown}.")
        return raw

    def unknown(self, node: Node, table: pd.DataFrame) -> Mask:
        """The rows where an expression is missing or not finite."""
        raw = self._raw(node, table)
        if isinstance(raw, pd.Series):
            return raw.isna().to_numpy()
        return ~np.isfinite(raw) if raw.ndim == 1 else ~np.isfinite(raw).all(axis=1)

    def _labels(self, node: Node, table: pd.DataFrame) -> pd.Series:
        raw = self._raw(node, table)
        if isinstance(raw, pd.Series):
            return raw
        whole = np.array_equal(raw, np.round(raw)) and np.abs(raw).max(initial=0) < 2**53
        return pd.Series(raw.astype(np.int64) if whole else raw)

    def _coded(self, node: Node, labels: pd.Series) -> pd.Categorical:
        if ("levels", node) not in self._learned:
            levels = pd.Categorical(labels.unique()).remove_unused_categories().categories
            self._learned["levels", node] = pd.CategoricalDtype(levels)
        kind = self._learned["levels", node]
        levels = kind.categories
        codes = levels.get_indexer(labels)
        if (codes < 0).any():
            raise FormulaError(
                f"{node} is {labels.iloc[int(codes.argmin())]} in the new rows, but was fitted "
                f"for {listing(levels)} only. Use one of those, or leave random effects out."
            )
        return pd.Categorical.from_codes(codes, dtype=kind, validate=False)

    def _raw(self, node: Node, table: pd.DataFrame) -> Any:
        """A Series for labels; otherwise floats."""
        if node.kind == "name" and node.word in CONSTANTS:
            return {"pi": np.pi, "TRUE": True, "FALSE": False}[node.word]
        if node.kind == "name":
            column = table[node.word]
            if column.dtype.kind in "iuf":
                return column.to_numpy(dtype=float, na_value=np.nan)
            return column.reset_index(drop=True)
        if node.kind in ("number", "text"):
            return float(node.word) if node.kind == "number" else node.word
        if node.kind == "brackets" or node.word == "I":
            return self._raw(node.parts[0], table)
        if node.word in _AS_FACTOR:
            return self._labels(node.parts[0], table)
        if node.kind in COMPARISONS:
            return self._compared(node, table)
        if any(part.kind == "text" for part in node.parts):
            raise FormulaError(f"{node} does arithmetic on text. Write names without quotes.")
        operands = [self.numbers(part, table, node) for part in node.parts]
        if node.word in ("scale", "poly"):
            return self._standardised(node, operands[0])
        with np.errstate(all="ignore"):
            return (_OPERATORS.get(node.kind) or _FUNCTIONS[node.word])(*operands)

    def _compared(self, node: Node, table: pd.DataFrame) -> pd.Series:
        left, right = (self._raw(part, table) for part in node.parts)
        try:
            truth = pd.Series(COMPARISONS[node.kind](left, right), dtype=object)
        except TypeError:
            raise FormulaError(f"{node} compares text with a number.") from None
        return truth.mask(pd.isna(left) | pd.isna(right))

    def _standardised(self, node: Node, x: Floats) -> Floats:
        """R's ``scale()``, or its orthogonal polynomials."""
        degree = int(node.parts[1].word) if node.word == "poly" else 1
        if ("centre", node) not in self._learned:
            known = x[np.isfinite(x)]
            if len(np.unique(known)) <= degree:
                raise FitError(f"{node} needs more than {degree} distinct values. Simplify it.")
            centre, spread = known.mean(), known.std(ddof=1)
            powers = np.vander((known - centre) / spread, degree + 1, increasing=True)
            upper = np.linalg.qr(powers, mode="r")
            mix = np.linalg.inv(upper) * np.sign(np.diag(upper))
            self._learned["centre", node] = centre, spread, mix
        centre, spread, mix = self._learned["centre", node]
        z = np.where(np.isfinite(x), (x - centre) / spread, np.nan)
        if node.word == "scale":
            return z
        return (np.vander(z, degree + 1, increasing=True) @ mix)[:, 1:]


def unknown_inputs(
    inputs: Iterable[Node], table: pd.DataFrame, evaluator: Evaluator | None = None
) -> Iterator[tuple[str, Mask]]:
    """For each expression, a reason such as ``no depth`` and the rows that it applies to."""
    for node in inputs:
        yield f"no {node}", (evaluator or Evaluator()).unknown(node, table)
