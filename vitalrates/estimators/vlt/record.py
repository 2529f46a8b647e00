"""What a vertical life table keeps of each fit, so that its checks and answers repeat nothing."""

from dataclasses import dataclass, field

from vitalrates._arrays import Floats, Mask
from vitalrates.gam.fitted import FittedModel


@dataclass(frozen=True, eq=False)
class LifeTableFit:
    """Only what the estimate needed anyway, so that a fit whose checks go unread pays nothing."""

    #: Which of the group's samples it rests on.
    used: Mask = field(repr=False)
    #: How far each of those has pulled the rate. None if the formula has covariates.
    influence: Floats | None = field(default=None, repr=False)
    #: Per day, less the known trend, for the stations with both stages, before any policy acts.
    #: None for a method that averages before it solves.
    station_rates: Floats | None = field(default=None, repr=False)
    #: The formula with its smooths, if it has any.
    additive_model: FittedModel | None = field(default=None, repr=False)
