import json
import weakref

import numpy as np
import pytest
from scipy import stats

import microsim
from microsim import InputError
from microsim.assumptions.goals import SUMMARIES
from microsim.assumptions.scenario import WHATS, load_scenario
from microsim.cli.main import main
from microsim.policy import arms
from microsim.results.folder import read_table

SMALL = {"years": 5, "replicates": 2, "sample": 0.2, "align": False}
EXPLOSION = {"change": {"what": "fertility", "value": 0.9, "ages": "0-9"}}
EFFECT = ["difference", "low", "high", "expected"]


@pytest.mark.parametrize("feedback", [False, True])
def test_a_scenario_that_changes_nothing_has_an_effect_of_exactly_zero(towns, feedback):
    neutral = [
        {"what": what, "factor": 1, "ages": "20-34", "region": "A"}
        for what in WHATS
        if what not in ("link", "schooling", "group_change", *SUMMARIES)
    ]
    neutral += [{"what": what, "factor": 1, "region": "A"} for what in SUMMARIES]
    neutral.append({"what": "link", "origin": "A", "destination": "C", "factor": 1})
    behaviour = {"feedback": feedback, "sensitivity": 0.3, "discount_rate": 0.02, "move_share": 0.4}
    scenarios = [
        {"name": "Neutral", "behaviour": behaviour, "change": neutral},
        {"name": "Empty", "behaviour": behaviour},
    ]
    # The first baseline is shared with the others where there is no feedback.
    first = {"name": "Other behaviour", "behaviour": {"move_share": 0.4}}
    result = microsim.experiment(towns, [first, *scenarios], **SMALL)
    assert (result.effects[EFFECT] == 0).all(axis=None)
    assert result.summary()[1:] == ["Neutral: no effect.", "Empty: no effect."]


@pytest.mark.parametrize("feedback", [False, True])
def test_a_scenario_has_no_effect_before_it_starts(towns, feedback):
    changes = [{"what": "income", "factor": 2}, {"what": "incentive", "ages": "20-34", "add": 9}]
    late = [{**change, "region": "A", "from": 2006} for change in changes]
    scenario = {"behaviour": {"feedback": feedback}, "change": late}
    result = microsim.experiment(towns, scenario, years=10, replicates=2, sample=0.2)
    assert (result.effects.query("year < 2006")[EFFECT] == 0).all(axis=None)
    assert (result.effect("population", year=2006)[EFFECT] == 0).all(axis=None)
    assert result.effect("population", "A", 2007)["difference"].item() > 0


def test_simulated_effects_agree_with_expected_ones(towns, wage_rise):
    changes = [
        *wage_rise["change"],
        {"what": "incentive", "region": "B", "ages": "20-34", "add": 8},
        {"what": "incentive", "origin": "C", "destination": "C", "add": 5},
        {"what": "link", "origin": "A", "destination": "D", "value": 10},
        {"what": "fertility", "region": "C", "factor": 1.5},
        {"what": "mortality", "region": "D", "factor": 1.5},
        {"what": "immigration", "region": "D", "add": 30},
    ]
    count = 20
    result = microsim.experiment(towns, {"change": changes}, years=5, replicates=count, align=False)
    names = ["population", "labour_force", "mean_age", "dependency_ratio", "net_migration_to_date"]
    names += ["incentive_cost_to_date", "ageing_total", "ageing_births", "ageing_migration"]
    rows = result.effects.query("year == 2005 and indicator in @names and standard_error > 0")
    limit = stats.t.isf(0.01 / 2 / len(rows), count - 1)

    def largest_gap(expected):
        return ((rows["difference"] - expected).abs() / rows["standard_error"]).max()

    assert len(rows) > 30
    assert largest_gap(rows["expected"]) < limit < largest_gap(1.1 * rows["expected"])


def test_effects_are_those_of_two_plain_runs(towns, wage_rise):
    result = microsim.experiment(towns, wage_rise, **SMALL)
    for column, scenario in {"baseline": None, "policy": wage_rise}.items():
        run = microsim.run(towns, scenario=scenario, **SMALL)
        end = run.population.query("year == 2005 and region == 'A'")
        moves = run.components.query("year == 2004 and region == 'A'").mean(numeric_only=True)
        ageing = run.ageing.terms().query("region == 'A' and sex == 'T'")
        by_hand = {
            ("population", 2005): end["population"].sum() / 2,
            ("labour_force", 2005): end.query("15 <= age < 65")["population"].sum() / 2,
            ("net_migration", 2004): moves[["in_migrants", "immigrants"]].sum()
            - moves[["out_migrants", "emigrants"]].sum(),
            ("ageing_births", 2005): ageing["births"].item(),
        }
        for (indicator, year), value in by_hand.items():
            found = result.effect(indicator, "A", year)[column].item()
            assert found == pytest.approx(value, abs=1e-7)


def test_feedback_damps_the_pull_of_a_wage_rise(towns, wage_rise):
    sweep = {"feedback": [False, True]}
    result = microsim.experiment(towns, wage_rise, sweep=sweep, years=20, replicates=0, align=False)
    free, damped = result.effect("population", "A", 2020)["expected"]
    assert 0 < damped < free


def test_no_baseline_is_run_twice(towns, wage_rise, simulated):
    sweep = {"sensitivity": [0.03, 0.1], "feedback": [False, True]}
    other = {"name": "Births", "change": [{"what": "fertility", "factor": 1.1}]}
    microsim.experiment(towns, [wage_rise, other], sweep=sweep, **SMALL | {"years": 1})
    # Eight scenarios, one baseline without feedback, and one for each sensitivity with it.
    assert len(simulated) == 2 * (8 + 1 + 2)


def test_uncertainty_is_reported_apart_from_sampling_noise(towns, wage_rise):
    size = SMALL | {"years": 2}
    belief = {"sensitivity": {"distribution": "lognormal", "low": 0.02, "high": 0.18}}
    drawn = microsim.experiment(towns, wage_rise, uncertain=belief, draws=20, **size)
    assert drawn.effects.equals(microsim.experiment(towns, wage_rise, **size).effects)
    ends = microsim.experiment(towns, wage_rise, sweep={"sensitivity": [0.02, 0.18]}, **size)
    spread = drawn.uncertainty.query("indicator == 'population' and region == 'A' and year == 2002")
    # The effect rises with the sensitivity, so its quantiles are the effects at the quantiles.
    assert spread[["low", "high"]].iloc[0].tolist() == pytest.approx(
        ends.effect("population", "A", 2002)["expected"].tolist()
    )
    assert "apart from sampling noise" in drawn.summary()[0]


def test_one_replicate_has_no_interval_and_says_so(towns, wage_rise):
    result = microsim.experiment(towns, wage_rise, **SMALL | {"replicates": 1})
    assert result.effects[["low", "high"]].isna().all(axis=None)
    assert "One replicate gives no interval" in result.notices[-1]
    assert "no interval" in result.summary()[0]


def test_the_whole_system_counts_the_migrants_of_the_regions_that_pay(towns):
    grant = {"change": [{"what": "incentive", "region": ["A", "B"], "add": 2}]}
    result = microsim.experiment(towns, grant, **SMALL | {"replicates": 0})
    cost, added, each = (
        result.effect(name, year=2005).set_index("region")["expected"]
        for name in (
            "incentive_cost_to_date",
            "net_migration_to_date",
            "cost_per_additional_migrant",
        )
    )
    assert list(each.index) == ["A", "B", "All"]
    assert each["All"] == pytest.approx(cost["All"] / (added["A"] + added["B"]))


def test_replicates_do_not_pile_up_in_memory(towns, wage_rise, monkeypatch):
    made, alive = [], []

    def tracked(function):
        def track(*arguments, **options):
            made.append(weakref.ref(result := function(*arguments, **options)))
            alive.append(sum(reference() is not None for reference in made))
            return result

        return track

    for name in ("simulate", "read_trajectory", "measure"):
        monkeypatch.setattr(arms, name, tracked(getattr(arms, name)))
    peaks = []
    for count in (3, 12):
        microsim.experiment(towns, wage_rise, **SMALL | {"years": 1, "replicates": count})
        peaks.append(max(alive))
    assert peaks[0] == peaks[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenarios": []}, "at least one scenario"),
        ({"scenarios": [{}, {}]}, "Two scenarios are named 'Scenario'"),
        ({"scenarios": 3}, "should be a file"),
        ({"scenarios": "missing.toml"}, "missing.toml: cannot be read"),
        ({"scenarios": EXPLOSION, "years": 120, "replicates": 0}, "grows beyond any meaning"),
        ({"scenarios": {"change": {"what": "immigration", "add": 1e12}}}, "GB of memory"),
        ({"replicates": -1}, "replicates"),
        ({"draws": 1}, "draws: should be from 2"),
        ({"sweep": [0.1]}, "keyed by parameter"),
        ({"sweep": {"sensitivity": np.linspace(0, 1, 1001)}}, "1,001 combinations"),
        ({"resume": True}, "need a result folder"),
        (
            {"uncertain": {"sensitivity": {"distribution": "normal", "low": 0, "high": 0.1}}},
            "drawn sensitivity = -",
        ),
    ],
)
def test_bad_arguments_are_refused(towns, wage_rise, options, message):
    with pytest.raises(InputError, match=message):
        microsim.experiment(towns, **{"scenarios": wage_rise, **SMALL, **options})


def test_the_command_writes_and_prints_the_effects(tmp_path, capsys):
    scenario = tmp_path / "grant.toml"
    scenario.write_text(
        'name = "=[bold]Grant"\n[[change]]\nwhat = "incentive"\nregion = "Silistra"\nadd = 2\n'
        "[sweep]\nchange.1.add = [9]\n"
        '[uncertain]\nsensitivity = {distribution = "uniform", low = 0.02, high = 0.1}'
    )
    flags = ["--years=5", "--sample=0.01", "--draws=2", "--no-report", f"--out={tmp_path / 'out'}"]
    with pytest.raises(SystemExit) as stopped:
        main(["experiment", "silistra", str(scenario), *flags])
    assert stopped.value.code == 0
    printed, name = capsys.readouterr(), "=[bold]Grant (change.1.add = 9)"
    assert f"{name}: by 1980 the population of Silistra" in printed.out
    assert "which is assumed" in printed.err
    assert "their range is too narrow" in printed.err
    effects = read_table(tmp_path / "out" / "effects.csv")
    assert " ".join(effects.columns).startswith(
        "scenario year region indicator baseline policy difference low high"
    )
    assert set(effects["scenario"]) == {name}
    assert set(effects["region"]) == {"Silistra", "Rest of Bulgaria", "All"}
    files = json.loads((tmp_path / "out" / "run.json").read_text())["files"]
    assert {"draws.csv", "sweeps.csv", "uncertainty.csv"} < set(files)
    assert load_scenario(tmp_path / "out" / "scenarios" / "1.toml").change[0].add == 9


def test_the_summary_is_of_the_region_aimed_at_and_not_of_a_small_neighbour():
    grant = {"change": {"what": "incentive", "region": "rest of bulgaria", "add": 2}}
    result = microsim.experiment("silistra", grant, years=5, replicates=0)
    assert "population of Rest of Bulgaria changes by +" in result.summary()[0]
