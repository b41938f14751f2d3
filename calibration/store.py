"""The file that keeps a calibration."""

from dataclasses import replace
from pathlib import Path

from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Alignment, Calibration
from microsim.data.dataset import Dataset
from microsim.data.fingerprint import fingerprint
from microsim.errors import InputError
from microsim.migration.behaviour import Behaviour
from microsim.results.archive import Archive, write_archive
from microsim.results.replicates import pack_rates, unpack_rates

CALIBRATION_FILE = "calibration.npz"
_KIND, _FORMAT = "calibration", 1


def save_calibration(calibration: Calibration, path: Path) -> None:
    parameters, alignment = calibration.parameters, calibration.alignment
    header, arrays = pack_rates(parameters.rates)
    header |= {
        "data_fingerprint": calibration.data_fingerprint,
        "behaviour": parameters.behaviour.model_dump(),
        "estimated": sorted(parameters.estimated),
        "parameter_notices": parameters.notices,
    }
    if alignment:
        header["alignment_notices"] = alignment.notices
        arrays["multipliers"] = alignment.multipliers
    write_archive(path, _KIND, _FORMAT, header, arrays.items())


def load_calibration(path: str | Path, dataset: Dataset) -> Calibration:
    """`path` is the file, or the folder that `microsim calibrate` wrote."""
    path = Path(path) / CALIBRATION_FILE if Path(path).is_dir() else Path(path)
    with Archive(path, _KIND, _FORMAT) as archive:
        header, rates = archive.header, unpack_rates(archive)
        if (
            header["data_fingerprint"] != fingerprint(dataset)
            or rates.base_year != dataset.base_year
        ):
            raise InputError(
                f"{path}: was made from other data, or for another base year ({rates.base_year}). "
                "Run `microsim calibrate` on this data set."
            )
        parameters = replace(
            Assumptions.of(rates, dataset, Behaviour(**header["behaviour"])),
            estimated=frozenset(header["estimated"]),
            notices=tuple(header["parameter_notices"]),
        )
        alignment = None
        if "alignment_notices" in header:
            alignment = Alignment(archive["multipliers"], tuple(header["alignment_notices"]))
        return Calibration(parameters, alignment, data_fingerprint=header["data_fingerprint"])
