"""What a visitor takes away: a command's own workbook and report, and the inputs that repeat it."""

from collections.abc import Sequence
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from shutil import rmtree
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from microsim.api.experiments import experiment
from microsim.api.forecasts import forecast
from microsim.api.progress import Progress
from microsim.api.simulation import run
from microsim.app.uploads import Uploads
from microsim.assumptions.scenario import Scenario
from microsim.report.pages import command_line
from microsim.report.workbook import workbook_bytes

_COMMANDS: dict[str, Any] = {"experiment": experiment, "forecast": forecast, "run": run}


@dataclass(frozen=True)
class Order:
    """A command and all that decides its results. Equal orders give equal products."""

    command: str
    data: str
    flags: dict[str, Any]
    scenarios: tuple[Scenario, ...] = ()

    def files(self) -> list[str]:
        """The scenarios' files, named as the report names them."""
        if self.command == "experiment":
            return [f"scenarios/{n}.toml" for n in range(1, len(self.scenarios) + 1)]
        return ["scenario.toml"] * len(self.scenarios)

    def line(self) -> str:
        if self.command == "experiment":
            return command_line(self.command, [self.data, *self.files()], self.flags)
        scenario = {"scenario": next(iter(self.files()), None)}
        return command_line(self.command, [self.data], scenario | self.flags)

    def result(self, **options: Any) -> Any:
        if self.scenarios:
            several = self.command == "experiment"
            options |= {"scenarios": self.scenarios} if several else {"scenario": self.scenarios[0]}
        return _COMMANDS[self.command](self.data, **self.flags | options)


@dataclass(frozen=True, eq=False)
class Product:
    order: Order
    result: Any
    workbook: bytes = b""  # empty in a first, quick result
    report: bytes = b""


def make(order: Order, uploads: Uploads, progress: Progress) -> Product:
    out = uploads.new_folder()
    try:
        result = order.result(out=out, progress=progress)
        progress("Writing the workbook")
        report = uploads.plain((out / "report.html").read_text("utf-8"))
        return Product(order, result, workbook_bytes(out), report.encode())
    finally:
        rmtree(out, ignore_errors=True)


def uploaded(order: Order, uploads: Uploads) -> list[Path]:
    """The visitor's own folders that the order reads."""
    own = [Path(p) for p in (order.data, order.flags["assumptions"]) if uploads.owns(p)]
    return [uploads.root / p.relative_to(uploads.root).parts[0] for p in own]


def inputs(order: Order, uploads: Uploads) -> bytes:
    """A zip file, in whose folder the order's command line works."""
    return zipped(uploaded(order, uploads), order)


def zipped(folders: Sequence[Path], order: Order | None = None) -> bytes:
    content = BytesIO()
    with ZipFile(content, "w", ZIP_DEFLATED) as archive:
        for name, scenario in zip(order.files(), order.scenarios, strict=True) if order else ():
            archive.writestr(name, scenario.to_toml())
        for folder in folders:
            for path in sorted(folder.rglob("*")):
                archive.write(path, path.relative_to(folder))
    return content.getvalue()
