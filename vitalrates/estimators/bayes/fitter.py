"""Fitting the Bayesian vertical life table to one pair in one group."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vitalrates._arrays import Ints
from vitalrates.errors import FitError
from vitalrates.estimators.bayes.counts import Staging
from vitalrates.estimators.bayes.exploring import readings_of_zeros, sampled
from vitalrates.estimators.bayes.model import NuisanceDraws, Posterior
from vitalrates.estimators.bayes.settings import BayesianSettings, priors_of
from vitalrates.estimators.core.cells import Cell, Estimate, Target
from vitalrates.estimators.core.fitting import TargetByTarget
from vitalrates.estimators.core.notes import Note
from vitalrates.estimators.core.samples import NOT_COUNTED, Group, Ledger, Samples
from vitalrates.estimators.core.settings import formula_of
from vitalrates.formula.parametric import Parametric
from vitalrates.formula.values import Evaluator, unknown_inputs
from vitalrates.gam.fitting import Clusters
from vitalrates.stages import Pair, share_bound_for

NEVER_TOGETHER = Note(
    "never together",
    "No station had both stages, so the prior sets this rate, and the counts do not.",
)


class PairInputs(NamedTuple):
    """A posterior, with its stations' positions in the survey and their covariates."""

    posterior: Posterior
    positions: Ints
    table: pd.DataFrame
    terms: Parametric
    evaluator: Evaluator


class BayesianFitter(TargetByTarget[NuisanceDraws]):
    """Applies a `BayesianVLT`'s settings to one survey."""

    def __init__(
        self, settings: BayesianSettings, samples: Samples, staging: Staging, seed: int = 0
    ) -> None:
        self._settings, self._samples, self._formula = settings, samples, formula_of(settings)
        self._covariates = samples.variables(self._formula.names, "The formula")
        self._seeds, self._scale = np.random.SeedSequence(seed), staging.animals_per_unit

    def inputs(self, group: Group, target: Target, ledger: Ledger) -> PairInputs:
        """The posterior of one pair in one group, and its stations."""
        assert isinstance(target, Pair)
        settings, samples = self._settings, self._samples
        counts = np.array([samples.caught(stage)[group.rows] for stage in target])
        ledger.set_aside(np.isnan(counts).any(axis=0), NOT_COUNTED)
        ledger.set_aside(counts.sum(axis=0) == 0, "neither stage found")
        ledger.set_aside(np.isnan(self._scale[group.rows]), "no number counted")
        conditions, table = samples.conditions_in(group, ledger), self._covariates.iloc[group.rows]
        for reason, rows in unknown_inputs(self._formula.inputs, table):
            ledger.set_aside(rows, reason)
        ledger.require()
        kept = ledger.kept
        table, evaluator = table[kept].reset_index(drop=True), Evaluator()
        terms = Parametric(self._formula.terms, table, evaluator)
        matrix = terms.matrix(table)
        if np.linalg.matrix_rank(matrix) < matrix.shape[1]:
            raise FitError("The covariates are constant, or vary in step, in the usable samples.")
        young_raising, old_raising = (samples.raising(s)[group.rows][kept] for s in target)
        posterior = Posterior.of(
            (counts * self._scale[group.rows])[:, kept],
            matrix,
            samples.development,
            target,
            {name: values[kept] for name, values in conditions.items()},
            share_bound_for(target.old, settings.sex_ratio) * young_raising / old_raising,
            priors_of(settings),
        )
        positions = np.arange(len(samples.survey))[group.rows][kept]
        return PairInputs(posterior, positions, table, terms, evaluator)

    def estimate(
        self, group: Group, target: Target, ledger: Ledger, clusters: Clusters | None
    ) -> Estimate[NuisanceDraws]:
        """See `TargetByTarget.estimate`."""
        (seed,) = self._seeds.spawn(1)
        inputs = self.inputs(group, target, ledger)
        posterior, terms = inputs.posterior, inputs.terms
        rng = np.random.default_rng(seed)
        found = sampled(posterior, self._settings.draws, rng)
        draws, nuisances = found.posterior.quantities(found.chains, rng)
        labels = tuple(terms.labels) if self._formula.names else ()
        draws = draws[..., : 1 + len(labels)]
        return Estimate(
            np.median(draws, axis=(0, 1)),
            draws.std(axis=(0, 1)),
            float(ledger.size),
            labels,
            notes=() if posterior.counts.all(axis=0).any() else (NEVER_TOGETHER,),
            draws=draws,
            detail=nuisances._replace(readings=readings_of_zeros(posterior, found.posterior)),
        )

    def inputs_of(self, cell: Cell[NuisanceDraws]) -> PairInputs:
        """Those that a cell was fitted to."""
        return self.inputs(cell.group, cell.target, Ledger(cell.group.size))
