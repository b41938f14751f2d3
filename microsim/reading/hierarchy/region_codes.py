"""Regions whose codes nest, as NUTS codes do: BG3 holds BG31, which holds BG311."""

import re
from collections.abc import Mapping

from microsim.reading.label_parsing import Name

_NUTS = re.compile(r"[A-Z]{2}[0-9A-Z]{0,3}")
_LEADING = re.compile(r"((?:[A-Z]-|[A-Z]{0,3})\d[A-Z\d]*|[A-Z]{2,5}(?= ?[:-] ))\s*[-:. ]\s*(\D.*)")
_TRAILING = re.compile(r"(.*?)\s*[(\[<]([A-Z]{0,3}\d[A-Z\d]+|(?<=<)\w+)[)\]>]")


def code_and_label(name: Name) -> tuple[str, str]:
    """Either may be the whole name, where it has only the one."""
    if match := _LEADING.fullmatch(name.text):
        return name.code or match[1], match[2]
    if match := _TRAILING.fullmatch(name.text):
        return name.code or match[2], match[1]
    return name.code or name.text, name.text


def rank(name: Name) -> object:
    """What regions of one kind share: an indent or a label of their kind, or else their style."""
    code = code_and_label(name)[0]
    return name.rank or (name.text.isupper(), len(code) if code != name.text else 0)


def are_nuts(codes: Mapping[Name, str]) -> bool:
    """Not AB1 to AB12, which are serial numbers, nor BGS and VAR, which are abbreviations."""
    serial = {code[2:] for code in codes.values()} == {str(n + 1) for n in range(len(codes))}
    longer = [code for code in codes.values() if len(code) > 2]
    abbreviated = (
        all(map(str.isalpha, longer)) and 2 * len({x[:2] for x in longer}) > len(longer) > 1
    )
    fitting = sum(map(bool, map(_NUTS.fullmatch, codes.values())))
    return not (serial or abbreviated) and 5 * fitting >= 4 * len(codes)


def parents_by_code(codes: Mapping[Name, str]) -> dict[Name, Name]:
    """Each region's nearest wider one."""
    named = {code: name for name, code in codes.items() if re.fullmatch(r"[A-Z\d._-]+", code)}
    found = {}
    for code, name in named.items():
        wider = (named[code[:end]] for end in range(len(code) - 1, 0, -1) if code[:end] in named)
        if parent := next(wider, None):
            found[name] = parent
    return found


def levels_by_code(codes: Mapping[Name, str]) -> dict[Name, int]:
    """A country is level 0."""
    if are_nuts(codes):
        return {name: len(code) - 2 for name, code in codes.items()}
    lengths = sorted(set(map(len, codes.values())))
    return {name: 1 + lengths.index(len(code)) for name, code in codes.items()}


def extra_regio(codes: Mapping[Name, str]) -> list[Name]:
    """Codes such as BGZZ and FRXX stand for what belongs to no region of their country."""
    countries = {
        code[:2] for code in codes.values() if re.fullmatch(r"[A-Z]{2}\d\w*|[A-Z]{2}", code)
    }
    nowhere = re.compile(r"[A-Z]{2}(Z{1,3}|X{1,3})")
    return [
        name for name, code in codes.items() if nowhere.fullmatch(code) and code[:2] in countries
    ]
