"""Refuse what cannot fit, before the memory is taken."""

import math
from typing import Literal

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Axes
from microsim.engine.lines import GROUPS
from microsim.errors import InputError
from microsim.limits import FEW_REGIONS
from microsim.memory import available_bytes

BYTES_PER_PERSON = {"arrays": 40, "agents": 1200}
_AS_OBJECTS = 8  # a Mesa person's fields take this many times the memory of a row's
_WORTH_CHECKING = 20e6  # bytes

Work = Literal["projection", "expected values", "run"]


def table_bytes(axes: Axes, years: int, work: Work = "run") -> int:
    """Rates, projections and tallies: what some work needs however few people it has."""
    regions, sexes, groups = axes.shape
    cells = regions * sexes * (axes.open_age + 2)
    pairs = regions**2 if regions <= FEW_REGIONS else 0  # larger full tables have their own check
    matrices = 5 * pairs * sexes * groups
    yearly = cells * (8 + len(axes.qualifications)) + pairs
    numbers = {
        "projection": 16 * regions * sexes * groups * (years // axes.width + 1),
        "expected values": yearly * 2 * years,
        "run": yearly * (4 * years + GROUPS),
    }
    return 8 * (matrices + numbers[work])


def weight(assumptions: Assumptions, engine: str, scenario: bool = False) -> float:
    """The memory of a person, over that of one with no components. It counts any second model."""
    components, plain = assumptions.components, BYTES_PER_PERSON[engine]
    added = sum(component.bytes_per_person for component in components)
    twice = scenario and any(component.runs_baseline for component in components)
    own = plain + added * (_AS_OBJECTS if engine == "agents" else 1)
    return (own + (BYTES_PER_PERSON["arrays"] + added) * twice) / plain


def why_whole(assumptions: Assumptions, engine: str) -> str:
    """What ties people's lives together. Empty if nothing does."""
    needs = {
        "feedback": assumptions.behaviour.feedback,
        **{component.name: component.needs_everyone for component in assumptions.components},
        "Mesa agents": engine == "agents",
    }
    named = " and ".join(name for name, used in needs.items() if used)
    return named and f"With {named}, everyone is needed at once, so the run cannot go in shards."


def check_fit(
    axes: Axes,
    years: int,
    people: float = 0,
    sample: float = 1,
    engine: str = "arrays",
    why: str = "",
    work: Work = "run",
) -> None:
    """`people` is the whole population at its largest, and `why` the reason to hold them all."""
    tables, everyone = table_bytes(axes, years, work), people * BYTES_PER_PERSON[engine]
    needed = tables + everyone * sample
    if needed < _WORTH_CHECKING or needed <= (free := available_bytes()):
        return
    unit, size = ("GB", 1e9) if needed >= 1e9 else ("MB", 1e6)
    shortage = (
        f"This run needs about {needed / size:,.1f} {unit} of memory and {free / size:.1f} {unit} "
        "is free."
    )
    fitting = 0.9 * (free - tables) / max(everyone, 1)
    if fitting <= 0:
        raise InputError(f"{shortage} Use fewer regions, wider age groups or fewer years.")
    step = 10.0 ** (math.floor(math.log10(fitting)) - 1)
    shortage = f"{shortage} {why}".strip()
    raise InputError(f"{shortage} --sample {fitting // step * step:.2g} would fit.")


def require_room(more: float) -> None:
    if more > _WORTH_CHECKING and more > available_bytes():
        raise MemoryError
