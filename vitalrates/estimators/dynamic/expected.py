"""Each haul's expected log abundances.

The population is computed once, on a grid. A haul reads it at its own date and water, and departs
from it by the effects of its year and place. Each effect is a coefficient times a loading, which
says how far that effect moves each stage. Loadings are read from the population of the step before.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.estimators.dynamic import priors
from vitalrates.estimators.dynamic.bases import curves
from vitalrates.estimators.dynamic.covariates import Covariates
from vitalrates.estimators.dynamic.hauls import SeasonHauls
from vitalrates.estimators.dynamic.model import SeasonalPopulation
from vitalrates.estimators.dynamic.parameters import Block, ParameterBlocks
from vitalrates.estimators.dynamic.passage import StagePassage
from vitalrates.estimators.dynamic.small_matrices import hauls_last

#: The ways in which a haul, a year or a place differs from the population.
EFFECTS = LEVEL, TIMING, LOSS, REST, ADULTS = "level", "timing", "loss", "rest", "adults"
#: What they depend on. A haul's water is how cold it is for its date.
PLACE, WATER, YEAR = "place", "water", "year"
#: The level alone also depends on the variables of the formula.
TERMS = "terms"
#: Their timing moves a haul along the season. That of a place acts through its loading instead, or
#: a fit to a few cruises would bend the season between them to suit the differences between places.
SHIFTING_THE_DATE = (WATER, YEAR)

# Knots of recruitment lie this far apart, or closer in a short season.
_DAYS_BETWEEN_KNOTS = 12.0
_FEWEST_KNOTS = 20
_REACH_IN_KNOTS = 5.0
# Each year has its own amount of the recruitment curve's broadest functions.
_FUNCTIONS_BY_YEAR = 8
_DAYS_BETWEEN_MISFIT_KNOTS, _REACH_OF_MISFIT = 40.0, 60.0
_GUESS_AT_MISFIT, _MOST_MISFIT = 0.03, 0.15
# Years and places differ by at most so many times the first guess.
_MOST_TIMES_GUESS = 3.0
_GUESS_AT_RECRUITMENT_BY_YEAR = 0.2
_GUESS_AT_TREND_PER_DAY = 0.003
_SD_OF_CATCH = 0.02
_SD_OF_DRIFT_KM_PER_DAY = 3.0
_NUDGE = 1e-6


class Loadings(NamedTuple):
    """How effects move each haul's log abundances, as last read from the population."""

    #: For each of `EFFECTS` (haul, stage, effect).
    effects: Floats
    #: By how much each stage's rate lowers each log abundance (haul, stage, rate).
    exposure: Floats
    #: How the covariates differ from their annual cycle (haul, rate or 1, coefficient).
    departures: Floats
    #: For a year's own recruitment (haul, stage, function).
    recruitment: Floats
    #: For a current of 1 km a day (haul, stage, axis).
    drift: Floats
    #: The weight of each of the grid's waters (haul, water).
    waters: Floats
    #: When a stage's animals were recruited, in days from the survey's mean date (haul, stage).
    recruited: Floats


class PopulationSurface(NamedTuple):
    """The population on the grid."""

    #: Log abundance (date, water, stage).
    log_abundance: Floats
    #: Its derivatives (..., parameter of the population).
    slopes: Floats
    #: The mean days that the animals have spent developing in the counted stages.
    age: Floats
    #: The share at rest, and its derivatives.
    resting: Floats
    resting_slopes: Floats


@dataclass(frozen=True)
class Structure:
    """Which model is fitted to the hauls."""

    by_stage: bool
    resting: tuple[int, ...]
    covariates: Covariates


class Expectation:
    """The model of one group's hauls."""

    def __init__(self, hauls: SeasonHauls, structure: Structure) -> None:
        self.hauls, self.structure, self.grid = hauls, structure, hauls.grid
        self.n_stages = hauls.abundance.shape[1]
        days = self.grid.days
        spacing = min(_DAYS_BETWEEN_KNOTS, np.ptp(days) / _FEWEST_KNOTS)
        curve = curves(days, spacing, _REACH_IN_KNOTS * spacing)
        stages = zip(hauls.typical_durations, hauls.classes, strict=True)
        self.population = SeasonalPopulation(
            grid=self.grid,
            passages=[StagePassage(self.grid, duration, classes) for duration, classes in stages],
            has_adults=hauls.has_adults,
            resting=structure.resting,
            recruitment_basis=curve,
            first_day=float(hauls.day.min()),
        )
        by_date = curves(hauls.day, _DAYS_BETWEEN_MISFIT_KNOTS, _REACH_OF_MISFIT)
        #: Functions of the date (haul, function) by which a stage may depart from the model. They
        #: average zero, or they could take the place of mortality.
        self.misfit = by_date - by_date.mean(axis=0)
        #: Functions of where a haul was taken (haul, function), on which `EFFECTS` depend.
        self.settings = {
            PLACE: hauls.places,
            WATER: hauls.waters,
            TERMS: structure.covariates.of_abundance,
        }
        by_stage = structure.by_stage
        self._of_population = {
            "mortality": (priors.mortality_by_stage if by_stage else priors.common_mortality)(
                hauls
            ),
            **structure.covariates.blocks,
            **priors.recruitment(curve.shape[1]),
            **priors.rest(hauls, structure.resting),
            **priors.earlier_adults(hauls),
        }
        #: The names of the blocks that the population on the grid depends on. They come first.
        self.population_blocks = list(self._of_population)
        # Where a stage's duration has its own response to food or warmth, its numbers follow.
        own_slowness = np.log(hauls.durations / hauls.typical_durations)
        self._offset = np.zeros(hauls.abundance.shape)
        self._offset[:, : own_slowness.shape[1]] = own_slowness - hauls.log_slowness[:, None]

    def guessed_spreads(self) -> dict[str, float]:
        """A first guess at how much years, places or hauls differ, for each of `EFFECTS`."""
        days = float(self.hauls.typical_durations.mean())
        return {LEVEL: 0.5, TIMING: min(5.0, days), LOSS: 0.04 / days, REST: 0.15, ADULTS: 0.1}

    def parameters(self) -> ParameterBlocks:
        """All blocks, with their priors. Those by year come last."""
        hauls, covariates = self.hauls, self.structure.covariates
        blocks = dict(self._of_population)
        blocks["catch"] = Block.about(np.zeros(self.n_stages), _SD_OF_CATCH)
        for stage in range(self.n_stages):
            blocks[f"misfit {stage}"] = Block.random(
                self.misfit.shape[1], _GUESS_AT_MISFIT, _MOST_MISFIT
            )
        blocks["drift"] = Block.about(np.zeros(len(hauls.place_slopes)), _SD_OF_DRIFT_KM_PER_DAY)
        blocks["trend by place"] = Block.random(
            hauls.places.shape[1],
            _GUESS_AT_TREND_PER_DAY,
            _MOST_TIMES_GUESS * _GUESS_AT_TREND_PER_DAY,
        )
        for effect, guess in self.guessed_spreads().items():
            if effect == REST and not self.structure.resting:
                continue
            if effect == ADULTS and not hauls.has_adults:
                continue
            for setting, functions in self.settings.items():
                if setting == TERMS and effect != LEVEL:
                    continue
                if effect != LOSS or setting not in (WATER, *covariates.replaces):
                    blocks[f"{effect} by {setting}"] = Block.random(
                        functions.shape[1], guess, _MOST_TIMES_GUESS * guess
                    )
            if hauls.n_seasons > 1 and (effect != LOSS or YEAR not in covariates.replaces):
                blocks[f"{effect} by year"] = Block.random(
                    1, guess, _MOST_TIMES_GUESS * guess, hauls.n_seasons
                )
        if hauls.n_seasons > 1:
            blocks["recruitment by year"] = Block.random(
                _FUNCTIONS_BY_YEAR,
                _GUESS_AT_RECRUITMENT_BY_YEAR,
                _MOST_TIMES_GUESS * _GUESS_AT_RECRUITMENT_BY_YEAR,
                hauls.n_seasons,
            )
        return ParameterBlocks(dict(sorted(blocks.items(), key=lambda item: item[1].per_year > 0)))

    def _mortality(self, variants: Mapping[str, Floats]) -> Floats:
        """Through the year (stage, date, 1, variant)."""
        rates = variants["mortality"][:, None] * self.structure.covariates.by_date(variants)
        return np.broadcast_to(rates, (self.n_stages, *rates.shape[1:]))[:, :, None]

    def log_abundance(self, values: Mapping[str, Floats]) -> Floats:
        """The population on the grid (date, water, stage)."""
        variant = {name: values[name][:, None] for name in self.population_blocks}
        one = self.population.abundance(variant, self._mortality(variant))
        return np.moveaxis(np.log(one.developing + one.resting)[..., 0], 0, -1)

    def surface(self, parameters: ParameterBlocks, vector: Floats) -> PopulationSurface:
        """The population with its derivatives, from nudging each of its parameters in turn."""
        own = parameters.positions(self.population_blocks)
        vectors = np.repeat(vector[:, None], len(own) + 2, axis=1)
        vectors[own, 1 + np.arange(len(own))] += _NUDGE
        variants = parameters.named(vectors)
        # One more variant has a little more mortality, which takes its toll in proportion to age.
        mortality = self._mortality(variants).copy()
        mortality[: len(self.population.passages), ..., -1] += _NUDGE
        developing, resting = (
            np.moveaxis(part, 0, 2) for part in self.population.abundance(variants, mortality)
        )
        log_total, share = np.log(developing + resting), resting / (developing + resting)
        return PopulationSurface(
            log_abundance=log_total[..., 0],
            slopes=np.ascontiguousarray(log_total[..., 1:-1] - log_total[..., :1]) / _NUDGE,
            age=(log_total[..., 0] - log_total[..., -1]) / _NUDGE,
            resting=share[..., 0],
            resting_slopes=(share[..., 1:-1] - share[..., :1]) / _NUDGE,
        )

    def _effect(self, effect: str, settings: Sequence[str], values: Mapping[str, Floats]) -> Floats:
        """What an effect adds up to in each haul, over these `settings`."""
        total = np.zeros(len(self.hauls.day))
        for setting in settings:
            if (coefficients := values.get(f"{effect} by {setting}")) is None:
                continue
            if setting == YEAR:
                total += coefficients[self.hauls.season]
            else:
                total += self.settings[setting] @ coefficients
        return total

    def own_days(self, values: Mapping[str, Floats]) -> Floats:
        """The day on which the population is as each haul's year and water are on its date."""
        return self.hauls.day - self._effect(TIMING, SHIFTING_THE_DATE, values)

    def reader(self, days: Floats, waters: Floats) -> Any:
        """A sparse matrix (haul, cell of the grid) that interpolates at these days and waters."""
        from scipy.sparse import csr_array

        before, onward = self.grid.between(days)
        n_hauls, n_waters = waters.shape
        cells = before[:, None] * n_waters + np.arange(2 * n_waters)
        shares = np.hstack([waters * (1 - onward[:, None]), waters * onward[:, None]])
        starts = np.arange(n_hauls + 1) * 2 * n_waters
        shape = (n_hauls, len(self.grid.days) * n_waters)
        return csr_array((shares.ravel(), cells.ravel(), starts), shape)

    def lateness(self, surface: PopulationSurface) -> Floats:
        """The change in log abundance (date, water, stage) if the season is one day later."""
        return -np.gradient(surface.log_abundance, self.grid.step, axis=0)

    def loadings(self, values: Mapping[str, Floats], surface: PopulationSurface) -> Loadings:
        """Read the loadings from the population."""
        days = self.own_days(values)
        seasonal = np.interp(days, self.grid.days, self.grid.log_slowness)
        waters = self.grid.weights_of_waters(self.hauls.log_slowness - seasonal)
        reader = self.reader(days, waters)

        n_rates = len(values["mortality"])
        exposure = -read(reader, surface.slopes[..., :n_rates])
        covariates = self.structure.covariates
        departures = covariates.sampled - self.grid.at(days, covariates.seasonal)
        first = n_rates + departures.shape[2] + len(values["recruitment level"])
        recruitment = read(reader, surface.slopes[..., first : first + _FUNCTIONS_BY_YEAR])
        age = read(reader, surface.age)
        lateness = read(reader, self.lateness(surface))
        is_adult = np.broadcast_to(np.arange(self.n_stages) >= len(self.hauls.classes), age.shape)
        resting = read(reader, surface.resting)
        effects = hauls_last(np.dstack([np.ones(age.shape), lateness, -age, resting, is_adult]))

        # Animals of some age were recruited upstream, at that place's level and timing.
        recruited = (self.hauls.day - self.hauls.day.mean())[:, None] - age
        drift = np.zeros((*age.shape, len(self.hauls.place_slopes)))
        if drift.size:
            level = (self.hauls.place_slopes @ values[f"{LEVEL} by place"]).T[:, None]
            timing = (self.hauls.place_slopes @ values[f"{TIMING} by place"]).T[:, None]
            trend = (self.hauls.place_slopes @ values["trend by place"]).T[:, None]
            drift = -age[..., None] * (
                level + lateness[..., None] * timing + recruited[..., None] * trend
            )
        return Loadings(effects, exposure, departures, recruitment, drift, waters, recruited)

    def log_means(
        self, values: Mapping[str, Floats], loadings: Loadings, on_grid: Floats | None = None
    ) -> Floats:
        """Each haul's expected log abundances (haul, stage), before its own effects.

        `on_grid` is the `log_abundance` at these values, if that is at hand.
        """
        if on_grid is None:
            on_grid = self.log_abundance(values)
        reader = self.reader(self.own_days(values), loadings.waters)
        total = read(reader, on_grid) + self._offset + values["catch"]
        for at, effect in enumerate(EFFECTS):
            settings = [PLACE] if effect == TIMING else [PLACE, WATER, TERMS, YEAR]
            total += loadings.effects[..., at] * self._effect(effect, settings, values)[:, None]
        for stage in range(self.n_stages):
            total[:, stage] += self.misfit @ values[f"misfit {stage}"]
        if "drift" in values:
            total += loadings.drift @ values["drift"]
        if "trend by place" in values:
            total += loadings.recruited * (self.hauls.places @ values["trend by place"])[:, None]
        if "recruitment by year" in values:
            by_year = values["recruitment by year"].reshape(self.hauls.n_seasons, -1)
            total += np.einsum("hsf,hf->hs", loadings.recruitment, by_year[self.hauls.season])
        factors = self.structure.covariates.factors(values, loadings.departures)
        extra_rates = values["mortality"] * (factors - 1)
        return total - np.einsum("hsr,hr->hs", loadings.exposure, extra_rates)


def read(reader: Any, on_grid: Floats) -> Floats:
    """An array (date, water, ...) at the reader's hauls (haul, ...)."""
    n_hauls, n_cells = reader.shape
    return (reader @ on_grid.reshape(n_cells, -1)).reshape(n_hauls, *on_grid.shape[2:])
