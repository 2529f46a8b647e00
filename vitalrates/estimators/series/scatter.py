"""How the log residuals of a time series scatter, alone and together.

A haul through a patch is rich in all its stages, so its residuals are not independent. Their
covariance is a sum of parts, Σ v V, whose variances v are found from the residuals.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.estimators.series.model import Misfit

# Stages that are patchy together are alike over about so many of their neighbours.
_REACH_IN_STAGES = 3.0
# Animals in a haul. This only shapes the counting error, whose size the residuals give.
_USUAL_COUNT = 100
_MOST_DOF = 1e6
_TINY = 1e-300


class Variances(NamedTuple):
    """Of some estimates, with their degrees of freedom."""

    values: Floats
    dof: Floats


class _Part(NamedTuple):
    """One source of noise. Within a haul, its V is `correlation` times both counts' `sizes`."""

    #: (haul, stage); 0 where a stage was not counted.
    sizes: Floats
    #: (stage, stage)
    correlation: Floats
    #: Each haul's date, for noise that is one and the same in all of a date's counts.
    dates: Ints | None = None

    def times(self, values: Floats) -> Floats:
        """V times `values` (haul, stage)."""
        scaled = self.sizes * values
        if self.dates is None:
            return self.sizes * (scaled @ self.correlation)
        return self.sizes * np.bincount(self.dates, scaled.sum(axis=1))[self.dates, None]

    def overlap(self, other: "_Part") -> float:
        """The trace of the product of both parts' V."""
        both = self.sizes * other.sizes
        if self.dates is not None and other.dates is not None:
            return float(np.sum(np.bincount(self.dates, both.sum(axis=1)) ** 2))
        return float(np.sum(both.T @ both * self.correlation * other.correlation))


def _each_times(parts: Sequence[_Part], was_counted: Mask, values: Floats) -> Floats:
    """Each part's V times a value for each count, as (part, count)."""
    by_haul = np.zeros(was_counted.shape)
    by_haul[was_counted] = values
    products = np.empty((len(parts), len(values)))
    for product, part in zip(products, parts, strict=True):
        product[:] = part.times(by_haul)[was_counted]
    return products


@dataclass(frozen=True)
class ResidualScatter:
    """The covariance of a fit's residuals, and how far their mean lies from zero."""

    was_counted: Mask
    #: Each part, its variance and degrees of freedom.
    parts: Sequence[_Part]
    variances: Floats
    dof: Floats
    #: What the residuals would gain if the fit followed mean abundances, and not typical ones; and
    #: how far that would move the fit's parameters.
    to_means: Floats
    move_to_means: Floats
    #: The parameters' covariance from each part, at a variance of 1 (part, parameter, parameter).
    of_parameters: Floats

    @staticmethod
    def of(misfit: Misfit, residuals: Floats, design: Floats, inverse: Floats) -> "ResidualScatter":
        """For a fit whose logs move by the `design` D, and whose parameters by R = `inverse` D'.

        Each part's sum of squares, e' V e, is set equal to what the variances would make it after
        the fit has absorbed its share H = D R. Part b adds tr(V_a (I - H) V_b (I - H)') to a's.
        """
        from scipy.optimize import nnls

        parts, was_counted = _parts(misfit, residuals), misfit.was_counted
        response = inverse @ design.T
        # D' V D and R V R', and tr(D' V_a V_b R') and tr(V H). They are built a parameter at a
        # time, as V D would take much memory.
        of_design, of_parameters = np.zeros((2, len(parts), *inverse.shape))
        between, absorbed = np.zeros((len(parts), len(parts))), np.zeros(len(parts))
        for at, (column, row) in enumerate(zip(design.T, response, strict=True)):
            with_column, with_row = (_each_times(parts, was_counted, v) for v in (column, row))
            of_design[:, at], of_parameters[:, at] = with_column @ design, with_row @ response.T
            between += with_column @ with_row.T
            absorbed += with_column @ row
        before_fit = np.array([[a.overlap(b) for b in parts] for a in parts])
        both = np.einsum("aij,bij->ab", of_design, of_parameters)
        expected = np.maximum(before_fit - 2 * between + both, 0)

        found = _each_times(parts, was_counted, residuals) @ residuals
        sizes = np.sqrt(np.diag(expected)) + _TINY
        variances = nnls(expected / np.outer(sizes, sizes), found / sizes)[0] / sizes
        left = np.array([np.sum(part.sizes**2) for part in parts]) - absorbed
        dof = np.maximum((left / sizes) ** 2, 1)
        # The mean of a lognormal lies above its median by half its variance.
        total = np.sum([v * p.sizes**2 for v, p in zip(variances, parts, strict=True)], axis=0)
        to_means = total[was_counted] / 2
        return ResidualScatter(
            was_counted, parts, variances, dof, to_means, response @ to_means, of_parameters
        )

    def variances_of(self, gradients: Floats, others: Floats) -> Variances:
        """Of estimates that have these `gradients` (estimate, parameter).

        `others` are variances from another source.
        """
        by_part = np.sum(gradients @ self.of_parameters * gradients, axis=2)
        return self._summed(np.maximum(by_part, 0), gradients @ self.move_to_means, others)

    def variance_along(self, weights: Floats) -> Variances:
        """Of the one sum of `weights` times the residuals."""
        by_part = _each_times(self.parts, self.was_counted, weights) @ weights
        return self._summed(by_part[:, None], np.array([weights @ self.to_means]), 0.0)

    def _summed(self, at_unit_variance: Floats, shift: Floats, others: Floats | float) -> Variances:
        """From each part's (part, estimate). The degrees of freedom are Satterthwaite's."""
        by_part = self.variances[:, None] * at_unit_variance
        # Counts cannot say whether the typical haul or the mean of all obeys the model.
        total = by_part.sum(axis=0) + shift**2 + others
        shares = by_part / (total + _TINY)
        dof = 1 / np.maximum(np.sum(shares**2 / self.dof[:, None], axis=0), 1 / _MOST_DOF)
        return Variances(total, dof)


def _parts(misfit: Misfit, residuals: Floats) -> list[_Part]:
    """Patches of a stage, a haul and neighbouring stages; counting; and patches of a date."""
    floor, was_counted = misfit.floor, misfit.was_counted
    fitted = np.zeros(was_counted.shape)
    fitted[was_counted] = (misfit.observed + floor)[was_counted] * np.exp(-residuals)
    fitted = np.maximum(fitted - floor, 0)
    # A residual moves by this share of the log of a patch.
    weight = fitted / (fitted + floor)
    # Rich hauls are split before counting, so one animal stands for a share of the haul's total.
    one_animal = fitted.sum(axis=1, keepdims=True) / _USUAL_COUNT
    counting = np.log1p(one_animal * fitted / (fitted + floor) ** 2)

    stage = np.arange(len(floor))
    apart = np.abs(stage[:, None] - stage)
    alone, together = np.eye(len(stage)), np.ones(apart.shape)
    parts = [
        _Part(weight, alone),
        _Part(weight, together),
        _Part(weight, np.exp(-apart / _REACH_IN_STAGES)),
        _Part(np.sqrt(counting), alone),
    ]
    dates = np.unique(misfit.day, return_inverse=True)[1]
    if dates.max() + 1 < len(dates):
        parts.append(_Part(weight, together, dates))
    return parts
