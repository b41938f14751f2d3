"""Notices: what a result tells its reader about the data, the assumptions and the method.

A notice is a string, so it prints, compares and joins as one. It also has a kind and the values
that it concerns. Code that must tell notices apart tests those and never the words, so that
rewording a sentence changes nothing else.
"""

import re
from collections.abc import Iterable, Sequence
from enum import StrEnum
from itertools import chain
from typing import Any, Self


class NoticeKind(StrEnum):
    """Stored files hold these names, so a kind may be added but never renamed."""

    REMARK = "remark"  # anything that no code needs to tell apart, and so every plain string
    METHOD = "method"  # how a figure was made, with nothing assumed: it can wait in notes.txt
    GUESS = "guess"  # the reader guessed or shared out, which every result of an import repeats
    UNUSED = "unused"  # columns or labels of a table that are not used
    EARLIER_ROWS = "earlier_rows"  # a table ends before the base year, so its last rows are used
    INFERRED = "inferred"  # how the base year's migration was inferred; the trend says its own
    UNUSUAL = "unusual"  # shocks or breaks that the trend treated, with the `rows` of unusual.csv
    DOUBT = "doubt"  # a reason to doubt a projection, judged against the known years
    ESTIMATED = "estimated"  # a `parameter` of behaviour has a `value` from the data
    NOT_ESTIMATED = "not_estimated"  # the data give no estimate, so it keeps its assumed `value`
    POLICY = "policy"  # what a scenario does, and what its effect rests on
    CONTROL = "control"  # what a national control changed, with the `rows` of adjustments.csv
    INTERVALS = "intervals"  # a reason to doubt a forecast's intervals


class Notice(str):
    """A sentence for the reader, with its `kind` and its `values`, which JSON must be able to hold.

    Methods of `str` give plain strings, which have lost both.
    """

    kind: NoticeKind
    values: dict[str, Any]

    def __new__(cls, text: str, kind: NoticeKind = NoticeKind.REMARK, /, **values: Any) -> Self:
        notice = super().__new__(cls, text)
        notice.kind, notice.values = kind, values
        return notice


def as_notices(*groups: Iterable[str]) -> tuple[Notice, ...]:
    """The notices of all the groups in order, each once. A plain string becomes a remark."""
    texts = dict.fromkeys(chain(*groups))
    return tuple(text if isinstance(text, Notice) else Notice(text) for text in texts)


def of_kind(notices: Iterable[str], *kinds: NoticeKind) -> tuple[Notice, ...]:
    return tuple(notice for notice in as_notices(notices) if notice.kind in kinds)


def without_kind(notices: Iterable[str], *kinds: NoticeKind) -> tuple[Notice, ...]:
    return tuple(notice for notice in as_notices(notices) if notice.kind not in kinds)


def stored_kinds(notices: Iterable[str]) -> list[dict[str, Any]]:
    """The kind and values of each notice, for a file to keep beside their words."""
    return [
        {"kind": notice.kind, **notice.values} if isinstance(notice, Notice) else {}
        for notice in notices
    ]


def restored(texts: Sequence[str], kinds: Sequence[dict[str, Any]] | None) -> tuple[Notice, ...]:
    """A file's notices, from their words and their `stored_kinds` if it has those."""
    if kinds is None or len(kinds) != len(texts):
        return tuple(map(_released, texts))
    notices = []
    for text, stored in zip(texts, kinds, strict=True):
        values = dict(stored)
        kind = values.pop("kind", None)  # a later release may have more kinds
        known = NoticeKind(kind) if kind in list(NoticeKind) else NoticeKind.REMARK
        notices.append(Notice(text, known, **values))
    return tuple(notices)


# Earlier releases stored only the words. Those files never change, and so neither does this.
_DISTANCE = r"(?:The decay of flows with distance is not identified|The log odds of a move fall)"
_KEPT_COST = r"The assumed cost of distance, (?P<value>\S+) per 100 km, is kept\."
_RELEASED_WORDS: tuple[tuple[str, NoticeKind, dict[str, Any]], ...] = (
    (r".*: has no rows for \d+, so those of \d+ are used\.", NoticeKind.EARLIER_ROWS, {}),
    (
        r"Flows in \d+ periods give a sensitivity .*, which is used\.",
        NoticeKind.ESTIMATED,
        {"parameter": "sensitivity", "needs_sensitivity": True},
    ),
    (
        r"The log odds of a move fall by .*, which is used\.",
        NoticeKind.ESTIMATED,
        {"parameter": "distance_cost", "needs_sensitivity": True},
    ),
    (
        r"(?:The sensitivity is not identified|Flows in \d+ periods give a sensitivity)"
        r".* The assumed (?P<value>\S+) is kept\.",
        NoticeKind.NOT_ESTIMATED,
        {"parameter": "sensitivity", "needs_sensitivity": True},
    ),
    (rf"{_DISTANCE}.* {_KEPT_COST}", NoticeKind.NOT_ESTIMATED, {"parameter": "distance_cost"}),
    (
        rf"{_DISTANCE}.* {_KEPT_COST} At the assumed sensitivity, .*",
        NoticeKind.NOT_ESTIMATED,
        {"parameter": "distance_cost", "needs_sensitivity": True},
    ),
    (
        r"(?!.*(?:assumed|not used|unused|left out|, change \d+: ))(?:"
        r"Ageing terms marked '(?:sparse|coincide|cancel|offset|borrowed)': "
        r"|The census transitions of \d+ to \d+ are turned into rates, "
        r"|Trend: (?:fertility|death rates|external migration|moves between regions) "
        r"|Intervals are 95% intervals for the mean of \d+ paired replicates"
        r"|Between the steps of the Rogers projection, "
        r"|The stable population allows for emigration, "
        r"|Life expectancy is met by moving the death rates "
        r"|Single ages were joined "
        r"|.*: (?:counts are divided by the years|moves are divided by the interval) "
        r"|.*: takes its settings from ).*",
        NoticeKind.METHOD,
        {},
    ),
)


def _released(text: str) -> Notice:
    for words, kind, values in _RELEASED_WORDS:
        if found := re.fullmatch(words, text):
            figures = {name: float(figure) for name, figure in found.groupdict().items()}
            return Notice(text, kind, **values, **figures)
    return Notice(text)
