"""The choice of a method. Each is asked, as far as can be, by the code that its own fit runs."""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints
from vitalrates.errors import (
    DevelopmentError,
    FitError,
    VitalRatesError,
    VitalRatesWarning,
    counted,
    listing,
)
from vitalrates.estimators.adjusted.estimator import AdjustedSRA
from vitalrates.estimators.advice.cohort import Cohort, cohort_in
from vitalrates.estimators.advice.groundwork import Groundwork, published_set_for
from vitalrates.estimators.core.checks import FEW_CLUSTERS
from vitalrates.estimators.core.samples import Ledger, Samples
from vitalrates.estimators.dynamic.chain import FEWEST_STAGES, chain_of
from vitalrates.estimators.dynamic.inputs import Inputs, shortage_of_dates
from vitalrates.estimators.dynamic.settings import DynamicSettings
from vitalrates.estimators.vlt.estimator import VLT
from vitalrates.rates import Development
from vitalrates.survey.mesh import lost_stages
from vitalrates.survey.season_calendar import has_moved_seasons
from vitalrates.survey.seasons import seasons_of
from vitalrates.survey.table import Survey, provenance

# Totals that differ by less than this share are percentages, or so many animals staged each time.
_EQUAL_TOTALS = 0.03
_FEWEST_TO_SHOW_EQUAL_TOTALS = 5
# A pair's trial fit takes no more samples than this, spread over the survey.
_MOST_SAMPLES_IN_TRIAL = 3000


@dataclass(frozen=True)
class Advice:
    """A method and its reason; or, without a method, what stands in the way of every one."""

    #: A value of --method.
    method: str | None
    reason: str
    #: The words of the command that follow the method.
    flags: tuple[str, ...] = ()
    #: What the user must still supply or confirm.
    missing: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    alternative: str = ""


class _Dates(NamedTuple):
    """The days of the season on which stages were counted."""

    day: Floats
    n_years: int

    def __str__(self) -> str:
        days = counted(len(np.unique(np.round(self.day))), "date")
        years = f", in {self.n_years} years" if self.n_years > 1 else ""
        return f"{days} over {np.ptp(self.day):.0f} days of the season{years}"


def advice_for(
    survey: Survey, development: Development | None = None, *, has_chosen_temperature: bool = False
) -> Advice:
    """The method that suits `survey`. Where none does, the reason is given and nothing raised."""
    # The fit itself will give the warnings.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", VitalRatesWarning)
        try:
            return _advice(survey, development, has_chosen_temperature)
        except (ValueError, ArithmeticError) as error:
            return Advice(None, str(error))


def _advice(survey: Survey, given: Development | None, has_chosen_temperature: bool) -> Advice:
    development = given or published_set_for(survey)
    ground = Groundwork(survey)
    if not has_chosen_temperature:
        ground.choose_temperature(development)
    ground.sum_layers()
    samples = ground.samples(development, is_users=given is not None)

    dynamic, cohort = _dynamic(samples), cohort_in(samples)
    is_dynamic = dynamic.method is not None
    if cohort is not None and not _is_from_the_sea(survey):
        may_give_mortality = is_dynamic and ground.has_durations
        if cohort.is_staged or _has_equal_totals(survey) or not may_give_mortality:
            return _heinle(cohort, may_give_mortality=may_give_mortality)
    advice = dynamic if is_dynamic else _by_pair(samples, dynamic.reason)
    if is_dynamic and cohort is not None:
        also = "If this is one cohort, as it seems, --method heinle gives its stage durations."
        advice = replace(advice, alternative=also)
    cautions = _about_counts(samples, ground.has_durations, allows_for_rest=is_dynamic)
    return replace(
        advice,
        flags=(*advice.flags, *ground.flags),
        missing=tuple(ground.missing),
        cautions=(*advice.cautions, *cautions, *ground.cautions),
    )


def _is_from_the_sea(survey: Survey) -> bool:
    """A rearing has no positions, no depths, and no animals per m²."""
    has_place = any(name in survey.data for name in ("lon", "lat", "depth_max"))
    return has_place or provenance(survey).per == "m2"


def _heinle(cohort: Cohort, *, may_give_mortality: bool) -> Advice:
    reason = (
        f"The animals pass through their stages together, over {cohort.n_times} sampling times, as "
        "in a rearing or a single cohort. The graph needs no temperatures or durations."
    )
    also = (
        "If the numbers are abundances, and not only the animals that were staged, "
        "--method dynamic gives their mortality."
    )
    return Advice(
        "heinle",
        reason,
        cohort.flags,
        cautions=("Fit any treatments apart, with --by.",),
        alternative=also if may_give_mortality else "",
    )


def _dynamic(samples: Samples) -> Advice:
    """The dynamic life table; or no method, with the reason for which it refuses the samples."""
    if len(samples.survey.stages) < FEWEST_STAGES:
        return Advice(None, f"A dynamic life table needs {FEWEST_STAGES} stages.")
    (everything,) = samples.groups([])
    try:
        chain = chain_of(samples, None)
        inputs = Inputs(DynamicSettings(development=samples.development), samples, chain)
        usable = inputs.of(everything, Ledger(everything.size))
    except (FitError, DevelopmentError) as refusal:
        return Advice(None, str(refusal))
    dates = _Dates(usable.hauls.day, _count_years(samples, usable.positions))
    return Advice("dynamic", f"{len(chain.counted)} stages were counted on {dates}.")


def _by_pair(samples: Samples, why_not_dynamic: str) -> Advice:
    """For a survey with too few stages or dates for the dynamic life table."""
    dates = _dates_of(samples)
    if dates is None:
        return _life_table(samples, "The survey has no dates, so it cannot show a season.", 0)
    if shortage := shortage_of_dates(dates.day, np.inf):
        return _life_table(
            samples,
            f"The dates are too few or too close to show a season. {shortage}",
            dates.n_years,
        )
    season = f"{listing(samples.survey.stages)} were counted on {dates}. {why_not_dynamic}"
    if _refusal(AdjustedSRA(development=samples.development), samples.survey):
        reason = f"{season} The adjusted SRA finds no pair before the adult that it can fit."
        return _life_table(samples, reason, dates.n_years)
    return Advice("adjusted", f"{season} The adjusted SRA follows one pair through the season.")


def _dates_of(samples: Samples) -> _Dates | None:
    """Of the samples that have counts and conditions. A cruise may cross New Year."""
    data = samples.survey.data
    numbers = data.select_dtypes("number").reindex(columns=["day", "year"]).astype(float)
    abundance = np.array([samples.abundance(stage) for stage in samples.survey.stages])
    is_usable = numbers["day"].notna().to_numpy() & ~np.isnan(abundance).all(axis=0)
    for values in samples.conditions.values():
        is_usable &= ~np.isnan(values)
    if not is_usable.any():
        return None
    day, year = numbers.fillna(0).to_numpy()[is_usable].T
    total = np.nansum(abundance[:, is_usable], axis=0)
    if not has_moved_seasons(samples.survey):
        day = seasons_of(day, year, total, total).day
    return _Dates(day, _count_years(samples, np.flatnonzero(is_usable)))


def _count_years(samples: Samples, positions: Ints) -> int:
    """As a fit's tables and clusters count them."""
    data = samples.survey.data
    return max(data["year"].iloc[positions].nunique(), 1) if "year" in data else 1


def _refusal(estimator: AdjustedSRA | VLT, survey: Survey) -> str | None:
    """Why a trial fit gives no rate at all, if it gives none."""
    if len(survey) > _MOST_SAMPLES_IN_TRIAL:
        rows = np.random.default_rng(0).permutation(len(survey))
        survey = survey.subset(rows < _MOST_SAMPLES_IN_TRIAL)
    try:
        estimator.fit(survey, progress=False)
    except VitalRatesError as error:
        return str(error)
    return None


def _life_table(samples: Samples, reason: str, n_years: int) -> Advice:
    """For a survey that cannot show how recruitment changes."""
    survey, development = samples.survey, samples.development
    steady = "Recruitment is taken as steady. A rise makes the rates too high, a fall too low."
    flags = ("--cluster", "year") if n_years >= FEW_CLUSTERS else ()
    if refusal := _refusal(VLT(development=development), survey):
        if _refusal(VLT(method="MA", restricted=False, development=development), survey):
            return Advice(None, refusal)
        reason += " No sample has both stages of a pair, so their abundances are averaged first."
        return Advice("ma", reason, ("--keep-zeros", *flags), cautions=(steady,))
    bayes = (
        "For one cruise, --method bayes has intervals that allow for small counts and uncertain "
        "durations."
    )
    return Advice("mm", reason, flags, cautions=(steady,), alternative="" if n_years > 1 else bayes)


def _about_counts(samples: Samples, has_durations: bool, *, allows_for_rest: bool) -> list[str]:
    """Rest, a selective net, and shares in place of abundances."""
    survey, cautions, scarce = samples.survey, [], None
    if has_durations:
        scarce = samples.signs.scarce_stages
        if resting := listing(samples.signs.rest().stages):
            effect = "This method allows for that."
            if not allows_for_rest:
                effect = "The rates of pairs that include a resting stage will be wrong."
            cautions.append(f"Animals seem to rest in {resting}. {effect}")
    cure = "Correct for it with --retained, or with --mesh and --width."
    if lost := listing(each.stage for each in lost_stages(survey)):
        cautions.append(f"The mesh is too coarse for {lost}, whose rates will be too low. {cure}")
    elif scarce:
        cautions.append(
            f"There are too few {listing(each.stage for each in scarce)} for the next stage, as "
            f"when a coarse mesh loses them, and their rates will be too low. {cure}"
        )
    if _has_equal_totals(survey):
        cautions.append(
            "All samples have the same total, as shares do. No method can then tell changing "
            "recruitment from mortality: give abundances if you have them."
        )
    return cautions


def _has_equal_totals(survey: Survey) -> bool:
    totals = survey.data[list(survey.stages)].sum(axis=1).to_numpy(dtype=float)
    totals = totals[totals > 0]
    if len(totals) < _FEWEST_TO_SHOW_EQUAL_TOTALS:
        return False
    return bool(np.ptp(totals) < _EQUAL_TOTALS * totals.mean())
