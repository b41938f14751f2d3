"""`compare`: results side by side, and why they differ."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from microsim.api.options import explained
from microsim.api.output import open_folder
from microsim.errors import InputError
from microsim.forecasting.intervals import POPULATION
from microsim.forecasting.published import read_published
from microsim.report.leading import pick_regions
from microsim.report.pages import write_report
from microsim.report.quoted import Quoted
from microsim.report.wording.comparison_findings import comparison_summary
from microsim.results.comparison_tables import ComparedResult, ComparisonTables, side_by_side
from microsim.results.folder import check_destination, read_manifest, read_table
from microsim.results.forecast_tables import ForecastTables
from microsim.results.kept_inputs import RATES_FILE, read_rates
from microsim.results.projection_tables import Projection
from microsim.results.run_tables import RunTables

MOST_RESULTS = 30
_CELLS = {"project": "projection.csv", "run": "population.csv", "forecast": None}


class ResultComparison(ComparisonTables):
    """The tables have the columns of the CSV files of the same names."""

    def summary(self) -> list[str]:
        """How far each result is from the first at the end, and why."""
        return comparison_summary(self)


@explained
def compare(
    *results: Any,
    out: str | Path | None = None,
    report: bool = True,
    excel: bool = True,
    region: str | Sequence[str] = (),
) -> ResultComparison:
    """Set results side by side, and split each one's difference from the first into its causes.

    Args:
        *results: Two or more, or a list of them, or a dictionary by name. Each is a result of
            `project`, `run` or `forecast`, or its folder. An office's projection is a file or
            DataFrame with the columns region, year, population and optionally base_year.
    """
    named = _named(results)
    if out is not None:
        check_destination(out)
    variants = [variant for name, source in named for variant in _variants(name, source)]
    if not 2 <= len(variants) <= MOST_RESULTS:
        raise InputError(f"compare: needs from 2 to {MOST_RESULTS} results, not {len(variants)}.")
    uses = Counter(variant.name for variant in variants)
    variants = [
        replace(x, name=f"{x.name} ({number})") if uses[x.name] > 1 else x
        for number, x in enumerate(variants, start=1)
    ]
    result = ResultComparison(**side_by_side(variants))
    picked = pick_regions(region, list(result.at_end().index))
    if out is None:
        return result
    with open_folder(out, "compare", excel) as folder:
        folder.write_table("comparison.csv", result.comparison)
        if len(result.differences):
            folder.write_table("differences.csv", result.differences)
        folder.describe(
            name=", ".join(result.names),
            illustrative=result.illustrative,
            last_year=result.last_year,
            summary=result.summary(),
            notices=result.notices,
        )
        if report:
            words = [f"{name}={x}" if name and _is_path(x) else x for name, x in named]
            write_report(folder, "compare", result, words, region=picked)
    return replace(result, folder=folder.path)


def _is_path(source: Any) -> bool:
    return isinstance(source, str | PathLike)


def _named(results: Sequence[Any]) -> list[tuple[str, Any]]:
    """Each source, with the name that the user gave it, if any. NAME=PATH gives one too."""
    named = []
    for each in results:
        if isinstance(each, Mapping):
            named += [(str(name), source) for name, source in each.items()]
        elif isinstance(each, list | tuple):
            named += _named(each)
        elif _is_path(each) and "=" in str(each) and not Path(each).exists():
            name, _, path = str(each).rpartition("=")
            named.append((name, path))
        else:
            named.append(("", each))
    return named


def _variants(name: str, source: Any) -> Iterator[ComparedResult]:
    if isinstance(source, Projection | RunTables | ForecastTables):
        yield _of_result(name, source)
    elif _is_path(source) and (path := Path(source).expanduser()).is_dir():
        yield _of_folder(name or path.resolve().name, path)
    elif _is_path(source) and not path.exists():
        raise InputError(f"{source}: there is no such result folder or file.")
    elif _is_path(source) or isinstance(source, pd.DataFrame):
        published = read_published(source, None, "published")
        name = name or (Path(source).stem if _is_path(source) else "Published")
        for base, totals in sorted(published.totals.items()):
            people = (
                pd.DataFrame(totals, published.regions).T.sort_index().dropna(axis=1, how="all")
            )
            yield ComparedResult(
                f"{name}, from {base}" if len(published.totals) > 1 else name,
                pd.concat({POPULATION: people}, names=["indicator", "year"]),
                why_no_rates="is a table of populations, with no rates",
                notices=published.notices,
            )
    else:
        raise InputError(
            "compare: takes the results of project, run and forecast, their folders, and tables of "
            f"populations, but not {type(source).__name__}."
        )


def _of_result(name: str, result: Projection | RunTables | ForecastTables) -> ComparedResult:
    if isinstance(result, RunTables):
        quoted, scenario = Quoted.of_run(result), result.scenario and result.scenario.name
        areas = result.dataset.areas.named(quoted.axes.regions) if result.dataset else {}
        name = name or scenario or result.parameters.name
        illustrative = result.parameters.illustrative
        return ComparedResult(
            name, _wide(quoted.table(), areas), areas, lambda: result.rates, "", illustrative
        )
    if isinstance(result, Projection):
        table, name = Quoted.of_projection(result).table(), name or result.scenario or result.name
    else:
        table, name = result.forecast.rename(columns={"central": "value"}), name or result.name
    areas = result.areas.named(table["region"].unique())
    return ComparedResult(
        name, _wide(table, areas), areas, lambda: result.rates, "", result.illustrative
    )


def _of_folder(name: str, folder: Path) -> ComparedResult:
    manifest = read_manifest(folder)
    command, files, areas = manifest["command"], manifest["files"], manifest.get("areas", {})
    if command not in _CELLS:
        raise InputError(
            f"{folder}: holds the results of `{command}`. Give those of project, run or forecast."
        )
    notices = []
    if command == "forecast":
        figures = _wide(
            read_table(folder / "forecast.csv").rename(columns={"central": "value"}), areas
        )
    elif "quoted.csv" in files:
        figures = _wide(read_table(folder / "quoted.csv"), areas)
    else:  # an earlier release's
        cells = read_table(folder / str(_CELLS[command]))
        people = cells.groupby(["year", "region"], sort=False, as_index=False)["population"].sum()
        replicates = cells["replicate"].nunique() if "replicate" in cells else 1
        table = people.assign(indicator=POPULATION, value=people["population"] / replicates)
        derived = [read_table(folder / x) for x in files if x == "derived.csv"]
        figures = _wide(pd.concat([table, *derived]), areas, has_total=False)
        notices += [f"{name}: its figures are simulated, and have sampling noise."] * (
            command == "run"
        )
    return ComparedResult(
        name,
        figures,
        areas,
        partial(read_rates, folder) if RATES_FILE in files else None,
        "does not keep its rates, since an earlier release made it or they are too large",
        manifest.get("illustrative", False),
        notices,
    )


def _wide(table: pd.DataFrame, areas: Mapping[str, Any], has_total: bool = True) -> pd.DataFrame:
    """The regions' own figures, from a table like quoted.csv."""
    regions = [x for x in table["region"].unique()[: -1 if has_total else None] if x not in areas]
    wide = table.pivot(index=["indicator", "year"], columns="region", values="value")
    return wide.loc[table["indicator"].unique(), regions]
