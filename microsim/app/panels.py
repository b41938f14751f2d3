"""What each view shows of a moment, as the figures and tables of `microsim.report`."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from microsim.ageing import ageing_of_run
from microsim.app.gains import prospects
from microsim.app.indicators import Shown, indicator
from microsim.app.lives import Life, family
from microsim.app.model import Moment
from microsim.macro.trajectory import Trajectory
from microsim.numbers import signed
from microsim.report import figures
from microsim.report.figures.maps import Scale
from microsim.report.figures.sheet import Look, year_ticks
from microsim.report.geography import link_table, region_table
from microsim.report.page import Item, KeyFigure, Table
from microsim.report.pages.common import behaviour_table, economy_notices
from microsim.report.pages.decompose import CAUSES_EXPLAINED
from microsim.report.wording.ageing import NO_FLOWS
from microsim.report.wording.kin import NO_EXACT_VALUES, family_notices
from microsim.report.wording.outlook import rates_ahead, subject
from microsim.report.wording.scenario import scenario_notices
from microsim.results import tables

Columns = list[list[Item]]
_WIDTH, _HEIGHT = 5.4, 3.0  # inches, for two figures side by side on a laptop
_RECENT = 5  # years of flows on the map
_MOST_DESTINATIONS, _NEIGHBOURS = 8, 16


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
    what: Shown | None = None,
    scale: Scale | None = None,
) -> list[Item]:
    graph, run, totals = moment.study.parameters.graph, moment.policy, _totals(moment.policy)
    flows = None
    if run.years:
        pairs = dict.fromkeys(("origin", "destination"), run.axes.regions)
        flows = tables.long_table(pairs, {"migrants": run.flows[-_RECENT:].mean(axis=0)})
    places = region_table(graph, totals[0], totals[-1])
    what = what or Shown()
    places["colour"] = what.values(*moment.measures)[run.years]
    places = _around(places, region) if zoom else places
    look = _look(moment) | Look(width=6.2, height=3.3, title=what.title(run.base_year, moment.year))
    colours = places["colour"], what.unit, scale
    return [figures.region_graph(places, flows, link_table(graph), region, colours, **look)]


def over_time(moment: Moment, region: str, name: str) -> list[Item]:
    if name == "population" and moment.simulated:
        return population(moment, region)
    index, (label, unit, *_) = moment.study.regions.index(region), indicator(name)
    years = range(moment.study.base_year, moment.year + 1)
    alone = "Simulated" if moment.simulated else "Expected"
    names = ("With the policy", "Without it") if moment.has_policy else (alone,)
    lines = {
        line: pd.DataFrame({"year": years, "region": region, label: own[name][: len(years), index]})
        for line, own in zip(names, moment.measures, strict=False)
    }
    return [
        figures.trajectories(lines, None, region, label, unit, **_look(moment) | Look(width=4.5))
    ]


def vital(moment: Moment, region: str) -> list[Item]:
    table = moment.study.vital
    rows = table[table["region"] == region].melt(["year", "region"], var_name="figure")
    rows = rows.assign(region=rows["figure"].map(subject).str.capitalize())
    look = _look(moment, 1.6) | Look(title=f"{region}, with no policy")
    names, unit = list(rows["region"].unique()), "children, years, people"
    pairs = (names[at : at + 2] for at in range(0, len(names), 2))
    drawn = [figures.trajectories({"Assumed": rows}, None, x, "value", unit, **look) for x in pairs]
    for axes in (axes for figure in drawn for axes in figure.axes):
        year_ticks(axes.xaxis, 4)
    return [*drawn]


def population(moment: Moment, region: str) -> list[Item]:
    runs = {"Simulated": moment.policy}
    if moment.has_policy:
        runs = {"With the policy": moment.policy, "Baseline": moment.baseline}
    lines = {name: _timeline(run, region) for name, run in runs.items()}
    projection = moment.study.projection
    rogers = {"Rogers": projection[projection["region"] == region]}
    return [figures.trajectories(lines, rogers, region, **_look(moment) | Look(width=4.5))]


def pyramid(moment: Moment, region: str) -> list[Item]:
    run, index = moment.policy, moment.study.regions.index(region)
    years = sorted({run.base_year, moment.year})
    labels = {"year": years, **tables.cell_labels(run.axes), "region": [region]}
    people = run.axes.to_groups(run.population[[0, -1][: len(years)], index].sum(axis=-1))
    cells = tables.long_table(labels, {"population": people})
    return [figures.pyramids(cells, moment.study.projection, region, **_look(moment))]


def ageing(moment: Moment, region: str) -> list[Item]:
    if moment.policy.years < 5:
        return ["Why the region ages shows here from the fifth year on."]
    table = moment.ageing()
    causes = figures.ageing_by_period(table, region, **_look(moment, height=2.1))
    own = table[(table["region"] == region) & (table["term"] == "migration_effect")]
    return [causes, NO_FLOWS if own["guard"].str.contains("no_flows").all() else CAUSES_EXPLAINED]


def components(moment: Moment, region: str) -> list[Item]:
    if not moment.policy.years:
        return ["Births, deaths and moves show here after the first year."]
    table = tables.components_table(moment.policy)
    return [figures.components_over_time(table, region, **_look(moment))]


def effect(moment: Moment, region: str) -> list[Item]:
    if not moment.has_policy:
        return ["Set a policy on the left to see its effect here."]
    policy, baseline = (_timeline(run, region) for run in (moment.policy, moment.baseline))
    table = policy.assign(difference=policy["population"] - baseline["population"])
    table = table.assign(scenario="Policy", indicator="population", low=np.nan, high=np.nan)
    note = (
        "This is one run. " * moment.simulated + "For an interval, save the policy and compare it."
    )
    scenario = moment.controls.scenario(moment.study).model_copy(update={"name": "The policy"})
    told = scenario_notices(moment.study.parameters, scenario, moment.controls.years)
    return [figures.effects(table, **_look(moment, height=2.7)), note, *told]


def person(moment: Moment, key: int) -> Columns:
    life = Life.of(moment.events, key, moment.year)
    story = [Table("Life so far", life.story, {"Year": ".0f"})]
    if moment.has_families:
        kin = family(moment.events, key, moment.year)
        note = "Families follow mothers only, and those of the base year are assumed. "
        story.append(
            Table("Family", kin, {"Age": ".0f"}, note + "This person has no known kin." * kin.empty)
        )
    if life.region is None:
        return [[f"This life left the model at {life.age}. Choose another person.", *story]]
    who = {"F": "A woman", "M": "A man"}.get(life.sex, "A person")
    who = who if life.age >= 18 else {"F": "A girl", "M": "A boy"}.get(life.sex, "A child")
    schooling = f" (qualification: {life.qualification})" * (life.qualification != "all")
    opening = f"{who} of {life.age}{schooling}, living in {life.region}."
    if len(moment.study.regions) == 1:
        return [[opening, "There is no other region to move to.", *story]]
    options = prospects(moment, life)
    shown = options.sort_values("rate", ascending=False, kind="stable").head(_MOST_DESTINATIONS)
    note = (
        "Gain is what a move would add over the rest of a life. People also have ties and tastes, "
        "which the observed moves reflect: most stay where a move would pay, and some move at a "
        "loss. A policy changes the gain, and that tilts the odds."
    )
    if life.age < moment.schedule.parameters.behaviour.working_age:
        note += " A child's gain is that of a parent."
        note += " With families, most children move when their mother does." * moment.has_families
    gains = figures.gain_parts(
        options, **_look(moment, height=max(0.27 * min(len(options), 15), 1.2))
    )
    return [
        [f"{opening} {_outlook(options)}", *story, _odds(shown, moment.has_policy)],
        [gains, note],
    ]


def regions(moment: Moment) -> Table:
    totals, first, year = _totals(moment.policy), moment.study.base_year, moment.year
    places = region_table(moment.study.parameters.graph, totals[0], totals[-1])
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


def assumptions(moment: Moment) -> Columns:
    parameters = moment.schedule.parameters
    lines = [
        f"Birth, death and migration rates {rates_ahead(parameters)}, except as the policy changes "
        "them. The expected values show where that leads, and are the figures to quote.",
        "The simulated run follows a sample of the people, so it differs from them by chance. Its "
        "baseline is the same people, with the same luck, without the policy. Rogers is the "
        "standard projection from the same rates.",
        *([NO_EXACT_VALUES, *family_notices(parameters)] if moment.has_families else ()),
        *economy_notices(parameters),
        *moment.study.notices,
    ]
    return [[*lines, behaviour_table(parameters)]]


DOWNLOADS: dict[str, Callable[[Moment], pd.DataFrame]] = {
    "population.csv": lambda moment: tables.population_table(moment.policy),
    "baseline.csv": lambda moment: tables.population_table(moment.baseline),
    "components.csv": lambda moment: tables.components_table(moment.policy),
    "flows.csv": lambda moment: tables.flows_table(moment.policy),
    "ageing.csv": lambda moment: ageing_of_run([moment.policy], moment.study.preserved).table,
    "projection.csv": lambda moment: moment.study.projection,
}


def expected_table(moment: Moment) -> pd.DataFrame:
    policy, baseline = (np.stack(list(own.values()), axis=-1) for own in moment.measures)
    years = range(moment.study.base_year, moment.year + 1)
    labels = {"year": years, "region": moment.study.regions, "indicator": list(moment.measures[0])}
    table = tables.long_table(labels, {"baseline": baseline, "policy": policy})
    return table.assign(unit=table["indicator"].map(lambda name: indicator(name).unit))


def scenario_file(moment: Moment) -> str:
    """The seed and the sample are not part of a scenario, so a comment gives the command."""
    command = moment.controls.command(moment.policy.years)
    comment = "".join(letter if letter.isprintable() else " " for letter in command)
    return f"# {comment}\n{moment.controls.scenario(moment.study).to_toml()}"


def _look(moment: Moment, height: float = _HEIGHT) -> Look:
    return Look(width=_WIDTH, height=height, illustrative=moment.study.parameters.illustrative)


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


def _timeline(run: Trajectory, region: str) -> pd.DataFrame:
    people = _totals(run)[:, run.axes.regions.index(region)]
    years = run.base_year + np.arange(len(people))
    return pd.DataFrame({"year": years, "region": region, "population": people})


def _outlook(options: pd.DataFrame) -> str:
    if not options["rate"].any():
        return "The data show no moves by people like this, so they stay."
    likeliest = options.loc[options["rate"].idxmax(), "destination"]
    chance = -np.expm1(-options["rate"].sum())
    return f"The chance of moving this year is about {chance:.1%}, most likely to {likeliest}."


def _odds(options: pd.DataFrame, has_policy: bool) -> Table:
    columns = {
        "Destination": options["destination"],
        "Gain": options["gain"],
        "Due to policy": options["gain"] - options["baseline_gain"],
        "Moves per 1,000": 1000 * options["rate"],
        "Without policy": 1000 * options["baseline_rate"],
    }
    table = pd.DataFrame(columns, columns=[x for x in columns if has_policy or "policy" not in x])
    formats = dict.fromkeys(table, ".2f") | dict.fromkeys(("Gain", "Due to policy"), "+z.2f")
    note = "Gain is in years of mean income. Moves are those of such people in a year."
    return Table("The likeliest moves", table, formats, note)
