"""Population groups, on invented tables and on an office's own projection."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import microsim
from microsim import InputError, OwnTrait
from microsim.components.groups import Groups
from microsim.data.fingerprint import fingerprint

REGIONS, GROUPS, AGES = ["East", "North", "West"], ["native", "settler"], range(0, 90, 5)
EVENTS = ("births", "deaths", "migration", "external")
CELL = ["year", "region", "sex", "age"]


def grid(**labels):
    return pd.MultiIndex.from_product(labels.values(), names=labels).to_frame(index=False)


def invented(alike=False, regions=REGIONS, **more):
    """Settlers are young, have more children, leave more, and move only to the first region."""
    cells = grid(region=regions, origin_group=GROUPS, sex=["F", "M"], age=AGES)
    age, settler = cells["age"], cells["origin_group"] == "settler"
    other, size = settler * (not alike), 1 + cells["region"].map(regions.index) % 3
    people = np.where(settler, 900 * size * np.exp(-age / 30), 4000 * np.exp(-((age / 75) ** 4)))
    pairs = pd.DataFrame(
        [(x, y) for at, x in enumerate(regions) for y in {regions[0], regions[at - 1]} - {x}],
        columns=["origin", "destination"],
    )
    moves = cells.assign(other=other).rename(columns={"region": "origin"}).merge(pairs)
    moves["rate"] = np.where(moves.pop("other"), 0.04 * (moves["destination"] == regions[0]), 0.01)
    tables = {
        "population": cells.assign(population=people.round()),
        "births": cells.assign(rate=age.between(20, 35) * (0.07 + 0.07 * other))
        .query("sex == 'F'")
        .drop(columns="sex"),
        "deaths": cells.assign(rate=0.0002 * np.exp(age / 13) * (1 + other / 2)),
        "migration": moves,
        "external": cells.assign(
            immigrants=(age < 40) * (2 + 20 * settler),
            emigrants=people.round() * (0.002 + 0.03 * other),
        ),
    }
    return tables | {"dataset": {"base_year": 2020, "groups": "origin_group"}} | more


def mixing(**more):
    changes = pd.DataFrame({"age": ["0-39"], "from": "settler", "to": "native", "rate": 0.03})
    inheritance = pd.DataFrame({"mother": "settler", "child": GROUPS, "share": [0.3, 0.7]})
    return invented(**{"group_changes": changes, "inheritance": inheritance} | more)


def one_group(tables, group):
    own = {x: tables[x][tables[x]["origin_group"] == group] for x in ("population", *EVENTS)}
    return {x: y.drop(columns="origin_group") for x, y in own.items()} | {
        "dataset": {"base_year": 2020}
    }


def totals(table, year=None):
    last = table[table["year"] == (year or table["year"].max())]
    return last.groupby(["region", "group"])["population"].sum()


def test_aargau_by_nationality_meets_the_offices_projection(shared_data):
    folder = shared_data / "aargau_official"
    options = {"data": folder / "by_nationality", "years": 30, "assumptions": "tables"}
    office = pd.read_csv(folder / "published/projection.csv").rename(
        columns={"nationality": "group"}
    )

    def cells(table):
        last = table.query("year == 2055")
        return last.groupby(["group", "sex", last["age"] // 5])["population"].sum()

    def error(table):
        return (cells(table) - cells(office)).abs().sum() / cells(office).sum()

    run = microsim.run(**options)
    assert error(microsim.project(**options).groups) < 0.005
    assert run.validation.verdict == "agrees"
    # A cell's noise is at most that of a Poisson count, whose mean size is 0.8 standard deviations.
    assert error(run.groups) < 0.005 + 0.8 * np.sqrt(cells(office)).sum() / cells(office).sum()


@pytest.mark.parametrize(
    "assumptions", [None, pd.DataFrame({"year": [2030], "net_migration": 900})]
)
def test_groups_with_the_same_rates_give_the_projection_of_one(assumptions):
    tables = mixing(alike=True)
    whole = one_group(tables, "native")
    for name in ("population", "external"):
        summed = tables[name].drop(columns="origin_group").groupby(CELL[1:], as_index=False)
        whole[name] = summed.sum()
    apart, together = (microsim.project(x, 30, assumptions=assumptions) for x in (tables, whole))
    pd.testing.assert_frame_equal(apart.projection, together.projection, rtol=1e-6)
    assert together.groups is None


def test_groups_that_never_mix_are_projected_each_on_its_own():
    result = microsim.project(invented(), 30)
    found = result.groups
    summed = found.groupby(CELL, as_index=False, sort=False)["population"].sum()
    pd.testing.assert_frame_equal(summed, result.projection)
    for group in GROUPS:
        alone = microsim.project(one_group(invented(), group), 30).projection
        assert found.query("group == @group")["population"].tolist() == pytest.approx(
            alone["population"].tolist(), abs=1e-6
        )


def test_changes_and_inheritance_by_hand():
    """With equal rates, nobody arriving and one region, only those two tables move the shares."""
    tables = mixing(alike=True, regions=["East"])
    del tables["external"], tables["migration"]

    def settlers(tables, year, age):
        cell = microsim.project(tables, 10).groups.query("year == @year and age == @age")
        return cell.query("group == 'settler'")["population"].sum() / cell["population"].sum()

    assert settlers(tables, 2030, 20) == pytest.approx(settlers(tables, 2020, 10) * np.exp(-0.3))
    del tables["group_changes"]
    as_mothers = {name: x for name, x in tables.items() if name != "inheritance"}
    assert settlers(tables, 2025, 0) == pytest.approx(0.7 * settlers(as_mothers, 2025, 0))


def test_a_table_without_the_column_holds_for_all_groups():
    tables = mixing(alike=True)
    shared = tables | {x: one_group(tables, "native")[x] for x in ("births", "deaths", "migration")}
    found = microsim.project(shared, 20)
    pd.testing.assert_frame_equal(found.groups, microsim.project(tables, 20).groups)
    assert any("the same rates of fertility and of mortality" in x for x in found.notices)


def with_qualifications():
    tables = mixing()
    people = tables["population"]
    skilled = (
        people["population"]
        * (people["age"] >= 20)
        * np.where(people["origin_group"] == "native", 0.5, 0.25)
    )
    parts = {"basic": people["population"] - skilled, "skilled": skilled}
    tables["population"] = pd.concat(
        people.assign(qualification=x, population=y) for x, y in parts.items()
    )
    schooling = pd.DataFrame({"age": ["15-24"], "from": "basic", "to": "skilled", "rate": 0.08})
    return tables | {"schooling": schooling}


def test_agents_follow_groups_and_qualifications_together(tmp_path):
    tables = with_qualifications()
    run = microsim.run(tables, years=20, replicates=4, out=tmp_path / "run", excel=True)
    assert run.validation.verdict == "agrees"
    assert "groups" in set(run.validation.audit.table["check"])
    first = run.qualifications.query("year == 2020 and replicate == 0 and age >= 20")
    shares = first.pivot_table("population", "group", "qualification", "sum")
    assert (shares["skilled"] / shares.sum(axis=1)).tolist() == pytest.approx(
        [0.5, 0.25], abs=0.002
    )
    # Qualifications have no rates of their own, so they leave the groups' projection as it was.
    projected = totals(microsim.project(mixing(), 20).groups)
    assert totals(microsim.project(tables, 20).groups).tolist() == pytest.approx(projected.tolist())
    written = pd.read_csv(tmp_path / "run/groups.csv")
    assert list(written) == ["replicate", "year", "region", "group", "sex", "age", "population"]
    assert (totals(written) / 4).tolist() == pytest.approx(projected.tolist(), rel=0.03)
    assert "Population groups" in (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "Groups by year" in load_workbook(next((tmp_path / "run").glob("*.xlsx")), True)


def test_both_engines_give_the_same_groups_also_with_a_trait_and_a_scenario():
    trait = OwnTrait("tenure", ["rents", "owns"], [0.5, 0.5], inherited=True)
    wages = {"change": [{"what": "income", "region": "West", "group": "settler", "factor": 1.2}]}
    options = {"years": 5, "sample": 0.01, "own": [trait], "scenario": wages}
    arrays, agents = (microsim.run(mixing(), engine=x, **options) for x in ("arrays", "agents"))
    pd.testing.assert_frame_equal(arrays.states, agents.states)
    assert arrays.validation.verdict != "rejected"


@pytest.mark.parametrize("fault", ["inheritance", "changes", "rates"])
def test_the_validation_catches_a_fault_on_the_way_to_the_agents(fault, monkeypatch):
    sound = Groups._with_tables

    def faulty(self, assumptions, rates):
        table = {"inheritance": np.eye(2)[None].repeat(3, 0), "changes": rates.groups.changes / 2}
        groups = replace(rates.groups, **{fault: table[fault]})
        return sound(self, assumptions, replace(rates, groups=groups))

    if fault == "rates":
        monkeypatch.setattr(Groups, "state_rates", lambda *_: None)
    else:
        monkeypatch.setattr(Groups, "_with_tables", faulty)
    check = microsim.validate(mixing(), years=20, sample=0.01)
    assert check.verdict == "rejected"
    assert "groups" in set(check.audit.worst["check"])


@pytest.mark.parametrize(
    ("change", "table", "column"),
    [
        ({"what": "group_change", "group": "settler"}, "group_changes", "rate"),
        ({"what": "fertility", "group": "settler"}, "births", "rate"),
        ({"what": "immigration", "group": "settler"}, "external", "immigrants"),
    ],
)
def test_a_scenario_for_one_group_is_that_change_to_its_table(change, table, column):
    tables, scenario = mixing(), {"change": [change | {"factor": 2}]}
    rows = tables[table]
    doubled = rows.assign(
        **{column: rows[column] * (1 + (rows.get("origin_group", "settler") == "settler"))}
    )
    wanted = microsim.project(tables | {table: doubled}, 20).groups
    pd.testing.assert_frame_equal(microsim.project(tables, 20, scenario=scenario).groups, wanted)
    central = microsim.forecast(tables, 20, 100, assumptions="constant", scenario=scenario).groups
    assert totals(central).tolist() == pytest.approx(totals(wanted).tolist(), rel=0.02)


def test_paths_and_a_control_are_met_as_the_mix_of_groups_changes():
    path = pd.DataFrame({"year": [2021], "total_fertility": 2.0, "net_migration": 3000})
    found = microsim.project(mixing(), 30, assumptions=path)
    last = found.vital.iloc[-1]
    assert [last["total_fertility"], last["net_migration"]] == pytest.approx([2, 3000], rel=1e-4)
    control = found.projection.groupby(["year", "sex", "age"], as_index=False)["population"].sum()
    met = microsim.project(mixing(), 30, control=control).groups
    met = met.groupby(["year", "sex", "age"])["population"].sum()
    assert met.tolist() == pytest.approx(control["population"].tolist(), rel=0.002)


def test_the_trend_keeps_the_groups_apart(tmp_path):
    tables = mixing()
    for name in ("population", *EVENTS):
        tables[name] = pd.concat(tables[name].assign(year=x) for x in range(2015, 2021))
    microsim.forecast(tables, 10, 100, out=tmp_path / "forecast")
    found = pd.read_csv(tmp_path / "forecast/groups.csv")
    assert list(found) == ["year", "region", "group", "sex", "age", "population"]
    # The past is flat, so the trend is the constant rates, but for what it shrinks and assumes.
    constant = totals(microsim.project(mixing(), 10).groups)
    assert totals(found).tolist() == pytest.approx(constant.tolist(), rel=0.02)
    central = pd.read_csv(tmp_path / "forecast/forecast.csv")
    whole = central.query("year == 2030 and region == 'All' and indicator == 'population'")
    assert totals(found).sum() == pytest.approx(whole["central"].item(), rel=1e-5)


def test_many_regions_keep_each_groups_own_list_of_flows():
    tables = mixing(regions=[f"r{at:03}" for at in range(101)])
    run = microsim.run(tables, years=5, sample=0.02)
    assert run.parameters.rates.groups.own["migration"][0].destinations.size < 300
    assert run.validation.verdict != "rejected"
    settlers = run.expected.by_state("group")[-1, 0, ..., 1].sum()
    projected = totals(microsim.project(tables, 5).groups)["r000", "settler"]
    assert settlers == pytest.approx(projected, rel=0.02)


def test_a_comparison_charges_a_groups_fertility_to_fertility_alone(tmp_path):
    scenario = {"change": [{"what": "fertility", "group": "settler", "factor": 1.5}]}
    options = {"data": mixing(), "years": 30, "report": False}
    plain = microsim.project(**options, out=tmp_path / "plain")
    microsim.project(**options, scenario=scenario, out=tmp_path / "high")
    last = microsim.compare([tmp_path / "plain", tmp_path / "high"]).differences.iloc[-1]
    assert last["fertility"] == pytest.approx(last["difference"]) and last["difference"] > 1000
    assert "Assumptions: constant rates of 2020." in plain.notices


def test_a_group_that_settles_in_a_new_region_passes_the_audit():
    """Its cohorts there differ widely in their mix of groups, even within one age group."""
    tables = mixing()
    for name, column in (("population", "population"), ("external", "emigrants")):
        rows = tables[name]
        rows.loc[(rows["region"] == "North") & (rows["origin_group"] == "settler"), column] = 0
    assert microsim.validate(tables, years=10, sample=0.01).audit.worst.empty


def test_an_import_keeps_the_column_that_the_folder_names(tmp_path):
    folder, tables = tmp_path / "data", mixing()
    folder.mkdir()
    (folder / "dataset.toml").write_text('base_year = 2020\ngroups = "origin_group"\n')
    for name in ("population", *EVENTS, "group_changes"):
        tables[name].to_csv(tmp_path / f"raw {name}.csv", index=False)
        microsim.import_table(tmp_path / f"raw {name}.csv", table=name, out=folder)
    tables["inheritance"].to_csv(folder / "inheritance.csv", index=False)
    found, wanted = (microsim.project(x, 5).groups for x in (folder, tables))
    pd.testing.assert_frame_equal(found, wanted)


def test_the_fingerprint_covers_the_groups():
    marks = {fingerprint(microsim.load_dataset(x)) for x in (invented(), mixing(), mixing())}
    assert len(marks) == 2


def renamed(name):
    return {name: invented()[name].replace("settler", "setler")}


def inheriting(**columns):
    return {"inheritance": pd.DataFrame({"mother": "settler", "child": GROUPS} | columns)}


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (inheriting(share=[0.3, 0.6]), r"inheritance, row 1: .*'settler' sum to 0.9"),
        (inheriting(share=[30, 70]), r"inheritance, row 1: share should be a fraction"),
        (inheriting(share=[1, 0], child=["Native", "alien"]), r"row 2: .* no group 'alien'"),
        (inheriting(share=[1, 0], region="South"), r"row 1: unknown region 'South'"),
        (renamed("births"), r"births, row \d+.*'setler' is not in population.*'settler'"),
        (renamed("external"), r"external, row \d+.*'setler' is not in population"),
        (
            {"deaths": invented()["deaths"].query("origin_group == 'native'")},
            r"deaths: has no rows for the origin_group 'settler'",
        ),
        (
            {"group_changes": mixing()["group_changes"].replace("native", "citizen")},
            r"group_changes, row 1: to 'citizen' is not in population",
        ),
        (
            one_group(invented(), "native") | {"dataset": invented()["dataset"]},
            r"population: needs a column 'origin_group'",
        ),
    ],
)
def test_bad_tables_are_refused_with_their_row_and_cause(faulty, message):
    with pytest.raises(InputError, match=message):
        microsim.load_dataset(invented() | faulty)


def test_a_scenario_may_name_only_groups_that_there_are():
    change = {"change": [{"what": "fertility", "factor": 2, "group": "alien"}]}
    with pytest.raises(InputError, match="unknown group 'alien'"):
        microsim.project(invented(), 5, scenario=change)
    with pytest.raises(InputError, match="has no groups"):
        microsim.project(one_group(invented(), "native"), 5, scenario=change)


def test_without_the_setting_the_tables_of_groups_are_left_unread():
    tables = one_group(invented(), "native") | {"inheritance": pd.DataFrame({"estate": [1]})}
    dataset = microsim.load_dataset(tables)
    assert dataset.groups is None
    assert any("inheritance is not read" in x for x in dataset.notices)
