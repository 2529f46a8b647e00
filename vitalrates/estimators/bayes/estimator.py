"""A Bayesian vertical life table, for one cruise with a few dozen stations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from vitalrates._running import chosen_seed
from vitalrates.errors import SettingError, warn
from vitalrates.estimators.bayes.counts import GUESSES, staging_of
from vitalrates.estimators.bayes.fitter import BayesianFitter
from vitalrates.estimators.bayes.result import BayesianResult
from vitalrates.estimators.bayes.settings import BayesianSettings
from vitalrates.estimators.core.cells import Target
from vitalrates.estimators.core.estimator import MortalityEstimator
from vitalrates.estimators.core.notes import sentences
from vitalrates.estimators.core.pairs import warn_of_unused_sex_ratio
from vitalrates.estimators.core.resampling import Resampling
from vitalrates.estimators.core.samples import Samples
from vitalrates.estimators.vlt.settings import EVEN_SEXES


@dataclass(frozen=True, repr=False)
class BayesianVLT(BayesianSettings, MortalityEstimator[BayesianResult]):
    r"""The vertical life table, with counting, patchiness and uncertain durations in its interval.

    At each station the log ratio of the two stages scatters about what the ratio equation gives,
    and the counts are beta-binomial. A zero may be a chance miss or a true absence. Like the `VLT`,
    it assumes steady recruitment.

    Parameters
    ----------
    formula
        ``mortality ~ 1``, with covariates and groups as for the `VLT`.
    by
        A column, or several, whose groups are fitted apart. They join the formula, after ``|``.
    development, pairs, sex_ratio, temperature_offset
        As for the `VLT`.
    counted
        How many animals were staged in a sample, over all the survey's stages: a number or a
        column. By default it is read from the abundances: whole multiples of one number, up to
        2,000 in a sample, are taken as counts. Otherwise 200 is assumed, or fewer where a sample's
        stages stand in the proportions of fewer whole animals. Any but plain counts bring a
        warning.
    mortality_prior
        The mean and standard deviation of a normal prior for the mean rate, per day.
    effect_prior
        The standard deviation of a normal prior for a covariate's effect, per day for each standard
        deviation of the covariate.
    overdispersion_prior
        The median, and the standard deviation of the log, of a lognormal prior for the
        overdispersion. That is a quarter of the variance of the log ratio between stations; 0.02
        scatters the log ratio by about 0.28.
    duration_error, stage_error
        Standard deviations of log duration: one error common to both stages, and each stage's own.
    temperature_error
        The standard deviation in °C of an error that is common to all stations. These three
        errors are cut at three standard deviations.
    trend_error
        The standard deviation, per day, of an unknown trend in recruitment. One cruise cannot show
        it, and it adds to the rate one for one.
    draws
        For each of 16 chains, after the warm-up.

    Notes
    -----
    With :math:`R(m)` the ratio of the `VLT` at a station and :math:`\phi` the overdispersion, the
    count :math:`y` of the younger stage among :math:`n` of both is, where both are present,

    .. math:: y \sim \mathrm{BetaBinomial}(n, a, b), \qquad
        \psi(a) \approx \ln\frac{1 + R}{4 \phi}, \quad \psi(b) \approx \ln\frac{1 + 1 / R}{4 \phi},

    where :math:`\psi` is the digamma function. Each stage is absent from an unknown share of the
    stations, which is zero with a prior probability of a half.

    The estimate is the posterior median of :math:`m`. `to_arviz` needs the extra ``bayes``.

    References
    ----------
    Aksnes & Ohman (1996), Limnol. Oceanogr. 41: 1461-1469, for the ratio equation.

    Examples
    --------
    >>> import vitalrates as vr
    >>> survey = vr.datasets.simulated_survey()
    >>> cruise = survey.subset((survey.data["year"] == 2001) & (survey.data["day"] > 150))
    >>> fit = vr.BayesianVLT(pairs=["C3-C4"], counted=200, draws=200).fit(cruise, seed=1)
    >>> fit.tidy()[["pair", "estimate"]].round(2)
        pair  estimate
    0  C3-C4      0.09
    """

    _result_class = BayesianResult

    def _targets(self, samples: Samples) -> Sequence[Target]:
        pairs = super()._targets(samples)
        warn_of_unused_sex_ratio(self.sex_ratio, EVEN_SEXES, pairs)
        return pairs

    def _checked(self, resampling: Resampling) -> Resampling:
        if resampling.cluster:
            raise SettingError(
                "BayesianVLT has a posterior, and no bootstrap. Leave out n_boot= (--boot) "
                "and cluster= (--cluster)."
            )
        return replace(resampling, seed=chosen_seed(resampling.seed))

    def _fitter(self, samples: Samples, resampling: Resampling) -> BayesianFitter:
        staging = staging_of(samples, self.counted)
        samples.notes.extend(staging.notes)
        if guesses := [note for note in staging.notes if note.is_among(GUESSES)]:
            warn(
                f"The abundances are not plain counts. {sentences(guesses)} Give the real number "
                "with counted= (--counted)."
            )
        return BayesianFitter(self, samples, staging, resampling.seed or 0)
