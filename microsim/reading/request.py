"""One table to be read: which it is, what the user has said about it, and how to ask for more."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

from microsim.findings import Choice, Findings, Question
from microsim.reading.label_parsing import Name
from microsim.reading.recipe import ReadingSettings, Recipe
from microsim.reading.schema import Schema
from microsim.reading.table import Table
from microsim.reading.words import fold

_CHOICES_SHOWN = 12


@dataclass(frozen=True)
class Request:
    name: str
    schema: Schema
    findings: Findings
    settings: ReadingSettings = field(default_factory=ReadingSettings)
    recipe: Recipe = field(default_factory=Recipe)
    population: Table | None = None  # supplies the labels that the other tables may use
    importing: bool = False  # so choices are offered as flags, not as keys of dataset.toml
    is_download: bool = False  # known to be an office's own file, and not one that a user wrote
    in_parts: bool = False  # so each file may give just one of its quantities

    @property
    def insists(self) -> bool:
        return self.settings.insists(self.name)

    @property
    def regions(self) -> set[Name]:
        """The population's, once that has been read."""
        return set(self.population.labels("region")) if self.population else set()

    @cached_property
    def _named(self) -> dict[str, str]:
        return {fold(header): name for header, name in self.recipe.columns.items()}

    def told(self, header: str) -> str:
        return self._named.get(fold(header), "")

    def name_of(self, header: str) -> str:
        return self.told(header) or self.schema.column_for(header)

    def written(self, choice: Choice) -> str:
        """As the user would write it: as flags, or as keys of dataset.toml."""
        text = choice.flags if self.importing else choice.toml
        return f"{text}  ({choice.why})" if choice.why else text

    def ask(self, cause: str, choices: Iterable[Choice]) -> str:
        """A problem that ends by listing its choices, which are also kept as data."""
        question = Question(cause, tuple(choices))
        rest = len(question.choices) - _CHOICES_SHOWN
        lines = [self.written(choice) for choice in question.choices[:_CHOICES_SHOWN]]
        lines += [f"... or one of {rest:,} more"] * (rest > 0)
        where = "" if self.importing else f", under [tables.{self.name}] in dataset.toml"
        lead = f"{cause} {'Choose one' if len(lines) > 1 else 'Use this'}{where}:"
        problem = "\n  ".join([lead, *lines]) if lines else cause
        self.findings.questions[problem] = question
        return problem


def matches(text: str, pattern: str) -> bool:
    """In any case. In the pattern, * stands for any text and ? for any one character."""
    return fnmatchcase(fold(text), fold(pattern).replace("[", "[[]"))
