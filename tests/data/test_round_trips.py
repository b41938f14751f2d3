# ruff: noqa: E501
"""One table in random formats, layouts and languages reads back. Damaged, it never crashes."""

import gzip
import io
import random

import pandas as pd
import pytest
import xlwt

from microsim import InputError, import_table
from tests.data import offices
from tests.data.offices import COUNTS, FILES, ages, n, regions, sexes

# The headers of region, sex, age and year; the value; the sexes; the ages; and the total.
LANGUAGES = [
    ("Region,Sex,Age group,Year,Population", ("Females", "Males"), ("{0}-{1}", "85+"), "Total"),
    ("Kreis,Geschlecht,Alter,Jahr,Anzahl", ("weiblich", "männlich"), ("{0} bis unter {2}", "85 und älter"), "Insgesamt"),
    ("Département,Sexe,Âge,Année,Effectif", ("Femmes", "Hommes"), ("De {0} à {1} ans", "85 ans et plus"), "Ensemble"),
    ("Provincia,Sexo,Edad,Año,Población", ("Mujeres", "Hombres"), ("{0} a {1} años", "85 y más"), "Total"),
    ("Област,Пол,Възраст,Година,Население", ("Жени", "Мъже"), ("{0} - {1} г.", "85 и повече"), "Общо"),
    ("시도별,성별,연령별,시점,인구", ("여자", "남자"), ("{0}~{1}세", "85세 이상"), "계"),
]  # fmt: skip


def laid_out(draw):
    headers, sex_words, age_words, total = draw.choice(LANGUAGES)
    *names, value = headers.split(",")
    totals = [draw.choice([None, total]) for _ in range(3)]
    labels = [regions(totals[0]), sexes(*sex_words, totals[1]), ages(*age_words, totals[2])]
    labels.append([(False, 2020), (True, 2021)])
    order, across = draw.sample(range(4), 4), draw.choice([0, 0, 1, 1, 2, 3])
    down, over = order[across:], order[:across]
    space = draw.choice(" \u00a0'")
    is_once, style = draw.random() < 0.5, draw.choice(["{}", "{}", "{:_}", "{} p"])

    def cells(keys):
        return list(offices.product(*(range(len(labels[key])) for key in keys)))

    def label(keys, cell, level):
        return "" if is_once and any(cell[level + 1 :]) else labels[keys[level]][cell[level]][1]

    def figure(row, column):
        at = dict(zip(down + over, row + column, strict=True))
        count = n(*(labels[key][at[key]][0] for key in range(4)))
        return count if style == "{}" else style.format(count).replace("_", space)

    head = [[""] * len(down) + [label(over, x, at) for x in cells(over)] for at in range(across)]
    head = head or [[""] * len(down) + [value]]
    head[draw.choice([0, -1])][: len(down)] = [names[key] for key in down]
    body = [
        [*(label(down, row, at) for at in range(len(down))), *(figure(row, x) for x in cells(over))]
        for row in cells(down)
    ]
    titles = draw.choice([[], [["Table 3. People"], []]])
    return titles + head + body + draw.choice([[], [[], ["Source: an invented register"]]])


def saved(rows, draw):
    form = draw.choice(["csv", "csv", "csv.gz", "zip", "xlsx", "xls"])
    if form == "xlsx":
        return form, offices.book({"Cover": [["An office"]], "Table 3": rows})
    if form == "xls" and max(map(len, rows)) < 256:
        sheet = (workbook := xlwt.Workbook()).add_sheet("Table 3")
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
        workbook.save(file := io.BytesIO())
        return form, file.getvalue()
    text = offices.text(rows, draw.choice(",;\t"), quote=draw.random() < 0.3)
    raw = text.encode(draw.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return form, {"csv.gz": gzip.compress(raw), "zip": offices.zipped({"t.csv": raw})}.get(
        form, raw
    )


@pytest.mark.parametrize("seed", range(36))
def test_any_layout_reads_back(seed, tmp_path):
    draw = random.Random(seed)
    form, content = saved(laid_out(draw), draw)
    (path := tmp_path / f"download.{form}").write_bytes(content)
    table = pd.read_csv(import_table(path, "population", tmp_path / "data").path)
    assert table.query("year == 2021").population.tolist() == COUNTS.ravel().tolist()
    assert table.query("year == 2020").population.tolist() == (COUNTS - 7).ravel().tolist()


def damaged(raw, draw):
    start = int(len(raw) * draw.random() ** draw.choice([1, 4]))
    end = start + draw.choice([0, 1, 10, 200, len(raw)])
    filler = draw.choice(
        [b"", b'"', b"\n", b";,", b"\0", b"-1", b"1e999", draw.randbytes(3), raw[:80]]
    )
    return raw[:start] + filler + raw[end:]


@pytest.mark.parametrize("seed", range(36))
def test_a_damaged_file_is_read_or_refused(seed, tmp_path):
    draw = random.Random(seed)
    table, recipe, write = FILES[draw.choice(sorted(FILES))]
    name, raw = write() if seed % 2 else saved(laid_out(draw), draw)
    (path := tmp_path / f"x.{name}").write_bytes(damaged(raw, draw))
    try:
        rows = pd.read_csv(import_table(path, table, tmp_path / "data", **recipe).path)
    except InputError as error:
        assert "x." in str(error) and not (tmp_path / "data").exists()
    else:
        assert len(rows) and not (pd.to_numeric(rows.iloc[:, -1], errors="coerce") < 0).any()
