import shutil
from pathlib import Path

import pytest

from microsim.cli.main import main
from microsim.data.sources import EXAMPLES

QUICK = "--years 1 --sample 0.001 --no-align --no-report"


@pytest.fixture
def folder_of(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("a", "b"):
        Path(f"{name}.toml").write_text('change = [{what = "income", factor = 1.1}]')

    def folder_of(line):
        with pytest.raises(SystemExit, match="0"):
            main(line.split())
        return Path(capsys.readouterr().out.rpartition("Results are in ")[2].strip()).name

    return folder_of


def test_each_data_set_has_a_folder_of_its_own(folder_of):
    folders = {
        "census.2011": "census.2011-project",
        "census.2021": "census.2021-project",
        "north/data": "data-project",
        "south/data": "data-project-2",
    }
    for data in folders:
        shutil.copytree(EXAMPLES / "silistra", data)
    for order in (list(folders), reversed(folders)):
        assert {data: folder_of(f"project {data} --years 5") for data in order} == folders


def test_each_scenario_has_a_folder_of_its_own(folder_of):
    shutil.copytree(EXAMPLES / "silistra", "mine/silistra")
    for line, folder in [
        ("run mine/silistra", "silistra-2"),
        ("run silistra --scenario a.toml", "silistra-a"),
        ("run silistra", "silistra"),
        ("run silistra --seed 2", "silistra"),
        ("experiment silistra a.toml --replicates 0", "silistra-experiment"),
        ("experiment silistra b.toml --replicates 0", "silistra-experiment-b"),
        ("experiment silistra --scenario a.toml --replicates 0", "silistra-experiment"),
    ]:
        assert folder_of(f"{line} {QUICK}") == folder


def test_work_under_the_first_releases_name_is_resumed(folder_of, monkeypatch):
    line = f"run silistra --scenario a.toml {QUICK}"
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("microsim.results.folder.ResultFolder.write_table", lambda *_: 1 / 0)
        main(f"{line} --out results/silistra".split())
    assert folder_of(f"{line} --resume") == "silistra"
    assert folder_of(f"run silistra {QUICK}") != "silistra"


def test_refused_input_leaves_no_folder(folder_of):
    with pytest.raises(SystemExit, match="2"):
        main(["run", "nowhere"])
    assert not Path("results").exists()
