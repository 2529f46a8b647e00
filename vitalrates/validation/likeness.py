"""A scenario that is modelled on a user's own survey."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints
from vitalrates.simulate.sampling import observe
from vitalrates.stages import consecutive_pairs
from vitalrates.survey.raising import raising_column
from vitalrates.survey.rest import RestingStage
from vitalrates.survey.table import Survey, provenance
from vitalrates.survey.truth import TrueRates
from vitalrates.validation.calibration import Calibration, FittedPopulation
from vitalrates.validation.noise import Noise, Scatter, share_of_zeros
from vitalrates.validation.resting import population_with_rest, rest_in_words

# Simulated surveys that are pooled to be set beside the real one.
_SURVEYS_TO_COMPARE = 5
# A group has a season of its own if its residuals, in at least so many samples, change by more
# than this much per day and by more than so many standard errors.
_SAMPLES_FOR_OWN_TREND = 10
_NOTABLE_TREND = 0.01
_NOTABLE_STANDARD_ERRORS = 3.5
# Per day: trends in spawning that lie this close together are reported as one.
_SAME_TREND = 0.002
_YEARS_ALIKE = (
    "This is a best case for yearly rates: the stage ratios of the years differ only by mortality, "
    "temperature and dates. Early and late seasons would add to the errors."
)
_STAGES_SCATTER_APART = (
    "Each stage scatters by itself about its haul's level. If stages of like age are patchy "
    "together, the youngest stages' rates are higher than shown here; their intervals allow for it."
)


@dataclass(frozen=True, eq=False)
class LookAlike:
    """Surveys at the stations, dates and temperatures of `survey`."""

    survey: Survey
    rates: TrueRates
    #: Abundance in the net without noise (sample, stage); NaN where the survey has no count.
    mean: Floats
    #: The factors by which the survey's counts were raised for the net.
    raising: Floats
    year: Ints
    noise: Noise
    assumptions: tuple[str, ...]

    @property
    def name(self) -> str:
        """What a validation calls these surveys."""
        with_rest = "" if self.rates.resting is None else ", with simulated rest"
        return f"surveys like yours{with_rest}"

    def simulate(self, seed: int) -> Survey:
        """One survey, which carries its truth."""
        rng = np.random.default_rng(seed)
        stages = self.rates.stages
        caught = self.noise.caught(np.nan_to_num(self.mean), self.year, rng)
        seen = np.where(np.isnan(self.mean), np.nan, observe(self.noise.counting, caught, rng))
        counts = dict(zip(stages, (seen * self.raising).T, strict=True))
        for stage, factors in zip(stages, self.raising.T, strict=True):
            if np.any(factors != 1):
                counts[raising_column(stage)] = factors
        data = self.survey.data.reset_index(drop=True).assign(**counts)
        origin = replace(provenance(self.survey), rates=self.rates)
        return Survey(
            data, stages, ("These data are simulated.",), self.rates.table(stages), origin
        )

    def beside(self, observed: Floats) -> pd.DataFrame:
        """Each pair's zeros and scatter, in the `observed` counts and in simulated ones."""
        stages = list(self.rates.stages)
        surveys = [self.simulate(seed) for seed in range(_SURVEYS_TO_COMPARE)]
        simulated = np.vstack([survey.data[stages] for survey in surveys])
        rows = []
        for pair in consecutive_pairs(stages):
            columns = [stages.index(stage) for stage in pair]
            rows.append(
                {
                    "pair": str(pair),
                    "zeros, yours": share_of_zeros(observed[:, columns]),
                    "zeros, simulated": share_of_zeros(simulated[:, columns]),
                    "sd of log ratio, yours": _sd_of_log_ratio(observed[:, columns]),
                    "sd of log ratio, simulated": _sd_of_log_ratio(simulated[:, columns]),
                }
            )
        return pd.DataFrame(rows)


def _sd_of_log_ratio(counts: Floats) -> float:
    """Over the samples in whose `counts` (sample, 2) both stages were found."""
    young, old = np.log(counts[(counts > 0).all(axis=1)]).T
    return pd.Series(old - young).std()


def look_alike(
    survey: Survey,
    calibration: Calibration,
    shares: Floats,
    rates: TrueRates,
    groups: Sequence[Ints | slice] | None,
    resting: Sequence[RestingStage],
    *,
    apart: bool,
    yearly: bool = False,
    yearly_rates: TrueRates | None = None,
) -> LookAlike:
    """Model surveys on `survey`. `rates` and `groups` are as in `Calibration.fit`.

    `shares` is the part of the animals that reach each stage, which is below 1 for one sex.
    `apart` is as in `Noise`. For a test of `yearly` rates, the years' stage ratios differ only by
    their true mortality, which is that of `yearly_rates` if those are given.
    """
    if resting:
        population = population_with_rest(calibration, rates, groups, resting)
        about_rest = rest_in_words(population.rates, resting, fits_rates=groups is not None)
    else:
        population, about_rest = calibration.fit(rates, groups), []
    observed = shares * calibration.observed / calibration.raising
    mean = shares * population.mean / calibration.raising
    year = calibration.design.table["year"].to_numpy()
    about_noise = [_STAGES_SCATTER_APART] if apart else []
    scatter = Scatter.of(population.residuals, year)
    noise = Noise.matching(observed, scatter, mean, population.between_years, apart=apart)
    if yearly:
        noise = replace(noise, year_ratios=np.zeros_like(noise.year_ratios))
        about_noise.append(_YEARS_ALIKE)
    if yearly_rates is not None:
        mean = shares * calibration.under(population, yearly_rates).mean / calibration.raising
    return LookAlike(
        survey=survey,
        rates=yearly_rates or population.rates,
        mean=np.where(np.isnan(observed), np.nan, mean),
        raising=calibration.raising,
        year=year,
        noise=noise,
        assumptions=(
            *about_rest,
            *_assumptions(calibration, population, groups or ()),
            *about_noise,
        ),
    )


def _assumptions(
    calibration: Calibration, population: FittedPopulation, groups: Sequence[Ints | slice]
) -> Iterator[str]:
    yield (
        f"Animals develop by {calibration.development}, all alike. Errors in those durations are "
        "not included."
    )
    if calibration.warming.description:
        yield calibration.warming.description
    yield _season_in_words(calibration.trend, population)
    if _seasons_differ(calibration.design.table["day"].to_numpy(), population.residuals, groups):
        yield (
            "UNTESTED: the groups seem to have different seasons, but share one here, so "
            "the bias in each may be much larger. Fit and validate a subset() for each."
        )
    moving = "neither drift, migrate nor enter diapause"
    if population.rates.resting is not None:
        moving = "neither drift nor migrate"
    net = "catches all stages alike"
    if np.any(calibration.raising != 1):
        net = "retains exactly the shares that you gave, before the animals are counted"
    yield f"Animals {moving}, and the net {net}."
    yield (
        "Patchiness, differences between years and the share of zeros are tuned to the survey. "
        "Within a year, the noise of one sample is independent of the next."
    )


def _seasons_differ(day: Floats, residuals: Floats, groups: Sequence[Ints | slice]) -> bool:
    """Whether some group's counts clearly rise or fall through time against the common season."""
    by_sample = pd.DataFrame(residuals).mean(axis=1).to_numpy()
    return len(groups) > 1 and any(_has_trend(day[rows], by_sample[rows]) for rows in groups)


def _has_trend(day: Floats, residual: Floats) -> bool:
    known = ~np.isnan(residual)
    if np.count_nonzero(known) < _SAMPLES_FOR_OWN_TREND or np.ptp(day[known]) == 0:
        return False
    day, residual = (values[known] - values[known].mean() for values in (day, residual))
    slope = day @ residual / (day @ day)
    std_error = np.sqrt(np.sum((residual - slope * day) ** 2) / (len(day) - 2) / (day @ day))
    return bool(abs(slope) > max(_NOTABLE_TREND, _NOTABLE_STANDARD_ERRORS * std_error))


def _season_in_words(given_trend: float | None, population: FittedPopulation) -> str:
    if given_trend is not None:
        return f"Spawning changes by {given_trend:+g} per day, as you gave."
    if why := population.why_no_season:
        return (
            f"UNTESTED: nothing shows a season, as {why.value}. So spawning is constant. A "
            "trend adds to the VLT's rate one for one: try recruitment_trend=0.03 and -0.03."
        )
    low, high = np.quantile(population.trends, [0.1, 0.9])
    rate = f"{low:+.3f} to {high:+.3f}" if high - low > _SAME_TREND else f"{(low + high) / 2:+.3f}"
    return (
        f"Spawning follows the season that the counts show, changing by {rate} per day, at the "
        "same time in every place and year."
    )
