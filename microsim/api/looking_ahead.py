"""From an `assumptions` argument to the rates of each year ahead."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from calibration.control import control_horizon, following_control
from calibration.group_rates import group_datasets, with_groups, with_stated
from calibration.later_tables import following_tables
from calibration.summary_paths import following_paths, summary_paths
from microsim.assumptions.base import Assumptions
from microsim.assumptions.control_file import ControlSource, read_control
from microsim.assumptions.layers import Layer
from microsim.assumptions.path_file import AssumptionsSource, layer_sources, read_layers
from microsim.assumptions.scenario import Scenario
from microsim.assumptions.solver import RateSolver
from microsim.data.dataset import Dataset
from microsim.data.rates import Rates, people_by_group, pooled
from microsim.errors import InputError
from microsim.findings import Findings
from microsim.forecasting.age_patterns import find_patterns
from microsim.forecasting.cautions import constant_doubts
from microsim.forecasting.past import Past
from microsim.forecasting.trend import fit_trend
from microsim.report.wording import outlook as wording
from microsim.report.wording.changes import scenario_notices
from microsim.report.wording.checks import left_out
from microsim.report.wording.known_years import constant_notices, trend_notices
from microsim.report.wording.outlook import group_notices


def with_assumptions(
    parameters: Assumptions,
    dataset: Dataset | None,
    source: AssumptionsSource,
    years: int,
    fitted: bool = False,
    control: ControlSource = None,
    past: Past | None = None,
) -> tuple[Assumptions, list[str]]:
    """The assumptions with their rates ahead, in whole steps, and the notices on them.

    Without a `source`, they keep their own layers. If an alignment was `fitted` on those, no others
    are accepted. A `control` lies on top of all. `past` is as for `fit_trend`.
    """
    rates, findings, given = parameters.rates, Findings(), bool(layer_sources(source))
    if dataset is not None and dataset.groups:
        rates = with_groups(rates, dataset)
    assumptions = replace(parameters, rates=rates, patterns=find_patterns(rates, dataset))
    top = read_layers(source, rates, findings) if given else assumptions.outlook
    if control is not None:
        under = top.under if top.kind == "control" else None if top.kind == "constant" else top
        top = replace(read_control(control, rates, findings), under=under)
    if fitted and top != assumptions.outlook:
        raise _made_with_others(assumptions, top, control is not None)
    layers = top.stack
    if dataset is None and assumptions.ahead and not (given or fitted):
        if control is None:
            return assumptions, []  # made in Python, with no tables to go back to
        layers = (top,)
    elif given or top.kind != "constant":
        assumptions = assumptions.constant()
    notices: list[str] = list(findings.notices)
    horizon = control_horizon(top, rates, years) if top.kind == "control" else years
    for layer in layers:
        span = years if layer is top else horizon
        assumptions, said = _with_top_layer(
            replace(assumptions, outlook=layer), dataset, span, past
        )
        notices += said
    if rates.groups and top.kind not in ("tables", "file"):  # for which a solver has done this
        # The whole's rates change with the mix of the groups, even where each group's are constant.
        ahead = RateSolver(rates, assumptions.rates_in).ahead(years)
        assumptions = replace(assumptions, ahead=ahead)
    notices += _cautions(assumptions, dataset, years)
    return assumptions, [wording.layers_line(assumptions), *notices]


def unsimulated_notices(
    assumptions: Assumptions, scenario: Scenario | None, years: int
) -> list[str]:
    """For a command that simulates nobody. It refuses a change that needs simulated people."""
    changes = scenario_notices(assumptions.expected_only(), scenario, years) if scenario else []
    return [*left_out(assumptions.own), *changes]


def _made_with_others(saved: Assumptions, wanted: Layer, has_control: bool) -> InputError:
    flags = (
        f"--{'control' if x.kind == 'control' else 'assumptions'} {x.name}" for x in wanted.stack
    )
    return InputError(
        "calibration: was made with other assumptions "
        f"({', then '.join(layer.name for layer in saved.layers)}, as they then stood). "
        f"Leave out --assumptions{' and --control' * has_control} to use those, or "
        f"calibrate with {' '.join(flags)}."
    )


def _cautions(assumptions: Assumptions, dataset: Dataset | None, years: int) -> Iterator[str]:
    """On the layers as a whole, and on what they leave unused in the data."""
    yield from group_notices(dataset) if dataset and dataset.groups else ()
    yield from wording.overruled_paths(assumptions, years)
    if dataset and not assumptions.follows("tables"):
        yield from wording.unused_rows(dataset)
    if dataset and not assumptions.follows("trend"):
        with suppress(InputError):  # a fault in an earlier year's rows need not stop this run
            yield from constant_notices(constant_doubts(dataset))


def _with_top_layer(
    assumptions: Assumptions, dataset: Dataset | None, years: int, past: Past | None
) -> tuple[Assumptions, Iterable[str]]:
    """Apply the top layer, where the rates ahead are still those of the layers under it."""
    rates, kind = assumptions.rates, assumptions.outlook.kind
    if kind == "constant":
        return assumptions, ()
    if kind == "file":
        paths = summary_paths(assumptions, dataset)
        notices = wording.path_notices(assumptions, paths, years)
        return following_paths(assumptions, paths, years), notices
    if kind == "control":
        assumptions, events, is_met = following_control(assumptions, years)
        return assumptions, wording.control_notices(assumptions, events, is_met)
    if dataset is None:
        raise InputError(f"assumptions: {kind} needs a data set's tables, not ready rates.")
    if kind == "tables":
        assumptions, unmet = following_tables(assumptions, dataset, years, rates.smoothed)
        return assumptions, wording.table_notices(dataset, unmet)
    dataset = replace(dataset, base_year=rates.base_year)
    trend = fit_trend(dataset, rates.smoothed, past)
    ahead = tuple(trend.ahead(years + -years % rates.axes.width, rates.population))
    if rates.groups:
        ahead = _with_group_trends(ahead, rates, dataset)
    new = [notice for notice in trend.latest.notices if notice not in assumptions.notices]
    return replace(assumptions, ahead=ahead), [*new, *trend_notices(trend)]


def _with_group_trends(
    ahead: tuple[Rates, ...], base: Rates, dataset: Dataset
) -> tuple[Rates, ...]:
    """The whole's trend sets the level and its course, and the groups' own say how they differ.

    A small group's own slope of mortality would be mostly chance, so each takes the whole's.
    """
    trends = [fit_trend(part, base.smoothed) for part in group_datasets(dataset)]
    trends = [replace(trend, slope=0 * trend.slope) for trend in trends]
    found = []
    for year, rates in enumerate(ahead, base.base_year):
        stated = with_stated(base, [trend.rates_in(year) for trend in trends], dataset)
        found.append(replace(rates, groups=pooled(stated, people_by_group(base)).groups))
    return tuple(found)
