"""`project`: the macro model alone."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from microsim.api.options import explained, gathered
from microsim.api.output import repeated, result_folder
from microsim.api.preparation import Data, prepare
from microsim.api.progress import Progress, silent
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.control_file import ControlSource
from microsim.assumptions.grouped import each_year, grouped_rates, scenario_rates
from microsim.assumptions.own import Own, with_own
from microsim.assumptions.path_file import AssumptionsSource
from microsim.assumptions.scenario import ScenarioSource, load_scenario
from microsim.data.areas import NO_AREAS
from microsim.data.flow_tables import fits_in_memory, require_full_table
from microsim.data.rates import in_force
from microsim.engine.settings import RunSettings, check_settings
from microsim.errors import InputError
from microsim.macro.expected import expected_values
from microsim.macro.own_rows import cohort_count
from microsim.macro.rogers import growth_matrix, leslie_projection, rogers_projection
from microsim.macro.stable import stable_population
from microsim.notices import as_notices
from microsim.report.leading import pick_regions
from microsim.report.pages import write_report
from microsim.report.quoted import Quoted
from microsim.report.wording.changes import scenario_notices
from microsim.report.wording.checks import left_out
from microsim.report.wording.outlook import rates_ahead
from microsim.report.wording.rogers_notices import (
    APPROXIMATE_ROWS,
    OWN_ROWS,
    changing_rates,
    stable_notices,
)
from microsim.results.kept_inputs import keep_rates
from microsim.results.projection_tables import LifeTables, Projection, leaves_out_pairs
from microsim.results.vital_tables import vital_of_projection
from microsim.tabulation.derived import BandSource, derived_notices, derived_table, parse_bands
from microsim.tabulation.long_tables import cell_labels, long_table, projection_table
from microsim.tabulation.states import divided_by_states, projected_groups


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
    region: str | Sequence[str] = (),
    pairs: bool = False,
    progress: Progress = silent,
    control: ControlSource = None,
    own: Own = (),
    memory: bool | None = None,
) -> Projection:
    """The life table, the Rogers and Leslie projections, and the stable population."""
    years, policy = settings.years, None if scenario is None else load_scenario(scenario)
    progress("Reading the data")
    baseline = prepare(data, settings)
    parameters, rogers, notices = baseline.parameters, baseline.rogers, list(baseline.notices)
    rates, ahead, own_bands = parameters.rates, parameters.ahead, parse_bands(bands, baseline.axes)
    picked, growth = pick_regions(region, rates.axes.regions), growth_matrix(rates)
    lives = LifeTables(rates, growth, partial(progress, "Making the life table"))
    if pairs and out is not None:
        require_full_table(lives.shape, "--pairs")
    is_short = leaves_out_pairs(rates, baseline.dataset, pairs) or not fits_in_memory(lives.shape)
    notices += [OWN_ROWS] * (is_short and out is not None)
    notices += [APPROXIMATE_ROWS] * (cohort_count(rates) < len(rates.axes.regions))
    progress("Projecting")
    notices += derived_notices(rates.axes, rates.base_year, baseline.dataset, own_bands)
    with_components, states = with_own(parameters, own), None
    notices += left_out(own)
    plain = replace(with_components, memory=False)  # so a grant by home is refused
    notices += scenario_notices(plain, policy, years) if policy else []
    if policy or own:
        model, elapsed = (
            under_scenario(with_components, policy),
            rates.axes.width * np.arange(len(rogers)),
        )
        with np.errstate(over="ignore", invalid="ignore"):
            if own:  # the rates are means over states, whose shares change
                expected = expected_values(model, int(elapsed[-1]))
                opening = enumerate(expected.population[:-1], start=rates.base_year)
                means = (grouped_rates(model, year, people) for year, people in opening)
                ahead = tuple(in_force(rates, [mean], 0) for mean in means)
            else:
                ahead = scenario_rates(model, years)
            rogers = rogers_projection(rates, years, ahead=ahead)
        if not rogers.max() < 1e30:
            raise InputError(
                f"{policy.name if policy else 'own'}: the population grows beyond any meaning."
            )
        states = divided_by_states(rogers, elapsed, expected) if own else None
    if ahead:
        notices.append(changing_rates(parameters, bool(policy)))
    steps = rates.base_year + rates.axes.width * np.arange(len(rogers))
    later_rows = parameters.follows("tables")
    stable = stable_population(growth, baseline.rogers[0])
    notices += stable_notices(stable, rates)
    ratios = np.broadcast_to(stable.part_ratios[:, None, None], rates.axes.shape)
    result = Projection(
        name=baseline.parameters.name,
        illustrative=baseline.parameters.illustrative,
        projection=projection_table(rogers, rates),
        leslie=projection_table(leslie_projection(rates, years, ahead), rates),
        life_table=cast(Any, lives.whole),
        life_expectancy=cast(Any, lives.expectancy),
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
        areas=baseline.dataset.areas if baseline.dataset else NO_AREAS,
        rates=each_year(rates, ahead),
        states=states,
        groups=projected_groups(rates, years, ahead),
    )
    with result_folder("project", baseline, settings) as folder:
        if folder:
            folder.write_table("life_table.csv", lives.own_rows() if is_short else lives.whole())
            folder.write_table("life_expectancy.csv", lives.expectancy())
            progress("Writing the results")
            folder.write_tables(vars(result) | {"quoted": Quoted.of_projection(result).table()})
            keep_rates(folder, result.rates)
            if policy:
                folder.write_text("scenario.toml", policy.to_toml())
                folder.describe(scenario=policy.model_dump(by_alias=True, exclude_defaults=True))
            chosen = settings.chosen("years smooth")
            if report:
                flags = chosen | {"base_year": base_year, "scenario": policy and "scenario.toml"}
                flags |= repeated(settings.model_copy(update={"bands": own_bands}))
                flags |= {"region": picked, "pairs": pairs or None, "own": own}
                write_report(folder, "project", result, [data], baseline.dataset, **flags)
            folder.describe(
                settings=chosen, growth_ratio=result.growth_ratio, notices=result.notices
            )
    return result
