"""What is believed about an uncertain parameter."""

from statistics import NormalDist
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from microsim.data.axes import Floats
from microsim.toml import Strict

_NORMAL = NormalDist()


class Distribution(Strict):
    """`low` and `high` bound a uniform or a triangular, and 95% of a normal or a lognormal."""

    distribution: Literal["uniform", "triangular", "normal", "lognormal"]
    low: float
    high: float
    mode: float | None = None

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        if self.low >= self.high:
            raise ValueError("low must be below high")
        if self.distribution == "lognormal" and self.low <= 0:
            raise ValueError("a lognormal needs a low above 0")
        if (self.distribution == "triangular") != (self.mode is not None):
            raise ValueError("a triangular needs a mode, and the other distributions take none")
        if self.mode is not None and not self.low <= self.mode <= self.high:
            raise ValueError("mode must lie between low and high")
        return self

    def quantiles(self, shares: Floats) -> Floats:
        low, high = self.low, self.high
        if self.distribution == "uniform":
            return low + shares * (high - low)
        if self.mode is not None:
            rising = low + np.sqrt(shares * (high - low) * (self.mode - low))
            falling = high - np.sqrt((1 - shares) * (high - low) * (high - self.mode))
            return np.where(rising <= self.mode, rising, falling)
        position = (1 + np.vectorize(_NORMAL.inv_cdf)(shares) / _NORMAL.inv_cdf(0.975)) / 2
        if self.distribution == "normal":
            return low + position * (high - low)
        return low * (high / low) ** position
