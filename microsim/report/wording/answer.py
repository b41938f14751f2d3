"""Who will live where, how sure that is, and what else a run or a projection must say."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from microsim.ageing import Ageing
from microsim.assumptions.base import Assumptions
from microsim.data.rates import Rates
from microsim.findings import in_prose, listed
from microsim.macro.stable import StablePopulation
from microsim.notices import Notice, NoticeKind
from microsim.numbers import ratio, signed
from microsim.report.quoted import Quoted, has_own_rule
from microsim.report.wording.ageing_findings import age_change, migration_findings
from microsim.report.wording.by_component import component_words
from microsim.report.wording.forecast_findings import areas_line, indicator_name
from microsim.report.wording.outlook import rates_ahead
from microsim.results.projection_tables import Projection
from microsim.results.run_tables import RunTables

HOW_SURE = "How sure is this?"
NO_IMMIGRANTS = Notice(
    "The stable population allows for emigration, but not for immigration.", NoticeKind.METHOD
)
REJECTED = "Verdict of the check: rejected."
FOR_INTERVALS = "`microsim forecast` gives intervals that allow for changes in the rates."
DO_NOT_RELY = (
    "The simulation fails its check against the calculation from the same rates. Do not rely on "
    "these figures until the cause is found."
)
_VERDICTS = {
    "agrees": "Verdict of the check: agrees. People simulated one by one give the same figures, "
    "apart from chance.",
    "inconclusive": "Verdict of the check: inconclusive. People simulated one by one show no "
    "fault, but are too few to confirm every total.",
}
_UNTESTED = (
    "Verdict of the check: inconclusive. With feedback, or with households among few people, one "
    "simulation cannot measure its own noise: use --replicates 10 or more."
)
_SUBJECTS = {
    "ages_5_14": "children aged 5 to 14",
    "ages_15_64": "people aged 15 to 64",
    "households": "households",
    "labour_force": "in the labour force",
}
APPROXIMATE_ROWS = (
    "Among so many regions, those who return to a region cannot all be followed. So the rows of "
    "life_table.csv, and the years lived in the region of birth, are approximate: typically within "
    "1%, but a quarter or more off in some small regions that few stay in. The projections and "
    "life expectancies are exact."
)
OWN_ROWS = (
    "life_table.csv has each region's own rows alone, with it as both origin and destination. "
    "--pairs gives those of every pair too."
)


def run_findings(run: RunTables, quoted: Quoted, ageing: Ageing) -> list[str]:
    failed = run.validation.verdict == "rejected" and not has_own_rule(run)
    added = (line for words in component_words(run.parameters) for line in words.of_run(run))
    return [*[DO_NOT_RELY] * failed, *findings(quoted), *migration_findings(ageing), *added]


def findings(quoted: Quoted) -> list[str]:
    growth = pd.Series(quoted.growth[:-1]).dropna()
    lines = [_population(quoted, -1)]
    if len(growth) > 1:
        falling = int((growth < 0).sum())
        falls = f" It falls in {falling:,} of the {len(quoted.axes.regions):,} regions."
        lines[0] += falls if falling else " No region shrinks."
    if larger := quoted.areas:
        ends = larger.counts["population"][-1]
        rows = zip(larger.axes.regions, ends, larger.growth, strict=False)
        texts = [f"{name} {people:,.0f} ({signed(change, '.1%')})" for name, people, change in rows]
        lines.append(areas_line(texts, ends, quoted.years[-1]))
    if growth.nunique() > 1:
        for region, side in ((int(growth.idxmax()), 1), (int(growth.idxmin()), -1)):
            change = growth[region]
            lines.append(
                f"{quoted.regions[region]} {'shrinks' if change < 0 else 'grows'} "
                f"{'most' if change * side > 0 else 'least'}, by {abs(change):.1%}, to "
                f"{quoted.counts['population'][-1, region]:,.0f}.{_causes(quoted, region)}"
            )
    return [*lines, *_groups(quoted, -1), *_ages(quoted, -1)]


def region_findings(quoted: Quoted, region: int) -> list[str]:
    return [_population(quoted, region) + _causes(quoted, region), *_ages(quoted, region)]


def totals_table(quoted: Quoted) -> pd.DataFrame:
    """Each region at the start and the end, and then the total of several."""
    opening, closing = quoted.counts["population"][[0, -1]]
    first, last = map(str, quoted.span)
    table = pd.DataFrame({"Region": quoted.regions, first: opening, last: closing})
    if quoted.margin is not None and np.isfinite(quoted.margin).all():
        table["Sampling noise, ±"] = np.append(quoted.margin[-1], np.nan)
    table["Change, %"] = 100 * quoted.growth
    return table if len(table) > 2 else table.head(1)


def run_sureness(run: RunTables, quoted: Quoted) -> list[str]:
    """Which figure is quoted and why, what it leaves out, and how its check came out."""
    verdict, scenario = run.validation.verdict, run.scenario.name if run.scenario else None
    basis = _basis(f"rates that {rates_ahead(run.parameters)}", scenario)
    if quoted.margin is None:
        simulated = [words.subject for words in component_words(run.parameters)]
        they = f"Those on {in_prose(simulated)} are simulated. The rest" if simulated else "They"
        which = f"Quote these figures. {they} are the expected values, calculated from the rates"
        which += ", with the feedback of each year's expected crowding" * bool(
            run.parameters.behaviour.feedback
        )
        check = _VERDICTS.get(verdict, REJECTED)
        if verdict == "inconclusive" and not run.validation.estimates.degrees_of_freedom:
            check = _UNTESTED
        return [f"{which}, so no seed or sample changes them.", basis, check]
    why = f"this run with {' and '.join(run.validation.inexact)} has no exact expected values"
    check = "Verdict of the check: inconclusive. To test the simulation, validate the baseline."
    if has_own_rule(run):
        why = "the expected values know nothing of your own Person class"
        differs = "differ" if verdict == "rejected" else "are not shown to differ"
        check = f"Verdict of the check: {verdict}. Your people {differs} from the standard rule's."
    elif verdict == "rejected":
        check = REJECTED
    return [f"Quote these figures. They are simulated, since {why}. {_noise(quoted)}", basis, check]


def projection_sureness(result: Projection) -> list[str]:
    return [
        "Quote these figures. They are the Rogers projection, calculated from the rates with no "
        "sampling noise.",
        _basis(result.basis, result.scenario),
    ]


def thought_experiments(result: Projection) -> pd.DataFrame:
    """Each region's population if nobody migrated, and its stable equivalent."""
    last = result.leslie["year"].iloc[-1]
    tables = {
        f"{last} with no migration": result.leslie[result.leslie["year"] == last],
        "Stable equivalent": result.stable_equivalent,
    }
    totals = {
        name: table.groupby("region", sort=False)["population"].sum(min_count=1)
        for name, table in tables.items()
    }
    return pd.DataFrame(totals).reset_index(names="Region")


def stable_growth(result: Projection) -> str:
    caveat = (
        " That is not the projection's growth: it counts emigrants, but leaves out immigrants."
        if NO_IMMIGRANTS in result.notices
        else ""
    )
    return (
        f"Stable growth ratio: {result.growth_ratio:.6f} in a {result.step}-year step, "
        f"or {result.growth_rate:.3%} a year.{caveat}"
    )


def _basis(rates: str, scenario: str | None) -> str:
    changes = f", with the changes of '{scenario}'" * bool(scenario)
    return (
        f"They assume {rates}{changes}. Real rates will differ, so they are not a forecast. "
        + FOR_INTERVALS
    )


def _noise(quoted: Quoted) -> str:
    assert quoted.margin is not None
    if np.isnan(quoted.margin).any():
        return "One replicate of this run cannot measure its noise: use --replicates 10 or more."
    shares = ratio(quoted.margin[-1], quoted.counts["population"][-1, :-1])
    return (
        f"Sampling noise is up to ±{shares.max():.1%} of a region's population (95% interval, in "
        f"{quoted.regions[shares.argmax()]}). More replicates narrow it."
    )


def _population(quoted: Quoted, region: int) -> str:
    (first, last), (opening, closing) = quoted.span, quoted.counts["population"][[0, -1], region]
    change = f" ({signed(quoted.growth[region], '.1%')})" if opening else ""
    return (
        f"The population goes from {opening:,.0f} in {first} to {closing:,.0f} in {last}{change}."
    )


def _causes(quoted: Quoted, region: int) -> str:
    if (causes := quoted.causes(region)) is None:
        return ""
    natural, net = map(signed, causes)
    return f" Births less deaths come to {natural} people, and net migration to {net}."


def _groups(quoted: Quoted, region: int) -> list[str]:
    oldest = next(name for name in quoted.counts if name.endswith("_plus"))
    names = {oldest: indicator_name(oldest).replace("Ages", "people aged")} | _SUBJECTS
    parts = []
    for name in filter(names.__contains__, quoted.counts):
        opening, closing = quoted.counts[name][[0, -1], region]
        change = f" ({signed(closing / opening - 1, '.0%')})" if opening else ""
        parts.append(f"{closing:,.0f} {names[name]}{change}")
    listing = in_prose(parts)
    return [f"In {quoted.years[-1]} there are {listing}."]


def _ages(quoted: Quoted, region: int) -> list[str]:
    structure = quoted.structure
    ages, old = structure.mean_age[[0, -1], region], structure.share_65_plus[[0, -1], region]
    return [] if np.isnan(ages).any() else [f"The {age_change(ages, old)}."]


def changing_rates(assumptions: Assumptions, has_scenario: bool) -> str:
    whole = ", for all the groups together" * bool(assumptions.rates.groups)
    changes = ", except as the scenario changes them" * has_scenario
    return (
        f"The projections' rates {rates_ahead(assumptions)}{changes}. The life table and the "
        f"stable population are those of the data's rates for {assumptions.rates.base_year}"
        f"{whole}."
    )


def stable_notices(stable: StablePopulation, rates: Rates) -> Iterator[str]:
    if stable.parts > 1:
        yield (
            f"No moves connect the regions' {stable.parts} parts, so each has a stable population "
            f"of its own. Their growth ratios run from {stable.part_ratios.min():.6f} to "
            f"{stable.growth_ratio:.6f}, and the whole tends to the largest."
        )
    if (barren := np.isnan(stable.equivalent).any(axis=(1, 2))).any():
        where = f" in {listed(np.array(rates.axes.regions)[barren].tolist())}" * (stable.parts > 1)
        yield f"There are too few births for a stable population to exist{where}."
    elif rates.immigrants.any():
        yield NO_IMMIGRANTS
