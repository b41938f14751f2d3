"""The settings of a command, checked once where they enter and then handed on whole."""

from typing import Any

from pydantic import Field

from microsim.assumptions.calibration import Calibration
from microsim.assumptions.scenario import load_scenario
from microsim.defaults import ALPHA, CHECKPOINT_SECONDS, MARGIN
from microsim.engine.settings import ModelSettings
from microsim.toml import parse_settings

MAX_SHARDS = 10_000


class RunSettings(ModelSettings):
    """`microsim.api.options` explains each. Those typed Any are checked where they are used."""

    replicates: int = Field(default=1, ge=1, le=100_000)
    shards: int | None = Field(default=None, ge=1, le=MAX_SHARDS)
    peak_population: float | None = Field(default=None, repr=False)  # as expected, once known
    alpha: float = Field(default=ALPHA, gt=0, lt=1)
    margin: float = Field(default=MARGIN, gt=0, lt=1)
    families: bool | None = None
    memory: bool | None = None
    households: bool | None = None
    align: Any = True
    smooth: Any = False
    base_year: Any = None
    calibration: Any = Field(default=None, repr=False)
    assumptions: Any = Field(default=None, repr=False)
    control: Any = Field(default=None, repr=False)
    scenario: Any = Field(default=None, repr=False)  # a `Scenario`, once it is checked
    own: Any = Field(default=(), repr=False)
    draws: Any = None
    bands: Any = ()
    person_class: Any = None
    scheduler: Any = None
    out: Any = None
    report: Any = True
    region: Any = ()
    pairs: Any = False
    excel: Any = False
    histories: Any = False
    people: Any = False
    people_in: Any = ()
    resume: Any = False
    checkpoint_seconds: Any = CHECKPOINT_SECONDS

    def changed(self, **settings: Any) -> "RunSettings":
        """A copy with other values, which are checked."""
        return check_settings(**self.given() | settings)

    def given(self) -> dict[str, Any]:
        """Those that the command takes."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def chosen(self, names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names.split()}


def check_settings(**arguments: Any) -> RunSettings:
    """From a function's arguments, of which any that are no settings are passed over."""
    if arguments.get("person_class"):
        arguments["engine"] = "agents"
    if arguments.get("scenario") is not None:
        arguments["scenario"] = load_scenario(arguments["scenario"])
    if isinstance(saved := arguments.get("calibration"), Calibration):
        arguments["own"] = arguments.get("own") or saved.parameters.own
    return parse_settings(arguments, RunSettings, "settings")
