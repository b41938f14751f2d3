"""`project`: the macro model alone."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from microsim.api.looking_ahead import unsimulated_notices
from microsim.api.options import explained, gathered
from microsim.api.output import finish_folder, result_folder
from microsim.api.preparation import Data, for_axes, prepare
from microsim.api.progress import Progress, silent
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.control_file import ControlSource
from microsim.assumptions.grouped import each_year, mean_rates_along, scenario_rates
from microsim.assumptions.own import Own, with_own
from microsim.assumptions.path_file import AssumptionsSource
from microsim.assumptions.scenario import ScenarioSource
from microsim.data.areas import NO_AREAS
from microsim.data.flow_tables import fits_in_memory, require_full_table
from microsim.errors import InputError
from microsim.macro.expected import expected_values
from microsim.macro.own_rows import cohort_count
from microsim.macro.rogers import growth_matrix, leslie_projection, rogers_projection
from microsim.macro.stable import stable_population
from microsim.notices import as_notices
from microsim.report.quoted import Quoted
from microsim.report.wording.answer import (
    APPROXIMATE_ROWS,
    OWN_ROWS,
    changing_rates,
    stable_notices,
)
from microsim.report.wording.outlook import rates_ahead
from microsim.results.kept_inputs import keep_rates
from microsim.results.projection_tables import LifeTables, Projection, leaves_out_pairs
from microsim.results.vital_tables import vital_of_projection
from microsim.running.run_settings import RunSettings, check_settings
from microsim.tabulation.derived import BandSource, derived_notices, derived_table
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
    progress("Reading the data")
    baseline = prepare(data, settings)
    settings, years, policy = for_axes(settings, baseline.axes), settings.years, settings.scenario
    assumed, rogers, notices = baseline.parameters, baseline.rogers, list(baseline.notices)
    rates, ahead, own_bands = assumed.rates, assumed.ahead, settings.bands
    growth = growth_matrix(rates)
    lives = LifeTables(rates, growth, partial(progress, "Making the life table"))
    if pairs and out is not None:
        require_full_table(lives.shape, "--pairs")
    is_short = leaves_out_pairs(rates, baseline.dataset, pairs) or not fits_in_memory(lives.shape)
    notices += [OWN_ROWS] * (is_short and out is not None)
    notices += [APPROXIMATE_ROWS] * (cohort_count(rates) < len(rates.axes.regions))
    progress("Projecting")
    notices += derived_notices(rates.axes, rates.base_year, baseline.dataset, own_bands)
    with_components, states = with_own(assumed, own), None
    notices += unsimulated_notices(with_components, policy, years)
    elapsed = rates.axes.width * np.arange(len(rogers))
    if policy or own:
        model = under_scenario(with_components, policy)
        with np.errstate(over="ignore", invalid="ignore"):
            if own:
                expected = expected_values(model, int(elapsed[-1]))
                ahead = mean_rates_along(model, expected)
            else:
                ahead = scenario_rates(model, years)
            rogers = rogers_projection(rates, years, ahead=ahead)
        if not rogers.max() < 1e30:
            raise InputError(
                f"{policy.name if policy else 'own'}: the population grows beyond any meaning."
            )
        states = divided_by_states(rogers, elapsed, expected) if own else None
    if ahead:
        notices.append(changing_rates(assumed, bool(policy)))
    steps, later_rows = rates.base_year + elapsed, assumed.follows("tables")
    stable = stable_population(growth, baseline.rogers[0])
    notices += stable_notices(stable, rates)
    ratios = np.broadcast_to(stable.part_ratios[:, None, None], rates.axes.shape)
    result = Projection(
        name=assumed.name,
        illustrative=assumed.illustrative,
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
        basis=f"rates that {rates_ahead(assumed)}",
        scenario=policy.name if policy else None,
        areas=baseline.dataset.areas if baseline.dataset else NO_AREAS,
        rates=each_year(rates, ahead),
        states=states,
        groups=projected_groups(rates, years, ahead),
    )
    with result_folder("project", baseline, settings) as folder:
        if folder is None:
            return result

        def tables() -> None:
            folder.write_table("life_table.csv", lives.own_rows() if is_short else lives.whole())
            folder.write_table("life_expectancy.csv", lives.expectancy())
            progress("Writing the results")
            folder.write_tables(vars(result) | {"quoted": Quoted.of_projection(result).table()})
            keep_rates(folder, result.rates)

        if policy:
            folder.write_text("scenario.toml", policy.to_toml())
            folder.describe(scenario=policy.model_dump(by_alias=True, exclude_defaults=True))
        folder.describe(settings=settings.chosen("years smooth"), growth_ratio=result.growth_ratio)
        dataset, regions = baseline.dataset, len(rates.axes.regions)
        finish_folder(folder, "project", result, settings, [data], dataset, tables, regions)
    return result
