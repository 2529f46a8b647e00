"""The figures that every result of mortality can draw of its answers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from vitalrates.errors import SettingError, one_of, shown
from vitalrates.estimators.core.answers import figures
from vitalrates.estimators.core.answers.questioned import QuestionedFit
from vitalrates.estimators.core.answers.survival import survival_of
from vitalrates.estimators.core.answers.verbs import AnsweringResult
from vitalrates.estimators.core.cells import Detail
from vitalrates.report.answer_plots import (
    plot_effect,
    plot_rate_map,
    plot_survival,
    plot_yearly_rates,
)
from vitalrates.report.canvas import Drawing
from vitalrates.report.sensitivity_plot import plot_sensitivity

_EFFECT, _SURVIVAL, _SENSITIVITY = "effect", "survival", "sensitivity"
_Questioned = Callable[[], QuestionedFit]


@dataclass(frozen=True, eq=False, repr=False)
class PlottingResult(AnsweringResult[Detail]):
    """Adds an effect, a series, a map, survival and sensitivity to a method's own plots."""

    def plot(
        self,
        kind: str | None = None,
        *,
        x: str | None = None,
        start: str | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw a plot.

        Parameters
        ----------
        kind
            ``"rates"`` by default. ``"effect"`` is mortality against a covariate, ``"series"``
            by year, and ``"map"`` by place; ``"survival"`` and ``"sensitivity"`` draw those
            tables. The manual's page on plots lists each method's others.
        x
            For ``"effect"``: the covariate, if the formula has several.
        start
            For ``"survival"``: as in `cumulative_survival`.
        ax
            Matplotlib axes to draw on, one for each panel. By default a new figure.

        Returns
        -------
        Axes, or a flat array of them if there are several panels
            Either has a `figure`, so ``plot().figure.savefig("rates.pdf")`` saves any plot.
        """
        # Sensitivity takes many refits, so it is not among the plots that a report draws.
        plots = {**self._plots(), **self._plots_of_answers(), _SENSITIVITY: self._plot_sensitivity}
        chosen = next(iter(plots)) if kind is None else one_of("kind", kind, plots)
        if start is not None and (chosen != _SURVIVAL or x is not None):
            raise SettingError("start= is for plot('survival') alone. Leave it out.")
        if start is not None:
            return self._plot_survival(self._questioned, ax, start)
        if x is None:
            return plots[chosen](ax)
        if chosen != _EFFECT or not isinstance(x, str):
            raise SettingError(
                f"x={shown(x)} must name the covariate of an effect, as in "
                "plot('effect', x='temperature') (--plot effect --x temperature)."
            )
        return self._plot_effect(self._questioned, ax, x)

    def _plots_of_answers(self) -> dict[str, Drawing]:
        # A report draws them all, so they share the rates' models.
        questioned = cache(self._questioned)
        return {
            _EFFECT: partial(self._plot_effect, questioned),
            "series": partial(self._plot_series, questioned),
            "map": partial(self._plot_map, questioned),
            _SURVIVAL: partial(self._plot_survival, questioned),
        }

    def _plot_effect(self, questioned: _Questioned, ax: Any, x: str | None = None) -> Any:
        fit = questioned()
        x = figures.only_covariate(fit) if x is None else x
        curve, samples = figures.effect_tables(fit, x)
        return plot_effect(curve, samples, self._groups, x, figures.axis_label(fit, x), ax)

    def _plot_series(self, questioned: _Questioned, ax: Any) -> Any:
        fit = questioned()
        groups = [name for name in self._groups if fit.column(name) != "year"]
        return plot_yearly_rates(figures.series_table(fit), groups, ax)

    def _plot_map(self, questioned: _Questioned, ax: Any) -> Any:
        return plot_rate_map(*figures.map_tables(questioned()), self._groups, ax)

    def _plot_survival(self, questioned: _Questioned, ax: Any, start: str | None = None) -> Any:
        fit = figures.with_findings_only(questioned())
        table = survival_of(fit, start, from_eggs=self._follows_from_eggs())
        return plot_survival(table, self._groups, ax)

    def _plot_sensitivity(self, ax: Any) -> Any:
        return plot_sensitivity(self.sensitivity(), self._groups, ax)
