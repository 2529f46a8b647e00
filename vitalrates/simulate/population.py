"""The animals of an individual-based model, as arrays, and their passage through one step.

All animals in one stage on one track, a *cell*, develop and risk death at one rate, each animal's
development times its own fitness. So each cell keeps two running sums: of the development rate and
of mortality. An animal notes the first sum at which its moult-cycle fraction will reach 1, and the
second sum as it was when the animal was last known alive. A step then costs an animal one
comparison, and its deaths are drawn only when it moults or is counted.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.errors import SettingError
from vitalrates.rates import survivorship

MOST_ROWS = 50_000_000
# Rows at a time: few enough to stay in the processor's cache.
_PIECE = 1 << 15
# A duration that is a whole number of steps must not gain a step through rounding.
_WHOLE_CYCLE = 1 - 1e-10
_GOLDEN = (5**0.5 - 1) / 2
# What a row holds besides its cell. `slowness` is its stage duration over the mean rate's.
_NUMBER, _DUE, _MARK, _ENTERED, _BORN, _SLOWNESS = range(6)


class Rates(NamedTuple):
    """Per day, by track and stage. `mortality` also has the final stages, which never moult."""

    development: Floats
    mortality: Floats


@dataclass(frozen=True)
class Rules:
    """How animals behave. The fields are `IBM`'s."""

    cv: float
    redraw_fitness: bool
    carry_over: bool
    random: bool
    super_individual: float
    #: The fewest rows into which a batch of animals is split, where fractions of one are allowed.
    least_rows: int
    #: The share of last moults that leads into each final stage.
    shares: tuple[float, ...]


class Population:
    """Moulting animals as rows, and those in a final stage as a number for each track."""

    def __init__(self, tracks: int, stages: int, rules: Rules, rng: np.random.Generator) -> None:
        self._shape, self._rules, self._rng = (tracks, stages), rules, rng
        self._size, self._day = 0, 0.0
        self._cell, self._rows = np.empty(0, dtype=np.intp), np.empty((6, 0))
        self._developed, self._risked = np.zeros((2, tracks * stages))
        self._pace, self._hazard = np.zeros((2, tracks * stages))
        #: Fractions of an animal that are carried to the next batch, by source and track.
        self._owed: dict[object, Floats] = {}
        self.adults = np.zeros((tracks, len(rules.shares)))
        self.restart_tallies()

    def restart_tallies(self, alive: float = 0.0) -> None:
        """Forget the past. The `alive` count as born now."""
        self.born, self.lost = alive, 0.0
        self._dead, self._dead_adults = np.zeros(self._developed.shape), np.zeros_like(self.adults)
        #: By cell, over completed stages: animals, then sums of days, days², age and age².
        self.completed = np.zeros((5, len(self._developed)))
        self.matured = np.zeros_like(self.adults)

    @property
    def dead(self) -> Floats:
        """Deaths in each stage, up to the last census."""
        return np.hstack([self._dead.reshape(self._shape), self._dead_adults]).sum(axis=0)

    def set_rates(self, rates: Rates) -> None:
        """The rates that hold from now on."""
        stages = self._shape[1]
        self._pace, self._hazard = rates.development.ravel(), rates.mortality[:, :stages].ravel()
        self._adult_hazard = rates.mortality[:, stages:]

    def add(self, stage: int, animals: Floats, *, spread: bool) -> None:
        """Add `animals` to each track: at the start of a stage, or `spread` through it."""
        if stage >= self._shape[1]:
            animals = self._whole(stage, animals)
            self.adults[:, stage - self._shape[1]] += animals
            self.born += animals.sum()
            return
        rows, place = self._new_rows(stage, self._whole(stage, animals))
        cell = self._cell[rows]
        self._enter(rows, np.zeros(len(place)))
        if spread:
            # Ages follow an exponential distribution that ends at the moult.
            cycle = self._rows[_DUE, rows] - self._developed[cell]
            risk = np.maximum(self._hazard[cell] * cycle / self._pace[cell], 1e-9)
            self._rows[_DUE, rows] += cycle * np.log1p(place * np.expm1(-risk)) / risk
            self._rows[_ENTERED, rows] = self._rows[_BORN, rows] = np.nan

    def step(self, dt: float, eggs: Floats, arrivals: Floats) -> None:
        """Pass `dt` days, in which `eggs` are laid and `arrivals` join the first final stage."""
        self._day += dt
        self._developed += self._pace * dt
        self._risked += self._hazard * dt
        survivors = self._survivors(self.adults, self._adult_hazard * dt)
        self._dead_adults += self.adults - survivors
        self.adults = survivors
        if arrivals.any():
            self.add(self._shape[1], arrivals, spread=False)
        if eggs.any():
            rows, place = self._new_rows(0, self._whole("laid", eggs))
            self._enter(rows, place * dt * self._rules.carry_over)
            self._rows[_BORN, rows] = self._rows[_ENTERED, rows]
        ready = [
            part.start + np.flatnonzero(self._rows[_DUE, part] <= self._developed[self._cell[part]])
            for part in self._pieces()
        ]
        moulting = np.concatenate(ready) if ready else np.empty(0, dtype=np.intp)
        for rows_left in np.array_split(moulting, len(moulting) // _PIECE + 1):
            # The fittest may get through a short stage within the step.
            while len(rows_left):
                rows_left = self._moult(rows_left)

    def census(self) -> Floats:
        """Draw the deaths up to now, and count the living (track, stage)."""
        alive, cells, empty = np.zeros_like(self._dead), len(self._dead), 0
        for part in self._pieces():
            cell, before = self._cell[part], self._rows[_NUMBER, part]
            risked = self._risked[cell]
            after = self._row_survivors(before, risked - self._rows[_MARK, part])
            self._dead += np.bincount(cell, before - after, cells)
            alive += np.bincount(cell, after, cells)
            self._rows[_NUMBER, part], self._rows[_MARK, part] = after, risked
            empty += len(after) - int(np.count_nonzero(after > 0))
        if empty > self._size / 4:
            self._compact()
        return np.hstack([alive.reshape(self._shape), self.adults])

    def remove(self, tracks: Mask) -> None:
        """Lose the animals on tracks that have ended. Call it straight after a census."""
        rows = np.flatnonzero(np.repeat(tracks, self._shape[1])[self._cell[: self._size]])
        self.lost += self._rows[_NUMBER, rows].sum() + self.adults[tracks].sum()
        self._rows[_NUMBER, rows], self._rows[_DUE, rows], self.adults[tracks] = 0, np.inf, 0

    def _pieces(self) -> list[slice]:
        # Every piece pays for a sum over all cells, so it should have more rows than those.
        size = max(_PIECE, 4 * len(self._dead))
        return [slice(at, min(at + size, self._size)) for at in range(0, self._size, size)]

    def _survivors(self, animals: Floats, risk: Floats) -> Floats:
        # Rounding can leave a risk a hair below zero.
        return self._share_of(animals, survivorship(np.maximum(risk, 0), 1))

    def _share_of(self, animals: Floats, share: Floats | float) -> Floats:
        if self._rules.random:
            return self._rng.binomial(animals.astype(np.int64), share) * 1.0
        return animals * share

    def _row_survivors(self, animals: Floats, risk: Floats) -> Floats:
        if self._rules.random and self._rules.super_individual == 1:
            return animals * (self._rng.standard_exponential(len(risk)) >= risk)
        return self._survivors(animals, risk)

    def _whole(self, source: object, animals: Floats) -> Floats:
        """Whole animals where deaths are random, with nothing gained or lost on average."""
        if not self._rules.random:
            return animals
        if source not in self._owed:
            self._owed[source] = self._rng.uniform(1e-6, 1 - 1e-6, len(animals))
        whole, self._owed[source] = np.divmod(animals + self._owed[source], 1)
        return whole

    def _new_rows(self, stage: int, animals: Floats) -> tuple[slice, Floats]:
        """Rows for each track's `animals`, and an evenly spread place from 0 to 1 for each."""
        rules = self._rules
        wanted = np.maximum(np.ceil(animals / rules.super_individual), 1)
        wanted = (wanted if rules.random else np.maximum(wanted, rules.least_rows)) * (animals > 0)
        rows = self._reserve(float(wanted.sum()))
        counts = wanted.astype(np.intp)
        track = np.repeat(np.arange(len(animals)), counts)
        rank = np.arange(len(track)) - np.repeat(np.cumsum(counts) - counts, counts)
        if rules.random:
            each, extra = np.divmod(animals, np.maximum(counts, 1))
            self._rows[_NUMBER, rows] = each[track] + (rank < extra[track])
        else:
            self._rows[_NUMBER, rows] = (animals / np.maximum(counts, 1))[track]
        self._cell[rows] = track * self._shape[1] + stage
        self._rows[_BORN, rows] = self._day
        self._rows[_SLOWNESS, rows] = self._slowness(len(track))
        self.born += animals.sum()
        # Tracks take turns through the gaps, so that coarse rows round no duration one way.
        return rows, (rank + (0.5 + _GOLDEN * track) % 1) / counts[track]

    def _slowness(self, size: int) -> Floats | float:
        """A gamma rate at a fixed quantile is a fixed multiple of the mean rate; its inverse."""
        variance = self._rules.cv**2
        if not variance:
            return 1.0
        return 1 / np.maximum(self._rng.gamma(1 / variance, variance, size), 1e-100)

    def _enter(self, rows: Ints | slice, since: Floats) -> None:
        """Start rows on the stage of their cell, `since` days ago."""
        cell = self._cell[rows]
        start = self._developed[cell] - self._pace[cell] * since
        self._rows[_DUE][rows] = start + _WHOLE_CYCLE * self._rows[_SLOWNESS][rows]
        self._rows[_MARK][rows] = self._risked[cell] - self._hazard[cell] * since
        self._rows[_ENTERED][rows] = self._day - since

    def _moult(self, rows: Ints) -> Ints:
        """Moult the rows that are due. Returns those that are due again."""
        number, due, mark, entered, born, slowness = self._rows
        cell, before, cells = self._cell[rows], number[rows], len(self._dead)
        since = (self._developed[cell] - due[rows]) / self._pace[cell] * self._rules.carry_over
        risk = self._risked[cell] - self._hazard[cell] * since - mark[rows]
        after = self._row_survivors(before, risk)
        self._dead += np.bincount(cell, before - after, cells)

        days, age = self._day - since - entered[rows], self._day - since - born[rows]
        # Animals that were placed part-way through a stage have no duration for it, and no age.
        timed = after * ~np.isnan(days)
        days = np.where(timed > 0, days, 0)
        age = np.where(timed > 0, age, 0)
        for total, values in zip(self.completed, (1, days, days**2, age, age**2), strict=True):
            total += np.bincount(cell, timed * values, cells)

        last = cell % self._shape[1] == self._shape[1] - 1
        if last.any():
            self._mature(cell[last] // self._shape[1], after[last], since[last])
        number[rows], due[rows] = after * ~last, np.inf
        going_on = np.flatnonzero(~last & (after > 0))
        rows = rows[going_on]
        self._cell[rows] = cell = cell[going_on] + 1
        if self._rules.redraw_fitness:
            slowness[rows] = self._slowness(len(rows))
        self._enter(rows, since[going_on])
        return rows[due[rows] <= self._developed[cell]]

    def _mature(self, track: Ints, animals: Floats, since: Floats) -> None:
        first = (
            animals
            if len(self._rules.shares) == 1
            else self._share_of(animals, self._rules.shares[0])
        )
        for final, entering in enumerate([first, animals - first][: len(self._rules.shares)]):
            survivors = self._row_survivors(entering, self._adult_hazard[track, final] * since)
            arrived = np.bincount(track, survivors, self._shape[0])
            self._dead_adults[:, final] += np.bincount(track, entering - survivors, self._shape[0])
            self.adults[:, final] += arrived
            self.matured[:, final] += arrived

    def _reserve(self, more: float) -> slice:
        if self._size + more > MOST_ROWS:
            raise SettingError(
                f"The model would hold {self._size + more:,.0f} individuals at once; the limit is "
                f"{MOST_ROWS:,}. Let each stand for more animals, as with super_individual=1000; "
                "or, if the population is exploding, raise its mortality."
            )
        start, self._size = self._size, self._size + int(more)
        if self._size > len(self._cell):
            self._move(slice(0, start), start, int(1.25 * self._size) if start else self._size)
        return slice(start, self._size)

    def _compact(self) -> None:
        kept = np.flatnonzero(self._rows[_NUMBER, : self._size] > 0)
        self._size = len(kept)
        if 3 * self._size < len(self._cell):
            self._move(kept, self._size, int(1.25 * self._size))
        else:
            for values in (self._cell, *self._rows):
                values[: self._size] = values[kept]

    def _move(self, kept: Ints | slice, size: int, room: int) -> None:
        cell, rows = np.empty(room, dtype=np.intp), np.empty((len(self._rows), room))
        for new, old in zip((cell, *rows), (self._cell, *self._rows), strict=True):
            new[:size] = old[kept]
        self._cell, self._rows = cell, rows
