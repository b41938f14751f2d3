"""Labels that say several things at once, such as `Males 0-4` or `POPEST2020`, taken apart.

They come apart at what varies between them, in any language. Where they are too uneven for that,
the words for ages and sexes are looked for.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

from microsim.reading.age_parsing import Ages, ages_by_numbers, is_run, parse_age, spans_a_life
from microsim.reading.label_parsing import YEAR, Special, attempt, is_year_end, parse_sex, special
from microsim.reading.layout.long import Dimension
from microsim.reading.recognition.dates import DATE
from microsim.reading.schema import DIMENSIONS, heading
from microsim.reading.words import UNSPACED, means, mentions, parted, pattern

_WORD = re.compile(r"[^\W\d_]+|\d+|[+<>≥≤]")
_LONGEST = 8  # words in one label
_MOST_LABELS = 6_000
REST = "rest of"  # with a dimension's name, what is left of its labels
_JOINTS = " ,;:_/|"

Found = tuple[str, str]  # a label, and the rest of the text


def take_apart(dimension: Dimension, wanted: list[str]) -> list[Dimension]:
    """A dimension for each wanted role that most labels hold, and one for what is left of them."""
    if dimension.size > _MOST_LABELS:
        return [dimension]
    rests = {text: parted(text) for text in dimension.labels}
    parts = []
    for role, find in (("year", _year), ("age", _age), ("sex", _sex)):
        if role not in wanted:
            continue
        found = _ages_where_they_vary(rests) if role == "age" else {}
        found = found or {text: find(rest) for text, rest in rests.items()}
        labels = {text: label for text, (label, _) in found.items()}
        if _is_enough(role, [labels[text] for text in rests if not special(rests[text])]):
            labels = {x: label or _instead(rests[x], role) for x, label in labels.items()}
            if role == "sex":  # so that `Females` and `% female` differ only in what is left
                labels = {text: str(parse_sex(label)) for text, label in labels.items()}
            column = dimension.column.renamed(labels.__getitem__)
            parts.append(replace(dimension, column=column, role=role))
            rests = {text: rest for text, (_, rest) in found.items()}
    if not parts:
        return [dimension]
    rest = dimension.column.renamed(lambda text: _remainder(rests[text]))
    name = f"{REST} {dimension.name}"
    return (
        [*parts, replace(dimension, name=name, column=rest)]
        if rest.texts.to_pylist() != [""]
        else parts
    )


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
                found = {x: cuts.get(x, (x, "")) for x in labels}
                ways.append(
                    {x: (a.strip(_JOINTS), b.strip(_JOINTS)) for x, (a, b) in found.items()}
                )
    return sorted(
        ways, key=lambda way: sum(not end for _, end in way.values())
    )  # the fullest first


def _ages_where_they_vary(rests: Mapping[str, str]) -> dict[str, Found]:
    """Of the ways to cut the labels that leave ages on one side, the best understood."""
    options = {}
    labels = list(dict.fromkeys(rests.values()))
    whole = {text: (text.strip(_JOINTS), "") for text in labels}
    is_plain = not any(_sex(text)[0] for text in labels)
    for cuts, side in (*product(halves(labels), (0, 1)), *[(whole, 0)] * is_plain):
        own = list(dict.fromkeys(pieces[side] for pieces in cuts.values()))
        new = ages_by_numbers(own)
        ages = [x for text in own if isinstance(x := attempt(parse_age, new.get(text, text)), Ages)]
        is_serial = all(x.bare for x in ages) and not spans_a_life(ages)
        if len(ages) >= max(3, 0.8 * len(own)) and is_run(ages) and not is_serial:
            # A piece with no number, such as a total's, may have no other piece beside it.
            found = {x: (new.get(y[side], y[side]), y[1 - side]) for x, y in cuts.items()}
            merit = len(set(ages)), -len(own), -len(new)
            options[merit] = {text: found[rest] for text, rest in rests.items()}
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
        if (match := DATE.search(piece)) and len(YEAR.findall(piece)) == len(
            YEAR.findall(match[0])
        ):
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
    for start, end in sorted(_spans(text), key=lambda span: span[0] - span[1]):
        if fits(text[start:end]):
            return text[start:end], f"{text[:start]} {text[end:]}"
    return "", text


def _spans(text: str) -> Iterator[tuple[int, int]]:
    words = list(_WORD.finditer(text))[:40]
    for at, first in enumerate(words):
        for last in words[at : at + _LONGEST]:
            if "|" not in text[first.start() : last.end()]:
                yield first.start(), last.end()


def _remainder(text: str) -> str:
    """Without totals and the names of dimensions, so that all of a whole is the empty label."""

    def says_more(words: str) -> bool:
        is_total = attempt(parse_sex, words) in (Special.TOTAL, Special.BLANK)
        return (
            bool(_WORD.search(words) or "%" in words)
            and not is_total
            and heading(words).name not in DIMENSIONS
        )

    pieces = [
        " ".join(piece.replace("_", " ").split()).strip(" ,;:-/") for piece in text.split("|")
    ]
    return " ".join(filter(says_more, pieces))
