"""The notes that go with a result: which notices a reader must see, and the terms to explain."""

import re
from collections.abc import Iterable

from microsim.notices import NoticeKind, of_kind, without_kind

_CAN_WAIT = (NoticeKind.METHOD, NoticeKind.ESTIMATED, NoticeKind.NOT_ESTIMATED)
_PARAMETERS = {
    "sensitivity": "the sensitivity to gain ({:g})",
    "distance_cost": "the cost of distance ({:g} per 100 km)",
}
# A term, the words that show that it is used, and its meaning.
_TERMS = (
    ("Baseline", "baseline", "What a scenario or a forecast is compared with."),
    (
        "Central path",
        "central",
        "The forecast if the rates do just what is assumed. The intervals lie around it.",
    ),
    (
        "Expected value",
        "expected (value|effect)",
        "What the simulation would give on average with very many people. It is calculated from "
        "the rates, so it has no sampling noise.",
    ),
    (
        "Feedback",
        "with (the )?feedback",
        "A region that fills up has fewer jobs a head and dearer living, so it draws fewer people.",
    ),
    (
        "Life expectancy",
        "life expectancy",
        "How long a newborn would live, on average, at one year's death rates.",
    ),
    (
        "Mean income",
        "mean incomes?",
        "The unit of money: one year's mean income, over all the regions in the base year.",
    ),
    (
        "Migration's effect on age",
        "migration's effect",
        "The change in mean age, less the change if nobody moved between regions or countries.",
    ),
    ("Net migration", "net migra", "People who arrive, less those who leave."),
    (
        "Prediction interval",
        "80% interval",
        "A range for what will happen. An 80% interval should be missed one time in five.",
    ),
    ("Replicate", "replicate", "One repeat of the simulation, with other luck."),
    (
        "Rogers projection",
        "rogers",
        "The standard way to carry several regions forward together: each age group in each "
        "region survives, moves and has children at given rates.",
    ),
    (
        "Sampling noise",
        "sampling noise|standard error",
        "The luck of which simulated people are born, die and move. Its usual size is the "
        "standard error. It shrinks with more people, and says nothing of future rates.",
    ),
    ("Scenario", "scenario", "A set of changes to the rates or the economy, such as a policy."),
    (
        "Sensitivity",
        "sensitivity",
        "How strongly people's moves respond to what they expect to gain by moving.",
    ),
    (
        "Total fertility",
        "total fertility",
        "The children that a woman would have in her life at one year's birth rates.",
    ),
)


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


def glossary(text: str) -> dict[str, str]:
    return {term: meaning for term, words, meaning in _TERMS if re.search(words, text, re.I)}
