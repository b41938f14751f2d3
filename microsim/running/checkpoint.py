"""A model between two years, on disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from microsim.engine.ledger import Ledger
from microsim.engine.model import Snapshot
from microsim.engine.records import GROUPS, RECORD
from microsim.engine.spread import Spread
from microsim.engine.traits import NAMES
from microsim.macro.trajectory import YearTally
from microsim.results.archive import Archive, write_archive

_KIND, _FORMAT = "checkpoint", 1


def write_checkpoint(path: Path, snapshot: Snapshot) -> None:
    ledger, spread = snapshot.ledger, snapshot.ledger.spread

    def arrays() -> Iterator[tuple[str, np.ndarray]]:
        yield from {"opening": ledger.opening, "living": ledger.living}.items()
        yield from ((name, getattr(spread, name)) for name in ("entrants", "rounding", "totals"))
        tables = {
            "period": spread.period,
            **{f"year/{index}": year._asdict() for index, year in enumerate(ledger.years)},
            **{f"check/{index}": check for index, check in enumerate(ledger.variances)},
        }
        for prefix, table in tables.items():
            yield from ((f"{prefix}/{name}", values) for name, values in table.items())
        for group, records in enumerate(snapshot.groups):
            yield from ((f"group/{group}/{trait}", records[trait]) for trait in NAMES)

    header = {"sample": ledger.sample, "years": len(ledger.years), "checks": len(ledger.variances)}
    write_archive(path, _KIND, _FORMAT, header, arrays(), compress=False)


@contextmanager
def read_checkpoint(path: Path) -> Iterator[Snapshot]:
    with Archive(path, _KIND, _FORMAT) as archive:
        header = archive.header

        def records(group: int) -> np.ndarray:
            traits = archive.under(f"group/{group}/")
            people = np.zeros(len(traits["key"]), RECORD)
            for trait in NAMES:
                people[trait] = traits[trait]
            return people

        ledger = Ledger(
            header["sample"],
            archive["opening"],
            archive["living"],
            Spread(
                archive["entrants"],
                archive["rounding"],
                archive["totals"],
                archive.under("period/"),
            ),
            [YearTally(**archive.under(f"year/{index}/")) for index in range(header["years"])],
            [archive.under(f"check/{index}/") for index in range(header["checks"])],
        )
        yield Snapshot(ledger, map(records, range(GROUPS)))
