"""Bad input is refused with its place and cause, all at once."""

import contextlib
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

from microsim import InputError, load_dataset
from microsim.data.observed import observed_rates
from microsim.limits import MAX_REGIONS

DAMAGE = [
    ("deaths", "Silistra,5,4", "Silistra,5,-4", "deaths.csv, row 3: deaths '-4' is negative"),
    ("deaths", "Silistra,5,4", "Silistra,5,four", "row 3: deaths 'four' is not a number"),
    ("deaths", "Silistra,5,4", "Silistra,5,inf", "row 3: deaths 'inf' is not a number"),
    ("deaths", "Silistra,5,4", "Silistra,5,", "row 3: deaths is empty"),
    ("deaths", "Silistra,5,4", ",5,4", "row 3: region is empty"),
    ("deaths", "Silistra,5,4", "Silstra,5,4", "'Silstra' is not in population.csv. Did you mean"),
    ("deaths", "Silistra,5,4", "Silistra,05-Sep,4", "row 3: age '05-Sep' looks like"),
    ("deaths", "Silistra,5,4", "Silistra,0,4", "row 3: is a duplicate of row 2"),
    ("deaths", "Silistra,5,4", "Silistra,3-7,4", "overlap"),
    ("deaths", "Silistra,5,4", 'Silistra,"5,4', "row 3: a quotation mark is never closed"),
    ("deaths", "Silistra,5,4", "Women\nSilistra,5,4", "row 3: age is empty"),
    ("deaths", "85,10353", "85,10,353", "row 37: has a cell under no column name"),
    ("deaths", "85,10353", "85", "row 37: deaths is empty"),
    ("deaths", "Rest of Bulgaria,85,10353", "Rest of Bulgaria", "row 37: age is empty"),
    ("deaths", "Rest of Bulgaria,85,10353", "Rest of Bu", "no row for region Rest of Bulgaria"),
    ("deaths", "age,deaths", "age,rate", "row 2: rate '110' is out of range"),
    ("deaths", "age,deaths", "age,daeths", "no column 'deaths', but has 'daeths'"),
    ("deaths", "age,deaths", "age,cohort", "deaths.csv: has no column 'deaths'"),
    ("population", "region,", "In thousands\nregion,", "life expectancy comes to 4,699"),
    ("population", "age,population", "age,population (%)", "gives a share or a rate"),
    ("population", "Silistra,5,15096\n", "", "no row for region Silistra, age 5-9"),
    (
        "population",
        "Silistra,5,15096",
        "Silistra,5,0",
        "deaths.csv, row 3: Silistra, age 5-9 has 4",
    ),
    ("population", "Silistra,0,14686", "Silistra,0,5", "deaths.csv, row 2: Silistra, age 0-4 has"),
]


@pytest.mark.parametrize(("table", "old", "new", "message"), DAMAGE)
def test_one_fault(folder, table, old, new, message):
    folder.replace(table, old, new)
    assert message in folder.problems()


def test_all_problems_come_at_once_with_the_files_own_row_numbers(folder):
    folder.replace("population", "Silistra,0,14686", "Silistra,0,-1")
    folder.write("births", "A title\n\n" + folder.text("births") + "\nSilistra,10,4\nNowhere,5,1\n")
    folder.write("deaths", folder.text("deaths") + "Silistra,Total,5\n")
    (folder.path / "migration.csv").unlink()
    folder.set("base_yaer = 1975")
    problems = folder.problems()
    assert len(problems.splitlines()) == 6
    for part in (
        "population.csv, row 2: population '-1' is negative",
        "births.csv, row 41: is a duplicate of row 6",
        "births.csv, row 42: region 'Nowhere'",
        "deaths.csv, row 38: the total",
        "has no migration.csv",
        "Did you mean 'base_year'?",
    ):
        assert part in problems


def test_a_split_number_does_not_hide_in_an_unused_column(folder):
    folder.write("deaths", folder.frame("deaths").assign(note=""))
    assert folder.is_unchanged()
    folder.replace("deaths", "10353", "10,353")
    assert "row 37: has more cells than the header" in folder.problems()


def test_a_header_that_became_a_date_is_not_ignored(folder):
    wide = folder.frame("deaths").pivot(index="region", columns="age", values="deaths")
    folder.write("deaths", wide.rename(columns={5: "05-Sep"}).reset_index())
    assert "deaths.csv, row 1: age '05-Sep' looks like" in folder.problems()


def test_stray_files_are_harmless_but_near_misses_are_not(folder):
    for name in ("scenario.toml", "economy.toml", "README.md", "~$deaths.xlsx", "notes.csv"):
        (folder.path / name).write_text("x")
    assert folder.is_unchanged()
    assert "'notes.csv'" in folder.load().notices[0]
    for name in ("Econmy.csv", "links.json", "external_2020.csv", "births.tsv"):
        (folder.path / name).write_text("x")
        assert name in folder.problems()
    (folder.path / "migration.csv").rename(folder.path / "migrations.csv")
    assert "'migrations.csv' is not read" in folder.problems()


@pytest.mark.parametrize("name", ["deaths.xlsx", "deaths.parquet", "deaths.csv"])
@pytest.mark.parametrize("content", [b"", b"PK\x03\x04junk", bytes(range(256))])
def test_files_that_are_not_tables(folder, name, content):
    (folder.path / "deaths.csv").unlink()
    (folder.path / name).write_bytes(content)
    assert folder.problems().startswith(name)


def test_sources_that_are_not_data_sets(folder):
    with pytest.raises(InputError, match="Did you mean 'silistra'"):
        load_dataset("silstra")
    with pytest.raises(InputError, match="Give the folder"):
        load_dataset(folder.path / "deaths.csv")
    with pytest.raises(InputError, match="should be a DataFrame"):
        load_dataset({"population": [1]})


def test_limits(folder, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100))
    assert "GB of memory" in folder.problems()
    many = pd.DataFrame({"region": range(MAX_REGIONS + 1), "age": 0, "population": 1})
    folder.write("population", many)
    folder.write("births", many.assign(year=many.region, region=0, births=1))
    with open(folder.path / "deaths.csv", "wb") as file:
        file.truncate(10**9 + 1)
    problems = folder.problems()
    assert f"values of region, over the limit of {MAX_REGIONS:,}" in problems
    assert "values of year, over the limit of 300" in problems
    assert "over the limit of 1 GB" in problems


CELLS = [
    "",
    "0",
    "-1",
    "..",
    "Total",
    "unknown",
    "85+",
    "0-9",
    "1",
    "1e400",
    '"',
    "1,5",
    "Silistra",
]


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    table=st.sampled_from(["population", "births", "deaths", "migration"]),
    edits=st.lists(
        st.tuples(st.integers(0, 36), st.integers(0, 3), st.sampled_from(CELLS)), max_size=3
    ),
)
def test_any_damage_gives_sound_rates_or_a_refusal(folder, table, edits):
    clean = folder.text(table)
    lines = [line.split(",") for line in clean.splitlines()]
    for row, column, text in edits:
        lines[row][column % len(lines[row])] = text
    folder.write(table, "\n".join(map(",".join, lines)))
    with contextlib.suppress(InputError):
        rates = observed_rates(folder.load())
        for array in (rates.population, rates.fertility, rates.mortality, rates.migration):
            assert np.isfinite(array).all() and (array >= 0).all()
        assert rates.mortality[..., -1].all()
    folder.write(table, clean)
