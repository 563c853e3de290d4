"""What stands beside a panel's controls: progress, Cancel, errors and warnings."""

from collections.abc import Sequence

import ipywidgets as w

from mitve_core.report.markup import note_html

from .markup import error_box, paragraph


class Status(w.VBox):
    """Shows one of: work in progress, its end with any warnings, or why there is no result."""

    def __init__(self) -> None:
        self.bar = w.FloatProgress(max=1, layout={"flex": "1 1 auto", "width": "auto"})
        self.cancel = w.Button(description="Cancel", layout={"width": "6.5em"})
        self.again = w.Button(description="Run again", layout={"width": "7.5em"})
        self.text, self.messages = w.HTML(), w.HTML()
        super().__init__([w.HBox([self.bar, self.cancel, self.again]), self.text, self.messages])
        self.add_class("mitve-status")
        self._show("", "")

    def working(self, step: str = "Starting", done: int = 0, total: int = 0) -> None:
        self._show(f"{step}, {done} of {total}" if total else f"{step}…", "", running=True)
        self.bar.value = done / total if total else 0

    def finished(self, warnings: Sequence[str]) -> None:
        self._show("Up to date", "".join(map(note_html, warnings)))
        self.bar.value = 1

    def stopped(self, error: Exception | None = None) -> None:
        """Without an error, the user cancelled."""
        self._show("No result" if error else "Cancelled", error_box(error) if error else "", stopped=True)
        self.bar.value = 0

    def _show(self, text: str, messages: str, running: bool = False, stopped: bool = False) -> None:
        self.text.value, self.messages.value = paragraph(text, quiet=True), messages
        self.cancel.disabled = not running
        self.cancel.layout.display = "none" if stopped else None
        self.again.layout.display = None if stopped else "none"
