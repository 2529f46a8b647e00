"""The past of the animals in a sample, where temperature and spawning change with time.

This is the individual-based model without individual variability, solved backwards from the sample.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.errors import DevelopmentError
from vitalrates.rates.development import Development, temperature_factor_of

# How many animals stand for a juvenile stage, and for the adults.
_NODES = 6
_ADULT_NODES = 24
# A part of life is traced in steps of about this many days, but in no more than so many steps.
_DAYS_PER_STEP = 40
_MOST_STEPS = 4
# Arrays are stored animal by animal (Fortran's order), and worked on in parts of about this size.
_ANIMALS_AT_ONCE = 30_000

#: From days (sample, animal) to the temperature factor of durations on those days.
Pace = Callable[[Floats], Floats]
#: A part of life: for each known stage in it, youngest first, its duration at a pace of 1, by
#: sample. Stages that have the same pace may stand together, under the name of any of them.
Part = Mapping[str, Floats]


class _Leg(NamedTuple):
    """A stretch of life that has one response to temperature."""

    #: Its duration at a pace of 1 (sample, 1).
    length: Floats
    pace: Pace


class History(NamedTuple):
    """A few animals (sample, animal) that stand for all those in one stage."""

    #: The day on which each was spawned.
    spawn_day: Floats
    #: The days of spawning that each stands for.
    weight: Floats
    #: The days that each has lived in every part of its life so far.
    days: list[Floats]

    def survivors(self, mortality: Sequence[Floats]) -> Floats:
        """The animals that each stands for at one egg a day, given each part's rate by sample."""
        parts = zip(mortality, self.days, strict=True)
        return self.weight * np.exp(-sum(rate[:, None] * days for rate, days in parts))


def trace_back(
    development: Development,
    parts: Sequence[Part],
    day: Floats,
    temperature: Callable[[Floats], Floats],
    life_expectancy: Floats | None = None,
) -> History:
    """Follow the animals of one stage back to their spawning.

    Parameters
    ----------
    development
        How the pace of life depends on temperature.
    parts
        The parts of life, up to the stage itself.
    day
        When each sample was taken.
    temperature
        From days (sample, animal) to the temperatures then.
    life_expectancy
        For a final stage, which then comes after all of `parts`: 1 / its mortality.
    """

    def pace(stage: str, days: Floats) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            factor = temperature_factor_of(development, stage, temperature(days))
        if not np.isfinite(factor).all():
            raise DevelopmentError(
                f"Before the samples, the water would have been as cold as "
                f"{temperature(days).min():.1f} °C, at which {development} has no meaning. Give a "
                "slower warming, such as warming=0 (--true-warming 0)."
            )
        return factor

    legs_by_part = [
        [_Leg(length[:, None], partial(pace, stage)) for stage, length in part.items()]
        for part in parts
    ]
    sampled = day[:, None]
    if life_expectancy is None:
        entered, weight = _juveniles(sampled, legs_by_part.pop())
    else:
        entered, weight = _adults(sampled, life_expectancy[:, None])
    days_lived = [sampled - entered]
    for legs in reversed(legs_by_part):
        left = entered
        entered, weight = _back_through(legs, left, weight)
        days_lived.append(left - entered)
    return History(spawn_day=entered, weight=weight, days=days_lived[::-1])


def _juveniles(sampled: Floats, legs: Sequence[_Leg]) -> tuple[Floats, Floats]:
    """The day on which each animal entered its stage, and the days of entry that it stands for.

    The animals are spread through each leg of the stage at the nodes of Gauss and Legendre's rule.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    by_leg = []
    for at, (length, pace) in enumerate(legs):
        developed = _for_each_animal(length, (nodes + 1) / 2)
        began = _entry_day(sampled, pace(sampled), developed, pace)
        weight = _for_each_animal(length, weights / 2) * _pace_on(began, pace)
        by_leg.append(_back_through(legs[:at], began, weight))
    entered, stood_for = zip(*by_leg, strict=True)
    return np.hstack(entered), np.hstack(stood_for)


def _adults(sampled: Floats, life_expectancy: Floats) -> tuple[Floats, Floats]:
    """As `_juveniles`, for adults of evenly spaced survivorship, which each stand for as many."""
    alive = (np.arange(_ADULT_NODES) + 0.5) / _ADULT_NODES
    entered = sampled + _for_each_animal(life_expectancy, np.log(alive))
    return entered, _for_each_animal(life_expectancy, 1 / (_ADULT_NODES * alive))


def _for_each_animal(by_sample: Floats, factors: Floats) -> Floats:
    """The values `by_sample` (sample, 1) times each animal's factor."""
    return np.multiply(by_sample, factors, order="F")


def _back_through(legs: Sequence[_Leg], day: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """From the days on which animals left `legs`, and the days that each stands for, to entry.

    Those that leave a leg within one day entered it within pace(entry) / pace(exit) days.
    """
    for length, pace in reversed(legs):
        pace_at_exit = _pace_on(day, pace)
        day = _entry_day(day, pace_at_exit, length, pace)
        weight = weight * _pace_on(day, pace) / pace_at_exit
    return day, weight


def _few_at_a_time(days: Floats) -> list[tuple[slice, slice]]:
    """The animals of all samples in parts, which spares the memory in a large survey."""
    at_once = max(_ANIMALS_AT_ONCE // len(days), 1)
    return [np.s_[:, first : first + at_once] for first in range(0, days.shape[1], at_once)]


def _pace_on(days: Floats, pace: Pace) -> Floats:
    factors = np.empty(days.shape, order="F")
    for some in _few_at_a_time(days):
        factors[some] = pace(days[some])
    return factors


def _entry_day(end: Floats, pace_at_end: Floats, length: Floats, pace: Pace) -> Floats:
    """When a part of life that ends on these days began, by Runge and Kutta's rule."""
    longest_days = np.max(length * pace_at_end)
    n_steps = int(np.clip(np.ceil(longest_days / _DAYS_PER_STEP), 1, _MOST_STEPS))
    end, pace_at_end, step = np.broadcast_arrays(end, pace_at_end, length / n_steps)
    began = np.empty(end.shape, order="F")
    for some in _few_at_a_time(end):
        day = end[some]
        for taken in range(n_steps):
            day = _step_back(day, pace(day) if taken else pace_at_end[some], step[some], pace)
        began[some] = day
    return began


def _step_back(day: Floats, pace_on_day: Floats, step: Floats, pace: Pace) -> Floats:
    k1 = step * pace_on_day
    k2 = step * pace(day - k1 / 2)
    k3 = step * pace(day - k2 / 2)
    k4 = step * pace(day - k3)
    return day - (k1 + 2 * k2 + 2 * k3 + k4) / 6
