"""The report of `project`."""

from microsim.data.dataset import Dataset
from microsim.report.html_page import Item, Page, Section, Table
from microsim.report.pages.common import vital_section
from microsim.report.pages.people import group_sections, key_figures, people_sections, quoted_pages
from microsim.report.quoted import Quoted
from microsim.report.wording.answer import (
    findings,
    projection_sureness,
    stable_growth,
    thought_experiments,
)
from microsim.results.projection_tables import Projection


def page(result: Projection, command: str, dataset: Dataset | None = None) -> Page:
    quoted = Quoted.of_projection(result)
    scenario = f", under “{result.scenario}”" * bool(result.scenario)
    return Page(
        kind="Population projection, {} to {}".format(*quoted.span) + scenario,
        name=result.name,
        illustrative=result.illustrative,
        key_figures=key_figures(quoted, -1),
        findings=findings(quoted),
        sureness=projection_sureness(result),
        sections=[
            *people_sections(quoted, dataset),
            *group_sections(result.groups),
            vital_section(result.vital),
            Section("For comparison, not for quoting", _comparisons(result)),
        ],
        regions=quoted_pages(quoted, result.vital),
        areas=quoted_pages(quoted.areas),
        assumptions=[f"The projection has {result.basis}.", *result.notices],
        command=command,
        repeating="The same input gives the same numbers.",
    )


def _comparisons(result: Projection) -> list[Item]:
    table = thought_experiments(result)
    lives = result.life_expectancy.rename(columns=lambda name: name.replace("_", " ").capitalize())
    return [
        "The stable equivalent is the population that would grow steadily from the start, and in "
        "the end match this one if the base year's rates held for ever.",
        stable_growth(result),
        Table("Population", table, ",.0f"),
        Table("By region of birth, with the years lived elsewhere", lives),
    ]
