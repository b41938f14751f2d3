"""`microsim calibrate`."""

from microsim.cli import options
from microsim.cli.console import say, show_notes


def command(
    data: options.Data,
    out: options.Out = None,
    years: options.Years = 50,
    base_year: options.BaseYear = None,
    align: options.Align = True,
    smooth: options.Smooth = False,
    assumptions: options.Assumptions = None,
    excel: options.Excel = False,
    families: options.Families = None,
) -> None:
    """Estimate and save the parameters, for --calibration to reuse."""
    flags = options.flags(locals(), "calibrate", data)
    from calibration.store import CALIBRATION_FILE
    from microsim.api.preparation import calibrate
    from microsim.report.wording.alignment import describe_multipliers

    result, out = calibrate(**flags), flags["out"]
    parameters = result.parameters
    say(parameters.title)
    for name in ("sensitivity", "distance_cost"):
        say(f"{name}: {getattr(parameters.behaviour, name):.3g} ({parameters.source(name)})")
    if result.alignment:
        for line in describe_multipliers(result.alignment, parameters.rates):
            say(line)
    show_notes(result.notices, out)
    say(f"Reuse it with --calibration {out / CALIBRATION_FILE}")
