"""Starting from a `people` table."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse

import microsim
from microsim import InputError, OwnTrait
from microsim.components.households.living_pattern import ALONE, CHILD, PARTNER, _sampled
from microsim.components.sample.weighting import rake_households
from microsim.data.household_links import MISSING, RELATIONSHIPS, household_links

SEATTLE = Path(__file__).parents[3] / "shared/data/lives/seattle_2016/persons.csv"
AGES = range(0, 90, 5)


def invented_sample():
    """Families and lone people of every age, in two regions."""
    random, rows = np.random.default_rng(0), []
    for household in range(600):
        age, members = int(random.integers(18, 95)), []
        members.append(("reference", age, "FM"[household // 2 % 2]))
        if random.random() < 0.6:
            members.append(("spouse", age + int(random.integers(4)), "MF"[household // 2 % 2]))
        for _ in range(random.integers(3) * (24 < age < 52)):
            young = max(age - int(random.integers(24, 36)), 0)
            members.append(("child", young, random.choice(["F", "M"])))
        weight = int(random.integers(20, 60))
        rows += [(household, ["East", "West"][household % 2], *x, weight) for x in members]
    columns = ["household", "region", "relationship", "age", "sex", "weight"]
    return pd.DataFrame(rows, columns=columns)


def tables(people, tilt=0.0):
    """A population that is the sample's, with `tilt` more people for each year of age."""
    grouped = people.assign(age=(people["age"] // 5 * 5).clip(upper=85))
    counts = grouped.groupby(["region", "sex", "age"])["weight"].sum().unstack(fill_value=30)
    population = counts.stack().rename("population").reset_index()
    population["population"] *= 1 + tilt * population["age"]
    cells, regions = population[["region", "sex", "age"]], population["region"].unique()
    mothers = cells[cells["sex"] == "F"].drop(columns="sex")
    pairs = [(a, b, 0.01) for a in regions for b in regions if a != b]
    return {
        "population": population,
        "births": mothers.assign(rate=0.09 * mothers["age"].between(20, 35)),
        "deaths": cells.assign(rate=0.00015 * 1.085 ** cells["age"]),
        "migration": pd.DataFrame(pairs, columns=["origin", "destination", "rate"]),
        "people": people,
        "dataset": {"base_year": 2016, "illustrative": True},
    }


def founders(data, **options):
    """With the columns of the row that each was copied from, as `was_...`."""
    people = microsim.build_model(data, years=1, align=False, **options).people()
    source = data["people"].iloc[people["sample_row"] - 1].add_prefix("was_")
    people["age"] = np.floor(2016 - people["birth_date"]).astype(int)
    return people.join(source.reset_index(drop=True))


def test_raking_by_hand():
    """A lone woman, a lone man and a couple get the weights a, b and ab.

    For 3 women and 1 man, a + ab = 3 and b + ab = 1. So a = b + 2, and b * b + 3b = 1.
    """
    members, b = sparse.csr_array([[1.0, 0], [0, 1], [1, 1]]), (13**0.5 - 3) / 2
    weights = rake_households(members, np.ones(3), np.array([3.0, 1]))
    assert weights == pytest.approx([b + 2, b, b * (b + 2)], rel=1e-5)


def test_the_copies_give_a_table_that_the_samples_own_weights_do_not():
    data = tables(invented_sample(), tilt=0.01)
    people = founders(data)
    cells = people.assign(age=(people["age"] // 5 * 5).clip(upper=85)).astype({"region": str})
    found = cells.astype({"sex": str}).groupby(["region", "sex", "age"]).size()
    wanted = data["population"].set_index(["region", "sex", "age"])["population"]
    # Rounding a household's copies has a variance of 1/4 at most, and a cell has under 36 of them.
    assert (found - wanted).abs().max() < 4 * np.sqrt(36 / 4)
    assert (people["sex"] == people["was_sex"]).all()
    assert (people["age"] // 5 == people["was_age"] // 5).all()
    copies = people.groupby(["was_household", "region", "sample_row"], observed=True).size()
    assert (copies.groupby(["was_household", "region"], observed=True).nunique() == 1).all()


def test_children_keep_their_own_mothers_and_nobody_else_is_given_a_child():
    sample = invented_sample()
    people = founders(tables(sample), families=True, memory=False).set_index("person")
    children = people[people["was_age"] < 15]
    women = sample[(sample["sex"] == "F") & (sample["relationship"] != "child")]
    has_one = children["was_household"].isin(women["household"])
    assert 0.5 < has_one.mean() < 1 and (children["parent"].notna() == has_one).all()
    mothers = people.loc[children["parent"].dropna()]
    assert (mothers["was_household"].array == children["was_household"][has_one].array).all()
    assert people.query("30 < age < 40")["parent"].notna().mean() > 0.7  # in other households


def test_a_run_agrees_and_is_the_same_in_shards():
    data, options = tables(invented_sample(), tilt=0.005), {"years": 10, "replicates": 4}
    whole, parts = (microsim.run(data, shards=shards, **options) for shards in (1, 5))
    assert whole.validation.verdict != "rejected"
    assert np.array_equal(whole.replicates[0].population, parts.replicates[0].population)
    assert any("weights give the population table" in notice for notice in whole.notices)


def test_a_state_is_kept_and_the_expected_values_start_from_it():
    sample = invented_sample()
    sample["health"] = np.where(sample["age"] + sample["household"] % 40 > 80, "Poor", "good")
    data, health = tables(sample), OwnTrait("health", ["good", "poor"])
    people = founders(data, own=[health])
    assert (people["health"] == people["was_health"].str.lower()).all()
    expected = microsim.calibrate(data, years=5, own=[health]).base_population[..., 1].sum()
    assert (people["health"] == "poor").sum() == pytest.approx(expected, abs=4 * np.sqrt(600 / 4))


def test_the_living_table_of_a_sample_by_hand():
    sample = invented_sample()
    sample["size"] = sample.groupby("household")["age"].transform("size")
    dataset = microsim.load_dataset(tables(sample))
    shares = _sampled(dataset.people, dataset.axes)
    women = sample.query("sex == 'F' and 60 <= age < 65")  # each lives alone or with a partner
    alone, weights = (
        women["size"] == 1,
        women["weight"] / sample.groupby("household")["weight"].max().mean(),
    )
    east, whole = women["region"] == "East", np.average(alone, weights=weights)
    expected = (weights[east & alone].sum() + 20 * whole) / (weights[east].sum() + 20)
    assert shares[[ALONE, PARTNER], 0, 0, 12] == pytest.approx([expected, 1 - expected])
    assert shares[CHILD, :, :, :3] == pytest.approx(1)


def test_a_region_with_no_sample_borrows_and_says_so():
    sample = invented_sample()
    data = tables(sample) | {"people": sample[sample["region"] == "East"]}
    west = data["population"].query("region == 'West'")["population"].sum()
    assert (founders(data)["region"] == "West").sum() == pytest.approx(west, abs=10)
    data["people"] = data["people"].assign(income=1)
    data["people"].loc[9999] = 9999, "East", "reference", 4, "F", 30, 0
    notices = " ".join(microsim.run(data, years=5).notices)
    assert all(x in notices for x in ("in other regions", "states: 'income'", "one child under 15"))


def test_the_order_of_rows_changes_nobody():
    sample = invented_sample()
    one, other = (founders(tables(x)) for x in (sample, sample.sample(frac=1, random_state=1)))
    pd.testing.assert_frame_equal(*(x.drop(columns="sample_row") for x in (one, other)))


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("region", "West", r"row 2: household '0' is in another region in row 1"),
        ("region", "Eats", r"row 2: region 'Eats' is not in the population.*East"),
        ("weight", -3, r"row 2: weight '-3' is negative"),
        ("weight", "many", r"row 2: weight 'many' is not a number"),
        ("relationship", "wizard", r"row 2: relationship 'wizard' is not known"),
        ("age", 999, r"row 2: age '999' is over the limit"),
        ("sex", "", r"row 2: has no sex"),
        ("household", "", r"row 2: has no household"),
    ],
)
def test_a_bad_cell_is_named(column, value, words):
    sample = invented_sample()
    bad = pd.concat([sample[:1], sample]).reset_index(drop=True).astype(object)
    bad.loc[1, "relationship"] = "sibling"
    bad.loc[1, column] = value
    with pytest.raises(InputError, match=words):
        microsim.load_dataset(tables(sample) | {"people": bad})


def test_a_sample_with_nobody_of_an_age_is_refused():
    sample = invented_sample()
    with pytest.raises(InputError, match=r"has no female aged 0-4 .* the population has"):
        microsim.load_dataset(tables(sample) | {"people": sample[sample["age"] > 4]})


def test_another_table_called_people_is_left_unread():
    data = tables(invented_sample()) | {"people": pd.DataFrame({"name": ["Staff"], "age": [40]})}
    dataset = microsim.load_dataset(data)
    assert dataset.people is None and any("people is not read" in x for x in dataset.notices)


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        (  # three generations; the grandchild's mother is inferred
            [
                ("reference", False, 60),
                ("partner", True, 58),
                ("child", True, 30),
                ("grandchild", False, 3),
            ],
            [(1, None, None), (0, None, None), (None, 1, 0), (None, 2, None)],
        ),
        (  # two women and their child
            [("reference", True, 40), ("partner", True, 38), ("child", False, 6)],
            [(1, None, None), (0, None, None), (None, 0, None)],
        ),
        (  # nothing stated
            [("", False, 44), ("", True, 41), ("", True, 12)],
            [(1, None, None), (0, None, None), (None, 1, 0)],
        ),
        (  # a child who is older than the parent
            [("reference", True, 30), ("child", True, 50)],
            [(None, None, None), (None, None, None)],
        ),
    ],
)
def test_links_by_hand(members, expected):
    found = household_links(tuple(members), 0)
    named = [tuple(at + x if x else None for x in own[:3]) for at, own in enumerate(found)]
    assert named == expected


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([*RELATIONSHIPS[1:-2], MISSING]), st.booleans(), st.integers(0, 99)
        ),
        min_size=1,
        max_size=8,
    )
)
def test_any_odd_family_has_sound_links(members):
    members = [("reference", *members[0][1:]), *members[1:]]
    found = household_links(tuple(members), 0)
    for at, (partner, mother, father, _, _) in enumerate(found):
        parents = {at + x for x in (mother, father) if x}
        assert all(members[x][2] >= members[at][2] + 10 for x in parents)
        assert (not mother or members[at + mother][1]) and not (father and members[at + father][1])
        if partner:
            theirs = {at + partner + x for x in found[at + partner][1:3] if x}
            assert found[at + partner][0] == -partner
            assert at + partner not in parents and not parents & theirs


@pytest.mark.skipif(not SEATTLE.exists(), reason="needs the outside data in ../shared")
class TestSeattle:
    def test_regions_and_one_person_households(self):
        sample = pd.read_csv(SEATTLE).astype({"region": str})
        sample["alone"] = sample.groupby("household")["age"].transform("size") == 1
        people = founders(tables(sample), sample=0.2)
        found = people.groupby("region", observed=True).size().to_numpy() / 0.2
        wanted = tables(sample)["population"].groupby("region")["population"].sum()
        assert found == pytest.approx(wanted.to_numpy(), rel=0.005)
        heads = sample[sample["relationship"] == "reference"]
        share = people.query("was_relationship == 'reference'")["was_alone"].mean()
        assert share == pytest.approx(np.average(heads["alone"], weights=heads["weight"]), abs=0.03)

    def test_hidden_relationships_are_mostly_inferred_rightly(self):
        sample = pd.read_csv(SEATTLE).astype({"region": str})
        apart = sample["relationship"].isin(["institution", "other group quarters"])
        hidden = sample.assign(relationship=sample["relationship"].where(apart))
        links = []
        for people in (microsim.load_dataset(tables(x)).people for x in (sample, hidden)):
            places = np.arange(len(people.rows))
            pairs = [people.rows[places + people.links[x]] for x in ("partner", "mother", "father")]
            links.append(
                {(a, b) for own in pairs for a, b in zip(people.rows, own, strict=False) if a != b}
            )
        assert people.links["inferred"].sum() >= len({row for row, _ in links[1]})
        assert min(len(links[0] & links[1]) / len(own) for own in links) > 0.85
