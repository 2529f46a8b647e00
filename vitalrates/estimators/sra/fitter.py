"""Fitting the statistical regression approach to the pairs of one group."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Mask
from vitalrates.errors import FitError, SurveyError, listing
from vitalrates.estimators.core.cells import Estimate, Target
from vitalrates.estimators.core.fitting import Fitter
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.resampling import Refit
from vitalrates.estimators.core.samples import NOT_COUNTED, ZERO, Group, Ledger, Samples
from vitalrates.estimators.core.settings import formula_of
from vitalrates.estimators.sra.inputs import GroupRows, RegressionInputs, is_derived
from vitalrates.estimators.sra.model import (
    MIDPOINTS,
    AssumedRate,
    SRARegression,
    StackedRows,
    age_in_stage_for,
    consistent_rate,
)
from vitalrates.estimators.sra.settings import SRASettings
from vitalrates.formula.tables import ArrayTable
from vitalrates.formula.values import unknown_inputs
from vitalrates.gam.design import Model
from vitalrates.gam.fitting import Clusters, Regression, SlopeFit, choose_smoothing
from vitalrates.gam.pygam_engine import fit_with_pygam
from vitalrates.rates.development import age_at_entry, parts_before, stage_durations
from vitalrates.stages import Pair, is_copepod

_FEWEST_ROWS = 3
# Pairs wait to have their smoothing chosen together until they hold so many bytes. With more, the
# memory would go back to the system between fits, which costs more than the waiting saves.
_MOST_WAITING = 50_000_000
# See `Refit`. A few replicates take many steps, and these cost less if they take them together.
_REPLICATES_IN_CHUNK = {"vitalrates": 100, "pygam": 5}
_CHUNKS_TOGETHER = {"vitalrates": 5, "pygam": 1}

_NOT_CONVERGED = Note("smoothing not converged", "The choice of smoothing did not converge.")
_ORIGIN_OF_AGE = Note(
    "origin of age", "Ages count from entry to {stage}, the earliest stage with a known duration."
)


@dataclass(frozen=True)
class _SlopesAsRates:
    """Turns the slopes of replicates into rates, `gain` times as far from the estimate."""

    slopes: Callable[[Floats], Floats]
    rate: float
    gain: float

    def __call__(self, draws: Floats) -> Floats:
        values = self.slopes(draws)
        rates = -values[:, 0]
        values[:, 0] = self.rate + self.gain * (rates - self.rate)
        return values


class _PairSetUp(NamedTuple):
    """A pair's regression, before its smoothing is chosen."""

    rows: StackedRows
    table: ArrayTable
    mean_age: float
    assumed: AssumedRate
    clusters: Clusters | None
    #: pygam's comes ready fitted.
    regression: Regression | SlopeFit


class SRAFitter(Fitter[SRARegression]):
    """Applies an `SRA`'s settings to one survey."""

    rows_per_sample = 2

    def __init__(self, settings: SRASettings, samples: Samples) -> None:
        formula = formula_of(settings)
        self._settings = settings
        self._samples = samples
        self._age_in_stage = age_in_stage_for(settings.weighted_ages)
        self._inputs = RegressionInputs(formula, samples, settings.weights, settings.layers)
        self._model = Model(
            formula,
            smoothing=settings.smoothing,
            slope="age",
            labels=self._inputs.labels,
            knots=settings.knots or {},
        )

    def fit_group(
        self, group: Group, targets: Sequence[Target], clusters: Clusters | None
    ) -> Iterator[tuple[Estimate[SRARegression], Ledger]]:
        """For each pair, the mortality and then the standard deviation of each random effect."""
        waiting: list[tuple[_PairSetUp | FitError, Ledger]] = []
        for number, pair in enumerate(targets, start=1):
            assert isinstance(pair, Pair)
            ledger = Ledger(group.size * self.rows_per_sample)
            try:
                waiting.append((self._set_up(group, pair, ledger, clusters), ledger))
            except FitError as error:
                waiting.append((error, ledger))
            if number == len(targets) or not _can_wait(_regressions_of(waiting)):
                choose_smoothing(_regressions_of(waiting))
                yield from ((self._outcome(set_up), ledger) for set_up, ledger in waiting)
                waiting = []

    def _set_up(
        self, group: Group, pair: Pair, ledger: Ledger, clusters: Clusters | None
    ) -> _PairSetUp:
        rows = self._stacked_rows(group, pair, ledger)
        self._note_origin_of_age(pair)
        if clusters is not None:
            codes = np.tile(clusters.codes, self.rows_per_sample)
            clusters = clusters._replace(codes=codes[ledger.kept])
        assumed = MIDPOINTS
        if self._settings.weighted_ages:
            assumed = consistent_rate(partial(self._estimate_given, rows))
        table, mean_age = rows.with_ages(assumed.rate, self._age_in_stage)
        regression = self._regression(rows, table, clusters)
        return _PairSetUp(rows, table, mean_age, assumed, clusters, regression)

    def _outcome(self, set_up: _PairSetUp | FitError) -> Estimate[SRARegression]:
        if isinstance(set_up, FitError):
            return Estimate.failed(str(set_up))
        try:
            return self._estimate(set_up)
        except FitError as error:
            return Estimate.failed(str(error))

    def _estimate(self, set_up: _PairSetUp) -> Estimate[SRARegression]:
        rows, table, mean_age, assumed, clusters, regression = set_up
        fit = _fitted(regression)
        rate = -fit.slope
        spreads = fit.model.random_spreads()
        refit = None
        if fit.refit is not None and clusters is not None:
            rates = _SlopesAsRates(fit.refit, rate, assumed.gain)
            engine = self._settings.engine
            refit = Refit(
                rates,
                clusters.size,
                chunk=_REPLICATES_IN_CHUNK[engine],
                chunks_together=_CHUNKS_TOGETHER[engine],
                n_bytes=regression.bytes_of_totals if isinstance(regression, Regression) else 0,
            )
        return Estimate(
            values=np.array([rate, *spreads.values()]),
            std_errors=np.append(assumed.gain * fit.slope_error, np.full(len(spreads), np.nan)),
            dof=len(table) - fit.model.edf,
            terms=tuple(spreads),
            notes=() if fit.model.converged else (_NOT_CONVERGED,),
            refit=refit,
            detail=SRARegression(
                fit.model, table.as_frame(), rows.response, rows.weights, rows.positions, mean_age
            ),
        )

    def _stacked_rows(self, group: Group, pair: Pair, ledger: Ledger) -> StackedRows:
        abundance = np.concatenate([self._samples.abundance(stage)[group.rows] for stage in pair])
        ledger.set_aside(np.isnan(abundance), NOT_COUNTED)
        all_rows = self._inputs.rows_of(group, ledger, copies=self.rows_per_sample)
        ledger.set_aside(abundance == 0, ZERO)
        ledger.require(_FEWEST_ROWS)

        kept = np.flatnonzero(ledger.kept)
        rows = all_rows.at(kept)
        is_older = kept >= group.size
        if is_older.all():
            raise FitError(f"{pair.young} is in no usable row.")
        if not is_older.any():
            raise FitError(f"{pair.old} is in no usable row.")

        entry_age, duration = self._ages_in(pair, all_rows, ledger.kept)
        stage = pd.Categorical.from_codes(
            is_older.view(np.int8), dtype=_as_levels(pair), validate=False
        )
        day = self._inputs.day
        return StackedRows(
            table=self._inputs.variables_at(rows.positions).assign(stage=stage),
            response=np.log(abundance[kept] / duration),
            weights=rows.weights,
            positions=rows.positions,
            entry_age=entry_age,
            duration=duration,
            day=None if day is None else day[rows.positions],
        )

    def _ages_in(self, pair: Pair, all_rows: GroupRows, kept: Mask) -> tuple[Floats, Floats]:
        """For each row that is `kept`, the days from spawning to its stage, and the days in it."""
        is_kept = kept.reshape(self.rows_per_sample, -1)
        used = np.flatnonzero(is_kept.any(axis=0))
        _, temperature, food, _ = all_rows.at(used)
        development = self._samples.development
        young_days, old_days = stage_durations(development, pair, temperature, food)
        young_entry = age_at_entry(development, pair.young, temperature, food)

        entry_age, duration = np.zeros((2, *is_kept.shape))
        entry_age[0, used], entry_age[1, used] = young_entry, young_entry + young_days
        duration[0, used], duration[1, used] = young_days, old_days
        rows = np.flatnonzero(kept)
        return entry_age.take(rows), duration.take(rows)

    def _note_origin_of_age(self, pair: Pair) -> None:
        first = [*parts_before(self._samples.development, pair.young), pair.young][0]
        counts_from_spawning = first.startswith("egg")
        note = _ORIGIN_OF_AGE(stage=first)
        if is_copepod(first) and not counts_from_spawning and note not in self._samples.notes:
            self._samples.notes.append(note)

    def _estimate_given(self, rows: StackedRows, assumed_rate: float) -> float:
        table, _ = rows.with_ages(assumed_rate, self._age_in_stage)
        return -_fitted(self._regression(rows, table, clusters=None)).slope

    def _regression(
        self, rows: StackedRows, table: ArrayTable, clusters: Clusters | None
    ) -> Regression | SlopeFit:
        inputs = self._model.formula.inputs
        transformed = [node for node in inputs if is_derived(node) and node.kind != "name"]
        reasons = [
            reason for reason, lacking in unknown_inputs(transformed, table) if lacking.any()
        ]
        if reasons:
            raise SurveyError(
                f"Some rows have {listing(reasons)}. Age is centred, so half of its values are "
                "below zero; write the term so that it allows that."
            )
        if self._settings.engine == "pygam":
            return fit_with_pygam(
                self._model, table.as_frame(), rows.response, rows.weights, clusters
            )
        return Regression(self._model, table, rows.response, rows.weights, clusters)


def _regressions_of(waiting: Sequence[tuple[_PairSetUp | FitError, Ledger]]) -> list[Regression]:
    """Those whose smoothing has yet to be chosen."""
    set_ups = [set_up for set_up, _ in waiting if isinstance(set_up, _PairSetUp)]
    return [each.regression for each in set_ups if isinstance(each.regression, Regression)]


def _can_wait(regressions: Sequence[Regression]) -> bool:
    return 0 < sum(regression.n_bytes for regression in regressions) <= _MOST_WAITING


def _fitted(regression: Regression | SlopeFit) -> SlopeFit:
    return regression.fit() if isinstance(regression, Regression) else regression


@cache
def _as_levels(pair: Pair) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(list(pair))
