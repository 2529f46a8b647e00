"""The cluster bootstrap: which clusters each replicate draws, and running the replicates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats, Ints
from vitalrates._running import checked_jobs, chosen_seed, keep_freed_memory, one_thread, run_all
from vitalrates.errors import FitError, SettingError, counted, whole_number
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.samples import Group, Samples
from vitalrates.gam.fitting import Clusters
from vitalrates.survey.season_calendar import has_moved_seasons
from vitalrates.survey.table import find_column, require_column

MOST_REPLICATES = 1_000_000
# Replicates come in chunks, each with its own stream of random numbers, so that the result does
# not depend on who runs which. A chunk's table of draws has at most this many cells.
_MOST_CELLS_IN_CHUNK = 2_000_000
#: With fewer clusters, an interval between percentiles of 95 % covers in under 91 %.
_CLUSTERS_FOR_PERCENTILES = 12
_WITHOUT_CLUSTER = Note("without cluster", "{samples} without a {name} form one more cluster.")


def draw_one_by_one(rng: np.random.Generator, n_clusters: int, replicates: int) -> Ints:
    """How often each cluster is drawn (replicate, cluster), in as many draws as there are."""
    drawn = rng.integers(n_clusters, size=(replicates, n_clusters))
    drawn += n_clusters * np.arange(replicates)[:, None]
    return np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape)


def draw_multinomially(rng: np.random.Generator, n_clusters: int, replicates: int) -> Ints:
    """The same distribution, from other random numbers."""
    return rng.multinomial(n_clusters, np.full(n_clusters, 1 / n_clusters), replicates)


@dataclass(frozen=True, eq=False)
class Refit:
    """How a fit is repeated on clusters that are drawn with replacement.

    A method keeps its `chunk` and `draw` for good: with others, a published seed would give another
    interval.
    """

    #: From how often each cluster is drawn (replicate, cluster) to the values (replicate, value),
    #: which are NaN where a replicate fails. It must pickle, to reach other processes.
    values: Callable[[Floats], Floats]
    n_clusters: int
    #: Replicates that are drawn from one stream of random numbers.
    chunk: int = 100
    draw: Callable[[np.random.Generator, int, int], Ints] = draw_one_by_one
    #: The most chunks in one call of `values`.
    chunks_together: int = 1
    #: About how much memory `values` holds, if that can be much.
    n_bytes: int = 0


@dataclass(frozen=True)
class Resampling:
    """How the uncertainty of a fit is to be found."""

    n_boot: int
    seed: int | None
    n_jobs: int
    #: The column whose values are resampled, or ``"sample"``; None where samples are independent.
    cluster: str | None
    level: float

    @property
    def bootstrap_in_words(self) -> str:
        """For a summary."""
        replicates = f"{self.n_boot:,} bootstrap replicates"
        return f"percentiles of {replicates} by {self.cluster}, seed {self.seed}"

    def with_clusters_only_for_bootstrap(self, method: str) -> "Resampling":
        """Refuse `cluster` without a bootstrap, for a `method` whose own errors would ignore it."""
        if self.cluster and not self.n_boot:
            raise SettingError(
                f"For {method}, cluster= says what to resample. Give n_boot= (--boot) too."
            )
        return self

    @classmethod
    def of(
        cls, n_boot: int, seed: int | None, n_jobs: int, cluster: str | None, level: float
    ) -> "Resampling":
        """Check the arguments of ``fit``. Without a seed one is drawn, so that it can be shown."""
        if whole_number("n_boot", n_boot, 0) == 1 or n_boot > MOST_REPLICATES:
            raise SettingError(f"n_boot={n_boot} must be 0, or from 2 to {MOST_REPLICATES:,}.")
        if not isinstance(level, float) or not 0 < level < 1:
            raise SettingError(f"level={level!r} must lie between 0 and 1, such as 0.95.")
        if not isinstance(cluster, str | None):
            raise SettingError(f"cluster={cluster!r} must be the name of one column.")
        seed = chosen_seed(seed) if n_boot or seed is not None else None
        cluster = cluster or ("year" if n_boot else None)
        return cls(int(n_boot), seed, checked_jobs(n_jobs), cluster, level)


class Clustering:
    """Each sample's cluster, such as its year."""

    def __init__(self, samples: Samples, name: str, spellings: Sequence[str]) -> None:
        """`spellings` are a formula's names, some of which may mean the same column."""
        survey = samples.survey
        cure = 'resample something else, such as cluster="sample" (--cluster sample)'
        if name == "sample" and "sample" not in survey.data:
            self._codes: Ints = np.arange(len(survey))
            self._names = ["sample"]
            return
        if name == "year" and find_column(survey, name) is None:
            raise FitError(
                f"The bootstrap resamples years, but the survey has none. Add one, or {cure}."
            )
        column = require_column(survey, name, "cluster=")
        self._codes, values = pd.factorize(survey.data[column], sort=True)
        self._names = [
            column,
            *(spelled for spelled in spellings if find_column(survey, spelled) == column),
        ]
        if len(values) < 2:
            what = "season" if column == "year" and has_moved_seasons(survey) else name
            raise FitError(
                f"The survey has only one {what}, so there is nothing to resample: {cure}."
            )
        if unknown := int(np.sum(self._codes < 0)):
            samples.notes.append(_WITHOUT_CLUSTER(samples=counted(unknown, "sample"), name=name))

    def within(self, group: Group) -> Clusters:
        """The clusters of a group's samples, numbered from 0."""
        values, codes = np.unique(self._codes[group.rows], return_inverse=True)
        return Clusters(codes, len(values), self._names)


def sum_by_cluster(clusters: Clusters, columns: Floats) -> Floats:
    """The sum of each of `columns` (any, row) in each cluster (cluster, any)."""
    return np.column_stack([np.bincount(clusters.codes, c, clusters.size) for c in columns])


class _Chunk(NamedTuple):
    number: int
    replicates: int


def _run_chunks(refit: Refit, seed: int, chunks: Sequence[_Chunk]) -> Floats:
    draws = [
        refit.draw(np.random.default_rng([seed, number]), refit.n_clusters, replicates)
        for number, replicates in chunks
    ]
    keep_freed_memory()
    with one_thread():
        return refit.values(np.vstack(draws, dtype=float))


def _chunks_by_task(refit: Refit, n_boot: int) -> list[list[_Chunk]]:
    most_replicates = max(1, _MOST_CELLS_IN_CHUNK // refit.n_clusters)
    size = min(refit.chunk, most_replicates)
    starts = range(0, n_boot, size)
    chunks = [_Chunk(number, min(size, n_boot - start)) for number, start in enumerate(starts)]
    together = min(refit.chunks_together, most_replicates // size)
    return [chunks[first : first + together] for first in range(0, len(chunks), together)]


def bootstrap(
    refits: Sequence[Refit], resampling: Resampling, progress: bool | None
) -> list[Floats]:
    """The replicates (replicate, value) of each refit.

    Refits with as many clusters get the same draws, so differences between pairs can be taken
    replicate by replicate.
    """
    by_refit = [_chunks_by_task(refit, resampling.n_boot) for refit in refits]
    tasks = [
        (_run_chunks, refit, resampling.seed, chunks)
        for refit, own in zip(refits, by_refit, strict=True)
        for chunks in own
    ]
    sizes = [sum(chunk.replicates for chunk in chunks) for chunks in chain(*by_refit)]
    done = iter(run_all(tasks, sizes, resampling.n_jobs, progress, "Bootstrap"))
    return [np.vstack(list(islice(done, len(own)))) for own in by_refit]


def percentile_interval(
    replicates: Floats, level: float, widening: float = 1.0
) -> tuple[float, float, float]:
    """The standard error and the interval that the replicates which succeeded give."""
    known = replicates[~np.isnan(replicates)]
    if len(known) < 2:
        return np.nan, np.nan, np.nan
    tail = (1 - level) / 2
    ends = np.quantile(known, [tail, 1 - tail])
    low, high = ends + (widening - 1) * (ends - np.median(known))
    return float(known.std(ddof=1)), low, high


def effective_clusters(sizes: Ints) -> int:
    """How many equal clusters these are worth: Kish's (Σn)² / Σn², and at least two."""
    return max(round(sizes.sum() ** 2 / max(np.sum(sizes**2), 1)), 2)


def widening_for(n_clusters: int, level: float) -> float:
    r"""How much further from the median than the percentiles an interval must reach.

    Replicates of G clusters vary less than new surveys would, and their spread is itself uncertain.
    Where G is small, the factor is that between a t interval and the bootstrap's normal one:

    .. math:: \sqrt{G / (G - 1)} \; t_{G - 1} / z
    """
    from scipy.special import ndtri, stdtrit

    if n_clusters >= _CLUSTERS_FOR_PERCENTILES:
        return 1.0
    upper = (1 + level) / 2
    t_over_z = stdtrit(n_clusters - 1, upper) / ndtri(upper)
    return float(np.sqrt(n_clusters / (n_clusters - 1)) * t_over_z)
