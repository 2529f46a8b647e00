"""How long stages last: Bělehrádek's temperature function, or fixed durations."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from vitalrates._arrays import Floats
from vitalrates.errors import DevelopmentError, finite_number, listing, warn
from vitalrates.stages import JUVENILES, is_adult, is_copepod, members, standard_name

# Sea water freezes near -2 °C. The margins leave room for an offset, yet catch kelvins, most
# Fahrenheit readings, and codes for missing values.
COLDEST, WARMEST = -4.0, 40.0
CARBON_PER_CHLOROPHYLL = 50.0
UNSTATED = "species not stated"
_NOT_FEEDING = ("egg", "N1", "N2")


class _StageTable(Mapping[str, float]):
    """A positive number for each stage, read-only, that adds up over pooled stages."""

    def __init__(self, values: Mapping[str, float], what: str) -> None:
        if not hasattr(values, "items") or not len(values):
            raise DevelopmentError(f"Give the {what} of each stage, as in {{'C1': 8.6, ...}}.")
        self._values: dict[str, float] = {}
        for label, value in values.items():
            stage = standard_name(label)
            if not isinstance(value, numbers.Real) or not float(value) > 0:
                raise DevelopmentError(
                    f"The {what} of {label} is {value!r}. It must be a number above zero."
                )
            if stage in self._values:
                raise DevelopmentError(f"The {what} of {stage} is given twice. Keep one.")
            if is_adult(stage) and math.isfinite(value):
                raise DevelopmentError(
                    f"A {what} is given for {label}, but adults never moult. Leave it out."
                )
            self._values[stage] = float(value)

    def __getitem__(self, stage: str) -> float:
        return self._values[stage]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


def _tiling(table: Mapping[str, float], span: Sequence[str]) -> list[str] | None:
    """The entries of `table` that cover the single stages of `span` once each, if any do."""
    if not span:
        return []
    for entry in table:
        covered = members(entry)
        if tuple(span[: len(covered)]) == covered:
            rest = _tiling(table, span[len(covered) :])
            if rest is not None:
                return [entry, *rest]
    return None


class Development(ABC):
    """A source of stage durations: the base of `Belehradek` and `FixedDurations`."""

    name: str
    species: str

    @property
    @abstractmethod
    def _table(self) -> Mapping[str, float]:
        """Each stage's duration at a pace of 1."""

    @abstractmethod
    def _pace(self, temperature: ArrayLike | None) -> Floats:
        """Days per unit of `_table`."""

    def _hunger(self, stage: str, food: ArrayLike | None) -> Floats | float:
        """The factor by which a shortage of food lengthens `stage`."""
        return 1.0

    @property
    def _needs(self) -> tuple[str, ...]:
        """The conditions that durations depend on: none, temperature, or that and food."""
        return ()

    def _covers(self, stage: str) -> bool:
        """Whether the duration of `stage`, single or pooled, is known."""
        return is_adult(stage) or _tiling(self._table, members(stage)) is not None

    def _is_final(self, stage: str) -> bool:
        """Whether animals stay in `stage` until they die."""
        return is_adult(stage) or self._table.get(stage) == math.inf

    def duration(
        self, stage: str, temperature: ArrayLike | None = None, food: ArrayLike | None = None
    ) -> Floats:
        """Days spent in a stage.

        Parameters
        ----------
        stage
            Such as ``"C4"``, or ``"C1..C3"`` for pooled stages. Adults last for ever.
        temperature
            In °C. Impossible values are refused; values outside the fitted range give a warning.
        food
            In mg C/m³, for sets with a food factor.
        """
        if (outside := self._range_warning(temperature)) is not None:
            warn(outside)
        return self._durations([standard_name(stage)], temperature, food)[0]

    def _durations(
        self, stages: Sequence[str], temperature: ArrayLike | None, food: ArrayLike | None
    ) -> list[Floats]:
        """Days in each stage, at conditions that have already been checked."""
        pace = self._pace(temperature)
        return [pace * self._sum(self._entries(stage), food) for stage in stages]

    def _age_at_entry(
        self, stage: str, temperature: ArrayLike | None, food: ArrayLike | None
    ) -> Floats:
        """Days from the start of the earliest known stage until an animal enters `stage`."""
        return self._pace(temperature) * self._sum(self._entries_before(stage), food)

    def _entries_before(self, stage: str) -> list[str]:
        """The longest unbroken run of known stages that ends where `stage` begins."""
        if not is_copepod(stage):
            return list(self._table)[: list(self._table).index(stage)]
        earlier = JUVENILES[: JUVENILES.index(members(stage)[0])]
        runs = (_tiling(self._table, earlier[start:]) for start in range(len(earlier) + 1))
        return next(run for run in runs if run is not None)

    def _entries(self, stage: str) -> list[str]:
        entries = [stage] if is_adult(stage) else _tiling(self._table, members(stage))
        if entries is None:
            raise DevelopmentError(
                f"{self} has no duration for {stage}; it has {listing(self._table, 20)}. "
                "Pool the stages to match, or choose another development set."
            )
        return entries

    def _sum(self, entries: Sequence[str], food: ArrayLike | None) -> Floats | float:
        return sum(self._table.get(e, math.inf) * self._hunger(e, food) for e in entries)

    def _range_warning(self, temperature: ArrayLike | None) -> str | None:
        """Refuse impossible temperatures, and describe those outside the fitted range."""
        return None

    def __str__(self) -> str:
        return f"{self.name} ({self.species})"


@dataclass(frozen=True)
class FixedDurations(Development):
    """Stage durations that do not depend on conditions.

    Parameters
    ----------
    days
        Days in each stage, youngest first. For organisms other than copepods, give the final
        stage ``math.inf``.
    name, species
        Printed in summaries.
    """

    days: Mapping[str, float]
    _: KW_ONLY
    name: str = "fixed durations"
    species: str = UNSTATED

    def __post_init__(self) -> None:
        object.__setattr__(self, "days", _StageTable(self.days, "duration"))

    @property
    def _table(self) -> Mapping[str, float]:
        return self.days

    def _pace(self, temperature: ArrayLike | None) -> Floats:
        return np.ones(() if temperature is None else np.shape(temperature))


@dataclass(frozen=True)
class Belehradek(Development):
    """Stage durations D = a (T + alpha)^b, in days at T °C.

    Parameters
    ----------
    a
        Each stage's own coefficient, youngest first; not the cumulative one from the egg that
        many papers print. A pooled stage such as ``"N1..N6"`` may have one between them.
    alpha
        In °C, added to the temperature. Where a paper writes (T - α) with α = -9.11, give 9.11.
    b
        The exponent, below zero.
    half_saturation
        K in the food factor 1 + K/F, in mg C/m³, which lengthens every stage from N3 on.
        None leaves food out.
    fitted_range
        The lowest and highest temperature of the rearings, in °C. Use outside it gives a warning.
    name, species
        Printed in summaries.
    """

    a: Mapping[str, float]
    alpha: float
    b: float = -2.05
    _: KW_ONLY
    half_saturation: float | None = None
    fitted_range: tuple[float, float] | None = None
    name: str = "own Bělehrádek coefficients"
    species: str = UNSTATED

    def __post_init__(self) -> None:
        object.__setattr__(self, "a", _StageTable(self.a, "coefficient a"))
        finite_number("alpha", self.alpha)
        if finite_number("b", self.b) >= 0:
            raise DevelopmentError(
                f"b={self.b} would make stages last longer in warmer water. In "
                "D = a (T + alpha)^b the exponent is below zero, usually -2.05."
            )
        if self.half_saturation is not None:
            if finite_number("half_saturation", self.half_saturation) <= 0:
                raise DevelopmentError("half_saturation must be above zero, in mg C/m³.")
            for entry in self.a:
                if len({single in _NOT_FEEDING for single in members(entry)}) > 1:
                    raise DevelopmentError(
                        f"The food factor applies from N3 on, but {entry} has one coefficient "
                        "for stages on both sides of N3. Give those separately."
                    )
        if self.fitted_range is not None:
            ends = tuple(finite_number("fitted_range", end) for end in self.fitted_range)
            if len(ends) != 2 or ends[0] > ends[1]:
                raise DevelopmentError("fitted_range must be (lowest, highest), in °C.")
            object.__setattr__(self, "fitted_range", ends)

    @property
    def _needs(self) -> tuple[str, ...]:
        """Temperature, and food if the set has a food factor."""
        return ("temperature",) if self.half_saturation is None else ("temperature", "food")

    @property
    def _table(self) -> Mapping[str, float]:
        return self.a

    def _pace(self, temperature: ArrayLike | None) -> Floats:
        if temperature is None:
            raise DevelopmentError(f"{self} needs a temperature, in °C.")
        return (np.asarray(temperature, dtype=float) + self.alpha) ** self.b

    def _hunger(self, stage: str, food: ArrayLike | None) -> Floats | float:
        if self.half_saturation is None or members(stage)[-1] in _NOT_FEEDING:
            return 1.0
        if food is None or np.any(np.asarray(food, dtype=float) <= 0):
            raise DevelopmentError(f"{self} needs food above zero, in mg C/m³, for {stage}.")
        return 1 + self.half_saturation / np.asarray(food, dtype=float)

    def _impossible(self, temperature: Floats) -> tuple[int, str] | None:
        """The position of the first impossible temperature, and what is wrong with it."""
        unreal = (temperature < COLDEST) | (temperature > WARMEST)
        wrong = unreal | (temperature <= -self.alpha)
        if not wrong.any():
            return None
        at = int(wrong.argmax())
        if unreal[at]:
            return at, (
                f"a temperature of {temperature[at]:g} °C is impossible (the limits are "
                f"{COLDEST:g} and {WARMEST:g} °C). Convert it to °C, or leave it blank if it "
                "stands for a missing value."
            )
        return at, (
            f"{self} has no meaning at {temperature[at]:g} °C, which is not above -alpha = "
            f"{-self.alpha:g} °C. Check the sign of alpha: D = a (T + alpha)^b."
        )

    def _range_warning(self, temperature: ArrayLike | None) -> str | None:
        if temperature is None:
            return None
        values = np.asarray(temperature, dtype=float).ravel()
        if (impossible := self._impossible(values)) is not None:
            raise DevelopmentError(f"Cannot compute stage durations: {impossible[1]}")
        if self.fitted_range is None:
            return None
        low, high = self.fitted_range
        outside = np.count_nonzero((values < low) | (values > high))
        if not outside:
            return None
        return (
            f"{outside:,} of {np.count_nonzero(~np.isnan(values)):,} temperatures "
            f"({np.nanmin(values):.1f} to {np.nanmax(values):.1f} °C) lie outside the "
            f"{low:g} to {high:g} °C that {self.name} was fitted to, so their stage durations "
            "are extrapolated. Compare with another development set."
        )
