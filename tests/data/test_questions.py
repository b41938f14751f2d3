"""What `import` doubts, what it suggests, and the recipe that reads any layout."""

import json
import os
import shlex
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pandas as pd
import pytest

from microsim import InputError, import_table, load_dataset
from microsim.cli.main import main
from microsim.data.import_trials import Download
from microsim.findings import AmbiguousError
from tests.data.test_misreads import CLEAN, OWN, REGIONS, B, D, M, P, csv, nested, summed

SAMPLES = Path(__file__).with_name("imports")


def status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["import", *map(str, arguments)])
    return stop.value.code


def assert_is_right(case, folder):
    """`case` is a row of a files.csv, whose totals were found without the reader."""
    rows = pd.read_csv(folder / f"{case.table}.csv", dtype=str, keep_default_na=False)
    rows = rows[rows.year == case.year] if case.year else rows
    rows = rows[rows.origin != rows.destination] if "origin" in rows else rows
    quantity = {"migration": "migrants", "external": "immigrants"}.get(case.table, case.table)
    values = pd.to_numeric(rows[quantity], errors="coerce")
    assert rows["region" if "region" in rows else "origin"][values > 0].nunique() == int(
        case.regions
    )
    assert values.sum() == pytest.approx(float(case.total), rel=1e-3)
    if case.cell:
        region, sex, age, count = case.cell.split("|")
        here = rows.region.str.contains(region) & (rows.sex == sex) & (rows.age == age)
        assert values[here].sum() == pytest.approx(float(count), rel=0.01)


def cases(folder):
    listed = pd.read_csv(folder / "files.csv", dtype=str, keep_default_na=False)
    return pytest.mark.parametrize("case", list(listed.itertuples()), ids=lambda x: x.file)


def arguments(case, folder, out):
    year = ["--year", case.year] * bool(case.year)
    return [
        folder / case.file,
        "--table",
        case.table,
        "--out",
        out,
        *shlex.split(case.flags),
        *year,
    ]


@cases(SAMPLES)
def test_a_sample_is_read_or_refused_as_listed(case, tmp_path, capsys):
    rule, _, words = case.expect.partition(":")
    assert status(*arguments(case, SAMPLES, tmp_path)) == (2 if rule == "refuse" else 0)
    if rule == "refuse":
        assert any(word in capsys.readouterr().err for word in words.split("|")[:1])
    else:
        assert_is_right(case, tmp_path)


@pytest.fixture
def imported(tmp_path):
    def read(text, table="population", name="a.csv", **flags):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return import_table(tmp_path / name, table, tmp_path / "data", force=True, **flags)

    return read


@pytest.fixture
def asked(imported):
    def question(*arguments, **flags):
        with pytest.raises(AmbiguousError) as error:
            imported(*arguments, **flags)
        (problem,), (found,) = error.value.problems, error.value.questions
        assert problem.startswith(found.text)
        return found

    return question


def total(result):
    return pd.read_csv(result.path, na_values="..").iloc[:, -1].sum()


STAYERS = pd.concat(
    [M.assign(year=2020), P.rename(columns={"region": "origin"}).assign(destination=P.region)]
)
TOTALS = summed(P.drop(columns=["sex", "age"]))
MONTHS = pd.concat(D.assign(year=f"{2020 + x // 12}M{x % 12 + 1:02}") for x in range(17))
NEARLY = pd.concat([TOTALS, TOTALS.assign(region=["D", "E", "F"], v=TOTALS.v // 3)])
NEARLY.loc[-1] = {"region": "Utopia", "year": 2020, "v": NEARLY.v.sum() * 101 // 100}
UNUSED = TOTALS.assign(**{x: TOTALS.v // (at + 2) for at, x in enumerate("bcdeghijk")})
FIVE = pd.concat([P, P[:72].assign(region=P.region + " East", v=P.v // 3 + P.index**2 % 97)])
OF_WHICH = [
    summed(FIVE.assign(region="Utopia")),
    FIVE[:36],
    FIVE[:36].assign(region="sh Town", v=P.v[:36] // 2 - P.index[:36] ** 2 % 89),
    FIVE[36:],
]
ALIKE = pd.concat(
    B[:7].assign(region=f"Vale {x}", v=B.v[:7] // 9 + at) for at, x in enumerate("ABCDE")
)
DOUBTS = {
    "a part of the row above": (
        csv(pd.concat(OF_WHICH), "population"),
        "population",
        "part of the row above",
        "--where 'region=!sh Town'",
    ),
    "numbered ages": (
        csv(P.assign(age=P.index % 18 + 1), "population"),
        "population",
        "number the age",
        "--labels age:1=0-4",
    ),
    "rates with no unit": (
        csv(ALIKE, "plodnost"),
        "births",
        "much the same figures",
        "--unit 0.001",
    ),
    "abroad": (
        csv(M.replace({REGIONS[2]: "Abroad"}), "migrants"),
        "migration",
        "may be abroad",
        "--where 'region=!Abroad'",
    ),
    "a near sum": (
        csv(NEARLY, "population"),
        "population",
        "near the sum",
        "--total-regions Utopia",
    ),
    "a year of 12": (
        "Estimates for 2019\n" + csv(P.assign(year=12), "population"),
        "population",
        "code",
        "--year 2019",
    ),
    "a lone age": (
        csv(TOTALS.assign(age=0), "population"),
        "population",
        "only the age 0",
        "--labels age:0=Total",
    ),
    "shares": (
        csv(
            P.assign(v=(100 * P.v / P.groupby("region").v.transform("sum")).round(4)), "population"
        ),
        "population",
        "add up to 100",
        "--insist",
    ),
    "part of a year": (csv(MONTHS, "deaths"), "deaths", "2021 has only 5 of the 12", "--year 2020"),
    "a lone quarter": (
        csv(D.assign(year="2020-Q1"), "deaths"),
        "deaths",
        "part of a year",
        "--insist",
    ),
    "an unknown unit": (
        csv(P.assign(unit="zillions"), "population"),
        "population",
        "'zillions' is not understood",
        "--unit 1000",
    ),
    "unused columns": (csv(UNUSED, "population"), "population", "columns of numbers", "--insist"),
    "deaths as people": (csv(D, "value"), "population", "as in a table of deaths", "--insist"),
    "people as deaths": (
        csv(P, "value", "Population by age"),
        "deaths",
        "as in a table of population",
        "--insist",
    ),
    "stayers": (
        csv(STAYERS, "migrants"),
        "migration",
        "stay in their region",
        "--kind transitions",
    ),
    "a code for missing": (
        csv(D.assign(v=D.v.mask(D.index == 3, -1)), "deaths"),
        "deaths",
        "negative",
        "--missing -1",
    ),
    "an unknown label": (
        csv(pd.concat([D, D[:1].assign(age="qqq")]), "deaths"),
        "deaths",
        "--labels",
        "--labels age:qqq=unknown",
    ),
    "two columns of years": (
        csv(
            pd.concat(P.assign(year=x, jaar=y) for x in (2020, 2021) for y in (1990, 1991)).rename(
                columns={"year": "rok"}
            ),
            "population",
        ),
        "population",
        "could each be the year",
        "--columns rok=year",
    ),
    "no region": (
        csv(summed(D.drop(columns="region")), "deaths"),
        "deaths",
        "names no region",
        "--given region=NAME",
    ),
    "only some regions": (
        csv(nested(P, ("Total", [0, 1, 2]), *OWN[:2]), "population"),
        "population",
        "its parts add up",
        "--where 'region=!Total'",
    ),
    "a bad year": (
        csv(
            pd.concat([D.assign(year=x) for x in range(2015, 2021)] + [D[:1].assign(year=2017)]),
            "deaths",
        ),
        "deaths",
        "duplicate",
        "--year 2015-2016 --year 2018-2020",
    ),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_doubt_is_a_question_whose_choices_were_tried(doubt, asked, imported, tmp_path):
    text, table, cause, first = DOUBTS[doubt]
    question = asked(text, table)
    assert cause in question.text and not (tmp_path / "data").exists()
    assert question.choices[0].flags.replace("'", '"').startswith(first.replace("'", '"'))
    for choice in (x for x in question.choices if x.gives.startswith("gives")):
        result = imported(text, table, fresh=True, **choice.added_to({}))
        last = result.summary[-1]
        assert (last.rpartition(" ")[2] if last.startswith("Total") else "rates") in choice.gives


FOREIGN = P.rename(columns={"region": "kraj", "year": "rok", "age": "věk", "sex": "pohlaví"})
FOREIGN = FOREIGN.replace({"F": "ženy", "M": "muži"})
BORN = 2020 - P.index % 18 * 5


@pytest.mark.parametrize(
    "text",
    [
        FOREIGN.assign(podíl=(P.v / 77).round(2)).to_csv(index=False, lineterminator="\n"),
        csv(FOREIGN.assign(ročník=BORN), "počet"),
        csv(FOREIGN.assign(id=P.index + 900_000, kód=P.index // 36 * 9 + 3018), "počet"),
        csv(FOREIGN.assign(rok="Anul 2020"), "počet"),
    ],
    ids=["shares beside", "years of birth", "codes", "a worded year"],
)
def test_other_columns_of_numbers_do_not_mislead(text, imported):
    rows = pd.read_csv(imported(text, columns={"kraj": "region"}).path)
    assert rows.population.tolist() == P.v.tolist() and set(rows.year) == {2020}


def test_equal_neighbours_do_not_hide_the_sums(imported):
    sizes = {"Maa": 16979, "Pohja": 10023, "A": 3279, "B": 3372, "C": 3372, "Etelä": 6956}
    rows = "".join(f"{x},{n}\n" for x, n in (sizes | {"D": 1753, "E": 542, "F": 4661}).items())
    assert total(imported(f"kunta,lkm\n{rows}", "births")) == 16979


def test_what_the_user_insists_on_is_in_every_result(imported):
    assert "as in a table of deaths" in str(imported(csv(D, "value"), insist=True).recipe.assumed)


def test_stayers_in_a_data_folder_need_their_kind():
    tables = {"population": P, "births": B, "deaths": D, "migration": STAYERS}
    tables = {name: frame.rename(columns={"v": "value"}) for name, frame in tables.items()}
    with pytest.raises(InputError, match='kind = "transitions"'):
        load_dataset(tables)
    assert load_dataset(tables | {"dataset": {"migration": {"kind": "moves"}}}).migration


def test_an_import_is_compared_with_the_folders_tables(imported, asked):
    imported(csv(P, "population"))
    assert "among" in asked(csv(P, "deaths"), "deaths").text
    assert total(imported(csv(D, "value"), "deaths")) == D.v.sum()
    assert asked(csv(P.assign(v=P.v // 1000), "population")).choices[0].flags == "--unit 1000"


@pytest.mark.parametrize(
    "flags",
    [
        {"labels": {"Womn": "F"}},
        {"where": {"region": "!Nowhere"}},
        {"total_regions": "Utopia"},
        {"level": 0},
        {"missing": -9},
        {"interval": 5},
        {"rates": True},
    ],
)
def test_a_flag_with_no_effect_is_questioned(flags, asked):
    assert "had no effect" in asked(csv(P, "population"), **flags).text


def test_an_inherited_recipe_that_does_not_fit_can_be_dropped(imported, asked):
    imported(csv(P.assign(kind="a"), "population"), where={"kind": "a"})
    question = asked(csv(P, "population"))
    assert "inherited from dataset.toml: --where kind=a" in question.text
    assert question.choices[0].flags == "--fresh"
    assert not imported(csv(P, "population"), fresh=True).recipe.where


def test_years_may_be_a_range(imported):
    text = csv(pd.concat(D.assign(year=x) for x in range(2015, 2021)), "deaths")
    assert set(pd.read_csv(imported(text, "deaths", year="2019-2030").path).year) == {2019, 2020}


@pytest.mark.parametrize("title", ["Canada, Deaths (period 1x1)", "Deaths in Canada by age, 2020"])
def test_a_lone_region_is_taken_from_the_title(title, imported):
    deaths = summed(D.drop(columns="region"))
    assert "Regions: 1 ('Canada')" in imported(csv(deaths, "deaths", title), "deaths").summary
    rates = imported(csv(deaths.assign(v=0.01), "rate", title), "deaths")
    assert set(pd.read_csv(rates.path).region) == {"Total"}


def test_abbreviations_are_not_nested_codes(imported):
    codes = ["BLG", "BGS", "VAR", "VTR", "VID", "SLS"]
    parts = [
        P[P.region == REGIONS[0]].assign(region=x, v=lambda f, at=at: f.v * (at + 2) // 7)
        for at, x in enumerate(codes)
    ]
    parts.insert(0, summed(pd.concat(parts).assign(region="BG")))
    found = pd.read_csv(imported(csv(pd.concat(parts), "population")).path)
    assert set(found.region) == set(codes)


def test_a_recipe_reads_a_layout_that_cannot_be_guessed(imported, tmp_path, capsys):
    text = "7~1~3~9~~\nx~1~1~2~2~\nx~0~5+~0~5+~\n1~10~20~30~-1~77\n2~11~21~31~41~88\n3~9~9~9~9~9\n"
    layout = {
        "header_rows": "2-3",
        "figure_rows": "4-5",
        "label_columns": 1,
        "figure_columns": "B-E",
    }
    names = {"column 1": "region", "row 2": "sex", "row 3": "age"}
    result = imported(
        text,
        delimiter="~",
        columns=names,
        labels={"sex:1": "M", "sex:2": "F"},
        missing=-1,
        **layout,
    )
    rows = pd.read_csv(result.path, dtype=str).set_index(["region", "sex", "age"]).population
    assert rows.tolist() == ["30", "..", "10", "20", "31", "41", "11", "21"]
    assert "region from 'column 1'" in result.summary[1] and "sex from 'row 2'" in result.summary[1]
    assert status(tmp_path / "a.csv", "--show", "--delimiter", "~") == 0
    assert "4 | 1 | 10 | 20 | 30 | -1 | 77" in capsys.readouterr().out


def test_columns_aligned_by_spaces(imported):
    lines = [
        "People by district, 2020",
        "",
        "District       Age             Men    Women",
        "-" * 43,
    ]
    for name, first in (("Upper Vale", 1000), ("Low", 70)):
        lines.append(f"{name:15}{'under 5':12}{first:7,}  {first + 1:7,}")
        lines.append(f"{'':15}{'5 and over':12}{9 * first:7,}  {12 * first:7,}")
    rows = pd.read_csv(imported("\n".join(lines), name="a.txt").path)
    assert rows.population.tolist() == [71, 840, 70, 630, 1001, 12000, 1000, 9000]
    assert set(rows.region) == {"Low", "Upper Vale"} and set(rows.year) == {2020}


def test_sdmx_statuses_and_deleted_rows(imported):
    rows = [
        "I,N,Y_LT5,2020,10,A",
        "I,N,Y_GE5,2020,NaN,M",
        "I,S,Y_LT5,2020,,L",
        "I,S,Y_GE5,2020,40,A",
    ]
    rows += ["I,W,Y_LT5,2020,50,A", "I,W,Y_GE5,2020,60,A", "D,W,,2020,,"]
    header = "STRUCTURE,STRUCTURE_ID,ACTION,REF_AREA,AGE,TIME_PERIOD,OBS_VALUE,OBS_STATUS\n"
    result = imported(header + "".join(f"dataflow,X:POP(1.0),{row}\n" for row in rows))
    assert pd.read_csv(result.path).population.tolist() == ["10", "..", "..", "40"]


def test_json_stat_statuses(imported):
    cube = json.loads((SAMPLES / "js_mult_word.json").read_text())
    cube["value"][:3], cube["status"] = [None, None, 0], {"0": "-", "1": "c", "2": ".."}
    rows = pd.read_csv(imported(json.dumps(cube), name="a.json").path)
    assert rows.query("region == 'North' and sex == 'M'").population.tolist() == ["0", "..", ".."]


def test_two_imports_at_once_both_keep_their_recipes(tmp_path, monkeypatch):
    both_have_read, read = Barrier(2, timeout=60), Download.read

    def read_together(*arguments):
        return read(*arguments), both_have_read.wait()

    monkeypatch.setattr(Download, "read", lambda *arguments: read_together(*arguments)[0])
    with ThreadPoolExecutor(2) as pool:
        list(
            pool.map(lambda x: import_table(CLEAN / f"{x}.csv", x, tmp_path), ("births", "deaths"))
        )
    assert set(tomllib.loads((tmp_path / "dataset.toml").read_text())["tables"]) == {
        "births",
        "deaths",
    }


@pytest.mark.parametrize("failing", ["population.csv", "dataset.toml"])
def test_a_failed_write_changes_neither_table_nor_recipe(failing, imported, tmp_path, monkeypatch):
    def contents():
        return {x.name: x.read_bytes() for x in (tmp_path / "data").iterdir()}

    def rename(source, target, real=os.replace):
        if Path(target).name == failing and str(source).endswith(".part"):
            raise OSError(28, "No space left on device")
        real(source, target)

    imported(csv(P, "population"))
    before = contents()
    monkeypatch.setattr(os, "replace", rename)
    with pytest.raises(InputError, match="No space"):
        imported(csv(P, "population"), unit=10)
    assert contents() == before


def test_young_deaths_with_no_word_against_them_get_only_a_note(imported):
    assert "as in a table of population" in str(imported(csv(P, "value"), "deaths").notices)
