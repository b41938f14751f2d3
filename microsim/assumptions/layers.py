"""What the user chose to assume of the years ahead: layers, of which each lies on the one before.

Constant rates and the trend give every rate, so nothing can show through them. The tables' later
years and a file of summary paths give only some, and leave the rest to the layer underneath. A
national control is always the top layer.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

NAMED = ("constant", "tables", "trend")
COMPLETE = ("constant", "trend")  # these give every rate


class Point(NamedTuple):
    """One cell of a file of summary paths, or one figure of a control."""

    column: str
    region: int  # one past the last for the nation
    year: int
    value: float


@dataclass(frozen=True)
class Layer:
    """Two layers are equal if they assume the same, whatever their files are called."""

    kind: Literal["constant", "tables", "trend", "file", "control"] = "constant"
    points: tuple[Point, ...] = ()  # of a file, in order
    place: str = field(default="", compare=False)  # the file, as messages name it
    rows: tuple[int, ...] = field(default=(), compare=False)  # of the points, in that file
    under: "Layer | None" = None  # what it lies on. None stands for constant rates

    @property
    def name(self) -> str:
        return self.place or self.kind

    @property
    def stack(self) -> tuple["Layer", ...]:
        """The layers under this one, lowest first, and then itself."""
        return (*self.under.stack, self) if self.under else (self,)
