"""`microsim project`."""

from typing import TYPE_CHECKING

from microsim.cli.console import conclude, say, say_all, show_populations, show_table
from microsim.cli.flags import Flags, flags_of, with_folder
from microsim.cli.progress_bar import show_progress
from microsim.display import title

if TYPE_CHECKING:
    from microsim.api.projection import Projection

_REGIONS_IN_FULL = 4  # with more, the details would push the answer off the screen


@flags_of("api.projection", "project")
def command(flags: Flags) -> None:
    """Who will live where, by the Rogers projection; the life table and stable population."""
    flags = with_folder(flags, "project", flags["data"])
    from microsim.api.projection import project
    from microsim.report.quoted import Quoted
    from microsim.report.wording import answer

    with show_progress(compiles=False) as progress:
        result, out = project(**flags, progress=progress), flags["out"]
    quoted = Quoted.of_projection(result)
    first, last = quoted.span
    name = title(result.name, result.illustrative)
    under = f", under '{result.scenario}'" * bool(result.scenario)
    say_all(answer.findings(quoted), f"{name}: {first} to {last}{under}")
    show_populations(quoted, flags["region"])
    say_all(answer.projection_sureness(result), answer.HOW_SURE)
    _show_details(result, whole_only=len(quoted.axes.regions) > _REGIONS_IN_FULL)
    say_all([answer.stable_growth(result)])
    conclude(result.notices, out)


def _show_details(result: "Projection", whole_only: bool) -> None:
    from microsim.report.wording.answer import thought_experiments
    from microsim.report.wording.outlook import ONE_SEX

    vital = result.vital[result.vital["year"].isin(result.vital["year"].iloc[[0, -1]])]
    vital = vital[vital["region"] == vital["region"].iloc[-1]] if whole_only else vital
    vital = vital.assign(net_migration=vital["net_migration"].round().astype(int))
    show_table(vital.rename(columns=lambda x: x.replace("_", " ")), "What the rates amount to")
    if "life_expectancy" in result.vital and ONE_SEX not in result.notices:
        say(ONE_SEX + "\n")
    if whole_only:
        say("By region: vital.csv, life_expectancy.csv, leslie.csv and stable_equivalent.csv.")
        return
    show_table(thought_experiments(result), "For comparison, not for quoting", decimals=0)
    if result.life_expectancy["region"].nunique() > 1:
        title = "Multiregional life expectancy, by region of birth: it includes years elsewhere"
        show_table(result.life_expectancy.rename(columns=lambda x: x.replace("_", " ")), title)
