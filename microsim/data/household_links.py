"""Partners, mothers and fathers within one household of a sample.

A census gives each person's relationship to one reference person. That states some links, such as a
spouse's. Others are inferred from sexes and ages: which daughter a grandchild belongs to, and all
those of a person whose relationship is missing. The limits of age here are assumed.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

# The keys of `[relationships]` in reading/words. The last two live in no private household.
RELATIONSHIPS = (
    *("reference", "partner", "child", "stepchild", "parent", "parent_in_law", "sibling"),
    *("grandchild", "child_in_law", "other", "institution", "group_quarters"),
)
COLLECTIVE, MISSING = RELATIONSHIPS[-2:], ""

_LEAST_PARTNER_AGE, _ADULT = 15, 18
_WIDEST_AGE_GAP = 15  # between inferred partners
_LEAST_STATED_GAP = 10  # between a child and a stated parent; a nearer one is the parent's partner
_PARENT_GAPS = {True: range(16, 48), False: range(18, 56)}  # for an inferred mother, and father
_USUAL_PARENT_GAP = 30

Member = tuple[str, bool, int]  # a relationship, whether female, and an age
Linked = tuple[int, int, int, int, bool]  # partner, mother, father and head; whether inferred


@dataclass(eq=False)
class _Resident:
    place: int
    relationship: str
    is_female: bool
    age: int
    partner: "_Resident | None" = None
    mother: "_Resident | None" = None
    father: "_Resident | None" = None
    inferred: bool = False


@lru_cache(maxsize=2**16)
def household_links(members: tuple[Member, ...], head: int) -> list[Linked]:
    """For each member, how many places later each linked person stands, or 0 for nobody."""
    residents = [_Resident(place, *member) for place, member in enumerate(members)]
    reference = residents[head]

    def those(*relationships: str) -> list[_Resident]:
        return [x for x in residents if x.relationship in relationships and x is not reference]

    for other in those("partner")[:1]:
        if min(other.age, reference.age) >= _LEAST_PARTNER_AGE:
            other.partner, reference.partner = reference, other
    _pair(product(those("parent"), repeat=2))
    _pair(product(those("parent_in_law"), repeat=2))
    _pair(product(those("child_in_law"), those("child", "stepchild")))
    unknown = those(MISSING)
    _pair(product([reference, *unknown], unknown), at_most=1 if _are_peers(residents) else None)

    couple = [reference, *filter(None, [reference.partner])]
    for child in those("child", "stepchild"):
        _give_parents(child, couple)
    for child in (reference, *those("sibling")):
        _give_parents(child, those("parent"))
    for child in couple[1:]:
        _give_parents(child, those("parent_in_law"))
    for child in those("grandchild"):
        _infer_parents(child, those("child", "stepchild", "child_in_law"))
    for child in (*unknown, *[reference] * bool(unknown)):
        _infer_parents(child, unknown if child is reference else residents)

    def later(one: _Resident, other: _Resident | None) -> int:
        return other.place - one.place if other else 0

    return [
        (later(x, x.partner), later(x, x.mother), later(x, x.father), head - x.place, x.inferred)
        for x in residents
    ]


def _are_peers(residents: Sequence[_Resident]) -> bool:
    """Whether several adults of one generation live together, as flatmates do."""
    ages = [x.age for x in residents]
    return len(ages) > 2 and max(ages) - min(ages) <= _WIDEST_AGE_GAP


def _pair(pairs: Iterable[tuple[_Resident, ...]], at_most: int | None = None) -> None:
    """Infer couples of a woman and a man, the oldest first."""

    def likely() -> Iterator[tuple[_Resident, ...]]:
        for one, other in sorted(pairs, key=lambda pair: -min(x.age for x in pair)):
            is_free = not (one.partner or other.partner) and one.is_female != other.is_female
            near = abs(one.age - other.age) <= _WIDEST_AGE_GAP
            if is_free and near and min(one.age, other.age) >= _ADULT:
                yield one, other

    for count, (one, other) in enumerate(likely()):
        if count == at_most:
            return
        one.partner, other.partner = other, one
        one.inferred = other.inferred = True


def _give_parents(child: _Resident, parents: Iterable[_Resident]) -> None:
    """Of two mothers or two fathers, the first is linked."""
    for parent in parents:
        if parent.age - child.age >= _LEAST_STATED_GAP and parent is not child.partner:
            role = "mother" if parent.is_female else "father"
            setattr(child, role, getattr(child, role) or parent)


def _infer_parents(child: _Resident, others: Iterable[_Resident]) -> None:
    """A woman of a fitting age, or else a man, and that person's partner."""
    taken = (child.partner.mother, child.partner.father) if child.partner else ()
    fitting = [
        x
        for x in others
        if x.age - child.age in _PARENT_GAPS[x.is_female] and x not in (*taken, child.partner)
    ]
    if fitting and not (child.mother or child.father):
        parent = min(
            fitting, key=lambda x: (not x.is_female, abs(x.age - child.age - _USUAL_PARENT_GAP))
        )
        _give_parents(child, filter(None, [parent, parent.partner]))
        child.inferred = True
