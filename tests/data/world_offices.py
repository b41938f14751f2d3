"""More downloads of the invented figures of offices.py: languages with no list of words, and codes.

Each must give those figures for 2021. One that is marked `asks` must first ask, and be read by the
first suggestion of each question.
"""

from itertools import product

from tests.data.offices import (
    AGES,
    ALL,
    EUROSTAT,
    MOVES,
    NAMES,
    NORTH,
    SOUTH,
    ages,
    book,
    dead,
    dotted,
    n,
    nested,
    office,
    regions,
    sexes,
    text,
)  # fmt: skip

PLAIN = ages("{0}-{1}", "85+")
PAIRS = [(a, b) for a, b in product(regions(), repeat=2) if a != b]


def long(header, row, places, kinds, groups, mark=",", above=(), below=(), count=n):
    """`row` makes a line of a region, a sex and an age, which are labels, and their count."""
    lines = [
        row(region, sex, age, count(r, s, a))
        for (r, region), (s, sex), (a, age) in product(places, kinds, groups)
    ]
    return "table.csv", text([*above, header, *lines, *below], mark).encode()


def sexes_across(
    header, places, groups, order=(1, 0), mark=";", above=(), below=(), figure=int, count=n
):
    lines = [
        [*([x] if isinstance(x, str) else x), age, *(figure(count(r, s, a)) for s in order)]
        for (r, x), (a, age) in product(places, groups)
    ]
    return "table.csv", text([*above, header, *lines, *below], mark).encode()


def coded(form, total=None):
    return [(r, (form.format(r + 1), x)) for r, x in regions()] + [(ALL, total)] * bool(total)


@office("population")
def british_time_series():
    rows = [
        ["ladcode21", "laname21", "country", "sex", "age", "population_2020", "population_2021"]
    ]
    for (r, place), (s, sex), a in product(coded("E0600000{}"), sexes(2, 1), range(18)):
        rows.append([*place, "EEEWW"[r], sex, 5 * a, n(r, s, a, False), n(r, s, a)])
    return "MYEB1.csv", text(rows).encode()


@office("population")
def british_with_figures_first():
    header = [
        "v4_0",
        "calendar-years",
        "Time",
        "administrative-geography",
        "Geography",
        "sex",
        "Sex",
        "age-groups",
        "AgeGroups",
    ]
    return long(
        header,
        lambda r, s, a, x: [x, 2021, 2021, *r, s.lower(), s, a.lower(), a],
        coded("E0600000{}"),
        sexes("Female", "Male", "All"),
        ages("{0}-{1}", "85+", "Total"),
    )


@office("population", year=2021)
def british_census():
    header = [
        f"{x}{y}"
        for x in ("Lower tier local authorities", "Sex (2 categories)", "Age (18 categories)")
        for y in (" Code", "")
    ]
    groups = [
        (a, (a + 1, x))
        for a, x in ages(
            "Aged {0} to {1} years", "Aged 85 years and over", first="Aged 4 years and under"
        )
    ]
    return long(
        [*header, "Observation"],
        lambda r, s, a, x: [*r, *s, *a, x],
        coded("E0600000{}"),
        sexes((1, "Female"), (2, "Male")),
        groups,
    )


@office("migration")
def british_moves_with_ages_across():
    rows = [["outla", "inla", "sex", "year", *(f"Age_{x}" for x in range(20))]]
    for ((o, _), (d, _)), sex in product(PAIRS, "FM"):
        rows.append(
            [
                f"E0600000{o}",
                f"E0600000{d}",
                sex,
                2021,
                *((MOVES[o, d] + x + 20 * (sex == "M")) // 40 for x in range(20)),
            ]
        )
    return "detailed.csv", text(rows).encode()


@office("population", asks=True)
def italian_by_marital_state():
    rows = [["Popolazione residente per età, sesso e stato civile al 1° gennaio 2021"]]
    rows += [
        [
            "Codice provincia",
            "Provincia",
            "Età",
            "Celibi",
            "Coniugati",
            "Totale maschi",
            "Nubili",
            "Coniugate",
            "Totale femmine",
            "Totale",
        ]
    ]
    for (r, place), (a, age) in product(coded("00{}"), [*enumerate(AGES), (ALL, 999)]):
        married = [sum(n(r, s, x) * 3 // 5 for x in range(4, 18) if a in (x, ALL)) for s in (0, 1)]
        rows.append(
            [
                *place,
                age,
                *(x for s in (1, 0) for x in (n(r, s, a) - married[s], married[s], n(r, s, a))),
                n(r, ALL, a),
            ]
        )
    return "POSAS.csv", text(rows, ";").encode()


@office("population")
def italian_totals_by_sex():
    header = ["Codice provincia", "Provincia", "Età", "Totale maschi", "Totale femmine", "Totale"]
    return sexes_across(
        header,
        coded("00{}"),
        [*enumerate(AGES), (ALL, 999)],
        (1, 0, ALL),
        above=[["Popolazione residente al 1° gennaio 2021"]],
    )


@office("population")
def dutch_statline():
    header = [
        "Geslacht",
        "Leeftijd",
        "Burgerlijke staat",
        "Regio's",
        "Perioden",
        "Bevolking op 1 januari (aantal)",
    ]
    places = nested("Nederland", "Noord (LD)", "Zuid (LD)", "{name} (PV)")
    groups = ages("{0} tot {2} jaar", "85 jaar of ouder", "Totaal")
    return long(
        header,
        lambda r, s, a, x: [s, a, "Totaal burgerlijke staat", r, "2021*", x],
        places,
        sexes("Vrouwen", "Mannen", "Totaal mannen en vrouwen"),
        groups,
        ";",
        below=[["Bron: CBS"]],
    )


@office("population", asks=True)
def dutch_codes_only():
    serial = iter(range(999))
    groups = [(ALL, 10000), *((a, 70100 + 100 * a) for a in range(18))]
    header = ["ID", "Geslacht", "Leeftijd", "RegioS", "Perioden", "BevolkingOp1Januari_1"]
    return long(
        header,
        lambda r, s, a, x: [next(serial), s, a, r, "2021JJ00", f"{x:8}"],
        regions("NL01  ", "PV2{code}  "),
        sexes("4000   ", "3000   ", "T001038"),
        groups,
        ";",
    )


@office("population")
def norwegian_contents_and_years():
    rows = [
        ["07459: Befolkning, etter region, kjønn, alder, statistikkvariabel og år"],
        [],
        ["region", "kjønn", "alder", "Personer 2020", "Personer 2021"],
    ]
    for (r, region), (s, sex), (a, age) in product(
        regions("0 Hele landet", "3{code} {name}"),
        sexes("Kvinner", "Menn"),
        ages("{0}-{1} år", "85 år eller eldre"),
    ):
        rows.append([region, sex, age, n(r, s, a, False), n(r, s, a)])
    return "Personer.csv", text(rows, ";", quote=True).encode("cp1252")


@office("deaths")
def swedish_deaths():
    return long(
        ["region", "ålder", "kön", "Döda 2021"],
        lambda r, s, a, x: [r, a, s, x],
        regions("00 Riket", "0{code} {name} län"),
        sexes("kvinnor", "män"),
        ages("{0}-{1} år", "85+ år"),
        count=dead,
    )


@office("population")
def danish_outline_by_quarter():
    rows = [
        ["Folketal den 1. i kvartalet efter køn, alder, område og tid"],
        ["Enhed: Antal"],
        [" ", " ", " ", "2020K4", "2021K1", "2021K2"],
    ]
    for s, sex in sexes("Kvinder", "Mænd"):
        rows.append([sex])
        for a, age in ages("{0}-{1} år", "85 år og derover", "I alt"):
            rows += [
                [" ", age],
                *(
                    [" ", " ", x, n(r, s, a, False), n(r, s, a), n(r, s, a, False)]
                    for r, x in regions("Hele landet")
                ),
            ]
    return "FOLK1A.csv", text(rows, ";", quote=True).encode("cp1252")


@office("population", asks=True)
def american_counties_by_race():
    rows = [
        [
            "SUMLEV",
            "STATE",
            "COUNTY",
            "STNAME",
            "CTYNAME",
            "YEAR",
            "AGEGRP",
            "TOT_POP",
            "TOT_MALE",
            "TOT_FEMALE",
            "WA_MALE",
            "WA_FEMALE",
            "H_MALE",
            "H_FEMALE",
        ]
    ]
    for (r, name), a in product(regions(form="{name} County"), [ALL, *range(18)]):
        parts = (
            sum(n(r, s, x) * 2 // share for x in range(18) if a in (x, ALL))
            for share in (3, 9)
            for s in (1, 0)
        )
        rows.append(
            [
                "050",
                "01",
                f"00{2 * r + 1}",
                "Utopia",
                name,
                3,
                0 if a == ALL else a + 1,
                *(n(r, s, a) for s in (ALL, 1, 0)),
                *parts,
            ]
        )
    return "cc-est2021-alldata.csv", text(rows).encode()


@office("population", year=2021)
def american_survey_with_two_headers():
    columns = list(
        product(
            sexes("Female", "Male", "Total"),
            ages(
                "!!AGE!!{0} to {1} years", "!!AGE!!85 years and over", " ", "!!AGE!!Under 5 years"
            ),
            ("Estimate", "Margin of Error"),
        )
    )
    rows = [
        [
            "GEO_ID",
            "NAME",
            *(
                f"S0101_C0{at // 38 + 1}_{at % 38 // 2 + 1:03}{x[0]}"
                for at, (*_, x) in enumerate(columns)
            ),
        ]
    ]
    rows += [
        [
            "Geography",
            "Geographic Area Name",
            *(f"{x}!!{s[1]}!!Total population{a[1].strip()}" for s, a, x in columns),
        ]
    ]
    rows += [
        [
            *place,
            *(
                n(r, s[0], a[0]) if x == "Estimate" else 40 + n(r, s[0], a[0]) % 97
                for s, a, x in columns
            ),
        ]
        for r, place in coded("0400000US0{}")
    ]
    return "ACSST1Y2021.S0101-Data.csv", text(rows, quote=True).encode("utf-8-sig")


@office("population")
def japanese_database():
    header = [
        "tab_code",
        "表章項目",
        "cat01_code",
        "男女別",
        "cat02_code",
        "年齢5歳階級",
        "area_code",
        "全国・都道府県",
        "time_code",
        "時間軸（年月日現在）",
        "unit",
        "value",
        "annotation",
    ]
    groups = [
        (a, (f"0{1000 + at}", x))
        for at, (a, x) in enumerate(ages("{0}～{1}歳", "85歳以上", "総数"))
    ]
    name, content = long(
        header,
        lambda r, s, a, x: ["001", "人口", *s, *a, *r, 1601, "2021年10月1日現在", "人", x, ""],
        coded("0{}000", ("00000", "全国")),
        sexes(("002", "女"), ("001", "男"), ("000", "男女計")),
        groups,
    )
    return name, content.decode().encode("cp932")


@office("population")
def brazilian_sidra():
    rows = [
        ["Tabela 9514 - População residente, por sexo e idade"],
        ["Variável - População residente (Pessoas)"],
    ]
    rows += [
        ["Unidade da Federação", "Idade", *x]
        for x in (["Ano x Sexo"], [2021], ["Total", "Homens", "Mulheres"])
    ]
    rows += [
        [x, age, *(n(r, s, a) for s in (ALL, 1, 0))]
        for (r, x), (a, age) in product(
            regions("Brasil"), ages("{0} a {1} anos", "85 anos ou mais", "Total")
        )
    ]
    return "tabela9514.csv", text(
        [
            *rows,
            ["Fonte: IBGE - Censo Demográfico"],
            [],
            ["Legenda"],
            ["Símbolo", "Significado"],
            ["-", "Zero absoluto"],
        ],
        ";",
        quote=True,
    ).encode("utf-8-sig")


@office("deaths")
def brazilian_deaths():
    groups = [
        *ages("{0} a {1} anos", "85 anos e mais", first="Menor 5 anos"),
        (slice(0), "Idade ignorada"),
        (ALL, "Total"),
    ]
    rows = [
        [" Mortalidade - Brasil"],
        ["Óbitos p/Residênc por Unidade da Federação e Faixa Etária"],
        ["Período:2021"],
        ["Unidade da Federação", *(x for _, x in groups)],
    ]
    rows += [
        [x, *(dead(r, ALL, a) or "-" for a, _ in groups)]
        for r, x in [*regions(form="1{code} {name}"), (ALL, "Total")]
    ]
    return "A1234.csv", text(
        [*rows, [" Fonte: MS/SVS/CGIAE - Sistema de Informações sobre Mortalidade - SIM"]], ";"
    ).encode("cp1252")


@office("population")
def demographic_yearbook():
    header = [
        "Country or Area",
        "Year",
        "Area",
        "Sex",
        "Age",
        "Record Type",
        "Reliability",
        "Source Year",
        "Value",
        "Value Footnotes",
    ]
    kinds = [
        (s, (x, area, share))
        for (s, x), (area, share) in product(
            sexes("Female", "Male", "Both Sexes"), {"Total": 4, "Urban": 3, "Rural": 1}.items()
        )
    ]
    below = [
        [],
        ["footnoteSeqID", "Footnote"],
        [1, "Data refer to registered resident population."],
    ]
    return long(
        header,
        lambda r, s, a, x: [
            r,
            2021,
            s[1],
            s[0],
            a,
            "Estimate - de jure",
            "Final figure, complete",
            2023,
            x * s[2] // 4,
            1,
        ],
        regions(),
        kinds,
        ages("{0} - {1}", "85 +", "Total"),
        below=below,
    )


@office("population", asks=True)
def austrian_open_data():
    header = ["C-A10-0", "C-C11-0", "C-GRGEMAKT-0", "C-GALT5J100-0", "F-ISIS-1"]
    return long(
        header,
        lambda r, s, a, x: ["A10-2021", s, r, a, x],
        regions(form="GRGEMAKT-1010{code}"),
        sexes("C11-2", "C11-1"),
        [(a, f"GALT5J100-{a + 1}") for a in range(18)],
        ";",
    )


@office("population", asks=True)
def austrian_bare_codes():
    return long(
        ["C1", "C2", "C3", "C4", "F1"],
        lambda r, s, a, x: [2021, s, r, a, x],
        regions(form="1010{code}"),
        sexes(2, 1),
        [(a, a + 1) for a in range(18)],
        ";",
    )


@office("population")
def austrian_codes_with_plain_ages():
    return long(
        ["JAHR", "GKZ", "GESCHL", "ALT", "ANZ"],
        lambda r, s, a, x: [2021, r, s, a, x],
        regions(form="1010{code}"),
        sexes(2, 1),
        list(enumerate(AGES)),
        ";",
    )


@office("population", asks=True)
def viennese_districts():
    header = [
        "NUTS",
        "DISTRICT_CODE",
        "SUB_DISTRICT_CODE",
        "REF_YEAR",
        "REF_DATE",
        "SEX",
        "AGE5",
        "POP",
    ]
    return long(
        header,
        lambda r, s, a, x: ["AT13", r, r, 2021, 20210101, s, a, x],
        regions(form="90{code}00"),
        sexes(2, 1),
        [(a, a + 1) for a in range(18)],
        ";",
        [["Population by sex and age since 2002", *[""] * 7]],
    )


@office("population")
def czech_open_data():
    serial = iter(range(810_000_000, 820_000_000, 37))
    header = [
        "idhod",
        "hodnota",
        "stapro_kod",
        "pohlavi_cis",
        "pohlavi_kod",
        "vek_kod",
        "vuzemi_kod",
        "casref_do",
        "pohlavi_txt",
        "vek_txt",
        "vuzemi_txt",
    ]
    groups = [
        (a, (f"400{5 * a:03}610{5 * a + 5:03}000", x))
        for a, x in ages(
            "{0} až {2} (více nebo rovno {0} a méně než {2})", "Od 85 (více nebo rovno 85)"
        )
    ]
    return long(
        header,
        lambda r, s, a, x: [
            next(serial),
            x,
            2406,
            s[0] and 102,
            s[0],
            a[0],
            r[0],
            "2020-12-31",
            s[1],
            a[1],
            r[1],
        ],
        coded("30{}8"),
        sexes((2, "žena"), (1, "muž"), ("", "")),
        [*groups, (ALL, ("", ""))],
    )


@office("population")
def world_bank():
    rows = [
        [
            "Country Name",
            "Country Code",
            "Series Name",
            "Series Code",
            "2020 [YR2020]",
            "2021 [YR2021]",
        ]
    ]
    for (r, name), (s, sex), (a, age) in product(
        regions(), sexes("female", "male"), ages("{0:02}-{1:02}", "85 and above")
    ):
        rows.append(
            [
                name,
                name[:3].upper(),
                f"Population ages {age}, {sex}",
                f"SP.POP.{5 * a:02}{5 * a + 4:02}.{sex[:2].upper()}",
                n(r, s, a, False),
                n(r, s, a),
            ]
        )
    return "Data.csv", text(
        [
            *rows,
            [""] * 6,
            ["Data from database: World Development Indicators", *[""] * 5],
            ["Last Updated: 06/28/2024", *[""] * 5],
        ]
    ).encode()


@office("population")
def polish_data_bank():
    columns = list(
        product(ages("{0}-{1}", "85 i więcej", "ogółem"), sexes("kobiety", "mężczyźni", "ogółem"))
    )
    rows = [["Kod", "Nazwa", *(f"{a[1]};{s[1]};2021;[osoba]" for a, s in columns), ""]]
    rows += [
        [*place, *(n(r, s[0], a[0]) for a, s in columns), ""]
        for r, place in coded("0{}00000", ("0000000", "POLSKA"))
    ]
    return "LUDN.csv", text(rows, ";").encode("utf-8-sig")


@office("population")
def romanian_tempo():
    header = [
        "Varste si grupe de varsta",
        " Sexe",
        " Judete",
        " Ani",
        " UM: Numar persoane",
        " Valoare",
    ]
    return long(
        header,
        lambda r, s, a, x: [a, f" {s}", f" {r}", " Anul 2021", " Numar persoane", f" {x}"],
        regions("TOTAL"),
        sexes("Feminin", "Masculin", "Total"),
        ages("{0:2}-{1:2} ani", "85 ani si peste", "Total"),
    )


@office("population")
def hungarian_blocks():
    groups = ages("{0}–{1}", "85–", "Összesen")
    rows = [
        ["22.1.2.3. Lakónépesség korcsoport szerint, 2021. január 1.", *[""] * 20],
        ["Területi egység neve", "Területi egység szintje", *(x for _, x in groups)],
    ]
    for s, sex in sexes("Nő", "Férfi", "Együtt"):
        rows.append([sex, *[""] * 20])
        places = [
            *regions()[:2],
            (NORTH, "Észak"),
            *regions()[2:],
            (SOUTH, "Dél"),
            (ALL, "Ország összesen"),
        ]
        rows += [
            [
                x,
                "ország" if r == ALL else "régió" if r in (NORTH, SOUTH) else "vármegye",
                *(f"{n(r, s, a):,}".replace(",", " ") for a, _ in groups),
            ]
            for r, x in places
        ]
    return "stadat.csv", text(rows, ";").encode()


@office("population")
def chinese_yearbook():
    groups = ages("{0}-{1}岁", "85岁及以上", "合计")
    rows = [
        ["1-5 各地区分年龄、性别的人口 (2021年)"],
        ["单位：人"],
        ["地区", *(y for _, x in groups for y in (x, "", ""))],
        ["", *["小计", "男", "女"] * 19],
    ]
    rows += [
        [x, *(n(r, s, a) for a, _ in groups for s in (ALL, 1, 0))] for r, x in regions("全 国")
    ]
    return "A0105.xlsx", book({"A0105": rows})


@office("population", asks=True)
def russian_bulletin():
    rows = [
        ["Численность населения по полу и возрасту на 1 января 2021 года"],
        ["(человек)"],
        ["Возраст (лет)", "Все население", "", "", "Городское население", "", ""],
        ["", *["мужчины и женщины", "мужчины", "женщины"] * 2],
    ]
    groups = ages("{0} – {1}", "85 и более", "Всего")
    return "bul.xlsx", book(
        {
            x: [
                *rows,
                *(
                    [age, *(n(r, s, a) * k // 5 for k in (5, 3) for s in (ALL, 1, 0))]
                    for a, age in groups
                ),
            ]
            for r, x in regions()
        }
    )


@office("population")
def turkish_pivot():
    columns = list(product(sexes("Kadın", "Erkek"), PLAIN))
    rows = [
        ["", "", "Sütunlar", ""],
        ["Satırlar", "", *(f"{s[1]} ve {a[1]}" for s, a in columns)],
        [""] * 38,
    ]
    rows += [
        [2021 if r == 0 else "", x, *(f"{n(r, s[0], a[0])}.0" for s, a in columns)]
        for r, x in regions(form="{name}-{code}")
    ]
    return "pivot.csv", text(rows, "|").encode("utf-8-sig")


@office("population")
def swiss_with_indented_totals():
    header = [
        "Jahr",
        "Kanton (-) / Bezirk (>>) / Gemeinde (......)",
        "Staatsangehörigkeit (Kategorie)",
        "Geschlecht",
        "Alter",
        "Bestand am 1. Januar",
    ]
    places = nested("Schweiz", "- Nord", "- Süd", "......000{code} {name}")
    return long(
        header,
        lambda r, s, a, x: [2021, r, "Staatsangehörigkeit (Kategorie) - Total", s, a, x],
        places,
        sexes("Frau", "Mann", "Geschlecht - Total"),
        ages("{0}-{1} Jahre", "85 Jahre und mehr", "Alter - Total"),
    )


@office("population")
def colombian_joined_columns():
    columns = list(product(sexes("Mujeres", "Hombres"), ages("{0}-{1}", "85 y más")))
    rows = [
        ["PROYECCIONES DE POBLACIÓN. PERIODO 2020-2050"],
        [],
        [
            "DP",
            "DPNOM",
            "AÑO",
            "ÁREA GEOGRÁFICA",
            *(f"{s[1]}_{a[1]}" for s, a in columns),
            "Total Hombres",
            "Total Mujeres",
            "Total",
        ],
    ]
    for (r, place), year, (area, share) in product(
        coded("0{}"),
        (2020, 2021),
        {"Cabecera Municipal": 3, "Centros Poblados y Rural Disperso": 1, "Total": 4}.items(),
    ):
        figures = [
            *(n(r, s[0], a[0], year == 2021) for s, a in columns),
            *(n(r, s, ALL, year == 2021) for s in (1, 0, ALL)),
        ]
        rows.append([*place, year, area, *(x * share // 4 for x in figures)])
    return "DCD.xlsx", book({"Departamental": rows})


@office("population")
def a_year_with_a_thousands_mark():
    return long(
        ["kraj", "rok", "pohlavie", "vek", "počet"],
        lambda r, s, a, x: [r, "2,021", s, a, f"{x:,}"],
        regions(),
        sexes("ženy", "muži"),
        PLAIN,
    )


@office("population")
def years_with_a_thousands_mark_across():
    return long(
        ["Provincia", "Sexo", "Edad", "2.020", "2.021"],
        lambda r, s, a, x: [r, s, a, dotted(x - 7), dotted(x)],
        regions(),
        sexes("Mujeres", "Hombres"),
        PLAIN,
        ";",
    )


@office("population", asks=True)
def the_last_day_in_unknown_words():
    return sexes_across(
        ["Eskualdea", "Adina", "Gizonak", "Emakumeak"],
        regions(),
        PLAIN,
        above=[["Biztanleria, 2020ko abenduaren 31"]],
    )


@office("population", asks=True)
def thousands_in_unknown_words():
    return sexes_across(
        ["Mkoa", "Umri", "Wanaume", "Wanawake"],
        regions(),
        PLAIN,
        above=[["Idadi ya watu 2021 (kwa maelfu)"]],
        figure=lambda x: x / 1000,
    )


@office("population", asks=True, year=2021)
def a_part_of_the_row_above_with_no_total():
    places = [*regions()[:2], ("town", "z toho: Brenmoor Town"), *regions()[2:]]
    return sexes_across(
        ["Kraj", "Věk", "Muži", "Ženy"],
        places,
        PLAIN,
        count=lambda r, s, a: n(1, s, a) * (20 + a % 7) // 60 if r == "town" else n(r, s, a),
    )


@office("population")
def years_of_birth_beside_ages():
    return long(
        ["Région", "Sexe", "Année de naissance", "Âge révolu", "Effectif"],
        lambda r, s, a, x: [r, s, *a, x],
        regions(),
        sexes("Femmes", "Hommes"),
        [(a, (f"{2016 - 5 * a}-{2020 - 5 * a}", x)) for a, x in PLAIN],
        ";",
        [["Population au 1er janvier 2021"]],
    )


@office("population", asks=True)
def years_of_birth_alone():
    groups = [(a, f"{2016 - 5 * a}-{2020 - 5 * a}") for a in range(17)] + [(17, "1935 und früher")]
    return sexes_across(
        ["Kreis", "Geburtsjahr", "männlich", "weiblich"],
        regions(),
        groups,
        above=[["Bevölkerung am 31.12.2020"]],
    )


@office("population")
def eurostat_with_codes_and_labels_in_one_cell():
    header = [
        "DATAFLOW",
        "LAST UPDATE",
        "freq",
        "unit",
        "sex",
        "age",
        "geo",
        "TIME_PERIOD",
        "OBS_VALUE",
        "OBS_FLAG",
    ]
    groups = [
        (a, f"{code}:{x}")
        for (a, code), (_, x) in zip(
            EUROSTAT,
            ages("From {0} to {1} years", "85 years or over", "Total", "Less than 5 years"),
            strict=True,
        )
    ]
    return long(
        header,
        lambda r, s, a, x: [
            "ESTAT:DEMO(1.0)",
            "12/03/24 23:00:00",
            "A:Annual",
            "NR:Number",
            s,
            a,
            r,
            2021,
            x,
            "",
        ],
        nested("XX:Utopia", "XX1:North", "XX2:South", "XX9{code}:{name}"),
        sexes("F:Females", "M:Males", "T:Total"),
        groups,
    )


@office("births", asks=True)
def births_by_order_in_unknown_words():
    rows = [
        ["Elussündinud ema vanuserühma järgi"],
        [],
        [
            "Aasta",
            "Maakond",
            "Sünnijärjekord",
            "Kokku",
            *(f"{5 * a}-{5 * a + 4}" for a in range(2, 11)),
        ],
    ]
    for (r, region), (s, order) in product(
        regions("Kogu riik"), sexes("Esimene laps", "Teine või järgmine laps", "Kokku")
    ):
        rows.append(
            [2021, region, order, n(r, s, slice(2, 11)), *(n(r, s, a) for a in range(2, 11))]
        )
    return "RV11.csv", text(rows, quote=True).encode("utf-8-sig")


@office("migration", asks=True)
def moves_in_unknown_words():
    rows = [["Lähtöalue", "Tuloalue", "2021 Maassamuutto"]]
    return "a.csv", text(
        rows + [[f"Lähtö - {x}", f"Tulo - {y}", MOVES[o, d]] for (o, x), (d, y) in PAIRS], ";"
    ).encode()


@office("migration", year=2021)
def american_county_flows():
    rows = [
        [
            "State Code of Geography A",
            "Name of Current Residence",
            "Name of Residence 1 Year Ago",
            "Movers Estimate",
            "Movers MOE",
        ]
    ]
    return "flows.csv", text(
        rows
        + [["001", NAMES[d], NAMES[o], MOVES[o, d], MOVES[o, d] % 83] for (o, _), (d, _) in PAIRS]
    ).encode()
