"""Tables that could be taken for something else, each in the place of one of cases/clean."""

import json
import shutil
import unicodedata
from itertools import product

import numpy as np
import pandas as pd
import pytest

from microsim import InputError, import_table, load_dataset
from microsim.data.observed import observed_rates
from tests.data.test_cases import FOLDER

CLEAN = FOLDER / "clean"
P, B, D, M = (
    pd.read_csv(CLEAN / f"{name}.csv").rename(columns={name: "v", "migrants": "v"})
    for name in ("population", "births", "deaths", "migration")
)
REGIONS, AGES = list(P.region.unique()), list(P.age.unique())
DEATH_RATES = D.assign(v=D.v / P.v)
BIRTH_RATES = B.assign(v=B.v / B.merge(P[P.sex == "F"], on=["region", "age"]).v_y)
FIVE_YEARS = D.assign(v=5 * D.v)
PEOPLE = P.v.to_numpy().reshape(6, 18)


def csv(frame, header, title=""):
    names = [*frame.columns.drop("v"), "v"]
    return f'"{title}"\n' * bool(title) + frame[names].to_csv(
        index=False, lineterminator="\n"
    ).replace(",v\n", f",{header}\n")


def summed(frame):
    return frame.groupby(list(frame.columns.drop("v")), sort=False, as_index=False).v.sum()


def bare(frame):
    return frame.assign(age=frame.age.str.extract(r"(\d+)")[0])


def nested(frame, *wholes):
    """Each whole is a name and the positions of its regions."""
    return pd.concat(
        summed(frame[frame.region.isin([REGIONS[at] for at in own])].assign(region=name))
        for name, own in wholes
    ).reset_index(drop=True)


def pc_axis(year=2020, more="", keyed=False):
    rows = [" ".join(map(str, row)) for row in PEOPLE]
    if keyed:
        more = 'KEYS("region")=VALUES;\nKEYS("sex")=CODES;\n'
        keys = product(REGIONS, "21")
        rows = [f'"{region}","{sex}",{x}' for (region, sex), x in zip(keys, rows, strict=True)][
            ::-1
        ]
    listed = {"region": REGIONS, "sex": ["Women", "Men"], "age": AGES}
    values = "".join(f'VALUES ("{x}") = {json.dumps(own)[1:-1]};\n' for x, own in listed.items())
    return (
        f'TITLE="Population";\nSTUB="region","sex";\nHEADING="age","år";\n{values}'
        f'CODES("sex")="2","1";\nTIMEVAL("år")=TLIST(A1),"{year}";\n{more}DATA=\n'
        + "\n".join(rows)
        + ";"
    )


def matrix(corner):
    moves = M.pivot(index=["destination", "sex", "age"], columns="origin", values="v")
    return moves.rename_axis([corner, "sex", "age"]).to_csv(lineterminator="\n")


def korean():
    names = (
        "2019년12월_" + P.sex.map({"F": "여", "M": "남"}) + "_" + P.age.str.replace("-", "~") + "세"
    )
    wide = P.assign(x=names.str.replace("+세", "세 이상")).pivot(
        index="region", columns="x", values="v"
    )
    return unicodedata.normalize("NFD", wide.rename_axis("행정구역").to_csv(lineterminator="\n"))


OWN = [(name, [at]) for at, name in enumerate(REGIONS)]
LEVELS = [("Utopia", [0, 1, 2]), ("West", [0, 1]), *OWN]
NOISY = nested(P, *LEVELS)
NOISY.loc[:71, "v"] += np.random.default_rng(1).integers(-4, 5, 72)
HIDDEN = nested(D, *LEVELS).astype({"v": object})
HIDDEN.loc[HIDDEN.index[-1], "v"] = ".."
CITIZENS = {"NAT": D.v - D.v // 3, "FOR": D.v // 3, "EU": D.v // 9, "NEU": D.v // 3 - D.v // 9}
UNDATED = P.drop(columns="year")

SAME = {
    "keys": ("population.px", pc_axis(keyed=True)),
    "dated by a remark": ("population.px", pc_axis(2019, 'REFPERIOD("All")="31 December";\n')),
    "end of a year": ("population.csv", csv(P.assign(year="end-2019"), "population")),
    "a series' start": ("population.csv", '"Series since 1998"\n' + csv(UNDATED, "people", "2020")),
    "decomposed letters": ("population.csv", korean()),
    "noisy sums": ("population.csv", csv(NOISY, "population")),
    "namesakes": (
        "population.csv",
        csv(nested(P, LEVELS[0], ("Alderby", [0, 1]), *OWN, OWN[2]), "population"),
    ),
    "extra-regio by name": (
        "population.csv",
        csv(pd.concat([P, P[:36].assign(region="Extra-Regio NUTS 3", v=0)]), "population"),
    ),
    "parts of a part": (
        "deaths.csv",
        csv(pd.concat(D.assign(citizen=x, v=v) for x, v in CITIZENS.items()), "deaths"),
    ),
    "labels with tails": (
        "deaths.csv",
        csv(D.assign(age="age, " + D.age, region=D.region + ", place of residence"), "deaths"),
    ),
    "footnote marks": (
        "deaths.csv",
        csv(
            D.replace({"Alderby": "Alderby 1/", "85+": "85+ ²⁾"}).assign(
                v=D.v.map("{} [note 1]".format)
            ),
            "deaths 1)",
        ),
    ),
    "a slash for per": ("deaths.csv", csv(DEATH_RATES.assign(v=DEATH_RATES.v * 1e3), "rate /1000")),
    "yearly means": ("deaths.csv", csv(D, "deaths", "Deaths, average of 2015-2019")),
    "total fertility beside ages": (
        "births.csv",
        '"Fertility rates per 100 women"\n'
        + (100 * BIRTH_RATES.pivot(index="region", columns="age", values="v"))
        .assign(TFR=1.5)
        .to_csv(lineterminator="\n"),
    ),
    "total fertility among rates": (
        "births.csv",
        csv(pd.concat([BIRTH_RATES, summed(B.assign(age="TOTAL")).assign(v=1.5)]), "OBS_VALUE"),
    ),
    "origins across": ("migration.csv", matrix("Origin (columns) / destination (rows)")),
    "a header over the columns": ("migration.csv", '"Origin"\n' + matrix("region")),
    "an arrow across": ("migration.csv", matrix("From → / To ↓")),
}
REFUSED = {
    "five-year probabilities": (
        "deaths.csv",
        csv(D.assign(v=1 - np.exp(-5 * DEATH_RATES.v)), "rate"),
        "probabilities",
    ),
    "counts to a bare 80": ("deaths.csv", csv(bare(D[D.age != "85+"]), "deaths"), "older ages"),
    "rates to a bare 80": (
        "deaths.csv",
        csv(bare(DEATH_RATES[D.age != "85+"]), "rate"),
        "older ages",
    ),
    "one region's oldest": (
        "deaths.csv",
        csv(D[(D.age != "85+") | (D.region != "Corvale")], "deaths"),
        "no row for region Corvale",
    ),
    "codes for counts": (
        "deaths.csv",
        csv(D.assign(v=D.index % 18 + 1), "deaths"),
        "number the age",
    ),
    "codes for ages": (
        "population.csv",
        csv(P.assign(age=P.index % 18), "population"),
        "number the",
    ),
    "period in a title": (
        "deaths.csv",
        csv(FIVE_YEARS, "deaths", "Deaths, 2015 to 2019"),
        "interval",
    ),
    "period in words": ("deaths.csv", csv(FIVE_YEARS, "deaths", "Five years to 2019"), "interval"),
    "period of dates": (
        "deaths.csv",
        csv(FIVE_YEARS.assign(year="2015-01-01/2019-12-31"), "deaths"),
        "interval",
    ),
    "period in two columns": (
        "deaths.csv",
        csv(FIVE_YEARS.assign(year=2015, year_end=2019), "deaths"),
        "interval",
    ),
    "a census's question": (
        "migration.csv",
        csv(M.rename(columns={"origin": "Residence five years ago"}), "migrants"),
        "transitions",
    ),
    "a title that is no header": (
        "migration.csv",
        '"Moves to region"\n' + matrix("region"),
        "nothing says whether people move",
    ),
    "some parts of a part": (
        "deaths.csv",
        csv(pd.concat(D.assign(citizen=x, v=CITIZENS[x]) for x in ("NAT", "FOR", "EU")), "deaths"),
        "if they do not overlap",
    ),
    "net rates": (
        "migration.csv",
        "region,net migration rate\nAlderby,0.9\nBrenmoor,-0.6\nCorvale,-2.1\n",
        "as a rate",
    ),
}


def rates_with(name, content, folder, imported=False):
    table, data = name.split(".")[0], shutil.copytree(CLEAN, folder / "data")
    (data / f"{table}.csv").unlink()
    (path := (folder if imported else data) / name).write_text(content, encoding="utf-8")
    if imported:
        import_table(path, table, data)
    return observed_rates(load_dataset(data))


@pytest.fixture(scope="module")
def clean():
    return observed_rates(load_dataset(CLEAN))


@pytest.mark.parametrize("imported", [False, True])
@pytest.mark.parametrize("case", SAME)
def test_it_is_read_as_the_clean_table(case, imported, clean, tmp_path):
    rates = rates_with(*SAME[case], tmp_path, imported)
    assert rates.base_year == 2020
    for name in ("population", "fertility", "mortality", "migration"):
        np.testing.assert_allclose(getattr(rates, name), getattr(clean, name), rtol=1e-9)


@pytest.mark.parametrize("case", REFUSED)
def test_it_is_refused_with_its_cause(case, tmp_path):
    name, content, cause = REFUSED[case]
    with pytest.raises(InputError, match=cause):
        rates_with(name, content, tmp_path)


@pytest.mark.parametrize("as_rates", [False, True])
def test_rates_of_moving_under_the_header_of_counts_are_flagged(as_rates, tmp_path):
    there, here = (
        M.merge(P.rename(columns={"region": end}), on=[end, "sex", "age"]).v_y
        for end in ("destination", "origin")
    )
    moves = M.assign(v=there / 300 * (1 if as_rates else here / 1000))  # by gravity
    rates_with("migration.csv", csv(moves, "migrants"), tmp_path)
    assert ("gain far fewer" in str(load_dataset(tmp_path / "data").notices)) == as_rates


def test_a_bare_last_age_that_holds_the_older_deaths_is_open(tmp_path):
    deaths = bare(summed(D.replace({"85+": "80-84"})))
    rates = rates_with("deaths.csv", csv(deaths, "deaths"), tmp_path)
    assert rates.mortality[0, 0, -1] == pytest.approx(D.v[16:18].sum() / P.v[16:18].sum())


def test_a_country_among_the_regions_settles_a_suppressed_cell(clean, tmp_path):
    rates = rates_with("deaths.csv", csv(HIDDEN, "deaths"), tmp_path)
    np.testing.assert_allclose(rates.mortality, clean.mortality)


def test_a_country_with_a_region_missing_is_asked_about(tmp_path):
    people = nested(P, LEVELS[0], *OWN)
    people.loc[:35, "v"] = people.v[:36] * 104 // 100
    with pytest.raises(InputError, match="--total-regions Utopia"):
        rates_with("population.csv", csv(people, "population"), tmp_path, imported=True)


def test_a_named_country_gives_the_pattern_for_totals_with_empty_labels(tmp_path):
    pattern = summed(D.assign(region="Utopia"))
    pattern["rate"] = pattern.pop("v") / summed(UNDATED.assign(region="")).v
    totals = D.groupby("region", as_index=False).v.sum().rename(columns={"v": "deaths"})
    rates = rates_with(
        "deaths.csv",
        pd.concat([pattern, totals]).to_csv(index=False, lineterminator="\n"),
        tmp_path,
    )
    deaths = (rates.mortality * rates.population[..., 0]).sum(axis=(1, 2))
    np.testing.assert_allclose(deaths, totals.deaths)


def test_a_named_country_is_left_out_of_in_and_out_totals(tmp_path):
    rows = "region,in,out\nAlderby,400,300\nBrenmoor,250,330\nCorvale,150,170\nUtopia,800,800\n"
    data = shutil.copytree(CLEAN, tmp_path / "data")
    (data / "migration.csv").write_text(rows)
    (flows,) = load_dataset(data).migration.by_year.values()
    np.testing.assert_allclose(flows.sum(axis=(1, 2, 3)), [300, 330, 170])
