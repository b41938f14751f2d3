import re
import shlex
import subprocess
import sys
from base64 import b64decode
from dataclasses import replace
from html import escape, unescape
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import microsim
from microsim.cli.main import cli
from microsim.data.synthetic import generate_rates
from microsim.report.pages import run_page as run_report
from microsim.results.folder import read_table

NAMES = ("<b>A&B</b>", "$x$", "=1+1", "Силистра")
CHECK = "The simulation beside the Rogers projection"
PLAN = Path(__file__).parents[2] / "experiments" / "silistra_plan.toml"
WAGES = 'name = "<i>Wages</i>"\n[[change]]\nwhat = "income"\nregion = "Silistra"\nfactor = 1.1\n'


class Report(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.tags, self.links, self.figures = html, set(), [], {}
        self.feed(html)
        self.headings = re.findall("<h2>(.*?)</h2>", html)
        self.findings = unescape(re.search('id="findings">(.*?)</section>', html, re.S)[1])
        self.command = shlex.split(unescape(re.search("<pre>(.*?)</pre>", html)[1]))

    @classmethod
    def of(cls, folder):
        return cls((folder / "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.links += [attributes[name] for name in ("src", "href") if name in attributes]
        if tag == "img":
            self.figures[attributes["alt"]] = b64decode(attributes["src"].split(",")[1]).decode()

    def check_form(self):
        assert self.headings[0] == "Findings"
        assert self.headings[-2:] == ["Assumptions", "How to repeat this"]
        assert self.figures
        assert all(link.startswith(("data:", "#")) for link in self.links)
        assert not self.tags & {"script", "b", "i"}
        assert not re.search(r"\b(nan|inf|None(?! that| of))\b", re.sub("<[^>]*>", " ", self.html))


def command(*words):
    cli([str(word) for word in words], standalone_mode=False)


@pytest.fixture(scope="module")
def awkward_run(tmp_path_factory):
    rates = generate_rates(regions=4, people=20_000, external=True)
    rates = replace(rates, axes=replace(rates.axes, regions=NAMES))
    folder = tmp_path_factory.mktemp("run")
    microsim.run(rates, years=10, replicates=2, out=folder)
    return folder


def test_a_runs_report_has_every_figure(awkward_run):
    report = Report.of(awkward_run)
    report.check_form()
    wanted = ["over time", "Age structure", "Components", "growth and moves", "Moves", "mean age"]
    assert all(any(words in title for title in report.figures) for words in [*wanted, "expected"])
    assert "95% interval" in report.figures[CHECK]
    assert "95% interval" not in report.figures["Population over time"]
    assert {"Each region", "Glossary", "Children, workers and the old"} < set(report.headings)
    assert "Illustrative" not in report.html
    assert re.search(r"sensitivity</td>.*0\.06</td><td[^>]*>assumed", report.html)


def test_names_stay_text(awkward_run):
    report = Report.of(awkward_run)
    for name in NAMES:
        assert f">{escape(name)}</td>" in report.html
        assert f"<h3>{escape(name)}</h3>" in report.html
        assert f">{escape(name)}</text>" in report.figures["Population over time"]


def test_the_findings_agree_with_the_projection_and_not_with_the_sample(awkward_run):
    table = read_table(awkward_run / "validation.csv")
    closing = table[table["year"] == table["year"].max()].groupby("region")["expected"].sum()
    table = read_table(awkward_run / "projection.csv")
    people = table.groupby(["year", "region"])["population"].sum().unstack()
    assert closing.to_numpy() == pytest.approx(people.iloc[-1], rel=1e-3)
    people.iloc[-1] = closing
    growth = people.iloc[-1] / people.iloc[0] - 1
    findings = Report.of(awkward_run).findings
    assert f"to {people.iloc[-1].sum():,.0f} in {people.index[-1]}" in findings
    for region in (growth.idxmax(), growth.idxmin()):
        verb = "grows" if growth[region] > 0 else "shrinks"
        assert re.search(f"{re.escape(region)} {verb} .*by {abs(growth[region]):.1%}", findings)


@pytest.mark.parametrize("name", ["run", "experiment"])
def test_the_printed_command_gives_the_same_bytes(name, tmp_path, monkeypatch):
    scenario = tmp_path / "wages.toml"
    scenario.write_text(WAGES)
    flags = ["--years", 6, "--sample", 0.003, "--seed", 4, "--replicates", 2, "--no-align"]
    command(name, "silistra", "--scenario", scenario, *flags, "--out", tmp_path / "first")
    first = Report.of(tmp_path / "first")
    first.check_form()
    assert str(tmp_path) not in first.html
    assert "&lt;i&gt;Wages" in first.html

    monkeypatch.chdir(tmp_path / "first")
    command(*first.command[1:], "--threads", 1, "--out", tmp_path / "second")
    assert Report.of(tmp_path / "second").html == first.html


def test_no_report_skips_the_file_and_matplotlib(tmp_path):
    script = (
        "import sys; from microsim.cli.main import cli\n"
        "cli(sys.argv[1:], standalone_mode=False)\n"
        "sys.exit('matplotlib' in sys.modules)"
    )
    flags = ["--years", "5", "--sample", "0.001", "--no-report", "--out", tmp_path]
    subprocess.run([sys.executable, "-c", script, "run", "silistra", *flags], check=True)
    assert (tmp_path / "population.csv").exists()
    assert not (tmp_path / "report.html").exists()


def test_a_short_run_of_one_region_with_feedback_has_a_report(tmp_path):
    scenario = {"behaviour": {"feedback": True}}
    microsim.run(generate_rates(regions=1, people=500), years=2, scenario=scenario, out=tmp_path)
    report = Report.of(tmp_path)
    report.check_form()
    assert "95% interval" not in report.figures[CHECK]
    assert "inconclusive" in report.findings


def test_a_sample_with_nobody_in_some_regions_has_a_report(tmp_path):
    microsim.run("silistra-subregions", years=5, sample=1e-6, align=False, out=tmp_path)
    report = Report.of(tmp_path)
    report.check_form()
    assert all("Illustrative" in figure for figure in report.figures.values())


def test_a_rejected_run_says_so_in_its_findings():
    run = microsim.run("silistra", years=5, sample=0.01)
    p_values = {name: np.zeros_like(p) for name, p in run.validation.p_values.items()}
    rejected = replace(run, validation=replace(run.validation, p_values=p_values))
    assert any("Do not rely" in line for line in run_report.page(rejected, "").findings)


def test_an_experiment_with_a_sweep_and_draws_but_no_simulation(tmp_path):
    scenario = {"change": [{"what": "incentive", "region": "Silistra", "value": 1}]}
    result = microsim.experiment(
        "silistra",
        scenario,
        years=5,
        replicates=0,
        sweep={"discount_rate": [0.03, 0.05]},
        uncertain={"sensitivity": {"distribution": "uniform", "low": 0.03, "high": 0.09}},
        draws=3,
        out=tmp_path,
    )
    report = Report.of(tmp_path)
    report.check_form()
    assert {"Sweep", "Uncertain parameters"} <= set(report.headings)
    for effect in result.effect("population", "Silistra", 1980)["expected"]:
        assert f"<strong>{effect:+,.0f}</strong>" in report.html


def test_a_decomposition_leads_with_its_terms(tmp_path):
    command("decompose", "silistra", "--from", 1975, "--to", 1995, "--out", tmp_path)
    report = Report.of(tmp_path)
    report.check_form()
    total = read_table(tmp_path / "ageing.csv").query("region == 'All' and term == 'total'")
    assert f"<strong>{total['years'].item():+.2f}</strong>" in report.html
    assert shlex.join(report.command[2:]) == "silistra --from 1975 --to 1995 --projection"


def test_a_decomposition_leads_with_what_migration_did(tmp_path):
    command("decompose", "silistra", "--from", 1975, "--to", 1995, "--out", tmp_path)
    report, terms = Report.of(tmp_path), read_table(tmp_path / "ageing.csv")
    effect = terms.query("region == 'Silistra' and term == 'migration_effect'")["years"].item()
    assert report.html.split("<strong>")[1].startswith(f"{effect:+.2f}")
    assert f"Silistra {effect:.2f} years older" in report.html
    sections = report.html.partition("</nav>")[2]
    assert sections.index("Preston, Himes and Eggers") < sections.index("Hristov")


def test_a_backtest_leads_with_its_score(shared_data, tmp_path):
    data = shared_data / "new_zealand"
    command("backtest", data, "--base-year", 2006, "--no-tune", "--out", tmp_path)
    report = Report.of(tmp_path)
    report.check_form()
    score = read_table(tmp_path / "population_scores.csv").query("forecast == 'model'").iloc[-1]
    assert (
        f"For {score['year']}, the model misses a region's population by {score['regions']:.2f}%"
        in report.findings
    )
    assert "about as well as" in report.findings  # untuned, the model is constant rates too


def test_a_plan_is_marked_illustrative_and_gives_its_cost(tmp_path):
    command("plan", PLAN, "--replicates", 2, "--sample", 0.01, "--out", tmp_path)
    report = Report.of(tmp_path)
    report.check_form()
    assert "<strong>Illustrative.</strong>" in report.html
    assert all("Illustrative" in figure for figure in report.figures.values())
    cost = read_table(tmp_path / "rounds.csv")["cost"].iloc[-1]
    assert f"<strong>{cost:,.0f}</strong>" in report.html
