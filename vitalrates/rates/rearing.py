"""Bělehrádek coefficients from stage durations measured in the laboratory."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates.errors import DevelopmentError, FitError, finite_number, listing
from vitalrates.rates.development import COLDEST, WARMEST, Belehradek
from vitalrates.stages import standard_name

# How far below the coldest rearing, in °C, development may be fitted to stop.
_NEAREST_ZERO, _FURTHEST_ZERO = 0.01, 500.0


@dataclass(frozen=True, kw_only=True)
class FittedBelehradek(Belehradek):
    """What `fit_belehradek` returns: a `Belehradek` that also knows its standard errors."""

    _terms: pd.DataFrame = field(repr=False, compare=False)

    def tidy(self) -> pd.DataFrame:
        """One row per fitted coefficient: `term`, `stage`, `estimate`, `std_error`."""
        return self._terms.copy()


def fit_belehradek(
    rearings: pd.DataFrame,
    *,
    alpha: float | None = None,
    b: float | None = -2.05,
    species: str = "species not stated",
) -> FittedBelehradek:
    """Fit D = a (T + alpha)^b, with one `a` for each stage and `alpha` and `b` in common.

    Least squares on log durations, because the scatter of a duration grows with its length.

    Parameters
    ----------
    rearings
        Columns `stage`, `temperature` (°C) and `duration` (days in that stage), one row per
        measurement, with stages first appearing youngest first.
    alpha, b
        A number holds the coefficient fixed; None fits it. Fitting one needs a stage reared at two
        temperatures; fitting both needs three, and is seldom well determined.
    species
        Printed in summaries.

    Returns
    -------
    Belehradek
        Ready for ``development=``, with the range of the rearings. Its ``tidy()`` gives standard
        errors.
    """
    from scipy.optimize import minimize_scalar

    codes, stages, temperature, log_days = _measurements(rearings)
    free = [name for name, value in (("alpha", alpha), ("b", b)) if value is None]
    if pd.Series(temperature).groupby(codes).nunique().max() <= len(free):
        raise FitError(
            f"Fitting {' and '.join(free)} needs a stage reared at {len(free) + 1} or more "
            "temperatures. Add rearings, or hold the coefficient fixed, as in alpha=9.11."
        )
    coldest = float(temperature.min())
    in_stage = np.eye(len(stages))[codes]

    def linear_part(offset: float) -> tuple[Floats, float, float]:
        """Log a, b and the sum of squares at a given alpha."""
        log_warmth = np.log(temperature + offset)
        design = np.column_stack([in_stage, log_warmth]) if b is None else in_stage
        response = log_days - (0 if b is None else finite_number("b", b)) * log_warmth
        fitted = np.linalg.lstsq(design, response, rcond=None)[0]
        squares = float(np.sum((response - design @ fitted) ** 2))
        return fitted[: len(stages)], float(fitted[-1]) if b is None else b, squares

    if alpha is None:
        limits = np.log([_NEAREST_ZERO, _FURTHEST_ZERO])
        best = minimize_scalar(
            lambda gap: linear_part(np.exp(gap) - coldest)[2],
            bounds=limits,
            method="bounded",
            options={"xatol": 1e-11},
        ).x
        if np.abs(best - limits).min() < 1e-3:
            raise FitError(
                "These rearings do not determine alpha: durations do not shorten with temperature "
                "as Bělehrádek's function requires. Check them, or hold alpha or b fixed."
            )
        alpha = float(np.exp(best) - coldest)
    elif finite_number("alpha", alpha) + coldest <= 0:
        raise DevelopmentError(
            f"alpha={alpha} has no meaning at the coldest rearing, {coldest:g} °C. Check its "
            "sign: D = a (T + alpha)^b."
        )
    log_a, exponent, squares = linear_part(alpha)

    slopes = {"alpha": exponent / (temperature + alpha), "b": np.log(temperature + alpha)}
    jacobian = np.column_stack([in_stage / np.exp(log_a), *(slopes[name] for name in free)])
    spare = len(log_days) - jacobian.shape[1]
    variance = squares / spare if spare > 0 else np.nan
    norms = np.linalg.norm(jacobian, axis=0)
    errors = np.sqrt(variance) * np.linalg.norm(np.linalg.pinv(jacobian / norms), axis=1) / norms
    terms = pd.DataFrame(
        {
            "term": ["a"] * len(stages) + free,
            "stage": stages + [""] * len(free),
            "estimate": [*np.exp(log_a), *({"alpha": alpha, "b": exponent}[k] for k in free)],
            "std_error": errors,
        }
    )
    return FittedBelehradek(
        dict(zip(stages, np.exp(log_a), strict=True)),
        alpha,
        exponent,
        fitted_range=(coldest, float(temperature.max())),
        name="Bělehrádek fit to rearings",
        species=species,
        _terms=terms,
    )


def _measurements(rearings: pd.DataFrame) -> tuple[Floats, list[str], Floats, Floats]:
    """Stage codes, stage names, temperatures and log durations."""
    table = pd.DataFrame(rearings).rename(columns=lambda name: str(name).strip().casefold())
    absent = [name for name in ("stage", "temperature", "duration") if name not in table]
    if absent or table.empty:
        raise DevelopmentError(
            "The rearings need rows with stage, temperature (°C) and duration (days). "
            f"They have {len(table)} rows and the columns: {listing(table.columns)}."
        )
    temperature, days = (
        pd.to_numeric(table[name], errors="coerce").to_numpy(float, na_value=np.nan)
        for name in ("temperature", "duration")
    )
    sound = (temperature >= COLDEST) & (temperature <= WARMEST) & (days > 0) & np.isfinite(days)
    sound &= table["stage"].notna().to_numpy()
    if not sound.all():
        raise DevelopmentError(
            f"Row {table.index[sound.argmin()]} of the rearings needs a stage, a temperature from "
            f"{COLDEST:g} to {WARMEST:g} °C and a duration above zero. Correct or remove it."
        )
    codes, stages = pd.factorize(table["stage"].map(standard_name))
    return codes, list(stages), temperature, np.log(days)
