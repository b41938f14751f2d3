"""One table to be read: which it is, what the user has said about it, and how to ask for more."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property

from microsim.errors import InputError
from microsim.findings import Choice, Findings, Question
from microsim.notices import NoticeKind
from microsim.reading.label_parsing import Name
from microsim.reading.recipe import ReadingSettings, Recipe
from microsim.reading.schema import TRAITS, Schema
from microsim.reading.table import ParsedTable
from microsim.reading.words import fold

CHOICES_SHOWN = 12


@dataclass(frozen=True)
class Request:
    name: str
    schema: Schema
    findings: Findings
    settings: ReadingSettings = field(default_factory=ReadingSettings)
    recipe: Recipe = field(default_factory=Recipe)
    population: ParsedTable | None = None  # supplies the labels that the other tables may use
    importing: bool = False  # so choices are offered as flags, not as keys of dataset.toml
    is_download: bool = False  # known to be an office's own file, and not one that a user wrote
    in_parts: bool = False  # so each file may give just one of its quantities
    # From the names table: what results call each code or other name, by its folded text.
    names: Mapping[str, str] = field(default_factory=dict)
    beside: Mapping[str, ParsedTable] = field(default_factory=dict)  # an import's folder has these
    # Filled in while reading: the recipe's entries that had an effect, as a key and its entry...
    used: set[tuple[str, str]] = field(default_factory=set)
    years: set[int] = field(default_factory=set)  # ...and all the years that the files have

    @property
    def insists(self) -> bool:
        return self.settings.insists(self.name)

    @property
    def decimal(self) -> str | None:
        return self.recipe.decimal or self.settings.decimal

    @property
    def counts_events(self) -> bool:
        """As against people at one time, or amounts."""
        return self.schema.counts_people and self.name not in ("population", *TRAITS)

    @property
    def regions(self) -> set[Name]:
        """The population's, once that has been read."""
        return set(self.population.labels("region")) if self.population else set()

    @property
    def known_regions(self) -> set[Name]:
        """The same, or for an import those of the population that its folder already has."""
        return self.beside["population"].regions if "population" in self.beside else self.regions

    @cached_property
    def _named(self) -> dict[str, str]:
        return {fold(header): name for header, name in self.recipe.columns.items()}

    def told(self, header: str) -> str:
        return self._named.get(fold(header), "")

    def name_of(self, header: str) -> str:
        return self.told(header) or self.schema.column_for(header)

    def adds(self, name: str) -> bool:
        return fold(name) in map(fold, self.recipe.add)

    def mentions(self, name: str) -> bool:
        """Whether the recipe speaks of a column or a row of the header by this name."""
        recipe = self.recipe
        prefixes = (old.partition(":")[0] for old in recipe.labels if ":" in old)
        return fold(name) in map(fold, (*recipe.columns, *recipe.where, *recipe.add, *prefixes))

    def written(self, choice: Choice) -> str:
        """As the user would write it: as flags, or as keys of dataset.toml."""
        text = choice.flags if self.importing else choice.toml
        text += f"  ({choice.why})" * bool(choice.why)
        return text + f"\n      {choice.gives}" * bool(choice.gives)

    def ask(self, cause: str, choices: Iterable[Choice]) -> InputError:
        """An error that ends by listing its choices, which the findings also keep as data."""
        question = Question(cause, tuple(choices))
        rest = len(question.choices) - CHOICES_SHOWN
        lines = [self.written(choice) for choice in question.choices[:CHOICES_SHOWN]]
        lines += [f"... or one of {rest:,} more"] * (rest > 0)
        where = "" if self.importing else f", under [tables.{self.name}] in dataset.toml"
        lead = f"{cause} {'Choose one' if len(lines) > 1 else 'Use this'}{where}:"
        problem = "\n  ".join([lead, *lines]) if lines else cause
        self.findings.questions[problem] = question
        return InputError(problem)

    def doubt(self, place: str, text: str, *choices: Choice, unless: str = "") -> None:
        """Ask about something that looks wrong. If the user insists, every result says so."""
        if not self.insists:
            insist = Choice("insist", True, unless or "if the table is right as it is")
            raise self.ask(f"{place}: {text}", [*choices, insist])
        self.findings.note(place, f"is used as `insist` asks, though {text}", NoticeKind.GUESS)


def leave_out(regions: Iterable[object], why: str = "") -> Choice:
    return Choice("where", {"region": [f"!{name}" for name in regions]}, why)


def matches(text: str, pattern: str) -> bool:
    """In any case. In the pattern, * stands for any text and ? for any one character."""
    return fnmatchcase(fold(text), fold(pattern).replace("[", "[[]"))
