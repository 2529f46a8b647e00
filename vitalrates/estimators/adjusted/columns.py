"""The model matrix of the adjusted SRA at the ages of both stages, without its repeats.

A term's columns are needed four times in each haul: as their mean over each stage's ages, and as
their decline with age within each stage. Arrays that hold all four begin with the axes (kind,
stage), where the kind is the mean or the decline. Most columns belong to surfaces, which are the
same at all ages or only multiplied by a variable, so these are stored once.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.formula.tables import ArrayTable
from vitalrates.gam.design import Design, with_columns
from vitalrates.gam.rows import grouping_order
from vitalrates.gam.terms import ModelTerm, SmoothTerm

#: The variables that differ between the ages in one haul.
OF_AGE = frozenset({"age", "spawn_day"})

#: Some hauls, by their places in `StageColumns.order`.
Chosen = slice | Ints


class _GaussPoints(NamedTuple):
    """The hauls at two ages in each stage, `reach` days (stage, haul) either side of its middle."""

    #: For each stage, the formula's variables at the earlier and at the later age.
    tables: Sequence[tuple[ArrayTable, ArrayTable]]
    reach: Floats

    def mean_and_decline(self, early_and_late: Iterator[tuple[Floats, Floats]]) -> Floats:
        """From each stage's values (any, haul) at its two ages, as (kind, stage, any, haul)."""
        by_stage = [
            [(early + late) / 2, (early - late) / (2 * reach)]
            for (early, late), reach in zip(early_and_late, self.reach, strict=True)
        ]
        return np.array(list(zip(*by_stage, strict=True)))

    def columns_of(self, terms: Sequence[ModelTerm]) -> Floats:
        """As (kind, stage, column, haul)."""

        def columns(table: ArrayTable) -> Floats:
            return np.vstack([np.zeros((0, len(table))), *(term.matrix(table).T for term in terms)])

        return self.mean_and_decline((columns(early), columns(late)) for early, late in self.tables)


class _ScaledColumns(NamedTuple):
    """Columns (column, haul) that age changes only by a `factor` (kind, stage, haul)."""

    columns: Floats
    factor: Floats

    def times(self, coefficients: Floats) -> Floats:
        return self.factor * (coefficients @ self.columns)

    def write(self, mix: Floats, hauls: Chosen, into: Floats) -> None:
        factor = np.einsum("ksn,ksn->n", mix, self.factor[..., hauls])
        np.multiply(self.columns[:, hauls], factor, out=into)


class _ChangingColumns(NamedTuple):
    """Columns (kind, stage, column, haul) that change with age in any way."""

    columns: Floats

    def times(self, coefficients: Floats) -> Floats:
        return coefficients @ self.columns

    def write(self, mix: Floats, hauls: Chosen, into: Floats) -> None:
        np.einsum("ksn,kscn->cn", mix, self.columns[..., hauls], out=into)


def _compact(term: ModelTerm, points: _GaussPoints) -> _ScaledColumns | _ChangingColumns:
    any_age = points.tables[0][0]
    if OF_AGE.isdisjoint(term.names):
        mean_of_one = np.array([1.0, 0.0])[:, None, None]
        factor = np.broadcast_to(mean_of_one, (2, *points.reach.shape))
        return _ScaledColumns(term.matrix(any_age).T, factor)
    if isinstance(term, SmoothTerm):
        surface, by = term.surface_and_by
        if all(OF_AGE.isdisjoint(variable.names) for variable in surface.variables):
            columns = np.empty((len(term.penalty), len(any_age)))
            surface.columns_in(any_age).write_all(columns.T)
            factor = points.mean_and_decline((by(early), by(late)) for early, late in points.tables)
            return _ScaledColumns(columns, factor)
    return _ChangingColumns(points.columns_of([term]))


class StageAges(NamedTuple):
    """Two ages in each stage, `reach` days either side of its `midpoint`; both (stage, haul)."""

    midpoint: Floats
    reach: Floats
    #: When an animal of age 0 was spawned, and the formula's other variables.
    day: Floats
    table: ArrayTable

    def of_hauls(self, hauls: Ints) -> "StageAges":
        """Only some of them."""
        midpoint, reach = (days.take(hauls, axis=1) for days in (self.midpoint, self.reach))
        return StageAges(midpoint, reach, self.day[hauls], self.table.take(hauls))


class StageColumns:
    """The means and declines of a design's columns, over the `ages` of the stages."""

    def __init__(self, design: Design, ages: StageAges) -> None:
        #: Each haul's level of the blocking factor, such as its year. See `ModelMatrix`.
        self.block = design.block_of(ages.table)
        #: The order in which the hauls are stored, which keeps those of a block together.
        self.order = grouping_order(self.block)
        #: Each haul's place in that order.
        self.place = np.argsort(self.order)
        midpoint, reach, day, table = ages.of_hauls(self.order)

        def at_age(age: Floats) -> ArrayTable:
            return table.assign(age=age, spawn_day=day - age)

        tables = [
            (at_age(a - days), at_age(a + days)) for a, days in zip(midpoint, reach, strict=True)
        ]
        points = _GaussPoints(tables, reach)
        self._shared = [
            (_compact(term, points), places, OF_AGE.isdisjoint(term.names))
            for term, places in with_columns(design.shared)
        ]
        self._local = _ChangingColumns(points.columns_of(design.local))
        #: How many local columns there are.
        self.n_local = self._local.columns.shape[2]

    def times(self, shared: Floats, local: Floats) -> Floats:
        """The formula's means and declines (kind, stage, haul); `local` is (block, column)."""
        own = local.T.take(self.block[self.order], axis=1)
        total = np.einsum("kscn,cn->ksn", self._local.columns, own)
        for term, places, _ in self._shared:
            total += term.times(shared[places])
        return total.take(self.place, axis=2)

    def shared_columns(self, *, steady: bool) -> Ints:
        """Which `write_shared` gives: with or without those that are `steady` over the ages."""
        return np.concatenate(
            [np.r_[places] for _, places, is_steady in self._shared if steady or not is_steady]
        )

    def write_shared(self, mix: Floats, hauls: Chosen, into: Floats, *, steady: bool) -> None:
        """The sum of the four kinds of row, each times its `mix`, as (column, haul)."""
        start = 0
        for term, places, is_steady in self._shared:
            if steady or not is_steady:
                end = start + places.stop - places.start
                term.write(mix, hauls, into[start:end])
                start = end

    def write_local(self, mix: Floats, hauls: Chosen, into: Floats) -> None:
        """Likewise for the local columns."""
        self._local.write(mix, hauls, into)
