r"""The equations of the statistical regression approach (Kvile et al. 2016).

A stage of duration D and abundance y holds y / D animals per day of age. These were spawned a days
ago, and have died at a rate m since, so

.. math:: \ln(y / D) = \ln(\text{spawning on day } t - a) - m a.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints
from vitalrates.errors import FitError
from vitalrates.formula.tables import ArrayTable
from vitalrates.gam.fitted import FittedModel
from vitalrates.rates.steady_state import log_days_lived, mean_age_in_stage

#: The left side of the formulas.
RESPONSE = "log_abundance"
#: A smooth that uses more than this share of its degrees of freedom is limited by its basis.
SATURATED = 0.9

_MOST_ITERATIONS = 30
# Per day. Over a shorter secant, its slope would be lost in the tolerance of the smoothing.
_SHORTEST_SECANT = 1e-3
_RATE_TOLERANCE = 1e-5
_MOST_GAIN = 20
_FEWEST_FOR_CORRELATION = 10
_ROUNDING_ERROR = 1e-12
# Per day. Below this rate the exact age is the midpoint, and its equation would lose its digits.
_NO_MORTALITY = 1e-7

#: From a mortality per day and a stage's duration, the days since entry that stand for the stage.
AgeInStage = Callable[[float, Floats], Floats]


def exact_age_in_stage(mortality: float, duration: Floats) -> Floats:
    r"""The days since entry at which a stage holds its mean number of animals per day of age.

    .. math:: x = -\frac{1}{m} \ln \frac{1 - e^{-m D}}{m D}

    At these ages, the ln(y / D) of steady stages lie exactly on a line of slope -m.
    """
    if abs(mortality) < _NO_MORTALITY:
        return duration / 2
    return (np.log(duration) - log_days_lived(mortality, duration)) / mortality


def age_in_stage_for(weighted_ages: bool | str) -> AgeInStage:
    """The paper's mean age is twice as far from the midpoint as the exact one, so it overshoots."""
    return mean_age_in_stage if weighted_ages == "mean" else exact_age_in_stage


class StackedRows(NamedTuple):
    """The usable rows of the younger stage and then of the older, before they have an age."""

    #: The formula's variables, but for `age` and `spawn_day`.
    table: ArrayTable
    #: ln(y / D)
    response: Floats
    weights: Floats
    #: Each row's position in the survey.
    positions: Ints
    #: Days from spawning to entering the row's stage, and days in it.
    entry_age: Floats
    duration: Floats
    #: The day of the year, if the formula needs it.
    day: Floats | None

    def with_ages(self, mortality: float, age_in_stage: AgeInStage) -> tuple[ArrayTable, float]:
        """The table with the ages of animals that die at this rate, centred; and their mean.

        Without mortality, a stage's age is its midpoint.
        """
        age = self.entry_age + age_in_stage(mortality, self.duration)
        mean_age = float(age.mean())
        table = self.table.assign(age=age - mean_age)
        if self.day is not None:
            table = table.assign(spawn_day=self.day - age)
        return table, mean_age


class SRARegression(NamedTuple):
    """What a result keeps of a fit: the model and its rows, with `age` centred on `mean_age`."""

    model: FittedModel
    table: pd.DataFrame
    response: Floats
    weights: Floats
    #: Each row's position in the survey.
    positions: Ints
    mean_age: float


class AssumedRate(NamedTuple):
    """The mortality per day from which the stages' ages are computed."""

    rate: float
    #: An error in the estimate feeds back through the ages, and grows by this factor.
    gain: float


MIDPOINTS = AssumedRate(rate=0.0, gain=1.0)


def consistent_rate(estimate_given: Callable[[float], float]) -> AssumedRate:
    r"""The rate that gives ages from which that same rate is estimated.

    `estimate_given` is g, which maps an assumed rate to the estimate. The secant method solves
    g(m) = m from m = 0, in steps of

    .. math:: \Delta m = \gamma\, (g(m) - m), \qquad \gamma = 1 / (1 - g'),

    where γ is the gain.
    """
    last_rate = 0.0
    last_excess = estimate_given(last_rate)
    rate = last_excess
    gain = 1.0
    for _ in range(_MOST_ITERATIONS):
        excess = estimate_given(rate) - rate
        step = rate - last_rate
        if abs(step) > _SHORTEST_SECANT:
            gain = step / (last_excess - excess)
        if abs(excess) < _RATE_TOLERANCE or abs(step) < _RATE_TOLERANCE:
            return AssumedRate(rate, gain)
        if not 0 < gain < _MOST_GAIN:
            break
        last_rate = rate
        last_excess = excess
        rate += gain * excess
    raise FitError(
        "The weighted ages and the rate did not settle. Leave out weighted_ages= (--weighted-ages)."
    )


def saturated(smooths: pd.DataFrame) -> pd.DataFrame:
    """The smooths whose `edf` is nearly their `max_edf`."""
    return smooths[smooths["edf"] > SATURATED * smooths["max_edf"]]


def _rows_of_whole_hauls(fit: SRARegression) -> tuple[Ints, Ints]:
    """The younger and the older stage's row, in each haul that has both."""
    n_young = int(np.sum(fit.table["stage"].cat.codes == 0))
    _, young, old = np.intersect1d(fit.positions[:n_young], fit.positions[n_young:], True, True)
    return young, n_young + old


def rates_left_in_hauls(fit: SRARegression) -> tuple[Ints, Ints, Floats]:
    """The two rows of each whole haul, and what their residuals add to its rate per day."""
    young, old = _rows_of_whole_hauls(fit)
    age, residuals = fit.table["age"].to_numpy(), fit.model.residuals
    return young, old, (residuals[young] - residuals[old]) / (age[old] - age[young])


def residual_correlation(fit: SRARegression) -> float:
    """Between the two stages of a haul; 0 if it cannot be told."""
    young, old = (fit.model.residuals[rows] for rows in _rows_of_whole_hauls(fit))
    squares = np.sqrt((young @ young) * (old @ old))
    if len(young) < _FEWEST_FOR_CORRELATION or squares < _ROUNDING_ERROR:
        return 0.0
    return float(young @ old / squares)
