"""What a component may declare: all that people have beyond a sex, an age and a region.

Ours and a user's own are subclasses of `Component`. Traits and processes become tables of rates,
which the expected values follow as the people do. Fields, links and a rule exist only in simulated
people. `microsim.engine.hooks` says what a rule may do.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from microsim.data.axes import Floats
from microsim.data.rates import Rates

# The values of something by age, sex and region: one for all; a function of (age), (age, sex) or
# (age, sex, region); either of those by region; or a table with any of those columns and a value.
Varying: TypeAlias = float | Callable[..., Any] | Mapping[str, Any] | pd.DataFrame
ByGroup = Callable[[int], np.ndarray]  # from one of the 32 groups to its people's records


@dataclass(frozen=True)
class OwnTrait:
    """Something that people have, such as a disability.

    Attributes:
        name: Its attribute on a `Person`, and its column in the results.
        states: The labels that it can take.
        shares: Each state's share among founders and immigrants, and at age 0 among the newborn: a
            list, or a function of (age), (age, sex) or (age, sex, region) that gives one. By
            default everyone starts in the first state. A column of this name in a `people` table
            gives the founders' states instead.
        risks: By state, factors on the hazards of `death`, `birth`, `review` (of where to live),
            `emigration`, `schooling` or your own processes. They act on top of the tables' rates,
            and may vary as an `OwnProcess`'s rate does.
        inherited: True if a child has its mother's state. Or, by the mother's state, the share of
            her children in each. Children of a mother whose state is not listed follow `shares`.
    """

    name: str
    states: Sequence[str]
    shares: Sequence[float] | Callable[..., Sequence[float]] | None = None
    risks: Mapping[str, Mapping[str, Varying]] = field(default_factory=dict)
    inherited: bool | Mapping[str, Mapping[str, float]] = False


@dataclass(frozen=True)
class OwnProcess:
    """Something that happens to people, and changes one of your traits.

    Attributes:
        name: Its event in the histories, and the `what` by which a scenario changes it.
        trait: The trait that it changes.
        source: The state of those at risk.
        target: The state that it leads to.
        rate: Events per person-year: a number; a function of (age), (age, sex) or (age, sex,
            region), where sex is F, M or T; a dictionary of those by region; or a DataFrame with
            a `rate` column and any of `age` (from which a row holds), `sex` and `region`.
    """

    name: str
    trait: OwnTrait
    source: str
    target: str
    rate: Varying
    # Of all that have been made, so that a scenario can refuse a mistyped `what` as it is read.
    names: ClassVar[set[str]] = set()

    def __post_init__(self) -> None:
        self.names.add(str(self.name))


class Field(NamedTuple):
    """A number that each person has. It starts at 0, and the component's rule may set it."""

    name: str
    type: str = "f8"  # NumPy's name for whole numbers of any width, such as "i4", or else "f8"
    classes: int = 1  # `Bounds` may differ for each value under this, and the last stands for more


class Link(NamedTuple):
    """A field that holds another person's key, or 0 for nobody.

    Someone under `follows_until` who starts a year in that person's region is their follower, and
    moves and emigrates with them. A person to whom others are linked follows nobody, and nobody may
    be of an age to follow two people. Linked people must be in the same group.
    """

    field: str  # "parent" is there already, and holds the mother's key
    name: str  # the attribute of a `Person` that gives the other one
    follows_until: int = 0  # years of age


class Bounds(NamedTuple):
    """The most by which a rule multiplies each rate. Events that need more would be missed."""

    # For a year in which a person keeps their region and class. It broadcasts to
    # (region, sex, class, cohort, process).
    factors: Floats
    by: str = ""  # the field whose classes those are, or "followers" for those of `engine.links`
    # Where the factor on reviews is a mean over destinations: the most for any one of them, with no
    # axis of processes. It is needed beside another rule that has a `pull`.
    highest: Floats | None = None


class Component:
    """Override what you need. Each replicate works on its own shallow copy.

    Attributes:
        name: What messages and stored files call it. By default its class's, in lower case.
        traits: Its `OwnTrait`s, each a named axis of the rates and of the expected values.
        processes: Its `OwnProcess`es.
        fields: Its `Field`s.
        links: Its `Link`s.
        references: Fields that hold the key of someone whom one does not follow, each with the
            attribute of a `Person` that gives that other person.
        fewest_in_group: How many people of a region it needs in each group, if it links people who
            meet. A small population is then kept in fewer groups.
        region_columns: Those of its `columns` that hold a region's index, or -1 for none.
        counted: How many whole numbers `count` adds to.
        bytes_per_person: The memory that it adds on the arrays engine.
        runs_baseline: Whether a scenario's model holds a model of the baseline too.
        needs_every_pair: Whether it reads `MoveChoice.shares`, which a pool or a list then fills.
        model: The `RegionalModel` that this copy works in, or None in a shard.
        kept: Arrays that it carries from year to year. Checkpoints keep them, and nothing else.
    """

    name = ""
    traits: Sequence[OwnTrait] = ()
    processes: Sequence[OwnProcess] = ()
    fields: Sequence[Field] = ()
    links: Sequence[Link] = ()
    references: Sequence[tuple[str, str]] = ()
    fewest_in_group = 0
    bytes_per_person, runs_baseline, needs_every_pair = 0, False, False
    region_columns: Sequence[str] = ()
    counted = 0
    model: Any
    kept: dict[str, np.ndarray]

    def __init_subclass__(cls) -> None:
        cls.name = cls.__dict__.get("name", cls.__name__.lower())

    # The rates. `Any` stands for the classes of the packages that build on this one.

    def declare(self, assumptions: Any) -> Any:
        """The `Assumptions` with any further changes, once its traits and processes are in them."""
        return assumptions

    def during(self, assumptions: Any, year: int) -> Any:
        """The `Assumptions` of one year ahead, where its rates change with time."""
        return assumptions

    def state_rates(self, assumptions: Any) -> tuple[str, Sequence[Rates]] | None:
        """A trait, and for each of its states the `Rates` that replace those of the `Assumptions`.

        Unlike risks, these give each state its own immigrants and destinations. One component may.
        """
        return None

    # One replicate, in the order of the calls.

    def start(self, schedule: Any) -> None:
        """Get ready, before there are any people. A checkpoint then restores `kept`."""

    def founders(self, intake: Any, sample: float) -> Any:
        """The `Intake` that makes the founders, if they are not to be drawn from the table."""
        return intake

    def revise(self, year: Any) -> Any:
        """The `Year` as it is to be lived, such as with fewer immigrants where some return."""
        return year

    def entrants(self, people: ByGroup, intake: Any, year: Any) -> ByGroup:
        """The records of a `Year`'s immigrants, or with None of the founders, with fields set.

        It may add former emigrants, whose `destination` is then `engine.records.RETURNING`.
        """
        return people

    def welcome_back(self, people: np.ndarray, year: Any) -> None:
        """Set any fields that must change in emigrants whom another component brings back."""

    def start_year(self, year: Any) -> Any:
        """The rule for this `Year`, as `microsim.engine.hooks` describes it, or None."""

    def bounds(self, year: Any) -> Bounds | None:
        """Needed if that rule has a `rate_factor` or a `pull`."""
        return None

    def observe(self, group: int, events: np.ndarray) -> None:
        """See some of the year's events, as records. Threads call this for several groups."""

    def count(self, group: int, events: np.ndarray, counts: np.ndarray) -> None:
        """Add the founders, or some of a year's events, to a group's `counted` numbers.

        Unlike `observe` it works in shards, so it may keep only what concerns this one group.
        """

    def with_counts(self, trajectory: Any, counts: Floats) -> Any:
        """The `Trajectory` with what follows from the counts, which are (founders and years, n)."""
        return trajectory

    def between_years(self) -> None:
        """Called once the founders are there, and after each year."""

    def tallies(self) -> dict[str, Floats]:
        """What it has counted so far. A `Trajectory` keeps these, and so does a result folder."""
        return {}

    def close(self) -> None:
        """Release whatever it holds."""

    # The results.

    def columns(self, records: np.ndarray, events: bool) -> dict[str, Any]:
        """What it adds to a table of people, or to one of `events`."""
        return {field.name: records[field.name] for field in self.fields}

    def describe(self, group: int) -> dict[str, Any]:
        """Further columns for the model's people now, in the order of a group's `records`."""
        return {}

    def person_attributes(self) -> dict[str, Callable[[Any], Any]]:
        """Further attributes of a Mesa `Person`, each as a function of that person."""
        return {}

    def tables(self, trajectory: Any) -> dict[str, pd.DataFrame]:
        """One replicate's tables, by the name of their file without .csv."""
        return {}

    def indicators(self, trajectory: Any, assumptions: Any) -> dict[str, Floats]:
        """Figures on which `experiment` measures effects: (every fifth year and the last, region).

        The first year is the base year, and the last region is the whole system.
        """
        return {}

    def notices(self, assumptions: Any, replicates: Sequence[Any] = ()) -> list[str]:
        """What a reader of the results must know."""
        return []

    def why_inexact(self, schedule: Any) -> str:
        """Why the expected values are not those of the simulated people. Empty if they are."""
        if not self.changes_rates:
            return ""
        return (
            f"The component {self.name} changes people's rates by a rule, which the expected "
            "values do not follow."
        )

    @property
    def changes_rates(self) -> bool:
        """Whether its rule makes people's rates differ from the tables'."""
        return bool(self.links or self._overrides("bounds"))

    @property
    def is_simulated(self) -> bool:
        """Whether it is more than tables of rates."""
        return bool(self.fields or self._overrides("start_year") or self.needs_everyone)

    @property
    def needs_everyone(self) -> bool:
        """Whether it ties lives together, so that a run cannot go in shards."""
        return bool(self.links or self._overrides("observe", "between_years", "tallies"))

    def _overrides(self, *methods: str) -> bool:
        return any(getattr(type(self), name) is not getattr(Component, name) for name in methods)
