"""The result of the Bayesian vertical life table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from vitalrates._arrays import Floats
from vitalrates.estimators.bayes.answers import PosteriorRates, how_to_vary
from vitalrates.estimators.bayes.checks import check_posteriors, check_reading_of_zeros
from vitalrates.estimators.bayes.counts import GUESSES, staging_of
from vitalrates.estimators.bayes.fitter import BayesianFitter
from vitalrates.estimators.bayes.likelihood import NOWHERE_ABSENT
from vitalrates.estimators.bayes.mixing import mixing_of
from vitalrates.estimators.bayes.model import NuisanceDraws
from vitalrates.estimators.bayes.sampler import CHAINS
from vitalrates.estimators.bayes.settings import BayesianSettings, priors_of
from vitalrates.estimators.core.answers.questioned import Variable
from vitalrates.estimators.core.answers.rate_model import RateModel
from vitalrates.estimators.core.cells import Cell
from vitalrates.estimators.core.checks import Check
from vitalrates.estimators.core.concerns import Concern, Seriousness
from vitalrates.estimators.core.formula_words import in_a_sentence, variable_in_words
from vitalrates.estimators.core.methods_text import sex_ratio_in_words
from vitalrates.estimators.core.mortality_result import CovariateResult
from vitalrates.estimators.core.notes import sentences
from vitalrates.estimators.core.settings import formula_of
from vitalrates.gam.fitting import Clusters
from vitalrates.report.citations import cite
from vitalrates.report.page import Prose

_TOLD_WITH_THE_MODEL = (
    "mortality_prior",
    "overdispersion_prior",
    "duration_error",
    "stage_error",
    "temperature_error",
    "trend_error",
    "draws",
)


@dataclass(frozen=True, eq=False, repr=False)
class BayesianResult(CovariateResult[NuisanceDraws]):
    """What `BayesianVLT.fit` returns. Estimates are posterior medians, with the posterior's sd."""

    estimator: BayesianSettings

    _title: ClassVar[str] = "Bayesian vertical life table (BayesianVLT)"
    _own_calls: ClassVar[tuple[str, ...]] = ("diagnostics()",)

    def diagnostics(self) -> pd.DataFrame:
        """For each group and pair, the highest `r_hat` and the lowest bulk or tail `ess`."""
        return self._table((self._cells[at], row) for at, row in self._mixing.items())

    @cached_property
    def _mixing(self) -> dict[int, dict[str, float]]:
        """By each fitted cell's position."""
        return {
            at: mixing_of(self._draws(cell).values())
            for at, cell in enumerate(self._cells)
            if cell.was_fitted
        }

    def _draws(self, cell: Cell[NuisanceDraws]) -> dict[str, Floats]:
        estimate = cell.estimate
        if estimate.draws is None:
            return {}
        names = ["mortality", *(f"coefficient {term}" for term in estimate.terms)]
        values = dict(zip(names, np.moveaxis(estimate.draws, -1, 0), strict=True))
        return values | cell.detail.sampled()

    def _fitter(self) -> BayesianFitter:
        """One that rebuilds the posteriors, which a result does not keep."""
        staging = staging_of(self._samples, self.estimator.counted)
        return BayesianFitter(self.estimator, self._samples, staging)

    def _rate_model(self, cell: Cell[NuisanceDraws], clusters: Clusters) -> RateModel:
        inputs = self._fitter().inputs_of(cell)
        return PosteriorRates(cell, inputs, formula_of(self.estimator), clusters)

    def _how_to_vary(self, variable: Variable) -> str:
        return how_to_vary(formula_of(self.estimator), variable)

    def _model_intervals(self) -> str:
        draws = f"{CHAINS} chains of {self.estimator.draws:,} draws, seed {self.seed}"
        return f"central credible intervals ({draws})"

    def _approach(self) -> Prose:
        priors = priors_of(self.estimator)
        errors = [
            f"{priors.duration:g} for the log durations of both stages together",
            f"{priors.stage:g} for that of each stage",
        ]
        if "temperature" in self._samples.conditions:
            errors.append(f"{priors.temperature:g} °C for temperature")
        recruitment = "Recruitment was taken as steady"
        if priors.trend:
            recruitment = (
                "We allowed for an unknown trend in recruitment, with a standard deviation of "
                f"{priors.trend:g} per day"
            )
        told = [
            f"a Bayesian form of the vertical life table ({cite('aksnes1996')}), with a "
            "beta-binomial likelihood for the younger stage's share of each pair's count",
            *self._patches_in_words(),
            f"The prior for the rate was normal, with mean {priors.mortality:g} and standard "
            f"deviation {priors.mortality_sd:g} per day, and that for the overdispersion was "
            f"lognormal, with median {priors.overdispersion:g} and a standard deviation of "
            f"{priors.overdispersion_sd:g} on the log scale",
            f"Errors in the inputs had standard deviations of {in_a_sentence(errors)}",
            recruitment,
            "The posterior was sampled by Markov chain Monte Carlo, and estimates are its medians",
        ]
        return Prose(". ".join(told), ("aksnes1996",))

    def _patches_in_words(self) -> list[str]:
        if any(cell.detail.absent is None for cell in self._fitted_cells):
            return []
        return [
            "The log of the two stages' ratio scattered about its expected value, and a zero was "
            "either a chance miss or a true absence",
            f"Each stage had a prior probability of {NOWHERE_ABSENT:g} of being absent nowhere, "
            "and otherwise a beta prior, with shapes 1 and 2, for the share of stations that "
            "lacked it",
        ]

    def _formula_sentence(self) -> str:
        if not formula_of(self.estimator).names:
            return ""
        return f"{super()._formula_sentence()} {self._effect_prior()}"

    def _effect_prior(self) -> str:
        return (
            "The prior for the effect of one standard deviation of a covariate was normal, with "
            f"mean zero and standard deviation {self.estimator.effect_prior:g} per day."
        )

    def _rows_sentence(self) -> str:
        guesses = [note for note in self._samples.notes if note.is_among(GUESSES)]
        return f"{super()._rows_sentence()} {sentences(guesses)}".rstrip()

    def _settings_in_words(self) -> dict[str, str]:
        settings = self.estimator
        counted = f"We took {settings.counted} animals to have been staged in each sample."
        if isinstance(settings.counted, str):
            column = variable_in_words(settings.counted)
            counted = f"The number of animals staged in each sample was recorded ({column})."
        told_elsewhere = dict.fromkeys(_TOLD_WITH_THE_MODEL, "")
        return (
            super()._settings_in_words()
            | told_elsewhere
            | {
                "sex_ratio": sex_ratio_in_words(settings.sex_ratio),
                "counted": counted,
                "effect_prior": "" if formula_of(settings).names else self._effect_prior(),
            }
        )

    def _cautions(self) -> list[Concern]:
        cautions = super()._cautions()
        if not self.estimator.trend_error:
            steady = (
                "Recruitment is taken as steady. A trend adds to the rate one for one, and is not "
                "in the interval unless you give trend_error= (--trend-error)."
            )
            cautions.append(Concern(Seriousness.POSSIBLY_BIASED, steady))
        return cautions

    def _checks(self, cells: Sequence[Cell[NuisanceDraws]]) -> list[Check]:
        mixing = {id(self._cells[at]): row for at, row in self._mixing.items()}
        zeros = check_reading_of_zeros(cells, lambda cell: self._fitter().inputs_of(cell).posterior)
        return [*check_posteriors(cells, mixing, self.estimator), zeros]
