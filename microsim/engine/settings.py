"""The settings that one simulation needs. A command's `RunSettings` adds the rest."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from microsim.limits import MAX_YEARS


class ModelSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="ignore", allow_inf_nan=False)

    years: int = Field(default=50, ge=1, le=MAX_YEARS)
    seed: int = Field(default=1, ge=0)
    sample: float = Field(default=1.0, gt=0, le=1)
    engine: Literal["arrays", "agents"] = "arrays"
    threads: int | None = Field(default=None, ge=1)
