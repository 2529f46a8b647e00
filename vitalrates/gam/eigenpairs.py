"""The eigenpairs of largest magnitude of a symmetric matrix that is given as a product."""

from collections.abc import Callable

import numpy as np

from vitalrates._arrays import Floats, Ints

#: The matrix times a vector, or times the columns of another matrix.
Product = Callable[[Floats], Floats]

# Up to this size, finding all eigenpairs is quicker than finding the leading ones.
_SMALL_MATRIX = 60
# What an eigenpair may leave unexplained, as a share of its value.
_TOLERANCE = 1e-10


def leading_eigenpairs(
    multiply: Product, size: int, k: int, *, are_distinct: bool
) -> tuple[Floats, Floats]:
    """The `k` leading values in ascending order, and their vectors as columns.

    Where the values `are_distinct`, as for points along a line, a single run of Lanczos' method
    mostly finds them, in half the time that ARPACK takes. On a regular grid they come in pairs.
    """
    if size <= max(_SMALL_MATRIX, 3 * k):
        values, vectors = np.linalg.eigh(multiply(np.eye(size)))
    else:
        start = np.random.default_rng(0).standard_normal(size)
        found = _by_lanczos(multiply, start, k) if are_distinct else None
        values, vectors = found or _by_arpack(multiply, start, k)
    leading = _leading(values, k)
    return values[leading], vectors[:, leading]


def _leading(values: Floats, k: int) -> Ints:
    largest = np.argsort(-np.abs(values))[:k]
    return largest[np.argsort(values[largest])]


def _by_lanczos(multiply: Product, start: Floats, k: int) -> tuple[Floats, Floats] | None:
    """From the matrix's action on 2 k + 2 orthonormal vectors; None if those are too few."""
    n_steps = 2 * k + 2
    basis, projected = np.empty((n_steps, len(start))), np.zeros((n_steps, n_steps))
    rest, length = start, np.sqrt(start @ start)
    for step in range(n_steps):
        if not length > 0:
            return None
        basis[step] = rest / length
        so_far = basis[: step + 1]
        rest = multiply(basis[step]).ravel()
        projected[step, : step + 1] = along = so_far @ rest
        rest -= along @ so_far
        # Once more, for what rounding has left.
        rest -= (so_far @ rest) @ so_far
        length = np.sqrt(rest @ rest)
    values, mixtures = np.linalg.eigh(projected)
    leading = _leading(values, k)
    values, mixtures = values[leading], mixtures[:, leading]
    unexplained = length * np.abs(mixtures[-1])
    if np.all(unexplained <= _TOLERANCE * np.abs(values)):
        return values, basis.T @ mixtures
    return None


def _by_arpack(multiply: Product, start: Floats, k: int) -> tuple[Floats, Floats]:
    from scipy.sparse.linalg import LinearOperator, eigsh

    matrix = LinearOperator((len(start), len(start)), matvec=multiply, dtype=float)
    return eigsh(matrix, k, which="LM", v0=start, tol=_TOLERANCE, ncv=2 * k + 2)
