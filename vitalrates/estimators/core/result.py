"""What the results of all estimators have in common, of mortality and of durations alike."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple

import numpy as np
import pandas as pd

from vitalrates._estimator import method_name
from vitalrates._stored import State, derived, without_derived
from vitalrates._version import __version__
from vitalrates.errors import counted, listing
from vitalrates.estimators.core.cells import INTERVAL, Cell, Detail
from vitalrates.estimators.core.checks import Check, Checks, failures_of
from vitalrates.estimators.core.concerns import Concern, Remark, Seriousness, concerns_about
from vitalrates.estimators.core.fit_summary import Contents, in_brief, in_full
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.resampling import Resampling
from vitalrates.estimators.core.sample_size import (
    CAUTION,
    FEWEST_SAMPLES,
    check_sample_size,
    mark_of,
)
from vitalrates.estimators.core.samples import Samples
from vitalrates.estimators.core.settings import Settings, files_read_by, formula_of
from vitalrates.report.files import csv_text, write_text
from vitalrates.report.page import Prose, Reportable
from vitalrates.report.summary import Summary
from vitalrates.stages import Pair
from vitalrates.survey.doubts import doubts_in, harmless_in
from vitalrates.survey.table import Survey, fingerprint, provenance

_MOST_PLACES_SHOWN = 6


class Result(Reportable):
    """Estimates from a survey: a table, its checks, a summary and a report."""

    def tidy(self) -> pd.DataFrame:
        """The estimates, as a table."""
        raise NotImplementedError

    def check(self) -> Checks:
        """Diagnostics, each with a next step."""
        return self._diagnostics

    @derived
    def _diagnostics(self) -> Checks:
        return self._run_checks()

    def _run_checks(self) -> Checks:
        """From what the fit has kept. Every summary shows them, so nothing may be fitted here."""
        raise NotImplementedError

    def __getstate__(self) -> State:
        return without_derived(self)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `tidy()` as CSV, whole or not at all, and never over a file that was read."""
        write_text(path, csv_text(self.tidy()), self._input_paths())

    @property
    def _source(self) -> Survey:
        raise NotImplementedError

    def _methods(self) -> list[Prose]:
        """The paragraphs of a methods section."""
        raise NotImplementedError

    def _cautions(self) -> list[Concern]:
        """What a reader of the estimates must know, besides the checks. Subclasses add to it."""
        doubts = doubts_in(self._source.notes)
        return [Concern(Seriousness.DOUBTFUL_INPUT, doubt) for doubt in doubts]

    def _concerns(self) -> list[Concern]:
        """All that needs attention."""
        return [*self._cautions(), *self._failed_checks]

    @derived
    def _failed_checks(self) -> list[Concern]:
        return failures_of(self.check())

    def _survey_notes(self) -> list[str]:
        """What was assumed about the survey."""
        return harmless_in(self._source.notes)

    def _notes_in_brief(self) -> list[str]:
        """`_survey_notes`, in a length that does not grow with the number of groups."""
        return self._survey_notes()

    def _contents(self) -> Contents:
        """What the summary is made from."""
        raise NotImplementedError

    def _details(self) -> dict[str, pd.DataFrame]:
        """By caption, the tables that only the full summary and the report show."""
        return {}

    def _summary(self) -> Summary:
        return in_brief(self._contents())

    def _summary_in_full(self) -> Summary:
        return in_full(self._contents(), self._details())

    def _survey_in_words(self) -> str:
        survey = self._source
        return f"{counted(len(survey), 'sample')} from {provenance(survey).origin.name}"

    def _input_paths(self) -> Sequence[Path]:
        return [*provenance(self._source).paths, *files_read_by(getattr(self, "estimator", None))]

    def _fits_made(self) -> list[object]:
        return [(getattr(self, "estimator", None), fingerprint(self._source))]


class Account(NamedTuple):
    """What a result says beside its tables."""

    cautions: list[str]
    survey_notes: list[str]
    methods: list[Prose]
    #: What tells each of its fits from others.
    fits: list[object]


def account_of(result: Result) -> Account:
    """For whatever shows a result in a frame of its own."""
    return Account(
        list(map(str, result._cautions())),
        result._survey_notes(),
        result._methods(),
        result._fits_made(),
    )


def source_of(result: Result) -> Survey:
    """The survey that was fitted."""
    return result._source


def input_paths_of(result: Result) -> Sequence[Path]:
    """The files that a result was made from."""
    return result._input_paths()


def cautions_of(result: Result) -> list[Concern]:
    """What needs attention in a result, besides its checks."""
    return result._cautions()


def notes_in_brief(result: Result) -> list[str]:
    """What was assumed about the survey, as the result's summary has it."""
    return result._notes_in_brief()


def calls_of(result: Result) -> list[str]:
    """The code that repeats a result's fits."""
    return result._calls()


def contents_of(result: Result) -> Contents:
    """What a result's summary is made from."""
    return result._contents()


def concerns_of(result: Result) -> list[Concern]:
    """All that needs attention in a result."""
    return result._concerns()


def summary_for_command_line(result: Result, *, full: bool) -> Summary:
    """The summary, which names flags and not methods for what it leaves out."""
    if full:
        return result._summary_in_full()
    return in_brief(result._contents(), on_command_line=True)


@dataclass(frozen=True, eq=False, repr=False)
class StageResult(Result, Generic[Detail]):
    """An estimate for each group and each stage or pair. Print it, or take its tables.

    Attributes
    ----------
    estimator
        The settings that made it.
    """

    estimator: Settings
    _samples: Samples
    _resampling: Resampling
    _cells: tuple[Cell[Detail], ...]
    _version: str = __version__

    #: An estimate is marked if fewer samples hold its animals.
    _fewest_samples: ClassVar[int] = FEWEST_SAMPLES

    @property
    def seed(self) -> int | None:
        """The seed of the bootstrap, which repeats it."""
        return self._resampling.seed

    def tidy(self) -> pd.DataFrame:
        """One row per group and pair.

        Returns
        -------
        DataFrame
            The grouping columns, then `pair`, `method`, `estimate` (per day), `std_error`,
            `conf_low`, `conf_high`, `n` (the rows used) and `note`.
        """
        return self._table((cell, self._row(cell, 0)) for cell in self._cells)

    def set_aside(self) -> pd.DataFrame:
        """How many `rows` of each group and pair went unused, by `reason`."""
        rows = (
            (cell, {"reason": reason, "rows": count})
            for cell in self._cells
            for reason, count in cell.set_aside.items()
        )
        return self._table(rows, ["reason", "rows"])

    @property
    def _source(self) -> Survey:
        return self._samples.survey

    @property
    def _groups(self) -> list[str]:
        """The grouping columns."""
        return list(formula_of(self.estimator).groups)

    @property
    def _target_word(self) -> str:
        """The column that names what each estimate is of."""
        return "pair" if isinstance(self._cells[0].target, Pair) else "stage"

    @property
    def _fitted_cells(self) -> list[Cell[Detail]]:
        return [cell for cell in self._cells if cell.was_fitted]

    def _survey_notes(self) -> list[str]:
        return [*map(str, self._samples.notes), *super()._survey_notes()]

    def _row(self, cell: Cell[Detail], at: int) -> dict[str, Any]:
        """The columns of `tidy` for one of a cell's values."""
        numbers = dict(zip(INTERVAL, cell.summary(self._resampling)[at], strict=True))
        return {"method": method_name(self.estimator), **numbers, "n": cell.n, "note": cell.note()}

    def _std_error(self, cell: Cell[Detail]) -> float:
        """That of a cell's estimate, as `tidy` gives it."""
        return float(cell.summary(self._resampling)[0, INTERVAL.index("std_error")])

    def _remarks(self) -> list[Remark]:
        """The notes on single estimates."""
        return [
            Remark(
                cell.place,
                note,
                Seriousness.POSSIBLY_BIASED if _is_shown(cell) else Seriousness.UNUSABLE,
            )
            for cell in self._cells
            for note in self._notes_on(cell)
        ]

    def _notes_on(self, cell: Cell[Detail]) -> Sequence[Note]:
        return cell.estimate.notes

    def _cautions(self) -> list[Concern]:
        return [*super()._cautions(), *concerns_about(self._remarks())]

    def _found_in(self, cell: Cell[Detail]) -> int:
        """How many of the samples behind a fitted estimate held its stage, or both of its pair."""
        raise NotImplementedError

    def _check_sample_size(self) -> Check:
        found_in = {cell.place: self._found_in(cell) for cell in self._fitted_cells}
        animals = "both stages" if self._target_word == "pair" else "the stage"
        return check_sample_size(found_in, self._fewest_samples, animals)

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """A `table` with a row for each cell, and a column of cautions if any has few samples."""
        marks = [
            mark_of(self._found_in(cell), self._fewest_samples) if cell.was_fitted else ""
            for cell in self._cells
        ]
        return table.assign(**{CAUTION: marks}) if any(marks) else table

    def _intervals(self) -> str:
        """The intervals' level and kind, for the summary."""
        return f"{100 * self._resampling.level:g}%, {self._interval_kind()}"

    def _intervals_sentence(self) -> str:
        sentence = f"The {100 * self._resampling.level:g}% intervals are {self._interval_kind()}"
        if failures := max(cell.failures for cell in self._cells):
            sentence += f"; up to {failures:,} replicates failed for an estimate, and were left out"
        return f"{sentence}."

    def _interval_kind(self) -> str:
        """How the intervals were found, in words."""
        how = self._resampling
        if not how.n_boot:
            return self._model_intervals()
        if any(cell.widening > 1 for cell in self._cells):
            return f"{how.bootstrap_in_words}, widened where the clusters are few"
        return how.bootstrap_in_words

    def _resampling_asked_for(self) -> Resampling:
        return self._resampling

    def _calls(self) -> list[str]:
        how = self._resampling_asked_for()
        used = {"n_boot": how.n_boot or None, "seed": how.seed, "cluster": how.cluster}
        given = "".join(f"{name}={value!r}, " for name, value in used.items() if value is not None)
        return [f"{self.estimator!r}.fit(survey, {given}level={how.level!r})"]

    def _model_intervals(self) -> str:
        """The kind of interval that there is without a bootstrap."""
        return "model-based, taking the samples as independent"

    def _table(
        self, rows: Iterable[tuple[Cell[Detail], Mapping[str, Any]]], columns: Sequence[str] = ()
    ) -> pd.DataFrame:
        """Rows of values, each led by its cell's group and pair."""
        names = [*self._groups, self._target_word]
        records = [
            dict(zip(names, (*cell.group.key, str(cell.target)), strict=True)) | dict(values)
            for cell, values in rows
        ]
        return pd.DataFrame(records, columns=[*names, *columns] if columns else None)

    def _stacked(self, parts: Iterable[tuple[Cell[Detail], Any]]) -> pd.DataFrame:
        """Tables, one under another, each led by its cell's group and pair."""
        cells: list[tuple[Cell[Detail], dict[str, Any]]] = []
        tables = []
        for cell, columns in parts:
            cells.append((cell, {}))
            tables.append(pd.DataFrame(columns))
        if not tables:
            return pd.DataFrame(columns=[*self._groups, self._target_word])
        keys = self._table(cells)
        keys = keys.loc[keys.index.repeat(list(map(len, tables)))].reset_index(drop=True)
        values = pd.concat(tables, ignore_index=True)
        return pd.concat([keys, values.drop(columns=keys.columns, errors="ignore")], axis=1)


def cells_of(result: StageResult[Detail]) -> tuple[Cell[Detail], ...]:
    """The estimates behind a result's tables."""
    return result._cells


def key_columns(result: StageResult[Any]) -> list[str]:
    """The columns that lead a result's tables: the groups, then `pair` or `stage`."""
    return [*result._groups, result._target_word]


def marked(result: StageResult[Any], table: pd.DataFrame) -> pd.DataFrame:
    """A `table` with a row for each of the result's estimates, marked where samples are few."""
    return result._marked(table)


def notes_after_places(noted: Iterable[tuple[str, str]]) -> list[str]:
    """From (place, note): each distinct note that is not empty, after the places that have it."""
    places: dict[str, list[str]] = {}
    for place, note in noted:
        if note:
            places.setdefault(note, []).append(place)
    return [f"{listing(own, _MOST_PLACES_SHOWN)}: {note}" for note, own in places.items()]


def _is_shown(cell: Cell[Any]) -> bool:
    return cell.estimate.is_finding and not np.isnan(cell.value)
