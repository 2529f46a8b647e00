"""Moulting rates from incubations (Kimmerer & McKinnon 1987; Peterson et al. 1991)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates.errors import SettingError, SurveyError, listing, number_within, true_or_false, warn
from vitalrates.estimators.moulting.checks import (
    LOOK_RAISED,
    MOST_STAGED,
    NOT_STEADY,
    composition_changes,
    remark_on,
)
from vitalrates.estimators.moulting.counts import matched_counts
from vitalrates.estimators.moulting.model import (
    ShareInterval,
    duration_at,
    fieller_interval,
    moulted_share,
    totals,
    wilson_interval,
)
from vitalrates.estimators.moulting.result import MoultingRates
from vitalrates.rates.temperatures import COLDEST, WARMEST
from vitalrates.stages import standard_name

_SHORTEST_INCUBATION_DAYS = 1e-3
_LEAST_WEIGHT = 1e-300


def moulting_rates(
    start: Any,
    end: Any,
    days: float = 1.0,
    *,
    weights: Mapping[str, float] | None = None,
    same_animals: bool = False,
    level: float = 0.95,
    temperature: float | None = None,
) -> MoultingRates:
    r"""Estimate moulting rates, stage durations and growth from incubations of mixed stages.

    Parameters
    ----------
    start, end
        Animals counted by stage before and after: dicts, Series, or DataFrames with a row per
        experiment. Stages stand youngest first, unless they are a copepod's or are numbered, as in
        L1, L2. Whole numbers are taken as the animals counted, and only they give intervals.
    days
        How long the incubation lasted. No animal should have time to moult twice.
    weights
        Each stage's weight, in any one unit.
    same_animals
        Whether both counts are of the same animals, and not of two portions of the catch.
    level
        The confidence level of the intervals.
    temperature
        Of the incubation, in °C. It becomes a column, so that `read_development` and
        `fit_belehradek` know at what temperature the durations hold.

    Returns
    -------
    MoultingRates
        Rates of moulting and growth are per day, and durations are in days.

    Notes
    -----
    Let :math:`p_j` be the share of the animals in stage :math:`j`, and :math:`P_j` the share that
    is older. An incubation of :math:`t` days gives the moulting rate, the duration and, from the
    weights :math:`W`, the growth rate:

    .. math::

        r_j = \frac{P_j(t) - P_j(0)}{p_j(0) \, t}, \qquad
        D_j = \frac{1}{r_j}, \qquad
        g_j = r_j \ln \frac{W_{j+1}}{W_j}.

    The intervals show counting error alone. They are Wilson's for the same animals, and Fieller's
    for two portions. The method assumes a steady population, and is biased while a cohort passes.

    References
    ----------
    Kimmerer & McKinnon (1987), Limnol. Oceanogr. 32: 14-28.

    Peterson et al. (1991), J. Plankton Res. 13: 131-154.

    Examples
    --------
    >>> import vitalrates as vr
    >>> start = {"C1": 100, "C2": 60, "C3": 40}
    >>> end = {"C1": 80, "C2": 65, "C3": 55}
    >>> rates = vr.moulting_rates(start, end, days=1, same_animals=True)
    >>> rates.tidy()[["stage", "estimate", "duration"]].round(2)
      stage  estimate  duration
    0    C1      0.20       5.0
    1    C2      0.25       4.0
    """
    number_within("days", days, _SHORTEST_INCUBATION_DAYS)
    confidence = number_within("level", level, 0.5, 0.9999)
    start_table, end_table = matched_counts(start, end)
    before = start_table.to_numpy()
    after = end_table.to_numpy()
    if true_or_false("same_animals", same_animals):
        _require_same_totals(before, after)

    share = moulted_share(before, after)
    whole_animals = not (before % 1).any() and not (after % 1).any()
    if whole_animals:
        interval, kind = _counting_interval(before, after, share, same_animals, confidence)
        intervals = f"{100 * level:g}%, {kind}, taking the numbers as animals counted"
    else:
        unknown = np.full(share.shape, np.nan)
        interval = ShareInterval(unknown, unknown, unknown)
        intervals = "none, as the counts are not whole animals"

    columns = _rates_and_durations(share, interval, days)
    if weights is not None:
        columns |= _growth(columns, _log_weight_gains(weights, list(start_table.columns)))
    table = _tidy(start_table, share, columns)
    if temperature is not None:
        table["temperature"] = number_within("temperature", temperature, COLDEST, WARMEST)
    cautions = []
    if composition_changes(before, whole_animals):
        cautions.append(NOT_STEADY)
    if whole_animals and max(totals(before).max(), totals(after).max()) > MOST_STAGED:
        cautions.append(LOOK_RAISED)
    for caution in cautions:
        warn(caution)
    return MoultingRates(table, intervals, tuple(cautions))


def _require_same_totals(before: Floats, after: Floats) -> None:
    if not np.allclose(totals(before), totals(after), atol=0):
        raise SurveyError(
            "With same_animals=True the start and the end must have the same total. Count dead "
            "animals in their stage, or leave it False."
        )


def _counting_interval(
    before: Floats, after: Floats, share: Floats, same_animals: bool, level: float
) -> tuple[ShareInterval, str]:
    """The interval of the share that moulted, and its name."""
    from scipy.special import ndtri

    z = ndtri((1 + level) / 2)
    if same_animals:
        return wilson_interval(before, share, z), "Wilson's"
    return fieller_interval(before, after, share, z), "Fieller's, for well-mixed portions"


def _rates_and_durations(share: Floats, interval: ShareInterval, days: float) -> dict[str, Floats]:
    rate = share / days
    low = interval.low / days
    high = interval.high / days
    return {
        "estimate": rate,
        "std_error": interval.std_error / days,
        "conf_low": low,
        "conf_high": high,
        "duration": np.where(rate < 0, np.nan, duration_at(rate)),
        "duration_low": duration_at(high),
        "duration_high": duration_at(low),
    }


def _log_weight_gains(weights: Mapping[str, float], stages: list[str]) -> Floats:
    """ln(W_next / W) for each stage but the last; NaN where either weight is unknown."""
    log_weights = {
        standard_name(stage): np.log(number_within(f"weights[{stage!r}]", weight, _LEAST_WEIGHT))
        for stage, weight in weights.items()
    }
    gains = np.diff([log_weights.get(stage, np.nan) for stage in stages])
    if np.isnan(gains).all():
        raise SettingError(f"weights= needs two consecutive stages among {listing(stages)}.")
    return gains


def _growth(rates: Mapping[str, Floats], gains: Floats) -> dict[str, Floats]:
    # A loss of weight turns the interval around.
    low, high = np.sort([rates["conf_low"] * gains, rates["conf_high"] * gains], axis=0)
    return {"growth": rates["estimate"] * gains, "growth_low": low, "growth_high": high}


def _tidy(start: pd.DataFrame, share: Floats, columns: Mapping[str, Floats]) -> pd.DataFrame:
    """A row per experiment and stage, led by the experiment's label if there are several."""
    stages = list(start.columns[:-1])
    at_start = start[stages].to_numpy().ravel()
    table: dict[Any, Any] = {}
    if len(start) > 1:
        table[start.index.name or "experiment"] = start.index.repeat(len(stages))
    table["stage"] = stages * len(start)
    table |= {name: values.ravel() for name, values in columns.items()}
    table["n"] = at_start
    table["note"] = list(map(remark_on, at_start.tolist(), share.ravel().tolist()))
    return pd.DataFrame(table)
