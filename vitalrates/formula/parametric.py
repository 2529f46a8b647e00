"""The design matrix of a formula's parametric terms, with factors coded by patsy."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates.errors import FitError
from vitalrates.formula.centring import require_defined
from vitalrates.formula.syntax import Node
from vitalrates.formula.tables import Table
from vitalrates.formula.terms import Term
from vitalrates.formula.values import Evaluator

MOST_COEFFICIENTS = 1500
MOST_CELLS = 200_000_000


def check_size(rows: int, coefficients: int) -> None:
    """Refuse a model whose design matrix would take too long or too much memory."""
    if coefficients > MOST_COEFFICIENTS or rows * coefficients > MOST_CELLS:
        raise FitError(
            f"The model is too large: about {coefficients:,} coefficients on {rows:,} rows. The "
            f"limits are {MOST_COEFFICIENTS:,} coefficients, and {MOST_CELLS:,} for rows times "
            "coefficients. Lower k, drop a factor with many levels, or fit groups apart with |."
        )


def _width(node: Node, value: Any) -> int:
    """The number of columns that an expression with this value takes beside an intercept."""
    if not isinstance(value, pd.Categorical):
        return value[0].size
    if len(value.categories) <= 1:
        raise FitError(
            f"{node} is {value.categories[0]} in every usable row. Take it out of the formula."
        )
    return len(value.categories) - 1


class _PolynomialContrasts:
    """R's coding of an ordered factor, ``contr.poly``, in the form that patsy asks for."""

    def code_with_intercept(self, levels: Sequence[Any]) -> Any:
        import patsy

        return patsy.Treatment().code_with_intercept(levels)

    def code_without_intercept(self, levels: Sequence[Any]) -> Any:
        import patsy

        # Each polynomial is the last times the scores, less what the earlier ones explain. Unlike
        # a matrix of powers, this stays accurate for many levels.
        scores = np.linspace(-1, 1, len(levels))
        polynomials = np.full((len(levels), 1), len(levels) ** -0.5)
        for _ in levels[1:]:
            higher = scores * polynomials[:, -1]
            higher -= polynomials @ (polynomials.T @ higher)
            polynomials = np.column_stack([polynomials, higher / np.linalg.norm(higher)])
        suffixes = [".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, len(levels)))]
        return patsy.ContrastMatrix(polynomials[:, 1:], suffixes[: len(levels) - 1])


class Parametric:
    """Builds the columns of `terms` for any rows, coded as for the rows in `table`.

    patsy's own description of a design does not pickle, so it is made afresh for each matrix.
    """

    _ordered: Collection[Node] = ()

    def __init__(self, terms: Sequence[Term], table: Table, evaluator: Evaluator) -> None:
        self._terms, self._evaluator = tuple(terms), evaluator
        self._nodes = list(dict.fromkeys(node for term in terms for node in term))
        require_defined(self._nodes, table)
        self.has_intercept = () in terms
        values = {node: evaluator.value(node, table) for node in self._nodes}
        self._ordered = [node for node, value in values.items() if getattr(value, "ordered", False)]
        widths = {node: _width(node, value) for node, value in values.items()}
        check_size(len(table), sum(math.prod(widths[node] for node in term) for term in terms))
        self.labels = self._build(table.take(np.arange(1)))[1]

    def matrix(self, table: Table) -> Floats:
        """One row for each row of `table`, one column for each of `labels`."""
        return self._build(table)[0]

    def _build(self, table: Table) -> tuple[Floats, list[str]]:
        # patsy sees only placeholders, so that it never evaluates what a user wrote.
        key = {node: f"<{i}>" for i, node in enumerate(self._nodes)}
        values: dict[str, Any] = {
            key[node]: self._evaluator.value(node, table) for node in self._nodes
        }
        # Plain numbers need no coding, and are the usual case.
        if all(isinstance(value, np.ndarray) and value.ndim == 1 for value in values.values()):
            matrix = np.ones((len(table), len(self._terms)), order="F")
            for column, term in zip(matrix.T, self._terms, strict=True):
                column *= math.prod(values[key[node]] for node in term)
            return matrix, [":".join(map(str, term)) or "Intercept" for term in self._terms]
        import patsy
        from patsy.builtins import C

        for node in self._ordered:
            values[key[node]] = C(values[key[node]], _PolynomialContrasts())
        terms = [patsy.Term([patsy.LookupFactor(key[n]) for n in term]) for term in self._terms]
        design = patsy.dmatrix(patsy.ModelDesc([], terms), values, NA_action="raise")
        labels = [
            re.sub(r"<(\d+)>", lambda found: str(self._nodes[int(found[1])]), label)
            for label in design.design_info.column_names
        ]
        return np.asarray(design), labels
