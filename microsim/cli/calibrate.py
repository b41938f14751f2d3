"""`microsim calibrate`."""

from microsim.cli.console import say, show_notes
from microsim.cli.flags import Flags, flags_of, with_folder


@flags_of("api.preparation", "calibrate")
def command(flags: Flags) -> None:
    """Estimate and save the parameters, for --calibration to reuse."""
    flags = with_folder(flags, "calibrate", flags["data"])
    from calibration.store import CALIBRATION_FILE
    from microsim.api.preparation import calibrate
    from microsim.report.wording.checks import describe_multipliers

    result, out = calibrate(**flags), flags["out"]
    assumptions = result.parameters
    say(assumptions.title)
    for name in ("sensitivity", "distance_cost"):
        say(f"{name}: {getattr(assumptions.behaviour, name):.3g} ({assumptions.source(name)})")
    if result.alignment:
        for line in describe_multipliers(result.alignment, assumptions.rates):
            say(line)
    show_notes(result.notices, out)
    say(f"Reuse it with --calibration {out / CALIBRATION_FILE}")
