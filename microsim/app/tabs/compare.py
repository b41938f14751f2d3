"""Saved policies, and their effects and costs side by side."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import solara

from microsim.api.experiments import Experiment
from microsim.app import widgets
from microsim.app.commands import CommandCall
from microsim.app.saved import Saved
from microsim.app.state import VisitorState
from microsim.app.study import Study
from microsim.app.tabs.data import Uploader
from microsim.app.tabs.downloads import OutputDownloads
from microsim.assumptions.base import Assumptions
from microsim.notices import NoticeKind, of_kind
from microsim.numbers import number, ratio, signed
from microsim.report import figures
from microsim.report.figures.canvas import Look
from microsim.report.html_page import Item, Table, item_html
from microsim.report.quoted import plotted_effects, quoted_effects
from microsim.report.wording.families import who_is_old
from microsim.report.workbook_layouts import comparison
from microsim.tabulation.kin_counts import OLD

_REPLICATES = {0: "None", 5: "From 5 runs", 10: "From 10 runs", 30: "From 30 runs"}
_EXPECTED = "Quote the expected effect, which the simulated runs check. "
_WITH_FAMILIES = "With families there is no exact expected effect, so quote the simulated one. "
_NOTE = (
    "The interval covers the simulation's chance, and not doubt about the assumptions. The model "
    "costs only incentives. Extra residents are those of the regions that pay them, or with other "
    "costs, of all that the policy names."
)


@solara.component
def Compare(state: VisitorState, study: Study, region: str, shown: bool) -> None:
    replicates, set_replicates = solara.use_state(5)
    controls, saved = state.model.value.controls, state.saved.value
    chosen = [each for each in saved if each.compared and each.fits(study.regions)]
    flags = controls.flags("seed sample families") | {"replicates": replicates}
    call = CommandCall("experiment", controls.data, flags, tuple(each.scenario for each in chosen))
    output = state.output_of(call) if shown else None

    def html() -> str:
        if output is None:
            return ""
        table, *rest = side_by_side(output.result, chosen, region)
        return str(item_html(table)) + widgets.flowing(rest)

    results = solara.use_memo(html, [output, chosen, region])
    with solara.Div():
        if not shown:
            return
        widgets.heading("Saved policies")
        with solara.Div():
            if not saved:
                widgets.show(
                    "None yet. Set the levers on the left, name the policy and press Save."
                )
            for each in saved:
                Policy(state, study, each).key(each.name)
        with widgets.row("ms-wrap"):
            quick = {"replicates": 0, "calibration": study.calibration} if replicates else {}
            start = partial(state.run_command, call, "Comparing", **quick)
            done = bool(output and output.workbook)
            widgets.button("Compare", start, main=True, disabled=done or not chosen)
            widgets.choice("Intervals", replicates, _REPLICATES, set_replicates)
            Uploader(state, "Open policy files")
        solara.HTML(unsafe_innerHTML=results)
        if output and output.workbook:
            OutputDownloads(state, output)


@solara.component
def Policy(state: VisitorState, study: Study, policy: Saved) -> None:
    fits, name = policy.fits(study.regions), policy.name
    description = state.controls.peek().with_policy(policy.scenario, study).describe()
    with widgets.row("ms-wrap", "ms-policy"):
        with solara.Div(classes=["ms-grow"]):
            solara.Checkbox(
                label=name,
                value=policy.compared and fits,
                on_value=lambda on: (
                    state.update_saved(replace(policy, compared=on)) if fits else None
                ),
                disabled=not fits,
            )
            widgets.hint(description + ". These data lack its regions." * (not fits))
        widgets.amount(
            f"Other costs, in {_money(study.assumptions)[1]}",
            policy.cost or None,
            lambda cost: state.update_saved(replace(policy, cost=cost or 0.0)),
            "in all",
        )
        widgets.button(
            "Open", partial(state.reopen, policy), name=f"Open {name}", disabled=not fits
        )
        stem = re.sub(r"[^\w-]+", "-", name)[:50].strip("-") or "policy"
        widgets.download(f"{stem}.toml", policy.scenario.to_toml().encode(), "File")
        widgets.button("Delete", partial(state.delete, policy), name=f"Delete {name}")


def side_by_side(result: Experiment, policies: Sequence[Saved], region: str) -> list[Item]:
    effects = quoted_effects(result.effects)
    last = effects[effects["year"] == result.last_year]
    by_name = {each.name: each for each in policies}
    columns = {}
    for row in comparison(last, [each.model_dump() for each in result.scenarios]).to_dict(
        "records"
    ):
        own = last[last["scenario"] == row["scenario"]].set_index(["indicator", "region"])
        # A sweep's scenarios have longer names than their policy.
        policy = by_name.get(row["scenario"], Saved(policies[0].scenario))
        columns[row["scenario"]] = dict(_lines(result, row, own["effect"], policy, region))
    frame = pd.DataFrame(columns)
    frame.insert(0, "\u00a0", frame.index)
    note = (_WITH_FAMILIES if result.parameters.families else _EXPECTED) + _NOTE
    table = Table(f"The policies in {result.last_year}", frame, dict.fromkeys(columns, ""), note)
    look = Look(width=5.4, height=2.4, illustrative=result.parameters.illustrative)
    figure = figures.effects(plotted_effects(effects), regions=region, **look)
    notes = of_kind(result.notices, NoticeKind.POLICY)
    return [table, figure, *notes]


def _lines(
    result: Experiment, row: dict, effect: pd.Series, policy: Saved, region: str
) -> Iterator[tuple[str, str]]:
    people, own = effect["population"], row["region"]
    yield "Its main region", own
    yield (
        f"{'Simulated' if result.parameters.families else 'Expected'} effect there, people",
        signed(row["effect"]),
    )
    yield (
        "As a share of its people",
        signed(float(ratio(row["effect"], row["without"], np.nan)), ".1%"),
    )
    interval = f"{signed(row['low'])} to {signed(row['high'])}" if pd.notna(row["low"]) else "–"
    yield "95% interval of the simulated effect", interval
    yield "Effect there on working ages", signed(effect["labour_force", own])
    yield "Effect there on the mean age, years", signed(effect["mean_age", own], ".2f")
    if (alone := (f"no_child_in_region_{OLD}_plus", own)) in effect:
        who = who_is_old(result.parameters)
        yield f"Effect there on {who} with no child in the region", signed(effect[alone])
    yield f"Effect on {region}, people", signed(people[region])
    yield "Effect on all regions together, people", signed(people.iloc[-1])
    worth, unit = _money(result.parameters)
    cost, each = worth * row["cost"] + policy.cost, worth * row["cost_per_extra_resident"]
    if policy.cost:
        named = {name.casefold() for name in policy.regions()}
        extra = people[people.index.str.casefold().isin(named)].sum() if named else people.iloc[-1]
        each = float(ratio(cost, max(extra, 0), np.nan))
    if worth != 1:
        yield "Incentives paid, in years’ pay", _rounded(row["cost"])
    yield f"Cost, in {unit}", _rounded(cost) if cost else "not costed"
    yield "Cost per extra resident", _rounded(each, "adds nobody") if cost else "–"


def _rounded(value: float, blank: str = "–") -> str:
    """To three digits."""
    return number(float(f"{value:.3g}"), ",.15g", blank)


def _money(assumptions: Assumptions) -> tuple[float, str]:
    """What a year of mean income is worth in the unit that costs are shown in, and that unit."""
    if "income" in assumptions.economy.assumed:
        return 1.0, "years’ pay"
    return assumptions.economy.mean_income, f"money of {assumptions.rates.base_year}"
