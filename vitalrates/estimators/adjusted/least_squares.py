"""The least-squares problem in one step of the adjusted SRA, built a few hauls at a time."""

from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints, parts_of_size
from vitalrates.estimators.adjusted.abundance import StageDerivatives
from vitalrates.estimators.adjusted.columns import Chosen
from vitalrates.gam.rows import runs_of

#: Turns (younger, older) into (level, ratio).
LEVEL_AND_RATIO = np.array([[0.5, 0.5], [1, -1]])
#: What is the same at all ages has a part in the level, but cancels in the ratio.
_HAS_STEADY_COLUMNS = (True, False)
_HAULS_AT_A_TIME = 4096


class _Rows(NamedTuple):
    """One row for each haul: a sum over the stages of their derivatives, and then a response."""

    derivatives: StageDerivatives
    #: What each stage's derivatives are multiplied by (stage, haul).
    of_stages: Floats
    response: Floats
    #: Whether they include the columns that are the same at all ages.
    steady: bool

    @property
    def places(self) -> Ints:
        """Among all coefficients and the response, those of the columns before the local ones."""
        columns, n_drift = self.derivatives.columns, self.derivatives.n_drift
        of_formula = n_drift + columns.shared_columns(steady=self.steady)
        return np.concatenate([np.arange(n_drift), of_formula, [self.derivatives.working.size]])

    def of(self, chosen: Chosen, n_shared: int) -> Floats:
        """As (column, haul): the `n_shared` of `places`, and then the local ones."""
        columns, _, days_younger, by_drift = self.derivatives
        hauls = columns.order[chosen]
        of_stages = self.of_stages.take(hauls, axis=1)
        mix = np.array([of_stages, of_stages * days_younger.take(hauls, axis=1)])
        n_drift = self.derivatives.n_drift

        matrix = np.empty((n_shared + columns.n_local, len(hauls)))
        matrix[:n_drift] = np.einsum("sn,sdn->dn", of_stages, by_drift.take(hauls, axis=2))
        columns.write_shared(mix, chosen, matrix[n_drift:], steady=self.steady)
        matrix[n_shared - 1] = self.response[hauls]
        columns.write_local(mix, chosen, matrix[n_shared:])
        return matrix


class WorkingRows(NamedTuple):
    """A row for each haul's level and one for its ratio, each scaled to a variance of 1."""

    derivatives: StageDerivatives
    #: What each row was multiplied by, and its response. Both are (level or ratio, haul).
    scale: Floats
    response: Floats

    def times(self, coefficients: Floats) -> Floats:
        """X β, as (level or ratio, haul)."""
        return self.scale * (LEVEL_AND_RATIO @ self.derivatives.times(coefficients))

    def residuals(self, coefficients: Floats) -> Floats:
        """The response less X β."""
        return self.response - self.times(coefficients)

    def pulls_of_stages(self, coefficients: Floats) -> Floats:
        """What each stage's derivatives (stage, haul) are multiplied by in a haul's score."""
        return LEVEL_AND_RATIO.T @ (self.scale * self.residuals(coefficients))

    def products(self, copies: Floats | None = None) -> Floats:
        """[X z]' [X z] for the response z, with each haul once or as often as `copies` says."""
        columns, working = self.derivatives.columns, self.derivatives.working
        parts: list[Chosen] = list(parts_of_size(len(columns.order), _HAULS_AT_A_TIME))
        root_copies: Floats | float = 1.0
        if copies is not None:
            drawn = np.flatnonzero(copies[columns.order])
            parts = [drawn[part] for part in parts if len(drawn[part])]
            root_copies = np.sqrt(copies)

        total = np.zeros((working.size + 1, working.size + 1))
        for of_stages, scale, response, steady in zip(
            LEVEL_AND_RATIO, self.scale, self.response, _HAS_STEADY_COLUMNS, strict=True
        ):
            weighted = np.outer(of_stages, scale * root_copies)
            _add_products(
                _Rows(self.derivatives, weighted, response * root_copies, steady), parts, total
            )
        return total


def summed_over_stages(derivatives: StageDerivatives, of_stages: Floats) -> Floats:
    """The derivatives times `of_stages`, as (haul, column): the shared columns, then the local."""
    rows = _Rows(derivatives, of_stages, response=np.zeros(of_stages.shape[1]), steady=True)
    n_shared = len(rows.places)
    without_response = np.delete(rows.of(slice(None), n_shared), n_shared - 1, axis=0)
    return without_response.take(derivatives.columns.place, axis=1).T


def _add_products(rows: _Rows, parts: list[Chosen], total: Floats) -> None:
    """Add the cross-products of these `parts` of the hauls to those of all coefficients.

    A row holds the local columns of its own block alone. So the products of the shared columns are
    summed over all hauls, and those of the local ones block by block.
    """
    columns, working = rows.derivatives.columns, rows.derivatives.working
    shared_places = rows.places
    n_shared = len(shared_places)
    width = n_shared + columns.n_local
    of_all_hauls = np.zeros((width, width))
    # (block, local column, any column)
    by_block = np.zeros((*working.own.shape, width))
    for chosen in parts:
        matrix = rows.of(chosen, n_shared)
        blocks = columns.block[columns.order[chosen]]
        for block, hauls in runs_of(blocks):
            products = matrix[:, hauls] @ matrix[:, hauls].T
            of_all_hauls += products
            by_block[block] += products[n_shared:]

    shared_by_shared = of_all_hauls[:n_shared, :n_shared]
    local_by_shared = by_block[:, :, :n_shared].reshape(working.own.size, n_shared)
    local_by_local = by_block[:, :, n_shared:]
    local_places = slice(working.shared, working.size)
    total[np.ix_(shared_places, shared_places)] += shared_by_shared
    total[local_places, shared_places] += local_by_shared
    total[shared_places, local_places] += local_by_shared.T
    total[working.own[:, :, None], working.own[:, None]] += local_by_local
