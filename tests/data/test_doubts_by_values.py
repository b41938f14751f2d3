"""Tables whose words hide what they hold.

The figures are illustrative, and as noisy as counts.
"""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest

from tests.data.offices import text
from tests.data.test_offices import by_first_suggestions

NAMES = [
    "Avon",
    "Brill",
    "Corby",
    "Dent",
    "Esk",
    "Fife",
    "Gower",
    "Hull",
    "Ince",
    "Jura",
    "Kent",
    "Lune",
]
AGES = [*(f"{x}-{x + 4}" for x in range(0, 85, 5)), "85+"]
_random = np.random.default_rng(3)
_risks = np.exp((np.arange(101) - 101) / 10) * [[0.55], [0.9]] + 2e-4  # women and men
_alive = np.exp(-_risks.cumsum(axis=1)) * [[0.488], [0.512]]
SINGLE = _random.poisson(_random.uniform(800, 16_000, (12, 1, 1)) * _alive)  # (region, sex, age)
PEOPLE = np.add.reduceat(SINGLE, range(0, 90, 5), axis=2)
DEATHS = np.add.reduceat(_random.poisson(SINGLE * _risks), range(0, 90, 5), axis=2)
MOVES = _random.integers(20, 900, (12, 12)) * (1 - np.eye(12, dtype=int))
HEADER = ["Mkoa", "Umri", "Wanaume", "Wanawake"]


@pytest.fixture
def read(tmp_path):
    def rows_and_questions(content, table="population", encoding="utf-8", **flags):
        content = content if isinstance(content, str) else text(content)
        (tmp_path / "a.csv").write_bytes(content.encode(encoding))
        result, asked = by_first_suggestions(
            files=tmp_path / "a.csv", table=table, out=tmp_path / "data", force=True, **flags
        )
        assert {x.name for x in result.path.parent.iterdir()} == {result.path.name, "dataset.toml"}
        return pd.read_csv(result.path), " ".join(question.text for question in asked)

    return rows_and_questions


def body(counts, ages=AGES, names=NAMES, written=int):
    cells = product(enumerate(names), enumerate(ages))
    return [[name, age, *map(written, counts[r, ::-1, a])] for (r, name), (a, age) in cells]


def figures(rows):
    return rows.sort_values(["region", "sex", "age"]).iloc[:, -1].tolist()


@pytest.mark.parametrize("unit", ["(kwa maelfu)", "[1 000 watu]"])
def test_whole_thousands_in_unknown_words_are_asked_about(unit, read):
    thousands = np.round(PEOPLE / 1000)
    rows, asked = read([[f"Watu 2021 {unit}"], HEADER, *body(thousands)])
    assert "unit is unclear" in asked and set(rows.year) == {2021}
    assert figures(rows) == (1000 * thousands).ravel().tolist()


def test_counts_as_small_are_not(read):
    few = np.random.default_rng(1).poisson(PEOPLE / 300)
    rows, asked = read([["Watu 2021 (sensa mpya)"], ["region", "age", "M", "F"], *body(few)])
    assert not asked and figures(rows) == few.ravel().tolist()


@pytest.mark.parametrize(
    ("title", "year", "asks"),
    [
        ("Watu, 31 Kumbi 2020", 2021, True),
        ("Popolazione al 31 dicembre 2020", 2021, False),
        ("Population of 31 provinces 2020", 2020, False),
        ("Population at 31 March 2020", 2020, False),
    ],
)
def test_the_day_31_in_a_title(title, year, asks, read):
    rows, asked = read([[title], HEADER, *body(PEOPLE)])
    assert set(rows.year) == {year} and bool(asked) == asks


@pytest.mark.parametrize(
    ("ages", "cause"),
    [
        ([2020 - x for x in range(101)], "years of birth"),
        ([f"J112-{x + 1}" for x in range(101)], "number the age"),
    ],
)
def test_single_ages_by_year_of_birth_or_by_code(ages, cause, read):
    rows, asked = read([["Watu 1.1.2021"], HEADER, *body(SINGLE, ages)])
    assert cause in asked and figures(rows) == SINGLE.ravel().tolist()


def test_years_of_birth_give_no_ages_within_a_year(read):
    with pytest.raises(ValueError, match="only on 1 January"):
        read(
            [["Watu 1.7.2020"], HEADER, *body(SINGLE, range(2020, 1919, -1))],
            columns={"Umri": "birth_year"},
        )


@pytest.mark.parametrize(("header", "asks"), [("watu", True), ("deaths", False)])
def test_a_population_given_as_deaths_is_asked_about_unless_it_says_so(header, asks, read):
    lines = [[name, age, men + women] for name, age, men, women in body(PEOPLE)]
    assert ("table of population" in read([[*HEADER[:2], header], *lines], "deaths")[1]) == asks


def test_nested_totals_of_moves_show_in_their_differences(read):
    arrivals, leavers, lines = MOVES.sum(axis=0), MOVES.sum(axis=1), [["region", "in", "out"]]
    for zone, own in {"North": slice(0, 4), "Mid": slice(4, 8), "South": slice(8, 12)}.items():
        within = MOVES[own, own].sum()
        lines.append([zone, arrivals[own].sum() - within, leavers[own].sum() - within])
        lines += zip(NAMES[own], arrivals[own], leavers[own], strict=True)
    rows, asked = read(lines, "migration")
    assert "hold others" in asked and rows.in_migrants.tolist() == arrivals.tolist()
    assert not read([x for x in lines if x[0] in ("region", *NAMES)], "migration", fresh=True)[1]


def test_regions_beside_a_column_with_only_their_country(read):
    counts = np.concatenate([PEOPLE.sum(axis=0, keepdims=True), PEOPLE])
    lines = [["E", *line] for line in body(counts, names=["England", *NAMES])]
    rows, asked = read([["country", *HEADER], *lines])
    assert "'Mkoa'" in asked and figures(rows) == PEOPLE.ravel().tolist()


def test_arrivals_departures_and_their_difference_in_unknown_words(read):
    arrivals, leavers = MOVES.sum(axis=0) + 5000, MOVES.sum(axis=1)
    lines = zip(NAMES, arrivals, leavers, arrivals - leavers, strict=True)
    rows, _ = read([["Alue", "Tulo", "Lähtö", "Netto"], *lines], "external")
    assert [rows.immigrants.tolist(), rows.emigrants.tolist()] == [[*arrivals], [*leavers]]


def test_infants_in_days_are_added_up(read):
    days = np.stack([DEATHS[..., 0] // 3, DEATHS[..., 0] // 4], axis=2)
    counts = np.concatenate(
        [days, DEATHS[..., :1] - days.sum(2, keepdims=True), DEATHS[..., 1:]], 2
    )
    ages = ["Under 28 days", "28 days to 11 months", "1-4", *AGES[1:]]
    rows, _ = read([["region", "age", "male", "female"], *body(counts, ages)], "deaths")
    assert figures(rows[rows.age == 0]) == days.sum(axis=2).ravel().tolist()


def test_the_last_row_of_the_second_of_two_blocks_is_kept(read):
    own = [[age, *SINGLE[0, ::-1, age]] for age in range(101)]
    lines = [[*own[age], *own[age + 50]] for age in range(50)] + [["", "", "", *own[100]]]
    rows, _ = read([["Population of Utopia"], ["Age", "Male", "Female"] * 2, *lines])
    assert figures(rows) == SINGLE[0].ravel().tolist()


def lakhs(count):
    return f"{count // 10**5},{count // 1000 % 100:02},{count % 1000:03}"


RECORDS = [dict(zip(HEADER, line, strict=True)) for line in body(PEOPLE)]
REVERSED = ["-".join(x.split("-")[::-1]) for x in AGES[:-1]] + ["+85"]
SAME = {
    "records in JSON": (json.dumps(RECORDS), "utf-8"),
    "rows in JSON": (json.dumps([HEADER, *body(PEOPLE)]), "utf-8"),
    "ages from right to left": ([HEADER, *body(PEOPLE, REVERSED)], "utf-8"),
    "a stray point": (text([HEADER, *body(PEOPLE)]).replace("Avon", "Avon.", 1), "utf-8"),
    "a Greek code page": ([HEADER, *body(PEOPLE, names=[f"Αττική {x}" for x in NAMES])], "cp1253"),
}


@pytest.mark.parametrize("form", SAME)
def test_other_ways_to_write_a_table(form, read):
    content, encoding = SAME[form]
    assert figures(read(content, encoding=encoding)[0]) == PEOPLE.ravel().tolist()


def test_indian_grouping_of_digits(read):
    rows, _ = read([HEADER, *body(100 * PEOPLE + 10**5, written=lakhs)])
    assert figures(rows) == (100 * PEOPLE + 10**5).ravel().tolist()
