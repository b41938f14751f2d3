"""What a run or an experiment with memory finds."""

from microsim.defaults import STAYS
from microsim.results.experiment_tables import ExperimentTables
from microsim.results.run_tables import RunTables


def home_findings(run: RunTables) -> list[str]:
    """The sentence on birthplaces and returns."""
    whole = run.tables["homes"].drop(columns="region").groupby("year").sum()
    last, moves = whole.iloc[-1], whole.sum()
    if not last["people"]:
        return []
    share = last["born_in_region"] / last["people"]
    line = f"In {last.name}, {share:.0%} live in the region of their birth."
    for name, what in {"in_migrants": "moves between regions", "immigrants": "immigrants"}.items():
        if moves[name]:
            line += (
                f" Of all {what}, {moves[f'returning_{name}'] / moves[name]:.0%} are returns home."
            )
    return [line]


def staying_effects(result: ExperimentTables, scenario: str) -> list[str]:
    """How many of the migrants whom a scenario adds to its main region remain there."""
    region, lines = result.main_region(scenario), []
    for years in STAYS:
        added, still = (
            result.effect(name, region, result.last_year).set_index("scenario").loc[scenario]
            for name in (f"arrivals_followed_for_{years}", f"still_there_after_{years}")
        )
        if added["difference"] > 0 and not added["low"] <= 0:
            interval = f" (95% interval {still['low']:z,.0f} to {still['high']:z,.0f})"
            lines.append(
                f"Of the {added['difference']:,.0f} arrivals that it adds before "
                f"{result.last_year - years}, {still['difference']:z,.0f} are still there {years} "
                f"years later{interval * bool(still['low'] < still['high'])}."
            )
    return lines
