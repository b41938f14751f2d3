import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.errors import InputError


def last(result, region="Silistra"):
    rows = result.derived[result.derived["region"] == region]
    return rows[rows["year"] == rows["year"].max()].set_index("indicator")["value"]


def people(result, first, end=200):
    cells = result.projection.query("year == 1985 and region == 'Silistra'")
    return cells["population"][cells["age"].between(first, end - 1)].sum()


def test_households_by_type_follow_their_own_rates(tables):
    rows = [("20-64", "1", 0.1), ("20-64", "2+", 0.3), ("65+", "1", 0.4)]
    headship = pd.DataFrame(rows, columns=["age", "type", "rate"])
    result = microsim.project(tables("silistra", headship=headship), years=10)
    found, adults, old = last(result), people(result, 20, 65), people(result, 65)
    assert found["households_1"] == pytest.approx(0.1 * adults + 0.4 * old)
    assert found["households_2+"] == pytest.approx(0.3 * adults)
    assert found["households"] == pytest.approx(0.4 * adults + 0.4 * old)


def test_a_type_beside_its_total_may_be_only_a_part(tables):
    headship = pd.DataFrame({"age": "20+", "type": ["Total", "single"], "rate": [0.5, 0.1]})
    found = last(microsim.project(tables("silistra", headship=headship), years=10))
    assert found["households"] == pytest.approx(5 * found["households_single"])


LIVING = pd.DataFrame(
    [
        ("15-64", "partner", 60),
        ("15-64", "Lone parent", 40),
        ("65+", "alone", 3),
        ("65+", "partner", 1),
    ],
    columns=["age", "arrangement", "people"],
)


def test_arrangements_share_out_the_projected_people(tables):
    result = microsim.project(tables("silistra", living=LIVING), years=10)
    found, adults, old = last(result), people(result, 15, 65), people(result, 65)
    wanted = {
        "living_partner": 0.6 * adults + 0.25 * old,
        "living_child": people(result, 0, 15),
        "living_lone_parent": 0.4 * adults,
        "living_alone": 0.75 * old,
    }
    assert found.filter(like="living_").to_dict() == pytest.approx(wanted)
    assert any("assumed to be `child`" in notice for notice in result.notices)


def test_arrangements_have_intervals(tables):
    table = microsim.forecast(tables("silistra", living=LIVING), years=5, draws=50).forecast
    end = table[table["indicator"] == "living_alone"].iloc[-1]
    assert end["low_80"] < end["central"] < end["high_80"]


def test_an_unknown_arrangement_is_refused(tables):
    living = LIVING.replace("alone", "alnoe")
    with pytest.raises(InputError, match="row 3: there is no arrangement 'alnoe'"):
        microsim.load_dataset(tables("silistra", living=living))


def test_australias_shares_are_its_censuss(shared_data):
    dataset = microsim.load_dataset(shared_data / "australia")
    table = pd.read_csv(shared_data / "australia" / "living.csv")
    cell = table.query("region == 'ACT' and sex == 'F' and age == '75-84'")
    shares = {name: own.in_force(2011)[0, 0, 15] for name, own in dataset.living.items()}
    wanted = cell.set_index("arrangement")["people"] / cell["people"].sum()
    assert shares == pytest.approx(wanted.to_dict())
    assert np.allclose(sum(own.in_force(2011) for own in dataset.living.values()), 1)
