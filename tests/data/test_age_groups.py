"""Every table lands on the population's age groups."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from microsim import InputError
from microsim.data.assembly.regrouping import regroup
from microsim.data.observed import observed_rates
from microsim.reading.age_parsing import END, Ages

PEOPLE = "region,age,population A,0,100 A,5,200 A,10,50"


def one_region(tiny, population=PEOPLE, births="region,age,births A,5,1", **tables):
    return tiny(population=population, births=births, migration=None, **tables)


@pytest.mark.parametrize("infants", ["A,0,3 A,1,4", "A,0,3 A,1-4,4", "A,<1,3 A,1-4,4 A,0-4,7"])
def test_infant_deaths_are_added(tiny, infants):
    dataset = one_region(tiny, deaths=f"region,age,deaths {infants} A,5,2 A,10,5 A,15,6")
    assert dataset.deaths.by_year[2000].ravel().tolist() == [7, 2, 11]
    assert "added up" in str(dataset.notices)


def test_infant_rates_are_weighted_by_the_people_at_risk(tiny):
    deaths = "region,age,rate A,0,0.05 A,1,0.01 A,5,0.002 A,10,0.1"
    evenly = observed_rates(one_region(tiny, deaths=deaths))
    assert evenly.mortality.ravel() == pytest.approx([0.2 * 0.05 + 0.8 * 0.01, 0.002, 0.1])
    counted = one_region(tiny, "region,age,population A,0,40 A,1,60 A,5,200 A,10,50", deaths=deaths)
    assert counted.axes.ages == (0, 5, 10)
    assert observed_rates(counted).mortality[0, 0, 0] == pytest.approx(0.4 * 0.05 + 0.6 * 0.01)


def test_rates_past_the_open_age_keep_their_life_expectancy(tiny):
    dataset = one_region(tiny, deaths="region,age,rate A,0,0.01 A,5,0.01 A,10,0.1 A,15,0.5")
    expectancy = (1 - np.exp(-0.5)) / 0.1 + np.exp(-0.5) / 0.5
    assert observed_rates(dataset).mortality[0, 0, -1] == pytest.approx(1 / expectancy)


def test_a_gap_between_the_ages_of_migrants_is_no_group_to_split(folder):
    moves = folder.frame("migration")
    some = moves[moves["age"].isin([20, 30, 60])]
    folder.write("migration", some.assign(age=[f"{x}-{x + 4}" for x in some["age"]]))
    assert "split" not in str(folder.load().notices)
    folder.replace("migration", "20-24", "15-24")
    assert "(15-24) are split" in str(folder.load().notices)


def test_a_younger_open_group_gives_one_rate_to_its_ages(tiny):
    dataset = one_region(tiny, deaths="region,age,deaths A,0,1 A,5+,25")
    assert dataset.deaths.by_year[2000].ravel() == pytest.approx([1, 20, 5])


def test_single_years_into_five_and_back(tiny):
    singles = " ".join(f"A,{age},{age + 1}" for age in range(11))
    summed = one_region(tiny, deaths=f"region,age,deaths {singles}")
    assert summed.deaths.by_year[2000].ravel().tolist() == [15, 40, 11]
    split = one_region(
        tiny, f"region,age,population {singles}", deaths="region,age,deaths A,0,3 A,5,4 A,10,11"
    )
    assert observed_rates(split).mortality.ravel() == pytest.approx([0.2] * 5 + [0.1] * 5 + [1])
    assert np.flatnonzero(split.births.by_year[2000]).tolist() == [5]


def test_open_groups_that_differ_by_region_and_year(tiny):
    rows = "2000,A,0,1 2000,A,5,2 2000,A,10+,3 2000,B,0,4 2000,B,5,5 2000,B,10-14,6 2000,B,15+,7"
    later = " ".join(f"2005,{region},{age},1" for region in "AB" for age in range(0, 25, 5))
    dataset = tiny(population=f"year,region,age,population {rows} {later}")
    assert dataset.population[2000].reshape(2, 3).tolist() == [[1, 2, 3], [4, 5, 13]]
    assert dataset.population[2005].reshape(2, 3).tolist() == [[1, 1, 3]] * 2


def test_the_youngest_and_oldest_mothers(folder):
    rows = [f"{x},{age},100" for x in ("Silistra", "Rest of Bulgaria") for age in ("<20", "45+")]
    folder.write("births", "\n".join(["region,age,births", *rows, "Silistra,20-44,0"]))
    folder.write("births", folder.text("births") + "\nRest of Bulgaria,20-44,0")
    assert np.flatnonzero(folder.load().births.by_year[1975][0]).tolist() == [3, 9]


def test_uneven_groups_need_their_ranges(folder):
    frame = folder.frame("migration").query("age in (0, 15, 25, 65)")
    folder.write("migration", frame)
    assert "If the group before is wider, label it 0-14" in folder.problems()
    labels = {0: "0-14", 15: "15-24", 25: "25-64", 65: "65+"}
    folder.write("migration", frame.assign(age=frame.age.map(labels)))
    assert folder.load().migration.by_year[1975].sum() == pytest.approx(frame.migrants.sum())


def test_a_population_in_ten_year_groups_is_refused(tiny):
    with pytest.raises(InputError, match="no age group starts at 5"):
        one_region(tiny, "region,age,population A,0-9,1 A,10+,1", deaths="region,age,deaths A,0,1")


def test_sexes_are_added_up_or_given_one_rate(tiny):
    people = "region,age,sex,population A,0,F,10 A,0,M,30 A,5,F,40 A,5,M,10"
    split = observed_rates(one_region(tiny, people, deaths="region,age,deaths A,0,4 A,5,10"))
    assert split.mortality[0] == pytest.approx(np.array([[0.1, 0.2]] * 2))
    assert split.fertility[0].tolist() == [0, 1 / 40]
    summed = one_region(tiny, deaths="region,age,sex,deaths A,0,F,1 A,0,M,2 A,10,F,3 A,10,M,4")
    assert summed.deaths.by_year[2000].ravel().tolist() == [3, 0, 7]


def test_rates_stand_in_for_counts(folder):
    expected, people = observed_rates(folder.load()), folder.frame("population").population
    deaths, births = folder.frame("deaths"), folder.frame("births")
    deaths["Rate per 1,000"] = 1000 * deaths.pop("deaths") / people
    births["rate"] = births.births / people
    folder.write("deaths", deaths, sep=";", decimal=",")
    folder.write("births", pd.pivot(births, index="region", columns="age", values="rate").to_csv())
    rates = observed_rates(folder.load())
    assert rates.mortality == pytest.approx(expected.mortality)
    assert rates.fertility == pytest.approx(expected.fertility)


partitions = st.sets(st.integers(1, 100), max_size=12).map(
    lambda cuts: [Ages(a, b) for a, b in zip([0, *sorted(cuts)], [*sorted(cuts), END], strict=True)]
)


@given(partitions, partitions, st.integers(0, 99))
def test_regrouping_keeps_the_number_of_events(source, target, seed):
    rng = np.random.default_rng(seed)
    people, values = rng.integers(0, 3, END) * 1.0, rng.random(len(source))
    assert regroup(values, source, target, people, False).sum() == pytest.approx(values.sum())

    def at_risk(groups):
        return np.array([people[group.lower : group.upper].sum() for group in groups])

    rates = regroup(values, source, target, people, True)
    assert rates @ at_risk(target) == pytest.approx(values @ at_risk(source))
