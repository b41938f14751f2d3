"""Forecast from an earlier base year, and score the forecast against the later data."""

from dataclasses import asdict
from pathlib import Path

from calibration.backtest import Backtest, run_backtest
from microsim.data.load import Source, load_dataset
from microsim.report.pages import write_report
from microsim.results.folder import ResultFolder, check_destination


def backtest(
    data: Source,
    base_year: int | None = None,
    years: int | None = None,
    conditional: bool = False,
    tune: bool = True,
    out: str | Path | None = None,
    report: bool = True,
) -> Backtest:
    """Forecast from an earlier year, and score the model and two baselines against later data.

    Args:
        data: A folder, a workbook or a bundled name; DataFrames by table name; or a loaded data
            set.
        base_year: The year to forecast from.
        years: How far to look ahead. By default, as far as the data go.
        conditional: Whether the model is told the economy of later years.
        tune: Whether to choose pooling, shrinkage, smoothing and the lag on the data known then.
        out: A folder for the results. Without it nothing is written.
        report: Whether to write report.html there.
    """
    if out is not None:
        check_destination(out)
    dataset = load_dataset(data, base_year)
    result = run_backtest(dataset, years, conditional, tune)
    if out is not None:
        with ResultFolder(out, "backtest") as folder:
            _write(result, folder)
            if report:
                flags = {"base_year": result.base_year, "years": years, "tune": tune}
                flags["conditional"] = conditional or None
                write_report(folder, "backtest", result, [data], **flags)
            folder.describe(
                settings={
                    "base_year": result.base_year,
                    "years": years,
                    "conditional": conditional,
                    "tune": tune,
                },
                base_year=result.base_year,
                input_hashes=dict(dataset.hashes),
                hashes=dict(dataset.hashes),  # the name that the first release gave them
            )
    return result


def _write(result: Backtest, folder: ResultFolder) -> None:
    folder.write_table("population_scores.csv", result.population_scores)
    folder.write_table("flow_scores.csv", result.flow_scores)
    folder.write_table("forecast_populations.csv", result.populations)
    folder.write_table("forecast_flows.csv", result.flows)
    folder.write_table("trials.csv", result.trials)
    folder.describe(
        name=result.name,
        illustrative=result.illustrative,
        method=asdict(result.method),
        summary=result.summary(),
        notices=result.notices,
    )
