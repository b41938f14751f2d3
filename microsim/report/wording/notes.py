"""Which notices a reader must see, and which can wait in notes.txt."""

from collections.abc import Iterable

from microsim.notices import NoticeKind, of_kind, without_kind

_CAN_WAIT = (NoticeKind.METHOD, NoticeKind.ESTIMATED, NoticeKind.NOT_ESTIMATED)
_PARAMETERS = {
    "sensitivity": "the sensitivity to gain ({:g})",
    "distance_cost": "the cost of distance ({:g} per 100 km)",
}


def fold(notices: Iterable[str]) -> tuple[list[str], list[str]]:
    """The notices to show, and those on method."""
    notices = list(notices)
    shown: list[str] = list(without_kind(notices, *_CAN_WAIT))
    # The statistics of a failed estimate can wait, but not the fact that a value is assumed.
    assumed = [
        _PARAMETERS[notice.values["parameter"]].format(notice.values["value"])
        for notice in of_kind(notices, NoticeKind.NOT_ESTIMATED)
    ]
    if assumed:
        shown.append(f"Assumed, since the data give no usable estimate: {' and '.join(assumed)}.")
    return shown, list(of_kind(notices, *_CAN_WAIT))
