"""The parameters of the migration decision. Every default is an assumption."""

from typing import Self

from pydantic import Field, model_validator

from microsim.toml import Checked


class Behaviour(Checked):
    """How people weigh a move. Money is in years of the current mean income.

    Attributes:
        sensitivity: Change in the log odds of a move for a gain of 1. At the default, a 1% income
            gap changes a 25-year-old's odds by about 1%.
        discount_rate: A year.
        working_age: Younger children are valued as a parent of the mean age of childbearing.
        retirement_age: Earnings end.
        horizon_age: Living costs and amenities count to this age, and for at least five years.
        move_share: The share of reviews that end in a move in the base year. Its inverse caps the
            response.
        fixed_move_cost: Of any move.
        distance_cost: Per 100 km of the shortest route.
        housing_weight: The worth of a year of housing at the base year's mean level per head.
        services_weight: Likewise, of services.
        education_weight: Of education.
        health_weight: Of health care.
        culture_weight: Of culture.
        environment_weight: Of the environment.
        feedback: Whether growth crowds a region.
        workers_per_job: The people of working age whom a new job draws in ten years.
        job_elasticity: With feedback, of expected earnings to jobs per person of working age. Set
            in place of `workers_per_job`, it gives new jobs a pull that never fades.
        cost_elasticity: With feedback, of living cost to population.
        amenity_elasticity: With feedback, of amenities per head to population.
    """

    sensitivity: float = Field(default=0.06, ge=0, le=10)
    discount_rate: float = Field(default=0.05, ge=0, le=1)
    working_age: int = Field(default=15, ge=0, le=130)
    retirement_age: int = Field(default=65, ge=1, le=130)
    horizon_age: int = Field(default=85, ge=1, le=130)
    move_share: float = Field(default=0.25, ge=0.05, le=0.95)
    fixed_move_cost: float = Field(default=0.5, ge=0)
    distance_cost: float = Field(default=0.5, ge=0)

    housing_weight: float = Field(default=0.10, ge=0)
    services_weight: float = Field(default=0.04, ge=0)
    education_weight: float = Field(default=0.04, ge=0)
    health_weight: float = Field(default=0.04, ge=0)
    culture_weight: float = Field(default=0.02, ge=0)
    environment_weight: float = Field(default=0.03, ge=0)

    feedback: bool = False
    job_elasticity: float = Field(default=0.5, ge=0, le=5)
    cost_elasticity: float = Field(default=0.2, ge=0, le=5)
    amenity_elasticity: float = Field(default=0.5, ge=0, le=5)
    workers_per_job: float = Field(default=0.5, ge=0, le=2)

    @model_validator(mode="after")
    def _ages_in_order(self) -> Self:
        if self.working_age >= self.retirement_age:
            raise ValueError("working_age must be below retirement_age")
        return self
