"""A year's tallies as an xarray Dataset with units, and such datasets as netCDF files."""

import os
from typing import Any

import numpy as np

from vitalrates._arrays import Floats
from vitalrates.errors import optional_package
from vitalrates.report.files import write_whole
from vitalrates.simulate.life_history import layout as at
from vitalrates.simulate.life_history.water import Year

_EVENTS = {
    "diapause_entries": at.ENTRIES,
    "diapause_exits": at.EXITS,
    "direct_developers": at.DIRECTS,
}
_CARBON = {
    "assimilated": at.EATEN,
    "respired": at.RESPIRED,
    "unused": at.UNUSED,
    "in_the_dead": at.CARCASSES,
}


def xarray() -> Any:
    """The package, or how to install it."""
    return optional_package("xarray", "life-history", "The life-history model")


def year_records(number: int, tallies: Floats, hatched: Floats, year: Year) -> Any:
    """From the `tallies` (step, tally), and the eggs that were `hatched` into the population."""
    steps = tallies.reshape(at.DAYS, at.STEPS_A_DAY, -1)
    daily, stages, hatched = steps.sum(axis=1), len(at.STAGES), hatched.reshape(at.DAYS, -1)
    living = steps[..., at.LIVING : at.ASLEEP].reshape(at.DAYS, at.STEPS_A_DAY, stages, -1)
    abundance = living[:, -1].sum(axis=2)
    abundance[:, 0] += hatched[:, -1]
    deaths = daily[:, at.DEATHS : at.LIVING].reshape(at.DAYS, -1, stages)
    exposure = (living.sum(axis=(1, 3)) + deaths.sum(axis=1) / 2) / at.STEPS_A_DAY

    def layers(values: Floats) -> Floats:
        return values.reshape(at.DAYS, at.STEPS_A_DAY, -1, at.LAYER).mean(axis=(1, 3)).astype("f4")

    variables = {
        "abundance": (("time", "stage"), abundance, "animals", "at the end of the day"),
        "resting": (
            "time",
            steps[:, -1, at.ASLEEP],
            "animals",
            "in diapause at the end of the day",
        ),
        "exposure": (("time", "stage"), exposure, "animal d", "time lived"),
        "deaths": (("time", "cause", "stage"), deaths.astype("i4"), "animals/d", "deaths"),
        "eggs_laid": ("time", daily[:, at.EGGS], "eggs/d", "before the cut-off at the ceiling"),
        "eggs_added": ("time", hatched.sum(axis=1), "eggs/d", "after it, with any seeded ones"),
        "depth_distribution": (
            ("time", "hour", "stage", "depth"),
            living[:, ::2].astype("i4"),
            "animals",
            "in each layer",
        ),
        "temperature": (("time", "depth"), layers(year.temperature), "degC", "daily mean"),
        "food": (("time", "depth"), layers(year.food), "ug C/l", "daily mean"),
        "light": (
            "time",
            year.light.reshape(at.DAYS, -1).mean(axis=1),
            "umol/m2/s",
            "daily mean at the surface",
        ),
        "gene_mean": (
            ("year", "gene"),
            [daily[:, at.GENE_SUMS : at.DEATHS].sum(axis=0) / (living.sum() or np.nan)],
            "1",
            "over the year's animals",
        ),
        "visual_predation": ("year", [year.visual], "1", "the scalar K"),
        "non_visual_predation": ("year", [year.non_visual], "1", "risk in six hours"),
    }
    for name, first in _EVENTS.items():
        count = daily[:, first]
        variables[name] = ("time", count, "animals/d", name.replace("_", " "))
        for offset, part in enumerate(("structure", "reserve"), 1):
            mean = daily[:, first + offset] / np.where(count > 0, count, np.nan)
            variables[f"{name}_{part}"] = ("time", mean, "ug C", f"their mean {part}")
    for name, column in _CARBON.items():
        variables[f"carbon_{name}"] = (
            "time",
            daily[:, column],
            "ug C/d",
            "of the whole population",
        )
    day = np.arange(1, at.DAYS + 1)
    axes = {
        "time": (
            "time",
            number * at.DAYS + day,
            "d",
            "days since the start, at the end of the day",
        ),
        "day": ("time", day, "1", "day of the year"),
        "year": ("year", [number + 1], "1", "years of 365 days"),
        "hour": ("hour", [0, 12], "h", "start of the step"),
        "depth": (
            "depth",
            np.arange(at.LAYER / 2, at.DEPTH, at.LAYER),
            "m",
            f"middle of a layer of {at.LAYER} m",
        ),
    }
    described = [
        {
            n: (dims, values, {"units": u, "long_name": text})
            for n, (dims, values, u, text) in group.items()
        }
        for group in (variables, axes)
    ]
    names = {"stage": list(at.STAGES), "cause": list(at.CAUSES), "gene": list(at.GENES)}
    return xarray().Dataset(described[0], {**described[1], **names})


def joined(years: list[Any]) -> Any:
    """Datasets of consecutive spans as one."""
    package = xarray()
    along = [
        package.concat([each.drop_dims(other) for each in years], axis)
        for axis, other in (("time", "year"), ("year", "time"))
    ]
    return package.merge(along)


def write_netcdf(dataset: Any, path: str | os.PathLike[str], inputs: Any = ()) -> None:
    """Whole or not at all."""
    optional_package("netCDF4", "life-history", "Writing netCDF")
    packed = {name: {"zlib": True, "complevel": 1} for name in ("depth_distribution", "deaths")}
    write_whole(
        path,
        lambda draft: dataset.to_netcdf(draft, engine="netcdf4", encoding=packed),
        inputs,
        "netCDF",
    )
