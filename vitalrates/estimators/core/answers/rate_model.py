"""What a method must say of one fitted rate, for the questions that a paper asks to be answered."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.estimators.core.answers.joint_errors import FitErrors, Rate
from vitalrates.estimators.core.answers.years import YearlyRates
from vitalrates.estimators.core.notes import Note
from vitalrates.formula.parametric import Parametric
from vitalrates.formula.syntax import Node
from vitalrates.formula.values import Evaluator, taken_as_levels, unknown_inputs

# A mean over the samples at many points is exact up to so many rows in all. Beyond that it is over
# an even selection of the samples, of at least so many.
_MOST_ROWS, _FEWEST_SAMPLES = 400_000, 100
_ROWS_AT_ONCE = 20_000


class LocalRates(NamedTuple):
    """The rate per day in each row of a table, and its gradient (row, parameter)."""

    values: Floats
    gradients: Floats
    #: Or what works them out, as some uses need only the values.
    errors: FitErrors | Callable[[], FitErrors]

    def mean(self, rows: Ints | slice, weights: Floats | None = None) -> Rate:
        """Over some of the rows."""
        gradient = np.average(self.gradients[rows], axis=0, weights=weights)
        value = np.average(self.values[rows], weights=weights)
        errors = self.errors if isinstance(self.errors, FitErrors) else self.errors()
        return Rate(float(value), {errors: gradient})


class RateModel:
    """How the rate of one pair or stage in one group varies. Subclasses write `local`."""

    #: For each of the model's rows, its sample's position in the survey.
    positions: Ints
    #: The formula's variables in those rows, under the formula's spellings.
    table: pd.DataFrame
    #: Those of them on which the rate depends.
    depends_on: Sequence[str] = ()
    #: The factors whose levels have random effects on the rate.
    random_factors: Sequence[str] = ()
    #: Those of all these whose values are levels, and not numbers on a scale.
    factors: Sequence[str] = ()
    #: Whether `means` takes a level's rate from its own samples, whatever the formula holds.
    follows_any_column: bool = False
    #: Whether a year's early or late season is told apart from its mortality.
    allows_for_timing: bool = False
    #: What a reader must know of the rates from `means` and `at`, and of a map.
    remarks: Sequence[Note] = ()

    _inputs: Sequence[Node] = ()
    _evaluator: Evaluator | None = None

    def read_inputs(self, inputs: Sequence[Node], evaluator: Evaluator) -> None:
        """Set `depends_on` and `factors`, from the expressions of the fixed terms in the rate."""
        self._inputs, self._evaluator = inputs, evaluator
        self.depends_on = list(dict.fromkeys(name for node in inputs for name in node.names))
        labels = [name for name in self.depends_on if self.table[name].dtype.kind not in "iuf"]
        self.factors = [*taken_as_levels(inputs, self.table), *labels, *self.random_factors]

    @property
    def covariates(self) -> Sequence[str]:
        """What makes the rate differ from sample to sample."""
        return self.depends_on

    def by_levels_of(self, columns: Sequence[str]) -> "RateModel":
        """The model whose `means` are asked for by these columns of the survey."""
        return self

    def by_place(self) -> "RateModel":
        """The model that a map is drawn from."""
        return self

    def is_undefined_at(self, points: pd.DataFrame) -> Mask:
        """Where an expression has no value, as the log of zero has none."""
        undefined = np.zeros(len(points), dtype=bool)
        inputs = [node for node in self._inputs if set(node.names) <= set(points)]
        for _, rows in unknown_inputs(inputs, points, self._evaluator):
            undefined |= rows
        return undefined

    def local(self, table: pd.DataFrame, random: Collection[str] = ()) -> LocalRates:
        """The rate in each row of `table`, with the random effects of the factors in `random`."""
        raise NotImplementedError

    def overall(self) -> Rate:
        """The rate that the fit reports."""
        return self.local(self.table).mean(slice(None))

    def means(self, levels: Sequence[Ints], random: Collection[str] = ()) -> list[Rate]:
        """The mean rate over the rows of each level."""
        rates = self.local(self.table, random)
        return [rates.mean(rows) for rows in levels]

    def yearly(self, years: Sequence[Ints]) -> YearlyRates | None:
        """What the rows of each year say of its rate; None if the formula lets them say nothing."""
        if not self.follows_any_column:
            return None
        return YearlyRates.of_own_estimates(self.means(years), self.sizes(years))

    def rates_of_samples(self) -> Floats:
        """For plots, the noisy rate that each row gives by itself; NaN where it gives none."""
        return np.full(len(self.positions), np.nan)

    def sizes(self, levels: Sequence[Ints]) -> Ints:
        """The number of samples in each level."""
        return np.array([len(np.unique(self.positions[rows])) for rows in levels], dtype=int)

    def at(self, points: pd.DataFrame) -> list[Rate]:
        """The mean rate if all samples had the values in a row of `points`, for each row."""
        random = [name for name in self.random_factors if name in points]
        others = [name for name in self.depends_on if name not in points]
        rows, weights = self._distinct_rows(others, max(_MOST_ROWS // len(points), _FEWEST_SAMPLES))
        points_at_once = max(_ROWS_AT_ONCE // len(rows), 1)
        found = []
        for start in range(0, len(points), points_at_once):
            some = points.iloc[start : start + points_at_once]
            table = self.table.iloc[np.tile(rows, len(some))].reset_index(drop=True)
            for name, values in some.items():
                table[name] = values.repeat(len(rows)).array
            rates = self.local(table, random)
            each_point = np.arange(len(table)).reshape(len(some), -1)
            found += [rates.mean(own, weights) for own in each_point]
        return found

    def _distinct_rows(self, names: list[str], most: int) -> tuple[Ints, Floats]:
        """Rows that stand for all in these variables, and how many each stands for."""
        if not names:
            return np.zeros(1, dtype=int), np.ones(1)
        kinds = self.table.groupby(names, dropna=False, observed=True).ngroup().to_numpy()
        _, rows, counts = np.unique(kinds, return_index=True, return_counts=True)
        if len(rows) <= most:
            return rows, counts.astype(float)
        evenly = ((np.arange(most) + 0.5) * len(kinds) / most).astype(int)
        return np.argsort(kinds, kind="stable")[evenly], np.ones(most)


class OneRate(RateModel):
    """A rate that is the same in all samples."""

    def __init__(self, rate: float, errors: FitErrors, positions: Ints) -> None:
        self._rate, self._errors = rate, errors
        self.positions = positions
        self.table = pd.DataFrame(index=pd.RangeIndex(len(positions)))

    def local(self, table: pd.DataFrame, random: Collection[str] = ()) -> LocalRates:
        """See `RateModel.local`."""
        return LocalRates(np.full(len(table), self._rate), np.ones((len(table), 1)), self._errors)


class LinearRates(RateModel):
    """A rate that is a sum of parametric terms."""

    def __init__(
        self, terms: Parametric, coefficients: Floats, errors: FitErrors, table: pd.DataFrame
    ) -> None:
        self._terms, self._coefficients, self._errors = terms, coefficients, errors
        self.positions, self.table = errors.positions, table

    def local(self, table: pd.DataFrame, random: Collection[str] = ()) -> LocalRates:
        """See `RateModel.local`."""
        matrix = self._terms.matrix(table)
        return LocalRates(matrix @ self._coefficients, matrix, self._errors)
