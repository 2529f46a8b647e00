"""Where and when a survey was taken, and how its water warmed: the frame for surveys like it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates.errors import FitError
from vitalrates.formula.terms import parse_formula
from vitalrates.gam.design import Model
from vitalrates.gam.fitted import FittedModel
from vitalrates.gam.fitting import fit_model
from vitalrates.survey.table import Survey

_YEAR = 365.0
# Days within a year that a trend needs, and that a curve needs.
_TREND_SPAN, _CURVE_SPAN = 14, 40
# Past temperatures stay within this many °C of those that were measured, and above freezing.
_MARGIN, _FREEZING = 1.0, -1.8


@dataclass(frozen=True)
class Setting:
    """Each sample's `day`, `year`, `lon`, `lat`, `temperature` and `food`, without gaps."""

    table: pd.DataFrame
    #: The widest range of days within one year, and the number of distinct days.
    span: float
    dates: int

    @classmethod
    def of(cls, survey: Survey, conditions: Mapping[str, Floats]) -> "Setting":
        """A gap takes the median. Estimators that need the value still find it missing."""
        data = survey.data
        known = {
            n: data[n] for n in ("day", "lon", "lat") if n in data and data[n].dtype.kind in "iuf"
        }
        table = pd.DataFrame(
            {
                name: np.asarray(values, dtype=float)
                for name, values in (known | dict(conditions)).items()
            },
            index=pd.RangeIndex(len(data)),
        ).reindex(columns=["day", "lon", "lat", "temperature", "food"])
        table["food"] = table["food"].where(table["food"] > 0)
        table["year"] = (
            pd.factorize(data["year"], use_na_sentinel=False)[0] if "year" in data else 0
        )
        days = table.groupby("year")["day"]
        span, dates = np.nan_to_num((days.max() - days.min()).max()), table["day"].nunique()
        table = table.fillna(table.median().fillna(0))
        if np.ptp(table["lon"] % 360) < np.ptp(table["lon"]) - 90:
            table["lon"] %= 360
        return cls(table, float(span), dates)

    @property
    def shows_trend(self) -> bool:
        """Whether the dates can show a change with the season."""
        return self.span >= _TREND_SPAN

    @property
    def shows_curve(self) -> bool:
        """Whether they can show its shape too."""
        return self.span >= _CURVE_SPAN and self.dates >= 8 and len(self.table) >= 30

    def regress(self, terms: Sequence[str], rows: pd.DataFrame, response: Floats) -> FittedModel:
        """Fit `terms`, beside place and year where the rows can support those."""
        places = len(rows[["lon", "lat"]].drop_duplicates())
        axes = [axis for axis in ("lon", "lat") if rows[axis].nunique() >= 8]
        if places >= 60 and len(axes) == 2:
            nuisance = [f"te(lon, lat, k={8 if places >= 500 else 4})"]
        else:
            nuisance = axes if places >= 20 else []
        if rows["year"].nunique() > 1 and len(rows) >= 3 * rows["year"].nunique():
            nuisance.append("s(year, bs='re')")
        formula = parse_formula("y ~ " + " + ".join([*terms, *nuisance]), "y")
        model = Model(formula, "REML", None, ["year"], {"season": (0, _YEAR)})
        # An exact fit, as to a constant temperature, would leave REML no variance to work with.
        response = response + 1e-7 * np.cos(np.arange(len(rows)) ** 2)
        try:
            return fit_model(model, rows, response, np.ones(len(rows))).model
        except FitError:
            raise FitError(
                f"The survey's {len(self.table):,} samples are too few to model others on. "
                "Validate the estimator on a scenario instead, with estimator.validate()."
            ) from None


@dataclass(frozen=True)
class Warming:
    """The temperature at each station on any day: its own, moved along the season's curve."""

    #: °C by day; or a slope in °C per day.
    curve: Floats | float
    at_sampling: Floats
    day: Floats
    description: str

    @classmethod
    def of(cls, setting: Setting, measured: Floats | None, slope: float | None) -> "Warming":
        """With the user's `slope`, or else as the `measured` temperatures show."""
        table = setting.table
        own = table["temperature"].to_numpy(), table["day"].to_numpy()
        if measured is None:
            return cls(0.0, *own, "")
        if slope is not None:
            return cls(slope, *own, f"The water warmed by {slope:g} °C a day, as you gave.")
        if not setting.shows_trend:
            return cls(
                0.0,
                *own,
                "UNTESTED: the dates are too close to show how the water warmed, so animals grew "
                "up at their station's temperature. Warming raises the estimates: try "
                "warming=0.05.",
            )
        rows = table[~np.isnan(measured)].assign(season=lambda rows: rows["day"] % _YEAR)
        days = np.sort(rows["season"].unique())
        all_year = len(days) >= 8 and np.diff(days, append=days[0] + _YEAR).max() < 100
        term = "s(season, bs='cc', k=7)" if all_year else "day"
        model = setting.regress([term], rows, rows["temperature"].to_numpy())
        grid = np.arange(_YEAR + 1)
        curve = model.predict(
            rows.iloc[[0] * len(grid)].assign(day=grid, season=grid), random=False
        ).value
        if all_year:
            words = f"followed the survey's own yearly cycle, of {np.ptp(curve):.1f} °C"
            return cls(curve, *own, f"The water at each station {words}.")
        slope = float(curve[1] - curve[0])
        words = f"changed by {slope:+.3f} °C a day, as in the survey, also before its first date"
        return cls(slope, *own, f"The water at each station {words}.")

    def __call__(self, days: Floats) -> Floats:
        """The temperatures on `days` (sample, any)."""
        now, sampled = self.at_sampling[:, None], self.day[:, None]
        if isinstance(self.curve, np.ndarray):
            then, since = (self.curve[(d % _YEAR).astype(int)] for d in (days, sampled))
            change = then - since
        else:
            change = self.curve * (days - sampled)
        reach = _MARGIN + (0 if np.ptp(self.day) >= _TREND_SPAN else 3 * _MARGIN)
        return np.clip(
            now + change, min(max(now.min() - reach, _FREEZING), now.min()), now.max() + reach
        )
