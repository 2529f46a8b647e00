"""The model matrix, with one factor's random effects held compactly."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.errors import FormulaError
from vitalrates.formula.centring import require_defined
from vitalrates.formula.parametric import Parametric, check_size
from vitalrates.formula.syntax import Node
from vitalrates.formula.tables import Table
from vitalrates.formula.terms import Formula
from vitalrates.formula.values import Evaluator
from vitalrates.gam.overlap import warn_of_overlap
from vitalrates.gam.random_effects import random_terms
from vitalrates.gam.surfaces import Knots
from vitalrates.gam.terms import (
    LinearTerms,
    ModelTerm,
    PenalisedSlope,
    RandomTerm,
    multipliers,
    smooth_terms,
)

# A random effect with more columns than this in each block is held among the shared columns.
_WIDEST_BLOCK = 25
# Slopes are central differences over this share of a variable's standard deviation, which is taken
# to be at least the least.
_DIFFERENCE_STEP = 1e-3
_LEAST_SPREAD = 1e-3

#: All random effects, none, or these.
RandomChoice = bool | Collection[RandomTerm]


class ModelMatrix(NamedTuple):
    """Rows of the model matrix.

    `shared` columns belong to every row. Each level of the blocking factor has its own copy of the
    `local` columns, and `block` says whose copy a row fills.
    """

    shared: Floats
    local: Floats
    block: Ints


class FixedSlopes(NamedTuple):
    """The derivatives by a variable of just those fixed terms that hold it."""

    columns: Floats
    #: Which of the shared columns they are.
    has_slope: Mask


@dataclass(frozen=True)
class Design:
    """The terms of a model, ready to give the model matrix of any rows."""

    shared: Sequence[ModelTerm]
    local: Sequence[RandomTerm]
    #: The blocking factor, if any term is local to it, and its number of levels; else 1.
    factor: Node | None
    blocks: int
    evaluator: Evaluator
    #: The known part of the response, which has no column.
    offset: Node | None = None

    @property
    def linear(self) -> LinearTerms:
        """The parametric terms, whose columns come first."""
        assert isinstance(self.shared[0], LinearTerms)
        return self.shared[0]

    @property
    def terms(self) -> list[ModelTerm]:
        """Shared terms, then local ones."""
        return [*self.shared, *self.local]

    def penalties(self) -> tuple[Floats, Floats]:
        """The diagonals for shared and for local columns: one column per smoothing parameter."""
        from scipy.linalg import block_diag

        whole = block_diag(*(term.penalty for term in self.terms))
        width = _width_of(self.shared)
        return whole[:width], whole[width:]

    def random_parameters(self) -> list[int]:
        """Which smoothing parameters stand for variances."""
        return [at for at, term in enumerate(self._owners()) if term.spreads]

    def shrinkage_parameters(self) -> list[int]:
        """Which belong to shrinkage splines."""
        return [at for at, term in enumerate(self._owners()) if term.has_shrinkage]

    def _owners(self) -> list[ModelTerm]:
        """The term of each smoothing parameter."""
        return [term for term in self.terms for _ in range(term.penalty.shape[1])]

    def offset_in(self, table: Table) -> Floats:
        """The offset of each row."""
        if self.offset is None:
            return np.zeros(len(table))
        return self.evaluator.numbers(self.offset, table, "offset()")

    @property
    def inputs_of_penalised_slopes(self) -> list[Node]:
        """Expressions that the formula has in random effects, though they act as fixed ones."""
        slopes = [term for term in self.shared if isinstance(term, PenalisedSlope)]
        return [node for term in slopes for node in term.inputs]

    @property
    def random_terms(self) -> list[RandomTerm]:
        """The random effects."""
        return [term for term in self.terms if isinstance(term, RandomTerm)]

    def factors_of(self, term: RandomTerm) -> list[Node]:
        """A random effect's factors, with the blocking factor if the term lies within that."""
        is_local = any(term is local for local in self.local)
        return [self.factor, *term.factors] if is_local and self.factor else list(term.factors)

    def columns_of(self, terms: Collection[ModelTerm]) -> Mask:
        """Which of the columns of `in_full` belong to these terms."""
        chosen = set(map(id, terms))
        widths = [len(term.penalty) for term in self.shared]
        widths += [len(term.penalty) * self.blocks for term in self.local]
        return np.repeat([id(term) in chosen for term in self.terms], widths)

    def in_full(self, rows: ModelMatrix) -> Any:
        """As a sparse matrix: the shared columns, then each local one through all blocks."""
        from scipy import sparse

        return sparse.hstack([sparse.csr_array(rows.shared), self.local_in_full(rows)], "csr")

    def local_in_full(self, rows: ModelMatrix) -> Any:
        """The local part of `in_full`."""
        from scipy import sparse

        size, width = rows.local.shape
        places = rows.block[:, None] + self.blocks * np.arange(width)
        return sparse.csr_array(
            (rows.local.ravel(), places.ravel(), width * np.arange(size + 1)),
            shape=(size, width * self.blocks),
        )

    def block_of(self, table: Table) -> Ints:
        """Each row's level of the blocking factor; 0 if there is none."""
        if self.factor is None:
            return np.zeros(len(table), dtype=int)
        return self.evaluator.factor(self.factor, table).codes.astype(int)

    def rows(self, table: Table, *, random: RandomChoice = True) -> ModelMatrix:
        """The model matrix, with all, some or none of its random effects."""
        return self._rows(
            table, self._terms(random), lambda term, into: term.columns_in(table).write_all(into)
        )

    def times(self, coefficients: Floats, table: Table, *, random: bool) -> Floats:
        """The `rows` of `table` times the `coefficients`, without making them."""
        wanted = set(map(id, self._terms(random)))
        values = np.zeros(len(table))
        for term, places in with_columns(self.shared):
            if id(term) in wanted:
                values += term.columns_in(table).times(coefficients[places])
        if random and self.local:
            by_block = coefficients[_width_of(self.shared) :].reshape(-1, self.blocks)
            local = np.hstack([term.matrix(table) for term in self.local])
            values += np.einsum("nc,cn->n", local, by_block[:, self.block_of(table)])
        return values

    def slopes(self, table: Table, variable: str, *, random: RandomChoice) -> ModelMatrix:
        """The derivative of each row of the model matrix by `variable`."""
        terms = [term for term in self._terms(random) if variable in term.names]
        slope_of = _slopes_by(variable, table)
        return self._rows(table, terms, lambda term, into: np.copyto(into, slope_of(term)))

    def fixed_slopes(self, table: Table, variable: str | None) -> FixedSlopes:
        """`slopes`, without the random effects and the columns of zeros."""
        terms = [term for term in self._terms(random=False) if variable in term.names]
        has_slope = self.columns_of(terms)[: _width_of(self.shared)]
        if variable is None or not terms:
            return FixedSlopes(np.zeros((len(table), 0)), has_slope)
        columns = np.vstack([slope.T for slope in map(_slopes_by(variable, table), terms)]).T
        return FixedSlopes(columns, has_slope)

    def fixed_slope_in(self, table: Table, variable: str) -> Callable[[Floats], Floats]:
        """From the shared coefficients to each row's slope by `variable`, in the fixed terms."""
        above, below, distance = _either_side(variable, table)
        terms = [
            (columns, term.columns_in(above), term.columns_in(below))
            for term, columns in with_columns(self.shared)
            if variable in term.names and not isinstance(term, RandomTerm)
        ]

        def slope(coefficients: Floats) -> Floats:
            rise = np.zeros(len(table))
            for columns, higher, lower in terms:
                rise += higher.times(coefficients[columns]) - lower.times(coefficients[columns])
            return rise / distance

        return slope

    def _terms(self, random: RandomChoice) -> list[ModelTerm]:
        fixed = [term for term in self.terms if not isinstance(term, RandomTerm)]
        if isinstance(random, bool):
            return self.terms if random else fixed
        return [*fixed, *random]

    def _rows(
        self,
        table: Table,
        wanted: Sequence[ModelTerm],
        write: Callable[[ModelTerm, Floats], None],
    ) -> ModelMatrix:
        """The `wanted` terms' columns in their places, and zeros for the others."""
        chosen = set(map(id, wanted))

        def matrix_of(terms: Sequence[ModelTerm]) -> Floats:
            matrix = np.zeros((len(table), _width_of(terms)), order="F")
            for term, columns in with_columns(terms):
                if id(term) in chosen:
                    write(term, matrix[:, columns])
            return matrix

        has_local = chosen.intersection(map(id, self.local))
        block = self.block_of(table) if has_local else np.zeros(len(table), dtype=int)
        return ModelMatrix(matrix_of(self.shared), matrix_of(self.local), block)


def _width_of(terms: Sequence[ModelTerm]) -> int:
    return sum(len(term.penalty) for term in terms)


def with_columns(terms: Sequence[ModelTerm]) -> Iterator[tuple[ModelTerm, slice]]:
    """Each term, and its columns where the terms stand side by side."""
    start = 0
    for term in terms:
        end = start + len(term.penalty)
        yield term, slice(start, end)
        start = end


def _either_side(variable: str, table: Table) -> tuple[Table, Table, float]:
    """The table with `variable` a little higher and a little lower, and the distance between."""
    values = np.asarray(table[variable], dtype=float)
    step = _DIFFERENCE_STEP * max(float(values.std()), _LEAST_SPREAD)
    above = table.assign(**{variable: values + step})
    below = table.assign(**{variable: values - step})
    return above, below, 2 * step


def _slopes_by(variable: str, table: Table) -> Callable[[ModelTerm], Floats]:
    """What gives the derivative of a term's columns by `variable`, in the rows of `table`."""
    above, below, distance = _either_side(variable, table)
    return lambda term: (term.matrix(above) - term.matrix(below)) / distance


@dataclass(frozen=True)
class Model:
    """What to fit.

    Attributes
    ----------
    formula
        Its terms and smooths.
    smoothing
        ``"GCV"`` or ``"REML"``.
    slope
        The variable whose mean slope over the rows is the quantity of interest, if any is.
    labels
        Numeric variables that count as factors in random effects.
    knots
        By variable: a cubic spline's knots, or the ends of a cycle.
    """

    formula: Formula
    smoothing: str
    slope: str | None
    labels: Collection[str]
    knots: Knots

    def __post_init__(self) -> None:
        offset = self.formula.offset
        if offset is not None and self.slope in offset.names:
            raise FormulaError(
                f"offset({offset}) would fix a part of the slope of {self.slope}, which is what "
                f"is estimated. Take {self.slope} out of the offset."
            )

    def linear_terms(self, table: Table, evaluator: Evaluator) -> LinearTerms:
        """The parametric terms, for the rows of `table`."""
        terms = self.formula.terms
        names = {name for term in terms for node in term for name in node.names}
        return LinearTerms(Parametric(terms, table, evaluator), names, table)

    def ridge_terms(
        self, table: Table, evaluator: Evaluator
    ) -> tuple[list[PenalisedSlope], list[RandomTerm]]:
        """The penalised slopes and the random effects, for the rows of `table`."""
        terms = [
            term
            for smooth in self.formula.smooths
            if smooth.random
            for term in random_terms(smooth, table, evaluator, self.labels, self.knots)
        ]
        slopes = [term for term in terms if isinstance(term, PenalisedSlope)]
        return slopes, [term for term in terms if isinstance(term, RandomTerm)]

    def smooth_width(self, table: Table, evaluator: Evaluator) -> int:
        """About how many columns the smooths will have, without building them."""
        smooths = [smooth for smooth in self.formula.smooths if not smooth.random]
        return sum(math.prod(s.k) * len(multipliers(s, table, evaluator)) for s in smooths)


def _local_and_shared(
    random: Sequence[RandomTerm], factor: Node | None
) -> tuple[list[RandomTerm], list[RandomTerm]]:
    """The random effects that fit within the levels of the blocking `factor`, and the others."""
    local = []
    shared = []
    for term in random:
        if factor in term.factors and (inside := term.within(factor)).width <= _WIDEST_BLOCK:
            local.append(inside)
        else:
            shared.append(term)
    return local, shared


def build_design(model: Model, table: Table, cluster: Collection[str] = ()) -> Design:
    """The design for the rows of `table`.

    The blocking factor is the one that will be resampled, under any of the names in `cluster`;
    without one, it is the random effect with the most levels.
    """
    require_defined((node for smooth in model.formula.smooths for node in smooth.inputs), table)
    evaluator = Evaluator()
    linear = model.linear_terms(table, evaluator)
    slopes, random = model.ridge_terms(table, evaluator)
    sizes = {
        node: size
        for term in random
        for node, size in zip(term.factors, term.sizes, strict=True)
        if not cluster or str(node) in cluster
    }
    factor = max(sizes, key=sizes.__getitem__, default=None)
    local, shared = _local_and_shared(random, factor)
    width = len(linear.penalty) + len(slopes) + sum(term.width for term in shared)
    check_size(len(table), width + model.smooth_width(table, evaluator))
    smooths = [
        term
        for smooth in model.formula.smooths
        if not smooth.random
        for term in smooth_terms(smooth, table, evaluator, model.knots)
    ]
    warn_of_overlap(smooths, table)
    terms = [linear, *smooths, *slopes, *shared]
    offset = model.formula.offset
    if factor is None or not local:
        return Design(terms, local=[], factor=None, blocks=1, evaluator=evaluator, offset=offset)
    return Design(terms, local, factor, sizes[factor], evaluator, offset)
