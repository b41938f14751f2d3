"""`microsim check`."""

from microsim.api.options import OPTIONS
from microsim.cli.console import notify, say, show_regions, show_table
from microsim.cli.flags import Flags, flags_of
from microsim.cli.progress_bar import show_progress
from microsim.display import title


@flags_of("api.checking", "check", region=OPTIONS["region"])
def command(flags: Flags) -> None:
    """Read the data; say what was understood, assumed, unusual or wrong."""
    import pandas as pd

    from microsim.api.checking import check
    from microsim.data.description import describe, region_figures
    from microsim.report.leading import pick_regions
    from microsim.report.wording.known_years import check_verdict

    region, out = flags.pop("region"), flags["out"]
    with show_progress(compiles=False) as progress:
        progress("Reading the data")
        checked = check(**flags)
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
