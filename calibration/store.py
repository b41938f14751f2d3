"""A calibration, and the file that keeps it."""

from dataclasses import dataclass, replace
from pathlib import Path

from microsim.data.dataset import Dataset
from microsim.data.fingerprint import fingerprint
from microsim.errors import InputError
from microsim.macro.parameters import Parameters
from microsim.macro.schedule import Alignment
from microsim.migration.behaviour import Behaviour
from microsim.results.archive import Archive, write_archive
from microsim.results.replicates import pack_rates, unpack_rates

CALIBRATION_FILE = "calibration.npz"
_KIND, _FORMAT = "calibration", 1


@dataclass(frozen=True)
class Calibration:
    parameters: Parameters
    alignment: Alignment | None
    data_fingerprint: str

    @property
    def years(self) -> int:
        """How far the alignment reaches."""
        steps = len(self.alignment.multipliers) if self.alignment else 0
        return steps * self.parameters.rates.axes.width

    def save(self, path: str | Path) -> None:
        parameters = self.parameters
        header, arrays = pack_rates(parameters.rates)
        header |= {
            "data_fingerprint": self.data_fingerprint,
            "behaviour": parameters.behaviour.model_dump(),
            "estimated": sorted(parameters.estimated),
            "parameter_notices": parameters.notices,
        }
        if self.alignment:
            header["alignment_notices"] = self.alignment.notices
            arrays["multipliers"] = self.alignment.multipliers
        write_archive(Path(path), _KIND, _FORMAT, header, arrays.items())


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
            Parameters.of(rates, dataset, Behaviour(**header["behaviour"])),
            estimated=frozenset(header["estimated"]),
            notices=tuple(header["parameter_notices"]),
        )
        alignment = None
        if "alignment_notices" in header:
            alignment = Alignment(archive["multipliers"], tuple(header["alignment_notices"]))
        return Calibration(parameters, alignment, header["data_fingerprint"])
