"""What reading turned up. Problems are gathered, so that one pass reports them all."""

from collections.abc import Callable, Sequence
from typing import ParamSpec, SupportsFloat, TypeVar

from numpy.typing import NDArray

from microsim.data.choices import AmbiguousError, Question
from microsim.errors import InputError
from microsim.notices import Notice, NoticeKind
from microsim.numbers import number

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_SHOWN = 10  # problems of one kind that are spelled out for each table
_MOST_PROBLEMS = 200


class Findings:
    def __init__(self) -> None:
        self.problems: list[str] = []
        self.questions: dict[str, Question] = {}  # by the problem that asks each
        self._notices: dict[tuple[str, str, NoticeKind], float | None] = {}

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Each has the values `place`, such as a file, and `text`, which is said of that place."""
        notices = []
        for (place, text, kind), count in self._notices.items():
            text = text if count is None else text.replace("{n}", figure(count), 1)
            notices.append(Notice(f"{place}: {text}", kind, place=place, text=text))
        return tuple(notices)

    def note(self, place: str, text: str, kind: NoticeKind = NoticeKind.REMARK) -> None:
        self._notices[place, text, kind] = None

    def count(
        self, place: str, text: str, amount: SupportsFloat, kind: NoticeKind = NoticeKind.REMARK
    ) -> None:
        """Add to the figure that stands for `{n}` in a notice, which may span many years."""
        if amount:
            key = place, text, kind
            self._notices[key] = (self._notices.get(key) or 0) + float(amount)

    def attempt(
        self, step: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result | None:
        """The step's result, or None once its problems are recorded."""
        try:
            return step(*args, **kwargs)
        except InputError as error:
            self.problems.extend(error.problems)
            return None

    def raise_problems(self) -> None:
        problems = list(dict.fromkeys(self.problems))
        if (rest := len(problems) - _MOST_PROBLEMS) > 0:
            problems[_MOST_PROBLEMS:] = [f"There are {rest:,} more problems."]
        if questions := tuple(self.questions[x] for x in problems if x in self.questions):
            error = AmbiguousError(*problems)
            error.questions = questions
            raise error
        if problems:
            raise InputError(*problems)


def first_few(place: str, cases: Sequence | NDArray, describe: Callable[..., str]) -> list[str]:
    """A message for each of the first cases, and a count of the rest."""
    messages = [describe(case) for case in cases[:_SHOWN]]
    if len(cases) > _SHOWN:
        messages.append(f"{place}: has {len(cases) - _SHOWN:,} more problems like the last.")
    return messages


def refuse(place: str, cases: Sequence | NDArray, describe: Callable[..., str] = str) -> None:
    """Raise the `first_few`, if there is any case."""
    if len(cases):
        raise InputError(*first_few(place, cases, describe))


def refuse_rows(place: str, rows: Sequence[int] | NDArray, cause: str) -> None:
    refuse(place, rows, lambda row: f"{place}, row {row}: {cause}")


def figure(value: float) -> str:
    """For a message, where a user may search their file for it."""
    return number(value, minus="-")


def quoted(text: str) -> str:
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def listed(names: Sequence[str]) -> str:
    rest = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return ", ".join(map(quoted, names[:5])) + rest
