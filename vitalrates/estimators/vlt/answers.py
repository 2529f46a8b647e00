"""How a vertical life table's rates vary and err, for the questions that a paper asks."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.errors import FitError
from vitalrates.estimators.core.answers.joint_errors import (
    UNKNOWN,
    FitErrors,
    Rate,
    rate_from_pulls,
)
from vitalrates.estimators.core.answers.questioned import (
    Variable,
    Variation,
    grouped_by,
    refit_with,
    with_term,
)
from vitalrates.estimators.core.answers.rate_model import (
    LinearRates,
    LocalRates,
    OneRate,
    RateModel,
)
from vitalrates.estimators.core.answers.regression import RegressionRates, ScoredRegression
from vitalrates.estimators.core.cells import Cell
from vitalrates.estimators.core.samples import Group, Ledger, Samples
from vitalrates.estimators.core.settings import formula_of
from vitalrates.estimators.vlt.fitter import VLTFitter
from vitalrates.estimators.vlt.model import Stations
from vitalrates.estimators.vlt.ratio_regression import fitted_ratios
from vitalrates.estimators.vlt.record import LifeTableFit
from vitalrates.estimators.vlt.settings import VLTSettings
from vitalrates.formula.parametric import Parametric
from vitalrates.formula.terms import inputs_of
from vitalrates.formula.values import Evaluator
from vitalrates.gam.fitting import Clusters
from vitalrates.stages import Pair

_FULL_LEVERAGE = 1 - 1e-8


def how_to_vary(settings: VLTSettings, variable: Variable) -> str:
    """Only MM takes smooths, and only MM and NLR take covariates."""
    formula, name = formula_of(settings), variable.spelling
    if settings.method == "Basic" and variable.variation in (Variation.LEVELS, Variation.YEARS):
        return refit_with(grouped_by(formula, name))
    terms = {Variation.CURVE: f"s({name}, k=5)", Variation.SURFACE: "s(lon, lat, k=15)"}
    term = terms.get(variable.variation, name)
    if settings.method == "NLR" and variable.variation is not Variation.SURFACE:
        return refit_with(with_term(formula, name))
    cure = refit_with(with_term(formula, term))
    return cure if settings.method == "MM" else f"Use the method MM (--method mm). {cure}"


class LifeTableRates(RateModel):
    """A level's rate is the method's estimate from that level's own samples."""

    follows_any_column = True

    def __init__(
        self,
        settings: VLTSettings,
        samples: Samples,
        cell: Cell[LifeTableFit],
        record: LifeTableFit,
        clusters: Clusters,
    ) -> None:
        self._settings, self._samples = settings, samples
        self._cell, self._record, self._clusters = cell, record, clusters
        self._formula = formula_of(settings)
        self._fitter = VLTFitter(settings, samples)
        self._is_ratio_regression = settings.method == "NLR"
        self._negative_is_zero = settings.negative == "zero"

        self.positions = np.arange(len(samples.survey))[cell.group.rows][record.used]
        self.table = self._fitter.covariates_at(self.positions)
        self._fitted = self._fitted_rates()
        self.depends_on, self.factors = self._fitted.depends_on, self._fitted.factors
        self.random_factors = self._fitted.random_factors

    def is_undefined_at(self, points: pd.DataFrame) -> Mask:
        """See `RateModel.is_undefined_at`."""
        return self._fitted.is_undefined_at(points)

    def local(self, table: pd.DataFrame, random: Collection[str] = ()) -> LocalRates:
        """See `RateModel.local`."""
        return self._fitted.local(table, random)

    def means(self, levels: Sequence[Ints], random: Collection[str] = ()) -> list[Rate]:
        """See `RateModel.means`."""
        return [self._rate_from(self.positions[rows]) for rows in levels]

    def rates_of_samples(self) -> Floats:
        """See `RateModel.rates_of_samples`."""
        rates = self._record.station_rates
        if rates is None:
            rates = self._stations.rates() - self._fitter.trend(self._cell.group)
        else:
            rates = rates[self._fitter.is_accepted(rates)]
        return np.maximum(rates, 0) if self._negative_is_zero else rates

    @cached_property
    def _without_covariates(self) -> VLTFitter:
        return VLTFitter(replace(self._settings, formula="mortality ~ 1"), self._samples)

    @cached_property
    def _stations(self) -> Stations:
        assert isinstance(self._cell.target, Pair)
        size = len(self.positions)
        return self._fitter.stations(
            Group((), self.positions, size), self._cell.target, Ledger(size)
        )

    def _rate_from(self, positions: Ints) -> Rate:
        group, ledger = Group((), positions, len(positions)), Ledger(len(positions))
        try:
            estimate = self._without_covariates.estimate(group, self._cell.target, ledger, None)
        except FitError:
            return UNKNOWN
        assert estimate.influence is not None
        used = positions[ledger.kept]
        return rate_from_pulls(estimate.values[0], used, estimate.influence, self._clusters)

    def _fitted_rates(self) -> RateModel:
        influence, model = self._record.influence, self._record.additive_model
        if influence is not None:
            value = self._cell.estimate.values[0]
            (errors,) = rate_from_pulls(value, self.positions, influence, self._clusters).gradients
            return OneRate(float(value), errors, self.positions)
        rates = self.rates_of_samples()
        if model is not None:
            regression = ScoredRegression.of_least_squares(model, self.table, np.ones(len(rates)))
            fixed = inputs_of(self._formula, random=False)
            inputs = [*fixed, *model.design.inputs_of_penalised_slopes]
            return RegressionRates(regression, self.table, self.positions, self._clusters, inputs)

        evaluator = Evaluator()
        terms = Parametric(self._formula.terms, self.table, evaluator)
        coefficients = self._cell.estimate.values[1:]
        matrix = terms.matrix(self.table)
        residuals = rates - matrix @ coefficients
        if self._is_ratio_regression:
            apparent = matrix @ coefficients + self._fitter.trend(self._cell.group)
            days = self._stations.young_days, self._stations.old_days
            ratios, slopes = fitted_ratios(apparent, *days)
            matrix, residuals = slopes[:, None] * matrix, self._stations.ratio - ratios
        errors = FitErrors.of_samples(self.positions, _pulls(matrix, residuals), self._clusters)
        linear = LinearRates(terms, coefficients, errors, self.table)
        linear.read_inputs(self._formula.inputs, evaluator)
        return linear


def _pulls(matrix: Floats, residuals: Floats) -> Floats:
    """How far each row has pulled the coefficients of least squares (row, coefficient).

    A residual is raised by what the row's leverage hides of it. A row that is fitted exactly, as
    the only one of its level is, borrows the others' scatter.
    """
    basis, upper = np.linalg.qr(matrix)
    leverage = np.sum(basis**2, axis=1)
    is_exact = leverage > _FULL_LEVERAGE
    errors = residuals / np.sqrt(np.where(is_exact, 1, 1 - leverage))
    errors[is_exact] = np.sqrt(np.mean(errors[~is_exact] ** 2))
    return np.linalg.solve(upper, basis.T * errors).T
