"""The methods that every result of mortality has for the questions of a paper."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._estimator import method_name
from vitalrates._stored import derived
from vitalrates.errors import SettingError
from vitalrates.estimators.core.answers.at_values import rates_at
from vitalrates.estimators.core.answers.by_level import rates_by
from vitalrates.estimators.core.answers.contrasts import contrasts_of
from vitalrates.estimators.core.answers.joint_errors import FitErrors
from vitalrates.estimators.core.answers.questioned import (
    QuestionedFit,
    Variable,
    clusters_of,
    grouped_by,
    refit_with,
)
from vitalrates.estimators.core.answers.rate_model import OneRate, RateModel
from vitalrates.estimators.core.answers.survival import survival_of
from vitalrates.estimators.core.cells import Cell, Detail
from vitalrates.estimators.core.mortality_summary import SummarisedResult
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.result import StageResult
from vitalrates.estimators.core.sea_checks import biases_of
from vitalrates.estimators.core.sensitivity import (
    DURATION_FACTORS,
    TEMPERATURE_SHIFTS,
    YOUNGER_FACTORS,
    sensitivity_table,
)
from vitalrates.estimators.core.settings import formula_of, premises_of
from vitalrates.gam.fitting import Clusters


@dataclass(frozen=True, eq=False, repr=False)
class AnsweringResult(SummarisedResult[Detail]):
    """Rates by and at covariates, contrasts and survival, from each cell's `_rate_model`."""

    def rates(
        self,
        *,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, Any] | pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """Mortality per day: overall, by the levels of a column, or at values of covariates.

        Without arguments, one row per group and pair, like `tidy`; with covariates, the mean
        fitted rate.

        Parameters
        ----------
        by
            A column of the survey, or several. Rates are averaged over each level's samples. Those
            by ``"year"`` are shrunk, so that they vary as much as the true rates seem to.
        at
            Values of the formula's variables, as in ``{"temperature": [2, 5, 8]}``, for every
            combination; or a table, for each of its rows. Any other variables are averaged over
            the samples. Values beyond the samples bring a warning and a `note`.

        Returns
        -------
        DataFrame
            The grouping columns, `pair` or `stage`, the columns asked for, `method`, `estimate`,
            `std_error`, `conf_low`, `conf_high`, `n` and `note`. By year also `spread`, the
            standard deviation of the true rate between years, with `spread_low` and `spread_high`.

        Raises
        ------
        SettingError
            If the formula does not let the rate vary so. The message gives one that does.

        Notes
        -----
        With `by` or `at`, intervals allow for samples of one year (or of the fit's `cluster`)
        being alike, whether or not the fit was bootstrapped.
        """
        if by is not None and at is not None:
            raise SettingError("Give by= or at=, not both. at= also takes the levels of a factor.")
        if by is not None:
            return rates_by(self._questioned(), by)
        if at is not None:
            return rates_at(self._questioned(), at)
        return StageResult.tidy(self)

    def contrast(self, column: str) -> pd.DataFrame:
        """The difference in mortality per day between every two levels of a column.

        Parameters
        ----------
        column
            One that the fit was grouped by, a factor of its formula, or any other that
            ``rates(by=)`` takes. For a factor, the other variables are held alike in all levels.

        Returns
        -------
        DataFrame
            Any other grouping columns, `pair` or `stage`, `contrast` (``"A - B"``), `method`,
            `estimate`, `std_error`, `conf_low`, `conf_high`, `p_value`, `p_unadjusted` and `note`.

        Notes
        -----
        Levels are compared year by year, so what they share in a year cancels. `p_value` and the
        intervals allow for all the table's comparisons together, by Šidák's rule.
        """
        return contrasts_of(self._questioned(), column)

    def cumulative_survival(self, start: str | None = None) -> pd.DataFrame:
        r"""The share of animals that live from entering the first stage until they leave each.

        Parameters
        ----------
        start
            The first stage; by default the youngest that has a rate. The Basic method can also
            start from the ``"egg"``.

        Returns
        -------
        DataFrame
            The grouping columns, `stage`, `method`, `days` (from the start until leaving it, at
            the mean conditions), `estimate`, `conf_low`, `conf_high` and `note`. Those who leave
            C5 become adults.

        Notes
        -----
        The share is :math:`\exp(-\sum m_i D_i)`. A pair's rate holds from the middle of one stage
        to the middle of the next, and the first and last reach to the ends. Neighbouring pairs
        share a stage, so their errors partly cancel, and the interval allows for that.
        """
        return survival_of(self._questioned(), start, from_eggs=self._follows_from_eggs())

    def sensitivity(
        self,
        *,
        durations: float | Sequence[float] = DURATION_FACTORS,
        younger: float | Sequence[float] = YOUNGER_FACTORS,
        temperature: float | Sequence[float] = TEMPERATURE_SHIFTS,
        development: Any = None,
        retained: Mapping[str, float] | None = None,
        n_boot: int = 0,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The rates again, under other durations, temperatures, development sets and catch.

        Each row is a refit with one assumption changed, and this fit's settings, level, cluster
        and seed. An empty list or dict leaves an assumption out.

        Parameters
        ----------
        durations
            Factors on all stage durations.
        younger
            Factors on the younger stage's duration, against the older's. For rates by stage,
            on every stage's against the next.
        temperature
            °C added to `temperature_offset`.
        development
            Sets to try. By default the other published ones for the species.
        retained
            By stage, the share that the net retains, on top of any correction. By default 0.7
            of the youngest stage with a rate, and 0.85 of the next.
        n_boot
            For a bootstrapped fit, replicates in each refit. With 0, the refits' intervals are
            model-based, as their `note` says.
        progress
            As in ``fit``.

        Returns
        -------
        DataFrame
            The grouping columns, `pair` or `stage`, `assumption`, `alternative` (in words),
            `estimate` (per day), `conf_low`, `conf_high`, `change` from the row "as fitted",
            and `note`, which says why any row has no rate.
        """
        return sensitivity_table(
            self,
            self._samples,
            self._resampling,
            durations=durations,
            younger=younger,
            temperature=temperature,
            development=development,
            retained=retained,
            n_boot=n_boot,
            progress=progress,
        )

    def _rate_model(self, cell: Cell[Detail], clusters: Clusters) -> RateModel:
        """How a fitted cell's rate varies and errs. By default it is one, and errs by itself."""
        variance = cell.summary(self._resampling)[:1, 1:2] ** 2
        positions = np.arange(len(self._source))[cell.group.rows]
        return OneRate(cell.value, FitErrors.unrelated(variance), positions)

    def _how_to_vary(self, variable: Variable) -> str:
        """A sentence that names the fit in which the rate may vary with `variable`."""
        return refit_with(grouped_by(formula_of(self.estimator), variable.spelling))

    def _own_biases(self) -> dict[int, list[Note]]:
        """By each cell's ``id``, what its checks find, for tables that stand without them."""
        return {}

    @derived
    def _notes_on_biases(self) -> dict[int, list[Note]]:
        """By each cell's ``id``, the biases from rest and the net, and then `_own_biases`."""
        judges_own_rates = premises_of(self.estimator).fits_population
        of_sea = {} if judges_own_rates else biases_of(self._samples, self._cells)
        own = self._own_biases()
        return {cell: [*of_sea.get(cell, []), *own.get(cell, [])] for cell in {*of_sea, *own}}

    def _follows_from_eggs(self) -> bool:
        """Whether the first stage's rate holds from the egg onwards."""
        return False

    def _questioned(self) -> QuestionedFit:
        clusters = clusters_of(self._samples, self._resampling)
        return QuestionedFit(
            samples=self._samples,
            cells=self._cells,
            resampling=self._resampling,
            groups=self._groups,
            target_word=self._target_word,
            method=method_name(self.estimator),
            model_of_cell=lambda cell: self._rate_model(cell, clusters),
            how_to_vary=self._how_to_vary,
            biases=lambda: self._notes_on_biases,
        )
