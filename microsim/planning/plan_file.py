"""What a plan file may say. Its names are checked against the data later, by `find_name`."""

# ruff: noqa: RUF012  (pydantic copies mutable defaults)
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from microsim.assumptions.scenario import Change
from microsim.data.dataset import AMENITIES
from microsim.data.dataset_settings import Recipe
from microsim.errors import InputError, suggest
from microsim.limits import MAX_AGE
from microsim.migration.behaviour import Behaviour
from microsim.reading.schema import fold
from microsim.toml import Strict, load_toml, parse_settings, readable_up_to

PLAN_FORMAT = 1
PRESENT_TECHNIQUE = "present"
TRAINING_COST = 2.0  # assumed, in years of mean income
_RECIPE_KEYS = ("file", "sheet", "where", "labels", "unit", "decimal", "encoding")
LARGEST = 1e18  # this and its inverse keep products and ratios of a plan's figures finite


def _not_tiny(number: float) -> float:
    if 0 < abs(number) < 1 / LARGEST:
        raise ValueError(f"{number:g} is too small to compute with. Check the units")
    return number


Figure = Annotated[float, Field(ge=-LARGEST, le=LARGEST), AfterValidator(_not_tiny)]
Amount = Annotated[float, Field(ge=0, le=LARGEST), AfterValidator(_not_tiny)]
Positive = Annotated[float, Field(gt=0, le=LARGEST), AfterValidator(_not_tiny)]
Instrument = Literal["attract", "retain", "both", "release", "none"]


class Site(Strict):
    """A sector in one subregion. A `new` site gives its design, and has no base-year output."""

    subregion: str
    output: Positive
    workers: dict[str, Amount]  # by qualification
    capacity: Amount | None = None
    minimum: Amount = 0
    max_wages: Amount | None = None
    provision: Positive = 1  # of an amenity: its output per head, against the other subregions'
    new: bool = False

    @field_validator("workers", mode="before")
    @classmethod
    def _one_qualification(cls, workers: Any) -> Any:
        return {"all": workers} if isinstance(workers, int | float) else workers

    @field_validator("workers")
    @classmethod
    def _staffed(cls, workers: dict[str, float]) -> dict[str, float]:
        if not any(workers.values()):
            raise ValueError("a site needs some workers")
        return workers


class Technique(Strict):
    """Another way to make a sector's product, as factors on the present coefficients."""

    name: str
    labour: Positive | dict[str, Positive] = 1.0
    inputs: Amount = 1
    capital: Amount = 1


class Sector(Strict):
    """One sector and its product. Quantities are money at the base year's prices."""

    name: str
    sites: tuple[Site, ...]  # none, for a product that the region only imports
    inputs: dict[str, Amount] = {}  # A: each product used up, per unit of output
    other_inputs: float = Field(default=0, ge=0, lt=1)  # bought outside the balance, likewise
    capital: dict[str, Amount] = {}  # B: each product invested a year, per unit of output
    personal: Amount = 0  # the base year's final consumption, which fixes the assortment
    public: Amount = 0
    amenity: str | None = None
    wages: dict[str, Positive] = {}  # by qualification, in the units of economy.csv
    wage_factor: Positive = 1  # these three compare the plan year with the base year
    productivity: Positive = 1
    price: Positive = 1
    max_imports: Amount = 0
    min_exports: Amount = 0
    technique: tuple[Technique, ...] = ()

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        _refuse_repeats("site", (site.subregion for site in self.sites))
        _refuse_repeats("technique", [PRESENT_TECHNIQUE, *(each.name for each in self.technique)])
        if not self.sites and (self.amenity or "max_imports" not in self.model_fields_set):
            raise ValueError("a sector needs sites, or max_imports if it is only imported")
        if self.amenity is None:
            if any(site.provision != 1 for site in self.sites):
                raise ValueError("only the sites of a sector with an amenity have a provision")
        elif self.amenity not in AMENITIES:
            raise ValueError(
                f"unknown amenity '{self.amenity}'. {suggest(self.amenity, AMENITIES)}"
            )
        elif self.max_imports or self.min_exports or any(site.new for site in self.sites):
            raise ValueError(
                "an amenity is used where it is made: it has no trade and no new sites"
            )
        elif not self.personal + self.public:
            raise ValueError("an amenity needs its personal or public consumption")
        return self


class EconomyTables(Strict):
    """The tables that stand in for `[[sector]]`. Each is a file, or a recipe for reading one."""

    flows: Recipe
    final_demand: Recipe | None = None
    sectors: Recipe | None = None
    employment: Recipe
    employment_unit: Positive = 1  # of the whole table's employment, in workers
    subregions: tuple[str, ...] = ()  # by default, all that `employment` lists
    growth: float = Field(default=0.03, ge=0, le=0.1)  # the most a year, of sites and of imports
    decline: float = Field(default=1, ge=0, le=1)  # the most a year, of sites
    sector: dict[str, dict[str, Any]] = {}  # keys of `Sector` that replace the tables' figures

    @field_validator("flows", "final_demand", "sectors", "employment", mode="before")
    @classmethod
    def _file_alone(cls, recipe: Any) -> Any:
        if isinstance(recipe, str | Path):
            return {"file": str(recipe)}
        if isinstance(recipe, Mapping) and (others := sorted(recipe.keys() - _RECIPE_KEYS)):
            raise ValueError(f"unknown key '{others[0]}'. {suggest(others[0], _RECIPE_KEYS)}")
        return recipe


class Limits(Strict):
    """The whole region's limits in the plan year."""

    imports: Amount | None = None
    exports: Amount | None = None
    personal_consumption: Amount | None = None
    public_consumption: Amount | None = None
    materials: Amount | None = None
    investment: Amount | None = None
    wages: Amount | None = None
    trade_deficit: Figure | None = None


class Commuters(Strict):
    origin: str
    destination: str
    qualification: str = "all"
    workers: Amount


class Labour(Strict):
    participation: float = Field(default=0.8, ge=0.01, le=1)  # of the people of working age
    dependants: float | None = Field(default=None, ge=0, le=20)  # who move with each worker
    from_outside: dict[str, Amount] = {}  # the most net recruits, by qualification
    surplus_leaves: bool = True
    commuters: tuple[Commuters, ...] = ()
    # Log odds of commuting per mean income gained a year; and mean incomes a year per 100 km.
    commuting_sensitivity: float = Field(default=3, ge=0, le=100)
    commuting_cost: float = Field(default=0.5, ge=0, le=100)


class Regulation(Strict):
    """The plan's rules for grants and training. Money is in the units of economy.csv."""

    costs: dict[str, Amount | dict[str, Amount]] = {}  # once, per additional resident
    payback_years: int = Field(default=25, ge=1, le=300)
    outside_income: Amount = 0  # what a worker is counted as creating a year outside the region
    max_incentive: Positive | None = None
    ages: tuple[int, int] | None = None
    qualifications: tuple[str, ...] | None = Field(default=None, min_length=1)
    instruments: dict[str, Instrument] = {}
    training_cost: Amount | None = None  # of each further trainee; by default TRAINING_COST
    max_training: float = Field(default=2, ge=1, le=10)  # a factor on the rates of schooling
    # The plan is staffed again at each of these.
    sensitivities: tuple[Annotated[float, Field(ge=0, le=10)], ...] = Field(
        default=(0.02, Behaviour().sensitivity, 0.3), max_length=10
    )

    def instruments_by_row(self, subregions: Sequence[str]) -> dict[int, Instrument]:
        return {
            find_name(name, subregions, "subregion", "regulation, instruments"): instrument
            for name, instrument in self.instruments.items()
        }

    def eligible(self, known: Sequence[str]) -> tuple[str, ...] | None:
        """The qualifications that may have a grant, as the data spell them. None is all."""
        place = "regulation, qualifications"
        names = self.qualifications or ()
        return (
            tuple(known[find_name(name, known, "qualification", place)] for name in names) or None
        )

    @field_validator("costs", mode="before")
    @classmethod
    def _itemised(cls, costs: Any) -> Any:
        if isinstance(costs, Mapping) and "incentive" in costs:
            raise ValueError("the incentive is solved for, so it cannot be a given cost")
        return costs

    @field_validator("ages", mode="before")
    @classmethod
    def _as_in_scenarios(cls, ages: Any) -> Any:
        try:
            return Change(what="incentive", add=0, ages=ages).ages
        except ValueError:
            raise ValueError(f'write ages from 0 to {MAX_AGE} as [20, 34] or "20-34"') from None


class Plan(Strict):
    format: Annotated[int, readable_up_to(PLAN_FORMAT)] = PLAN_FORMAT
    name: str = Field(default="Plan", min_length=1)
    data: str | None = None
    base_year: int | None = None
    year: int
    illustrative: bool = False
    requirements: str | None = None
    money_unit: Positive = 1  # of the sectors and limits, in the units of economy.csv
    public_share: float | None = Field(default=None, ge=0, le=1)
    sector: tuple[Sector, ...] = ()
    economy: EconomyTables | None = None
    limits: Limits = Limits()
    labour: Labour = Labour()
    regulation: Regulation = Regulation()
    behaviour: Behaviour = Behaviour()
    change: tuple[Change, ...] = ()

    @model_validator(mode="after")
    def _coherent(self) -> Self:
        _refuse_repeats("sector", (sector.name for sector in self.sector))
        if self.economy:  # its tables have consumption
            return self
        if self.sector and not any(sector.personal + sector.public for sector in self.sector):
            raise ValueError("no sector has personal or public consumption, so the plan has no aim")
        for kind, unwanted in (("personal", 1), ("public", 0)):
            wanted = self.public_share not in (None, unwanted)
            if wanted and not any(getattr(sector, kind) for sector in self.sector):
                raise ValueError(f"public_share needs a sector with {kind} consumption")
        return self


PlanSource = Plan | Mapping[str, Any] | str | Path


def load_plan(source: PlanSource) -> Plan:
    """A plan from a TOML file, or from a dictionary laid out like one."""
    if isinstance(source, Plan):
        return source
    if isinstance(source, Mapping):
        return parse_settings(source, Plan, "plan")
    return parse_settings({"name": Path(source).stem, **load_toml(source)}, Plan, str(source))


def find_name(name: str, known: Sequence[str], kind: str, place: str) -> int:
    """The position of a name, whatever its case."""
    if name in known:
        return known.index(name)
    folded = [fold(option) for option in known]
    if (wanted := fold(name)) in folded:
        return folded.index(wanted)
    if not wanted:
        raise InputError(f"{place}: the {kind} is empty. Fill it in.")
    raise InputError(f"{place}: unknown {kind} '{name}'. {suggest(name, known)}")


def in_order(
    values: Mapping[str, float], known: Sequence[str], kind: str, place: str, default: float = 0.0
) -> list[float]:
    """A table of named numbers, as a list in the order of `known`."""
    given = {find_name(name, known, kind, place): value for name, value in values.items()}
    if len(given) < len(values):
        raise InputError(f"{place}: names one {kind} twice. Keep one of them.")
    return [float(given.get(position, default)) for position in range(len(known))]


def _refuse_repeats(kind: str, names: Iterable[str]) -> None:
    for name, count in Counter(map(fold, names)).items():
        if count > 1:
            raise ValueError(f"the {kind} '{name}' appears twice")
