"""What study.toml says. A `Study` never changes: each edit gives a new one, which is checked."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any, Self

import tomli_w
from pydantic import Field, field_validator

from microsim.assumptions.layers import NAMED
from microsim.assumptions.scenario import Scenario
from microsim.data.history_rules import HistoryRules
from microsim.data.sources import example_names
from microsim.limits import MAX_YEARS
from microsim.reading.recipe import Recipe
from microsim.report.wording.outlook import subject
from microsim.studies.levers import PolicyDraft, StudyPart
from microsim.toml import readable_up_to

STUDY_FORMAT = 1
Answer = dict[str, Any]  # keys of an import's recipe that were chosen together
_SHARED = ("sensitivity", "feedback")  # the study's own hold for every policy
_MONEY, _VARIED = ("currency", "mean_income"), ("assumptions", "figures", "control")
_ANSWERED = {*Recipe.model_fields, "kind"} - {"file", "imported", "assumed"}


class AssumedFigure(StudyPart):
    """A typed figure, which means what a cell of a file of summary paths does."""

    column: str
    region: str = ""  # for all together
    year: int
    value: float

    def describe(self) -> str:
        what = f"{subject(self.column).capitalize()}, {self.region or 'all regions'}"
        return f"{what}: {self.value:,.10g} by {self.year}"


class Variant(StudyPart):
    name: str = Field(min_length=1)
    assumptions: tuple[str, ...] = ()
    figures: tuple[AssumedFigure, ...] = ()
    control: str | None = None


class Upload(StudyPart):
    name: str  # as the user's browser gave it
    path: str
    holds: str = ""  # a table's name, another kind of file, or nothing yet


class Study(StudyPart):
    """The manual's page on studies explains each key. Paths start from the study's folder."""

    format: Annotated[int, readable_up_to(STUDY_FORMAT)] = STUDY_FORMAT
    data: str
    base_year: int | None = None
    years: int = Field(default=30, ge=1, le=MAX_YEARS)
    history: HistoryRules | None = None  # in place of the data set's own
    assumptions: tuple[str, ...] = ()  # layers, lowest first, which lie on constant rates
    figures: tuple[AssumedFigure, ...] = ()  # a further layer
    control: str | None = None  # a national projection, which the regions must add up to
    variants: tuple[Variant, ...] = ()

    sensitivity: float | None = Field(default=None, ge=0)
    feedback: bool = False
    families: bool | None = None
    memory: bool | None = None
    households: bool | None = None
    sample: float | None = Field(default=None, gt=0, le=1)
    seed: int = Field(default=1, ge=0)
    replicates: int = Field(default=5, ge=0)

    draft: PolicyDraft = PolicyDraft()
    policies: tuple[Scenario, ...] = ()
    not_compared: tuple[str, ...] = ()
    currency: str = Field(default="", max_length=30)
    mean_income: float | None = Field(default=None, gt=0)

    # The user's own files, from which the app makes a folder of `data` when they say so.
    uploads: tuple[Upload, ...] = ()
    answers: dict[str, tuple[Answer, ...]] = Field(default_factory=dict)  # by table
    settings: str = ""  # the text of their dataset.toml
    from_browser: bool = False  # whether policies that a browser had kept have been taken in

    @field_validator("variants", "policies", "uploads")
    @classmethod
    def _named_once(cls, entries: tuple[Any, ...]) -> tuple[Any, ...]:
        names = [each.name for each in entries]
        for name in (name for name in names if names.count(name) > 1):
            raise ValueError(f"two are named '{name}'. Give each its own name")
        return entries

    @field_validator("answers")
    @classmethod
    def _of_a_recipe(cls, answers: dict[str, tuple[Answer, ...]]) -> Any:
        for key in {key for own in answers.values() for each in own for key in each} - _ANSWERED:
            raise ValueError(f"'{key}' is no option of an import")
        return {table: own for table, own in answers.items() if own}

    def to_toml(self) -> str:
        stated = {"format": self.format, "data": self.data, "years": self.years, "seed": self.seed}
        keys = stated | self.model_dump(by_alias=True, exclude_defaults=True)
        return tomli_w.dumps(keys, multiline_strings=False)

    def paths(self) -> list[str]:
        found: list[str] = []
        self.with_paths(lambda path: found.append(path) or path)  # type: ignore[func-returns-value]
        return found

    def with_paths(self, moved: Callable[[str], str]) -> Self:
        """With another path for each file and folder that it names."""

        def layers(own: "Study | Variant") -> dict[str, Any]:
            names = [name if name in NAMED else moved(name) for name in own.assumptions]
            return {"assumptions": names, "control": own.control and moved(own.control)}

        return self.changed(
            data=self.data if self.data in example_names() else moved(self.data),
            **layers(self),
            variants=[x.changed(**layers(x)) for x in self.variants],
            uploads=[x.changed(path=moved(x.path)) for x in self.uploads],
        )

    def without_paths(self) -> Self:
        """Without the figures and files that overlay the named assumptions."""
        named = [name for name in self.assumptions if name in NAMED]
        return self.changed(assumptions=named, figures=(), control=None)

    def under(self, variant: Variant) -> Self:
        return self.changed(**{key: getattr(variant, key) for key in _VARIED})

    def with_variant(self, name: str) -> Self:
        """With its present layers kept as a variant."""
        variant = Variant(name=name, **{key: getattr(self, key) for key in _VARIED})
        return self.changed(variants=with_entry(self.variants, variant))

    def with_figure(self, figure: AssumedFigure) -> Self:
        others = (x for x in self.figures if x.changed(value=figure.value) != figure)
        return self.changed(figures=[*others, figure])

    def with_draft(self, **changes: Any) -> Self:
        return self.changed(draft=self.draft.changed(**changes))

    def policy(self, name: str) -> Scenario | None:
        return next((each for each in self.policies if each.name == name), None)

    def in_effect(self, policy: Scenario) -> Scenario:
        """A policy as it is run: with the study's sensitivity and feedback, and in its money."""
        shared = {"sensitivity": self.sensitivity, "feedback": self.feedback or None}
        behaviour = own_behaviour(policy) | {key: x for key, x in shared.items() if x is not None}
        money = {key: getattr(policy, key) or getattr(self, key) for key in _MONEY}
        return policy.model_copy(update={"behaviour": behaviour, **money})

    def opening(self, policy: Scenario, base_year: int) -> Self:
        """With that policy on the levers. Any sensitivity or feedback in it becomes the study's."""
        shared = {key: x for key, x in policy.behaviour.items() if key in _SHARED}
        draft = PolicyDraft.of(policy, base_year).changed(behaviour=own_behaviour(policy))
        return self.changed(draft=draft, **shared)

    def saving(self) -> Self:
        """With the policy on the levers saved under its name. What no lever shows of it is kept."""
        free = (f"Policy {n}" for n in range(1, len(self.policies) + 2))
        name = " ".join(self.draft.name.split()) or next(x for x in free if not self.policy(x))
        changes, kept = self.draft.changes(), self.policy(name) or Scenario(name=name)
        update = {"change": changes, "behaviour": self.draft.behaviour}
        if [x.what for x in changes] != [x.what for x in kept.change]:
            update |= {"sweep": {}, "uncertain": {}}  # which name the changes by their numbers
        saved = with_entry(self.policies, kept.model_copy(update=update))
        return self.changed(policies=saved).with_draft(name=name)


def own_behaviour(policy: Scenario) -> dict[str, Any]:
    return {key: x for key, x in policy.behaviour.items() if key not in _SHARED}


def with_entry(entries: Iterable[Any], *new: Any) -> list[Any]:
    """Each new entry takes the place of any other of its name."""
    return list({each.name: each for each in (*entries, *new)}.values())


def without(entries: Iterable[Any], gone: Any) -> list[Any]:
    return [each for each in entries if each != gone]
