"""A model between two years, on disk."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from microsim.engine.ledger import Ledger
from microsim.engine.model import Snapshot
from microsim.engine.records import GROUPS, person_names, record_type
from microsim.engine.spread import Spread
from microsim.errors import note
from microsim.macro.trajectory import YearTally
from microsim.storage.archive import Archive, whole_header, write_archive
from microsim.storage.history_files import HistoryWriter
from microsim.storage.trajectories import by_component

# 2 adds families. 3 holds the period's statistics in place of its events, lists of pairs, and what
# any component keeps.
_KIND, _FORMAT = "checkpoint", 3
# The files in which an earlier release saved work with families, whose draws have changed since.
_EARLIER_DRAWS = {(_KIND, 2), ("tallies", 3)}
EARLIER_RELEASE = "is from an earlier release, which drew other random numbers for families"


def write_checkpoint(path: Path, snapshot: Snapshot) -> None:
    ledger, spread = snapshot.ledger, snapshot.ledger.spread

    def arrays() -> Iterator[tuple[str, np.ndarray]]:
        yield from {"opening": ledger.opening, "living": ledger.living}.items()
        yield from ((name, getattr(spread, name)) for name in ("entrants", "rounding", "totals"))
        tables: dict[str, Mapping] = {
            "period": spread.period,
            **{f"year/{index}": year._asdict() for index, year in enumerate(ledger.years)},
            **{f"check/{index}": check for index, check in enumerate(ledger.variances)},
            **{f"components/{name}": kept for name, kept in snapshot.kept.items()},
        }
        for prefix, table in tables.items():
            yield from ((f"{prefix}/{name}", values) for name, values in table.items())
        for group, records in enumerate(snapshot.groups):
            names = person_names(records.dtype.names)
            yield from ((f"group/{group}/{name}", records[name]) for name in names)

    header: dict = {
        "sample": ledger.sample,
        "years": len(ledger.years),
        "checks": len(ledger.variances),
    }
    header |= {"components": list(snapshot.kept)}
    write_archive(path, _KIND, _FORMAT, header, arrays(), compress=False)


@contextmanager
def read_checkpoint(path: Path) -> Iterator[Snapshot]:
    with Archive(path, _KIND, _FORMAT) as archive:
        header = archive.header

        def records(group: int) -> np.ndarray:
            fields = archive.under(f"group/{group}/")
            if header["format"] == 2:
                fields["next_birth"] = fields.pop("rested")
                fields["late_birthday"] = (fields["birthday"] > 0.5).astype(np.uint8)
            kind = record_type((name, values.dtype) for name, values in fields.items())
            people = np.zeros(len(fields["key"]), kind)
            for name, values in fields.items():
                people[name] = values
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
        kept: dict[str, dict] = {name: {} for name in header.get("components", ())}
        kept |= by_component(archive)
        if header["format"] == 2:
            abroad = {f"abroad/{group}": archive[f"abroad/{group}"] for group in range(GROUPS)}
            kept["families"] = archive.under("families/") | abroad
            kept["families"]["by_age"] = kept["families"].pop("tilts")
        yield Snapshot(ledger, map(records, range(GROUPS)), kept)


def has_earlier_draws(file: Path) -> bool:
    """Whether saved work comes from a release that drew other random numbers for it."""
    header = (whole_header(file) if file.exists() else None) or {}
    return (header.get("kind"), header.get("format")) in _EARLIER_DRAWS


def drop_if_damaged(file: Path, histories: HistoryWriter | None, years: int, work: str) -> None:
    """Saved work is of use only with the histories of all the years in it.

    Unfinished work is also of no use if this release would go on with other random numbers.
    """
    if not file.exists():
        return
    if (header := whole_header(file)) is None:
        note(f"{file}: is damaged, so that {work} is done again.")
    elif histories and not histories.has_written(header.get("years", years)):
        note(f"{file}: its histories are damaged or missing, so that {work} is done again.")
    elif (header.get("kind"), header.get("format")) not in _EARLIER_DRAWS:
        return
    elif header["kind"] == _KIND:
        note(f"{file}: {EARLIER_RELEASE}, so that {work} is done again from its start.")
    else:
        note(f"{file}: {EARLIER_RELEASE}. It is finished, and is kept.")
        return
    file.unlink()
