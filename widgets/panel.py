"""Controls beside results: what every panel does when a control changes."""

import threading
from collections.abc import Callable
from typing import Any

import ipywidgets as w

from mitve_core import MitveError

from . import markup
from .background import Lane
from .cache import Cache
from .controls import Controls
from .export import Export
from .fields import field, offer, set_visible
from .pages import PAGES, View, page
from .results import Result, Results, Study, key_of
from .status import Status

_MOST_PAGES = 100


class Panel(w.HBox):
    """
    ``result`` belongs to the current settings, or is None.

    Fitting and drawing have a thread each, so that a known setting never waits for a cancelled run to end.
    """

    def __init__(
        self,
        controls: Controls,
        study_of: Callable[[dict[str, Any]], Study],
        *,
        notebook: str,
        scale: str,
        covariate: str | None,
        time_label: str | None,
    ) -> None:
        self._lock = threading.RLock()
        self._fitting, self._drawing = Lane(self._lock), Lane(self._lock)
        self._results, self._drawn = Results(study_of), Cache(_MOST_PAGES)
        self._first_covariate, self._time_label = covariate, time_label
        self._wanted: str | None = None
        self._on_show = ""
        self._filling_menus = False
        self.result: Result | None = None

        self.controls, self.status, self.export = controls, Status(), Export(notebook)
        self.cause, self.covariate = field(w.Dropdown, "Cause"), field(w.Dropdown, "Covariate")
        scales = [("Hazard ratio", "ratio"), ("Log hazard ratio", "log")]
        self.scale = field(w.Dropdown, "Scale", options=scales, value=scale)
        self.pages = {title: w.HTML() for title in PAGES}
        self.tabs = w.Tab(
            [
                *(
                    w.Box([html], layout={"max_height": "560px", "display": "block"})
                    for html in self.pages.values()
                ),
                self.export,
            ],
            titles=[*PAGES, "Export"],
            layout={"flex": "1 1 460px", "min_width": "0", "min_height": "440px"},
        )
        side = [controls, self.cause, self.covariate, self.scale, self.status, w.HTML(markup.STYLE)]
        super().__init__(
            [w.VBox(side, layout={"flex": "0 0 280px", "margin": "0 12px 0 0"}), self.tabs],
            layout={"flex_flow": "row wrap", "align_items": "flex-start"},
        )
        self.add_class("mitve-panel")
        set_visible(self.cause, False)

        controls.on_change(self._request)
        for menu in (self.cause, self.covariate, self.scale):
            menu.observe(self._show, "value")
        self.tabs.observe(self._draw, "selected_index")
        self.status.cancel.on_click(self.cancel)
        self.status.again.on_click(self._request)
        self._request()

    def cancel(self, _: Any = None) -> None:
        """Stop the run in progress, if there is one."""
        with self._lock:
            if self.result is None and self._wanted is not None:
                self._stop()

    def wait(self) -> None:
        """Block until the panel has finished its work. For scripts."""
        self._fitting.wait()
        self._drawing.wait()

    def _request(self, _: Any = None) -> None:
        with self._lock:
            try:
                parameters = self.controls.parameters()
            except MitveError as error:
                self._stop(error)
                return
            if key_of(parameters) == self._wanted:
                return
            self._wanted = key_of(parameters)
            self._withdraw()
            if (known := self._results.known(parameters)) is not None:
                self._accept(known)
                return
            self.status.working()
            self._fitting.submit(
                lambda report: self._results.compute(parameters, report),
                self._accept,
                self._stop,
                self.status.working,
            )

    def _stop(self, error: Exception | None = None) -> None:
        self._wanted = None
        self._withdraw()
        self.status.stopped(error)

    def _withdraw(self) -> None:
        self._fitting.cancel()
        self.result = None
        self.export.show(None)
        self._draw()

    def _accept(self, result: Result) -> None:
        self.result = result
        self._show()
        self.status.finished(result.warnings)

    def _show(self, _: Any = None) -> None:
        with self._lock:
            if self.result is None or self._filling_menus:
                return
            self._filling_menus = True
            try:
                self._fill_menus(self.result)
            finally:
                self._filling_menus = False
            self.export.show(self.result.parameters | {"scale": self.scale.value})
            self._draw()

    def _fill_menus(self, result: Result) -> None:
        of_interest = result.study.model.event_of_interest
        causes = [(f"Event {cause}", cause) for cause in result.causes]
        offer(self.cause, causes, self.cause.value, of_interest)
        set_visible(self.cause, bool(causes))
        fit = result.fits_for(self.cause.value)[result.study.names[-1]]
        offer(
            self.covariate, zip(fit.covariates, fit.covariates), self.covariate.value, self._first_covariate
        )
        self.controls.event_times = fit.event_times

    def _draw(self, _: Any = None) -> None:
        """Fill the open tab and empty the others, so that none can be opened on an old result."""
        with self._lock:
            self._drawing.cancel()
            title, result = self.tabs.titles[self.tabs.selected_index or 0], self.result
            for other, html in self.pages.items():
                if other != title:
                    html.value = ""
            if title not in self.pages:
                return
            html = self.pages[title]
            if not html.value:
                self._on_show = ""
            if result is None:
                html.value = markup.stale(self._on_show) if self._on_show else ""
                return
            view = View(self.covariate.value, self.cause.value, self.scale.value, self._time_label)
            key = (self._wanted, title, view if title == "Curve" else view.cause)

            def put(content: str) -> None:
                html.value = self._on_show = content

            def draw(_: Any) -> str:
                self._drawn.put(key, content := page(title, result, view))
                return content

            if (known := self._drawn.get(key)) is not None:
                put(known)
            else:
                html.value = html.value or markup.paragraph("Drawing…", quiet=True)
                self._drawing.submit(draw, put, lambda error: put(markup.error_box(error)))
