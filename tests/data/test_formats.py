"""The same figures, saved in other ways, are the same data set."""

import csv
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from microsim import InputError, load_dataset
from microsim.data.fingerprint import fingerprint


def settings_of(folder):
    return tomllib.loads((folder.path / "dataset.toml").read_text())


def test_silistra_has_the_published_totals():
    dataset = load_dataset("silistra")
    assert dataset.axes.regions == ("Silistra", "Rest of Bulgaria")
    assert dataset.population[1975].sum(axis=(1, 2, 3)).tolist() == [176_428, 8_551_337]
    assert dataset.notices == ()


def test_the_fingerprint_sees_one_person_and_one_setting(folder):
    folder.replace("deaths", "Silistra,0,110", "Silistra,0,111")
    assert not folder.is_unchanged()
    folder.replace("deaths", "Silistra,0,111", "Silistra,0,110")
    assert folder.is_unchanged()
    folder.set("sex_ratio_at_birth = 1.06")
    assert not folder.is_unchanged()


REWRITES = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "semicolons": lambda text: "sep=;\n" + text.replace(",", ";"),
    "windows line ends": lambda text: text.replace("\n", "\r\n"),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "spaces": lambda text: text.replace(",", " ,\u00a0 "),
    "quotes after spaces": lambda text: re.sub(r",([^,\n]+)", r', "\1"', text),
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "title and notes": lambda text: (
        f"Table 3, by region\nYear:,1975\n\n{text}\nSource: NSI, Sofia, 1976\nSee the annex\n"
    ),
}


@pytest.mark.parametrize("rewrite", REWRITES.values(), ids=REWRITES)
def test_text_files_as_people_save_them(folder, rewrite):
    for table in folder.frames():
        folder.write(table, rewrite(folder.text(table)))
    assert folder.is_unchanged()


def test_any_order_of_rows_and_columns_and_any_case(folder):
    for table, frame in folder.frames().items():
        frame = frame.sample(frac=1, random_state=1).iloc[:, ::-1].rename(columns=str.upper)
        text = frame.to_csv(index=False, quoting=csv.QUOTE_ALL)
        folder.write(table, text if table == "population" else text.upper())
    assert folder.is_unchanged()


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Силистра"), ("cp1252", "Île-de-Côte"), ("cp1250", "Łódź"), ("gbk", "窗枫")],
)
def test_code_pages(folder, encoding, name):
    for table in folder.frames():
        folder.write(table, folder.text(table).replace("Silistra", name).encode(encoding))
    if encoding in ("cp1250", "gbk"):
        assert "encoding" in folder.problems()
        folder.set(f'encoding = "{encoding}"')
    assert name in folder.load().axes.regions


def test_a_stray_byte_in_utf8_is_refused(folder):
    text = folder.text("births").replace("Silistra", "Силистра")
    folder.write("births", text.encode() + b"caf\xe9,0,0\n")
    assert "births.csv, row 38: mixes UTF-8" in folder.problems()


@pytest.mark.parametrize("suffix", ["tsv", "xlsx", "ods", "parquet"])
def test_a_file_for_each_table(folder, suffix):
    for table, frame in folder.frames().items():
        (folder.path / f"{table}.csv").unlink()
        path = folder.path / f"{table.title()}.{suffix}"
        if suffix == "tsv":
            frame.to_csv(path, sep="\t", index=False)
        elif suffix == "parquet":
            frame.set_index("age").to_parquet(path)
        else:
            frame.to_excel(path, index=False, startrow=2, startcol=1)
    assert folder.is_unchanged()


def test_a_workbook_with_settings_and_merged_cells(folder, tmp_path):
    settings = {**settings_of(folder), "migration.kind": "moves"}
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for table, frame in folder.frames().items():
            frame.set_index(list(frame.columns[:-1])).to_excel(book, sheet_name=table.title())
        pd.Series(settings).to_excel(book, sheet_name="dataset", header=False)
    assert fingerprint(load_dataset(tmp_path / "book.xlsx")) == fingerprint(folder.load())


def test_data_frames(folder):
    frames = {**folder.frames(), "dataset": settings_of(folder)}
    frames["births"] = frames["births"].set_index(["region", "age"])["births"]
    frames["deaths"] = frames["deaths"].astype({"region": "category", "age": float})
    frames["population"]["age"] = [f"{x}+" if x == 85 else x for x in frames["population"]["age"]]
    assert fingerprint(load_dataset(frames)) == fingerprint(folder.load())
    frames["deaths"].loc[3, "deaths"] = np.nan
    with pytest.raises(InputError, match="deaths, row 4: deaths is empty"):
        load_dataset(frames)


@pytest.mark.parametrize("across", ["age", "destination"])
def test_labels_across_the_columns(folder, across):
    for table, frame in folder.frames().items():
        if across in frame:
            *keys, value = frame.columns
            keys.remove(across)
            wide = frame.pivot(index=keys, columns=across, values=value)
            folder.write(table, wide.assign(Total=wide.sum(axis=1)).reset_index())
    assert folder.is_unchanged()


def test_sexes_across_the_columns(tiny):
    rows = "A,0,1,2 A,5,3,4 A,10,5,6 B,0,7,8 B,5,9,10 B,10,11,12"
    dataset = tiny(population=f"region,age,Males,Females {rows}")
    assert dataset.population[2000][0, :, :, 0].tolist() == [[2, 4, 6], [1, 3, 5]]


def test_eurostats_layout_with_flags(folder):
    lines = ["freq,sex,age,geo\\TIME_PERIOD\t1974 \t1975 "]
    for region, age, people in folder.frame("population").to_numpy():
        code = {0: "Y_LT5", 85: "Y_GE85"}.get(age, f"Y{age}-{age + 4}")
        lines.append(f"A,T,{code},{region}\t: \t{people} ep")
    folder.write("population", "\n".join(lines))
    assert folder.is_unchanged()
    assert "nothing is published for 1974" in str(folder.load().notices)


@pytest.mark.parametrize(
    ("separator", "thousands", "decimals"),
    [(",", ",", ""), (";", ".", ""), (";", "\u00a0", ""), (";", ".", ",0"), ("\t", "'", ".00")],
)
def test_number_styles(folder, separator, thousands, decimals):
    for table, frame in folder.frames().items():
        value = frame.columns[-1]
        frame[value] = [f"{x:,}".replace(",", thousands) + decimals for x in frame[value]]
        folder.write(table, frame, sep=separator)
    assert folder.is_unchanged()


def test_numbers_that_could_be_read_either_way_need_a_setting(folder):
    folder.write("migration", "origin;destination;age;migrants\nSilistra;Rest of Bulgaria;20;1,250")
    assert "migration.csv, row 2: in migrants '1,250' the mark could" in folder.problems()
    for mark, moves in ((".", 1250), (",", 1.25)):
        (folder.path / "dataset.toml").write_text(f'base_year = 1975\ndecimal = "{mark}"')
        assert folder.load().migration.by_year[1975].sum() == moves


def test_a_lost_digit_does_not_turn_thousands_into_decimals(folder):
    frame = folder.frame("population")
    folder.write("population", frame.assign(population=frame.population.map("{:,}".format)))
    folder.replace("population", "14,686", "14,68")
    assert "population.csv, row 2: '14,68' has decimals" in folder.problems()


def test_fractional_counts_and_units_in_the_header(folder):
    folder.replace("deaths", "Silistra,0,110", "Silistra,0,110.125")
    frame = folder.frame("population")
    frame["Population (thousands)"] = frame.pop("population") / 1000
    folder.write("population", frame)
    dataset = folder.load()
    assert dataset.deaths.by_year[1975][0, 0, 0] == 110.125
    assert dataset.population[1975].sum() == pytest.approx(8_727_765)


def test_codes_keep_their_zeros_and_na_is_a_region(folder):
    for table in folder.frames():
        folder.replace(table, "Silistra", "007")
        folder.replace(table, "Rest of Bulgaria", "NA")
    assert folder.load().axes.regions == ("007", "NA")
