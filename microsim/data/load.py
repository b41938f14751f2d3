"""Read a data set from a folder of clean CSV files."""

import hashlib
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.data.axes import Axes
from microsim.data.dataset import ECONOMY_COLUMNS, Dataset, Events
from microsim.errors import InputError

Source = str | Path | Mapping[str, Any] | Dataset


def load_dataset(source: Source, base_year: int | None = None) -> Dataset:
    if isinstance(source, Dataset):
        return source if base_year is None else replace(source, base_year=base_year)
    assert not isinstance(source, Mapping)
    folder = Path(source) if Path(source).is_dir() else Path(__file__).parent / "examples" / source
    if not folder.is_dir():
        raise InputError(f"{source}: no such folder.")
    toml = folder / "dataset.toml"
    settings = tomllib.loads(toml.read_text()) if toml.exists() else {}
    files = {path.stem: path for path in folder.glob("*.csv")}
    tables = {name: pd.read_csv(path, keep_default_na=False) for name, path in files.items()}
    people = tables["population"]
    axes = Axes(
        tuple(people["region"].unique()),
        ("F", "M") if "sex" in people else ("T",),
        tuple(sorted(map(int, people["age"].unique()))),
        tuple(people["qualification"].unique()) if "qualification" in people else ("all",),
    )
    own_year = settings.get("base_year", int(people["year"].max()) if "year" in people else 0)
    labels: dict[str, Any] = dict.fromkeys(("region", "origin", "destination"), axes.regions)
    labels |= {"sex": axes.sexes, "age": axes.ages, "qualification": axes.qualifications}

    def dense(name: str, column: str, *keys: str) -> dict[int, Any]:
        frame = tables[name].copy()
        frame[column] = pd.to_numeric(frame[column], errors="coerce").fillna(1.5)
        result = {}
        for year, rows in frame.groupby("year") if "year" in frame else [(own_year, frame)]:
            index = [
                pd.Index(labels[k]).get_indexer(rows[k]) if k in rows else np.zeros(len(rows), int)
                for k in keys
            ]
            known = np.all([i >= 0 for i in index], axis=0)
            table = np.zeros([len(labels[k]) if k in rows else 1 for k in keys])
            table[tuple(i[known] for i in index)] = rows[column].to_numpy()[known]
            result[int(year)] = table
        return result

    def events(name: str, column: str, *keys: str) -> Events | None:
        if name not in tables:
            return None
        is_rate = "rate" in tables[name]
        return Events(dense(name, "rate" if is_rate else column, *keys), is_rate)

    economy: dict[int, Any] = {}
    for column in ECONOMY_COLUMNS:
        if column in tables.get("economy", ()):
            for year, table in dense("economy", column, "region", "qualification").items():
                economy.setdefault(year, {})[column] = table * np.ones(len(axes.qualifications))
    index = axes.regions.index
    births, deaths = (
        events("births", "births", "region", "age"),
        events("deaths", "deaths", "region", "sex", "age"),
    )
    assert births and deaths
    return Dataset(
        name=settings.get("name", folder.name),
        base_year=own_year if base_year is None else base_year,
        axes=axes,
        population=dense("population", "population", "region", "sex", "age", "qualification"),
        births=births,
        deaths=deaths,
        migration=events("migration", "migrants", "origin", "destination", "sex", "age"),
        migration_kind=settings.get("migration", {}).get("kind", "moves"),
        migration_interval=settings.get("migration", {}).get("interval", 1),
        immigrants=events("external", "immigrants", "region", "sex", "age"),
        emigrants=events("external", "emigrants", "region", "sex", "age"),
        economy=economy,
        coordinates=tables["regions"]
        .set_index("region")
        .loc[list(axes.regions), ["lon", "lat"]]
        .to_numpy()
        if "regions" in tables
        else None,
        links=tuple((index(a), index(b), float(d)) for a, b, d in tables["links"].to_numpy())
        if "links" in tables
        else None,
        sex_ratio_at_birth=settings.get("sex_ratio_at_birth", 1.05),
        open_age=settings.get("open_age", "pooled"),
        illustrative=settings.get("illustrative", False),
        hashes={
            path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files.values()
        },
    )
