"""The result of a Heinle graph."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates._version import __version__
from vitalrates.errors import DevelopmentError, counted, listing
from vitalrates.estimators.core.cells import Cell
from vitalrates.estimators.core.checks import Checks
from vitalrates.estimators.core.fit_summary import Contents, Table
from vitalrates.estimators.core.formula_words import (
    groups_in_words,
    in_a_sentence,
    variable_in_words,
)
from vitalrates.estimators.core.grid import RateGrid
from vitalrates.estimators.core.methods_text import (
    paragraph,
    samples_of,
    settings_told,
    software_in_words,
    species_of,
    steps_of,
)
from vitalrates.estimators.core.notes import Note, sentences
from vitalrates.estimators.core.resampling import Resampling
from vitalrates.estimators.core.result import StageResult
from vitalrates.estimators.core.sample_size import FEWEST_IN_SERIES
from vitalrates.estimators.core.settings import formula_of
from vitalrates.estimators.core.validating import (
    FittedCohort,
    OwnFit,
    PassageWorld,
    Validation,
    about_own_fit,
    in_unit,
    validate,
)
from vitalrates.estimators.heinle.checks import (
    check_extrapolation,
    check_one_cohort,
    check_recruitment,
)
from vitalrates.estimators.heinle.curves import time_grid
from vitalrates.estimators.heinle.development import as_fixed_durations
from vitalrates.estimators.heinle.model import Passage, Series, moult_into
from vitalrates.estimators.heinle.notes import (
    FAILED_REFITS,
    NO_INTERVAL,
    TAKEN_AS_COUNTS,
    UNKNOWN_COUNTS,
    in_order,
)
from vitalrates.estimators.heinle.settings import HeinleSettings, time_name
from vitalrates.estimators.heinle.time_axis import DAYS, time_unit
from vitalrates.estimators.heinle.uncertainty import BootstrappedCell
from vitalrates.rates import FixedDurations
from vitalrates.rates.rearing import MeasuredDurations
from vitalrates.report.canvas import Drawing, plain
from vitalrates.report.citations import cite
from vitalrates.report.page import Prose
from vitalrates.report.rate_plots import plot_estimates
from vitalrates.report.time_plots import plot_transitions
from vitalrates.survey.development_file import EstimatedDevelopment
from vitalrates.survey.table import provenance

_MOST_BOOTSTRAP_IN_VALIDATION = 100
_UNEQUAL_MORTALITY = (
    "If later stages die more slowly, durations come out too short, and vice versa."
)
_CURVES = {
    "logistic": "a logistic regression, with a binomial likelihood,",
    "interpolate": "linear interpolation, which assumes no likelihood,",
    "spline": "a rising spline, fitted with the package pyGAM,",
}
_WORKS = ("heinle1966", "miller1993")


@dataclass(frozen=True, eq=False, repr=False)
class HeinleResult(StageResult[Passage], EstimatedDevelopment, MeasuredDurations):
    """What `HeinleGraph.fit` returns. It can be given to an estimator as ``development=``.

    The durations hold at the series' own temperature. `fit_belehradek` takes them to others.

    Attributes
    ----------
    estimator
        The settings that made it.
    """

    estimator: HeinleSettings
    #: The cohort's stages, of which the first and the last have no cell.
    _stages: tuple[str, ...]
    _version: str = field(default=__version__, kw_only=True)

    _fewest_samples: ClassVar[int] = FEWEST_IN_SERIES

    def tidy(self) -> pd.DataFrame:
        """One row per group and stage, in the unit of time.

        Returns
        -------
        DataFrame
            The grouping columns, then `stage`, `method`, `estimate`, `std_error`, `conf_low`,
            `conf_high`, `n` (the samples used), the times at which the median animal `enters` and
            `leaves` the stage, and `note`. Dates are days, from 1 on the first year's 1 January.
        """
        return super().tidy()

    def shares(self) -> pd.DataFrame:
        """The `share` of `animals` that have reached each `stage`, at each `time` sampled."""

        def table(cell: Cell[Passage]) -> dict[str, Any]:
            series = cell.detail.series
            dates, animals, shares = series.by_date(series.past)
            return {
                "stage": np.repeat(self._stages[1:], len(dates)),
                "time": np.tile(dates, len(shares)),
                "share": shares.ravel(),
                "animals": np.tile(animals, len(shares)),
            }

        return self._by_group(table)

    def curves(self) -> pd.DataFrame:
        """The fitted `share` that has reached each `stage`, on a fine grid of `time`."""

        def table(cell: Cell[Passage]) -> dict[str, Any]:
            shares = cell.detail.fitted_shares
            grid = time_grid(cell.detail.series.time) if shares.size else np.empty(0)
            return {
                "stage": np.repeat(self._stages[1:], len(grid)),
                "time": np.tile(grid, len(shares)),
                "share": shares.ravel(),
            }

        return self._by_group(table)

    def set_aside(self) -> pd.DataFrame:
        """How many samples (`rows`) of each group went unused, by `reason`."""
        return self._by_group(
            lambda cell: {"reason": list(cell.set_aside), "rows": list(cell.set_aside.values())}
        )

    def _run_checks(self) -> Checks:
        passages = [(cell.group, cell.detail) for cell in self._one_cell_per_group]
        checks = (
            check_extrapolation(self._cells, self._stages),
            check_one_cohort(passages, self._source, time_name(self.estimator)),
            check_recruitment(self._cells),
            self._check_sample_size(),
        )
        return Checks(checks)

    def validate(
        self,
        replicates: int = 100,
        *,
        seed: int | None = None,
        n_jobs: int = 1,
        progress: bool | None = None,
        mortality: float | Mapping[str, float] = 0.0,
    ) -> Validation:
        """Find how far off this method is likely to be on a series like this one.

        Simulates a cohort with the fitted timing and spread, samples it at the same times and with
        the same scatter, and fits each series as this one was fitted.

        Parameters
        ----------
        replicates, seed, n_jobs, progress
            As in `vitalrates.validate`.
        mortality
            Per unit of time, by stage. Only differences between stages matter, and the series
            cannot show them.

        Returns
        -------
        Validation
        """
        resampling = self._resampling
        validation = validate(
            replace(self.estimator, stages="all"),
            PassageWorld.of(self._source, self._stages, self._fitted_cohorts(), mortality),
            replicates,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
            n_boot=min(resampling.n_boot, _MOST_BOOTSTRAP_IN_VALIDATION),
            cluster=resampling.cluster if resampling.n_boot else None,
            level=resampling.level,
        )
        own_fit = OwnFit(
            estimates=self._table((cell, {"yours": cell.value}) for cell in self._cells),
            identity=self._fits_made()[0],
            paths=provenance(self._source).paths,
        )
        return in_unit(about_own_fit(validation, own_fit), self._unit)

    def _fitted_cohorts(self) -> list[FittedCohort]:
        """What a validation must know of each group that has a duration."""
        return [
            FittedCohort(
                labels=self._labels(cell),
                rows=cell.detail.series.rows,
                time=cell.detail.series.time,
                counts=_in_animals(cell.detail.series),
                staged=cell.detail.series.staged,
                crossings=cell.detail.crossings,
                grid=time_grid(cell.detail.series.time),
                curves=cell.detail.fitted_shares,
            )
            for cell in self._one_cell_per_group
            if not np.isnan(cell.detail.durations).all()
        ]

    @property
    def _unit(self) -> str:
        return time_unit(self._source, time_name(self.estimator))

    @property
    def _one_cell_per_group(self) -> list[Cell[Passage]]:
        """A group's cells share their samples and curves, so one stands for all."""
        return [cell for cell in self._cells if cell.target == self._stages[1]]

    def _labels(self, cell: Cell[Passage]) -> dict[str, Any]:
        return dict(zip(self._groups, cell.group.key, strict=True))

    def _by_group(self, table: Callable[[Cell[Passage]], Mapping[str, Any]]) -> pd.DataFrame:
        """Each group's table, one under another, led by the grouping columns."""
        parts = [
            pd.DataFrame(table(cell)).assign(**self._labels(cell))
            for cell in self._one_cell_per_group
        ]
        filled = [part for part in parts if len(part)]
        stacked = pd.concat(filled or parts[:1], ignore_index=True)
        return stacked[[*self._groups, *stacked.columns.drop(self._groups)]]

    def _row(self, cell: Cell[Passage], at: int) -> dict[str, Any]:
        row = super()._row(cell, at)
        del row["note"]
        entry = moult_into(cell.target, self._stages)
        row["enters"], row["leaves"] = cell.detail.crossings[entry : entry + 2]
        row["note"] = sentences(self._notes_on(cell))
        return row

    def _plots(self) -> Mapping[str, Drawing]:
        def durations(ax: Any) -> Any:
            return plot_estimates(self.tidy(), self._groups, plain(f"Duration ({self._unit})"), ax)

        return {"graph": self._draw_graph, "durations": durations}

    def _draw_graph(self, ax: Any) -> Any:
        crossings = self._by_group(
            lambda cell: {"stage": self._stages[1:], "time": cell.detail.crossings}
        )
        parts = {"crossing": crossings, "share": self.shares(), "curve": self.curves()}
        table = pd.concat(rows.assign(part=name) for name, rows in parts.items() if len(rows))
        label = "Day" if self._unit == DAYS else self._unit
        return plot_transitions(table, self._groups, label, ax)

    def _resampling_asked_for(self) -> Resampling:
        """Without a bootstrap, the fit takes samples as its clusters, and accepts no others."""
        how = self._resampling
        return how if how.n_boot else replace(how, cluster=None)

    def _methods(self) -> list[Prose]:
        settings, time = self.estimator, variable_in_words(time_name(self.estimator))
        ends = zip(("from", "up to"), settings.window or (None, None), strict=True)
        window = " ".join(f"{word} {end}" for word, end in ends if end is not None)
        own_settings = {
            "method": "",
            "window": f"Only times {window} were used." if window else "",
            "stages": "The stages of the cohort were specified in advance.",
        }
        used = f"The curves rest on {sum(cell.n for cell in self._one_cell_per_group):,} samples"
        if reasons := dict.fromkeys(reason for cell in self._cells for reason in cell.set_aside):
            used += f", after others were set aside ({'; '.join(reasons)})"
        told = [
            f"We estimated the stage durations of {species_of(self._source)} from "
            f"{samples_of(self._source)} by the Heinle graph ({cite(*_WORKS)}).",
            "A stage lasts from the time at which half of the animals have reached it until half "
            "have reached the next, which assumes one cohort and equal mortality in all stages.",
            f"For {in_a_sentence(self._stages)}, the share that had passed each moult was "
            f"described by {_CURVES[settings.method]} against {time}.",
            groups_in_words(formula_of(settings)),
            steps_of(self._source),
            *settings_told(settings, own_settings),
            f"{used}.",
            self._intervals_sentence(),
            software_in_words(self._version),
        ]
        return [paragraph(told, _WORKS)]

    def _as_development(self) -> FixedDurations:
        if len(self._one_cell_per_group) > 1:
            raise DevelopmentError(
                "These durations differ by group. Fit one group; or, if the groups are at several "
                "temperatures, give vr.fit_belehradek(fit)."
            )
        return self._as_fixed_durations()[0]

    def _as_fixed_durations(self) -> list[FixedDurations]:
        return as_fixed_durations(self._fitted_cells, self._source, self._stages, self._unit)

    def _survey_notes(self) -> list[str]:
        fitted = (cell.detail.series for cell in self._fitted_cells)
        on_counts = dict.fromkeys(str(_note_on_counts(series)) for series in fitted)
        return [_UNEQUAL_MORTALITY, *on_counts, *super()._survey_notes()]

    def _interval_kind(self) -> str:
        kind = super()._interval_kind()
        if isinstance(self._cells[0], BootstrappedCell):
            return f"{kind}, and never narrower than the model-based ones"
        return kind

    def _notes_on(self, cell: Cell[Passage]) -> list[Note]:
        """The estimate's own remarks, and those on its interval."""
        notes = list(cell.estimate.notes)
        if not cell.was_fitted:
            return notes
        _, std_error, _, _ = cell.summary(self._resampling)[0]
        if np.isnan(std_error):
            notes.append(NO_INTERVAL)
        if cell.failures:
            notes.append(FAILED_REFITS(refits=counted(cell.failures, "refit")))
        return in_order(notes)

    def _found_in(self, cell: Cell[Passage]) -> int:
        counts = cell.detail.series.counts[:, self._stages.index(str(cell.target))]
        return int(np.count_nonzero(counts))

    def _details(self) -> dict[str, pd.DataFrame]:
        return {"Samples set aside": self.set_aside()}

    def _contents(self) -> Contents:
        settings = self.estimator
        facts = {"Formula": settings.formula, "Stages": listing(self._stages, 20)}
        if settings.window is not None:
            facts["Window"] = str(settings.window)
        facts["Survey"] = self._survey_in_words()
        if len(unused := self.set_aside()):
            samples = counted(int(unused["rows"].sum()), "sample")
            facts["Set aside"] = f"{samples} ({listing(unused['reason'].unique())})"
        facts["Intervals"] = self._intervals()
        facts["Version"] = f"vitalrates {self._version}"
        rows = self._marked(self.tidy().drop(columns=["method", "note"]))
        grid = RateGrid(rows, self._groups, "stage")
        return Contents(
            f"Heinle graph, {settings.method}",
            facts,
            [Table(f"Stage durations, in {self._unit}", rows, "tidy()", grid)],
            self._concerns(),
            self._survey_notes(),
            ["set_aside()"],
        )


def _in_animals(series: Series) -> Floats:
    """The animals that were staged, if the numbers show them; else the numbers."""
    one_animal = series.one_animal
    return series.counts if one_animal is None else np.round(series.counts / one_animal)


def _note_on_counts(series: Series) -> Note:
    one_animal = series.one_animal
    if one_animal is None:
        return UNKNOWN_COUNTS
    return TAKEN_AS_COUNTS(raised="" if one_animal == 1 else f" times {one_animal:g}")
