"""The panel of the analysis notebook: from a file to an explorer."""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import ipywidgets as w
import pandas as pd

from mitve_core import MitveError, datasets, diagnostics, report, workflow
from mitve_core.errors import collecting
from mitve_core.io.tables import preview
from mitve_core.model.knots import structured
from mitve_core.report.markup import note_html

from . import markup
from .background import Lane
from .explorer import Explorer
from .fields import empty, set_visible
from .files import keep
from .menus import Menus
from .source import Source

_PREVIEW_ROWS, _PREVIEW_COLUMNS = 5, 60
_WITHOUT_MENU = ("strata", "censoring", "auxiliary", "bounds")


class Picker(w.VBox):
    """
    Choose a file and what its columns are for, then explore the model.

    Starts on the notebook's ``parameters``. ``explorer`` belongs to the current choices, or is None.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._lock = threading.RLock()
        self._lane = Lane(self._lock)
        self._notebook = dict.fromkeys(workflow.ANALYSIS_PARAMETERS) | dict(parameters)
        self._given = dict(self._notebook)
        self._filling = False
        self.menus: Menus | None = None
        self.explorer: Explorer | None = None

        self.source, self.preview, self.messages = Source(), w.HTML(), w.HTML()
        self.analyse = w.Button(description="Analyse", button_style="primary")
        self._menus, self._results = w.VBox(), w.VBox()
        super().__init__(
            [
                w.HTML(markup.STYLE),
                self.source,
                self.preview,
                self._menus,
                self.analyse,
                self.messages,
                self._results,
            ]
        )
        self.add_class("mitve-panel")
        self.source.upload.observe(self._uploaded, "value")
        self.source.path.observe(lambda _: self._open(self.source.path.value), "value")
        for option in self.source.options:
            option.observe(self._reread, "value")
        self.analyse.on_click(self._analyse)
        self._open(self._notebook["data"])

    def wait(self) -> None:
        """Block until the panel has finished its work. For scripts."""
        self._lane.wait()
        if self.explorer is not None:
            self.explorer.wait()

    def _uploaded(self, _: Any) -> None:
        with self._lock:
            if not self.source.upload.value:
                return
            (upload,) = self.source.upload.value
            # Emptied, so that the same file can be sent again.
            self.source.upload.value = ()
            try:
                path = keep(Path("uploads"), upload["name"], bytes(upload["content"]))
            except OSError as error:
                self._forget()
                self._failed(error)
            else:
                self._open(f"uploads/{path.name}")

    def _open(self, path: str | None) -> None:
        """Only the notebook's own file gets the notebook's settings."""
        with self._lock:
            if self._filling:
                return
            own = (path or None) == (self._notebook["data"] or None)
            self._forget()
            self._given = dict(self._notebook) if own else _for_any_file(self._notebook) | {"data": path}
            self._filling = True
            try:
                self.source.fill(self._given)
            finally:
                self._filling = False
            self._read(analyse=own)

    def _reread(self, _: Any) -> None:
        with self._lock:
            if not self._filling:
                if self.menus is not None:
                    self._given = _with_choices(self._given, self.menus.choices())
                self._forget()
                self._read(analyse=False)

    def _forget(self) -> None:
        self._withdraw()
        self.menus, self.preview.value = None, ""
        empty(self._menus)
        set_visible(self.analyse, False)

    def _read(self, analyse: bool) -> None:
        def show(read: tuple[dict[str, Any], pd.DataFrame, list[str]]) -> None:
            self._given, frame, problems = read
            self.preview.value = _preview(self._given, frame, problems)
            self.menus = Menus(frame, self._given, self._withdraw)
            self._menus.children, self.messages.value = [self.menus], ""
            set_visible(self.analyse, True)
            if analyse:
                self._analyse()

        given = dict(self._given)
        self.messages.value = markup.paragraph("Reading…", quiet=True)
        self._lane.submit(lambda _: _read(given | self.source.parameters()), show, self._failed)

    def _withdraw(self, _: Any = None) -> None:
        """Results go as soon as a choice changes. What was set in their panel is kept for the next."""
        with self._lock:
            self._lane.cancel()
            if (explorer := self.explorer) is not None:
                explorer.cancel()
                if explorer.result is not None:
                    self._given |= explorer.result.parameters | {"scale": explorer.scale.value}
            self.explorer, self.messages.value = None, ""
            empty(self._results)

    def _analyse(self, _: Any = None) -> None:
        with self._lock:
            self._withdraw()
            if self.menus is None:
                return
            try:
                chosen = self.menus.parameters()
            except MitveError as error:
                self._failed(error)
                return
            parameters = _with_choices(self._given, chosen)

            def show(prepared: tuple[Any, str]) -> None:
                request, self.messages.value = prepared
                self.explorer = Explorer(
                    request.data,
                    request.model,
                    parameters,
                    notebook="analysis",
                    time_label=request.time_label,
                    options=request.options,
                )
                self._results.children = [self.explorer]

            self.messages.value = markup.paragraph("Checking the data…", quiet=True)
            self._lane.submit(lambda _: _prepare(parameters), show, self._failed)

    def _failed(self, error: Exception) -> None:
        self.messages.value = markup.error_box(error)


def _sampler(method: Any) -> str:
    """A method in terms that suit any model."""
    return "approx" if str(method).lower().endswith("approx") else "smc"


def _with_choices(given: dict[str, Any], choices: dict[str, Any]) -> dict[str, Any]:
    method = given["method"] if choices["family"] == given["family"] else _sampler(given["method"])
    return given | choices | {"method": method}


def _for_any_file(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters without anything that names a column, a code or a time."""
    tve, knots = parameters["tve"], parameters["knots"]
    timeless = tve in ("rcs", "rcs3", "rcs4", "rcs5", "constant", "linear", "log")
    return dict.fromkeys(parameters) | {
        **{name: parameters[name] for name in ("m", "cycles", "seed", "ties", "scale")},
        "method": _sampler(parameters["method"]),
        "tve": tve if timeless else "rcs",
        "knots": knots if knots in (3, 4, 5) else 3,
    }


def _read(given: dict[str, Any]) -> tuple[dict[str, Any], pd.DataFrame, list[str]]:
    """The parameters with what they leave implied written out, the table, and its problems."""
    implied = {"fg": "fine-gray", "cs": "cause-specific"}.get(str(given["method"])[:2].lower(), "cox")
    given = given | {"family": (given["family"] or implied).lower()}
    if given["data"] is None:
        model = workflow.prepare(given).model
        names = ("duration_col", "event_col", "formula", "event_of_interest")
        return given | {name: getattr(model, name) for name in names}, datasets.load_pbc(), []
    # Absolute, so that the export runs from any folder.
    path = report.path(given["data"])
    frame, problems = preview(path, missing=given["missing_codes"] or (), **(given["read_options"] or {}))
    return given | {"data": str(path)}, frame, problems


def _preview(given: Mapping[str, Any], frame: pd.DataFrame, problems: list[str]) -> str:
    name = "The example (primary biliary cirrhosis)" if given["data"] is None else Path(given["data"]).name
    head = frame.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS].reset_index(drop=True)
    others = "; ".join(f"{key} = {structured(given[key])}" for key in _WITHOUT_MENU if given[key])
    return (
        report.table_html(head, f"{name}: {len(frame):,} rows, {frame.shape[1]:,} columns")
        + "".join(map(note_html, problems[:5]))
        + (markup.paragraph(f"There are {len(problems) - 5:,} more warnings.") if len(problems) > 5 else "")
        + (markup.paragraph(f"Also used, from the notebook's parameters: {others}") if others else "")
    )


def _prepare(parameters: dict[str, Any]) -> tuple[Any, str]:
    """The request, and the tables in which a wrong code or type would show."""
    with collecting() as messages:
        request = workflow.prepare(parameters)
        # The time form is for the explorer to refuse, since that is where it can be changed.
        model = request.model.replace(tve=None)
        counts = diagnostics.counts(request.data, model)
        types = diagnostics.types(request.data, model, request.options["auxiliary"])
    tables = report.table_html(counts, "Check the events") + report.table_html(types, "Check the types")
    notes = "".join(map(note_html, dict.fromkeys(messages)))
    return request, f'<div style="display:flex;flex-wrap:wrap;column-gap:2em">{tables}</div>{notes}'
