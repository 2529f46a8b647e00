"""Each estimator, fitted to a simulated coast that suits it."""

import numpy as np
from coast import coast

import vitalrates as vr

PAIR = ["C4-C5"]
SEASON = {"season": True, "timing_sd": 8}
QUIET = {"patchiness": 0.05, "counted": 10_000}
ON_AGE = "age:{0} + spawn_day:{0}"
SRA, ADJUSTED = vr.SRA().formula, vr.AdjustedSRA().formula


def vlt(method):
    return lambda more="", **k: vr.VLT(f"mortality ~ 1{more}", method=method, **k)


def basic(more="", pairs=None):
    return vr.VLT(f"mortality ~ 1{more}", method="Basic", egg_production="eggs")


def bayes(more="", **settings):
    return vr.BayesianVLT(f"mortality ~ 1{more}", counted=400, draws=100, **settings)


#: Each method, a sea that suits it, and how a variable is written to act on its rate.
METHODS = {
    "MM": (vlt("MM"), {}, "{}"),
    "MA": (vlt("MA"), {}, None),
    "MSR": (vlt("MSR"), QUIET, None),
    "NLR": (vlt("NLR"), QUIET, "{}"),
    "Basic": (basic, {"adults": True, "warmth_range": 0.5, **QUIET}, None),
    "SRA": (lambda m="", **k: vr.SRA(SRA + m, **k), SEASON | {"dies_from_egg": True}, "age * {}"),
    "adjusted": (lambda m="", **k: vr.AdjustedSRA(ADJUSTED + m, **k), SEASON, ON_AGE),
    "bayes": (bayes, {"hauls": 24}, "{}"),
}
WITH_COVARIATES = [name for name, (*_, term) in METHODS.items() if term]


def fitted(name, more="", seed=1, pairs=PAIR, **sea):
    estimator, suits, _ = METHODS[name]
    survey = coast(seed, **suits | sea)
    return estimator(more, pairs=pairs).fit(survey, seed=1), survey


def last_target(table):
    """The rows of C4-C5, or for the Basic method those of C5."""
    return table[table["stage"] == "C5"] if "stage" in table else table


def covers(table, truth):
    return np.mean((table["conf_low"] <= truth) & (truth <= table["conf_high"]))
