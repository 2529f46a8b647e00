"""How the adjusted SRA's rates vary and err, for the questions that a paper asks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints
from vitalrates.estimators.adjusted.abundance import (
    ExpectedAbundance,
    Hauls,
    StageDerivatives,
    midpoint_ages,
)
from vitalrates.estimators.adjusted.columns import StageColumns
from vitalrates.estimators.adjusted.corrections import Corrections
from vitalrates.estimators.adjusted.fitter import AdjustedRegression
from vitalrates.estimators.adjusted.least_squares import WorkingRows, summed_over_stages
from vitalrates.estimators.adjusted.model import linearised_at
from vitalrates.estimators.core.answers.joint_errors import UNKNOWN, Rate
from vitalrates.estimators.core.answers.regression import ScoredRegression
from vitalrates.estimators.core.answers.years import YearlyRates
from vitalrates.estimators.core.cells import Cell
from vitalrates.estimators.sra.answers import SlopeRates
from vitalrates.estimators.sra.model import RESPONSE
from vitalrates.formula.terms import Formula, parse_formula
from vitalrates.gam.design import ModelMatrix
from vitalrates.gam.fitting import Clusters
from vitalrates.gam.working import order_of_design

# A coefficient with fewer degrees of freedom than this shares its column with another term.
_ALIASED = 0.9
_DAYS_OF_LEG = 10


def supported_by_all(asked: Formula, cells: Sequence[Cell[AdjustedRegression]]) -> Formula:
    """The shortest formula that was fitted, with the groups that were `asked` for.

    Only the default is cut to suit the samples, so one with more terms must start from that cut.
    """
    shortest = min((cell.detail.formula for cell in cells), key=len)
    formula = parse_formula(shortest, RESPONSE)
    if not asked.groups or formula.groups:
        return formula
    return parse_formula(f"{shortest} |{asked.text.rpartition('|')[2]}", RESPONSE)


class AdjustedRates(SlopeRates):
    """A year's rate comes from its random slope of age, beside its own timing of the season."""

    allows_for_timing = True

    def __init__(
        self,
        fit: AdjustedRegression,
        hauls: Hauls,
        corrections: Corrections,
        clusters: Clusters,
        year: Sequence[str],
    ) -> None:
        """`year` holds the formula's spellings of the year."""
        expected = ExpectedAbundance(fit.design, hauls, corrections)
        rows, residuals = linearised_at(fit.solution, expected, hauls, corrections)
        formula = parse_formula(fit.formula, RESPONSE)
        regression = _scored(fit, expected, rows)
        super().__init__(regression, formula, fit.table, fit.positions, clusters, fit.mean_day)
        self._year = year
        self._edf = fit.solution.edf[expected.n_drift :]
        young_age, old_age = midpoint_ages(hauls, pair_age=True)
        self._unexplained = (residuals[0] - residuals[1]) / (old_age - young_age)

    def coefficients(self) -> dict[str, Rate]:
        """The parametric ones, by term."""
        regression = self.regression
        linear = regression.design.linear
        wanted = np.arange(len(linear.centre))
        errors = regression.errors(wanted, self.positions, self._clusters)
        uncentring = linear.uncentring(len(wanted))
        values = uncentring @ regression.coefficients[wanted]
        return {
            term: Rate(values[at], {errors: uncentring[at]})
            if self._edf[at] > _ALIASED
            else UNKNOWN
            for at, term in enumerate(linear.parametric.labels)
        }

    def rates_of_samples(self) -> Floats:
        """The fitted rate, plus what the residual of the haul's ratio adds to it."""
        return self.local(self.table, self.random_factors).values + self._unexplained

    def yearly(self, years: Sequence[Ints]) -> YearlyRates | None:
        """See `RateModel.yearly`."""
        if set(self._year) & set(self.depends_on) & set(self.factors):
            return YearlyRates.of_own_estimates(self.means(years), self.sizes(years))
        terms = self.random_terms_of(self._year)
        if not terms:
            return None
        regression = self.regression
        columns = np.flatnonzero(regression.design.columns_of(terms))
        slopes = regression.design.in_full(self._columns(self.table, terms))[:, columns]
        of_years = np.array([slopes[rows].mean(axis=0) for rows in years])
        response = of_years @ regression.covariance(columns)
        posterior = response[:, columns] @ of_years.T
        yearly = YearlyRates.of_random_effects(
            expected=self.means(years),
            effects=of_years @ regression.coefficients[columns],
            posterior=posterior,
            prior=of_years / regression.penalty[columns] @ of_years.T,
        )
        by_model = np.trace(posterior) - np.sum(response**2 @ regression.penalty)
        by_legs = self._variance_by_legs(regression.pulls(response), years)
        return yearly._replace(covariance=yearly.covariance * max(by_legs / by_model, 1))

    def _variance_by_legs(self, pulls: Floats, years: Sequence[Ints]) -> float:
        """The years' summed variance, if hauls from one leg of a cruise may be alike.

        The model takes them as independent, and what they share would pass for a year's own rate.
        """
        day = self.table["spawn_day"].to_numpy()
        variance = 0.0
        for rows in years:
            leg = ((day[rows] - day[rows].min()) // _DAYS_OF_LEG).astype(int)
            variance += np.sum(pd.DataFrame(pulls[rows]).groupby(leg).sum().to_numpy() ** 2)
        return variance


class _ScoresOfHauls:
    """Stands for the matrix of scores, of which it makes only the rows that are asked for."""

    def __init__(
        self, expected: ExpectedAbundance, rows: WorkingRows, coefficients: Floats
    ) -> None:
        self._design, self._ages = expected.design, expected.stage_ages
        _, self._working, self._days_younger, self._by_drift = rows.derivatives
        self._of_stages = rows.pulls_of_stages(coefficients)

    def __len__(self) -> int:
        return len(self._ages.day)

    def __getitem__(self, part: slice) -> Any:
        from scipy import sparse

        columns = StageColumns(self._design, self._ages.of_hauls(np.arange(len(self))[part]))
        derivatives = StageDerivatives(
            columns, self._working, self._days_younger[:, part], self._by_drift[:, :, part]
        )
        scores = summed_over_stages(derivatives, self._of_stages[:, part])
        of_drift, shared, local = np.split(
            scores, [derivatives.n_drift, self._working.shared], axis=1
        )
        of_design = self._design.in_full(ModelMatrix(shared, local, columns.block))
        return sparse.hstack([of_design, sparse.csr_array(of_drift)], "csr")


def _scored(
    fit: AdjustedRegression, expected: ExpectedAbundance, rows: WorkingRows
) -> ScoredRegression:
    """With the drift's coefficients after the design's."""
    solution, n_drift = fit.solution, expected.n_drift
    order = np.append(order_of_design(fit.design, n_drift), np.arange(n_drift))
    return ScoredRegression(
        design=fit.design,
        coefficients=solution.coefficients[order],
        covariance=lambda wanted: solution.covariance[np.ix_(order[wanted], order)],
        scores=_ScoresOfHauls(expected, rows, solution.coefficients),
        penalty=solution.penalty[order],
    )
