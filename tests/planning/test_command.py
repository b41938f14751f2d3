"""The shipped plans, from the file to the confirmation."""

from pathlib import Path

import pytest
from pytest import approx

import microsim
from microsim.cli.main import main
from microsim.planning.expectation import net_migrants
from microsim.results.folder import read_manifest, read_table

EXPERIMENTS = Path(__file__).parents[2] / "experiments"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("plan")
    with pytest.raises(SystemExit) as exit:
        main(["plan", str(EXPERIMENTS / "silistra_plan.toml"), "--out", str(out)])
    assert exit.value.code == 0
    return out


@pytest.fixture(scope="module")
def regulation(folder):
    return read_table(folder / "regulation.csv").set_index("region")


def test_it_attracts_and_refuses(regulation):
    verdicts = regulation[["instrument", "efficient"]]
    assert verdicts.loc["Market Town"].tolist() == ["attract", True]
    assert verdicts.loc["Grain Plain"].tolist() == ["retain", False]  # valued as it is paid
    assert verdicts.loc["Danube Town"].tolist() == ["attract", False]
    efficient = regulation[regulation.efficient]
    assert efficient.regulated.to_numpy() == approx(efficient.required.to_numpy(), abs=0.5)
    assert (regulation[~regulation.efficient][["incentive", "cost"]] == 0).all(axis=None)


def test_the_agents_meet_each_efficient_requirement_and_would_not_unaided(folder, regulation):
    simulated = read_table(folder / "confirmation.csv").set_index("region")
    assert simulated.confirmed.all()
    for region, row in regulation[regulation.efficient].iterrows():
        assert simulated.low[region] < row.required < simulated.high[region]
        assert row.expected < simulated.low[region]


@pytest.mark.parametrize("stage", ["base", "stage1", "stage2", "stage3"])
def test_the_written_balances_close(folder, stage):
    balance = read_table(folder / f"{stage}_balance.csv").set_index("product")
    made = read_table(folder / f"{stage}_production.csv").groupby("sector").output.sum()
    uses = balance[["materials", "investment", "personal", "public", "exports"]].sum(axis=1)
    assert (made + balance.imports - uses).abs().max() < 1e-6


def test_the_scenario_file_gives_run_the_same_migration(folder, regulation):
    scenario = folder / "scenario.toml"
    result = microsim.run("silistra-subregions", years=10, sample=0.01, scenario=scenario)
    net = dict(zip(result.expected.axes.regions, net_migrants(result.expected), strict=True))
    assert [net[region] for region in regulation.index] == approx(regulation.regulated.tolist())


def test_the_results_are_marked_illustrative(folder):
    assert read_manifest(folder)["illustrative"]
    for name in ("summary.txt", "scenario.toml", "conditions.toml"):
        assert "illustrative" in (folder / name).read_text()


def test_a_planner_can_enter_at_stage_4():
    result = microsim.plan(EXPERIMENTS / "silistra_staffing.toml", confirm=False)
    assert "stage1_balance" not in result.tables
    assert result.tables["stage3_required"].jobs.sum() == approx(101_800)
    met = result.regulation[result.regulation.status == "met"]
    assert met.region.tolist() == ["Market Town"]


def test_an_infeasible_plan_exits_with_its_conflict(tmp_path, capsys):
    text = (EXPERIMENTS / "silistra_plan.toml").read_text()
    plan = tmp_path / "plan.toml"
    plan.write_text(text.replace("minimum = 14,", "minimum = 17.5, max_wages = 1,"))
    with pytest.raises(SystemExit) as exit:
        main(["plan", str(plan), "--out", str(tmp_path / "out")])
    error = capsys.readouterr().err
    assert exit.value.code == 2
    assert "minimum of Farming in Forest Hills" in error
    assert "wages of Farming in Forest Hills (11h)" in error
    assert not (tmp_path / "out").exists()
