"""A command's result folder, and what its run.json says of the inputs."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.ageing.dimensions import region_labels
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.dataset import Dataset
from microsim.data.flow_tables import Flows
from microsim.data.rates import CHANGING
from microsim.limits import FEW_REGIONS
from microsim.notices import NoticeKind, of_kind
from microsim.parallel import together
from microsim.report.pages import write_report
from microsim.report.wording.outlook import layers_line
from microsim.results.folder import ResultFolder
from microsim.results.kept_inputs import keep_layers
from microsim.results.known_tables import UNUSUAL_FILE, unusual_table
from microsim.running.run_settings import RunSettings
from microsim.storage.archive import plain_arrays
from microsim.storage.disk import whole_file
from microsim.storage.trajectories import pack_rates

# These decide a simulation's results. The engine, the threads and the scheduler do not.
DECISIVE = "years seed sample replicates align smooth"
_INCIDENTAL = "engine threads scheduler shards resume checkpoint_seconds out report excel histories"


@contextmanager
def result_folder(
    command: str, baseline: Calibration, options: RunSettings, **inputs: Any
) -> Iterator[ResultFolder | None]:
    """None without `out`. `--resume` requires the data and `inputs` to be unchanged."""
    if options.out is None:
        yield None
        return
    assumptions = baseline.parameters
    identity: dict = {"data": baseline.data_fingerprint, "parameters": digest(assumptions)}
    if assumptions.outlook.kind != "constant":  # so that a refusal can name them
        hashed = ((x.kind, sha256(repr(x.points).encode()).hexdigest()) for x in assumptions.layers)
        identity["assumed"] = [word for layer in hashed for word in layer]
    identity["parameters"] += "".join(
        f" with {x.name}" for x in assumptions.components if x.is_simulated
    )
    if isinstance(assumptions.rates.migration, Flows):
        identity["flows"] = "pool or list"
    if assumptions.people:
        identity["people"] = assumptions.people.digest()
    if assumptions.households and assumptions.living is not None:
        identity["living"] = sha256(assumptions.living.round(9).tobytes()).hexdigest()
    if assumptions.returning.estimated:
        identity["returning"] = repr(assumptions.returning)
    folder = open_folder(options.out, command, options.excel, identity | inputs, options.resume)
    folder.describe(
        name=assumptions.name,
        illustrative=assumptions.illustrative,
        base_year=assumptions.rates.base_year,
        assumptions=assumed(assumptions),
        families=assumptions.families,
        memory=bool(assumptions.memory),
        households=assumptions.households,
        mean_income=assumptions.economy.known_income,
        input_hashes=dict(baseline.dataset.hashes) if baseline.dataset else {},
    )
    if baseline.dataset and baseline.dataset.areas:
        folder.describe(areas=baseline.dataset.areas.named(baseline.axes.regions))
    keep_layers(folder, assumptions)
    with folder:
        yield folder
        if assumptions.follows("trend"):
            folder.write_table(UNUSUAL_FILE, unusual_table(baseline.notices))
        for notice in of_kind(baseline.notices, NoticeKind.CONTROL):
            columns = ["year", "component", "without_control", "with_control"]
            folder.write_table(
                "adjustments.csv", pd.DataFrame(notice.values["rows"], columns=columns)
            )


def open_folder(
    out: str | Path, command: str, excel: bool, inputs: Any = None, resume: bool = False
) -> ResultFolder:
    return ResultFolder(out, command, inputs, resume, _add_workbook if excel else None)


def _add_workbook(work: Path, manifest: dict[str, Any]) -> None:
    from microsim.report.excel import WORKBOOK, write_workbook

    with whole_file(work / WORKBOOK) as file:
        write_workbook(file, work, manifest)


def repeated(settings: RunSettings) -> dict[str, Any]:
    """The flags of a report's command line: all of the command's that bear on its results."""
    flags = settings.given() | {"band": band_flag(settings.bands), "bands": None}
    return {
        name: value
        for name, value in flags.items()
        if name not in _INCIDENTAL.split()
        and not (value is False and getattr(RunSettings(), name) is False)  # it has no --no- form
    }


def finish_folder(
    folder: ResultFolder,
    command: str,
    result: Any,
    settings: RunSettings,
    arguments: Sequence[Any],
    dataset: Dataset | None = None,
    tables: Callable[[], None] = lambda: None,
    regions: int = 0,
    **flags: Any,
) -> None:
    """Write the notices and the report. `flags` add to those of the `settings`.

    `tables` writes any other files. With many `regions`, it does so while the report is drawn.
    """
    folder.describe(notices=result.notices)
    report = partial(write_report, folder, command, result, arguments, dataset)
    tasks = [partial(report, **repeated(settings) | flags)] if settings.report else []
    together(tables, *tasks, large=regions > FEW_REGIONS)


def band_flag(bands: Iterable[tuple[str, int, int | None]]) -> str | None:
    words = (f"{name}={first}{'+' if last is None else f'-{last}'}" for name, first, last in bands)
    return ",".join(words) or None


def assumed(parameters: Assumptions) -> dict[str, Any]:
    """For run.json: each layer's kind, with a file's name and figures. The top one is repeated."""
    names, layers = region_labels(parameters.rates.axes.regions), []
    for layer in parameters.layers:
        paths = [point._asdict() | {"region": names[point.region]} for point in layer.points]
        kept = {"paths": paths} if layer.kind == "file" else {}  # a control has too many figures
        layers.append({"kind": layer.kind} | ({"file": layer.place, **kept} if paths else {}))
    below = {"layers": layers} if len(layers) > 1 else {}
    return layers[-1] | {"summary": layers_line(parameters)} | below


def behaviour_sources(parameters: Assumptions) -> dict[str, dict[str, Any]]:
    return {
        name: {"value": value, "source": parameters.source(name)}
        for name, value in parameters.behaviour
    }


def digest(parameters: Assumptions) -> str:
    header, arrays = pack_rates(parameters.rates)
    links = sorted(parameters.graph.edges(data="distance"))
    # Wording and new defaults may change between releases, and must not stop a resume.
    behaviour = parameters.behaviour.model_dump(exclude_defaults=True)
    found = sha256(repr((header | {"notices": ()}, behaviour, links)).encode())

    def add(table: Mapping[str, Any]) -> None:
        for _, array in plain_arrays(table.items()):
            found.update(np.ascontiguousarray(array, dtype=float).data)

    for table in (arrays, parameters.economy.columns, parameters.changes, parameters.risks):
        add(table)
    if parameters.outlook.kind != "constant":  # its rates follow from the data
        for layer in parameters.layers:
            # Work begun with the first recipe for the trend cannot be finished with this one.
            kind = "trend, second recipe" if layer.kind == "trend" else layer.kind
            found.update(repr((kind, layer.points)).encode())
    else:
        for rates in parameters.ahead:
            add({name: getattr(rates, name) for name in CHANGING})
    return found.hexdigest()
