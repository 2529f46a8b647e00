"""Estimates with their joint errors, so that any sum or difference of them has an interval.

Each fit says how far every sample, and every year, has pulled its parameters. Two fits that share
samples, as neighbouring pairs do, or years, as regions do, are then known to err together.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints
from vitalrates.gam.fitting import Clusters

#: Errors in the stage durations, which every fit to a survey shares.
DURATIONS, TEMPERATURE = "durations", "temperature"

# The degrees of freedom of an error that is as good as known.
_MANY = 1000.0
# A quantity rests on one cluster if that holds this share of its samples' variance.
_ONE_CLUSTER_ALONE = 0.9
# Beside the largest pull, a smaller one than this is rounding error.
_NO_PULL = 1e-8


@dataclass(frozen=True, eq=False)
class FitErrors:
    """The errors of one fit's parameters."""

    #: The samples' positions in the survey, which may repeat, and the cluster of each.
    positions: Ints
    clusters: Ints
    #: How far each has pulled the parameters (sample, parameter).
    by_sample: Floats
    #: How far each of the survey's clusters has, with its random effects (cluster, parameter).
    by_cluster: Floats
    #: The covariance that would remain however many years were sampled, as from a prior.
    lasting: Floats | None = None
    #: In place of `by_sample`, whose rows are then zero: the model's own covariance from chance.
    chance: Floats | None = None
    #: By name, the effect of one standard error in something that other fits assume too.
    common: Mapping[str, Floats] = field(default_factory=dict)

    @staticmethod
    def of_samples(positions: Ints, by_sample: Floats, clusters: Clusters) -> "FitErrors":
        """For a fit without random effects. `clusters` are those of the whole survey."""
        codes = clusters.codes[positions]
        by_cluster = np.zeros((clusters.size, by_sample.shape[1]))
        np.add.at(by_cluster, codes, by_sample)
        return FitErrors(positions, codes, by_sample, by_cluster)

    @staticmethod
    def unrelated(covariance: Floats) -> "FitErrors":
        """For parameters of which nothing is known but their own covariance."""
        none, no_pulls = np.zeros(0, dtype=int), np.zeros((0, len(covariance)))
        return FitErrors(none, none, no_pulls, no_pulls, lasting=covariance)


class Reading(NamedTuple):
    """A standard error, with its degrees of freedom."""

    std_error: float
    dof: float


class Uncertainty(NamedTuple):
    """An error as the samples show it, and as the clusters do. The more cautious one counts."""

    readings: tuple[Reading, ...]
    #: Whether the survey has several clusters, but this quantity cannot show how they differ.
    rests_on_one_cluster: bool

    @property
    def std_error(self) -> float:
        """The larger."""
        return float(np.max([reading.std_error for reading in self.readings]))

    def half_width(self, level: float) -> float:
        """Of an interval at this confidence level."""
        from scipy.special import stdtrit

        return float(np.max([stdtrit(dof, (1 + level) / 2) * se for se, dof in self.readings]))

    def p_value(self, value: float) -> float:
        """Two-sided, for a true value of zero."""
        from scipy.special import stdtr

        if not self.std_error > 0:
            return np.nan
        return max(2 * stdtr(dof, -abs(value) / se) for se, dof in self.readings if se > 0)


@dataclass(frozen=True)
class Rate:
    """An estimate, and its gradient by the parameters of each fit that it rests on."""

    value: float
    gradients: Mapping[FitErrors, Floats]

    @property
    def sampling_variance(self) -> float:
        """From chance alone, taking the samples as independent."""
        return self._variance_from(self._pulls_of_samples()[0])

    def _variance_from(self, pulls: Floats) -> float:
        return float(pulls @ pulls + sum(self._chance_of(fit) for fit in self.gradients))

    def uncertainty(self, *, without: Sequence[str] = ()) -> Uncertainty:
        """Its error, `without` some common errors that cancel in its use."""
        lasting = self._lasting_variance(without)
        pulls, clusters = self._pulls_of_samples()
        sampling_variance = self._variance_from(pulls)
        by_samples = _reading(sampling_variance, _dof_of_samples(pulls), lasting)
        n_clusters = max((len(fit.by_cluster) for fit in self.gradients), default=0)
        if n_clusters < 2 or not sampling_variance > 0:
            return Uncertainty((by_samples,), rests_on_one_cluster=False)

        shares = self._shares_of_clusters(pulls, clusters, n_clusters)
        if shares.max() > _ONE_CLUSTER_ALONE:
            return Uncertainty((by_samples,), rests_on_one_cluster=True)
        cluster_pulls = sum(
            fit.by_cluster @ gradient
            for fit, gradient in self.gradients.items()
            if len(fit.by_cluster)
        )
        # A fit leans towards a cluster by that cluster's share, which hides as much of its pull.
        variance = float(np.sum(cluster_pulls**2 / (1 - shares)))
        effective_clusters = 1 / np.sum(shares**2)
        by_clusters = _reading(variance, effective_clusters - 1, lasting)
        return Uncertainty((by_samples, by_clusters), rests_on_one_cluster=False)

    def _chance_of(self, fit: FitErrors) -> float:
        gradient = self.gradients[fit]
        return 0.0 if fit.chance is None else float(gradient @ fit.chance @ gradient)

    def _lasting_variance(self, without: Sequence[str]) -> float:
        variance, common = 0.0, dict[str, float]()
        for fit, gradient in self.gradients.items():
            if fit.lasting is not None:
                variance += gradient @ fit.lasting @ gradient
            for name, effect in fit.common.items():
                common[name] = common.get(name, 0.0) + gradient @ effect
        return variance + sum(effect**2 for name, effect in common.items() if name not in without)

    def _pulls_of_samples(self) -> tuple[Floats, Ints]:
        """Each sample's pull through all the fits together, and its cluster."""
        fits = [fit for fit in self.gradients if len(fit.positions)]
        if not fits:
            return np.zeros(0), np.zeros(0, dtype=int)
        pulls = np.concatenate([fit.by_sample @ self.gradients[fit] for fit in fits])
        positions = np.concatenate([fit.positions for fit in fits])
        sample, distinct = pd.factorize(positions)
        clusters = np.empty(len(distinct), dtype=int)
        clusters[sample] = np.concatenate([fit.clusters for fit in fits])
        return np.bincount(sample, pulls), clusters

    def _shares_of_clusters(self, pulls: Floats, clusters: Ints, n_clusters: int) -> Floats:
        """Each cluster's share of the variance from chance."""
        variances = np.bincount(clusters, pulls**2, n_clusters).astype(float)
        for fit in self.gradients:
            if fit.chance is not None and len(fit.clusters):
                sizes = np.bincount(fit.clusters, minlength=n_clusters)
                variances += self._chance_of(fit) * sizes / sizes.sum()
        return variances / max(variances.sum(), np.finfo(float).tiny)


def _dof_of_samples(pulls: Floats) -> float:
    """Satterthwaite's, for a sum of squared pulls; at most one fewer than the samples."""
    largest = np.abs(pulls).max(initial=0)
    if not largest > 0:
        return _MANY
    squares = (pulls / largest) ** 2
    n_samples = np.count_nonzero(squares > _NO_PULL**2)
    return float(min(3 * squares.sum() ** 2 / np.sum(squares**2) - 2, n_samples - 1))


def _reading(chance: float, dof: float, lasting: float) -> Reading:
    """Both variances together, of which only that from `chance` is uncertain."""
    total = np.maximum(chance + lasting, 0.0)
    if not chance > 0:
        return Reading(float(np.sqrt(total)), _MANY)
    return Reading(float(np.sqrt(total)), min(max(dof, 1) * (total / chance) ** 2, _MANY))


#: A quantity that could not be estimated.
UNKNOWN = Rate(np.nan, {})


def rate_from_pulls(value: float, positions: Ints, pulls: Floats, clusters: Clusters) -> Rate:
    """One estimate from some samples, each of which has pulled it so far."""
    n = len(pulls)
    # Samples scatter less about their own estimate than about the truth, and one does not at all.
    widening = np.sqrt(n / (n - 1)) if n > 1 else np.nan
    errors = FitErrors.of_samples(positions, widening * pulls[:, None], clusters)
    return Rate(float(value), {errors: np.ones(1)})


def weighted_sum(quantities: Iterable[Rate], weights: Iterable[float]) -> Rate:
    """Σ weight × quantity."""
    value, gradients = 0.0, dict[FitErrors, Floats]()
    for quantity, weight in zip(quantities, weights, strict=True):
        value += weight * quantity.value
        for fit, gradient in quantity.gradients.items():
            gradients[fit] = gradients.get(fit, 0.0) + weight * gradient
    return Rate(value, gradients)
