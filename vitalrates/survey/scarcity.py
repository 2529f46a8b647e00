"""Young stages that are scarcer than the next stage allows, as when the net loses them."""

from typing import NamedTuple

import numpy as np

from vitalrates.survey.rest import may_rest
from vitalrates.survey.supply import OverallExcess, Supplies

# Standard errors by which a stage must fall short, and the least shortfall, as a log.
_CLEAR, _NOTABLE = 2.0, 0.05
# The first pair shares a stage with the second, so its rate is hardly below this share of that of
# the two pairs after it.
_SHARE_OF_LATER_MORTALITY = 0.5


class ScarceStage(NamedTuple):
    """A stage, and the most that was caught of what the next stage implies."""

    stage: str
    share: float


def scarce_stages(supplies: Supplies) -> list[ScarceStage] | None:
    """The youngest stages, as far as each falls short. None if the counts cannot show that.

    A net loses the smallest stages first, so the search ends at the first that is not scarce. The
    last two stages before the adult are no measure, as they may rest.
    """
    series = supplies.series
    n_pairs = min([len(series.stages) - 1, *(at - 1 for at in may_rest(series)[-2:])])
    if n_pairs < 1 or not series.has_dates:
        return None
    pairs = [supply.overall if supply else None for supply in supplies.of_neighbours()]
    if pairs[0] is None:
        return None

    scarce: list[ScarceStage] = []
    for at, pair in enumerate(pairs[:n_pairs]):
        if pair is None:
            break
        shortfall, error = _shortfall(pair, later=[] if at else [p for p in pairs[1:3] if p])
        # A stage after one that is lost needs less proof.
        if shortfall < (_NOTABLE if scarce else max(_CLEAR * error, _NOTABLE)):
            break
        scarce.append(ScarceStage(series.stages[at], float(np.exp(-shortfall))))
    return scarce


def _shortfall(pair: OverallExcess, later: list[OverallExcess]) -> tuple[float, float]:
    """The excess + m L at the least mortality m that the `later` pairs allow, and its error."""
    if not later:
        return pair.value, pair.error
    weight = _SHARE_OF_LATER_MORTALITY * pair.lag / sum(each.lag for each in later)
    least_loss = max(-weight * sum(each.value for each in later), 0)
    return pair.value + least_loss, pair.error
