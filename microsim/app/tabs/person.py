"""One of the simulated people, followed through the years."""

import solara

from microsim.app import panels, widgets
from microsim.app.lives import residents
from microsim.app.model import Moment

_WHO = {
    "Aged 18 to 35": lambda people: people["age"].between(18, 35),
    "Has moved here": lambda people: people["moved"],
    "Has moved with family": lambda people: people["together"],
    "Anyone": lambda people: people["age"] >= 0,
}


@solara.component
def Person(moment: Moment, region: str, shown: bool) -> None:
    """Stays mounted behind the other tabs, so that the visitor keeps their person."""
    who, set_who = solara.use_state(next(iter(_WHO)))
    turn, set_turn = solara.use_state(0)
    controls = moment.controls
    wish = region, who, turn, controls.data, controls.base_year, controls.seed, controls.sample
    kept = solara.use_memo(list, wish)
    with solara.Div():
        if not shown:
            return
        key = kept[-1] if kept else None
        if key not in moment.events["person"].to_numpy():
            # Few move with kin, so they are looked for in the other regions too.
            for place in (region, *(moment.study.regions[:30] if "family" in who else ())):
                people = residents(moment.events, place, moment.year)
                if len(keys := people["person"][_WHO[who](people)].to_numpy()):
                    break
            key = keys[turn % len(keys)] if len(keys) else None
            kept[:] = [] if key is None else [key]
        with widgets.row("ms-wrap"):
            kinds = [x for x in _WHO if moment.has_families or "family" not in x or x == who]
            widgets.choice("Who", who, kinds, set_who)
            widgets.button("Another person", lambda: set_turn(turn + 1))
        if not moment.has_families:
            widgets.hint("To see this person's family, switch Families on, at the bottom left.")
        nobody = f"Nobody like that is being followed in {region}. Step on, or choose anyone."
        with solara.Div(classes=["ms-columns", "ms-person"]):
            for items in [[nobody]] if key is None else panels.person(moment, key):
                widgets.show(*items)
