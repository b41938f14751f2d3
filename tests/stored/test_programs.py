"""Programs written against a release must keep working. Never edit its copies: add a folder."""

import ast
import json
import runpy
from importlib import import_module
from pathlib import Path

import pytest

import microsim
from microsim.aliases import MOVED

RELEASE = Path(__file__).parent / "programs-0.1.0"
RELEASES = sorted(RELEASE.parent.glob("programs-*"))
PAGES = {
    f"{release.name}/{name}": code
    for release in RELEASES
    for page in (release / "manual.txt").read_text("utf-8").split("# page: ")[1:]
    for name, code in [page.split("\n", 1)]
}
gaps = runpy.run_path(str(RELEASE.with_name("interface.py")))["gaps"]
# Differences that a description of the interface shows, and that break no program.
HARMLESS = (
    "microsim:Person.",  # its traits are set on each instance: see the test of them below
    "RegionalModel had seed=1,",  # the seed is still 1, but a batch can now tell it was not given
    "Schedule.multiplied",  # the two releases gave its first argument different names
    "had split='events', and now has split=None",  # these figures now lead with migration's effect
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


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_public_names_keep_their_members_arguments_and_flags(release):
    found = gaps(json.loads((release / "interface.json").read_text("utf-8")))
    assert [gap for gap in found if not any(words in gap for words in HARMLESS)] == []


@pytest.mark.parametrize(
    ("names", "flags"),
    [
        ({"microsim:fly": None}, {}),
        ({"microsim:Run.wings": None}, {}),
        ({"microsim:project": ["data", "base_year=None", "years=50"]}, {}),
        ({"microsim:project": ["data", "years=40"]}, {}),
        ({"microsim:run": ["data", "*wings=2"]}, {}),
        ({"microsim:experiment": ["data"]}, {}),
        ({}, {"run": {"--wings": 2}}),
        ({}, {"run": {"--years": 40}}),
    ],
)
def test_each_kind_of_break_is_found(names, flags):
    assert len(list(gaps({"names": names, "flags": flags}))) == 1


def test_only_released_methods_reach_a_higher_layer():
    """Import-linter cannot see `from_above`, so its users are counted here."""
    root, classes = Path(__file__).parents[2], set()
    for path in [*root.glob("microsim/**/*.py"), *root.glob("calibration/*.py")]:
        source = path.read_text("utf-8")
        for node in ast.parse(source).body if "from_above" in source else ():
            if any(getattr(part, "id", "") == "from_above" for part in ast.walk(node)):
                classes.add(getattr(node, "name", path.name))
    assert classes <= {"Ageing", "Backtest", "Calibration", "Validation"}


def test_a_person_has_the_released_traits():
    model = microsim.build_model("silistra", years=1, sample=0.0001, engine="agents")
    person = next(iter(model.agents))
    names = "birth_region birth_year birthday key parent qualification region sex"
    assert [name for name in names.split() if not hasattr(person, name)] == []
    model.close()


def test_a_backtests_method_has_the_first_releases_attributes():
    method = microsim.backtest("country", 2018, 1, tune=False, draws=20).method
    assert (method.migration_years, method.vital_years, method.shrinkage) == (1, 1, 0)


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
