"""Which season each sample belongs to, and its day of that season.

A survey's `day` and `year` are those of the calendar. Every fit works on `in_seasons(survey)`, a
copy in which they are those of the season, so that no formula, group, cluster or check has to know
of New Year.
"""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Mask
from vitalrates.errors import SettingError, counted
from vitalrates.survey.contents import SurveyContents, SurveyT, changed_survey, provenance
from vitalrates.survey.options import option
from vitalrates.survey.seasons import YEAR, middle_of_off_season, peak_day

COMMON_YEAR = 2001
_MONTHS = (
    "January February March April May June July August September October November December"
).split()
_FIRST_OF_MARCH, _FIRST_OF_SEPTEMBER, LAST_DAY = 60, 244, 366
# Smaller numbers count the years of a simulation, which have no leap days.
_FIRST_REAL_YEAR = 1583
# Sampling runs on through New Year if it pauses there for no more than so many days.
_SHORT_PAUSE = 62
# New Year cuts through the season of growth if the youngest stage peaks within so many days of it.
_NEAR_NEW_YEAR = 45
_CUT_AT_NEW_YEAR = (
    "Sampling runs through New Year, and {stage} is most abundant around then, but years are taken "
    "as calendar years. If that cuts a season in two, say when a season begins, as in "
    "year_start='07-01' (--year-start 07-01)."
)


class _SampleDates(NamedTuple):
    """Each sample's place in the calendar; NaN where it is not known."""

    #: Of the year. A sample that has only a month is put in the middle of it.
    day: Floats
    year: Floats
    #: Whether the survey's `year` is not the calendar's, but already names the seasons.
    has_own_labels: bool

    @classmethod
    def of(cls, data: pd.DataFrame) -> "_SampleDates":
        day, month, year = (numbers_or_nan(data, name) for name in ("day", "month", "year"))
        day = np.where(np.isnan(day), (month - 0.5) * YEAR / len(_MONTHS), day)
        has_own_labels = "year" in data and data["year"].dtype.kind not in "iuf"
        if "date" in data and data["date"].dtype.kind == "M":
            of_date = data["date"].dt.year.to_numpy(dtype=float, na_value=np.nan)
            has_own_labels |= bool(np.any(np.abs(of_date - year) > 0))
            year = np.where(np.isnan(of_date), year, of_date)
        return cls(day, year, has_own_labels)

    @property
    def are_days_of_year(self) -> bool:
        """Days that were counted from some other start run on by themselves."""
        known = self.day[~np.isnan(self.day)]
        return bool(len(known) and known.min() >= 0 and known.max() < LAST_DAY + 1)


def numbers_or_nan(data: pd.DataFrame, name: str) -> Floats:
    """A column; all NaN if it is absent, or holds no numbers."""
    column = data.get(name)
    if column is None or column.dtype.kind not in "iuf":
        return np.full(len(data), np.nan)
    return column.to_numpy(dtype=float, na_value=np.nan)


def _is_leap(year: Floats) -> Mask:
    follows_rule = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    return follows_rule & (year >= _FIRST_REAL_YEAR)


def _is_named_for_its_end(start: int) -> bool:
    """A season that begins late lies mostly in the next year, and takes that year's number."""
    return start >= _FIRST_OF_SEPTEMBER


def _years_back(day: Floats, year: Floats, start: int) -> Floats:
    """The calendar's year less the season's: -1, 0 or 1. `start` is a day of a common year."""
    first_day = start + (_is_leap(year) & (start >= _FIRST_OF_MARCH))
    began_last_year = np.maximum(day, 1) < first_day
    years_back = began_last_year.astype(float) - _is_named_for_its_end(start)
    return np.where(np.isnan(day), np.nan, years_back)


def _days_added(year: Floats, years_back: Floats) -> Floats:
    """What makes a day of `year` count from 1 January of its season's year."""
    year_between = np.minimum(year, year - years_back)
    return years_back * (YEAR + _is_leap(year_between))


def _start_shown_by(dates: _SampleDates) -> int | None:
    """The middle of the pause in sampling, if there clearly is one and New Year lies outside it."""
    day = dates.day[~np.isnan(dates.day)]
    middle = middle_of_off_season(day)
    if middle is None or not day.min() < middle < day.max():
        return None
    start = round(middle)
    seasons = dates.year - _years_back(dates.day, dates.year, start)
    is_dated = ~np.isnan(seasons)
    n_years, n_seasons = (len(np.unique(each[is_dated])) for each in (dates.year, seasons))
    if n_years == 1:
        return None
    # Cruises in spring and autumn also leave a long pause, but pause over New Year as well.
    return start if _runs_through_new_year(day) or n_seasons < n_years else None


def _runs_through_new_year(day: Floats) -> bool:
    return bool(np.nanmin(day) + YEAR - np.nanmax(day) <= _SHORT_PAUSE)


def in_seasons(survey: SurveyT) -> SurveyT:
    """The survey with the `day` and `year` of its seasons, and a note if those are not calendar's.

    Seasons begin on the user's `year_start`; else amid a clear pause in sampling; else at New Year.
    """
    if has_moved_seasons(survey):
        return survey
    dates = _SampleDates.of(survey.data)
    start = provenance(survey).year_start
    if start is None and dates.are_days_of_year:
        start = _start_shown_by(dates)
        if start is None:
            return _with_notes(survey, _hint_at_year_start(survey, dates))
    if start is None or not dates.are_days_of_year:
        return survey

    data, years_back = survey.data, _years_back(dates.day, dates.year, start)
    notes = [note_on_seasons(survey, start)]
    columns = {}
    if "day" in data and data["day"].dtype.kind in "iuf":
        columns["day"] = _plus(data["day"], _days_added(dates.year, years_back))
    if "year" in data and not dates.has_own_labels and start > 1:
        columns["year"] = _plus(data["year"], -years_back)
        if undated := int(np.sum(np.isnan(years_back) & ~np.isnan(dates.year))):
            notes.append(f"{counted(undated, 'sample')} with a year but no date: in no season.")
    moved = changed_survey(
        survey,
        provenance_changes={"season_start": start, "calendar": data[list(columns)]},
        step=_step(survey, start, dates),
        data=data.assign(**columns),
    )
    return _with_notes(moved, notes)


def _plus(column: pd.Series, change: Floats) -> pd.Series:
    """Whole numbers stay whole."""
    is_whole = column.dtype.kind in "iu" and not np.isnan(change).any()
    return column + (change.astype(np.int64) if is_whole else change)


def _with_notes(survey: SurveyT, notes: list[str]) -> SurveyT:
    new = [note for note in notes if note not in survey.notes]
    return replace(survey, notes=(*survey.notes, *new)) if new else survey


def has_moved_seasons(survey: SurveyContents) -> bool:
    """Whether its `day` and `year` are those of seasons that `in_seasons` has set."""
    return provenance(survey).season_start is not None


def calendar_data(survey: SurveyContents) -> pd.DataFrame:
    """The data with the `day` and `year` that the user sees, also after `in_seasons`."""
    calendar = provenance(survey).calendar
    if calendar is None:
        return survey.data
    return survey.data.assign(**{name: column.array for name, column in calendar.items()})


def require_dates(survey: SurveyContents, setting: str) -> None:
    """Refuse a start of the season for samples that have no place in the calendar."""
    dates, source = _SampleDates.of(survey.data), provenance(survey).origin.name
    if np.isnan(dates.day).all():
        raise SettingError(
            f"{setting} needs dates, and {source} has none. Name their column with "
            f"{option('columns', {'date': '...'})}, or leave it out."
        )
    if not dates.are_days_of_year:
        raise SettingError(
            f"{setting} needs days of the year, but those of {source} run from "
            f"{np.nanmin(dates.day):g} to {np.nanmax(dates.day):g}. Such days are taken as they "
            "are, so leave it out."
        )


def _in_words(day: int) -> str:
    when = date(COMMON_YEAR, 1, 1) + timedelta(days=day - 1)
    return f"{when.day} {_MONTHS[when.month - 1]}"


def _label_in_words(start: int) -> str:
    return f"the year in which it {'ends' if _is_named_for_its_end(start) else 'begins'}"


def note_on_seasons(survey: SurveyContents, start: int) -> str:
    """When seasons begin and why, and how they are labelled."""
    if start == 1:
        return "Seasons are calendar years, as year_start says."
    why = "as year_start says"
    if provenance(survey).year_start is None:
        why = "amid the pause in sampling (year_start= or --year-start sets another day)"
    days = "31 December is day 0" if _is_named_for_its_end(start) else "it runs on past 365"
    labels = f"a season's `year` is {_label_in_words(start)}, and `day` counts from that year's"
    if _SampleDates.of(survey.data).has_own_labels:
        labels = "`year` is as you gave it, and `day` counts from one"
    return (
        f"Seasons run through New Year. They begin on {_in_words(start)}, {why}. In fits, "
        f"{labels} 1 January, so {days}."
    )


def _step(survey: SurveyContents, start: int, dates: _SampleDates) -> str:
    step = f"Each season was taken to begin on {_in_words(start)}"
    if provenance(survey).year_start is None:
        step += ", amid the yearly pause in sampling"
    if start > 1 and not dates.has_own_labels:
        step += f", and is named for {_label_in_words(start)}"
    return f"{step}."


def _hint_at_year_start(survey: SurveyContents, dates: _SampleDates) -> list[str]:
    """A note, if the calendar seems to cut the season of growth in two."""
    if dates.has_own_labels or not _runs_through_new_year(dates.day):
        return []
    for stage in survey.stages:
        abundance = np.where(np.isnan(dates.day), np.nan, numbers_or_nan(survey.data, stage))
        abundance[(abundance < 0) | np.isinf(abundance)] = np.nan
        if np.any(abundance > 0):
            peak = peak_day(dates.day, abundance)
            is_cut = min(peak, YEAR - peak) <= _NEAR_NEW_YEAR
            return [_CUT_AT_NEW_YEAR.format(stage=stage)] if is_cut else []
    return []


def shift_to_seasons(survey: SurveyContents, day: Floats, year: Floats) -> tuple[Floats, Floats]:
    """What to add to new rows' `day` and `year` to make them those of the survey's seasons.

    A day counts from 1 January of its row's year, so a row may give either the calendar's day and
    year or the season's. `year` is NaN where a row has none.
    """
    start = provenance(survey).season_start
    if start is None:
        return np.zeros(len(day)), np.zeros(len(day))
    is_of_calendar = (day >= 1) & (day < YEAR + 1 + (np.isnan(year) | _is_leap(year)))
    years_back = np.where(is_of_calendar, _years_back(day, year, start), 0)
    if _SampleDates.of(calendar_data(survey)).has_own_labels:
        return _days_added(year + years_back, years_back), np.zeros(len(day))
    return _days_added(year, years_back), -years_back


def among_days(survey: SurveyContents, day: Any, fitted: Any) -> Any:
    """Days of the year as days of the season: a year earlier or later, if the `fitted` are there.

    Where seasons are calendar years, a day moves only if it then lies within the `fitted`.
    """
    first, last = np.nanmin(fitted), np.nanmax(fitted)
    twin = day + YEAR * np.clip(np.round(((first + last) / 2 - day) / YEAR), -1, 1)
    moves = (day >= 1) & (day < LAST_DAY + 1) & ((day < first) | (day > last))
    if not has_moved_seasons(survey):
        moves &= (twin >= first) & (twin <= last)
    return np.where(moves, twin, day)


def day_axis(survey: SurveyContents, label: str) -> str:
    """The `label` of an axis of days, with where New Year lies if they run through it."""
    start = provenance(survey).season_start
    if start is None or start == 1 or _is_named_for_its_end(start):
        return label
    return f"{label}; 366 is 1 January"
