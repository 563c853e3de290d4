"""The controls that choose an analysis, read as a notebook's parameters."""

import math
import re
import secrets
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import ipywidgets as w
import numpy as np

from mitve_core import ModelError, limits
from mitve_core.model.knots import structured

from .fields import field, set_visible

_FORMS = {
    "Spline": "rcs",
    "Constant": "constant",
    "Linear in time": "linear",
    "Linear in log time": "log",
    "Steps": "step",
}
_OWN, _PLACED = "own", "placed"


class Controls(w.VBox):
    """
    Method, time form, knots, M and seed, starting from ``parameters``.

    ``extra`` holds a panel's own controls, by the parameter that each sets.
    """

    def __init__(
        self,
        parameters: Mapping[str, Any],
        methods: Sequence[tuple[str, str]],
        method: str,
        extra: Mapping[str, w.ValueWidget] | None = None,
    ) -> None:
        self._start, self._extra = dict(parameters), dict(extra or {})
        self.event_times = np.empty(0)
        tve = self._own_form = structured(parameters.get("tve") or "constant")
        knots, seed = structured(parameters.get("knots", 3)), parameters.get("seed")
        placed = ", ".join(map(str, knots)) if isinstance(knots, list | tuple) else str(knots)
        counted = placed in ("3", "4", "5")
        listed = tve != "step" and tve in list(_FORMS.values())
        own = "By covariate" if isinstance(tve, Mapping) else str(tve)
        forms = list(_FORMS.items()) if listed else [(own, _OWN), *_FORMS.items()]
        counts = [*((f"{k}, at quantiles", k) for k in (3, 4, 5)), ("At chosen times", _PLACED)]

        self.method = field(w.Dropdown, "Method", options=methods, value=method)
        self.form = field(w.Dropdown, "Time form", options=forms, value=tve if listed else _OWN)
        self.knots = field(w.Dropdown, "Knots", options=counts, value=int(placed) if counted else _PLACED)
        self.positions = field(w.Text, "Knots at", value="" if counted else placed, placeholder="1, 3, 8")
        self.steps = field(w.Text, "Steps at", placeholder="2, 5")
        self.m = field(w.BoundedIntText, "M", value=parameters.get("m", 20), min=2, max=limits.IMPUTATIONS)
        self.seed = field(w.IntText, "Seed", value=secrets.randbelow(2**31) if seed is None else seed)
        self.m.tooltip = "Number of imputations"
        own_controls = [self.method, self.form, self.knots, self.positions, self.steps, self.m, self.seed]
        super().__init__([*self._extra.values(), *own_controls])
        for menu in (self.form, self.knots):
            menu.observe(self._arrange, "value")
        self._arrange()

    def on_change(self, handler: Callable[[Any], None]) -> None:
        for control in self.children:
            control.observe(handler, "value")

    def parameters(self) -> dict[str, Any]:
        """All the notebook's parameters, as now set."""
        chosen = {name: control.value for name, control in self._extra.items()}
        chosen |= {"method": self.method.value, "m": self.m.value, "seed": self.seed.value}
        chosen["tve"] = self._own_form if self.form.value == _OWN else self.form.value
        if self.form.value == "step":
            chosen["tve"] = f"step({', '.join(map(str, _times(self.steps, 1)))})"
        if self._uses_knots():
            chosen["knots"] = _times(self.positions, 3) if self.knots.value == _PLACED else self.knots.value
        return self._start | chosen

    def _uses_knots(self) -> bool:
        return _has_bare_spline(self._own_form if self.form.value == _OWN else self.form.value)

    def _arrange(self, _: Any = None) -> None:
        set_visible(self.knots, self._uses_knots())
        for box, shown, percentiles in (
            (self.positions, self._uses_knots() and self.knots.value == _PLACED, [10, 50, 90]),
            (self.steps, self.form.value == "step", [33, 67]),
        ):
            set_visible(box, shown)
            if shown and not box.value and len(self.event_times):
                typical = np.percentile(self.event_times, percentiles)
                box.value = ", ".join(dict.fromkeys(f"{float(f'{time:.2g}'):g}" for time in typical))


def _has_bare_spline(tve: Any) -> bool:
    if isinstance(tve, Mapping):
        return any(map(_has_bare_spline, tve.values()))
    return isinstance(tve, str) and tve.strip().lower() == "rcs"


def _times(box: w.Text, fewest: int) -> list[float]:
    # Beside other separators, "0,5" is more likely a half than two times.
    text = box.value.strip(" ,[]")
    decimal_comma = re.search(r"\d,\d", text) and re.search(r"[\s;]", text)
    try:
        times = sorted(float(part) for part in re.split(r"[,;\s]+", text))
    except ValueError:
        times = []
    if decimal_comma or len(times) < fewest or not all(map(math.isfinite, times)):
        raise ModelError(
            f"'{box.description}' needs {fewest} or more times, such as 0.5, 2, 8. Type them and press Enter."
        )
    return [int(time) if time.is_integer() else time for time in times]
