"""`forecast`: a central path with prediction intervals."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from microsim.ageing.dimensions import region_labels
from microsim.api.looking_ahead import unsimulated_notices
from microsim.api.options import explained, gathered
from microsim.api.output import finish_folder, result_folder
from microsim.api.preparation import Data, aligned, for_axes, prepare
from microsim.api.progress import Progress, silent
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.control_file import ControlSource
from microsim.assumptions.grouped import yearly_rates
from microsim.assumptions.own import Own, with_own
from microsim.assumptions.path_file import AssumptionsSource, asks_for, layer_sources
from microsim.assumptions.scenario import ScenarioSource
from microsim.data.areas import NO_AREAS
from microsim.data.load import load_dataset
from microsim.data.rates import Rates
from microsim.defaults import DRAWS
from microsim.engine.capacity import check_fit
from microsim.errors import InputError
from microsim.forecasting.intervals import (
    POPULATION,
    all_weights,
    check_draws,
    prediction_intervals,
)
from microsim.forecasting.known import history
from microsim.forecasting.past import Past
from microsim.forecasting.spreads import fit_spreads
from microsim.forecasting.thresholds import ThresholdSource, chance_table, parse_thresholds
from microsim.macro.expected import expected_values
from microsim.notices import Notice, NoticeKind, as_notices, without_kind
from microsim.report.wording import forecast_findings as wording
from microsim.report.wording.outlook import rates_ahead
from microsim.results.forecast_tables import ForecastTables
from microsim.results.kept_inputs import keep_rates
from microsim.results.known_tables import past_vital_table
from microsim.results.vital_tables import vital_of_run
from microsim.running.run_settings import RunSettings, check_settings
from microsim.tabulation.derived import BandSource, derived_notices
from microsim.tabulation.states import divided_by_states, yearly_groups

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Forecast(ForecastTables):
    """The tables have the columns of the CSV files of the same names."""

    def summary(self) -> list[str]:
        return wording.summary(self)

    def coverage(self) -> list[str]:
        """What the intervals cover, and what they do not."""
        return wording.coverage(self.intervals)

    def fan(self, region: Any = None, indicator: Any = POPULATION, **look: Any) -> "Figure":
        """A fan chart.

        Args:
            region: One name or several. By default all, or the largest.
            indicator: One of the forecast's, or a list of them for one region.
            **look: `width`, `height` and `title`.
        """
        from microsim.report.figures.fans import fans

        return fans(self.forecast, region, indicator, illustrative=self.illustrative, **look)

    def rates_chart(self, region: Any = None, **look: Any) -> "Figure":
        """Each rate's known past and assumed future, with the unusual years marked.

        Args:
            region: One name, by default the whole system. A list gives each one's net migration.
            **look: `width`, `height` and `title`.
        """
        from microsim.report.figures.timelines import assumed_rates

        tables = self.vital, self.past_vital, self.unusual
        return assumed_rates(*tables, region, illustrative=self.illustrative, **look)


@explained
@gathered(check_settings)
def forecast(
    settings: RunSettings,
    /,
    data: Data,
    years: int = 30,
    draws: int = DRAWS,
    seed: int = 1,
    assumptions: AssumptionsSource = "trend",
    scenario: ScenarioSource | None = None,
    base_year: int | None = None,
    smooth: bool = False,
    bands: BandSource = (),
    below: ThresholdSource = None,
    above: ThresholdSource = None,
    out: str | Path | None = None,
    report: bool = True,
    progress: Progress = silent,
    excel: bool = False,
    region: str | Sequence[str] = (),
    control: ControlSource = None,
    own: Own = (),
    memory: bool | None = None,
) -> Forecast:
    """Forecast each region's population and its bands of age, with 80% and 95% intervals.

    Args:
        draws: How many futures give the intervals.
        seed: The same seed gives the same futures.
        assumptions: The rates of the central path: "trend", "constant", "tables", or a file or
            DataFrame of summary paths.
        below: Thresholds to give the chance of falling below: a count for every region,
            "REGION=COUNT" or "REGION:INDICATOR=COUNT", a list of these, or counts by region.
        above: The same, for the chance of rising above.
    """
    settings = settings.changed(assumptions=layer_sources(assumptions, "trend"))
    check_draws(draws)
    years, policy = settings.years, settings.scenario
    progress("Reading the data")
    baseline, notices, past = _prepared(data, settings)
    axes, assumed, dataset = baseline.axes, baseline.parameters, baseline.dataset
    first = assumed.rates.base_year
    check_fit(axes, years, work="expected values")
    if dataset and not assumed.follows("tables"):
        dataset = history(dataset)
    past = past or (Past(dataset) if dataset else None)
    spreads = fit_spreads(dataset, past)
    past_vital = past_vital_table(dataset, past) if dataset else None
    del past  # twenty years of every table
    settings = for_axes(settings, axes)
    own_bands, areas = settings.bands, dataset.areas if dataset else NO_AREAS
    places = region_labels((*axes.regions, *areas.names))
    known = places, tuple(all_weights(baseline, first, dataset, own_bands))
    thresholds = parse_thresholds("below", below, *known) + parse_thresholds("above", above, *known)
    assumed = with_own(assumed, own)
    model = under_scenario(assumed, policy)
    notices += derived_notices(axes, first, dataset, own_bands)
    notices += unsimulated_notices(assumed, policy, years)

    with result_folder("forecast", baseline, settings) as folder:
        progress("Finding the central path")
        baseline = aligned(baseline, settings, progress)
        model.alignment = baseline.alignment
        with np.errstate(over="ignore", invalid="ignore"):
            central = expected_values(model, years)
        if not central.population.max() < 1e20:
            raise InputError("forecast: at these rates the population grows beyond any meaning.")
        steps = partial(progress, "Drawing futures")
        drawn = prediction_intervals(
            model, central, dataset, draws, settings.seed, own_bands, steps, spreads=spreads
        )
        changes = f", under the scenario '{policy.name}'" if policy else ""
        cautions = (Notice(text, NoticeKind.INTERVALS) for text in wording.cautions(drawn))
        vital, elapsed = vital_of_run(model, baseline.rogers, central), np.arange(years + 1)
        result = Forecast(
            name=assumed.name,
            illustrative=assumed.illustrative,
            basis=f"rates that {rates_ahead(assumed)}{changes}",
            forecast=drawn.table(),
            chances=chance_table(drawn, thresholds),
            intervals=drawn,
            notices=as_notices(baseline.notices, notices, cautions),
            vital=vital,
            past_vital=vital[:0] if past_vital is None else past_vital,
            areas=areas,
            rates=yearly_rates(model, years),
            states=divided_by_states(central.by_age_group(), elapsed, central) if own else None,
            groups=yearly_groups(central),
        )
        if folder is None:
            return result
        progress("Writing the results")
        folder.write_table("forecast.csv", result.forecast)
        keep_rates(folder, result.rates)
        folder.write_tables({"vital": result.vital, "past_vital": result.past_vital})
        folder.write_tables({"states": result.states, "groups": result.groups})
        if thresholds:
            folder.write_table("chances.csv", result.chances)
        if policy:
            folder.write_text("scenario.toml", policy.to_toml())
        folder.describe(
            settings=settings.chosen("years seed smooth draws"),
            summary=result.summary(),
            intervals_cover=result.coverage(),
        )
        asked = [word for threshold in thresholds for word in threshold.flag()]
        finish_folder(folder, "forecast", result, settings, [data, *asked], dataset)
    return result


def _prepared(data: Data, settings: RunSettings) -> tuple[Calibration, list[str], Past | None]:
    """For the trend, later rows are dropped before anything is estimated."""
    trend = asks_for(settings.assumptions, "trend") and not asks_for(settings.assumptions, "tables")
    if not trend or isinstance(data, Rates | Assumptions):
        return prepare(data, settings), [], None
    dataset = load_dataset(data, settings.base_year)
    known = history(dataset)
    past = None if settings.smooth else Past(known)
    baseline = prepare(known, settings, past)
    # The trend's own notices say which years it took.
    notices = without_kind(baseline.notices, NoticeKind.EARLIER_ROWS)
    return replace(baseline, notices=notices), wording.left_out(dataset, known), past
