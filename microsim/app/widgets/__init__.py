"""The page's own controls. They are the browser's inputs, which any keyboard can work.

Text reaches them as data and never as a template, so a name cannot be markup.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import solara
from matplotlib.figure import Figure

from microsim.report.html_page import Item, KeyFigure, item_html

Handler = Callable[..., Any] | None
_MOST_PROBLEMS = 3


@solara.component_vue("slider.vue", vuetify=False)
def _Slider(
    label: str,
    value: float,
    values: list,
    texts: list,
    unit: str,
    answers: int,
    event_pick: Handler = None,
) -> None: ...


@solara.component_vue("choice.vue", vuetify=False)
def _Choice(
    label: str, texts: list, chosen: int, answers: int, event_pick: Handler = None
) -> None: ...


@solara.component_vue("entry.vue", vuetify=False)
def _Entry(
    label: str,
    text: str,
    hint: str,
    kind: str,
    rows: int,
    answers: int,
    event_pick: Handler = None,
    event_submit: Handler = None,
) -> None: ...


@solara.component
def _Answered(widget: Callable[..., Any], on_value: Callable[[Any], None], given: dict) -> None:
    """Counts the answers to a control, which then shows the study's value in place of its own."""
    answers, set_answers = solara.use_state(0)

    def pick(value: Any) -> None:
        on_value(value)
        set_answers(lambda count: count + 1)

    widget(answers=answers, event_pick=pick, **given)


@solara.component_vue("preview.vue", vuetify=False)
def Preview(columns: list, rows: list, event_point: Handler = None) -> None:
    """A file's cells, in which the visitor points at the first of the header and of the figures."""


@solara.component_vue("map.vue", vuetify=False)
def Map(
    title: str,
    places: list,
    size: list,
    fills: list,
    texts: list,
    edges: list,
    colours: list,
    chosen: int,
    event_pick: Handler = None,
) -> None: ...


@solara.component_vue("drop.vue", vuetify=False)
def Drop(
    label: str, hint: str, answer: list, event_piece: Handler = None, event_finished: Handler = None
) -> None: ...


@solara.component_vue("store.vue", vuetify=False)
def Store(name: str, event_found: Handler = None) -> None:
    """Says what the visitor's browser keeps under that name."""


def slider(
    label: str,
    value: float,
    values: Sequence[float],
    on_value: Callable[[Any], None],
    shown: Callable[[Any], str] = str,
    unit: str = "",
) -> None:
    """With a `unit`, any number can also be typed."""
    texts = [] if unit else list(map(shown, values))
    given = {"label": label, "value": value, "values": list(values), "texts": texts, "unit": unit}
    _Answered(_Slider, on_value, given).key(label)


def choice(
    label: str, value: Any, options: Mapping | Sequence, on_value: Callable[[Any], None]
) -> None:
    """`options` are values, or the text for each value."""
    values = list(options)
    texts = list(options.values() if isinstance(options, Mapping) else map(str, values))
    chosen = values.index(value) if value in values else -1
    given = {"label": label, "texts": texts, "chosen": chosen}
    _Answered(_Choice, lambda at: on_value(values[at]), given).key(label)


def entry(
    label: str,
    text: str,
    on_text: Callable[[str], None],
    hint: str = "",
    rows: int = 0,
    on_enter: Callable[[], None] = lambda: None,
    kind: str = "text",
) -> None:
    given = {"label": label, "text": text, "hint": hint, "kind": kind, "rows": rows}
    _Answered(_Entry, on_text, given | {"event_submit": lambda _: on_enter()}).key(label)


def amount(
    label: str,
    value: float | None,
    on_value: Callable[[Any], None],
    hint: str = "",
    on_enter: Callable[[], None] = lambda: None,
) -> None:
    """A number, or None while it is empty."""
    text = "" if value is None else f"{value:.16g}"
    entry(label, text, lambda x: on_value(float(x) if x else None), hint, 0, on_enter, "number")


def button(
    label: str,
    on_click: Handler = None,
    main: bool = False,
    name: str = "",
    disabled: bool = False,
    **options: Any,
) -> None:
    """`name` tells apart buttons that have one label. A disabled one keeps the keyboard's focus."""
    attributes = {"aria-disabled": str(disabled).lower()} | ({"aria-label": name} if name else {})
    solara.Button(
        label,
        None if disabled else on_click,
        color=None if disabled else "primary",
        outlined=not main,
        small=True,
        classes=["v-btn--disabled"] * disabled,
        attributes=attributes,
        **options,
    )


def removable(text: str, remove: Handler) -> None:
    button(f"{text} ✕", remove, name=f"Remove {text}")


def download(
    filename: str, content: bytes | Callable[[], bytes], label: str = "", main: bool = False
) -> None:
    with solara.FileDownload(content, filename=filename):
        button(label or filename, main=main, icon_name="mdi-download")


def heading(text: str, level: int = 3) -> None:
    solara.v.Html(tag=f"h{level}", children=[text])


def hint(text: str) -> None:
    solara.Text(text, classes=["ms-hint"])


def row(*classes: str) -> Any:
    return solara.Div(classes=["ms-row", *classes])


@contextmanager
def card(title: str) -> Iterator[None]:
    with solara.Div(classes=["ms-card"], attributes={"role": "group", "aria-label": title}):
        heading(title)
        yield


def show(*items: Item | Sequence[KeyFigure]) -> None:
    # `item_html` escapes all text.
    solara.HTML(unsafe_innerHTML="".join(map(item_html, items)))


def flowing(items: Sequence[Item]) -> str:
    """As HTML, with the figures first, side by side where the window has room."""
    drawn = "".join(item_html(item) for item in items if isinstance(item, Figure))
    rest = "".join(item_html(item) for item in items if not isinstance(item, Figure))
    return f'<div class="ms-columns ms-flow">{drawn}</div>{rest}'


def alert(title: str, problems: Sequence[str], dismiss: Handler = None) -> None:
    """The first few problems, and the rest folded away."""
    first, rest = problems[:_MOST_PROBLEMS], problems[_MOST_PROBLEMS:]
    with solara.Div(classes=["ms-problems"], attributes={"role": "alert"}):
        with row():
            heading(title)
            if dismiss:
                button("Dismiss", dismiss)
        show(*first)
        if rest:
            more = "".join(map(item_html, rest))
            solara.HTML("details", f"<summary>{len(rest)} more</summary>{more}")
