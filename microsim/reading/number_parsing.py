"""Numbers in any usual style. The decimal mark is settled once for a whole table."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from microsim.errors import InputError
from microsim.findings import Choice, Findings, quoted
from microsim.notices import NoticeKind
from microsim.numbers import Floats
from microsim.reading.grid import Cells, Column
from microsim.reading.label_parsing import NOTE
from microsim.reading.request import Request
from microsim.reading.schema import COUNT, RANGES
from microsim.reading.words import one_of

_SPACE = "[ '’\u00a0\u2009\u202f]"
_FLAGS = (
    r"([ \x{a0}]+[bcdefinprsuzEPR]{1,3}|[pPrRE]| ?[(\[]([a-z\d]|"
    rf"{NOTE})[)\]]| ?\*+"
    r"| ?[¹²³⁴-⁹†]+[)⁾]?| \d\)| [a-z\d]/)$"
)
_MISSING = one_of("notes", "missing")
_SUPPRESSED = (
    rf"(?i)^(:( ?[a-z@]{{1,3}})?|\.{{1,6}} ?[a-z]?|…|[cx/]|\[[cx]\]|\*+|(<=?|≤) ?\d\d?|{_MISSING})$"
)
_NIL = "^[-–—]$"
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"


def _style(decimal: str, thousands: str) -> str:
    lakhs = rf"[1-9]\d?([{thousands}]\d\d)+[{thousands}]\d{{3}}"  # as India writes 1,23,456
    whole = rf"(\d+|[1-9]\d{{0,2}}(([{thousands}]\d{{3}})+|({_SPACE}\d{{3}})+)|{lakhs})"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class Numbers:
    """For each distinct text of a column: its value, or NaN and the reason."""

    values: Floats
    suppressed: NDArray
    nil: NDArray
    flagged: NDArray


class _Texts:
    """A column's texts without their flags, and which decimal marks each could be written with."""

    def __init__(self, column: Column) -> None:
        self.column, self.used = column, column.uses() > 0
        self.plain = column.typed | pc.ascii_is_decimal(column.texts).to_numpy(False)
        self.rest = np.flatnonzero(self.used & ~self.plain)
        self.written = pc.utf8_trim(column.texts.take(self.rest), '"')
        self.bare = self.written
        for old, new in ((_FLAGS, ""), (rf"^[-−–]{_SPACE}*", "-"), (rf"^\+{_SPACE}+", "+")):
            self.bare = pc.replace_substring_regex(self.bare, old, new)
        self.fits = {mark: _matches(self.bare, style) for mark, style in _STYLES.items()}

    def example(self, among: NDArray) -> tuple[int, str]:
        """The position of the first row with one of these texts, and that text."""
        position = int(np.isin(self.column.codes, self.rest[among]).argmax())
        return position, self.column.text(position)

    def plain_values(self) -> Floats:
        values = np.full(len(self.plain), np.nan)
        chosen = self.plain & (pc.binary_length(self.column.texts).to_numpy() > 0)
        values[chosen] = self.column.texts.filter(chosen).cast(pa.float64()).to_numpy()
        return values

    def read(self, decimal: str) -> Numbers:
        values = self.plain_values()
        digits = pc.replace_substring_regex(
            self.bare.filter(self.fits[decimal]), rf"[+{_OTHER[decimal]}]|{_SPACE}", ""
        )
        parsed = pc.replace_substring(digits, ",", ".").cast(pa.float64())
        values[self.rest[self.fits[decimal]]] = parsed.to_numpy()
        marks = np.zeros((3, len(values)), bool)
        marks[0, self.rest] = _matches(self.written, _SUPPRESSED)
        marks[1, self.rest] = _matches(self.written, _NIL)
        marks[2, self.rest] = self.fits[decimal] & _matches(self.written, _FLAGS)
        values[marks[1]] = 0
        return Numbers(values, *marks)


def read_numbers(
    cells: Cells, declared: str | None, findings: Findings, request: Request | None = None
) -> dict[str, Numbers]:
    texts = {name: _Texts(column) for name, column in cells.values.items()}
    shown = _shown_mark(texts, cells)
    if shown and shown != declared:
        for column in texts.values():
            _refuse_slip(column, shown, cells)
    shown = shown or declared
    return {
        name: column.read(shown or _likely_mark(name, column, cells, findings, request))
        for name, column in texts.items()
    }


def is_figure(texts: pa.Array) -> tuple[NDArray, NDArray]:
    """Which texts look like numbers, and which like the marks that stand in a number's place."""
    is_number, is_mark = pc.ascii_is_decimal(texts).to_numpy(False), np.zeros(len(texts), bool)
    rest = np.flatnonzero(~is_number)
    written = pc.utf8_trim(texts.take(rest), '"')
    number = rf"^([-+−–±]{_SPACE}*)?[.,]?\d([\d.,]|{_SPACE})*([eE][-+]?\d+)?({_FLAGS}|$)"
    is_number[rest] = _matches(written, number) & ~_matches(written, r"^\d+\. ?\d\d?\.")
    is_mark[rest] = _matches(written, rf"{_NIL}|^#[A-Z]|{_SUPPRESSED}")
    return is_number, is_mark


def rough_numbers(column: Column, delimiter: str, decimal: str | None = None) -> Floats:
    """Each text's value, or 0, with the likelier decimal mark and no complaint."""
    texts = _Texts(column)
    proofs = {mark: (texts.fits[mark] & ~texts.fits[other]).sum() for mark, other in _OTHER.items()}
    has_plain = (texts.used & texts.plain & ~column.typed).any()
    is_grouped = delimiter == ";" or (has_plain and _matches(texts.bare, r"\.\d\d0$").any())
    is_likely = decimal == "," if decimal else is_grouped and _matches(texts.bare, r"\.").any()
    is_comma = proofs[","] > proofs["."] or (proofs[","] == proofs["."] and is_likely)
    return np.nan_to_num(texts.read("," if is_comma else ".").values, posinf=0, neginf=0)


def _matches(texts: pa.Array, pattern: str) -> NDArray:
    if not len(texts):
        return np.zeros(0, bool)
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def _shown_mark(texts: Mapping[str, _Texts], cells: Cells) -> str | None:
    """The decimal mark that numbers such as 0,5 or 1,234.5 leave no doubt about."""
    proofs = {}
    for column in texts.values():
        for mark, other in _OTHER.items():
            if (only := column.fits[mark] & ~column.fits[other]).any():
                proofs[mark] = column.example(only)
    if len(proofs) == 2:
        (point_at, point), (comma_at, comma) = proofs["."], proofs[","]
        raise InputError(
            f"{cells.at(comma_at)}: {quoted(comma)} implies a decimal comma, but {quoted(point)} "
            f"in row {cells.rows[point_at]} implies a decimal point. Use one style in a table."
        )
    return next(iter(proofs), None)


def _refuse_slip(column: _Texts, mark: str, cells: Cells) -> None:
    """One `14,68` among the likes of `15,090` may be a lost digit, and so proves nothing."""
    proofs = column.fits[mark] & ~column.fits[_OTHER[mark]]
    doubtful = column.bare.filter(column.fits[mark] & _matches(column.bare, _EITHER_WAY))
    if not 0 < 4 * proofs.sum() < len(doubtful) or not _matches(doubtful, "0$").any():
        return
    if (uneven := proofs & _matches(column.bare, rf"^\d+[{mark}](\d\d?|\d{{4}})$")).any():
        position, text = column.example(uneven)
        raise InputError(
            f"{cells.at(position)}: {quoted(text)} has decimals, but in the rest of its column the "
            f'mark seems to separate thousands. Correct it, or set decimal = "{mark}" in '
            "dataset.toml."
        )


def _likely_mark(
    name: str, column: _Texts, cells: Cells, findings: Findings, request: Request | None
) -> str:
    """Decide a column in which every mark is followed by just three digits, or else refuse it."""
    doubtful = _matches(column.bare, _EITHER_WAY)
    if not doubtful.any():
        return "."
    position, text = column.example(doubtful)
    mark = "," if "," in text else "."
    numbers = column.bare.filter(doubtful)
    if not _matches(numbers, f"[{_OTHER[mark]}]").any():
        if RANGES[name].high < 1000 and cells.scales[name] >= 1e-3:
            return mark
        whole = (RANGES[name] is COUNT or name == "income") and cells.scales[name] == 1
        is_decimal = _is_decimal(numbers, column, cells.delimiter, whole)
        if is_decimal is None and whole and request and request.is_download:
            # Offices count whole people. But between semicolons a comma is mostly a decimal mark.
            is_decimal = None if cells.delimiter in (",", ";") else False
        if is_decimal is not None:
            decimal = mark if is_decimal else _OTHER[mark]
            findings.note(
                cells.place,
                f"the mark in numbers such as {quoted(text)} was read as a "
                f"{'decimal mark' if is_decimal else 'thousands separator'}. If that is wrong, "
                f'set decimal = "{_OTHER[decimal]}" in dataset.toml.',
                NoticeKind.GUESS,
            )
            return decimal
    cause = (
        f"{cells.at(position)}: in {name} {quoted(text)} the mark could separate thousands or "
        "decimals."
    )
    if request and request.is_download:
        raise request.ask(cause, (Choice("decimal", x) for x in (_OTHER[mark], mark)))
    raise InputError(f'{cause} Set decimal = "." or decimal = "," in dataset.toml.')


def _is_decimal(numbers: pa.Array, column: _Texts, delimiter: str, whole: bool) -> bool | None:
    """`whole` says that such numbers seldom have decimals. None means that it cannot be told."""
    mark = "," if "," in numbers[0].as_py() else "."
    values, plain = column.plain_values(), column.used & column.plain
    written = plain & ~column.column.typed
    ungrouped = (
        bool((values[written] >= 1000).any()) or _matches(column.bare, rf"\d{_SPACE}\d").any()
    )
    # No program writes both 84 and 1.250 if the second has decimals.
    grouped = bool((values[plain] < 1000).any() and _matches(numbers, "0$").any())
    if delimiter == "," and mark == ",":
        return False
    if delimiter == ",":
        return None if grouped and not ungrouped else True
    grouped = grouped or (whole and delimiter == ";" and mark == ".")
    return None if grouped == ungrouped else bool(ungrouped)
