"""Read a download with the user's flags. If that fails, try each flag before it is suggested."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from microsim.data.clean import clean_tables
from microsim.data.dataset_settings import DatasetSettings
from microsim.data.description import in_brief
from microsim.data.sources import files_named, find_sources, read_files
from microsim.errors import InputError
from microsim.findings import AmbiguousError, Choice, Findings, Question, listed
from microsim.limits import MAX_REGIONS
from microsim.reading.doubts import idle_entries
from microsim.reading.grid import Grid
from microsim.reading.reader import read_table
from microsim.reading.recognition.dates import year_ranges
from microsim.reading.request import CHOICES_SHOWN, Request
from microsim.reading.schema import schema_for
from microsim.reading.table import ParsedTable
from microsim.toml import parse_settings

Flags = Mapping[str, Any]  # the keys of a recipe, with `kind` and `fresh`
Sections = dict[str, dict[str, Any]]  # of dataset.toml, by their headings

_THIS_DOWNLOAD = ("file", "year", "imported", "assumed")  # keys that the next one does not inherit
_MOST_TRIALS, _FEWEST_TRIALS = 60, 4
_TRIAL_CELLS = 20_000_000  # in all trials together, so that a large file gets few
_LARGEST_BESIDE = 50_000_000  # bytes of a table that is read only to be compared with
_DEEPEST = 5  # questions that a trial goes on through, by the first choice that works for each
_LAST_RESORT = (
    "If the file's layout is not understood, see it with --show, and describe it with "
    "--header-rows, --label-columns and --figure-columns."
)


@dataclass(frozen=True)
class Trial:
    request: Request
    sections: Sections
    tables: Sequence[ParsedTable] = ()  # one for each year, or none if there are problems

    @property
    def question(self) -> Question:
        """The first problem, with its choices if it has any."""
        findings = self.request.findings
        return findings.questions.get(findings.problems[0], Question(findings.problems[0], ()))


@dataclass
class Download:
    """The files of one table, on their way into a folder whose dataset.toml holds `stored`."""

    paths: Sequence[Path]
    table: str
    folder: Path
    stored: dict[str, Any]
    _beside: Mapping[str, ParsedTable] = field(default_factory=dict)
    _names: Mapping[str, str] = field(default_factory=dict)
    _grids: dict[tuple, list[Sequence[Grid]]] = field(default_factory=dict)
    _trials_left: int = _MOST_TRIALS

    def read(self, flags: Flags) -> Trial:
        """Raises the first cause of a failure, with those of its choices that work."""
        self._beside, self._names = _tables_beside(self.folder, self.table)
        trial = self._try(flags)
        request, findings = trial.request, trial.request.findings
        inherited = " ".join(Choice(*x).flags for x in self._inherited(flags).items())
        origin = f"The recipe of an earlier import is inherited from dataset.toml: {inherited}."
        if trial.tables:
            if inherited:
                findings.note(trial.tables[0].place, f"{origin} --fresh drops it.")
            return trial
        text, offered = trial.question.text, trial.question.choices
        if inherited:
            text += f" {origin} To drop it, add --fresh."
            offered = (Choice("fresh", True, "to drop that recipe"), *offered)
        choices, obstacle = self._tried(offered, flags, trial)
        if not any(choice.key == "year" for choice in choices):
            choices += self._without_bad_years(flags, request)
        if obstacle and not choices:
            text += f" No flag that was tried gives a table. {obstacle}"
        elif len(set(findings.problems)) > 1:
            text += " There are more problems, which may follow from this one."
        if not choices:
            is_guessed = bool(self._grids) and not request.recipe.has_layout
            raise InputError(f"{text} {_LAST_RESORT}" if is_guessed else text)
        error = AmbiguousError(*request.ask(text, choices).problems)
        error.questions = (Question(text, tuple(choices)),)
        raise error

    def _inherited(self, flags: Flags) -> dict[str, Any]:
        """The entries of the folder's recipe that these flags leave in force, at least in part."""

        def stays(old: Any, new: Any) -> bool:
            return not _is_set(new) or (isinstance(old, Mapping) and bool(old.keys() - new.keys()))

        recipe = {} if flags.get("fresh") else self.stored.get("tables", {}).get(self.table, {})
        return {
            x: y for x, y in recipe.items() if x not in _THIS_DOWNLOAD and stays(y, flags.get(x))
        }

    def _sections(self, flags: Flags) -> Sections:
        """The sections of dataset.toml that this import sets."""
        recipe, kind = self._inherited(flags), flags.get("kind")
        for key, value in flags.items():
            if key not in ("kind", "fresh") and _is_set(value):
                value = {**recipe.get(key, {}), **value} if isinstance(value, Mapping) else value
                recipe[key] = list(value) if isinstance(value, range) else value
        sections = {f"tables.{self.table}": recipe}
        if self.table != "migration":
            if kind is not None:
                raise InputError("--kind: applies only to the migration table.")
            return sections
        stored = self.stored.get("migration", {})
        migration = {x: stored[x] for x in stored if x == "infer" or not flags.get("fresh")}
        migration |= {"kind": kind} if kind else {}
        is_setting = migration.get("kind") == "transitions" or "interval" in migration
        if "interval" in recipe and is_setting:
            migration["interval"] = recipe.pop("interval")
        return sections | ({"migration": migration} if migration != stored else {})

    def _try(self, flags: Flags) -> Trial:
        sections = self._sections(flags)
        stated = with_sections(self.stored, sections)
        settings = parse_settings(stated, DatasetSettings, "The flags")
        request = Request(
            self.table,
            schema_for(self.table, settings.groups),
            Findings(),
            settings,
            settings.tables[self.table],
            importing=True,
            is_download=True,
            beside=self._beside,
            names=self._names,
        )
        tables = request.findings.attempt(self._tables, request, flags)
        return Trial(request, sections, () if request.findings.problems else tables or ())

    def _files(self, request: Request) -> list[Sequence[Grid]]:
        """A small file's cells are kept for further trials. A large one's would fill the memory."""
        key = request.recipe.encoding, request.recipe.delimiter
        files = self._grids.get(key) or read_files(self.paths, request, {})
        cells = sum(len(grid.rows) * len(grid.columns) for grids in files for grid in grids)
        if self._trials_left == _MOST_TRIALS:  # and so this is the first reading
            self._trials_left = min(max(_TRIAL_CELLS // (cells + 1), _FEWEST_TRIALS), _MOST_TRIALS)
        if cells < _TRIAL_CELLS / _FEWEST_TRIALS:
            self._grids[key] = files
        return list(files)

    def _tables(self, request: Request, flags: Flags) -> list[ParsedTable]:
        table = read_table(self._files(request), request)
        if request.findings.problems:
            return []
        if not len(table.rows):
            raise InputError(f"{table.place}: has a header and no rows.")
        tables = clean_tables(table, request)
        for entry in idle_entries(request):
            if entry.key in self._inherited(flags):
                request.findings.note(table.place, f"{entry.flags} had no effect on this file.")
            else:
                text = f"{entry.flags} had no effect on it. Correct that flag, or leave it out."
                request.doubt(table.place, text, unless="to go on all the same")
        _note_limits(tables, request)
        return tables

    def _next(self, flags: Flags) -> Trial | None:
        """A further trial, unless they are used up or the flags are not valid."""
        if self._trials_left > 0:
            self._trials_left -= 1
            with suppress(InputError):
                return self._try(flags)
        return None

    def _tried(
        self, choices: Sequence[Choice], flags: Flags, failed: Trial
    ) -> tuple[list[Choice], str]:
        """The choices that lead to a table, with what it holds. Also what stops another."""
        working, obstacle = list[Choice](), ""
        for at, choice in enumerate(choices):
            if len(working) >= CHOICES_SHOWN or self._trials_left == 0:
                untried = [replace(x, gives="not tried, to save time") for x in choices[at:]]
                return working + untried, ""
            trial, further = self._followed(choice.added_to(flags), {failed.question.text})
            if trial and trial.tables:
                then = " ".join(x.flags for x in further)
                lead = f"leads to a further question; with {then} it gives" if further else "gives"
                working.append(replace(choice, gives=f"{lead} {in_brief(trial.tables)}"))
            elif self._trials_left == 0:
                working.append(replace(choice, gives="leads to a further question"))
            elif trial and not obstacle and trial.question.text != failed.question.text:
                obstacle = f"After {choice.flags} comes this: {trial.question.text}"
        return working, obstacle

    def _followed(self, flags: Flags, asked: set[str]) -> tuple[Trial | None, list[Choice]]:
        """The last trial on the way through any further questions, and the choices made."""
        trial = self._next(flags)
        if not trial or trial.tables or trial.question.text in asked or len(asked) > _DEEPEST:
            return trial, []
        for choice in trial.question.choices[:2]:
            last, further = self._followed(choice.added_to(flags), {*asked, trial.question.text})
            if last and last.tables:
                return last, [choice, *further]
        return trial, []

    def _without_bad_years(self, flags: Flags, failed: Request) -> list[Choice]:
        """The years that can be read by themselves, found by halving."""
        years = sorted(failed.years & set(failed.recipe.year or failed.years))
        self._trials_left = max(self._trials_left, 3 * len(years).bit_length())

        def trial_of(own: list[int]) -> Sequence[ParsedTable]:
            trial = self._next({**flags, "year": own})
            return trial.tables if trial else ()

        def good(own: list[int]) -> list[int]:
            halves = (own[: len(own) // 2], own[len(own) // 2 :]) if len(own) > 1 else ()
            return [x for half in halves for x in (half if trial_of(half) else good(half))]

        if len(years) < 2 or not (trial_of(years[-1:]) or trial_of(years[:1])):
            return []
        kept = good(years)
        self._trials_left += 1
        if kept == years or not kept or not (tables := trial_of(kept)):
            return []
        why = f"to leave out {', '.join(year_ranges(set(years) - set(kept)))}"
        return [Choice("year", year_ranges(kept), why, gives=f"gives {in_brief(tables)}")]


def _tables_beside(folder: Path, table: str) -> tuple[dict[str, ParsedTable], dict[str, str]]:
    """The sound tables that an import is compared with, and the folder's names of regions."""
    found, names = {}, {}
    with suppress(InputError, OSError):
        sources = find_sources(folder.absolute(), Findings())
        names = sources.names
        others = {"births", "deaths"} if table == "population" else {"population"}
        for name in sources.tables.keys() & others:
            size = sum((folder / x).stat().st_size for x in files_named(folder, name))
            if size < _LARGEST_BESIDE and (own := sources.read(name, None, Findings())).sound:
                found[name] = own
    return found, names


def _is_set(value: object) -> bool:
    return value is not None and value is not False and value not in ({}, [], ())


def with_sections(stored: dict[str, Any], sections: Sections) -> dict[str, Any]:
    whole = dict(stored)
    for name, content in sections.items():
        first, _, second = name.partition(".")
        whole[first] = {**whole.get(first, {}), second: content} if second else content
    return whole


def _note_limits(tables: Sequence[ParsedTable], request: Request) -> None:
    """What can be imported, though a run cannot use it as it is."""
    table, by_year = tables[0], [own.regions for own in tables]
    if (count := len(regions := set.union(*by_year))) > MAX_REGIONS:
        example = Choice("where", {"region": f"{min(map(str, regions))[:2]}*"}).flags
        request.findings.note(
            table.place,
            f"has {count:,} regions, and a run takes at most {MAX_REGIONS:,}. Filter them, as with "
            f"{example}, or choose a wider --level, and add --force.",
        )
    if table.name == "population" and (some := regions - set.intersection(*by_year)):
        text = (
            f"some years lack {listed(sorted(map(str, some)))}. A run needs the same regions in "
            "all: choose with --year, or join regions under [merge] in dataset.toml."
        )
        request.findings.note(table.place, text)
    if table.name in ("population", "deaths") and not any(x.labels("age") for x in tables):
        request.findings.note(table.place, "has no ages, which a run needs.")
