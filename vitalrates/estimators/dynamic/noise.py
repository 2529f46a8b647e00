"""How the counts of one haul scatter about the population's abundance.

A haul has effects of its own, such as its patch's density, which act on all its stages. Given
those, a stage with mean μ has the variance φ μ² + ψ μ: its own patchiness, and counting error.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.estimators.dynamic.small_matrices import cholesky, solve_lower, solve_upper

# In one step of Newton's method, no stage's log abundance moves further.
_LONGEST_STEP = 1.5
# A squared residual counts for at most so many variances when the variances are estimated.
_OUTLIER = 25.0
# No model of a real sea is closer than this to a stage's abundance, even where counts are exact.
_LEAST_PATCHINESS = 0.15**2
# As a share of a haul's total. It keeps the rarest stages from ruling a fit to exact counts.
_LEAST_COUNTING_ERROR = 0.002
# A variance is estimated as if so many more hauls had shown its first guess.
_WEIGHT_OF_GUESS = 3.0
_GUESS_AT_PATCHINESS = 0.5**2
# A stage's patchiness is drawn to that of all stages, and that to the guess, by so many counts.
_WEIGHT_OF_ALL_STAGES, _WEIGHT_OF_GUESSED_PATCHINESS = 30.0, 15.0
# Log abundances are held within this of the survey's mean, so that a wild trial cannot overflow.
_WIDEST_LOG = 60.0


class Working(NamedTuple):
    """The likelihood of each haul's log means, with its own effects integrated out."""

    #: Its gradient (haul, stage).
    score: Floats
    #: A matrix R (haul, stage, stage) for which R'R is its information.
    root: Floats


@dataclass(frozen=True)
class HaulNoise:
    """The variances, and the effects of each haul."""

    #: Abundance (haul, stage), zero where a stage was not counted.
    observed: Floats
    #: 1 where a stage was counted, else 0.
    counted: Floats
    #: What one counted animal stands for, relative to the other stages of its haul.
    raising: Floats
    #: How each effect of a haul moves its log abundances (haul, stage, effect).
    loadings: Floats
    #: The effects (haul, effect), their variances, first guesses at those, and their limits.
    effects: Floats
    effect_variances: Floats
    guessed_variances: Floats
    most_variances: Floats
    #: φ for each stage.
    patchiness: Floats
    #: ψ for each haul.
    counting: Floats
    #: The least that ψ can be: what one animal stands for in the most fully counted hauls.
    least_counting: float

    @property
    def _loadings_by_effect(self) -> Floats:
        """(effect, stage, haul). It is no copy if the loadings were built in this order."""
        return np.ascontiguousarray(self.loadings.T)

    def means(self, log_mean: Floats) -> Floats:
        """Each haul's own expected abundances."""
        own = log_mean + np.einsum("hse,he->hs", self.loadings, self.effects)
        return np.exp(np.clip(own, -_WIDEST_LOG, _WIDEST_LOG))

    @property
    def _crossover(self) -> Floats:
        """ψ/φ: the abundance below which counting error exceeds patchiness."""
        return self.counting[:, None] * self.raising / self.patchiness

    def deviance(self, log_mean: Floats) -> float:
        """Minus twice the negative binomial quasi-likelihood, with the effects' own."""
        mean, crossover = self.means(log_mean), self._crossover
        seen = self.observed / crossover * np.log1p(crossover / mean)
        each = (seen + np.log(mean + crossover)) / self.patchiness
        return float(
            2 * np.sum(self.counted * each) + np.sum(self.effects**2 / self.effect_variances)
        )

    def _score_and_weight(self, mean: Floats) -> tuple[Floats, Floats]:
        """The weight lies midway between the expected and the observed information."""
        crossover = self._crossover
        precision = self.counted / (self.patchiness * (mean + crossover))
        surprise = (self.observed + crossover) / (mean + crossover)
        return (self.observed - mean) * precision, mean * precision * (1 + surprise) / 2

    def _root_of_information(self, weight: Floats) -> Floats:
        """The Cholesky factor (effect, effect, haul) of that on each haul's effects."""
        loadings = self._loadings_by_effect
        weighted = loadings * np.ascontiguousarray(weight.T)
        information = np.zeros((len(loadings), len(loadings), len(weight)))
        for effect, variance in enumerate(self.effect_variances):
            below = information[effect:, effect]
            np.einsum("esh,sh->eh", loadings[effect:], weighted[effect], out=below)
            below[0] += 1 / variance
        return cholesky(information)

    def _effect_score(self, score: Floats) -> Floats:
        return np.einsum("hse,hs->he", self.loadings, score) - self.effects / self.effect_variances

    def with_effects_for(self, log_mean: Floats, steps: int) -> "HaulNoise":
        """Move each haul's effects towards their most likely values, by Newton's method."""
        noise = self
        for _ in range(steps):
            score, weight = noise._score_and_weight(noise.means(log_mean))
            root = noise._root_of_information(weight)
            step = solve_upper(root, solve_lower(root, noise._effect_score(score).T))
            length = np.abs(np.einsum("esh,eh->sh", self._loadings_by_effect, step)).max(axis=0)
            shortened = (step * _LONGEST_STEP / np.maximum(length, _LONGEST_STEP)).T
            noise = replace(noise, effects=noise.effects + shortened)
        return noise

    def complexity(self, log_mean: Floats) -> float:
        """What the hauls' effects add to the deviance when they are integrated out."""
        weight = self._score_and_weight(self.means(log_mean))[1]
        diagonal = np.diagonal(self._root_of_information(weight))
        return float(np.log(diagonal**2 * self.effect_variances).sum())

    def working(self, log_mean: Floats) -> Working:
        """What the hauls say about their log means."""
        score, weight = self._score_and_weight(self.means(log_mean))
        root_weight, of_effects = np.sqrt(weight.T), self._root_of_information(weight)
        # The effects absorb A'A of the information on the log means, in units of the weights.
        absorbed = solve_lower(of_effects, self._loadings_by_effect * root_weight)
        left = np.eye(len(root_weight))[..., None] - np.einsum("erh,esh->rsh", absorbed, absorbed)
        root = cholesky(left) * root_weight[:, None]
        pull = solve_lower(of_effects, self._effect_score(score).T)
        explained = root_weight * np.einsum("esh,eh->sh", absorbed, pull)
        return Working(score - explained.T, np.ascontiguousarray(root.T))

    def with_new_variances(self, log_mean: Floats) -> "HaulNoise":
        """One step towards the variances that the residuals show, given what effects absorb."""
        mean = self.means(log_mean)
        weight = self._score_and_weight(mean)[1]
        root = self._root_of_information(weight)
        leverage = weight * np.sum(solve_lower(root, self._loadings_by_effect) ** 2, axis=0).T
        variances = np.sum(solve_lower(root, np.eye(len(root))[..., None]) ** 2, axis=0).T
        freedom = np.sum(1 - variances / self.effect_variances, axis=0)
        squares = np.sum(self.effects**2, axis=0) + _WEIGHT_OF_GUESS * self.guessed_variances
        patchiness, counting = self._residual_variances(mean, leverage)
        return replace(
            self,
            effect_variances=np.minimum(
                squares / (freedom + _WEIGHT_OF_GUESS), self.most_variances
            ),
            patchiness=patchiness,
            counting=counting,
        )

    def _residual_variances(self, mean: Floats, leverage: Floats) -> tuple[Floats, Floats]:
        """Regress squared relative residuals on φ + ψ/μ.

        ψ has a part that is the same in all hauls, and one that grows with the haul's total,
        because large catches are split before they are counted.
        """
        n_stages = mean.shape[1]
        total = np.sum(mean * self.counted, axis=1)
        variance = self.patchiness * (1 + self._crossover / mean)
        squares = np.minimum((self.observed / mean - 1) ** 2 / variance, _OUTLIER)
        # Where less than one animal is expected, a squared residual is itself very noisy.
        trust = self.counted / np.sqrt(1 + variance)
        of_patchiness = trust * (1 - leverage) / variance
        of_counting = of_patchiness * self.raising / mean
        found = _regression(
            of_patchiness, [of_counting, of_counting * total[:, None]], trust * squares
        )

        n_counted = self.counted.sum(axis=0)
        # The model can pass through a handful of hauls, which then seem to have no patchiness.
        typical = np.average(
            [*found[:n_stages], _GUESS_AT_PATCHINESS],
            weights=[*n_counted, _WEIGHT_OF_GUESSED_PATCHINESS],
        )
        shrunk = n_counted * found[:n_stages] + _WEIGHT_OF_ALL_STAGES * typical
        patchiness = np.maximum(shrunk / (n_counted + _WEIGHT_OF_ALL_STAGES), _LEAST_PATCHINESS)
        counting = found[-2] + max(found[-1], _LEAST_COUNTING_ERROR) * total
        counting = np.maximum(counting, self.least_counting)
        return np.sqrt(patchiness * self.patchiness), np.sqrt(counting * self.counting)


def _regression(by_stage: Floats, shared: list[Floats], response: Floats) -> Floats:
    """Least squares with no coefficient below zero. All arrays are (haul, stage).

    Each stage has its own coefficient of `by_stage`. Those of the `shared` predictors follow.
    """
    from scipy.optimize import nnls

    # Each stage's rows are first reduced to a few that leave every sum of squares as it is.
    reduced = np.asarray(np.linalg.qr(np.array([by_stage, *shared, response]).T, mode="r"))
    own = reduced[..., :1] * np.eye(len(reduced))[:, None]
    rows = np.concatenate(np.dstack([own, reduced[..., 1:]]))
    sizes = np.linalg.norm(rows[:, :-1], axis=0) + np.finfo(float).tiny
    return nnls(rows[:, :-1] / sizes, rows[:, -1])[0] / sizes
