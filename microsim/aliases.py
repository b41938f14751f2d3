"""What keeps programs working that were written for an earlier release."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

# Each old module, and where its contents are now. `Old=New` is a name that has changed too.
# A module that still exists is listed for the names that have left it.
MOVED = {
    "microsim.data.assembly.cleaning": "Year=YearTables",
    "microsim.planning.offers": "Trial=LeverTrial",
    "microsim.macro.life_table": "Intervals=AgeIntervals",
    "microsim.migration.choice": "Choice=MoveChoice",
    "microsim.report.wording.kin": "report.wording.families components.families.kin_tables "
    "carriage_notices=child_move_notices",
    "microsim.report.pages.kin": "report.pages.component_sections",
    "microsim.report.figures.sheet": "report.figures.canvas Sheet=Canvas",
    "microsim.report.wording.plan": "report.wording.plan_findings assumptions=plan_notices",
    "microsim.report.wording.alignment": "report.wording.checks results.multipliers",
    "microsim.report.wording.ageing": "report.wording.ageing_findings ageing.guard_notices",
    "microsim.ageing.pooling": "ageing.accounts Pool=ReplicatePool",
    "microsim.app.indicators": "studies.indicators Shown=MapView",
    "microsim.app.study": "studies.calibrated Study=Calibrated",
    "microsim.app.controls": "studies.levers",
    "microsim.app.levers": "studies.levers",
    "microsim.app.products": "studies.making app.state",
    "microsim.app.work": "app.background Work=BackgroundTasks",
    "microsim.planning.rounds": "Closed=ClosedCycle",
    "microsim.app.model": "app.paired_model Moment=PairedMoment",
    "microsim.app.gains": "app.tabs.person",
    "microsim.app.import_options": "app.tabs.data",
    "microsim.planning.settings": "planning.plan_file Economy=EconomyTables",
    "calibration.alignment_summary": "report.wording.checks results.multipliers",
    "calibration.arrays": "calibration.flow_arrays",
    "calibration.backtest": "forecasting.backtesting",
    "calibration.forecast": "forecasting.forecaster Forecast=ForecastPath",
    "calibration.interval_draws": "forecasting.futures",
    "calibration.interval_spreads": "forecasting.spreads Spread=RateSpread",
    "calibration.interval_thresholds": "forecasting.thresholds",
    "calibration.intervals": "forecasting.intervals",
    "calibration.known": "forecasting.known",
    "calibration.patterns": "forecasting.age_patterns",
    "calibration.scoring": "forecasting.scoring",
    "calibration.trend": "forecasting.shrinkage forecasting.migration_trend forecasting.past "
    "forecasting.trend",
    "calibration.tuning": "forecasting.forecaster",
    "microsim.ageing.wording": "report.wording.ageing_findings ageing.guard_notices",
    "microsim.api.experiment_result": "api.experiments",
    "microsim.api.forecast_result": "api.forecasts",
    "microsim.api.summaries": "results.vital_tables api.preparation",
    "microsim.api.reports": "report.pages",
    "microsim.api.reports.common": "report.pages.common",
    **{
        f"microsim.api.reports.{name}": f"report.pages.{name}_page"
        for name in ("backtest", "decompose", "experiment", "plan", "run")
    },
    "microsim.data.choices": "findings",
    "microsim.data.files.grid": "reading.grid",
    "microsim.data.files.sources": "data.sources",
    "microsim.data.findings": "findings",
    "microsim.data.hierarchy.codes": "reading.hierarchy.region_codes",
    "microsim.data.hierarchy.matching": "reading.hierarchy.region_matching",
    "microsim.data.layout.lines": "reading.layout.row_kinds",
    "microsim.data.layout.panels": "reading.layout.grid_panels",
    "microsim.data.parsing.ages": "reading.age_parsing",
    "microsim.data.parsing.cells": "reading.grid",
    "microsim.data.parsing.checks": "reading.parsing.label_checks",
    "microsim.data.parsing.labels": "reading.label_parsing",
    "microsim.data.parsing.layout": "reading.recognition.quantities",
    "microsim.data.parsing.measures": "reading.parsing.several_measures",
    "microsim.data.parsing.numbers": "reading.number_parsing",
    "microsim.data.parsing.rows": "reading.parsing.row_parsing",
    "microsim.data.parsing.table": "reading.table Table=ParsedTable",
    "microsim.data.reading": "reading.reader",
    "microsim.data.recognition.names": "reading.layout.long reading.recognition.label_repairs",
    "microsim.data.recognition.places": "reading.recognition.place_roles",
    "microsim.data.request": "reading.request",
    "microsim.data.schema": "reading.schema",
    "microsim.data.toml": "toml",
    "microsim.data.words": "reading.words",
    "microsim.data.parsing": "reading.parsing",
    **{
        f"microsim.data.{package}{name}": f"reading.{package}{name}"
        for package, names in {
            "files": "archives cell_faults cubes delimited encoding formats frames workbook",
            "hierarchy": "levels nesting sums unlabelled",
            "layout": "long outline sheets stacking",
            "recognition": "dates facets filters further roles units",
        }.items()
        for name in ("", *(f".{name}" for name in names.split()))
    },
    "microsim.assumptions.course": "assumptions.solver Course=RateSolver",
    "microsim.assumptions.outlook": "assumptions.goals assumptions.layers Outlook=Layer",
    "microsim.assumptions.path_file": "data.plain_table read_outlook=read_layers",
    "microsim.running.jobs": "running.executor",
    "microsim.running.remote": "running.executor",
    "microsim.assumptions.pull": "assumptions.migration_goals Pulls=MigrationGoals",
    "microsim.engine.families": "components.families",
    **{
        f"microsim.engine.families.{name}": f"components.families.{name}"
        for name in ("fitting", "linking", "mothers", "parity", "raking")
    },
    "microsim.engine.families.trajectory": "components.families.kin_tables "
    "CARRIAGE=CHILD_MOVES FamilyTrajectory=Trajectory",
    "microsim.engine.rows": "engine.row_storage",
    "microsim.engine.traits": "engine.records",
    "microsim.assumptions.processes": "macro.processes",
    "microsim.assumptions.year": "macro.year",
    "microsim.engine.year": "macro.year",
    "microsim.macro.conditions": "assumptions.valuation assumptions.conditions",
    "microsim.macro.parameters": "assumptions.base Parameters=Assumptions",
    "microsim.macro.schedule": "macro.processes macro.year assumptions.calibration "
    "Schedule=Calibration Hazards=Year",
    "microsim.planning.summary": "report.wording.plan_findings assumptions=plan_notices",
    "microsim.policy.apply": "assumptions.apply schedule_for=under_scenario",
    "microsim.policy.cluster": "running.cluster",
    "microsim.policy.distributions": "assumptions.distributions",
    "microsim.policy.executor": "running.executor",
    "microsim.policy.notices": "report.wording.changes",
    "microsim.policy.replicates": "running.run_settings running.one_replicate",
    "microsim.policy.scenario": "assumptions.scenario",
    "microsim.policy.targets": "assumptions.targets",
    "microsim.api.ageing": "results.decomposition",
    "microsim.cli.main": "cli.failures",
    "microsim.cli.options": "cli.flags display results.naming",
    "microsim.engine.settings": "running.run_settings",
    "microsim.engine.draws": "engine.screening",
    "microsim.engine.records": "macro.processes",
    "microsim.engine.families.census": "components.families.family_census",
    "microsim.engine.families.keeper": "components.families",
    "microsim.engine.families.kin": "components.families.kin_counts",
    "microsim.engine.families.terms": "components.families.family_rule",
    "microsim.report.pages.regions": "report.pages.people",
    "microsim.report.workbook_layouts": "results.experiment_tables",
    "microsim.results.archive": "storage.archive",
    "microsim.results.derived": "tabulation.derived",
    "microsim.results.disk": "storage.disk",
    "microsim.results.folder": "results.manifest",
    "microsim.results.histories": "storage.history_files",
    "microsim.results.kin": "components.families.kin_tables",
    "microsim.results.replicates": "storage.trajectories",
    "microsim.results.tables": "tabulation.long_tables",
    "microsim.results.vital": "results.vital_tables",
    "microsim.results.checkpoint": "running.checkpoint",
}
# Modules that were joined or renamed within their package: each new one, and the old ones in it.
_JOINED = {
    "planning.balance": "sectors strategy",
    "planning.conclusion": "break_even",
    "planning.grants": "efficiency sizing",
    "planning.plan_tables": "tables final_tables",
    "planning.production": "constraints",
    "planning.rounds": "cycle staffing",
    "planning.supply": "commuting",
    "policy.effects": "measures kin",
    "ageing.counterfactuals": "intensities closed",
    "ageing.terms": "preston",
    "ageing.without_births": "groups",
    "ageing.dimensions": "ages periods labels",
    "ageing.intercensal": "census",
    "ageing.registers": "observed",
    "api.simulation": "run_result",
    "app.data_form": "reading intake",
    "app.displays": "panels",
    "app.page": "views",
    "app.shelf": "saved",
    "app.state": "desk",
    "app.tabs.outlook_tab": "outlook",
    "app.tabs.policies": "compare",
    "report.figures.canvas": "style",
    "report.figures.maps": "labels",
    "report.figures.selection": "tidy",
    "report.wording.changes": "scenario amounts",
    "report.wording.checks": "validation",
    "report.wording.experiment_findings": "experiment",
    "report.wording.notes": "glossary",
    "report.wording.plan_findings": "plan_outcome",
    "report.html_page": "page",
    "report.pages.backtest_page": "backtest",
    "report.pages.decompose_page": "decompose",
    "report.pages.experiment_page": "experiment",
    "report.pages.forecast_page": "forecast",
    "report.pages.plan_page": "plan plan_outcome",
    "report.pages.project_page": "project",
    "report.pages.run_page": "run",
    "report.wording.backtest_findings": "backtest",
    "report.wording.forecast_findings": "forecast",
    "cli.progress_bar": "progress",
    "data.assembly.schooling_table": "schooling",
    "data.dataset_settings": "settings",
    "engine.capacity": "memory",
    "report.excel": "workbook",
    "running.one_replicate": "replicates",
    "running.sharding": "shards",
}
MOVED |= {
    f"microsim.{new.rpartition('.')[0]}.{old}": new
    for new, olds in _JOINED.items()
    for old in olds.split()
}


def from_above(module: str) -> ModuleType:
    """A module of a higher layer, for a released method that needs one, and for nothing else.

    Low-level functions, such as `decompose_group` and `compare`, have always returned objects with
    a `summary()`, whose words are in report/. No ordinary import can give them that and keep to
    the order of the layers. A new result gets its words from a subclass in api/, as `Run` does.
    """
    return import_module(module)


def _moved_from(module: ModuleType) -> dict[str, Any]:
    names = dict(vars(module))
    for old, _, new in (entry.partition("=") for entry in MOVED[module.__name__].split()):
        home = old if old.startswith("calibration.") else f"microsim.{old}"
        found = {old: names[new]} if new else vars(import_module(home))
        names.update({name: value for name, value in found.items() if name[:2] != "__"})
    return names


class _Remaining(SourceFileLoader):
    """Loads a module that still exists, and fetches a name that has left it only when asked to."""

    def exec_module(self, module: ModuleType) -> None:
        def fetch(name: str) -> Any:
            if name[:1] != "_" and name in (names := _moved_from(module)):
                return names[name]
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        super().exec_module(module)
        vars(module)["__getattr__"] = fetch


class _Importer(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # an upgrade may leave an old package's folder
            return ModuleSpec(name, self, is_package=True)
        spec.loader = _Remaining(name, spec.origin)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(_moved_from(module))


sys.meta_path.insert(0, _Importer())
