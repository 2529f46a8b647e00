"""Fitting the vertical life table to one pair in one group."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.errors import FitError, SettingError
from vitalrates.estimators.core.cells import Cell, Estimate, Target
from vitalrates.estimators.core.fitting import TargetByTarget
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.samples import (
    NOT_COUNTED,
    ZERO,
    Group,
    Ledger,
    Samples,
    numbers_in,
    refuse,
)
from vitalrates.estimators.core.settings import formula_of
from vitalrates.estimators.vlt.basic import BasicRate, basic_stages
from vitalrates.estimators.vlt.covariates import estimate_with_covariates
from vitalrates.estimators.vlt.means import estimate_from_means
from vitalrates.estimators.vlt.model import AtMeanConditions, Stations, pair_days
from vitalrates.estimators.vlt.ratio_regression import estimate_by_ratio_regression
from vitalrates.estimators.vlt.record import LifeTableFit
from vitalrates.estimators.vlt.settings import VLTSettings
from vitalrates.estimators.vlt.smooths import estimate_with_smooths, fit_smooths
from vitalrates.formula.parametric import Parametric
from vitalrates.formula.values import Evaluator, unknown_inputs
from vitalrates.gam.fitting import Clusters
from vitalrates.stages import Pair, share_bound_for
from vitalrates.survey.table import find_column, require_column

_ONE_SAMPLE = Note("one sample", "One sample, so no interval.")
_STATIONS_SET_TO_ZERO = Note("stations set to zero", "Negative station rates set to zero: {n:,}.")
_SET_TO_ZERO = Note("set to zero", "Set to zero, from {rate:.4f}.")
_DROPPED = Note("dropped", "Dropped, as a {reason}: {rate:.4f}.")


class StationRates(NamedTuple):
    """The stations behind one cell."""

    cell: Cell[LifeTableFit]
    #: Their positions in the survey.
    rows: Ints
    stations: Stations
    #: Per day, less the known `trend` in recruitment.
    rates: Floats
    trend: float


def _mean_rate(means: Floats) -> Floats:
    return means[0]


def _less_trend(values: Callable[[Floats], Floats], trend: float, draws: Floats) -> Floats:
    return values(draws) - trend


def _kept(clusters: Clusters | None, ledger: Ledger) -> Clusters | None:
    return clusters and clusters._replace(codes=clusters.codes[ledger.kept])


class VLTFitter(TargetByTarget[LifeTableFit]):
    """Applies a `VLT`'s settings to one survey."""

    def __init__(self, settings: VLTSettings, samples: Samples) -> None:
        self._settings, self._samples = settings, samples
        self._formula = formula_of(settings)
        self._covariates = samples.variables(self._formula.names, "The formula")
        self._trend = self._per_sample("recruitment_trend", settings.recruitment_trend)
        self._eggs = self._per_sample("egg_production", settings.egg_production or np.nan)
        if isinstance(settings.egg_production, str):
            column = require_column(samples.survey, settings.egg_production, "egg_production=")
            refuse(samples.survey, column, self._eggs < 0, "is a negative egg production.")

    def _per_sample(self, setting: str, value: float | str) -> Floats:
        survey = self._samples.survey
        if isinstance(value, str):
            return numbers_in(survey, require_column(survey, value, f"{setting}="))
        return np.broadcast_to(float(value), len(survey))

    def trend(self, group: Group) -> float:
        """A group's known recruitment trend, per day."""
        setting = self._settings.recruitment_trend
        if not isinstance(setting, str):
            return setting
        values = np.unique(self._trend[group.rows])
        if len(values := values[np.isfinite(values)]) > 1:
            raise SettingError(
                f"recruitment_trend={setting!r} varies within a group, from {values[0]:g} to "
                f"{values[-1]:g}. Group by what it depends on, as in 'mortality ~ 1 | {setting}'."
            )
        if not len(values):
            raise FitError(f"The group has no value of {setting}.")
        return float(values[0])

    def stations(self, group: Group, pair: Pair, ledger: Ledger, zeros: bool = False) -> Stations:
        """The stations that can be used for a pair, with or without those that have `zeros`."""
        young, old = (self._samples.abundance(stage)[group.rows] for stage in pair)
        ledger.set_aside(np.isnan(young + old), NOT_COUNTED)
        conditions = self._samples.conditions_in(group, ledger)
        for reason, rows in unknown_inputs(self._formula.inputs, self._covariates.iloc[group.rows]):
            ledger.set_aside(rows, reason)
        if not zeros:
            ledger.set_aside((young == 0) | (old == 0), ZERO)
        ledger.require()
        kept = slice(None) if ledger.kept.all() else np.flatnonzero(ledger.kept)
        known = np.array([values[kept] for values in conditions.values()]).reshape(-1, ledger.size)
        young = share_bound_for(pair.old, self._settings.sex_ratio) * young[kept]
        return Stations(young, old[kept], *pair_days(self._samples.development, pair, known), known)

    def estimate(
        self, group: Group, target: Target, ledger: Ledger, clusters: Clusters | None
    ) -> Estimate[LifeTableFit]:
        """See `TargetByTarget.estimate`."""
        method, trend = self._settings.method, self.trend(group)
        if not isinstance(target, Pair):
            return self._single(self._basic(group, target, ledger, clusters), trend, ledger)
        stations = self.stations(group, target, ledger, zeros=not self._settings.restricted)
        if method == "MM" or self._formula.names:
            return self._from_station_rates(group, stations, trend, ledger, clusters)
        if method == "NLR":
            estimate = estimate_by_ratio_regression(stations, _kept(clusters, ledger))
        else:
            young, old = stations.young, stations.old
            if method == "MSR":
                young, old = stations.ratio, np.ones(ledger.size)
            estimate = estimate_from_means(
                AtMeanConditions(self._samples.development, target),
                np.vstack([young, old, stations.conditions]),
                _kept(clusters, ledger),
            )
        return self._single(estimate, trend, ledger)

    def record_of(self, cell: Cell[LifeTableFit]) -> LifeTableFit:
        """That of a fitted cell. Version 0.1.0 kept none, so its pickles must find it again."""
        if cell.estimate.detail is not None:
            return cell.detail
        record = self.estimate(cell.group, cell.target, Ledger(cell.group.size), None).detail
        assert record is not None
        return record

    def covariates_at(self, positions: Ints) -> pd.DataFrame:
        """The formula's variables in these samples."""
        return self._covariates.iloc[positions].reset_index(drop=True)

    def station_rates(self, cell: Cell[LifeTableFit]) -> StationRates | None:
        """A pair's stations and their rates, before any policy acts on them; None without any."""
        if not isinstance(cell.target, Pair):
            return None
        ledger = Ledger(cell.group.size)
        try:
            stations = self.stations(cell.group, cell.target, ledger)
            trend = self.trend(cell.group)
        except FitError:
            return None
        rows = np.arange(len(self._samples.survey))[cell.group.rows][ledger.kept]
        record = cell.estimate.detail
        if record is not None and record.station_rates is not None:
            return StationRates(cell, rows, stations, record.station_rates, trend)
        return StationRates(cell, rows, stations, stations.rates() - trend, trend)

    def basic_rates_of_stations(self, group: Group, stage: str) -> Floats:
        """The Basic rate that each usable station gives by itself; NaN where it gives none."""
        rate, columns = self._basic_inputs(group, stage, Ledger(group.size))
        return rate(columns) - self.trend(group)

    def rejected(self, rates: Floats) -> dict[str, Mask]:
        """The rates that the policies drop, by reason."""
        rejected = {}
        if self._settings.negative == "drop":
            rejected["negative rate"] = rates < 0
        if self._settings.limits is not None:
            low, high = self._settings.limits
            outside = (rates < (-np.inf if low is None else low)) | (
                rates > (np.inf if high is None else high)
            )
            rejected["rate outside the limits"] = outside
        return rejected

    def is_accepted(self, rates: Floats) -> Mask:
        """Which of the `rates` no policy drops."""
        return ~np.any([np.zeros(len(rates), dtype=bool), *self.rejected(rates).values()], axis=0)

    def _from_station_rates(
        self,
        group: Group,
        stations: Stations,
        trend: float,
        ledger: Ledger,
        clusters: Clusters | None,
    ) -> Estimate[LifeTableFit]:
        station_rates, model = stations.rates() - trend, None
        rates = self._accepted(station_rates, ledger)
        n_negative = int(np.sum(rates < 0))
        set_to_zero = self._settings.negative == "zero" and n_negative > 0
        if set_to_zero:
            rates = np.maximum(rates, 0)
        if not self._formula.names:
            estimate = estimate_from_means(_mean_rate, rates[None], _kept(clusters, ledger))
        elif self._formula.smooths:
            table = self._covariates.iloc[group.rows][ledger.kept].reset_index(drop=True)
            years = [name for name in table if find_column(self._samples.survey, name) == "year"]
            model = fit_smooths(self._formula, table, rates, labels=years)
            estimate = estimate_with_smooths(model, table, rates, _kept(clusters, ledger))
        else:
            table = self._covariates.iloc[group.rows][ledger.kept]
            terms = Parametric(self._formula.terms, table, Evaluator())
            estimate = estimate_with_covariates(
                terms.matrix(table),
                terms.labels,
                rates,
                stations if self._settings.method == "NLR" else None,
                trend,
                _kept(clusters, ledger),
            )
        if set_to_zero:
            estimate = estimate.noted(_STATIONS_SET_TO_ZERO(n=n_negative))
        return _recorded(
            estimate, LifeTableFit(ledger.kept, estimate.influence, station_rates, model)
        )

    def _accepted(self, station_rates: Floats, ledger: Ledger) -> Floats:
        """The rates that the policies keep. The other stations are set aside."""
        usable = ledger.kept
        for reason, dropped in self.rejected(station_rates).items():
            rows = usable.copy()
            rows[usable] = dropped
            ledger.set_aside(rows, reason)
        ledger.require()
        return station_rates[ledger.kept[usable]]

    def _single(
        self, estimate: Estimate[Any], trend: float, ledger: Ledger
    ) -> Estimate[LifeTableFit]:
        """Apply the trend and the policies to a method's one rate."""
        if np.isnan(estimate.values[0]):
            raise FitError("A stage that this rate rests on was never found, or no minimum was.")
        rate = estimate.values - trend
        refit = estimate.refit
        if refit is not None:
            refit = replace(refit, values=partial(_less_trend, refit.values, trend))
        record = LifeTableFit(ledger.kept, estimate.influence)
        estimate = _recorded(replace(estimate, values=rate, refit=refit), record)
        for reason, dropped in self.rejected(rate).items():
            if dropped[0]:
                gone = replace(estimate, values=rate * np.nan, refit=None)
                return gone.noted(_DROPPED(reason=reason, rate=rate[0]))
        if self._settings.negative == "zero":
            estimate = replace(estimate, floor=0.0)
            if rate[0] < 0:
                estimate = estimate.noted(_SET_TO_ZERO(rate=rate[0]))
        return estimate

    def _basic(
        self, group: Group, stage: str, ledger: Ledger, clusters: Clusters | None
    ) -> Estimate[None]:
        rate, columns = self._basic_inputs(group, stage, ledger)
        return estimate_from_means(rate, columns, _kept(clusters, ledger))

    def _basic_inputs(self, group: Group, stage: str, ledger: Ledger) -> tuple[BasicRate, Floats]:
        """The equation of a stage's rate, and what it takes (any, usable station)."""
        samples, measured = self._samples, self._settings.egg_production is not None
        stages = basic_stages(samples.survey.stages, samples.development)
        columns = [samples.abundance(name)[group.rows] for name in stages]
        ledger.set_aside(np.isnan(np.sum(columns, axis=0)), NOT_COUNTED)
        if measured:
            columns.append(self._eggs[group.rows])
            ledger.set_aside(np.isnan(columns[-1]), "no egg production")
        columns += samples.conditions_in(group, ledger).values()
        ledger.require()
        rate = BasicRate(samples.development, stages, stage, self._settings.sex_ratio, measured)
        return rate, np.array(columns)[:, ledger.kept]


def _recorded(estimate: Estimate[Any], record: LifeTableFit) -> Estimate[LifeTableFit]:
    estimate = replace(estimate, detail=record)
    return estimate.noted(_ONE_SAMPLE) if np.count_nonzero(record.used) == 1 else estimate
