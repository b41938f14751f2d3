"""Notices keep their kinds wherever they go, and their words decide nothing."""

import ast
import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import microsim
from calibration.estimation import estimate_parameters
from calibration.store import load_calibration
from microsim.data.sources import EXAMPLES
from microsim.notices import Notice, NoticeKind, as_notices, restored, stored_kinds
from microsim.report.wording.notes import fold

ROOT = Path(__file__).parents[1]
KEPT = Notice("Kept.", NoticeKind.NOT_ESTIMATED, parameter="sensitivity", value=0.06)


def whole(notices):
    return [(str(notice), notice.kind, notice.values) for notice in as_notices(notices)]


def test_a_notice_is_a_string_that_keeps_its_kind_through_pickling_and_json():
    assert KEPT == "Kept." and json.dumps(KEPT) == '"Kept."'
    notices = [KEPT, "Plain."]
    assert whole(pickle.loads(pickle.dumps(notices))) == whole(notices)
    assert whole(restored(*json.loads(json.dumps([notices, stored_kinds(notices)])))) == [
        ("Kept.", "not_estimated", {"parameter": "sensitivity", "value": 0.06}),
        ("Plain.", "remark", {}),
    ]


def test_a_kind_of_a_later_release_is_shown():
    assert fold(restored(["New."], [{"kind": "not yet invented"}])) == (["New."], [])


def test_a_saved_calibration_keeps_its_kinds_and_its_smoothing(tmp_path):
    made = microsim.calibrate("silistra", smooth=True, years=1, out=tmp_path)
    read = load_calibration(tmp_path, microsim.load_dataset("silistra"))
    assert read.parameters.rates.smoothed
    assert whole(read.parameters.notices) == whole(made.parameters.notices)
    assert NoticeKind.NOT_ESTIMATED in [notice.kind for notice in read.parameters.notices]


def test_the_words_alone_of_a_released_file_are_sorted_as_they_were():
    words = [
        "The sensitivity is not identified: why. The assumed 0.06 is kept.",
        "The log odds of a move fall by 1 per 100 km. The assumed cost of distance, 0.5 per 100 "
        "km, is kept. At the assumed sensitivity, distance_cost = 3 would match the data.",
        "Trend: fertility stays as in 1975.",
        "Trend: death rates start from those of 1975. A fall of 1% a year is assumed.",
    ]
    assumed = (
        "Assumed, since the data give no usable estimate: the sensitivity to gain (0.06) and the "
        "cost of distance (0.5 per 100 km)."
    )
    assert fold(restored(words, None)) == ([words[3], assumed], words[:3])


def reworded(notices):
    return tuple(
        Notice(f"Notice {n}.", notice.kind, **notice.values)
        for n, notice in enumerate(as_notices(notices))
    )


@pytest.mark.parametrize("assumptions", ["trend", "tables"])
def test_rewording_the_notice_of_smoothing_changes_no_number(assumptions):
    from microsim.api.looking_ahead import with_assumptions

    dataset = microsim.load_dataset("silistra")
    (year,) = dataset.migration.by_year
    flows = dataset.migration.by_year[year].copy()
    flows[0, 1, :, 5:] = 0
    moves = replace(dataset.migration, by_year={year: flows, year + 1: 2 * flows})
    dataset = replace(dataset, migration=moves)
    smooth = estimate_parameters(dataset, smooth=True)

    def moves_ahead(**changes):
        start = replace(smooth, rates=replace(smooth.rates, **changes))
        return with_assumptions(start, dataset, assumptions, 5)[0].ahead[-1].migration

    assert np.array_equal(moves_ahead(), moves_ahead(notices=reworded(smooth.rates.notices)))
    assert not np.array_equal(moves_ahead(), moves_ahead(smoothed=False))


def test_rewording_changes_no_forecast_from_inferred_migration(monkeypatch):
    """The backtest must read the tables anew for each base year, or later populations leak in."""
    people = microsim.project("silistra", years=20).projection.drop(columns="sex")
    people["population"] *= 1 + 0.03 * (people["region"] == "Silistra") * (people["year"] % 3)
    tables = {"population": people, "dataset": {"base_year": 1990}}
    for name in ("births", "deaths"):
        tables[name] = pd.read_csv(EXAMPLES / "silistra" / f"{name}.csv").assign(year=1974)

    def results():
        past = microsim.backtest(tables, base_year=[1980, 1985], draws=20)
        ahead = microsim.forecast(tables, years=5, draws=20)
        return past.populations, ahead.forecast, ahead.notices

    *before, said = results()
    make = Notice.__new__

    def scrambled(cls, text, /, *kind, **values):
        return make(cls, text[::-1], *kind, **values)

    monkeypatch.setattr(Notice, "__new__", scrambled)
    *after, now_said = results()
    assert any("inferred" in text for text in said)
    assert not any("inferred" in text for text in now_said)
    assert all(old.equals(new) for old, new in zip(before, after, strict=True))


def test_no_code_searches_the_words_of_a_notice():
    def is_notice(node):
        return isinstance(node, ast.Name) and node.id in ("notice", "note")

    found = []
    for path in [*ROOT.glob("microsim/**/*.py"), *ROOT.glob("calibration/*.py")]:
        source = path.read_text("utf-8")
        for node in ast.walk(ast.parse(source if "notices" in source else "")):
            match node:
                case ast.Compare(ast.Constant(str()), [ast.In() | ast.NotIn()], [text]):
                    pass
                case ast.Attribute(text, "startswith" | "endswith" | "split" | "partition"):
                    pass
                case _:
                    continue
            if is_notice(text):
                found.append(f"{path.name}:{node.lineno}")
    assert not found
