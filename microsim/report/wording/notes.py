"""Which notices a reader must see, and which can wait in notes.txt.

Notices are plain strings, so those on method are known by their words. Every doubt falls one way:
a notice that is new, reworded or about an assumption is shown.
"""

import re
from collections.abc import Iterable

_ON_METHOD = re.compile(
    "|".join(
        (
            r"Ageing terms marked '(sparse|coincide|cancel|offset|borrowed)': .*",
            r"The census transitions of \d+ to \d+ are turned into rates, .* sex and age\.",
            r"Flows in \d+ periods give a sensitivity .*, which is used\.",
            r"The log odds of a move fall by .*, which is used\.",
            r"Trend: (fertility|death rates|external migration|moves between regions) .*",
            r"Intervals are 95% intervals for the mean of \d+ paired replicates\. .*",
            r"Between the steps of the Rogers projection, the baselines are interpolated\.",
            r"The stable population allows for emigration, but not for immigration\.",
            r"Life expectancy is met by moving the death rates along their past decline by age\.",
            r"Single ages were joined into five-year groups\.",
            r".*: counts are divided by the years that they cover\.",
            r".*: moves are divided by the interval of \d+ years\.",
            r".*: takes its settings from the dataset\.toml beside it\.",
        )
    )
)
_NEVER_FOLDED = re.compile(r"assumed|not used|unused|left out|, change \d+: ")
# Their statistics can wait, but not the fact that a value is assumed.
_FAILED_ESTIMATES = {
    "the sensitivity to gain ({})": re.compile(
        r"(?:The sensitivity is not identified|Flows in \d+ periods give a sensitivity)"
        r".* The assumed (\S+) is kept\."
    ),
    "the cost of distance ({} per 100 km)": re.compile(
        r"(?:The decay of flows with distance is not identified|The log odds of a move fall)"
        r".* The assumed cost of distance, (\S+) per 100 km, is kept\."
        r"(?: At the assumed sensitivity, distance_cost = \S+ would match the data\.)?"
    ),
}


def fold(notices: Iterable[str]) -> tuple[list[str], list[str]]:
    """The notices to show, and those on method."""
    shown: list[str] = []
    folded: list[str] = []
    assumed = []
    for notice in dict.fromkeys(notices):
        kept = [
            name.format(found[1])
            for name, pattern in _FAILED_ESTIMATES.items()
            if (found := pattern.fullmatch(notice))
        ]
        assumed += kept
        waits = kept or (_ON_METHOD.fullmatch(notice) and not _NEVER_FOLDED.search(notice))
        (folded if waits else shown).append(notice)
    if assumed:
        shown.append(f"Assumed, since the data give no usable estimate: {' and '.join(assumed)}.")
    return shown, folded
