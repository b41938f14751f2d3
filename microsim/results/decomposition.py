"""What `decompose` returns."""

from dataclasses import dataclass
from typing import Literal

from microsim.ageing import Ageing
from microsim.display import title

Source = Literal["run", "observed", "projection"]
_SOURCES = {
    "run": "the simulated population",
    "observed": "the observed populations",
    "projection": "the Rogers projection",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Decomposition(Ageing):
    """The tables of `Ageing`, and where their population came from."""

    name: str
    source: Source
    illustrative: bool

    def summary(self) -> list[str]:
        name = title(self.name, self.illustrative)
        return [f"{name}: ageing of {_SOURCES[self.source]}.", *super().summary()]
