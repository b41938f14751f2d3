"""What each view shows of a moment, as the figures and tables of `microsim.report`."""

import numpy as np
import pandas as pd

from microsim.app.paired_model import PairedMoment
from microsim.macro.trajectory import Trajectory
from microsim.numbers import signed
from microsim.report import figures
from microsim.report.figures.canvas import Look
from microsim.report.figures.maps import Scale
from microsim.report.figures.timelines import assumed_rates
from microsim.report.geography import link_table, region_table
from microsim.report.html_page import Item, KeyFigure, Table
from microsim.report.pages.common import behaviour_table, economy_notices
from microsim.report.pages.decompose_page import CAUSES_EXPLAINED
from microsim.report.wording.ageing_findings import NO_FLOWS
from microsim.report.wording.changes import scenario_notices
from microsim.report.wording.outlook import rates_ahead
from microsim.studies.indicators import CHANGE, EFFECT, LEVEL, MapView, indicator
from microsim.tabulation import long_tables

_WIDTH, _HEIGHT = 5.4, 3.0  # inches, for two figures side by side on a laptop
_RECENT = 5  # years of flows on the map
_NEIGHBOURS = 16
_MOST_ROWS = 400
_OF_REGIONS = "This is shown for single regions. Choose one above."


def key_figures(moment: PairedMoment, region: str) -> list[KeyFigure]:
    index, first = moment.calibrated.places.index(region), moment.calibrated.base_year
    people, baseline = _populations(moment, region)
    ages = moment.measures[0]["mean_age"][: len(people), index]
    growth = f"{signed(people[-1] / people[0] - 1, '.1%')} since {first}" if people[0] else ""
    impact = KeyFigure("Effect of the policy", "–", "no policy is set")
    if moment.has_policy:
        changes = moment.scenario.change
        started = moment.year > min(change.start or first for change in changes)
        has_links = any(own.links for own in moment.calibration.parameters.components)
        alone = ", if all move alone" * (has_links and not moment.simulated)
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
    moment: PairedMoment,
    region: str,
    zoom: bool = False,
    what: MapView | None = None,
    scale: Scale | None = None,
) -> list[Item]:
    graph, run, totals = moment.calibrated.assumptions.graph, moment.policy, _totals(moment.policy)
    flows = None
    if run.years:
        flows = long_tables.pair_table(run.axes, run.flows[-_RECENT:].mean(axis=0), busiest=True)
    places = region_table(graph, totals[0], totals[-1])
    what = what or MapView()
    places["colour"] = what.values(*moment.measures)[run.years, : len(places)]
    places = _around(places, region) if zoom and region in moment.calibrated.regions else places
    look = figure_options(moment) | Look(
        width=6.2, height=3.3, title=what.title(run.base_year, moment.year)
    )
    colours = places["colour"], what.unit, scale
    marked = region if region in moment.calibrated.regions else None
    return [figures.region_graph(places, flows, link_table(graph), marked, colours, **look)]


def over_time(moment: PairedMoment, region: str, name: str) -> list[Item]:
    index, (label, unit, *_) = moment.calibrated.places.index(region), indicator(name)
    years = moment.years
    alone = "Simulated" if moment.simulated else "Expected"
    names = ("With the policy", "Without it") if moment.has_policy else (alone,)
    lines = {
        line: pd.DataFrame({"year": years, "region": region, label: own[name][: len(years), index]})
        for line, own in zip(names, moment.measures, strict=False)
    }
    points = {}
    if name == "population" and moment.simulated and region in moment.calibrated.regions:
        rogers = moment.calibrated.projection.rename(columns={name: label})
        points["Rogers"] = rogers[rogers["region"] == region]
    look = figure_options(moment) | Look(width=4.5)
    return [figures.trajectories(lines, points, region, label, unit, **look)]


def vital(moment: PairedMoment, region: str) -> list[Item]:
    """The nation's past and assumed rates, and then the region's."""
    calibrated = moment.calibrated
    names = dict.fromkeys([calibrated.places[-1], *[region] * (region in calibrated.regions)])
    look = Look(width=11, height=1.7, illustrative=calibrated.assumptions.illustrative)
    return [assumed_rates(calibrated.vital, *calibrated.past, name, **look) for name in names]


def pyramid(moment: PairedMoment, region: str) -> list[Item]:
    run, index = moment.policy, moment.calibrated.places.index(region)
    years = sorted({run.base_year, moment.year})
    labels = {"year": years, **long_tables.cell_labels(run.axes), "region": [region]}
    counts = moment.calibrated.by_place(run.population[[0, -1][: len(years)]], 1)
    people = run.axes.to_groups(counts[:, index].sum(axis=-1))
    cells = long_tables.long_table(labels, {"population": people})
    rogers = moment.calibrated.projection if region in moment.calibrated.regions else None
    return [figures.pyramids(cells, rogers, region, **figure_options(moment))]


def ageing(moment: PairedMoment, region: str) -> list[Item]:
    if moment.policy.years < 5:
        return ["Why the region ages shows here from the fifth year on."]
    if region not in set((table := moment.ageing())["region"]):
        return [_OF_REGIONS]
    causes = figures.ageing_by_period(table, region, **figure_options(moment, height=2.1))
    own = table[(table["region"] == region) & (table["term"] == "migration_effect")]
    return [causes, NO_FLOWS if own["guard"].str.contains("no_flows").all() else CAUSES_EXPLAINED]


def components(moment: PairedMoment, region: str) -> list[Item]:
    if not moment.policy.years:
        return ["Births, deaths and moves show here after the first year."]
    if region not in moment.calibrated.regions:
        return [_OF_REGIONS]
    table = long_tables.components_table(moment.policy)
    return [figures.components_over_time(table, region, **figure_options(moment))]


def effect(moment: PairedMoment, region: str) -> list[Item]:
    if not moment.has_policy:
        return ["Set a policy on the left to see its effect here."]
    change = np.subtract(*_populations(moment, region))
    table = pd.DataFrame({"year": moment.years, "region": region, "difference": change})
    table = table.assign(scenario="Policy", indicator="population", low=np.nan, high=np.nan)
    note = (
        "This is one run. " * moment.simulated + "For an interval, save the policy and compare it."
    )
    scenario = moment.scenario.model_copy(update={"name": "The policy"})
    notes = scenario_notices(
        moment.calibrated.assumptions, scenario, moment.calibrated.baseline.years
    )
    return [figures.effects(table, **figure_options(moment, height=2.7)), note, *notes]


def regions(moment: PairedMoment, what: MapView, region: str) -> Table:
    """The map's indicator. Of many regions: the one shown, and those at either end."""
    calibrated, (label, unit, decimals, _) = moment.calibrated, indicator(what.name)
    change = MapView(what.name, CHANGE)
    views = {LEVEL: f"{label} ({unit})", CHANGE: f"Since {calibrated.base_year} ({change.unit})"}
    views |= {EFFECT: "Policy's effect"} if moment.has_policy else {}
    table = pd.DataFrame({"Region": calibrated.places})
    for view, heading in views.items():
        table[heading] = MapView(what.name, view).values(*moment.measures)[moment.policy.years]
    styles = f"z,.{decimals}f", "+z,.1f", f"+z,.{2 * decimals}f"
    count, note = len(calibrated.regions), ""
    if count > _MOST_ROWS:
        order = table[views[what.view]][:count].sort_values(ascending=False).index
        kept = [
            calibrated.places.index(region),
            *order[: _MOST_ROWS // 2],
            *order[-_MOST_ROWS // 2 :],
        ]
        table = table.loc[list(dict.fromkeys([*kept, *table.index[count:]]))]
        note = f"These are the highest and lowest of {count:,} regions. expected.csv has them all."
    return Table(
        f"{label} in {moment.year}", table, dict(zip(views.values(), styles, strict=False)), note
    )


def assumed(moment: PairedMoment) -> list[Item]:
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
        *moment.calibrated.calibration.notices,
    ]
    return [*lines, behaviour_table(assumptions)]


def figure_options(moment: PairedMoment, height: float = _HEIGHT) -> Look:
    return Look(
        width=_WIDTH, height=height, illustrative=moment.calibrated.assumptions.illustrative
    )


def _around(places: pd.DataFrame, region: str) -> pd.DataFrame:
    """The nearer half of the regions, and no more than can all be named."""
    if "lon" not in places:
        return places
    own = places[places["region"] == region].iloc[0]
    east = ((places["lon"] - own["lon"] + 180) % 360 - 180) * np.cos(np.radians(own["lat"]))
    distances = east**2 + (places["lat"] - own["lat"]) ** 2
    distances[own.name] = -1
    return places.loc[distances.nsmallest(min(len(places) // 2 + 1, _NEIGHBOURS)).index]


def _populations(moment: PairedMoment, region: str) -> list[np.ndarray]:
    """Each year's so far, with the policy and without."""
    index = moment.calibrated.places.index(region)
    return [own["population"][: len(moment.years), index] for own in moment.measures]


def _totals(run: Trajectory) -> np.ndarray:
    return run.population.sum(axis=(2, 3, 4))
