"""Controls that name a file, and say how to read it."""

from collections.abc import Mapping
from typing import Any

import ipywidgets as w

from mitve_core import ModelError
from mitve_core.io.tables import SUFFIXES
from mitve_core.model.knots import structured

from .fields import field
from .markup import paragraph


class Source(w.VBox):
    """An upload button, a path, and the options that an ambiguous file needs."""

    def __init__(self) -> None:
        accepted = ",".join([*SUFFIXES, ".gz", ".bz2", ".xz"])
        self.upload = w.FileUpload(accept=accepted, layout={"flex": "none"})
        self.path = field(w.Text, "or a path", placeholder="Type it and press Enter")
        self.path.layout.flex = "1 1 auto"
        self.missing_codes = field(w.Text, "Missing as", placeholder="Further codes, such as -99; unknown")
        self.reading = {
            "sheet": field(w.Text, "Sheet", placeholder="The name of a sheet or data frame"),
            "header_row": field(w.Text, "Header row", placeholder="Counted from 1"),
            "encoding": field(w.Text, "Encoding", placeholder="Such as cp1251"),
            "decimal": field(w.Dropdown, "Decimals", options=[("Detect", ""), ("1.5", "."), ("1,5", ",")]),
            "dayfirst": field(
                w.Dropdown, "Dates", options=[("Detect", ""), ("Day first", True), ("Month first", False)]
            ),
        }
        self.options = [self.missing_codes, *self.reading.values()]
        hint = "Uploads are kept beside the notebook, in 'uploads'. For a file over 100 MB, give its path."
        super().__init__(
            [
                w.HBox([self.upload, self.path]),
                w.HTML(paragraph(hint, quiet=True)),
                w.Accordion([w.VBox(self.options)], titles=["How to read the file"]),
            ]
        )
        self.fill({})

    def fill(self, parameters: Mapping[str, Any]) -> None:
        """Show these parameters, and forget all others."""
        self._reading = dict(structured(parameters.get("read_options")) or {})
        self._codes = structured(parameters.get("missing_codes")) or None
        self.path.value = str(parameters.get("data") or "")
        self.missing_codes.value = "; ".join(map(str, self._codes or ()))
        for name, control in self.reading.items():
            value = self._reading.get(name)
            control.value = "" if value is None else value if name == "dayfirst" else str(value)
        self._filled = {control: control.value for control in self.options}

    def parameters(self) -> dict[str, Any]:
        """``data``, ``missing_codes`` and ``read_options``. What was not edited stays as it was given."""
        edited = {control for control in self.options if control.value != self._filled[control]}
        reading = self._reading | {name: box.value for name, box in self.reading.items() if box in edited}
        reading = {name: value for name, value in reading.items() if value not in ("", None)}
        if "header_row" in reading:
            if not str(reading["header_row"]).strip().isdecimal():
                raise ModelError(f"The header row must be a number, not {reading['header_row']!r}.")
            reading["header_row"] = int(reading["header_row"])
        codes = self._codes
        if self.missing_codes in edited:
            # A comma with no space after it may be a decimal mark.
            typed = self.missing_codes.value.replace(", ", ";").split(";")
            codes = [code.strip() for code in typed if code.strip()] or None
        path = self.path.value.strip().strip('"')
        return {"data": path or None, "missing_codes": codes, "read_options": reading or None}
