"""Saved policies, and their effects and costs side by side."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import solara

from microsim.api.experiments import Experiment
from microsim.app import widgets
from microsim.app.state import VisitorState
from microsim.app.tabs.data import Uploader
from microsim.app.tabs.downloads import output_downloads
from microsim.app.uploads import POLICY
from microsim.assumptions.scenario import Scenario
from microsim.errors import InputError
from microsim.notices import NoticeKind, of_kind
from microsim.numbers import number, ratio, signed
from microsim.report import figures
from microsim.report.figures.canvas import Look
from microsim.report.html_page import Item, Table, item_html
from microsim.report.policy_costs import INCOMES, compared, cost_texts
from microsim.report.quoted import plotted_effects, quoted_effects, ruling
from microsim.report.wording.by_component import component_words
from microsim.studies.calibrated import Calibrated
from microsim.studies.study_file import Study, with_entry, without

_REPLICATES = {0: "None", 5: "From 5 runs", 10: "From 10 runs", 30: "From 30 runs"}
_EXPECTED = "Quote the expected effect, which the simulated runs check. "
_SIMULATED = "With {} there is no exact expected effect, so quote the simulated one. "
_NOTE = (
    "The interval covers the simulation's chance, and not doubt about the assumptions. The cost is "
    "the incentives paid, plus your other costs. Extra residents are those of the regions that pay "
    "incentives and, with other costs, of all that the policy names."
)
_UNFINISHED = "This comparison was cancelled before its simulated runs, so it has no intervals."


@solara.component
def Compare(state: VisitorState, calibrated: Calibrated, region: str, shown: bool) -> None:
    study, editor = state.study, state.editor
    call = state.call("experiment", calibrated) if shown else None
    output = state.output_of(call) if call else None

    def html() -> str:
        if output is None:
            return ""
        table, *rest = side_by_side(output.result, region)
        return str(item_html(table)) + widgets.flowing(state.worded(rest))

    def set_income(value: float | None) -> None:
        editor.edit(lambda s: s.changed(mean_income=_money("A year’s mean income", value) or None))

    results = solara.use_memo(html, [output, region])
    with solara.Div():
        if call is None:
            return
        widgets.heading("Saved policies")
        with solara.Div():
            if not study.policies:
                widgets.show(
                    "None yet. Set the levers on the left, name the policy and press Save."
                )
            for each in study.policies:
                Policy(state, calibrated, each).key(each.name)
        with widgets.row("ms-wrap"):
            quick = {"replicates": 0} if study.replicates else {}
            start = partial(state.run_command, call, "Comparing", **quick)
            done = bool(output and output.workbook)
            widgets.button(
                "Compare", start, main=True, disabled=done or not call.flags["scenarios"]
            )
            options = {study.replicates: f"From {study.replicates} runs"} | _REPLICATES
            options = dict(sorted(options.items()))
            widgets.choice("Intervals", study.replicates, options, editor.setter("replicates"))
            currency = editor.setter("currency")
            widgets.entry("Currency", study.currency, lambda x: currency(x[:30]), "such as EUR")
            known = calibrated.assumptions.economy.known_income
            hint = f"{known:,.0f} in the data" if known else "to cost incentives"
            widgets.amount("A year’s mean income", study.mean_income, set_income, hint)
            Uploader(state, "Open policy files", holds=POLICY)
        with solara.Div():
            if output and not done and call.command not in state.background.running.value:
                widgets.show(_UNFINISHED)
        solara.HTML(unsafe_innerHTML=results)
        if output and output.workbook:
            output_downloads(output)


@solara.component
def Policy(state: VisitorState, calibrated: Calibrated, policy: Scenario) -> None:
    study, edit, name = state.study, state.editor.edit, policy.name
    misfit, first = calibrated.misfit(policy), calibrated.base_year
    as_run = study.in_effect(policy)
    texts = [study.opening(policy, first).draft.describe() + "."]
    if any(as_run.behaviour.get(key) != x for key, x in policy.behaviour.items()):
        texts.append("The sensitivity and feedback on the left apply, and not those saved in it.")
    if misfit:
        texts.append(f"It does not fit these data: {misfit.removeprefix(f'{name}: ')}")

    def tick(on: bool) -> None:
        edit(lambda s: s.changed(not_compared=without(s.not_compared, name) + [name] * (not on)))

    def with_cost(cost: float | None, own: Study) -> Study:
        update = {"cost": _money("Other costs", cost)}
        costed = [x.model_copy(update=update) for x in own.policies if x.name == name]
        return own.changed(policies=with_entry(own.policies, *costed))

    def deleted(own: Study) -> Study:
        rest = without(own.policies, own.policy(name))
        return own.changed(policies=rest, not_compared=without(own.not_compared, name))

    with widgets.row("ms-wrap", "ms-policy"):
        with solara.Div(classes=["ms-grow"]):
            ticked = not misfit and name not in study.not_compared
            on_value = None if misfit else tick
            solara.Checkbox(label=name, value=ticked, on_value=on_value, disabled=bool(misfit))
            widgets.hint(" ".join(texts))
        widgets.amount(
            f"Other costs, in {as_run.currency or 'money'} of {first}",
            policy.cost or None,
            lambda cost: edit(partial(with_cost, cost)),
            "in all",
        )
        reopen = partial(edit, lambda s: s.opening(policy, first))
        widgets.button("Open", reopen, name=f"Open {name}", disabled=bool(misfit))
        stem = re.sub(r"[^\w-]+", "-", name)[:50].strip("-") or "policy"
        widgets.download(f"{stem}.toml", as_run.to_toml().encode(), "File")
        note = f"“{name}” is deleted. Undo brings it back."
        widgets.button("Delete", partial(edit, deleted, note), name=f"Delete {name}")


def side_by_side(result: Experiment, region: str) -> list[Item]:
    effects = quoted_effects(result.effects)
    last = effects[effects["year"] == result.last_year]
    columns = {}
    for row in compared(result).to_dict("records"):
        own = last[last["scenario"] == row["scenario"]].set_index(["indicator", "region"])
        columns[row["scenario"]] = dict(_lines(result, row, own["effect"], region))
    frame = pd.DataFrame(columns)
    frame.insert(0, "\u00a0", frame.index)
    note = (_SIMULATED.format(ruling(result)) if ruling(result) else _EXPECTED) + _NOTE
    table = Table(f"The policies in {result.last_year}", frame, dict.fromkeys(columns, ""), note)
    look = Look(width=5.4, height=2.4, illustrative=result.parameters.illustrative)
    figure = figures.effects(plotted_effects(effects), regions=region, **look)
    return [table, figure, *of_kind(result.notices, NoticeKind.POLICY)]


def _lines(
    result: Experiment, row: dict, effect: pd.Series, region: str
) -> Iterator[tuple[str, str]]:
    people, own = effect["population"], row["region"]
    yield "Its main region", own
    kind = "Simulated" if ruling(result) else "Expected"
    yield f"{kind} effect there, people", signed(row["effect"])
    share = float(ratio(row["effect"], row["without"], np.nan))
    yield "As a share of its people", signed(share, ".1%")
    interval = f"{signed(row['low'])} to {signed(row['high'])}" if pd.notna(row["low"]) else "–"
    yield "95% interval of the simulated effect", interval
    yield "Effect there on working ages", signed(effect["labour_force", own])
    yield "Effect there on the mean age, years", signed(effect["mean_age", own], ".2f")
    for words in component_words(result.parameters):
        for name, who in words.headline(result.parameters).items():
            yield f"Effect there on {who}", signed(effect[name, own])
    if region != people.index[-1]:
        yield f"Effect on {region}, people", signed(people[region])
    yield "Effect on all regions together, people", signed(people.iloc[-1])
    yield f"Incentives paid, in {INCOMES}", number(row["incentives"], ",.0f")
    yield from zip(("Cost", "Cost per extra resident"), cost_texts(row), strict=True)


def _money(label: str, value: float | None) -> float:
    if not 0 <= (value or 0) < 1e18:
        raise InputError(f"{label} cannot be {value:,.15g}. Give an amount of money, 0 or more.")
    return value or 0.0
