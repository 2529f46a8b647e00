"""Conditions along the paths of drifting particles."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Mask
from vitalrates.errors import SurveyError, counted, listing
from vitalrates.report.canvas import Drawing, Plottable
from vitalrates.report.maps import plot_tracks
from vitalrates.report.summary import Printable, Summary
from vitalrates.simulate.forcing import MOMENT, interpolated, running_days
from vitalrates.survey.limits import check_shape
from vitalrates.survey.track_files import read_track_table


@dataclass(frozen=True, eq=False, repr=False)
class Tracks(Printable, Plottable):
    """Positions and conditions along particle tracks. Get them from `read_tracks` or an `Ocean`.

    Attributes
    ----------
    notes
        What the reader assumed or set aside.
    """

    _labels: pd.Index
    _days: Floats
    #: Each variable (day, track). Before and after a track, its end values stand.
    _values: Mapping[str, Floats]
    _first: Floats
    _last: Floats
    notes: tuple[str, ...] = ()
    _paths: tuple[Path, ...] = ()
    #: The year from which days are counted, if the tracks are dated.
    _year: int | None = None
    #: Multiplies all mortality on each track.
    _risk: Floats | float = 1.0

    def __len__(self) -> int:
        return len(self._labels)

    def tidy(self) -> pd.DataFrame:
        """One row per `track` and `day` on which it exists, with its variables."""
        track, at = np.nonzero(self._active(self._days[:, None]).T)
        values = {name: values[at, track] for name, values in self._values.items()}
        return pd.DataFrame({"track": self._labels[track], "day": self._days[at], **values})

    def _plots(self) -> Mapping[str, Drawing]:
        return {"tracks": lambda ax: plot_tracks(self.tidy(), ax)}

    def _active(self, day: Floats | float) -> Mask:
        return (day >= self._first - MOMENT) & (day <= self._last + MOMENT)

    def _at(self, day: float) -> dict[str, Floats]:
        return {name: interpolated(self._days, v, day) for name, v in self._values.items()}

    def _summary(self) -> Summary:
        ranges = [(name, values.min(), values.max()) for name, values in self._values.items()]
        return Summary(
            f"{counted(len(self), 'track')}, from day {self._first.min():g} to "
            f"{self._last.max():g}",
            tables={"": pd.DataFrame(ranges, columns=["variable", "least", "most"])},
            lists={"Notes": self.notes},
        )


def read_tracks(source: Any, *, columns: Mapping[str, str] | None = None, **options: Any) -> Tracks:
    """Read particle tracks for an `IBM`.

    Dates become days of the first one's year (1 January = 1). Gaps in a track are bridged by
    straight lines, with a note.

    Parameters
    ----------
    source
        Output of Parcels 3 (zarr), Parcels 4 (Parquet) or OpenDrift (netCDF); an xarray Dataset
        laid out like those; or a DataFrame or file with a row per `track` and `day` or `date`.
    columns
        Our name to theirs, for what is not recognised: `track`, `day`, `date`, `lon`, `lat`,
        `depth` (m), `temperature` (°C), `food` (mg C/m³) and `chlorophyll` (mg/m³). Any other name
        adds a variable, which the model's functions can then take as an argument.
    **options
        For a table: `sheet`, `dayfirst`, `decimal`, `encoding` or `missing`, as in `read_survey`.

    Returns
    -------
    Tracks
    """
    table, name, notes, paths = read_track_table(source, dict(columns or {}), options)
    time = table.pop("time")
    day = running_days(time) if time.dtype.kind == "M" else time.to_numpy(dtype=float)
    track, labels = pd.factorize(table.pop("track"))
    order = np.lexsort((day, track))
    track, day, table = track[order], day[order], table.iloc[order]
    values = {str(variable): column.to_numpy(dtype=float) for variable, column in table.items()}
    # A continued run writes its first moment again.
    again = (np.diff(track) == 0) & (np.diff(day) == 0)
    for variable, column in values.items():
        if (clash := again & (np.abs(np.diff(column)) > 0)).any():
            at = int(clash.argmax())
            raise SurveyError(
                f"In {name}, track {labels[track[at]]} has two values of {variable} on day "
                f"{day[at]:g}. Keep one; or, if they are two tracks, name the column that tells "
                "them apart with columns={'track': '...'}."
            )
    rows = np.split(np.arange(len(day)), np.flatnonzero(np.diff(track)) + 1)
    clock = _shared_clock(day, rows)
    check_shape(name, len(clock) * len(labels) // 20, 20 * len(values))
    on_clock = {}
    for variable, column in values.items():
        known = [own[~np.isnan(column[own])] for own in rows]
        if empty := [label for label, own in zip(labels, known, strict=True) if not len(own)]:
            raise SurveyError(
                f"In {name}, {variable} is missing all along track {listing(empty, 5)}. Fill it "
                "in, or take those tracks out."
            )
        if gaps := int(np.isnan(column).sum()):
            notes.append(f"{variable}: {counted(gaps, 'gap')} filled from the same track.")
        path = (lambda v: np.unwrap(v, period=360)) if variable == "lon" else np.asarray
        on_clock[variable] = np.column_stack(
            [np.interp(clock, day[own], path(column[own])) for own in known]
        )
    first, last = (day[[own[end] for own in rows]] for end in (0, -1))
    year = time.min().year if time.dtype.kind == "M" else None
    return Tracks(pd.Index(labels), clock, on_clock, first, last, tuple(notes), paths, year)


def _shared_clock(day: Floats, rows: list[Any]) -> Floats:
    """All the tracks' times; or, if each keeps its own, even steps as short as their usual one."""
    times = np.unique(day)
    steps = np.concatenate([np.diff(day[own]) for own in rows])
    if not (steps > 0).any():
        raise SurveyError("Every track has a single moment. Give each a row for several days.")
    even = int(np.ceil((times[-1] - times[0]) / np.median(steps[steps > 0]) - MOMENT)) + 1
    return times if len(times) <= 4 * even else np.linspace(times[0], times[-1], even)
