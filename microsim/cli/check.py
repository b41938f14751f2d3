"""`microsim check`."""

from microsim.cli import options
from microsim.cli.console import notify, say, show_table


def command(data: options.Data, base_year: options.BaseYear = None) -> None:
    """Read the data; say what was understood, assumed or wrong."""
    import pandas as pd

    from calibration.estimation import estimate_parameters
    from microsim.data.description import describe, region_figures
    from microsim.data.load import load_dataset

    dataset = load_dataset(data, base_year)
    # Some problems show only when the tables are turned into rates, as a run would turn them.
    parameters = estimate_parameters(dataset)
    say(options.title(dataset.name, dataset.illustrative) + "\n")
    say("\n".join(describe(dataset)) + "\n")
    figures = pd.DataFrame(
        {"region": dataset.axes.regions, **region_figures(parameters.rates, dataset)}
    )
    show_table(figures, f"Rates in {dataset.base_year}")
    notify(parameters.notices)
    say("No problems found.")
