"""Real downloads. files.csv has each one's regions and total, as its office prints them."""

import shlex
from pathlib import Path

import pandas as pd
import pytest

from microsim import import_table, load_dataset, project
from microsim.findings import AmbiguousError
from tests.data.test_questions import arguments, assert_is_right, cases, status

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "downloads"
if not FOLDER.is_dir():
    pytest.skip("needs ../shared/downloads, which may not be committed", allow_module_level=True)


@pytest.mark.parametrize(
    "row", list(pd.read_csv(FOLDER / "files.csv").itertuples()), ids=lambda row: row.file
)
def test_a_download_gives_its_regions_and_total(row, tmp_path):
    arguments = {"files": FOLDER / row.file, "table": row.table, "out": tmp_path}
    arguments["year"] = None if pd.isna(row.year) else int(row.year)
    if row.unaided == "no":
        with pytest.raises(AmbiguousError) as error:
            import_table(**arguments)
        assert not list(tmp_path.iterdir())
        (question,) = error.value.questions
        arguments = question.choices[0].added_to(arguments)
    table = pd.read_csv(import_table(**arguments).path, na_values="..", keep_default_na=False)
    sizes = table.groupby("region" if "region" in table else "origin")[table.columns[-1]].sum()
    assert (sizes > 0).sum() == row.regions
    assert sizes.sum() == pytest.approx(row.total, rel=1e-3)


# Where the messages leave a choice, the answers. Any later question takes its first suggestion.
ANSWERS = {"irs_stateoutflow2122.csv": ["--columns", "n2=migrants"]}


@cases(FOLDER / "harder")
def test_a_harder_download_is_read_by_the_flags_that_it_suggests(case, tmp_path, capsys):
    flags = [*arguments(case, FOLDER / "harder", tmp_path), *ANSWERS.get(case.file, ())]
    for _ in range(0 if case.expect == "read" else 5):
        if status(*flags, "--force") == 0:
            break
        first = capsys.readouterr().err.splitlines()[1].partition("  (")[0]
        flags += shlex.split(first)
    else:
        assert status(*flags) == 0
    assert_is_right(case, tmp_path)


def test_five_imports_give_new_zealand(shared_data, tmp_path):
    def read(name, table, **recipe):
        import_table(FOLDER / "new_zealand" / name, table, tmp_path, **recipe)

    inside = {"region": "!Area Outside Region"}
    read("rc13_pop9616_rnd.csv", "population", where=inside)
    read("rc13_bths9716_rr3.csv", "births", where=inside, shift=-1)
    read("rc13_dths9716_rr3.csv", "deaths", where=inside, shift=-1)
    read("rc13_pltmig_9716.zip", "external", shift=-1, add="citizenship", labels={"00-05": "0-4"})
    read(
        "migr_transitions_rc13_9613_rr3.csv", "migration", where={**inside, "origin": "!"},
        columns={"ur5_rc13desc": "origin"}, kind="transitions", interval=5, shift=-5,
    )  # fmt: skip
    found, expected = (
        project(load_dataset(x, 2008), years=10).projection.query("year == 2018")
        .groupby("region").population.sum().to_numpy()
        for x in (tmp_path, shared_data / "new_zealand")
    )  # fmt: skip
    assert found == pytest.approx(expected, rel=1e-3)
