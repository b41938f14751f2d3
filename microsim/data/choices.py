"""What a user may choose where a file can be read in more than one way."""

import json
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from microsim.errors import InputError


@dataclass(frozen=True)
class Choice:
    """One key of a recipe, which is also an argument of `import_table` and a flag."""

    key: str
    value: Any
    why: str = ""  # when it is the right one

    @property
    def flags(self) -> str:
        flag = f"--{self.key.replace('_', '-')}"
        if not isinstance(self.value, Mapping):
            return flag if self.value is True else f"{flag} {shlex.quote(str(self.value))}"
        lists = {name: x if isinstance(x, list) else [x] for name, x in self.value.items()}
        return " ".join(f"{flag} {shlex.quote(f'{x}={y}')}" for x in lists for y in lists[x])

    @property
    def toml(self) -> str:
        def text(value: object) -> str:
            return json.dumps(value, ensure_ascii=False)

        if not isinstance(self.value, Mapping):
            return f"{self.key} = {text(self.value)}"
        entries = ", ".join(f"{text(name)} = {text(x)}" for name, x in self.value.items())
        return f"{self.key} = {{ {entries} }}"

    def added_to(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """The keyword arguments of `import_table` with this choice made."""
        value, earlier = self.value, arguments.get(self.key)
        if earlier and isinstance(value, Mapping):
            value = {**earlier, **value}
        elif earlier and self.key in ("add", "total_regions"):
            value = [*([earlier] if isinstance(earlier, str) else earlier), value]
        return {**arguments, self.key: value}


@dataclass(frozen=True)
class Question:
    text: str
    choices: tuple[Choice, ...]


class AmbiguousError(InputError):
    """Bad input that the user can settle, by one choice for each of `questions`."""

    questions: tuple[Question, ...] = ()
