"""Labels that say several things at once, such as `Males 0-4` or `POPEST2020`, taken apart.

They come apart at what varies between them, in any language. Where they are too uneven for that,
the words for ages and sexes are looked for.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product

from microsim.reading.age_parsing import Ages, ages_by_numbers, is_run, parse_age, spans_a_life
from microsim.reading.label_parsing import YEAR, Special, attempt, is_year_end, parse_sex, special
from microsim.reading.layout.long import Dimension
from microsim.reading.recognition.dates import DATE
from microsim.reading.recognition.filters import REST
from microsim.reading.schema import DIMENSIONS, heading
from microsim.reading.words import UNSPACED, means, mentions, parted, pattern

_WORD = re.compile(r"[^\W\d_]+|\d+|[+<>≥≤]")
_LONGEST = 8  # words in one label
_MOST_LABELS = 6_000
_JOINTS = " ,;:_/|"

Found = tuple[str, str]  # a label, and the rest of the text


def take_apart(dimension: Dimension, wanted: list[str]) -> list[Dimension]:
    """A dimension for each wanted role that most labels hold, and one for what is left of them."""
    if dimension.size > _MOST_LABELS:
        return []
    rests = {text: parted(text) for text in dimension.labels}
    parts = []
    for role, find in (("year", _year), ("age", _age), ("sex", _sex)):
        if role not in wanted:
            continue
        distinct = list(dict.fromkeys(rests.values()))
        found = _ages_where_they_vary(distinct) if role == "age" else {}
        found = found or {rest: find(rest) for rest in distinct}
        if _is_enough(role, [found[rest][0] for rest in rests.values() if not special(rest)]):
            labels = {x: found[rest][0] or _instead(rest, role) for x, rest in rests.items()}
            if role == "sex":  # so that `Females` and `% female` differ only in what is left
                labels = {text: str(parse_sex(label)) for text, label in labels.items()}
            parts.append(dimension.part(labels, role))
            rests = {text: found[rest][1] for text, rest in rests.items()}
    if parts and any((left := {x: _remainder(rest) for x, rest in rests.items()}).values()):
        parts.append(replace(dimension.part(left), name=f"{REST} {dimension.name}"))
    return parts


def halves(labels: Sequence[str]) -> list[dict[str, Found]]:
    """Each way to cut the labels in two, such that nearly every start goes with every end."""
    if not 4 <= len(labels) <= _MOST_LABELS:
        return []
    seen, ways = set(), []
    for sample in (labels[len(labels) // 2], labels[-1], labels[0]):
        for cut in (word.start() for word in list(_WORD.finditer(sample))[1:40]):
            start, end = sample[:cut], sample[cut:]
            starts = frozenset(x.removesuffix(end) for x in labels if x.endswith(end))
            ends = frozenset(x.removeprefix(start) for x in labels if x.startswith(start))
            if min(len(starts), len(ends)) < 2 or (starts, ends) in seen:
                continue
            seen.add((starts, ends))
            cuts = {x + y: (x, y) for x in starts for y in ends if len(starts) * len(ends) < 1e5}
            if len(cuts.keys() & labels) >= 0.8 * max(len(labels), len(cuts)):
                cuts = {x: (a.strip(_JOINTS), b.strip(_JOINTS)) for x, (a, b) in cuts.items()}
                ways.append({x: cuts.get(x, (x, "")) for x in labels})
    return sorted(ways, key=lambda way: sum(not end for _, end in way.values()))  # fullest first


def _ages_where_they_vary(labels: list[str]) -> dict[str, Found]:
    """Of the ways to cut the labels that leave ages on one side, the best understood."""
    options = {}
    whole = {text: (text.strip(_JOINTS), "") for text in labels}
    is_plain = not any(_sex(text)[0] for text in labels)
    for cuts, side in (*product(halves(labels), (0, 1)), *[(whole, 0)] * is_plain):
        own = list(dict.fromkeys(pieces[side] for pieces in cuts.values()))
        new = ages_by_numbers(own)
        ages = [x for text in own if isinstance(x := attempt(parse_age, new.get(text, text)), Ages)]
        is_serial = all(x.bare for x in ages) and not spans_a_life(ages)
        if len(ages) >= max(3, 0.8 * len(own)) and is_run(ages) and not is_serial:
            # A piece with no number, such as a total's, may have no other piece beside it.
            merit = len(set(ages)), -len(own), -len(new)
            options[merit] = {x: (new.get(y[side], y[side]), y[1 - side]) for x, y in cuts.items()}
    return options[max(options)] if options else {}


def _is_enough(role: str, labels: list[str]) -> bool:
    found = list(filter(None, labels))
    if role == "sex":
        return {"F", "M"} <= set(map(parse_sex, found)) and 2 * len(found) >= len(labels)
    if role == "age" and all(text.isdecimal() for text in found) and not {"0", "49"} & {*found}:
        return False  # as in `Sheet 1`
    return len(set(found)) >= (1 if role == "year" else 3) and 2 * len(found) >= len(labels)


def _instead(text: str, role: str) -> str:
    """The label for a text that has none of this role."""
    if role == "year" and special(text) is not Special.TOTAL:
        return text or "none"  # to be reported
    return "unknown" if role == "age" and mentions(text, "labels", "unknown") else "Total"


def _year(text: str) -> Found:
    for piece in text.split(" | "):
        if (match := DATE.search(piece)) and {*YEAR.findall(piece)} == {*YEAR.findall(match[0])}:
            label = f"{YEAR.findall(match[0])[0]}-12-31" if is_year_end(piece) else match[0]
            return label, text.replace(match[0], " ", 1)
    return "", text


def _age(text: str) -> Found:
    def is_age(words: str) -> bool:
        leads_on = means(words.split()[-1], "headers", "origin")
        is_vague = re.fullmatch(r"\d+ \d+", words) or (words == text and words.isdecimal())
        return not (leads_on or is_vague) and isinstance(attempt(parse_age, words), Ages)

    return _longest(text, is_age) if re.search(r"\d", text) else ("", text)


def _sex(text: str) -> Found:
    for sex in ("female", "male") if re.search(f"[{UNSPACED}]", text) else ():
        if (match := pattern("labels", sex).search(text)) and len(match[0]) > 1:
            return match[0], text.replace(match[0], " ", 1)
    return _longest(text, lambda words: not special(words) and bool(attempt(parse_sex, words)))


def _longest(text: str, fits: Callable[[str], bool]) -> Found:
    """The longest run of words that fits, within one title."""
    words = list(_WORD.finditer(text))[:40]
    spans = [(x.start(), y.end()) for at, x in enumerate(words) for y in words[at : at + _LONGEST]]
    for start, end in sorted(spans, key=lambda span: span[0] - span[1]):
        if "|" not in text[start:end] and fits(text[start:end]):
            return text[start:end], f"{text[:start]} {text[end:]}"
    return "", text


def _remainder(text: str) -> str:
    """Without totals and the names of dimensions, so that all of a whole is the empty label."""

    def says_more(words: str) -> bool:
        is_total = attempt(parse_sex, words) in (Special.TOTAL, Special.BLANK)
        is_worded = bool(_WORD.search(words) or "%" in words)
        return is_worded and not is_total and heading(words).name not in DIMENSIONS

    pieces = [" ".join(x.replace("_", " ").split()).strip(" ,;:-/") for x in text.split("|")]
    return " ".join(filter(says_more, pieces))
