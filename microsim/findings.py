"""Notices, problems and questions for the user, gathered so that one pass reports them all."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ParamSpec, SupportsFloat, TypeVar

from numpy.typing import NDArray

from microsim.display import shell_word
from microsim.errors import InputError
from microsim.notices import Notice, NoticeKind
from microsim.numbers import number

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_SHOWN = 10  # problems of one kind that are spelled out for each table
_MOST_PROBLEMS = 200


@dataclass(frozen=True)
class Choice:
    """One key of a recipe, which is also an argument of `import_table` and a flag."""

    key: str
    value: Any
    why: str = ""  # when it is the right one
    together: tuple["Choice", ...] = ()  # further keys that must be set with this one
    gives: str = ""  # what came of trying it, such as the regions and their total

    @property
    def flags(self) -> str:
        flag = f"--{self.key.replace('_', '-')}"
        if isinstance(self.value, Mapping):
            values = [f"{name}={x}" for name, own in self.value.items() for x in _as_list(own)]
        else:
            values = _as_list(self.value)
        words = [flag if x is True else f"{flag} {shell_word(str(x))}" for x in values]
        return " ".join([*words, *(choice.flags for choice in self.together)])

    @property
    def toml(self) -> str:
        def text(value: object) -> str:
            if not isinstance(value, Mapping):
                return json.dumps(value, ensure_ascii=False)
            return "{ " + ", ".join(f"{text(name)} = {text(x)}" for name, x in value.items()) + " }"

        return " and ".join(f"{x.key} = {text(x.value)}" for x in (self, *self.together))

    def added_to(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """The keyword arguments of `import_table` with this choice made."""
        value, earlier = self.value, arguments.get(self.key)
        if earlier and isinstance(value, Mapping):
            value = {**earlier, **value}
            for name in earlier.keys() & self.value.keys() if self.key == "where" else ():
                if all(label.startswith("!") for label in _as_list(value[name])):
                    value[name] = [*_as_list(earlier[name]), *_as_list(value[name])]
        elif earlier and self.key in ("add", "total_regions", "missing"):
            value = [*_as_list(earlier), *_as_list(value)]
        arguments = {**arguments, self.key: value}
        for choice in self.together:
            arguments = choice.added_to(arguments)
        return arguments


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


@dataclass(frozen=True)
class Question:
    text: str
    choices: tuple[Choice, ...]


class AmbiguousError(InputError):
    """Bad input that the user can settle, by one choice for each of `questions`."""

    questions: tuple[Question, ...] = ()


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


def in_prose(parts: Sequence[str]) -> str:
    """Such as "A, B and C"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def listed(names: Sequence[str]) -> str:
    rest = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return ", ".join(map(quoted, names[:5])) + rest
