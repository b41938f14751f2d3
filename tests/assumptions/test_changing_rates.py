"""Rogers, the agents, the audit and the ageing under rates that change."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import microsim
from calibration import later_tables
from calibration.validation import compare
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.dataset import Events
from microsim.errors import InputError
from microsim.macro.expected import expected_values
from microsim.macro.rogers import growth_matrix, rogers_projection

STEEP = pd.DataFrame(
    {"year": [2010], "total_fertility": 3.2, "life_expectancy_F": 68, "net_migration": 5000}
)


def test_a_step_takes_the_mean_of_its_years_rates(flat_rates):
    rates = flat_rates(fertility=0.02)
    ahead = [replace(rates, mortality=rates.mortality * factor) for factor in (1, 1, 1, 2, 5)]
    first, last = (growth_matrix(flat_rates(fertility=0.02, mortality=x)) for x in (0.04, 0.1))
    after = last.advance(first.advance(rates.population[..., 0]))
    assert rogers_projection(rates, 10, ahead=ahead)[-1] == pytest.approx(after)


def test_constant_rates_leave_later_rows_unused_and_say_so(country, with_later):
    plain, later = (microsim.project(x, 10) for x in (country, with_later(2003, births=2)))
    assert later.projection.equals(plain.projection)
    assert [x for x in later.notices if x not in plain.notices] == [
        "Rows after the base year, 2000, are not used: births (2003). To follow them, give "
        "--assumptions tables."
    ]
    assert microsim.project(country, 10, assumptions="tables").projection.equals(plain.projection)


def test_a_later_row_holds_from_its_own_year(with_later):
    vital = microsim.project(with_later(2003, births=2), 7, assumptions="tables").vital
    north = vital.query("region == 'North'")["total_fertility"].to_numpy()
    assert north / north[0] == pytest.approx([1, 1, 1, 2, 2, 2, 2], rel=1e-5)


def test_later_counts_are_met_as_counts(in_single_years):
    country = in_single_years
    people, tables = country.population[2000][..., 0], {}
    at_risk = {"births": people[:, 0], "emigrants": people, "migration": people[:, None]}
    for name, exposure in at_risk.items():
        counts = getattr(country, name).by_year[2000] * exposure
        tables[name] = Events({2000: counts, 2002: 1.5 * counts})
    run = microsim.run(
        replace(country, **tables), years=10, sample=0.02, align=False, assumptions="tables"
    )
    events = run.expected.events[2:].sum(axis=(2, 3, 4))
    for name, component in (("births", 0), ("migration", 3), ("emigrants", 5)):
        assert events[:, component] == pytest.approx(tables[name].by_year[2002].sum(), rel=0.01)
    assert run.validation.audit.worst.empty


def test_moves_answer_to_a_later_economy_as_to_a_scenario(country):
    incomes = {2000: [1.0, 1, 1], 2004: [1.3, 1, 1]}
    economy = {year: {"income": np.reshape(x, (3, 1))} for year, x in incomes.items()}
    data = replace(country, economy=economy)
    rise = {"change": {"what": "income", "region": "North", "factor": 1.3, "from": 2004}}
    tables, scenario, constant = (
        microsim.project(data, 10, **x).projection["population"].to_numpy()
        for x in ({"assumptions": "tables"}, {"scenario": rise}, {})
    )
    assert np.abs(tables - constant).sum() > 500
    assert np.abs(tables - scenario).sum() < 0.05 * np.abs(tables - constant).sum()


def test_schooling_follows_its_later_years(country):
    axes = replace(country.axes, qualifications=("basic", "higher"))
    rates = np.zeros((*axes.shape, 2, 2))
    rates[:, :, 4, 0, 1] = 0.1
    data = replace(
        country,
        axes=axes,
        population={2000: country.population[2000] * [1, 0]},
        schooling=Events({2000: 0 * rates, 2003: rates}, True),
    )
    run = microsim.run(data, years=5, sample=0.05, assumptions="tables")
    for trajectory in (run.expected, run.replicates[0]):
        graduates = trajectory.population[..., 1].sum(axis=(1, 2, 3))
        assert (graduates > 0).tolist() == [False] * 4 + [True] * 2
    assert run.validation.verdict != "rejected"


class OneYearLate(Calibration):
    def assumed(self, year):
        return super().assumed(max(year - 1, 2000))


def test_agents_agree_with_rogers_and_not_with_a_path_one_year_late(country):
    fitted = microsim.calibrate(country, 10, assumptions=STEEP)
    expected = expected_values(fitted, 10)
    assert expected.by_age_group()[::5] == pytest.approx(fitted.rogers, rel=1e-4, abs=0.5)

    def verdict(kind):
        model = microsim.RegionalModel(kind(fitted.parameters, fitted.alignment), seed=1)
        return compare([model.run(10)], expected, rogers=fitted.rogers).verdict

    assert (verdict(Calibration), verdict(OneYearLate)) == ("agrees", "rejected")


def failed_checks(data, assumptions):
    audit = microsim.validate(data, years=5, sample=0.01, assumptions=assumptions).audit
    return set(audit.worst["check"])


def test_the_audit_catches_a_late_path_that_alignment_would_hide(country, monkeypatch):
    assert not failed_checks(country, STEEP)
    during = Assumptions.during
    monkeypatch.setattr(Assumptions, "during", lambda self, year: during(self, max(year - 1, 2000)))
    assert {"deaths", "immigrants"} <= failed_checks(country, STEEP)


def test_the_audit_catches_tables_that_are_read_a_year_late(with_later, monkeypatch):
    data = with_later(2002, births=1.3, deaths=0.7, migration=1.5, immigrants=2, emigrants=1.5)
    assert not failed_checks(data, "tables")
    latest = later_tables._latest
    monkeypatch.setattr(later_tables, "_latest", lambda years, at: latest(years, at - 1))
    assert {"deaths", "out_migrants", "immigrants", "emigrants"} <= failed_checks(data, "tables")


def test_both_engines_follow_changing_moves(with_later):
    data = with_later(2001, migration=np.reshape([3, 1, 0], (1, 3, 1, 1)), deaths=2)
    arrays, agents = (
        microsim.run(data, years=3, sample=0.01, engine=engine, assumptions="tables")
        for engine in ("arrays", "agents")
    )
    assert arrays.population.equals(agents.population)
    to_south = arrays.flows.query("destination == 'South'").groupby("year")["migrants"].sum()
    assert (to_south > 0).tolist() == [True, False, False]


def test_the_ageing_charges_a_falling_fertility_to_fertility(country):
    def terms(ageing):
        rows = ageing.table.query(
            "region == 'All' and sex == 'T' and start == 2000 and end == 2010"
        )
        return rows.set_index("term")["years"]

    path = pd.DataFrame({"year": [2005], "total_fertility": 0.8})
    constant = terms(microsim.decompose(country, 2000, 2010))
    projected = terms(microsim.decompose(country, 2000, 2010, assumptions=path))
    simulated = terms(microsim.run(country, years=10, sample=0.3, assumptions=path).ageing)
    added = projected["total"] - constant["total"]
    assert added > 0.5
    assert projected["preserved"] == pytest.approx(constant["total"], abs=0.01)
    for found in (projected, simulated):
        assert found["shapley_fertility"] == pytest.approx(added, rel=0.1)

    closed = replace(country, migration=None, immigrants=None, emigrants=None)
    without = terms(microsim.decompose(closed, 2000, 2010, assumptions=path))
    assert without["migration_effect"] == pytest.approx(0, abs=1e-9)


def test_a_saved_calibration_knows_its_assumptions(country, tmp_path):
    STEEP.to_csv(file := tmp_path / "steep.csv", index=False)
    microsim.calibrate(country, 5, assumptions=file, out=(saved := tmp_path / "saved"))
    options = {"years": 5, "sample": 0.02}
    fresh = microsim.run(country, assumptions=STEEP, **options).population
    assert microsim.run(country, calibration=saved, assumptions=STEEP, **options).population.equals(
        fresh
    )
    file.unlink()
    assert microsim.run(country, calibration=saved, **options).population.equals(fresh)
    longer = microsim.run(country, calibration=saved, years=11, sample=0.01).vital
    assert longer["total_fertility"].iloc[-1] == pytest.approx(3.2)
    for other in ("constant", STEEP.assign(total_fertility=3.1)):
        with pytest.raises(InputError, match=r"other assumptions \(steep.csv"):
            microsim.run(country, calibration=saved, assumptions=other, **options)


def test_results_say_what_was_assumed_and_resume_only_the_same(country, tmp_path):
    STEEP.to_csv(file := tmp_path / "steep.csv", index=False)
    options = {"years": 5, "sample": 0.02, "replicates": 2, "out": (out := tmp_path / "out")}
    run = microsim.run(country, assumptions=file, bands=["young=0-19"], **options)
    assumed = json.loads((out / "run.json").read_text())["assumptions"]
    assert (assumed["kind"], assumed["file"], len(assumed["paths"])) == ("file", "steep.csv", 3)
    report = (out / "report.html").read_text()
    assert "follow the paths in steep.csv" in report and "--band young=0-19" in report
    assert "stay as in" not in report
    young = pd.read_csv(out / "derived.csv").query("indicator == 'young' and year == 2005")
    people = run.population.query("age < 20 and year == 2005")["population"].sum() / 2
    assert young["value"].sum() == pytest.approx(people)
    for other in (None, "trend", STEEP.assign(total_fertility=3.1)):
        with pytest.raises(InputError, match=r"cannot be resumed.*parameters"):
            microsim.run(country, assumptions=other, resume=True, **options)


def test_an_experiment_measures_from_the_assumed_baseline(country):
    scenario = {"change": {"what": "net_migration", "add": 1000}}
    result = microsim.experiment(
        country, scenario, years=5, replicates=1, sample=0.1, assumptions=STEEP
    )
    row = result.effect("population", year=2005).query("region == 'All'").iloc[0]
    rogers = microsim.project(country, 5, assumptions=STEEP).projection.query("year == 2005")
    assert row["baseline"] == pytest.approx(rogers["population"].sum(), rel=0.01)
    assert 5000 < row["expected"] < 5750  # the migrants, and their children less their deaths


def test_the_trend_lowers_mortality_and_passes_the_audit(country):
    run = microsim.run(country, years=7, sample=0.02, assumptions="trend")
    assert run.vital.query("region == 'All'")["life_expectancy_F"].diff().dropna().gt(0.1).all()
    assert run.validation.audit.worst.empty
