"""The parameters of a fit, in named blocks, each with a normal prior."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vitalrates._arrays import Floats, Ints

# A variance is estimated as if so many more coefficients had shown its first guess.
_WEIGHT_OF_GUESS = 1.0


@dataclass(frozen=True)
class Block:
    """Parameters of one kind, with the prior N(`mean`, `sd`² × `shape`)."""

    mean: Floats
    sd: float
    #: Their covariance where `sd` is 1; None for independent parameters.
    shape: Floats | None = None
    #: If the data are to choose `sd`, a first guess at it.
    guess: float | None = None
    #: For a block that holds so many parameters for each year, one year after another.
    per_year: int = 0
    #: The most that the data may make `sd`.
    most: float = np.inf

    @classmethod
    def about(cls, mean: Floats | list[float] | float, sd: float) -> "Block":
        """Independent parameters, of which this much is known beforehand."""
        return cls(np.atleast_1d(np.asarray(mean, dtype=float)), sd)

    @classmethod
    def random(cls, size: int, guess: float, most: float, years: int = 0) -> "Block":
        """Independent effects about zero, whose spread the data choose; `size` in each year."""
        if years:
            return cls(np.zeros(size * years), guess, guess=guess, per_year=size, most=most)
        return cls(np.zeros(size), guess, guess=guess, most=most)

    @property
    def precision(self) -> Floats:
        """The inverse of the prior's covariance."""
        if self.shape is None:
            return np.eye(len(self.mean)) / self.sd**2
        return np.linalg.inv(self.shape) / self.sd**2


class ParameterBlocks:
    """Named blocks, which lie end to end in one vector."""

    def __init__(self, blocks: Mapping[str, Block]) -> None:
        from scipy.linalg import block_diag

        self.blocks = {name: block for name, block in blocks.items() if len(block.mean)}
        ends = np.cumsum([len(block.mean) for block in self.blocks.values()])
        self._positions = dict(zip(self.blocks, np.split(np.arange(ends[-1]), ends), strict=False))
        self.mean = np.concatenate([block.mean for block in self.blocks.values()])
        self.precision: Floats = block_diag(*(block.precision for block in self.blocks.values()))

    def __contains__(self, name: str) -> bool:
        return name in self.blocks

    def positions(self, names: Iterable[str], year: int | None = None) -> Ints:
        """Where these blocks lie; of a block by year, only the part of `year` if that is given."""
        found = [np.zeros(0, dtype=int)]
        for name in names:
            own, width = self._positions[name], self.blocks[name].per_year
            found.append(own if year is None or not width else own.reshape(-1, width)[year])
        return np.concatenate(found)

    def of_year(self, year: int) -> Ints:
        """Where all blocks lie, but of those by year only this year's part."""
        first, stride = self._of_first_year
        return first + year * stride

    @cached_property
    def _of_first_year(self) -> tuple[Ints, Ints]:
        """The first year's parameters, and how much further on the next year's lie."""
        blocks = self.blocks.values()
        sizes = [block.per_year or len(block.mean) for block in blocks]
        return self.positions(self.blocks, 0), np.repeat([b.per_year for b in blocks], sizes)

    @property
    def of_single_years(self) -> Ints:
        """Where the blocks by year lie."""
        return self.positions(name for name, block in self.blocks.items() if block.per_year)

    def named(self, vector: Floats) -> dict[str, Floats]:
        """The rows of `vector`, by block."""
        return {name: vector[own] for name, own in self._positions.items()}

    def vector(self, known: Mapping[str, Floats]) -> Floats:
        """The `known` blocks, and the prior's mean for the others."""
        return np.concatenate([known.get(name, block.mean) for name, block in self.blocks.items()])

    def penalty(self, vector: Floats) -> float:
        """Minus twice the log of the prior, but for a constant."""
        away = vector - self.mean
        return float(away @ self.precision @ away)

    def with_new_spreads(self, vector: Floats, covariance: Floats) -> "ParameterBlocks":
        """One step towards the spreads of greatest restricted likelihood (Wood & Fasiolo 2017)."""
        blocks = dict(self.blocks)
        for name, block in self.blocks.items():
            if block.guess is None:
                continue
            own = np.ix_(self._positions[name], self._positions[name])
            away = vector[self._positions[name]] - block.mean
            squares = away @ self.precision[own] @ away * block.sd**2
            freedom = len(away) - np.sum(covariance[own] * self.precision[own])
            variance = (squares + _WEIGHT_OF_GUESS * block.guess**2) / (freedom + _WEIGHT_OF_GUESS)
            blocks[name] = replace(block, sd=min(float(np.sqrt(variance)), block.most))
        return ParameterBlocks(blocks)

    def with_spreads_of(self, other: "ParameterBlocks") -> "ParameterBlocks":
        """The same blocks, with the spreads that `other` has found."""
        return ParameterBlocks(
            {
                name: replace(block, sd=other.blocks[name].sd) if name in other else block
                for name, block in self.blocks.items()
            }
        )
