"""Bias, error and coverage over replicates, with Monte Carlo errors (Morris et al. 2019)."""

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats

#: What a replicate gives for each rate.
NUMBERS = ["truth", "estimate", "conf_low", "conf_high"]
# An interval of no width around an exact estimate covers, in spite of rounding.
_ROUNDING = 1e-9


def _mean(values: Floats) -> tuple[float, float]:
    """A mean and its standard error."""
    n = len(values)
    return values.mean() if n else np.nan, values.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan


def score(rows: pd.DataFrame) -> dict[str, float]:
    """The scores of one rate, from its `NUMBERS` in each replicate."""
    failed = ~np.isfinite(rows["estimate"].to_numpy())
    truth, estimate, low, high = rows[NUMBERS].to_numpy()[~failed].T
    bias, bias_error = _mean(estimate - truth)
    square, square_error = _mean((estimate - truth) ** 2)
    rmse = np.sqrt(square)
    # An estimate without an interval does not cover, unless the estimator never gives one.
    covered = (low <= truth + _ROUNDING) & (truth - _ROUNDING <= high)
    coverage = _mean(covered[: 0 if np.isnan(low + truth).all() else None] * 1.0)
    failure = _mean(failed * 1.0)
    return {
        "truth": truth.mean() if len(truth) else rows["truth"].mean(),
        "estimate": _mean(estimate)[0],
        "bias": bias,
        "bias_mcse": bias_error,
        "rmse": rmse,
        "rmse_mcse": square_error / (2 * rmse) if rmse else square_error,
        "coverage": coverage[0],
        "coverage_mcse": coverage[1],
        "failure_rate": failure[0],
        "failure_rate_mcse": failure[1],
        "n": len(estimate),
    }
