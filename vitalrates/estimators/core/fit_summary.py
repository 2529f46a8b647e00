"""What a fit has to say, and how much of it fits on a screen or two."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pandas as pd

from vitalrates.errors import listing
from vitalrates.estimators.core.concerns import Concern, most_serious_first
from vitalrates.estimators.core.grid import RateGrid, grid_of
from vitalrates.report.summary import Summary, lines_of_item

_MOST_LINES = 80
#: The estimates get so many lines, however much else there is to say.
_LEAST_LINES_OF_TABLES = 20
#: Up to so many estimates have a row each. More are set out as a grid.
_MOST_ROWS = 20
#: A blank line, the caption, the header, and a remark below.
_LINES_AROUND_TABLE = 4
_FEWEST_ROWS_WORTH_SHOWING = 4
REPORT = "report('fit.html')"
_ATTENTION = "Needs attention, most serious first"
_ON_COMMAND_LINE = (
    "Add --full for every table and finding, --output FILE.csv for the estimates, or "
    "--report FILE.html for a page with plots and methods."
)


class Table(NamedTuple):
    """A table of a summary."""

    caption: str
    rows: pd.DataFrame
    #: The method that returns it, such as ``tidy()``.
    call: str
    #: How to set it out if it is long.
    grid: RateGrid | None = None
    #: On its columns. A grid does not have them.
    footnote: str = ""


@dataclass(frozen=True)
class Contents:
    """A fit's summary, before it is cut to size."""

    title: str
    facts: Mapping[str, str]
    #: The most important first.
    tables: Sequence[Table]
    concerns: Sequence[Concern]
    notes: Sequence[str]
    #: The methods that tell the rest, besides those of the tables.
    calls: Sequence[str] = ()
    #: In place of the `notes`, where those grow with the number of groups.
    notes_in_brief: Sequence[str] = ()


def in_full(contents: Contents, details: Mapping[str, pd.DataFrame]) -> Summary:
    """Everything, with these further tables."""
    tables = {table.caption: table.rows for table in contents.tables} | dict(details)
    concerns = list(map(str, most_serious_first(contents.concerns)))
    lists = {_ATTENTION: concerns, "Notes": contents.notes}
    return Summary(
        contents.title,
        contents.facts,
        tables,
        lists,
        {table.caption: table.footnote for table in contents.tables},
    )


def in_brief(contents: Contents, *, on_command_line: bool = False) -> Summary:
    """Every concern and note, then as many estimates as fit, then as many next steps."""
    concerns = most_serious_first(contents.concerns)
    tables = [table for table in contents.tables if len(table.rows)]
    calls = dict.fromkeys([*(table.call for table in tables), "check()", *contents.calls])
    calls.pop(REPORT, None)
    closing = f"For more, call {', '.join(calls)} or {REPORT}."
    told = [concern.brief for concern in concerns]
    summary = Summary(
        contents.title,
        contents.facts,
        lists={_ATTENTION: told, "Notes": contents.notes_in_brief or contents.notes},
        closing=_ON_COMMAND_LINE if on_command_line else closing,
    )
    summary = _with_tables(summary, tables, on_command_line)
    n_lines = _lines(summary)
    for at, concern in enumerate(concerns):
        n_lines += lines_of_item(concern.with_next_step) - lines_of_item(concern.brief)
        if n_lines > _MOST_LINES:
            break
        told[at] = concern.with_next_step
    return replace(summary, lists={**summary.lists, _ATTENTION: told})


def _lines(summary: Summary) -> int:
    return summary.text().count("\n") + 1


def _with_tables(summary: Summary, tables: Sequence[Table], on_command_line: bool) -> Summary:
    """The tables in their order, as far as there is room, and what is left out."""
    n_lines = _lines(summary)
    last_line = max(_MOST_LINES - 1, n_lines + _LEAST_LINES_OF_TABLES)
    n_estimates = sum(len(table.rows) for table in tables if table.grid)
    left_out = []
    for table in tables:
        if summary.tables:
            n_lines = _lines(summary)
        rows_free = last_line - n_lines - _LINES_AROUND_TABLE
        if summary.tables and rows_free < min(len(table.rows), _FEWEST_ROWS_WORTH_SHOWING):
            left_out.append(f"“{table.caption}”")
            continue
        rest = "--full" if on_command_line else table.call
        is_long = n_estimates > _MOST_ROWS
        if table.grid and table.grid.down and is_long:
            shown, remark = grid_of(table.grid, table.caption, rows_free, rest)
        else:
            shown, remark = _first_rows(table, rows_free, rest)
        summary = replace(
            summary,
            tables={**summary.tables, **shown},
            footnotes={**summary.footnotes, list(shown)[-1]: remark},
        )
    if left_out:
        closing = f"There is no room here for {listing(left_out)}. {summary.closing}"
        summary = replace(summary, closing=closing)
    return summary


def _first_rows(table: Table, most: int, rest: str) -> tuple[dict[str, pd.DataFrame], str]:
    """By its caption, and a remark on the rows that are left out."""
    n_rows = len(table.rows)
    if n_rows <= max(most, _MOST_ROWS if table.grid else 0):
        return {table.caption: table.rows}, table.footnote
    remark = f"These are the first {most} of {n_rows:,} rows; {rest} gives them all."
    return {table.caption: table.rows.head(most)}, f"{remark} {table.footnote}".strip()
