"""The assumptions that a result folder keeps, as files that the commands can read again.

They are written from the figures that were used. So they also cover a DataFrame, a saved
calibration, and a file that was edited while the command ran.
"""

import re
from pathlib import PurePath

import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.assumptions.layers import Layer
from microsim.results.csv import csv_bytes
from microsim.results.folder import ResultFolder

CONTROL_FILE = "assumptions/control/national.csv"
_LONGEST_NAME = 60


def keep_layers(folder: ResultFolder, assumptions: Assumptions) -> None:
    """Have the folder keep each file among the layers, and know the arguments that repeat them."""
    regions = (*assumptions.rates.axes.regions, None)
    # A file alone would lie on the command's default, so say what it lay on.
    words = ["constant"] * (assumptions.layers[0].kind in ("file", "control"))
    for number, layer in enumerate(assumptions.layers, start=1):
        if layer.kind == "control":
            folder.kept[CONTROL_FILE] = csv_bytes(_control_table(layer))
            continue
        if layer.kind != "file":
            words.append(layer.kind)
            continue
        stem = re.sub(r"[^\w-]+", "-", PurePath(layer.place).stem)[:_LONGEST_NAME].strip("-")
        name = f"assumptions/{stem or 'paths'}.csv"
        if name.casefold() in map(str.casefold, words):
            name = f"assumptions/{number}/{stem or 'paths'}.csv"
        folder.kept[name] = csv_bytes(_table(layer, regions))
        words.append(name)
    folder.layers = words


def _control_table(layer: Layer) -> pd.DataFrame:
    rows = [(point.year, *point.column.split(), point.value) for point in layer.points]
    return pd.DataFrame(rows, columns=["year", "sex", "age", "population"])


def _table(layer: Layer, regions: tuple[str | None, ...]) -> pd.DataFrame:
    table = pd.DataFrame(layer.points).pivot(
        index=["year", "region"], columns="column", values="value"
    )
    table = table.reset_index()
    return table.assign(region=[regions[at] for at in table["region"]])
