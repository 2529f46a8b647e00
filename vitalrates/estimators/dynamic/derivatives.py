"""How the hauls' expected log abundances change with each parameter."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.estimators.dynamic.expected import (
    EFFECTS,
    SHIFTING_THE_DATE,
    TIMING,
    YEAR,
    Expectation,
    Loadings,
    PopulationSurface,
    read,
)


@dataclass(frozen=True)
class Derivatives:
    """The derivatives of the hauls' log means, for a few hauls of one year at a time."""

    expectation: Expectation
    values: Mapping[str, Floats]
    loadings: Loadings
    surface: PopulationSurface
    #: The day at which each haul reads the surface.
    days: Floats
    #: As the loading of timing, but from the surface as it is now (haul, stage).
    lateness: Floats

    @classmethod
    def at(
        cls,
        expectation: Expectation,
        values: Mapping[str, Floats],
        loadings: Loadings,
        surface: PopulationSurface,
    ) -> "Derivatives":
        """At these values."""
        days = expectation.own_days(values)
        lateness = read(expectation.reader(days, loadings.waters), expectation.lateness(surface))
        return cls(expectation, values, loadings, surface, days, lateness)

    def of(self, rows: Ints, mixing: Floats) -> Floats:
        """The derivatives (haul, stage, parameter), with each haul's stages mixed by a matrix.

        Parameters are in the order of their blocks, with only one year's part of a block by year.
        """
        expectation, loadings = self.expectation, self.loadings
        reader = expectation.reader(self.days[rows], loadings.waters[rows])
        population = read(reader, self.surface.slopes)
        extra_deaths = self._slopes_of_extra_deaths(rows)
        population[..., : extra_deaths.shape[2]] -= extra_deaths
        columns = [mixing @ population, mixing]

        misfit = expectation.misfit[rows]
        columns.append((mixing[..., None] * misfit[:, None, None]).reshape(*mixing.shape[:2], -1))
        columns.append(mixing @ loadings.drift[rows])
        recruited = mixing @ loadings.recruited[rows, :, None]
        columns.append(recruited * expectation.hauls.places[rows][:, None])
        effects = mixing @ loadings.effects[rows]
        lateness = mixing @ self.lateness[rows, :, None]

        def loading(effect: str, setting: str) -> Floats:
            if effect == TIMING and setting in SHIFTING_THE_DATE:
                return lateness
            return effects[..., EFFECTS.index(effect), None]

        for effect in EFFECTS:
            for setting, functions in expectation.settings.items():
                if f"{effect} by {setting}" in self.values:
                    columns.append(loading(effect, setting) * functions[rows][:, None])
        columns += [loading(each, YEAR) for each in EFFECTS if f"{each} by year" in self.values]
        if "recruitment by year" in self.values:
            columns.append(mixing @ loadings.recruitment[rows])
        return np.concatenate(columns, axis=2)

    def _slopes_of_extra_deaths(self, rows: Ints) -> Floats:
        """Of the deaths that a haul's own covariates add: by the rates, then the coefficients."""
        exposure, departures = self.loadings.exposure[rows], self.loadings.departures[rows]
        factors = self.expectation.structure.covariates.factors(self.values, departures)[:, None]
        deaths = exposure * factors * self.values["mortality"]
        by_stage = np.broadcast_to(departures, (len(rows), exposure.shape[2], departures.shape[2]))
        return np.concatenate([exposure * (factors - 1), deaths @ by_stage], axis=2)
