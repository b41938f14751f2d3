"""Which file, sheet or DataFrame holds each table, and where the settings are."""

import hashlib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from microsim.data.dataset_settings import DatasetSettings, Recipe
from microsim.data.home_tables import HOME_TABLES
from microsim.data.people_table import PEOPLE_COLUMNS
from microsim.errors import InputError, suggest
from microsim.findings import Findings, in_prose, listed
from microsim.limits import MAX_TABLE_BYTES
from microsim.notices import NoticeKind
from microsim.reading.files.formats import FORMATS, PACKED, WORKBOOKS, read_grids
from microsim.reading.files.frames import read_frame
from microsim.reading.files.workbook import Workbook
from microsim.reading.grid import Cells, Grid
from microsim.reading.label_parsing import Name
from microsim.reading.reader import read_table
from microsim.reading.request import Request
from microsim.reading.schema import HEADER_SEARCH_ROWS, SCHEMAS, heading, schema_for
from microsim.reading.table import ParsedTable
from microsim.reading.words import fold
from microsim.toml import load_toml, parse_settings

EXAMPLES = Path(__file__).parent / "examples"

_SETTINGS = "dataset"
# These are common words, so each table is known only by its exact name and by these columns.
_EXACT = {"names": ("code", "name"), "areas": ("region", "area"), "living": ("arrangement",)}
_EXACT |= {"group_changes": ("from", "to"), "inheritance": ("mother", "child")}
_EXACT |= HOME_TABLES | {"people": PEOPLE_COLUMNS}
_NAMES = (*(name for name in SCHEMAS if name not in _EXACT), _SETTINGS)
MAP_FORMATS = (".geojson", ".gpkg", ".shp", ".topojson", ".kml")
_BESIDE_MAPS = (".shx", ".dbf", ".prj", ".cpg")  # the other files of a shapefile


@dataclass
class Sources:
    name: str
    place: str  # the whole data set, as messages name it
    absent: str  # what a missing table would be called, with {} for its name
    folder: Path | None = None
    settings: DatasetSettings = field(default_factory=DatasetSettings)
    # Each reads the grids of its table's files when called.
    tables: dict[str, Callable[[Request], list[Sequence[Grid]]]] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    downloads: set[str] = field(default_factory=set)  # by their recipe or their format
    clean: set[str] = field(default_factory=set)  # the tables that `import` has written
    names: dict[str, str] = field(default_factory=dict)  # as in Request

    def request(self, name: str, population: ParsedTable | None, findings: Findings) -> Request:
        recipe = self.settings.tables.get(name, Recipe())
        if name in self.clean:
            recipe = Recipe(insist=recipe.insist, decimal=".", assumed=recipe.assumed)
        is_download = name in self.downloads
        return Request(
            name,
            schema_for(name, self.settings.groups),
            findings,
            self.settings,
            recipe,
            population,
            is_download=is_download,
            names=self.names,
        )

    def read(self, name: str, population: ParsedTable | None, findings: Findings) -> ParsedTable:
        """One of the tables, by its recipe. `population` supplies the labels that it may use."""
        request = self.request(name, population, findings)
        for text in request.recipe.assumed if name in self.clean else ():
            findings.note(f"{name}.csv, on import", text)
        return read_table(self.tables[name](request), request)

    def exact_cells(self, name: str, findings: Findings) -> Cells | None:
        """A table's columns by their headers, as `keys`. Without its `_EXACT` ones it is unread."""
        columns, request = _EXACT[name], Request(name, SCHEMAS["regions"], findings, self.settings)
        trial = Findings()
        files = trial.attempt(self.tables[name], request) if name in self.tables else ()
        for grid in (grid for grids in files or () for grid in grids):
            for top in range(min(len(grid.rows), HEADER_SEARCH_ROWS)):
                if set(columns) <= set(header := [*map(fold, grid.line(top))]):
                    below = ~np.all([x.equals("") for x in grid.columns], axis=0)
                    below[: top + 1] = False
                    keys = {x: grid.columns[header.index(x)].take(below) for x in header}
                    return Cells(
                        grid.place, grid.rows[below], keys, {}, {}, grid.delimiter, (), False
                    )
        if self.tables.pop(name, None):
            wanted = f"column{'s' * (len(columns) > 1)} {in_prose(columns)}"
            faults = [f": {problem}" for problem in trial.problems]
            why = faults[0] if faults else f", since it does not have the {wanted}."
            findings.note(self.name, f"{name} is not read{why}")
        return None

    def exact_rows(self, name: str, findings: Findings) -> tuple[str, dict[int, list[str]]]:
        """Such a table's place, and its `_EXACT` columns by row."""
        if not (cells := self.exact_cells(name, findings)):
            return "", {}
        texts = (
            x.texts.take(x.codes).to_pylist() for x in map(cells.keys.__getitem__, _EXACT[name])
        )
        return cells.place, {
            row: own for row, *own in zip(cells.rows.tolist(), *texts, strict=True)
        }


def example_names() -> list[str]:
    return sorted(folder.name for folder in EXAMPLES.iterdir() if folder.is_dir())


def find_sources(source: str | Path | Mapping[str, Any], findings: Findings) -> Sources:
    if isinstance(source, Mapping):
        return _with_names(_in_mapping(source, findings), findings)
    if not isinstance(source, str | Path):
        raise InputError(
            "The data should be a folder, a workbook, a bundled name or a dictionary of "
            f"DataFrames by table name, not {type(source).__name__}."
        )
    try:
        path = _locate(source)
        return _with_names(
            (_in_folder if path.is_dir() else _in_workbook)(path, findings), findings
        )
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}.") from None


def _with_names(sources: Sources, findings: Findings) -> Sources:
    """A code's first name is the one that results use. Any further rows give it other names."""
    by_code: dict[str, str] = {}
    by_name: dict[str, set[str]] = {}
    for cells in sources.exact_rows("names", findings)[1].values():
        code, name = map(Name.of, cells)
        if code.text and name.text:
            by_name.setdefault(name.folded, set()).add(by_code.setdefault(code.folded, name.text))
    sources.names = {name: min(own) for name, own in by_name.items() if len(own) == 1} | by_code
    return sources


def _locate(source: str | Path) -> Path:
    """A path wins over a bundled name, unless it is a folder with no population table."""
    path = Path(source).expanduser()
    if str(source) in example_names() and not any(
        _table_in(file.name) in ("population", _SETTINGS) for file in path.glob("*")
    ):
        return EXAMPLES / path
    if not str(source) or not path.exists():
        raise InputError(
            f"{source}: no such folder, workbook or bundled data set. "
            + suggest(str(source), example_names())
        )
    if not path.is_dir() and path.suffix.lower() not in WORKBOOKS:
        raise InputError(f"{source}: is not a workbook. Give the folder that holds the tables.")
    return path


def _in_folder(folder: Path, findings: Findings) -> Sources:
    sources = Sources(folder.resolve().name, str(folder), "{}.csv", folder.resolve())
    files = [file.name for file in sorted(folder.iterdir()) if not file.is_dir()]
    files = [x for x in files if not x.startswith((".", "~"))]
    visible = [x for x in files if not x.lower().endswith((*MAP_FORMATS, *_BESIDE_MAPS))]
    used = boundary_file(files)
    visible = [x for x in visible if x != used]
    if unused := [x for x in files if x.lower().endswith(MAP_FORMATS) and x != used]:
        text = (
            f"not used: {listed(unused)}. Maps are drawn from one file, which is named "
            "boundaries.geojson, boundaries.gpkg, boundaries.shp or boundaries.zip."
        )
        findings.note(sources.name, text)
    for name in [name for name in visible if _table_in(name) == _SETTINGS][:1]:
        _read_settings(folder / name, sources, findings)
    paths, spoken_for = {}, set()
    for table, recipe in sources.settings.tables.items():
        named = [path for name in recipe.file for path in _matching(folder, name)]
        if recipe.imported and (folder / f"{table}.csv").exists():
            paths[table] = [folder / f"{table}.csv"]
            sources.clean.add(table)
        elif named:
            paths[table] = named
        if table in paths:
            spoken_for |= {path.name for path in (*named, *paths[table])}
            spoken_for |= set(files_named(folder, table) if recipe.imported else ())
    others = [name for name in visible if name not in spoken_for]
    for table, name in _match(others, _table_in, sources, findings, taken=paths).items():
        if table != _SETTINGS:
            paths[table] = [folder / name]
    sources.tables = {
        x: partial(read_files, own, hashes=sources.hashes) for x, own in paths.items()
    }
    packed = {x for x, own in paths.items() if own[0].suffix.lower() in PACKED}
    sources.downloads = (packed | set(sources.settings.tables)) - sources.clean
    books = [name for name in visible if name.lower().endswith(WORKBOOKS)]
    if books and not sources.tables:
        raise InputError(f"{folder}: has no tables. To read a workbook, give {folder / books[0]}.")
    return sources


def boundary_file(names: Iterable[str]) -> str | None:
    """Of a folder's files, the one that maps are drawn from."""
    by_folded = {name.lower(): name for name in names}
    options = (f"boundaries.{suffix}" for suffix in ("geojson", "gpkg", "shp", "zip", "json"))
    return next((by_folded[x] for x in options if x in by_folded), None)


def _matching(folder: Path, name: str) -> list[Path]:
    """A recipe's file, whose name may have * for any text."""
    path = folder / name
    found = sorted(path.parent.glob(path.name)) if "*" in path.name and not path.exists() else []
    return [x for x in found if not x.name.startswith((".", "~"))] or [path]


def _table_in(name: str) -> str:
    path = Path(re.sub(r"(?i)(\.\w+)\.(gz|zip)$", r"\1", name))
    stem, suffix = fold(path.stem), path.suffix.lower()
    return stem if suffix in ((".toml",) if stem == _SETTINGS else FORMATS) else ""


def files_named(folder: Path, table: str) -> list[str]:
    return [file.name for file in sorted(folder.iterdir()) if _table_in(file.name) == table]


def _in_workbook(path: Path, findings: Findings) -> Sources:
    sources = Sources(path.stem, path.name, "sheet named {}", path.resolve().parent)
    book = Workbook(_read_bytes(path, sources.hashes), path.name)
    sheets = _match(book.sheets, _table_named, sources, findings)
    if sheet := sheets.pop(_SETTINGS, None):
        values = _settings_in(book.cells(sheet), book.place(sheet), findings)
        _take_settings(values, book.place(sheet), sources, findings)
    elif (beside := path.with_name("dataset.toml")).is_file():
        findings.note(
            path.name, "takes its settings from the dataset.toml beside it.", NoticeKind.METHOD
        )
        _read_settings(beside, sources, findings)
    for table, sheet in sheets.items():
        sources.tables[table] = partial(_one_grid, partial(book.grid, sheet))
    return sources


def _in_mapping(frames: Mapping[str, Any], findings: Findings) -> Sources:
    sources = Sources("Data", "The dictionary of tables", "key '{}'")
    given = {str(key): frame for key, frame in frames.items() if frame is not None}
    for table, key in _match(given, _table_named, sources, findings).items():
        if table == _SETTINGS:
            _take_settings(given[key], key, sources, findings)
        else:
            sources.tables[table] = partial(_one_grid, partial(read_frame, given[key], key))
    return sources


def _one_grid(read: Callable[[], Grid], request: Request) -> list[Sequence[Grid]]:
    return [[read()]]


def _table_named(name: str) -> str:
    stem = fold(re.sub(r"(?i)\.(csv|toml)$", "", name))
    if (named := heading(name)).scale != 1:  # such as `Births (thousands)`
        return named.name
    return _SETTINGS if stem == "settings" else stem


def _match(
    names: Iterable[str],
    table_in: Callable[[str], str],
    sources: Sources,
    findings: Findings,
    taken: Iterable[str] = (),
) -> dict[str, str]:
    """The name that holds each table. A name that nearly fits is never passed over in silence."""
    found: dict[str, str] = {}
    strays = []
    for name in names:
        if (table := table_in(name)) not in (*_NAMES, *_EXACT) or table in taken:
            strays.append(name)
        elif found.setdefault(table, name) != name:
            findings.problems.append(
                f"{sources.place}: both '{found[table]}' and '{name}' hold the {table} table. "
                "Keep one."
            )
    unread = []
    for name in strays:
        stem = fold(name.split(".")[0])
        near = [table for table in _NAMES if table in re.split(r"[\W\d_]+", stem)]
        near += get_close_matches(stem, _NAMES, n=1, cutoff=0.8)
        is_toml = ".toml" in name.lower()
        near = [table for table in near if table == _SETTINGS or not is_toml]
        if (
            near
            and near[0] not in (*found, *taken)
            and not name.lower().endswith((".md", ".py", ".png"))
        ):
            proper = sources.absent.format(near[0]).replace("dataset.csv", "dataset.toml")
            findings.problems.append(
                f"{sources.place}: '{name}' is not read, and there is no {proper}. If it is that "
                "table, give it that name and format, or name it in a recipe; if not, give it an "
                "unrelated name."
            )
        elif near or "." not in name or name.lower().endswith(FORMATS):
            unread.append(name)
    if unread:
        findings.note(sources.name, f"not read, since no table has that name: {listed(unread)}.")
    return found


def _read_bytes(path: Path, hashes: dict[str, str]) -> bytes:
    try:
        if not path.is_file():
            raise InputError(
                f"{path.name}: is missing, is not a regular file, or is a broken link."
            )
        if (size := path.stat().st_size) > MAX_TABLE_BYTES:
            raise InputError(
                f"{path.name}: is {size / 1e9:.2f} GB, over the limit of 1 GB a table. Keep fewer "
                "years, or use wider age groups."
            )
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path.name}: cannot be read: {error.strerror}.") from None
    hashes[path.name] = hashlib.sha256(raw).hexdigest()
    return raw


def read_files(
    paths: Sequence[Path], request: Request, hashes: dict[str, str]
) -> list[Sequence[Grid]]:
    """The grids of each file. Among several files, a name may say what tells one from another."""
    encoding = request.recipe.encoding or request.settings.encoding
    files: list[Sequence[Grid]] = []
    for path in paths:
        raw = _read_bytes(path, hashes)
        grids = read_grids(raw, path.name, encoding, request.findings, request.recipe.delimiter)
        if len(paths) > 1:
            grids = [
                replace(
                    grid,
                    name=grid.name or path.stem,
                    titles=(*grid.titles, path.stem) if grid.name else grid.titles,
                )
                for grid in grids
            ]
        files.append(grids)
    return files


def read_file(path: Path, table: str, sources: Sources, findings: Findings) -> Grid:
    """The one grid of a plain table that is not a data set's."""
    raw = _read_bytes(path, sources.hashes)
    grids = read_grids(raw, path.name, sources.settings.encoding, findings)
    grids = [grid for grid in grids if _table_named(grid.name) == table] or grids
    if len(grids) > 1:
        grids = [grid for grid in grids if _has_regions(grid)]
    if len(grids) != 1:
        raise InputError(
            f"{path.name}: {len(grids)} sheets look like a {table} table. Put the table in a sheet "
            f"named {table}."
        )
    return grids[0]


def _has_regions(grid: Grid) -> bool:
    lines = map(grid.line, range(min(len(grid.rows), HEADER_SEARCH_ROWS)))
    return any(heading(cell).name == "region" for line in lines for cell in line)


def _read_settings(path: Path, sources: Sources, findings: Findings) -> None:
    values = findings.attempt(_read_bytes, path, sources.hashes) and findings.attempt(
        load_toml, path
    )
    if isinstance(values, dict):
        _take_settings(values, path.name, sources, findings)


def _take_settings(values: Any, place: str, sources: Sources, findings: Findings) -> None:
    settings = findings.attempt(parse_settings, values, DatasetSettings, place)
    sources.settings = settings or sources.settings


def _settings_in(rows: list[list[Any]], place: str, findings: Findings) -> dict[str, Any]:
    """A sheet of keys and values, where `migration.kind` stands for `kind` under [migration]."""
    values: dict[str, Any] = {}
    for number, row in enumerate(rows, start=1):
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in row if cell != ""]
        if not cells or (key := fold(str(cells[0])).replace(" ", "_")) in ("key", "setting"):
            continue
        section, name = values, key
        if (key.startswith("migration") and key != "migration") or key in ("kind", "interval"):
            section, name = values.setdefault("migration", {}), re.sub(r"^migration[._]", "", key)
        if len(cells) == 1 or name in section or key == "migration":
            findings.problems.append(
                f"{place}, row {number}: give each key once, with its value in the next cell, "
                "such as base_year | 2020 or migration.kind | moves."
            )
            continue
        given = [int(x) if isinstance(x, float) and x.is_integer() else x for x in cells[1:]]
        section[name] = given[0] if len(given) == 1 else given
    return values
