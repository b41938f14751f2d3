"""What was assumed of the years ahead."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from calibration.later_tables import TABLES, is_projected_count, later_years
from calibration.summary_paths import THROUGH, SummaryPath
from microsim.assumptions.base import Assumptions
from microsim.assumptions.control_file import cells_of
from microsim.assumptions.goals import BY_MIGRATION, EXPECTANCY, FERTILITY, STOCKS
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.findings import figure, listed
from microsim.notices import Notice, NoticeKind
from microsim.numbers import ratio, signed

_SPELLED_OUT = 12  # paths
_NOTICEABLE = 0.005
CONTROLLED = ("births", "deaths", "net_external_migration")


def layers_line(assumptions: Assumptions) -> str:
    first = assumptions.rates.base_year
    names = {"trend": f"the trend up to {first}", "tables": f"the tables' years after {first}"}
    names["control"] = f"the national control {assumptions.outlook.place}"
    layers = [names.get(x.kind, x.place) for x in assumptions.layers if x.kind != "constant"]
    if not assumptions.follows("trend"):
        given = _is_given(assumptions) and not layers
        layers.insert(0, "the rates given for each year" if given else f"constant rates of {first}")
    lowest, *above = layers
    return f"Assumptions: {lowest}{_overlaid(above)}."


def _is_given(assumptions: Assumptions) -> bool:
    """With population groups there are always rates ahead, since their mix changes."""
    return bool(assumptions.ahead) and not assumptions.rates.groups


def rates_ahead(assumptions: Assumptions) -> str:
    """The end of a sentence that begins "The rates", such as "stay as in 2020"."""
    first, (lowest, *others) = assumptions.rates.base_year, assumptions.layers
    tables = f"the tables' years after {first}"
    start = {
        "constant": "follow those given for each year"
        if _is_given(assumptions)
        else f"stay as in {first}",
        "tables": f"follow {tables}, each holding until the next",
        "trend": f"follow the trend of the years up to {first}",
        "file": f"start from those of {first}, and follow the paths in {lowest.place}",
        "control": f"start from those of {first}, and change so as to meet {lowest.place}",
    }[lowest.kind]
    above = [
        {"tables": tables, "control": f"the national control {x.place}"}.get(
            x.kind, f"the paths in {x.place}"
        )
        for x in others
    ]
    return start + _overlaid(above)


def _overlaid(names: Sequence[str]) -> str:
    return f", overlaid by {', then by '.join(names)}" if names else ""


def overruled_paths(assumptions: Assumptions, years: int) -> Iterator[str]:
    """Where a later layer has taken the rates off a path that an earlier file set."""
    last = assumptions.goals_in(years - 1)
    for layer in assumptions.layers[:-1]:
        kept = {goal.key for goal in last if goal.place.startswith(f"{layer.place}, row")}
        lost = dict.fromkeys(point[:2] for point in layer.points if point[:2] not in kept)
        if names := [f"{subject(what)} in {place_name(assumptions, at)}" for what, at in lost]:
            yield (
                f"{layer.place}: a later layer changes {listed(names)}, so vital.csv and the "
                "projection differ from this file there."
            )


def subject(column: str) -> str:
    sexes = {f"{EXPECTANCY}_F": "women's", f"{EXPECTANCY}_M": "men's"}
    return f"{sexes[column]} life expectancy" if column in sexes else column.replace("_", " ")


def place_name(assumptions: Assumptions, region: int) -> str:
    regions = assumptions.rates.axes.regions
    return (*regions, "all regions together" if len(regions) > 1 else regions[0])[region]


def unused_rows(dataset: Dataset) -> Iterator[str]:
    if later := later_years(dataset):
        yield (
            f"Rows after the base year, {dataset.base_year}, are not used: {_spans(later)}. "
            "To follow them, give --assumptions tables."
        )


def table_notices(dataset: Dataset, unmet: Mapping[str, float]) -> Iterator[str]:
    later = later_years(dataset)
    if not later:
        yield f"No table has rows after {dataset.base_year}, so there are none to follow."
        return
    yield f"Later rows are followed, and the last of each table then holds: {_spans(later)}."
    if counted := [
        table
        for table in TABLES
        if any(is_projected_count(dataset, table, year) for year in later.get(table, ()))
    ]:
        yield (
            f"Counts of {', '.join(counted)} for years with no population are met as counts, "
            "among the projected population."
        )
    for table, share in unmet.items():
        if share > _NOTICEABLE:
            yield f"{table}: {share:.1%} of the later counts are not met, for lack of people."
    if "economy" in later and len(dataset.axes.regions) > 1:
        yield (
            "Where the economy changes after the years that the migration table covers, moves "
            "between regions answer to the change, by the sensitivity to expected gain."
        )


def path_notices(
    assumptions: Assumptions, paths: Sequence[SummaryPath], years: int
) -> Iterator[str]:
    file, first = assumptions.outlook.place, assumptions.rates.base_year
    for path in paths[:_SPELLED_OUT]:
        what = f"{file}: {subject(path.column)} in {place_name(assumptions, path.region)}"
        start, end = figure(path.values[0]), figure(path.values[-1])
        if len(set(path.values)) == 1:
            yield f"{what} stays at {start}."
        else:
            then = ", and then stays level" * (path.years[-1] < first + years)
            yield f"{what} goes from {start} in {first} to {end} in {path.years[-1]}{then}."
    if len(paths) > _SPELLED_OUT:
        yield f"{file}: sets {len(paths) - _SPELLED_OUT:,} more paths."
    for path in paths:
        name = place_name(assumptions, path.region)
        if path.column in THROUGH:
            through = {"dwellings": "household", "jobs": "person in the labour force"}[path.column]
            if path.stated and path.own:
                yield f"{name} keeps {path.stated / path.own:.3g} {path.column} for each {through}."
            else:
                yield (
                    f"{file}: gives no {path.column} for {name} in {first}, so one for each "
                    f"{through} is assumed. Add that row if the two differ."
                )
        elif path.column in STOCKS and path.stated and abs(path.stated - path.own) > 0.5:
            yield (
                f"{path.place}: the population of {name} in {first} is the data's "
                f"{figure(path.own)}, and not {figure(path.stated)}."
            )
    yield from method_notices(assumptions, [(path.column, path.region) for path in paths])


def control_notices(assumptions: Assumptions, events: Floats, is_met: bool) -> Iterator[str]:
    """What had to change. `events` is (year, without or with the control, `CONTROLLED`)."""
    control, rates = assumptions.outlook, assumptions.rates
    first, listed_years = rates.base_year, sorted({point.year for point in control.points})
    last = first + min(
        len(events), listed_years[-1] - first + (first - listed_years[-1]) % rates.axes.width
    )
    before, after = events[: last - first].sum(axis=0)
    births, deaths = (signed(x, ".1%") for x in ratio(after - before, before)[:2])
    text = (
        f"To meet it from {first} to {last}, births change by {births} and deaths by {deaths}, and "
        f"net external migration is {signed(after[2] / (last - first))} a year in place of "
        f"{signed(before[2] / (last - first))}. How the three share the change is assumed."
        if (events[:, 0] != events[:, 1]).any()
        else "The regions already add up to it, so no rate is changed."
    )
    rows = [
        [first + year, name, *(events[year, :, at].round(6) + 0.0).tolist()]
        for year in range(len(events))
        for at, name in enumerate(CONTROLLED)
    ]
    yield Notice(f"{control.place}: {text}", NoticeKind.CONTROL, rows=rows)
    if listed_years[-1] < first + len(events):
        yield f"{control.place}: ends in {listed_years[-1]}, and later rates are not adjusted."
    if any((year - first) % rates.axes.width for year in listed_years):
        yield (
            f"{control.place}: has years between the Rogers projection's {rates.axes.width}-year "
            "steps. Only `run` and `forecast` have those years"
            + ("." if is_met else ", and there they miss some of its figures by over 0.2%.")
        )
    for point in (x for x in control.points if x.year == first):
        own = (cells_of(point, rates.axes) * rates.population.sum(axis=(0, 3))).sum()
        if abs(own - point.value) > _NOTICEABLE * own + 1:
            yield f"{control.place}: differs from the data in {first}. The data's figures stand."
            break


def method_notices(assumptions: Assumptions, goals: Sequence[tuple[str, int]]) -> Iterator[str]:
    """How the rates are changed to reach the goals, each of which is a column and a region."""
    axes, patterns = assumptions.rates.axes, assumptions.patterns
    columns, whole = {column for column, _ in goals}, len(axes.regions)
    if FERTILITY in columns and len(axes.sexes) == 1:
        yield ONE_SEX
    if any(column.startswith(EXPECTANCY) for column in columns):
        yield (
            Notice(
                "Life expectancy is met by moving the death rates along their past decline by age.",
                NoticeKind.METHOD,
            )
            if np.ndim(patterns.decline)
            else "Life expectancy is met by one factor on the death rates of all ages. That is "
            "assumed, since the data show no past decline by age."
        )
    moved = [region for column, region in goals if column in BY_MIGRATION]
    if (whole in moved or len(moved) >= whole) and patterns.migrants_from != "table":
        yield "The data have no external migration, so the migrants' ages are assumed: " + (
            "they are those of the change between the last two populations that births and deaths "
            "leave unexplained."
            if patterns.migrants_from == "residual"
            else "they follow the standard Rogers-Castro schedule."
        )
    if "dwellings" in columns and patterns.headship is None:
        yield "The data have no headship table, so dwellings rest on an assumed pattern by age."
    if columns.intersection(STOCKS):
        yield "Targets are met through migration. vital.csv shows the net migration that it takes."


ONE_SEX = (
    "The data have one sex, so total fertility is children for each person: about half of the "
    "usual figure for each woman."
)


def _spans(later: Mapping[str, list[int]]) -> str:
    return ", ".join(
        f"{name} ({years[0]}{f' to {years[-1]}' * (len(years) > 1)})"
        for name, years in later.items()
    )


def group_notices(dataset: Dataset) -> list[str]:
    """What was assumed of population groups, where a table has none."""
    assert dataset.groups
    groups, said = dataset.groups, []
    rates = {"births": "fertility", "deaths": "mortality", "emigrants": "emigration"}
    rates |= {"migration": "moves between regions"} if len(dataset.axes.regions) > 1 else {}
    if same := [
        x for table, x in rates.items() if getattr(dataset, table) and table not in groups.tables
    ]:
        said.append(f"All have the same rates of {' and of '.join(same)}.")
    if dataset.immigrants and "immigrants" not in groups.tables:
        said.append("Immigrants are divided among them as the base year's residents are.")
    said += ["Nobody changes group."] * (groups.changes is None)
    said += ["Children have their mother's group."] * (groups.inheritance is None)
    text = " ".join([f"The population has the groups {listed(groups.names)}.", *said])
    return [Notice(text, NoticeKind.METHOD)]
