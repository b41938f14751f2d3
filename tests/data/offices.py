# ruff: noqa: E501
"""One invented table, laid out in the manner of many offices' downloads.

Each function gives a file's name and content. Imported for 2021, it must give `COUNTS`,
`DEATHS` or `MOVES`.
"""

import io
import json
import zipfile
from itertools import product

import numpy as np
import openpyxl

NAMES = ["Alderby", "Brenmoor", "Corvale", "Dunwick", "Elmstead"]
AGES = range(0, 90, 5)
_random = np.random.default_rng(1)
_shape = np.outer([1, 1], np.linspace(9, 3, 18)) * [
    np.linspace(1, 1.3, 18),
    np.linspace(1.05, 0.8, 18),
]
COUNTS = (
    _shape * _random.uniform(300, 3000, (5, 1, 1)) * _random.uniform(0.85, 1.15, (5, 2, 18))
).astype(int)
DEATHS = (COUNTS * np.exp((np.arange(18) - 20) / 4) * [[0.7], [1]]).astype(int)
MOVES = _random.integers(20, 2500, (5, 5)) * (1 - np.eye(5, dtype=int))
ALL, NORTH, SOUTH = slice(None), slice(0, 2), slice(2, 5)
FILES, ASKING = {}, set()


def office(table, asks=False, **recipe):
    def register(write):
        FILES[write.__name__] = table, recipe, write
        ASKING.update([write.__name__] * asks)
        return write

    return register


def n(region=ALL, sex=ALL, age=ALL, right_year=True):
    return int((COUNTS if right_year else COUNTS - 7)[region, sex, age].sum())


def dead(region=ALL, sex=ALL, age=ALL, right_year=True):
    return int((DEATHS if right_year else DEATHS + 7)[region, sex, age].sum())


def ages(closed, last, total=None, first=None):
    """Positions and labels. `closed` may use the first age {0}, the last {1} and the next {2}."""
    labels = [closed.format(age, age + 4, age + 5) for age in AGES[:-1]] + [last]
    return [(ALL, total)] * bool(total) + list(enumerate([first or labels[0], *labels[1:]]))


def sexes(female, male, total=None):
    return [(ALL, total)] * bool(total) + [(1, male), (0, female)]


def regions(total=None, form="{name}"):
    own = [(at, form.format(name=name, code=at + 1)) for at, name in enumerate(NAMES)]
    return [(ALL, total)] * bool(total) + own


def nested(country, north, south, form):
    own = regions(form=form)
    return [(ALL, country), (NORTH, north), *own[:2], (SOUTH, south), *own[2:]]


def text(rows, mark=",", quote=False):
    def cell(x):
        return f'"{x}"' if isinstance(x, str) and (quote or mark in x) else str(x)

    return "".join(mark.join(map(cell, row)) + "\r\n" for row in rows)


def book(sheets):
    workbook, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append([None if x == "" else x for x in row])
    workbook.save(file)
    return file.getvalue()


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def dotted(count):
    return f"{count:,}".replace(",", ".")


GERMAN = ages("{0} bis unter {2} Jahre", "85 Jahre und mehr", "Insgesamt", "unter 5 Jahre")
SPANISH = ages("De {0} a {1} años", "85 y más años", "Todas las edades")
EUROSTAT = ages("Y{0}-{1}", "Y_GE85", "TOTAL", "Y_LT5")
WORDED = ages("From {0} to {1} years", "85 years or over", "Total", "Less than 5 years")
NUTS = list(
    zip(
        [ALL, NORTH, 0, 1, SOUTH, 2, 3, 4],
        ["XX", "XX1", "XX11", "XX12", "XX2", "XX21", "XX22", "XX23"],
        ["Utopia", "North", *NAMES[:2], "South", *NAMES[2:]],
        strict=True,
    )
)


def _genesis(head, parts, tail, after):
    rows = [[*head, *(f"{at}_{x}" for at in (1, 2, 3) for x in parts), *tail]]
    for year, (r, region), (s, sex), (a, age) in product(
        (2019, 2020), regions(), sexes("weiblich", "männlich", "Insgesamt"), GERMAN
    ):
        rows.append([
            12411, "Fortschreibung des Bevölkerungsstandes", "STAG", "Stichtag", f"31.12.{year}",
            "DLAND", "Bundesländer", f"0{r + 1}", region,
            "GES", "Geschlecht", "" if s == ALL else "GES" + "WM"[s], sex,
            "ALT041", "Altersgruppen (u5-85m)", "" if a == ALL else f"ALT{5 * a:03}B{5 * a + 5}", age,
            n(r, s, a, year == 2020), *after,
        ])  # fmt: skip
    return "12411-0012_flat.csv", text(rows, ";").encode("utf-8-sig")


@office("population")
def german_flat():
    head = ["Statistik_Code", "Statistik_Label", "Zeit_Code", "Zeit_Label", "Zeit"]
    parts = ["Merkmal_Code", "Merkmal_Label", "Auspraegung_Code", "Auspraegung_Label"]
    return _genesis(head, parts, ["BEVSTD__Bevoelkerungsstand__Anzahl"], [])


@office("population")
def german_flat_in_english():
    head = ["statistics_code", "statistics_label", "time_code", "time_label", "time"]
    parts = [f"variable_{x}" for x in ("code", "label", "attribute_code", "attribute_label")]
    tail = ["value", "value_unit", "value_variable_code", "value_variable_label", "value_q"]
    return _genesis(head, parts, tail, ["Anzahl", "BEVSTD", "Bevölkerungsstand", "e"])


@office("population")
def german_districts():
    rows = [
        ["GENESIS-Tabelle: 12411-02-03-4"],
        ["Bevölkerung nach Geschlecht und Altersgruppen (18) - Stichtag"],
        ["31.12. - regionale Tiefe: Kreise und krfr. Städte"],
        ["Bevölkerungsstand (Anzahl)"],
    ]
    rows += [[""] * 4 + ["Geschlecht"] * 3, [""] * 4 + ["Insgesamt", "männlich", "weiblich"]]
    codes = ["DG", "01", "01001", "01002", "02", "02001", "02002", "02003"]
    places = nested("Deutschland", "  Nordland", "  Südland", "      {name}, Landkreis")
    for (code, (r, region)), (a, age) in product(zip(codes, places, strict=True), GERMAN):
        rows.append(["31.12.2020", code, region, age, *(n(r, s, a) for s in (ALL, 1, 0))])
    rows += [["__________"], ["© Statistische Ämter, 2022"], ["Stand: 02.05.2022 / 10:11:12"]]
    return "12411-02-03-4.csv", text(rows, ";").encode("cp1252")


@office("deaths")
def german_deaths():
    rows = [
        ["Tabelle: 12613-0013"],
        ["Gestorbene: Bundesländer, Jahre, Geschlecht, Altersgruppen"],
        ["Statistik der Sterbefälle"],
        ["Gestorbene (Anzahl)"],
    ]
    columns = list(product((2020, 2021), sexes("weiblich", "männlich", "Insgesamt")))
    rows += [["", "", *(year for year, _ in columns)], ["", "", *(x[1] for _, x in columns)]]
    for r, region in regions():
        for a, age in GERMAN[1:]:
            rows.append([region, age, *(dead(r, s, a, y == 2021) for y, (s, _) in columns)])
        rows.append([region, "Alter unbekannt", *"-" * 6])
    return "12613-0013.csv", text([*rows, ["__________"], ["(C)opyright 2023"]], ";").encode()


@office("population")
def spanish_long():
    rows = [["Provincias", "Sexo", "Edad (grupos quinquenales)", "Periodo", "Total"]]
    for (r, region), (s, sex), (a, age), (day, right) in product(
        regions("Total Nacional", "0{code} {name}"),
        sexes("Mujeres", "Hombres", "Ambos sexos"),
        SPANISH,
        [("1 de enero de 2021", True), ("1 de enero de 2020", False)],
    ):
        rows.append([region, sex, age, day, dotted(n(r, s, a, right))])
    return "56945.csv", text(rows, ";").encode("cp1252")


@office("population")
def spanish_twice_a_year():
    rows = [["Sexo", "Edad", "Provincias", "Periodo", "Total"]]
    for (r, region), (s, sex), (a, age), (day, right) in product(
        regions("Total Nacional"),
        sexes("Mujeres", "Hombres"),
        SPANISH,
        [("1 de julio de 2021", False), ("1 de enero de 2021", True)],
    ):
        rows.append([sex, age, region, day, dotted(n(r, s, a, right))])
    return "31304.csv", text(rows, "\t").encode()


@office("deaths")
def spanish_levels_in_columns():
    rows = [
        [
            "Total Nacional",
            "Comunidades y Ciudades Autónomas",
            "Provincias",
            "Sexo",
            "Edad",
            "Periodo",
            "Total",
        ]
    ]
    places = [(ALL, "", ""), (NORTH, "01 Norte", ""), (SOUTH, "02 Sur", "")]
    places += [(r, "01 Norte" if r < 2 else "02 Sur", x) for r, x in regions(form="1{code} {name}")]
    for (r, *place), (s, sex), (a, age) in product(
        places, sexes("Mujeres", "Hombres", "Total"), SPANISH
    ):
        rows.append(["Total Nacional", *place, sex, age, 2021, dotted(dead(r, s, a))])
    return "6547.csv", text(rows, ";").encode()


@office("population")
def spanish_workbook():
    rows = [
        ["Cifras de población"],
        ["Resultados por provincias"],
        [],
        ["Población residente por fecha, sexo y edad"],
        ["Unidades: Personas"],
        [],
    ]
    rows += [[" ", "Ambos sexos", "Hombres", "Mujeres"], [" ", *["1 de enero de 2021"] * 3]]
    for r, region in regions("Total Nacional", "0{code} {name}"):
        rows += [
            [region],
            *([f"    {age}", *(n(r, s, a) for s in (ALL, 1, 0))] for a, age in SPANISH),
        ]
    return "9687.xlsx", book({"tabla-9687": [*rows, [], ["Notas:"], ["Fuente: "], ["Instituto"]]})


@office("population")
def sdmx_with_labels():
    rows = [
        [
            "STRUCTURE",
            "STRUCTURE_ID",
            "STRUCTURE_NAME",
            "freq",
            "Time frequency",
            "sex",
            "Sex",
            "unit",
            "Unit of measure",
            "age",
            "Age class",
            "geo",
            "Geopolitical entity (reporting)",
            "TIME_PERIOD",
            "Time",
            "OBS_VALUE",
            "Observation value",
            "OBS_FLAG",
            "Observation status (Flag) V2 structure",
            "CONF_STATUS",
            "Confidentiality status (flag)",
        ]
    ]
    groups = [*zip(EUROSTAT, WORDED, strict=True)]
    for (r, code, name), (s, sex), ((a, age), (_, words)) in product(
        NUTS, sexes("Females", "Males", "Total"), groups
    ):
        rows.append(
            [
                "dataflow",
                "ESTAT:DEMO(1.0)",
                "Population on 1 January by age group, sex and NUTS 2 region",
                "A",
                "Annual",
                sex[0],
                sex,
                "NR",
                "Number",
                age,
                words,
                code,
                name,
                2021,
                "",
                n(r, s, a),
                "",
                "",
                "",
                "",
                "",
            ]
        )
    return "demo_linear_2_0.csv", text(rows).encode()


@office("population")
def eurostat_labels_only():
    rows = [["TIME", "GEO", "SEX", "AGE", "UNIT", "Value", "Flag and Footnotes"]]
    for (r, _, name), (s, sex), (a, age) in product(
        NUTS, sexes("Females", "Males", "Total"), WORDED
    ):
        rows.append(["2021", name, sex, age, "Number", f"{n(r, s, a):,}", ""])
    return "demo_1_Data.csv", text(rows, quote=True).encode()


@office("deaths")
def eurostat_with_overlapping_ages():
    rows = [["freq,unit,sex,age,geo\\TIME_PERIOD", "2020 ", "2021 "]]
    groups = [
        *EUROSTAT,
        (slice(15, None), "Y_GE75"),
        (slice(16, None), "Y_GE80"),
        (slice(0), "UNK"),
    ]
    for (r, code, _), (s, sex), (a, age) in product(NUTS, sexes("F", "M", "T"), groups):
        rows.append([f"A,NR,{sex},{age},{code}", ": ", f"{dead(r, s, a)} p"])
    return "estat_demo.tsv", text(rows, "\t").encode()


@office("population")
def eurostat_workbook():
    contents = [["Contents", "Time frequency", "Unit of measure", "Sex", "Age class"]]
    sheets = {
        "Summary": [["Population on 1 January [demo_r]"], ["Last update:", "12/03/2024 23:00"], []],
        "Structure": [
            ["Structure"],
            [],
            ["Dimension", "Position", "Label"],
            *(["Age class", at, x] for at, (_, x) in enumerate(WORDED)),
        ],
    }
    for at, ((s, sex), (a, age)) in enumerate(product(sexes("Females", "Males"), WORDED), 1):
        contents.append([f"Sheet {at}", "Annual", "Number", sex, age])
        sheets[f"Sheet {at}"] = [
            ["Data extracted on 01/04/2024 10:00:00 from [ESTAT]"], ["Dataset: ", "Population on 1 January [demo_r]"],
            ["Last updated: ", "12/03/2024 23:00"], [], ["Time frequency", "", "Annual"], ["Unit of measure", "", "Number"],
            ["Sex", "", sex], ["Age class", "", age], [], ["TIME", "TIME", "2020", "", "2021", ""], ["GEO (Codes)", "GEO (Labels)"],
            *([code, name, n(r, s, a, False), "", n(r, s, a), "p"] for r, code, name in NUTS),
            [], ["Special value"], [":", "not available"],
        ]  # fmt: skip
    sheets["Summary"] += contents
    return "demo_spreadsheet.xlsx", book(sheets)


@office("population")
def korean_two_header_rows():
    rows = [
        ["행정구역(시군구)별", "5세별", *["2021"] * 3],
        ["행정구역(시군구)별", "5세별", "총인구수 (명)", "남자인구수 (명)", "여자인구수 (명)"],
    ]
    for (r, region), (a, age) in product(regions("전국"), ages("{0} - {1}세", "85+", "계")):
        rows.append([region, age, *(n(r, s, a) for s in (ALL, 1, 0))])
    return "행정구역.csv", text(rows, quote=True).encode("cp949")


@office("deaths")
def korean_items():
    rows = [["시군구별", "성별", "연령(5세)별", "항목", "단위", "2020 년", "2021 년", ""]]
    for (r, region), (s, sex), (a, age) in product(
        regions("전국"), sexes("여자", "남자", "계"), ages("{0} - {1}세", "85세이상", "계")
    ):
        rows.append(
            [region, sex, age, "사망자수[명]", "명", dead(r, s, a, False), dead(r, s, a), ""]
        )
        rows.append([region, sex, age, "사망률[십만명당]", "십만명당", 512.3, 498.1, ""])
    return "101_DT_1B80A18.csv", text(rows).encode("cp949")


@office("population")
def korean_register():
    groups = [(ALL, "총인구수"), (ALL, "연령구간인구수"), *ages("{0}~{1}세", "85세 이상")]
    columns = list(product(sexes("여", "남", "계"), groups))
    rows = [["행정구역", *(f"2020년12월_{sex}_{age}" for (_, sex), (_, age) in columns)]]
    for r, region in regions("전국  (0000000000)", "{name}  (1{code}00000000)"):
        rows.append([region, *(f"{n(r, s, a):,}" for (s, _), (a, _) in columns)])
    return "202012_연령별인구현황.csv", text(rows, quote=True).encode("cp949")


@office("population")
def canadian_archive():
    rows = [
        [
            "REF_DATE",
            "GEO",
            "DGUID",
            "Sex",
            "Age group",
            "UOM",
            "UOM_ID",
            "SCALAR_FACTOR",
            "SCALAR_ID",
            "VECTOR",
            "COORDINATE",
            "VALUE",
            "STATUS",
            "SYMBOL",
            "TERMINATED",
            "DECIMALS",
        ]
    ]
    groups = [
        *ages("{0} to {1} years", "85 years and over", "All ages"),
        (slice(3), "0 to 14 years"),
        (slice(3, 10), "15 to 49 years"),
        (None, "18 years and over"),
        (None, "Median age"),
    ]
    cells = product(enumerate(regions("Canada")), sexes("Females", "Males", "Both sexes"), groups)
    for at, ((code, (r, region)), (s, sex), (a, age)) in enumerate(cells):
        value = (
            40.8
            if age == "Median age"
            else n(r, s, slice(4, None)) + 9
            if a is None
            else n(r, s, a)
        )
        unit = ["Years", "308"] if age == "Median age" else ["Persons", "249"]
        rows.append(
            [
                "2021",
                region,
                f"2016A0002{code}0",
                sex,
                age,
                *unit,
                "units",
                "0",
                f"v{466668 + at}",
                f"1.{at}.1",
                str(value),
                "",
                "",
                "",
                "0",
            ]
        )
    about = [
        ["Cube Title", "Product Id", "Frequency", "Start Reference Period", "End Reference Period"],
        [
            "Population estimates on July 1st, by age and sex",
            "17100005",
            "Annual",
            "1971-01-01",
            "2021-01-01",
        ],
        [],
        ["Dimension ID", "Member Name", "Member ID", "Parent Member ID"],
        *(["3", x, at + 1, 1] for at, (_, x) in enumerate(groups)),
    ]
    return "17100005-eng.zip", zipped(
        {"17100005.csv": text(rows, quote=True), "17100005_MetaData.csv": text(about, quote=True)}
    )


@office("population")
def nordic_with_marital_status():
    rows = [
        ["Population by region, marital status, age, sex and year"],
        [],
        ["region", "marital status", "age", "sex", "Population 2020", "Population 2021"],
    ]
    for (r, region), status, (a, age), (s, sex) in product(
        regions(form="0{code} {name} county"),
        ("single", "married"),
        ages("{0}-{1} years", "85+ years"),
        sexes("women", "men"),
    ):
        part = n(r, s, a) * a // 30
        rows.append(
            [region, status, age, sex, 5, part if status == "married" else n(r, s, a) - part]
        )
    return "BE0101N1.csv", text(rows, quote=True).encode()


@office("population")
def nordic_indented():
    rows = [
        ["Population at the first day of the quarter by region, sex, age and time"],
        ["Unit: number"],
        [" ", " ", " ", "2020Q1", "2021Q1"],
    ]
    for s, sex in sexes("Women", "Men"):
        rows.append([sex])
        for a, age in ages("{0}-{1} years", "85 years and over", "Age, total"):
            rows.append([" ", age])
            rows += [
                [" ", " ", region, n(r, s, a, False), n(r, s, a)]
                for r, region in regions("All Utopia")
            ]
    return "FOLK1A.csv", text(rows, ";", quote=True).encode()


@office("population", year=2021)
def british_sheet_for_each_sex():
    sheets = {
        "Cover sheet": [["Mid-year population estimates"], ["Published 21 December 2022"]],
        "Notes": [
            ["Note number", "Note text"],
            [1, "Figures may not add exactly."],
            [2, "Estimates are rounded to thousands in the bulletin."],
        ],
    }
    places = nested("UTOPIA", "NORTH", "SOUTH", "{name}")
    for s, sex in sexes("Females", "Males", "Persons"):
        groups = ages("{0}-{1}", "85+", "All ages")
        sheets[f"MYE2 - {sex}"] = [
            [f"MYE2: {sex} by age for local authorities, mid-2021"], ["This worksheet contains one table."], [],
            ["Code", "Name", "Geography", *(age for _, age in groups)],
            *([f"E0{6 + 3 * isinstance(r, slice)}00001{at}", name, "Region" if isinstance(r, slice) else "Unitary Authority", *(n(r, s, a) for a, _ in groups)] for at, (r, name) in enumerate(places)),
        ]  # fmt: skip
    sheets["MYE5"] = [
        ["MYE5: Population density"],
        ["Code", "Name", "Area (sq km)", "2021 people per sq. km"],
        *([f"E0{r}", x, 94, 900 + r] for r, x in regions()),
    ]
    return "ukpopestimates.xlsx", book(sheets)


@office("population")
def swiss_pc_axis():
    variables = {
        "Jahr": [(False, "2020"), (True, "2021")],
        "Kanton (-) / Bezirk (>>) / Gemeinde (......)": nested(
            "Schweiz", "- Nord", "- Süd", "......000{code} {name}"
        ),
        "Bevölkerungstyp": [(1, "Ständige Wohnbevölkerung")],
        "Geschlecht": sexes("Frau", "Mann", "Geschlecht - Total"),
        "Altersklasse": ages("{0}-{1} Jahre", "85 Jahre und mehr", "Altersklasse - Total"),
    }

    def quoted(labels):
        return ",\n".join(f'"{x}"' for x in labels)

    head = 'CHARSET="ANSI";\nAXIS-VERSION="2010";\nCODEPAGE="iso-8859-15";\nLANGUAGES="de","fr";\nTITLE="Wohnbevölkerung";\nUNITS="Person";\n'
    head += f'STUB={quoted(list(variables)[:4])};\nSTUB[fr]="Année";\nHEADING="Altersklasse";\n'
    head += "".join(f'VALUES("{x}")={quoted(y for _, y in own)};\n' for x, own in variables.items())
    cells = (n(r, s, a, y) for (y, _), (r, _), _, (s, _), (a, _) in product(*variables.values()))
    return "px-x-0102.px", f"{head}DATA=\n{' '.join(map(str, cells))}\n;".encode("iso-8859-15")


@office("population", year=2021)
def french_census():
    rows = [["NIVGEO", "CODGEO", "LIBGEO", "SEXE", "AGEQ100", "NB"]]
    for (r, region), (s, sex), a in product(regions(), sexes("2", "1"), range(18)):
        rows.append(["COM", f"0100{r + 1}", region, sex, f"{5 * a:03}", n(r, s, a)])
    return "BTT_TD_POP1B_2021.csv", text(rows, ";").encode()


@office("population")
def french_sdmx():
    rows = [["GEO", "GEO_OBJECT", "SEX", "AGE", "EP_MEASURE", "TIME_PERIOD", "OBS_VALUE"]]
    places = [(ALL, "F", "FRANCE"), (NORTH, "84", "REG"), (SOUTH, "93", "REG")]
    places += [(r, code, "DEP") for r, code in regions(form="0{code}")]
    for (r, *place), (s, sex), (a, age) in product(
        places, sexes("F", "M", "_T"), ages("Y{0}T{1}", "Y_GE85", "_T", "Y_LT5")
    ):
        rows.append([*place, sex, age, "POP_JAN_1ST", "2021", n(r, s, a)])
    return "DS_ESTIMATION_POPULATION_data.csv", text(rows, ";", quote=True).encode()


@office("deaths")
def french_sheets():
    groups = ages("{0} à {1} ans", "85 ans ou plus", "Ensemble", "Moins de 5 ans")
    sheets = {}
    for s, sex in sexes("Femmes", "Hommes", "Ensemble"):
        places = [*regions(), (ALL, "France métropolitaine")]
        sheets[sex] = [
            ["T79 - Décès par groupe d'âges. Département de domicile"], ["Année 2021"], [],
            ["Département de domicile", "Âge du décédé (en années révolues)"], ["", *(age for _, age in groups)],
            *([name, *(dead(r, s, a) for a, _ in groups)] for r, name in places), [], ["Champ : France"], ["Source : état civil"],
        ]  # fmt: skip
    return "irsocsd2021_t79.xlsx", book(sheets)


@office("population", year=2021)
def belgian_register():
    rows = [
        [
            "CD_REFNIS",
            "TX_DESCR_FR",
            "CD_PROV_REFNIS",
            "TX_PROV_DESCR_FR",
            "CD_SEX",
            "CD_NATLTY",
            "TX_NATLTY_FR",
            "CD_AGE",
            "MS_POPULATION",
        ]
    ]
    for (r, region), (s, sex), a in product(regions(), sexes("F", "M"), range(18)):
        start, foreign = (
            [11001 + r, region, *((10000, "Nord") if r < 2 else (20000, "Sud")), sex],
            40 + a,
        )
        rows += [
            [*start, "BEL", "Belges", 5 * a, n(r, s, a) - foreign],
            [*start, "ETR", "non-Belges", 5 * a, foreign],
        ]
    return "TF_SOC_POP_STRUCT_2021.txt", text(rows, "|").encode()


@office("deaths")
def bulgarian_across():
    columns = list(product((2020, 2021), sexes("Жени", "Мъже", "Общо")))
    rows = [
        ["Умирания по области, пол и възраст"],
        ["(Брой)"],
        ["", "", *(y if s == ALL else "" for y, (s, _) in columns)],
        ["", "", *(x[1] for _, x in columns)],
    ]
    for r, region in regions("Общо за страната"):
        for a, age in ages("{0} - {1}", "85 +", "Общо"):
            rows.append(
                [
                    region * (a == ALL),
                    age,
                    *(f"{dead(r, s, a, y == 2021):,}".replace(",", " ") for y, (s, _) in columns),
                ]
            )
    return "infostat.csv", text(rows, ";").encode("cp1251")


@office("population")
def australian_sdmx():
    rows = [
        [
            "DATAFLOW",
            "MEASURE: Measure",
            "SEX: Sex",
            "AGE: Age",
            "REGION: Region",
            "FREQ: Frequency",
            "TIME_PERIOD: Time Period",
            "OBS_VALUE",
            "UNIT_MEASURE: Unit of Measure",
            "OBS_STATUS: Observation Status",
        ]
    ]
    for (r, region), (s, sex), (a, age) in product(
        regions("AUS: Australia", "{code}: {name}"),
        sexes("2: Females", "1: Males", "3: Persons"),
        ages("A{0:02}: {0}-{1}", "8599: 85 and over", "TOT: All ages"),
    ):
        rows.append(
            [
                "ABS:ERP(1.0.0)",
                "ERP: Estimated Resident Population",
                sex,
                age,
                region,
                "A: Annual",
                2021,
                n(r, s, a),
                "PSNS: Persons",
                "",
            ]
        )
    return "ABS_ERP.csv", text(rows).encode()


@office("population")
def world_prospects():
    rows = [
        [
            "SortOrder",
            "LocID",
            "Notes",
            "ISO3_code",
            "LocTypeName",
            "Location",
            "VarID",
            "Variant",
            "Time",
            "MidPeriod",
            "AgeGrp",
            "AgeGrpStart",
            "AgeGrpSpan",
            "PopMale",
            "PopFemale",
            "PopTotal",
        ]
    ]
    for (r, region), (a, age) in product(regions(), ages("{0}-{1}", "85+")):
        rows.append(
            [
                r + 20,
                100 + 4 * r,
                "",
                region[:3].upper(),
                "Country/Area",
                region,
                2,
                "Medium",
                2021,
                2021.5,
                age,
                5 * a,
                5 if a < 17 else -1,
                *(n(r, s, a) / 1000 for s in (1, 0, ALL)),
            ]
        )
    return "WPP.csv", text(rows).encode()


FILES["world_prospects"][1]["unit"] = 1000


@office("deaths", year=2021)
def american_query():
    rows = [
        [
            "Notes",
            "State",
            "State Code",
            "Gender",
            "Gender Code",
            "Five-Year Age Groups",
            "Five-Year Age Groups Code",
            "Year",
            "Year Code",
            "Deaths",
            "Population",
            "Crude Rate",
        ]
    ]
    for (r, region), (s, sex) in product(regions(), sexes("Female", "Male")):
        for a, age in ages("{0}-{1} years", "85+ years"):
            rows.append(
                [
                    "",
                    region,
                    f"0{r + 1}",
                    sex,
                    sex[0],
                    age,
                    age[:-6],
                    "2021",
                    "2021",
                    dead(r, s, a),
                    90 * dead(r, s, a),
                    1111.1,
                ]
            )
        rows.append(
            [
                "Total",
                region,
                f"0{r + 1}",
                sex,
                sex[0],
                "",
                "",
                "",
                "",
                dead(r, s),
                90 * dead(r, s),
                1111.1,
            ]
        )
    rows += [
        ["---"],
        ["Dataset: Underlying Cause of Death"],
        ["Calculate Rates Per: 100,000"],
        ["---"],
    ]
    return "Underlying Cause of Death.txt", text(rows, "\t", quote=True).encode()


@office("population")
def norwegian_json_stat():
    variables = {
        "region": regions("The whole country"), "sex": sexes("Females", "Males"), "age": ages("{0}-{1} years", "85 years or older"),
        "contents": [(0, "Persons")], "year": [(False, "2020"), (True, "2021")],
    }  # fmt: skip
    ids = ["Region", "Kjonn", "Alder", "ContentsCode", "Tid"]
    dimension = {
        key: {
            "label": name,
            "category": {
                "index": {f"{at:02}": at for at in range(len(own))},
                "label": {f"{at:02}": x for at, (_, x) in enumerate(own)},
            },
        }
        for key, (name, own) in zip(ids, variables.items(), strict=True)
    }
    dimension["ContentsCode"]["category"]["unit"] = {"00": {"base": "number", "decimals": 0}}
    cells = [n(r, s, a, y) for (r, _), (s, _), (a, _), _, (y, _) in product(*variables.values())]
    cube = {
        "class": "dataset",
        "label": "07459: Population",
        "id": ids,
        "size": [len(x) for x in variables.values()],
        "dimension": dimension,
        "value": cells,
    }
    return "07459.json", json.dumps(cube).encode()


@office("population")
def mexican_census():
    rows = [
        ["Instituto de Estadística"],
        ["Población total por entidad federativa y grupo quinquenal de edad según sexo, 2021"],
        [],
        [
            "Entidad federativa",
            "Grupo quinquenal de edad",
            "Población total¹",
            "Sexo",
            "",
            "Relación hombres-mujeres²",
        ],
        ["", "", "", "Hombres", "Mujeres", ""],
    ]
    for (r, region), (a, age) in product(
        regions("Estados Unidos", "0{code} {name}"),
        ages("{0:02}-{1:02} años", "85 años y más", "Total"),
    ):
        rows.append(
            [region, age, *(n(r, s, a) for s in (ALL, 1, 0)), 100 * n(r, 1, a) / n(r, 0, a)]
        )
    return "cpv2020.xlsx", book(
        {
            "Índice": [["Índice de tabulados"], [1, "Población"]],
            "02": [*rows, [], ["¹ Incluye una estimación."]],
        }
    )


def _moves(header, total, diagonal, before=(), after=()):
    flows = MOVES + np.diag([diagonal] * 5)
    pairs = product(regions(total), repeat=2)
    return [header, *([*before, a, b, *after, int(flows[o, d].sum())] for (o, a), (d, b) in pairs)]


@office("migration")
def korean_moves():
    rows = _moves(
        ["전출지별", "전입지별", "항목", "단위", "2021 년"],
        "전국",
        9000,
        after=["이동자수[명]", "명"],
    )
    rows += [[*row[:2], "순이동자수[명]", "명", at - 17] for at, row in enumerate(rows[1:])]
    return "101_DT_1B26003.csv", text(rows).encode("cp949")


@office("migration")
def spanish_moves():
    rows = _moves(
        ["Sexo", "Provincia de origen", "Provincia de destino", "Periodo", "Total"],
        "Total Nacional",
        0,
        ["Ambos sexos"],
        [2021],
    )
    return "24379.csv", text(
        [rows[0], *([*x[:-1], dotted(x[-1]) if x[-1] else ""] for x in rows[1:])], ";"
    ).encode()


def _matrix(flows, total, diagonal):
    places = [*regions(), (ALL, total)]
    rows = [
        [a, *(diagonal if o == d != ALL else int(flows[o, d].sum()) for d, _ in places)]
        for o, a in places
    ]
    return [name for _, name in places], rows


@office("migration")
def german_matrix():
    names, rows = _matrix(MOVES.T, "Deutschland", "x")
    head = [
        ["Wanderungen zwischen den Bundesländern 2021"],
        [],
        ["Zielland", "Herkunftsland"],
        ["", *names],
    ]
    return "wanderungen.xlsx", book({"Deckblatt": [["Fachserie 1"]], "2.1": head + rows})


@office("migration")
def bulgarian_matrix():
    names, rows = _matrix(MOVES + 500 * np.eye(5, dtype=int), "Общо", 500)
    head = [
        ["ВЪТРЕШНА МИГРАЦИЯ НА НАСЕЛЕНИЕТО МЕЖДУ ОБЛАСТИТЕ ПРЕЗ 2021 Г."],
        ["(Брой)"],
        ["Изселени от област", "Заселени в област"],
        ["", *names],
    ]
    return "Pop_5.1.xlsx", book({"2021": head + rows})


@office("migration", year=2021)
def french_flows():
    rows = [["CODGEO", "LIBGEO", "DCRAN", "L_DCRAN", "NBFLUX_C21_POP01P"]]
    rows += [
        [f"0100{d}", b, f"0100{o}", a, int(MOVES[o, d]) or 8000]
        for (o, a), (d, b) in product(regions(), repeat=2)
    ]
    return "base-flux-mobilite-residentielle-2021.csv", text(rows, ";").encode()


def _mothers(closed, first, last, total):
    labels = [first, *(closed.format(x, x + 4, x + 5) for x in range(15, 50, 5)), last]
    return [(slice(2, 11), total), *enumerate(labels, 2)]


@office("births")
def spanish_births():
    rows = [
        [
            "Lugar de residencia de la madre",
            "Edad de la madre",
            "Sexo del nacido",
            "Periodo",
            "Total",
        ]
    ]
    groups = _mothers(
        "De {0} a {1} años", "Menos de 15 años", "De 50 y más años", "Todas las edades"
    )
    for (r, region), (a, age), (s, sex) in product(
        regions("Total"), groups, sexes("Mujeres", "Hombres", "Total")
    ):
        rows.append([region, age, sex, 2021, dotted(n(r, s, a))])
    return "6509.csv", text(rows, ";").encode()


@office("births")
def german_births():
    groups = _mothers(
        "{0} bis unter {2} Jahre", "unter 15 Jahre", "50 Jahre und älter", "Insgesamt"
    )
    rows = [
        ["Lebendgeborene nach Alter der Mutter"],
        ["Jahr: 2021"],
        ["", "", "Alter der Mutter von ... bis unter ... Jahren"],
        ["Schlüssel", "Kreis", *(x for _, x in groups)],
    ]
    rows += [[f"0511{r}", region, *(n(r, ALL, a) for a, _ in groups)] for r, region in regions()]
    return "12612-03.csv", text(rows, ";").encode("cp1252")


@office("births")
def korean_births():
    groups = _mothers("{0} - {1}세", "15세 미만", "50세 이상", "계")
    rows = [["시군구별", *["2021"] * 11], ["시군구별", *(x for _, x in groups), "연령미상"]]
    rows += [[region, *(n(r, ALL, a) for a, _ in groups), "-"] for r, region in regions("전국")]
    return "시군구_모의_연령별_출생.csv", text(rows, quote=True).encode("cp949")


@office("population")
def eurostat_json_stat():
    variables = {
        "freq": ("Time frequency", [(0, "A", "Annual")]),
        "sex": ("Sex", [(s, x[0], x) for s, x in sexes("Females", "Males", "Total")]),
        "unit": ("Unit of measure", [(0, "NR", "Number")]),
        "age": (
            "Age class",
            [
                *((a, x, y) for (a, x), (_, y) in zip(EUROSTAT, WORDED, strict=True)),
                (None, "UNK", "Unknown"),
            ],
        ),
        "geo": (
            "Geopolitical entity (reporting)",
            [*NUTS, (None, "XXZ", "Extra-Regio NUTS 1"), (None, "XXZZ", "Extra-Regio NUTS 2")],
        ),
        "time": ("Time", [(0, "2021", "2021")]),
    }
    dimension = {
        key: {
            "label": name,
            "category": {
                "index": {x[1]: at for at, x in enumerate(own)},
                "label": {x[1]: x[2] for x in own},
            },
        }
        for key, (name, own) in variables.items()
    }
    cells = enumerate(product(*([x[0] for x in own] for _, own in variables.values())))
    value = {
        str(at): n(r, s, a) for at, (_, s, _, a, r, _) in cells if a is not None and r is not None
    }
    return "demo.json", json.dumps(
        {
            "label": "Population on 1 January",
            "value": value,
            "status": {"3": "p"},
            "id": list(variables),
            "dimension": dimension,
        }
    ).encode()


@office("population")
def irish_in_thousands():
    rows = [
        [
            "STATISTIC",
            "Statistic Label",
            "TLIST(A1)",
            "Year",
            "C02076V02508",
            "Age Group",
            "C02199V02655",
            "Sex",
            "C02196V04140",
            "Region",
            "UNIT",
            "VALUE",
        ]
    ]
    for (at, (a, age)), (s, sex), (r, region) in product(
        enumerate(ages("{0} - {1} years", "85 years and over", "All ages")),
        sexes("Female", "Male", "Both sexes"),
        regions("State"),
    ):
        rows.append(
            [
                "PEA04",
                "Estimated Population (Persons in April)",
                "2021",
                "2021",
                str(200 + 5 * at) if at else "-",
                age,
                "-" if s == ALL else str(2 - s),
                sex,
                "-" if r == ALL else f"IE0{r}1",
                region,
                "Thousand",
                str(n(r, s, a) / 1000),
            ]
        )
    return "PEA04.20220824T110801.csv", text(rows, quote=True).encode("utf-8-sig")


@office("population")
def finnish_compound_columns():
    columns = list(product(sexes("Females", "Males", "Total"), (2019, 2020)))
    rows = [
        ["Population 31.12. by Area, Age, Sex, Year and Information"],
        [],
        ["Area", "Age", *(f"{sex} {y} Population 31 Dec" for (_, sex), y in columns)],
    ]
    for (r, region), (a, age) in product(
        regions("WHOLE COUNTRY", "MK0{code} {name}"), ages("{0} - {1}", "85 -", "Total", "- 4")
    ):
        rows.append([region, age, *(n(r, s, a, y == 2020) for (s, _), y in columns)])
    return "001_11re.csv", text(rows, ";", quote=True).encode()


@office("population")
def italian_codes_beside_unknown_words():
    rows = [
        [
            "ITTER107",
            "Territorio",
            "TIPO_DATO15",
            "Tipo di indicatore demografico",
            "SEXISTAT1",
            "Gender",
            "ETA1",
            "Età",
            "STATCIV2",
            "Stato civile",
            "TIME",
            "Seleziona periodo",
            "Value",
            "Flag Codes",
            "Flags",
        ]
    ]
    for (r, code, name), (s, sex), (a, age) in product(
        NUTS, sexes("females", "males", "total"), EUROSTAT
    ):
        rows.append(
            [
                code,
                name,
                "JAN",
                "popolazione al 1º gennaio",
                "9" if s == ALL else str(2 - s),
                sex,
                age,
                f"{age[1:]} anni",
                "99",
                "totale",
                "2021",
                "2021",
                n(r, s, a),
                "",
                "",
            ]
        )
    return "DCIS_POPRES1.csv", text(rows, quote=True).encode()


@office("population")
def australian_cube():
    sheets = {
        "Contents": [
            ["Australian Bureau"],
            ["Released at 11.30am 30 August 2022"],
            ["", 1, "Males"],
            ["", 2, "Females"],
        ]
    }
    for at, (s, sex) in enumerate(sexes("Females", "Males", "Persons"), 1):
        groups = [*ages("{0}–{1}", "85 and over"), (ALL, f"Total {sex.lower()}")]
        sheets[f"Table {at}"] = [
            ["Australian Bureau"], ["Regional population by age and sex, 2021"], ["Released at 11.30am 30 August 2022"],
            [f"Table {at}. Estimated resident population by age, Local Government Areas – 30 June 2021, {sex}"], [],
            ["", "", "", "", "Age group (years)"], ["", "", "", "", *(x for _, x in groups)],
            ["S/T code", "S/T name", "LGA code", "LGA name", *["no."] * 19],
            *([1 + (r > 1), "South" if r > 1 else "North", 10050 + 130 * r, name, *(n(r, s, a) for a, _ in groups)] for r, name in regions()),
            [], ["", "", "", "Total Australia", *(n(ALL, s, a) for a, _ in groups)], [], ["© Commonwealth 2022"],
        ]  # fmt: skip
    return "32350DS0003.xlsx", book(sheets)


@office("population")
def indented_regions_in_columns():
    groups = ages("{0}-{1}", "85+", "Total")
    rows = [
        ["Population by region and age, 1 January 2021"],
        ["Region", "District", "Sex", *(x for _, x in groups)],
    ]
    places = [
        (ALL, "Utopia", ""),
        (NORTH, "North", ""),
        (0, "", NAMES[0]),
        (1, "", NAMES[1]),
        (SOUTH, "South", ""),
        *((r, "", NAMES[r]) for r in (2, 3, 4)),
    ]
    for (r, *place), (s, sex) in product(places, sexes("Females", "Males", "Total")):
        rows.append([*(x * (s == ALL) for x in place), sex, *(n(r, s, a) for a, _ in groups)])
    return "table.xlsx", book({"T1": rows})


@office("population")
def sexes_as_rows_under_each_region():
    groups = ages("{0} - {1}", "85 и повече", "Общо")
    rows = [
        ["НАСЕЛЕНИЕ ПО ОБЛАСТИ, ВЪЗРАСТ И ПОЛ КЪМ 31.12.2020 Г."],
        ["Области\nПол", *(x for _, x in groups)],
    ]
    for r, region in regions("България"):
        rows += [
            [name, *(n(r, s, a) for a, _ in groups)] for s, name in sexes("Жени", "Мъже", region)
        ]
    return "Pop_6.1.xlsx", book({"Лист1": rows})


@office("population")
def a_sheet_for_each_region():
    sheets = {}
    for r, region in regions("Land"):
        rows = [
            [f"Bevölkerung am 31. Dezember 2020 in {region}"],
            [],
            [
                "Alter von ... bis\nunter ... Jahren",
                "Bevölkerung",
                "",
                "",
                "Darunter Ausländer",
                "",
                "",
            ],
            ["", *["insgesamt", "männlich", "weiblich"] * 2],
        ]
        for a, age in [*ages("{0} - {2}", "85 und älter", first="unter 5"), (ALL, "Insgesamt")]:
            rows.append([age, *(n(r, s, a) // part for part in (1, 9) for s in (ALL, 1, 0))])
        sheets[region] = rows
    return "A_I_3_j20.xlsx", book(sheets)


@office("population", year=2021)
def census_characteristics():
    columns = list(
        product(
            regions("United States"),
            sexes("Female", "Male", "Total"),
            ("Estimate", "Margin of Error"),
        )
    )
    rows = [
        [
            "Label (Grouping)",
            *(f"{region}!!{sex}!!{kind}" for (_, region), (_, sex), kind in columns),
        ]
    ]
    for a, age in ages(
        "\u00a0\u00a0{0} to {1} years",
        "\u00a0\u00a085 years and over",
        "Total population",
        "\u00a0\u00a0Under 5 years",
    ):
        rows.append(
            [
                age,
                *(
                    f"{n(r, s, a):,}" if kind == "Estimate" else "±1,021"
                    for (r, _), (s, _), kind in columns
                ),
            ]
        )
    return "ACSST1Y2021.S0101.csv", text(rows, quote=True).encode("utf-8-sig")


@office("deaths")
def years_down_and_regions_across():
    rows = [
        ["Deaths by age and sex (Annual-Dec)"],
        [" ", " ", *(x if s == 1 else "" for _, x in regions() for s in (1, 0))],
        [" ", " ", *["Male", "Female"] * 5],
    ]
    for year, (a, age) in product(
        (2020, 2021), [*ages("{0}-{1} Years", "85 Years and Over"), (ALL, "Total All Ages")]
    ):
        rows.append(
            [
                str(year) if a == 0 else " ",
                age,
                *(dead(r, s, a, year == 2021) for r in range(5) for s in (1, 0)),
            ]
        )
    return "VSD.csv", text(
        [
            *rows,
            ["Table information:"],
            ["Units:"],
            ["Number, Magnitude = Units"],
            ["Last updated:"],
            ["18 February 2022 10:45am"],
        ],
        quote=True,
    ).encode()


@office("migration")
def square_matrix_with_codes():
    rows = [
        ["Internal migration, year 2021"],
        ["", "", "DESTINATION"],
        ["", "", *(f"E0{r}" for r in range(5))],
        ["ORIGIN", "", *NAMES],
    ]
    rows += [[f"E0{o}", NAMES[o], *(int(x) or "-" for x in MOVES[o])] for o in range(5)]
    return "laandregionsquarematrices.xlsx", book({"IM2021-T7": rows})


@office("migration")
def matrix_with_net_columns():
    rows = [
        ["Migraciones interprovinciales 2021"],
        ["Procedencia", "Destino"],
        ["", "Total", *NAMES, "Saldo"],
        ["Total", int(MOVES.sum()), *MOVES.sum(axis=0).tolist(), 0],
    ]
    rows += [
        [
            NAMES[o],
            int(MOVES[o].sum()),
            *(int(x) or ".." for x in MOVES[o]),
            int(MOVES[:, o].sum() - MOVES[o].sum()),
        ]
        for o in range(5)
    ]
    return "evr.csv", text(rows, ";").encode()
