"""Tables in a language that nobody knows: every word is invented anew from a seed.

A table of population must be read with no flags. Any other must be read, or ask a question whose
first suggestion gives the right table. All figures are illustrative.
"""

import random
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

from microsim import import_table
from microsim.findings import AmbiguousError
from tests.data.offices import book, text

REGIONS = ["Alder", "Bren Moor", "Corvale", "Dunwick", "Elm"]
YEARS = [2020, 2021]
AGE_STYLES = [
    ("{0}-{1}", "{0}+", None),
    ("{0}", "{0}", None),
    ("{0} to {1} years", "{0} years and over", "under {2} years"),
    ("age {0}-{1}", "age {0} plus", None),
    ("{0} to under {2}", "{0} or more", None),
]


class Office:
    """One seed's figures, and its way to label them."""

    def __init__(self, seed):
        self.random, noise = random.Random(seed), np.random.default_rng(seed)
        self.words = {}
        self.width = self.random.choice([5, 5, 1])
        self.lowers = np.arange(0, 90 - 4 * (self.width == 1), self.width)
        risks = np.exp((self.lowers - 100) / 10) * np.array([[0.6], [1]]) + 2e-4  # women and men
        alive = np.exp(-self.width * risks.cumsum(axis=1)) * [[0.488], [0.512]]
        slopes = np.exp(noise.uniform(-0.006, 0.006, (5, 1, 1, 1)) * self.lowers)
        sizes = noise.uniform(400, 6000, (5, 1, 1, 1)) * self.width * np.ones((1, 2, 1, 1))
        people = sizes * slopes * alive
        fertile = (
            np.exp(-(((self.lowers - 28) / 8) ** 2)) * (self.lowers >= 15) * (self.lowers < 50)
        )
        self.counts = {  # (region, year, sex, age)
            "population": noise.poisson(people),
            "deaths": noise.poisson(people * risks),
            "births": noise.poisson(people[:, :, :1] * 0.1 * fertile),
        }
        self.moves = noise.integers(20, 900, (5, 5)) * (1 - np.eye(5, dtype=int))
        self.totals = self.random.random() < 0.6

    def word(self, match):
        letters = (self.random.choice("bgkvzþж") + self.random.choice("aouy") for _ in range(3))
        new = self.words.setdefault(match[0].lower(), "".join(letters))
        return new.capitalize() if match[0][0].isupper() else new

    def invented(self, cell):
        return re.sub("[A-Za-z]+", self.word, cell) if isinstance(cell, str) else cell

    def labels(self, table):
        """For each dimension, the positions that each label covers."""
        closed, last, first = self.random.choice(AGE_STYLES)
        if self.width == 1:
            closed, first = re.sub(r"(-| to | to under ){[12]}", "", closed), first
        ages = [closed.format(x, x + 4, x + 5) for x in self.lowers[:-1]]
        ages = [first.format(0, 0, self.width) if first else ages[0], *ages[1:], last.format(85)]
        own = {
            "region": list(enumerate(REGIONS)),
            "year": list(enumerate(YEARS)),
            "sex": self.random.sample([(0, "Women"), (1, "Men")], 2),
            "age": list(enumerate(ages)),
        }
        if table == "births":
            own["age"] = [(at, x) for at, x in own["age"] if 15 <= self.lowers[at] < 50]
            own["sex"] = [(0, "Women")]
        for name, label in {"region": "Whole land", "sex": "Both", "age": "All ages"}.items():
            if self.totals and len(own[name]) > 1:
                own[name].insert(self.random.choice([0, len(own[name])]), (slice(None), label))
        return own

    def file(self, table, down, across=(), joint=None, apart=None):
        """`across` is one row of the header each, or joined. `apart` has a block for each label."""
        labels, sheets = self.labels(table), {}
        for block in labels.get(apart, [(0, "")]):
            columns = list(product(*(labels[x] for x in across)))
            heads = [[x[at][1] for x in columns] for at in range(len(across))] or [["Count"]]
            if joint:
                heads = [[joint.join(map(str, x)) for x in zip(*heads, strict=True)]]
            rows = [[""] * len(down) + own for own in heads]
            rows[-1][: len(down)] = [x.capitalize() for x in down]
            for row in product(*(labels[x] for x in down)):
                figures = []
                for column in columns:
                    at = dict(zip((*down, *across, apart), (*row, *column, block), strict=True))
                    cell = tuple(at[x][0] if x in at else 0 for x in labels)
                    figures.append(int(self.counts[table][cell].sum()))
                rows.append([*(label for _, label in row), *figures])
            sheets[str(block[1])] = rows
        return self.written(sheets, f"Table of {table} by region and age")

    def written(self, sheets, title):
        lead = [[title], []] * self.random.randrange(2)
        if len(sheets) > 1 and self.random.random() < 0.5:
            own = {
                self.invented(x): [[*map(self.invented, y)] for y in lead + rows]
                for x, rows in sheets.items()
            }
            return "a.xlsx", book(own)
        rows = [y for name, own in sheets.items() for y in [[name]] * bool(name) + own + [[]]]
        rows = [[*map(self.invented, row)] for row in lead + rows]
        return "a.csv", text(rows, self.random.choice(",;\t")).encode()

    def expected(self, table):
        names = [self.invented(x) for x in REGIONS]
        sexes = ["F", "M"][: self.counts[table].shape[2]]
        index = pd.MultiIndex.from_product([names, YEARS, sexes, self.lowers])
        return {at: x for at, x in zip(index, self.counts[table].ravel(), strict=True) if x}


def read(file, table, folder, may_ask):
    (folder / file[0]).write_bytes(file[1])
    arguments = {"files": folder / file[0], "table": table, "out": folder / "data"}
    for _ in range(4 * may_ask):
        try:
            return pd.read_csv(import_table(**arguments).path)
        except AmbiguousError as error:
            arguments = error.questions[0].choices[0].added_to(arguments)
    return pd.read_csv(import_table(**arguments).path)


def cells(rows, *keys):
    return {at: x for at, x in rows.groupby(list(keys))[rows.columns[-1]].sum().items() if x}


LAYOUTS = {
    "long": (("region", "year", "sex", "age"),),
    "long in another order": (("year", "age", "sex", "region"),),
    "ages across": (("region", "year", "sex"), ("age",)),
    "sex and year joined": (("region", "age"), ("sex", "year"), " "),
    "year and sex joined": (("region", "age"), ("year", "sex"), "_"),
    "sex and age joined": (("year", "region"), ("sex", "age"), " "),
    "age and sex joined": (("region", "year"), ("age", "sex"), "_"),
    "all but regions joined": (("region",), ("year", "sex", "age"), " "),
    "region and sex joined": (("year", "age"), ("region", "sex"), " "),
    "years across": (("region", "sex", "age"), ("year",)),
    "sexes across": (("region", "year", "age"), ("sex",)),
    "regions across": (("year", "sex", "age"), ("region",)),
    "years over sexes": (("region", "age"), ("year", "sex")),
    "sexes over ages": (("year", "region"), ("sex", "age")),
    "a block for each sex": (("region", "age"), ("year",), None, "sex"),
    "a block for each region": (("year", "age"), ("sex",), None, "region"),
    "a block for each year": (("region", "sex"), ("age",), None, "year"),
}
SEEDS = (9, 14)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_population_is_read_with_no_flags(layout, seed, tmp_path):
    office = Office(100 * seed + list(LAYOUTS).index(layout))
    rows = read(office.file("population", *LAYOUTS[layout]), "population", tmp_path, False)
    assert cells(rows, "region", "year", "sex", "age") == office.expected("population")


@pytest.mark.parametrize("seed", SEEDS[::2])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_deaths_are_read_by_the_first_suggestions(layout, seed, tmp_path):
    office = Office(100 * seed + 20 + list(LAYOUTS).index(layout))
    rows = read(office.file("deaths", *LAYOUTS[layout]), "deaths", tmp_path, True)
    assert cells(rows, "region", "year", "sex", "age") == office.expected("deaths")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("across", [0, 1, 2])
def test_births_are_read_by_the_first_suggestions(across, seed, tmp_path):
    office, keys = Office(100 * seed + 40 + across), ("region", "year", "age")
    file = office.file("births", keys[: 3 - across], keys[3 - across :], " " * (across > 1))
    rows = read(file, "births", tmp_path, True).assign(sex="F").iloc[:, ::-1]
    found = cells(rows[["region", "year", "sex", "age", "births"]], "region", "year", "sex", "age")
    assert found == office.expected("births")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("layout", ["long", "matrix", "marked matrix"])
def test_moves_are_read_by_the_first_suggestions(layout, seed, tmp_path):
    office = Office(100 * seed + 50 + len(layout))
    regions = office.labels("deaths")["region"]
    start, end = ("Leaving ", "Entering ") if layout == "marked matrix" else ("", "")
    rows = [["Year", "Origin", *(end + name for _, name in regions)]]
    rows += [
        [2020, start + a, *(int(office.moves[o, d].sum()) for d, _ in regions)] for o, a in regions
    ]
    if layout == "long":
        rows = [["Year", "Origin", "Destination", "Count"]] + [
            [*row[:2], name, x]
            for row in rows[1:]
            for name, x in zip(rows[0][2:], row[2:], strict=True)
        ]
    found = read(office.written({"": rows}, "Moves"), "migration", tmp_path, True)
    pairs = zip(product(map(office.invented, REGIONS), repeat=2), office.moves.ravel(), strict=True)
    assert cells(found, "origin", "destination") == {at: x for at, x in pairs if x}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("is_long", [False, True])
def test_external_migration_is_read_by_the_first_suggestions(is_long, seed, tmp_path):
    office = Office(100 * seed + 70 + is_long)
    flows = [office.moves.sum(axis=0) + 50, office.moves.sum(axis=1)]
    rows = [[x, 2020, int(a), int(b)] for x, a, b in zip(REGIONS, *flows, strict=True)]
    if is_long:
        rows = [
            [*row[:2], way, x]
            for row in rows
            for way, x in zip(("In", "Out"), row[2:], strict=True)
        ]
    header = ["Region", "Year", *(("Way", "Count") if is_long else ("In", "Out"))]
    found = read(office.written({"": [header, *rows]}, "Abroad"), "external", tmp_path, True)
    found = found.set_index("region").loc[[office.invented(x) for x in REGIONS]]
    assert [found.immigrants.tolist(), found.emigrants.tolist()] == [x.tolist() for x in flows]
