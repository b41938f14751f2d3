"""Headship, participation and parity. A has 100, 200 and 50 people, and B 300, 200 and 150."""

import numpy as np
import pytest

from microsim import InputError, load_dataset
from microsim.data.fingerprint import fingerprint


def rates(events):
    return events.by_year[2000][:, 0]


def test_households_become_rates(tiny):
    dataset = tiny(headship="region,age,households A,5,50 A,10,25 A,Total,75 B,5,20 B,10,30")
    assert rates(dataset.headship) == pytest.approx(np.array([[0, 0.25, 0.5], [0, 0.1, 0.2]]))


def test_a_region_has_its_own_rate_or_else_everyones(tiny):
    dataset = tiny(participation="region,age,rate(%) Total,5-9,50 Total,10+,10 B,5-9,80")
    assert rates(dataset.participation) == pytest.approx(np.array([[0, 0.5, 0.1], [0, 0.8, 0.1]]))


def test_regional_totals_scale_a_national_pattern(tiny):
    table = "region,age,rate,households Total,5,0.1, Total,10,0.4, A,Total,,80 B,Total,,40"
    assert rates(tiny(headship=table).headship) == pytest.approx(
        np.array([[0, 0.2, 0.8], [0, 0.05, 0.2]])
    )


def test_totals_scale_an_assumed_pattern(folder):
    folder.write("headship", "region,households\nSilistra,60000\nRest of Bulgaria,2700000\n")
    dataset = folder.load()
    shares, people = dataset.headship.by_year[1975], dataset.population[1975].sum(axis=-1)
    assert (shares * people).sum(axis=(1, 2)) == pytest.approx([60_000, 2_700_000])
    assert not shares[..., :3].any() and "assumed pattern" in str(dataset.notices)


def test_later_years_are_kept(tiny):
    dataset = tiny(participation="year,age,rate 2000,5-9,0.5 2010,5-9,0.7")
    assert dataset.participation.by_year[2010][:, 0, 1] == pytest.approx([0.7, 0.7])


def test_national_parity_is_shared_as_women_are(tiny):
    table = "age,children,women 5,0,30 5,1,10 10,0,8 10,1,12 10,2+,20 10,unknown,3 10,objected,2"
    women = tiny(parity=table).parity.by_year[2000]
    assert women[0] == pytest.approx(np.array([[0, 0, 0], [15, 5, 0], [2, 3, 5]]))
    assert women.sum() == pytest.approx(80)


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        ("participation", "age,rate 5,65", "head the column 'rate \\(%\\)'"),
        ("participation", "region,age,rate A,5,0.5", "no figures for region B"),
        ("participation", "region,age,rate A,5,0.5 C,5,0.5", "region 'C' is not in"),
        ("headship", "region,age,households A,5,5000 B,5,9", "comes to 5,000 in A"),
        ("headship", "age,rate 5,0.1 10,..", "row 2: rate is not published"),
        ("participation", "age,value 5,6.5", "State its unit"),
        ("parity", "age,children,women 5,0,3 5,2,4", "Give each number from 0 up"),
    ],
)
def test_faults(tiny, table, text, message):
    with pytest.raises(InputError, match=message):
        tiny(**{table: text})


def test_families_count_in_the_fingerprint_and_boundaries_do_not(folder):
    (folder.path / "boundaries.geojson").write_text("{}")
    assert folder.is_unchanged() and folder.load().folder == folder.path
    assert folder.load().notices == load_dataset("silistra").notices
    folder.set("families = true")
    assert folder.load().families
    assert fingerprint(folder.load()) != fingerprint(load_dataset("silistra"))
    assert repr(folder.load()).endswith("8,727,765 people in 2 regions in 1975>")
