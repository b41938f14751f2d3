"""A plan's sectors as activities, and the constraints on them (Mihailov's 11 and 11a to 11h).

An activity is one sector, in one subregion, by one technique. The variables of the programmes of
stages 1 to 3 are each activity's output, CONSUMPTION, and (IMPORTS or EXPORTS, product).
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.errors import InputError
from microsim.numbers import ratio
from microsim.planning.plan_file import (
    PRESENT_TECHNIQUE,
    Plan,
    Sector,
    Site,
    Technique,
    find_name,
    in_order,
)
from microsim.planning.programme import Constraint, Sense, Terms
from microsim.planning.workforce import Workforce, project_workforce

CONSUMPTION, IMPORTS, EXPORTS = "consumption", "imports", "exports"
_TANGENTS = 12
# Each limit on resources, with its equation and the coefficient that draws on it.
RESOURCES = {
    "materials": ("11e", "inputs"),
    "investment": ("11f", "capital"),
    "wages": ("11h", "wages"),
}


@dataclass(frozen=True, eq=False)
class Activity:
    """One sector in one subregion, by one technique. Coefficients are per unit of output."""

    sector: int
    subregion: int
    site: Site
    technique: str
    inputs: Floats  # A: (product,)
    capital: Floats  # B: (product,)
    labour: Floats  # v, in workers: (qualification,)
    wages: Floats  # v times gamma: (qualification,)
    value_added: float  # the price less the cost of materials: wages and income together

    @property
    def income(self) -> float:
        """The sector's own income per unit of output: the bracket of equation 13."""
        return self.value_added - float(self.wages.sum())


Outputs = Mapping[Activity, float]


@dataclass(frozen=True)
class Production:
    """All that stages 1 to 3 need. Money is in the plan's `money_unit`."""

    plan: Plan
    base_workforce: Workforce
    workforce: Workforce  # of the plan year
    base_outputs: Outputs
    activities: tuple[Activity, ...]  # of the plan year

    @property
    def present_activities(self) -> list[Activity]:
        return [each for each in self.activities if each.technique == PRESENT_TECHNIQUE]

    def assortment(self) -> tuple[Floats, Floats]:
        """Personal and public use of each product, per unit of all final consumption."""
        personal, public = np.array([(each.personal, each.public) for each in self.plan.sector]).T
        share = self.plan.public_share
        if share is None:
            share = public.sum() / (personal.sum() + public.sum())
        return (1 - share) * personal / (personal.sum() or 1), share * public / (public.sum() or 1)


def describe_production(plan: Plan, parameters: Assumptions) -> Production:
    """A plan's activities and labour. Its subregions are the regions where a sector has a site."""
    regions = parameters.rates.axes.regions
    rows = sorted(
        {
            find_name(site.subregion, regions, "subregion", f"sector '{sector.name}'")
            for sector in plan.sector
            for site in sector.sites
        }
    )
    if not rows:
        raise InputError("plan: no sector has a site, so it has no subregions.")
    base, planned = (
        project_workforce(parameters, plan.labour, [regions[row] for row in rows], year)
        for year in (parameters.rates.base_year, plan.year)
    )
    incomes = parameters.economy.columns["income"][rows]
    base_outputs: dict[Activity, float] = {}
    activities: list[Activity] = []
    for number, sector in enumerate(plan.sector):
        for site in sector.sites:
            observed = _observed(plan, number, site, base, incomes)
            base_outputs[observed] = 0.0 if site.new else site.output
            activities.extend(_prospective(plan, observed, base))
    return Production(plan, base, planned, base_outputs, tuple(activities))


def by_subregion(outputs: Outputs, coefficient: str, workforce: Workforce) -> Floats:
    """Output times a coefficient, summed over sectors: equation 6 for labour, and 7 for wages."""
    totals = np.zeros(
        (len(workforce.subregions), *np.shape(getattr(next(iter(outputs)), coefficient)))
    )
    for activity, output in outputs.items():
        totals[activity.subregion] += output * getattr(activity, coefficient)
    return totals


def by_site(activities: Iterable[Activity]) -> dict[tuple[int, int], list[Activity]]:
    """The techniques of each (sector, subregion)."""
    sites: dict[tuple[int, int], list[Activity]] = {}
    for activity in activities:
        sites.setdefault((activity.sector, activity.subregion), []).append(activity)
    return sites


def multipliers(plan: Plan) -> Floats:
    """The output, over all sectors, that one unit of each product's final demand calls for.

    These are the column sums of Leontief's inverse of I - A, as if nothing more were imported.
    """
    inputs = np.column_stack([_products(plan, sector, "inputs") for sector in plan.sector])
    return np.linalg.solve((np.eye(len(inputs)) - inputs).T, np.ones(len(inputs))).astype(float)


def _observed(
    plan: Plan, number: int, site: Site, workforce: Workforce, incomes: Floats
) -> Activity:
    """A site with the base year's coefficients."""
    sector, qualifications = plan.sector[number], workforce.qualifications
    place = f"sector '{sector.name}'"
    subregion = find_name(site.subregion, workforce.subregions, "subregion", place)
    workers = in_order(site.workers, qualifications, "qualification", f"{place}, {site.subregion}")
    labour = np.array(workers) / site.output
    given = np.array(in_order(sector.wages, qualifications, "qualification", f"{place}, wages"))
    wages = labour * np.where(given > 0, given, incomes[subregion]) / plan.money_unit
    inputs, capital = (_products(plan, sector, key) for key in ("inputs", "capital"))
    created = 1 - inputs.sum() - sector.other_inputs
    return Activity(
        number, subregion, site, PRESENT_TECHNIQUE, inputs, capital, labour, wages, created
    )


def _products(plan: Plan, sector: Sector, key: str) -> Floats:
    place = f"sector '{sector.name}', {key}"
    amounts = in_order(getattr(sector, key), [each.name for each in plan.sector], "sector", place)
    for supplier, amount in zip(plan.sector, amounts, strict=True):
        if amount and supplier.amenity:
            raise InputError(f"{place}: '{supplier.name}' is an amenity, which only people use.")
    if key == "inputs" and sum(amounts) >= 1:
        raise InputError(
            f"{place}: come to {sum(amounts):g} for each unit of output, which leaves nothing. "
            "Give them as shares of the output: 30% is 0.3."
        )
    return np.array(amounts)


def _prospective(plan: Plan, observed: Activity, workforce: Workforce) -> Iterator[Activity]:
    """A site in the plan year, by each of its sector's techniques."""
    sector = plan.sector[observed.sector]
    prices = np.array([each.price for each in plan.sector])
    for technique in (Technique(name=PRESENT_TECHNIQUE), *sector.technique):
        factors: Any = technique.labour
        if isinstance(factors, dict):
            place = f"sector '{sector.name}', technique '{technique.name}'"
            factors = in_order(factors, workforce.qualifications, "qualification", place, 1)
        saving = np.array(factors) / sector.productivity
        inputs = observed.inputs * technique.inputs
        yield replace(
            observed,
            technique=technique.name,
            inputs=inputs,
            capital=observed.capital * technique.capital,
            labour=observed.labour * saving,
            wages=observed.wages * saving * sector.wage_factor,
            value_added=float(
                sector.price - prices @ inputs - sector.other_inputs * technique.inputs
            ),
        )


def regional_constraints(
    production: Production, activities: Sequence[Activity]
) -> list[Constraint]:
    """All the constraints of the regional balance, except those on labour."""
    return [
        *_product_balances(production, activities),
        *_regional_limits(production, activities),
        *site_limits(production, activities),
        *_amenity_shares(production, activities),
    ]


def use_of(coefficient: str, activities: Sequence[Activity]) -> Terms:
    """How much of a resource each activity uses per unit of output, as a programme's terms."""
    return {activity: float(getattr(activity, coefficient).sum()) for activity in activities}


def labour_terms(
    production: Production, activities: Sequence[Activity]
) -> Iterator[tuple[tuple[int, int], str, Terms]]:
    """For each (subregion, qualification): its name, and the workers that activities need."""
    workforce = production.workforce
    for row, subregion in enumerate(workforce.subregions):
        here = [activity for activity in activities if activity.subregion == row]
        for column, qualification in enumerate(workforce.qualifications):
            terms = {each: float(each.labour[column]) for each in here if each.labour[column]}
            yield (row, column), f"labour in {subregion}, {qualification}", terms


def labour_limits(
    production: Production, activities: Sequence[Activity], limits: Floats, extra: Terms
) -> Iterator[Constraint]:
    """Jobs in each (subregion, qualification) are at most its limit, plus any of the `extra`
    variables, each of which is named (kind, that cell).
    """
    for cell, name, terms in labour_terms(production, activities):
        if terms:
            more = {variable: -1.0 for variable in extra if variable[1] == cell}
            yield Constraint(name, "11g", {**terms, **more}, "at most", limits[cell])


def trade_terms(production: Production, direction: str, weight: float = 1.0) -> Terms:
    sectors = enumerate(production.plan.sector)
    return {(direction, product): weight for product, sector in sectors if not sector.amenity}


def site_limits(production: Production, activities: Sequence[Activity]) -> Iterator[Constraint]:
    for techniques in by_site(activities).values():
        site, name = techniques[0].site, site_name(production, techniques[0])
        output = dict.fromkeys(techniques, 1.0)
        capacity = site.output if site.capacity is None and site.new else site.capacity
        if capacity is not None:
            yield Constraint(f"capacity of {name}", "ours", output, "at most", capacity)
        if site.minimum:
            yield Constraint(f"minimum of {name}", "ours", output, "at least", site.minimum)
        if site.max_wages is not None:
            wages = use_of("wages", techniques)
            yield Constraint(f"wages of {name}", "11h", wages, "at most", site.max_wages)


def evenness(
    production: Production, activities: Sequence[Activity]
) -> tuple[list[Constraint], Terms]:
    """A last aim for sectors from tables, whose sites are all alike and so could swap their work.

    It is the least sum of output^2 / base output, which spreads change evenly (ours). The square is
    followed by its tangents, and the constraints hold a variable above those.
    """
    constraints, aim = [], {}
    for key, techniques in by_site(activities).items() if production.plan.economy else ():
        base, capacity = techniques[0].site.output, techniques[0].site.capacity
        aim["spread", key] = -1.0
        for level in np.linspace(0.5, max((capacity or 0) / base, 1.5), _TANGENTS):
            terms: Terms = {**dict.fromkeys(techniques, 2 * level), ("spread", key): -1.0}
            constraints.append(Constraint("spread", "ours", terms, "at most", base * level**2))
    return constraints, aim


def site_name(production: Production, activity: Activity) -> str:
    sector = production.plan.sector[activity.sector].name
    return f"{sector} in {production.workforce.subregions[activity.subregion]}"


def _product_balances(
    production: Production, activities: Sequence[Activity]
) -> Iterator[Constraint]:
    """Output + imports - materials - investment - consumption - exports = 0."""
    final_use = np.add(*production.assortment())
    for product, sector in enumerate(production.plan.sector):
        net = {
            each: (each.sector == product) - each.inputs[product] - each.capital[product]
            for each in activities
        }
        bought, sold = {(IMPORTS, product): 1.0}, {(EXPORTS, product): 1.0}
        trade = {} if sector.amenity else {**bought, (EXPORTS, product): -1.0}
        terms: Terms = {**net, CONSUMPTION: -final_use[product], **trade}
        yield Constraint(f"balance of {sector.name}", "11", terms, "exactly", 0)
        if trade:
            yield Constraint(
                f"imports of {sector.name}", "11a", bought, "at most", sector.max_imports
            )
        if sector.min_exports:
            yield Constraint(
                f"exports of {sector.name}", "11b", sold, "at least", sector.min_exports
            )


def _regional_limits(
    production: Production, activities: Sequence[Activity]
) -> Iterator[Constraint]:
    personal, public = production.assortment()
    imports = trade_terms(production, IMPORTS)
    rules: dict[str, tuple[str, Terms, Sense]] = {
        "imports": ("11a", imports, "at most"),
        "exports": ("11b", trade_terms(production, EXPORTS), "at least"),
        "personal_consumption": ("11c", {CONSUMPTION: personal.sum()}, "at least"),
        "public_consumption": ("11d", {CONSUMPTION: public.sum()}, "at least"),
        "trade_deficit": ("ours", {**imports, **trade_terms(production, EXPORTS, -1)}, "at most"),
    }
    for key, (equation, coefficient) in RESOURCES.items():
        rules[key] = (equation, use_of(coefficient, activities), "at most")
    for key, (equation, terms, sense) in rules.items():
        if (limit := getattr(production.plan.limits, key)) is not None:
            yield Constraint(key.replace("_", " "), equation, terms, sense, limit)


def _amenity_shares(production: Production, activities: Sequence[Activity]) -> Iterator[Constraint]:
    """A school serves its own subregion, so an amenity's output follows the people (ours)."""
    growth = ratio(production.workforce.population, production.base_workforce.population, 1)
    for product, sector in enumerate(production.plan.sector):
        if not sector.amenity:
            continue
        own = [activity for activity in activities if activity.sector == product]
        claims = {each.subregion: each.site.output * each.site.provision for each in own}
        total = sum(claim * growth[row] for row, claim in claims.items())
        # The last site's share follows from the others'.
        for row in list(claims)[:-1]:
            terms = {
                each: (each.subregion == row) - claims[row] * growth[row] / total for each in own
            }
            name = f"share of {sector.name} in {production.workforce.subregions[row]}"
            yield Constraint(name, "ours", terms, "exactly", 0)
