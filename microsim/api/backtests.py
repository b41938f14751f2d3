"""Forecast from an earlier base year, and score the forecast against the later data."""

from dataclasses import asdict
from pathlib import Path

from calibration.backtest import Backtest, run_backtest
from microsim.api.reports import write_report
from microsim.data.load import Source, load_dataset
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
    """Score the model and two baselines up to `years` ahead; by default, as far as the data go.

    With `tune`, pooling, shrinkage, smoothing and the lag are chosen on the data known in the base
    year. With `conditional`, the model is told the economy of later years.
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
                hashes=dict(dataset.hashes),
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
