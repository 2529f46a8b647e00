"""A regression on so many rows that its model matrix is only ever made a part at a time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates.gam.criteria import Criterion
from vitalrates.gam.design import Design, Model, build_design
from vitalrates.gam.fitted import FittedModel
from vitalrates.gam.search import best_of_minima, search_range
from vitalrates.gam.system import Moments, pin_aliased
from vitalrates.gam.totals import grouping_order, products_by

_ROWS_AT_ONCE = 10_000
# In deviance. It is what `fit_model` asks of this many rows.
_TOLERANCE = 1e-2


def _parts(n_rows: int) -> Iterator[slice]:
    return (slice(start, start + _ROWS_AT_ONCE) for start in range(0, n_rows, _ROWS_AT_ONCE))


def fitted_values(
    design: Design, coefficients: Floats, rows: pd.DataFrame, *, random: bool
) -> Floats:
    """The model matrix of `rows` times the `coefficients`, with or without the random effects."""
    values = np.empty(len(rows))
    for part in _parts(len(rows)):
        columns = design.rows(rows.iloc[part], random=random)
        shared, local = np.split(coefficients, [columns.shared.shape[1]])
        values[part] = columns.shared @ shared + design.local_in_full(columns) @ local
    return values


def fit_in_parts(model: Model, rows: pd.DataFrame, response: Floats) -> FittedModel:
    """As `fit_model` with equal weights, for a `model` with an intercept and no offset."""
    design, level = build_design(model, rows, ()), response.mean()
    moments = _moments(design, rows, response - level)
    criterion = Criterion(model.smoothing, moments, np.vstack(design.penalties())[None])
    with np.errstate(invalid="ignore", divide="ignore"):
        best = best_of_minima(criterion, search_range(criterion), np.array([_TOLERANCE]), ())
        fits = criterion.fits(best.log_smoothing)
    coefficients = fits.coefficients[0].copy()
    coefficients[0] += level
    residuals = response - fitted_values(design, coefficients, rows, random=True)
    return FittedModel(
        design=design,
        coefficients=coefficients,
        root=fits.root[0],
        block_inverse=fits.block_inverse[0],
        column_edf=fits.column_edf[0],
        log_smoothing=best.log_smoothing[0],
        scale=float(residuals @ residuals / (len(rows) - fits.column_edf.sum())),
        residuals=residuals,
        converged=bool(best.converged[0]),
    )


def _moments(design: Design, rows: pd.DataFrame, response: Floats) -> Moments:
    """The cross-products, summed over the parts."""
    of_shared, of_local = design.penalties()
    with_response, block = len(of_shared) + 1, design.block_of(rows)
    shared = np.zeros((1, with_response, with_response))
    by_block = np.zeros((design.blocks, len(of_local), with_response + len(of_local)))
    in_order = grouping_order(block)
    for part in _parts(len(rows)):
        own = in_order[part]
        columns = design.beside(response[own], rows.take(own))
        shared += columns[:, :with_response].T @ columns[:, :with_response]
        by_block += products_by(block[own], design.blocks, columns[:, with_response:], columns)
    cross = by_block[None, :, :, :with_response].swapaxes(1, 2).copy()
    local = np.moveaxis(by_block[None, :, :, with_response:], 1, 3).copy()
    pinned, _ = pin_aliased(
        shared, cross, of_shared.sum(axis=1) == 0, np.zeros((1, len(of_shared)))
    )
    return Moments(
        shared, cross, local, np.ones((1, design.blocks)), np.full(1, len(rows) * 1.0), pinned
    )
