"""The terms of the adjusted SRA: which of the default's the samples support, and their sizes."""

import math
from dataclasses import replace

import pandas as pd

from vitalrates.errors import FormulaError
from vitalrates.estimators.adjusted.abundance import Hauls
from vitalrates.estimators.adjusted.corrections import Corrections
from vitalrates.estimators.adjusted.model import AdjustedFit, Start, fit_adjusted
from vitalrates.estimators.sra.model import RESPONSE, saturated
from vitalrates.formula.smooths import Smooth
from vitalrates.formula.terms import Formula, parse_formula
from vitalrates.gam.design import Design, Model
from vitalrates.gam.terms import SmoothTerm
from vitalrates.survey.design import SurveyDesign, count_sites

SEASON = "s(spawn_day, bs='cr', k=10)"
SHORT_SEASON = "s(spawn_day, bs='cr', k=5)"
SURFACE = "te(lon, lat, k=6)"
COARSE_SURFACE = "te(lon, lat, k=4)"
TIMING_BY_PLACE = "te(lon, lat, k=4, by=spawn_day)"
YEARS = "s(year, bs='re') + s(year, bs='re', by=age)"
TIMING_BY_YEAR = "s(year, bs='re', by=spawn_day)"
DEFAULT_FORMULA = (
    f"log_abundance ~ age + {SEASON} + {SURFACE} + {TIMING_BY_PLACE} + {YEARS} + {TIMING_BY_YEAR}"
)

DAYS_OF_SHORT_SEASON = 60
SITES_FOR_FULL_SURFACE = 150
SITES_FOR_COARSE_SURFACE = 60
SITES_FOR_GRADIENT = 20
#: Longitude or latitude enters only if it has so many distinct values.
VALUES_FOR_AXIS = 6

#: A saturated basis grows by this factor along each variable, at most so many times.
GROWTH = 1.4
MOST_GROWTHS = 2
HAULS_PER_COEFFICIENT = 5


def formula_with(terms: list[str]) -> Formula:
    """The regression of log abundance on these terms."""
    return parse_formula(f"{RESPONSE} ~ {' + '.join(terms)}", RESPONSE)


def has_terms_of(formula: Formula, text: str) -> bool:
    """Whether `text` is the same model, however it is spaced or grouped."""
    other = parse_formula(text, RESPONSE)
    return replace(other, text=formula.text, groups=formula.groups) == formula


def supported_formula(design: SurveyDesign, n_years: int) -> Formula:
    """The default formula, less what these samples cannot support."""
    terms = ["age", *_season_terms(design), *_place_terms(design)]
    if n_years > 1:
        terms.append(YEARS)
        if design.shows_trend:
            terms.append(TIMING_BY_YEAR)
    return formula_with(terms)


def _season_terms(design: SurveyDesign) -> list[str]:
    if not design.shows_trend:
        return []
    if not design.shows_curve:
        return ["spawn_day"]
    return [SEASON] if design.span > DAYS_OF_SHORT_SEASON else [SHORT_SEASON]


def _place_terms(design: SurveyDesign) -> list[str]:
    n_sites = count_sites(design.table)
    axes = [axis for axis in ("lon", "lat") if design.table[axis].nunique() >= VALUES_FOR_AXIS]
    covers_area = len(axes) == 2
    if covers_area and n_sites >= SITES_FOR_FULL_SURFACE:
        return [SURFACE, TIMING_BY_PLACE] if design.shows_trend else [SURFACE]
    if covers_area and n_sites >= SITES_FOR_COARSE_SURFACE:
        return [COARSE_SURFACE]
    return axes if n_sites >= SITES_FOR_GRADIENT else []


def fit_with_growing_bases(
    model: Model, hauls: Hauls, corrections: Corrections, start: Start | None = None
) -> AdjustedFit:
    """Fit, and again with larger bases for as long as some are saturated and can grow."""
    if model.formula.offset is not None:
        raise FormulaError(
            f"The adjusted SRA takes no offset({model.formula.offset}). Divide the abundances by "
            "what it stands for before you fit, or use vr.SRA (--method sra)."
        )
    fit = fit_adjusted(model, hauls, corrections, start)
    if not corrections.grow_basis:
        return fit
    for _ in range(MOST_GROWTHS):
        labels = list(saturated(fit.smooths())["term"])
        smooths = tuple(
            _grown(smooth, hauls) if _is_among(smooth, labels) else smooth
            for smooth in model.formula.smooths
        )
        if smooths == model.formula.smooths:
            break
        model = replace(model, formula=replace(model.formula, smooths=smooths))
        start = Start(fit.fitted)
        del fit  # Its columns would otherwise stay in memory beside the larger ones.
        fit = fit_adjusted(model, hauls, corrections, start)
    return fit


def with_bases_of(design: Design, formula: Formula) -> Formula:
    """The formula with the bases that its smooths have grown to in `design`."""
    surfaces = [term.surface_and_by[0] for term in design.shared if isinstance(term, SmoothTerm)]
    grown = {surface.smooth.label: surface.smooth.k for surface in surfaces}
    smooths = tuple(
        smooth if smooth.random else replace(smooth, k=grown[smooth.label])
        for smooth in formula.smooths
    )
    return replace(formula, smooths=smooths)


def _is_among(smooth: Smooth, labels: list[str]) -> bool:
    """A smooth by a factor has a term for each level, whose label begins with the smooth's."""
    return any(label.startswith(smooth.label) for label in labels)


def _grown(smooth: Smooth, hauls: Hauls) -> Smooth:
    """The smooth with a larger basis, if it is penalised and the hauls leave room for one."""
    n_hauls = len(hauls.table)
    k = tuple(round(GROWTH * size) for size in smooth.k)
    arrays = hauls.table.arrays
    columns = [arrays[name] for name in map(str, smooth.variables) if name in arrays]
    n_values = min((len(pd.unique(values)) for values in columns), default=n_hauls)
    enough_values = max(k, default=0) <= n_values
    enough_hauls = HAULS_PER_COEFFICIENT * math.prod(k) <= n_hauls
    if enough_values and enough_hauls and not smooth.fixed:
        return replace(smooth, k=k)
    return smooth
