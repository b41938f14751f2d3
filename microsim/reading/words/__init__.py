"""The words of statistical tables. Each language is one TOML file here; en.toml explains the keys.

All languages apply at once, since offices mix them. Case, accents on Latin letters and the
punctuation between words do not count.
"""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

UNSPACED = "\u3040-\u9fff\uac00-\ud7af"  # scripts that put no space between a word and its ending
_LETTER = "[a-z\u00df-\u06d3]"  # of the scripts that do, from Latin to Arabic
_NOT_IN_A_WORD = f"(?:(?<!{_LETTER})|(?!{_LETTER}))"


def fold(text: str) -> str:
    """A label without its case, spacing, typography and footnote marks."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", re.sub("[¹²³⁰-⁹\u200b\ufeff]", "", text))
        text = re.sub("[‐-―−]", "-", re.sub("[‘’]", "'", text))
    return " ".join(text.casefold().strip(' "').split())


def parted(text: str) -> str:
    """`PopMale` as `Pop Male`."""
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", text))


def unaccented(text: str) -> str:
    if (text := fold(text)).isascii():
        return text
    bare = re.sub("(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", text))
    return unicodedata.normalize("NFC", bare)


@lru_cache(maxsize=16_384)
def spoken(text: str) -> str:
    """Only the words and numbers of a text."""
    return " ".join(re.findall(r"[^\W_]+|[%‰]", unaccented(text[:2_000])))


@cache
def languages() -> list[dict[str, Any]]:
    files = sorted(Path(__file__).parent.glob("*.toml"))
    return [tomllib.loads(file.read_text(encoding="utf-8")) for file in files]


def entries(section: str, key: str) -> Iterator[str]:
    for language in languages():
        yield from language.get(section, {}).get(key, ())


def one_of(section: str, key: str) -> str:
    """A regular expression for any of the key's words, as they are written."""
    return f"(?:{'|'.join(map(re.escape, entries(section, key)))})"


def keys_of(section: str) -> list[str]:
    return list(dict.fromkeys(key for language in languages() for key in language.get(section, ())))


@cache
def pattern(section: str, key: str, whole: bool = False) -> re.Pattern[str]:
    """Matches any of the key's words in `spoken` text: the whole of it, or anywhere as words."""
    options = (
        re.escape(spoken(entry.replace("*", "ǂ"))).replace("ǂ", ".*" if whole else r"\w*")
        for entry in sorted(entries(section, key), key=len, reverse=True)
    )
    edge = "" if whole else _NOT_IN_A_WORD
    return re.compile(f"{edge}(?:{'|'.join(options) or '(?!)'}){edge}")


def means(text: str, section: str, key: str) -> bool:
    return bool(pattern(section, key, whole=True).fullmatch(spoken(text)))


def mentions(text: str, section: str, key: str) -> bool:
    return bool(pattern(section, key).search(spoken(text)))
