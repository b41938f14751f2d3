"""Families against formulas, tables and the expected values that they are fitted to keep."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calibration.validation import compare
from microsim.components.families import fitting
from microsim.components.families.kin_tables import KIN
from microsim.data.synthetic import generate_rates
from microsim.macro.expected import expected_values

CHECKS = runpy.run_path(str(Path(__file__).parents[2] / "experiments" / "family_checks.py"))


def test_the_formulas_give_swedens_published_kin(shared_data):
    """The source steps whole years, so its woman of 65 is between ours of 64 and 65."""
    folder = shared_data / "families" / "sweden_2015"
    table, rates = pd.read_csv(folder / "rates.csv"), generate_rates(regions=1, width=1)
    mortality = np.tile(-np.log(table["survival"].clip(lower=0.5)), (1, 2, 1))
    rates = replace(rates, mortality=mortality, fertility=table["fertility"].to_numpy()[None])
    formulas = CHECKS["stable_population"](rates, 1)[1]
    published = pd.read_csv(folder / "published" / "kin.csv").set_index(["age", "kin"])["living"]
    daughters = formulas["living_children"][65] / 2.04
    assert daughters == pytest.approx(published[65, "daughters"], abs=0.005)
    assert formulas["mother_alive"][65] < published[65, "mother"] < formulas["mother_alive"][64]


def test_a_stable_population_has_the_kin_of_the_formulas(lived):
    rates, formulas = CHECKS["stable_population"](generate_rates(regions=1), 400_000)
    kin = lived(rates, 75, events=False).result.kin
    for counts in kin[[0, -1]]:
        table = CHECKS["women_by_band"](rates, formulas, counts, 10)
        for name in formulas:
            # A band has 10,000 women or more, so a mean of 0.5 has an error under 1%.
            common = table[table[f"{name}_formula"] > 0.5]
            assert len(common) >= 4
            np.testing.assert_allclose(common[name], common[f"{name}_formula"], rtol=0.03)


def test_adult_founders_live_apart_from_their_mothers_as_if_both_had_moved_since_they_parted(lived):
    """Two like regions, and moves at a rate m for everyone.

    Two people who were together t years ago are so now with a chance of (1 + exp(-4 m t)) / 2.
    """
    rates, rate = generate_rates(regions=2, people=200_000), 0.01
    migration = np.zeros_like(rates.migration)
    migration[0, 1] = migration[1, 0] = rate
    alike = {
        name: getattr(rates, name)[[0, 0]] for name in ("population", "fertility", "mortality")
    }
    kin = lived(replace(rates, migration=migration, **alike), 1, events=False).result.kin[0]
    counts = dict(zip(KIN, kin.sum(axis=(0, 1)).T, strict=True))
    for group in (4, 6, 8, 10):
        mothers, apart_for = counts["mother_alive"][group], 5 * group + 2.5 - 15
        near = (1 + np.exp(-4 * rate * apart_for)) / 2
        error = np.sqrt(near * (1 - near) / mothers)
        assert counts["mother_in_region"][group] / mothers == pytest.approx(near, abs=4 * error)


def test_completed_families_have_the_parity_tables_spread(lived, two_child_norm):
    rates = generate_rates(regions=1, people=200_000)

    def spread(parity):
        people = lived(rates, 35, parity=parity, events=False).model.people()
        women = people[(people["sex"] == "F") & people["birth_date"].between(1985, 1990)]
        return women["parity"].value_counts(normalize=True)[[0, 2]].to_numpy()

    # Of 7,000 women, so the error is at most 0.6 points.
    np.testing.assert_allclose(spread(two_child_norm), [0.15, 0.40], atol=0.02)
    assert spread(None)[1] < 0.32


def test_one_australian_census_brings_families_nearer_to_a_later_one(shared_data):
    """Childlessness is three points too high, as docs/methods-families.md says."""
    table = pd.read_csv(shared_data / "families" / "australia" / "parity.csv")
    shares = CHECKS["later_census"](table, 500_000)
    census, fitted, plain = (shares.loc[name] for name in ("census", "with the table", "without"))
    assert census.loc[45, [0, 2]].tolist() == pytest.approx([0.158, 0.389], abs=5e-4)
    assert fitted.loc[45, 2] == pytest.approx(0.389, abs=0.02)
    assert ((fitted - census).abs().sum(axis=1) < (plain - census).abs().sum(axis=1)).all()


def test_an_immigrant_whose_children_stay_abroad_is_not_childless(lived, two_child_norm):
    rates = generate_rates(regions=1, people=1000)
    rates.immigrants[0, 0, 9] = 5000  # women of 45 to 49, and nobody else
    women = lived(rates, 1, parity=two_child_norm, events=False).result.kin[-1, 0, 0, 9]
    women = dict(zip(KIN, women / women[0], strict=True))
    assert women["no_living_child"] == pytest.approx(0.15, abs=0.017)  # three standard errors
    assert women["no_child_in_region"] > 0.98


@pytest.mark.parametrize(("sexes", "width"), [(2, 5), (1, 5), (2, 1)])
def test_the_baseline_keeps_its_expected_values(lived, two_child_norm, sexes, width):
    rates = generate_rates(4, sexes, width, 400_000, mobility=0.05, external=True)
    run = lived(rates, 10, parity=two_child_norm if width == 5 else None, events=False)
    compare([run.result], expected_values(run.model.hazard_schedule, 10)).assert_agrees()
    young = run.result.kin[0][:, :, : 15 // width].sum(axis=(0, 1, 2))
    assert young[KIN.index("mother_in_region")] > 0.95 * young[0]


@pytest.mark.parametrize("fault", ["births", "children"])
def test_unfitted_factors_are_rejected(lived, monkeypatch, fault):
    class Unfitted(fitting.Fit):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            getattr(self.factors, fault)[:] = 1

    monkeypatch.setattr("microsim.components.families.Fit", Unfitted)
    run = lived(generate_rates(people=400_000, mobility=0.05, external=True), 5, events=False)
    assert (
        compare([run.result], expected_values(run.model.hazard_schedule, 5)).verdict == "rejected"
    )


def test_childrens_flows_that_no_mother_can_carry_are_made_alone(lived):
    rates = generate_rates(regions=2, people=100_000)
    rates.migration[..., 3:] = 0
    run = lived(rates, 2, events=False)
    carried, alone, _ = run.result.carriage.sum(axis=(0, 2))
    expected = expected_values(run.model.hazard_schedule, 2).flows.sum()
    assert carried == 0 and alone == pytest.approx(expected, rel=0.05)
    assert run.result.flows.sum() == pytest.approx(expected, abs=4 * expected**0.5)


def test_standard_errors_allow_for_families_moving_together(lived):
    rates = generate_rates(regions=3, people=50_000, mobility=0.05)
    rates = replace(rates, fertility=2 * rates.fertility)
    runs = [lived(rates, 1, events=False, replicate=n).result for n in range(30)]
    between = ~np.eye(3, dtype=bool)
    flows = np.array([run.flows[0][between] for run in runs])
    stated = np.mean([run.variances["flows"][0][between] for run in runs], axis=0)
    assert (stated / flows.mean(axis=0)).mean() > 1.3  # lone movers would give 1
    # 174 degrees of freedom: the ratio's error is 0.11.
    assert (flows.var(axis=0, ddof=1) / stated).mean() == pytest.approx(1, abs=0.33)
