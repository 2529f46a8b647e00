"""Plots, drawn from tidy tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from vitalrates.errors import SettingError, optional_package

_MOST_PANELS = 24


def _panels(ax: Any, count: int) -> Any:
    """The user's axes, or those of a new figure, as a flat array."""
    if ax is not None:
        if np.size(ax) != count:
            raise SettingError(f"There are {count} groups, so ax= must be {count} axes.")
        return np.ravel(ax)
    if count > _MOST_PANELS:
        raise SettingError(
            f"{count} groups are too many for one figure. Fit a subset(), or give ax=."
        )
    pyplot = optional_package("matplotlib.pyplot", "plot", "Plotting")
    columns = min(count, 2 if count <= 4 else 3)
    rows = -(-count // columns)
    size = (6.5, 4) if count == 1 else (4.5 * columns, 3 * rows)
    axes = pyplot.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")[
        1
    ].ravel()
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]


def _plain(text: object) -> str:
    """Users' text, which Matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def plot_transitions(
    shares: pd.DataFrame,
    curves: pd.DataFrame,
    crossings: pd.DataFrame,
    groups: Sequence[str],
    time: str,
    ax: Any,
) -> Any:
    """A Heinle graph for each group, from tables by `stage` and `time`."""
    colormap = optional_package("matplotlib", "plot", "Plotting").colormaps["viridis"]
    stages = list(crossings["stage"].unique())
    keys = crossings[list(groups)].drop_duplicates() if groups else pd.DataFrame(index=[0])
    axes = _panels(ax, len(keys))
    for at, panel in enumerate(axes):
        key = keys.iloc[[at]]
        own = [table.merge(key) if groups else table for table in (shares, curves, crossings)]
        for rank, stage in enumerate(stages):
            points, line, crossing = (table[table["stage"] == stage] for table in own)
            color = colormap(0.88 * rank / max(len(stages) - 1, 1))
            marker = {"marker": "osD^vP"[rank % 6], "markersize": 3.5, "color": color}
            panel.plot(points["time"], points["share"], linestyle="", alpha=0.7, **marker)
            panel.plot(line["time"], line["share"], color=color)
            panel.plot([], [], label=_plain(stage), **marker)
            seen = crossing["time"].between(points["time"].min(), points["time"].max())
            panel.vlines(crossing["time"][seen], 0, 0.5, colors=[color], linestyles="dotted")
        panel.axhline(0.5, color="0.6", linewidth=0.7, zorder=0)
        title = ", ".join(f"{name} {key[name].iloc[0]}" for name in groups)
        panel.set(
            xlabel=_plain(time), ylabel="Share of animals", ylim=(-0.03, 1.03), title=_plain(title)
        )
        panel.spines[["top", "right"]].set_visible(False)
    axes[-1].legend(title="In or past", frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return axes if groups else axes[0]
