"""The trend on invented registers, against the future that they went on to have."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import microsim
from microsim import InputError
from microsim.cli.main import cli
from microsim.forecasting.migration_trend import Peers
from microsim.forecasting.outliers import judge
from microsim.forecasting.past import Past
from microsim.forecasting.spreads import fit_spreads
from microsim.forecasting.unusual import find_unusual
from microsim.results.folder import read_table
from microsim.results.known_tables import unusual_table

SIZES = [40_000, 200_000, 100_000, 60_000]
KINDS = {"inferred": {}, "tables": {"flows": True, "external": True}}
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def ten_years_on(tables, assumptions="trend"):
    """The population of 2030 (region, sex, age), and the rows of unusual.csv."""
    result = microsim.project(tables, 10, assumptions=assumptions)
    last = result.projection.query("year == 2030")
    people = last["population"].to_numpy().reshape(last["region"].nunique(), 2, -1)
    return people, unusual_table(result.notices), result


def found(unusual):
    return {(x.table, x.year, x.region, x.treatment) for x in unusual.itertuples()}


@each_kind
@pytest.mark.parametrize("year", [2015, 2019])
def test_an_exodus_is_not_repeated(register, kind, year):
    made = register(SIZES, exodus={year: [0.2, 0, 0, 0]})
    people, unusual, _ = ten_years_on(made.tables(**kind))
    assert people[0].sum() == pytest.approx(made.people[2030][0].sum(), rel=0.05)
    assert ("migration", year, "R0", "pulled back") in found(unusual)
    if year == 2019:
        kept, _, _ = ten_years_on(made.tables(**kind, history={"keep": {"migration": ["R0:2019"]}}))
        assert kept[0].sum() < 0.9 * people[0].sum()


@each_kind
@pytest.mark.parametrize("years", [[2019], [2018, 2019], [2012, 2013]])
def test_a_wave_of_immigrants_is_left_out(register, kind, years):
    made = register(SIZES, wave=dict.fromkeys(years, 0.04))
    people, unusual, _ = ten_years_on(made.tables(**kind))
    assert people.sum() == pytest.approx(made.people[2030].sum(), rel=0.02)
    assert set(unusual["year"]) == set(years)


@each_kind
def test_two_years_of_an_epidemic_do_not_hide_each_other(register, kind):
    made = register(SIZES, epidemic={2018: 1.2, 2019: 1.45})
    truth = made.people[2030][..., 80:].sum()
    people, unusual, _ = ten_years_on(made.tables(**kind))
    assert people[..., 16:].sum() == pytest.approx(truth, rel=0.05)
    assert found(unusual) == {("deaths", year, "All", "left out") for year in (2018, 2019)}
    assert unusual["observed"].iloc[-1] == made.events[2019][1].sum()
    kept, unusual, _ = ten_years_on(made.tables(**kind, history={"keep": {"deaths": [2018, 2019]}}))
    assert kept[..., 16:].sum() < 0.9 * truth and set(unusual["treatment"]) == {"kept"}


@each_kind
def test_a_census_revision_is_no_part_of_migration(register, kind):
    made = register(SIZES, revision={2017: 0.05})
    people, unusual, _ = ten_years_on(made.tables(**kind))
    assert people.sum() == pytest.approx(made.people[2030].sum(), rel=0.02)
    assert found(unusual) == {("population", 2017, "All", "left out as a revision")}


def test_history_overrules_a_break_and_keeps_it_out_of_constant_rates(register):
    made = register(SIZES, revision={2017: 0.05})
    truth = made.people[2030].sum()
    treated, kept = (ten_years_on(made.tables(history=x))[0].sum() for x in ({}, {"breaks": []}))
    # A tenth of the 5% a year, reached gradually. The migrants' own births and deaths are left out.
    by_hand = 0.005 * truth * (10 - sum(0.8**k for k in range(1, 11)))
    assert treated - kept == pytest.approx(by_hand, rel=0.2)
    people, _, result = ten_years_on(made.tables(), "constant")
    assert people.sum() < 0.95 * truth and any("breaks = [2017]" in x for x in result.notices)
    people, _, result = ten_years_on(made.tables(history={"breaks": [2017]}), "constant")
    assert people.sum() == pytest.approx(truth, rel=0.02)
    assert not any("unusual year" in x for x in result.notices)


@pytest.mark.parametrize(("years", "fall"), [(10, 0.97), (5, 0.95), (3, 0.92), (2, 0.88)])
def test_after_years_of_falling_fertility_its_latest_level_is_kept(register, years, fall):
    levels = {2019 - years + k: fall**k for k in range(1, years + 1)}
    _, unusual, result = ten_years_on(register(SIZES, fertility=levels).tables())
    assumed = result.vital["total_fertility"].iloc[-1]
    assert assumed == pytest.approx(2.1 * fall**years, rel=0.05)  # three SEs of 3,600 births
    assert unusual.empty


def test_one_odd_last_year_of_births_has_half_weight(register):
    _, unusual, result = ten_years_on(register(SIZES, fertility={2019: 0.7}).tables())
    assert result.vital["total_fertility"].iloc[-1] == pytest.approx(2.1 * 0.85, rel=0.035)
    assert found(unusual) == {("births", 2019, "All", "half weight")}


@each_kind
def test_villages_with_steady_rates_are_forecast_nearly_as_well_as_by_no_change(register, kind):
    errors = []
    for seed in range(3):
        made = register([500] * 29 + [110], seed)
        people, _, result = ten_years_on(made.tables(**kind))
        now, truth = (made.people[year].sum(axis=(1, 2)) for year in (2020, 2030))
        errors.append([np.abs(x / truth - 1).mean() for x in (people.sum(axis=(1, 2)), now)])
        lives = result.vital.filter(like="life_expectancy")
        assert lives.min().min() > 70 and lives.max().max() < 82
    model, no_change = np.mean(errors, axis=0)
    assert model <= 1.5 * no_change


def test_constant_rates_are_said_to_be_noise_or_a_shock(register):
    made = register([500] * 29 + [110], exodus={2019: [0.4] + [0] * 29})
    _, _, result = ten_years_on(made.tables(flows=True, width=1), "constant")
    said = "\n".join(result.notices)
    assert "repeat an unusual year for ever: net migration of R0 in 2019" in said
    assert "rates of deaths are mostly chance in 30 regions" in said
    assert "far outside a region's own past. For a year, it is: 'R0' −" in said


def test_a_lone_village_gets_a_believable_life_expectancy(register):
    for seed in range(4):
        lives = ten_years_on(register([110], seed).tables())[2].vital.filter(like="life_expectancy")
        assert lives.min().min() > 62 and lives.max().max() < 90


def test_registers_with_no_shock_seldom_have_a_finding(register):
    """At the rate that the manual gives, 3 or more of 16 has a chance of under 1%."""
    sizes = [SIZES, [500] * 30]
    data = [register(each, seed).tables() for each in sizes for seed in range(8)]
    assert sum(bool(find_unusual(Past(microsim.load_dataset(x))).found) for x in data) <= 2


def test_a_shock_does_not_widen_the_intervals_but_lasting_swings_do(register):
    def spreads(**levels):
        return fit_spreads(microsim.load_dataset(register(SIZES, **levels).tables()))

    calm, struck = spreads(), spreads(epidemic={2016: 1.5}, wave={2013: 0.04})
    assert struck.mortality.size < 1.2 * calm.mortality.size
    assert struck.external.size < 1.2 * calm.external.size
    cycle = {year: 0.5 + 0.5 * np.sin((year - 2005) * np.pi / 7.5) for year in range(2005, 2020)}
    # A sine of that amplitude has a standard deviation of 0.71%, and a median deviation of 0.74%.
    waves = spreads(wave={year: 0.02 * level for year, level in cycle.items()})
    assert waves.external.size == pytest.approx(0.0071, rel=0.15)
    swings = spreads(exodus={year: [0.02 * level, 0, 0, 0] for year, level in cycle.items()})
    assert swings.regional[0] == pytest.approx(1.4826 * 0.0074, rel=0.25)
    assert calm.regional.max() < 0.002


def test_the_datas_own_swings_reach_the_forecast(register):
    cycle = {year: 0.03 + 0.03 * np.sin((year - 2005) * np.pi / 7.5) for year in range(2005, 2020)}
    made = register(SIZES, exodus={year: [level, 0, 0, 0] for year, level in cycle.items()})
    paths = microsim.forecast(made.tables(), 5, 200).intervals.paths("R0")
    # Swings of 3.3% that keep 0.8 a year add up to 11% in five years. The least width is 2.8%.
    assert np.log(paths[-1]).std() > 0.08


def test_chance_gains_are_shrunk_away_and_real_ones_are_kept():
    """Villages of 500, with 10 years of moves by 10% of their people: chance gives 0.45% a year."""
    rng, people = np.random.default_rng(0), np.full(2000, 500.0)
    chance = rng.normal(size=2000) * np.sqrt(0.1 / 500 / 10)
    for real in (0.0, 0.01):
        truth = rng.normal(size=2000) * real
        net = (truth + chance) * people
        peers = Peers(net, people, 10, 0.1)
        # The variance between them has a standard error of 3% of the whole.
        assert peers.own_share == pytest.approx(real**2 / (real**2 + 2e-5), abs=0.1)
        shrunk = peers.shrunk(net[:, None, None]).ravel()
        assert shrunk.sum() == pytest.approx(net.sum())
        assert (shrunk / people - truth).std() < 0.95 * chance.std()


@given(st.integers(0, 10**6), st.integers(6, 20), st.floats(-5, 5), st.floats(0.1, 100))
def test_findings_do_not_depend_on_a_series_level_or_unit(seed, length, level, unit):
    rng, years = np.random.default_rng(seed), np.arange(length)
    values = rng.normal(size=(length, 5))
    values[rng.integers(length)] += 40
    plain = judge(years, values, np.array(1.0)).unusual
    assert plain[values > 20].all()
    assert (judge(years + 1990, level + unit * values, np.array(unit)).unusual == plain).all()


def test_a_new_level_that_lasts_is_no_shock():
    def unusual(length):
        values = np.array([0.0] * 14 + [30.0] * length)[:, None]
        return judge(np.arange(len(values)), values, np.array(1.0)).unusual.sum()

    assert [unusual(length) for length in (1, 4, 5)] == [1, 4, 0]


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ({"leave_out": {"deaths": [2030]}}, "history.leave_out.deaths: .* no deaths for 2030"),
        ({"leave_out": {"death": [2019]}}, "history.*death"),
        ({"keep": {"migration": ["R9:2019"]}}, "no region 'R9'"),
        ({"keep": {"deaths": ["soon"]}}, "should be a year"),
        ({"breaks": [2020]}, "no change in population for 2020. Its years run from 2005 to 2019"),
        ({"keep": {"births": 2019}, "leave_out": {"births": 2019}}, "also listed to be left out"),
        ({"leave_out": {"deaths": [*range(2005, 2020)]}}, "leaves out every year"),
        ({"leave_out": {"migration": [*range(2005, 2020)]}}, "leaves out every year"),
    ],
)
def test_a_bad_history_is_refused(register, history, message):
    with pytest.raises(InputError, match=message):
        ten_years_on(register(SIZES[:2]).tables(history=history))


def test_check_and_forecast_tell_of_a_shock_and_write_it(register, tmp_path, capsys):
    def run(*words):
        cli([str(word) for word in words], standalone_mode=False)
        return capsys.readouterr().out

    for name, levels in {"calm": {}, "struck": {"epidemic": {2019: 1.4}}}.items():
        (tmp_path / name).mkdir()
        for table, frame in register(SIZES, **levels).tables().items():
            if isinstance(frame, pd.DataFrame):
                frame.to_csv(tmp_path / name / f"{table}.csv", index=False)
    assert "No problems found" in run("check", tmp_path / "calm")
    shown = run("check", tmp_path / "struck", "--out", tmp_path / "checked")
    assert "No problems" not in shown and "1 unusual year" in shown
    shown = run(
        "forecast", tmp_path / "struck", "--years", 5, "--draws", 20, "--out", tmp_path / "f"
    )
    assert "not taken as lasting: deaths in 2019" in shown and "life expectancy, women 7" in shown
    checked, used = (read_table(tmp_path / name / "unusual.csv") for name in ("checked", "f"))
    assert list(used) == ["table", "year", "region", "observed", "usual", "treatment"]
    assert checked.equals(used) and used["observed"][0] == pytest.approx(
        1.35 * used["usual"][0], 0.1
    )
    past, ahead = (read_table(tmp_path / "f" / f"{x}vital.csv") for x in ("past_", ""))
    lives = [x.query("region == 'All'")["life_expectancy_F"] for x in (past, ahead)]
    assert lives[0].iloc[-1] + 2 < lives[1].iloc[0] == pytest.approx(lives[0].iloc[-2], abs=1)
    assert "Unusual years" in (tmp_path / "f" / "report.html").read_text("utf-8")
