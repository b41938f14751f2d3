"""What a reader of a scenario's results should be told."""

from microsim.assumptions.apply import with_behaviour
from microsim.assumptions.base import Assumptions
from microsim.assumptions.goals import SUMMARIES
from microsim.assumptions.scenario import Scenario
from microsim.notices import Notice, NoticeKind
from microsim.report.wording.amounts import change_lines

_OF_RATES = ("fertility", "mortality", "immigration", "emigration", *SUMMARIES)


def rests_on_gain(scenario: Scenario) -> bool:
    return any(change.what not in _OF_RATES for change in scenario.change)


def scenario_notices(
    parameters: Assumptions, scenario: Scenario, years: int, drawn: bool = False
) -> list[str]:
    """`drawn` says that its uncertain parameters are being drawn."""
    parameters = with_behaviour(parameters, scenario)
    behaviour, changes = parameters.behaviour, list(change_lines(parameters, scenario, years))
    notices = []
    if behaviour.feedback or rests_on_gain(scenario):
        notices.append(
            f"The response of migration rests on a sensitivity of {behaviour.sensitivity:.3g}, "
            f"which is {parameters.source('sensitivity')}."
        )
    if behaviour.feedback:
        notices.append(
            f"Feedback rests on assumed elasticities: {behaviour.job_elasticity:g} for jobs, "
            f"{behaviour.cost_elasticity:g} for living cost and "
            f"{behaviour.amenity_elasticity:g} for amenities."
        )
    if scenario.sweep or (scenario.uncertain and not drawn):
        notices.append(
            f"{scenario.name}: only `microsim experiment` uses [sweep] and [uncertain]. "
            "This run takes the scenario's own values."
        )
    notices = [*changes, *(Notice(text, NoticeKind.POLICY) for text in notices)]
    changed = {change.what for change in scenario.change}
    if absent := [name for name in parameters.economy.assumed if name in changed]:
        notices.append(
            f"The data give no {' or '.join(absent)}, so all regions start at one assumed level."
        )
    return notices
