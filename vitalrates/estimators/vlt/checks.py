"""Diagnostics for the vertical life table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.errors import counted
from vitalrates.estimators.core.cells import Cell
from vitalrates.estimators.core.checks import (
    FEW_CLUSTERS,
    Check,
    Diagnostic,
    check_zeros,
    concern_of,
    failed_check,
)
from vitalrates.estimators.core.concerns import Seriousness
from vitalrates.estimators.core.resampling import Resampling
from vitalrates.estimators.vlt.fitter import StationRates
from vitalrates.estimators.vlt.means import std_error_of
from vitalrates.estimators.vlt.record import LifeTableFit
from vitalrates.gam.fitting import Clusters
from vitalrates.survey.table import Survey

_MANY_NEGATIVE = 0.25
# Per day. A trend adds to the estimate one for one, and rates are mostly 0.02 to 0.2.
_NOTABLE_TREND = 0.01
# Dates beyond one a year from which their scatter, and not that of samples, gives a slope's error.
_SPARE_DATES = 4
_DAYS_OF_LONG_SEASON = 100

_NEGATIVE_RATES = Diagnostic(
    "negative rates",
    passed=f"No estimate is negative, nor more than {_MANY_NEGATIVE:.0%} of station rates.",
    failed="Estimates or many stations' rates are negative, as when counts are noisy, "
    "recruitment is falling or the older stage gathers in diapause",
    next_step="Keep them in the mean. Fit the season of growth by itself. If the survey covers "
    "a season, use the DynamicLifeTable (--method dynamic).",
    seriousness=Seriousness.POSSIBLY_BIASED,
)
_RECRUITMENT_TREND = Diagnostic(
    "recruitment trend",
    passed=f"Abundance shows no clear trend with the date above {_NOTABLE_TREND} per day.",
    failed="Abundance changes with the date, and a trend in recruitment adds to the estimate",
    next_step="Use the DynamicLifeTable (--method dynamic) or the AdjustedSRA, which model the "
    "season; or give a trend that you know from other data as recruitment_trend= "
    "(--recruitment-trend).",
)
_CLUSTERS = Diagnostic(
    "sample size",
    passed=f"Every interval rests on {FEW_CLUSTERS} clusters or more.",
    failed="There are too few clusters, which makes an interval too narrow",
    next_step="Merge groups, or report these intervals as rough.",
    seriousness=Seriousness.OVERCONFIDENT,
)


def check_life_table(
    cells: Sequence[Cell[LifeTableFit]],
    stations: Sequence[StationRates],
    survey: Survey,
) -> list[Check]:
    """The checks of the vertical life table's own assumptions."""
    negative_share = {id(own.cell): np.mean(own.rates < 0) for own in stations}

    def negative(cell: Cell[LifeTableFit]) -> bool | str:
        share = negative_share.get(id(cell), 0)
        if share > _MANY_NEGATIVE:
            return f"{share:.0%} of stations"
        return "the estimate" if cell.estimate.values[0] < 0 else False

    return [
        _NEGATIVE_RATES.over(cells, negative),
        _check_trend(stations, survey.data),
        check_zeros(
            cells, "Compare with method='MA', restricted=False (--method ma --keep-zeros)."
        ),
    ]


def with_clusters(
    sample_size: Check, cells: Sequence[Cell[LifeTableFit]], resampling: Resampling
) -> Check:
    """The shared check of the sample size, which here also fails for too few clusters."""

    def few_clusters(cell: Cell[LifeTableFit]) -> bool | str:
        if resampling.cluster != "sample" and cell.clusters and cell.clusters < FEW_CLUSTERS:
            return counted(cell.clusters, "cluster")
        return False

    clusters = _CLUSTERS.over(cells, few_clusters)
    if clusters.passed:
        return sample_size
    if sample_size.passed:
        return clusters
    first, second = concern_of(sample_size), concern_of(clusters)
    finding, brief = f"{sample_size.finding} {clusters.finding}", f"{first.brief} {second.brief}"
    return failed_check(sample_size.check, first.seriousness, finding, first.next_step, brief)


def _check_trend(stations: Sequence[StationRates], data: pd.DataFrame) -> Check:
    """Recruitment's trend shows in the younger stage's abundance per day of its duration."""
    not_made = Check(
        _RECRUITMENT_TREND.name, None, "It needs stage pairs on several days of a year."
    )
    if "day" not in data or data["day"].dtype.kind not in "iuf":
        return not_made
    day = data["day"].to_numpy(dtype=float, na_value=np.nan)
    year = np.zeros(len(day), dtype=int)
    if "year" in data:
        year = pd.factorize(data["year"], use_na_sentinel=False)[0]
    any_slope, places = False, []
    for own in stations:
        log_recruits = np.log(own.stations.young / own.stations.young_days)
        trends = _unknown_trends(day[own.rows], log_recruits, year[own.rows], own.trend)
        any_slope = any_slope or trends is not None
        if trends:
            places.append(f"{own.cell.place} ({', '.join(trends)})")
    return _RECRUITMENT_TREND.at(places) if any_slope else not_made


def _unknown_trends(day: Floats, level: Floats, year: Ints, known: float) -> list[str] | None:
    """In words, the clear trends beyond the `known` one; None if the dates can show none.

    Over a long season a rise and a fall can cancel, so then its halves are tried too.
    """

    def clear_trend(rows: Mask, when: str) -> list[str] | None:
        found = _slope_within_years(day[rows], level[rows], year[rows])
        if found is None:
            return None
        slope, error = found
        is_clear = abs(slope - known) > max(_NOTABLE_TREND, 2 * error)
        return [f"{slope - known:+.3f} per day{when}"] if is_clear else []

    dated = ~np.isnan(day)
    throughout = clear_trend(dated, "")
    if throughout is None:
        return None
    is_short_season = np.ptp(day[dated]) < _DAYS_OF_LONG_SEASON
    if len(throughout) > 0 or is_short_season:
        return throughout
    middle = (day[dated].min() + day[dated].max()) / 2
    early = clear_trend(day <= middle, f" up to day {middle:.0f}")
    late = clear_trend(day > middle, f" after day {middle:.0f}")
    return [*(early or []), *(late or [])]


def _slope_within_years(day: Floats, level: Floats, year: Ints) -> tuple[float, float] | None:
    """The slope of `level` by day within years, and its error, taking each date as one cluster."""
    known = ~np.isnan(day)
    day, level, year = day[known], level[known], pd.factorize(year[known])[0]
    if len(day) < 4:
        return None
    dates = pd.factorize(year * 1e6 + day)[0]
    day, level = (v - (np.bincount(year, v) / np.bincount(year))[year] for v in (day, level))
    spread = day @ day
    if spread < 1e-9:
        return None
    slope = day @ level / spread
    # Two cruises fit a line exactly, so then only the scatter within them is left to judge by.
    clusters = None
    if dates.max() > year.max() + _SPARE_DATES:
        clusters = Clusters(dates, int(dates.max()) + 1, ())
    influence = day * (level - slope * day) / spread
    return float(slope), std_error_of(influence, clusters)[0]
