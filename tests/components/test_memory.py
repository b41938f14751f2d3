"""Memory: homes, returns from abroad, and flows that stay the tables'."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import microsim
from calibration.return_rates import hidden_moves, model_figures
from calibration.validation import compare
from microsim.assumptions import home_cohorts
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.components.homes.home_counts import home_figures
from microsim.data.home_tables import AWAY, FOREIGN_EMIGRANTS, NATIONAL_IMMIGRANTS, REPEATS
from microsim.data.sources import EXAMPLES
from microsim.data.synthetic import generate_rates
from microsim.engine.model import RegionalModel
from microsim.errors import InputError
from microsim.macro.expected import expected_values
from microsim.macro.trajectory import OUT_MIGRANTS
from microsim.migration.returning import ReturnRates
from microsim.running.one_replicate import simulate
from microsim.running.run_settings import check_settings


@pytest.fixture(scope="module")
def country():
    """Four regions, with about 3% a year moving between them and 1.5% leaving for abroad."""
    rates = generate_rates(people=400_000)
    emigration = rates.flows.leaving() / 2
    immigrants = emigration * rates.population.sum(axis=-1)
    rates = replace(rates, emigration=emigration, immigrants=immigrants)
    return replace(Assumptions.of(rates), memory=True)


@pytest.fixture(scope="module")
def lived(country):
    """A run of 15 years, its histories, and its people at the end."""
    logs = []
    model = RegionalModel(
        under_scenario(country), sample=0.1, on_events=lambda _, x: logs.append(x)
    )
    return model.run(15), pd.concat(logs, ignore_index=True), model.people()


def same(one, other):
    names = ("population", "events", "flows", "incentive_cost", "homes")
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in names)


def grant(assumptions, **keys):
    region = assumptions.rates.axes.regions[0]
    change = {"what": "incentive", "region": region, "home": region, "add": 5.0} | keys
    return under_scenario(assumptions, microsim.Scenario(change=[change]))


def test_flows_stay_the_tables_and_the_test_would_see_it_if_not(country, monkeypatch):
    model = under_scenario(country)
    expected = expected_values(model, 10)
    assert compare([RegionalModel(model).run(10)], expected).agents_verdict != "rejected"
    solved = home_cohorts.HomeCohorts.factors_in

    def too_many(self, year):
        return (factors := solved(self, year))._replace(
            homeward=factors.homeward * np.float32(1.25)
        )

    monkeypatch.setattr(home_cohorts.HomeCohorts, "factors_in", too_many)
    assert compare([RegionalModel(model).run(10)], expected).agents_verdict == "rejected"


def test_children_keep_their_flows_though_their_mothers_are_seldom_recent(country, monkeypatch):
    """Here children move far less than women do, so mothers and other women are very unlike."""
    migration = np.asarray(country.rates.migration) * 2
    migration[..., :3] /= 3
    rates = replace(country.rates, migration=migration)
    model = under_scenario(replace(country, rates=rates, families=True))
    expected = expected_values(model, 12)

    def errors(run):
        """Of children's moves. Siblings and returns make their variance under 2 times Poisson's."""
        found, due = (x.events[2:, OUT_MIGRANTS, :, :, :15].sum() for x in (run, expected))
        return (found - due) / np.sqrt(2 * due)

    run = RegionalModel(model).run(12)
    compare([run], expected).assert_agrees()
    assert abs(errors(run)) < 3
    monkeypatch.setattr("microsim.components.families.measured_pulls", lambda *_: None)
    assert errors(RegionalModel(model).run(12)) < -3


@pytest.mark.parametrize(("aimed", "families"), [(False, False), (True, False), (True, True)])
def test_agents_threads_shards_and_resuming_give_the_same_bytes(country, aimed, families, tmp_path):
    country = replace(country, families=families)
    model = grant(country) if aimed else under_scenario(country)
    settings = check_settings(years=5, sample=0.005, threads=1)
    whole = simulate(model, settings)
    assert home_figures(whole)["returning_immigrants"][:-1].sum() > 0
    for options in ({"engine": "agents"}, {"shards": 1 if families else 5, "threads": 2}):
        assert same(simulate(model, settings.changed(**options)), whole)
    checkpoint = tmp_path / "saved.npz"
    simulate(model, settings.changed(years=4, checkpoint_seconds=0), checkpoint=checkpoint)
    assert checkpoint.exists()
    assert same(simulate(model, settings, checkpoint=checkpoint), whole)


def test_families_say_where_children_arrive_so_unlike_women_that_the_fit_cannot_hold(country):
    def why(rates, memory=True):
        model = under_scenario(replace(country, rates=rates, families=True, memory=memory))
        return model.parameters.components[0].why_inexact(model)

    people = country.rates.population.copy()
    people[0, :, :3] /= 4  # so a quarter as many leave, and as many arrive
    few_children = replace(country.rates, population=people)
    assert "In Region 1" in why(few_children)
    assert not why(few_children, memory=False) and not why(country.rates)


def test_looking_at_a_run_with_families_changes_no_later_count_of_kin(country):
    model = under_scenario(replace(country, families=True))
    looked_at, unseen = (RegionalModel(model, sample=0.1) for _ in range(2))
    looked_at.run(3)
    assert np.array_equal(looked_at.run(4).kin, unseen.run(7).kin)


def test_a_scenario_that_changes_nothing_has_no_effect(country):
    nothing = microsim.Scenario(change=[{"what": "income", "factor": 1}])
    models = under_scenario(country), under_scenario(country, nothing), grant(country, add=0.0)
    first, *others = (RegionalModel(model, sample=0.05).run(5) for model in models)
    assert all(same(first, other) for other in others)


def test_the_counts_are_those_of_the_histories(lived):
    run, events, people = lived
    counts = {name: x[:, 0] * 0.1 for name, x in home_figures(run).items()}
    region, moves = run.axes.regions[0], events.query("event == 'move'")
    here = people[people["region"] == region]
    assert counts["born_in_region"][-1] == pytest.approx((here["birth_region"] == region).sum())
    homeward = (moves["destination"] == region) & (moves["home"] == region)
    assert np.nansum(counts["returning_in_migrants"]) == pytest.approx(homeward.sum())
    events = events.assign(next=events.groupby("person")["date"].shift(-1).fillna(np.inf))
    immigrated = (events["event"] == "immigration") & (events["region"] == region)
    arrivals = events[immigrated | (events["destination"] == region)]
    for years in (5, 10):
        stayed = arrivals[arrivals["next"] - arrivals["date"] >= years]
        by_year = np.bincount((stayed["date"] - run.base_year).astype(int))[: 15 - years]
        assert counts[f"still_there_after_{years}"][: 15 - years] == pytest.approx(by_year)
        assert np.isnan(counts[f"still_there_after_{years}"][15 - years :]).all()


def test_an_emigrant_returns_home_as_the_same_person(lived):
    events = lived[1].query("event in ['emigration', 'immigration']")
    before = events.groupby("person")[["event", "home", "birth_date"]].shift()
    back = events[before["event"] == "emigration"]
    assert len(back) > 500
    assert (back["event"] == "immigration").all()
    assert (back["region"] == before.loc[back.index, "home"]).all()
    assert (back["birth_date"] == before.loc[back.index, "birth_date"]).all()


def test_home_is_the_birthplace_and_then_where_one_lives_at_15(lived):
    run, events, people = lived
    young = people[people["birth_date"] >= run.base_year]
    assert young["home"].equals(young["birth_region"])
    # These are 15 at the fifth new year.
    born = events[events["birth_date"].floordiv(1) == run.base_year - 11]
    then = born[born["date"] < run.base_year + 5].groupby("person").tail(1).set_index("person")
    then = then[~then["event"].isin(["emigration", "death"])]
    homes = people.set_index("person")["home"].reindex(then.index).dropna()
    assert len(homes) > 200
    assert (homes == then["destination"].fillna(then["region"])[homes.index]).all()


def test_founders_birthplaces_and_returns_are_those_that_the_rules_keep(country):
    people = expected_values(under_scenario(country), 150).population[-1]
    rates = replace(country.rates, population=country.rates.axes.to_groups(people, axis=2))
    counts = home_figures(
        RegionalModel(under_scenario(replace(country, rates=rates)), sample=0.2).run(50)
    )
    for name in ("born_in_region", "born_abroad"):
        assert np.ptp(counts[name][:, -1] / counts["people"][:, -1]) < 0.04


def test_a_grant_for_a_home_pays_and_draws_only_its_people(country):
    region, found = country.rates.axes.regions[0], []
    for model in (under_scenario(country), grant(country)):
        logs = []
        run = RegionalModel(model, sample=0.5, on_events=lambda _, x, to=logs: to.append(x)).run(1)
        moves = logs[-1][logs[-1]["destination"] == region]
        found.append(((moves["home"] == region).sum(), (moves["home"] != region).sum()))
    (own, others), (paid, unpaid) = found
    assert unpaid == others
    assert run.incentive_cost.sum() == pytest.approx(5 * paid / 0.5)
    # The odds rise by exp(0.06 × 5), and the rate by less: staying has a share of 0.75 to 1.
    added, most = paid - own, (np.exp(0.3) - 1) * own
    assert 0.5 * most - 3 * added**0.5 < added < most + 3 * added**0.5
    with pytest.raises(InputError, match="--memory"):
        grant(replace(country, memory=False))


def test_a_census_of_the_agents_finds_the_movers_of_a_model_without_memory(country):
    def movers(assumptions):
        model = RegionalModel(under_scenario(assumptions))
        origins = model.people().set_index("person")["region"].rename("origin")
        model.run(5)
        both = model.people().join(origins, on="person", how="inner")
        return (both["origin"] != both["region"]).mean()

    factors = hidden_moves(country, country.returning, 5)
    solved = replace(
        country, rates=replace(country.rates, migration=country.rates.migration * factors)
    )
    wanted = movers(replace(country, memory=False))
    assert movers(solved) == pytest.approx(wanted, rel=0.03)
    assert movers(country) < 0.8 * wanted


@pytest.fixture
def folder(tmp_path):
    """A copy of a bundled data set, to add to."""
    for file in (EXAMPLES / "silistra").iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    return tmp_path


def test_the_expected_figures_are_those_that_the_agents_live(country):
    returning, logs = ReturnRates(to_abroad=0.5), []
    model = under_scenario(replace(country, returning=returning))
    RegionalModel(model, on_events=lambda _, x: logs.append(x)).run(1)
    figures, founders, first = model_figures(country, returning), logs[0], logs[-1]
    founders = founders.dropna(subset="birth_region")
    arrived = first.query("event == 'immigration'")["home"].notna()
    samples = {
        AWAY: founders["birth_region"] != founders["region"],
        FOREIGN_EMIGRANTS: first.query("event == 'emigration'")["home"].isna(),
        NATIONAL_IMMIGRANTS: arrived,
    }
    for name, sample in samples.items():
        assert sample.mean() == pytest.approx(figures[name], abs=4 * sample.sem())


def test_tables_of_birthplaces_and_movers_give_back_the_rates_that_made_them(folder):
    plain = microsim.calibrate(folder, 5, align=False).parameters
    one, other = plain.rates.axes.regions
    figures = model_figures(plain, ReturnRates(recent=0.3, settled=0.05), 5)
    away, longer = figures[AWAY], 100 * figures[REPEATS]
    (folder / "birthplaces.csv").write_text(
        f"region,birthplace,people\n{one},{one},{1 - away}\n{one},{other},{away}\n{one},abroad,3\n"
    )
    rows = [(1, other, 100), (1, one, 9900), (5, other, longer), (5, one, 10_000 - longer)]
    lines = [f"{interval},{one},{to},{people}" for interval, to, people in rows]
    (folder / "movers.csv").write_text("\n".join(["interval,origin,destination,people", *lines]))
    found = microsim.calibrate(folder, 5, align=False, memory=True).parameters.returning
    assert (found.recent, found.settled) == pytest.approx((0.3, 0.05), rel=0.05)
    assert set(found.estimated) == {"recent", "settled"}
    (folder / "birthplaces.csv").write_text(f"region,birthplace,people\n{one},Mars,3\n")
    with pytest.raises(InputError, match=r"birthplaces.csv, row 2: 'Mars'"):
        microsim.load_dataset(folder)


def test_a_census_solved_with_memory_passes_the_audit_and_reaches_every_command(folder):
    one, other = "Silistra", "Rest of Bulgaria"
    rows = [(one, one, 160_000), (one, other, 12_000), (other, one, 9000), (other, other, 8e6)]
    lines = [f"1975,{origin},{destination},{people}" for origin, destination, people in rows]
    (folder / "migration.csv").write_text("\n".join(["year,origin,destination,migrants", *lines]))
    (folder / "dataset.toml").write_text(
        'base_year = 1975\n[migration]\nkind = "transitions"\ninterval = 5\n'
    )
    run = microsim.run(folder, years=5, sample=0.01, memory=True)
    assert run.validation.audit.worst.empty
    assert run.expected.flows[0].sum() > 1.5 * (12_000 + 9000) / 5
    for result in (run, microsim.decompose(folder, years=5, memory=True)):
        assert any(notice.values.get("raises_moves") for notice in result.notices)


def test_a_table_of_citizenship_gives_back_the_rates_that_made_it(folder):
    external = pd.read_csv(folder / "population.csv").rename(columns={"population": "emigrants"})
    external["immigrants"] = external["emigrants"] = external["emigrants"] / 100
    external.to_csv(folder / "external.csv", index=False)
    plain = microsim.calibrate(folder, 5, align=False).parameters
    figures = model_figures(plain, ReturnRates(to_abroad=0.3, from_abroad=0.15))
    back, foreign = figures[NATIONAL_IMMIGRANTS], figures[FOREIGN_EMIGRANTS]
    (folder / "citizenship.csv").write_text(
        f"citizenship,immigrants,emigrants\nnational,{back},{1 - foreign}\n"
        f"foreign,{1 - back},{foreign}\n"
    )
    found = microsim.calibrate(folder, 5, align=False, memory=True).parameters.returning
    assert (found.to_abroad, found.from_abroad) == pytest.approx((0.3, 0.15), rel=0.05)
    assert set(found.estimated) == {"to_abroad", "from_abroad"}


def test_families_turn_memory_on_unless_told_or_unable(folder, tmp_path_factory, monkeypatch):
    def made(**options):
        calibration = microsim.calibrate(folder, 5, align=False, **options)
        return bool(calibration.parameters.memory), any(
            "stays off" in x for x in calibration.notices
        )

    assert made() == made(families=True, memory=False) == (False, False)
    assert made(families=True) == made(memory=True) == (True, False)
    with monkeypatch.context() as patched:
        patched.setattr("microsim.api.choosing_memory.MOST_REGIONS_WITH_MEMORY", 1)
        assert made(families=True) == (False, True)
        with pytest.raises(InputError, match="up to 1 regions"):
            made(memory=True)
    out = tmp_path_factory.mktemp("calibration")
    microsim.calibrate(folder, 5, align=False, memory=True, out=out)
    assert microsim.build_model(folder, 5, calibration=out, sample=1e-4).components["memory"]
    settings = folder / "dataset.toml"
    settings.write_text(f"memory = true\n{settings.read_text()}")
    assert made() == (True, False)


def test_families_leave_memory_off_for_work_and_calibrations_made_without_it(tmp_path):
    options = {"years": 2, "sample": 1e-3, "families": True, "report": False, "align": False}
    first = microsim.run("silistra", memory=False, out=tmp_path, **options)
    released = Path(__file__).parents[1] / "stored" / "calibration-2"
    resumed = microsim.run("silistra", out=tmp_path, resume=True, **options)
    for run in (resumed, microsim.run("silistra", calibration=released, **options)):
        assert not run.parameters.memory
        assert any("stays off" in notice for notice in run.notices)
    assert resumed.kin.equals(first.kin)


def test_an_experiment_prices_a_grant_for_a_home_and_follows_its_migrants(country):
    region = country.rates.axes.regions[0]
    scenario = {"change": {"what": "incentive", "region": region, "home": region, "add": 10}}
    options = {"years": 6, "sample": 0.2, "replicates": 3, "align": False}
    result = microsim.experiment(country, scenario, **options)
    names = ("cost_per_additional_migrant", "arrivals_followed_for_5", "still_there_after_5")
    price, added, still = (
        result.effect(x, region, result.last_year)["difference"][0] for x in names
    )
    assert price > 10  # those who would have come anyway are paid too
    assert 0 < still < added
