"""The content of each tab, as HTML. Figures avoid pyplot, which is not safe in a thread."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mitve_core import diagnostics, plots, workflow
from mitve_core.errors import collecting
from mitve_core.model.knots import structured
from mitve_core.report import table_html
from mitve_core.report.markup import note_html

from .markup import paragraph, picture
from .results import Result

_WIDTH = 6.8


@dataclass(frozen=True)
class View:
    """How a result is shown. Changing it refits nothing."""

    covariate: str
    cause: Any
    scale: str
    time_label: str | None


def page(title: str, result: Result, view: View) -> str:
    """A tab's content under the settings that gave it, so that the two can never part."""
    with collecting() as messages:
        content = PAGES[title](result, view)
    notes = "".join(map(note_html, dict.fromkeys(messages)))
    return paragraph(_settings(result, view), quiet=True) + content + notes


def _settings(result: Result, view: View) -> str:
    study, parameters = result.study, result.parameters
    tve = study.model.tve
    parts = [
        study.origin,
        f"event {view.cause}" if result.causes else "",
        ", ".join(study.names),
        ", ".join(f"{name}: {form}" for name, form in tve.items()) if isinstance(tve, Mapping) else tve,
        f"M = {parameters['m']}",
        f"seed {parameters['seed']}",
    ]
    return " · ".join(str(part) for part in parts if part)


def _tests(fits: dict[str, Any]) -> dict[str, pd.DataFrame]:
    return {name: fit.ph_test() for name, fit in fits.items() if len(fit.params_) > len(fit.covariates)}


def _curve(result: Result, view: View) -> str:
    fits = result.fits_for(view.cause)
    figure = Figure(figsize=(_WIDTH, 3.9), layout="constrained")
    plots.effects(
        fits,
        view.covariate,
        scale=view.scale,
        truth=result.study.truth,
        knots=True,
        time_label=view.time_label,
        ax=figure.subplots(),
    )
    bands = "Bands" if len(fits) <= 3 else "Thin lines"
    return picture(figure, f"The effect of {view.covariate} over time") + paragraph(
        f"{bands} are pointwise 95% intervals. The ticks are the events.", quiet=True
    )


def _ratios(result: Result, view: View) -> str:
    kind = "Subdistribution hazard" if result.study.model.family == "Fine-Gray" else "Hazard"
    table = workflow.ratios(result.fits_for(view.cause), structured(result.parameters.get("times")))
    return table_html(table, f"{kind} ratios (95% interval)")


def _ph_test(result: Result, view: View) -> str:
    fits = result.fits_for(view.cause)
    tests = _tests(fits)
    if not tests:
        return paragraph(
            "Every effect is held constant, so there is nothing to test. Choose another time form."
        )
    last = result.study.names[-1]
    return (
        table_html(workflow.ph_tests({name: fits[name] for name in tests}), "Proportional hazards: p-values")
        + paragraph(
            "Each tests all of a covariate's time-varying terms together. A small p-value is evidence that "
            "its hazard ratio changes; a large one does not show that it is constant."
        )
        + table_html(tests[last], f"{last}: the D1 statistic, an F on df and df2")
    )


def _coefficients(result: Result, view: View) -> str:
    fits = result.fits_for(view.cause)
    tables = [
        table_html(workflow.summaries({name: fits[name]}).loc[name], name) for name in reversed(list(fits))
    ]
    note = "Terms marked * add to a covariate's first coefficient over time, so that alone is not its effect."
    return (paragraph(note) if _tests(fits) else "") + "".join(tables)


def _grid(draw: Callable[..., Any], imputed: Any, count: int, description: str) -> str:
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(_WIDTH if count > 1 else 4.2, 0.4 + 1.8 * rows), layout="constrained")
    draw(imputed, ax=[figure.add_subplot(rows, columns, k + 1) for k in range(count)])
    return picture(figure, description)


def _diagnostics(result: Result, view: View) -> str:
    study = result.study
    parts = [table_html(diagnostics.counts(study.data, study.model), "Rows and events")]
    for name, imputed in reversed(result.imputed.items()):
        parts += [f"<h4>{name}</h4>", *map(paragraph, imputed.log)]
        # The trace of a column's draws has one quantity, so both figures have as many panels.
        count = sum(not quantity.startswith("log HR") for quantity in imputed.trace["quantity"].unique())
        if count:
            parts.append(_grid(plots.imputed, imputed, count, "Observed and imputed values"))
        if count and imputed.settings["cycles"] > 1:
            parts += [
                _grid(plots.trace, imputed, count, "The imputed values through the cycles"),
                paragraph("The chains should wander around a steady level. A trend calls for more cycles."),
                table_html(diagnostics.convergence(imputed), "Mixing of the chains"),
            ]
        errors = diagnostics.monte_carlo(result.fits_for(view.cause)[name])
        parts.append(table_html(errors, "Monte Carlo error: how much another seed would change"))
    return "".join(parts)


PAGES: dict[str, Callable[[Result, View], str]] = {
    "Curve": _curve,
    "Hazard ratios": _ratios,
    "PH test": _ph_test,
    "Coefficients": _coefficients,
    "Diagnostics": _diagnostics,
}
