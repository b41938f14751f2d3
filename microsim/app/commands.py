"""Run a command for its workbook and report, and pack the inputs that repeat it."""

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
from microsim.assumptions.path_file import layer_sources
from microsim.assumptions.scenario import Scenario
from microsim.report.pages import command_line
from microsim.report.workbook import workbook_bytes

_COMMANDS: dict[str, Any] = {"experiment": experiment, "forecast": forecast, "run": run}


@dataclass(frozen=True)
class CommandCall:
    """A command and all that decides its results. Equal calls give equal outputs."""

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
class CommandOutput:
    call: CommandCall
    result: Any
    workbook: bytes = b""  # empty in a first, quick result
    report: bytes = b""


def run_with_files(call: CommandCall, uploads: Uploads, progress: Progress) -> CommandOutput:
    out = uploads.new_folder()
    try:
        result = call.result(out=out, progress=progress)
        progress("Writing the workbook")
        report = uploads.plain((out / "report.html").read_text("utf-8"))
        return CommandOutput(call, result, workbook_bytes(out), report.encode())
    finally:
        rmtree(out, ignore_errors=True)


def uploaded(call: CommandCall, uploads: Uploads) -> list[Path]:
    """The visitor's own folders that the call reads."""
    sources = (call.data, *layer_sources(call.flags["assumptions"]))
    own = [Path(source) for source in sources if uploads.owns(source)]
    return [uploads.root / p.relative_to(uploads.root).parts[0] for p in own]


def inputs(call: CommandCall, uploads: Uploads) -> bytes:
    """A zip file, in whose folder the call's command line works."""
    return zipped(uploaded(call, uploads), call)


def zipped(folders: Sequence[Path], call: CommandCall | None = None) -> bytes:
    content = BytesIO()
    with ZipFile(content, "w", ZIP_DEFLATED) as archive:
        for name, scenario in zip(call.files(), call.scenarios, strict=True) if call else ():
            archive.writestr(name, scenario.to_toml())
        for folder in folders:
            for path in sorted(folder.rglob("*")):
                archive.write(path, path.relative_to(folder))
    return content.getvalue()
