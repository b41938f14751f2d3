"""The figure to quote, and the notes that stay on screen."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import microsim
from microsim.ageing import ageing_of_run
from microsim.cli.main import cli
from microsim.data.synthetic import generate_rates
from microsim.notices import restored
from microsim.report.pages import run_page as run_report
from microsim.report.quoted import Quoted, quoted_ageing
from microsim.report.sketch import timeline
from microsim.report.wording.notes import fold

SMALL = {"years": 10, "sample": 0.002}
WAGES = {"name": "Wages", "change": [{"what": "income", "region": "Silistra", "factor": 1.5}]}


class Homebody(microsim.Person):
    def choose_destination(self, review):
        return self.region


def answer(run):
    page = run_report.page(run, "")
    return page.key_figures, page.findings, [region.text for region in page.regions]


def test_no_seed_changes_a_finding():
    one, other = (microsim.run("silistra", seed=seed, **SMALL) for seed in (1, 2))
    assert not one.population.equals(other.population)
    assert answer(one) == answer(other)


@pytest.mark.parametrize("feedback", [False, True])
def test_the_figure_includes_the_scenario(feedback):
    scenario = WAGES | {"behaviour": {"feedback": feedback}}
    run = microsim.run("silistra", scenario=scenario, **SMALL)
    effect = microsim.experiment("silistra", scenario, years=10, replicates=0)
    row = effect.effect("population", "Silistra", 1985).iloc[0]
    quoted = Quoted.of_run(run)
    closing = quoted.counts["population"][-1, 0]
    assert row["expected"] > 1000
    assert closing == pytest.approx(row["expected_baseline"] + row["expected"])
    assert closing - quoted.counts["population"][0, 0] == pytest.approx(sum(quoted.causes(0)))


def test_a_users_own_rule_is_quoted_from_the_simulation():
    run = microsim.run("silistra", years=5, sample=0.002, person_class=Homebody)
    page, people = run_report.page(run, ""), run.population.query("year == 1980")
    assert page.key_figures[0].value == f"{people['population'].sum():,.0f}"
    assert "net migration to +0." in page.regions[0].text
    assert "your own Person class" in page.sureness[0] and "±" in page.sureness[0]
    assert not any("Do not rely" in line for line in page.findings)


def test_the_quoted_ageing_does_not_depend_on_the_preserved_rates():
    run = microsim.run("silistra", scenario=WAGES, **SMALL)
    full, quoted = ageing_of_run([run.expected], run.parameters.rates), quoted_ageing(run)
    pd.testing.assert_frame_equal(full.migration_table(), quoted.migration_table())
    pd.testing.assert_frame_equal(full.preston_table(), quoted.preston_table())


def test_the_terminal_leads_with_the_answer_and_counts_the_notes(tmp_path, capsys):
    scenario = tmp_path / "wages.toml"
    scenario.write_text('[[change]]\nwhat = "income"\nregion = "Silistra"\nfactor = 1.5\n')
    flags = ["--years=10", "--sample=0.002", "--no-report", f"--scenario={scenario}"]
    cli(["run", "silistra", *flags, f"--out={tmp_path / 'out'}"], standalone_mode=False)
    printed = capsys.readouterr()
    assert printed.out.splitlines()[1].startswith("The population goes from 8,727,765 in 1975")
    assert "microsim forecast" in printed.out and "Rogers" not in printed.out
    notices = json.loads((tmp_path / "out/run.json").read_text())["notices"]
    hidden = [notice for notice in notices if notice not in printed.err]
    assert f"Notes: {len(hidden)} more on method" in printed.err
    assert "change 1: income in 'Silistra' goes from 1 to 1.5" in printed.err
    assert (tmp_path / "out/notes.txt").read_text().strip().split("\n\n") == notices


@pytest.mark.parametrize(
    "notice",
    [
        "Something that no release has said before.",
        "Trend: death rates start from those of 1975. A fall of 1% a year is assumed.",
        "Ageing terms marked 'no_flows': nobody arrives or leaves.",
        "Trend: fertility first, change 1: total fertility goes from 1 to 2.",
        "The sensitivity is not identified: why. The assumed 0.06 is kept. Now act.",
    ],
)
def test_a_notice_in_doubt_is_shown(notice):
    assert fold([notice]) == fold(restored([notice], None)) == ([notice], [])


def test_new_zealand_keeps_its_data_notes_and_gets_its_map(shared_data, tmp_path):
    result = microsim.project(shared_data / "new_zealand", years=5, out=tmp_path)
    shown, folded = fold(result.notices)
    assert len(folded) == 4 and not any(".csv" in notice for notice in folded)
    assert all(words in " ".join(shown) for words in ("suppressed", "not used", "gain (0.06)"))
    html = (tmp_path / "report.html").read_text("utf-8")
    assert 'alt="Change in population, 2008 to 2013 (%)"' in html
    pages = dict(re.findall(r'class="region".*?<h3>(.*?)</h3>(.*?)</article>', html, re.S))
    nelson = result.derived.query("region == 'Nelson' and year == 2013")["value"]
    assert len(pages) == 16 and all(f">{x:,.0f}<" in pages["Nelson"] for x in nelson)
    assert re.search("Stable growth ratio: 0[^<]* leaves out immigrants", html)
    assert "<code>microsim forecast</code>" in html


def test_a_projection_of_one_region_has_a_report(tmp_path):
    microsim.project(generate_rates(regions=1, people=500), years=1, out=tmp_path)
    assert "Each region" not in (tmp_path / "report.html").read_text("utf-8")


def test_a_sketch_puts_values_at_their_ticks():
    sketch = timeline("", [2000, 2010, 2020], {"": [100, np.nan, 300]})
    across, down = ({label: at for at, label in x} for x in (sketch.x_ticks, sketch.y_ticks))
    assert list(sketch.shapes[0].x) == [across["2000"], across["2020"]]
    assert list(sketch.shapes[0].y) == [down["100"], down["300"]]


def test_with_families_a_scenario_is_quoted_from_the_simulation(tmp_path, capsys):
    scenario = tmp_path / "wages.toml"
    scenario.write_text('[[change]]\nwhat = "income"\nregion = "Silistra"\nfactor = 3\n')
    flags = ["--years=5", "--sample=0.002", "--replicates=2", f"--scenario={scenario}"]
    for name in ("run", "experiment"):
        out = f"--out={tmp_path / name}"
        cli([name, "silistra", *flags, "--families", out], standalone_mode=False)
        html = (tmp_path / name / "report.html").read_text("utf-8")
        assert re.search("<h2>(Kin|Effect on kin)</h2>", html) and "They are simulated" in html
        assert not re.search(r"\bnan\b", re.sub("<[^>]*>", " ", html))
    printed = capsys.readouterr().out
    people = pd.read_csv(tmp_path / "run/population.csv").query("year == 1980")["population"]
    assert f"to {people.sum() / 2:,.0f} in 1980" in printed
    effects = pd.read_csv(tmp_path / "experiment/effects.csv").set_index(["region", "indicator"])
    effect = effects.query("year == 1980").loc[("Silistra", "population"), "difference"]
    assert f"Silistra changes by {effect:+,.0f}" in printed


def test_growth_is_put_in_plain_words(tmp_path, capsys):
    cli(["project", "silistra", "--years", "5", "--out", str(tmp_path)], standalone_mode=False)
    assert "No region shrinks." in capsys.readouterr().out
    unsure = microsim.forecast("country", years=20, draws=200).summary()
    assert "Each of the 9 regions could either grow or shrink." in unsure
