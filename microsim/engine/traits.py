"""What a person is, declared once.

Event records, the arrays' rows, the Mesa person, checkpoints and histories all follow from TRAITS.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.year import Year
from microsim.engine.compiling import shared
from microsim.engine.draws import QUALIFICATION, SEX, pick, uniform

NO_PARENT = 0
LAST_INSTANT = 1 - 2.0**-24  # of a year: still below 1 in single precision


class Entrant(NamedTuple):
    """A founder or an immigrant, as their table places them."""

    key: int
    birth_year: int
    birthday: float
    region: int
    sex: int
    qualification: int
    immigrant: bool


class Birth(NamedTuple):
    key: int  # the child's
    time: float
    year: Year


class Trait(NamedTuple):
    name: str
    type: str
    entrant: Callable[[Entrant], Any]
    newborn: Callable[[Birth, Any], Any]  # given the parent
    labels: str = ""  # the field of `Axes` that it indexes, if any


TRAITS = (
    Trait("key", "i8", lambda e: e.key, lambda birth, parent: birth.key),
    Trait("parent", "i8", lambda e: NO_PARENT, lambda birth, parent: parent.key),
    # As a fraction of the year.
    Trait(
        "birthday",
        "f4",
        lambda e: min(e.birthday, LAST_INSTANT),
        lambda birth, parent: min(birth.time, LAST_INSTANT),
    ),
    Trait("birth_year", "i4", lambda e: e.birth_year, lambda birth, parent: birth.year.number),
    Trait("region", "i2", lambda e: e.region, lambda birth, parent: parent.region, "regions"),
    # Founders count as born where they start.
    Trait(
        "birth_region",
        "i2",
        lambda e: -1 if e.immigrant else e.region,
        lambda birth, parent: parent.region,
        "regions",
    ),
    Trait(
        "sex",
        "u1",
        lambda e: e.sex,
        lambda b, parent: pick(b.year.sex_shares[parent.region], uniform(b.key, SEX, 0)),
        "sexes",
    ),
    Trait(
        "qualification",
        "u1",
        lambda e: e.qualification,
        lambda b, parent: pick(
            b.year.qualification_shares[
                parent.region, min(parent.qualification, b.year.qualification_shares.shape[1] - 1)
            ],
            uniform(b.key, QUALIFICATION, 0),
        ),
        "qualifications",
    ),
)
# Only runs with families keep these. Linking entrants to their mothers sets them.
FAMILY_TRAITS = (
    Trait("parity", "u1", lambda e: 0, lambda birth, parent: 0),  # children ever born
    # The date from which she can give birth again, in `microsim.engine.families.terms.TICKS`.
    Trait("rested", "i4", lambda e: 0, lambda birth, parent: 0),
)
NAMES = tuple(trait.name for trait in TRAITS)
FAMILY_NAMES = tuple(trait.name for trait in FAMILY_TRAITS)
_ALL = (*TRAITS, *FAMILY_TRAITS)
_RULES = {
    f"{who}_{trait.name}": shared(getattr(trait, who))
    for trait in _ALL
    for who in ("entrant", "newborn")
}


def row_type(names: tuple[str, ...], *more: tuple[str, str], align: bool = False) -> np.dtype:
    """Widest fields first, so that little is padding."""
    fields = [*((trait.name, trait.type) for trait in _ALL if trait.name in names), *more]
    return np.dtype(sorted(fields, key=lambda field: -np.dtype(field[1]).itemsize), align=align)


def setter(title: str, arguments: str, value: str, names: tuple[str, ...] = NAMES) -> Any:
    """A shared function that sets each trait of a record to `value`, with its name for `{}`.

    Numba cannot loop over the fields of a record, so the function is written out.
    """
    scope = {"__name__": __name__, **_RULES}
    lines = (f"\n    target['{name}'] = {value.format(name)}" for name in names)
    exec(f"def {title}(target, {arguments}):{''.join(lines)}", scope)
    return shared(scope[title])
