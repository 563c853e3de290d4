"""The panel of the why_it_matters notebook."""

from collections.abc import Mapping
from typing import Any

import ipywidgets as w

from mitve_core import methods, teaching

from .controls import Controls
from .fields import field
from .panel import Panel
from .results import Study

_METHODS = [("Approx: ordinary, TVE", "approx"), ("SMC: ordinary, TVE", "smc")]
_SHARES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)
_SIZES = (250, 500, 1000, 2000, 4000, 8000, 16000)


class Simulator(Panel):
    """The explorer on a simulated cohort, with sliders for ``shape``, ``missing`` and ``n``."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        shape, missing, n = (parameters[name] for name in ("shape", "missing", "n"))
        shares = [(f"{100 * share:g}%", share) for share in sorted({*_SHARES, missing})]
        sizes = [(f"{size:,}", size) for size in sorted({*_SIZES, n})]
        self.shape = field(w.SelectionSlider, "Shape", options=list(teaching.SHAPES), value=shape)
        self.missing = field(w.SelectionSlider, "Missing", options=shares, value=missing)
        self.n = field(w.SelectionSlider, "Patients", options=sizes, value=n)
        sliders = {"shape": self.shape, "missing": self.missing, "n": self.n}
        super().__init__(
            Controls(parameters, _METHODS, parameters["method"], sliders),
            _study,
            notebook="why_it_matters",
            scale=parameters["scale"],
            covariate="marker",
            time_label="Years",
        )


def _study(chosen: dict[str, Any]) -> Study:
    shape, missing, n, seed = (chosen[name] for name in ("shape", "missing", "n", "seed"))
    cohort = teaching.cohort(shape, missing, n, seed, methods.time_forms(chosen["tve"], chosen["knots"]))
    return Study(
        cohort.data,
        cohort.model,
        teaching.pair(chosen["method"]),
        truth=cohort.truth,
        origin=f"Cohort {seed}: {shape} effect, {n:,} patients, {100 * missing:g}% missing",
        check=False,
    )
