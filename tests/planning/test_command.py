"""The shipped plans, from the file to the confirmation."""

from pathlib import Path

import pytest
from pytest import approx

import microsim
from microsim.cli.main import main
from microsim.planning.expectation import net_migrants
from microsim.results.folder import read_manifest, read_table
from microsim.toml import load_toml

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


def test_no_grant_pays_at_the_default_sensitivity_and_one_does_at_the_high_one(folder, regulation):
    assert (regulation[["incentive", "cost"]] == 0).all(axis=None)
    assert 0.06 < regulation.break_even_sensitivity["Market Town"] < 0.3
    alternatives = read_table(folder / "sensitivity.csv").set_index("sensitivity")
    assert (alternatives.cost > 0).to_dict() == {0.02: False, 0.06: False, 0.3: True}
    assert alternatives.settled.all()
    evens = read_table(folder / "final_measures.csv").set_index(["region", "qualification"])
    assert 0.06 < evens.break_even_sensitivity["Market Town", "secondary"] < 0.3


def test_the_last_round_is_staffed_and_the_agents_confirm_it(folder):
    rounds, labour = (read_table(folder / f"{name}.csv") for name in ("rounds", "final_labour"))
    first, last = rounds.iloc[0], rounds.iloc[-1]
    assert first.gap == approx(read_table(folder / "stage5_labour.csv").short.sum())
    assert last.gap == approx((labour.jobs - labour.residents - labour.commuters).clip(0).sum())
    assert last.gap <= 0.05 * first.gap
    for stage, row in (("stage3", first), ("final", last)):
        balance = read_table(folder / f"{stage}_balance.csv")
        assert balance.personal.sum() + balance.public.sum() == approx(row.consumption)
    assert last.consumption < first.consumption
    assert read_table(folder / "confirmation.csv").confirmed.all()
    simulated = read_table(folder / "final_confirmation.csv")
    assert simulated.confirmed.all()
    assert (simulated.high < read_table(folder / "stage3_labour.csv").jobs).any()


def test_the_summary_opens_with_the_outcome(folder):
    opening = (folder / "summary.txt").read_text().split("\n\n")[1:5]
    questions = ["What can be staffed", "What it costs", "What was given up", "What that rests on"]
    assert [line.split(":")[0] for line in opening] == questions


def test_the_final_scenario_gives_run_the_final_residents(folder):
    scenario = folder / "final_scenario.toml"
    expected = microsim.run(
        "silistra-subregions", years=10, sample=0.01, scenario=scenario
    ).expected
    axes, workers = expected.axes, 0.8 * expected.population[-1, :, :, 15:65].sum(axis=(1, 2))
    for row in read_table(folder / "final_labour.csv").itertuples():
        cell = axes.regions.index(row.region), axes.qualifications.index(row.qualification)
        assert workers[cell] == approx(row.residents)


@pytest.mark.parametrize("stage", ["base", "stage1", "stage2", "stage3", "final"])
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
    lasting = {"sensitivity": 0.3, "job_elasticity": 0.5}  # jobs that are never filled
    plan = load_toml(EXPERIMENTS / "silistra_staffing.toml") | {"behaviour": lasting}
    plan["regulation"]["sensitivities"] = []
    result = microsim.plan(plan, requirements=EXPERIMENTS / plan["requirements"], confirm=False)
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
