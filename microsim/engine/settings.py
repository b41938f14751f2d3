"""The settings of a command, checked once where they enter and then handed on whole."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from microsim.defaults import ALPHA, CHECKPOINT_SECONDS, MARGIN
from microsim.limits import MAX_YEARS
from microsim.toml import parse_settings

MAX_SHARDS = 10_000


class RunSettings(BaseModel):
    """`microsim.api.options` explains each. Those typed Any are checked where they are used."""

    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)

    years: int = Field(default=50, ge=1, le=MAX_YEARS)
    seed: int = Field(default=1, ge=0)
    sample: float = Field(default=1.0, gt=0, le=1)
    replicates: int = Field(default=1, ge=1, le=100_000)
    engine: Literal["arrays", "agents"] = "arrays"
    threads: int | None = Field(default=None, ge=1)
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
        return check_settings(**dict(self) | settings)

    def chosen(self, names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names.split()}


def check_settings(**arguments: Any) -> RunSettings:
    """From a function's arguments, of which any that are no settings are passed over."""
    if arguments.get("person_class"):
        arguments["engine"] = "agents"
    return parse_settings(arguments, RunSettings, "settings")
