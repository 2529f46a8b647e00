"""What a survey holds, and the functions through which the rest of the library reaches it.

None of this is public. `table.Survey` adds the methods that users call.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Mask
from vitalrates.errors import SettingError, counted, nearest
from vitalrates.survey.factors import Factors, with_levels, without_factors
from vitalrates.survey.layouts.written import mark, table_to_write
from vitalrates.survey.origin import Origin
from vitalrates.survey.truth import TrueRates, group_means, tabled_truth


@dataclass(frozen=True)
class Provenance:
    """Where a survey came from, for messages and summaries."""

    origin: Origin = field(default_factory=lambda: Origin("the survey", ()))
    layout: str = ""
    #: The source's columns or labels behind each standard column and stage.
    read_from: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: ``m2`` or ``m3``, where it is known what the abundances are per.
    per: str | None = None
    #: The files that results must never overwrite.
    paths: tuple[Path, ...] = ()
    taxon: str | None = None
    #: What was done after reading, as sentences for a methods paragraph.
    steps: tuple[str, ...] = ()
    #: The rates behind each simulated sample.
    rates: TrueRates | None = None
    #: The note that the mesh loses some stages, which a correction withdraws.
    mesh_note: str = ""
    #: (note, column) for the notes on a column's source, which new values for it withdraw.
    column_notes: tuple[tuple[str, str], ...] = ()
    #: The day of the year on which a season begins, if the user gave it.
    year_start: int | None = None
    #: For standard columns that were given as factors: their levels, and whether they are ordered.
    factors: Factors | None = None
    #: Only in a fit's own copy, whose `day` and `year` are the season's: the day on which a season
    #: begins, and those columns as the calendar has them.
    season_start: int | None = None
    calendar: pd.DataFrame | None = field(default=None, compare=False)


@dataclass(frozen=True, eq=False, repr=False)
class SurveyContents:
    """The fields of a `Survey`, which documents them."""

    data: pd.DataFrame
    stages: tuple[str, ...]
    notes: tuple[str, ...] = ()
    truth: pd.DataFrame | None = None
    _from: Provenance = field(default_factory=Provenance)

    def __post_init__(self) -> None:
        if not isinstance(self.data, pd.DataFrame):
            return
        data, factors = without_factors(self.data)
        if factors:
            factors = {**(self._from.factors or {}), **factors}
            object.__setattr__(self, "data", data)
            object.__setattr__(self, "_from", replace(self._from, factors=factors))
        if self._from.rates is not None:
            # A simulator's stages may have any names, which the reader could not recognise.
            mark(self.data, self.stages, vars(self._from))

    def __len__(self) -> int:
        return len(self.data)


SurveyT = TypeVar("SurveyT", bound=SurveyContents)


def provenance(survey: SurveyContents) -> Provenance:
    """Where a survey came from, and what has been done to it."""
    return survey._from


def changed_survey(
    survey: SurveyT,
    notes: Sequence[str] = (),
    provenance_changes: Mapping[str, Any] | None = None,
    step: str = "",
    **fields: Any,
) -> SurveyT:
    """A copy of a survey with some changes.

    Parameters
    ----------
    survey
        It is left as it is.
    notes
        Added to the survey's own. A change with notes may have altered the samples or the stages,
        so a simulated survey's `truth` is then worked out afresh.
    provenance_changes
        New values for fields of its `Provenance`.
    step
        What was done, as a sentence for a methods paragraph.
    **fields
        New values for `data`, `stages` or `truth`.
    """
    before = survey._from
    steps = (*before.steps, step) if step else before.steps
    after = replace(before, **(provenance_changes or {}), steps=steps)
    changed = replace(survey, notes=(*survey.notes, *notes), _from=after, **fields)
    mark(changed.data, changed.stages, vars(changed._from))
    if notes and (rates := true_rates(changed)) is not None:
        return replace(changed, truth=rates.table(changed.stages))
    return changed


def as_in_formulas(survey: SurveyContents, column: str) -> pd.Series:
    """A column, as a factor if it was given as one."""
    factor = (survey._from.factors or {}).get(column)
    return survey.data[column] if factor is None else with_levels(survey.data[column], factor)


def written_table(survey: SurveyContents) -> pd.DataFrame:
    """The survey's table for a file, from which it can be read back."""
    return table_to_write(survey.data, survey.stages, vars(survey._from))


def without_notes_on(survey: SurveyT, columns: Collection[str]) -> SurveyT:
    """The survey without the reader's notes on `columns`, which are about to get other values."""
    outdated = {note for note, column in survey._from.column_notes if column in columns}
    return replace(survey, notes=tuple(note for note in survey.notes if note not in outdated))


def kept_samples(
    survey: SurveyT, kept: Mask, condition: str = "", notes: Sequence[str] = ()
) -> SurveyT:
    """The samples that are `kept`, with a note of the `condition` that chose them."""
    if not kept.any():
        raise SettingError(
            f"None of the {len(survey):,} samples meets {condition or 'the condition'}. Check "
            "its values against the survey's, and their letter case."
        )
    how_many = f"{int(kept.sum()):,} of {counted(len(survey), 'sample')}"
    if condition:
        note = f"A subset: {how_many}, where {condition}."
        step = f"We kept {how_many} where {condition}."
    else:
        note = f"A subset: {how_many}."
        step = f"We kept {how_many} [say which]."
    origin = survey._from.origin
    if len(origin.rows) == len(survey):
        origin = origin.take(kept)
    rates, calendar = true_rates(survey), survey._from.calendar
    return changed_survey(
        survey,
        notes=[note, *notes],
        provenance_changes={
            "origin": origin,
            "rates": None if rates is None else rates.take(kept),
            "calendar": None if calendar is None else calendar[kept],
        },
        step=step,
        data=survey.data[kept].reset_index(drop=True),
    )


def fingerprint(survey: SurveyContents) -> int:
    """A number that differs between surveys whose numbers differ."""
    return int(pd.util.hash_pandas_object(survey.data.select_dtypes("number"), index=False).sum())


def _has_original_rows(survey: SurveyContents, n_rows: int) -> bool:
    """Whether the table still has the `n_rows` that it was made with, in their order."""
    return survey.data.index.equals(pd.RangeIndex(n_rows))


def row_origin(survey: SurveyContents) -> Origin:
    """Each sample's row in the source, or its index if the rows have changed since."""
    origin = survey._from.origin
    if _has_original_rows(survey, len(origin.rows)):
        return origin
    return Origin(origin.name, survey.data.index, "index")


def true_rates(survey: SurveyContents) -> TrueRates | None:
    """The rates behind each sample, if it is simulated and its rows are still the same."""
    rates = survey._from.rates
    return rates if rates is not None and _has_original_rows(survey, len(rates.days)) else None


def truth_of(survey: SurveyContents, keys: pd.DataFrame, quantity: str = "truth") -> Floats:
    """The true value for each row of `keys`, or NaN where it is not known.

    Parameters
    ----------
    survey
        Only a simulated one has a truth.
    keys
        Any columns that group the samples, and last `pair` or `stage`.
    quantity
        ``"truth"`` for mortality per day, or ``"duration"`` for days.
    """
    rates = true_rates(survey)
    if rates is None:
        return tabled_truth(survey.truth, keys, quantity)
    groups = {
        name: survey.data[require_column(survey, name, "The result")] for name in keys.columns[:-1]
    }
    of_samples = pd.DataFrame(groups, index=survey.data.index)
    if quantity == "duration":
        return rates.durations(keys, of_samples)
    equal_weights = np.ones(len(survey))
    return group_means(keys, of_samples, lambda target: (rates.of(target), equal_weights))


def find_column(survey: SurveyContents, name: str) -> str | None:
    """The column that `name` means: ours, the source's name for one, or in another case."""
    columns = survey.data.columns.tolist()
    known = {str(column): column for column in columns}
    for ours, theirs in survey._from.read_from.items():
        if len(theirs) == 1 and ours in columns:
            known.setdefault(theirs[0], ours)
    if name in known:
        return known[name]
    alike = {column for spelled, column in known.items() if spelled.casefold() == name.casefold()}
    return alike.pop() if len(alike) == 1 else None


def require_column(survey: SurveyContents, name: str, setting: str) -> str:
    """The column that `name` means, or an error that blames the `setting` which gave it."""
    column = find_column(survey, str(name))
    if column is None:
        raise SettingError(
            f"{survey._from.origin.name} has no column {name!r}, which {setting} names. "
            + nearest(name, survey.data.columns)
        )
    return column
