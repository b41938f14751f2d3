"""The file that keeps a calibration."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from calibration.estimation import estimate_parameters
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Alignment, Calibration
from microsim.assumptions.layers import Layer, Point
from microsim.data.dataset import Dataset
from microsim.data.fingerprint import fingerprint
from microsim.data.flow_tables import Flows
from microsim.data.rates import CHANGING, Rates
from microsim.errors import InputError, note
from microsim.migration.behaviour import Behaviour
from microsim.migration.returning import ReturnRates
from microsim.notices import restored, stored_kinds
from microsim.storage.archive import Archive, write_archive
from microsim.storage.trajectories import pack_rates, unpack_rates

CALIBRATION_FILE = "calibration.npz"
# A file has the lowest version that can hold it, so that older releases open what they can.
# 1 has constant rates. 2 adds one layer on them. 3 adds more layers, and the present trend.
# 4 adds rates of moving that are a pool or a list of pairs. 5 adds memory.
_KIND, _FORMAT = "calibration", 5
# A file that has no `smoothed` says so in this notice alone.
_RELEASED_SMOOTHING = (
    "Sparse flows are smoothed towards a gravity model and a Rogers-Castro age schedule, so a "
    "pair with no recorded movers has a small rate."
)
_EARLIER_TREND = (
    "The calibration was saved by a release that estimated the trend differently. The present "
    "trend is used, and so the alignment is fitted again."
)


def save_calibration(calibration: Calibration, path: Path) -> None:
    parameters = calibration.parameters.before_own or calibration.parameters
    alignment = calibration.alignment
    if calibration.parameters.own:
        note(
            f"{path}: a file cannot hold your own components, so pass `own` again when you use it."
        )
    header, arrays = pack_rates(parameters.rates)
    behaviour = parameters.behaviour.model_dump()
    if behaviour["workers_per_job"] == Behaviour().workers_per_job:
        del behaviour["workers_per_job"]  # older releases would refuse it
    header |= {
        "data_fingerprint": calibration.data_fingerprint,
        "behaviour": behaviour,
        "estimated": sorted(parameters.estimated),
        "parameter_notices": parameters.notices,
        # Older releases pass over these.
        "notice_kinds": stored_kinds(parameters.notices),
        "smoothed": parameters.rates.smoothed,
    }
    if parameters.families != bool(calibration.dataset and calibration.dataset.families):
        header["families"] = parameters.families  # a default only, which older releases pass over
    if parameters.households != bool(calibration.dataset and calibration.dataset.households):
        header["households"] = parameters.households
    if alignment:
        header["alignment_notices"] = alignment.notices
        arrays["multipliers"] = alignment.multipliers
    version = 1
    if (top := parameters.outlook).kind != "constant":
        header["outlook"] = asdict(top)
        version = 3 if top.under or top.kind in ("trend", "control") else 2
    if isinstance(parameters.rates.migration, Flows):
        version = 4
    header["memory"] = parameters.memory
    if parameters.memory:
        header["returning"], version = asdict(parameters.returning), 5
    write_archive(path, _KIND, version, header, arrays.items())


def load_calibration(path: str | Path, dataset: Dataset) -> Calibration:
    """`path` is the file, or the folder that `microsim calibrate` wrote.

    The file names its assumptions, and `prepare` works out their rates as far as a run needs them.
    """
    path = Path(path) / CALIBRATION_FILE if Path(path).is_dir() else Path(path)
    with Archive(path, _KIND, _FORMAT) as archive:
        header, rates = archive.header, unpack_rates(archive)
        mark = fingerprint(dataset)
        is_older = header["data_fingerprint"] != mark and header["format"] < 4
        if is_older and (same := _held_as_now(rates, dataset, header["parameter_notices"])):
            rates, header["data_fingerprint"] = same, mark
        if header["data_fingerprint"] != mark or rates.base_year != dataset.base_year:
            raise InputError(
                f"{path}: was made from other data, or for another base year ({rates.base_year}). "
                "Run `microsim calibrate` on this data set."
            )
        notices = restored(header["parameter_notices"], header.get("notice_kinds"))
        rates = replace(rates, smoothed=header.get("smoothed", _RELEASED_SMOOTHING in notices))
        parameters = replace(
            Assumptions.of(rates, dataset, Behaviour(**header["behaviour"])),
            estimated=frozenset(header["estimated"]),
            notices=notices,
            families=header.get("families", dataset.families),
            households=header.get("households", dataset.households),
            memory=header.get("memory", False),  # an earlier release's was made without it
        )
        if returning := header.get("returning"):
            returning["estimated"] = tuple(returning["estimated"])
            parameters = replace(parameters, returning=ReturnRates(**returning))
        if saved := header.get("outlook"):
            parameters = replace(parameters, outlook=_layer(saved))
        alignment = None
        if header["format"] < 3 and parameters.follows("trend"):
            parameters = replace(parameters, notices=(*notices, _EARLIER_TREND))
        elif "alignment_notices" in header:
            alignment = Alignment(archive["multipliers"], tuple(header["alignment_notices"]))
        return Calibration(parameters, alignment, data_fingerprint=header["data_fingerprint"])


def _held_as_now(saved: Rates, dataset: Dataset, notices: list[str]) -> Rates | None:
    """`saved`, with the data's own pool or list if it is the full table of that.

    Releases that held every table in full made their fingerprints from it. Where the data now give
    a pool or a list, the rates themselves show whether they are the same data.
    """
    events, smooth = dataset.migration, _RELEASED_SMOOTHING in notices
    if not (events and isinstance(events.in_force(dataset.base_year), Flows)):
        return None
    now = estimate_parameters(dataset, smooth).rates
    pairs = ((getattr(saved, name), getattr(now, name)) for name in ("population", *CHANGING))
    if saved.axes != now.axes or not all(np.allclose(*x, rtol=1e-7, atol=1e-12) for x in pairs):
        return None
    return replace(saved, migration=now.migration)


def _layer(saved: dict[str, Any]) -> Layer:
    points = tuple(Point(*point) for point in saved["points"])
    under = _layer(saved["under"]) if saved.get("under") else None
    return Layer(saved["kind"], points, saved["place"], tuple(saved["rows"]), under)
