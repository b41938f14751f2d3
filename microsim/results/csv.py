"""Tidy UTF-8 CSV that a spreadsheet cannot mistake for formulas."""

import re
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from microsim.errors import InputError
from microsim.memory import release_memory

# Text that starts like a formula gets a leading apostrophe, which `read_table` takes off again.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_NEEDS_QUOTES = re.compile(r'[",\r\n;\t]')
_LARGE = 200_000  # rows
_TEXT_COLUMNS = ("region", "origin", "destination", "sex", "qualification", "scenario", "result")


def write_csv(file: IO[bytes], parts: Iterable[pd.DataFrame]) -> None:
    """Write tables with the same columns one after another, under one header."""
    for index, frame in enumerate(parts):
        if index == 0:
            names = [_as_text(str(name)) for name in frame.columns]
            file.write(
                pd.DataFrame(columns=names).to_csv(index=False, lineterminator="\n").encode()
            )
        if len(frame) > _LARGE:
            release_memory()  # of the table before
        columns, quoted = [], False
        for _, column in frame.items():
            if column.dtype.kind in "iufb":
                columns.append(pa.array(column, from_pandas=True))
                continue
            codes, labels = pd.factorize(column)
            texts = [_as_text(label) if isinstance(label, str) else str(label) for label in labels]
            quoted = quoted or any(map(_NEEDS_QUOTES.search, texts))
            places = pa.array(codes.astype("i4"), mask=codes < 0)
            columns.append(pa.DictionaryArray.from_arrays(places, pa.array(texts, pa.string())))
        style = "needed" if quoted else "none"
        options = pyarrow.csv.WriteOptions(
            include_header=False, batch_size=2**15, quoting_style=style
        )
        pyarrow.csv.write_csv(pa.table(columns, list(map(str, frame.columns))), file, options)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    buffer = BytesIO()
    write_csv(buffer, [frame])
    return buffer.getvalue()


def read_table(path: str | Path) -> pd.DataFrame:
    """A result table, with names such as `NA`, `007` and `=1+1` as they were."""
    try:
        frame = pd.read_csv(
            path,
            dtype=dict.fromkeys(_TEXT_COLUMNS, str),
            keep_default_na=False,
            na_values=[""],
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {error}.") from None
    for name, column in frame.items():
        if column.dtype.kind not in "iufb":
            marked = [text for text in column.dropna().unique() if _FORMULA.match(str(text))]
            frame[name] = column.replace({text: text.removeprefix("'") for text in marked})
    return frame


def _as_text(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text
