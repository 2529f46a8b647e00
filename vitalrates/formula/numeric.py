"""Other kinds of value as numbers, and the errors for those that are none."""

from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates.errors import FormulaError, listing
from vitalrates.formula.kinds import Kind, as_floats, by_row, kind_of, labelled, numbers_of
from vitalrates.formula.syntax import Node, abridged, spelled


def _as_numbers_cure(factor: Node) -> str:
    written = spelled(factor.word) if factor.kind == "name" else abridged(factor)
    return f"To use its levels as numbers, write as.numeric(as.character({written}))."


def not_numbers(node: Node, raw: Any, term: object) -> FormulaError:
    """The error for a `term` that needs numbers, where its `node` has the value `raw`."""
    if node.kind == "text":
        return FormulaError(
            f"{abridged(str(term))} does arithmetic on text. Write names without quotes."
        )
    needs = f"{abridged(str(term))} needs {abridged(node)} to be a column of numbers"
    if not isinstance(raw, pd.Series):
        return FormulaError(f"{needs}.")
    if kind_of(raw) == Kind.DATES:
        return FormulaError(f"{needs}, but it is a date. Use day, month or year instead.")
    labels = labelled(raw)[1]
    if kind_of(raw) != Kind.FACTOR:
        return FormulaError(f"{needs} (it holds {listing(labels, 3)}).")
    if np.isnan(numbers_of(labels)).any():
        cure = "Use it as a term of its own or in by=, or compare it with a level."
    else:
        cure = _as_numbers_cure(node)
    return FormulaError(f"{needs}, but it is a factor ({listing(labels, 3)}). {cure}")


def as_numeric(call: Node, values: pd.Series) -> Floats:
    """R's ``as.numeric()``, which is refused for a factor."""
    if kind_of(values) == Kind.FACTOR:
        raise FormulaError(
            f"In R, {abridged(call)} numbers a factor's levels 1, 2, 3, whatever they say. "
            + _as_numbers_cure(call.parts[0])
        )
    if kind_of(values) in (Kind.NUMBERS, Kind.LOGICALS):
        return as_floats(values)
    return spelled_numbers(call, values)


def spelled_numbers(node: Node, values: pd.Series) -> Floats:
    """The numbers that labels spell. R would make any others missing, and lose their samples."""
    codes, labels = labelled(values)
    numbers = by_row(codes, numbers_of(labels))
    if (wrong := np.isnan(numbers) & (codes >= 0)).any():
        raise FormulaError(
            f"{abridged(node)} must be numbers, but one value is {labels[codes[wrong][0]]!r}."
        )
    return numbers
