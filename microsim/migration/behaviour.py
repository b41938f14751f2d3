"""The parameters of the migration decision. Every default is an assumption."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from microsim.data.toml import Checked


class Behaviour(Checked):
    """Money is in years of the current mean income. The manual's Scenarios explains each field."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Log odds of a move per unit of expected gain.
    sensitivity: float = Field(default=0.06, ge=0, le=10)
    discount_rate: float = Field(default=0.05, ge=0, le=1)
    working_age: int = Field(default=15, ge=0, le=130)
    retirement_age: int = Field(default=65, ge=1, le=130)
    horizon_age: int = Field(default=85, ge=1, le=130)
    # The share of reviews that end in a move in the base year.
    move_share: float = Field(default=0.25, ge=0.05, le=0.95)
    fixed_move_cost: float = Field(default=0.5, ge=0)
    distance_cost: float = Field(default=0.5, ge=0)  # per 100 km of the shortest route

    # What a year of each amenity, at the base year's mean level per head, is worth.
    housing_weight: float = Field(default=0.10, ge=0)
    services_weight: float = Field(default=0.04, ge=0)
    education_weight: float = Field(default=0.04, ge=0)
    health_weight: float = Field(default=0.04, ge=0)
    culture_weight: float = Field(default=0.02, ge=0)
    environment_weight: float = Field(default=0.03, ge=0)

    feedback: bool = False
    job_elasticity: float = Field(default=0.5, ge=0, le=5)  # earnings, to jobs per worker
    cost_elasticity: float = Field(default=0.2, ge=0, le=5)  # living cost, to population
    amenity_elasticity: float = Field(default=0.5, ge=0, le=5)  # amenities per head, to population

    @model_validator(mode="after")
    def _ages_in_order(self) -> Self:
        if self.working_age >= self.retirement_age:
            raise ValueError("working_age must be below retirement_age")
        return self
