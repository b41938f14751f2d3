"""`microsim project`."""

from microsim.cli import options
from microsim.cli.console import notify, say, show_table


def command(
    data: options.Data,
    out: options.Out = None,
    years: options.Years = 50,
    base_year: options.BaseYear = None,
    smooth: options.Smooth = False,
    assumptions: options.Assumptions = None,
    scenario: options.ScenarioFile = None,
    bands: options.Bands = None,
    excel: options.Excel = False,
) -> None:
    """Life table, Rogers projection and stable population."""
    flags = options.flags(locals(), "project", data, [scenario] if scenario else [])
    from microsim.api.projection import project
    from microsim.report.wording.outlook import ONE_SEX

    result, out = project(**flags), flags["out"]
    notify(result.notices)
    say(options.title(result.name, result.illustrative) + "\n")
    first, last = result.projection["year"].iloc[[0, -1]]
    columns = {
        str(first): result.projection[result.projection["year"] == first],
        f"Rogers {last}": result.projection[result.projection["year"] == last],
        f"no migration {last}": result.leslie[result.leslie["year"] == last],
        "stable equivalent": result.stable_equivalent,
    }
    totals = result.life_expectancy[["region"]].drop_duplicates().set_index("region")
    for name, table in columns.items():
        totals[name] = table.groupby("region")["population"].sum(min_count=1)
    show_table(totals.reset_index(), "Population", decimals=0)
    vital = result.vital[result.vital["year"].isin(result.vital["year"].iloc[[0, -1]])]
    vital = vital.assign(net_migration=vital["net_migration"].round().astype(int))
    vital.columns = [name.replace("_", " ") for name in vital]
    show_table(vital, "What each region's own rates amount to", decimals=2)
    if "life_expectancy" in result.vital and ONE_SEX not in result.notices:
        say(ONE_SEX + "\n")
    if len(totals) > 1:
        title = (
            "Multiregional life expectancy, by region of birth: it includes years lived elsewhere"
        )
        show_table(result.life_expectancy, title)
    say(
        f"Stable growth ratio: {result.growth_ratio:.6f} in a {result.step}-year step, "
        f"or {result.growth_rate:.3%} a year."
    )
    say(f"Results are in {out}")
