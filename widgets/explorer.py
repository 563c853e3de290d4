"""The panel of the case studies."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from mitve_core import methods
from mitve_core.model.specification import Specification

from .controls import Controls
from .panel import Panel
from .results import Study


class Explorer(Panel):
    """
    Controls for one model of one data set, beside the results.

    Parameters
    ----------
    data, model
        The incomplete table, and a `Cox`, `FineGray` or `CauseSpecific` model. The controls set its tve.
    parameters
        All the notebook's parameters. ``method``, ``tve``, ``knots``, ``m``, ``seed`` and ``scale`` start the
        controls, ``cycles`` goes to the imputations, and all are exported.
    notebook
        The name of the notebook that the export is for.
    complete, truth
        If known: the table before it lost values, and each true log hazard ratio as a function of time.
    covariate, time_label
        The effect to show first, and the label of the time axis.
    options
        Further options of `mt.impute`.
    """

    def __init__(
        self,
        data: pd.DataFrame,
        model: Specification,
        parameters: Mapping[str, Any],
        *,
        notebook: str,
        complete: pd.DataFrame | None = None,
        truth: Mapping[str, Callable[..., Any]] | None = None,
        covariate: str | None = None,
        time_label: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        # Later cells may change the frames, which what is cached would then no longer describe.
        data, complete = data.copy(), None if complete is None else complete.copy()
        fixed = dict(options or {})

        def study_of(chosen: dict[str, Any]) -> Study:
            own = model.replace(tve=methods.time_forms(chosen["tve"], chosen.get("knots", 3)))
            return Study(data, own, methods.choose(chosen["method"], model), complete, truth, fixed)

        named = methods.choose(parameters.get("method", "smc"), model)
        first = named[0] if len(named) == 1 else methods.choose("smc", model)[0]
        menu = [*((name, name) for name in methods.choose("all", model)), ("All four", "all")]
        super().__init__(
            Controls({**parameters, "tve": parameters.get("tve", model.tve)}, menu, first),
            study_of,
            notebook=notebook,
            scale=parameters.get("scale", "ratio"),
            covariate=covariate,
            time_label=time_label,
        )
