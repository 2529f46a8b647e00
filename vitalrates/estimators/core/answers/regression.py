"""The errors and the rates of a penalised regression, as the questions need them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints, Mask, parts_of_size
from vitalrates.estimators.core.answers.joint_errors import FitErrors
from vitalrates.estimators.core.answers.rate_model import LocalRates, RateModel
from vitalrates.formula.syntax import Node
from vitalrates.gam.design import Design, ModelMatrix
from vitalrates.gam.fitted import FittedModel
from vitalrates.gam.fitting import Clusters
from vitalrates.gam.terms import RandomTerm

# Scores are as many as the cells of the model matrix, so they are worked through in parts.
_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True)
class _ScoresOfTable:
    """Stands for the matrix of scores, of which it makes only the rows that are asked for."""

    design: Design
    table: pd.DataFrame
    weighted_errors: Floats

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, part: slice) -> Any:
        from scipy import sparse

        rows = self.design.rows(self.table.iloc[part])
        (n_rows, n_shared), local = rows.shared.shape, self.design.local_in_full(rows)
        # Every row has as many entries, so the matrix is laid out without a search for its zeros.
        entries = np.hstack([rows.shared, rows.local]) * self.weighted_errors[part, None]
        columns = np.empty(entries.shape, dtype=np.int32)
        columns[:, :n_shared] = np.arange(n_shared)
        columns[:, n_shared:] = n_shared + local.indices.reshape(rows.local.shape)
        starts = entries.shape[1] * np.arange(n_rows + 1, dtype=np.int32)
        shape = n_rows, n_shared + local.shape[1]
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape)


@dataclass(frozen=True)
class ScoredRegression:
    """A solution, with each row's score. The coefficients are the design's, and then any others."""

    design: Design
    coefficients: Floats
    #: Some rows of the coefficients' covariance.
    covariance: Callable[[Ints], Floats]
    #: For a slice of the rows, a sparse matrix (row, coefficient) of weighted residuals times
    #: columns.
    scores: Any
    #: The precision of each coefficient's prior.
    penalty: Floats

    @staticmethod
    def of_least_squares(
        model: FittedModel, table: pd.DataFrame, weights: Floats, *, knows_smoothing: bool = True
    ) -> "ScoredRegression":
        """From a fit to `table`. Where the smooths' penalties are not known, they are left out."""
        design, n_rows = model.design, len(table)
        scale = max(model.scale, np.finfo(float).tiny ** 0.5)
        # Residuals are smaller than errors, by what the model has fitted of them.
        errors = model.residuals * np.sqrt(n_rows / (n_rows - model.edf))
        scores = _ScoresOfTable(design, table, weights * errors / scale)
        shared, local = (own @ np.exp(model.log_smoothing) for own in design.penalties())
        penalty = np.append(shared, np.repeat(local, design.blocks)) / scale
        if not knows_smoothing:
            penalty = np.where(design.columns_of(design.random_terms), penalty, 0)
        return ScoredRegression(design, model.coefficients, model.covariance, scores, penalty)

    def pulls(self, response: Floats) -> Floats:
        """Each row's pull (row, any) on what has this `response` (any, coefficient) to a score."""
        parts = parts_of_size(len(self.scores), _ROWS_AT_ONCE)
        return np.vstack([self.scores[part] @ response.T for part in parts])

    def errors(self, wanted: Ints, positions: Ints, clusters: Clusters) -> FitErrors:
        """Those of the `wanted` coefficients. The rows' samples have these `positions`."""
        from scipy import sparse

        codes = clusters.codes[positions]
        n_rows, n_coefficients = len(codes), len(self.penalty)
        summing = sparse.csc_array(
            (np.ones(n_rows), codes, np.arange(n_rows + 1)), (clusters.size, n_rows)
        )
        random = np.flatnonzero(self.design.columns_of(self.design.random_terms))
        response = self.covariance(wanted)
        by_sample = np.empty((n_rows, len(wanted)))
        scores_of_clusters = sparse.csr_array((clusters.size, n_coefficients))
        random_in_clusters = sparse.csr_array((clusters.size, len(random)))
        for part in parts_of_size(n_rows, _ROWS_AT_ONCE):
            scores, summing_part = self.scores[part], summing[:, part].tocsr()
            by_sample[part] = scores @ response.T
            scores_of_clusters += summing_part @ scores
            random_in_clusters += summing_part @ abs(scores[:, random])
        # A cluster's own random effects are part of its pull, and no lasting error.
        is_own = np.zeros(n_coefficients, dtype=bool)
        if np.ptp(codes) > 0:
            is_own[random] = (random_in_clusters > 0).sum(axis=0) == 1
            is_own[wanted] = False
        shared_response = np.where(is_own, 0, response)
        return FitErrors(
            positions,
            codes,
            by_sample,
            by_cluster=scores_of_clusters @ shared_response.T,
            lasting=shared_response * self.penalty @ shared_response.T,
        )


class RegressionRates(RateModel):
    """Rates that are linear in a regression's coefficients: by default, its fitted values."""

    def __init__(
        self,
        regression: ScoredRegression,
        table: pd.DataFrame,
        positions: Ints,
        clusters: Clusters,
        inputs: Sequence[Node],
    ) -> None:
        """`inputs` are the expressions of the fixed terms that enter the rate."""
        self.regression, self._clusters = regression, clusters
        self.table, self.positions = table, positions
        design = regression.design
        self._random_terms = [term for term in design.random_terms if self._enters_rate(term)]
        factors = [node for term in self._random_terms for node in design.factors_of(term)]
        self.random_factors = list(dict.fromkeys(name for node in factors for name in node.names))
        self.read_inputs(inputs, design.evaluator)
        self._errors: dict[bytes, FitErrors] = {}

    def _enters_rate(self, term: RandomTerm) -> bool:
        return True

    def _columns(self, table: pd.DataFrame, random: Collection[RandomTerm]) -> ModelMatrix:
        """Times the coefficients, these give the rate in each row."""
        return self.regression.design.rows(table, random=random)

    def random_terms_of(self, factors: Collection[str]) -> list[RandomTerm]:
        """The random effects on the rate that have any of these factors."""
        return [term for term in self._random_terms if set(term.names) & set(factors)]

    def local(self, table: pd.DataFrame, random: Collection[str] = ()) -> LocalRates:
        """See `RateModel.local`."""
        regression, terms = self.regression, self.random_terms_of(random)
        design = regression.design
        wanted = np.flatnonzero(self._fixed_columns() | design.columns_of(terms))
        rows = self._columns(table, terms)
        n_shared = rows.shared.shape[1]
        gradients = rows.shared[:, wanted[wanted < n_shared]]
        if len(local := wanted[wanted >= n_shared] - n_shared):
            gradients = np.hstack([gradients, design.local_in_full(rows)[:, local].toarray()])
        values = gradients @ regression.coefficients[wanted]
        return LocalRates(values, gradients, partial(self._errors_of, wanted))

    def _errors_of(self, wanted: Ints) -> FitErrors:
        key = wanted.tobytes()
        if key not in self._errors:
            self._errors[key] = self.regression.errors(wanted, self.positions, self._clusters)
        return self._errors[key]

    def _fixed_columns(self) -> Mask:
        design = self.regression.design
        return ~design.columns_of(design.random_terms)
