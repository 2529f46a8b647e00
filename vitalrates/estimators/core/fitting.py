"""The loop that every estimator runs: through the groups and their targets, then the bootstrap."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import ClassVar, Generic

import numpy as np

from vitalrates._arrays import Ints
from vitalrates._running import keep_freed_memory, one_thread, progress_bar
from vitalrates.errors import FitError
from vitalrates.estimators.core.cells import Cell, Detail, Estimate, Target
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.resampling import (
    Clustering,
    Resampling,
    bootstrap,
    effective_clusters,
    widening_for,
)
from vitalrates.estimators.core.samples import Group, Ledger
from vitalrates.gam.fitting import Clusters

# The replicates of all pairs and groups run together, unless their refits hold more than this.
_MOST_BYTES_WAITING = 50_000_000
_ONE_CLUSTER = Note("one cluster", "No interval: the usable rows are of one {cluster}.")


class Fitter(ABC, Generic[Detail]):
    """Applies an estimator's settings to one survey. Subclass one of the two kinds below."""

    #: How many rows of the model each sample makes.
    rows_per_sample: ClassVar[int] = 1

    @abstractmethod
    def fit_group(
        self, group: Group, targets: Sequence[Target], clusters: Clusters | None
    ) -> Iterator[tuple[Estimate[Detail], Ledger]]:
        """Each target's estimate, and the rows that it rests on."""


class TargetByTarget(Fitter[Detail]):
    """For methods that fit each pair or stage by itself."""

    @abstractmethod
    def estimate(
        self, group: Group, target: Target, ledger: Ledger, clusters: Clusters | None
    ) -> Estimate[Detail]:
        """One estimate, with its `refit` if there are `clusters`; or else a FitError.

        Every row of the group that goes unused must be set aside in the `ledger`.
        """

    def fit_group(
        self, group: Group, targets: Sequence[Target], clusters: Clusters | None
    ) -> Iterator[tuple[Estimate[Detail], Ledger]]:
        """See `Fitter.fit_group`."""
        for target in targets:
            ledger = Ledger(group.size * self.rows_per_sample)
            try:
                estimate = self.estimate(group, target, ledger, clusters)
            except FitError as error:
                estimate = Estimate.failed(str(error))
            yield estimate, ledger


class AllTargetsAtOnce(Fitter[Detail]):
    """For methods whose one fit to a group gives all its stages."""

    @abstractmethod
    def estimates(
        self, group: Group, targets: Sequence[Target], ledger: Ledger, clusters: Clusters | None
    ) -> Sequence[Estimate[Detail]]:
        """An estimate for each target; or else a FitError. See `TargetByTarget.estimate`."""

    def fit_group(
        self, group: Group, targets: Sequence[Target], clusters: Clusters | None
    ) -> Iterator[tuple[Estimate[Detail], Ledger]]:
        """See `Fitter.fit_group`."""
        ledger = Ledger(group.size * self.rows_per_sample)
        try:
            estimates = self.estimates(group, targets, ledger, clusters)
        except FitError as error:
            estimates = [Estimate.failed(str(error))] * len(targets)
        return ((estimate, ledger) for estimate in estimates)


def fit_cells(
    fitter: Fitter[Detail],
    groups: Sequence[Group],
    targets: Sequence[Target],
    clustering: Clustering | None,
    resampling: Resampling,
    progress: bool | None,
) -> tuple[Cell[Detail], ...]:
    """A cell for each group and target, with its replicates if `resampling` asks for them."""
    keep_freed_memory()
    done: list[Cell[Detail]] = []
    waiting: list[Cell[Detail]] = []
    bytes_waiting = 0
    # Fitting is mostly quick, so its bar is never forced on.
    shown = False if progress is False else None
    with progress_bar(len(groups) * len(targets), "Fitting", "rates", shown) as bar, one_thread():
        for group in groups:
            clusters = clustering.within(group) if clustering else None
            outcomes = fitter.fit_group(group, targets, clusters)
            for target, (estimate, ledger) in zip(targets, outcomes, strict=True):
                estimate = replace(estimate, influence=None)
                cell = Cell(group, target, ledger.size, ledger.reasons, estimate)
                if clusters is not None:
                    codes = np.tile(clusters.codes, fitter.rows_per_sample)[ledger.kept]
                    cell = _with_clusters(cell, np.bincount(codes), resampling)
                waiting.append(cell)
                bytes_waiting += estimate.refit.n_bytes if estimate.refit else 0
                if bytes_waiting > _MOST_BYTES_WAITING:
                    done += _finished(waiting, resampling, progress)
                    waiting, bytes_waiting = [], 0
                bar.update()
    return (*done, *_finished(waiting, resampling, progress))


def _finished(
    cells: list[Cell[Detail]], resampling: Resampling, progress: bool | None
) -> list[Cell[Detail]]:
    """With any replicates, and without what it took to make them."""
    if resampling.n_boot and cells:
        cells = _with_replicates(cells, resampling, progress)
    return [replace(cell, estimate=replace(cell.estimate, refit=None)) for cell in cells]


def _with_clusters(cell: Cell[Detail], sizes: Ints, resampling: Resampling) -> Cell[Detail]:
    """One cluster shows nothing of how clusters differ, so it gives no interval."""
    estimate, n_clusters = cell.estimate, int(np.count_nonzero(sizes))
    if n_clusters == 1 and not np.isnan(estimate.values[0]):
        estimate = replace(estimate, refit=None, limits=None, std_errors=estimate.values * np.nan)
        if cell.n > 1:
            estimate = estimate.noted(_ONE_CLUSTER(cluster=resampling.cluster))
    widening = 1.0
    if estimate.refit is not None and resampling.n_boot:
        widening = widening_for(effective_clusters(sizes), resampling.level)
    return replace(cell, estimate=estimate, clusters=n_clusters, widening=widening)


def _with_replicates(
    cells: Sequence[Cell[Detail]], resampling: Resampling, progress: bool | None
) -> list[Cell[Detail]]:
    refits = list(dict.fromkeys(cell.estimate.refit for cell in cells if cell.estimate.refit))
    replicates = dict(zip(refits, bootstrap(refits, resampling, progress), strict=True))
    done = []
    for cell in cells:
        refit, columns = cell.estimate.refit, cell.estimate.refit_columns
        if refit is not None:
            values = replicates[refit] if columns is None else replicates[refit][:, columns]
            cell = replace(cell, replicates=values)
        done.append(cell)
    return done
