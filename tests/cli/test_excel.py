"""`--excel` on each command."""

from pathlib import Path

import pandas as pd
import pytest

from microsim.cli.main import main
from microsim.results.folder import read_manifest, read_table

SHORT = "silistra --years 5"
COMMANDS = {
    "run": (f"{SHORT} --sample 0.001 --no-report", "population"),
    "project": (SHORT, "projection"),
    "calibrate": (SHORT, "multipliers"),
    "decompose": (f"{SHORT} --no-report", "ageing"),
    "forecast": (f"{SHORT} --draws 100 --no-report", "forecast"),
    "experiment": (f"{SHORT} experiments/wage_rise.toml --sample 0.001 --no-report", "effects"),
}


@pytest.mark.parametrize("command", COMMANDS)
def test_the_workbook_holds_the_tables_and_is_replaced_with_them(command, tmp_path, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
    flags, table = COMMANDS[command]

    def call(*more):
        with pytest.raises(SystemExit, match="0"):
            main([command, *flags.split(), "--out", str(tmp_path), *more])

    call("--excel")
    sheets = pd.read_excel(tmp_path / "results.xlsx", sheet_name=None, engine="openpyxl")
    assert next(iter(sheets)).casefold().startswith("notes")
    assert "results.xlsx" in read_manifest(tmp_path)["files"]
    numbers = read_table(tmp_path / f"{table}.csv").select_dtypes("number")
    pd.testing.assert_frame_equal(sheets[table][numbers.columns], numbers, check_dtype=False)
    if command == "project":
        call()
        assert not (tmp_path / "results.xlsx").exists()
