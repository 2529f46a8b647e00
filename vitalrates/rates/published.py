"""Published development sets. Their sources and limits are in docs/development.md."""

from dataclasses import replace

from vitalrates.errors import DevelopmentError, nearest
from vitalrates.rates.development import Belehradek
from vitalrates.stages import JUVENILES


def _egg_to_c5(*a: float) -> dict[str, float]:
    return dict(zip(JUVENILES, a, strict=True))


_CAMPBELL = Belehradek(
    _egg_to_c5(595, 388, 581, 1387, 759, 716, 841, 966, 1137, 1428, 2166, 4083),
    alpha=9.11,
    fitted_range=(4, 12),
    name="campbell2001",
    species="Calanus finmarchicus",
)

_SETS = (
    _CAMPBELL,
    replace(_CAMPBELL, name="gentleman2008", half_saturation=17),
    Belehradek(
        {"egg": 691, "N1..N6": 5728, "C1": 1595, "C2": 1802, "C3": 1785, "C4": 1925, "C5": 3951},
        alpha=10.6,
        name="corkett1986",
        species="Calanus finmarchicus",
    ),
    Belehradek(
        _egg_to_c5(691, *[1069] * 6, 1595, 1700, 1810, 1925, 5584),
        alpha=10.6,
        name="miller_tande1993",
        species="Calanus finmarchicus",
    ),
    Belehradek(
        _egg_to_c5(839, 548, 819, 1958, 1070, 1011, 1186, 1363, 1605, 2014, 3057, 5761),
        alpha=13.04,
        name="calanus_glacialis",
        species="Calanus glacialis",
    ),
    Belehradek(
        _egg_to_c5(1495, 974, 1461, 3485, 1907, 1799, 2113, 2427, 2856, 3588, 5443, 10259),
        alpha=13.66,
        name="calanus_hyperboreus",
        species="Calanus hyperboreus",
    ),
)


def development_sets() -> tuple[str, ...]:
    """The names that ``development=`` accepts."""
    return tuple(published.name for published in _SETS)


def development_set(name: str) -> Belehradek:
    """The published coefficients of that name, such as ``"campbell2001"``."""
    for published in _SETS:
        if published.name == name.strip().casefold():
            return published
    raise DevelopmentError(
        f"There is no development set named {name!r}. {nearest(name, development_sets())}"
    )
