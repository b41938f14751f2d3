"""A model between two years, on disk."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from microsim.engine.ledger import FamilyBook, Ledger
from microsim.engine.model import Snapshot
from microsim.engine.records import GROUPS, RECORD
from microsim.engine.spread import Spread
from microsim.engine.traits import FAMILY_NAMES, NAMES
from microsim.errors import note
from microsim.macro.trajectory import YearTally
from microsim.storage.archive import Archive, whole_header, write_archive
from microsim.storage.history_files import HistoryWriter

# 2 adds families. 3 holds the period's statistics in place of its events, and lists of pairs.
_KIND, _FORMAT = "checkpoint", 3
_BOOK = ("tilts", "kin", "carriage")


def write_checkpoint(path: Path, snapshot: Snapshot) -> None:
    ledger, spread, book = snapshot.ledger, snapshot.ledger.spread, snapshot.ledger.families
    traits = (*NAMES, *FAMILY_NAMES) if book else NAMES

    def arrays() -> Iterator[tuple[str, np.ndarray]]:
        yield from {"opening": ledger.opening, "living": ledger.living}.items()
        yield from ((name, getattr(spread, name)) for name in ("entrants", "rounding", "totals"))
        tables: dict[str, Mapping] = {
            "period": spread.period,
            **{f"year/{index}": year._asdict() for index, year in enumerate(ledger.years)},
            **{f"check/{index}": check for index, check in enumerate(ledger.variances)},
        }
        if book:
            tables["families"] = {name: np.array(getattr(book, name)) for name in _BOOK}
            tables["abroad"] = dict(enumerate(book.abroad))
        for prefix, table in tables.items():
            yield from ((f"{prefix}/{name}", values) for name, values in table.items())
        for group, records in enumerate(snapshot.groups):
            yield from ((f"group/{group}/{trait}", records[trait]) for trait in traits)

    header = {"sample": ledger.sample, "years": len(ledger.years), "checks": len(ledger.variances)}
    write_archive(path, _KIND, _FORMAT, header, arrays(), compress=False)


@contextmanager
def read_checkpoint(path: Path) -> Iterator[Snapshot]:
    with Archive(path, _KIND, _FORMAT) as archive:
        header = archive.header

        def records(group: int) -> np.ndarray:
            traits = archive.under(f"group/{group}/")
            people = np.zeros(len(traits["key"]), RECORD)
            for trait, values in traits.items():
                people[trait] = values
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
        if book := archive.under("families/"):
            abroad = [archive[f"abroad/{group}"] for group in range(GROUPS)]
            ledger.families = FamilyBook(abroad, book["tilts"], [*book["kin"]], [*book["carriage"]])
        yield Snapshot(ledger, map(records, range(GROUPS)))


def drop_if_damaged(file: Path, histories: HistoryWriter | None, years: int, work: str) -> None:
    """Saved work is of use only with the histories of all the years in it."""
    if not file.exists():
        return
    if (header := whole_header(file)) is None:
        note(f"{file}: is damaged, so that {work} is done again.")
    elif histories and not histories.has_written(header.get("years", years)):
        note(f"{file}: its histories are damaged or missing, so that {work} is done again.")
    else:
        return
    file.unlink()
