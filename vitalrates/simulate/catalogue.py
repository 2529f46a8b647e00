"""The ready scenarios, by name."""

from collections.abc import Callable
from functools import partial

from vitalrates.errors import SettingError, nearest
from vitalrates.simulate.designs import DriftSurvey, Experiment
from vitalrates.simulate.labrador import SCENARIOS
from vitalrates.simulate.norwegian import LEVELS, SCHEDULES, example, kvile

_MAKERS: dict[str, Callable[[], DriftSurvey | Experiment]] = {
    "example": example,
    **{
        f"kvile{level}-{mortality}": partial(kvile, level, mortality)
        for mortality in SCHEDULES
        for level in LEVELS
    },
    **SCENARIOS,
}


def scenarios() -> dict[str, str]:
    """The names that `scenario` takes, with a line on each."""
    return {name: make().description for name, make in _MAKERS.items()}


def scenario(name: str) -> DriftSurvey | Experiment:
    """A ready scenario, such as ``"kvile4-base"``. Vary it with `dataclasses.replace`."""
    make = _MAKERS.get(str(name).strip().casefold().replace("_", "-"))
    if make is None:
        raise SettingError(
            f"There is no scenario named {name!r}. {nearest(name, _MAKERS)} "
            "vr.simulate.scenarios() and `vitalrates simulate --list` describe them."
        )
    return make()
