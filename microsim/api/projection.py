"""`project`: the macro model alone."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.api.options import explained, gathered
from microsim.api.output import repeated, result_folder
from microsim.api.preparation import Data, prepare
from microsim.api.summaries import vital_of_projection
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.grouped import scenario_rates
from microsim.assumptions.path_file import AssumptionsSource
from microsim.assumptions.scenario import ScenarioSource, load_scenario
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.display import Shown, title
from microsim.engine.settings import RunSettings, check_settings
from microsim.errors import InputError
from microsim.findings import listed
from microsim.macro.life_table import life_table
from microsim.macro.rogers import GrowthMatrix, growth_matrix, leslie_projection, rogers_projection
from microsim.macro.stable import stable_population
from microsim.notices import as_notices
from microsim.report.pages import write_report
from microsim.report.wording.answer import NO_IMMIGRANTS
from microsim.report.wording.outlook import rates_ahead
from microsim.report.wording.scenario import scenario_notices
from microsim.results.derived import BandSource, derived_notices, derived_table, parse_bands
from microsim.results.tables import cell_labels, long_table, projection_table


@dataclass(frozen=True, repr=False)
class Projection(Shown):
    """The tables have the columns of the CSV files of the same names."""

    name: str
    illustrative: bool
    projection: pd.DataFrame  # Rogers: year, region, sex, age, population
    leslie: pd.DataFrame  # the same, with no migration
    life_table: pd.DataFrame  # sex, age, origin, destination, and a column for each quantity
    life_expectancy: pd.DataFrame  # at birth: region, sex, in all and in the region of birth
    stable_equivalent: pd.DataFrame  # region, sex, age, population, growth_ratio
    growth_ratio: float  # of the stable population, in a step
    step: int  # years
    notices: tuple[str, ...]
    vital: pd.DataFrame = field(default_factory=pd.DataFrame)  # what each year's rates amount to
    derived: pd.DataFrame = field(default_factory=pd.DataFrame)  # year, region, indicator, value
    basis: str = ""  # the rates ahead, in words
    scenario: str | None = None  # its name

    @property
    def growth_rate(self) -> float:
        """The intrinsic rate, a year."""
        return float(np.log(self.growth_ratio) / self.step) if self.growth_ratio else -np.inf

    def _view(self) -> tuple[str, pd.DataFrame]:
        totals = self.projection.pivot_table("population", "region", "year", "sum", sort=False)
        return title(self.name, self.illustrative), totals.round().reset_index()


@explained
@gathered(check_settings)
def project(
    settings: RunSettings,
    /,
    data: Data,
    years: int = 50,
    base_year: int | None = None,
    smooth: bool = False,
    out: str | Path | None = None,
    assumptions: AssumptionsSource = None,
    scenario: ScenarioSource | None = None,
    bands: BandSource = (),
    excel: bool = False,
    report: bool = True,
) -> Projection:
    """The life table, the Rogers and Leslie projections, and the stable population."""
    years, policy = settings.years, None if scenario is None else load_scenario(scenario)
    baseline = prepare(data, settings)
    parameters, rogers, notices = baseline.parameters, baseline.rogers, list(baseline.notices)
    rates, ahead, own_bands = parameters.rates, parameters.ahead, parse_bands(bands, baseline.axes)
    notices += derived_notices(rates.axes, rates.base_year, baseline.dataset, own_bands)
    if policy:
        notices += scenario_notices(parameters, policy, years)
        with np.errstate(over="ignore", invalid="ignore"):
            ahead = scenario_rates(under_scenario(parameters, policy), years)
            rogers = rogers_projection(rates, years, ahead=ahead)
        if not rogers.max() < 1e30:
            raise InputError(f"{policy.name}: the population grows beyond any meaning.")
    if ahead:
        changes = ", except as the scenario changes them" * bool(policy)
        notices.append(
            f"The projections' rates {rates_ahead(parameters)}{changes}. The life table and the "
            f"stable population are those of the data's rates for {rates.base_year}."
        )
    steps = rates.base_year + rates.axes.width * np.arange(len(rogers))
    later_rows = parameters.follows("tables")
    growth = growth_matrix(rates)
    stable = stable_population(growth, baseline.rogers[0])
    if stable.parts > 1:
        notices.append(
            f"No moves connect the regions' {stable.parts} parts, so each has a stable population "
            f"of its own. Their growth ratios run from {stable.part_ratios.min():.6f} to "
            f"{stable.growth_ratio:.6f}, and the whole tends to the largest."
        )
    if (barren := np.isnan(stable.equivalent).any(axis=(1, 2))).any():
        where = f" in {listed(np.array(rates.axes.regions)[barren].tolist())}" * (stable.parts > 1)
        notices.append(f"There are too few births for a stable population to exist{where}.")
    elif rates.immigrants.any():
        notices.append(NO_IMMIGRANTS)
    ratios = np.broadcast_to(stable.part_ratios[:, None, None], rates.axes.shape)
    table, expectancy = _life_tables(rates, growth)
    result = Projection(
        name=baseline.parameters.name,
        illustrative=baseline.parameters.illustrative,
        projection=projection_table(rogers, rates),
        leslie=projection_table(leslie_projection(rates, years, ahead), rates),
        life_table=table,
        life_expectancy=expectancy,
        stable_equivalent=long_table(
            cell_labels(rates.axes), {"population": stable.equivalent, "growth_ratio": ratios}
        ),
        growth_ratio=stable.growth_ratio,
        step=rates.axes.width,
        notices=as_notices(notices),
        vital=vital_of_projection(rates, ahead, rogers, years),
        derived=derived_table(rogers, steps, rates.axes, baseline.dataset, own_bands, later_rows),
        basis=f"rates that {rates_ahead(parameters)}",
        scenario=policy.name if policy else None,
    )
    with result_folder("project", baseline, settings) as folder:
        if folder:
            folder.write_tables(vars(result))
            if policy:
                folder.write_text("scenario.toml", policy.to_toml())
                folder.describe(scenario=policy.model_dump(by_alias=True, exclude_defaults=True))
            chosen = settings.chosen("years smooth")
            if report:
                flags = chosen | {"base_year": base_year, "scenario": policy and "scenario.toml"}
                flags |= repeated(settings.model_copy(update={"bands": own_bands}))
                write_report(folder, "project", result, [data], baseline.dataset, **flags)
            folder.describe(
                settings=chosen, growth_ratio=result.growth_ratio, notices=result.notices
            )
    return result


def _life_tables(rates: Rates, growth: GrowthMatrix) -> tuple[pd.DataFrame, pd.DataFrame]:
    axes, table = rates.axes, life_table(rates)
    quantities: dict[str, Floats] = {
        "transition_probability": table.transition,
        "survivors": table.survivors * 100_000,
        "years_lived": table.years_lived,
        "life_expectancy": table.expectancy_by_birth,
        "life_expectancy_by_residence": table.expectancy_by_residence,
        "survivorship": growth.survivorship,
        "birth_row": growth.birth_row,
    }
    whole = long_table(
        {"sex": axes.sexes, "age": axes.ages, "origin": axes.regions, "destination": axes.regions},
        {name: matrices.swapaxes(2, 3) for name, matrices in quantities.items()},
    )
    at_birth = table.expectancy_by_birth[:, 0]
    expectancy = long_table(
        {"region": axes.regions, "sex": axes.sexes},
        {
            "life_expectancy": at_birth.sum(axis=1).T,
            "years_in_region_of_birth": np.diagonal(at_birth, axis1=1, axis2=2).T,
        },
    )
    return whole, expectancy
