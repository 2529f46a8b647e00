"""Mortality as a smooth function of covariates: an additive model of the stations' rates."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.estimators.core.answers.joint_errors import Rate
from vitalrates.estimators.core.answers.regression import ScoredRegression
from vitalrates.estimators.core.cells import Estimate
from vitalrates.estimators.core.few_rows import in_few_rows
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.resampling import Refit
from vitalrates.formula.parametric import check_size
from vitalrates.formula.terms import Formula
from vitalrates.gam.design import Design, Model
from vitalrates.gam.fitted import FittedModel
from vitalrates.gam.fitting import Clusters, fit_model

_NOT_CONVERGED = Note("smoothing not converged", "The choice of smoothing did not converge.")
# Beside the largest, a smaller singular value than this belongs to an aliased column.
_ALIASED = 1e-12


def fit_smooths(
    formula: Formula, table: pd.DataFrame, rates: Floats, labels: Collection[str]
) -> FittedModel:
    """With smoothing by REML. The numbers named in `labels` are factors in random effects."""
    model = Model(formula, smoothing="REML", slope=None, labels=labels, knots={})
    return fit_model(model, table, rates, np.ones(len(rates))).model


@dataclass(frozen=True)
class _FixedSmoothingReplicates:
    """The mean rate and the parametric coefficients of resampled stations."""

    #: Rows with the cross-products of each cluster's stations, and the cluster of each row. The
    #: columns are the model's, the rates, and ones.
    rows: Floats
    clusters: Ints
    #: How many of each cluster's stations a random effect holds (cluster, random effect).
    in_random_effect: Any
    penalty: Floats
    is_random: Mask
    #: From all coefficients to the parametric ones.
    report: Floats

    @classmethod
    def of(
        cls,
        design: Design,
        table: pd.DataFrame,
        rates: Floats,
        clusters: Clusters,
        penalty: Floats,
        report: Floats,
    ) -> "_FixedSmoothingReplicates":
        from scipy import sparse

        matrix, codes = design.in_full(design.rows(table)), clusters.codes
        is_random = design.columns_of(design.random_terms)
        ones, station = np.ones(len(rates)), np.arange(len(rates))
        summing = sparse.csr_array((ones, (codes, station)), (clusters.size, len(rates)))
        in_random_effect = summing @ (matrix[:, np.flatnonzero(is_random)] != 0)
        rows = np.column_stack([matrix.toarray(), rates, ones])
        if clusters.size * rows.shape[1] < len(rows):
            parts = [in_few_rows(rows[codes == code]) for code in range(clusters.size)]
            rows, codes = np.vstack(parts), np.repeat(range(clusters.size), list(map(len, parts)))
        return cls(rows, codes, in_random_effect, penalty, is_random, report)

    def __call__(self, draws: Floats) -> Floats:
        return np.array([self._replicate(draw) for draw in draws])

    def _replicate(self, draw: Floats) -> Floats:
        weights = draw[self.clusters]
        drawn = np.flatnonzero(weights)
        if not len(drawn):
            return np.full(1 + len(self.report), np.nan)
        rows = self.rows[drawn]
        rows *= np.sqrt(weights[drawn, None])
        every = rows.T @ rows
        products, with_rates, sums, n = (
            every[:-2, :-2],
            every[-2, :-2],
            every[-1, :-2],
            every[-1, -1],
        )
        # A year that is drawn twice is two years with equal effects, so its penalty doubles.
        copies = draw @ self.in_random_effect / np.maximum(self.in_random_effect.sum(axis=0), 1)
        penalty = self.penalty.copy()
        penalty[self.is_random] *= np.maximum(copies, 1)
        products = products + np.diag(penalty)
        size = np.sqrt(np.maximum(np.diag(products), np.finfo(float).tiny))
        scaled = products / np.outer(size, size)
        coefficients = np.linalg.lstsq(scaled, with_rates / size, _ALIASED)[0] / size
        mean_rate = sums @ np.where(self.is_random, 0, coefficients) / n
        return np.append(mean_rate, self.report @ coefficients)


def estimate_with_smooths(
    model: FittedModel, table: pd.DataFrame, rates: Floats, clusters: Clusters | None
) -> Estimate[None]:
    """The mean fitted rate, without any random effects, and then the parametric coefficients."""
    design = model.design
    n_rows, size = len(table), len(model.coefficients)
    check_size(n_rows, size)
    parametric = design.linear.uncentring(size)
    mean_row = design.rows(table, random=False).shared.mean(axis=0)
    report = np.vstack([np.pad(mean_row, (0, size - len(mean_row))), parametric])
    wanted = np.flatnonzero(report.any(axis=0))
    covariance = model.covariance(wanted)[:, wanted]
    variances = np.einsum("ti,ij,tj->t", report[:, wanted], covariance, report[:, wanted])
    errors, dof, refit = np.sqrt(variances), n_rows - model.edf, None
    if clusters is not None:
        regression = ScoredRegression.of_least_squares(model, table, np.ones(n_rows))
        joint = regression.errors(wanted, np.arange(n_rows), clusters)
        errors = np.array([Rate(0, {joint: row[wanted]}).uncertainty().std_error for row in report])
        dof = len(np.unique(clusters.codes)) - 1
        penalty = regression.penalty * model.scale
        replicates = _FixedSmoothingReplicates.of(
            design, table, rates, clusters, penalty, parametric
        )
        refit = Refit(replicates, clusters.size)
    is_aliased = np.append(False, model.column_edf[: len(parametric)] <= 0)
    return Estimate(
        np.where(is_aliased, np.nan, report @ model.coefficients),
        errors,
        dof,
        terms=tuple(design.linear.parametric.labels),
        notes=() if model.converged else (_NOT_CONVERGED,),
        refit=refit,
    )
