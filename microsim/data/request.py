"""One table to be read: which it is, what the user has said about it, and how to ask for more."""

import json
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

from microsim.data.findings import Findings
from microsim.data.parsing.table import Table
from microsim.data.schema import Schema
from microsim.data.settings import DatasetSettings, Recipe
from microsim.data.words import fold

_CHOICES_SHOWN = 12


@dataclass(frozen=True)
class Request:
    name: str
    schema: Schema
    findings: Findings
    settings: DatasetSettings = field(default_factory=DatasetSettings)
    recipe: Recipe = field(default_factory=Recipe)
    population: Table | None = None  # supplies the labels that the other tables may use
    importing: bool = False  # so choices are offered as flags, not as keys of dataset.toml
    is_download: bool = False  # known to be an office's own file, and not one that a user wrote

    @property
    def insists(self) -> bool:
        return self.settings.insist or self.recipe.insist

    @cached_property
    def _named(self) -> dict[str, str]:
        return {fold(header): name for header, name in self.recipe.columns.items()}

    def told(self, header: str) -> str:
        return self._named.get(fold(header), "")

    def name_of(self, header: str) -> str:
        return self.told(header) or self.schema.column_for(header)

    def option(self, key: str, value: object, of: str | None = None) -> str:
        """A key of the recipe, as the user would write it. `of` is the entry of a key with many."""
        if self.importing:
            flag = f"--{key.replace('_', '-')}"
            text = str(value) if of is None else f"{of}={value}"
            return flag if value is True else f"{flag} {shlex.quote(text)}"
        entry, text = (json.dumps(x, ensure_ascii=False) for x in (of, value))
        return f"{key} = {text}" if of is None else f"{key} = {{ {entry} = {text} }}"

    def choose(self, options: Iterable[str]) -> str:
        """The end of a message that lists choices."""
        options = list(options)
        rest = len(options) - _CHOICES_SHOWN
        lines = options[:_CHOICES_SHOWN] + [f"... or one of {rest:,} more"] * (rest > 0)
        where = "" if self.importing else f", under [tables.{self.name}] in dataset.toml"
        lead = "Choose one" if len(lines) > 1 else "Use this"
        return f"{lead}{where}:" + "".join(f"\n  {line}" for line in lines)


def matches(text: str, pattern: str) -> bool:
    """In any case. In the pattern, * stands for any text and ? for any one character."""
    return fnmatchcase(fold(text), fold(pattern).replace("[", "[[]"))
