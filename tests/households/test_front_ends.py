"""Households from the command line, a people table, a script and the app."""

import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import microsim
from microsim import InputError
from microsim.app.lives import home, residents
from microsim.app.paired_model import PairedModel
from microsim.app.tabs.person import person
from microsim.cli.main import cli
from microsim.report.html_page import item_html
from microsim.studies.study_file import Study
from microsim.studies.study_folder import StudyFolder

ROOT = Path(__file__).parents[2]
# Relationship, age and sex. Each household is in the sample once for every year of shift in age.
ODD = [
    [("reference", 25, "M"), ("spouse", 24, "F"), ("child", 0, "F"), ("parent", 55, "F")],
    [("reference", 30, "M"), ("child", 2, "M")],
    [("reference", 20, "F"), ("partner", 21, "F")],
    [("reference", 19, "M"), ("roommate", 18, "F"), ("roommate", 22, "M")],
    [("reference", 55, "F"), ("grandchild", 1, "M")],
    [("reference", 60, "M")],
    [("institution", 60, "F")],
    [("reference", 50, "M"), ("spouse", 45, "F"), ("child", 0, "M")],
]


def test_a_run_writes_its_households_beside_constant_shares(tmp_path):
    data = shutil.copytree(ROOT / "microsim/data/examples/country", tmp_path / "data")
    (data / "dataset.toml").write_text("households = true\nillustrative = true\n")
    parts = {"partner": 6, "child": 1, "alone": 2, "other": 1}
    rows = [
        f"{sex},{age},{name},{1000 * n}"
        for sex in "FM"
        for age in ("15-49", "50+")
        for name, n in parts.items()
    ]
    (data / "living.csv").write_text("\n".join(["sex,age,arrangement,people", *rows]))
    flags = ["--years=6", "--sample=0.01", "--no-align", f"--out={tmp_path / 'out'}"]
    result = CliRunner().invoke(cli, ["run", str(data), *flags])
    assert result.exit_code == 0, result.output
    living, homes, derived = (
        pd.read_csv(tmp_path / "out" / f"{name}.csv")
        for name in ("living", "households", "derived")
    )
    assert list(homes) == ["replicate", "year", "region", "size", "type", "households"]
    assert set(living["year"]) == set(homes["year"]) == {2024, 2029, 2030}
    housed = living.query("arrangement != 'institution'")["people"].sum()
    assert homes["size"] @ homes["households"] == pytest.approx(housed)
    alone = living.query("year == 2030 and arrangement == 'alone' and region == 'Ashby'")
    offices = derived.query("year == 2030 and indicator == 'living_alone' and region == 'Ashby'")
    assert alone["constant_shares"].sum() == pytest.approx(offices["value"].item(), rel=1e-4)
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "Quote the figure by constant shares" in report and "How people live" in report
    assert "Use --replicates 10" in report  # so few are kept in one group, and give no errors


@pytest.mark.parametrize(
    ("data", "flags", "words"),
    [("silistra", {}, "women and men apart"), ("country", {"families": False}, "--no-families")],
)
def test_households_are_refused_where_they_cannot_be_made(data, flags, words):
    with pytest.raises(InputError, match=words):
        microsim.run(data, years=1, households=True, **flags)


def test_founders_have_a_samples_own_households_however_odd():
    rows = [
        (30 * number + shift, "Here", relationship, age + shift, sex, 3)
        for number, members in enumerate(ODD)
        for shift in range(30)
        for relationship, age, sex in members
    ]
    sample = pd.DataFrame(
        rows, columns=["household", "region", "relationship", "age", "sex", "weight"]
    )
    cells = sample.assign(age=sample["age"] // 5 * 5).groupby(["region", "sex", "age"])["weight"]
    population = cells.sum().rename("population").reset_index()
    cells = population[["region", "sex", "age"]]
    data = {
        "population": population,
        "births": cells.query("sex == 'F'")
        .drop(columns="sex")
        .eval("rate = 0.06 * (20 <= age < 45)"),
        "deaths": cells.assign(rate=0.00015 * 1.085 ** cells["age"]),
        "people": sample,
        "dataset": {"base_year": 2016},
    }
    people = microsim.build_model(data, years=1, align=False, households=True).people()
    source = sample.iloc[people["sample_row"] - 1].set_axis(people.index)
    sizes = source["household"].map(sample.groupby("household").size())
    private = source["relationship"] != "institution"
    assert (people["household"].notna() == private).all()
    assert (people.groupby("household")["person"].transform("size") == sizes)[private].all()
    found = people["arrangement"].astype(str).groupby(source["household"] // 30).agg(set)
    assert list(found[1:7]) == [
        {"lone_parent", "child"},
        {"partner"},
        {"other"},
        {"other"},
        {"alone"},
        {"institution"},
    ]


def test_the_script_finds_some_of_the_old_alone_in_every_large_region(tmp_path, monkeypatch):
    flags = ["--years=2", "--sample=0.02", "--replicates=2", f"--out={tmp_path}"]
    monkeypatch.setattr("sys.argv", ["where_old_are_alone", *flags])
    monkeypatch.syspath_prepend(ROOT / "experiments")
    table = runpy.run_path(str(ROOT / "experiments/where_old_are_alone.py"))["table"]
    assert table.query("aged_80_plus > 5000")["share_without_kin"].between(0.1, 0.5).all()
    assert len(table) == 10 and (tmp_path / "where_old_are_alone.png").exists()


def test_the_app_shows_a_persons_partner_father_and_household():
    study = Study(data="country", households=True, sample=0.01, years=2)
    app = PairedModel(study, StudyFolder(Path(), ["country"]))
    app.advance(2)
    moment = app.moment
    model = microsim.RegionalModel(moment.calibration, seed=study.seed, sample=0.01)
    model.run(2)
    people, seen = model.people().set_index("person"), set()
    for key in residents(moment.events, "Kingsport", moment.year)["person"][:30]:
        table, own = home(moment.near_ones, key, moment.year), people.loc[key]
        others = max(people["household"].isin([own["household"]]).sum() - 1, 0)
        assert (table["Lives"] == "In this household").sum() == others * pd.notna(own["household"])
        assert ("Partner" in set(table["Who"])) == pd.notna(own["partner"])
        seen |= set(table["Who"])
    assert {"Partner", "Father", "Mother"} <= seen
    assert "Partner, father and household" in "".join(map(item_html, person(moment, key)[0]))
    app.close()
