"""Expressions of scale() and poly(), whose values depend on which rows are used."""

from collections.abc import Iterable

from vitalrates.errors import FormulaError
from vitalrates.formula.syntax import Node, abridged
from vitalrates.formula.tables import Table
from vitalrates.formula.values import Evaluator


def require_defined(inputs: Iterable[Node], table: Table) -> None:
    """Refuse an expression of scale() or poly() that has no value in some of the usable rows.

    Setting those rows aside would move the centre, and so leave others without a value.
    """
    for node in inputs:
        is_centred = any(part.calls("scale", "poly") for part in node.walk())
        if is_centred and Evaluator().unknown(node, table).any():
            raise FormulaError(
                f"{abridged(node)} has no value in some rows, since centred values go below zero. "
                "Put scale() or poly() outermost, as in scale(log(x))."
            )
