"""R's ``factor()`` and ``relevel()``, and the coding of new rows by a factor that was fitted."""

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints
from vitalrates.errors import FormulaError, nearest
from vitalrates.formula.arguments import FactorOptions
from vitalrates.formula.kinds import Kind, as_floats, kind_of, label_of, labelled, positions_among
from vitalrates.formula.syntax import Node, abridged


def as_factor(values: pd.Series) -> pd.Series:
    """A factor as it is; anything else with its sorted values as levels."""
    kind = kind_of(values)
    if kind == Kind.NUMBERS:
        if (whole := _as_whole(as_floats(values))) is not None:
            values = pd.Series(whole)
    elif kind == Kind.LOGICALS:
        values = values.astype(object)
    return values.astype("category")


def _as_whole(numbers: Floats) -> Ints | None:
    """None unless all are whole, and small enough to be exact."""
    if not np.abs(numbers).max(initial=0) < 2**53:
        return None
    whole = numbers.astype(np.int64)
    return whole if np.array_equal(whole, numbers) else None


def levels_in_use(values: pd.Series | Floats) -> pd.CategoricalDtype:
    """Those of `as_factor` that some row has."""
    if isinstance(values, np.ndarray) and (whole := _as_whole(values)) is not None:
        return pd.CategoricalDtype(np.sort(pd.unique(whole)))
    return as_factor(pd.Series(values).drop_duplicates()).cat.remove_unused_categories().dtype


def codes_among(values: pd.Series | Floats, levels: pd.Index) -> Ints:
    """`positions_among`, with a short cut for whole numbers such as years."""
    is_numbers = isinstance(values, np.ndarray) and levels.dtype.kind == "i"
    if is_numbers and (whole := _as_whole(values)) is not None:
        codes, distinct = pd.factorize(whole)
        position = {level: at for at, level in enumerate(levels.tolist())}
        return np.array([position.get(number, -1) for number in distinct.tolist()], int)[codes]
    return positions_among(pd.Series(values), levels.tolist())


def with_options(call: Node, factor: pd.Series, options: FactorOptions) -> pd.Series:
    """As in R, a value that is none of the `levels` given becomes missing."""
    ordered = factor.cat.ordered if options.ordered is None else options.ordered
    if options.levels is None:
        return factor.cat.as_ordered() if ordered else factor.cat.as_unordered()
    levels = [label_of(level) for level in options.levels.tolist()]
    if len(set(levels)) < len(levels):
        raise FormulaError(f"{abridged(call)} names a level twice. Keep one.")
    return pd.Series(pd.Categorical.from_codes(positions_among(factor, levels), levels, ordered))


def with_first_level(call: Node, factor: pd.Series, first: str) -> pd.Series:
    """R's ``relevel()``. Rows that lack the level, as one group's may, keep their order."""
    if factor.cat.ordered:
        raise FormulaError(
            f"{abridged(call)}: an ordered factor has no reference level. Make it unordered first, "
            "with factor(x, ordered=FALSE)."
        )
    is_other = [label != first for label in labelled(factor)[1]]
    levels = factor.cat.categories[np.argsort(is_other, kind="stable")]
    return factor.cat.reorder_categories(levels)


def like_fitted(name: str, values: pd.Series, fitted: pd.CategoricalDtype) -> pd.Series:
    """New rows of a factor, which may give its levels as numbers or as text."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        is_alike = values.cat.categories.equals(fitted.categories)
        if is_alike and values.cat.ordered == fitted.ordered:
            return values
    levels = fitted.categories.tolist()
    known = set(map(label_of, levels))
    new = [label for label in labelled(values.astype(object))[1] if label not in known]
    if new and fitted.ordered:
        raise FormulaError(
            f"{name} is {new[0]} in the new rows, which has no place in the order of its levels. "
            + nearest(new[0], levels)
        )
    levels += dict.fromkeys(new)
    codes = positions_among(values, levels)
    return pd.Series(pd.Categorical.from_codes(codes, levels, fitted.ordered))
