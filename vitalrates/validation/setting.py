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
# In °C per day: a warming that is known less well than this is not used.
_WARMING_ERROR = 0.02
# Days within a year that a trend needs, and that a curve needs.
_TREND_SPAN, _CURVE_SPAN = 14, 40
# Past temperatures stay within this many °C of those that were measured, and above freezing.
_MARGIN, _FREEZING = 1.0, -1.8


@dataclass(frozen=True)
class Setting:
    """Each sample's `day`, `year`, `lon`, `lat`, `temperature` and `food`, without gaps."""

    table: pd.DataFrame
    #: The widest range of days within one year, less its odd ends, and the number of distinct days.
    span: float
    dates: int
    #: Why the dates cannot show a change with the season, if they cannot.
    blind: str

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
        ends = [days.quantile(share, interpolation="nearest") for share in (0.04, 0.96)]
        span, dates = np.nan_to_num((ends[1] - ends[0]).max()), np.unique(table["day"].dropna())
        gaps = np.diff(dates)
        blind = {
            "the survey has no dates": not len(dates),
            "the dates within a year are too close together": span < _TREND_SPAN,
            "the survey has only two cruises, far apart": gaps.max(initial=0) > 30
            and gaps.sum() - gaps.max() < _TREND_SPAN,
        }
        table = table.fillna(table.median().fillna(0))
        if np.ptp(table["lon"] % 360) < np.ptp(table["lon"]) - 90:
            table["lon"] %= 360
        return cls(table, float(span), len(dates), next((why for why in blind if blind[why]), ""))

    def why_no_trend(self, values: Floats, tolerance: float) -> str:
        """Why `values` cannot show their change per day to within `tolerance`, if they cannot."""
        if self.blind:
            return self.blind
        rows = self.table.assign(value=values)[~np.isnan(values)]
        within = rows - rows.groupby("year").transform("mean").assign(year=0)
        places = within[["lon", "lat"] if len(rows[["lon", "lat"]].drop_duplicates()) >= 20 else []]
        both = within[["day", "value"]].to_numpy()
        day, value = (both - places.to_numpy() @ np.linalg.lstsq(places, both)[0]).T
        freedom, spread = len(rows) - rows["year"].nunique() - places.shape[1] - 1, day @ day
        if spread < 1e-9 or freedom < 1:
            return "date and place change together"
        # A season is curved, so its noise is judged by the steps between neighbours in time.
        misses = (value - day * (day @ value) / spread)[np.argsort(rows["day"], kind="stable")]
        if np.sum(np.diff(misses) ** 2) / (2 * freedom * spread) <= tolerance**2:
            return ""
        confounded = spread < 0.2 * np.sum(within["day"] ** 2)
        return (
            "date and place change together"
            if confounded
            else "the samples are too few or too noisy"
        )

    @property
    def shows_curve(self) -> bool:
        """Whether the dates can show the shape of a season."""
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
        if why := setting.why_no_trend(measured, _WARMING_ERROR):
            return cls(
                0.0,
                *own,
                f"UNTESTED: nothing shows how the water warmed, as {why}. So animals grew up at "
                "their station's temperature. Warming raises the estimates: try warming=0.05.",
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
            words = f"followed the survey's own yearly cycle, whose range is {np.ptp(curve):.1f} °C"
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
