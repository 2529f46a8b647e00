"""How the Bayesian life table's posterior is sampled, condensed and diagnosed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from patches import Patches
from scipy import stats
from scipy.signal import lfilter

import vitalrates as vr
from vitalrates.estimators.bayes import exploring, model
from vitalrates.estimators.bayes.condensing import condensed
from vitalrates.estimators.bayes.mixing import mixing_of
from vitalrates.estimators.bayes.sampler import mode_of, sample_posterior
from vitalrates.estimators.bayes.settings import priors_of
from vitalrates.report.draws import arviz
from vitalrates.stages import Pair

pytestmark = pytest.mark.filterwarnings("ignore::vitalrates.VitalRatesWarning")


def posterior_of(table, covariates=(), pair=("C3", "C4")):
    table = table[table[list(pair)].any(axis=1)]
    ones = np.ones(len(table))
    return model.Posterior.of(
        table[list(pair)].to_numpy(float).T,
        np.column_stack([ones, table[list(covariates)]]),
        vr.rates.development_set("campbell2001"),
        Pair(*pair),
        {"temperature": table["temperature"].to_numpy()},
        ones,
        priors_of(vr.BayesianVLT()),
    )


@pytest.mark.parametrize("length", [10, 13, 400])
@pytest.mark.parametrize("memory", [-0.5, 0, 0.6, 0.99])
def test_the_diagnostics_equal_those_of_arviz(length, memory):
    rng, package = np.random.default_rng(length), arviz()
    # They are rounded, as a chain that stays put has equal draws.
    draws = np.exp(lfilter([1], [1, -memory], rng.standard_normal((16, length))).round(1))
    sizes = package.ess(draws, method="bulk"), package.ess(draws, method="tail", prob=(0.05, 0.95))
    found = mixing_of([draws, np.zeros(draws.shape)])
    assert found["r_hat"] == pytest.approx(float(package.rhat(draws)), rel=1e-9)
    assert found["ess"] == round(float(min(sizes)))


def test_the_sampler_finds_a_skewed_and_a_heavy_tailed_distribution():
    laws = stats.loggamma(2), stats.t(5), stats.norm(0.5, 0.8)

    def density(points):
        return sum(law.logpdf(own) for law, own in zip(laws, points.T, strict=True))

    chains = sample_posterior(density, np.zeros(3), 1, 1000, np.random.default_rng(1))
    levels = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    for law, draws in zip(laws, chains.reshape(-1, 3).T, strict=True):
        # Four Monte Carlo errors, at 7,000 effective draws.
        allowed = 4 * np.sqrt(levels * (1 - levels) / 7000)
        assert (np.abs(law.cdf(np.quantile(draws, levels)) - levels) < allowed).all()


@pytest.mark.parametrize("adults", [False, True])
def test_straightening_leaves_the_prior_as_it_is(adults):
    table, _ = Patches(hauls=10).simulate(1)
    pair = ("C5", "C6") if adults else ("C3", "C4")
    posterior = posterior_of(table.assign(C6=50), ["temperature"], pair)
    straight = posterior.straightened(np.diag([9.0, 2, 1, 1, 1, 1, 1]))

    def prior(points):
        return straight._parameters(points).log_prior

    chains = sample_posterior(prior, straight.start, 4, 2000, np.random.default_rng(1))
    draws, nuisances = straight.quantities(chains, np.random.default_rng(1))
    law = stats.truncnorm(-0.5 if adults else -np.inf, np.inf, 0.1, 0.2)
    # Four Monte Carlo errors, at 10,000 effective draws.
    assert stats.kstest(draws[..., 0].ravel(), law.cdf).statistic < 0.02
    assert np.std(draws[..., 2] * posterior.spread) == pytest.approx(0.1, rel=0.03)
    assert abs(np.corrcoef(draws[..., 0].ravel(), nuisances.duration_error.ravel())[0, 1]) < 0.04


@pytest.fixture(scope="module")
def many_stations():
    return Patches(hauls=900, counted=40, absent=0.1).simulate(1)[0]


@pytest.mark.parametrize("covariates", [[], ["temperature"]])
def test_a_few_weighted_stations_have_the_density_of_all(many_stations, covariates):
    posterior = posterior_of(many_stations, covariates)
    found = exploring.sampled(posterior, 40, np.random.default_rng(1))
    assert len(found.posterior.weights) < 0.6 * len(posterior.weights)
    assert found.posterior.weights.sum() == pytest.approx(len(posterior.weights))
    points = found.chains.reshape(-1, found.chains.shape[2])
    assert np.ptp(found.posterior(points) - posterior.like(found.posterior)(points)) < 1e-3
    readings = exploring.readings_of_zeros(posterior, found.posterior)
    assert_allclose(readings, exploring.readings_of_zeros(posterior, posterior), atol=1e-4)


def test_the_stations_whose_adults_die_least_stand_for_themselves(many_stations):
    posterior = posterior_of(many_stations.assign(C6=50), ["temperature"], ("C5", "C6"))
    points = np.random.default_rng(1).normal([0, 0.5, 0, 0, 0, 0, 0], 0.05, (20, 7))
    few = condensed(posterior, points)
    coldest = np.argmin(few.covariates)
    assert few.covariates[coldest] == posterior.covariates.min() and few.weights[coldest] == 1
    assert few.weights.sum() == pytest.approx(len(posterior.weights))


def test_a_mode_is_found_however_large_the_log_density():
    def density(points):
        return -1e7 - ((points - 2) ** 2) @ [1e3, 1e-2]

    assert_allclose(mode_of(density, np.zeros(2)), 2, atol=0.01)


def test_all_stations_are_weighed_if_a_few_cannot_stand_for_them(many_stations, monkeypatch):
    monkeypatch.setattr(exploring, "_TRIAL_POINTS", 2)
    posterior = posterior_of(many_stations[:400])
    found = exploring.sampled(posterior, 10, np.random.default_rng(1))
    assert np.array_equal(found.posterior.counts, posterior.counts)


def test_printing_weighs_no_posterior(monkeypatch):
    table, _ = Patches(absent=(0, 0, 0.4, 0, 0)).simulate(1)
    fit = vr.BayesianVLT(pairs=["C3-C4"], draws=20).fit(table, seed=1)
    monkeypatch.delattr(model.Posterior, "_log_density")
    assert "if missed by chance" in str(fit.check())
    for shown in (str(fit), repr(fit), fit._repr_html_()):
        assert "C3-C4" in shown
