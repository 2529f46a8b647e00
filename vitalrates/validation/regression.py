"""Regressions on a survey's own samples, in which place and year are nuisance terms."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates.errors import FitError
from vitalrates.formula.terms import parse_formula
from vitalrates.gam.design import Model
from vitalrates.gam.fitted import FittedModel
from vitalrates.gam.fitting import fit_model
from vitalrates.survey.design import NoTrend, SurveyDesign, count_sites

#: The period of a cyclic smooth of the variable `season`.
DAYS_IN_YEAR = 365.0

_SITES_FOR_GRADIENT = 20
_SITES_FOR_COARSE_SURFACE = 60
_SITES_FOR_FINE_SURFACE = 500
# Distinct longitudes, or latitudes, that a term in that direction needs.
_VALUES_FOR_AXIS = 8
_ROWS_PER_YEAR = 3
# Added to a response. An exact fit, as to a constant temperature, would leave REML no variance.
_JITTER = 1e-7
# In days²: dates whose sum of squares is below this do not vary.
_NO_VARIATION = 1e-9
# Date is confounded with place if place leaves less than this share of its sum of squares.
_UNCONFOUNDED_SHARE = 0.2


def why_no_trend(design: SurveyDesign, values: Floats, tolerance: float) -> NoTrend | None:
    """Why `values` cannot show their change per day to within `tolerance`; None if they can.

    With t the day, less what year and place explain of it, the slope of the values has the
    variance σ² / Σt². The trend is known if that is at most `tolerance`².
    """
    if not design.shows_trend:
        return design.why_no_season
    rows = design.table.assign(value=values)[~np.isnan(values)]
    axes = ["lon", "lat"] if count_sites(rows) >= _SITES_FOR_GRADIENT else []
    within_years = rows - rows.groupby("year").transform("mean")
    day, value = _residuals(within_years[["day", "value"]], on=within_years[axes]).T
    day_squares = day @ day
    freedom = len(rows) - rows["year"].nunique() - len(axes) - 1
    if day_squares < _NO_VARIATION or freedom < 1:
        return NoTrend.CONFOUNDED_WITH_PLACE

    about_trend = value - day * (day @ value) / day_squares
    noise = _variance_between_neighbours(about_trend, rows["day"].to_numpy(), freedom)
    if noise / day_squares <= tolerance**2:
        return None
    if day_squares < _UNCONFOUNDED_SHARE * np.sum(within_years["day"] ** 2):
        return NoTrend.CONFOUNDED_WITH_PLACE
    return NoTrend.TOO_NOISY


def _residuals(columns: pd.DataFrame, on: pd.DataFrame) -> Floats:
    """What least squares `on` some columns leaves of other `columns`."""
    responses = columns.to_numpy()
    predictors = on.to_numpy()
    return responses - predictors @ np.linalg.lstsq(predictors, responses)[0]


def _variance_between_neighbours(residuals: Floats, day: Floats, freedom: int) -> float:
    """σ² = Σ (e[i+1] - e[i])² / (2 `freedom`), with the residuals e in order of time.

    A season is curved, and the plain variance about a line would count that curve as noise.
    """
    in_order = residuals[np.argsort(day, kind="stable")]
    return float(np.sum(np.diff(in_order) ** 2) / (2 * freedom))


def regress(
    design: SurveyDesign, terms: Sequence[str], rows: pd.DataFrame, response: Floats
) -> FittedModel:
    """Fit `terms` to `rows` of the design's table, beside place and year where those can be."""
    terms = [*terms, *_place_terms(rows), *_year_terms(rows)]
    model = Model(
        formula=parse_formula("y ~ " + " + ".join(terms), "y"),
        smoothing="REML",
        slope=None,
        labels=["year"],
        knots={"season": (0, DAYS_IN_YEAR)},
    )
    jitter = _JITTER * np.cos(np.arange(len(rows)) ** 2)
    try:
        return fit_model(model, rows, response + jitter, weights=np.ones(len(rows))).model
    except FitError:
        raise FitError(
            f"The survey's {len(design.table):,} samples are too few to model others on. "
            "Validate the estimator on a scenario instead, with estimator.validate()."
        ) from None


def predicted(model: FittedModel, rows: pd.DataFrame, *, with_year: bool = False) -> Floats:
    """The fitted values in `rows`: in an average year, or `with_year`'s own effect."""
    return model.design.times(model.coefficients, rows, random=with_year)


def _place_terms(rows: pd.DataFrame) -> list[str]:
    n_sites = count_sites(rows)
    axes = [axis for axis in ("lon", "lat") if rows[axis].nunique() >= _VALUES_FOR_AXIS]
    covers_area = len(axes) == 2
    if covers_area and n_sites >= _SITES_FOR_FINE_SURFACE:
        return ["te(lon, lat, k=8)"]
    if covers_area and n_sites >= _SITES_FOR_COARSE_SURFACE:
        return ["te(lon, lat, k=4)"]
    return axes if n_sites >= _SITES_FOR_GRADIENT else []


def _year_terms(rows: pd.DataFrame) -> list[str]:
    n_years = rows["year"].nunique()
    if n_years > 1 and len(rows) >= _ROWS_PER_YEAR * n_years:
        return ["s(year, bs='re')"]
    return []
