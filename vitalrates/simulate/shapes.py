"""Mortality that changes with the season or with the females. Each is a forcing for any model."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from vitalrates._arrays import Floats
from vitalrates.errors import SettingError, finite_number, number_within


@dataclass(frozen=True)
class _Shape:
    def __post_init__(self) -> None:
        for field in fields(self):
            value = finite_number(field.name, getattr(self, field.name))
            if not field.name.endswith("day"):
                number_within(field.name, value, 0)


@dataclass(frozen=True)
class Linear(_Shape):
    """Per day: `first` up to `first_day`, `last` from `last_day`, and a straight line between."""

    first: float
    last: float
    first_day: float
    last_day: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.last_day <= self.first_day:
            raise SettingError(f"last_day={self.last_day} must come after {self.first_day}.")

    def __call__(self, day: ArrayLike) -> Floats:
        """The rate on each day."""
        ends = [self.first_day, self.last_day]
        return np.interp(np.asarray(day, dtype=float), ends, [self.first, self.last])


@dataclass(frozen=True)
class Stepped(_Shape):
    """Per day: `before` until `step_day`, and then `after`. The change takes one day."""

    before: float
    after: float
    step_day: float

    def __call__(self, day: ArrayLike) -> Floats:
        """The rate on each day."""
        return Linear(self.before, self.after, self.step_day - 0.5, self.step_day + 0.5)(day)


@dataclass(frozen=True)
class Peaked(_Shape):
    """Per day: `base`, plus a bell of `height` on `peak_day`, whose sd is `width` days."""

    base: float
    height: float
    peak_day: float
    width: float

    def __post_init__(self) -> None:
        super().__post_init__()
        number_within("width", self.width, 0.01)

    def __call__(self, day: ArrayLike) -> Floats:
        """The rate on each day."""
        distance = np.subtract(day, self.peak_day) / self.width
        return self.base + self.height * np.exp(-(distance**2) / 2)


@dataclass(frozen=True)
class Cannibalism(_Shape):
    """Per day: `base`, plus `per_female` for each female, in the model's unit of abundance."""

    base: float
    per_female: float

    def __call__(self, females: ArrayLike) -> Floats:
        """The rate at each abundance of females."""
        return self.base + np.multiply(self.per_female, females)
