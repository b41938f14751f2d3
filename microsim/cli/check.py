"""`microsim check`."""

from pathlib import Path
from typing import Annotated

from microsim.api.options import OPTIONS, Option
from microsim.cli.console import notify, say, show_regions, show_table
from microsim.cli.flags import as_flag
from microsim.cli.progress_bar import show_progress
from microsim.display import title

_OUT = Option(terminal="A folder for unusual.csv. Without it nothing is written.")


def command(
    data: Annotated[str, as_flag(OPTIONS["data"])],
    base_year: Annotated[int | None, as_flag(OPTIONS["base_year"])] = None,
    out: Annotated[Path | None, as_flag(_OUT)] = None,
    region: Annotated[list[str] | None, as_flag(OPTIONS["region"])] = None,
) -> None:
    """Read the data; say what was understood, assumed, unusual or wrong."""
    import pandas as pd

    from microsim.api.checking import check
    from microsim.data.description import describe, region_figures
    from microsim.report.leading import pick_regions
    from microsim.report.wording.known_years import check_verdict

    with show_progress(compiles=False) as progress:
        progress("Reading the data")
        checked = check(data, base_year, out)
    dataset = checked.dataset
    say(title(dataset.name, dataset.illustrative) + "\n")
    say("\n".join(describe(dataset)) + "\n")
    figures = {"region": dataset.axes.regions, **region_figures(checked.rates, dataset)}
    picked = pick_regions(region, dataset.axes.regions)
    show_regions(pd.DataFrame(figures), f"Rates in {dataset.base_year}", 2, picked, total=False)
    if len(checked.unusual):
        show_table(checked.unusual, "Unusual years, and how the trend treats them", decimals=0)
    notify(checked.notices)
    say(check_verdict(checked.notices))
    if out is not None:
        say(f"Results are in {out}")
