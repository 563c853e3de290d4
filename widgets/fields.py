"""Controls of one look."""

from collections.abc import Iterable
from typing import Any

import ipywidgets as w


def field(kind: type, description: str, **settings: Any) -> Any:
    """A labelled control. ``description`` is typeset, so it must not be a user's text."""
    if kind is w.Text or "Slider" in kind.__name__:
        settings["continuous_update"] = False
    return kind(
        description=description,
        style={"description_width": "6.2em"},
        layout={"width": "auto", "min_width": "0"},
        **settings,
    )


def set_visible(control: w.DOMWidget, visible: bool) -> None:
    control.layout.display = None if visible else "none"


def empty(box: w.Box) -> None:
    """Remove a box's children and close them, since ipywidgets keeps every open widget alive."""
    unclosed, box.children = list(box.children), ()
    while unclosed:
        widget = unclosed.pop()
        unclosed += getattr(widget, "children", ())
        widget.close()


def offer(menu: w.Dropdown, options: Iterable[tuple[str, Any]], *preferred: Any) -> None:
    """Fill a menu, and select the first of ``preferred`` that it holds, or else its first option."""
    options = tuple(options)
    values = [value for _, value in options]
    if options != tuple(menu.options):
        menu.options = options
    menu.index = next((values.index(value) for value in preferred if value in values), 0 if values else None)
