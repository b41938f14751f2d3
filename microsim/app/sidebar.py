"""The controls, each with its value and unit. Each shows a part of the study, and edits it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import solara

from microsim.app import widgets
from microsim.app.messages import LAYERS
from microsim.app.state import VisitorState
from microsim.assumptions.layers import NAMED
from microsim.data.sources import example_names
from microsim.limits import MAX_AGE
from microsim.studies.calibrated import SAMPLES, Calibrated
from microsim.studies.levers import EVERYWHERE, LEVERS, Package, PolicyDraft
from microsim.studies.study_file import Study, without

_SENSITIVITIES = (0.0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.3, 0.5)
_HORIZONS = (5, 10, 15, 20, 25, 30, 40, 50, 75, 100)
_SWITCH = {False: "off", True: "on"}
_LARGEST_SEED = 2**53  # beyond this a browser rounds
_FOUNDATIONS = [(), ("tables",), ("trend",), ("trend", "tables")]


@solara.component
def Settings(state: VisitorState) -> None:
    study, standing = state.study, state.editor.standing.value
    model, in_effect = standing.model, standing.versions.study
    known = model.calibrated if model and study.data == in_effect.data else None
    calibrated = known if study.base_year == in_effect.base_year else None
    with solara.Div(classes=["ms-settings"]):
        with solara.Div():
            _projection(state, study, known)
        with solara.Div():
            if calibrated:
                _policy(state, study, calibrated)
        with solara.Div():
            if calibrated:
                _simulation(state, study, calibrated)


def _projection(state: VisitorState, study: Study, calibrated: Calibrated | None) -> None:
    editor, given = state.editor, state.shelf.opening.data
    names = [study.data, *[given] * (given in state.folder.allowed), *example_names()]
    sources = {name: Path(name).name or name for name in sorted(set(names))}
    first = study.base_year or (calibrated.base_year if calibrated else 0)

    def start_in(year: int) -> None:
        moved = study.draft.rebased(year).changes() != study.draft.changes()
        note = f"The policy now starts in {year}, and lasts as long as before." * moved
        editor.edit(lambda s: s.changed(base_year=year, draft=s.draft.rebased(year)), note)

    def rest_on(named: tuple[str, ...]) -> None:
        editor.edit(
            lambda s: s.changed(assumptions=[*named, *(x for x in s.assumptions if x not in NAMED)])
        )

    with widgets.row():
        widgets.choice("Data set", study.data, sources, state.switch_data)
        if calibrated and len(known := calibrated.dataset.population) > 1:
            widgets.choice("Base year", first, sorted({first, *known}), start_in)
    named = tuple(name for name in study.assumptions if name in ("trend", "tables"))
    options = {
        stack: ", then ".join(LAYERS[name] for name in stack or ["constant"]).capitalize()
        for stack in (*_FOUNDATIONS, named)
    }
    horizons = {
        years: f"to {first + years}" if first else f"{years} years"
        for years in sorted({*_HORIZONS, study.years})
    }
    with widgets.row():
        widgets.choice("Assumptions", named, options, rest_on)
        widgets.choice("Horizon", study.years, horizons, editor.setter("years"))
    if study != study.without_paths():
        widgets.hint("Your own assumptions lie on these. See the Assumptions tab.")


def _policy(state: VisitorState, study: Study, calibrated: Calibrated) -> None:
    editor, draft = state.editor, study.draft
    package = draft.packages[draft.at]
    region = calibrated.middling if package.region is None else package.region
    start = package.start or calibrated.base_year

    def edit_draft(change: Callable[[PolicyDraft], PolicyDraft]) -> None:
        editor.edit(lambda s: s.changed(draft=change(s.draft)))

    def set_levers(**levers: Any) -> None:
        def change(own: PolicyDraft) -> PolicyDraft:
            shown, now = {"region": region, "start": start}, own.packages[own.at]
            unset = {key: x for key, x in shown.items() if getattr(now, key) is None}
            return own.with_levers(**unset | levers)

        edit_draft(change)
        if levers.get("region"):
            state.region.set(levers["region"])

    def setter(name: str) -> Callable[[Any], None]:
        return lambda value: set_levers(**{name: value})

    def save() -> None:
        editor.edit(lambda s: s.saving() if s.draft.changes() else s)

    def rename(name: str) -> None:
        edit_draft(lambda own: own.changed(name=" ".join(name.split())))

    widgets.heading("Policy", 2)
    with widgets.row():
        widgets.entry("Policy name", draft.name, rename, "such as Homes first", on_enter=save)
        widgets.button("Save", save, main=True, disabled=not draft.changes())
    widgets.hint(_saved(study, calibrated))
    with solara.Div(classes=["ms-parts"]):
        _parts(draft, edit_draft)
    places = {name: name for name in calibrated.regions} | {EVERYWHERE: "All regions"}
    widgets.choice("Policy region", region, places, setter("region"))
    sizes = calibrated.sizes
    people = (
        sizes[calibrated.regions.index(region)] if region in calibrated.regions else sizes.sum()
    )
    for name, lever in LEVERS.items():
        value = getattr(package, name)
        widgets.slider(lever.label, value, lever.values(people), setter(name), unit=lever.unit)
    years = range(calibrated.base_year, calibrated.last_year)
    youngest, oldest = package.ages or (0, MAX_AGE)
    ramps = sorted({0, 2, 3, 5, 10, 15, 20, package.ramp, package.building})
    spans = {n: f"{n} years" if n else "at once" for n in ramps}
    with widgets.row("ms-even"):
        widgets.choice(
            "Start year",
            start,
            sorted({start, *years}),
            lambda x: set_levers(start=x, end=package.end and max(x, package.end)),
        )
        ends = {y: str(y) for y in sorted({*years, package.end or 0}) if y >= start}
        widgets.choice("End year", package.end, {None: "none"} | ends, setter("end"))
        widgets.choice("Phased in", package.ramp, spans, setter("ramp"))

    def set_ages(first: int, last: int) -> None:
        set_levers(ages=None if (first, last) == (0, MAX_AGE) else (first, max(first, last)))

    open_age = calibrated.assumptions.rates.axes.open_age
    with widgets.row("ms-even"):
        widgets.choice("From age", youngest, range(open_age + 1), lambda x: set_ages(x, oldest))
        lasts = {age: str(age) for age in sorted({*range(youngest, open_age), oldest})}
        widgets.choice("To age", oldest, lasts | {MAX_AGE: "any"}, partial(set_ages, youngest))
        if package.dwellings:
            widgets.choice("Built over", package.building, spans, setter("building"))
    widgets.hint("Ages do not apply to dwellings and jobs, nor phasing in to dwellings.")

    def another(own: PolicyDraft) -> PolicyDraft:
        added = Package(region=region, start=start)
        return own.changed(packages=[*own.packages, added], editing=len(own.packages))

    with widgets.row("ms-wrap"):
        add = partial(edit_draft, another)
        widgets.button("Add another change", add, disabled=not package.pulled())
        blank = PolicyDraft(packages=(Package(region=region),))
        widgets.button("New policy", partial(editor.set, draft=blank))


def _saved(study: Study, calibrated: Calibrated) -> str:
    if (kept := study.policy(study.draft.name)) is None:
        return "Saved policies are under Compare."
    if study.opening(kept, calibrated.base_year).draft.describe() == study.draft.describe():
        return f"Saved as “{kept.name}”. See Compare."
    return f"Changed since it was saved. Save replaces “{kept.name}”, unless you rename it."


def _parts(draft: PolicyDraft, edit_draft: Callable[[Any], None]) -> None:
    """Where a policy has several, each can be put on the levers or removed."""

    def remove(at: int, own: PolicyDraft) -> PolicyDraft:
        rest = own.packages[:at] + own.packages[at + 1 :]
        return own.changed(packages=rest, editing=max(own.at - (at <= own.at), 0)) if rest else own

    for at, package in enumerate(draft.packages if len(draft.packages) > 1 else ()):
        with widgets.row(*["ms-editing"] * (at == draft.at)):
            solara.Text(package.describe())
            if at != draft.at:
                edit = partial(edit_draft, partial(PolicyDraft.changed, editing=at))
                widgets.button("Edit", edit, name=f"Edit change {at + 1}")
            drop = partial(edit_draft, partial(remove, at))
            widgets.button("✕", drop, name=f"Remove change {at + 1}")
    for change, text in zip(draft.further, draft.describe_further(), strict=True):
        with widgets.row():
            solara.Text(text)
            rest = partial(PolicyDraft.changed, further=without(draft.further, change))
            widgets.button("✕", partial(edit_draft, rest), name=f"Remove {text}")


def _simulation(state: VisitorState, study: Study, calibrated: Calibrated) -> None:
    editor, own = state.editor, calibrated.assumptions.behaviour.sensitivity

    def sample(share: float) -> str:
        return f"{100 * share:g}%, or {share * calibrated.sizes.sum():,.0f} people"

    def sensitivity(value: float) -> str:
        source = calibrated.assumptions.source("sensitivity") if value == own else "assumed"
        return f"{value:.3g} ({source})"

    def set_sensitivity(value: float) -> None:
        # Naming an estimated sensitivity would mark it as assumed.
        editor.set(sensitivity=None if value == own else value)

    def set_seed(seed: float | None) -> None:
        editor.set(seed=int(min(abs(seed or 0), _LARGEST_SEED)))

    widgets.heading("Model", 2)
    now, share = own if study.sensitivity is None else study.sensitivity, calibrated.sample(study)
    values = sorted({*_SENSITIVITIES, own, now})
    widgets.slider("Sensitivity to gain", now, values, set_sensitivity, sensitivity)
    widgets.hint(
        "How far people answer to every policy: log odds of a move, per year’s pay gained."
    )
    widgets.slider("Sample", share, sorted({*SAMPLES, share}), editor.setter("sample"), sample)
    with widgets.row("ms-even"):
        widgets.amount("Seed", study.seed, set_seed)
        widgets.choice("Feedback", study.feedback, _SWITCH, editor.setter("feedback"))
    for names in ("families", "memory"), ("households",):
        with widgets.row("ms-even"):
            for name in names:
                chosen = getattr(study, name)
                on = bool(getattr(calibrated.assumptions, name)) if chosen is None else chosen
                widgets.choice(name.capitalize(), on, _SWITCH, editor.setter(name))
    widgets.hint(
        "With feedback, a growing region gets crowded and less attractive. With families, "
        "simulated children move with their mothers. With memory, people tend to return home. "
        "With households, they also form couples. The first use of each compiles for up to a "
        "minute."
    )
