"""The rates and shares that households must keep, against expected values and sampling error."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.assumptions.base import Assumptions
from microsim.components import households
from microsim.components.households.couple_fit import _rake
from microsim.data.synthetic import generate_rates
from microsim.macro.expected import expected_values
from microsim.macro.trajectory import EMIGRANTS, OUT_MIGRANTS

BANDS = [0, 15, 25, 35, 45, 55, 65, 75, 85]


def shares(living, column="people"):
    """Percentages by (year, sex, band of age) and arrangement, and the people that they are of."""
    ages = living["age"].astype(str).str.extract(r"(\d+)")[0].astype(int)
    living = living.assign(age=np.searchsorted(BANDS, ages, "right"))
    living = living.astype({"sex": str, "arrangement": str})
    counts = living.pivot_table(column, ["year", "sex", "age"], "arrangement", "sum")
    return 100 * counts.div(counts.sum(axis=1), axis=0), counts.sum(axis=1)


def test_raking_by_hand():
    """Half of the women and of the men are in couples. Men are to make 6 moves, and women 10.

    Then u (5 + 5 h) = 10 and h (3 + 5 u) = 6, so 3 h**2 + 7 h - 6 = 0 and h = 2 / 3.
    """
    women = np.zeros((1, 1, 2, 2, 1))
    women[0, 0, 0] = 5
    u, h, carried = _rake(women, np.full((1, 1, 1), 3.0), np.full((1, 1, 1), 6.0))
    assert [u[0, 0, 0, 0], h.item(), carried.item()] == pytest.approx([1.2, 2 / 3, 4])


def scores(run):
    """Moves by sex, kind and age, and births by age, less their expected values, in errors."""
    expected = expected_values(run.model.hazard_schedule, run.result.years)
    found, wanted = (
        np.append(
            np.add.reduceat(
                x.events[:, [OUT_MIGRANTS, EMIGRANTS]].sum((0, 2)), [0, 16, 31, 51], -1
            ),
            np.add.reduceat(x.births_by_age.sum(axis=(0, 1)), [0, 25, 30, 35]),
        )
        for x in (run.result, expected)
    )
    return (found - wanted) / np.sqrt(
        1.5 * wanted
    )  # siblings and returns add to Poisson's variance


def test_each_sex_keeps_its_flows_and_each_age_its_births(housed, monkeypatch):
    rates = generate_rates(regions=3, people=150_000, mobility=0.05, external=True)
    restless = np.array([[1], [1.6]])
    rates = replace(
        rates,
        migration=np.asarray(rates.migration) * restless,
        emigration=rates.emigration * restless,
    )
    assert np.abs(scores(housed(rates, 4))).max() < 3.5  # of 20, so one run in 100 would fail

    def unfitted(counts, births, fit=households.fit_couples):
        factors, missed = fit(counts, births)
        plain = {name: np.ones_like(getattr(factors, name)) for name in ("women", "men", "most")}
        return factors._replace(**plain, births=0 * factors.births + [0.2, 1]), missed

    monkeypatch.setattr(households, "fit_couples", unfitted)
    faulty = scores(housed(rates, 2))
    assert faulty[4:8].min() < -5 and faulty[16:].min() < -5  # men's moves, and births


def test_shares_hold_in_a_steady_population(housed):
    rates = generate_rates(regions=2, people=120_000, mobility=0.01)
    steady = expected_values(microsim.Calibration(Assumptions.of(rates)), 150).population[-1]
    rates = replace(rates, population=rates.axes.to_groups(steady, axis=2))
    living = housed(rates, 50).tables["living"]
    (found, people), (wanted, _) = shares(living), shares(living, "constant_shares")
    errors = np.sqrt((wanted * (100 - wanted)).div(people, axis=0))
    # The sexes are moved apart until as many women as men have partners, so take their mean.
    gaps, error = (x.loc[2000].groupby("age").mean() for x in (found - wanted, errors))
    assert (gaps.abs() < 3 + 2 * error).all(axis=None) and (gaps["partner"].abs() < 1.5).all()
    drift, error = found.loc[2050] - found.loc[2000], np.hypot(errors.loc[2000], errors.loc[2050])
    assert (drift.abs() < 2.5 + 2 * error).all(axis=None)
    assert (drift.abs().to_numpy().mean()) < 0.7


def test_australia_starts_as_its_census_found_it(shared_data):
    folder, sample = shared_data / "australia", 0.03
    model = microsim.build_model(folder, years=1, align=False, households=True, sample=sample)
    tables = model.components["households"].tables(model.trajectory())
    found, people = shares(tables["living"].query("arrangement != 'institution'"))
    census, _ = shares(pd.read_csv(folder / "living.csv"))
    errors = np.sqrt((census * (100 - census)).div(people * sample, axis=0))
    allowed = pd.Series({"lone_parent": 3.0, "other": 3.0}).reindex(census.columns, fill_value=1.5)
    assert ((found - census).abs() <= allowed + 2 * errors).all(axis=None)

    real = pd.read_csv(folder / "published/households_by_size.csv").query("year == 2011")
    own, real = (
        x.groupby(x["size"].clip(upper=6))["households"].sum() for x in (tables["households"], real)
    )
    own, real = own / own.sum(), real / real.sum()
    assert own @ own.index == pytest.approx(real @ real.index, rel=0.02)
    assert own[3] == pytest.approx(real[3], abs=0.03)
