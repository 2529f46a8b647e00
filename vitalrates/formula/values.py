"""The value of an expression on a table, in a formula or a condition. Names are its columns."""

import operator
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Mask
from vitalrates.errors import FitError, FormulaError, listing, nearest
from vitalrates.formula.arguments import (
    AS_FACTOR,
    FactorOptions,
    Polynomial,
    constant,
    listed_values,
    reference_level,
    require_one_argument,
)
from vitalrates.formula.comparisons import (
    ORDERINGS,
    compared,
    is_from_another_table,
    require_levels,
)
from vitalrates.formula.factors import (
    as_factor,
    codes_among,
    levels_in_use,
    like_fitted,
    with_first_level,
    with_options,
)
from vitalrates.formula.kinds import (
    Kind,
    as_floats,
    kind_of,
    labelled,
)
from vitalrates.formula.numeric import as_numeric, not_numbers, spelled_numbers
from vitalrates.formula.syntax import Node, abridged
from vitalrates.formula.tables import Table

#: Of a term. A fit's sums of squares would overflow not far beyond.
LARGEST_VALUE = 1e100

_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "negative": np.negative,
}
# On pandas' booleans these treat a missing value as R does: NA | TRUE is TRUE.
_LOGIC: dict[str, Callable[..., Any]] = {
    "&": operator.and_,
    "&&": operator.and_,
    "|": operator.or_,
    "||": operator.or_,
    "not": operator.invert,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in ("log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "sin", "cos")
}
#: For each function, what reads and checks its options.
_CALLS: dict[str, Callable[[Node], object]] = {
    **dict.fromkeys((*_FUNCTIONS, "I", "scale"), require_one_argument),
    **dict.fromkeys(("is.na", "as.numeric", "as.character"), require_one_argument),
    **dict.fromkeys(AS_FACTOR, FactorOptions.of),
    "poly": Polynomial.of,
    "relevel": reference_level,
    "as.Date": constant,
}


def check_expression(expression: Node) -> None:
    """Refuse an expression that could not be evaluated on any table."""
    if not expression.names:
        raise FormulaError(f"{abridged(expression)} holds no variable. Remove it, or name one.")
    _check(expression, expression)


def _check(node: Node, whole: Node) -> None:
    operands = node.parts
    if node.calls("c") or node.kind == ":":
        raise FormulaError(
            f"{abridged(node)} cannot stand inside {abridged(whole)}. To compare with several "
            "values, use %in%."
        )
    if node.kind in ("~", "keyword"):
        raise FormulaError(f"{abridged(node)} cannot stand inside {abridged(whole)}.")
    if node.kind == "call":
        if node.word not in _CALLS:
            raise FormulaError(
                f"{node.word}() is not a function that formulas know. {nearest(node.word, _CALLS)}"
            )
        _CALLS[node.word](node)
        operands = node.parts[:1]
    elif node.kind == "%in%":
        listed_values(node.parts[1])
        operands = node.parts[:1]
    for operand in operands:
        _check(operand, whole)


def is_as_factor(node: Node) -> bool:
    """Whether an expression makes a factor of a plain variable, as ``factor(year)`` does."""
    return node.calls(*AS_FACTOR) and node.parts[0].kind == "name"


def taken_as_levels(inputs: Iterable[Node], table: pd.DataFrame) -> list[str]:
    """The variables that stand in a formula as factors: by their type, or by ``factor()``."""
    names = []
    for node in inputs:
        variable = node
        while variable.calls(*AS_FACTOR, "relevel"):
            variable = variable.parts[0]
        is_column = variable.kind == "name" and variable.word in table
        if is_column and (variable is not node or kind_of(table[variable.word]) != Kind.NUMBERS):
            names.append(variable.word)
    return names


class Evaluator:
    """Evaluates expressions, remembering what it learned from the first table it saw.

    Which columns are factors, their levels, and the centres of ``scale()`` and ``poly()`` come from
    the rows that were fitted, so that new rows are coded alike.
    """

    #: Whether the table is the whole survey, so that a text which it lacks is a slip.
    _sees_all_samples = False

    def __init__(self, *, sees_all_samples: bool = False) -> None:
        self._learned: dict[tuple[str, Node], Any] = {}
        self._sees_all_samples = sees_all_samples

    def value(self, node: Node, table: Table) -> Any:
        """Floats for a numeric expression, a `pandas.Categorical` for any other.

        Its levels are those in use in the first table, in the factor's own order, and it is
        `ordered` if R's would be.
        """
        raw = self._raw(node, table)
        return self._coded(node, raw) if isinstance(raw, pd.Series) else raw

    def factor(self, node: Node, table: Table) -> pd.Categorical:
        """An expression as a factor, whatever its type."""
        return self._coded(node, self._one_column(node, table))

    def levels(self, node: Node, table: Table) -> pd.Index:
        """Those of `factor`, without coding the rows."""
        return self._fitted_factor(node, self._one_column(node, table)).categories

    def numbers(self, node: Node, table: Table, term: object) -> Floats:
        """An expression as one column of floats. TRUE is 1, as in R."""
        raw = self._raw(node, table)
        if not isinstance(raw, pd.Series) and raw.ndim == 1:
            return raw
        if isinstance(raw, pd.Series) and kind_of(raw) == Kind.LOGICALS:
            return as_floats(raw)
        raise not_numbers(node, raw, term)

    def truth(self, node: Node, table: Table) -> pd.Series:
        """A condition's True, False or NA for each row."""
        values = self._column(node, table)
        if kind_of(values) != Kind.LOGICALS:
            raise FormulaError(
                f"{abridged(node)} is no condition. Compare a column with a value, as in year >= "
                "2010 & season == 'Spring', or with several, as in month %in% c(4, 5)."
            )
        return values.astype("boolean")

    def unknown(self, node: Node, table: Table) -> Mask:
        """The rows where an expression is missing or not finite."""
        raw = self._raw(node, table)
        if isinstance(raw, pd.Series):
            _refuse_dates(node, raw)
            return raw.isna().to_numpy()
        is_finite = np.isfinite(raw)
        if (np.abs(raw) > LARGEST_VALUE).any(where=is_finite):
            raise FormulaError(f"{abridged(node)} exceeds {LARGEST_VALUE:g}. Change its scale.")
        return ~is_finite if raw.ndim == 1 else ~is_finite.all(axis=1)

    def _fitted_factor(self, node: Node, values: pd.Series | Floats) -> pd.CategoricalDtype:
        _refuse_dates(node, values)
        if ("levels", node) not in self._learned:
            self._learned["levels", node] = levels_in_use(values)
        return self._learned["levels", node]

    def _coded(self, node: Node, values: pd.Series | Floats) -> pd.Categorical:
        fitted = self._fitted_factor(node, values)
        codes = codes_among(values, fitted.categories)
        if (codes < 0).any():
            new_level = as_factor(pd.Series(values)).iloc[int(codes.argmin())]
            raise FormulaError(
                f"{abridged(node)} is {new_level} in the new "
                f"rows, but was fitted for {listing(fitted.categories)} only. Use one of those, or "
                "leave random effects out."
            )
        return pd.Categorical.from_codes(codes, dtype=fitted, validate=False)

    def _column(self, node: Node, table: Table) -> pd.Series:
        """An expression as one column, of any kind."""
        raw = self._one_column(node, table)
        return raw if isinstance(raw, pd.Series) else pd.Series(raw, copy=False)

    def _one_column(self, node: Node, table: Table) -> pd.Series | Floats:
        raw = self._raw(node, table)
        if raw.ndim > 1:
            raise FormulaError(f"{abridged(node)} has several columns. Make it a term of its own.")
        return raw

    def _raw(self, node: Node, table: Table) -> Any:
        """An array for numbers; a Series for any other kind."""
        if (written := constant(node)) is not None:
            if isinstance(written, float):
                return np.full(len(table), written)
            return pd.Series([written]).repeat(len(table)).reset_index(drop=True)
        if node.kind == "name":
            return self._variable(node, table)
        if node.kind == "brackets":
            return self._raw(node.parts[0], table)
        if node.kind == "call":
            return self._called(node, table)
        if node.kind in _LOGIC:
            return _LOGIC[node.kind](*[self.truth(part, table) for part in node.parts])
        if node.kind in _OPERATORS:
            operands = [self.numbers(part, table, node) for part in node.parts]
            with np.errstate(all="ignore"):
                return _OPERATORS[node.kind](*operands)
        return self._compared(node, table)

    def _variable(self, node: Node, table: Table) -> Any:
        """A column, as a factor or as numbers if it was that in the first table."""
        column = table[node.word]
        fitted = self._learned.setdefault(("type", node), column.dtype)
        if column.dtype.kind in "iuf" and fitted.kind in "iuf":
            return as_floats(column)
        column = pd.Series(column).reset_index(drop=True)
        if isinstance(fitted, pd.CategoricalDtype):
            return like_fitted(node.word, column, fitted)
        if fitted.kind in "iuf":
            return spelled_numbers(node, column)
        if fitted.kind == "b" and kind_of(column) != Kind.LOGICALS:
            raise FormulaError(f"{node} was fitted as TRUE or FALSE. Give it as True or False.")
        if fitted.kind == "M" and kind_of(column) != Kind.DATES:
            raise FormulaError(f"{node} was fitted as dates. Convert it with pandas.to_datetime().")
        is_other_kind = kind_of(column) in (Kind.NUMBERS, Kind.FACTOR)
        return column.astype(object) if is_other_kind else column

    def _called(self, call: Node, table: Table) -> Any:
        function, argument = call.word, call.parts[0]
        if function == "I":
            return self._raw(argument, table)
        if function == "is.na":
            return self._column(argument, table).isna()
        if function in (*AS_FACTOR, "relevel"):
            return self._as_factor(call, table)
        if function == "as.character":
            codes, labels = labelled(self._column(argument, table))
            return pd.Series(np.array([*labels, None], dtype=object)[codes], dtype=object)
        if function == "as.numeric":
            return as_numeric(call, self._column(argument, table))
        x = self.numbers(argument, table, call)
        with np.errstate(all="ignore"):
            if function in _FUNCTIONS:
                return _FUNCTIONS[function](x)
            if function == "scale":
                return self._standardised(call, x, degree=1)[0]
            return self._polynomial(call, x)

    def _as_factor(self, call: Node, table: Table) -> pd.Series:
        argument = call.parts[0]
        values = self._column(argument, table)
        _refuse_dates(argument, values)
        factor = as_factor(values)
        if call.word == "relevel":
            first = reference_level(call)
            self._check_spelling(call, [first], argument, values)
            return with_first_level(call, factor, first)
        options = FactorOptions.of(call)
        if options.levels is not None:
            self._check_spelling(call, options.levels, argument, values)
        return with_options(call, factor, options)

    def _compared(self, test: Node, table: Table) -> pd.Series:
        first, second = test.parts
        left = self._side(first, table)
        right = listed_values(second) if test.kind == "%in%" else self._side(second, table)
        holds, unknown = (np.resize(each, len(table)) for each in compared(test, left, right))
        for own, values, other, written in (
            (first, left, second, right),
            (second, right, first, left),
        ):
            has_labels = own.names and kind_of(values) in (Kind.TEXT, Kind.FACTOR)
            if has_labels and not other.names and test.kind not in ORDERINGS:
                self._check_spelling(test, written, own, values)
        return pd.Series(pd.arrays.BooleanArray(holds, unknown))

    def _side(self, node: Node, table: Table) -> pd.Series:
        """One side of a comparison. One row will do for a constant."""
        if (written := constant(node)) is not None:
            return pd.Series([written])
        return self._column(node, table if node.names else pd.DataFrame(index=[0]))

    def _check_spelling(
        self, place: Node, written: Collection[object], variable: Node, values: pd.Series
    ) -> None:
        """Some of the samples may well lack a text, but a factor knows all its levels."""
        knows_levels = variable.kind == "name" and kind_of(values) == Kind.FACTOR
        if self._sees_all_samples or (knows_levels and not is_from_another_table(place, written)):
            require_levels(place, written, values)

    def _standardised(self, call: Node, x: Floats, degree: int) -> tuple[Floats, Floats]:
        """R's ``scale()``, and the matrix that makes its powers orthonormal."""
        if ("centre", call) not in self._learned:
            self._learned["centre", call] = _polynomial_basis(call, x[np.isfinite(x)], degree)
        centre, spread, to_orthogonal = self._learned["centre", call]
        return np.where(np.isfinite(x), (x - centre) / spread, np.nan), to_orthogonal

    def _polynomial(self, call: Node, x: Floats) -> Floats:
        degree, raw = Polynomial.of(call)
        if raw:
            return np.vander(x, degree + 1, increasing=True)[:, 1:]
        z, to_orthogonal = self._standardised(call, x, degree)
        return (np.vander(z, degree + 1, increasing=True) @ to_orthogonal)[:, 1:]


def _refuse_dates(node: Node, values: pd.Series | Floats) -> None:
    if values.dtype.kind == "M":
        raise FormulaError(f"The formula names {node}, a date. Use day, month or year instead.")


def _polynomial_basis(node: Node, x: Floats, degree: int) -> tuple[float, float, Floats]:
    """The mean and SD of `x`, and the matrix that makes the powers of its z-scores orthonormal."""
    if len(np.unique(x)) <= degree:
        raise FitError(f"{node} needs more than {degree} distinct values. Simplify it.")
    centre = x.mean()
    spread = x.std(ddof=1)
    if not 0 < spread < np.inf:
        raise FitError(f"The values in {node} are too large or too small. Change their unit.")
    powers = np.vander((x - centre) / spread, degree + 1, increasing=True)
    upper = np.linalg.qr(powers, mode="r")
    if not np.diag(upper).all():
        raise FitError(f"The values in {node} lie too close together. Lower the degree.")
    return centre, spread, np.linalg.inv(upper) * np.sign(np.diag(upper))


def unknown_inputs(
    inputs: Iterable[Node], table: Table, evaluator: Evaluator | None = None
) -> Iterator[tuple[str, Mask]]:
    """For each expression, a reason such as ``no depth`` and the rows that it applies to."""
    for node in inputs:
        yield f"no {node}", (evaluator or Evaluator()).unknown(node, table)
