"""Menus for a model's covariates and their types. The formula is their record, and can be typed too."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import ipywidgets as w
import pandas as pd

from mitve_core import MitveError
from mitve_core.model import formula
from mitve_core.model.columns import is_numeric
from mitve_core.model.variable import KINDS

from .fields import field, set_visible
from .markup import paragraph

_BEFORE = " < "
_MOST_LEVELS = 30


class TypeRow(w.HBox):
    """One column's type. Text has no order of its own, so an ordered one also asks for its levels."""

    def __init__(self, values: pd.Series, declared: Any) -> None:
        self._given = None if declared is None or isinstance(declared, str) else list(declared)
        self._needs_levels = bool(self._given) or not (is_numeric(values) or values.dtype == "category")
        levels = self._given or sorted(map(str, values.dropna().unique()[:_MOST_LEVELS]))
        self._first_text = _BEFORE.join(map(str, levels))
        self.kind = w.Dropdown(
            options=[("automatic", ""), *zip(KINDS, KINDS)],
            value="ordered" if self._given else declared or "",
            layout={"width": "9em", "flex": "none"},
        )
        self.levels = w.Text(self._first_text, continuous_update=False, tooltip="The levels, lowest first")
        self.remove = w.Button(description="Remove", layout={"width": "6em", "flex": "none"})
        name = w.HTML(paragraph(f"Type of {values.name}"), layout={"width": "13em", "flex": "none"})
        layout = {"flex_flow": "row wrap", "margin": "0 0 0 7em"}
        super().__init__([name, self.kind, self.remove, self.levels], layout=layout)
        self.kind.observe(lambda _: set_visible(self.levels, self._lists_levels()), "value")
        set_visible(self.levels, self._lists_levels())

    def declared(self) -> Any:
        """As the model's ``types`` takes it; empty if it is to be inferred."""
        if not self._lists_levels():
            return self.kind.value
        if self._given and self.levels.value == self._first_text:
            return self._given
        return [level.strip() for level in self.levels.value.split(_BEFORE)]

    def _lists_levels(self) -> bool:
        return self.kind.value == "ordered" and self._needs_levels


class Covariates(w.VBox):
    """``changed`` is called whenever the formula or a type is."""

    def __init__(
        self, frame: pd.DataFrame, text: str, types: Mapping[str, Any], changed: Callable[[Any], None]
    ) -> None:
        self._frame, self._types, self._changed = frame, dict(types), changed
        self.rows: dict[str, TypeRow] = {}
        columns = [("Add a column…", ""), *zip(frame, frame)]
        self.add = field(w.Dropdown, "Covariates", options=columns)
        self.formula = field(w.Text, "Formula", value=text, placeholder="or type it: age + log(bili)")
        self._list = w.VBox()
        super().__init__([self.add, self.formula, self._list])
        self._list_columns()
        # The notebook may also declare the types of columns outside the formula.
        self._other_types = {name: kind for name, kind in types.items() if name not in self.rows}
        self.add.observe(self._add, "value")
        self.formula.observe(self._list_columns, "value")
        self.formula.observe(changed, "value")

    def types(self) -> dict[str, Any]:
        declared = self._other_types | {name: row.declared() for name, row in self.rows.items()}
        return {name: kind for name, kind in declared.items() if kind}

    def _columns(self, text: str) -> list[str] | None:
        """None if the text is no formula, which the analysis will report."""
        try:
            return formula.columns_of(formula.parse(text, self._frame.columns)) if text.strip() else []
        except MitveError:
            return None

    def _list_columns(self, _: Any = None) -> None:
        if (names := self._columns(self.formula.value)) is not None:
            self.rows = {name: self.rows.get(name) or self._row(name) for name in names}
            self._list.children = list(self.rows.values())

    def _row(self, name: str) -> TypeRow:
        row = TypeRow(self._frame[name], self._types.get(name))
        row.kind.observe(self._changed, "value")
        row.levels.observe(self._changed, "value")
        row.remove.on_click(lambda _: self._remove(name))
        return row

    def _add(self, _: Any) -> None:
        if not (name := self.add.value):
            return
        if name not in self.rows:
            written = name if name.isidentifier() or "`" in name else f"`{name}`"
            self.formula.value = " + ".join(filter(None, [self.formula.value.strip(), written]))
        self.add.index = 0

    def _remove(self, name: str) -> None:
        kept = [part for part in _summands(self.formula.value) if name not in (self._columns(part) or [])]
        self.formula.value = " + ".join(kept)


def _summands(text: str) -> list[str]:
    """The parts between those plus signs that stand outside brackets and backticks."""
    parts, depth = [""], 0
    for token in re.findall(r"`[^`]*`|.", text):
        depth += (token in "({") - (token in ")}")
        if token == "+" and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]
