"""`microsim check`."""

from typing import Annotated

from microsim.api.options import OPTIONS
from microsim.cli.console import notify, say, show_table
from microsim.cli.flags import as_flag
from microsim.display import title


def command(
    data: Annotated[str, as_flag(OPTIONS["data"])],
    base_year: Annotated[int | None, as_flag(OPTIONS["base_year"])] = None,
) -> None:
    """Read the data; say what was understood, assumed or wrong."""
    import pandas as pd

    from calibration.estimation import estimate_parameters
    from microsim.data.description import describe, region_figures
    from microsim.data.load import load_dataset

    dataset = load_dataset(data, base_year)
    # Some problems show only when the tables are turned into rates, as a run would turn them.
    parameters = estimate_parameters(dataset)
    say(title(dataset.name, dataset.illustrative) + "\n")
    say("\n".join(describe(dataset)) + "\n")
    figures = pd.DataFrame(
        {"region": dataset.axes.regions, **region_figures(parameters.rates, dataset)}
    )
    show_table(figures, f"Rates in {dataset.base_year}")
    notify(parameters.notices)
    say("No problems found.")
