"""Which stages rest, and when: those that hold more than younger stages can have supplied."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Mask
from vitalrates.rates import Development
from vitalrates.report.time_plots import MONTHS
from vitalrates.stages import is_copepod, members
from vitalrates.survey.contents import SurveyContents
from vitalrates.survey.season_calendar import in_seasons
from vitalrates.survey.seasons import YEAR
from vitalrates.survey.stage_series import StageSeries
from vitalrates.survey.supply import Supplies, Supply

# The stages that may rest, and how many must have been counted before each. Two are needed to tell
# rest from a selective net. In other animals than copepods they are counted back from the adult.
_STAGES_NEEDED_BEFORE = {"C3": 2, "C4": 1, "C5": 1}
_STAGES_NEEDED_BEFORE_LAST = {3: 2, 2: 2, 1: 1}
# Standard errors by which an excess must pass that of developing animals. Less is asked of the
# stage before a last one that rests, and more of the stage before that, in which few species do.
_CLEAR, _CLEAR_BESIDE_REST, _CLEAR_IF_EARLY = 2.0, 1.25, 3.0
# A stage rests only where it is this share of the animals. The tail of a cohort is too noisy.
_LEAST_SHARE_OF_ANIMALS = 0.1
# Nor does one rest whose log abundance falls by more than this while the next animals grow into it.
_GREATEST_FALL = 0.5
# A passing cohort leaves adults. So with fewer than this many for each animal of the last stage, it
# is enough that this outnumbers the younger on one day, by so many standard errors.
_FEW_ADULTS, _CLEAR_ON_ONE_DAY = 0.5, 3.0
# A net that loses the youngest stage may give the next pair this many times the excess of the
# first, and each later pair this share of that of the pair before.
_NET_AFTER_FIRST_PAIR, _NET_AFTER_LATER_PAIR = 1.5, 0.5
# To date a rest that is established, developing animals are taken to die at this share of the
# youngest stages' rate. It lasts while more than this share of the stage is in excess.
_SHARE_OF_YOUNG_MORTALITY, _NOTABLE_SHARE_AT_REST = 0.5, 0.3
# To establish it, only this share of those deaths is counted, and no more than this in the log.
_SURE_SHARE_OF_LOSS, _MOST_SURE_LOSS = 0.5, 0.3
# An excess with a greater standard error says nothing.
_UNKNOWN_EXCESS = 0.6
# In days: a period runs on through a pause in sampling, and a shorter break in the signs of rest.
_LONGEST_PAUSE, _LONGEST_BREAK = 45, 12


class Period(NamedTuple):
    """The first and last day of the year, which may lie either side of New Year."""

    first: int
    last: int

    def holds(self, day: Floats) -> Mask:
        """Whether each `day` of the year lies within it."""
        return (np.floor(day) - self.first) % YEAR <= (self.last - self.first) % YEAR

    def __str__(self) -> str:
        ends = [date(2001, 1, 1) + timedelta(days=day - 1) for day in dict.fromkeys(self)]
        return " to ".join(f"{end.day} {MONTHS[end.month - 1]}" for end in ends)


class RestingStage(NamedTuple):
    """A stage of which many animals do not develop."""

    stage: str
    #: When, as far as the survey covers the year. There are none if it has no dates.
    periods: tuple[Period, ...]
    #: The survey's samples in those periods.
    samples: Mask


class Rest(NamedTuple):
    """What a survey shows of rest."""

    #: Youngest first.
    resting: tuple[RestingStage, ...] = ()
    #: Stages that far outnumber the younger, on dates too few to rule out a passing cohort.
    doubtful: tuple[str, ...] = ()
    #: The stages that could be set beside a younger one. Without any, nothing is known.
    examined: tuple[str, ...] = ()

    @property
    def stages(self) -> tuple[str, ...]:
        """Those that rest."""
        return tuple(each.stage for each in self.resting)


def find_rest(
    survey: SurveyContents, development: Development, conditions: Mapping[str, Floats] | None = None
) -> Rest:
    """The stages that rest in a survey, and when.

    Durations follow the `conditions`, or else the survey's own temperature and food.
    """
    return rest_in(Supplies(StageSeries.of(in_seasons(survey), development, conditions)))


def may_rest(series: StageSeries) -> list[int]:
    """The positions of the stages that may rest: the last three before the adult."""
    stages = series.stages
    if all(map(is_copepod, stages)):
        needed = [_STAGES_NEEDED_BEFORE.get(members(stage)[-1]) for stage in stages]
    else:
        needed = [_STAGES_NEEDED_BEFORE_LAST.get(len(stages) - at) for at in range(len(stages))]
    return [at for at, before in enumerate(needed) if before is not None and at >= before]


def rest_in(supplies: Supplies) -> Rest:
    """See `find_rest`."""
    every_day, series = supplies.series.day, supplies.thinned
    candidates = may_rest(series)
    if not candidates:
        return Rest()
    last = len(series.stages) - 1
    neighbours = supplies.of_neighbours()
    from_net = _excess_from_net(neighbours)
    mortality = _SHARE_OF_YOUNG_MORTALITY * _young_mortality(neighbours[: candidates[0]])

    resting: list[RestingStage] = []
    doubtful, examined = [], []
    for old in reversed(candidates):
        # The stage before may rest as well, so earlier ones serve too.
        comparisons = []
        for young in range(max(candidates[0] - 1, old - 2), old):
            if (supply := supplies.of(young, old)) is not None:
                comparisons.append(
                    _Evidence.of(supply, from_net[young:old].sum(), old == last, mortality)
                )
        if not comparisons:
            continue
        examined.append(series.stages[old])
        if old == candidates[0] and len(candidates) > 2:
            clear = _CLEAR_IF_EARLY
        else:
            clear = _CLEAR_BESIDE_REST if resting else _CLEAR
        if any(each.shows_rest(clear).any() for each in comparisons):
            periods = _periods_of_rest(series, comparisons, clear, mortality)
            resting.append(RestingStage(series.stages[old], periods, _within(periods, every_day)))
        elif any(each.is_doubtful() for each in comparisons):
            doubtful.append(series.stages[old])
    return Rest(tuple(resting[::-1]), tuple(doubtful[::-1]), tuple(examined[::-1]))


def _excess_from_net(neighbours: list[Supply | None]) -> Floats:
    """For each pair, the most that a net could add to its excess. It holds the last pair whole."""
    from_net = np.zeros(len(neighbours))
    for at, supply in enumerate(neighbours[:-2]):
        if supply is None or (excess := supply.overall.value) <= 0:
            break
        from_net[at + 1] = excess * (_NET_AFTER_LATER_PAIR if at else _NET_AFTER_FIRST_PAIR)
    return from_net


def _young_mortality(pairs: list[Supply | None]) -> float:
    """Per day, in the last two of the `pairs`, and no less than zero."""
    rates = [supply.overall.mortality for supply in pairs[-2:] if supply is not None]
    return max(float(np.mean(rates)), 0) if rates else 0.0


class _Evidence(NamedTuple):
    """A stage beside one younger stage, less what a net may explain. Arrays run over spells."""

    supply: Supply
    excess: Floats
    error: Floats
    #: In standard errors: the lesser of the excess and the later excess; and the ratio on one day.
    lasting: Floats
    on_one_day: Floats
    has_few_adults: Mask
    #: Whether most of the stage is still there L days later.
    stays: Mask

    @classmethod
    def of(cls, supply: Supply, from_net: float, is_last: bool, mortality: float) -> "_Evidence":
        excess, later, ratio = supply.excess(), supply.later_excess(), supply.ratio_on_day
        least_loss = np.minimum(_SURE_SHARE_OF_LOSS * mortality * supply.lag, _MOST_SURE_LOSS)
        scores = [(each.values + least_loss - from_net) / each.errors for each in (excess, later)]
        return cls(
            supply,
            excess.values - from_net,
            excess.errors,
            lasting=np.minimum(scores[0], scores[1]),
            on_one_day=(ratio.values - from_net) / ratio.errors,
            has_few_adults=(supply.adults_per_old < _FEW_ADULTS) & is_last,
            stays=supply.rise_of_old.values > -_GREATEST_FALL,
        )

    @property
    def is_common(self) -> Mask:
        return self.supply.old_share > _LEAST_SHARE_OF_ANIMALS

    def shows_rest(self, clear: float) -> Mask:
        lasts = (self.lasting > clear) & (self.on_one_day > 0)
        leaves_no_adults = self._outnumbers_younger() & self.has_few_adults
        return self.is_common & self.stays & (lasts | leaves_no_adults)

    def is_doubtful(self) -> bool:
        is_unknown = self.error > _UNKNOWN_EXCESS
        return bool(np.any(self.is_common & self.stays & self._outnumbers_younger() & is_unknown))

    def _outnumbers_younger(self) -> Mask:
        return (self.on_one_day > _CLEAR_ON_ONE_DAY) & (self.lasting > 0)

    def share_at_rest(self, mortality: float) -> Floats:
        """1 - e^-(excess + m L), if the developing animals die at `mortality`."""
        return -np.expm1(-np.maximum(self.excess + mortality * self.supply.lag, 0))


def _periods_of_rest(
    series: StageSeries, comparisons: list[_Evidence], clear: float, mortality: float
) -> tuple[Period, ...]:
    """The dates of a rest that is established."""
    at_rest, compared = np.zeros((2, len(series.day)), dtype=bool)
    for each in comparisons:
        samples, spell = each.supply.samples, each.supply.spell
        is_notable = each.is_common & (each.share_at_rest(mortality) > _NOTABLE_SHARE_AT_REST)
        compared[samples] = True
        at_rest[samples] |= (each.shows_rest(clear) | is_notable)[spell]
    return periods_of(series.day[at_rest], others=series.day[compared & ~at_rest])


def _within(periods: tuple[Period, ...], day: Floats) -> Mask:
    """The samples in the `periods`; all of them, in a survey without dates."""
    if not periods:
        return np.ones(len(day), dtype=bool)
    return np.any([period.holds(day) for period in periods], axis=0)


def periods_of(days: Floats, others: Floats) -> tuple[Period, ...]:
    """The runs of `days` of the year that neither `others` nor a long pause break."""
    own = np.unique(np.floor(days[~np.isnan(days)]))
    every = np.union1d(own, np.floor(others[~np.isnan(others)]))
    if not len(own):
        return ()
    pause_after = np.diff(own, append=own[0] + YEAR)
    next_sampled = np.roll(every, -1)[np.searchsorted(every, own)]
    is_broken = next_sampled != np.roll(own, -1)
    is_end = pause_after > np.where(is_broken, _LONGEST_BREAK, _LONGEST_PAUSE)
    ends = np.flatnonzero(is_end) if is_end.any() else np.array([len(own) - 1])
    starts = (np.roll(ends, 1) + 1) % len(own)
    return tuple(
        sorted(Period(int(own[a]), int(own[b])) for a, b in zip(starts, ends, strict=True))
    )
