"""What a survey's counts show of rest and of the net, kept for every check that asks."""

from collections.abc import Hashable, Mapping
from functools import cached_property

from vitalrates._arrays import Ints
from vitalrates.survey.rest import Rest
from vitalrates.survey.rest_by_group import rest_by_group
from vitalrates.survey.scarcity import ScarceStage, scarce_stages
from vitalrates.survey.stage_series import StageSeries
from vitalrates.survey.supply import Supplies


class SignsInCounts:
    """The signs in one `series`. Each is worked out once, when it is first asked for."""

    def __init__(self, series: StageSeries) -> None:
        self.series = series
        self._supplies = Supplies(series)
        self._rest: dict[tuple[Hashable, ...], Rest] = {}

    @cached_property
    def scarce_stages(self) -> list[ScarceStage] | None:
        """See the function `scarce_stages`."""
        return scarce_stages(self._supplies)

    def rest(self, groups: Mapping[Hashable, Ints | slice] | None = None) -> Rest:
        """See `rest_by_group`. `groups` has the samples of each, under its name."""
        # One group alone is judged by the whole survey.
        if groups is None or len(groups) < 2:
            groups = {}
        names = tuple(groups)
        if names not in self._rest:
            self._rest[names] = rest_by_group(self._supplies, list(groups.values()))
        return self._rest[names]
