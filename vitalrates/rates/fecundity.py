"""Egg production."""

import numpy as np
from numpy.typing import ArrayLike

from vitalrates._arrays import Floats
from vitalrates.errors import DevelopmentError


def egg_production(temperature: ArrayLike, food: ArrayLike) -> Floats:
    """Eggs per female per day of *Calanus finmarchicus* (Neuheimer et al. 2010).

    Parameters
    ----------
    temperature
        In °C, above -3.3, where the relation reaches zero.
    food
        In mg C/m³, zero or more.
    """
    warmth = 6.3 * np.asarray(temperature, dtype=float) + 21
    carbon = np.asarray(food, dtype=float)
    if np.any(warmth < 0) or np.any(carbon < 0):
        raise DevelopmentError(
            "Egg production has no meaning below -3.3 °C or at negative food. Check the units."
        )
    return warmth * (0.0016 * carbon + 0.35)
