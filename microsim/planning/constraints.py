"""The constraints of the regional balance (Mihailov's 11 and 11a to 11h), for stages 1 to 3.

The variables are each activity's output, CONSUMPTION, and (IMPORTS or EXPORTS, product).
"""

from collections.abc import Iterator, Sequence

import numpy as np

from microsim.data.axes import Floats
from microsim.numbers import ratio
from microsim.planning.production import Activity, Production, by_site
from microsim.planning.programme import Constraint, Sense, Terms

CONSUMPTION, IMPORTS, EXPORTS = "consumption", "imports", "exports"
_TANGENTS = 12
# Each limit on resources, with its equation and the coefficient that draws on it.
RESOURCES = {
    "materials": ("11e", "inputs"),
    "investment": ("11f", "capital"),
    "wages": ("11h", "wages"),
}


def regional_constraints(
    production: Production, activities: Sequence[Activity]
) -> list[Constraint]:
    """Everything but labour."""
    return [
        *_product_balances(production, activities),
        *_regional_limits(production, activities),
        *site_limits(production, activities),
        *_amenity_shares(production, activities),
    ]


def use_of(coefficient: str, activities: Sequence[Activity]) -> Terms:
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
