"""The settings of a run, checked once where they enter."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from microsim.data.toml import parse_settings
from microsim.limits import MAX_YEARS


class RunSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    years: int = Field(default=50, ge=1, le=MAX_YEARS)
    seed: int = Field(default=1, ge=0)
    sample: float = Field(default=1.0, gt=0, le=1)
    replicates: int = Field(default=1, ge=1, le=100_000)
    engine: Literal["arrays", "agents"] = "arrays"
    threads: int | None = Field(default=None, ge=1)


def check_settings(**settings: Any) -> RunSettings:
    return parse_settings(settings, RunSettings, "settings")
