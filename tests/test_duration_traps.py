"""Durations under sparse sampling, in other units, in other orders and at other temperatures."""

import io

import numpy as np
import pandas as pd
import pytest
from intervals.heinle import DURATIONS, MOULTS, SKEWED, STAGES, staged
from intervals.study import failed
from numpy.testing import assert_allclose
from scipy import stats

import vitalrates as vr
from vitalrates.estimators.heinle.curves import logistic
from vitalrates.simulate import IBM, CohortModel

ENDS = ["conf_low", "conf_high"]
few_samples = pytest.mark.filterwarnings("ignore:sample size")
ALPHA = 9.11


def covers(tidy, truth=DURATIONS):
    return (tidy["conf_low"] < truth) & (truth < tidy["conf_high"])


def fortnightly(seed):
    rng = np.random.default_rng(seed)
    return staged(rng, np.arange(95 + rng.uniform(0, 14), 160, 14), 5, 100)


@few_samples
def test_fortnightly_samples_cover_and_are_called_rough():
    """The delta method alone covered in 42 %."""
    table = pd.concat(fortnightly(seed).assign(site=seed) for seed in range(12))
    tidy = vr.HeinleGraph("stage ~ day | site", "interpolate").fit(table).tidy()
    assert covers(tidy, np.tile(DURATIONS, 12)).mean() > 0.9
    assert (tidy["conf_high"] - tidy["conf_low"]).median() < 12
    assert tidy["note"].str.contains("between two dates").any()


@few_samples
def test_a_bootstrap_of_identical_tanks_still_allows_for_the_gaps():
    table = pd.concat(fortnightly(1).assign(tank=tank) for tank in range(3))
    graph = vr.HeinleGraph(method="interpolate")
    tidy = graph.fit(table, n_boot=10, seed=1, cluster="tank").tidy()
    assert covers(tidy).all()
    assert_allclose(tidy[ENDS], graph.fit(table).tidy()[ENDS])


def test_logistic_curves_through_skewed_moults_are_not_trusted():
    """With so many animals, the curves' misfit is far more than the counting error."""
    days, spreads = np.arange(100, 190, 3.0), np.array([2, 3, 6, 10])
    table = staged(np.random.default_rng(1), days, spreads, 5000, SKEWED)
    tidy = vr.HeinleGraph().fit(table).tidy()
    assert (tidy["estimate"] - DURATIONS).max() > 0.4
    assert covers(tidy).all()


@few_samples
@pytest.mark.parametrize(("step", "raised"), [(4, False), (12, False), (12, True)])
def test_the_unit_of_abundance_changes_nothing(step, raised):
    rng = np.random.default_rng(2)
    table = staged(rng, np.arange(100.0, 155, step), 5, 100)
    numbers = table[STAGES].mul(rng.uniform(1, 1.2, len(table)) if raised else 1, axis=0)
    graph = vr.HeinleGraph(method="interpolate")
    first, *others = (graph.fit(table.assign(**numbers * unit)) for unit in (1, 1e-4, 1e6))
    for fit in others:
        pd.testing.assert_frame_equal(fit.tidy(), first.tidy(), rtol=1e-6)
        assert list(fit.check()) == list(first.check())
    said = "do not show how many animals" if raised else "taken as counts"
    assert said in " ".join(str(first).split())


def test_whole_abundances_show_recruitment():
    table = staged(np.random.default_rng(1), np.arange(100.0, 150, 4), 5, np.arange(1, 14) * 50)
    per_area = table.rename(columns={stage: f"{stage} (ind/m2)" for stage in STAGES})
    with pytest.warns(vr.VitalRatesWarning, match="still recruiting"):
        vr.HeinleGraph(method="interpolate").fit(per_area)


@pytest.mark.parametrize(
    "names",
    [
        ["L1", "L2", "L3", "L4"],
        ["instar 8", "instar 9", "instar 10", "instar 11"],
        ["zoea I", "zoea II", "megalopa", "crab"],
        ["egg", "larva", "pupa", "adult"],
        ["C1", "C2", "C3", "C4"],
    ],
)
@pytest.mark.parametrize("form", [dict, pd.Series, lambda counts: pd.DataFrame([counts])])
def test_absent_stages_keep_their_place(names, form):
    def rates(start, end):
        counts = ({s: n for s, n in zip(names, own, strict=True) if n} for own in (start, end))
        return vr.moulting_rates(*map(form, counts), same_animals=True).tidy()["estimate"]

    assert_allclose(rates([100, 0, 100, 0], [80, 20, 90, 10]), [0.2, np.nan, 0.1])
    assert_allclose(rates([10, 50, 50, 0], [0, 55, 45, 10]), [1, 0.1, 0.2])


def test_numbers_and_ordered_categories_give_the_order():
    start, end = {"L10": 50, "L9": 100}, {"L11": 5, "L10": 65, "L9": 80}
    assert_allclose(vr.moulting_rates(start, end).tidy()["estimate"], [0.2, 0.1])
    kind = pd.CategoricalDtype(["small", "medium", "large"], ordered=True)
    start, end = (
        pd.Series(np.repeat(kind.categories, counts), dtype=kind).value_counts()
        for counts in ([10, 50, 20], [8, 47, 25])
    )
    assert_allclose(vr.moulting_rates(start, end).tidy()["estimate"], [0.2, 0.1])


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        (["larva", "crab"], ["megalopa", "crab"], "which of larva.*megalopa.*youngest first"),
        (["larva", "pupa"], ["pupa", "larva"], "conflicting orders"),
        (["adult", "larva", "pupa"], ["adult", "larva", "pupa"], "adults last"),
        (["C1", "C2", "depth"], ["C1", "C2", "depth"], "depth is no copepod stage"),
    ],
)
def test_an_order_that_cannot_be_known_is_refused(start, end, message):
    with pytest.raises(vr.VitalRatesError, match=message):
        vr.moulting_rates(dict.fromkeys(start, 10), dict.fromkeys(end, 10))


def test_stages_in_rows_are_refused():
    counts = pd.DataFrame({"a": [50, 40], "b": [45, 45]}, index=["C1", "C2"])
    with pytest.raises(vr.VitalRatesError, match=r"start\.T"):
        vr.moulting_rates(counts, counts)


def test_a_few_moults_get_exact_limits():
    """Wilson's limit for one moult in 20 is 0.009, which a true 0.008 misses 15 % of the time."""
    start = {"C1": 20, "C2": 20, "C3": 0}
    tidy = vr.moulting_rates(start, {"C1": 19, "C2": 1, "C3": 20}, same_animals=True).tidy()
    assert stats.binom.sf(0, 20, tidy["conf_low"][0]) == pytest.approx(0.025)
    assert tidy["duration_low"][1] == 0 and "shorter than the incubation" in tidy["note"][1]


def test_moulting_rates_say_what_they_take_for_counts():
    start, end = pd.Series({"C1": 101, "C2": 60}), pd.Series({"C1": 80, "C2": 81})
    counted = vr.moulting_rates(start, end)
    assert "animals counted" in " ".join(str(counted).split())
    small = vr.moulting_rates(start * 1e-4, end * 1e-4).tidy()
    with pytest.warns(vr.VitalRatesWarning, match="raised from a subsample"):
        large = vr.moulting_rates(start * 1e6, end * 1e6).tidy()
    assert_allclose([small["estimate"][0], large["estimate"][0]], 21 / 101)
    assert small["conf_low"].isna().all()


def slowness(temperature):
    """Durations relative to those at 4 °C."""
    return ((temperature + ALPHA) / (4 + ALPHA)) ** -2.05


def tank(temperature):
    days = np.arange(100.0, 150, 2)
    shares = -np.diff(stats.norm.cdf((days[:, None] - MOULTS) / 4), prepend=1, append=0)
    table = pd.DataFrame(50 * shares, columns=STAGES)
    return table.assign(day=days * slowness(temperature), temperature=temperature)


@pytest.fixture(scope="module")
def cold_tank():
    return vr.HeinleGraph(method="interpolate").fit(tank(4))


@pytest.fixture(scope="module")
def warm_sea():
    """A steady population at 8 °C that dies at 0.08 per day."""
    ages = np.append(0, np.cumsum(DURATIONS * slowness(8)))
    numbers = np.tile(-np.diff(np.exp(-0.08 * ages)), (3, 1))
    return vr.read_survey(pd.DataFrame(numbers, columns=STAGES[1:4]).assign(temperature=8))


def table_file(header, *rows):
    return vr.read_development(io.StringIO("\n".join([header, *rows])))


def test_durations_from_another_temperature_are_warned_of(cold_tank, warm_sea):
    in_file = table_file("stage,duration,Temp (°C)", "C2,5,4", "C3,6,4", "C4,8,4")
    by_hand = vr.FixedDurations({"C2": 5, "C3": 6, "C4": 8}, temperature=4)
    for measured in (cold_tank, in_file, by_hand):
        vlt = vr.VLT(development=measured)
        with pytest.warns(vr.VitalRatesWarning, match="measured at 4 °C.*of 8 °C"):
            too_warm = vlt.fit(warm_sea)
        assert failed(too_warm, "temperature range")
        assert not failed(vlt.fit(warm_sea.assign(temperature=4.2)), "temperature range")


def test_the_cures_give_the_true_rate(cold_tank, warm_sea):
    tanks = vr.HeinleGraph(method="interpolate", by="temperature")
    rows = [f"{s},{d * slowness(t)},{t}" for t in (4, 12) for s, d in [("C2", 5), ("C3", 6)]]
    for development in (
        vr.fit_belehradek(cold_tank, alpha=ALPHA),
        vr.fit_belehradek(tanks.fit(pd.concat([tank(4), tank(12)]))),
        table_file("stage,duration,temperature,alpha", "C2,5,4,9.11", "C3,6,4,9.11"),
        table_file("stage,duration,temperature", *rows),
    ):
        tidy = vr.VLT(development=development, pairs=["C2-C3"]).fit(warm_sea).tidy()
        assert_allclose(tidy["estimate"], 0.08, rtol=0.01)


def test_each_stage_keeps_the_temperature_that_it_met():
    warming = tank(4).assign(temperature=lambda table: (table["day"] - 100) / 5)
    fit = vr.HeinleGraph(method="interpolate").fit(warming)
    measured_at = vr.VLT(development=fit).development.temperature
    assert_allclose(list(measured_at.values()), [3.5, 4.6, 6], atol=0.02)


@pytest.mark.filterwarnings("ignore:temperature= has no effect")
def test_simulators_warn_of_another_temperature():
    days = vr.FixedDurations({"C4": 5, "C5": 10}, temperature=4)
    with pytest.warns(vr.VitalRatesWarning, match="measured at 4 °C"):
        CohortModel(development=days, temperature=8, eggs_per_day=1, days=5).run()
    with pytest.warns(vr.VitalRatesWarning, match="measured at 4 °C"):
        IBM(development=days, temperature=8).run(days=2, eggs=10, seed=1)
    IBM(development=days).run(days=2, eggs=10, seed=1)


def test_a_moulting_experiment_keeps_its_temperature():
    start, end = {"C1": 100, "C2": 60, "C3": 40}, {"C1": 80, "C2": 65, "C3": 55}
    tidy = vr.moulting_rates(start, end, temperature=4).tidy()
    durations = vr.read_development(tidy[["stage", "duration", "temperature"]])
    assert vr.fit_belehradek(durations, alpha=ALPHA).duration("C1", 8) == pytest.approx(
        5 * slowness(8)
    )


def test_durations_without_a_possible_temperature_cannot_be_scaled():
    with pytest.raises(vr.VitalRatesError, match="state no temperature"):
        vr.fit_belehradek(vr.FixedDurations({"C1": 5}), alpha=ALPHA)
    with pytest.raises(vr.VitalRatesError, match="Convert the temperature"):
        vr.FixedDurations({"C1": 5}, temperature=277)


def test_many_incubations_print_in_brief():
    start = pd.DataFrame({"C1": [100] * 40, "C2": 60, "C3": 40})
    rates = vr.moulting_rates(start, start + np.array([-20, 5, 15]), same_animals=True)
    assert len(rates.tidy()) == 80
    assert "the first 60 of 80 rows; tidy() gives them all" in str(rates)
    assert str(rates).count("\n") < 80


@pytest.mark.parametrize("seed", range(5))
def test_a_logistic_curve_crosses_where_that_of_statsmodels_does(seed):
    import statsmodels.api as sm

    rng = np.random.default_rng(seed)
    day, animals = np.arange(100.0, 160, 6), rng.integers(20, 400, 10)
    past = rng.binomial(animals, 1 / (1 + np.exp((125 - day) / (3 + 4 * seed))))
    counts = np.column_stack([past, animals - past])
    intercept, slope = sm.GLM(counts, sm.add_constant(day), sm.families.Binomial()).fit().params
    assert logistic(day, past, animals, None).crossing == pytest.approx(
        -intercept / slope, abs=1e-6
    )
