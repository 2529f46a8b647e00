"""Whether a vertical life table's intervals can be trusted."""

from collections.abc import Mapping, Sequence

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.estimators.core.answers.joint_errors import Uncertainty
from vitalrates.estimators.core.bias import is_harmful
from vitalrates.estimators.core.cells import Cell
from vitalrates.estimators.core.checks import FEW_CLUSTERS, Check, Diagnostic
from vitalrates.estimators.core.concerns import Seriousness
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.vlt.fitter import StationRates
from vitalrates.estimators.vlt.means import std_error_of
from vitalrates.estimators.vlt.record import LifeTableFit
from vitalrates.rates import solve_ratio, stage_ratio

#: An interval of 95 % covers in under 90 % if the real error is this many times the stated one.
_TOO_NARROW = 1.2
_P_VALUE_OF_YEARS = 0.03
#: In standard errors.
_BEYOND_CHANCE = 2.3

_INDEPENDENCE = Diagnostic(
    "independence",
    passed="The years differ no more than their samples would by chance.",
    failed="Samples of one year are alike, so the interval is too narrow for the long-run rate",
    next_step="Fit with cluster='year' (--cluster year), or bootstrap the years.",
    seriousness=Seriousness.OVERCONFIDENT,
)
_FOR_UNLIKE_STATIONS = (
    "Fit stations that are alike by themselves, such as one season; or use the DynamicLifeTable "
    "(--method dynamic), which models the season and the noise."
)
AVERAGING = Diagnostic(
    "averaging",
    passed="The estimate agrees with the rate of a typical station.",
    failed="The stations differ so much that this average lies further from a typical station's "
    "rate than its interval allows for",
    next_step=_FOR_UNLIKE_STATIONS,
)
AVERAGING_WITH_ZEROS = Check(
    AVERAGING.name,
    None,
    "Stations with a zero have no rate to compare with. Keeping them does not remove this bias.",
)
SCATTER = Diagnostic(
    "scatter",
    passed="The scatter of the stations' ratios hardly moves their mean rate.",
    failed="The stations' ratios scatter so much, by noise or by season, that their mean rate lies "
    "further from a typical station's than its interval allows for",
    next_step=_FOR_UNLIKE_STATIONS,
)
BIASED_AVERAGE = Note(
    "biased average",
    "This average is {bias:+.3f} per day from a typical station's rate, which the interval does "
    "not allow for.",
)


def check_independence(
    cells: Sequence[Cell[LifeTableFit]], errors: Mapping[int, Uncertainty], n_years: int
) -> Check:
    """`errors` has each cell's, by its ``id``, as the samples show it and as the years do."""
    from scipy.special import fdtrc

    def years_differ(cell: Cell[LifeTableFit]) -> bool | str:
        by_samples, *others = errors[id(cell)].readings
        if not others or not by_samples.std_error > 0:
            return False
        (by_years,) = others
        ratio = by_years.std_error / by_samples.std_error
        p_value = fdtrc(by_years.dof, cell.n, ratio**2)
        if ratio > _TOO_NARROW and p_value < _P_VALUE_OF_YEARS:
            return f"by a factor of {ratio:.1f}"
        return False

    check = _INDEPENDENCE.over(cells, years_differ)
    if check.passed and n_years < FEW_CLUSTERS:
        finding = f"{n_years} years cannot show how years differ. The interval is for those alone."
        return Check(check.check, None, finding, _INDEPENDENCE.next_step)
    return check


def shift_by_scatter(own: StationRates) -> float:
    """How far MM would err if all stations had its rate, and their log ratios scattered as these.

    Real differences in mortality are too small to add much to that scatter.
    """
    stations = own.stations
    days = stations.young_days, stations.old_days
    rate = float(own.rates.mean() + own.trend)
    expected = stage_ratio(rate, *days)
    noise = np.log(stations.ratio / expected)
    return float(solve_ratio(expected * np.exp(noise - noise.mean()), *days).mean() - rate)


def bias_of_average(
    estimate: float, std_error: float, rates: Floats, shift: float, influence: Floats | None
) -> float:
    """How far an estimate lies from a typical station's rate; 0 if that is harmless.

    That is the mean of the stations' own `rates`, less its `shift` by scatter. With the stations'
    `influence` on the estimate, the two must also differ by more than chance.
    """
    known = np.isfinite(rates)
    if known.sum() < 2:
        return 0.0
    mean = rates[known].mean()
    bias = float(estimate - (mean - shift))
    if not is_harmful(bias, std_error):
        return 0.0
    if influence is None:
        return bias
    chance, _ = std_error_of(influence - np.where(known, rates - mean, 0) / known.sum(), None)
    return bias if abs(bias) > _BEYOND_CHANCE * chance else 0.0
