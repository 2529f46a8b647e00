"""What a random effect's variables stand for: the levels of factors, slopes, or a curve."""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from vitalrates.errors import FitError, FormulaError
from vitalrates.formula.arguments import AS_FACTOR
from vitalrates.formula.smooths import Smooth
from vitalrates.formula.syntax import Node
from vitalrates.formula.tables import Table
from vitalrates.formula.values import Evaluator
from vitalrates.gam.surfaces import Knots, RandomCurve
from vitalrates.gam.terms import Combinations, PenalisedSlope, RandomTerm, multipliers

#: A sample's number is no quantity, so in a random effect it is a factor, as the year is.
SAMPLE = "sample"
# Combinations of levels that do not occur get no columns, if they are more than this share of all.
_MOSTLY_EMPTY = 0.5


def random_terms(
    smooth: Smooth, table: Table, evaluator: Evaluator, labels: Collection[str], knots: Knots
) -> list[RandomTerm] | list[PenalisedSlope]:
    """The terms of an ``re`` or ``fs`` smooth. Numbers that are named in `labels` are factors."""
    factors, numbers = _factors_and_numbers(smooth, table, evaluator, labels)
    if smooth.has_bar and smooth.by is not None:
        _require_numeric_slope(smooth.by, factors, table, evaluator)
    copies = multipliers(smooth, table, evaluator)
    curve = None
    if smooth.curve is not None:
        _require_one_factor(smooth, factors)
        curve = RandomCurve(replace(smooth, variables=numbers), table, evaluator, knots)
    if not factors:
        return [PenalisedSlope(smooth, by) for by in copies]

    levels = [evaluator.levels(node, table) for node in factors]
    sizes = tuple(map(len, levels))
    if max(sizes) == 1:
        raise FitError(
            f"{smooth.label} needs more than one {factors[0]}, but the usable rows have only "
            f"{levels[0][0]}. Take the random effects of {factors[0]} out of the formula."
        )
    names = {name for node in smooth.inputs for name in node.names}
    slopes = numbers if curve is None else ()
    combinations = _sparse_combinations(factors, table, evaluator)
    return [
        RandomTerm(smooth.label + by.suffix, names, factors, sizes, slopes, by, combinations, curve)
        for by in copies
    ]


def _factors_and_numbers(
    smooth: Smooth, table: Table, evaluator: Evaluator, labels: Collection[str]
) -> tuple[tuple[Node, ...], tuple[Node, ...]]:
    """The variables that are factors, without any ``factor()`` around them, and the others."""
    is_factor = {
        node: smooth.has_bar or isinstance(evaluator.value(node, table), pd.Categorical)
        for node in smooth.variables
    }
    # Beside a factor, the year in s(year, station, bs='fs') is what the curves run along.
    if smooth.curve is None or not any(is_factor.values()):
        is_factor |= {node: True for node in is_factor if str(node) in (*labels, SAMPLE)}
    factors = [_without_factor_call(node) for node in is_factor if is_factor[node]]
    return tuple(dict.fromkeys(factors)), tuple(node for node in is_factor if not is_factor[node])


def _without_factor_call(node: Node) -> Node:
    while node.calls(*AS_FACTOR) and len(node.parts) == 1:
        node = node.parts[0]
    return node


def _require_numeric_slope(
    slope: Node, factors: tuple[Node, ...], table: Table, evaluator: Evaluator
) -> None:
    """In lme4, the effects of a factor's levels are correlated, even after ``||``."""
    if isinstance(evaluator.value(slope, table), pd.Categorical):
        group = ":".join(map(str, factors))
        raise FormulaError(
            f"{slope} is a factor, so (0 + {slope} | {group}) asks for correlated random effects, "
            f"which are not supported. For independent ones write (1 | {group}:{slope})."
        )


def _require_one_factor(smooth: Smooth, factors: tuple[Node, ...]) -> None:
    if len(factors) != 1:
        raise FormulaError(
            f"{smooth.label} needs one factor, and has {len(factors)}. Give numbers for the curve, "
            "and put factor() around the variable whose levels each have one."
        )


def _sparse_combinations(
    factors: tuple[Node, ...], table: Table, evaluator: Evaluator
) -> Combinations | None:
    if len(factors) == 1:
        return None
    coded = [evaluator.factor(node, table) for node in factors]
    seen = pd.MultiIndex.from_arrays([factor.codes for factor in coded]).unique()
    possible = math.prod(len(factor.categories) for factor in coded)
    if len(seen) >= (1 - _MOSTLY_EMPTY) * possible:
        return None
    return Combinations(factors, seen, np.arange(len(seen)))
