"""The notices that say which terms of a decomposition are rough, and why."""

from collections.abc import Sequence

from microsim.ageing.counterfactuals import Flags
from microsim.ageing.terms import GUARDS
from microsim.notices import Notice, NoticeKind

_GUARDS_OF_METHOD = ("sparse", "coincide", "cancel", "offset", "borrowed")
_GUARD_NOTICES = {
    "empty": "a population was empty at the start or the end, so its terms are zero",
    "no_previous": (
        "the previous period is not in the tables, so the first observed step stands in for it, "
        "and only changes since that step count as changed"
    ),
    "sparse": "some cohorts were too small to give an intensity, so the split is rough",
    "coincide": (
        "real and conventional cohorts nearly coincide, so births' effect was measured directly"
    ),
    "cancel": "the two net effects nearly cancel, so the joint effect was shared by size",
    "offset": (
        "in some cohorts net migration offsets deaths, or there was neither, so the effect was "
        "shared by size"
    ),
    "unmeasured": (
        "the tables give one figure of net migration for the period and the one before it, so its "
        "change is unknown and the split of the changed part is left blank"
    ),
    "no_flows": (
        "nobody arrives or leaves, so migration's effect is zero; where the tables list no "
        "migrants, that is an assumption and not a finding"
    ),
    "borrowed": (
        "migration emptied some cohorts, so the projection without it gives them the whole "
        "system's rates"
    ),
    "dies_out": "without migration nobody would be left, so its effect has no measure",
}


def guard_notices(regions: Sequence[str], guards: Flags) -> list[str]:
    """What a reader of the tables needs to know. `regions` ends with the total."""
    notices: list[str] = [
        Notice(
            f"Ageing terms marked '{name}': {text}.",
            NoticeKind.METHOD if name in _GUARDS_OF_METHOD else NoticeKind.REMARK,
        )
        for name, text in _GUARD_NOTICES.items()
        if guards[..., GUARDS.index(name)].any()
    ]
    if regions[-1] != "All":
        notices.append(f"A region is called 'All', so the whole system is '{regions[-1]}'.")
    return notices
