"""The rows of a regression, whose model matrix is only ever made a part at a time."""

from collections.abc import Iterator

import numpy as np

from vitalrates._arrays import Floats, Ints, in_parts
from vitalrates.formula.tables import Table
from vitalrates.gam.design import Design, with_columns


def grouping_order(codes: Ints) -> Ints:
    """The order that brings rows with the same code together. Small integers sort fastest."""
    return np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")


def starts_of_runs(codes: Ints) -> Ints:
    """The first row of each run of rows with the same code."""
    return np.flatnonzero(np.concatenate([[True], codes[1:] != codes[:-1]]))


def runs_of(codes: Ints) -> Iterator[tuple[int, slice]]:
    """Each run of rows with the same code: the code, and the rows."""
    starts = starts_of_runs(codes).tolist()
    return zip(codes[starts].tolist(), map(slice, starts, [*starts[1:], len(codes)]), strict=True)


class RegressionRows:
    """Rows of the shared columns, the response and the local columns, each in its `block`."""

    def __init__(
        self, design: Design, table: Table, response: Floats, weights: Floats, block: Ints
    ) -> None:
        self.block = block
        self._response = response
        self._root_weights = None if np.all(weights == 1) else np.sqrt(weights)
        self._shared = [(term.columns_in(table), at) for term, at in with_columns(design.shared)]
        self._local = [(term.matrix(table), at) for term, at in with_columns(design.local)]
        self.n_shared = self._shared[-1][1].stop
        self.width = self.n_shared + 1 + sum(matrix.shape[1] for matrix, _ in self._local)

    def __len__(self) -> int:
        return len(self._response)

    def parts(self) -> Iterator[tuple[slice, Floats]]:
        """Some rows at a time, and their matrix times the roots of their weights."""
        for rows in in_parts(len(self), self.width):
            response = self._response[rows]
            matrix = np.empty((len(response), self.width), order="F")
            for columns, places in self._shared:
                columns.write(rows, matrix[:, places])
            matrix[:, self.n_shared] = response
            for local, places in self._local:
                matrix[:, self.n_shared + 1 :][:, places] = local[rows]
            if self._root_weights is not None:
                matrix *= self._root_weights[rows, None]
            yield rows, matrix

    def products_by(self, codes: Ints, size: int, left: slice, right: slice) -> Floats:
        """X'X of the rows of each code, for some columns: (code, `left` column, `right` column)."""
        n_left, n_right = (len(range(self.width)[columns]) for columns in (left, right))
        products = np.zeros((size, n_left, n_right))
        if products.size:
            for rows, matrix in self.parts():
                for code, run in runs_of(codes[rows]):
                    products[code] += matrix[run, left].T @ matrix[run, right]
        return products

    def residuals(self, shared: Floats, local: Floats) -> Floats:
        """The response less the fit, for these coefficients; `local` is (column, block)."""
        residuals = self._response.copy()
        for columns, places in self._shared:
            residuals -= columns.times(shared[places])
        for matrix, places in self._local:
            residuals -= np.einsum("nc,cn->n", matrix, local[places].take(self.block, axis=1))
        return residuals
