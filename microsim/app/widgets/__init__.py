"""The page's own controls. They are the browser's inputs, which any keyboard can work.

Text reaches them as data and never as a template, so a name cannot be markup.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import solara
from matplotlib.figure import Figure

from microsim.report.html_page import Item, KeyFigure, item_html

Handler = Callable[..., Any] | None


@solara.component_vue("slider.vue", vuetify=False)
def _Slider(
    label: str, value: float, values: list, texts: list, unit: str, event_pick: Handler = None
) -> None: ...


@solara.component_vue("choice.vue", vuetify=False)
def _Choice(label: str, texts: list, chosen: int, event_pick: Handler = None) -> None: ...


@solara.component_vue("entry.vue", vuetify=False)
def _Entry(
    label: str, text: str, hint: str, kind: str, rows: int, event_enter: Handler = None
) -> None: ...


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
def Store(name: str, text: str, event_found: Handler = None) -> None:
    """Keeps a text in the visitor's browser, and says what it finds there."""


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
    _Slider(
        label=label, value=value, values=list(values), texts=texts, unit=unit, event_pick=on_value
    ).key(label)


def choice(
    label: str, value: Any, options: Mapping | Sequence, on_value: Callable[[Any], None]
) -> None:
    """`options` are values, or the text for each value."""
    values = list(options)
    texts = list(options.values() if isinstance(options, Mapping) else map(str, values))
    chosen = values.index(value) if value in values else -1
    _Choice(
        label=label, texts=texts, chosen=chosen, event_pick=lambda at: on_value(values[at])
    ).key(label)


def entry(
    label: str, text: str, on_text: Callable[[str], None], hint: str = "", rows: int = 0
) -> None:
    _Entry(label=label, text=text, hint=hint, kind="text", rows=rows, event_enter=on_text).key(
        label
    )


def amount(
    label: str, value: float | None, on_value: Callable[[Any], None], hint: str = ""
) -> None:
    """A number, or None while it is empty."""

    def entered(text: str) -> None:
        on_value(float(text) if text else None)

    text = "" if value is None else f"{value:.16g}"
    _Entry(label=label, text=text, hint=hint, kind="number", rows=0, event_enter=entered).key(label)


def button(
    label: str, on_click: Handler = None, main: bool = False, name: str = "", **options: Any
) -> None:
    """`name` tells apart, for those who listen, buttons that have one label."""
    attributes = {"aria-label": name} if name else {}
    solara.Button(
        label,
        on_click,
        color="primary",
        outlined=not main,
        small=True,
        attributes=attributes,
        **options,
    )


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


def show(*items: Item | Sequence[KeyFigure]) -> None:
    # `item_html` escapes all text.
    solara.HTML(unsafe_innerHTML="".join(map(item_html, items)))


def flowing(items: Sequence[Item]) -> str:
    """As HTML, with the figures first, side by side where the window has room."""
    drawn = "".join(item_html(item) for item in items if isinstance(item, Figure))
    rest = "".join(item_html(item) for item in items if not isinstance(item, Figure))
    return f'<div class="ms-columns ms-flow">{drawn}</div>{rest}'


def alert(title: str, problems: Sequence[str]) -> None:
    with solara.Div(classes=["ms-problems"], attributes={"role": "alert"}):
        heading(title)
        show(*problems)
