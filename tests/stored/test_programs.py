"""Programs written against a release must keep working. Never edit its copies: add a folder."""

from importlib import import_module
from pathlib import Path

import pytest

import microsim
from microsim.aliases import MOVED

RELEASE = Path(__file__).parent / "programs-0.1.0"
PAGES = dict(
    page.split("\n", 1) for page in (RELEASE / "manual.txt").read_text().split("# page: ")[1:]
)


@pytest.mark.parametrize("page", PAGES)
def test_the_released_manuals_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    exec(compile(PAGES[page], page, "exec"), namespace)
    assert len(namespace) > 2


def test_every_name_that_the_release_used_or_documented_can_be_imported():
    names = (RELEASE / "names.txt").read_text().split()
    for module, name in (entry.split(":") for entry in names):
        exec(f"from {module} import {name}", {})
    assert len(names) > 60 and all(vars(import_module(module)) for module in MOVED)


def test_a_model_can_be_built_and_altered_in_the_released_way(silistra_rates):
    from microsim.macro.parameters import Parameters
    from microsim.macro.schedule import DEATH, Schedule

    class Immortal(Schedule):
        def hazards(self, year, population):
            hazards = super().hazards(year, population)
            rates = hazards.rates.copy()
            rates[..., DEATH] = 0 * hazards.year
            return hazards._replace(rates=rates)

    model = microsim.RegionalModel(Immortal(Parameters.of(silistra_rates), None), sample=0.001)
    model.run(2)
    assert model.datacollector.get_model_vars_dataframe()["deaths"].sum() == 0


def test_age_intervals_can_be_read_in_the_released_way(silistra_rates):
    from microsim.macro.life_table import age_intervals, life_table

    intervals, table = age_intervals(silistra_rates, emigration=False), life_table(silistra_rates)
    assert intervals.transition == pytest.approx(table.transition)
    assert intervals.years_lived @ table.survivors == pytest.approx(table.years_lived)
