"""A report as one HTML file, with no script and nothing to fetch."""

import re
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from microsim.limits import FEW_REGIONS
from microsim.numbers import number
from microsim.report.figures import to_svg
from microsim.report.leading import leading_regions, only_regions, which_regions
from microsim.report.sketch import Sketch
from microsim.report.wording.notes import fold, glossary
from microsim.version import __version__

REPORT_FORMAT = 1
_MOST_ROWS = 1001  # every region, and their total


@dataclass(frozen=True)
class Table:
    """`formats` is a format specification, or one by column. Others get three or four digits.

    A column of numbers that are already text is aligned as numbers by the empty specification.
    """

    title: str
    frame: pd.DataFrame
    formats: str | Mapping[str, str] = field(default_factory=dict)
    note: str = ""

    def columns(self) -> list[tuple[str, bool]]:
        """Each heading, and whether its column holds numbers."""
        return [
            (str(name), column.dtype.kind in "iuf" or self._format(name) == "")
            for name, column in self.frame.items()
        ]

    def rows(self) -> list[tuple[str, ...]]:
        shown = self.frame.head(_MOST_ROWS)
        texts = [_texts(column, self._format(name)) for name, column in shown.items()]
        return list(zip(*texts, strict=True))

    def _format(self, column: object) -> str | None:
        return self.formats if isinstance(self.formats, str) else self.formats.get(str(column))


@dataclass(frozen=True)
class KeyFigure:
    label: str
    value: str
    detail: str = ""


# A page takes a figure as a `partial`, and draws it with its own mark for invented data.
Item = str | Figure | partial[Figure] | Table


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Item]  # a string is a paragraph


@dataclass(frozen=True)
class RegionPage:
    name: str
    key_figures: Sequence[KeyFigure]
    text: str
    sketches: Sequence[Sketch]
    items: Sequence[Item] = ()


@dataclass(frozen=True)
class RegionPages(Sequence[RegionPage]):
    """A page for each region, made only when it is read."""

    sizes: pd.Series  # by region
    changes: pd.Series
    measure: str  # what the changes are of, to follow "each extreme of"
    make: Callable[[int], RegionPage]

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, region: Any) -> Any:
        return self.make(range(len(self))[region])


@dataclass(frozen=True)
class Page:
    kind: str
    name: str
    illustrative: bool
    key_figures: Sequence[KeyFigure]
    findings: Sequence[str]
    sections: Sequence[Section]
    assumptions: Sequence[Item]
    command: str
    repeating: str  # what else is needed to repeat the run
    sureness: Sequence[str] = ()  # which figure to quote, and how far to trust it
    regions: Sequence[RegionPage] = ()
    regions_note: str = ""
    areas: Sequence[RegionPage] = ()  # the larger areas' pages, which come before the regions'

    def html(self, picked: Sequence[str] = ()) -> str:
        """With many regions, the tables and pages are those of the `picked` and leading ones."""
        if isinstance(self.regions, RegionPages) and len(self.regions) > FEW_REGIONS:
            return self._narrowed(self.regions, picked).html()
        if self.areas:
            pages = [*islice(self.areas, FEW_REGIONS), *self.regions]
            return replace(self, regions=pages, areas=()).html()
        shown, folded = fold(item for item in self.assumptions if isinstance(item, str))
        parts = {"notes": shown, "on_method": folded, "glossary": glossary(self._words())}
        template = _templates().get_template("page.html")
        return template.render(page=self, version=__version__, format=REPORT_FORMAT, **parts)

    def drawn(self, item: Item) -> Item:
        return item(illustrative=self.illustrative) if isinstance(item, partial) else item

    def _narrowed(self, pages: RegionPages, picked: Sequence[str]) -> "Page":
        names, shown = pages.sizes.index, leading_regions(pages.sizes, pages.changes, picked)
        which = f"{which_regions(len(names), pages.measure, picked)} The CSV files have them all."

        def narrow(item: Item) -> Item:
            if not isinstance(item, Table) or len(item.frame) <= FEW_REGIONS:
                return item
            rows = only_regions(item.frame, shown, names)
            note = f"{which} {item.note}" if len(rows) < len(item.frame) else item.note
            return replace(item, frame=rows, note=note.strip())

        return replace(
            self,
            sections=[Section(x.title, list(map(narrow, x.items))) for x in self.sections],
            regions=[pages[at] for at in names.get_indexer(pd.Index(shown))],
            regions_note=f"{which} To add a region here, repeat the command with --region NAME.",
        )

    def _words(self) -> str:
        items = [*self.findings, *self.sureness, *self.assumptions]
        items += [item for section in self.sections for item in section.items]
        headings = [map(str, item.frame) for item in items if isinstance(item, Table)]
        return "\n".join([*(x for x in items if isinstance(x, str)), *map(" ".join, headings)])


def item_html(item: Item | Sequence[KeyFigure]) -> Markup:
    """One part of a page, with all text escaped. `stylesheet` gives it its look."""
    parts = _templates().get_template("parts.html").module
    return Markup(parts.show(item))  # type: ignore[attr-defined]


def stylesheet() -> str:
    return _templates().get_template("parts.css").render()


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("microsim.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["figure"] = lambda item: isinstance(item, Figure)
    environment.tests["table"] = lambda item: isinstance(item, Table)
    environment.filters["with_code"] = _with_code
    environment.filters["data_url"] = _data_url
    return environment


def _with_code(text: str) -> Markup:
    """Set off our own commands, which a sentence has between backquotes."""
    return Markup(re.sub("`(microsim [a-z]+)`", r"<code>\1</code>", str(escape(text))))


def _data_url(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + b64encode(to_svg(figure).encode()).decode()


def _texts(column: pd.Series, specification: str | None) -> list[str]:
    if column.dtype.kind == "b":
        return ["yes" if value else "no" for value in column]
    if column.dtype.kind not in "iuf":
        return ["" if pd.isna(value) else str(value) for value in column]
    values = column.to_numpy(float, na_value=np.nan)
    if specification is None:
        top = np.abs(values[np.isfinite(values)]).max(initial=0)
        whole = column.dtype.kind != "f" or top >= 1000
        specification = f"z,.{0 if whole else 1 if top >= 100 else 2 if top >= 0.1 else 4}f"
    return [number(value, specification) for value in values]
