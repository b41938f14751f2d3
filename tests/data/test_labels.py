import pytest
from hypothesis import given, strategies as st

from microsim.reading.age_parsing import parse_age
from microsim.reading.label_parsing import Name, parse_sex, parse_year

AGES = {
    "0-4": ["0-4", "0–4 years", "Y_LT5", "under 5", "<5", "00-04", "0 to 4", "Aged 0 - 4", "0_4"],
    "5-9": ["Y5-9", "5 to under 10 years", "'5-9", "5 - 9 г.", "age_5_9"],
    "0": ["Y_LT1", "Less than 1 year", "under one"],
    "85+": ["85+", "85 and over", "Y_GE85", "85 years or older", "≥85", "over 84", "85 plus"],
    "Total": ["TOTAL", "All ages", "Total all ages"],
    "unknown": ["UNK", "Not stated", "Age unknown"],
}


@pytest.mark.parametrize(("meaning", "labels"), AGES.items())
def test_age_labels(meaning, labels):
    assert [str(parse_age(label)) for label in labels] == [meaning] * len(labels)


@pytest.mark.parametrize("label", ["05-Sep", "Oct-14", "2024-05-09", "09/05/2024", "45540", "9-5"])
def test_ages_that_became_dates(label):
    with pytest.raises(ValueError, match="turned into a date"):
        parse_age(label)


@pytest.mark.parametrize("label", ["-5", "2.5", "131", "999", "old", "6 months"])
def test_other_ages_are_refused(label):
    with pytest.raises(ValueError, match=r"not an age|limit"):
        parse_age(label)


def test_sexes_and_years():
    assert [parse_sex(x) for x in ("Male", "females", "f", "MEN", "жени")] == list("MFFMF")
    assert [parse_year(x) for x in ("1975", "1975.0", "1975-1980", "1975-01-01")] == [1975] * 4
    with pytest.raises(ValueError, match="number the sexes"):
        parse_sex("1")


def test_regions_are_in_natural_order_with_the_remainder_last():
    names = ["Rest of it", "Z", "r10", "R2"]
    ordered = sorted(map(Name.of, names), key=Name.order)
    assert [str(name) for name in ordered] == ["R2", "r10", "Z", "Rest of it"]


@given(st.integers(0, 125), st.integers(1, 5), st.sampled_from(["{}-{}", "Y{}-{}", "{} to {} yrs"]))
def test_a_range_includes_both_its_ends(first, more, form):
    ages = parse_age(form.format(first, first + more))
    assert (ages.lower, ages.width) == (first, more + 1)


@pytest.mark.parametrize(
    ("text", "group"),
    [
        ("15 b.u. 20", "15-19"), ("90 u. m.", "90+"), ("unter 1-Jährige", "0"), ("Y85T", "85+"),
        ("5 à moins de 10 ans", "5-9"), ("Entre 5 y 9 años", "5-9"), ("85 y más años", "85+"),
        ("80 и над 80", "80+"), ("5세 이상 10세 미만", "5-9"), ("A04: 0-4", "0-4"),
    ],
)  # fmt: skip
def test_ages_in_other_languages(text, group):
    assert str(parse_age(text)) == group
