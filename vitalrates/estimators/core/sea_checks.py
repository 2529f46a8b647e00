"""The checks for what real seas do to every method: animals that rest, and nets that select."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vitalrates._arrays import Floats, Ints, Mask
from vitalrates.errors import counted, listing
from vitalrates.estimators.core.cells import Cell, Target
from vitalrates.estimators.core.checks import Check, failed_check
from vitalrates.estimators.core.concerns import Seriousness, places_in_brief
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.samples import Samples
from vitalrates.stages import ADULT, Pair, members
from vitalrates.survey.mesh import HOW_TO_CORRECT, LostStage, lost_stages, meshes_of
from vitalrates.survey.raising import corrected_stages
from vitalrates.survey.rest import Rest, periods_of
from vitalrates.survey.season_calendar import calendar_data
from vitalrates.survey.seasons import YEAR
from vitalrates.survey.stage_series import StageSeries

RESTING_STAGES, CATCHABILITY = "resting stages", "catchability"
_MOST_SHOWN, _MOST_GROUPS_SHOWN = 8, 4
# A run of days is offered only if it holds this share of the samples without rest.
_SHARE_WORTH_KEEPING = 0.25
_USE_DYNAMIC = "Use vr.DynamicLifeTable (--method dynamic), which allows for rest"
_RESTS = Note("rests", "Biased, as animals seem to rest in {stages}.")
_IS_LOST = Note("lost by the net", "Biased, as the net seems to lose {stages}.")


class _Fault(NamedTuple):
    """What is amiss with a stage, in which of the survey's samples."""

    stage: str
    samples: Mask
    #: A few words on how much.
    extent: str = ""


class _Findings(NamedTuple):
    """The faults that enter some rate."""

    #: For each stage, the dates and the rates that it enters. Empty if there are none.
    in_full: str
    stages: list[str]
    #: The rates, in a few words.
    places: str
    samples: Mask


def rest_of(samples: Samples, cells: Sequence[Cell[Any]]) -> Rest:
    """What the samples show of rest, in the groups of these `cells`."""
    return samples.signs.rest({cell.group.key: cell.group.rows for cell in cells})


def check_rest(samples: Samples, cells: Sequence[Cell[Any]]) -> Check:
    """Whether a rate uses a stage that holds more than younger ones can have supplied."""
    series, rest = samples.signs.series, rest_of(samples, cells)
    if not rest.examined:
        finding = "It needs a late stage and the one before it, with durations, in three samples."
        return Check(RESTING_STAGES, None, finding)

    faults = [_Fault(each.stage, each.samples) for each in rest.resting]
    found = _findings(samples, series, cells, faults)
    if found.in_full:
        finding = (
            "A stage holds more animals than younger ones can have supplied, as when it rests. The "
            "pair that ends in it gets too low a rate, and the pair that begins with it too high a "
            f"one: {found.in_full}."
        )
        gist = (
            f"Animals seem to rest in {listing(found.stages)}, which makes the rate into a resting "
            "stage too low and the rate out of it too high"
        )
        next_step = _way_out_of_rest(samples, found.samples)
        brief = f"{gist}: {found.places}."
        return failed_check(
            RESTING_STAGES, Seriousness.STRONGLY_BIASED, finding, next_step, brief, f"{gist}."
        )
    if doubtful := [s for s in rest.doubtful if any(_uses(samples, c.target, s) for c in cells)]:
        finding = (
            f"The younger stages are far outnumbered by {listing(doubtful)}, but the dates are too "
            "few to tell rest from a passing cohort. Either makes the rates unreliable."
        )
        return Check(RESTING_STAGES, None, finding)
    if rest.resting:
        finding = f"There is rest in {listing(rest.stages)}, but it enters none of these rates."
        return Check(RESTING_STAGES, True, finding)
    if not series.has_dates:
        return Check(
            RESTING_STAGES, None, "Without dates, rest in a part of the year may not show."
        )
    finding = (
        "No stage clearly holds more animals than younger ones can have supplied. Rest in a small "
        "part of a stage would not show."
    )
    return Check(RESTING_STAGES, True, finding)


def _way_out_of_rest(samples: Samples, affected: Mask) -> str:
    """With the longest run of days on which nothing rests, if there is one."""
    younger = "or report only the younger pairs (--pairs)"
    data = samples.survey.data
    if "day" not in data or data["day"].dtype.kind not in "iuf":
        return f"{_USE_DYNAMIC}; {younger}."
    day = data["day"].to_numpy(dtype=float, na_value=np.nan)
    days_of_rest = np.unique(day[affected & ~np.isnan(day)])
    without_rest = day[~np.isnan(day) & ~affected]
    if not len(without_rest):
        return f"{_USE_DYNAMIC}, on a survey that also covers the season of growth; {younger}."
    others = without_rest[~np.isin(without_rest, days_of_rest)]
    run = np.searchsorted(days_of_rest, others)
    longest = others[run == np.bincount(run, minlength=1).argmax()]
    if len(longest) < _SHARE_WORTH_KEEPING * len(without_rest):
        return f"{_USE_DYNAMIC}; or keep each group to its other dates with subset() (--subset)."
    in_run = np.isin(day, longest)
    of_year = calendar_data(samples.survey)["day"].to_numpy(dtype=float, na_value=np.nan)[in_run]
    condition = _condition_for(of_year, of_season=day[in_run])
    return f'{_USE_DYNAMIC}; or keep to other dates with subset() (--subset "{condition}").'


def _condition_for(of_year: Floats, of_season: Floats) -> str:
    """A run of days as subset() takes it, which knows the calendar's days only."""
    days_added = of_season - of_year
    in_next_year = days_added > days_added.min() + YEAR / 2
    if in_next_year.any():
        return f"day >= {of_year[~in_next_year].min():g} | day <= {of_year[in_next_year].max():g}"
    return f"day >= {of_year.min():g} & day <= {of_year.max():g}"


def check_catchability(samples: Samples, cells: Sequence[Cell[Any]]) -> Check:
    """Whether a rate uses a stage that the mesh loses, or that is too scarce for the next."""
    survey = samples.survey
    series, scarce = samples.signs.series, samples.signs.scarce_stages
    faults = _faults_of_net(samples, scarce)
    found = _findings(samples, series, cells, faults)
    if found.in_full:
        finding = (
            "A young stage seems to pass through the net, which makes its mortality too low: "
            f"{found.in_full}."
        )
        next_step = f"{HOW_TO_CORRECT}; or report only the older pairs (--pairs)."
        if again := [f.stage for f in faults if f.stage in corrected_stages(survey)]:
            next_step += f" The share that you gave for {listing(again)} may be too high."
        if scarce:
            next_step += " If the mesh was fine, doubt the stage durations or the depths sampled."
        gist = f"The net seems to lose {listing(found.stages)}, which makes mortality too low"
        brief = f"{gist}: {found.places}."
        return failed_check(
            CATCHABILITY, Seriousness.STRONGLY_BIASED, finding, next_step, brief, f"{gist}."
        )
    if faults:
        lost = listing(fault.stage for fault in faults)
        return Check(
            CATCHABILITY, True, f"The net seems to lose {lost}, which these rates do not use."
        )
    if scarce is not None:
        finding = (
            "The youngest stage is not clearly scarcer than the next allows. A small loss would "
            "not show: compare the mesh with the body widths."
        )
        return Check(CATCHABILITY, True, finding)
    if not np.isnan(meshes_of(survey)).all():
        finding = "The mesh holds the copepodites of a large Calanus, but may lose smaller animals."
        return Check(CATCHABILITY, None, finding)
    return Check(CATCHABILITY, None, "It needs a column of mesh sizes, or young stages with dates.")


def _faults_of_net(samples: Samples, scarce: Sequence[Any] | None) -> list[_Fault]:
    survey = samples.survey
    faults = [
        _Fault(each.stage, each.samples, _loss_in_words(each)) for each in lost_stages(survey)
    ]
    everywhere = np.ones(len(survey), dtype=bool)
    faults += [
        _Fault(
            each.stage, everywhere, f"the counts suggest that {each.share:.0%} or less is caught"
        )
        for each in scarce or ()
        if each.stage not in [fault.stage for fault in faults]
    ]
    return faults


def biases_of(samples: Samples, cells: Sequence[Cell[Any]]) -> dict[int, list[Note]]:
    """By each cell's ``id``, what the two checks find, for tables that stand without them."""
    rest, scarce = rest_of(samples, cells), samples.signs.scarce_stages
    faults = [(_RESTS, _Fault(each.stage, each.samples)) for each in rest.resting]
    faults += [(_IS_LOST, fault) for fault in _faults_of_net(samples, scarce)]
    biases = {}
    for cell in cells:
        stages: dict[Note, dict[str, None]] = {}
        for kind, fault in faults:
            if _uses(samples, cell.target, fault.stage) and fault.samples[cell.group.rows].any():
                stages.setdefault(kind, {})[fault.stage] = None
        biases[id(cell)] = [kind(stages=listing(own)) for kind, own in stages.items()]
    return biases


def _loss_in_words(lost: LostStage) -> str:
    youngest = members(lost.stage)[0]
    of_pool = "" if youngest == lost.stage else f" of {youngest}"
    return f"{lost.mesh:g} µm retains about {lost.retained:.0%}{of_pool}"


def _uses(samples: Samples, target: Target, stage: str) -> bool:
    """Whether a rate uses `stage`. That of a single stage uses all before it too."""
    if isinstance(target, Pair):
        return stage in target
    order = [*samples.survey.stages, ADULT]
    return target in order and order.index(stage) <= order.index(target)


def _findings(
    samples: Samples, series: StageSeries, cells: Sequence[Cell[Any]], faults: Sequence[_Fault]
) -> _Findings:
    told, stages = [], []
    all_entered: set[int] = set()
    affected = np.zeros(len(series.day), dtype=bool)
    for stage in samples.survey.stages:
        own = [fault for fault in faults if fault.stage == stage]
        if not own:
            continue
        was_counted = ~np.isnan(samples.abundance(stage))
        at_fault = np.any([fault.samples for fault in own], axis=0) & was_counted
        entered = [
            cell
            for cell in cells
            if _uses(samples, cell.target, stage) and at_fault[cell.group.rows].any()
        ]
        if not entered:
            continue
        affected |= at_fault
        stages.append(stage)
        all_entered.update(map(id, entered))
        dates = _dates(np.where(was_counted, series.day, np.nan), at_fault, entered)
        places = [cell.place for cell in entered]
        extent = f" ({own[0].extent})" if own[0].extent else ""
        told.append(
            f"{stage}{extent} in {counted(int(at_fault.sum()), 'sample')}{dates}, which "
            f"enters {listing(places, _MOST_SHOWN)}"
        )
    in_brief = places_in_brief([cell for cell in cells if id(cell) in all_entered], cells)
    return _Findings("; ".join(told), stages, in_brief, affected)


def _dates(day: Floats, at_fault: Mask, cells: Sequence[Cell[Any]]) -> str:
    """The periods `at_fault` in brackets: by group, if the `cells` are of a few."""

    def periods_in(rows: Ints | slice) -> str:
        own_day, own_fault = day[rows], at_fault[rows]
        return listing(periods_of(own_day[own_fault], others=own_day[~own_fault]), _MOST_SHOWN)

    if np.isnan(day[at_fault]).all():
        return ""
    groups = {" ".join(map(str, cell.group.key)): cell.group.rows for cell in cells}
    if not 1 < len(groups) <= _MOST_GROUPS_SHOWN:
        return f" ({periods_in(slice(None))})"
    by_group = (f"{name}: {periods_in(rows) or 'no dates'}" for name, rows in groups.items())
    return f" ({' / '.join(by_group)})"
