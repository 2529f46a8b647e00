"""Pickles that outlive a release: each names the version that wrote it."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Any, SupportsIndex, TypeVar

from vitalrates._version import __version__
from vitalrates.errors import VitalRatesError

#: An object's attributes by name.
State = dict[str, Any]
#: By class, what turns the state that version 0.1.0 pickled into today's. See `_released`.
UPGRADES: dict[type, Callable[[State], State]] = {}

Value = TypeVar("Value")


class derived(cached_property[Value]):
    """A property that is worked out when first read, and is left out of pickles and copies."""


def without_derived(instance: object) -> State:
    """The attributes that a pickle needs."""
    kind = type(instance)
    return {
        name: value
        for name, value in vars(instance).items()
        if not isinstance(getattr(kind, name, None), derived)
    }


def release_number(version: str) -> tuple[int, ...]:
    """``"0.2.0"`` as (0, 2, 0), which sorts as releases do."""
    return tuple(int(part) for part in re.findall(r"\d+", version)[:3])


def refuse_newer(version: str, what: str = "This pickle") -> None:
    """Refuse what a later release wrote, as its layout cannot be known."""
    if release_number(version) > release_number(__version__):
        raise VitalRatesError(
            f"{what} was written by vitalrates {version}, which is newer than the {__version__} "
            "that is installed. Upgrade vitalrates to open it."
        )


class _VersionStamp:
    """Unpickles as a call of `refuse_newer`, before anything that may be unknown is looked up."""

    def __reduce__(self) -> tuple[Any, ...]:
        return refuse_newer, (__version__,)


def blank(stamp: object, kind: type) -> Any:
    """An instance that awaits its state. Pickles refer to this function and `refuse_newer`."""
    return object.__new__(kind)


class Stored:
    """The base of everything that users may pickle."""

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        return blank, (_VersionStamp(), type(self)), (__version__, self.__getstate__() or {})

    def __setstate__(self, stored: tuple[str, State] | State) -> None:
        from_first_release = isinstance(stored, dict)
        state = stored if isinstance(stored, dict) else stored[1]
        refuse_newer(state.get("_version", __version__))
        if from_first_release:
            for kind in type(self).__mro__:
                if kind in UPGRADES:
                    state = UPGRADES[kind](state)
                    break
        vars(self).update(state)
