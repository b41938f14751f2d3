"""What the policy scripts share: their flags, and how they end."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from microsim.cli.console import notify, say
from microsim.results.csv import csv_bytes

HERE = Path(__file__).parent
SUBREGIONS = ["Danube Town", "Market Town", "River Villages", "Grain Plain", "Forest Hills"]
ESTIMATE = ["difference", "low", "high", "expected"]


class Study:
    def __init__(self, script: str, question: str | None, replicates: int = 5) -> None:
        parser = argparse.ArgumentParser(description=question)
        parser.add_argument("--sample", type=float, default=1.0, help="share of people simulated")
        parser.add_argument("--replicates", type=int, default=replicates)
        parser.add_argument("--years", type=int, default=25)
        parser.add_argument("--out", type=Path, default=Path("results", "experiments"))
        self.size: dict[str, Any] = vars(parser.parse_args())
        self._file = self.size.pop("out") / Path(script).name
        self._question = (question or "").partition("\n")[0]

    def finish(self, table: pd.DataFrame, figure: Figure, notices: Iterable[str]) -> None:
        self._file.parent.mkdir(parents=True, exist_ok=True)
        self._file.with_suffix(".csv").write_bytes(csv_bytes(table))
        figure.savefig(self._file.with_suffix(".png"), dpi=130)
        notify(notices)
        say(self._question)
        say(table.to_string(index=False, float_format=_number, na_rep=""))
        say(f"Wrote {self._file.with_suffix('.csv')} and {self._file.with_suffix('.png').name}")


def _number(value: float) -> str:
    """One column may hold people and ratios, so each value has its own decimals."""
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{value:z.3g}"
