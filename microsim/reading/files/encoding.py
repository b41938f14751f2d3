"""Text files in any usual encoding, as UTF-8."""

import codecs
import re

from microsim.errors import InputError
from microsim.findings import Choice, Findings, Question, quoted
from microsim.reading.words import languages

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE_BYTES = 200_000
_GARBLED = re.compile(r"\ufffd|[±´·¶¬¸¨¯¤¦][^\x00-\x7f\s]")  # as two-byte encodings come out
_REMEDY = (
    "Save the file as UTF-8, or name its encoding with --encoding on import or in dataset.toml"
)


def as_utf8(raw: bytes, place: str, declared: str | None, findings: Findings) -> bytes:
    """What the file itself shows comes first, then the declared encoding, then a guess."""
    encoding = _unicode_form(raw)
    try:
        if encoding is None:
            try:
                if not raw.isascii():
                    raw.decode()
                return raw
            except UnicodeDecodeError as error:
                encoding = declared or _code_page(raw, error.start, place, findings)
        return raw.decode(encoding).encode()
    except (UnicodeError, LookupError) as error:
        row = _row_at(raw, getattr(error, "start", 0))
        raise InputError(f"{place}, row {row}: is not valid {encoding} text. {_REMEDY}.") from None


def _unicode_form(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) / 8 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(raw: bytes, first: int, place: str, findings: Findings) -> str:
    """Windows-1251 or 1252, whichever alone turns the bytes into words.

    Cyrillic words have no ASCII letters and Western words have mostly those. On a few short names
    this is surer than a statistical detector, which only suggests an encoding when it fails.
    """
    sample = raw[max(first - _SAMPLE_BYTES, 0) : first + _SAMPLE_BYTES]
    if encoding := _by_known_words(raw[: first + _SAMPLE_BYTES]):
        findings.note(place, f"is not UTF-8 and was read as {encoding}, which shows known words.")
        return encoding
    if re.search(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}", sample):
        text = sample.decode(errors="replace")
        if 2 * text.count("\ufffd") <= len(re.findall(r"[^\x00-\x7f]", text)):
            raise InputError(
                f"{place}, row {_row_at(raw, first)}: mixes UTF-8 with another encoding. "
                "Retype this row's special characters and save the file as UTF-8."
            )
    for encoding in ("cp1252", "cp1251"):
        text = sample.decode(encoding, errors="replace")
        words = sorted({word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()})
        if not _GARBLED.search(text) and _are_words(words, cyrillic=encoding == "cp1251"):
            example = f", which gives {quoted(max(words, key=len))}" if words else ""
            findings.note(
                place,
                f"is not UTF-8 and was read as Windows-{encoding[2:]}{example}. If that is wrong, "
                "set `encoding`.",
            )
            return encoding
    from charset_normalizer import from_bytes

    likely = [*dict.fromkeys([*(x.encoding for x in from_bytes(sample)), "cp1250"])][:4]
    cause = f"{place}, row {_row_at(raw, first)}: is not UTF-8, Windows-1251 or Windows-1252 text."
    problem = f'{cause} {_REMEDY}, such as encoding = "{likely[0]}".'
    choices = tuple(Choice("encoding", x, "if it spells the regions rightly") for x in likely)
    findings.questions[problem] = Question(cause, choices)
    raise InputError(problem)


def _by_known_words(start: bytes) -> str | None:
    for language in languages():
        lists = [*language.get("columns", {}).values(), *language.get("labels", {}).values()]
        known = {word for words in lists for word in words if len(word) > 1}
        for encoding in language.get("encodings", ()):
            text = start[-2 * _SAMPLE_BYTES :].decode(encoding, errors="replace")
            if text.count("\ufffd") <= 2 and sum(word in text for word in known) >= 2:
                return encoding
    return None


def _are_words(words: list[str], cyrillic: bool) -> bool:
    def is_word(word: str) -> bool:
        if word[1:] not in (word[1:].lower(), word[1:].upper()):
            return False
        if cyrillic:
            return bool(re.fullmatch("[А-яЁёІіЇїЄєЈјЉљЊњЋћЂђЏџ]+", word))
        return 3 * len(re.findall("[A-Za-z]", word)) >= len(word) or len(word) == 1

    return sum(len(word) for word in words if is_word(word)) >= 0.8 * sum(map(len, words))


def _row_at(raw: bytes, position: int) -> int:
    return max(raw.count(b"\n", 0, position), raw.count(b"\r", 0, position)) + 1
