"""From an `assumptions` argument to the rates of each year ahead."""

from dataclasses import replace

from calibration.later_tables import following_tables
from calibration.patterns import find_patterns
from calibration.summary_paths import following_paths, summary_paths
from calibration.trend import trend_rates
from microsim.assumptions.base import Assumptions
from microsim.assumptions.path_file import AssumptionsSource, read_outlook
from microsim.data.dataset import Dataset
from microsim.data.findings import Findings
from microsim.errors import InputError
from microsim.report.wording import outlook as wording


def with_assumptions(
    parameters: Assumptions,
    dataset: Dataset | None,
    source: AssumptionsSource,
    years: int,
    fitted: bool = False,
) -> tuple[Assumptions, list[str]]:
    """The parameters with their rates ahead, in whole steps, and the notices on them.

    Without a `source`, they keep their own. If they were `fitted` on those, no others are accepted.
    """
    rates, findings, outlook = parameters.rates, Findings(), parameters.outlook
    parameters = replace(parameters, patterns=find_patterns(rates, dataset))
    if source is None and dataset is None and parameters.ahead and not fitted:
        return parameters, []  # ready parameters, which have no tables to go back to
    if source is not None:
        outlook = read_outlook(source, rates, findings)
        if fitted and outlook != parameters.outlook:
            raise InputError(
                f"calibration: was made with other assumptions ({parameters.outlook.name}, as it "
                f"then stood). Leave out --assumptions to use those, or calibrate with "
                f"--assumptions {outlook.name}."
            )
    if source is not None or outlook.kind != "constant":
        parameters = replace(parameters.constant(), outlook=outlook)
    notices: list[str] = list(findings.notices)
    smooth = rates.smoothed
    if outlook.kind == "file":
        paths = summary_paths(parameters, dataset)
        parameters = following_paths(parameters, paths, years)
        notices += wording.path_notices(parameters, paths, years)
    elif outlook.kind == "constant":
        pass
    elif dataset is None:
        raise InputError(f"assumptions: {outlook.kind} needs a data set's tables, not ready rates.")
    elif outlook.kind == "trend":
        ahead = trend_rates(dataset, rates, years + -years % rates.axes.width, smooth)
        parameters = replace(parameters, ahead=tuple(ahead))
        notices += [x for x in ahead[0].notices if x not in parameters.notices]
    else:
        parameters, unmet = following_tables(parameters, dataset, years, smooth)
        notices += wording.table_notices(dataset, unmet)
    if dataset is not None and outlook.kind != "tables":
        notices += wording.unused_rows(dataset)
    return parameters, notices
