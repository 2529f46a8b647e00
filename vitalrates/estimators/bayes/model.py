"""The posterior of the Bayesian vertical life table, for one pair."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.estimators.bayes.likelihood import (
    Absences,
    AbsentShares,
    log_beta_binomial,
    with_absences,
)
from vitalrates.rates import Development, solve_ratio, stage_ratio
from vitalrates.rates.development import has_one_pace, stage_durations, temperature_factor
from vitalrates.stages import Pair

# A point holds the mean rate, the covariates' effects, and then these five.
_OVERDISPERSION, _DURATION_ERROR, _YOUNG_ERROR, _OLD_ERROR, _TEMPERATURE_ERROR = range(-5, 0)
_N_NUISANCES = 5
#: The last four are errors in the inputs, of which counts say little.
N_ERRORS = 4
# The errors of durations and temperature are cut at this many standard deviations.
_FURTHEST = 3.0
# A covariate can take the rate of adults, and with it the ratio, below zero. This steers it back.
_NEGATIVE_RATIO_PENALTY = 1e6
_IMPOSSIBLE = -1e300
_STEP_IN_DEGREES = 0.01
# From each chain, for the mean shares of absences.
_DRAWS_FOR_ABSENCES = 10
# So many points times stations are weighed at once, for which the processor's cache has room.
_WEIGHED_AT_ONCE = 12_000


def _bounded(scores: Floats) -> Floats:
    """Standard normal scores as those of a normal that is cut at `_FURTHEST` either way.

    Where stations do not follow the model, many of them together would otherwise bend the
    durations and temperatures to any degree.
    """
    from scipy.special import ndtr, ndtri

    tail = ndtr(-_FURTHEST)
    return ndtri(tail + (1 - 2 * tail) * ndtr(scores))


class Priors(NamedTuple):
    """`BayesianVLT`'s, in the same units."""

    mortality: float
    mortality_sd: float
    overdispersion: float
    overdispersion_sd: float
    effect: float
    duration: float
    stage: float
    temperature: float
    trend: float


class ReadingsOfZeros(NamedTuple):
    """The likeliest rate per day if all zeros are chance misses, and if all are absences."""

    if_missed: float
    if_absent: float


class NuisanceDraws(NamedTuple):
    """The posterior (chain, draw) of what is fitted besides mortality."""

    overdispersion: Floats
    #: Of log duration: that common to both stages, and the younger's less the older's.
    duration_error: Floats
    stage_error: Floats
    #: In °C.
    temperature_error: Floats
    #: Posterior means, as these are integrated out. None in a fit by version 0.1.0, whose model
    #: had no absences.
    absent: AbsentShares | None = None
    #: None unless some stations have a zero and others none; and in a fit by version 0.1.0.
    readings: ReadingsOfZeros | None = None

    def sampled(self) -> dict[str, Floats]:
        """Those that have draws, by name."""
        without_draws = ("absent", "readings")
        return {name: draws for name, draws in self._asdict().items() if name not in without_draws}

    def medians(self) -> "NuisanceDraws":
        """One value of each."""
        return self._replace(**{name: np.median(own) for name, own in self.sampled().items()})


class _Parameters(NamedTuple):
    """Points on the scales of the model."""

    #: Mortality plus any trend in recruitment, which is what the ratios show.
    apparent_rate: Floats
    #: Per day, for each standard deviation of a covariate.
    effects: Floats
    overdispersion: Floats
    duration_error: Floats
    young_error: Floats
    old_error: Floats
    temperature_error: Floats
    #: The prior's log density at the points, less a constant.
    log_prior: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    """A log density over parameters that are each standard normal under the prior."""

    counts: Floats
    #: The covariates (station, any), standardised, with their means and standard deviations.
    covariates: Floats
    centre: Floats
    spread: Floats
    #: Both stages' durations by station, and the slope of their log by temperature.
    days: Floats
    log_days_per_degree: Floats
    #: By station: the share of the younger stage that moults into the older, times how much better
    #: the net retains the older.
    share: Floats
    priors: Priors
    #: For how many stations each stands.
    weights: Floats
    #: How each error lowers the log of the rate and each effect (error, any). See `straightened`.
    straightening: Floats | None = None

    @classmethod
    def of(
        cls,
        counts: Floats,
        matrix: Floats,
        development: Development,
        pair: Pair,
        conditions: Mapping[str, Floats],
        share: Floats,
        priors: Priors,
    ) -> "Posterior":
        """From the counts (stage, station) and the formula's `matrix`, whose intercept is first."""
        covariates = matrix[:, 1:]
        centre, spread = covariates.mean(axis=0), covariates.std(axis=0)
        temperature = conditions.get("temperature")
        durations = stage_durations(development, pair, temperature, conditions.get("food"))
        days = np.array([np.broadcast_to(own, len(matrix)) for own in durations])
        log_days_per_degree = np.zeros(days.shape)
        if temperature is not None:
            log_days_per_degree[:] = _slope_by_temperature(development, pair, conditions)
        standardised = (covariates - centre) / spread
        weights = np.ones(len(matrix))
        return cls(
            counts, standardised, centre, spread, days, log_days_per_degree, share, priors, weights
        )

    def of_stations(self, stations: Ints, weights: Floats | None = None) -> "Posterior":
        """That of only some `stations`, over the same points. By default each counts once."""
        return replace(
            self,
            counts=self.counts[:, stations],
            covariates=self.covariates[stations],
            days=self.days[:, stations],
            log_days_per_degree=self.log_days_per_degree[:, stations],
            share=self.share[stations],
            weights=np.ones(len(stations)) if weights is None else weights,
        )

    def like(self, other: "Posterior") -> "Posterior":
        """The same posterior, over the points of the `other`."""
        return replace(self, straightening=other.straightening)

    @property
    def start(self) -> Floats:
        """The prior's centre."""
        return np.zeros(1 + len(self.centre) + _N_NUISANCES)

    def straightened(self, curvature: Floats) -> "Posterior":
        """The same posterior over other points, among which it is closer to normal.

        Counts show a rate times a duration, so the rate falls along a curve as the durations'
        errors rise. A point now holds the rate and the effects as they would be without those
        errors. That is done as far as the counts decide each, and not its prior, which the log
        density's `curvature` at its mode shows.
        """
        precision = np.diag(curvature)[:-_N_NUISANCES]
        by_counts = 1 - 1 / np.maximum(precision, 1)
        return replace(self, straightening=np.outer(self._stretch_by_error, by_counts))

    @cached_property
    def _ends_in_adults(self) -> bool:
        return bool(np.isinf(self.days[1, 0]))

    @cached_property
    def _stretch_by_error(self) -> Floats:
        """What each of the four errors, at one prior sd, adds to the pair's log duration."""
        priors = self.priors
        young, old = (1.0, 0.0) if self._ends_in_adults else self.days.sum(axis=1) / self.days.sum()
        per_degree = np.dot([young, old], self.log_days_per_degree.mean(axis=1))
        sds = [priors.duration, priors.stage, priors.stage, priors.temperature]
        return np.multiply(sds, [1, young, old, per_degree])

    @cached_property
    def _prior_of_rates(self) -> tuple[Floats, Floats]:
        """The means and standard deviations of the apparent rate and the effects."""
        priors, n_effects = self.priors, len(self.centre)
        means = [priors.mortality] + [0.0] * n_effects
        sds = [np.hypot(priors.mortality_sd, priors.trend)] + [priors.effect] * n_effects
        return np.array(means), np.array(sds)

    def _parameters(self, points: Floats) -> _Parameters:
        from scipy.special import log_ndtr, ndtri_exp

        priors, (means, sds) = self.priors, self._prior_of_rates
        scores = points[..., :-_N_NUISANCES].copy()
        if self._ends_in_adults:
            # Adults need a rate above zero, so the prior is cut there.
            scores[..., 0] = -ndtri_exp(log_ndtr(-scores[..., 0]) + log_ndtr(means[0] / sds[0]))
        errors = _bounded(points[..., _DURATION_ERROR:])
        log_factors = 0.0 if self.straightening is None else -errors @ self.straightening
        rates = (means + sds * scores) * np.exp(log_factors)
        # The prior is of the rates after this change of variables, which has a Jacobian.
        for_the_change = log_factors + (scores**2 - ((rates - means) / sds) ** 2) / 2
        log_overdispersion = priors.overdispersion_sd * points[..., _OVERDISPERSION]
        return _Parameters(
            apparent_rate=rates[..., 0],
            effects=rates[..., 1:],
            overdispersion=priors.overdispersion * np.exp(log_overdispersion),
            duration_error=priors.duration * errors[..., _DURATION_ERROR],
            young_error=priors.stage * errors[..., _YOUNG_ERROR],
            old_error=priors.stage * errors[..., _OLD_ERROR],
            temperature_error=priors.temperature * errors[..., _TEMPERATURE_ERROR],
            log_prior=for_the_change.sum(axis=-1) - np.sum(points**2, axis=-1) / 2,
        )

    def _ratios(self, given: _Parameters) -> Floats:
        """The expected ratio of the younger stage to the older in the net (point, station)."""
        from_temperature = given.temperature_error[:, None] * self.log_days_per_degree[:, None]
        of_young, of_old = given.duration_error[:, None] + from_temperature
        young_days = self.days[0] * np.exp(of_young + given.young_error[:, None])
        old_days = self.days[1] * np.exp(of_old + given.old_error[:, None])
        rates = given.apparent_rate[:, None] + given.effects @ self.covariates.T
        return stage_ratio(rates, young_days, old_days) / self.share

    @cached_property
    def _absences(self) -> Absences:
        return Absences(self.counts, self.weights)

    def __call__(self, points: Floats) -> Floats:
        """The log density at each of `points` (point, parameter), less a constant."""
        return self._log_density(points, self._absences.log_likelihood)

    def if_zeros_are_missed(self, points: Floats) -> Floats:
        """The log density if both stages are at every station, and each zero is a chance miss."""
        return self._log_density(points, lambda by_station: by_station @ self.weights)

    def if_zeros_are_absences(self, points: Floats) -> Floats:
        """The log density if a station with a zero says nothing of the rate, as for MM."""
        return self._log_density(points, self._absences.of_stations_with_both)

    def terms_at(self, points: Floats, stations: Ints) -> Floats:
        """What some `stations` add to the log likelihood (point, station). See `Absences.terms`."""
        some = self.of_stations(stations)
        if_present = [some._log_if_present(given) for given in some._batches(points)]
        return self._absences.terms(np.concatenate(if_present), stations)

    def nearest_to_zero(self, point: Floats, most: int) -> Ints:
        """The stations at which covariates take the rate of adults lowest, if they can at all."""
        if not (self._ends_in_adults and len(self.centre)):
            return np.zeros(0, dtype=int)
        return np.argsort(self._ratios(self._parameters(point[None]))[0], kind="stable")[:most]

    def _log_if_present(self, given: _Parameters) -> Floats:
        return log_beta_binomial(self.counts, self._ratios(given), given.overdispersion[:, None])

    def _batches(self, points: Floats) -> Iterator[_Parameters]:
        size = max(_WEIGHED_AT_ONCE // self.counts.shape[1], 1)
        for first in range(0, len(points), size):
            yield self._parameters(points[first : first + size])

    @np.errstate(all="ignore")  # A wild proposal has a density of zero.
    def _log_density(self, points: Floats, over_stations: Callable[[Floats], Floats]) -> Floats:
        log_densities = []
        for given in self._batches(points):
            ratio = self._ratios(given)
            by_station = log_beta_binomial(self.counts, ratio, given.overdispersion[:, None])
            penalty = _NEGATIVE_RATIO_PENALTY * np.minimum(ratio.min(axis=1), 0) ** 2
            log_density = over_stations(by_station) - penalty + given.log_prior
            log_densities.append(np.where(np.isfinite(log_density), log_density, _IMPOSSIBLE))
        return np.concatenate(log_densities)

    def mortality_at(self, point: Floats) -> float:
        """The mean rate per day at one point, less the trend that the priors expect there."""
        apparent_rate = self._parameters(point).apparent_rate
        return float(apparent_rate - self._trend_given(apparent_rate)[0])

    def log_likelihoods(self, rates: Floats, at: NuisanceDraws, stations: Ints | slice) -> Floats:
        """Of each of some `stations`, given their `rates` and one value of each nuisance."""
        by_stage = np.array([[0.5], [-0.5]]) * at.stage_error
        from_temperature = at.temperature_error * self.log_days_per_degree[:, stations]
        days = self.days[:, stations] * np.exp(at.duration_error + by_stage + from_temperature)
        ratio = stage_ratio(rates, *days)[None] / self.share[stations]
        counts = self.counts[:, stations]
        if_present = log_beta_binomial(counts, ratio, at.overdispersion)[0]
        return with_absences(if_present, counts, at.absent or AbsentShares())

    def least_shift(self, rates: Floats, wanted: float) -> float:
        """As far below these `rates` as is `wanted`, but adults need a rate above zero."""
        return max(wanted, -float(rates.min())) if self._ends_in_adults else wanted

    def station_rates(self) -> Floats:
        """Each station's own solution of the ratio equation; NaN where a stage was not found."""
        young, old = np.where(self.counts > 0, self.counts, np.nan)
        return solve_ratio(self.share * young / old, *self.days)

    def quantities(self, chains: Floats, rng: np.random.Generator) -> tuple[Floats, NuisanceDraws]:
        """The mortality and the formula's coefficients (chain, draw, any), and the rest."""
        given = self._parameters(chains)
        trend, trend_sd = self._trend_given(given.apparent_rate)
        mortality = given.apparent_rate - trend - trend_sd * rng.standard_normal(trend.shape)
        slopes = given.effects / self.spread
        intercept = mortality - slopes @ self.centre
        nuisances = NuisanceDraws(
            overdispersion=given.overdispersion,
            duration_error=given.duration_error,
            stage_error=given.young_error - given.old_error,
            temperature_error=given.temperature_error,
            absent=self._absent_shares(chains),
        )
        return np.dstack([mortality, intercept, slopes]), nuisances

    def _absent_shares(self, chains: Floats) -> AbsentShares:
        thinned = chains[:, :: max(chains.shape[1] // _DRAWS_FOR_ABSENCES, 1)]
        batches = self._batches(thinned.reshape(-1, chains.shape[2]))
        shares = [self._absences.shares(self._log_if_present(given)) for given in batches]
        return AbsentShares(*map(float, np.concatenate(shares).mean(axis=0)))

    def _trend_given(self, apparent_rate: Floats) -> tuple[Floats, float]:
        """The trend's mean and sd, given its sum with mortality. Only the priors part the two."""
        priors = self.priors
        trend_share = priors.trend**2 / (priors.trend**2 + priors.mortality_sd**2)
        mean = trend_share * (apparent_rate - priors.mortality)
        return mean, priors.trend * np.sqrt(1 - trend_share)


def _slope_by_temperature(
    development: Development, pair: Pair, conditions: Mapping[str, Floats]
) -> Floats:
    """Of the log durations, per °C: by station, or (stage, station) if the stages' differ."""
    temperatures = conditions["temperature"], conditions["temperature"] + _STEP_IN_DEGREES
    if has_one_pace(development):
        here, warmer = (temperature_factor(development, own) for own in temperatures)
    else:
        food = conditions.get("food")
        days = np.array([stage_durations(development, pair, own, food) for own in temperatures])
        # A final stage lasts for ever at any temperature.
        here, warmer = np.where(np.isinf(days), 1.0, days)
    return np.log(warmer / here) / _STEP_IN_DEGREES
