"""How a survey's water warmed: the temperatures at which its animals grew up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates.survey.design import DAYS_FOR_TREND, SurveyDesign
from vitalrates.validation.regression import DAYS_IN_YEAR, predicted, regress, why_no_trend

# In °C per day: a warming that is known less well than this is not used.
_WARMING_ERROR = 0.02
# A yearly cycle needs this many distinct days of the year, and pauses shorter than so many days.
_DATES_FOR_CYCLE = 8
_PAUSE_IN_CYCLE = 100
# In °C: past temperatures stay this near to the measured range, and above freezing. A single
# cruise has seen little of the season's range, so its margin is wider.
_MARGIN = 1.0
_MARGIN_OF_ONE_CRUISE = 4.0
_FREEZING = -1.8


@dataclass(frozen=True)
class Warming:
    """The temperature at each station on any day: its own, moved along the season's curve."""

    #: °C by day of the year; or a slope in °C per day.
    curve: Floats | float
    #: Each sample's temperature, in °C, and its day.
    at_sampling: Floats
    day: Floats
    description: str

    @classmethod
    def of(cls, design: SurveyDesign, measured: Floats | None, slope: float | None) -> "Warming":
        """With the user's `slope`, or else as the `measured` temperatures show."""
        curve: Floats | float
        if measured is None:
            curve = 0.0
            description = ""
        elif slope is not None:
            curve = slope
            description = f"The water warmed by {slope:g} °C a day, as you gave."
        elif why := why_no_trend(design, measured, _WARMING_ERROR):
            curve = 0.0
            description = (
                f"UNTESTED: nothing shows how the water warmed, as {why.value}. So animals grew up "
                "at their station's temperature. Warming raises the estimates: try warming=0.05."
            )
        else:
            curve, description = _fitted_warming(design, design.table[~np.isnan(measured)])
        table = design.table
        return cls(curve, table["temperature"].to_numpy(), table["day"].to_numpy(), description)

    def __call__(self, days: Floats) -> Floats:
        """The temperatures on `days` (sample, any): T(d) = T(sampled) + c(d) - c(sampled)."""
        if isinstance(self.curve, np.ndarray):
            change = _on_days(self.curve, days) - self._curve_at_sampling
        else:
            change = self.curve * (days - self.day[:, None])
        return np.clip(self.at_sampling[:, None] + change, *self._plausible_range)

    @cached_property
    def _curve_at_sampling(self) -> Floats:
        return _on_days(np.asarray(self.curve), self.day[:, None])

    @cached_property
    def _plausible_range(self) -> tuple[float, float]:
        margin = _MARGIN if np.ptp(self.day) >= DAYS_FOR_TREND else _MARGIN_OF_ONE_CRUISE
        coldest = self.at_sampling.min()
        freezing = min(_FREEZING, coldest)
        return max(coldest - margin, freezing), self.at_sampling.max() + margin


def _on_days(yearly_cycle: Floats, days: Floats) -> Floats:
    return yearly_cycle[np.floor(days).astype(int) % len(yearly_cycle)]


def _fitted_warming(design: SurveyDesign, rows: pd.DataFrame) -> tuple[Floats | float, str]:
    """A yearly cycle if the `rows` go round the year, or else a slope; and its description."""
    rows = rows.assign(season=rows["day"] % DAYS_IN_YEAR)
    if _goes_round_the_year(np.sort(rows["season"].unique())):
        cycle = _daily_temperatures(design, rows, "s(season, bs='cc', k=7)")
        return cycle, (
            "The water at each station followed the survey's own yearly cycle, whose range is "
            f"{np.ptp(cycle):.1f} °C."
        )
    line = _daily_temperatures(design, rows, "day")
    slope = float(line[1] - line[0])
    return slope, (
        f"The water at each station changed by {slope:+.3f} °C a day, as in the survey, also "
        "before its first date."
    )


def _goes_round_the_year(days: Floats) -> bool:
    pauses = np.diff(days, append=days[0] + DAYS_IN_YEAR)
    return len(days) >= _DATES_FOR_CYCLE and pauses.max() < _PAUSE_IN_CYCLE


def _daily_temperatures(design: SurveyDesign, rows: pd.DataFrame, term: str) -> Floats:
    """The first station's temperature on each day of the year, by a regression on `term`."""
    model = regress(design, [term], rows, rows["temperature"].to_numpy())
    days = np.arange(DAYS_IN_YEAR)
    station = rows.iloc[[0] * len(days)].assign(day=days, season=days)
    return predicted(model, station)
