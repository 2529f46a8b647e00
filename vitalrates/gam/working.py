"""Penalised least squares for the working model of an iterated fit.

The rows change at every iteration, so the smoothing parameters are only nudged in each, by the
update of Wood & Fasiolo (2017). Rows are scaled to a variance of 1.
"""

from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.gam.design import Design
from vitalrates.gam.fitted import FittedModel

# Beside a column's own sum of squares: the ridge that settles aliased columns, and a penalty's
# first value and bounds.
_RIDGE = 1e-9
_FIRST_PENALTY = 0.01
_WEAKEST = 1e-7
_STRONGEST = 1e6
# Updates of the smoothing in each iteration, and the bounds on the factor of one update.
_UPDATES = 3
_LEAST_FACTOR = 0.05
_MOST_FACTOR = 20
# These keep a column of zeros, and a term whose coefficients are all zero, from dividing by zero.
_LEAST_INFORMATION = 1e-100
_LEAST_ROUGHNESS = 1e-300
# A smoothing parameter with less of a share in any column's penalty cannot be read back from it.
_LEAST_SHARE = 1e-9


class WorkingSolution(NamedTuple):
    """All coefficients: the shared ones, then each block's local ones."""

    coefficients: Floats
    #: Their covariance, with what the penalties leave open.
    covariance: Floats
    #: The penalty on each, and its effective degrees of freedom.
    penalty: Floats
    edf: Floats


class _Factored(NamedTuple):
    """The solution under a diagonal `penalty`, whose covariance is `root` `root`'."""

    coefficients: Floats
    root: Floats
    #: The diagonal of the covariance.
    variances: Floats
    penalty: Floats
    edf: Floats

    def in_full(self) -> WorkingSolution:
        return WorkingSolution(self.coefficients, self.root @ self.root.T, self.penalty, self.edf)


class WorkingModel:
    """A design's coefficients, after `prior` ones that have a known precision.

    The `shared` ones come first, and then the local ones block by block: `size` in all.
    """

    def __init__(self, design: Design, prior: Floats) -> None:
        shared, local = design.penalties()
        self.shared = len(prior) + len(shared)
        self.size = self.shared + design.blocks * len(local)
        # (coefficient, smoothing parameter)
        self._penalties = np.vstack(
            [np.zeros((len(prior), shared.shape[1])), shared, np.tile(local, (design.blocks, 1))]
        )
        self._prior = np.pad(prior, (0, self.size - len(prior)))
        #: Each block's own coefficients.
        self.own = np.arange(self.shared, self.size).reshape(design.blocks, len(local))
        self._smoothing: Floats | None = None

    def resume(self, penalty: Floats) -> None:
        """Go on from the smoothing that gave this `penalty`, in a model with the same terms.

        The penalties may have moved a little with the knots, so it is the nearest smoothing.
        """
        penalised = self._penalties.any(axis=1)
        shares = self._penalties[penalised] / penalty[penalised, None]
        most = shares.max(axis=0, initial=0)
        smoothing = np.linalg.lstsq(shares / most, np.ones(len(shares)))[0]
        self._smoothing = np.maximum(smoothing, _LEAST_SHARE) / most

    def solve(self, products: Floats) -> WorkingSolution:
        """Move the smoothing towards its optimum by restricted likelihood, and solve.

        `products` is [X z]' [X z], for the model matrix X and the response z.
        """
        balance = self._balance(products)
        smoothing = _FIRST_PENALTY * balance if self._smoothing is None else self._smoothing
        for _ in range(_UPDATES):
            solution = _factored(products, self._penalties @ smoothing + self._prior)
            smoothing = smoothing * self._fellner_schall_factor(solution)
            smoothing = smoothing.clip(_WEAKEST * balance, _STRONGEST * balance)
        self._smoothing = smoothing
        return solution.in_full()

    def _balance(self, products: Floats) -> Floats:
        """Each smoothing parameter at which its median column's penalty equals its data."""
        is_under = self._penalties > 0
        squares = products.diagonal()[:-1, None]
        ratios = np.divide(
            squares, self._penalties, np.full(is_under.shape, np.inf), where=is_under
        )
        n_under = is_under.sum(axis=0)
        middle_two = np.array([(n_under - 1) // 2, n_under // 2])
        return np.take_along_axis(np.sort(ratios, axis=0), middle_two, axis=0).mean(axis=0)

    def _fellner_schall_factor(self, solution: _Factored) -> Floats:
        """What to multiply each λ_m by: [tr(S⁻ P_m) - tr(V P_m)] / (β' P_m β), within bounds.

        P_m is the m-th penalty, S = Σ λ_m P_m, and V is the covariance of the coefficients β.
        """
        penalised = self._penalties.any(axis=1)
        prior_variance = 1 / np.where(penalised, solution.penalty, np.inf)
        expected_roughness = (prior_variance - solution.variances) @ self._penalties
        roughness = solution.coefficients**2 @ self._penalties
        factor = expected_roughness / (roughness + _LEAST_ROUGHNESS)
        return factor.clip(_LEAST_FACTOR, _MOST_FACTOR)


def _cholesky(products: Floats, penalty: Floats) -> tuple[Floats, Floats]:
    """The lower Cholesky factor of X'X plus a diagonal; and that, the `penalty` and the ridge."""
    from scipy.linalg.lapack import dpotrf

    matrix = np.array(products[:-1, :-1].T, order="F")
    added = penalty + _RIDGE * (matrix.diagonal() + penalty + _LEAST_INFORMATION)
    np.einsum("ii->i", matrix)[:] += added
    lower, failed = dpotrf(matrix, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The working model's cross-products are not positive.")
    return lower, added


def _factored(products: Floats, penalty: Floats) -> _Factored:
    """V = (X'X + S)⁻¹ and β = V X'z. The edf are the diagonal of V X'X, which is I - V S."""
    from scipy.linalg.lapack import dtrtri

    lower, added = _cholesky(products, penalty)
    root = dtrtri(lower, lower=True, overwrite_c=True)[0].T
    variances = np.vecdot(root, root)
    coefficients = root @ (products[-1, :-1] @ root)
    return _Factored(coefficients, root, variances, penalty, edf=1 - variances * added)


def contrast_under(products: Floats, penalty: Floats, contrast: Floats) -> tuple[float, float]:
    """c'β and its variance c'Vc, for a `contrast` c and a given diagonal `penalty`."""
    from scipy.linalg.lapack import dtrtrs

    lower, _ = _cholesky(products, penalty)
    of_contrast, of_response = dtrtrs(lower, np.array([contrast, products[-1, :-1]]).T, True)[0].T
    return float(of_contrast @ of_response), float(of_contrast @ of_contrast)


def order_of_design(design: Design, priors: int) -> Ints:
    """Where a solution that begins with so many `priors` has each of a fitted model's columns."""
    n_shared, n_local = (len(penalty) for penalty in design.penalties())
    # A fitted model runs through all blocks for each local column, not block by block.
    by_block = n_shared + np.arange(design.blocks * n_local).reshape(design.blocks, n_local)
    return priors + np.append(np.arange(n_shared), by_block.T)


def as_fitted(design: Design, solution: WorkingSolution, priors: int) -> FittedModel:
    """The design's own part of a solution that begins with so many `priors`, for predictions."""
    order, n_local = order_of_design(design, priors), len(design.penalties()[1])
    values, vectors = np.linalg.eigh(solution.covariance[np.ix_(order, order)])
    unused = np.zeros(0)
    return FittedModel(
        design=design,
        coefficients=solution.coefficients[order],
        root=vectors * np.sqrt(np.maximum(values, 0)),
        block_inverse=np.zeros((n_local, n_local, design.blocks)),
        column_edf=unused,
        log_smoothing=unused,
        scale=1,
        residuals=unused,
        converged=True,
    )
