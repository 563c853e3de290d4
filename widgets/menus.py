"""Menus that say what the columns of one table are for."""

from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as w
import pandas as pd

from mitve_core import ModelError
from mitve_core.model.columns import plain
from mitve_core.model.knots import structured

from .covariates import Covariates
from .fields import field, offer, set_visible

_FAMILIES = [
    ("Cox", "cox"),
    ("Competing risks: Fine-Gray", "fine-gray"),
    ("Competing risks: cause-specific", "cause-specific"),
]
_MOST_CODES = 50
# Not None, for which a menu shows no option at all.
_UNSET = ""


class Menus(w.HBox):
    """Starts on ``given``, parameters that belong to this table. ``changed`` is called after any choice."""

    def __init__(self, frame: pd.DataFrame, given: Mapping[str, Any], changed: Callable[[Any], None]) -> None:
        self._frame = frame

        def menu(label: str, name: str, blank: str, values: Any = frame.columns) -> w.Dropdown:
            control = field(w.Dropdown, label)
            # A name that the table lacks stays on show, for the analysis to refuse.
            listed = dict.fromkeys([*values, *filter(None, [given.get(name)])])
            offer(control, [(blank, _UNSET), *zip(listed, listed)], given.get(name))
            return control

        self.duration_col = menu("Time", "duration_col", "Follow-up time, or end date…")
        self.start_col = menu("Start date", "start_col", "None: Time is a duration")
        self.time_unit = menu("Unit", "time_unit", "Not stated", ["days", "weeks", "months", "years"])
        self.event_col = menu("Event", "event_col", "Choose a column…")
        self.event_of_interest = field(w.Dropdown, "Event code")
        self.censored_code = field(w.Dropdown, "Censored")
        self.family = field(w.Dropdown, "Model", options=_FAMILIES, value=given.get("family") or "cox")
        self.entry_col = menu("Entry", "entry_col", "None: all enter at time 0")
        self.cluster_col = menu("Clusters", "cluster_col", "None")
        self._names = [
            *("duration_col", "start_col", "time_unit", "event_col", "event_of_interest", "family"),
            *("censored_code", "entry_col", "cluster_col"),
        ]
        self.covariates = Covariates(
            frame, given.get("formula") or "", structured(given.get("types")) or {}, changed
        )
        outcome = w.VBox([getattr(self, name) for name in self._names])
        outcome.layout, self.covariates.layout = (
            {"flex": "0 0 330px", "margin": "0 20px 8px 0"},
            {"flex": "1 1 380px"},
        )
        super().__init__([outcome, self.covariates], layout={"flex_flow": "row wrap"})
        self._list_codes(given.get("event_of_interest"), given.get("censored_code"))
        self.event_col.observe(lambda _: self._list_codes(), "value")
        self.family.observe(lambda _: set_visible(self.censored_code, self.family.value != "cox"), "value")
        set_visible(self.censored_code, self.family.value != "cox")
        for control in outcome.children:
            control.observe(changed, "value")

    def choices(self) -> dict[str, Any]:
        """What is chosen so far, by the analysis notebook's names."""
        return {name: getattr(self, name).value or None for name in self._names} | {
            "formula": self.covariates.formula.value.strip() or None,
            "types": self.covariates.types() or None,
        }

    def parameters(self) -> dict[str, Any]:
        """The choices as that notebook takes them. Refuses while one is lacking."""
        chosen = self.choices()
        needed = {
            "duration_col": "the time column",
            "event_col": "the event column",
            **({} if chosen["family"] == "cause-specific" else {"event_of_interest": "the event code"}),
            **({} if chosen["family"] == "cox" else {"censored_code": "the code of censored rows"}),
            "formula": "at least one covariate",
        }
        if lacking := [what for name, what in needed.items() if chosen[name] is None]:
            raise ModelError(f"Still to choose: {', '.join(lacking)}.")
        if chosen["family"] == "cox":
            chosen["censored_code"] = None
        return chosen

    def _list_codes(self, event: Any = None, censored: Any = None) -> None:
        name = self.event_col.value
        counts = self._frame[name].value_counts().iloc[:_MOST_CODES] if name in self._frame else {}
        codes = {str(plain(code)): f"{plain(code)} ({rows:,} rows)" for code, rows in counts.items() if rows}
        # Only 0/1 and false/true say by themselves which is the event.
        usual = next(
            (code for code, other in (("1", "0"), ("True", "False")) if set(codes) == {code, other}), None
        )
        zero = "0" if "0" in codes else None
        for control, given, default, more in (
            (self.event_of_interest, event, usual, {}),
            (self.censored_code, censored, zero, {"0": "No row is censored"}),
        ):
            listed = ({} if given is None else {str(given): str(given)}) | more | codes
            options = [("Choose…", _UNSET), *((listed[code], code) for code in sorted(listed))]
            offer(control, options, default if given is None else str(given))
