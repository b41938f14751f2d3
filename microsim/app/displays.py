"""What each view shows of a moment, as the figures and tables of `microsim.report`."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from microsim.ageing import ageing_of_run
from microsim.app.indicators import MapView, indicator
from microsim.app.paired_model import Moment
from microsim.macro.trajectory import Trajectory
from microsim.numbers import signed
from microsim.report import figures
from microsim.report.figures.canvas import Look, year_ticks
from microsim.report.figures.maps import Scale
from microsim.report.geography import link_table, region_table
from microsim.report.html_page import Item, KeyFigure, Table
from microsim.report.pages.common import behaviour_table, economy_notices
from microsim.report.pages.decompose_page import CAUSES_EXPLAINED
from microsim.report.wording.ageing_findings import NO_FLOWS
from microsim.report.wording.changes import scenario_notices
from microsim.report.wording.outlook import rates_ahead, subject
from microsim.tabulation import long_tables

_WIDTH, _HEIGHT = 5.4, 3.0  # inches, for two figures side by side on a laptop
_RECENT = 5  # years of flows on the map
_NEIGHBOURS = 16


def key_figures(moment: Moment, region: str) -> list[KeyFigure]:
    index, first = moment.study.regions.index(region), moment.study.base_year
    people, baseline = (_totals(run)[:, index] for run in (moment.policy, moment.baseline))
    ages = moment.measures[0]["mean_age"][: len(people), index]
    growth = f"{signed(people[-1] / people[0] - 1, '.1%')} since {first}" if people[0] else ""
    impact = KeyFigure("Effect of the policy", "–", "no policy is set")
    if moment.has_policy:
        changes = moment.controls.scenario(moment.study).change
        started = moment.year > min(change.start or first for change in changes)
        alone = ", if all move alone" * (moment.has_families and not moment.simulated)
        detail = f"people{alone}" if started else "not started yet"
        impact = KeyFigure("Effect of the policy", signed(people[-1] - baseline[-1]), detail)
    age = KeyFigure(
        "Mean age", f"{ages[-1]:.1f}", f"{signed(ages[-1] - ages[0], '.1f')} since {first}"
    )
    return [
        KeyFigure(
            "Year", str(moment.year), "one simulated run" if moment.simulated else "expected values"
        ),
        KeyFigure("Population", f"{people[-1]:,.0f}", growth),
        age if np.isfinite(ages[[0, -1]]).all() else KeyFigure("Mean age", "–"),
        impact,
    ]


def region_map(
    moment: Moment,
    region: str,
    zoom: bool = False,
    what: MapView | None = None,
    scale: Scale | None = None,
) -> list[Item]:
    graph, run, totals = moment.study.assumptions.graph, moment.policy, _totals(moment.policy)
    flows = None
    if run.years:
        flows = long_tables.pair_table(run.axes, run.flows[-_RECENT:].mean(axis=0), busiest=True)
    places = region_table(graph, totals[0], totals[-1])
    what = what or MapView()
    places["colour"] = what.values(*moment.measures)[run.years]
    places = _around(places, region) if zoom else places
    look = figure_options(moment) | Look(
        width=6.2, height=3.3, title=what.title(run.base_year, moment.year)
    )
    colours = places["colour"], what.unit, scale
    return [figures.region_graph(places, flows, link_table(graph), region, colours, **look)]


def over_time(moment: Moment, region: str, name: str) -> list[Item]:
    index, (label, unit, *_) = moment.study.regions.index(region), indicator(name)
    years = moment.years
    alone = "Simulated" if moment.simulated else "Expected"
    names = ("With the policy", "Without it") if moment.has_policy else (alone,)
    lines = {
        line: pd.DataFrame({"year": years, "region": region, label: own[name][: len(years), index]})
        for line, own in zip(names, moment.measures, strict=False)
    }
    points = {}
    if name == "population" and moment.simulated:
        rogers = moment.study.projection.rename(columns={name: label})
        points["Rogers"] = rogers[rogers["region"] == region]
    look = figure_options(moment) | Look(width=4.5)
    return [figures.trajectories(lines, points, region, label, unit, **look)]


def vital(moment: Moment, region: str) -> list[Item]:
    table = moment.study.vital
    rows = table[table["region"] == region].melt(["year", "region"], var_name="figure")
    rows = rows.assign(region=rows["figure"].map(subject).str.capitalize())
    look = figure_options(moment, 1.6) | Look(title=f"{region}, with no policy")
    names, unit = list(rows["region"].unique()), "children, years, people"
    pairs = (names[at : at + 2] for at in range(0, len(names), 2))
    drawn = [figures.trajectories({"Assumed": rows}, None, x, "value", unit, **look) for x in pairs]
    for axes in (axes for figure in drawn for axes in figure.axes):
        year_ticks(axes.xaxis, 4)
    return [*drawn]


def pyramid(moment: Moment, region: str) -> list[Item]:
    run, index = moment.policy, moment.study.regions.index(region)
    years = sorted({run.base_year, moment.year})
    labels = {"year": years, **long_tables.cell_labels(run.axes), "region": [region]}
    people = run.axes.to_groups(run.population[[0, -1][: len(years)], index].sum(axis=-1))
    cells = long_tables.long_table(labels, {"population": people})
    return [figures.pyramids(cells, moment.study.projection, region, **figure_options(moment))]


def ageing(moment: Moment, region: str) -> list[Item]:
    if moment.policy.years < 5:
        return ["Why the region ages shows here from the fifth year on."]
    table = moment.ageing()
    causes = figures.ageing_by_period(table, region, **figure_options(moment, height=2.1))
    own = table[(table["region"] == region) & (table["term"] == "migration_effect")]
    return [causes, NO_FLOWS if own["guard"].str.contains("no_flows").all() else CAUSES_EXPLAINED]


def components(moment: Moment, region: str) -> list[Item]:
    if not moment.policy.years:
        return ["Births, deaths and moves show here after the first year."]
    table = long_tables.components_table(moment.policy)
    return [figures.components_over_time(table, region, **figure_options(moment))]


def effect(moment: Moment, region: str) -> list[Item]:
    if not moment.has_policy:
        return ["Set a policy on the left to see its effect here."]
    index = moment.study.regions.index(region)
    change = (_totals(moment.policy) - _totals(moment.baseline))[:, index]
    table = pd.DataFrame({"year": moment.years, "region": region, "difference": change})
    table = table.assign(scenario="Policy", indicator="population", low=np.nan, high=np.nan)
    note = (
        "This is one run. " * moment.simulated + "For an interval, save the policy and compare it."
    )
    scenario = moment.controls.scenario(moment.study).model_copy(update={"name": "The policy"})
    notes = scenario_notices(moment.study.assumptions, scenario, moment.controls.years)
    return [figures.effects(table, **figure_options(moment, height=2.7)), note, *notes]


def regions(moment: Moment) -> Table:
    totals, first, year = _totals(moment.policy), moment.study.base_year, moment.year
    places = region_table(moment.study.assumptions.graph, totals[0], totals[-1])
    table = pd.DataFrame(
        {
            "Region": places["region"],
            "Population": totals[-1],
            f"Since {first}": places["growth"] / 100,
            "Mean age": moment.measures[0]["mean_age"][moment.policy.years],
        }
    )
    if moment.has_policy:
        table["Policy's effect"] = totals[-1] - _totals(moment.baseline)[-1]
    formats = dict(zip(table.columns[1:], (",.0f", "+z.1%", ".1f", "+z,.0f"), strict=False))
    return Table(f"The regions in {year}", table, formats)


def assumed(moment: Moment) -> list[Item]:
    assumptions = moment.calibration.parameters
    components = assumptions.components
    lines = [
        f"Birth, death and migration rates {rates_ahead(assumptions)}, except as the policy "
        "changes them. The expected values show where that leads, and are the figures to quote.",
        "The simulated run follows a sample of the people, so it differs from them by chance. Its "
        "baseline is the same people, with the same luck, without the policy. Rogers is the "
        "standard projection from the same rates.",
        *filter(None, (own.why_inexact(moment.calibration) for own in components)),
        *(notice for own in components for notice in own.notices(assumptions)),
        *economy_notices(assumptions),
        *moment.study.calibration.notices,
    ]
    return [*lines, behaviour_table(assumptions)]


DOWNLOADS: dict[str, Callable[[Moment], pd.DataFrame]] = {
    "population.csv": lambda moment: long_tables.population_table(moment.policy),
    "baseline.csv": lambda moment: long_tables.population_table(moment.baseline),
    "components.csv": lambda moment: long_tables.components_table(moment.policy),
    "flows.csv": lambda moment: long_tables.flows_table(moment.policy),
    "ageing.csv": lambda moment: ageing_of_run([moment.policy], moment.study.preserved).table,
    "projection.csv": lambda moment: moment.study.projection,
}


def expected_table(moment: Moment) -> pd.DataFrame:
    policy, baseline = (np.stack(list(own.values()), axis=-1) for own in moment.measures)
    labels = {
        "year": moment.years,
        "region": moment.study.regions,
        "indicator": list(moment.measures[0]),
    }
    table = long_tables.long_table(labels, {"baseline": baseline, "policy": policy})
    return table.assign(unit=table["indicator"].map(lambda name: indicator(name).unit))


def scenario_file(moment: Moment) -> str:
    """The seed and the sample are not part of a scenario, so a comment gives the command."""
    command = moment.controls.command(moment.policy.years)
    comment = "".join(letter if letter.isprintable() else " " for letter in command)
    return f"# {comment}\n{moment.controls.scenario(moment.study).to_toml()}"


def figure_options(moment: Moment, height: float = _HEIGHT) -> Look:
    return Look(width=_WIDTH, height=height, illustrative=moment.study.assumptions.illustrative)


def _around(places: pd.DataFrame, region: str) -> pd.DataFrame:
    """The nearer half of the regions, and no more than can all be named."""
    if "lon" not in places:
        return places
    own = places[places["region"] == region].iloc[0]
    east = ((places["lon"] - own["lon"] + 180) % 360 - 180) * np.cos(np.radians(own["lat"]))
    distances = east**2 + (places["lat"] - own["lat"]) ** 2
    distances[own.name] = -1
    return places.loc[distances.nsmallest(min(len(places) // 2 + 1, _NEIGHBOURS)).index]


def _totals(run: Trajectory) -> np.ndarray:
    return run.population.sum(axis=(2, 3, 4))
