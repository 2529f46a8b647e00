"""The errors of what a dynamic life table estimates.

An error has two parts. One is chance: other hauls in other years would give other counts. The other
would remain however many years were sampled. It comes from what the counts cannot tell apart, such
as the deaths of a stage and its coming to rest, and is bounded by the priors alone. The error of
the stage durations is of that kind too.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.estimators.core.resampling import Refit
from vitalrates.estimators.dynamic.kinship import SHARE_OF_SHIFT, shift_to_typical_hauls
from vitalrates.estimators.dynamic.priors import ERROR_OF_DURATIONS
from vitalrates.estimators.dynamic.solver import Solution
from vitalrates.estimators.dynamic.stage_rates import Linearised

# The degrees of freedom of an error that is as good as known.
_MANY = 1000.0


@dataclass(frozen=True)
class Errors:
    """The joint errors of some quantities."""

    #: Their covariance from what the counts cannot tell apart.
    ambiguity: Floats
    #: Their covariance from chance, if the model is right.
    chance: Floats
    #: How far each year has pulled them (year, quantity).
    pulls: Floats

    def of(self, gradients: Floats) -> "Errors":
        """The errors of other quantities, from their `gradients` (other, quantity)."""
        return Errors(
            ambiguity=gradients @ self.ambiguity @ gradients.T,
            chance=gradients @ self.chance @ gradients.T,
            pulls=self.pulls @ gradients.T,
        )

    @property
    def _chance_variances(self) -> Floats:
        """The larger of the model's own, and that which the years show."""
        n_years = len(self.pulls)
        by_year = n_years * self.pulls.var(axis=0, ddof=1) if n_years > 1 else 0.0
        return np.maximum(np.diag(self.chance), by_year)

    @property
    def std_errors(self) -> Floats:
        """Of both parts together."""
        return np.sqrt(np.diag(self.ambiguity) + self._chance_variances)

    @property
    def dof(self) -> Floats:
        """Satterthwaite's degrees of freedom. Chance has one fewer than there are years."""
        if len(self.pulls) == 1:
            return np.full(len(self.chance), _MANY)
        share_of_chance = self._chance_variances / self.std_errors**2
        return (len(self.pulls) - 1) / np.maximum(share_of_chance**2, (len(self.pulls) - 1) / _MANY)


class Influences:
    """What has pulled a fit's parameters, from which the errors of any quantity follow.

    The pulls are by the `clusters` of the hauls, or else by year.
    """

    def __init__(self, fit: Solution, clusters: Ints | None = None) -> None:
        self._fit, state = fit, fit.state
        self._of_prior = np.ones(len(state.vector), dtype=bool)
        if clusters is None:
            # A year's own effects are part of its pull, and so of chance.
            self._of_prior[state.parameters.of_single_years] = False
            clusters = fit.expectation.hauls.season
        score = state.noise.working(state.log_means).score
        self._scores = fit.scores_by(clusters, score)[:, self._of_prior]
        self._shift_to_typical_hauls = shift_to_typical_hauls(fit)

    def errors_of(self, quantities: Linearised) -> Errors:
        """The errors of these quantities."""
        fit, of_prior = self._fit, self._of_prior
        response = quantities.gradients @ fit.covariance
        shared = response[:, of_prior]
        from_priors = shared @ fit.state.parameters.precision[np.ix_(of_prior, of_prior)] @ shared.T
        return Errors(
            ambiguity=from_priors + self._outside_the_model(quantities),
            chance=response @ quantities.gradients.T - from_priors,
            pulls=self._scores @ shared.T,
        )

    def _outside_the_model(self, quantities: Linearised) -> Floats:
        """The covariance from wrong stage durations, and from stages that are patchy together."""
        # Counts show deaths per stage, so longer durations lower all rates in proportion.
        durations = ERROR_OF_DURATIONS * quantities.per_day
        kinship = SHARE_OF_SHIFT * quantities.gradients @ self._shift_to_typical_hauls
        return np.outer(durations, durations) + np.outer(kinship, kinship)


def _replicates(values: Floats, pulls: Floats, root: Floats, draws: Floats) -> Floats:
    """One Newton step for each resample, plus a draw of what the counts cannot tell apart."""
    # The draws of the clusters seed these, so that the bootstrap's seed fixes both.
    rng = np.random.default_rng(draws.astype(np.uint32).ravel())
    return values + (draws - 1) @ pulls + rng.standard_normal((len(draws), len(root))) @ root.T


def bootstrap_of(fit: Solution, quantities: Linearised, clusters: Ints | None) -> Refit:
    """The bootstrap of the quantities, by the hauls' `clusters` (from 0) or else by year."""
    errors = Influences(fit, clusters).errors_of(quantities)
    variances, axes = np.linalg.eigh(errors.ambiguity)
    root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    return Refit(partial(_replicates, quantities.values, errors.pulls, root), len(errors.pulls))
