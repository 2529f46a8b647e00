"""A term's columns in some rows, held in as few numbers as will give them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from vitalrates._arrays import Floats, in_parts


class TermColumns(ABC):
    """Gives the columns of any run of the rows, or their sum in all rows."""

    @abstractmethod
    def write(self, rows: slice, into: Floats) -> None:
        """Put those of some `rows` into their place (row, column) in a matrix."""

    @abstractmethod
    def times(self, coefficients: Floats) -> Floats:
        """The term's value in each row."""

    def write_all(self, into: Floats) -> None:
        """`write`, for all the rows."""
        for rows in in_parts(*into.shape):
            self.write(rows, into[rows])


@dataclass(frozen=True)
class WholeColumns(TermColumns):
    """Columns that are held as they are."""

    matrix: Floats

    def write(self, rows: slice, into: Floats) -> None:
        """See `TermColumns.write`."""
        into[:] = self.matrix[rows]

    def times(self, coefficients: Floats) -> Floats:
        """See `TermColumns.times`."""
        return self.matrix @ coefficients


def tensor_product(left: Floats, right: Floats) -> Floats:
    """Each function of one basis (function, row) times each of another."""
    return (left[:, None] * right).reshape(-1, left.shape[1])


@dataclass(frozen=True)
class Margins:
    """Stands for the products of a smooth's margins, which are far more numbers."""

    #: The products of all margins but the last, if there are others; and the last (function, row).
    leading: Floats | None
    last: Floats

    def products(self, rows: slice) -> Floats:
        """As (product, row)."""
        if self.leading is None:
            return self.last[:, rows]
        return tensor_product(self.leading[:, rows], self.last[:, rows])

    def means(self) -> Floats:
        """Each product's, over the rows."""
        if self.leading is None:
            return self.last.mean(axis=1)
        return (self.leading @ self.last.T).ravel() / self.last.shape[1]

    def times(self, coefficients: Floats) -> Floats:
        """The sum of the products in each row, each times its coefficient."""
        if self.leading is None:
            return coefficients @ self.last
        along_last = coefficients.reshape(len(self.leading), -1) @ self.last
        return np.einsum("an,an->n", self.leading, along_last)


@dataclass(frozen=True)
class SmoothColumns(TermColumns):
    """The products of a smooth's `margins`, less any dropped: mixed, centred, and times `by`."""

    margins: Margins
    n_dropped: int
    mix: Floats | None
    centre: Floats
    by: Floats | None = None

    def write(self, rows: slice, into: Floats) -> None:
        """See `TermColumns.write`."""
        products = self.margins.products(rows)[self.n_dropped :]
        if self.mix is not None:
            products = self.mix.T @ products
        np.subtract(products, self.centre[:, None], out=into.T)
        if self.by is not None:
            into *= self.by[rows, None]

    def times(self, coefficients: Floats) -> Floats:
        """See `TermColumns.times`."""
        of_products = coefficients if self.mix is None else self.mix @ coefficients
        values = self.margins.times(np.concatenate([np.zeros(self.n_dropped), of_products]))
        values -= self.centre @ coefficients
        return values if self.by is None else values * self.by
