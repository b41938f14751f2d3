"""The keys of dataset.toml."""

import unicodedata
from typing import Literal

from pydantic import Field, field_validator

from microsim.data.dataset import OpenAge
from microsim.data.history_rules import HistoryRules
from microsim.reading.recipe import (
    LAST_YEAR as LAST_YEAR,
    MigrationSettings as MigrationSettings,
    ReadingSettings,
    Recipe as Recipe,
)


class DatasetSettings(ReadingSettings):
    format: Literal[1] = 1
    name: str | None = None
    sex_ratio_at_birth: float = Field(default=1.05, ge=0.5, le=2)
    mean_age_of_mothers: float = Field(default=30, ge=22, le=36)  # where births have no ages
    open_age: OpenAge = "pooled"
    illustrative: bool = False
    families: bool = False
    memory: bool | None = None
    households: bool = False
    groups: str | None = Field(default=None, min_length=1)  # the column of population groups
    suppressed_count: float | None = Field(default=None, ge=0)
    events_in_empty_cells: Literal["refuse", "pool"] = "refuse"
    history: HistoryRules = HistoryRules()

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        return " ".join(unicodedata.normalize("NFC", name).split())
