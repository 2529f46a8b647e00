r"""The abundance that the adjusted SRA expects of each stage in a haul.

Follow a parcel of water, and let n be its animals per unit of development. All stages speed up
alike in warmth, so whatever the past temperatures were, mortality is

.. math:: m = -\partial \ln n / \partial a - \partial \ln n / \partial t

at age a and time t. The ratio of the two stages in a haul gives the first slope, and the survey's
season the second. With a uniform current u, the solution at place x is

.. math:: \ln n = F(t - a, x - u a) - m a \approx f(a) - a\, u \cdot \nabla f,

where f is the formula, in which `spawn_day` is t - a. The mean of n obeys the same equation as n,
so it is the mean that is modelled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.estimators.adjusted.columns import StageAges, StageColumns
from vitalrates.estimators.adjusted.corrections import Corrections
from vitalrates.formula.tables import ArrayTable
from vitalrates.gam.design import Design, Model, build_design
from vitalrates.gam.working import WorkingModel
from vitalrates.rates.steady_state import log_days_lived, mean_age_in_stage

#: The standard deviation of each component of the drift before the data are seen, in km a day.
DRIFT_PRIOR_SD = 3.0
KM_PER_DEGREE_OF_LATITUDE = 111.2
#: Where a stage stands at its midpoint, its two Gauss points close in to this share of their span.
MIDPOINT_SPAN = 1e-3


class Hauls(NamedTuple):
    """The usable samples of one pair. Where there are two stages, the younger comes first."""

    #: The formula's variables, apart from `age` and `spawn_day`.
    table: ArrayTable
    #: (stage, haul)
    abundance: Floats
    #: The factors by which those were raised for the net.
    raising: Floats
    #: In days (stage, haul).
    durations: Floats
    #: Days from spawning to entering the younger stage.
    entry_age: Floats
    #: The day of the year.
    day: Floats
    weights: Floats
    #: The table's names for longitude and latitude, if the formula has both.
    lon_lat: tuple[str, str] | None

    @property
    def centred_day(self) -> Floats:
        """The day, less its mean."""
        return self.day - self.day.mean()

    def at_age(self, age: Floats) -> ArrayTable:
        """All of the formula's variables, for animals of a centred `age` in days."""
        return self.table.assign(age=age, spawn_day=self.centred_day - age)


class StageDerivatives(NamedTuple):
    """Those of each stage's log mean by the coefficients: its mean columns plus some decline."""

    columns: StageColumns
    working: WorkingModel
    #: What the decline is multiplied by (stage, haul). See `decay_within_stage`.
    days_younger: Floats
    #: (stage, east or north, haul)
    by_drift: Floats

    @property
    def n_drift(self) -> int:
        """How many of the coefficients are the drift's."""
        return self.by_drift.shape[1]

    def times(self, coefficients: Floats) -> Floats:
        """The derivatives times `coefficients`, as (stage, haul)."""
        mean, decline = _formula_at(coefficients, self.columns, self.working, self.n_drift)
        return self.from_formula(mean, decline, drift=coefficients[: self.n_drift])

    def from_formula(self, mean: Floats, decline: Floats, drift: Floats) -> Floats:
        """`times`, where the formula's part is known already."""
        return mean + self.days_younger * decline + drift @ self.by_drift


def _formula_at(
    coefficients: Floats, columns: StageColumns, working: WorkingModel, n_drift: int
) -> Floats:
    """The formula's mean over each stage's ages, and its decline with age within it, per day."""
    return columns.times(coefficients[n_drift : working.shared], coefficients[working.own])


class LogMean(NamedTuple):
    """The log of the expected abundance, at some values of the coefficients."""

    #: (stage, haul)
    values: Floats
    derivatives: StageDerivatives
    #: Those times the coefficients.
    linear_part: Floats


class HaulRates(NamedTuple):
    """Each haul's mortality, which is minus its fixed slope of age, by the coefficients."""

    #: (haul, coefficient), for just those at these `places` among `size` in all.
    contrasts: Floats
    places: Ints
    size: int

    def at(self, coefficients: Floats) -> Floats:
        """Per day."""
        return self.contrasts @ coefficients[self.places]

    def mean_contrast(self, copies: Floats | None = None) -> Floats:
        """What gives their mean, times all the coefficients. A haul may stand several times."""
        contrast = np.zeros(self.size)
        contrast[self.places] = np.average(self.contrasts, axis=0, weights=copies)
        return contrast


def midpoint_ages(hauls: Hauls, *, pair_age: bool) -> Floats:
    """The age in days at the middle of each stage (stage, haul).

    With `pair_age` it is centred within each haul. Otherwise it counts from spawning, and is
    centred over all hauls.
    """
    young_days, old_days = hauls.durations
    since_entry = np.array([young_days / 2, young_days + old_days / 2])
    if pair_age:
        return since_entry - since_entry.mean(axis=0)
    since_spawning = since_entry + hauls.entry_age
    return since_spawning - since_spawning.mean()


def design_for(model: Model, hauls: Hauls, corrections: Corrections) -> Design:
    """The formula's terms, set up on both stages of every haul."""
    ages = midpoint_ages(hauls, pair_age=corrections.pair_age)
    twice = hauls.table.take(np.tile(np.arange(len(hauls.table)), 2))
    spawn_days = hauls.centred_day - ages
    return build_design(model, twice.assign(age=ages.ravel(), spawn_day=spawn_days.ravel()))


def duration_offset(durations: Floats, *, warming: bool) -> Floats:
    """The known part of log abundance: a stage that lasts longer holds more animals.

    With `warming` this is the log of the stage's duration relative to the pair's mean. The
    durations themselves would make n a flow of animals per day, which warming speeds up.
    """
    if warming:
        return np.log(durations / durations.mean(axis=0))
    return np.log(durations)


def decay_within_stage(decline: Floats, duration: Floats) -> tuple[Floats, Floats]:
    r"""What a stage holds beyond its midpoint's worth, if n falls by `decline` k per day of age.

    Returns, for a duration D, the log of the mean of n over its value at the midpoint,

    .. math:: c(k) = \ln \frac{1 - e^{-k D}}{k D} + \frac{k D}{2},

    and dc/dk, which is the days by which the stage's mean age falls short of its midpoint.
    """
    excess = log_days_lived(decline, duration) - np.log(duration) + decline * duration / 2
    days_younger = duration / 2 - mean_age_in_stage(decline, duration)
    return excess, days_younger


class ExpectedAbundance:
    r"""The log mean abundance of both stages, as a function of the coefficients.

    For a stage whose midpoint is at age a,

    .. math:: \ln \mu = o + \bar f - a\, u \cdot \nabla f + c(k),
        \qquad k = -\partial f / \partial a + u \cdot \nabla f,

    with o from `duration_offset`, the formula f averaged over the stage, and c from
    `decay_within_stage`. The coefficients are the drift u (east and north in km a day, if it is
    fitted), and then the formula's.
    """

    def __init__(self, design: Design, hauls: Hauls, corrections: Corrections) -> None:
        self._hauls = hauls
        self._exact_decay = corrections.exact_decay
        self._ages = midpoint_ages(hauls, pair_age=corrections.pair_age)
        self._offsets = duration_offset(hauls.durations, warming=corrections.warming)
        drift_axes = hauls.lon_lat if corrections.drift else None
        #: How many of the coefficients are the drift's.
        self.n_drift = len(drift_axes) if drift_axes else 0

        self.design = design
        self.working = WorkingModel(design, prior=np.full(self.n_drift, DRIFT_PRIOR_SD**-2))
        # A stage's two Gauss points lie D / √12 either side of its midpoint.
        reach = hauls.durations / np.sqrt(12)
        if not self._exact_decay:
            reach = reach * MIDPOINT_SPAN
        self.stage_ages = StageAges(self._ages, reach, hauls.centred_day, hauls.table)
        self.columns = StageColumns(design, self.stage_ages)

        mid_pair = hauls.at_age(self._ages.mean(axis=0))
        #: For east and north, the slope of log abundance per degree, and the km in a degree.
        self._slopes: list[tuple[Callable[[Floats], Floats], Floats | float]] = []
        if drift_axes:
            lon, lat = drift_axes
            latitude = np.radians(np.asarray(mid_pair[lat], dtype=float))
            self._slopes = [
                (
                    design.fixed_slope_in(mid_pair, lon),
                    KM_PER_DEGREE_OF_LATITUDE * np.cos(latitude),
                ),
                (design.fixed_slope_in(mid_pair, lat), KM_PER_DEGREE_OF_LATITUDE),
            ]
        age_slopes, has_slope = design.fixed_slopes(mid_pair, "age")
        places = self.n_drift + np.flatnonzero(has_slope)
        self.rates = HaulRates(-age_slopes, places, self.working.size)

    def at(self, coefficients: Floats) -> LogMean:
        """The log mean and its derivatives.

        The derivatives take the gradient of abundance as known, or it would bend to fit the ratios.
        """
        drift, of_formula = coefficients[: self.n_drift], coefficients[self.n_drift :]
        gradient_per_km = np.zeros((self.n_drift, len(self._hauls.day)))
        for axis, (slope_per_degree, km_per_degree) in enumerate(self._slopes):
            gradient_per_km[axis] = slope_per_degree(of_formula) / km_per_degree
        advection = drift @ gradient_per_km

        mean, decline = _formula_at(coefficients, self.columns, self.working, self.n_drift)
        values = self._offsets + mean - self._ages * advection
        days_younger = np.zeros_like(values)
        if self._exact_decay:
            excess, days_younger = decay_within_stage(decline + advection, self._hauls.durations)
            values += excess
        by_drift = (days_younger - self._ages)[:, None] * gradient_per_km
        derivatives = StageDerivatives(self.columns, self.working, days_younger, by_drift)
        return LogMean(values, derivatives, derivatives.from_formula(mean, decline, drift))
