"""The terms of an additive model: their columns, and penalties that are all diagonal."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints
from vitalrates.errors import FitError
from vitalrates.formula.parametric import Parametric
from vitalrates.formula.smooths import Smooth
from vitalrates.formula.syntax import Node
from vitalrates.formula.tables import Table
from vitalrates.formula.values import Evaluator
from vitalrates.gam.surfaces import Knots, RandomCurve, Surface
from vitalrates.gam.term_columns import TermColumns, WholeColumns


class ModelTerm(ABC):
    """A block of columns in the model matrix."""

    label: str
    #: The variables that it reads.
    names: Collection[str]
    #: One row per column and one column per smoothing parameter: the penalties' diagonals.
    penalty: Floats
    has_shrinkage = False

    @property
    def spreads(self) -> list[str]:
        """If its smoothing parameters stand for variances, the name of each."""
        return []

    @abstractmethod
    def matrix(self, table: Table) -> Floats:
        """The term's columns for the rows of `table`."""

    def columns_in(self, table: Table) -> TermColumns:
        """The same columns, in the form that takes least room."""
        return WholeColumns(self.matrix(table))


class LinearTerms(ModelTerm):
    """The parametric terms, centred where an intercept (the first column) can absorb that."""

    def __init__(self, parametric: Parametric, names: Collection[str], table: Table) -> None:
        self.label = "parametric"
        self.names = names
        self.parametric = parametric
        self.penalty = np.zeros((len(parametric.labels), 0))
        self.centre = np.zeros(len(parametric.labels))
        if parametric.has_intercept:
            self.centre[1:] = parametric.matrix(table)[:, 1:].mean(axis=0)

    def matrix(self, table: Table) -> Floats:
        """The centred columns."""
        return self.parametric.matrix(table) - self.centre

    def uncentring(self, n_columns: int) -> Floats:
        """From the first `n_columns` coefficients to the parametric ones, as R reports them."""
        matrix = np.eye(len(self.centre), n_columns)
        matrix[:1, : len(self.centre)] -= self.centre
        return matrix


@dataclass(frozen=True)
class Multiplier:
    """What ``by=`` multiplies a term by: nothing, a variable, or one level's indicator."""

    evaluator: Evaluator
    node: Node | None = None
    level: int | None = None
    suffix: str = ""

    @property
    def is_numeric(self) -> bool:
        """Whether this is a numeric variable."""
        return self.node is not None and self.level is None

    def __call__(self, table: Table) -> Floats:
        """One value per row."""
        if self.node is None:
            return np.ones(len(table))
        if self.level is None:
            return self.evaluator.numbers(self.node, table, "by=")
        return (self.evaluator.factor(self.node, table).codes == self.level).astype(float)


def multipliers(smooth: Smooth, table: Table, evaluator: Evaluator) -> list[Multiplier]:
    """One multiplier for each copy of `smooth`: several if ``by=`` is a factor.

    The first level of an ordered factor is the reference, and has no copy.
    """
    by = None if smooth.by is None else evaluator.value(smooth.by, table)
    if not isinstance(by, pd.Categorical):
        return [Multiplier(evaluator, smooth.by)]
    copies = [
        Multiplier(evaluator, smooth.by, code, f":{level}")
        for code, level in enumerate(by.categories)
    ]
    if not by.ordered:
        return copies
    if len(copies) == 1:
        raise FitError(
            f"{smooth.label}: {smooth.by} is {by.categories[0]} in every usable row, and an "
            "ordered factor's first level has no smooth. Take by= out."
        )
    return copies[1:]


class SmoothTerm(ModelTerm):
    """A smooth function, times its ``by=``."""

    def __init__(self, smooth: Smooth, surface: Surface, by: Multiplier) -> None:
        self.label = smooth.label + by.suffix
        self.penalty = surface.penalty
        self.has_shrinkage = bool({"cs", "ts"} & set(smooth.bs))
        self.names = {name for node in smooth.inputs for name in node.names}
        self._surface = surface
        self._by = by

    def may_overlap(self, other: "SmoothTerm") -> bool:
        """Whether two smooths have the same ``by=``, and a variable in common."""
        in_common = set(self._surface.variables) & set(other._surface.variables)
        return self._by == other._by and bool(in_common)

    def matrix(self, table: Table) -> Floats:
        """The smooth's columns."""
        columns = np.empty((len(table), len(self.penalty)), order="F")
        self.columns_in(table).write_all(columns)
        return columns

    def columns_in(self, table: Table) -> TermColumns:
        """See `ModelTerm.columns_in`."""
        columns = self._surface.columns_in(table)
        return columns if self._by.node is None else replace(columns, by=self._by(table))

    @property
    def surface_and_by(self) -> tuple[Surface, Multiplier]:
        """The two whose product it is."""
        return self._surface, self._by


def smooth_terms(
    smooth: Smooth, table: Table, evaluator: Evaluator, knots: Knots
) -> list[SmoothTerm]:
    """The terms of one smooth in a formula."""
    copies = multipliers(smooth, table, evaluator)
    # Times a variable, the constant is no longer the intercept's twin, so it stays.
    surface = Surface(smooth, table, evaluator, knots, centred=not copies[0].is_numeric)
    return [SmoothTerm(smooth, surface, by) for by in copies]


@dataclass(frozen=True)
class Combinations:
    """The combinations of some factors' levels that occur, where most do not, as in a nesting."""

    factors: tuple[Node, ...]
    #: One entry for each combination, of its factors' codes.
    seen: pd.MultiIndex
    #: Each one's column. One more column serves all that were not seen.
    columns: Ints

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.columns.max()) + 2

    def within(self, factor: Node) -> "Combinations":
        """With the columns numbered afresh in each level of one of the factors."""
        levels = pd.Series(self.seen.get_level_values(self.factors.index(factor)))
        return replace(self, columns=levels.groupby(levels).cumcount().to_numpy())

    def column_of(self, table: Table, evaluator: Evaluator) -> Ints:
        """Each row's column."""
        codes = [evaluator.factor(node, table).codes for node in self.factors]
        found = self.seen.get_indexer(pd.MultiIndex.from_arrays(codes))
        return np.where(found < 0, self.width - 1, self.columns[found])


def _product(nodes: tuple[Node, ...], by: Multiplier, table: Table, label: str) -> Floats:
    """Some numeric expressions, multiplied together and with ``by=``."""
    return math.prod((by.evaluator.numbers(node, table, label) for node in nodes), start=by(table))


class PenalisedSlope(ModelTerm):
    """``s(x, bs='re')`` for a numeric x: one slope, shrunk towards zero.

    It holds for all samples alike, so it stays in a prediction without random effects.
    """

    def __init__(self, smooth: Smooth, by: Multiplier) -> None:
        self.label = smooth.label + by.suffix
        self.names = {name for node in smooth.inputs for name in node.names}
        self.inputs = smooth.inputs
        self.penalty = np.ones((1, 1))
        self._variables = smooth.variables
        self._by = by

    @property
    def spreads(self) -> list[str]:
        """See `ModelTerm.spreads`."""
        return [self.label]

    def matrix(self, table: Table) -> Floats:
        """The one column."""
        return _product(self._variables, self._by, table, self.label)[:, None]


@dataclass(frozen=True)
class RandomTerm(ModelTerm):
    """An intercept, slope or curve for each combination of some factors' levels, under a ridge."""

    label: str
    names: Collection[str]
    factors: tuple[Node, ...]
    sizes: tuple[int, ...]
    slopes: tuple[Node, ...]
    by: Multiplier
    #: Without these, every combination has its columns.
    combinations: Combinations | None = None
    curve: RandomCurve | None = None

    @property
    def _n_levels(self) -> int:
        return math.prod(self.sizes) if self.combinations is None else self.combinations.width

    @property
    def width(self) -> int:
        """The number of columns."""
        return self._n_levels if self.curve is None else self._n_levels * len(self.curve.penalty)

    @cached_property
    def penalty(self) -> Floats:  # type: ignore[override]
        """The ridge, or one for each part of a curve."""
        of_level = np.ones((1, 1)) if self.curve is None else self.curve.penalty
        return np.tile(of_level, (self._n_levels, 1))

    @property
    def spreads(self) -> list[str]:
        """See `ModelTerm.spreads`."""
        if self.curve is None:
            return [self.label]
        return [f"{self.label}, {part}" for part in self.curve.parts]

    def within(self, factor: Node) -> "RandomTerm":
        """The columns that this term has within each level of one of its factors."""
        kept = [i for i, node in enumerate(self.factors) if node != factor]
        inside = replace(
            self,
            factors=tuple(self.factors[i] for i in kept),
            sizes=tuple(self.sizes[i] for i in kept),
            combinations=None,
        )
        if self.combinations is None:
            return inside
        compact = replace(inside, combinations=self.combinations.within(factor))
        return compact if compact.width < inside.width else inside

    def entries(self, table: Table) -> tuple[Ints, Floats]:
        """Each row's level, and what its effect is multiplied by."""
        evaluator = self.by.evaluator
        value = _product(self.slopes, self.by, table, self.label)
        if self.combinations is not None:
            return self.combinations.column_of(table, evaluator), value
        level = np.zeros(len(table), dtype=int)
        for node, size in zip(self.factors, self.sizes, strict=True):
            level = level * size + evaluator.factor(node, table).codes
        return level, value

    def matrix(self, table: Table) -> Floats:
        """The term's columns."""
        level, value = self.entries(table)
        own = value[:, None] if self.curve is None else value[:, None] * self.curve(table)
        if self._n_levels == 1:
            return own
        columns = np.zeros((len(table), self._n_levels, own.shape[1]))
        columns[np.arange(len(table)), level] = own
        return columns.reshape(len(table), self.width)
