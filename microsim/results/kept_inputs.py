"""The assumptions that a result folder keeps, as files that the commands can read again.

They are written from the figures that were used. So they also cover a DataFrame, a saved
calibration, and a file that was edited while the command ran. The rates that they came to are kept
too, for `compare`, since the data may have changed by the time that is run.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.assumptions.layers import Layer
from microsim.data.rates import CHANGING, GroupRates, Rates, of_groups
from microsim.results.csv import csv_bytes
from microsim.results.folder import ResultFolder
from microsim.storage.archive import Archive, plain_arrays, write_archive
from microsim.storage.trajectories import pack_rates, unpack_rates

CONTROL_FILE = "assumptions/control/national.csv"
RATES_FILE = "rates.npz"
_OF_GROUPS = ("people", "resident_shares", "changes", "inheritance")
_LONGEST_NAME, _MOST_BYTES = 60, 200_000_000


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


def keep_rates(folder: ResultFolder, yearly: Sequence[Rates]) -> None:
    """Write each year's rates, unless they are too large. A shared array is kept once."""
    header, arrays = pack_rates(yearly[0])
    names = {id(array): name for name, array in arrays.items()}
    header["years"] = []
    for year, rates in enumerate(yearly):
        own = {name: getattr(rates, name) for name in CHANGING}
        if groups := rates.groups:
            header["groups"] = groups.names
            own |= {x: getattr(groups, x) for x in _OF_GROUPS if getattr(groups, x) is not None}
            for group, each in enumerate(of_groups(rates)):
                own |= {f"{name} {group}": getattr(each, name) for name in CHANGING}
        header["years"].append({x: names.setdefault(id(own[x]), f"{year}/{x}") for x in own})
        arrays |= {names[id(array)]: array for array in own.values()}
    if sum(array.nbytes for _, array in plain_arrays(arrays.items())) <= _MOST_BYTES:
        write_archive(folder.work / RATES_FILE, "rates", 1, header, arrays.items(), compress=False)


def read_rates(folder: Path) -> list[Rates]:
    with Archive(folder / RATES_FILE, "rates", 1) as archive:
        first, years = unpack_rates(archive), archive.header["years"]
        arrays = {name: archive[name] for name in {x for year in years for x in year.values()}}
        groups = tuple(archive.header.get("groups", ()))
    return [_rates(first, {x: arrays[name] for x, name in year.items()}, groups) for year in years]


def _rates(first: Rates, arrays: dict[str, Any], names: tuple[str, ...]) -> Rates:
    whole, groups = {name: arrays[name] for name in CHANGING}, None
    if names:
        own = {x: [arrays[f"{x} {group}"] for group in range(len(names))] for x in CHANGING}
        tables: list[Any] = [arrays.get(name) for name in _OF_GROUPS]
        groups = replace(GroupRates(names, *tables), own=own, reference=whole)
    return replace(first, groups=groups, **whole)


def _control_table(layer: Layer) -> pd.DataFrame:
    rows = [(point.year, *point.column.split(), point.value) for point in layer.points]
    return pd.DataFrame(rows, columns=["year", "sex", "age", "population"])


def _table(layer: Layer, regions: tuple[str | None, ...]) -> pd.DataFrame:
    table = pd.DataFrame(layer.points).pivot(
        index=["year", "region"], columns="column", values="value"
    )
    table = table.reset_index()
    return table.assign(region=[regions[at] for at in table["region"]])
